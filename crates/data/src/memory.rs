//! Refuses a job that cannot fit, before it allocates.

use crate::DataError;
use std::sync::LazyLock;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// The machine's memory, or the share of it that this process's container or batch job has.
static TOTAL: LazyLock<u64> = LazyLock::new(|| {
    let Ok(mut system) = System::new() else { return 0 };
    system.refresh_memory();
    let of_process = sysinfo::get_current_pid().ok().and_then(|pid| {
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, ProcessRefreshKind::nothing());
        system.process(pid)?.cgroup_limits()
    });
    of_process
        .into_iter()
        .chain(system.cgroup_limits())
        .map(|limits| limits.total_memory)
        .fold(system.total_memory(), u64::min)
});

/// Refuses `job` if its estimated `bytes` exceed the machine's memory, and gives the `advice`.
///
/// # Errors
/// If they do.
pub fn check(job: &str, bytes: f64, advice: &str) -> Result<(), DataError> {
    let total = *TOTAL as f64;
    // Zero means that the platform does not say.
    if total > 0.0 && bytes > total {
        let needed = in_words(bytes);
        let total = in_words(total);
        return Err(DataError::Refused(format!(
            "{job} needs about {needed} of memory, and this process may use {total}; {advice}"
        )));
    }
    Ok(())
}

fn in_words(bytes: f64) -> String {
    if bytes < 1e10 { format!("{:.0} MB", (bytes / 1e6).ceil()) } else { format!("{:.0} GB", bytes / 1e9) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_small_limit_is_not_printed_as_zero() {
        assert_eq!([3e8, 2.5e10].map(super::in_words), ["300 MB", "25 GB"]);
    }
}
