//! From the power in each bin to numbers whose noise is of unit size.

use dipf_data::statistics::quantile;
use serde::{Deserialize, Serialize};

/// A Gaussian's deviation over its median absolute one.
const PER_MEDIAN: f64 = 1.4826;
/// Where there is hardly any noise, this share of a peak's height stands in for it.
const LEAST_NOISE: f64 = 0.05;
/// A row is a glitch if it holds this many times what nearly all training rows stayed below.
const WILD: f64 = 20.0;
/// The values of each channel from which its level is measured.
const MEASURED: usize = 100_000;

/// Why a row of bins is of no use.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unfit {
    Missing,
    /// It has a gap in which a peak could hide.
    Partial,
    /// It holds this value.
    Wild(f64),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Level {
    centre: f64,
    scale: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Levels {
    channels: Vec<Level>,
    /// In scales.
    largest: f64,
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values.into_iter().filter(|value| value.is_finite()), 0.5).unwrap_or(0.0)
}

impl Level {
    /// Each of the `planes` is this channel in one row.
    fn fit(planes: &[&[f64]]) -> Self {
        let some = || planes.iter().step_by((planes.len() * planes[0].len()).div_ceil(MEASURED)).copied().flatten();
        let centre = median(some().copied());
        let noise = PER_MEDIAN * median(some().map(|value| (value - centre).abs()));
        let peak =
            median(planes.iter().map(|plane| plane.iter().map(|value| (value - centre).abs()).fold(0.0, f64::max)));
        let scale = noise.max(LEAST_NOISE * peak);
        Self { centre, scale: if scale.is_normal() { scale } else { 1.0 } }
    }
}

impl Levels {
    /// From at least one row.
    pub fn fit(rows: &[Vec<f64>], channels: usize) -> Self {
        let size = rows[0].len() / channels;
        let level =
            |channel: usize| Level::fit(&rows.iter().map(|row| &row[channel * size..][..size]).collect::<Vec<_>>());
        let mut levels = Self { channels: (0..channels).map(level).collect(), largest: 0.0 };
        let extremes = rows.iter().map(|row| levels.scaled(row).map(f64::abs).fold(0.0, f64::max));
        levels.largest = quantile(extremes, 0.99).unwrap_or(0.0).clamp(1.0, f64::from(f32::MAX) / WILD);
        levels
    }

    pub fn channels(&self) -> usize {
        self.channels.len()
    }

    fn scaled<'a>(&'a self, values: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let planes = values.chunks(values.len() / self.channels.len()).zip(&self.channels);
        planes.flat_map(|(plane, level)| plane.iter().map(|value| (value - level.centre) / level.scale))
    }

    /// The `values` in scales. A missing one is the mean of its neighbours in its line, which is so `wide`.
    pub fn apply(&self, values: &[f64], wide: usize) -> Result<Vec<f32>, Unfit> {
        let scaled: Vec<f32> = self.scaled(values).map(|value| value as f32).collect();
        let bound = (WILD * self.largest) as f32;
        if let Some(wild) = scaled.iter().position(|value| value.abs() > bound) {
            return Err(Unfit::Wild(values[wild]));
        }
        match scaled.iter().filter(|value| value.is_nan()).count() {
            0 => Ok(scaled),
            missing if missing == scaled.len() => Err(Unfit::Missing),
            _ => scaled.chunks(wide).flat_map(|line| (0..wide).map(|i| filled(line, i))).collect(),
        }
    }
}

fn filled(line: &[f32], i: usize) -> Result<f32, Unfit> {
    if !line[i].is_nan() {
        return Ok(line[i]);
    }
    let neighbours = line[i.saturating_sub(1)..line.len().min(i + 2)].iter().filter(|value| !value.is_nan());
    match neighbours.clone().count() {
        0 => Err(Unfit::Partial),
        count => Ok(neighbours.sum::<f32>() / count as f32),
    }
}
