//! Runs a tape's instructions, with a unit for each particle. So one kernel serves every system.

use super::launch::{CubeTensor, Grid, MOST_LAPS, Operands, buffer, empty, is_nan, size};
use crate::device::Compute;
use burn::tensor::Tensor;
use cubecl::prelude::*;
use dipf_systems::{Binary, Code, Listing, Tape, Unary, Value};
use std::sync::{Arc, Mutex, PoisonError, Weak};

/// An instruction is four numbers: its operation, its target, and two operands.
const WORDS: usize = 4;

const STORE: u32 = 0;
const CONSTANT: u32 = 1;
const ARGUMENT: u32 = 2;
const INPUT: u32 = 3;
const SCALED: u32 = 4;
/// The operations of one register follow from here, and those of two from the next.
const UNARY: u32 = 8;
const BINARY: u32 = 32;

/// `f32` holds each register's number exactly.
fn encoded(listing: &Listing, compute: &Compute) -> Tensor<3> {
    let words = |code: &Code| match *code {
        Code::Store { source, column } => [STORE as f32, column as f32, source as f32, 0.0],
        Code::Set { target, value } => {
            let (operation, first, second) = match value {
                Value::Constant(number) => (CONSTANT, 0, number.clamp(-3e38, 3e38) as f32),
                Value::Argument(column) => (ARGUMENT, column, 0.0),
                Value::Input(column) => (INPUT, column, 0.0),
                Value::Scaled(factor, x) => (SCALED, x, factor as f32),
                Value::Unary(operation, x) => (UNARY + operation as u32, x, 0.0),
                Value::Binary(operation, a, b) => (BINARY + operation as u32, a, b as f32),
            };
            [operation as f32, target as f32, first as f32, second]
        }
    };
    compute.tensor(listing.code.iter().flat_map(words).collect(), [1, listing.code.len(), WORDS])
}

#[cube]
fn unary(operation: u32, x: f32) -> f32 {
    let mut value = x;
    if operation == comptime![Unary::Negate as u32] {
        value = -x;
    } else if operation == comptime![Unary::Exp as u32] {
        value = f32::exp(x);
    } else if operation == comptime![Unary::Ln as u32] {
        value = f32::ln(x);
    } else if operation == comptime![Unary::Sqrt as u32] {
        value = f32::sqrt(x);
    } else if operation == comptime![Unary::Abs as u32] {
        value = f32::abs(x);
    } else if operation == comptime![Unary::Floor as u32] {
        value = f32::floor(x);
    } else if operation == comptime![Unary::Sign as u32] {
        value = f32::cast_from(x > 0.0) - f32::cast_from(x < 0.0);
    } else if operation == comptime![Unary::Sin as u32] {
        value = f32::sin(x);
    } else if operation == comptime![Unary::Cos as u32] {
        value = f32::cos(x);
    } else if operation == comptime![Unary::Tan as u32] {
        value = f32::tan(x);
    } else if operation == comptime![Unary::Asin as u32] {
        value = f32::asin(x);
    } else if operation == comptime![Unary::Acos as u32] {
        value = f32::acos(x);
    } else if operation == comptime![Unary::Atan as u32] {
        value = f32::atan(x);
    } else if operation == comptime![Unary::Sinh as u32] {
        value = f32::sinh(x);
    } else if operation == comptime![Unary::Cosh as u32] {
        value = f32::cosh(x);
    } else if operation == comptime![Unary::Tanh as u32] {
        // Some drivers overflow beyond this, where it is ±1 anyway.
        value = f32::tanh(f32::clamp(x, -10.0, 10.0));
    }
    value
}

/// WGSL leaves the power of a negative number undefined, even for a whole exponent.
#[cube]
fn power(base: f32, exponent: f32) -> f32 {
    let is_odd = exponent - 2.0 * f32::floor(0.5 * exponent) == 1.0;
    let size = select(base == 0.0, f32::cast_from(exponent == 0.0), f32::powf(f32::abs(base), exponent));
    select(base < 0.0 && is_odd, -size, size)
}

/// `a < b`, which is false for a NaN even where the compiler assumes that there is none.
#[cube]
fn is_below(a: f32, b: f32) -> bool {
    !is_nan(a) && !is_nan(b) && a < b
}

/// By its bits, since such a compiler may take 0 · x for zero, and so drop a choice between the two.
#[cube]
fn zeroed_if(is_zero: bool, value: f32) -> f32 {
    f32::reinterpret(select(is_zero, 0u32, u32::reinterpret(value)))
}

#[cube]
fn binary(operation: u32, a: f32, b: f32) -> f32 {
    let mut value = a * b;
    if operation == comptime![Binary::Add as u32] {
        value = a + b;
    } else if operation == comptime![Binary::Subtract as u32] {
        value = a - b;
    } else if operation == comptime![Binary::Chain as u32] {
        value = zeroed_if(a == 0.0, value);
    } else if operation == comptime![Binary::Gate as u32] {
        value = zeroed_if(a == 0.0 || b == 0.0, value);
    } else if operation == comptime![Binary::Divide as u32] {
        value = a / b;
    } else if operation == comptime![Binary::Less as u32] {
        value = f32::cast_from(is_below(a, b));
    } else if operation == comptime![Binary::AtMost as u32] {
        value = f32::cast_from(!is_nan(a) && !is_nan(b) && a <= b);
    } else if operation == comptime![Binary::Min as u32] {
        value = select(is_below(b, a), b, a);
    } else if operation == comptime![Binary::Max as u32] {
        value = select(is_below(a, b), b, a);
    } else if operation == comptime![Binary::Power as u32] {
        value = power(a, b);
    } else if operation == comptime![Binary::Atan2 as u32] {
        value = f32::atan2(a, b);
    } else if operation == comptime![Binary::Hypot as u32] {
        value = f32::sqrt(a * a + b * b);
    }
    value
}

