//! Systematic resampling by a scan and a search. Parents are numbers in `f32`, which holds them exactly.

use super::fusion::constant;
use super::launch::{Grid, Operands, UNITS, buffer, empty_like, size};
use burn::tensor::Tensor;
use cubecl::prelude::*;

/// Each unit sums a stretch of the weights, and then adds the stretches before it. Every unit adds those in the
/// same order, so the sums never fall, and do not rise at a weight of zero.
#[cube(launch)]
#[allow(clippy::needless_range_loop, reason = "a kernel has no iterators")]
fn scan(weights: &[f32], reached: &mut [f32], series: usize, particles: usize) {
    if CUBE_POS < series {
        let mut totals = Shared::<[f32]>::new_slice(UNITS);
        let unit = UNIT_POS as usize;
        let stretch = particles.div_ceil(UNITS);
        let first = CUBE_POS * particles + usize::min(unit * stretch, particles);
        let end = usize::min(first + stretch, (CUBE_POS + 1) * particles);
        let mut total = 0.0f32;
        for i in first..end {
            total += weights[i];
            reached[i] = total;
        }
        totals[unit] = total;
        sync_cube();
        let mut before = 0.0f32;
        for earlier in 0..usize::min(unit, particles) {
            before += totals[earlier];
        }
        for i in first..end {
            reached[i] += before;
        }
    }
}

/// How many of the `count` rising values from `first` on are at most `mark`.
#[cube]
fn rank(values: &[f32], first: usize, count: usize, mark: f32) -> usize {
    let mut low = 0usize;
    let mut high = count;
    while low < high {
        let middle = (low + high) / 2;
        if values[first + middle] <= mark {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low
}

#[cube(launch)]
fn search(reached: &[f32], shifts: &[f32], parents: &mut [f32], particles: usize, size: usize) {
    if ABSOLUTE_POS < size {
        let series = ABSOLUTE_POS / particles;
        let first = series * particles;
        // Rounding must not carry the last mark past the last particle that has any weight.
        let share =
            f32::min((f32::cast_from(ABSOLUTE_POS - first) + shifts[series]) / f32::cast_from(particles), 0.9999998);
        parents[ABSOLUTE_POS] =
            f32::cast_from(rank(reached, first, particles - 1, share * reached[first + particles - 1]));
    }
}

/// Each child's parent within its series, for `shifts` of `[batch, 1, 1]`.
pub fn systematic(weights: &Tensor<3>, shifts: &Tensor<3>) -> Option<Tensor<3>> {
    let given = Operands::of([weights, shifts])?.values;
    let [series, particles, _] = weights.dims();
    let reached = empty_like(&given[0]);
    let parents = empty_like(&reached);
    let Grid { count, dim } = Grid::of_groups(&reached, series, UNITS);
    scan::launch(&reached.client, count, dim, buffer(&given[0]), buffer(&reached), series, particles);
    let Grid { count, dim } = Grid::of_units(&parents, size(&parents));
    let sums = buffer(&reached);
    let shifts = buffer(&given[1]);
    let found = buffer(&parents);
    search::launch(&parents.client, count, dim, sums, shifts, found, particles, size(&parents));
    Some(constant(parents))
}

#[cube(launch)]
fn gather(values: &[f32], parents: &[f32], picked: &mut [f32], particles: usize, width: usize, size: usize) {
    if ABSOLUTE_POS < size {
        let child = ABSOLUTE_POS / width;
        let parent = child / particles * particles + usize::cast_from(parents[child]);
        picked[ABSOLUTE_POS] = values[parent * width + ABSOLUTE_POS % width];
    }
}

/// Siblings lie side by side, so each parent finds its own and needs no atomic sum.
#[cube(launch)]
fn sum_children(upstream: &[f32], parents: &[f32], gradient: &mut [f32], particles: usize, width: usize, size: usize) {
    if ABSOLUTE_POS < size {
        let place = ABSOLUTE_POS / width;
        let first = place / particles * particles;
        let parent = f32::cast_from(place - first);
        let mut total = 0.0f32;
        for child in rank(parents, first, particles, parent - 1.0)..rank(parents, first, particles, parent) {
            total += upstream[(first + child) * width + ABSOLUTE_POS % width];
        }
        gradient[ABSOLUTE_POS] = total;
    }
}

/// The rows of `values` that [`systematic`] gave as `parents`.
pub fn pick(values: &Tensor<3>, parents: &Tensor<3>) -> Option<Tensor<3>> {
    let operands = Operands::of([values, parents])?;
    let [_, particles, width] = values.dims();
    let picked = empty_like(&operands.values[0]);
    let Grid { count, dim } = Grid::of_units(&picked, size(&picked));
    let values = buffer(&operands.values[0]);
    let parents = buffer(&operands.values[1]);
    let found = buffer(&picked);
    gather::launch(&picked.client, count, dim, values, parents, found, particles, width, size(&picked));
    Some(operands.attach(picked, move |given, upstream| {
        let gradient = empty_like(&upstream);
        let Grid { count, dim } = Grid::of_units(&gradient, size(&gradient));
        let upstream = buffer(&upstream);
        let parents = buffer(&given[1]);
        let found = buffer(&gradient);
        sum_children::launch(&gradient.client, count, dim, upstream, parents, found, particles, width, size(&gradient));
        vec![gradient]
    }))
}
