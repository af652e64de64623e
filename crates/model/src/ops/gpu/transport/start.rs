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
fn sort(records: &mut [f32], cloud: &TiledCloud, field: usize, #[comptime] layout: Layout) {
    for particle in range_stepped(UNIT_POS as usize, cloud.count, layout.units) {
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
}

#[cube]
pub fn warm_start(records: &mut [f32], cloud: &TiledCloud, #[comptime] layout: Layout) {
    let unit = UNIT_POS as usize;
    for axis in 0..layout.dimension {
        sync_storage();
        sort(records, cloud, axis + POSITION, layout);
        sync_storage();
        for rank in range_stepped(unit + 1, cloud.count, layout.units) {
            // The new particle that straddles these two old ones is indifferent between them.
            let place = usize::min(usize::cast_from(records[cloud.at(MASS, rank - 1)]), cloud.count - 1);
            let straddler = records[cloud.at(SORTED, place)];
            let above = records[cloud.at(SORTED, rank)] - straddler;
            let below = records[cloud.at(SORTED, rank - 1)] - straddler;
            records[cloud.at(RISE, rank)] = above * above - below * below;
        }
        sync_storage();
        for particle in range_stepped(unit, cloud.count, layout.units) {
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
    }
}
