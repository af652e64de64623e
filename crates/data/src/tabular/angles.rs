//! Tells degrees that were passed off as radians.

use std::f64::consts::PI;

/// No wrapped angle in radians goes past this, even with some noise on it.
const BEYOND_A_TURN: f64 = 7.0;

pub enum Verdict {
    Radians,
    /// Past a full turn, but by small steps, as an angle that is never wrapped goes.
    Unwrapped,
    Degrees,
}

/// `last` is the series' value before this one, or NaN.
pub fn judge(value: f64, last: f64) -> Verdict {
    if value.is_nan() || value.abs().max(last.abs()) <= BEYOND_A_TURN {
        Verdict::Radians
    } else if (value - last).abs() < PI {
        Verdict::Unwrapped
    } else {
        Verdict::Degrees
    }
}

/// Whether a column's name or unit ends in a word for degrees.
pub fn says_degrees(text: &str) -> bool {
    let text = text.to_lowercase();
    let word = text.rsplit(|letter: char| !letter.is_alphanumeric()).find(|word| !word.is_empty());
    text.contains('°') || matches!(word, Some("deg" | "degree" | "degrees"))
}
