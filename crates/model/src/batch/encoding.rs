//! The bins of a batch, each row scored once for all its particles.

use super::window::BatchRow;
use crate::device::Compute;
use crate::error::Result;
use crate::nn::{Bumps, Cells, Convolution};
use crate::ops::columns;
use crate::scaling::{BinAxis, Span};
use burn::tensor::Tensor;
use dipf_filters::Stream;
use rand::RngExt;

/// About as many numbers of patches are held at once, unless a gradient needs them all.
const NUMBERS_AT_ONCE: usize = 1 << 17;
/// The log-masses are multiplied by this for the guide, which must not pass over a weaker peak.
const TEMPER: f64 = 0.6;
/// A bump with less of the guide than this would hardly ever get a particle.
const LEAST_SHARE: f64 = 1e-6;

pub(crate) struct Encoding<'a> {
    convolution: &'a Convolution,
    spans: Vec<Span>,
    bumps: Bumps,
    /// `[rows, 1, 1]`: the log of the likelihood's mean where labels usually lie,
    levels: Tensor<3>,
    /// and 1 for a row that has bins.
    presence: Tensor<3>,
    /// Where a scaled x̂ of zero lies, counted from the first cell: `[rows, 1, axes]`.
    origins: Tensor<3>,
    /// The guide's probability of each cell, `[rows, cells, 1]`,
    guide: Tensor<3>,
    /// and each row's running sum of those. Empty for a row without bins.
    cumulative: Vec<Vec<f64>>,
    /// `[1, x̂, axes]`.
    slopes: Tensor<3>,
}

/// The log-prior of each cell that a filter scores, about these `origins`.
fn log_priors(axes: &[BinAxis], origins: &[f64]) -> Vec<f64> {
    let mut all = vec![0.0];
    for (axis, origin) in axes.iter().zip(origins) {
        let mut along: Vec<f64> = (0..axis.whole().length).map(|cell| axis.log_prior(cell as f64 - origin)).collect();
        along[0] = f64::NEG_INFINITY;
        along[axis.whole().length - 1] = f64::NEG_INFINITY;
        all = all.iter().flat_map(|earlier| along.iter().map(move |own| earlier + own)).collect();
    }
    all
}

/// Each term's share of Σ exp, and the log of that sum.
fn softmax(terms: impl Iterator<Item = f64> + Clone) -> (Vec<f64>, f64) {
    let largest = terms.clone().fold(f64::MIN, f64::max);
    let powers: Vec<f64> = terms.map(|term| f64::from(((term - largest) as f32).exp())).collect();
    let total: f64 = powers.iter().sum();
    (powers.into_iter().map(|power| power / total).collect(), largest + total.ln())
}

/// Deals each of a row's `shares` to the cells around its bump, whose `centres` are given for each axis.
fn dealt(shares: &[f64], centres: &[&[f64]], axes: &[BinAxis]) -> Vec<f64> {
    let mut dealt = vec![0.0; shares.len()];
    for (bump, &share) in shares.iter().enumerate().filter(|(_, share)| **share > LEAST_SHARE) {
        for corner in 0..1 << axes.len() {
            let mut cell = 0;
            let mut part = share;
            for (i, (axis, centres)) in axes.iter().zip(centres).enumerate() {
                let nearby = centres[bump].floor() + f64::from(corner >> i & 1);
                cell = cell * axis.whole().length + axis.inner(nearby as i32 as isize);
                part *= 1.0 - (centres[bump] - nearby).abs();
            }
            dealt[cell] += part;
        }
    }
    let total: f64 = dealt.iter().sum();
    dealt.into_iter().map(|share| share / total).collect()
}

