//! One system of the paper's section VI: every attacker against every inverse filter.

use crate::metrics::{Assessment, Averages};
use crate::running::{Forward, measuring, run_on};
use dipf_data::{DataError, Dataset, Signal, Simulator};
use dipf_filters::{Estimator, ForwardKind, ForwardSettings, InverseKind, InverseSettings, KnownModel, Seed, System};
use dipf_systems::SystemSource;
use std::sync::Arc;
use std::time::Instant;

pub struct Plan {
    pub system: &'static str,
    pub runs: usize,
    pub attackers: &'static [ForwardKind],
    pub inverse: &'static [InverseKind],
}

/// One filter against one attacker, or the attacker's own filter.
pub struct Entry<T> {
    /// As in the paper: `PF`, or `I-EKF-P` for the I-EKF against a particle filter.
    pub label: String,
    pub attacker: ForwardKind,
    pub is_forward: bool,
    pub result: T,
}

pub struct Experiment<T> {
    pub system: Arc<dyn System>,
    /// One per attacker. The defender's trajectories are the same in all.
    pub data: Vec<Dataset>,
    pub entries: Vec<Entry<T>>,
}

impl<T> Experiment<T> {
    pub fn get(&self, label: &str) -> &T {
        &self.entries.iter().find(|entry| entry.label == label).expect("claims name filters of the plan").result
    }
}

impl Plan {
    /// Calls `measure` with each filter, its data and the signal that it reads.
    fn each<T>(
        &self,
        particles: Option<usize>,
        seed: Seed,
        measure: impl Fn(&dyn Estimator, &Dataset, Signal) -> Result<T, DataError>,
    ) -> Result<Experiment<T>, DataError> {
        let system = SystemSource::open(self.system)?.build()?;
        let mut datasets = Vec::new();
        let mut entries = Vec::new();
        for &attacker in self.attackers {
            let mut settings = ForwardSettings::from(attacker);
            settings.particles = particles;
            let data = Simulator::new(system.clone(), settings)?.dataset("", self.runs, seed)?;
            let name = attacker.to_string().to_uppercase();
            let letter = if attacker.is_gaussian() { name[..1].to_owned() } else { "P".to_owned() };
            let result = measure(&Forward::new(system.clone(), settings)?, &data, Signal::Observation)?;
            entries.push(Entry { label: name, attacker, is_forward: true, result });
            for &kind in self.inverse {
                let mut settings = InverseSettings::from(kind);
                settings.particles = particles;
                let label = format!("I-{}-{letter}", kind.to_string()[1..].to_uppercase());
                let result = measure(&KnownModel::new(system.clone(), settings)?, &data, Signal::Action)?;
                entries.push(Entry { label, attacker, is_forward: false, result });
            }
            datasets.push(data);
        }
        Ok(Experiment { system, data: datasets, entries })
    }

    pub fn assess(&self, seed: Seed) -> Result<Experiment<Assessment>, DataError> {
        self.each(None, seed, |filter, data, measured| {
            let truth = if measured == Signal::Action { Signal::Estimate } else { Signal::State };
            Ok(Assessment::new(data, truth, &run_on(filter, data.series(), measured, seed, &())?))
        })
    }

    /// The seconds that each run takes, one after another on one thread.
    pub fn time(&self, particles: usize, seed: Seed) -> Result<Experiment<Averages>, DataError> {
        self.each(Some(particles), seed, |filter, data, measured| {
            let mut seconds = Averages::new(data);
            for (number, series) in data.series().iter().enumerate() {
                let start = Instant::now();
                std::hint::black_box(filter.run(&[measuring(series, measured)], seed)?);
                seconds.add(number, 0, start.elapsed().as_secs_f64());
            }
            Ok(seconds)
        })
    }
}
