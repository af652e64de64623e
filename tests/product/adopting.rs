//! Burn modules in a likelihood of the user's own.

use dipf::parts::burn::module::Param;
use dipf::parts::burn::nn::{LayerNormConfig, Linear, LinearConfig};
use dipf::parts::burn::tensor::{Device, Tensor};
use dipf::parts::{BuildLikelihood, Builder, Likelihood, StepInput};
use dipf::{Compute, ForwardKind, Model, ModelConfig, ModelError, Origin, Seed, Simulator, SystemSource};

struct Flat;

impl Likelihood for Flat {
    fn log_likelihood(&self, estimates: Tensor<3>, _: &StepInput) -> Result<Tensor<3>, ModelError> {
        Ok(estimates.sum_dim(2) * 0.0)
    }
}

/// The last `count` weights of a new model, which are its likelihood's.
fn weights(build: BuildLikelihood, seed: u64, count: usize) -> Result<Vec<f32>, ModelError> {
    let growth = Simulator::new(SystemSource::open("growth")?.build()?, ForwardKind::Ekf.into())?;
    let data = growth.dataset("", 3, Seed::new(0))?;
    let model = Model::new(ModelConfig::default().with_likelihood(build), Origin::default(), &data, Seed::new(seed))?;
    Ok(model.weights()[model.weights().len() - count..].to_vec())
}

fn pretrained(builder: &mut Builder, values: [f32; 2]) -> Result<Box<dyn Likelihood>, ModelError> {
    let weight = Param::from_tensor(Compute::cpu().tensor(values.to_vec(), [1, 2]));
    builder.adopt("layer", Linear { weight, bias: None })?;
    Ok(Box::new(Flat))
}

#[test]
fn a_pretrained_layer_keeps_its_weights() {
    assert_eq!(weights(|builder| pretrained(builder, [3.0, -7.5]), 0, 2).unwrap(), [3.0, -7.5]);
}

#[test]
fn a_layer_that_is_not_finite_is_refused_by_name() {
    let error = weights(|builder| pretrained(builder, [3.0, f32::NAN]), 0, 2).unwrap_err();
    assert!(error.to_string().contains("layer.weight is not finite"), "{error}");
}

#[test]
fn a_layer_norm_keeps_its_ones() {
    let build: BuildLikelihood = |builder| {
        builder.adopt("norm", LayerNormConfig::new(2).init(&Device::flex()))?;
        Ok(Box::new(Flat))
    };
    assert_eq!(weights(build, 0, 4).unwrap(), [1.0, 1.0, 0.0, 0.0]);
}

#[test]
fn weights_that_burn_has_yet_to_draw_follow_the_seed() {
    let build: BuildLikelihood = |builder| {
        builder.adopt("layer", LinearConfig::new(2, 2).init(&Device::flex()))?;
        Ok(Box::new(Flat))
    };
    let [first, again, other] = [0, 0, 1].map(|seed| weights(build, seed, 6).unwrap());
    assert_eq!(first, again);
    assert_ne!(first, other);
}
