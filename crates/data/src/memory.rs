//! Refuses a job that cannot fit, before it allocates.

use crate::DataError;
use std::io::Read;
use std::path::Path;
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

/// What `ulimit -v` and `ulimit -d` allow, where the platform says.
static ADDRESSABLE: LazyLock<f64> = LazyLock::new(|| {
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let soft_limit = |line: &str| {
        let values = line.strip_prefix("Max address space").or(line.strip_prefix("Max data size"))?;
        values.split_whitespace().next()?.parse::<f64>().ok()
    };
    limits.lines().filter_map(soft_limit).fold(f64::INFINITY, f64::min)
});

fn physical() -> f64 {
    // Zero means that the platform does not say.
    if *TOTAL == 0 { f64::INFINITY } else { *TOTAL as f64 }
}

/// Counts what a reader gathers from a source of unknown size, such as a pipe or a gzip stream.
pub struct Holding {
    name: String,
    bytes: usize,
}

impl Holding {
    /// So little always fits, and the machine need not be asked.
    const TRIFLE: usize = 1 << 23;

    /// Nothing yet, of the source that messages call `name`.
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), bytes: 0 }
    }

    /// Counts so many more `bytes`.
    ///
    /// # Errors
    /// If there would be no room to work with them all.
    pub fn add(&mut self, bytes: usize) -> Result<(), DataError> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes < Self::TRIFLE {
            return Ok(());
        }
        // What is gathered is copied once. A growing list also takes addresses for three times its content.
        if self.bytes as f64 <= (physical() / 2.0).min(*ADDRESSABLE / 6.0) {
            return Ok(());
        }
        Err(DataError::Refused(format!(
            "{} is too large to hold in the {} of memory that this process may use; split it",
            self.name,
            in_words(physical().min(*ADDRESSABLE))
        )))
    }
}

/// All of a `source` that messages call `name`, if that fits.
pub(crate) fn read_whole(mut source: impl Read, name: &str) -> Result<Vec<u8>, DataError> {
    let mut holding = Holding::new(name);
    let mut bytes = Vec::new();
    loop {
        match source.by_ref().take(1 << 20).read_to_end(&mut bytes).map_err(DataError::io("read", Path::new(name)))? {
            0 => return Ok(bytes),
            count => holding.add(count)?,
        }
    }
}

/// Refuses `job` if its estimated `bytes` exceed the machine's memory, and gives the `advice`.
///
/// # Errors
/// If they do.
pub fn check(job: &str, bytes: f64, advice: &str) -> Result<(), DataError> {
    let total = physical().min(*ADDRESSABLE);
    if bytes > total {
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
