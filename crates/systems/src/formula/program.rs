//! A graph as a list of instructions, each of which works on a whole block of particles.

use super::graph::{Graph, Id, Node, Shape};
use super::listing::{Code, Listing, Value};
use super::operation::{Binary, Unary};
use dipf_filters::Moment;
use pulp::{Arch, Simd, WithSimd};
use std::cell::RefCell;

/// The particles of a block, and of a small one such as a set of sigma points.
const LANES: usize = 32;
const FEW_LANES: usize = 8;

thread_local!(static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });

/// While compiling, an operand is a node. Afterwards it is a register.
#[derive(Debug, Clone)]
enum Work {
    Constant(f64),
    Argument(usize),
    Input(usize),
    Step,
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    /// Σ coefficient · operand, in the order written: one row of a sparse matrix product.
    Combination(Vec<Term>),
}

#[derive(Debug, Clone, Copy)]
struct Term {
    coefficient: f64,
    operand: usize,
}

#[derive(Debug)]
struct Instruction {
    work: Work,
    target: usize,
    /// Whether all particles get the same number.
    is_uniform: bool,
    stores: Vec<Place>,
}

/// An entry of each row of one of the two tables that a program fills.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    table: usize,
    pub column: usize,
}

/// Where a program reads its argument and writes its results, for the particles from number `first` on.
pub trait Ports {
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

#[derive(Debug)]
pub struct Program {
    instructions: Vec<Instruction>,
    registers: usize,
    widths: [usize; 2],
    /// A table's row with its constant entries, if it has any.
    templates: [Option<Vec<f64>>; 2],
}

impl Work {
    fn operands(&mut self) -> Vec<&mut usize> {
        match self {
            Self::Unary(_, x) => vec![x],
            Self::Binary(_, a, b) => vec![a, b],
            Self::Combination(terms) => terms.iter_mut().map(|term| &mut term.operand).collect(),
            Self::Constant(_) | Self::Argument(_) | Self::Input(_) | Self::Step => Vec::new(),
        }
    }

    /// What computes a node. A sum swallows the constant factors of its terms, and the partial
    /// sums that nothing else `uses`.
    fn of(graph: &Graph, id: Id, uses: &[usize]) -> Self {
        let term = |id: Id, sign: f64| {
            if let Node::Binary(Binary::Multiply, a, b) = graph.node(id) {
                for [factor, operand] in [[a, b], [b, a]] {
                    if let Some(factor) = graph.value(factor) {
                        return Term { coefficient: sign * factor, operand };
                    }
                }
            }
            Term { coefficient: sign, operand: id }
        };
        let mut terms = Vec::new();
        let mut rest = id;
        while let Node::Binary(operation @ (Binary::Add | Binary::Subtract), a, b) = graph.node(rest)
            && (rest == id || uses[rest] == 1)
        {
            terms.push(term(b, if operation == Binary::Add { 1.0 } else { -1.0 }));
            rest = a;
        }
        terms.push(term(rest, 1.0));
        terms.reverse();
        match graph.node(id) {
            _ if terms[0].operand != id => Self::Combination(terms),
            Node::Constant(bits) => Self::Constant(f64::from_bits(bits)),
            Node::Argument(i) => Self::Argument(i),
            Node::Input(i) => Self::Input(i),
            Node::Step => Self::Step,
            Node::Unary(operation, x) => Self::Unary(operation, x),
            Node::Binary(operation, a, b) => Self::Binary(operation, a, b),
        }
    }
}

/// How often each node is an output, or an operand on the way to one.
fn count_uses(graph: &Graph, tables: [&[Id]; 2]) -> Vec<usize> {
    let mut uses = vec![0; graph.len()];
    for &id in tables.into_iter().flatten() {
        uses[id] += 1;
    }
    for id in (0..graph.len()).rev() {
        match graph.node(id) {
            _ if uses[id] == 0 => {}
            Node::Unary(_, x) => uses[x] += 1,
            Node::Binary(_, a, b) => {
                uses[a] += 1;
                uses[b] += 1;
            }
            _ => {}
        }
    }
    uses
}

impl Program {
    /// Each of the `tables` lists the nodes that make up its row.
    pub fn compile(graph: &Graph, tables: [&[Id]; 2]) -> Self {
        let mut stores = vec![Vec::new(); graph.len()];
        let mut templates = [None, None];
        for (table, outputs) in tables.into_iter().enumerate() {
            for (column, &id) in outputs.iter().enumerate() {
                match graph.value(id) {
                    Some(value) => templates[table].get_or_insert_with(|| vec![0.0; outputs.len()])[column] = value,
                    None => stores[id].push(Place { table, column }),
                }
            }
        }

        // Backwards, a node takes a register at its last use and gives it back where it is made.
        let uses = count_uses(graph, tables);
        let mut held: Vec<Option<usize>> = vec![None; graph.len()];
        let mut free = Vec::new();
        let mut registers = 0;
        let mut take = |free: &mut Vec<usize>| {
            free.pop().unwrap_or_else(|| {
                registers += 1;
                registers - 1
            })
        };
        let mut instructions = Vec::new();
        for (id, stores) in stores.into_iter().enumerate().rev() {
            if held[id].is_none() && stores.is_empty() {
                continue;
            }
            let target = held[id].unwrap_or_else(|| take(&mut free));
            free.push(target);
            let mut work = Work::of(graph, id, &uses);
            for operand in work.operands() {
                *operand = *held[*operand].get_or_insert_with(|| take(&mut free));
            }
            instructions.push(Instruction { work, target, is_uniform: graph.shape(id) <= Shape::Uniform, stores });
        }
        instructions.reverse();
        Self { instructions, registers, widths: tables.map(<[Id]>::len), templates }
    }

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

