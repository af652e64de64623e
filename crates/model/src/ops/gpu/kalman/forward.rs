//! The two steps of the filter. Entries (i, j) and (j, i) of a covariance are one sum, so rounding leaves no skew part.

use super::layout::{Layout, belief_at, dynamics_at, innovation_of, measurement_at};
use crate::ops::gpu::group::Group;
use cubecl::prelude::*;
use dipf_kernels::Kalman;

const LARGEST_VARIANCE: f32 = Kalman::LARGEST_VARIANCE as f32;

/// Writes A m + b and A P Aᵀ + G Gᵀ, from belief `kept` of the `earlier` step.
#[cube(launch)]
pub fn predict(
    dynamics: &[f32],
    earlier: &[f32],
    history: &mut [f32],
    series: usize,
    step: usize,
    kept: usize,
    #[comptime] layout: Layout,
) {
    if CUBE_POS < series {
        let n = comptime!(layout.n);
        let entries = comptime!(layout.entries());
        let unit = UNIT_POS as usize;
        let matrix = dynamics_at(step * series + CUBE_POS, layout);
        let root = matrix + entries + n;
        let before = belief_at(kept, layout);
        let belief = belief_at(0, layout);
        // A P waits where the next belief will be.
        let moved = belief_at(1, layout);
        // The state before the first step is zero.
        let terms = select(step > 0, n, 0);

        for entry in range_stepped(unit, entries, layout.units) {
            let mut total = 0.0f32;
            for k in 0..terms {
                total += dynamics[matrix + entry / n * n + k] * earlier[before + n + k * n + entry % n];
            }
            history[moved + entry] = total;
        }
        sync_storage();
        let mut largest = f32::new(LARGEST_VARIANCE);
        for entry in range_stepped(unit, entries, layout.units) {
            let i = usize::max(entry / n, entry % n);
            let j = usize::min(entry / n, entry % n);
            let mut total = 0.0f32;
            for k in 0..n {
                total += history[moved + i * n + k] * dynamics[matrix + j * n + k]
                    + dynamics[root + i * n + k] * dynamics[root + j * n + k];
            }
            history[belief + n + entry] = total;
            if i == j {
                largest = f32::max(largest, total);
            }
        }
        let mut group = Group::new(layout.units);
        let shrunk = f32::sqrt(LARGEST_VARIANCE / group.largest(largest));
        for entry in range_stepped(unit, entries, layout.units) {
            history[belief + n + entry] *= shrunk * shrunk;
        }
        for i in range_stepped(unit, n, layout.units) {
            let mut total = dynamics[matrix + entries + i];
            for k in 0..terms {
                total += dynamics[matrix + i * n + k] * earlier[before + k];
            }
            history[belief + i] = total * shrunk;
        }
        if unit == 0 {
            history[belief + comptime!(layout.shrunk())] = shrunk;
        }
    }
}

/// Takes in the measurements from `first` to `end`: m ← m + P h ℓ′ and P ← P − P h hᵀ P ℓ″.
#[cube(launch)]
pub fn update(
    measurements: &[f32],
    history: &mut [f32],
    nlls: &mut [f32],
    series: usize,
    step: usize,
    first: usize,
    end: usize,
    #[comptime] layout: Layout,
) {
    if CUBE_POS < series {
        let n = comptime!(layout.n);
        let unit = UNIT_POS as usize;
        let row = step * series + CUBE_POS;
        let mut group = Group::new(layout.units);
        let mut nll = 0.0f32;
        for measurement in first..end {
            let slope = measurement_at(row, measurement, layout);
            let before = belief_at(measurement, layout);
            let after = belief_at(measurement + 1, layout);
            let cross = before + comptime!(layout.cross());
            let mut own_spread = 0.0f32;
            let mut own_prediction = 0.0f32;
            for j in range_stepped(unit, n, layout.units) {
                let mut total = 0.0f32;
                for k in 0..n {
                    total += measurements[slope + k] * history[before + n + k * n + j];
                }
                history[cross + j] = total;
                own_spread += measurements[slope + j] * total;
                own_prediction += measurements[slope + j] * history[before + j];
            }
            sync_storage();
            let spread = f32::max(group.sum(own_spread), 0.0);
            let value = measurements[slope + n] - group.sum(own_prediction);
            let innovation = innovation_of(measurements, slope + n, spread, value);
            let is_present = measurements[slope + n + 4] != 0.0;
            let pull = select(is_present, innovation.first(), 0.0);
            let curvature = select(is_present, innovation.second(), 0.0);
            nll += select(is_present, innovation.nll, 0.0);
            for j in range_stepped(unit, n, layout.units) {
                history[after + j] = history[before + j] + pull * history[cross + j];
            }
            for entry in range_stepped(unit, comptime!(layout.entries()), layout.units) {
                let product = history[cross + entry / n] * history[cross + entry % n];
                history[after + n + entry] = history[before + n + entry] - curvature * product;
            }
            if unit == 0 {
                history[before + comptime!(layout.spread())] = spread;
                history[before + comptime!(layout.spread() + 1)] = value;
            }
            sync_storage();
        }
        if unit == 0 {
            nlls[row] = nll + select(first > 0, nlls[row], 0.0);
        }
    }
}
