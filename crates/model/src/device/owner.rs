//! The process that may use the GPU. A fork copies neither the driver's state nor the threads that talk to it, so a
//! child that used its parent's would wait for ever.

use crate::error::{ModelError, Result};
use std::sync::OnceLock;

pub struct Owner(OnceLock<u32>);

impl Owner {
    pub const fn nobody() -> Self {
        Self(OnceLock::new())
    }

    /// The first `process` to ask becomes the owner.
    pub fn admit(&self, process: u32) -> Result<()> {
        if *self.0.get_or_init(|| process) == process {
            return Ok(());
        }
        Err(ModelError::Device(
            "a GPU cannot be used in a fork of a process that has opened one; start the process afresh, as Python's \
             \"spawn\" method does, or use the CPU"
                .into(),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_process_that_came_first_is_admitted() {
        let owner = Owner::nobody();
        owner.admit(7).unwrap();
        assert!(owner.admit(8).unwrap_err().to_string().contains("fork"));
        owner.admit(7).unwrap();
    }
}
