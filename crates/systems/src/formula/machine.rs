//! Runs a program on the CPU, a block of particles at a time.

use super::instruction::{Place, Term, Work};
use super::operation::{Binary, Unary};
use super::program::Program;
use dipf_filters::Moment;
use dipf_filters::lanes::{LANES, Lanes, elementary};
use pulp::{Arch, Simd, WithSimd};
use std::cell::RefCell;

/// The particles of a large block, and of a small one such as a set of sigma points.
const MANY_LANES: usize = 32;
const FEW_LANES: usize = 8;

thread_local!(static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });

/// Where a program reads its argument and writes its results, for the particles from number `first` on.
pub trait Ports {
    /// Whether each result must be `f64`'s own to the last digit, as a simulation's must. Otherwise functions are vectorised.
    const IS_EXACT: bool;

    fn load(&self, argument: usize, first: usize, lanes: &mut [f64]);
    fn store(&mut self, place: Place, first: usize, lanes: &[f64]);
}

/// Rows that begin with the argument, and the two tables.
struct Rows<'a> {
    rows: &'a [f64],
    width: usize,
    tables: [&'a mut [f64]; 2],
    widths: [usize; 2],
}

impl Ports for Rows<'_> {
    const IS_EXACT: bool = true;

    #[inline(always)]
    fn load(&self, argument: usize, first: usize, lanes: &mut [f64]) {
        for (lane, value) in lanes.iter_mut().enumerate() {
            *value = self.rows[(first + lane) * self.width + argument];
        }
    }

    #[inline(always)]
    fn store(&mut self, place: Place, first: usize, lanes: &[f64]) {
        let width = self.widths[place.table];
        let table = &mut self.tables[place.table][first * width + place.column..];
        for (lane, value) in lanes.iter().enumerate() {
            table[lane * width] = *value;
        }
    }
}

/// One block's argument and two tables, as a vector for each column.
struct Columns<'a> {
    argument: &'a [Lanes],
    tables: [&'a mut [Lanes]; 2],
}

impl Ports for Columns<'_> {
    const IS_EXACT: bool = false;

    #[inline(always)]
    fn load(&self, argument: usize, _: usize, lanes: &mut [f64]) {
        lanes[..LANES].copy_from_slice(&self.argument[argument].0);
    }

    #[inline(always)]
    fn store(&mut self, place: Place, _: usize, lanes: &[f64]) {
        self.tables[place.table][place.column].0.copy_from_slice(&lanes[..LANES]);
    }
}

impl Program {
    /// Fills a row of each table for each of the `rows`, which begin with the argument and are `width` long.
    pub fn run(&self, rows: &[f64], width: usize, at: Moment, mut tables: [&mut [f64]; 2]) {
        let count = tables[0].len().checked_div(self.widths[0]).unwrap_or(0);
        for (table, template) in tables.iter_mut().zip(&self.templates) {
            if let Some(template) = template {
                for row in table.chunks_exact_mut(template.len()) {
                    row.copy_from_slice(template);
                }
            }
        }
        self.run_on(Rows { rows, width, tables, widths: self.widths }, count, at);
    }

    /// The same for one block in lanes.
    pub fn run_lanes(&self, argument: &[Lanes], at: Moment, mut tables: [&mut [Lanes]; 2]) {
        if let Some(product) = &self.product {
            return product.apply(argument, tables[0]);
        }
        for (table, template) in tables.iter_mut().zip(&self.templates) {
            for (column, &value) in table.iter_mut().zip(template.iter().flatten()) {
                *column = Lanes([value; LANES]);
            }
        }
        self.run_on(Columns { argument, tables }, LANES, at);
    }

    /// Runs it for `count` particles. A result that is a constant is not stored.
    pub fn run_on(&self, ports: impl Ports, count: usize, at: Moment) {
        REGISTERS.with_borrow_mut(|memory| {
            // One register more lets the others start on a cache line.
            if memory.len() < (self.registers + 1) * MANY_LANES {
                memory.resize((self.registers + 1) * MANY_LANES, 0.0);
            }
            let skipped = memory.as_ptr().align_offset(64).min(MANY_LANES);
            let job = Job { program: self, ports, count, at, memory: &mut memory[skipped..] };
            if count == 1 { job.run::<1>(false) } else { Arch::new().dispatch(job) }
        });
    }
}

struct Job<'a, P> {
    program: &'a Program,
    ports: P,
    count: usize,
    at: Moment<'a>,
    memory: &'a mut [f64],
}

impl<P: Ports> WithSimd for Job<'_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        // Every set of vector instructions has a fused multiply-add.
        let fuses = !P::IS_EXACT && S::F64_LANES > 1;
        match self.count {
            ..=FEW_LANES if P::IS_EXACT => self.run::<FEW_LANES>(fuses),
            ..=LANES if !P::IS_EXACT => self.run::<LANES>(fuses),
            _ => self.run::<MANY_LANES>(fuses),
        }
    }
}

