//! Picks each particle's branch and its plot's noise with the action in view, and weighs the result.
//!
//! With g linearised, the action weighs and narrows each branch in closed form. That only guides the draw: the weight
//! is the exact ratio of the model's density to the guide's.

use super::branch::{Branch, Sensor, branches};
use super::choice::Choice;
use super::departures::{Controls, events};
use super::design::{Design, Kind, difference, log_determinant, log_sum_exp, normalised, sigmoid, vector};
use super::labels::{self, Labels};
use super::particle::Particle;
use super::record::Record;
use super::scan::{Noise, Scan};
use super::start::settled;
use crate::nn::IMPOSSIBLE;
use dipf_systems::{Belief, Expr, Gaussian, Matrix, Tracer};
use std::f64::consts::{PI, TAU};

/// The share of the particles that ignore the action, so that some survive a wild one.
const BLIND: f64 = 0.03;
/// At rest, the log-odds that an action's noise is from its tail: a Student-t of `TAIL_DOF` degrees of freedom.
const RESTING_TAIL: f64 = -5.0;
const TAIL_DOF: f64 = 3.0;
/// Each step a tuning z becomes ρ z + √(1 − ρ²) ε, which keeps the copies of a particle apart.
const TUNING_KEPT: f64 = 0.995;
/// A branch whose log-probability is not a number has this one.
const LEAST_LOG: f64 = -1e20;

/// The standard normal numbers that a step takes. A uniform one follows them.
pub fn normals(design: &Design) -> usize {
    design.p() + usize::from(design.config.tuning) + usize::from(design.config.departures) + labels::normals(design)
}

/// The action against what a belief makes of it. Components that are missing drop out.
struct Residual<'t> {
    expected: Matrix<'t>,
    noise: Noise<'t>,
    /// The residual and G, in deviations of the noise.
    whitened: Matrix<'t>,
    slopes: Matrix<'t>,
    log_determinant: Expr<'t>,
}

impl<'t> Residual<'t> {
    fn of(design: &Design, scan: &Scan<'t>, belief: &Belief<'t>) -> Self {
        let presence = &scan.row.presence;
        let (g, noise) = design.equations.action(&scan.track, belief, &scan.row.at);
        let expected = &g.value + &noise.mean;
        let noise = Noise::new(noise.covariance, &scan.constants.action_noise);
        let present = |matrix: &Matrix<'t>| matrix.map(|i, entry| entry.when(presence[i]));
        let root = (&noise.learned.scaled(presence) + &Matrix::diagonal(design.q(), |i| 1.0 - presence[i])).cholesky();
        Self {
            whitened: root.solve(&present(&difference(&scan.row.action, &expected, &design.equations.action_angles))),
            slopes: root.solve(&present(&g.jacobian)),
            log_determinant: log_determinant(&root),
            expected,
            noise,
        }
    }

    /// A Gaussian, with a share of the same noise from a Student-t.
    fn log_density(&self, design: &Design, scan: &Scan<'t>) -> Expr<'t> {
        let count: Expr = scan.row.presence.iter().copied().sum();
        let square = self.whitened.squared_norm();
        let core = -0.5 * (square + count * TAU.ln());
        if !design.config.departures {
            return core - self.log_determinant;
        }
        let constant: Expr =
            (1..=design.q()).map(|k| (count - k as f64).square().is_below(0.25) * log_student_constant(k)).sum();
        let tail = constant - 0.5 * (count + TAIL_DOF) * (1.0 + square * TAIL_DOF.recip()).ln();
        let shares = normalised(&[Expr::ZERO, scan.constants.tail + RESTING_TAIL]);
        log_sum_exp(&[shares[0] + core, shares[1] + tail]) - self.log_determinant
    }
}

/// log Γ((ν + k)/2) − log Γ(ν/2) − (k/2) log νπ, for ν = 3.
fn log_student_constant(k: usize) -> f64 {
    // Γ(x + 1) = x Γ(x), from Γ(3/2) = √π/2 or Γ(2) = 1.
    let first = if k % 2 == 1 { -(0.5 * PI.sqrt()).ln() } else { 0.0 };
    let steps: f64 = (k % 2..k).step_by(2).map(|j| (0.5 * (TAIL_DOF + j as f64)).ln()).sum();
    first + steps - 0.5 * k as f64 * (TAIL_DOF * PI).ln()
}

/// Given the action, a branch's ε is N(A⁻¹ Jᵀ r, A⁻¹), with A = I + JᵀJ = L Lᵀ and J = G · spread.
struct Guide<'t> {
    root: Matrix<'t>,
    /// L⁻¹ Jᵀ r.
    pull: Matrix<'t>,
    /// The log-probability of the branch and of the action's numbers, less a constant.
    log_joint: Expr<'t>,
}

