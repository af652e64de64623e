//! Sinkhorn's iteration in logs, which stops on the device.

use super::cloud::{COLUMN, ERROR, EXCLUDED, Layout, POSITION, ROW, SCALE, TARGET, TiledCloud, WIDEST};
use super::schedule::{BROKEN, Passes, Tasks, UNFINISHED};
use super::start::warm_start;
use crate::ops::gpu::group::Group;
use crate::ops::gpu::launch::is_finite;
use cubecl::prelude::*;
use dipf_kernels::NEGLIGIBLE_WEIGHT;
use std::f32::consts::LN_2;

/// The over-relaxation of the CPU's kernel.
const EXTRA: f32 = 0.75;

/// Centres and scales the values. `moved` starts as their means.
#[cube]
fn load_values(
    values: &[f32],
    records: &mut [f32],
    moved: &mut [f32],
    cloud: &TiledCloud,
    group: &mut Group,
    epsilon: f32,
    #[comptime] layout: Layout,
) {
    let unit = UNIT_POS as usize;
    let count = f32::cast_from(cloud.count);
    let offsets = comptime!(layout.of_column());
    let mut largest_variance = 0.0f32;
    let mut widest = 0usize;
    for axis in 0..layout.width {
        let first = CUBE_POS * cloud.count * layout.width + axis;
        // Sums are taken from the first particle, so that a far cloud loses no digits.
        let mut total = 0.0f32;
        for i in range_stepped(unit, cloud.count, layout.units) {
            total += values[first + i * layout.width] - values[first];
        }
        let mean = group.sum(total) / count;
        total = 0.0;
        for i in range_stepped(unit, cloud.count, layout.units) {
            let offset = values[first + i * layout.width] - values[first] - mean;
            records[cloud.at(axis + offsets, i)] = offset;
            moved[first + i * layout.width] = values[first] + mean;
            total += offset * offset;
        }
        let variance = group.sum(total) / count;
        if axis < layout.dimension && variance > largest_variance {
            largest_variance = variance;
            widest = axis;
        }
    }
    let mut scale = 0.0f32;
    if largest_variance > 1e-30 {
        scale = 1.0 / f32::sqrt(largest_variance * epsilon * comptime!(layout.dimension as f32));
    }
    for i in range_stepped(unit, cloud.count, layout.units) {
        for axis in 0..layout.dimension {
            records[cloud.at(axis + POSITION, i)] = scale * records[cloud.at(axis + offsets, i)];
        }
        records[cloud.at(comptime!(offsets + layout.width), i)] = 1.0;
        records[cloud.at(SCALE, i)] = scale;
        records[cloud.at(WIDEST, i)] = f32::cast_from(widest);
    }
}

/// Rows should sum to 1, and columns to N times their weight.
#[cube]
fn load_weights(
    log_weights: &[f32],
    records: &mut [f32],
    cloud: &TiledCloud,
    group: &mut Group,
    #[comptime] layout: Layout,
) {
    let unit = UNIT_POS as usize;
    let first = CUBE_POS * cloud.count;
    let mut partial = f32::min_value();
    for i in range_stepped(unit, cloud.count, layout.units) {
        partial = f32::max(partial, log_weights[first + i]);
    }
    let heaviest = group.largest(partial);
    partial = 0.0;
    for i in range_stepped(unit, cloud.count, layout.units) {
        partial += f32::exp(log_weights[first + i] - heaviest);
    }
    let normaliser = f32::ln(group.sum(partial));
    for i in range_stepped(unit, cloud.padded, layout.units) {
        let mut row = f32::new(EXCLUDED);
        let mut column = f32::new(EXCLUDED);
        if i < cloud.count {
            let log_weight = log_weights[first + i] - heaviest - normaliser;
            row = 0.0;
            column = select(
                log_weight < comptime!(NEGLIGIBLE_WEIGHT.ln()),
                column,
                log_weight + f32::ln(f32::cast_from(cloud.count)),
            );
        }
        records[cloud.at(ROW, i)] = row;
        records[cloud.at(COLUMN, i)] = column;
        records[cloud.at(TARGET + ROW, i)] = row;
        records[cloud.at(TARGET + COLUMN, i)] = column;
    }
}