impl<'a> Encoding<'a> {
    pub fn new(convolution: &'a Convolution, rows: &[BatchRow]) -> Result<Self> {
        let Convolution { scaling, compute, .. } = convolution;
        let spans: Vec<Span> = scaling.axes.iter().map(BinAxis::whole).collect();
        let cells = scaling.scored_cells();
        let size = cells * scaling.patch_width();
        let mut parts = Vec::new();
        let mut has_bins = Vec::new();
        for rows in rows.chunks((NUMBERS_AT_ONCE / size).max(1)) {
            let mut patches = Vec::with_capacity(rows.len() * size);
            for row in rows {
                let sheet = row.sheet(scaling);
                match &sheet {
                    Some(sheet) => scaling.push_patches(sheet, &spans, &mut patches),
                    None => patches.resize(patches.len() + size, 0.0),
                }
                has_bins.push(sheet.is_some());
            }
            parts.push(convolution.outputs(patches, rows.len()));
        }
        let bumps = convolution.bumps(Tensor::cat(parts, 0), &spans);
        let log_masses = Compute::read(&bumps.log_masses)?;
        let centres = bumps.axes.iter().map(|axis| Compute::read(&axis.centres)).collect::<Result<Vec<_>>>()?;

        let mut origins = Vec::new();
        let mut levels = Vec::new();
        let mut guide = Vec::new();
        let mut cumulative = Vec::new();
        for (i, (row, log_masses)) in rows.iter().zip(log_masses.chunks(cells)).enumerate() {
            let seen = row.seen(scaling);
            let own: Vec<f64> =
                scaling.axes.iter().map(|axis| axis.origin(&seen) - axis.whole().first as f64).collect();
            let priors = log_priors(&scaling.axes, &own);
            let posterior =
                |temper: f64| softmax(log_masses.iter().zip(&priors).map(|(mass, prior)| temper * mass + prior));
            let centres: Vec<&[f64]> = centres.iter().map(|all| &all[i * cells..][..cells]).collect();
            let shares = dealt(&posterior(TEMPER).0, &centres, &scaling.axes);
            levels.push(posterior(1.0).1 - posterior(0.0).1);
            let sums = shares.iter().scan(0.0, |sum, share| Some(std::mem::replace(sum, *sum + share) + share));
            cumulative.push(if has_bins[i] { sums.collect() } else { Vec::new() });
            guide.extend(shares);
            origins.extend(own);
        }
        let presence = compute.tensor(has_bins.into_iter().map(f32::from).collect(), [rows.len(), 1, 1]);
        let components = scaling.axes[0].slopes.len();
        let slopes = (0..components).flat_map(|i| scaling.axes.iter().map(move |axis| axis.slopes[i])).collect();
        Ok(Self {
            convolution,
            bumps,
            levels: compute.precise(levels, [rows.len(), 1, 1]),
            presence,
            origins: compute.precise(origins, [rows.len(), 1, spans.len()]),
            guide: compute.precise(guide, [rows.len(), cells, 1]),
            slopes: compute.precise(slopes, [1, components, spans.len()]),
            cumulative,
            spans,
        })
    }

    /// That of so many `rows` from the `first`.
    pub fn of_rows(&self, first: usize, rows: usize) -> Encoded<'_> {
        Encoded { all: self, first, rows }
    }
}

/// The bins of one step of each series.
#[derive(Clone, Copy)]
pub(crate) struct Encoded<'a> {
    all: &'a Encoding<'a>,
    first: usize,
    rows: usize,
}

impl Encoded<'_> {
    fn cut(&self, all: &Tensor<3>) -> Tensor<3> {
        if all.dims()[0] == self.rows { all.clone() } else { all.clone().narrow(0, self.first, self.rows) }
    }

    pub fn axes(&self) -> &[BinAxis] {
        &self.all.convolution.scaling.axes
    }

    /// `[batch, 1, axes]`.
    pub fn origins(&self) -> Tensor<3> {
        self.cut(&self.all.origins)
    }

    /// The `places`, `[batch, particles, axes]`, each on the turn of its axis that the cells cover.
    fn wrapped(&self, places: Tensor<3>) -> Tensor<3> {
        if !self.axes().iter().any(|axis| axis.wraps) {
            return places;
        }
        let of_axes = |value: fn(&BinAxis) -> f32| {
            self.all.convolution.compute.tensor(self.axes().iter().map(value).collect(), [1, 1, self.axes().len()])
        };
        let turns = ((places.clone().without_autodiff() - 0.5) / of_axes(|axis| axis.cells as f32)).floor();
        places - turns * of_axes(|axis| if axis.wraps { axis.cells as f32 } else { 0.0 })
    }

    /// The log-likelihood of each of the scaled `estimates`, but for a term that is the same for all: `[batch, particles, 1]`.
    pub fn scores(&self, estimates: Tensor<3>) -> Tensor<3> {
        let places = self.wrapped(estimates.matmul(self.all.slopes.clone()) + self.origins());
        let Encoding { bumps, levels, presence, convolution, .. } = self.all;
        (bumps.read(places, |all| self.cut(all), &convolution.compute) - self.cut(levels)) * self.cut(presence)
    }

    /// The guide's density at these `places`: `[batch, particles, axes]` → `[batch, particles, 1]`.
    pub fn guide_density(&self, places: Tensor<3>) -> Tensor<3> {
        let cells = self.wrapped(places.without_autodiff()).round();
        let mut numbers = columns(cells.zeros_like(), 0, 1);
        for (axis, span) in self.all.spans.iter().enumerate() {
            let length = span.length as f32;
            numbers = numbers * length + columns(cells.clone(), axis, 1).clamp(0.0, length - 1.0);
        }
        Cells::new(numbers, self.all.guide.dims()[1]).look_up(self.cut(&self.all.guide))
    }

    /// Whether this series has bins at this step.
    pub fn is_present(&self, series: usize) -> bool {
        !self.all.cumulative[self.first + series].is_empty()
    }

    /// Appends the place at this `quantile` of the guide of a `series` that has bins.
    pub fn push_draw(&self, series: usize, quantile: f64, stream: &mut Stream, places: &mut Vec<f32>) {
        let sums = &self.all.cumulative[self.first + series];
        let cell = sums.partition_point(|&sum| sum <= quantile * sums[sums.len() - 1]).min(sums.len() - 1);
        let mut cells = sums.len();
        for span in &self.all.spans {
            cells /= span.length;
            places.push((cell / cells % span.length) as f32 + stream.random_range(-0.499..0.499));
        }
    }
}
