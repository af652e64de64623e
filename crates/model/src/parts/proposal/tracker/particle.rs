//! One tracker, and the numbers that stand for it in a cloud.

use super::design::{Design, difference};
use dipf_systems::{Expr, Matrix, Tracer};

#[derive(Clone)]
pub struct Particle<'t> {
    /// x̂.
    pub mean: Matrix<'t>,
    /// The lower Cholesky factor of its covariance. A resampler that averages particles leaves that positive definite.
    pub root: Matrix<'t>,
    /// The scans in a row on which it has coasted.
    pub misses: Expr<'t>,
    /// A standard normal number, if it has a tuning.
    pub tuning: Vec<Expr<'t>>,
    /// How lately it has used each label of the action's categories.
    pub history: Vec<Expr<'t>>,
    pub memory: Vec<Expr<'t>>,
}

impl<'t> Particle<'t> {
    /// One that has no past.
    pub fn new(design: &Design, mean: Matrix<'t>, covariance: &Matrix<'t>, tuning: Vec<Expr<'t>>) -> Self {
        Self {
            mean,
            root: covariance.cholesky(),
            misses: Expr::ZERO,
            tuning,
            history: vec![Expr::ZERO; design.labels()],
            memory: vec![Expr::ZERO; design.config.memory],
        }
    }

    /// The inverse of [`written`](Self::written).
    pub fn read(tracer: &'t Tracer, design: &Design, state: &Matrix<'t>) -> Self {
        let n = design.n();
        let offsets = tracer.arguments(n);
        let lower = tracer.arguments(n * (n + 1) / 2);
        let entry =
            |i: usize, j: usize| if j <= i { lower[i * (i + 1) / 2 + j] * design.scales[i] } else { Expr::ZERO };
        Self {
            mean: design.anchor(state).map(|i, anchor| anchor + offsets[i] * design.scales[i]),
            root: Matrix::from_fn(n, n, entry),
            misses: tracer.arguments(1)[0].held(),
            tuning: tracer.arguments(usize::from(design.config.tuning)),
            history: tracer.arguments(design.labels()).into_iter().map(Expr::held).collect(),
            memory: tracer.arguments(design.config.memory),
        }
    }

    /// x̂ is measured from the defender's `state`, and all is in scales, so that `f32` loses nothing.
    pub fn written(&self, design: &Design, state: &Matrix<'t>) -> Vec<Expr<'t>> {
        let scaled = |i: usize, entry: Expr<'t>| entry * design.scales[i].recip();
        let offsets = difference(&self.mean, &design.anchor(state), &design.equations.estimate_angles).map(scaled);
        let root = self.root.map(scaled);
        let lower: Vec<Expr> = (0..design.n()).flat_map(|i| root.entries()[i * design.n()..][..=i].to_vec()).collect();
        [offsets.entries(), &lower, &[self.misses], &self.tuning, &self.history, &self.memory].concat()
    }
}
