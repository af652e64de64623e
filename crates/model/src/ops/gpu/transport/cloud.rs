//! One cloud's records in global memory, and the sums over all its pairs of particles.

use cubecl::prelude::*;

/// The particles of a tile that are taken in one lap of a loop.
pub const BLOCK: usize = 16;
/// The potential of padding, and of a particle without weight.
pub const EXCLUDED: f32 = -1e30;

// The fields of a particle's record. The first two, the potentials, also name the plan's sides.
pub const ROW: usize = 0;
pub const COLUMN: usize = 1;
/// The log of the sum that each side should have: a field for each.
pub const TARGET: usize = 2;
/// The cloud's scale and its widest axis, which every record repeats.
pub const SCALE: usize = 4;
pub const WIDEST: usize = 5;
/// The vectors of conjugate gradients.
pub const COLUMN_SUM: usize = 6;
pub const RESIDUAL: usize = 7;
pub const DIRECTION: usize = 8;
pub const HALFWAY: usize = 9;
pub const IMAGE: usize = 10;
/// What an iteration carries from one launch to the next. Each unit has its own, in its first record.
pub const ERROR: usize = 11;
pub const ENOUGH: usize = 12;
pub const SIZE: usize = 13;
/// Scaled so that squared distances are cost over ε. [`Layout`] places the fields that follow.
pub const POSITION: usize = 14;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Layout {
    pub dimension: usize,
    pub width: usize,
    pub units: usize,
    pub tile: usize,
}

impl Layout {
    /// The new values, less the old ones' means.
    pub fn moved(self) -> usize {
        POSITION + self.dimension
    }

    /// The old values less their means, then 1, then the negative multiplier.
    pub fn of_column(self) -> usize {
        self.moved() + self.width
    }

    /// The upstream gradient, then the row's level, then 1. Dotted with a column's, that is their logit's gradient over Pᵢⱼ.
    pub fn of_row(self) -> usize {
        self.of_column() + self.width + 2
    }

    pub fn fields(self) -> usize {
        self.of_row() + self.width + 2
    }

    /// Whether a product with so many fields is unrolled. A long body takes too long to compile sixteen times.
    pub fn unrolls(self, length: usize) -> bool {
        length + self.dimension <= 12
    }

    /// A tile holds a potential, the positions, and at most one of those two vectors.
    pub fn tiled_fields(self) -> usize {
        1 + self.dimension + self.width + 2
    }
}

/// All units must call its sums together, each for a particle of its own.
#[derive(CubeType)]
pub struct TiledCloud {
    tile: Shared<[f32]>,
    pub count: usize,
    /// The count, rounded up so that every unit has as many records.
    pub padded: usize,
    #[cube(comptime)]
    layout: Layout,
}

#[cube]
impl TiledCloud {
    pub fn new(count: usize, #[comptime] layout: Layout) -> TiledCloud {
        let tile = Shared::<[f32]>::new_slice(comptime!(layout.tile * layout.tiled_fields()));
        TiledCloud { tile, count, padded: count.div_ceil(layout.units) * layout.units, layout }
    }

    pub fn at(&self, field: usize, particle: usize) -> usize {
        (CUBE_POS * comptime!(self.layout.fields()) + field) * self.padded + particle
    }

    /// The tasks of one pass.
    pub fn slices(&self) -> usize {
        self.padded / comptime!(self.layout.units)
    }

    /// The particle that this unit has in `task`. It may be padding.
    pub fn particle(&self, task: usize) -> usize {
        task % self.slices() * comptime!(self.layout.units) + UNIT_POS as usize
    }

    #[allow(clippy::manual_is_multiple_of, reason = "a kernel has no such method")]
    pub fn starts_pass(&self, task: usize) -> bool {
        task % self.slices() == 0
    }

    pub fn ends_pass(&self, task: usize) -> bool {
        self.starts_pass(task + 1)
    }

    fn vector(&self, records: &[f32], particle: usize, field: usize, #[comptime] length: usize) -> Array<f32> {
        let mut vector = Array::<f32>::new(length);
        #[unroll]
        for k in 0..length {
            vector[k] = records[self.at(field + k, particle)];
        }
        vector
    }

