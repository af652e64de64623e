//! The backward pass at the fixed point. It is the CPU kernel's: one solve with H = diag(c) − PᵀP, where c are
//! the plan's column sums, and then the backward pass of a softmax.

use super::cloud::{
    COLUMN, COLUMN_SUM, DIRECTION, ENOUGH, ERROR, HALFWAY, IMAGE, Layout, POSITION, RESIDUAL, ROW, SCALE, SIZE,
    TiledCloud, WIDEST,
};
use super::schedule::{Passes, Tasks, UNFINISHED};
use crate::ops::gpu::group::Group;
use crate::ops::gpu::launch::is_finite;
use cubecl::prelude::*;
use dipf_kernels::DAMPING;

#[cube]
fn load_upstream(upstream: &[f32], records: &mut [f32], cloud: &TiledCloud, #[comptime] layout: Layout) {
    let of_row = comptime!(layout.of_row());
    for i in range_stepped(UNIT_POS as usize, cloud.count, layout.units) {
        let mut baseline = 0.0f32;
        for axis in 0..layout.width {
            let entry = upstream[(CUBE_POS * cloud.count + i) * layout.width + axis];
            records[cloud.at(axis + of_row, i)] = entry;
            baseline += entry * records[cloud.at(axis + comptime!(layout.moved()), i)];
        }
        records[cloud.at(comptime!(of_row + layout.width), i)] = -baseline;
        records[cloud.at(comptime!(of_row + layout.width + 1), i)] = 1.0;
    }
}

