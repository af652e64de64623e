//! Whether the actions look like those that the fitted attacker would have taken.
//!
//! It is played along the defender's own path, and one filter forecasts both sets of actions. So
//! whatever that filter gets wrong shows in both: a parametric bootstrap with one replicate.

use super::likelihood::{Difference, Sample};
use dipf_data::{DataError, Series, Signal, Simulator};
use dipf_filters::{Estimator, Outputs, Seed, angle};
use rayon::prelude::*;

/// A statistic fails at so many standard errors, if it also differs by the second number for each row.
const FAILS_AT: f64 = 4.0;
const NEGLIGIBLE: f64 = 0.02;
/// No residual counts for more deviations than this.
const FARTHEST: f64 = 3.0;

/// What it means if each statistic of a component is too high, and too low.
const SYMPTOMS: [[&str; 2]; 4] = [
    ["lies above its forecasts", "lies below its forecasts"],
    ["scatters more than its forecasts allow", "scatters less than its forecasts allow"],
    ["errs to the same side step after step", "errs to alternate sides"],
    ["moves more than its forecasts do", "moves less than its forecasts do"],
];

/// For each piece of the series, its log-likelihood and then each component's statistics.
fn statistics(
    sample: &Sample,
    series: &Series,
    steps: usize,
    estimator: &dyn Estimator,
    seed: Seed,
) -> Result<Vec<Vec<f64>>, DataError> {
    let angles = sample.data.layout().angles(Signal::Action);
    let m = angles.len();
    let series = series.visible();
    let mut filter = estimator.start(seed.for_filtering(series.name()))?;
    let mut pieces = vec![vec![0.0; 1 + SYMPTOMS.len() * m]; sample.piece_of(steps - 1) + 1];
    let mut last_residuals = vec![0.0; m];
    let mut last_means = vec![f64::NAN; m];
    for index in 0..steps {
        let action = series.action(index);
        let estimate = filter
            .step(series.state(index), series.input(index), action)
            .map_err(|error| error.at(series.name(), index + 1))?;
        let sums = &mut pieces[sample.piece_of(index)];
        sums[0] += sample.term(&estimate, action);
        let Some(forecast) = estimate.forecast else { continue };
        for i in (0..m).filter(|&i| !action[i].is_nan()) {
            let standardised = |from: f64| {
                let value =
                    angle::difference(from, forecast.mean[i], angles[i]) / forecast.covariance[i * m + i].sqrt();
                if value.is_nan() { 0.0 } else { value.clamp(-FARTHEST, FARTHEST) }
            };
            let residual = standardised(action[i]);
            let movement = -standardised(last_means[i]).clamp(-1.0, 1.0);
            for (sum, factor) in
                sums[1 + SYMPTOMS.len() * i..].iter_mut().zip([1.0, residual, last_residuals[i], movement])
            {
                *sum += residual * factor;
            }
            last_residuals[i] = residual;
            last_means[i] = forecast.mean[i];
        }
    }
    Ok(pieces)
}

/// Each way in which the actions differ from the `simulator`'s, the clearest first. `names` are the action's columns.
pub fn misfits(
    sample: &Sample,
    simulator: &Simulator,
    estimator: &dyn Estimator,
    names: &[String],
    seed: Seed,
) -> Result<Vec<String>, DataError> {
    let mut outputs = Outputs::default();
    outputs.actions = true;
    let estimator = estimator.with_outputs(outputs)?;
    let both = |[place, steps]: [usize; 2]| {
        let series = &sample.data.series()[place];
        let of = |series: &Series| statistics(sample, series, steps, &*estimator, seed);
        Ok([of(series)?, of(&simulator.replay(series, seed)?)?])
    };
    let stretches = sample.stretches();
    let rows = stretches.iter().map(|[_, steps]| *steps as f64).sum::<f64>();
    let pairs = stretches.into_par_iter().map(both).collect::<Result<Vec<_>, DataError>>()?;

    let mut symptoms = vec![
        ["the actions are more likely than its own", "the actions are less likely than its own"].map(String::from),
    ];
    symptoms
        .extend(names.iter().flat_map(|name| SYMPTOMS.map(|pair| pair.map(|symptom| format!("`{name}` {symptom}")))));
    let mut found = Vec::new();
    for (i, [high, low]) in symptoms.into_iter().enumerate() {
        let [real, replayed] =
            [0, 1].map(|side| pairs.iter().flat_map(|pair| &pair[side]).map(|piece| piece[i]).collect::<Vec<_>>());
        let Difference { total, standard_error } = Difference::between(&real, &replayed);
        if total.abs() > (FAILS_AT * standard_error).max(NEGLIGIBLE * rows) {
            found.push((total.abs() / standard_error, if total > 0.0 { high } else { low }));
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(found.into_iter().map(|(distance, symptom)| format!("{symptom} ({distance:.0} standard errors)")).collect())
}
