//! Learned densities of the action.

use super::{ActionSampler, Likelihood, LikelihoodForm, LikelihoodInit, repeated};
use crate::batch::StepInput;
use crate::error::{Result, require};
use crate::nn::Builder;
use crate::nn::density::{Density, Flow, MixtureNetwork, gaussian, student_t};
use crate::ops::{columns, per_particle};
use crate::particles::Periods;
use burn::tensor::Tensor;
use dipf_filters::limits;
use dipf_kernels::{Mixture, Spread, Tail};
use serde::{Deserialize, Serialize};

/// A mixture's components are nearly Gaussian, but no action is all but impossible under them.
const MIXTURE_DOF: f64 = 30.0;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GaussianLikelihoodConfig {
    /// Whether the network sees x, u and the step besides the particle.
    context: bool,
    /// One learned scale per component, in place of one that depends on the input.
    constant_scale: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StudentTConfig {
    context: bool,
    constant_scale: bool,
    dof: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FlowLikelihoodConfig {
    context: bool,
    bins: usize,
}

/// Student-t components of learned shares and scales, so that it learns its own tails.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MixtureLikelihoodConfig {
    context: bool,
    components: usize,
}

impl Default for MixtureLikelihoodConfig {
    fn default() -> Self {
        Self { context: true, components: 2 }
    }
}

impl Default for GaussianLikelihoodConfig {
    fn default() -> Self {
        Self { context: true, constant_scale: false }
    }
}

impl Default for StudentTConfig {
    fn default() -> Self {
        Self { context: true, constant_scale: false, dof: 10.0 }
    }
}

impl Default for FlowLikelihoodConfig {
    fn default() -> Self {
        Self { context: true, bins: 8 }
    }
}

impl GaussianLikelihoodConfig {
    fn with_tail(&self, builder: &mut Builder, tail: Tail) -> Result<Box<dyn Likelihood>> {
        let mixture = Mixture { components: 1, dimension: builder.widths().action, spread: Spread::Diagonal, tail };
        let new = if self.constant_scale { MixtureNetwork::with_shared_scale } else { MixtureNetwork::new };
        Normalised::init(builder, self.context, |builder, inputs| new(builder, "density", inputs, mixture))
    }
}

impl LikelihoodInit for GaussianLikelihoodConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        self.with_tail(builder, gaussian())
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Normalised
    }

    fn marginalises(&self) -> bool {
        true
    }
}

impl LikelihoodInit for StudentTConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        require((0.1..=1000.0).contains(&self.dof), "model.likelihood.dof must be between 0.1 and 1000")?;
        GaussianLikelihoodConfig { context: self.context, constant_scale: self.constant_scale }
            .with_tail(builder, student_t(self.dof))
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Normalised
    }

    fn marginalises(&self) -> bool {
        true
    }
}

impl LikelihoodInit for MixtureLikelihoodConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        limits::check("model.likelihood.components", self.components, 64)?;
        let dimension = builder.widths().action;
        let mixture =
            Mixture { components: self.components, dimension, spread: Spread::Diagonal, tail: student_t(MIXTURE_DOF) };
        Normalised::init(builder, self.context, |builder, inputs| {
            MixtureNetwork::nested(builder, "density", inputs, mixture)
        })
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Normalised
    }

    fn marginalises(&self) -> bool {
        true
    }
}

impl LikelihoodInit for FlowLikelihoodConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        let dimension = builder.widths().action;
        Normalised::init(builder, self.context, |builder, inputs| {
            Flow::new(builder, "density", inputs, dimension, self.bins)
        })
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Normalised
    }
}

struct Normalised<D> {
    density: D,
    sees_context: bool,
    /// Absent if no component of the action is an angle.
    periods: Option<Periods>,
}

impl<D: Density + 'static> Normalised<D> {
    fn init(
        builder: &mut Builder,
        sees_context: bool,
        density: impl FnOnce(&mut Builder, usize) -> Result<D>,
    ) -> Result<Box<dyn Likelihood>> {
        let widths = builder.widths();
        let periods = Periods::of(&builder.settings.scaling.action, builder.compute);
        let density = density(builder, widths.estimate + if sees_context { widths.context } else { 0 })?;
        Ok(Box::new(Self { density, sees_context, periods }))
    }
}

impl<D: Density> Likelihood for Normalised<D> {
    fn log_likelihood(&self, estimates: Tensor<3>, input: &StepInput) -> Result<Tensor<3>> {
        let particles = estimates.dims()[1];
        let parameters = self.density.given(estimates, self.sees_context.then(|| input.context()));
        let mut action = per_particle(input.action(), particles);
        if let Some(periods) = &self.periods {
            // An angle is scored at whichever of its turns lies nearest to the prediction.
            action = periods.nearest(action, self.density.centre(parameters.clone()));
        }
        Ok(self.density.log_density(parameters, action, input.gaps().map(|mask| per_particle(mask, particles))))
    }

    fn sampler(&self) -> Option<&dyn ActionSampler> {
        self.density.noise_deviation().is_finite().then_some(self)
    }
}

impl<D: Density> ActionSampler for Normalised<D> {
    fn has_choice(&self) -> bool {
        self.density.noise().choice
    }

    /// Gaussian noise stands in for a Student-t's, under which a warped action would have no mean.
    fn sample(&self, particles: Tensor<3>, input: &StepInput, noise: Tensor<3>) -> Tensor<3> {
        let parameters = self.density.given(particles, self.sees_context.then(|| input.context()));
        let normals = self.density.noise().normals;
        let mut widened = columns(noise.clone(), 0, normals) * self.density.noise_deviation();
        if self.has_choice() {
            widened = Tensor::cat(vec![widened, columns(noise, normals, 1)], 2);
        }
        self.density.sample(repeated(parameters, &widened), widened).values
    }
}