impl<P: Ports> Job<'_, P> {
    #[inline(always)]
    fn run<const L: usize>(mut self, fuses: bool) {
        let (registers, _) = self.memory.as_chunks_mut::<L>();
        for first in (0..self.count).step_by(L) {
            let used = L.min(self.count - first);
            for instruction in &self.program.instructions {
                let target = instruction.target;
                match instruction.work {
                    Work::Constant(value) => registers[target] = [value; L],
                    Work::Input(i) => registers[target] = [self.at.input[i]; L],
                    Work::Step => registers[target] = [self.at.step as f64; L],
                    Work::Argument(i) => self.ports.load(i, first, &mut registers[target][..used]),
                    Work::Unary(operation, x) if instruction.is_uniform => {
                        registers[target] = [operation.value(registers[x][0]); L];
                    }
                    Work::Binary(operation, a, b) if instruction.is_uniform => {
                        registers[target] = [operation.value(registers[a][0], registers[b][0]); L];
                    }
                    Work::Unary(operation, x) if !P::IS_EXACT => {
                        registers[target] = vectorised_unary(operation, &registers[x], used);
                    }
                    Work::Binary(operation, a, b) if !P::IS_EXACT => {
                        registers[target] = vectorised_binary(operation, &registers[a], &registers[b], used);
                    }
                    Work::Unary(operation, x) => registers[target] = unary(operation, &registers[x], used),
                    Work::Binary(operation, a, b) => {
                        registers[target] = binary(operation, &registers[a], &registers[b], used)
                    }
                    Work::Combination(ref terms) => registers[target] = combine(terms, registers, fuses),
                }
                for &place in &instruction.stores {
                    self.ports.store(place, first, &registers[target][..used]);
                }
            }
        }
    }
}

#[inline(always)]
fn lanes<const L: usize>(used: usize, value: impl Fn(usize) -> f64) -> [f64; L] {
    let mut values = [0.0; L];
    for (lane, slot) in values[..used].iter_mut().enumerate() {
        *slot = value(lane);
    }
    values
}

/// Operations that the CPU has vector instructions for get a loop of their own, over all lanes.
/// The others cost a call for each lane, and so skip those that are not in use.
macro_rules! by_operation {
    ($operation:expr, $used:expr, [$($cheap:path),+], |$lane:ident| $($operand:expr),+) => {
        by_operation!(@with $operation, $used, [$($cheap),+], $lane, ($($operand),+))
    };
    (@with $operation:expr, $used:expr, [$($cheap:path),+], $lane:ident, $operands:tt) => {
        match $operation {
            $($cheap => lanes(L, |$lane| $cheap.value $operands),)+
            other => lanes($used, |$lane| other.value $operands),
        }
    };
}

#[inline(always)]
fn unary<const L: usize>(operation: Unary, x: &[f64; L], used: usize) -> [f64; L] {
    by_operation!(operation, used, [Unary::Negate, Unary::Sqrt, Unary::Abs, Unary::Floor, Unary::Hold], |lane| x[lane])
}

#[inline(always)]
fn binary<const L: usize>(operation: Binary, a: &[f64; L], b: &[f64; L], used: usize) -> [f64; L] {
    use Binary::{AtMost, Chain, Divide, Gate, Less, Max, Min, Multiply};
    by_operation!(operation, used, [Multiply, Divide, Less, AtMost, Min, Max, Chain, Gate], |lane| a[lane], b[lane])
}

#[inline(always)]
fn vectorised_unary<const L: usize>(operation: Unary, x: &[f64; L], used: usize) -> [f64; L] {
    match operation {
        Unary::Exp => elementary::exp(x),
        Unary::Ln => elementary::ln(x),
        Unary::Sin => elementary::sin(x),
        Unary::Cos => elementary::cos(x),
        Unary::Atan => elementary::atan2(x, &[1.0; L]),
        _ => unary(operation, x, used),
    }
}

#[inline(always)]
fn vectorised_binary<const L: usize>(operation: Binary, a: &[f64; L], b: &[f64; L], used: usize) -> [f64; L] {
    match operation {
        Binary::Atan2 => elementary::atan2(a, b),
        Binary::Hypot => elementary::hypot(a, b),
        _ => binary(operation, a, b, used),
    }
}

#[inline(always)]
fn combine<const L: usize>(terms: &[Term], registers: &[[f64; L]], fuses: bool) -> [f64; L] {
    // −0 is the number that adds nothing, even to −0.
    let mut total = [-0.0; L];
    for term in terms {
        for (total, value) in total.iter_mut().zip(&registers[term.operand]) {
            *total = if fuses { term.coefficient.mul_add(*value, *total) } else { *total + term.coefficient * value };
        }
    }
    total
}
