//! The I-PF's own proposal: draw the attacker's observation, and run its forward filter on it.
//! Each particle carries that filter's covariance.

use super::{Proposal, ProposalInit, Proposed};
use crate::batch::StepInput;
use crate::error::{Result, require};
use crate::nn::{Builder, KnownSystem};
use crate::particles::FilterContext;
use crate::scaling::Axis;
use burn::tensor::Tensor;
use dipf_data::Signal;
use dipf_filters::{Attacker, ForwardKind, ForwardSettings, GaussianStep, Map, Seed};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ForwardFilterConfig {
    assume: Option<ForwardKind>,
}

impl ProposalInit for ForwardFilterConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        let system = builder.known_system("the `forward-filter` proposal")?;

        let axes = builder.settings.scaling.estimate.clone();
        require(
            builder.settings.layout.width(Signal::State) == axes.len(),
            "the `forward-filter` proposal needs `x_` columns",
        )?;
        let assumed = self.assume.map_or(system.current().spec().assumed, Into::into);
        GaussianStep::new(system.current(), assumed)?;
        Ok(Box::new(ForwardFilter { system, assumed, axes }))
    }

    fn is_known(&self) -> bool {
        true
    }
}

struct ForwardFilter {
    system: Arc<KnownSystem>,
    assumed: ForwardSettings,
    axes: Vec<Axis>,
}

impl Proposal for ForwardFilter {
    fn carried(&self) -> usize {
        self.axes.len().pow(2)
    }

    fn propose(&self, parents: Tensor<3>, input: &StepInput, context: &mut FilterContext) -> Result<Proposed> {
        let [_, count, width] = parents.dims();
        let n = self.axes.len();
        // Every evaluation for one particle replays the same noise, which makes it differentiable.
        let seeds: &Vec<Seed> = &context.streams.iter_mut().map(|stream| Seed::new(stream.random())).collect();
        let particles = self.system.apply(parents, width, |system| {
            let mut filter = GaussianStep::new(system, self.assumed)?;
            let spec = system.spec();
            let model = Attacker::model_of(system);
            let mut clean = vec![0.0; spec.observation.dimension()];
            let mut observation = vec![0.0; spec.observation.dimension()];
            Ok(move |series: usize, particle: usize, parent: &[f64], child: &mut [f64]| {
                let row = &input.rows[series];
                let mut stream = seeds[series].numbered((particle % count) as u64).stream();
                system.apply(Map::Observation, row.state(), row.moment(), &mut clean);
                match spec.observation.noise_at(row.state(), row.moment()) {
                    Ok(noise) => spec.observation.disturb_by(&noise, &clean, &mut stream, &mut observation),
                    // An estimate that is not finite is refused further on.
                    Err(_) => return child.fill(f64::NAN),
                }
                if row.starts {
                    child[..n].copy_from_slice(model.spec().attacker_start.mean());
                    child[n..].copy_from_slice(model.spec().attacker_start.covariance());
                    model.place_attacker_start(&observation, row.moment(), &mut child[..n]);
                } else {
                    child.copy_from_slice(parent);
                    let before = row.series.state(row.index.saturating_sub(1));
                    for (value, axis) in child.iter_mut().zip(&self.axes) {
                        *value = axis.decode(*value, before);
                    }
                }
                filter.advance(child, &observation, row.moment());
                for (value, axis) in child.iter_mut().zip(&self.axes) {
                    *value = axis.encode(*value, row.state());
                }
            })
        })?;
        Ok(Proposed { particles, log_correction: None })
    }
}
