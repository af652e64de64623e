//! Sizes past which a job is refused before anything is allocated.

use crate::FilterError;

/// Particles in one filter.
pub const PARTICLES: usize = 10_000_000;
/// Components of a state, input, observation or action.
pub const DIMENSION: usize = 256;
/// Bins of a profile,
pub const BINS: usize = 1024;
/// and the fewest of a profile or along a side of an image.
pub const LEAST_BINS: usize = 4;
/// Values of one image, over all its channels.
pub const PIXELS: usize = 1 << 20;
/// Channels of an image.
pub const CHANNELS: usize = 16;
/// Points of one sigma-point rule. The Gauss-Hermite rule has 3ⁿ.
pub const SIGMA_POINTS: usize = 100_000;
/// Steps in one simulated series.
pub const STEPS: usize = 100_000_000;
/// Draws at one step before the I-PF gives up on its threshold γ.
pub const DRAWS: usize = 100;

/// Refuses a count of `what` that is zero or above `limit`.
///
/// # Errors
/// [`FilterError::Invalid`], which gives the limit.
pub fn check(what: &str, count: usize, limit: usize) -> Result<(), FilterError> {
    if (1..=limit).contains(&count) {
        return Ok(());
    }
    Err(FilterError::Invalid(format!("{what} must be between 1 and {limit}, not {count}")))
}
