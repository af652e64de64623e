//! A mixture's density and draws, with a unit for each row. See [`Mixture`] for the parameters.

use super::launch::{CubeTensor, Grid, Operands, buffer, empty, empty_like};
use burn::tensor::Tensor;
use cubecl::prelude::*;
use dipf_kernels::{LOG_SCALE_RANGE, Mixture, Spread};

const LEAST_LOG_SCALE: f32 = *LOG_SCALE_RANGE.start();
const MOST_LOG_SCALE: f32 = *LOG_SCALE_RANGE.end();

/// A [`Mixture`] as a key of compiled kernels, which is why its numbers are bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Form {
    components: usize,
    dimension: usize,
    /// Where each section of a row starts, and where the last ends.
    means: usize,
    scales: usize,
    shears: usize,
    width: usize,
    fixed_log_scale: Option<u32>,
    dof: Option<u32>,
    log_peak: u32,
    is_masked: bool,
}

impl Form {
    fn of(mixture: Mixture, is_masked: bool) -> Self {
        let [logits, means, scales, _] = mixture.sections();
        Self {
            components: mixture.components,
            dimension: mixture.dimension,
            means: logits,
            scales: logits + means,
            shears: logits + means + scales,
            width: mixture.width(),
            fixed_log_scale: if let Spread::Fixed(value) = mixture.spread { Some(value.to_bits()) } else { None },
            dof: mixture.tail.dof.map(f32::to_bits),
            log_peak: mixture.tail.log_peak.to_bits(),
            is_masked,
        }
    }
}

/// Where entry i of component c of this unit's row has its parameters.
#[derive(CubeType)]
struct Slot {
    mean: usize,
    scale: usize,
    first_shear: usize,
    shears: usize,
}

#[cube]
fn slot_of(c: usize, i: usize, #[comptime] form: Form) -> Slot {
    let row = ABSOLUTE_POS * form.width;
    let pairs = comptime!(form.dimension * (form.dimension - 1) / 2);
    Slot {
        mean: row + form.means + c * form.dimension + i,
        scale: row + form.scales + c * form.dimension + i,
        first_shear: row + form.shears + c * pairs + (i * i - i) / 2,
        shears: i * comptime!(usize::from(form.width > form.shears)),
    }
}

#[cube]
fn log_scale(parameters: &[f32], slot: &Slot, #[comptime] form: Form) -> f32 {
    if comptime!(form.fixed_log_scale.is_some()) {
        f32::new(comptime!(form.fixed_log_scale.map_or(0.0, f32::from_bits)))
    } else {
        f32::clamp(parameters[slot.scale], LEAST_LOG_SCALE, MOST_LOG_SCALE)
    }
}

#[cube]
fn set_scale_gradient(parameters: &[f32], gradient: &mut [f32], slot: &Slot, amount: f32, #[comptime] form: Form) {
    if comptime!(form.fixed_log_scale.is_none()) {
        gradient[slot.scale] = select(log_scale(parameters, slot, form) == parameters[slot.scale], amount, 0.0);
    }
}

/// The log of each component's prior probability.
#[cube]
fn log_priors(parameters: &[f32], #[comptime] form: Form) -> Array<f32> {
    let mut logits = Array::<f32>::new(form.components);
    logits[0] = 0.0;
    if comptime!(form.components > 1) {
        for c in 0..form.components {
            logits[c] = parameters[ABSOLUTE_POS * form.width + c];
        }
        let normaliser = log_sum_exp(&logits, form.components);
        for c in 0..form.components {
            logits[c] -= normaliser;
        }
    }
    logits
}

#[cube]
fn log_sum_exp(values: &Array<f32>, #[comptime] count: usize) -> f32 {
    let mut largest = values[0];
    if comptime!(count > 1) {
        for c in 1..count {
            largest = f32::max(largest, values[c]);
        }
        let mut total = 0.0f32;
        for c in 0..count {
            total += f32::exp(values[c] - largest);
        }
        largest += f32::ln(total);
    }
    largest
}

/// Entry i's ε: its offset less its shears, over its scale.
#[cube]
fn white(parameters: &[f32], values: &[f32], slot: &Slot, i: usize, #[comptime] form: Form) -> f32 {
    let first = ABSOLUTE_POS * form.dimension;
    let mut offset = values[first + i] - parameters[slot.mean];
    for j in 0..slot.shears {
        offset -= parameters[slot.first_shear + j] * (values[first + j] - parameters[slot.mean - i + j]);
    }
    offset * f32::exp(-log_scale(parameters, slot, form))
}

