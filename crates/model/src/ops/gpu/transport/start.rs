//! The CPU kernel's start: the exact potentials of unregularised transport along each axis. Each particle finds its
//! rank by counting, which costs no more than one iteration.

use super::cloud::{BLOCK, COLUMN, DIRECTION, HALFWAY, IMAGE, Layout, POSITION, RESIDUAL, TARGET, TiledCloud};
use cubecl::prelude::*;

// Fields that are free until the backward pass. All but the first are in the order of the positions.
const RANK: usize = RESIDUAL;
const SORTED: usize = HALFWAY;
/// N times the weight up to and with a particle.
const MASS: usize = DIRECTION;
/// How much higher its potential is than that of the one before.
const RISE: usize = IMAGE;

#[cube]
fn sort(records: &mut [f32], cloud: &TiledCloud, field: usize, particle: usize) {
    let position = records[cloud.at(field, particle)];
    let mut rank = 0usize;
    let mut mass = f32::exp(records[cloud.at(TARGET + COLUMN, particle)]);
    for block in range_stepped(0, cloud.count, BLOCK) {
        #[unroll]
        for k in 0..BLOCK {
            let other = records[cloud.at(field, block + k)];
            let is_before = other < position || other == position && block + k < particle;
            if is_before && block + k < cloud.count {
                rank += 1;
                mass += f32::exp(records[cloud.at(TARGET + COLUMN, block + k)]);
            }
        }
    }
    records[cloud.at(RANK, particle)] = f32::cast_from(rank);
    records[cloud.at(SORTED, rank)] = position;
    records[cloud.at(MASS, rank)] = mass;
}

#[cube]
fn find_rises(records: &mut [f32], cloud: &TiledCloud, #[comptime] layout: Layout) {
    for rank in range_stepped(UNIT_POS as usize + 1, cloud.count, layout.units) {
        // The new particle that straddles these two old ones is indifferent between them.
        let place = usize::min(usize::cast_from(records[cloud.at(MASS, rank - 1)]), cloud.count - 1);
        let straddler = records[cloud.at(SORTED, place)];
        let above = records[cloud.at(SORTED, rank)] - straddler;
        let below = records[cloud.at(SORTED, rank - 1)] - straddler;
        records[cloud.at(RISE, rank)] = above * above - below * below;
    }
}

#[cube]
fn add_potential(records: &mut [f32], cloud: &TiledCloud, particle: usize) {
    let rank = usize::cast_from(records[cloud.at(RANK, particle)]);
    let mut potential = 0.0f32;
    for block in range_stepped(0, rank + 1, BLOCK) {
        #[unroll]
        for k in 0..BLOCK {
            potential += select(block + k <= rank, records[cloud.at(RISE, block + k)], 0.0);
        }
    }
    records[cloud.at(COLUMN, particle)] += potential;
}

/// One task of two passes for each axis: the first sorts, and the second adds the potentials.
#[cube]
pub fn warm_start(records: &mut [f32], cloud: &TiledCloud, task: usize, #[comptime] layout: Layout) {
    let pass = task / cloud.slices();
    let is_sorted = pass % 2 == 1;
    let particle = cloud.particle(task);
    sync_storage();
    if is_sorted && cloud.starts_pass(task) {
        find_rises(records, cloud, layout);
    }
    sync_storage();
    if particle < cloud.count {
        if is_sorted {
            add_potential(records, cloud, particle);
        } else {
            sort(records, cloud, pass / 2 + POSITION, particle);
        }
    }
}
