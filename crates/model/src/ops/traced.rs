//! A traced computation as one differentiable operation.

use super::bridge::Operands;
use super::per_particle;
use crate::device::Compute;
use burn::tensor::Tensor;
use dipf_systems::{Binary, Code, Listing, Operand, Tape, Unary, Value};
use std::sync::Arc;

/// What a tape reads.
pub struct Traced<'a> {
    /// Each is `[series, particles, _]`, where either of the first two may be 1.
    pub operands: &'a [Tensor<3>],
    /// A row for each series.
    pub inputs: &'a Arc<Vec<Vec<f64>>>,
    pub particles: usize,
}

impl Traced<'_> {
    /// The `tape`'s results: `[series, particles, _]`.
    pub fn run(&self, tape: &Arc<Tape>, compute: &Compute) -> Tensor<3> {
        if let Some(operands) = Operands::of(self.operands) {
            return self.fused(tape, operands);
        }
        let series = self.inputs.len();
        let whole = |operand: &Tensor<3>| operand.clone().expand([series, self.particles, operand.dims()[2]]);
        let arguments = Tensor::cat(self.operands.iter().map(whole).collect(), 2);
        let inputs = compute.precise(self.inputs.concat(), [series, 1, self.inputs[0].len()]);
        #[cfg(feature = "wgpu")]
        if let Some(results) = super::gpu::interpret(tape, &arguments, &inputs, compute) {
            return results;
        }
        by_tensors(&tape.forward_listing(), &arguments, &per_particle(inputs, self.particles), compute)
    }

    fn fused(&self, tape: &Arc<Tape>, operands: Operands) -> Tensor<3> {
        let shapes: Vec<[usize; 3]> = self.operands.iter().map(Tensor::dims).collect();
        let results = tape.run(&shaped(&operands.slices(), &shapes), self.inputs, self.particles);
        let shape = [self.inputs.len(), self.particles, tape.width()];
        let tape = tape.clone();
        let inputs = self.inputs.clone();
        operands.finish(results, shape, move |given, upstream| {
            tape.run_backward(&shaped(given, &shapes), &inputs, upstream)
        })
    }
}

/// `[series, rows, _]` as one row for each series, which is how its particles share it.
pub fn flat(tensor: Tensor<3>) -> Tensor<3> {
    let [series, rows, width] = tensor.dims();
    tensor.reshape([series, 1, rows * width])
}

/// Runs a `tape` that reads no inputs. The first of the `operands` has a row for each particle.
pub fn for_each_particle(tape: &Arc<Tape>, operands: &[Tensor<3>], compute: &Compute) -> Tensor<3> {
    let [series, particles, _] = operands[0].dims();
    // A device has no empty buffer.
    Traced { operands, inputs: &Arc::new(vec![vec![0.0]; series]), particles }.run(tape, compute)
}

/// Runs it on what each series has in the `operands`: `[series, 1, _]`. The series take the particles' lanes.
pub fn for_each_series(tape: &Arc<Tape>, operands: &[Tensor<3>], compute: &Compute) -> Tensor<3> {
    let series = operands[0].dims()[0];
    let in_lanes = |operand: &Tensor<3>| {
        let [_, rows, width] = operand.dims();
        operand.clone().reshape([1, series, rows * width])
    };
    let operands: Vec<Tensor<3>> = operands.iter().map(in_lanes).collect();
    for_each_particle(tape, &operands, compute).reshape([series, 1, tape.width()])
}

fn shaped<'a>(values: &[&'a [f32]], shapes: &[[usize; 3]]) -> Vec<Operand<'a>> {
    values.iter().zip(shapes).map(|(values, &shape)| Operand { values, shape }).collect()
}

/// Burn differentiates this by itself, so it is a check on a tape's own backward pass.
fn by_tensors(listing: &Listing, arguments: &Tensor<3>, inputs: &Tensor<3>, compute: &Compute) -> Tensor<3> {
    let [series, particles, _] = arguments.dims();
    let zeros = compute.zeros([series, particles, 1]);
    let mut registers = vec![zeros.clone(); listing.registers];
    let mut results = Vec::new();
    for &code in &listing.code {
        match code {
            Code::Store { source, column } => results.push((column, registers[source].clone())),
            Code::Set { target, value } => {
                let at = |register: usize| registers[register].clone();
                registers[target] = match value {
                    Value::Constant(number) => zeros.clone() + number,
                    Value::Argument(column) => arguments.clone().narrow(2, column, 1),
                    Value::Input(column) => inputs.clone().narrow(2, column, 1),
                    Value::Scaled(factor, x) => at(x) * factor,
                    Value::Unary(operation, x) => unary(operation, at(x)),
                    Value::Binary(operation, a, b) => binary(operation, at(a), at(b)),
                };
            }
        }
    }
    results.sort_by_key(|(column, _)| *column);
    Tensor::cat(results.into_iter().map(|(_, values)| values).collect(), 2)
}

fn unary(operation: Unary, x: Tensor<3>) -> Tensor<3> {
    match operation {
        Unary::Negate => x.neg(),
        Unary::Sin => x.sin(),
        Unary::Cos => x.cos(),
        Unary::Tan => x.tan(),
        Unary::Asin => x.asin(),
        Unary::Acos => x.acos(),
        Unary::Atan => x.atan(),
        Unary::Sinh => x.sinh(),
        Unary::Cosh => x.cosh(),
        Unary::Tanh => x.tanh(),
        Unary::Exp => x.exp(),
        Unary::Ln => x.log(),
        Unary::Sqrt => x.sqrt(),
        Unary::Abs => x.abs(),
        Unary::Sign => x.without_autodiff().sign(),
        Unary::Floor => x.without_autodiff().floor(),
        Unary::Hold => x.without_autodiff(),
    }
}

fn binary(operation: Binary, a: Tensor<3>, b: Tensor<3>) -> Tensor<3> {
    let plain = |tensor: &Tensor<3>| tensor.clone().without_autodiff();
    let is_zero = |tensor: &Tensor<3>| plain(tensor).equal_scalar(0.0);
    match operation {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        Binary::Power => a.powf(b),
        Binary::Less => plain(&a).zeros_like().mask_fill(plain(&a).lower(plain(&b)), 1.0),
        Binary::AtMost => plain(&a).zeros_like().mask_fill(plain(&a).lower_equal(plain(&b)), 1.0),
        Binary::Atan2 => a.atan2(b),
        Binary::Min => a.clone().mask_where(plain(&b).lower(plain(&a)), b),
        Binary::Max => a.clone().mask_where(plain(&b).greater(plain(&a)), b),
        Binary::Hypot => (a.square() + b.square()).sqrt(),
        Binary::Chain => b.mask_fill(is_zero(&a), 0.0) * a,
        Binary::Gate => a.clone().mask_fill(is_zero(&b), 0.0) * b.mask_fill(is_zero(&a), 0.0),
    }
}
