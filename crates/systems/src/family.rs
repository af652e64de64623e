//! Attackers that differ from series to series.

use crate::any::AnySystem;
use crate::source::SystemSource;
use dipf_data::{DataError, Dataset, Observer, Simulator};
use dipf_filters::{ForwardKind, Seed};
use rand::RngExt;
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

    /// As [`simulator`](Self::simulator), for any system. One that is written in Rust has no parameters to draw.
    ///
    /// # Errors
    /// As that, and if such a system is to vary.
    pub fn simulator_of(&self, system: &AnySystem) -> Result<Simulator, DataError> {
        match (system.source(), self.attackers.first()) {
            (Some(source), _) => self.simulator(source),
            (None, Some(&attacker)) if !self.varies() => Simulator::new(system.build()?, attacker.into()),
            (None, _) => {
                Err(DataError::Refused("a system that is written in Rust is simulated against one attacker".into()))
            }
        }
    }

    /// As [`Simulator::dataset`] of what [`simulator`](Self::simulator) gave for `source`. Without one, nothing varies.
    ///
    /// # Errors
    /// As that, and if values that were drawn make no system together.
    pub fn dataset(
        &self,
        source: Option<&SystemSource>,
        simulator: &Simulator,
        prefix: &str,
        count: usize,
        seed: Seed,
        observer: &dyn Observer,
    ) -> Result<Dataset, DataError> {
        let (Some(source), true) = (source, self.varies()) else {
            return simulator.collect(count, |number| simulator.series(&format!("{prefix}{number}"), seed), observer);
        };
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
        simulator.collect(count, draw, observer)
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
