//! Sinkhorn's iteration in logs, which stops on the device.

use super::cloud::{COLUMN, EXCLUDED, Layout, POSITION, ROW, SCALE, TARGET, TiledCloud, WIDEST};
use super::start::warm_start;
use crate::ops::gpu::group::Group;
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

/// Updates the rows and the columns in turn. Returns the iterations that it took, or −1.
#[cube]
fn iterate(
    records: &mut [f32],
    cloud: &mut TiledCloud,
    group: &mut Group,
    tolerance: f32,
    cap: usize,
    #[comptime] layout: Layout,
) -> f32 {
    let mut outcome = f32::new(-1.0);
    let mut error = 0.0f32;
    for turn in 0..cap * 2 + 1 {
        let side = turn % 2;
        let is_started = turn > 0;

        for first in range_stepped(0, cloud.padded, layout.units) {
            let particle = first + UNIT_POS as usize;
            let reached = cloud.soft_maximum(&*records, particle, side);
            let target = records[cloud.at(side + TARGET, particle)];
            if target > EXCLUDED {
                let shortfall = target - reached - records[cloud.at(side, particle)];
                let extra = select(is_started, f32::clamp(shortfall, -LN_2, LN_2) * EXTRA, 0.0);
                records[cloud.at(side, particle)] = target - reached + extra;
                // The columns' error after their update, and the rows' before theirs.
                let excess = select(side == ROW, f32::min(-shortfall, 30.0), extra);
                error += f32::abs(f32::exp(target + excess) - f32::exp(target));
            }
        }

        if side == ROW {
            // Making the rows exact moves the columns by at most the rows' error.
            let total = group.sum(error);
            error = 0.0;
            if is_started && total <= tolerance * f32::cast_from(cloud.count) {
                outcome = f32::cast_from(turn / 2);
                break;
            }
        }
    }
    outcome
}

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
    cap: usize,
    nan: f32,
    #[comptime] layout: Layout,
) {
    if CUBE_POS < clouds {
        let unit = UNIT_POS as usize;
        let mut group = Group::new(layout.units);
        let mut cloud = TiledCloud::new(count, layout);
        for i in range_stepped(unit, cloud.padded, layout.units) {
            for field in 0..comptime!(layout.fields()) {
                records[cloud.at(field, i)] = 0.0;
            }
        }
        load_values(values, records, moved, &cloud, &mut group, epsilon, layout);
        load_weights(log_weights, records, &cloud, &mut group, layout);
        warm_start(records, &cloud, layout);
        let outcome = iterate(records, &mut cloud, &mut group, tolerance, cap, layout);

        // The rows are made exact, whatever the outcome.
        for first in range_stepped(0, cloud.padded, layout.units) {
            let particle = first + unit;
            let sums =
                cloud.product(&*records, particle, ROW, comptime!(layout.of_column()), comptime!(layout.width + 1));
            if particle < count {
                records[cloud.at(ROW, particle)] -= f32::ln(sums[layout.width]);
                #[unroll]
                for axis in 0..layout.width {
                    let offset = sums[axis] / sums[layout.width];
                    records[cloud.at(axis + comptime!(layout.moved()), particle)] = offset;
                    moved[(CUBE_POS * count + particle) * layout.width + axis] += offset;
                }
            }
        }
        let was_cut_short = cloud.was_cut_short();
        if unit == 0 {
            outcomes[CUBE_POS] = select(was_cut_short, nan, outcome);
        }
    }
}
