//! The known-model filters, against exact answers and an independent implementation's.

mod attackers;
mod conditioning;
mod exact;
mod grid;
mod hard_cases;
mod identifying;
mod joint;
mod outputs;
mod reference;
mod scanning;
mod slopes;
mod varying_noise;

use dipf_data::{Dataset, Series, Signal, Simulator};
use dipf_filters::{Estimate, ForwardFilter, ForwardKind, ForwardSettings, InverseSettings, KnownModel, Seed, System};
use dipf_systems::SystemSource;
use std::sync::Arc;

fn system(name: &str) -> Arc<dyn System> {
    SystemSource::open(name).unwrap().build().unwrap()
}

fn from_toml(text: &str) -> Arc<dyn System> {
    SystemSource::from_toml("own.toml", text).unwrap().build().unwrap()
}

/// A forward filter's estimates on these observations, for a system without inputs.
fn observe(system: &Arc<dyn System>, settings: impl Into<ForwardSettings>, observations: &[&[f64]]) -> Vec<Estimate> {
    let mut filter = ForwardFilter::new(&**system, settings.into(), Seed::new(0)).unwrap();
    observations.iter().map(|observation| filter.step(observation, &[]).unwrap()).collect()
}

/// The text of a system in `tests/cases`.
fn case(name: &str) -> String {
    std::fs::read_to_string(format!("tests/cases/{name}.toml")).unwrap()
}

fn case_data(name: &str) -> Dataset {
    Dataset::read(format!("tests/cases/{name}.csv")).unwrap()
}

fn simulate(system: &Arc<dyn System>, attacker: ForwardKind, count: usize) -> Dataset {
    Simulator::new(system.clone(), attacker.into()).unwrap().dataset("", count, Seed::new(7)).unwrap()
}

fn forward(system: &Arc<dyn System>, settings: impl Into<ForwardSettings> + Copy, data: &Dataset) -> Vec<Estimate> {
    let one = |series: &Series| {
        let mut filter = ForwardFilter::new(&**system, settings.into(), Seed::new(0)).unwrap();
        let step = |i| filter.step(series.row(Signal::Observation, i), series.row(Signal::Input, i)).unwrap();
        (0..series.steps()).map(step).collect::<Vec<_>>()
    };
    data.series().iter().flat_map(one).collect()
}

fn inverse(system: &Arc<dyn System>, settings: impl Into<InverseSettings>, data: &Dataset) -> Vec<Estimate> {
    let filter = KnownModel::new(system.clone(), settings.into()).unwrap();
    dipf_eval::run(&filter, data.series(), Seed::new(0)).unwrap().concat()
}

/// The largest difference in any mean or covariance.
fn gap(one: &[Estimate], other: &[Estimate]) -> f64 {
    let numbers = |all: &[Estimate]| {
        all.iter().flat_map(|one| [one.mean.clone(), one.covariance.clone().unwrap()].concat()).collect::<Vec<_>>()
    };
    assert_eq!(one.len(), other.len());
    numbers(one).iter().zip(numbers(other)).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// The rows of a plain CSV file of numbers.
fn numbers(path: &str) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines().skip(1).map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect()
}
