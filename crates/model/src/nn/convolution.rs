//! Gives every cell of a profile or an image a Gaussian bump, from the cells around it. Their sum is the likelihood.
//!
//! A bump's mass is apart from its shape, so that two peaks are weighed fairly however much narrower than a cell they are.

use super::builder::Builder;
use super::mlp::Mlp;
use crate::device::Compute;
use crate::error::Result;
use crate::ops::{columns, log_sum_exp};
use crate::scaling::{BinScaling, Nearness, Span};
use burn::tensor::{Int, Tensor};
use std::f32::consts::TAU;

/// The channels between the layers.
const HIDDEN: [usize; 2] = [32, 32];
/// What the network's log-mass is multiplied by, since a peak may stand tens of nats above the noise.
const PACE: f32 = 4.0;
/// The least and the greatest log of a bump's sharpness. The widest bumps add up to a flat likelihood.
const LOG_SHARPNESS: [f32; 2] = [0.7, 4.5];

/// A convolution over each patch, and two of one cell each. So it is a dense network that takes the patches as particles.
pub struct Convolution {
    network: Mlp,
    pub scaling: BinScaling,
    pub compute: Compute,
}

/// One for each cell. Every tensor is `[rows, cells, 1]`.
pub struct Bumps {
    pub log_masses: Tensor<3>,
    log_heights: Tensor<3>,
    pub axes: Vec<BumpAxis>,
}

pub struct BumpAxis {
    length: usize,
    /// Counted from the first cell.
    pub centres: Tensor<3>,
    /// One over the standard deviation.
    pub sharpness: Tensor<3>,
}

impl Convolution {
    /// `None` if the action has no bins.
    pub fn new(builder: &mut Builder) -> Result<Option<Self>> {
        let Some(scaling) = builder.settings.scaling.bins.clone() else { return Ok(None) };
        let resting = [vec![0.0], [0.0, 0.5].repeat(scaling.axes.len())].concat();
        let network = Mlp::new(builder, "bins", scaling.patch_width(), &HIDDEN, &resting)?;
        Ok(Some(Self { network, scaling, compute: builder.compute.clone() }))
    }

    /// `[rows, cells, _]`, from the `patches` of so many `rows`.
    pub fn outputs(&self, patches: Vec<f32>, rows: usize) -> Tensor<3> {
        let width = self.scaling.patch_width();
        let cells = patches.len() / width;
        let outputs = self.network.forward(self.compute.tensor(patches, [1, cells, width]), None);
        outputs.reshape([rows, cells / rows, 1 + 2 * self.scaling.axes.len()])
    }

    /// log(1 + Σ exp) of the `evidence` in the cells that are apart from each. If this cell has the attacker's peak,
    /// one of those may have the ghost. So a weak peak ties with a strong one where there are always two.
    fn elsewhere(&self, evidence: Tensor<3>, spans: &[Span]) -> Tensor<3> {
        let [rows, cells, _] = evidence.dims();
        let largest = evidence.clone().without_autodiff().max_dim(1).clamp_min(0.0);
        // A cell is apart if it is so along the last axis, or else along the one before.
        let mut near = (evidence - largest.clone()).exp();
        let mut apart = near.zeros_like();
        for (axis, &Span { length, .. }) in self.scaling.axes.iter().zip(spans).rev() {
            let summed = |values: Tensor<3>, counts: fn(Nearness) -> bool| {
                let flag = |pair: usize| f32::from(counts(axis.nearness(pair / length, pair % length)));
                let flags = self.compute.tensor((0..length * length).map(flag).collect(), [1, length, length]);
                let sums = values.reshape([1, rows * cells / length, length]).matmul(flags);
                sums.reshape([rows, cells / length, length]).transpose()
            };
            apart = summed(apart, |nearness| nearness != Nearness::Repeated)
                + summed(near.clone(), |nearness| nearness == Nearness::Apart);
            near = summed(near, |nearness| nearness == Nearness::Near);
        }
        (apart.reshape([rows, cells, 1]) + largest.clone().neg().exp() + 1e-15).log() + largest
    }

    /// What those `outputs` mean, for the cells in the `spans`.
    pub fn bumps(&self, outputs: Tensor<3>, spans: &[Span]) -> Bumps {
        let cells = outputs.dims()[1];
        let mut log_masses = columns(outputs.clone(), 0, 1) * PACE;
        if self.scaling.is_seen_whole() {
            log_masses = log_masses.clone() + self.elsewhere(log_masses, spans);
        }
        let mut log_heights = log_masses.clone() - 0.5 * TAU.ln() * spans.len() as f32;
        let mut axes = Vec::new();
        let mut stride = cells;
        for (i, &Span { length, .. }) in spans.iter().enumerate() {
            stride /= length;
            let own = (0..cells).map(|cell| (cell / stride % length) as f32).collect();
            let [least, most] = LOG_SHARPNESS;
            let log_sharpness = (columns(outputs.clone(), 2 + 2 * i, 1).square() + least).clamp_max(most);
            log_heights = log_heights + log_sharpness.clone();
            let centres = columns(outputs.clone(), 1 + 2 * i, 1) + self.compute.tensor(own, [1, cells, 1]);
            axes.push(BumpAxis { length, centres, sharpness: log_sharpness.exp() });
        }
        Bumps { log_masses, log_heights, axes }
    }
}

impl Bumps {
    /// The log of their sum at `places` that are counted from the first cell: `[rows, points, axes]` → `[rows, points, 1]`.
    /// A bump reaches one cell either way. `cut` picks the rows.
    pub fn read(&self, places: Tensor<3>, cut: impl Fn(&Tensor<3>) -> Tensor<3>, compute: &Compute) -> Tensor<3> {
        let [rows, points, _] = places.dims();
        let mut corner = compute.zeros([rows, 1, points]);
        let mut taps = vec![0.0];
        let mut along = Vec::new();
        for (i, axis) in self.axes.iter().enumerate() {
            let length = axis.length as f32;
            let place = columns(places.clone(), i, 1).reshape([rows, 1, points]).clamp(0.0, length - 1.001);
            corner = corner * length + place.clone().without_autodiff().floor();
            taps = taps.iter().flat_map(|tap| [tap * length, tap * length + 1.0]).collect();
            along.push(place);
        }
        let count = taps.len();
        let cells = Cells::new(corner + compute.tensor(taps, [1, count, 1]), self.log_heights.dims()[1]);
        let mut terms = cells.look_up(cut(&self.log_heights));
        for (axis, place) in self.axes.iter().zip(along) {
            let misses = (cells.look_up(cut(&axis.centres)) - place) * cells.look_up(cut(&axis.sharpness));
            terms = terms - misses.square() * 0.5;
        }
        log_sum_exp(terms, 1).reshape([rows, points, 1])
    }
}

/// The numbers of some cells of each row.
pub struct Cells {
    numbers: Tensor<2, Int>,
    shape: [usize; 3],
}

impl Cells {
    /// From whole `numbers`, `[rows, _, _]`, below `count`.
    pub fn new(numbers: Tensor<3>, count: usize) -> Self {
        let shape = numbers.dims();
        // A particle that has diverged is NaN, which is no place.
        Self { numbers: numbers.reshape([shape[0], shape[1] * shape[2]]).int().clamp(0, count as i64 - 1), shape }
    }

    /// Their entries in a `table`, `[rows, cells, 1]`, in the shape of the numbers.
    pub fn look_up(&self, table: Tensor<3>) -> Tensor<3> {
        let [rows, count, _] = table.dims();
        table.reshape([rows, count]).gather(1, self.numbers.clone()).reshape(self.shape)
    }
}
