//! From a profile or an image to what a convolution reads, and from an estimate to its place there.

mod axis;
mod fit;
mod levels;
mod line;
mod peaks;

pub(crate) use axis::{BinAxis, Nearness, Span};
pub(crate) use levels::Unfit;

use super::axis::Axis;
use dipf_data::{BinPlace, Bins};
use levels::Levels;
use serde::{Deserialize, Serialize};

/// A cell's value is linear up to so many scales, and logarithmic beyond.
const LINEAR_RANGE: f32 = 3.0;
/// The most cells that are seen whole. That takes in every profile.
const WHOLE_CELLS: usize = 2500;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BinScaling {
    pub bins: Bins,
    levels: Levels,
    /// What each bin holds whatever the attacker does, in scales. Empty if that is nothing.
    background: Vec<f32>,
    /// A profile has one. An image's are its lines and its columns.
    pub axes: Vec<BinAxis>,
}

/// The cells of one row, channel by channel.
pub struct Sheet(Vec<Vec<f32>>);

impl BinScaling {
    /// The `values` of one row in scales, bin by bin.
    pub fn scaled(&self, values: &[f64]) -> Result<Vec<f32>, Unfit> {
        self.levels.apply(values, self.bins.planes()[2])
    }

    pub fn sheet(&self, values: &[f64]) -> Option<Sheet> {
        let mut scaled = self.scaled(values).ok()?;
        for (value, background) in scaled.iter_mut().zip(&self.background) {
            *value -= background;
        }
        let [_, high, wide] = self.bins.planes();
        let pooled = |plane: &[f32]| {
            let mut cells = plane.to_vec();
            for (axis, length) in self.axes.iter().rev().zip([wide, high]) {
                cells = axis.pooled_across(&cells, length);
            }
            cells.into_iter().map(|value| (value / LINEAR_RANGE).asinh()).collect()
        };
        Some(Sheet(scaled.chunks(high * wide).map(pooled).collect()))
    }

    /// The numbers from which one cell is scored.
    pub fn patch_width(&self) -> usize {
        self.levels.channels() * self.axes.iter().map(|axis| 2 * axis.radius + 1).product::<usize>() + self.axes.len()
    }

    /// Whether it has so few cells that training can weigh each against all others.
    pub fn is_seen_whole(&self) -> bool {
        self.scored_cells() <= WHOLE_CELLS
    }

    /// The cells that a filter scores in each row.
    pub fn scored_cells(&self) -> usize {
        self.axes.iter().map(|axis| axis.whole().length).product()
    }

    /// Appends the patch around each cell within the `spans`, which has one for each axis.
    pub fn push_patches(&self, Sheet(planes): &Sheet, spans: &[Span], patches: &mut Vec<f32>) {
        let across = &self.axes[self.axes.len() - 1];
        let down = (self.axes.len() == 2).then(|| &self.axes[0]);
        let (lines, columns) = (if down.is_some() { spans[0] } else { Span::ONE }, spans[spans.len() - 1]);
        let [tall, long] = [down.map_or(0, |down| down.radius), across.radius].map(|radius| 2 * radius + 1);
        let padded = |span: Span, size: usize| {
            Span { first: span.first - (size / 2) as isize, length: span.length + size - 1 }.cells()
        };
        let region = |plane: &Vec<f32>| -> Vec<f32> {
            let mut region = Vec::new();
            for line in padded(lines, tall).map(|line| down.map_or(Some(0), |down| down.real_cell(line))) {
                let value = |column| Some(plane[line? * across.cells + across.real_cell(column)?]);
                region.extend(padded(columns, long).map(|column| value(column).unwrap_or(0.0)));
            }
            region
        };
        let regions: Vec<f32> = planes.iter().flat_map(region).collect();
        let [high, wide] = [lines.length + tall - 1, columns.length + long - 1];
        let starts = (0..planes.len()).flat_map(|channel| (0..tall).map(move |line| (channel * high + line) * wide));
        let offsets: Vec<usize> = starts.flat_map(|start| start..start + long).collect();
        for (top, line) in lines.cells().enumerate() {
            for (left, column) in columns.cells().enumerate() {
                let corner = &regions[top * wide + left..];
                patches.extend(offsets.iter().map(|&offset| corner[offset]));
                patches.extend(down.map(|down| down.overhang(line)));
                patches.push(across.overhang(column));
            }
        }
    }

    /// Each axis in bins and in the data's units, for an x̂ that is scaled by these `estimates`.
    pub fn places(&self, estimates: &[Axis]) -> Vec<BinPlace> {
        let place = |axis: &BinAxis| {
            let size = axis.bins as f64 / axis.cells as f64;
            let mut place = BinPlace {
                of_estimate: axis.slopes.iter().zip(estimates).map(|(slope, own)| size * slope / own.scale).collect(),
                of_seen: axis.of_seen.iter().map(|slope| size * slope).collect(),
                constant: size * (axis.constant + 0.5) - 0.5,
                period: axis.wraps.then_some(axis.bins as f64),
            };
            for (gain, estimate) in place.of_estimate.iter().zip(estimates) {
                place.constant -= gain * estimate.centre;
                for (total, slope) in place.of_seen.iter_mut().zip(&estimate.slopes) {
                    *total -= gain * slope;
                }
            }
            place
        };
        self.axes.iter().map(place).collect()
    }

    /// Whether it suits these `bins`, and an x̂ of so many `components`.
    pub fn fits(&self, bins: Option<&Bins>, components: usize) -> bool {
        let [channels, high, wide] = self.bins.planes();
        let suits = |(axis, length): (&BinAxis, usize)| {
            (1..=axis.bins).contains(&axis.cells) && axis.bins <= length && axis.slopes.len() == components
        };
        bins.is_some_and(|bins| bins.planes() == self.bins.planes() && bins.columns == self.bins.columns)
            && self.levels.channels() == channels
            && self.axes.len() == 1 + usize::from(self.bins.is_image())
            && self.axes.iter().rev().zip([wide, high]).all(suits)
    }
}