impl<'t> Guide<'t> {
    fn of(design: &Design, scan: &Scan<'t>, branch: &Branch<'t>) -> Self {
        let residual = Residual::of(design, scan, &branch.belief);
        let slopes = (&residual.slopes * &branch.spread).transposed();
        let root = (&slopes.gram() + &Matrix::diagonal(design.p(), |_| Expr::ONE)).cholesky();
        let pull = root.solve(&(&slopes * &residual.whitened));
        let of_numbers = -0.5 * (residual.whitened.squared_norm() - pull.squared_norm())
            - log_determinant(&root)
            - residual.log_determinant;
        Self { root, pull, log_joint: (branch.log_share + of_numbers).held().at_least(LEAST_LOG) }
    }
}

/// The new particle, its log-weight, and if it `records` its [`Record`].
pub fn step<'t>(tracer: &'t Tracer, design: &Design, records: bool) -> Vec<Expr<'t>> {
    let scan = Scan::predict(tracer, design);
    let noise = |count| -> Vec<Expr> { tracer.arguments(count).into_iter().map(Expr::held).collect() };
    let normal = vector(&noise(design.p()));
    let drift = noise(scan.parent.tuning.len());
    let jump = noise(usize::from(design.config.departures)).into_iter().sum();
    let for_labels = noise(labels::normals(design));
    let uniform = noise(1)[0];
    let controls = Controls::read(tracer, design);
    let labels = Labels::pick(design, &scan.row, &controls.labels, &for_labels);
    let controls = controls.given(&labels.flags, &scan.constants);
    let branches = branches(design, &scan, &controls, jump);
    let guides: Vec<Guide> = branches.iter().map(|branch| Guide::of(design, &scan, branch)).collect();

    // The chances of the choice have no gradient, so the weight carries that of the branch's share.
    let blind: Vec<Expr> = branches.iter().map(|branch| branch.log_share.held()).collect();
    let guided = normalised(&guides.iter().map(|guide| guide.log_joint).collect::<Vec<_>>());
    let is_blind = uniform.is_below(BLIND);
    let shares: Vec<Expr> =
        blind.iter().zip(&guided).map(|(blind, &guided)| blind.or_else(is_blind, guided).exp()).collect();
    let choice = Choice::new((uniform / BLIND).or_else(is_blind, (uniform - BLIND) / (1.0 - BLIND)), &shares);

    let root = choice.matrix(|b| &guides[b].root);
    let pull = choice.matrix(|b| &guides[b].pull);
    let epsilon = root.solve_transposed(&(&pull + &normal)).map(|i, guided| normal[i].or_else(is_blind, guided));
    let in_guide = &(&root.transposed() * &epsilon) - &pull;
    let guide_over_prior = 0.5 * (epsilon.squared_norm() - in_guide.squared_norm()) + log_determinant(&root);
    let log_guide = log_sum_exp(&[
        choice.number(|b| blind[b]) + BLIND.ln(),
        choice.number(|b| guided[b]) + guide_over_prior + (1.0 - BLIND).ln(),
    ]);

    let mean =
        &choice.matrix(|b| &branches[b].belief.estimate.mean) + &(&choice.matrix(|b| &branches[b].spread) * &epsilon);
    let estimate = Gaussian { mean, covariance: choice.matrix(|b| &branches[b].belief.estimate.covariance) };
    let belief = Belief { estimate, detected: choice.number(|b| branches[b].belief.detected) };
    let residual = Residual::of(design, &scan, &belief);
    let log_weight =
        choice.number(|b| branches[b].log_share) + labels.log_weight + residual.log_density(design, &scan) - log_guide;

    let flag_of = |kind: Kind| choice.number(|b| f64::from(branches[b].kind == kind).into());
    let sensor = Sensor::new(&scan, &controls);
    let is_ignored = sensor.is_ignored(&scan);
    let strayed = flag_of(Kind::Stray) + flag_of(Kind::Jump);
    let coasted = flag_of(Kind::Coast) + (flag_of(Kind::Update) + strayed) * is_ignored;
    let taken =
        &choice.matrix(|b| &branches[b].innovation) + &(&choice.matrix(|b| &branches[b].innovation_spread) * &epsilon);
    let drifted =
        |(&z, &drift): (&Expr<'t>, &Expr<'t>)| z * TUNING_KEPT + drift * (1.0 - TUNING_KEPT * TUNING_KEPT).sqrt();
    let child = Particle {
        mean: belief.estimate.mean.clone(),
        root: belief.estimate.covariance.cholesky(),
        misses: (scan.parent.misses + 1.0) * coasted,
        tuning: scan.parent.tuning.iter().zip(&drift).map(drifted).collect(),
        history: labels.after(&scan.parent.history),
        memory: remembered(design, &scan, &[&choice.0[..], &[(1.0 + taken.squared_norm().held()).ln()]].concat()),
    };
    let mut results = child.written(design, &scan.row.at.state);
    let is_sound = (results.iter().map(|value| value.square()).sum::<Expr>() + log_weight).is_finite();
    // A tracker that has left the numbers gets no weight. If all have, the filter goes on from x.
    let fresh = settled(design, &scan.row.at.state);
    let fresh = Particle::new(design, fresh.mean, &fresh.covariance, drift).written(design, &scan.row.at.state);
    for (value, fresh) in results.iter_mut().zip(fresh) {
        *value = value.or_else(is_sound, fresh.held());
    }
    results.push(log_weight.or_else(is_sound, IMPOSSIBLE));
    if records {
        let tail = sigmoid(scan.constants.tail + RESTING_TAIL) * design.departing(TAIL_DOF / (TAIL_DOF - 2.0) - 1.0);
        let record = Record {
            covariance: belief.estimate.covariance.entries().to_vec(),
            conduct: vec![
                coasted,
                strayed * (1.0 - is_ignored),
                flag_of(Kind::Restart),
                scan.squared_distance().sqrt(),
            ],
            variances: variances([&scan.process.learned, &sensor.assumed, &sensor.met, &residual.noise.learned]),
            rough_variances: variances(
                [&scan.process, &scan.assumed, &scan.met, &residual.noise].map(|noise| &noise.rough),
            ),
            action: residual.expected.entries().to_vec(),
            action_covariance: residual.noise.learned.map(|_, entry| entry * (1.0 + tail)).entries().to_vec(),
            labels: labels.probabilities,
            used_labels: labels.flags,
        };
        results.extend(record.flat().into_iter().map(|value| value.when(is_sound)));
    }
    results
}

fn variances<'t>(covariances: [&Matrix<'t>; 4]) -> Vec<Expr<'t>> {
    covariances.into_iter().flat_map(Matrix::diagonal_entries).collect()
}

/// Each unit moves towards a candidate by a gate, as in a minimal GRU (Zhou et al., arXiv 1603.09420).
fn remembered<'t>(design: &Design, scan: &Scan<'t>, happened: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let memory = &scan.parent.memory;
    let units = memory.len();
    let width = units + events(design);
    let matrix = Matrix::from_fn(2 * units, width, |i, j| scan.constants.memory[i * width + j]);
    let controls = &matrix * &vector(&[memory, happened].concat());
    let candidate = |i: usize| 2.0 * sigmoid(controls[units + i] * 2.0) - 1.0;
    (0..units).map(|i| memory[i] + sigmoid(controls[i]) * (candidate(i) - memory[i])).collect()
}
