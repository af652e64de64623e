//! Runs a tracker over its own data, to see what it has learned and where it is wrong.

use super::misfit;
use crate::error::Result;
use dipf_data::{DataError, Dataset, Findings};
use dipf_filters::{Estimator, Outputs, Seed};
use dipf_model::{Compute, Model};

/// About as many rows of each side are surveyed, with so many particles.
const ROWS: usize = 20_000;
const PARTICLES: usize = 64;

#[derive(Default)]
pub struct Survey {
    pub findings: Option<Findings>,
    /// How the actions are unlike its forecasts, if they are.
    pub misfit: Option<String>,
}

/// What the `model` shows on the training and the validation series.
pub fn of(model: &Model, compute: &Compute, sides: [&Dataset; 2], seed: Seed) -> Result<Survey> {
    let mut outputs = Outputs::default();
    outputs.missed = true;
    outputs.actions = true;
    let mut bare = model.clone();
    bare.set_profile(None);
    let filter = bare.filter(compute, Some(PARTICLES))?.with_outputs(outputs)?;
    let [training, validation] = sides.map(|side| side.first_rows(ROWS));
    // A tracker has too few weights to learn its training series by heart, so they count as evidence against it too.
    let series = [validation.series(), training.series()].concat();
    let estimates = match dipf_eval::run(&*filter, &series, seed) {
        Err(DataError::Step(_)) => return Ok(Survey::default()),
        estimates => estimates?,
    };
    Ok(Survey {
        findings: Findings::of(&training, &estimates[validation.series().len()..]),
        misfit: misfit::warning(training.layout(), &series, &estimates),
    })
}