#[cube]
fn presence(mask: &[f32], i: usize, #[comptime] form: Form) -> f32 {
    if comptime!(form.is_masked) { mask[ABSOLUTE_POS * form.dimension + i] } else { f32::new(1.0) }
}

/// The log of each component's prior probability times its density.
#[cube]
fn log_joints(parameters: &[f32], values: &[f32], mask: &[f32], #[comptime] form: Form) -> Array<f32> {
    let dof = comptime!(form.dof.map_or(1.0, f32::from_bits));
    let log_peak = comptime!(f32::from_bits(form.log_peak));
    let mut totals = log_priors(parameters, form);
    for c in 0..form.components {
        for i in 0..form.dimension {
            let slot = slot_of(c, i, form);
            let white = white(parameters, values, &slot, i, form);
            let mut decay = white * white;
            if comptime!(form.dof.is_some()) {
                decay = f32::ln(decay / dof + 1.0) * comptime!(dof + 1.0);
            }
            totals[c] -= presence(mask, i, form) * (decay * 0.5 + log_scale(parameters, &slot, form) - log_peak);
        }
    }
    totals
}

#[cube(launch)]
fn density(parameters: &[f32], values: &[f32], mask: &[f32], result: &mut [f32], rows: usize, #[comptime] form: Form) {
    if ABSOLUTE_POS < rows {
        result[ABSOLUTE_POS] = log_sum_exp(&log_joints(parameters, values, mask, form), form.components);
    }
}

#[cube(launch)]
fn density_backward(
    parameters: &[f32],
    values: &[f32],
    mask: &[f32],
    upstream: &[f32],
    gradient: &mut [f32],
    of_values: &mut [f32],
    rows: usize,
    #[comptime] form: Form,
) {
    if ABSOLUTE_POS < rows {
        let dof = comptime!(form.dof.map_or(1.0, f32::from_bits));
        let first = ABSOLUTE_POS * form.dimension;
        let priors = log_priors(parameters, form);
        let joints = log_joints(parameters, values, mask, form);
        let total = log_sum_exp(&joints, form.components);
        for i in 0..form.dimension {
            of_values[first + i] = 0.0;
        }
        for c in 0..form.components {
            let mut share = upstream[ABSOLUTE_POS];
            if comptime!(form.components > 1) {
                share *= f32::exp(joints[c] - total);
                gradient[ABSOLUTE_POS * form.width + c] = share - upstream[ABSOLUTE_POS] * f32::exp(priors[c]);
            }
            for i in 0..form.dimension {
                let slot = slot_of(c, i, form);
                let white = white(parameters, values, &slot, i, form);
                let weight = share * presence(mask, i, form);
                let mut pull = weight * white;
                if comptime!(form.dof.is_some()) {
                    pull = pull * comptime!(dof + 1.0) / (white * white + dof);
                }
                set_scale_gradient(parameters, gradient, &slot, pull * white - weight, form);
                pull *= f32::exp(-log_scale(parameters, &slot, form));
                gradient[slot.mean] = pull;
                of_values[first + i] -= pull;
                for j in 0..slot.shears {
                    let earlier = slot.mean - i + j;
                    let sheared = pull * parameters[slot.first_shear + j];
                    gradient[slot.first_shear + j] = pull * (values[first + j] - parameters[earlier]);
                    gradient[earlier] -= sheared;
                    of_values[first + j] += sheared;
                }
            }
        }
    }
}

/// Where this unit's noise and draw start.
#[cube]
fn first_of_draw(#[comptime] form: Form) -> usize {
    ABSOLUTE_POS * comptime!(form.dimension + usize::from(form.components > 1))
}

#[cube]
fn choice(priors: &Array<f32>, noise: &[f32], #[comptime] form: Form) -> usize {
    let mut chosen = 0usize;
    let mut reached = 0.0f32;
    for c in 1..form.components {
        reached += f32::exp(priors[c - 1]);
        if reached <= noise[first_of_draw(form) + form.dimension] {
            chosen = c;
        }
    }
    chosen
}

/// The draw from component c, less its mean.
#[cube]
fn offsets(parameters: &[f32], noise: &[f32], c: usize, #[comptime] form: Form) -> Array<f32> {
    let mut offsets = Array::<f32>::new(form.dimension);
    for i in 0..form.dimension {
        let slot = slot_of(c, i, form);
        let mut offset = noise[first_of_draw(form) + i] * f32::exp(log_scale(parameters, &slot, form));
        for j in 0..slot.shears {
            offset += parameters[slot.first_shear + j] * offsets[j];
        }
        offsets[i] = offset;
    }
    offsets
}

