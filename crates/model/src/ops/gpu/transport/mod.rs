//! Optimal transport with a workgroup for each cloud. At usual sizes it is one launch each way.
//!
//! The plan is Pᵢⱼ = exp(fᵢ + gⱼ − |zᵢ − zⱼ|²), as in the CPU's kernel, but it is never stored. Each unit owns some
//! particles, and the others pass through shared memory a tile at a time, so a cloud may have any size.

mod adjoint;
mod cloud;
mod schedule;
mod solve;
mod start;

use super::fusion::constant;
use super::group::units_for;
use super::launch::{Grid, Operands, buffer, empty, empty_like};
use burn::tensor::Tensor;
use cloud::{BLOCK, Layout};
use dipf_kernels::Sinkhorn;
use schedule::{MOST_OPERATIONS, Schedule};

const MOST_UNITS: usize = 1024;

/// The moved particles, and each cloud's iterations, which are negative if it did not converge.
/// `None` also if particles are so wide that a block of them does not fit in shared memory.
pub fn transport(
    solver: Sinkhorn,
    values: &Tensor<3>,
    log_weights: &Tensor<3>,
    dimension: usize,
) -> Option<[Tensor<3>; 2]> {
    transport_within(MOST_OPERATIONS, solver, values, log_weights, dimension)
}

/// The same, in launches that give a workgroup no more than so many operations, or else a single task.
pub fn transport_within(
    most_operations: f64,
    solver: Sinkhorn,
    values: &Tensor<3>,
    log_weights: &Tensor<3>,
    dimension: usize,
) -> Option<[Tensor<3>; 2]> {
    let operands = Operands::of([values, log_weights])?;
    let [clouds, particles, width] = values.dims();
    let given = &operands.values;
    let hardware = &given[0].client.properties().hardware;
    let units = units_for(particles, MOST_UNITS.min(hardware.max_units_per_cube as usize));
    let room = (hardware.max_shared_memory_size / size_of::<f32>()).checked_sub(units)?;
    let layout = Layout { dimension, width, units, tile: 0 };
    let tile = units.min(1 << (room / layout.tiled_fields()).checked_ilog2()?);
    if tile < BLOCK {
        return None;
    }
    let layout = Layout { tile, ..layout };

    let records = empty(&given[0], [clouds, layout.fields(), particles.next_multiple_of(units)]);
    let moved = empty_like(&given[0]);
    let outcomes = empty(&moved, [clouds, 1, 1]);
    let Sinkhorn { epsilon, tolerance, max_iterations } = solver;
    let schedule = Schedule::new(clouds, particles, layout, most_operations);
    let passes = solve::passes(layout, max_iterations.min(schedule.most_iterations()));
    schedule.run(passes, &outcomes, |tasks| {
        let Grid { count, dim } = Grid::of_groups(&moved, clouds, units);
        solve::solve::launch(
            &moved.client,
            count,
            dim,
            buffer(&given[0]),
            buffer(&given[1]),
            buffer(&records),
            buffer(&moved),
            buffer(&outcomes),
            clouds,
            particles,
            epsilon,
            tolerance,
            passes.iterated,
            tasks.start,
            tasks.end,
            layout,
        );
    });
    let moved = operands.attach(moved, move |given, upstream| {
        let gradients: Vec<_> = given.iter().map(empty_like).collect();
        let outcomes = empty(&upstream, [clouds]);
        let passes = adjoint::passes(max_iterations.max(particles).min(schedule.most_iterations()));
        schedule.run(passes, &outcomes, |tasks| {
            let Grid { count, dim } = Grid::of_groups(&upstream, clouds, units);
            adjoint::adjoint::launch(
                &upstream.client,
                count,
                dim,
                buffer(&upstream),
                buffer(&records),
                buffer(&gradients[0]),
                buffer(&gradients[1]),
                buffer(&outcomes),
                clouds,
                particles,
                solver.adjoint_tolerance(),
                passes.iterated,
                tasks.start,
                tasks.end,
                layout,
            );
        });
        gradients
    });
    Some([moved, constant(outcomes)])
}
