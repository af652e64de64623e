use super::operation::{Binary, Unary};
use std::collections::HashMap;

/// A node's place in its graph. Operands always come before what is made of them.
pub type Id = usize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Argument(usize),
    Input(usize),
    Step,
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

/// How a node depends on the argument, from not at all to in any way.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Constant,
    /// It depends on the step or the inputs alone.
    Uniform,
    Affine,
    Curved,
}

/// Expressions in which equal subexpressions are one node, and constant ones are worked out.
///
/// Nothing is regrouped, since that would change the rounding.
#[derive(Debug, Clone, Default)]
pub struct Graph {
    entries: Vec<Entry>,
    places: HashMap<Node, Id>,
}

#[derive(Debug, Clone, Copy)]
struct Entry {
    node: Node,
    shape: Shape,
    has_slope: bool,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.entries[id].node
    }

    pub fn shape(&self, id: Id) -> Shape {
        self.entries[id].shape
    }

    /// False if the node is constant in the argument, or piecewise so.
    pub fn has_slope(&self, id: Id) -> bool {
        self.entries[id].has_slope
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant(value.to_bits()))
    }

    pub fn unary(&mut self, operation: Unary, x: Id) -> Id {
        match self.value(x) {
            Some(x) => self.constant(operation.value(x)),
            None => self.insert(Node::Unary(operation, x)),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        let is_plain = |factor: Option<f64>| factor.is_some_and(|factor| factor.is_finite() && factor != 0.0);
        match (operation, self.value(a), self.value(b)) {
            (Binary::Power, _, Some(2.0)) => self.binary(Binary::Multiply, a, a),
            (_, Some(a), Some(b)) => self.constant(operation.value(a, b)),
            (Binary::Multiply, Some(1.0), _) => b,
            (Binary::Multiply | Binary::Divide | Binary::Power, _, Some(1.0)) => a,
            (Binary::Chain | Binary::Gate, Some(0.0), _) | (Binary::Gate, _, Some(0.0)) => self.constant(0.0),
            (Binary::Chain | Binary::Gate, first, second) if is_plain(first) || is_plain(second) => {
                self.binary(Binary::Multiply, a, b)
            }
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    pub fn insert(&mut self, node: Node) -> Id {
        if let Some(&id) = self.places.get(&node) {
            return id;
        }
        let has_slope = match node {
            Node::Argument(_) => true,
            Node::Unary(Unary::Sign | Unary::Floor | Unary::Hold, _)
            | Node::Binary(Binary::Less | Binary::AtMost, ..) => false,
            Node::Unary(_, x) => self.has_slope(x),
            Node::Binary(_, a, b) => self.has_slope(a) || self.has_slope(b),
            Node::Constant(_) | Node::Input(_) | Node::Step => false,
        };
        self.places.insert(node, self.len());
        self.entries.push(Entry { node, shape: self.shape_of(node), has_slope });
        self.len() - 1
    }

    fn shape_of(&self, node: Node) -> Shape {
        let is_uniform = |id: Id| self.shape(id) <= Shape::Uniform;
        match node {
            Node::Constant(_) => Shape::Constant,
            Node::Input(_) | Node::Step => Shape::Uniform,
            Node::Argument(_) => Shape::Affine,
            Node::Unary(operation, x) if operation == Unary::Negate || is_uniform(x) => self.shape(x),
            Node::Unary(..) => Shape::Curved,
            Node::Binary(operation, a, b) => {
                let keeps_shape = match operation {
                    Binary::Add | Binary::Subtract => true,
                    Binary::Multiply => is_uniform(a) || is_uniform(b),
                    Binary::Divide => is_uniform(b),
                    _ => is_uniform(a) && is_uniform(b),
                };
                if keeps_shape { self.shape(a).max(self.shape(b)) } else { Shape::Curved }
            }
        }
    }
}
