//! What the learned proposals share: a transition, perhaps a proposal that sees the action, and
//! perhaps a memory.

use super::memory::Memory;
use super::{Pairwise, Proposal, Proposed, TeacherForced, each_pair};
use crate::batch::{LabelledBatch, StepInput};
use crate::error::Result;
use crate::nn::Builder;
use crate::nn::density::{Density, Draw};
use crate::ops::{bounded, columns, gradient_of, per_particle};
use crate::particles::{FilterContext, Periods};
use burn::tensor::Tensor;
use dipf_filters::limits;
use dipf_kernels::Copies;

/// In scales. An attacker that observes fewer numbers than it estimates moves x̂ within a thin
/// sheet. Fitting that sheet would swamp the rest of the loss, and the ratio of a proposal's fit to a
/// transition's would be noise. So labels of several components are blurred by this much.
const LABEL_NOISE: f64 = 0.03;

/// What a learned proposal reads besides the context.
#[derive(Clone, Copy)]
pub struct Sees {
    pub action: bool,
    pub parent: bool,
    /// The units of each particle's memory.
    pub memory: usize,
}

pub struct Neural<D> {
    /// p(x̂ₖ | x̂ₖ₋₁, x, u). Its values may go on past x̂, with y.
    transition: D,
    /// q(x̂ₖ | x̂ₖ₋₁, x, u, aₖ).
    proposal: Option<D>,
    memory: Option<Memory>,
    sees_parent: bool,
    dimension: usize,
    bounds: Tensor<3>,
    periods: Option<Periods>,
}

