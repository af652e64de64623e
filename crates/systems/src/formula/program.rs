//! A graph as a list of instructions, each of which works on a whole block of particles.

use super::graph::{Graph, Id, Node, Shape};
use super::instruction::{Instruction, Place, Term, Work};
use super::listing::{Code, Listing, Value};
use super::operation::Binary;
use super::product::Product;

#[derive(Debug)]
pub struct Program {
    pub(super) instructions: Vec<Instruction>,
    /// The same, if they are that.
    pub(super) product: Option<Product>,
    pub(super) registers: usize,
    pub(super) widths: [usize; 2],
    /// A table's row with its constant entries, if it has any.
    pub(super) templates: [Option<Vec<f64>>; 2],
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
        let product = Product::of(&instructions, registers, tables[0].len()).filter(|_| tables[1].is_empty());
        Self { instructions, product, registers, widths: tables.map(<[Id]>::len), templates }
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
}