    /// Fills the tile from particle `start` on, with the potential of the side opposite `side` and `length` fields from `field`.
    fn load(&mut self, records: &[f32], start: usize, side: usize, field: usize, #[comptime] length: usize) {
        let layout = comptime!(self.layout);
        let unit = UNIT_POS as usize;
        sync_storage();
        if unit < layout.tile {
            self.tile[unit] = records[self.at(COLUMN - side, start + unit)];
            #[unroll]
            for axis in 0..layout.dimension {
                self.tile[(axis + 1) * layout.tile + unit] = records[self.at(axis + POSITION, start + unit)];
            }
            #[unroll]
            for k in 0..length {
                self.tile[(k + 1 + layout.dimension) * layout.tile + unit] = records[self.at(field + k, start + unit)];
            }
        }
        sync_cube();
    }

    fn loaded(&self, k: usize, other: usize) -> f32 {
        self.tile[(k + comptime!(1 + self.layout.dimension)) * comptime!(self.layout.tile) + other]
    }

    fn gap(&self, position: &Array<f32>, axis: usize, other: usize) -> f32 {
        self.tile[(axis + 1) * comptime!(self.layout.tile) + other] - position[axis]
    }

    fn logit(&self, position: &Array<f32>, other: usize) -> f32 {
        let mut cost = 0.0f32;
        #[unroll]
        for axis in 0..comptime!(self.layout.dimension) {
            let gap = self.gap(position, axis, other);
            cost += gap * gap;
        }
        self.tile[other] - cost
    }

    /// log Σ exp(the other side's potential − cost).
    pub fn soft_maximum(&mut self, records: &[f32], particle: usize, side: usize) -> f32 {
        let layout = comptime!(self.layout);
        let position = self.vector(records, particle, POSITION, layout.dimension);
        let mut largest = f32::new(EXCLUDED);
        let mut total = 0.0f32;
        let mut logits = Array::<f32>::new(BLOCK);
        for start in range_stepped(0, self.count, layout.tile) {
            self.load(records, start, side, 0, 0usize);
            for block in range_stepped(0, usize::min(self.count - start, layout.tile), BLOCK) {
                let earlier = largest;
                #[unroll]
                for k in 0..BLOCK {
                    logits[k] = self.logit(&position, block + k);
                    largest = f32::max(largest, logits[k]);
                }
                total *= f32::exp(earlier - largest);
                #[unroll]
                for k in 0..BLOCK {
                    total += f32::exp(logits[k] - largest);
                }
            }
        }
        largest + f32::ln(total)
    }

    /// The plan's row or column, times `length` fields from `field`.
    pub fn product(
        &mut self,
        records: &[f32],
        particle: usize,
        side: usize,
        field: usize,
        #[comptime] length: usize,
    ) -> Array<f32> {
        let layout = comptime!(self.layout);
        let position = self.vector(records, particle, POSITION, layout.dimension);
        let potential = records[self.at(side, particle)];
        let mut sums = zeros(length);
        for start in range_stepped(0, self.count, layout.tile) {
            self.load(records, start, side, field, length);
            for block in range_stepped(0, usize::min(self.count - start, layout.tile), BLOCK) {
                #[unroll(layout.unrolls(length))]
                for j in 0..BLOCK {
                    let share = f32::exp(self.logit(&position, block + j) + potential);
                    #[unroll]
                    for k in 0..length {
                        sums[k] += share * self.loaded(k, block + j);
                    }
                }
            }
        }
        sums
    }

    /// Σ (the logit's gradient) · (the other's position − its own), along its row or its column.
    pub fn pull(&mut self, records: &[f32], particle: usize, side: usize) -> Array<f32> {
        let layout = comptime!(self.layout);
        let length = comptime!(layout.width + 2);
        let position = self.vector(records, particle, POSITION, layout.dimension);
        let potential = records[self.at(side, particle)];
        let of_column = comptime!(layout.of_column());
        let factors = self.vector(records, particle, (COLUMN - side) * length + of_column, length);
        let mut sums = zeros(layout.dimension);
        for start in range_stepped(0, self.count, layout.tile) {
            self.load(records, start, side, side * length + of_column, length);
            for other in 0..usize::min(self.count - start, layout.tile) {
                let mut gain = 0.0f32;
                #[unroll]
                for k in 0..length {
                    gain += factors[k] * self.loaded(k, other);
                }
                gain *= f32::exp(self.logit(&position, other) + potential);
                #[unroll]
                for axis in 0..layout.dimension {
                    sums[axis] += gain * self.gap(&position, axis, other);
                }
            }
        }
        sums
    }
}

#[cube]
fn zeros(#[comptime] length: usize) -> Array<f32> {
    let mut zeros = Array::<f32>::new(length);
    #[unroll]
    for k in 0..length {
        zeros[k] = 0.0;
    }
    zeros
}
