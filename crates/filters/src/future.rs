//! What the attacker would believe and do, if the defender followed a plan.

use crate::{FilterError, Resampling, Seed, limits};
use rand::seq::SliceRandom;
use rayon::prelude::*;

/// The defender's next steps.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// x at each step.
    pub states: Vec<Vec<f64>>,
    /// u at each step.
    pub inputs: Vec<Vec<f64>>,
}

impl Plan {
    /// These `states`, without inputs.
    pub fn new(states: Vec<Vec<f64>>) -> Self {
        Self { inputs: vec![Vec::new(); states.len()], states }
    }

    /// The same states, with these `inputs`.
    #[must_use]
    pub fn with_inputs(self, inputs: Vec<Vec<f64>>) -> Self {
        Self { inputs, ..self }
    }
}

/// Equally likely draws of one step. Each field has one sample after another, in the same order at every step.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Draws {
    /// x̂.
    pub estimates: Vec<f64>,
    /// a, if the filter can draw it. A category is its value's place in the list.
    pub actions: Option<Vec<f64>>,
    /// The covariance in the attacker's own filter, row by row, if the filter holds it.
    pub attacker_covariances: Option<Vec<f64>>,
    /// Whether the attacker did not take the target's plot, if it is one that can miss.
    pub missed: Option<Vec<bool>>,
}

/// Draws of what comes of one [`Plan`].
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Future {
    /// One for each step of the plan.
    pub steps: Vec<Draws>,
    /// Each reason not to trust them.
    pub warnings: Vec<String>,
}

impl Future {
    /// Has `play` follow each of the `plans`, on all threads.
    ///
    /// # Errors
    /// For the first plan that is malformed or fails.
    #[doc(hidden)]
    pub fn of_each(
        plans: &[Plan],
        play: impl Fn(&Plan, &mut Self) -> Result<(), FilterError> + Sync,
    ) -> Result<Vec<Self>, FilterError> {
        let follow = |(number, plan): (usize, &Plan)| {
            let [states, inputs] = [&plan.states, &plan.inputs].map(Vec::len);
            if states != inputs {
                return Err(FilterError::Invalid(format!("plan {number} has {states} steps of x, and {inputs} of u")));
            }
            let mut future = Self::default();
            match play(plan, &mut future) {
                Ok(()) => Ok(future),
                Err(cause) => {
                    Err(FilterError::Invalid(format!("plan {number}, its step {}: {cause}", future.steps.len() + 1)))
                }
            }
        };
        plans.par_iter().with_max_len(1).enumerate().map(follow).collect::<Vec<_>>().into_iter().collect()
    }

    /// Adds the next step.
    ///
    /// # Errors
    /// [`FilterError::Diverged`], if a draw is not finite.
    #[doc(hidden)]
    pub fn push(&mut self, draws: Draws) -> Result<(), FilterError> {
        let mut numbers = draws.estimates.iter().chain(draws.attacker_covariances.iter().flatten());
        // A part of an action may be missing.
        if !numbers.all(|number| number.is_finite()) || draws.actions.iter().flatten().any(|part| part.is_infinite()) {
            return Err(FilterError::Diverged);
        }
        self.steps.push(draws);
        Ok(())
    }

    /// Adds a `warning`, unless it has that one.
    #[doc(hidden)]
    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Refuses a number of `samples` that is out of range.
    ///
    /// # Errors
    /// [`FilterError::Invalid`].
    #[doc(hidden)]
    pub fn check_samples(samples: usize) -> Result<(), FilterError> {
        limits::check("the number of samples", samples, limits::PARTICLES)
    }

    /// So many `samples` of the `rows` by their normalised `weights`. They are shuffled, so that any few are a fair draw.
    #[doc(hidden)]
    pub fn starts(rows: &[f64], weights: &[f64], samples: usize, seed: Seed) -> Vec<f64> {
        let mut stream = seed.named("starts").stream();
        let mut ancestors = vec![0; samples];
        Resampling::Systematic.draw(weights, &mut stream, &mut ancestors);
        ancestors.shuffle(&mut stream);
        let width = rows.len() / weights.len();
        ancestors.into_iter().flat_map(|ancestor| &rows[ancestor * width..][..width]).copied().collect()
    }
}
