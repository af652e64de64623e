//! Reverse-mode differentiation on the graph, so that slopes share their work with the values.

use super::graph::{Graph, Id, Node};
use super::operation::Binary::{self, Add, Chain, Divide, Gate, Hypot, Less, Multiply, Power, Subtract};
use super::operation::Unary::{self, Cos, Cosh, Ln, Negate, Sin, Sinh, Sqrt};
use std::collections::BTreeMap;

impl Graph {
    /// The derivative of `output` by each of the argument's `width` components.
    ///
    /// A term that has no effect adds no slope, even where its own is infinite: `v · sqrt(v² + w²)`
    /// has slope 0 at rest, and so has `sqrt(max(x, 0))` below 0.
    pub fn gradient(&mut self, output: Id, width: usize) -> Vec<Id> {
        let mut gradient = vec![self.constant(0.0); width];
        let mut adjoints = BTreeMap::from([(output, self.constant(1.0))]);
        while let Some((id, adjoint)) = adjoints.pop_last() {
            let partials = match self.node(id) {
                _ if !self.has_slope(id) => Vec::new(),
                Node::Argument(i) if i < width => {
                    gradient[i] = adjoint;
                    Vec::new()
                }
                Node::Unary(operation, x) => vec![(x, self.unary_slope(operation, x, id))],
                Node::Binary(operation, a, b) => {
                    [a, b].into_iter().zip(self.binary_slopes(operation, a, b, id)).collect()
                }
                Node::Argument(_) | Node::Constant(_) | Node::Input(_) | Node::Step => Vec::new(),
            };
            for (operand, partial) in partials {
                if self.has_slope(operand) {
                    let product = if self.has_slope(partial) { Chain } else { Gate };
                    let mut total = self.binary(product, adjoint, partial);
                    if let Some(&earlier) = adjoints.get(&operand) {
                        total = self.binary(Add, earlier, total);
                    }
                    adjoints.insert(operand, total);
                }
            }
        }
        gradient
    }

    /// Each is in a form that neither overflows nor cancels where the slope is finite.
    fn unary_slope(&mut self, operation: Unary, x: Id, value: Id) -> Id {
        let one = self.constant(1.0);
        match operation {
            Negate => self.constant(-1.0),
            Sin => self.unary(Cos, x),
            Cos => {
                let sine = self.unary(Sin, x);
                self.unary(Negate, sine)
            }
            Unary::Tan => self.one_plus_square(value),
            Unary::Asin | Unary::Acos => {
                let below = self.binary(Subtract, one, x);
                let above = self.binary(Add, one, x);
                let product = self.binary(Multiply, below, above);
                let root = self.unary(Sqrt, product);
                self.over(if operation == Unary::Asin { 1.0 } else { -1.0 }, root)
            }
            Unary::Atan => {
                let sum = self.one_plus_square(x);
                self.over(1.0, sum)
            }
            Sinh => self.unary(Cosh, x),
            Cosh => self.unary(Sinh, x),
            Unary::Tanh => {
                let cosh = self.unary(Cosh, x);
                let sech = self.over(1.0, cosh);
                self.binary(Multiply, sech, sech)
            }
            Unary::Exp => value,
            Ln => self.over(1.0, x),
            Sqrt => self.over(0.5, value),
            Unary::Abs => {
                let zero = self.constant(0.0);
                let is_negative = self.binary(Less, x, zero);
                let twice = self.binary(Add, is_negative, is_negative);
                self.binary(Subtract, one, twice)
            }
            Unary::Sign | Unary::Floor | Unary::Hold => self.constant(0.0),
        }
    }

    fn binary_slopes(&mut self, operation: Binary, a: Id, b: Id, value: Id) -> [Id; 2] {
        let one = self.constant(1.0);
        match operation {
            Add => [one, one],
            Subtract => [one, self.constant(-1.0)],
            Multiply | Chain | Gate => [b, a],
            Divide => {
                let ratio = self.binary(Divide, value, b);
                [self.over(1.0, b), self.unary(Negate, ratio)]
            }
            Power => {
                let lowered = self.binary(Subtract, b, one);
                let power = self.binary(Power, a, lowered);
                let log = self.unary(Ln, a);
                [self.binary(Chain, b, power), self.binary(Chain, value, log)]
            }
            Binary::Atan2 => {
                let length = self.binary(Hypot, a, b);
                [b, self.unary(Negate, a)].map(|side| {
                    let share = self.binary(Divide, side, length);
                    self.binary(Divide, share, length)
                })
            }
            Hypot => [a, b].map(|side| self.binary(Divide, side, value)),
            Binary::Min | Binary::Max => {
                let takes_b = if operation == Binary::Min { self.binary(Less, b, a) } else { self.binary(Less, a, b) };
                [self.binary(Subtract, one, takes_b), takes_b]
            }
            Less | Binary::AtMost => [self.constant(0.0); 2],
        }
    }

    fn over(&mut self, numerator: f64, denominator: Id) -> Id {
        let numerator = self.constant(numerator);
        self.binary(Divide, numerator, denominator)
    }

    fn one_plus_square(&mut self, x: Id) -> Id {
        let one = self.constant(1.0);
        let square = self.binary(Multiply, x, x);
        self.binary(Add, one, square)
    }
}
