//! Whether the actions look like those that the fitted attacker would have taken.
//!
//! It is played along the defender's own path, and one filter forecasts both sets of actions. So
//! whatever that filter gets wrong shows in both: a parametric bootstrap with one replicate.

use super::likelihood::{Difference, Sample};
use dipf_data::{DataError, Series, Signal, Simulator};
use dipf_filters::{Estimator, ForwardKind, Map, Moment, Outputs, Seed, System, angle};
use rayon::prelude::*;
use std::sync::Arc;

/// A statistic fails at so many standard errors, if it also differs by the second number for each row.
const FAILS_AT: f64 = 4.0;
const NEGLIGIBLE: f64 = 0.02;
/// No residual counts for more deviations than this.
const FARTHEST: f64 = 3.0;

/// What it means if each statistic of a component is too high, and too low.
const SYMPTOMS: [[&str; 2]; 8] = [
    ["lies above its forecasts", "lies below its forecasts"],
    ["scatters more than its forecasts allow", "scatters less than its forecasts allow"],
    ["errs to the same side step after step", "errs to alternate sides"],
    ["errs as it did 2 to 4 steps before", "errs the other way than 2 to 4 steps before"],
    ["errs as it did 5 to 8 steps before", "errs the other way than 5 to 8 steps before"],
    ["errs as it did 9 to 16 steps before", "errs the other way than 9 to 16 steps before"],
    [
        "follows the defender more closely than its forecasts do",
        "follows the defender less closely than its forecasts do",
    ],
    ["moves more than its forecasts do", "moves less than its forecasts do"],
];

/// For each piece of the series, its log-likelihood and then each component's statistics.
fn statistics(
    sample: &Sample,
    series: &Series,
    steps: usize,
    system: &dyn System,
    estimator: &dyn Estimator,
    seed: Seed,
) -> Result<Vec<Vec<f64>>, DataError> {
    let angles = sample.data.layout().angles(Signal::Action);
    let m = angles.len();
    let series = series.visible();
    let mut filter = estimator.start(seed.for_filtering(series.name()))?;
    let mut pieces = vec![vec![0.0; 1 + SYMPTOMS.len() * m]; sample.piece_of(steps - 1) + 1];
    // The latest first.
    let mut earlier = vec![[0.0; 16]; m];
    let mut if_right = vec![0.0; m];
    let mut last_means = vec![f64::NAN; m];
    for index in 0..steps {
        let action = series.action(index);
        let estimate = filter
            .step(series.state(index), series.input(index), action)
            .map_err(|error| error.at(series.name(), index + 1))?;
        let sums = &mut pieces[sample.piece_of(index)];
        sums[0] += sample.term(&estimate, action);
        let Some(forecast) = estimate.forecast else { continue };
        system.apply(Map::Action, series.state(index), Moment::new(index + 1, series.input(index)), &mut if_right);
        for i in (0..m).filter(|&i| !action[i].is_nan()) {
            let standardised = |from: f64| {
                let value =
                    angle::difference(from, forecast.mean[i], angles[i]) / forecast.covariance[i * m + i].sqrt();
                if value.is_nan() { 0.0 } else { value.clamp(-FARTHEST, FARTHEST) }
            };
            let residual = standardised(action[i]);
            let movement = -standardised(last_means[i]).clamp(-1.0, 1.0);
            let lagged = |lags: std::ops::Range<usize>| earlier[i][lags].iter().sum();
            let factors = [
                1.0,
                residual,
                lagged(0..1),
                lagged(1..4),
                lagged(4..8),
                lagged(8..16),
                standardised(if_right[i]),
                movement,
            ];
            for (sum, factor) in sums[1 + SYMPTOMS.len() * i..].iter_mut().zip(factors) {
                *sum += residual * factor;
            }
            earlier[i].rotate_right(1);
            earlier[i][0] = residual;
            last_means[i] = forecast.mean[i];
        }
    }
    Ok(pieces)
}

/// Each way in which the actions differ from the `attacker`'s, the clearest first. `names` are the action's columns.
pub fn misfits(
    sample: &Sample,
    system: Arc<dyn System>,
    attacker: ForwardKind,
    estimator: &dyn Estimator,
    names: &[String],
    seed: Seed,
) -> Result<Vec<String>, DataError> {
    let simulator = Simulator::new(system.clone(), attacker.into())?;
    let mut outputs = Outputs::default();
    outputs.actions = true;
    let estimator = estimator.with_outputs(outputs)?;
    let both = |[place, steps]: [usize; 2]| {
        let series = &sample.data.series()[place];
        let of = |series: &Series| statistics(sample, series, steps, &*system, &*estimator, seed);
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
        let side = |side: usize| pairs.iter().flat_map(|pair| &pair[side]).map(|piece| piece[i]).collect::<Vec<_>>();
        let Difference { total, standard_error } = Difference::between(&side(0), &side(1));
        if total.abs() > (FAILS_AT * standard_error).max(NEGLIGIBLE * rows) {
            found.push((total.abs() / standard_error, if total > 0.0 { high } else { low }));
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(found.into_iter().map(|(distance, symptom)| format!("{symptom} ({distance:.0} standard errors)")).collect())
}