impl<D: Density + 'static> Neural<D> {
    /// `density` makes a density from its name and its number of inputs.
    pub fn init(
        builder: &mut Builder,
        Sees { action: sees_action, parent: sees_parent, memory }: Sees,
        density: impl Fn(&mut Builder, &str, usize) -> Result<D>,
    ) -> Result<Box<dyn Proposal>> {
        limits::check("model.proposal.memory", memory.max(1), limits::DIMENSION)?;
        let widths = builder.widths();
        let inputs = widths.context + if sees_parent { widths.estimate + memory } else { 0 };
        let transition = density(builder, "transition", inputs)?;
        // Checkpoints know the proposal's weights by this name.
        let proposal =
            if sees_action { Some(density(builder, "guide", inputs + widths.action_features)?) } else { None };
        let memory = if memory > 0 { Some(Memory::new(builder, memory)?) } else { None };
        let periods = if transition.noise().normals == widths.estimate { builder.periods() } else { None };
        Ok(Box::new(Self {
            transition,
            proposal,
            memory,
            sees_parent,
            dimension: widths.estimate,
            bounds: builder.bounds(),
            periods,
        }))
    }

    /// The transition's parameters for each of the `parents`. Each was drawn with noise, so equal ones are copies of one.
    fn prior(&self, parents: &Tensor<3>, input: &StepInput) -> Tensor<3> {
        if self.sees_parent {
            return self.transition.given_with(parents.clone(), Some(input.context()), Copies::Pooled);
        }
        per_particle(input.dynamics(|input| given_rows(&self.transition, input.context())), parents.dims()[1])
    }

    /// Those of the `proposal`, which sees the action too.
    fn guidance(&self, proposal: &D, parents: &Tensor<3>, input: &StepInput) -> Tensor<3> {
        if self.sees_parent {
            return proposal.given_with(parents.clone(), Some(input.context_and_action()), Copies::Pooled);
        }
        per_particle(input.guidance(|input| given_rows(proposal, input.context_and_action())), parents.dims()[1])
    }

    fn log_density(&self, density: &D, parameters: Tensor<3>, values: Tensor<3>, mask: Option<Tensor<3>>) -> Tensor<3> {
        let Some(periods) = &self.periods else { return density.log_density(parameters, values, mask) };
        periods.wrapped_log_density(values, |turned| density.log_density(parameters.clone(), turned, mask.clone()))
    }

    /// The x̂ among drawn `values`, within its bounds.
    fn estimates(&self, values: Tensor<3>) -> Tensor<3> {
        let mut estimates = columns(values, 0, self.dimension);
        if let Some(periods) = &self.periods {
            estimates = periods.wrap(estimates);
        }
        bounded(estimates, &self.bounds)
    }

    /// Draws from the transition, as a bootstrap filter does.
    fn draw_bootstrap(&self, prior: Tensor<3>, noise: Tensor<3>) -> Proposed {
        unweighted(self.transition.sample(prior, noise))
    }

    /// Draws from q, with the correction log p(x̂ₖ | x̂ₖ₋₁) − log q(x̂ₖ | x̂ₖ₋₁, aₖ).
    fn draw_guided(
        &self,
        proposal: &D,
        parents: Tensor<3>,
        prior: Tensor<3>,
        noise: Tensor<3>,
        input: &StepInput,
    ) -> Proposed {
        let parameters = self.guidance(proposal, &parents, input);
        let Proposed { particles, log_correction: log_choice } =
            unweighted(proposal.sample(parameters.clone(), noise.clone()));
        let mut log_ratio = self.log_density(&self.transition, prior.clone(), particles.clone(), None)
            - self.log_density(proposal, parameters, particles.clone(), None);
        if let Some(log_choice) = log_choice {
            log_ratio = log_ratio + log_choice;
        }
        self.where_guided(Proposed { particles, log_correction: Some(log_ratio) }, prior, noise, input)
    }

    /// q has never seen part of an action, so those series follow the transition in place of what q has `drawn`.
    fn where_guided(&self, drawn: Proposed, prior: Tensor<3>, noise: Tensor<3>, input: &StepInput) -> Proposed {
        let Some(guided) = input.completeness() else { return drawn };
        let bootstrap = self.draw_bootstrap(prior, noise);
        let unguided = guided.clone().neg() + 1.0;
        let corrections = [
            drawn.log_correction.map(|correction| correction * guided.clone()),
            bootstrap.log_correction.map(|correction| correction * unguided.clone()),
        ];
        Proposed {
            particles: drawn.particles * guided + bootstrap.particles * unguided,
            log_correction: corrections.into_iter().flatten().reduce(Tensor::add),
        }
    }

    /// Each child's log-density under each candidate's `parameters`.
    fn pairwise(&self, density: &D, children: &Tensor<3>, parameters: Tensor<3>) -> Tensor<3> {
        let [batch, count, _] = children.dims();
        let [children, parameters] = each_pair(children.clone(), parameters);
        self.log_density(density, parameters, children, None).reshape([batch, count, count])
    }

    /// Replays the labels as one particle.
    fn parents(&self, labelled: &LabelledBatch) -> Tensor<3> {
        if self.memory.is_none() {
            return labelled.previous_labels();
        }
        let series = labelled.batch.series;
        let label = |step: usize| labelled.labels.clone().narrow(0, step * series, series);
        let mut parents = vec![labelled.compute.zeros([series, 1, self.dimension + self.carried()])];
        for step in 0..labelled.batch.steps() - 1 {
            parents.push(self.remember(label(step), parents[step].clone(), &labelled.batch.at(step)));
        }
        Tensor::cat(parents, 0)
    }

    fn remember(&self, estimates: Tensor<3>, parents: Tensor<3>, input: &StepInput) -> Tensor<3> {
        match &self.memory {
            Some(memory) => memory.attach(estimates, parents, input),
            None => estimates,
        }
    }
}

/// The parameters of a `density` that reads no particle, from each row's `context`.
fn given_rows(density: &impl Density, context: Tensor<3>) -> Tensor<3> {
    let [rows, _, width] = context.dims();
    let parameters = density.given(context.reshape([1, rows, width]), None);
    let outputs = parameters.dims()[2];
    parameters.reshape([rows, 1, outputs])
}

/// The draw's values, and a weight of one that carries the gradient of its discrete choice.
fn unweighted(draw: Draw) -> Proposed {
    Proposed { particles: draw.values, log_correction: draw.log_choice.filter(Tensor::is_tracked).map(gradient_of) }
}

