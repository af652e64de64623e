//! What the learned proposals share: a transition, perhaps a guide that sees the action, and
//! perhaps a memory.

use super::memory::Memory;
use super::{Proposal, Proposed, Taught};
use crate::density::{Density, Draw};
use crate::error::Result;
use crate::lesson::Lesson;
use crate::ops::{bounded, columns, gradient_of};
use crate::pass::Pass;
use crate::{Builder, Frame};
use burn::tensor::Tensor;
use dipf_filters::limits;

/// In scales. An attacker that observes fewer numbers than it estimates moves x̂ within a thin
/// sheet. Fitting that sheet would swamp the rest of the loss, and the ratio of a guide's fit to a
/// transition's would be noise. So labels of several components are blurred by this much.
const BLUR: f64 = 0.03;

pub struct Neural<D> {
    /// p(x̂ₖ | x̂ₖ₋₁, x, u). Its values may go on past x̂, with y.
    transition: D,
    /// q(x̂ₖ | x̂ₖ₋₁, x, u, aₖ).
    guide: Option<D>,
    memory: Option<Memory>,
    dimension: usize,
    bounds: Tensor<3>,
}

impl<D: Density + 'static> Neural<D> {
    /// `density` makes a density from its name and its number of inputs.
    pub fn init(
        builder: &mut Builder,
        sees_action: bool,
        memory: usize,
        density: impl Fn(&mut Builder, &str, usize) -> Result<D>,
    ) -> Result<Box<dyn Proposal>> {
        limits::check("model.proposal.memory", memory.max(1), limits::DIMENSION)?;
        let widths = builder.widths();
        let inputs = widths.estimate + memory + widths.context;
        Ok(Box::new(Self {
            transition: density(builder, "transition", inputs)?,
            guide: sees_action.then(|| density(builder, "guide", inputs + widths.action_features)).transpose()?,
            memory: (memory > 0).then(|| Memory::new(builder, memory)).transpose()?,
            dimension: widths.estimate,
            bounds: builder.bounds(),
        }))
    }

    /// Replays the labels as one particle.
    fn parents(&self, lesson: &Lesson) -> Tensor<3> {
        let series = lesson.batch.series;
        let label = |step: usize| lesson.labels.clone().narrow(0, step * series, series);
        let mut parents = vec![lesson.compute.zeros([series, 1, self.dimension + self.carried()])];
        for step in 0..lesson.batch.steps() - 1 {
            parents.push(self.remember(label(step), parents[step].clone(), &lesson.batch.at(step)));
        }
        Tensor::cat(parents, 0)
    }

    fn remember(&self, estimates: Tensor<3>, parents: Tensor<3>, now: &Frame) -> Tensor<3> {
        match &self.memory {
            Some(memory) => memory.attach(estimates, parents, now),
            None => estimates,
        }
    }
}

/// The draw's values, and a weight of one that carries the gradient of its discrete choice.
fn unweighted(draw: Draw) -> Proposed {
    Proposed { particles: draw.values, log_correction: draw.log_choice.filter(Tensor::is_tracked).map(gradient_of) }
}

impl<D: Density + 'static> Proposal for Neural<D> {
    fn carried(&self) -> usize {
        self.memory.as_ref().map_or(0, |memory| memory.units)
    }

    fn propose(&self, parents: Tensor<3>, now: &Frame, pass: &mut Pass) -> Result<Proposed> {
        let noise = pass.noise(parents.dims()[1], self.transition.noise());
        let prior = self.transition.given(parents.clone(), Some(now.context()));
        let blind = || unweighted(self.transition.sample(prior.clone(), noise.clone()));
        let drawn = self.guide.as_ref().filter(|_| !now.is_blind).map_or_else(blind, |guide| {
            let informed = guide.given(parents.clone(), Some(now.informed()));
            let Proposed { particles, log_correction } = unweighted(guide.sample(informed.clone(), noise.clone()));
            let ratio = self.transition.log_density(prior.clone(), particles.clone(), None)
                - guide.log_density(informed, particles.clone(), None);
            let ratio = log_correction.into_iter().fold(ratio, |ratio, choice| ratio + choice);
            let Some(guided) = now.completeness() else { return Proposed { particles, log_correction: Some(ratio) } };
            // The guide has never seen part of an action, so those series follow the transition.
            let blind = blind();
            let unguided = guided.clone().neg() + 1.0;
            let blind_choice = blind.log_correction.map(|choice| choice * unguided.clone());
            Proposed {
                particles: particles * guided.clone() + blind.particles * unguided,
                log_correction: Some(blind_choice.into_iter().fold(ratio * guided, |ratio, choice| ratio + choice)),
            }
        });
        let estimates = bounded(columns(drawn.particles, 0, self.dimension), &self.bounds);
        Ok(Proposed { particles: self.remember(estimates, parents, now), log_correction: drawn.log_correction })
    }

    fn teach(&self, lesson: &Lesson) -> Option<Taught> {
        let now = lesson.batch.whole();
        let parents = self.parents(lesson);
        let prior = self.transition.given(parents.clone(), Some(now.context()));
        let is_blurred = self.dimension > 1;
        let targets = if is_blurred { lesson.labels.clone() + lesson.noise() * BLUR } else { lesson.labels.clone() };
        let fit = if self.transition.noise().normals > self.dimension {
            let [values, mask] = lesson.with_observations();
            self.transition.log_density(prior, values, Some(mask))
        } else {
            self.transition.log_density(prior, targets.clone(), None)
        };
        let fit = self.guide.iter().fold(fit, |fit, guide| {
            let own = guide.log_density(guide.given(parents.clone(), Some(now.informed())), targets.clone(), None);
            fit + now.completeness().into_iter().fold(own, |own, guided| own * guided)
        });
        Some(Taught { misfit: fit.neg() * lesson.paired.clone(), parents })
    }
}
