//! What the unit tests share.

use crate::device::Compute;
use crate::model::{Model, ModelConfig, Origin};
use crate::nn::Builder;
use crate::particles::Cloud;
use burn::tensor::Tensor;
use dipf_data::Simulator;
use dipf_filters::{ForwardKind, Seed};
use dipf_systems::SystemSource;
use rand::RngExt;

/// Repeatable numbers between −1 and 1, which `f32` holds exactly.
pub fn scattered(count: usize, seed: u64) -> Vec<f64> {
    let mut stream = Seed::new(seed).stream();
    (0..count).map(|_| f64::from(stream.random_range(-1.0..1.0_f32))).collect()
}

pub fn random(compute: &Compute, shape: [usize; 3], seed: u64) -> Tensor<3> {
    compute.precise(scattered(shape.iter().product(), seed), shape)
}

pub fn read(tensor: &Tensor<3>) -> Vec<f64> {
    Compute::read(tensor).unwrap()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (i, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance * (1.0 + expected.abs()),
            "entry {i}: {found} against {expected}"
        );
    }
}

/// One cloud with a scalar state.
pub fn cloud(compute: &Compute, points: &[f64], weights: &[f64]) -> Cloud {
    let column = |values: Vec<f64>| compute.precise(values, [1, points.len(), 1]);
    Cloud {
        particles: column(points.to_vec()),
        log_weights: column(weights.iter().map(|w| w.ln()).collect()),
        dimension: 1,
    }
}

/// A part for a state of two components, with weights far enough from their start to bend things.
pub fn part<T>(compute: &Compute, init: impl Fn(&mut Builder) -> T) -> T {
    let linear = SystemSource::open("linear").unwrap().build().unwrap();
    let seed = Seed::new(0);
    let data = Simulator::new(linear, ForwardKind::Kf.into()).unwrap().dataset("", 4, seed).unwrap();
    let mut model = Model::new(ModelConfig::default(), Origin::default(), &data, seed).unwrap();
    model.parameters = Default::default();
    let mut builder = model.builder(compute, None, seed);
    init(&mut builder);
    model.parameters = builder.parameters.into_owned();
    let nudges = scattered(model.parameters.values.len(), 1);
    for (weight, nudge) in model.parameters.values.iter_mut().zip(nudges) {
        *weight += 0.1 * nudge as f32;
    }
    init(&mut model.builder(compute, None, seed))
}
