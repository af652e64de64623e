//! The Kalman filter's likelihood, with a workgroup for each series. At usual sizes a step is two launches each way.
//! It works in `f32`, where the CPU has `f64`.

mod backward;
mod forward;
mod innovation;
mod layout;

use super::group::units_for;
use super::launch::{CubeTensor, Grid, MOST_LAPS, Operands, UNITS, buffer, empty, empty_like};
use burn::tensor::Tensor;
use dipf_kernels::Kalman;
use layout::Layout;
use std::ops::Range;

/// The measurements that one launch takes in, so that its work has a bound.
const MEASUREMENTS_AT_ONCE: usize = 16;

#[derive(Clone, Copy)]
struct Filter {
    series: usize,
    kept: usize,
    layout: Layout,
}

impl Filter {
    fn grid(self, beside: &CubeTensor) -> Grid {
        Grid::of_groups(beside, self.series, self.layout.units)
    }

    fn blocks(self) -> impl DoubleEndedIterator<Item = Range<usize>> {
        let all = self.layout.measurements;
        (0..all).step_by(MEASUREMENTS_AT_ONCE).map(move |first| first..all.min(first + MEASUREMENTS_AT_ONCE))
    }

    /// Takes the step after those of the `histories`, and returns its own. `given` are the dynamics and the measurements.
    fn step(self, given: &[CubeTensor], histories: &[CubeTensor], nlls: &CubeTensor) -> CubeTensor {
        let Self { series, kept, layout } = self;
        let step = histories.len();
        let history = empty(nlls, [series * (layout.measurements + 1) * layout.belief_width()]);
        let Grid { count, dim } = self.grid(nlls);
        let dynamics = buffer(&given[0]);
        // The first step reads nothing of it, so any buffer will do.
        let earlier = buffer(histories.last().unwrap_or(&given[0]));
        let written = buffer(&history);
        forward::predict::launch(&nlls.client, count, dim, dynamics, earlier, written, series, step, kept, layout);
        for block in self.blocks() {
            let Grid { count, dim } = self.grid(nlls);
            forward::update::launch(
                &nlls.client,
                count,
                dim,
                buffer(&given[1]),
                buffer(&history),
                buffer(nlls),
                series,
                step,
                block.start,
                block.end,
                layout,
            );
        }
        history
    }

    /// The gradients of what is `given`.
    fn undo(self, given: &[CubeTensor], histories: &[CubeTensor], upstream: &CubeTensor) -> Vec<CubeTensor> {
        let Self { series, layout, .. } = self;
        let gradients: Vec<_> = given.iter().map(empty_like).collect();
        let adjoints = empty(upstream, [series * layout.adjoint_width()]);
        let carried = empty_like(&adjoints);
        for (step, history) in histories.iter().enumerate().rev() {
            // Nothing remembers the last step.
            let kept = if step + 1 < histories.len() { self.kept } else { layout.measurements + 1 };
            for block in self.blocks().rev() {
                let Grid { count, dim } = self.grid(upstream);
                backward::undo_update::launch(
                    &upstream.client,
                    count,
                    dim,
                    buffer(&given[1]),
                    buffer(history),
                    buffer(upstream),
                    buffer(&carried),
                    buffer(&adjoints),
                    buffer(&gradients[1]),
                    series,
                    step,
                    kept,
                    block.start,
                    block.end,
                    layout,
                );
            }
            let Grid { count, dim } = self.grid(upstream);
            backward::undo_predict::launch(
                &upstream.client,
                count,
                dim,
                buffer(&given[0]),
                buffer(history),
                buffer(&histories[step.saturating_sub(1)]),
                buffer(&carried),
                buffer(&adjoints),
                buffer(&gradients[0]),
                series,
                step,
                kept,
                self.kept,
                layout,
            );
        }
        gradients
    }
}

/// `None` also if the state is so wide that its products are better spread over the whole card.
pub fn kalman_nll(kalman: Kalman, dynamics: &Tensor<3>, measurements: &Tensor<3>) -> Option<Tensor<3>> {
    let n = kalman.dimension;
    let layout = Layout { n, measurements: kalman.measurements, units: units_for(n * n, UNITS) };
    if 2 * (n + 4) * (layout.entries().div_ceil(layout.units) + 1) > MOST_LAPS {
        return None;
    }
    let operands = Operands::of([dynamics, measurements])?;
    let filter = Filter { series: kalman.series, kept: kalman.kept, layout };
    let rows = dynamics.dims()[0];
    let nlls = empty(&operands.values[0], [rows, 1, 1]);
    let mut histories = Vec::new();
    for _ in 0..rows / kalman.series {
        histories.push(filter.step(&operands.values, &histories, &nlls));
    }
    Some(operands.attach(nlls, move |given, upstream| filter.undo(given, &histories, &upstream)))
}
