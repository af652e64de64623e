//! Learned densities of the action.

use super::{Form, Likelihood, Recipe};
use crate::density::{self, Density, MixtureNetwork};
use crate::error::{Result, require};
use crate::ops::per_particle;
use crate::{Builder, Frame};
use burn::tensor::Tensor;
use dipf_kernels::{Mixture, Spread, Tail};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Gaussian {
    /// Whether the network sees x, u and the step besides the particle.
    context: bool,
    /// One learned scale per component, in place of one that depends on the input.
    constant_scale: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StudentT {
    context: bool,
    constant_scale: bool,
    dof: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Flow {
    context: bool,
    bins: usize,
}

impl Default for Gaussian {
    fn default() -> Self {
        Self { context: true, constant_scale: false }
    }
}

impl Default for StudentT {
    fn default() -> Self {
        Self { context: true, constant_scale: false, dof: 10.0 }
    }
}

impl Default for Flow {
    fn default() -> Self {
        Self { context: true, bins: 8 }
    }
}

impl Gaussian {
    fn with_tail(&self, builder: &mut Builder, tail: Tail) -> Result<Box<dyn Likelihood>> {
        let mixture = Mixture { components: 1, dimension: builder.widths().action, spread: Spread::Diagonal, tail };
        let new = if self.constant_scale { MixtureNetwork::with_shared_scale } else { MixtureNetwork::new };
        Normalised::init(builder, self.context, |builder, inputs| new(builder, "density", inputs, mixture))
    }
}

impl Recipe for Gaussian {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        self.with_tail(builder, density::gaussian())
    }

    fn form(&self) -> Form {
        Form::Normalised
    }

    fn marginalises(&self) -> bool {
        true
    }
}

impl Recipe for StudentT {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        require((0.1..=1000.0).contains(&self.dof), "model.likelihood.dof must be between 0.1 and 1000")?;
        Gaussian { context: self.context, constant_scale: self.constant_scale }
            .with_tail(builder, density::student_t(self.dof))
    }

    fn form(&self) -> Form {
        Form::Normalised
    }

    fn marginalises(&self) -> bool {
        true
    }
}

impl Recipe for Flow {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        let dimension = builder.widths().action;
        Normalised::init(builder, self.context, |builder, inputs| {
            density::Flow::new(builder, "density", inputs, dimension, self.bins)
        })
    }

    fn form(&self) -> Form {
        Form::Normalised
    }
}

struct Normalised<D> {
    density: D,
    sees_context: bool,
    /// A full turn of each component of the action, or zero; absent if none is an angle.
    periods: Option<Tensor<3>>,
}

impl<D: Density + 'static> Normalised<D> {
    fn init(
        builder: &mut Builder,
        sees_context: bool,
        density: impl FnOnce(&mut Builder, usize) -> Result<D>,
    ) -> Result<Box<dyn Likelihood>> {
        let widths = builder.widths();
        let axes = &builder.manifest.scaling.action;
        let periods = axes.iter().any(|axis| axis.is_angle).then(|| axes.iter().map(|axis| axis.period()).collect());
        let periods = periods.map(|periods| builder.compute.tensor(periods, [1, 1, widths.action]));
        let density = density(builder, widths.estimate + if sees_context { widths.context } else { 0 })?;
        Ok(Box::new(Self { density, sees_context, periods }))
    }
}

impl<D: Density> Likelihood for Normalised<D> {
    fn log_likelihood(&self, estimates: Tensor<3>, now: &Frame) -> Result<Tensor<3>> {
        let particles = estimates.dims()[1];
        let parameters = self.density.given(estimates, self.sees_context.then(|| now.context()));
        let action = self.periods.iter().fold(per_particle(now.action(), particles), |action, periods| {
            // An angle is scored at whichever of its turns lies nearest to the prediction.
            let turns = (action.clone() - self.density.centre(parameters.clone())) / periods.clone().clamp_min(1.0);
            action - turns.round() * periods.clone()
        });
        Ok(self.density.log_density(parameters, action, now.gaps().map(|mask| per_particle(mask, particles))))
    }
}