/// Updates one potential, and returns how far its side's sum is off: a column's after that, and a row's before.
#[cube]
fn update(records: &mut [f32], cloud: &mut TiledCloud, particle: usize, turn: usize) -> f32 {
    let side = turn % 2;
    let reached = cloud.soft_maximum(&*records, particle, side);
    let target = records[cloud.at(side + TARGET, particle)];
    let mut error = 0.0f32;
    if target > EXCLUDED {
        let shortfall = target - reached - records[cloud.at(side, particle)];
        let extra = select(turn > 0, f32::clamp(shortfall, -LN_2, LN_2) * EXTRA, 0.0);
        records[cloud.at(side, particle)] = target - reached + extra;
        let excess = select(side == ROW, f32::min(-shortfall, 30.0), extra);
        // A clamp may turn NaN into a number.
        error = select(is_finite(shortfall), f32::abs(f32::exp(target + excess) - f32::exp(target)), shortfall);
    }
    error
}

/// Updates the rows and the columns in turn, for the tasks from `first` to `end`. Returns the cloud's outcome.
#[cube]
fn iterate(
    records: &mut [f32],
    cloud: &mut TiledCloud,
    group: &mut Group,
    tolerance: f32,
    first: usize,
    end: usize,
) -> f32 {
    let kept = cloud.at(ERROR, UNIT_POS as usize);
    let mut outcome = f32::new(UNFINISHED);
    let mut error = records[kept];
    for task in first..end {
        let turn = task / cloud.slices();
        let particle = cloud.particle(task);
        error += update(records, cloud, particle, turn);
        if turn % 2 == ROW && cloud.ends_pass(task) {
            // Making the rows exact moves the columns by at most the rows' error.
            let total = group.sum(error);
            error = 0.0;
            if !is_finite(total) {
                outcome = BROKEN;
            } else if turn > 0 && total <= tolerance * f32::cast_from(cloud.count) {
                outcome = f32::cast_from(turn / 2);
            }
            if outcome != UNFINISHED {
                break;
            }
        }
    }
    records[kept] = error;
    outcome
}

/// Makes a row exact, and moves its particle to the row's average.
#[cube]
fn finish(records: &mut [f32], moved: &mut [f32], cloud: &mut TiledCloud, particle: usize, #[comptime] layout: Layout) {
    let sums = cloud.product(&*records, particle, ROW, comptime!(layout.of_column()), comptime!(layout.width + 1));
    if particle < cloud.count {
        records[cloud.at(ROW, particle)] -= f32::ln(sums[layout.width]);
        #[unroll]
        for axis in 0..layout.width {
            let offset = sums[axis] / sums[layout.width];
            records[cloud.at(axis + comptime!(layout.moved()), particle)] = offset;
            moved[(CUBE_POS * cloud.count + particle) * layout.width + axis] += offset;
        }
    }
}

/// What [`solve`] does in at most `cap` iterations.
pub fn passes(layout: Layout, cap: usize) -> Passes {
    Passes { before: 2 * layout.dimension, iterated: 2 * cap + 1, after: 1 }
}

/// Runs the tasks from `first` to `end`.
#[cube(launch)]
pub fn solve(
    values: &[f32],
    log_weights: &[f32],
    records: &mut [f32],
    moved: &mut [f32],
    outcomes: &mut [f32],
    clouds: usize,
    count: usize,
    epsilon: f32,
    tolerance: f32,
    turns: usize,
    first: usize,
    end: usize,
    #[comptime] layout: Layout,
) {
    if CUBE_POS < clouds {
        let mut group = Group::new(layout.units);
        let mut cloud = TiledCloud::new(count, layout);
        if first == 0 {
            for i in range_stepped(UNIT_POS as usize, cloud.padded, layout.units) {
                for field in 0..comptime!(layout.fields()) {
                    records[cloud.at(field, i)] = 0.0;
                }
            }
            load_values(values, records, moved, &cloud, &mut group, epsilon, layout);
            load_weights(log_weights, records, &cloud, &mut group, layout);
        }
        let mut outcome = group.largest(select(first == 0, UNFINISHED, outcomes[CUBE_POS]));

        let starting = Tasks { first, end };
        let start = cloud.slices() * comptime!(2 * layout.dimension);
        for task in first..starting.end_within(start) {
            warm_start(records, &cloud, task, layout);
        }

        let iterating = starting.after(start);
        let iteration = cloud.slices() * turns;
        if outcome == UNFINISHED {
            outcome =
                iterate(records, &mut cloud, &mut group, tolerance, iterating.first, iterating.end_within(iteration));
        }

        let finishing = iterating.after(iteration);
        for task in finishing.first..finishing.end {
            let particle = cloud.particle(task);
            finish(records, moved, &mut cloud, particle, layout);
        }
        if UNIT_POS == 0 {
            outcomes[CUBE_POS] = outcome;
        }
    }
}
