//! Sums and maxima over a workgroup, in a fixed order.

use cubecl::prelude::*;

/// The units that reduce a share each, before one reduces their results.
const FAN: usize = 16;

/// The units of a workgroup that has one for each of `count` things, or the `most` that it can.
pub fn units_for(count: usize, most: usize) -> usize {
    count.next_power_of_two().clamp(2 * FAN, 1 << most.ilog2())
}

/// All units must call its methods together, and all get the result.
#[derive(CubeType)]
pub struct Group {
    values: Shared<[f32]>,
    #[cube(comptime)]
    units: usize,
}

#[cube]
fn combined(left: f32, right: f32, #[comptime] is_max: bool) -> f32 {
    if is_max { f32::max(left, right) } else { left + right }
}

#[cube]
impl Group {
    pub fn new(#[comptime] units: usize) -> Group {
        Group { values: Shared::<[f32]>::new_slice(units), units }
    }

    pub fn sum(&mut self, value: f32) -> f32 {
        self.reduce(value, false)
    }

    pub fn largest(&mut self, value: f32) -> f32 {
        self.reduce(value, true)
    }

    fn reduce(&mut self, value: f32, #[comptime] is_max: bool) -> f32 {
        let unit = UNIT_POS as usize;
        self.values[unit] = value;
        sync_cube();
        if unit < FAN {
            let mut total = self.values[unit];
            #[unroll]
            for k in 1..comptime!(self.units / FAN) {
                total = combined(total, self.values[unit + k * FAN], is_max);
            }
            self.values[unit] = total;
        }
        sync_cube();
        if unit == 0 {
            let mut total = self.values[0];
            #[unroll]
            for k in 1..FAN {
                total = combined(total, self.values[k], is_max);
            }
            self.values[0] = total;
        }
        // A loop that holds barriers may end on this result only if it is known to be uniform.
        workgroup_uniform_load(&self.values[0])
    }
}
