//! A conditional normalising flow.

use super::neural::Neural;
use super::{Proposal, Recipe};
use crate::Builder;
use crate::density::Flow;
use crate::error::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    bins: usize,
    action: bool,
    memory: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { bins: 8, action: true, memory: 0 }
    }
}

impl Recipe for Settings {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        let dimension = builder.widths().estimate;
        Neural::init(builder, self.action, self.memory, |builder, name, inputs| {
            Flow::new(builder, name, inputs, dimension, self.bins)
        })
    }
}
