//! The weight update, with a workgroup for each series.

use super::group::{Group, units_for};
use super::launch::{CubeTensor, Grid, Operands, UNITS, buffer, empty, empty_like};
use burn::tensor::Tensor;
use cubecl::prelude::*;

#[cube(launch)]
fn forward(
    log_weights: &[f32],
    log_likelihoods: &[f32],
    updated: &mut [f32],
    evidence: &mut [f32],
    series: usize,
    particles: usize,
    #[comptime] units: usize,
) {
    if CUBE_POS < series {
        let mut group = Group::new(units);
        let first = CUBE_POS * particles + UNIT_POS as usize;
        let end = (CUBE_POS + 1) * particles;
        let mut partial = f32::min_value();
        for i in range_stepped(first, end, units) {
            partial = f32::max(partial, log_likelihoods[i]);
        }
        let likeliest = group.largest(partial);
        partial = f32::min_value();
        for i in range_stepped(first, end, units) {
            updated[i] = log_weights[i] + (log_likelihoods[i] - likeliest);
            partial = f32::max(partial, updated[i]);
        }
        let heaviest = group.largest(partial);
        partial = 0.0;
        for i in range_stepped(first, end, units) {
            partial += f32::exp(updated[i] - heaviest);
        }
        let normaliser = f32::ln(group.sum(partial)) + heaviest;
        for i in range_stepped(first, end, units) {
            updated[i] -= normaliser;
        }
        if UNIT_POS == 0 {
            evidence[CUBE_POS] = normaliser + likeliest;
        }
    }
}

/// The gradient of either operand: uᵢ − wᵢ Σ u from the log-weights', and wᵢ u from the evidence's.
#[cube(launch)]
fn backward(
    updated: &[f32],
    upstream: &[f32],
    gradient: &mut [f32],
    series: usize,
    particles: usize,
    #[comptime] units: usize,
    #[comptime] is_of_evidence: bool,
) {
    if CUBE_POS < series {
        let first = CUBE_POS * particles + UNIT_POS as usize;
        let end = (CUBE_POS + 1) * particles;
        if is_of_evidence {
            for i in range_stepped(first, end, units) {
                gradient[i] = f32::exp(updated[i]) * upstream[CUBE_POS];
            }
        } else {
            let mut partial = 0.0f32;
            for i in range_stepped(first, end, units) {
                partial += upstream[i];
            }
            let mut group = Group::new(units);
            let total = group.sum(partial);
            for i in range_stepped(first, end, units) {
                gradient[i] = upstream[i] - f32::exp(updated[i]) * total;
            }
        }
    }
}

/// The normalised log-weights, and the evidence.
pub fn reweigh(log_weights: &Tensor<3>, log_likelihoods: &Tensor<3>) -> Option<[Tensor<3>; 2]> {
    let operands = Operands::of([log_weights, log_likelihoods])?;
    let [series, particles, _] = log_weights.dims();
    let units = units_for(particles, UNITS);
    let updated = empty_like(&operands.values[0]);
    let evidence = empty(&updated, [series, 1, 1]);
    let Grid { count, dim } = Grid::of_groups(&updated, series, units);
    let old = buffer(&operands.values[0]);
    let likelihoods = buffer(&operands.values[1]);
    let new = buffer(&updated);
    let sums = buffer(&evidence);
    forward::launch(&updated.client, count, dim, old, likelihoods, new, sums, series, particles, units);
    let adjoint = |is_of_evidence: bool| {
        let updated = updated.clone();
        move |_: &[CubeTensor], upstream: CubeTensor| {
            let gradient = empty_like(&updated);
            let Grid { count, dim } = Grid::of_groups(&updated, series, units);
            let new = buffer(&updated);
            let upstream = buffer(&upstream);
            let found = buffer(&gradient);
            backward::launch(
                &updated.client,
                count,
                dim,
                new,
                upstream,
                found,
                series,
                particles,
                units,
                is_of_evidence,
            );
            vec![gradient.clone(), gradient]
        }
    };
    Some([operands.clone().attach(updated.clone(), adjoint(false)), operands.attach(evidence, adjoint(true))])
}
