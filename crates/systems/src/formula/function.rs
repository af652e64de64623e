use super::expression::Expr;
use super::graph::{Graph, Id, Node, Shape};
use super::matrix::Matrix;
use super::operation::Binary;
use super::program::Program;
use super::scope::Scope;
use super::syntax;
use dipf_filters::lanes::Lanes;
use dipf_filters::{Dependence, Moment};
use std::sync::OnceLock;

/// The components of a [`Function`], while they are being read.
pub struct Formulas<'a> {
    scope: Scope<'a>,
    graph: Graph,
    outputs: Vec<Id>,
}

impl<'a> Formulas<'a> {
    pub fn new(scope: Scope<'a>) -> Self {
        Self { scope, graph: Graph::default(), outputs: Vec::new() }
    }

    pub fn push(&mut self, formula: &str) -> Result<(), String> {
        self.outputs.push(syntax::parse(formula, self.scope, &mut self.graph)?);
        Ok(())
    }

    pub fn push_number(&mut self, number: f64) {
        self.outputs.push(self.graph.constant(number));
    }

    /// Takes the components for the entries of a matrix, row by row, and multiplies the argument by it.
    pub fn multiply_argument(&mut self) {
        let graph = &mut self.graph;
        for row in std::mem::take(&mut self.outputs).chunks(self.scope.width) {
            let mut total = None;
            for (column, &entry) in row.iter().enumerate() {
                if graph.value(entry) != Some(0.0) {
                    let component = graph.insert(Node::Argument(column));
                    let term = graph.binary(Binary::Multiply, entry, component);
                    total = Some(total.map_or(term, |earlier| graph.binary(Binary::Add, earlier, term)));
                }
            }
            self.outputs.push(total.unwrap_or_else(|| graph.constant(0.0)));
        }
    }

    pub fn compile(self) -> Function {
        let values = Program::compile(&self.graph, [&self.outputs, &[]]);
        Function { graph: self.graph, outputs: self.outputs, width: self.scope.width, values, slopes: OnceLock::new() }
    }
}

/// A vector of formulas of one argument, the inputs and the step.
pub struct Function {
    graph: Graph,
    outputs: Vec<Id>,
    width: usize,
    values: Program,
    /// The values with their Jacobian, compiled when first asked for.
    slopes: OnceLock<Program>,
}

impl Function {
    pub fn len(&self) -> usize {
        self.outputs.len()
    }

    fn shape(&self) -> Shape {
        self.outputs.iter().map(|&id| self.graph.shape(id)).max().unwrap_or(Shape::Constant)
    }

    pub fn is_affine(&self) -> bool {
        self.shape() <= Shape::Affine
    }

    /// `None` if it is constant.
    pub fn dependence(&self) -> Option<Dependence> {
        match self.shape() {
            Shape::Constant => None,
            Shape::Uniform => Some(Dependence::Moment),
            Shape::Affine | Shape::Curved => Some(Dependence::State),
        }
    }

    /// Each component's value, where that is a constant.
    pub fn constants(&self) -> impl Iterator<Item = Option<f64>> {
        self.outputs.iter().map(|&id| self.graph.value(id))
    }

    /// Its value at one argument.
    pub fn value(&self, argument: &[f64], at: Moment) -> Vec<f64> {
        let mut value = vec![0.0; self.len()];
        self.apply(argument, argument.len(), at, &mut value);
        value
    }

    /// Its value at each of the `rows`.
    pub fn values(&self, rows: &[f64], width: usize, at: Moment) -> Vec<f64> {
        let mut values = vec![0.0; rows.len() / width * self.len()];
        self.apply(rows, width, at, &mut values);
        values
    }

    /// Whether it names this component of its argument.
    pub fn reads(&self, component: usize) -> bool {
        (0..self.graph.len()).any(|id| self.graph.node(id) == Node::Argument(component))
    }

    /// Its value as expressions, and its Jacobian by the first `width` components of the argument.
    pub fn traced<'t>(&self, argument: &[Expr<'t>], inputs: &[Expr<'t>], step: Expr<'t>) -> [Matrix<'t>; 2] {
        let mut graph = self.graph.clone();
        let slopes: Vec<Id> = self.outputs.iter().flat_map(|&output| graph.gradient(output, self.width)).collect();
        let mut values = Vec::<Expr>::with_capacity(graph.len());
        for id in 0..graph.len() {
            values.push(match graph.node(id) {
                Node::Constant(bits) => f64::from_bits(bits).into(),
                Node::Argument(i) => argument[i],
                Node::Input(i) => inputs[i],
                Node::Step => step,
                Node::Unary(operation, x) => values[x].unary(operation),
                Node::Binary(operation, a, b) => values[a].binary(operation, values[b]),
            });
        }
        [
            Matrix::vector(self.len(), |i| values[self.outputs[i]]),
            Matrix::from_fn(self.len(), self.width, |i, j| values[slopes[i * self.width + j]]),
        ]
    }

    /// Its value at the argument with which each row of `width` numbers begins.
    pub fn apply(&self, rows: &[f64], width: usize, at: Moment, values: &mut [f64]) {
        self.values.run(rows, width, at, [values, &mut []]);
    }

    /// As [`apply`](Self::apply), with each Jacobian row by row.
    pub fn linearise(&self, rows: &[f64], width: usize, at: Moment, values: &mut [f64], jacobians: &mut [f64]) {
        self.with_slopes().run(rows, width, at, [values, jacobians]);
    }

    /// As [`apply`](Self::apply), for one block in lanes.
    pub fn apply_to_lanes(&self, argument: &[Lanes], at: Moment, values: &mut [Lanes]) {
        self.values.run_lanes(argument, at, [values, &mut []]);
    }

    /// The same for [`linearise`](Self::linearise).
    pub fn linearise_lanes(&self, argument: &[Lanes], at: Moment, values: &mut [Lanes], jacobians: &mut [Lanes]) {
        self.with_slopes().run_lanes(argument, at, [values, jacobians]);
    }

    fn with_slopes(&self) -> &Program {
        self.slopes.get_or_init(|| {
            let mut graph = self.graph.clone();
            let slopes: Vec<Id> = self.outputs.iter().flat_map(|&output| graph.gradient(output, self.width)).collect();
            Program::compile(&graph, [&self.outputs, &slopes])
        })
    }
}
