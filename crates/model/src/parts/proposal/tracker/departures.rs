//! What is learned: constants that all particles share, and what the network says of each scan. At zero, all is at rest.

use super::design::{Design, Kind};
use crate::nn::Part;
use dipf_systems::{Expr, Tracer};

/// A learned parameter of the system is its start times exp(pace · weight). It can move f, h or g, so it goes slowly.
pub const PARAMETER_PACE: f64 = 0.25;
/// A network changes a deviation by at most the exponential of this.
const LARGEST_CONTROL: f64 = 3.0;
/// A constant of each component of x̂ is a shared one and its own, which learns so much more slowly: few are well determined.
const SHAPE_PACE: f64 = 0.25;
/// Free gains learn so much more slowly. The actions hardly show some, and a wrong one makes every update unstable.
const GAIN_PACE: f64 = 0.03;
/// A falloff multiplies squares of up to 50, so it takes short steps.
const FALLOFF_PACE: f64 = 0.3;
/// A label can all but decide a scan, so its effects have far to go, and learn this much faster.
const LABEL_PACE: f64 = 3.0;

/// One named tensor of the constants.
pub struct Group {
    pub part: Part,
    pub name: &'static str,
    pub count: usize,
}

/// Each is a log of a factor on the rough deviation, unless it says otherwise.
pub struct Constants<'t> {
    /// The factors on the system's learned parameters.
    pub factors: Vec<Expr<'t>>,
    pub process_noise: Vec<Expr<'t>>,
    pub plot_noise: Vec<Expr<'t>>,
    pub action_noise: Vec<Expr<'t>>,
    /// The log-odds that an action is from the heavy tail.
    pub tail: Expr<'t>,
    /// How fast the log-odds of an update fall with each of a scan's squared misses.
    pub falloff: Vec<Expr<'t>>,
    /// How far the tuning moves the process noise.
    pub tuning: Vec<Expr<'t>>,
    /// How far the first estimate lies from the rough start towards the truth.
    pub handover: Vec<Expr<'t>>,
    /// The deviation of the first estimate's error, over the rough start's.
    pub start_error: Vec<Expr<'t>>,
    pub start_covariance: Vec<Expr<'t>>,
    /// Of the error and of the covariance of a track that training joins in the middle of a series.
    pub joining: Vec<Expr<'t>>,
    pub restart_covariance: Vec<Expr<'t>>,
    /// What each label adds to the log-odds of the branches, and to the logs of the assumed and the met deviations.
    pub label_effects: Vec<Expr<'t>>,
    /// The matrix from what happened at a scan to the memory's gates and candidates.
    pub memory: Vec<Expr<'t>>,
    pub groups: Vec<Group>,
}

/// What the memory reads besides itself: each branch's flag, and the size of the innovation that was taken.
pub fn events(design: &Design) -> usize {
    Kind::all(design).len() + 1
}

/// The first weight is shared by all components.
fn pooled<'t>(weights: &[Expr<'t>]) -> Vec<Expr<'t>> {
    weights[1..].iter().map(|&own| weights[0] + own * SHAPE_PACE).collect()
}

impl<'t> Constants<'t> {
    pub fn read(tracer: &'t Tracer, design: &Design) -> Self {
        let mut groups = Vec::new();
        let mut take = |part: Part, name: &'static str, count: usize| {
            if count == 0 || part == Part::Proposal && !design.config.departures {
                return vec![Expr::ZERO; count];
            }
            groups.push(Group { part, name, count });
            tracer.arguments(count)
        };
        let logs = take(Part::System, "log_factors", design.parameters);
        let mut take = |name, count| take(Part::Proposal, name, count);
        let n = design.n();
        let units = design.config.memory;
        Self {
            factors: logs.into_iter().map(|log| (log * PARAMETER_PACE).exp()).collect(),
            process_noise: pooled(&take("process_noise", 1 + n)),
            plot_noise: take("plot_noise", design.p()),
            action_noise: take("action_noise", design.q()),
            tail: take("tail", 1)[0],
            falloff: take("falloff", 1 + design.p()).into_iter().map(|weight| weight * FALLOFF_PACE).collect(),
            tuning: take("tuning", usize::from(design.config.tuning)),
            handover: pooled(&take("handover", 1 + n)),
            start_error: pooled(&take("start_error", 1 + n)),
            start_covariance: pooled(&take("start_covariance", 1 + n)),
            joining: take("joining", 2),
            restart_covariance: take("restart_covariance", n),
            label_effects: take("label_effects", design.labels() * (Kind::all(design).len() + 2 * design.p())),
            memory: take("memory", 2 * units * (units + events(design))),
            groups,
        }
    }
}

/// What the network says of one particle's scan.
pub struct Controls<'t> {
    /// The log-odds of each branch.
    pub odds: Vec<Expr<'t>>,
    /// The logs of factors on the deviation that the tracker assumes, and on the one that it meets.
    pub assumed: Vec<Expr<'t>>,
    pub met: Vec<Expr<'t>>,
    /// The same on the deviation of stray plots.
    pub stray: Expr<'t>,
    /// The same on the share of the covariance's reduction that is not made, after the target's plot and after a stray one.
    pub kept: Vec<Expr<'t>>,
    /// What is added to a factor of 1 on each row of the gain.
    pub gains: Vec<Expr<'t>>,
    /// The log-odds of each label.
    pub labels: Vec<Expr<'t>>,
    /// How many numbers all that is.
    pub width: usize,
}

impl<'t> Controls<'t> {
    pub fn read(tracer: &'t Tracer, design: &Design) -> Self {
        let mut width = 0;
        let mut take = |count: usize| {
            width += count;
            if design.config.departures { tracer.arguments(count) } else { vec![Expr::ZERO; count] }
        };
        let bounded = |logs: Vec<Expr<'t>>| -> Vec<Expr<'t>> {
            logs.into_iter().map(|log| log.clamp(-LARGEST_CONTROL, LARGEST_CONTROL)).collect()
        };
        Self {
            odds: take(Kind::all(design).len()),
            assumed: bounded(take(design.p())),
            met: bounded(take(design.p())),
            stray: bounded(take(1))[0],
            kept: bounded(take(2)),
            gains: if design.has_memory() {
                bounded(take(design.n()).into_iter().map(|gain| gain * GAIN_PACE).collect())
            } else {
                vec![Expr::ZERO; design.n()]
            },
            labels: take(design.labels()),
            width,
        }
    }

    /// With the effects of the labels whose `flags` are 1.
    pub fn given(mut self, flags: &[Expr<'t>], constants: &Constants<'t>) -> Self {
        let mut effects = constants.label_effects.iter();
        for &flag in flags {
            let controls = self.odds.iter_mut().chain(&mut self.assumed).chain(&mut self.met);
            for (control, &effect) in controls.zip(&mut effects) {
                *control = *control + effect * LABEL_PACE * flag;
            }
        }
        self
    }
}

pub fn factors<'t>(logs: &[Expr<'t>]) -> Vec<Expr<'t>> {
    logs.iter().map(|log| log.exp()).collect()
}
