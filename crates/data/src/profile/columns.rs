//! Whether a column stays within its training range, and moves as much as it did.

use crate::statistics::rounded;
use crate::{Dataset, Signal};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// A value strays if it is this share of the range beyond it.
const MARGIN: f64 = 0.25;
/// More than this share of strays is unfamiliar.
const MOST_STRAYS: f64 = 0.05;
/// So many series together are expected to cover the middle half of the training values.
const MANY_SERIES: usize = 30;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ColumnProfile {
    low: f64,
    high: f64,
    /// The width of the middle half of the values.
    quartile_span: f64,
    /// The least that it spans within one series of the usual length.
    least_span: f64,
    is_angle: bool,
}

impl ColumnProfile {
    pub fn of(data: &Dataset, signal: Signal, i: usize, usual_steps: usize) -> Self {
        if signal == Signal::Action && data.layout().is_bin(i) {
            // A peak may come to any bin. The filter judges them together.
            return Self { low: f64::MIN, high: f64::MAX, quartile_span: 0.0, least_span: 0.0, is_angle: false };
        }
        let width = data.layout().width(signal);
        let mut all = Vec::new();
        let mut least_span = f64::MAX;
        for series in data.series() {
            let of_series: Vec<f64> =
                series.values(signal)[i..].iter().step_by(width).copied().filter(|value| value.is_finite()).collect();
            if series.steps() >= usual_steps {
                let span = of_series.iter().copied().fold(f64::MIN, f64::max)
                    - of_series.iter().copied().fold(f64::MAX, f64::min);
                least_span = least_span.min(span.max(0.0));
            }
            all.extend(of_series);
        }
        all.sort_unstable_by(f64::total_cmp);
        let quartile = |quarters: usize| all.get(all.len().saturating_sub(1) * quarters / 4).copied().unwrap_or(0.0);
        let low = quartile(0);
        let lower = quartile(1);
        let upper = quartile(3);
        let high = quartile(4);
        Self {
            low,
            high,
            quartile_span: (upper - lower).min(f64::MAX),
            least_span,
            is_angle: data.layout().angles(signal)[i],
        }
    }

    pub fn is_wild(&self, previous: f64, value: f64) -> bool {
        let range = self.high - self.low;
        !self.is_angle && range > 0.0 && (value - previous).abs() > range && self.is_stray(value)
    }

    fn is_stray(&self, value: f64) -> bool {
        let margin = MARGIN * (self.high - self.low) + 1e-6 * self.high.abs();
        let is_within = |value: f64| (self.low - margin..=self.high + margin).contains(&value);
        // An angle may be given from 0 to 2π where it was from −π to π, or the other way.
        let turns: &[f64] = if self.is_angle { &[0.0, TAU, -TAU] } else { &[0.0] };
        !turns.iter().any(|turn| is_within(value + turn))
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ColumnTally {
    values: usize,
    strays: usize,
    low: f64,
    high: f64,
}

impl ColumnTally {
    pub fn add(&mut self, value: f64, profile: &ColumnProfile) {
        if value.is_nan() {
            return;
        }
        self.low = if self.values == 0 { value } else { self.low.min(value) };
        self.high = if self.values == 0 { value } else { self.high.max(value) };
        self.values += 1;
        self.strays += usize::from(profile.is_stray(value));
    }

    /// `full_series` counts those of at least the `usual_steps`.
    pub fn finding(&self, profile: &ColumnProfile, full_series: usize, usual_steps: usize) -> Option<String> {
        let least_span = match full_series.min(self.values / usual_steps.max(1)) {
            0 => 0.0,
            1..MANY_SERIES => 0.1 * profile.least_span,
            _ => 0.1 * profile.least_span.max(profile.quartile_span),
        };
        let is_narrow = self.high - self.low < least_span;
        if !is_narrow && self.strays as f64 <= MOST_STRAYS * self.values as f64 {
            return None;
        }
        let low = rounded(self.low);
        let high = rounded(self.high);
        let trained_low = rounded(profile.low);
        let trained_high = rounded(profile.high);
        Some(format!("runs from {low} to {high}, and did from {trained_low} to {trained_high} in training"))
    }
}
