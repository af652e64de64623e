//! A whole computation for each particle, traced once and compiled with its own backward pass.

use super::expression::Expr;
use super::graph::{Graph, Id, Node};
use super::instruction::Place;
use super::listing::Listing;
use super::machine::Ports;
use super::operation::{Binary, Unary};
use super::program::Program;
use dipf_filters::Moment;
use std::cell::{Cell, RefCell};
use std::sync::OnceLock;

/// Hands out the numbers that a tape reads, in the order in which they are asked for.
#[derive(Default)]
pub struct Tracer {
    graph: RefCell<Graph>,
    arguments: Cell<usize>,
    inputs: Cell<usize>,
}

impl Tracer {
    fn leaves(&self, taken: &Cell<usize>, count: usize, node: fn(usize) -> Node) -> Vec<Expr<'_>> {
        let first = taken.replace(taken.get() + count);
        let leaf = |i| self.graph.borrow_mut().insert(node(i));
        (first..first + count).map(|i| Expr::of(&self.graph, leaf(i))).collect()
    }

    /// The next columns of the operands, which have gradients.
    pub fn arguments(&self, count: usize) -> Vec<Expr<'_>> {
        self.leaves(&self.arguments, count, Node::Argument)
    }

    /// The next of the numbers that a series' particles share, which have none.
    pub fn inputs(&self, count: usize) -> Vec<Expr<'_>> {
        self.leaves(&self.inputs, count, Node::Input)
    }
}

/// Some columns of a tape's arguments, as `[series, particles, width]`. Either of the first two may be 1, for all alike.
#[derive(Clone, Copy)]
pub struct Operand<'a> {
    /// Row by row.
    pub values: &'a [f32],
    /// Its shape.
    pub shape: [usize; 3],
}

impl Operand<'_> {
    /// Where a series' first row begins, and the distance to the next.
    fn rows_of(&self, series: usize) -> [usize; 2] {
        let [batch, count, width] = self.shape;
        [if batch == 1 { 0 } else { series * count * width }, if count == 1 { 0 } else { width }]
    }
}

/// A function of each particle's arguments and its series' inputs. On the CPU it works in `f64`.
pub struct Tape {
    graph: Graph,
    outputs: Vec<Id>,
    arguments: usize,
    forward: Program,
    /// From the arguments and then the results' gradients to the arguments' gradients.
    backward: OnceLock<Program>,
}

/// A program stores no constant, so each becomes an operation.
fn compile(mut graph: Graph, outputs: &[Id]) -> Program {
    let stored = |&id: &Id| if graph.value(id).is_some() { graph.insert(Node::Unary(Unary::Hold, id)) } else { id };
    let outputs: Vec<Id> = outputs.iter().map(stored).collect();
    Program::compile(&graph, [&outputs, &[]])
}

impl Tape {
    /// Records what `compute` does to the numbers that it takes from the tracer.
    pub fn trace(compute: impl for<'t> FnOnce(&'t Tracer) -> Vec<Expr<'t>>) -> Self {
        let tracer = Tracer::default();
        let outputs: Vec<Id> = compute(&tracer).into_iter().map(|output| output.id(&tracer.graph)).collect();
        let graph = tracer.graph.into_inner();
        let forward = compile(graph.clone(), &outputs);
        Self { graph, outputs, arguments: tracer.arguments.get(), forward, backward: OnceLock::new() }
    }

    /// The number of its results.
    pub fn width(&self) -> usize {
        self.outputs.len()
    }

    /// The gradient of Σ upstreamᵢ · resultᵢ. It works the results out again, so nothing is kept from the forward pass.
    fn adjoint(&self) -> &Program {
        self.backward.get_or_init(|| {
            let mut graph = self.graph.clone();
            let mut total = graph.constant(0.0);
            for (i, &output) in self.outputs.iter().enumerate() {
                let upstream = graph.insert(Node::Argument(self.arguments + i));
                let term = graph.binary(Binary::Multiply, upstream, output);
                total = graph.binary(Binary::Add, total, term);
            }
            let gradient = graph.gradient(total, self.arguments);
            compile(graph, &gradient)
        })
    }

    /// The instructions of its forward pass.
    pub fn forward_listing(&self) -> Listing {
        self.forward.listing()
    }

    /// Those of its backward pass, whose arguments go on with the results' gradients.
    pub fn backward_listing(&self) -> Listing {
        self.adjoint().listing()
    }

    /// Its results, `[series, particles, _]`. `inputs` has a row for each series.
    pub fn run(&self, operands: &[Operand], inputs: &[Vec<f64>], particles: usize) -> Vec<f32> {
        let result = Operand { values: &[], shape: [inputs.len(), particles, self.width()] };
        execute(&self.forward, operands, inputs, particles, &[result]).swap_remove(0)
    }

    /// The gradient of each operand, from that of the results.
    pub fn run_backward(&self, operands: &[Operand], inputs: &[Vec<f64>], upstream: &[f32]) -> Vec<Vec<f32>> {
        let particles = upstream.len() / inputs.len() / self.width();
        let upstream = Operand { values: upstream, shape: [inputs.len(), particles, self.width()] };
        execute(self.adjoint(), &[operands, &[upstream]].concat(), inputs, particles, operands)
    }
}

/// Each column's operand, and its place there.
fn columns_of(operands: &[Operand]) -> Vec<[usize; 2]> {
    operands.iter().enumerate().flat_map(|(i, operand)| (0..operand.shape[2]).map(move |column| [i, column])).collect()
}

/// Tables of the `shapes` of these operands. One that particles share gets the sum of their results.
fn execute(
    program: &Program,
    operands: &[Operand],
    inputs: &[Vec<f64>],
    particles: usize,
    shapes: &[Operand],
) -> Vec<Vec<f32>> {
    let mut tables: Vec<Vec<f32>> = shapes.iter().map(|table| vec![0.0; table.shape.iter().product()]).collect();
    let sources = &columns_of(operands);
    let targets = &columns_of(shapes);
    for (series, inputs) in inputs.iter().enumerate() {
        let ports = SeriesPorts { series, operands, sources, shapes, targets, tables: &mut tables };
        program.run_on(ports, particles, Moment::new(0, inputs));
    }
    tables
}

struct SeriesPorts<'a> {
    series: usize,
    operands: &'a [Operand<'a>],
    sources: &'a [[usize; 2]],
    shapes: &'a [Operand<'a>],
    targets: &'a [[usize; 2]],
    tables: &'a mut [Vec<f32>],
}

impl Ports for SeriesPorts<'_> {
    const IS_EXACT: bool = false;

    #[inline(always)]
    fn load(&self, argument: usize, first: usize, lanes: &mut [f64]) {
        let [operand, column] = self.sources[argument];
        let [start, stride] = self.operands[operand].rows_of(self.series);
        let values = &self.operands[operand].values[start + first * stride + column..];
        if stride == 0 {
            return lanes.fill(values[0].into());
        }
        for (lane, value) in lanes.iter_mut().enumerate() {
            *value = values[lane * stride].into();
        }
    }

    #[inline(always)]
    fn store(&mut self, place: Place, first: usize, lanes: &[f64]) {
        let [table, column] = self.targets[place.column];
        let [start, stride] = self.shapes[table].rows_of(self.series);
        let values = &mut self.tables[table][start + first * stride + column..];
        if stride == 0 {
            values[0] += lanes.iter().sum::<f64>() as f32;
            return;
        }
        for (lane, &value) in lanes.iter().enumerate() {
            values[lane * stride] += value as f32;
        }
    }
}
