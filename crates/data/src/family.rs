//! Attackers that differ from series to series.

use crate::{DataError, Dataset, Simulator, SystemSource};
use dipf_filters::{ForwardKind, Seed};
use rand::RngExt;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// What is drawn afresh for each simulated series.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Family {
    /// Each is as likely as the next, and there is at least one.
    pub attackers: Vec<ForwardKind>,
    /// A parameter is drawn evenly between its bounds: by its logarithm, if both are positive.
    pub ranges: BTreeMap<String, [f64; 2]>,
}

impl Family {
    /// A simulator of its first attacker, once each has been found to run at the ends of each range.
    ///
    /// # Errors
    /// If one does not, or a range is empty.
    pub fn simulator(&self, source: &SystemSource) -> Result<Simulator, DataError> {
        let mut systems = vec![source.build()?];
        for (name, &[low, high]) in &self.ranges {
            for bound in [low, high] {
                systems.push(source.clone().with(name, bound)?.build()?);
            }
            if low > high {
                return Err(DataError::Refused(format!("the range of `{name}` goes down, from {low} to {high}")));
            }
        }
        let mut first = None;
        for system in systems {
            for &attacker in &self.attackers {
                first.get_or_insert(Simulator::new(system.clone(), attacker.into())?);
            }
        }
        first.ok_or_else(|| DataError::Refused("the list of attackers is empty".into()))
    }

    /// As [`Simulator::dataset`] of what [`simulator`](Self::simulator) gave for `source`.
    ///
    /// # Errors
    /// As that, and if values that were drawn make no system together.
    pub fn dataset(
        &self,
        source: &SystemSource,
        simulator: &Simulator,
        prefix: &str,
        count: usize,
        seed: Seed,
    ) -> Result<Dataset, DataError> {
        if !self.varies() {
            return simulator.dataset(prefix, count, seed);
        }
        simulator.check_memory(count)?;
        let draw = |number: usize| {
            let name = format!("{prefix}{number}");
            let mut stream = seed.named("family").named(&name).stream();
            let attacker = self.attackers[stream.random_range(0..self.attackers.len())];
            let mut source = source.clone();
            for (parameter, &[low, high]) in &self.ranges {
                let share: f64 = stream.random();
                source = source.with(
                    parameter,
                    if low > 0.0 { low * (high / low).powf(share) } else { low + share * (high - low) },
                )?;
            }
            simulator.changed(source.build()?, attacker.into()).series(&name, seed)
        };
        let series: Vec<_> = (0..count).into_par_iter().map(draw).collect();
        Dataset::new(simulator.layout(), series.into_iter().collect::<Result<_, _>>()?)
    }

    /// Whether it is more than one attacker.
    pub fn varies(&self) -> bool {
        self.attackers.len() > 1 || !self.ranges.is_empty()
    }
}

impl std::fmt::Display for Family {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.attackers.iter().map(ToString::to_string).collect::<Vec<_>>().join(" or "))?;
        for (name, [low, high]) in &self.ranges {
            write!(out, ", {name} from {low} to {high}")?;
        }
        Ok(())
    }
}