    /// The same instructions with at most two operands each, for a device to interpret.
    pub fn listing(&self) -> Listing {
        let [total, product] = [self.registers, self.registers + 1];
        let mut code = Vec::new();
        for &Instruction { ref work, target, ref stores, .. } in &self.instructions {
            let mut put = |target, value| code.push(Code::Set { target, value });
            match *work {
                Work::Constant(number) => put(target, Value::Constant(number)),
                Work::Argument(i) => put(target, Value::Argument(i)),
                Work::Input(i) => put(target, Value::Input(i)),
                Work::Step => unreachable!("a tape takes the step as an input"),
                Work::Unary(operation, x) => put(target, Value::Unary(operation, x)),
                Work::Binary(operation, a, b) => put(target, Value::Binary(operation, a, b)),
                Work::Combination(ref terms) => {
                    let mut sum = None;
                    for (i, &Term { coefficient, operand }) in terms.iter().enumerate() {
                        // The target may be the register of a term that is still to come.
                        let result = if i + 1 == terms.len() { target } else { total };
                        let scaled = Value::Scaled(coefficient, operand);
                        match sum {
                            None if coefficient == 1.0 && result == total => sum = Some(operand),
                            None => put(*sum.insert(result), scaled),
                            Some(earlier) if coefficient.abs() == 1.0 => {
                                let operation = if coefficient > 0.0 { Binary::Add } else { Binary::Subtract };
                                put(*sum.insert(result), Value::Binary(operation, earlier, operand));
                            }
                            Some(earlier) => {
                                put(product, scaled);
                                put(*sum.insert(result), Value::Binary(Binary::Add, earlier, product));
                            }
                        }
                    }
                }
            }
            code.extend(stores.iter().map(|place| Code::Store { source: target, column: place.column }));
        }
        Listing { code, registers: self.registers + 2 }
    }

    /// Runs it for `count` particles. A result that is a constant is not stored.
    pub fn run_on(&self, ports: impl Ports, count: usize, at: Moment) {
        REGISTERS.with_borrow_mut(|memory| {
            // One register more lets the others start on a cache line.
            if memory.len() < (self.registers + 1) * LANES {
                memory.resize((self.registers + 1) * LANES, 0.0);
            }
            let skipped = memory.as_ptr().align_offset(64).min(LANES);
            let job = Job { program: self, ports, count, at, memory: &mut memory[skipped..] };
            if count == 1 { job.run::<1>() } else { Arch::new().dispatch(job) }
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
        if self.count <= FEW_LANES { self.run::<FEW_LANES>() } else { self.run::<LANES>() }
    }
}

impl<P: Ports> Job<'_, P> {
    #[inline(always)]
    fn run<const L: usize>(mut self) {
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
                    Work::Unary(operation, x) => registers[target] = unary(operation, &registers[x], used),
                    Work::Binary(operation, a, b) => {
                        registers[target] = binary(operation, &registers[a], &registers[b], used)
                    }
                    Work::Combination(ref terms) => registers[target] = combine(terms, registers),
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
fn combine<const L: usize>(terms: &[Term], registers: &[[f64; L]]) -> [f64; L] {
    // −0 is the number that adds nothing, even to −0.
    let mut total = [-0.0; L];
    for term in terms {
        for (total, value) in total.iter_mut().zip(&registers[term.operand]) {
            *total += term.coefficient * value;
        }
    }
    total
}