impl<D: Density + 'static> Proposal for Neural<D> {
    fn carried(&self) -> usize {
        self.memory.as_ref().map_or(0, |memory| memory.units)
    }

    fn sees_parent(&self) -> bool {
        self.sees_parent
    }

    fn propose(&self, parents: Tensor<3>, input: &StepInput, context: &mut FilterContext) -> Result<Proposed> {
        let noise = context.noise(parents.dims()[1], self.transition.noise());
        let prior = self.prior(&parents, input);
        let drawn = match &self.proposal {
            Some(proposal) if !input.is_bootstrap => self.draw_guided(proposal, parents.clone(), prior, noise, input),
            _ => self.draw_bootstrap(prior, noise),
        };
        let estimates = self.estimates(drawn.particles);
        Ok(Proposed { particles: self.remember(estimates, parents, input), log_correction: drawn.log_correction })
    }

    fn pair_width(&self) -> Option<usize> {
        self.memory.is_none().then(|| self.transition.footprint())
    }

    fn propose_pairwise(
        &self,
        parents: Tensor<3>,
        candidates: Tensor<3>,
        input: &StepInput,
        context: &mut FilterContext,
    ) -> Result<Pairwise> {
        let noise = context.noise(parents.dims()[1], self.transition.noise());
        let prior = self.prior(&parents, input);
        let guide = if input.is_bootstrap { None } else { self.proposal.as_ref() };
        let drawn = match guide {
            Some(guide) => {
                let guided = guide.sample(self.guidance(guide, &parents, input), noise.clone());
                self.where_guided(unweighted(guided), prior, noise, input)
            }
            None => self.draw_bootstrap(prior, noise),
        };
        let priors = self.prior(&candidates, input);
        let transition = self.pairwise(&self.transition, &drawn.particles, priors);
        let proposal = guide.map(|guide| {
            let log_proposal = self.pairwise(guide, &drawn.particles, self.guidance(guide, &candidates, input));
            match input.completeness() {
                Some(guided) => log_proposal * guided.clone() + transition.clone() * (guided.neg() + 1.0),
                None => log_proposal,
            }
        });
        Ok(Pairwise { drawn: Proposed { particles: self.estimates(drawn.particles), ..drawn }, transition, proposal })
    }

    fn teacher_forced_nll(&self, labelled: &LabelledBatch) -> Option<TeacherForced> {
        let input = labelled.batch.whole();
        let parents = self.parents(labelled);
        let prior = self.prior(&parents, &input);
        let is_blurred = self.dimension > 1;
        let targets =
            if is_blurred { labelled.labels.clone() + labelled.noise() * LABEL_NOISE } else { labelled.labels.clone() };
        // A label needs its parent's, unless the transition does not look at that.
        let mut counted = if self.sees_parent { labelled.is_paired.clone() } else { labelled.is_complete.clone() };
        let mut mask = None;
        if !self.sees_parent && labelled.has_partial_rows && self.transition.marginalises() {
            counted = labelled.presence.clone().max_dim(2);
            mask = Some(labelled.presence.clone());
        }
        let mut log_density = if self.transition.noise().normals > self.dimension {
            let [values, mask] = labelled.with_observations();
            self.transition.log_density(prior.clone(), values, Some(mask))
        } else {
            self.log_density(&self.transition, prior.clone(), targets.clone(), mask.clone())
        };
        let mut best_informed = prior;
        if let Some(proposal) = &self.proposal {
            best_informed = self.guidance(proposal, &parents, &input);
            let mut log_proposal = self.log_density(proposal, best_informed.clone(), targets, mask.clone());
            if let Some(guided) = input.completeness() {
                log_proposal = log_proposal * guided;
            }
            log_density = log_density + log_proposal;
        }
        let mut completed = None;
        if let Some(presence) = mask {
            let noise = labelled.context_per_row().noise(1, self.transition.noise());
            let drawn = self.estimates(self.transition.sample(best_informed.without_autodiff(), noise).values);
            completed = Some(labelled.labels.clone() + drawn * (presence.neg() + 1.0));
        }
        Some(TeacherForced { nll: log_density.neg() * counted, parents, completed })
    }
}
