//! Draws from a system's models.

use crate::random::fill_normal;
use crate::{FilterError, Map, Moment, Stream, System, linalg};

/// f, h or g at `state`, plus a draw of its noise.
///
/// # Errors
/// If the noise is no distribution there, or the value is not finite.
pub fn draw(
    system: &dyn System,
    map: Map,
    state: &[f64],
    at: Moment,
    stream: &mut Stream,
) -> Result<Vec<f64>, FilterError> {
    let channel = system.spec().channel(map);
    let mut clean = vec![0.0; channel.dimension()];
    let mut value = vec![0.0; channel.dimension()];
    system.apply(map, state, at, &mut clean);
    channel.disturb_by(&*channel.noise_at(state, at)?, &clean, stream, &mut value);
    let Some(component) = value.iter().position(|value| !value.is_finite()) else { return Ok(value) };
    let label = channel.labels.get(component).map(|label| format!(": {label}")).unwrap_or_default();
    Err(FilterError::Invalid(format!(
        "the {map:?} function of `{}` is not finite at {state:?}{label}",
        system.spec().name
    )))
}

/// A draw from the Gaussian with this `mean` and `covariance`, which may be singular.
pub fn draw_gaussian(mean: &[f64], covariance: &[f64], stream: &mut Stream) -> Vec<f64> {
    let n = mean.len();
    let mut root = vec![0.0; n * n];
    let mut noise = vec![0.0; n];
    linalg::cholesky(&mut root, covariance, n);
    fill_normal(&mut noise, stream);
    (0..n).map(|i| mean[i] + linalg::row_dot(&root, i, &noise, 0, n)).collect()
}
