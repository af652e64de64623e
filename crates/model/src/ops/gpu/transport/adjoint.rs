//! The backward pass at the fixed point. It is the CPU kernel's: one solve with H = diag(c) − PᵀP, where c are
//! the plan's column sums, and then the backward pass of a softmax.

use super::cloud::{
    COLUMN, COLUMN_SUM, DIRECTION, HALFWAY, IMAGE, Layout, POSITION, RESIDUAL, ROW, SCALE, TiledCloud, WIDEST,
};
use crate::ops::gpu::group::Group;
use cubecl::prelude::*;
use dipf_kernels::DAMPING;

/// The gradient of the values at fixed potentials, and the right side of the solve.
#[cube]
fn direct(
    upstream: &[f32],
    records: &mut [f32],
    of_values: &mut [f32],
    cloud: &mut TiledCloud,
    #[comptime] layout: Layout,
) {
    let unit = UNIT_POS as usize;
    let of_row = comptime!(layout.of_row());
    for i in range_stepped(unit, cloud.count, layout.units) {
        let mut baseline = 0.0f32;
        for axis in 0..layout.width {
            let entry = upstream[(CUBE_POS * cloud.count + i) * layout.width + axis];
            records[cloud.at(axis + of_row, i)] = entry;
            baseline += entry * records[cloud.at(axis + comptime!(layout.moved()), i)];
        }
        records[cloud.at(comptime!(of_row + layout.width), i)] = -baseline;
        records[cloud.at(comptime!(of_row + layout.width + 1), i)] = 1.0;
    }
    for first in range_stepped(0, cloud.padded, layout.units) {
        let particle = first + unit;
        let sums = cloud.product(&*records, particle, COLUMN, of_row, comptime!(layout.width + 2));
        if particle < cloud.count {
            let mut residual = sums[layout.width];
            #[unroll]
            for axis in 0..layout.width {
                of_values[(CUBE_POS * cloud.count + particle) * layout.width + axis] = sums[axis];
                residual += sums[axis] * records[cloud.at(axis + comptime!(layout.of_column()), particle)];
            }
            records[cloud.at(RESIDUAL, particle)] = residual;
            records[cloud.at(COLUMN_SUM, particle)] = f32::max(sums[comptime!(layout.width + 1)], 1e-12);
            records[cloud.at(DIRECTION, particle)] = 0.0;
            records[cloud.at(comptime!(of_row - 1), particle)] = 0.0;
        }
    }
}

/// Sets field `to` to the plan, or for the columns its transpose, times field `from`.
#[cube]
fn multiply(
    records: &mut [f32],
    cloud: &mut TiledCloud,
    side: usize,
    from: usize,
    to: usize,
    #[comptime] layout: Layout,
) {
    for first in range_stepped(0, cloud.padded, layout.units) {
        let particle = first + UNIT_POS as usize;
        let sums = cloud.product(&*records, particle, side, from, 1usize);
        records[cloud.at(to, particle)] = sums[0];
    }
}

/// Conjugate gradients on H · multipliers = residual, preconditioned by the column sums.
#[cube]
fn solve(
    records: &mut [f32],
    cloud: &mut TiledCloud,
    group: &mut Group,
    tolerance: f32,
    cap: usize,
    #[comptime] layout: Layout,
) {
    let unit = UNIT_POS as usize;
    let negative_multiplier = comptime!(layout.of_row() - 1);
    let mut partial = 0.0f32;
    for i in range_stepped(unit, cloud.count, layout.units) {
        partial = f32::max(partial, f32::abs(records[cloud.at(RESIDUAL, i)]));
    }
    // Solving at unit size keeps the squares below from underflowing.
    let size = f32::max(group.largest(partial), 1e-30);
    for i in range_stepped(unit, cloud.count, layout.units) {
        records[cloud.at(RESIDUAL, i)] /= size;
    }
    let mut previous = 1.0f32;
    let mut enough = 0.0f32;
    for iteration in 0..cap {
        partial = 0.0;
        for i in range_stepped(unit, cloud.count, layout.units) {
            let residual = records[cloud.at(RESIDUAL, i)];
            partial += residual * residual / records[cloud.at(COLUMN_SUM, i)];
        }
        let error = group.sum(partial);
        if iteration == 0 {
            enough = error * tolerance * tolerance;
        }
        if error <= enough {
            break;
        }
        for i in range_stepped(unit, cloud.count, layout.units) {
            let scaled = records[cloud.at(RESIDUAL, i)] / records[cloud.at(COLUMN_SUM, i)];
            records[cloud.at(DIRECTION, i)] = scaled + error / previous * records[cloud.at(DIRECTION, i)];
        }
        // From the direction to halfway by the rows, and on to the image by the columns.
        for side in 0..2usize {
            multiply(records, cloud, side, side + DIRECTION, side + HALFWAY, layout);
        }
        partial = 0.0;
        for i in range_stepped(unit, cloud.count, layout.units) {
            let direction = records[cloud.at(DIRECTION, i)];
            let image =
                records[cloud.at(COLUMN_SUM, i)] * direction * comptime!(1.0 + DAMPING) - records[cloud.at(IMAGE, i)];
            records[cloud.at(IMAGE, i)] = image;
            partial += direction * image;
        }
        let curvature = group.sum(partial);
        if curvature <= 0.0 {
            break;
        }
        for i in range_stepped(unit, cloud.count, layout.units) {
            let direction = records[cloud.at(DIRECTION, i)];
            let image = records[cloud.at(IMAGE, i)];
            records[cloud.at(negative_multiplier, i)] -= size * error / curvature * direction;
            records[cloud.at(RESIDUAL, i)] -= error / curvature * image;
        }
        previous = error;
    }
    // Of the solutions that differ by a constant, this one suits normalised weights.
    partial = 0.0;
    for i in range_stepped(unit, cloud.count, layout.units) {
        partial += records[cloud.at(negative_multiplier, i)] * records[cloud.at(COLUMN_SUM, i)];
    }
    let mean = group.sum(partial) / f32::cast_from(cloud.count);
    for i in range_stepped(unit, cloud.count, layout.units) {
        records[cloud.at(negative_multiplier, i)] -= mean;
    }
}

