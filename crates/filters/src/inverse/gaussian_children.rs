//! The paper's first step, where each particle is a Gaussian filter.

use super::context::StepContext;
use super::guide::Guide;
use crate::incident::Incidents;
use crate::{ForwardSettings, GaussianStep, Moment, Stream, System};

/// Some particles, each a row. There is a child and a log-factor for each parent.
pub(super) struct Block<'r> {
    pub parents: &'r [f64],
    pub children: &'r mut [f64],
    pub log_factors: &'r mut [f64],
}

/// Makes children a block at a time. Resampling leaves copies side by side, and they share their gain and their modes.
pub(super) struct GaussianChildren<'a> {
    observation: Vec<f64>,
    /// The last parent, moved by all of its step that does not depend on y.
    prepared: Vec<f64>,
    /// Whether each parent of a block differs from the one before it.
    is_new: Vec<bool>,
    /// Redoes the step of a particle whose observation makes the attacker start again.
    again: Option<GaussianStep<'a>>,
    restarted: Vec<f64>,
}

impl<'a> GaussianChildren<'a> {
    pub fn new(system: &'a dyn System, assumed: ForwardSettings, incidents: &Incidents) -> Self {
        let spec = system.spec();
        Self {
            observation: vec![0.0; spec.observation.dimension()],
            prepared: vec![0.0; spec.state.dimension() * (1 + spec.state.dimension())],
            is_new: Vec::new(),
            again: assumed.kind.is_gaussian().then(|| GaussianStep::of_attacker(system, assumed, incidents)),
            restarted: Vec::new(),
        }
    }

    /// Draws y for each parent, from the `guide` or else from ρ(y|x), and moves its child to T(parent, y).
    #[inline]
    pub fn make(
        &mut self,
        block: Block,
        step: &mut GaussianStep,
        mut guide: Option<&mut Guide>,
        context: &StepContext,
        stream: &mut Stream,
    ) {
        let width = block.parents.len() / block.log_factors.len();
        let parents = block.parents.chunks_exact(width);
        self.predict_distinct(parents.clone(), step, context.at);
        let mut distinct = 0;
        for (i, (child, parent)) in block.children.chunks_exact_mut(width).zip(parents).enumerate() {
            if self.is_new[i] {
                step.prepare(distinct, &mut self.prepared, &context.clean_observation, context.at);
                distinct += 1;
            }
            match &mut guide {
                Some(guide) => {
                    if self.is_new[i] {
                        guide.aim(step, &self.prepared, context);
                    }
                    block.log_factors[i] = guide.draw(context, stream, &mut self.observation);
                }
                None => context.observe(stream, &mut self.observation),
            }
            child.copy_from_slice(&self.prepared);
            step.correction.apply(child, &self.observation);
            if context.at.step == 2 {
                self.redo_if_restarted(parent, child, context.at);
            }
        }
    }

    #[inline]
    fn predict_distinct(&mut self, parents: std::slice::ChunksExact<f64>, step: &mut GaussianStep, at: Moment) {
        self.is_new.clear();
        self.is_new.push(true);
        self.is_new.extend(parents.clone().zip(parents.clone().skip(1)).map(|(last, next)| last != next));
        step.predict(parents.zip(&self.is_new).filter_map(|(parent, is_new)| is_new.then_some(parent)), at);
    }

    fn redo_if_restarted(&mut self, parent: &[f64], child: &mut [f64], at: Moment) {
        let Some(again) = &mut self.again else { return };
        self.restarted.clear();
        self.restarted.extend_from_slice(parent);
        if again.restart(&mut self.restarted, &self.observation, at) {
            child.copy_from_slice(parent);
            again.advance(child, &self.observation, at);
        }
    }
}
