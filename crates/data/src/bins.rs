//! Actions that are power in ordered bins: a profile, or an image.

use crate::statistics::rounded;
use dipf_filters::{Images, Visible};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The part of an action that is bins.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bins {
    /// The components of the action. An image has the last alone, which holds its number among the series' images.
    pub columns: Range<usize>,
    /// The shape of an image, as it was given. Empty for a profile.
    pub image: Vec<usize>,
    /// Whether the user says that a profile's last bin lies beside its first.
    pub wraps: bool,
}

impl Bins {
    /// Whether they are an image.
    pub fn is_image(&self) -> bool {
        !self.image.is_empty()
    }

    /// The channels, the height and the width. A profile is one row.
    pub fn planes(&self) -> [usize; 3] {
        Images::planes(&self.image).unwrap_or([1, 1, self.columns.len()])
    }

    /// Their values in this `action`, channel by channel and row by row.
    pub fn values(&self, action: &[f64], images: Option<&Images>) -> Vec<f64> {
        let own = &action[self.columns.clone()];
        if !self.is_image() {
            return own.to_vec();
        }
        let Some(images) = images else { return vec![f64::NAN; self.image.iter().product()] };
        let pixels = images.pixels(own[0]);
        let [channels, ..] = self.planes();
        if self.image.len() == 2 || self.image[0] == channels {
            return pixels;
        }
        (0..channels).flat_map(|channel| pixels[channel..].iter().step_by(channels)).copied().collect()
    }

    /// As [`values`](Self::values), for one row of a `series`.
    pub fn in_row(&self, series: Visible, index: usize) -> Vec<f64> {
        self.values(series.action(index), series.images())
    }

    /// What they are, in words.
    pub fn describe(bins: Option<&Self>) -> String {
        match bins {
            None => "neither a profile nor images".into(),
            Some(bins) if bins.is_image() => format!("images of the shape {:?}", bins.image),
            Some(Self { columns, .. }) => format!("a profile in `a_{}` to `a_{}`", columns.start, columns.end - 1),
        }
    }
}

/// Where an estimate lies along one axis of the bins, counted from 0: a linear function of x̂, x and u.
#[derive(Debug, Clone, PartialEq)]
pub struct BinPlace {
    /// The slopes on x̂,
    pub of_estimate: Vec<f64>,
    /// and those on x followed by u.
    pub of_seen: Vec<f64>,
    /// The place where all of those are zero.
    pub constant: f64,
    /// The bins of a full turn, if they wrap around.
    pub period: Option<f64>,
}

impl BinPlace {
    /// That of an `estimate`, beside what the defender has `seen`.
    pub fn of(&self, estimate: &[f64], seen: &[f64]) -> f64 {
        let terms = self.of_estimate.iter().zip(estimate).chain(self.of_seen.iter().zip(seen));
        // A label may lack the components that the bins do not measure.
        let measured = terms.filter(|(slope, _)| **slope != 0.0);
        let place = self.constant + measured.map(|(slope, value)| slope * value).sum::<f64>();
        self.period.map_or(place, |period| (place + 0.5).rem_euclid(period) - 0.5)
    }

    /// In words, where x has so many `states`.
    pub fn formula(&self, states: usize) -> String {
        let of_estimate = self.of_estimate.iter().enumerate().map(|(i, slope)| (format!("xhat_{i}"), slope));
        let name = |i: usize| if i < states { format!("x_{i}") } else { format!("u_{}", i - states) };
        let of_seen = self.of_seen.iter().enumerate().map(|(i, slope)| (name(i), slope));
        let mut text = format!("= {}", rounded(self.constant));
        for (name, &slope) in of_estimate.chain(of_seen).filter(|(_, slope)| **slope != 0.0) {
            text += &format!(" {} {} {name}", if slope < 0.0 { "-" } else { "+" }, rounded(slope.abs()));
        }
        text + &self.period.map(|period| format!(", modulo {period}")).unwrap_or_default()
    }

    /// The standard deviation of that place, for an x̂ of this `covariance`.
    pub fn deviation(&self, covariance: &[f64]) -> f64 {
        let slopes = &self.of_estimate;
        let products = slopes.iter().flat_map(|row| slopes.iter().map(move |column| row * column));
        products.zip(covariance).map(|(product, entry)| product * entry).sum::<f64>().max(0.0).sqrt()
    }
}