/// Adds what reaches the positions through the costs, and through the cloud's scale.
#[cube]
fn through_costs(
    records: &[f32],
    of_values: &mut [f32],
    cloud: &mut TiledCloud,
    group: &mut Group,
    #[comptime] layout: Layout,
) {
    let unit = UNIT_POS as usize;
    let scale = records[cloud.at(SCALE, 0)];
    let widest = usize::cast_from(records[cloud.at(WIDEST, 0)]);
    let mut own_of_log_scale = 0.0f32;
    for side in 0..2usize {
        for first in range_stepped(0, cloud.padded, layout.units) {
            let particle = first + unit;
            let pull = cloud.pull(records, particle, side);
            if particle < cloud.count {
                #[unroll]
                for axis in 0..layout.dimension {
                    of_values[(CUBE_POS * cloud.count + particle) * layout.width + axis] += scale * pull[axis] * 2.0;
                    own_of_log_scale += pull[axis] * records[cloud.at(axis + POSITION, particle)] * 2.0;
                }
            }
        }
    }
    let of_log_scale = group.sum(own_of_log_scale);
    let mut squares = 0.0f32;
    for i in range_stepped(unit, cloud.count, layout.units) {
        let position = records[cloud.at(widest + POSITION, i)];
        squares += position * position;
    }
    let factor = of_log_scale * scale / f32::max(group.sum(squares), 1e-30);
    for i in range_stepped(unit, cloud.count, layout.units) {
        of_values[(CUBE_POS * cloud.count + i) * layout.width + widest] -=
            factor * records[cloud.at(widest + POSITION, i)];
    }
}

#[cube(launch)]
pub fn adjoint(
    upstream: &[f32],
    records: &mut [f32],
    of_values: &mut [f32],
    of_log_weights: &mut [f32],
    clouds: usize,
    count: usize,
    tolerance: f32,
    cap: usize,
    nan: f32,
    #[comptime] layout: Layout,
) {
    if CUBE_POS < clouds {
        let unit = UNIT_POS as usize;
        let negative_multiplier = comptime!(layout.of_row() - 1);
        let mut group = Group::new(layout.units);
        let mut cloud = TiledCloud::new(count, layout);
        direct(upstream, records, of_values, &mut cloud, layout);
        solve(records, &mut cloud, &mut group, tolerance, cap, layout);
        multiply(records, &mut cloud, ROW, negative_multiplier, HALFWAY, layout);
        for i in range_stepped(unit, count, layout.units) {
            let halfway = records[cloud.at(HALFWAY, i)];
            records[cloud.at(comptime!(layout.of_row() + layout.width), i)] -= halfway;
            of_log_weights[CUBE_POS * count + i] =
                -records[cloud.at(negative_multiplier, i)] * records[cloud.at(COLUMN_SUM, i)];
        }
        through_costs(&*records, of_values, &mut cloud, &mut group, layout);
        if cloud.was_cut_short() && unit < count {
            of_values[(CUBE_POS * count + unit) * layout.width] = nan;
        }
    }
}
