//! Whether the actions are unlike a tracker's forecasts of them.
//!
//! Under a right model, nothing that was known before an action predicts its forecast's error. So the errors are regressed
//! on the errors before them and on the defender's motion, as in the Breusch–Godfrey test.

use dipf_data::{Layout, Series, Signal};
use dipf_filters::Estimate;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::{PI, TAU};

/// How many steps back the regression looks.
const LAGS: usize = 3;
/// An error counts as at most so many deviations, so that a few lost tracks do not decide.
const LARGEST_ERROR: f64 = 3.0;
/// No model is exact. One is wrong if this share of its errors' variance can be predicted,
const LEAST_SHARE: f64 = 0.01;
/// beyond so many standard deviations of what chance explains.
const CLEAR: f64 = 4.0;

fn around(difference: f64, is_angle: bool) -> f64 {
    if is_angle { (difference + PI).rem_euclid(TAU) - PI } else { difference }
}

/// The error of the forecast of action `column` at each step, in its own deviations. NaN where there is none.
fn errors(layout: &Layout, column: usize, series: &Series, estimates: &[Estimate]) -> Vec<f64> {
    let width = layout.width(Signal::Action);
    let error = |(index, estimate): (usize, &Estimate)| {
        estimate.forecast.as_ref().map_or(f64::NAN, |forecast| {
            let error = series.row(Signal::Action, index)[column] - forecast.mean[column];
            let deviation = forecast.covariance[column * width + column].sqrt();
            (around(error, layout.angles(Signal::Action)[column]) / deviation).clamp(-LARGEST_ERROR, LARGEST_ERROR)
        })
    };
    estimates.iter().enumerate().map(error).collect()
}

/// A constant, the errors before `index`, the defender's state, and its latest changes.
fn regressors(layout: &Layout, series: &Series, errors: &[f64], index: usize) -> Vec<f64> {
    let state = |lag: usize| series.row(Signal::State, index - lag);
    let mut row = vec![1.0];
    row.extend(errors[index - LAGS..index].iter().map(|&error| if error.is_nan() { 0.0 } else { error }));
    row.extend(state(0));
    for lag in 0..LAGS {
        let changes = state(lag).iter().zip(state(lag + 1)).map(|(now, before)| now - before);
        row.extend(changes.zip(layout.angles(Signal::State)).map(|(change, &is_angle)| around(change, is_angle)));
    }
    row
}

/// The share of the errors' mean square that the regression explains, if that is clearly more than [`LEAST_SHARE`].
fn predictable_share(layout: &Layout, column: usize, series: &[Series], estimates: &[Vec<Estimate>]) -> Option<f64> {
    let mut rows = Vec::new();
    let mut targets = Vec::new();
    for (series, estimates) in series.iter().zip(estimates) {
        let errors = errors(layout, column, series, estimates);
        for index in (LAGS..errors.len()).filter(|&index| !errors[index].is_nan()) {
            rows.push(regressors(layout, series, &errors, index));
            targets.push(errors[index]);
        }
    }
    let width = rows.first()?.len();
    let mut design = DMatrix::from_row_iterator(rows.len(), width, rows.into_iter().flatten());
    for mut regressor in design.column_iter_mut() {
        regressor /= regressor.norm().max(f64::MIN_POSITIVE);
    }
    let targets = DVector::from_vec(targets);
    let moments = design.tr_mul(&targets);
    // A little ridge lets regressors repeat each other, as a velocity and a change of position do.
    let gram = design.tr_mul(&design) + DMatrix::identity(width, width) * 1e-9;
    let explained = moments.dot(&gram.cholesky()?.solve(&moments)) / targets.norm_squared();
    // By chance alone, n R² is χ² with a degree of freedom for each regressor.
    let [count, freedom] = [targets.len(), width].map(|number| number as f64);
    let share = explained - freedom / count;
    (share > LEAST_SHARE + CLEAR * (2.0 * freedom).sqrt() / count).then_some(share)
}

/// It is about the action that fits worst.
pub fn warning(layout: &Layout, series: &[Series], estimates: &[Vec<Estimate>]) -> Option<String> {
    let numbers = (0..layout.width(Signal::Action)).filter(|&column| layout.category(column).is_none());
    let shares = numbers.filter_map(|column| Some((column, predictable_share(layout, column, series, estimates)?)));
    let (column, share) = shares.max_by(|one, other| one.1.total_cmp(&other.1))?;
    Some(format!(
        "the actions are unlike the tracker's forecasts, so the rough system's g is probably wrong, and the estimates with it: \
         {:.0}% of the variance of the errors in `a_{column}` can be predicted from what came before. Look for a lag, an offset \
         or a scale that g lacks, or add labels",
        100.0 * share
    ))
}
