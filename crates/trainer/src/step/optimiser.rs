//! Burn's optimisers, on all of a model's weights as one vector.

use crate::config::{OptimiserKind, Stage};
use crate::error::{Result, TrainError};
use burn::optim::decay::WeightDecayConfig;
use burn::optim::{AdamConfig, AdamWConfig, Optimizer, RecordState, RmsPropConfig, StateSink, StateSource};
use burn::tensor::{Device, TensorData};
use dipf_model::Compute;
use dipf_model::archive::Array;
use std::collections::BTreeMap;

const PREFIX: &str = "optimiser";
const EPSILON: f32 = 1e-8;

/// An optimiser's state, as a file holds it.
#[derive(Default)]
pub struct OptimiserState {
    pub arrays: BTreeMap<String, Array>,
    pub scalars: serde_json::Map<String, serde_json::Value>,
}

pub trait Optimiser: Send + Sync {
    /// The new weights.
    fn step(&mut self, rate: f64, weights: &[f32], gradient: Vec<f32>) -> Result<Vec<f32>>;

    fn save(&self) -> Result<OptimiserState>;

    /// Fails unless `saved` are empty, or this optimiser's for so many `weights`.
    fn restore(&mut self, saved: OptimiserState, weights: usize) -> Option<()>;
}

pub fn optimiser_for(stage: &Stage) -> Box<dyn Optimiser> {
    let penalty = (stage.weight_decay > 0.0).then(|| WeightDecayConfig::new(stage.weight_decay as f32));
    match stage.optimiser {
        OptimiserKind::Adam => Flat::boxed(AdamConfig::new().with_epsilon(EPSILON).with_weight_decay(penalty).build()),
        OptimiserKind::AdamW => {
            Flat::boxed(AdamWConfig::new().with_epsilon(EPSILON).with_weight_decay(stage.weight_decay as f32).build())
        }
        OptimiserKind::RmsProp => Flat::boxed(
            RmsPropConfig::new().with_epsilon(EPSILON).with_momentum(0.0).with_weight_decay(penalty).build(),
        ),
    }
}

struct Flat<O: Optimizer> {
    rule: O,
    state: Option<O::State<1>>,
}

impl<O: Optimizer> Flat<O> {
    fn boxed(rule: O) -> Box<dyn Optimiser> {
        Box::new(Self { rule, state: None })
    }
}

impl<O: Optimizer> Optimiser for Flat<O> {
    fn step(&mut self, rate: f64, weights: &[f32], gradient: Vec<f32>) -> Result<Vec<f32>> {
        let gradient = Compute::cpu().tensor(gradient, [weights.len()]);
        let weights = Compute::cpu().tensor(weights.to_vec(), [weights.len()]);
        let (weights, state) = self.rule.step(rate, weights, gradient, self.state.take());
        self.state = state;
        Ok(Compute::read_single(&weights)?)
    }

    fn save(&self) -> Result<OptimiserState> {
        let mut sink = StateSink::default();
        let mut saved = OptimiserState::default();
        if let Some(state) = &self.state {
            state.state_flatten(PREFIX, &mut sink);
        }
        let failed = |cause: &dyn std::fmt::Display| TrainError::Refused(format!("cannot save the optimiser: {cause}"));
        for (name, data) in sink.tensors {
            let values: Vec<f32> = data.iter().collect();
            saved.arrays.insert(name, Array { shape: vec![values.len()], values });
        }
        for (name, scalar) in sink.scalars {
            saved.scalars.insert(name, serde_json::to_value(scalar).map_err(|cause| failed(&cause))?);
        }
        Ok(saved)
    }

    fn restore(&mut self, saved: OptimiserState, weights: usize) -> Option<()> {
        if saved.arrays.is_empty() {
            return Some(());
        }
        let mut source = StateSource::new(serde_json::from_value(saved.scalars.into()).ok()?);
        for (name, array) in saved.arrays {
            if array.values.len() != weights {
                return None;
            }
            source.insert_tensor(name, TensorData::new(array.values, [weights]));
        }
        self.state = Some(O::State::<1>::state_unflatten(PREFIX, &mut source, &Device::flex())?);
        Some(())
    }
}
