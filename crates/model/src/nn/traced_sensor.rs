//! The linear sensor as expressions. On matrices this small a tape is one operation where tensors take hundreds.

use crate::device::Compute;
use dipf_systems::{Expr, Matrix, Tracer};
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::{Arc, Mutex, PoisonError};

/// A tape grows with the cube of the widths of s and a.
const WIDEST: usize = 16;

/// The lengths of s and of the action.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinearShape {
    pub dimension: usize,
    pub actions: usize,
}

impl LinearShape {
    pub(super) fn traced_on(self, compute: &Compute) -> Option<Self> {
        let is_small = self.dimension <= WIDEST && (1..=WIDEST).contains(&self.actions);
        (is_small && (compute.has_kernels() || compute.is_gpu())).then_some(self)
    }
}

/// What has been traced for each shape. A module is built at every step of training, and tracing takes longer.
pub struct TapeShelf<T>(Mutex<BTreeMap<LinearShape, Arc<T>>>);

impl<T> TapeShelf<T> {
    pub const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    pub fn get(&self, shape: LinearShape, trace: impl FnOnce(LinearShape) -> T) -> Arc<T> {
        let mut shelf = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        shelf.entry(shape).or_insert_with(|| Arc::new(trace(shape))).clone()
    }
}

/// The next arguments, row by row.
pub fn read_matrix(tracer: &Tracer, rows: usize, columns: usize) -> Matrix<'_> {
    let entries = tracer.arguments(rows * columns);
    Matrix::from_fn(rows, columns, |i, j| entries[i * columns + j])
}

pub fn read_number(tracer: &Tracer) -> Expr<'_> {
    tracer.arguments(1)[0]
}

/// One component of the action: a row of the sensor's measurements.
pub struct Measurement<'t> {
    /// h, as a row.
    pub slope: Matrix<'t>,
    pub target: Expr<'t>,
    /// Of the usual noise and of an outlier.
    variances: [Expr<'t>; 2],
    logit: Expr<'t>,
    pub presence: Expr<'t>,
}

/// log(eᵃ + eᵇ).
fn log_sum_exp<'t>([a, b]: [Expr<'t>; 2]) -> Expr<'t> {
    let largest = a.at_least(b).held();
    ((a - largest).exp() + (b - largest).exp()).ln() + largest
}

impl<'t> Measurement<'t> {
    pub fn read_all(tracer: &'t Tracer, shape: LinearShape) -> Vec<Self> {
        let read = |_| Self {
            slope: read_matrix(tracer, 1, shape.dimension),
            target: read_number(tracer),
            variances: [read_number(tracer), read_number(tracer)],
            logit: read_number(tracer),
            presence: read_number(tracer).held(),
        };
        (0..shape.actions).map(read).collect()
    }

    /// a − d − h·s.
    pub fn residual(&self, state: &Matrix<'t>) -> Expr<'t> {
        self.target - (&self.slope * state)[0]
    }

    /// log πⱼ N(`value`; 0, vⱼ + `spread`), for the usual noise and the outlier.
    fn terms(&self, value: Expr<'t>, spread: Expr<'t>) -> [Expr<'t>; 2] {
        let normaliser = (self.logit.exp() + 1.0).ln();
        let term = |logit: Expr<'t>, noise: Expr<'t>| {
            let variance = noise + spread;
            logit - normaliser - (value.square() / variance + (variance * TAU).ln()) * 0.5
        };
        [term(Expr::ZERO, self.variances[0]), term(self.logit, self.variances[1])]
    }

    pub fn log_density(&self, state: &Matrix<'t>) -> Expr<'t> {
        log_sum_exp(self.terms(self.residual(state), Expr::ZERO)) * self.presence
    }

    /// The two precisions, blended by how far an `innovation` looks like an outlier, as a variance.
    pub fn blended_variance(&self, innovation: Expr<'t>, spread: Expr<'t>) -> Expr<'t> {
        let terms = self.terms(innovation, spread);
        let largest = terms[0].at_least(terms[1]).held();
        let [usual, outlying] = terms.map(|term| (term - largest).exp());
        (usual + outlying) / (usual / self.variances[0] + outlying / self.variances[1])
    }
}
