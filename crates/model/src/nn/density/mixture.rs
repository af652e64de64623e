use super::{Density, Draw};
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use crate::ops::{self, columns};
use crate::particles::NoiseShape;
use burn::tensor::Tensor;
use dipf_kernels::{Copies, Mixture, Spread, Tail};
use std::f64::consts::{PI, TAU};

pub fn gaussian() -> Tail {
    Tail { dof: None, log_peak: (-0.5 * TAU.ln()) as f32 }
}

/// The density at zero is Γ((ν + 1)/2) / (Γ(ν/2) √(νπ)).
pub fn student_t(dof: f64) -> Tail {
    let log_peak = libm::lgamma(0.5 * (dof + 1.0)) - libm::lgamma(0.5 * dof) - 0.5 * (dof * PI).ln();
    Tail { dof: Some(dof as f32), log_peak: log_peak as f32 }
}

/// A mixture whose parameters come from a network.
pub struct MixtureNetwork {
    mixture: Mixture,
    network: Mlp,
    /// Log-scales that do not depend on the input.
    shared: Option<Tensor<3>>,
}

impl MixtureNetwork {
    pub fn new(builder: &mut Builder, name: &str, inputs: usize, mixture: Mixture) -> Result<Self> {
        // Components that start alike stay alike, so their means start spread out.
        let [logits, means, ..] = mixture.sections();
        let components = mixture.components;
        let mut resting = vec![0.0; mixture.width()];
        for (i, mean) in resting[logits..][..means].iter_mut().enumerate() {
            *mean = ((2 * (i / mixture.dimension) + 1) as f32 / components as f32) - 1.0;
        }
        let hidden = builder.settings.hidden;
        Ok(Self { mixture, network: Mlp::new(builder, name, inputs, hidden, &resting)?, shared: None })
    }

    /// Components that start about one centre, each wider and rarer than the one before.
    pub fn nested(builder: &mut Builder, name: &str, inputs: usize, mixture: Mixture) -> Result<Self> {
        let [logits, means, log_scales, _] = mixture.sections();
        let mut resting = vec![0.0; mixture.width()];
        for (component, logit) in resting[..logits].iter_mut().enumerate() {
            *logit = -2.0 * component as f32;
        }
        for (i, log_scale) in resting[logits + means..][..log_scales].iter_mut().enumerate() {
            *log_scale =
                1.5 * (i / mixture.dimension) as f32 / mixture.components.saturating_sub(1).max(1) as f32 - 1.0;
        }
        Ok(Self { mixture, network: Mlp::new(builder, name, inputs, builder.settings.hidden, &resting)?, shared: None })
    }

    /// One diagonal component whose mean alone comes from the network.
    pub fn with_shared_scale(builder: &mut Builder, name: &str, inputs: usize, mixture: Mixture) -> Result<Self> {
        let shared = builder.parameter(&format!("{name}.log_scale"), [1, 1, mixture.dimension], 0.0)?;
        Ok(Self { mixture, network: builder.network(name, inputs, mixture.dimension)?, shared: Some(shared.val()) })
    }
}

impl Density for MixtureNetwork {
    fn given_with(&self, particles: Tensor<3>, context: Option<Tensor<3>>, copies: Copies) -> Tensor<3> {
        let output = self.network.forward_with(particles, context, copies);
        match &self.shared {
            Some(log_scales) => Tensor::cat(vec![output.clone(), log_scales.clone().expand(output.dims())], 2),
            None => output,
        }
    }

    fn noise(&self) -> NoiseShape {
        NoiseShape { normals: self.mixture.dimension, choice: self.mixture.components > 1 }
    }

    fn footprint(&self) -> usize {
        self.mixture.width()
    }

    fn noise_deviation(&self) -> f32 {
        self.mixture.tail.dof.map_or(1.0, |dof| (dof / (dof - 2.0).max(0.0)).sqrt())
    }

    fn sample(&self, parameters: Tensor<3>, noise: Tensor<3>) -> Draw {
        let draws = ops::sample(self.mixture, parameters, noise);
        let dimension = self.mixture.dimension;
        let log_choice = (self.mixture.components > 1).then(|| columns(draws.clone(), dimension, 1));
        Draw { values: columns(draws, 0, dimension), log_choice }
    }

    fn log_density(&self, parameters: Tensor<3>, values: Tensor<3>, mask: Option<Tensor<3>>) -> Tensor<3> {
        ops::log_density(self.mixture, parameters, values, mask)
    }

    fn marginalises(&self) -> bool {
        self.mixture.spread != Spread::Full
    }

    fn centre(&self, parameters: Tensor<3>) -> Tensor<3> {
        columns(parameters.without_autodiff(), self.mixture.sections()[0], self.mixture.dimension)
    }
}
