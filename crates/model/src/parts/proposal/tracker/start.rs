//! A tracker before its first scan.

use super::departures::{Constants, factors};
use super::design::{Design, difference, vector};
use super::particle::Particle;
use super::row::Row;
use dipf_systems::{Expr, Gaussian, Matrix, Tracer, Track};

/// At rest, the first estimate has an error of this share of the deviation that the attacker assumes.
const RESTING_ERROR: f64 = 0.7;

/// The standard normal numbers that a start takes.
pub fn normals(design: &Design) -> usize {
    design.p() + 2 * design.n() + usize::from(design.config.tuning)
}

/// A track that is exactly on the defender, with the usual covariance.
pub fn settled<'t>(design: &Design, state: &Matrix<'t>) -> Gaussian<'t> {
    Gaussian {
        mean: design.anchor(state),
        covariance: Matrix::diagonal(design.n(), |i| design.scales[i].powi(2).into()),
    }
}

pub fn start<'t>(tracer: &'t Tracer, design: &Design) -> Vec<Expr<'t>> {
    let constants = Constants::read(tracer, design);
    let row = Row::read(tracer, design, constants.factors.clone());
    let noise = |count| -> Vec<Expr> { tracer.arguments(count).into_iter().map(Expr::held).collect() };
    let [of_plot, of_error, of_departure] = [design.p(), design.n(), design.n()].map(|count| vector(&noise(count)));
    let tuning = noise(usize::from(design.config.tuning));

    let first = first_track(design, &constants, &row, [&of_plot, &of_error, &of_departure]);
    let joined = settled(design, &row.previous);
    let joined_mean = joined.mean.map(|i, mean| mean + constants.joining[0].exp() * design.scales[i] * of_departure[i]);
    let joined_covariance = joined.covariance.map(|_, entry| entry * (2.0 * constants.joining[1]).exp());
    let either = |first: &Matrix<'t>, later: &Matrix<'t>| {
        Matrix::from_fn(first.rows(), first.columns(), |i, j| first[(i, j)].or_else(row.is_first(), later[(i, j)]))
    };
    let covariance = either(&first.covariance, &joined_covariance);
    Particle::new(design, either(&first.mean, &joined_mean), &covariance, tuning).written(design, &row.previous)
}

/// The system's own start, moved towards where the defender was a step before its first scan.
fn first_track<'t>(
    design: &Design,
    constants: &Constants<'t>,
    row: &Row<'t>,
    noises: [&Matrix<'t>; 3],
) -> Gaussian<'t> {
    let [of_plot, of_error, of_departure] = noises;
    let equations = design.equations;
    let plot = equations.plot(&row.at);
    let prediction = settled(design, &row.at.state);
    let expected = Gaussian { mean: plot.clone(), covariance: Matrix::diagonal(design.p(), |_| Expr::ZERO) };
    let noise = equations.plot_noise(&Track { prediction: prediction.clone(), expected, misses: Expr::ZERO }, &row.at);
    let drawn = &noise.covariance.scaled(&factors(&constants.plot_noise)).cholesky() * of_plot;
    let (mut track, error) = equations.start(&(&(&plot + &noise.mean) + &drawn), &row.at);
    if let Some(error) = error {
        track.mean = &track.mean + &(&error.cholesky() * of_error);
    }

    let (ahead, _) = equations.transition(&prediction.mean, &row.at);
    let before = &prediction.mean - &(&ahead.value - &prediction.mean);
    let gap = difference(&before, &track.mean, &equations.estimate_angles);
    let mean = track.mean.map(|i, mean| {
        let deviation = (track.covariance[(i, i)].held() + 0.01 * design.scales[i].powi(2)).sqrt();
        let error = (design.departing(RESTING_ERROR) + constants.start_error[i]) * deviation * of_departure[i];
        mean + constants.handover[i] * gap[i].when(gap[i].is_finite()) + error
    });
    Gaussian { mean, covariance: track.covariance.scaled(&factors(&constants.start_covariance)) }
}
