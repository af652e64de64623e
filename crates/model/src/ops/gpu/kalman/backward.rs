//! The backward passes of the two steps. `adjoints` holds the gradient of the belief that they have reached, and
//! `carried` that of the belief which the next step remembered.

use super::layout::{Layout, belief_at, dynamics_at, innovation_of, measurement_at};
use crate::ops::gpu::group::Group;
use cubecl::prelude::*;

/// Makes the gradient that of belief `slot`: nothing follows the last one, and belief `kept` gets what was carried.
#[cube]
fn reach(adjoints: &mut [f32], carried: &[f32], slot: usize, kept: usize, #[comptime] layout: Layout) {
    let adjoint = CUBE_POS * comptime!(layout.adjoint_width());
    for i in range_stepped(adjoint + UNIT_POS as usize, adjoint + comptime!(layout.cross()), layout.units) {
        adjoints[i] = select(slot < layout.measurements, adjoints[i], 0.0) + select(slot == kept, carried[i], 0.0);
    }
    sync_storage();
}

/// Goes back through the measurements from `end` to `first`.
#[cube(launch)]
pub fn undo_update(
    measurements: &[f32],
    history: &[f32],
    upstream: &[f32],
    carried: &[f32],
    adjoints: &mut [f32],
    gradient: &mut [f32],
    series: usize,
    step: usize,
    kept: usize,
    first: usize,
    end: usize,
    #[comptime] layout: Layout,
) {
    if CUBE_POS < series {
        let n = comptime!(layout.n);
        let unit = UNIT_POS as usize;
        let row = step * series + CUBE_POS;
        let adjoint = CUBE_POS * comptime!(layout.adjoint_width());
        let of_cross = adjoint + comptime!(layout.cross());
        let mut group = Group::new(layout.units);
        for undone in 0..end - first {
            let measurement = end - 1 - undone;
            reach(adjoints, carried, measurement + 1, kept, layout);
            let slope = measurement_at(row, measurement, layout);
            let before = belief_at(measurement, layout);
            let cross = before + comptime!(layout.cross());
            let mut own_of_first = 0.0f32;
            let mut own_of_second = 0.0f32;
            for j in range_stepped(unit, n, layout.units) {
                let mut total = 0.0f32;
                for k in 0..n {
                    total += history[cross + k] * adjoints[adjoint + n + k * n + j];
                }
                adjoints[of_cross + j] = total;
                own_of_first += adjoints[adjoint + j] * history[cross + j];
                own_of_second -= total * history[cross + j];
            }
            let of_first = group.sum(own_of_first);
            let of_second = group.sum(own_of_second);
            let spread = before + comptime!(layout.spread());
            let innovation = innovation_of(measurements, slope + n, history[spread], history[spread + 1]);
            let found = innovation.backward(upstream[row], of_first, of_second);
            let is_present = measurements[slope + n + 4] != 0.0;
            let of_value = select(is_present, found.value, 0.0);
            let of_spread = select(is_present, found.usual + found.outlying, 0.0);
            for j in range_stepped(unit, n, layout.units) {
                let direct =
                    adjoints[adjoint + j] * innovation.first() - 2.0 * innovation.second() * adjoints[of_cross + j];
                adjoints[of_cross + j] = select(is_present, direct, 0.0) + of_spread * measurements[slope + j];
            }
            sync_storage();

            for j in range_stepped(unit, n, layout.units) {
                let mut total = of_spread * history[cross + j] - of_value * history[before + j];
                for k in 0..n {
                    total += adjoints[of_cross + k] * history[before + n + k * n + j];
                }
                gradient[slope + j] = total;
                adjoints[adjoint + j] -= of_value * measurements[slope + j];
            }
            for entry in range_stepped(unit, comptime!(layout.entries()), layout.units) {
                let i = usize::max(entry / n, entry % n);
                let j = usize::min(entry / n, entry % n);
                let both =
                    adjoints[of_cross + i] * measurements[slope + j] + adjoints[of_cross + j] * measurements[slope + i];
                adjoints[adjoint + n + entry] += 0.5 * both;
            }
            if unit == 0 {
                gradient[slope + n] = of_value;
                gradient[slope + n + 1] = select(is_present, found.usual, 0.0);
                gradient[slope + n + 2] = select(is_present, found.outlying, 0.0);
                gradient[slope + n + 3] = select(is_present, found.logit, 0.0);
                gradient[slope + n + 4] = 0.0;
            }
            sync_storage();
        }
    }
}

/// Writes the gradient of the dynamics, and carries that of belief `remembered` of the `earlier` step.
#[cube(launch)]
pub fn undo_predict(
    dynamics: &[f32],
    history: &[f32],
    earlier: &[f32],
    carried: &mut [f32],
    adjoints: &mut [f32],
    gradient: &mut [f32],
    series: usize,
    step: usize,
    kept: usize,
    remembered: usize,
    #[comptime] layout: Layout,
) {
    if CUBE_POS < series {
        let n = comptime!(layout.n);
        let entries = comptime!(layout.entries());
        let unit = UNIT_POS as usize;
        let matrix = dynamics_at(step * series + CUBE_POS, layout);
        let root = matrix + entries + n;
        let before = belief_at(remembered, layout);
        let adjoint = CUBE_POS * comptime!(layout.adjoint_width());
        let pulled = adjoint + comptime!(layout.cross());
        let shrunk = history[belief_at(0, layout) + comptime!(layout.shrunk())];
        reach(adjoints, &*carried, 0, kept, layout);

        for entry in range_stepped(unit, entries, layout.units) {
            let mut through_matrix = 0.0f32;
            let mut through_root = 0.0f32;
            for k in 0..n {
                let of_covariance = adjoints[adjoint + n + entry / n * n + k] * shrunk * shrunk;
                through_matrix += of_covariance * dynamics[matrix + k * n + entry % n];
                through_root += of_covariance * dynamics[root + k * n + entry % n];
            }
            adjoints[pulled + entry] = through_matrix;
            gradient[root + entry] = 2.0 * through_root;
        }
        sync_storage();
        for entry in range_stepped(unit, entries, layout.units) {
            let i = entry / n;
            let j = entry % n;
            let mut of_matrix = 0.0f32;
            let mut of_covariance = 0.0f32;
            if step > 0 {
                of_matrix = adjoints[adjoint + i] * shrunk * earlier[before + j];
                for k in 0..n {
                    of_matrix += 2.0 * adjoints[pulled + i * n + k] * earlier[before + n + k * n + j];
                    of_covariance +=
                        dynamics[matrix + k * n + usize::max(i, j)] * adjoints[pulled + k * n + usize::min(i, j)];
                }
            }
            gradient[matrix + entry] = of_matrix;
            carried[adjoint + n + entry] = of_covariance;
        }
        for j in range_stepped(unit, n, layout.units) {
            let mut total = 0.0f32;
            for k in 0..n {
                total += adjoints[adjoint + k] * dynamics[matrix + k * n + j];
            }
            carried[adjoint + j] = total * shrunk;
            gradient[matrix + entries + j] = adjoints[adjoint + j] * shrunk;
        }
    }
}