#[cube(launch)]
fn draw(parameters: &[f32], noise: &[f32], draws: &mut [f32], rows: usize, #[comptime] form: Form) {
    if ABSOLUTE_POS < rows {
        let first = first_of_draw(form);
        let priors = log_priors(parameters, form);
        let chosen = choice(&priors, noise, form);
        let offsets = offsets(parameters, noise, chosen, form);
        for i in 0..form.dimension {
            draws[first + i] = parameters[slot_of(chosen, i, form).mean] + offsets[i];
        }
        if comptime!(form.components > 1) {
            draws[first + form.dimension] = priors[chosen];
        }
    }
}

#[cube(launch)]
fn draw_backward(
    parameters: &[f32],
    noise: &[f32],
    upstream: &[f32],
    gradient: &mut [f32],
    rows: usize,
    #[comptime] form: Form,
) {
    if ABSOLUTE_POS < rows {
        let first = first_of_draw(form);
        let row = ABSOLUTE_POS * form.width;
        let priors = log_priors(parameters, form);
        let chosen = choice(&priors, noise, form);
        let offsets = offsets(parameters, noise, chosen, form);
        for c in 0..form.means {
            gradient[row + c] = upstream[first + form.dimension] * (f32::cast_from(c == chosen) - f32::exp(priors[c]));
        }
        for k in form.means..form.width {
            gradient[row + k] = 0.0;
        }
        let mut of_offsets = Array::<f32>::new(form.dimension);
        for i in 0..form.dimension {
            of_offsets[i] = upstream[first + i];
        }
        for step in 0..form.dimension {
            let i = comptime!(form.dimension - 1) - step;
            let slot = slot_of(chosen, i, form);
            let of_offset = of_offsets[i];
            let scaled = noise[first + i] * f32::exp(log_scale(parameters, &slot, form));
            gradient[slot.mean] = upstream[first + i];
            set_scale_gradient(parameters, gradient, &slot, of_offset * scaled, form);
            for j in 0..slot.shears {
                gradient[slot.first_shear + j] = of_offset * offsets[j];
                of_offsets[j] += of_offset * parameters[slot.first_shear + j];
            }
        }
    }
}

pub fn log_density(
    mixture: Mixture,
    parameters: &Tensor<3>,
    values: &Tensor<3>,
    mask: Option<&Tensor<3>>,
) -> Option<Tensor<3>> {
    let operands = Operands::of([parameters, values].into_iter().chain(mask))?;
    let form = Form::of(mixture, mask.is_some());
    let [batch, particles, _] = parameters.dims();
    let rows = batch * particles;
    // Without a mask any buffer will do, since none of it is read.
    let inputs = |given: &[CubeTensor]| [0, 1, given.len() - 1].map(|i| buffer(&given[i]));
    let result = empty(&operands.values[0], [batch, particles, 1]);
    let Grid { count, dim } = Grid::of_units(&result, rows);
    let [parameters, values, mask] = inputs(&operands.values);
    density::launch(&result.client, count, dim, parameters, values, mask, buffer(&result), rows, form);
    Some(operands.attach(result, move |given, upstream| {
        let gradients: Vec<_> = given[..2].iter().map(empty_like).collect();
        let Grid { count, dim } = Grid::of_units(&upstream, rows);
        let [parameters, values, mask] = inputs(given);
        let above = buffer(&upstream);
        let found = buffer(&gradients[0]);
        let of_values = buffer(&gradients[1]);
        density_backward::launch(
            &upstream.client,
            count,
            dim,
            parameters,
            values,
            mask,
            above,
            found,
            of_values,
            rows,
            form,
        );
        gradients
    }))
}

pub fn sample(mixture: Mixture, parameters: &Tensor<3>, noise: &Tensor<3>) -> Option<Tensor<3>> {
    let operands = Operands::of([parameters, noise])?;
    let form = Form::of(mixture, false);
    let rows = noise.dims()[0] * noise.dims()[1];
    let draws = empty_like(&operands.values[1]);
    let Grid { count, dim } = Grid::of_units(&draws, rows);
    let parameters = buffer(&operands.values[0]);
    let noise = buffer(&operands.values[1]);
    let found = buffer(&draws);
    draw::launch(&draws.client, count, dim, parameters, noise, found, rows, form);
    Some(operands.attach(draws, move |given, upstream| {
        let gradient = empty_like(&given[0]);
        let Grid { count, dim } = Grid::of_units(&gradient, rows);
        let parameters = buffer(&given[0]);
        let noise = buffer(&given[1]);
        let above = buffer(&upstream);
        let found = buffer(&gradient);
        draw_backward::launch(&gradient.client, count, dim, parameters, noise, above, found, rows, form);
        vec![gradient]
    }))
}