/// The gradient of a particle's values at fixed potentials, and its entry of the solve's right side.
#[cube]
fn direct(
    records: &mut [f32],
    of_values: &mut [f32],
    cloud: &mut TiledCloud,
    particle: usize,
    #[comptime] layout: Layout,
) {
    let of_row = comptime!(layout.of_row());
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

/// Sets a particle's field `to` to the plan, or for the columns its transpose, times field `from`.
#[cube]
fn multiply(records: &mut [f32], cloud: &mut TiledCloud, particle: usize, side: usize, from: usize, to: usize) {
    let sums = cloud.product(&*records, particle, side, from, 1usize);
    records[cloud.at(to, particle)] = sums[0];
}

/// Solving at unit size keeps the squares of the residuals from underflowing.
#[cube]
fn normalise(records: &mut [f32], cloud: &TiledCloud, group: &mut Group, #[comptime] layout: Layout) {
    let unit = UNIT_POS as usize;
    let mut partial = 0.0f32;
    for i in range_stepped(unit, cloud.count, layout.units) {
        partial = f32::max(partial, f32::abs(records[cloud.at(RESIDUAL, i)]));
    }
    let size = f32::max(group.largest(partial), 1e-30);
    for i in range_stepped(unit, cloud.count, layout.units) {
        records[cloud.at(RESIDUAL, i)] /= size;
    }
    records[cloud.at(SIZE, unit)] = size;
    records[cloud.at(ERROR, unit)] = 1.0;
}

/// Finds the next direction of conjugate gradients, and says whether to go along it.
#[cube]
fn turn(
    records: &mut [f32],
    cloud: &TiledCloud,
    group: &mut Group,
    tolerance: f32,
    is_first: bool,
    #[comptime] layout: Layout,
) -> bool {
    let unit = UNIT_POS as usize;
    let mut partial = 0.0f32;
    for i in range_stepped(unit, cloud.count, layout.units) {
        let residual = records[cloud.at(RESIDUAL, i)];
        partial += residual * residual / records[cloud.at(COLUMN_SUM, i)];
    }
    let error = group.sum(partial);
    if is_first {
        records[cloud.at(ENOUGH, unit)] = error * tolerance * tolerance;
    }
    let ratio = error / records[cloud.at(ERROR, unit)];
    records[cloud.at(ERROR, unit)] = error;
    for i in range_stepped(unit, cloud.count, layout.units) {
        let scaled = records[cloud.at(RESIDUAL, i)] / records[cloud.at(COLUMN_SUM, i)];
        records[cloud.at(DIRECTION, i)] = scaled + ratio * records[cloud.at(DIRECTION, i)];
    }
    let enough = group.largest(records[cloud.at(ENOUGH, unit)]);
    is_finite(error) && error > enough
}

/// Goes along the direction, once its image is known, and says whether it could.
#[cube]
fn advance(records: &mut [f32], cloud: &TiledCloud, group: &mut Group, #[comptime] layout: Layout) -> bool {
    let unit = UNIT_POS as usize;
    let mut partial = 0.0f32;
    for i in range_stepped(unit, cloud.count, layout.units) {
        let direction = records[cloud.at(DIRECTION, i)];
        let image =
            records[cloud.at(COLUMN_SUM, i)] * direction * comptime!(1.0 + DAMPING) - records[cloud.at(IMAGE, i)];
        records[cloud.at(IMAGE, i)] = image;
        partial += direction * image;
    }
    let curvature = group.sum(partial);
    let is_convex = is_finite(curvature) && curvature > 0.0;
    if is_convex {
        let length = records[cloud.at(ERROR, unit)] / curvature;
        let size = records[cloud.at(SIZE, unit)];
        for i in range_stepped(unit, cloud.count, layout.units) {
            let direction = records[cloud.at(DIRECTION, i)];
            let image = records[cloud.at(IMAGE, i)];
            records[cloud.at(comptime!(layout.of_row() - 1), i)] -= size * length * direction;
            records[cloud.at(RESIDUAL, i)] -= length * image;
        }
    }
    is_convex
}

/// Conjugate gradients on H · multipliers = residual, preconditioned by the column sums, for the tasks from `first` to
/// `end`. Returns the cloud's outcome.
#[cube]
fn iterate(
    records: &mut [f32],
    cloud: &mut TiledCloud,
    group: &mut Group,
    tolerance: f32,
    first: usize,
    end: usize,
    #[comptime] layout: Layout,
) -> f32 {
    let mut outcome = f32::new(UNFINISHED);
    for task in first..end {
        let pass = task / cloud.slices();
        let side = pass % 2;
        let mut goes_on = true;
        if side == ROW && cloud.starts_pass(task) {
            goes_on = turn(records, &*cloud, group, tolerance, pass == 0, layout);
        }
        if goes_on {
            // From the direction to halfway by the rows, and on to the image by the columns.
            let particle = cloud.particle(task);
            multiply(records, cloud, particle, side, side + DIRECTION, side + HALFWAY);
            if side == COLUMN && cloud.ends_pass(task) {
                goes_on = advance(records, &*cloud, group, layout);
            }
        }
        if !goes_on {
            outcome = f32::cast_from(pass / 2);
            break;
        }
    }
    outcome
}

/// Of the solutions that differ by a constant, takes the one that suits normalised weights.
#[cube]
fn centre(records: &mut [f32], cloud: &TiledCloud, group: &mut Group, #[comptime] layout: Layout) {
    let unit = UNIT_POS as usize;
    let negative_multiplier = comptime!(layout.of_row() - 1);
    let mut partial = 0.0f32;
    for i in range_stepped(unit, cloud.count, layout.units) {
        partial += records[cloud.at(negative_multiplier, i)] * records[cloud.at(COLUMN_SUM, i)];
    }
    let mean = group.sum(partial) / f32::cast_from(cloud.count);
    for i in range_stepped(unit, cloud.count, layout.units) {
        records[cloud.at(negative_multiplier, i)] -= mean;
    }
}

/// Writes a log-weight's gradient, and sets the level of its row.
#[cube]
fn level(
    records: &mut [f32],
    of_log_weights: &mut [f32],
    cloud: &mut TiledCloud,
    particle: usize,
    #[comptime] layout: Layout,
) {
    let negative_multiplier = comptime!(layout.of_row() - 1);
    multiply(records, cloud, particle, ROW, negative_multiplier, HALFWAY);
    if particle < cloud.count {
        let halfway = records[cloud.at(HALFWAY, particle)];
        records[cloud.at(comptime!(layout.of_row() + layout.width), particle)] -= halfway;
        records[cloud.at(IMAGE, particle)] = 0.0;
        of_log_weights[CUBE_POS * cloud.count + particle] =
            -records[cloud.at(negative_multiplier, particle)] * records[cloud.at(COLUMN_SUM, particle)];
    }
}

/// Adds what reaches a particle's position through the costs of one side. Its share of the gradient of the log of the
/// cloud's scale gathers in `IMAGE`.
#[cube]
fn through_costs(
    records: &mut [f32],
    of_values: &mut [f32],
    cloud: &mut TiledCloud,
    particle: usize,
    side: usize,
    #[comptime] layout: Layout,
) {
    let pull = cloud.pull(&*records, particle, side);
    if particle < cloud.count {
        let scale = records[cloud.at(SCALE, particle)];
        let mut of_log_scale = 0.0f32;
        #[unroll]
        for axis in 0..layout.dimension {
            of_values[(CUBE_POS * cloud.count + particle) * layout.width + axis] += scale * pull[axis] * 2.0;
            of_log_scale += pull[axis] * records[cloud.at(axis + POSITION, particle)] * 2.0;
        }
        records[cloud.at(IMAGE, particle)] += of_log_scale;
    }
}

/// Adds what reaches the positions through the cloud's scale.
#[cube]
fn through_scale(
    records: &[f32],
    of_values: &mut [f32],
    cloud: &TiledCloud,
    group: &mut Group,
    #[comptime] layout: Layout,
) {
    let unit = UNIT_POS as usize;
    let widest = usize::cast_from(records[cloud.at(WIDEST, 0)]);
    let mut partial = 0.0f32;
    let mut squares = 0.0f32;
    for i in range_stepped(unit, cloud.count, layout.units) {
        let position = records[cloud.at(widest + POSITION, i)];
        partial += records[cloud.at(IMAGE, i)];
        squares += position * position;
    }
    let of_log_scale = group.sum(partial);
    let factor = of_log_scale * records[cloud.at(SCALE, 0)] / f32::max(group.sum(squares), 1e-30);
    for i in range_stepped(unit, cloud.count, layout.units) {
        of_values[(CUBE_POS * cloud.count + i) * layout.width + widest] -=
            factor * records[cloud.at(widest + POSITION, i)];
    }
}

/// What [`adjoint`] does in at most `cap` iterations.
pub fn passes(cap: usize) -> Passes {
    Passes { before: 1, iterated: 2 * cap, after: 3 }
}

/// Runs the tasks from `first` to `end`.
#[cube(launch)]
pub fn adjoint(
    upstream: &[f32],
    records: &mut [f32],
    of_values: &mut [f32],
    of_log_weights: &mut [f32],
    outcomes: &mut [f32],
    clouds: usize,
    count: usize,
    tolerance: f32,
    turns: usize,
    first: usize,
    end: usize,
    #[comptime] layout: Layout,
) {
    if CUBE_POS < clouds {
        let mut group = Group::new(layout.units);
        let mut cloud = TiledCloud::new(count, layout);
        let slices = cloud.slices();
        if first == 0 {
            load_upstream(upstream, records, &cloud, layout);
        }
        let mut outcome = group.largest(select(first == 0, UNFINISHED, outcomes[CUBE_POS]));

        let starting = Tasks { first, end };
        for task in first..starting.end_within(slices) {
            let particle = cloud.particle(task);
            direct(records, of_values, &mut cloud, particle, layout);
            if cloud.ends_pass(task) {
                normalise(records, &cloud, &mut group, layout);
            }
        }

        let iterating = starting.after(slices);
        if outcome == UNFINISHED {
            let last = iterating.end_within(slices * turns);
            outcome = iterate(records, &mut cloud, &mut group, tolerance, iterating.first, last, layout);
        }

        let levelling = iterating.after(slices * turns);
        for task in levelling.first..levelling.end_within(slices) {
            if task == 0 {
                centre(records, &cloud, &mut group, layout);
            }
            let particle = cloud.particle(task);
            level(records, of_log_weights, &mut cloud, particle, layout);
        }

        let pulling = levelling.after(slices);
        for task in pulling.first..pulling.end {
            let particle = cloud.particle(task);
            through_costs(records, of_values, &mut cloud, particle, task / slices, layout);
            if task + 1 == 2 * slices {
                through_scale(&*records, of_values, &cloud, &mut group, layout);
            }
        }
        if UNIT_POS == 0 {
            outcomes[CUBE_POS] = outcome;
        }
    }
}
