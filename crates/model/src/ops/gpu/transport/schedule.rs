//! Cuts a solve into launches that end long before a driver's watchdog would end them.
//!
//! A task sets one slice of a cloud, a particle to each unit, against all of the cloud. A kernel numbers its tasks, runs
//! those that it is given, and leaves in global memory all that the next launch needs.

use super::cloud::{BLOCK, Layout};
use crate::ops::gpu::launch::{CubeTensor, MOST_LAPS};
use cubecl::prelude::*;
use std::ops::Range;

/// The arithmetic that one workgroup may have in a launch: a fifth of a second on 16 lanes at 1.3 GHz.
pub const MOST_OPERATIONS: f64 = 4e9;
/// Even a small card runs this many workgroups at once.
const CONCURRENT_GROUPS: usize = 8;
/// After so many launches, waiting for the device to ask whether more are needed costs next to nothing.
const LAUNCHES_BETWEEN_CHECKS: usize = 64;

/// A cloud's outcome while its iteration has not ended. At the cap it stays so.
pub const UNFINISHED: f32 = -1.0;
/// That of a cloud with a number that is not finite.
pub const BROKEN: f32 = -2.0;

/// A kernel's passes over all pairs of particles, in order.
#[derive(Clone, Copy)]
pub struct Passes {
    pub before: usize,
    /// At most: a cloud skips those that follow its outcome.
    pub iterated: usize,
    pub after: usize,
}

/// How many tasks one launch takes.
#[derive(Clone, Copy)]
pub struct Schedule {
    slices: usize,
    /// The share of a launch that a task of the iteration takes, and that any other does.
    iterated_share: f64,
    other_share: f64,
}

impl Schedule {
    pub fn new(clouds: usize, particles: usize, layout: Layout, most_operations: f64) -> Self {
        let slices = particles.div_ceil(layout.units);
        let pairs = clouds.div_ceil(CONCURRENT_GROUPS) * layout.units * particles;
        let share = |operations: usize, laps: usize| {
            let laps = laps + 2 * particles.div_ceil(layout.tile) + 8 * slices + 8;
            (pairs as f64 * operations as f64 / most_operations).max(laps as f64 / MOST_LAPS as f64)
        };
        let blocks = 2 * particles.div_ceil(BLOCK);
        let rolled = particles + blocks + layout.fields();
        Self {
            slices,
            iterated_share: share(3 * layout.dimension + 8, if layout.unrolls(1) { blocks } else { rolled }),
            other_share: share(5 * layout.dimension + 2 * layout.width + 8, rolled),
        }
    }

    /// The most iterations, of two passes each, whose tasks a kernel can number.
    pub fn most_iterations(self) -> usize {
        u32::MAX as usize / 4 / self.slices
    }

    /// The end of the launch that begins with task `first`. It has one task at least.
    fn end(self, passes: Passes, first: usize) -> usize {
        let phases = [
            (passes.before, self.other_share),
            (passes.iterated, self.iterated_share),
            (passes.after, self.other_share),
        ];
        let mut reached = first;
        let mut phase_end = 0;
        let mut room = 1.0;
        for (count, share) in phases {
            phase_end += count * self.slices;
            let taken = phase_end.saturating_sub(reached).min((room / share) as usize);
            reached += taken;
            room -= taken as f64 * share;
            if reached < phase_end {
                break;
            }
        }
        reached.max(first + 1)
    }

    /// Calls `launch` until every task is done or needless. The kernel keeps each cloud's outcome in `outcomes`.
    pub fn run(self, passes: Passes, outcomes: &CubeTensor, mut launch: impl FnMut(Range<usize>)) {
        let iterated = passes.before * self.slices..(passes.before + passes.iterated) * self.slices;
        let mut first = 0;
        let mut launches = 0;
        while first < iterated.end + passes.after * self.slices {
            let end = self.end(passes, first);
            launch(first..end);
            launches += 1;
            let may_skip = launches % LAUNCHES_BETWEEN_CHECKS == 0 && iterated.contains(&end);
            first = if may_skip && have_ended(outcomes) { iterated.end } else { end };
        }
    }
}

/// A device that has failed ends them too, and says so when a result is read.
fn have_ended(outcomes: &CubeTensor) -> bool {
    let bytes = outcomes.client.read_one(outcomes.handle.clone());
    bytes.map_or(true, |bytes| !f32::from_bytes(&bytes).contains(&UNFINISHED))
}

/// The tasks of one launch, counted from the start of the phase that the kernel has reached.
#[derive(CubeType)]
pub struct Tasks {
    pub first: usize,
    pub end: usize,
}

#[cube]
impl Tasks {
    /// Where they end within a phase of `count` tasks.
    pub fn end_within(&self, count: usize) -> usize {
        usize::min(self.end, count)
    }

    /// The same tasks, counted from the end of a phase of `count`.
    pub fn after(&self, count: usize) -> Tasks {
        Tasks { first: usize::max(self.first, count) - count, end: usize::max(self.end, count) - count }
    }
}

#[cfg(test)]
mod devices {
    use super::*;

    #[test]
    #[ignore = "needs the feature `wgpu`"]
    fn a_launch_keeps_to_its_budget_whatever_the_cap() {
        let layout = Layout { dimension: 8, width: 8, units: 1024, tile: 256 };
        let schedule = Schedule::new(32, 5000, layout, MOST_OPERATIONS);
        let passes = Passes { before: 16, iterated: 2_000_001, after: 1 };
        // Four waves of workgroups find 1,024 · 5,000 distances in each task, by 24 operations each.
        let most_tasks = (MOST_OPERATIONS / (4.0 * 1024.0 * 5000.0 * 24.0)) as usize;
        for first in [0, 79, 80, 5000] {
            assert!((1..=most_tasks).contains(&(schedule.end(passes, first) - first)));
        }
    }
}
