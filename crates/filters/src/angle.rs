//! Arithmetic on vectors of which some components are angles in radians.

use std::f64::consts::{PI, TAU};

/// The same direction, between −π and π.
#[inline]
pub fn wrap(angle: f64) -> f64 {
    if angle.abs() <= PI { angle } else { angle - TAU * (angle / TAU).round() }
}

/// `left − right`, the short way round if they are angles.
#[inline]
pub fn difference(left: f64, right: f64, is_angle: bool) -> f64 {
    if is_angle { wrap(left - right) } else { left - right }
}

/// Wraps the components that `angles` marks.
#[inline]
pub fn wrap_marked(values: &mut [f64], angles: &[bool]) {
    for (value, &is_angle) in values.iter_mut().zip(angles) {
        *value = difference(*value, 0.0, is_angle);
    }
}