/// Neighbouring units keep each register side by side. The arguments go on in `upstream`.
#[cube(launch)]
fn execute(
    code: &[f32],
    arguments: &[f32],
    upstream: &[f32],
    inputs: &[f32],
    registers: &mut [f32],
    results: &mut [f32],
    first_line: usize,
    end_line: usize,
    argument_width: usize,
    upstream_width: usize,
    input_width: usize,
    result_width: usize,
    particles: usize,
    units: usize,
) {
    let unit = ABSOLUTE_POS;
    if unit < units {
        for line in first_line..end_line {
            let operation = u32::cast_from(code[WORDS * line]);
            let target = usize::cast_from(code[WORDS * line + 1]);
            let first = usize::cast_from(code[WORDS * line + 2]);
            let second = code[WORDS * line + 3];
            if operation == STORE {
                results[unit * result_width + target] = registers[first * units + unit];
            } else {
                let mut value = second;
                if operation >= BINARY {
                    let other = registers[usize::cast_from(second) * units + unit];
                    value = binary(operation - BINARY, registers[first * units + unit], other);
                } else if operation >= UNARY {
                    value = unary(operation - UNARY, registers[first * units + unit]);
                } else if operation == SCALED {
                    value = second * registers[first * units + unit];
                } else if operation == INPUT {
                    value = inputs[unit / particles * input_width + first];
                } else if operation == ARGUMENT && first < argument_width {
                    value = arguments[unit * argument_width + first];
                } else if operation == ARGUMENT {
                    value = upstream[unit * upstream_width + first - argument_width];
                }
                registers[target * units + unit] = value;
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Forward,
    Backward,
}

/// One pass of a tape, on a device.
#[derive(Clone)]
struct Program {
    tape: Weak<Tape>,
    pass: Pass,
    code: CubeTensor,
    registers: usize,
}

impl Program {
    /// It is sent to the device of `beside` once, and stays there as long as the tape lives.
    fn of(tape: &Arc<Tape>, pass: Pass, beside: &CubeTensor, compute: &Compute) -> Self {
        static SENT: Mutex<Vec<Program>> = Mutex::new(Vec::new());
        let mut sent = SENT.lock().unwrap_or_else(PoisonError::into_inner);
        sent.retain(|program| program.tape.strong_count() > 0);
        let is_wanted = |program: &&Self| {
            program.tape.as_ptr() == Arc::as_ptr(tape) && program.pass == pass && program.code.device == beside.device
        };
        if let Some(program) = sent.iter().find(is_wanted) {
            return program.clone();
        }
        let listing = if pass == Pass::Forward { tape.forward_listing() } else { tape.backward_listing() };
        let code = Operands::of([&encoded(&listing, compute)]).expect("a tape lies on its device").values.remove(0);
        let program = Self { tape: Arc::downgrade(tape), pass, code, registers: listing.registers.max(1) };
        sent.push(program.clone());
        program
    }

    /// Runs for the particles of `given`, which are the arguments and the inputs. A long one takes several launches.
    fn run(&self, given: &[CubeTensor], upstream: &CubeTensor, width: usize) -> CubeTensor {
        let [series, particles, argument_width] = given[0].meta.shape().dims();
        let units = series * particles;
        let registers = empty(&given[0], [self.registers, units]);
        let results = empty(&given[0], [series, particles, width]);
        let lines = size(&self.code) / WORDS;
        for first in (0..lines).step_by(MOST_LAPS) {
            let Grid { count, dim } = Grid::of_units(&results, units);
            execute::launch(
                &results.client,
                count,
                dim,
                buffer(&self.code),
                buffer(&given[0]),
                buffer(upstream),
                buffer(&given[1]),
                buffer(&registers),
                buffer(&results),
                first,
                lines.min(first + MOST_LAPS),
                argument_width,
                size(upstream) / units,
                size(&given[1]) / series,
                width,
                particles,
                units,
            );
        }
        results
    }
}

/// `arguments` are `[series, particles, _]`, and `inputs` `[series, 1, _]`.
pub fn interpret(tape: &Arc<Tape>, arguments: &Tensor<3>, inputs: &Tensor<3>, compute: &Compute) -> Option<Tensor<3>> {
    let operands = Operands::of([arguments, inputs])?;
    let given = &operands.values;
    let results = Program::of(tape, Pass::Forward, &given[0], compute).run(given, &given[0], tape.width());
    let width = arguments.dims()[2];
    let tape = tape.clone();
    let compute = compute.clone();
    Some(operands.attach(results, move |given, upstream| {
        vec![Program::of(&tape, Pass::Backward, &upstream, &compute).run(given, &upstream, width)]
    }))
}
