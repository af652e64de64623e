//! Refuses a job that cannot fit, before it allocates.

use crate::DataError;
use std::sync::LazyLock;
use sysinfo::System;

/// The machine's memory, or its container's share of that.
static TOTAL: LazyLock<u64> = LazyLock::new(|| {
    let Ok(mut system) = System::new() else { return 0 };
    system.refresh_memory();
    system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory).min(system.total_memory())
});

/// Refuses `job` if its estimated `bytes` exceed the machine's memory, and gives the `advice`.
///
/// # Errors
/// If they do.
pub fn check(job: &str, bytes: f64, advice: &str) -> Result<(), DataError> {
    let total = *TOTAL as f64;
    // Zero means that the platform does not say.
    if total > 0.0 && bytes > total {
        let needed = bytes / 1e9;
        let total = total / 1e9;
        return Err(DataError::Refused(format!(
            "{job} needs about {needed:.0} GB of memory, and this machine has {total:.0} GB; {advice}"
        )));
    }
    Ok(())
}
