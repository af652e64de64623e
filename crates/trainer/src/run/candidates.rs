//! The structures that a run with `auto = true` chooses among, and the stages that suit each.
//!
//! They follow from the shape of the data alone: its widths, its size and its labels.

use crate::config::{Config, Losses, OptimiserKind, Stage, StageKind};
use crate::data::BatchSampler;
use dipf_data::{Dataset, Series, Signal};
use dipf_model::{Blueprint, Dynamics};

/// About as many rows make a batch.
const BATCH_ROWS: f64 = 1600.0;
/// No stage passes over the training series more often than this.
const MOST_EPOCHS: usize = 300;
/// With fewer labelled rows than this, networks are smaller and are validated more often.
const FEW_LABELS: usize = 15_000;
/// The steps of a small system's first stage,
const FIRST_STEPS: usize = 3500;
/// of which a trial takes this share,
const TRIAL_SHARE: usize = 8;
/// at a higher rate, so that the slower learners are not judged before they have begun.
const TRIAL_RATE: f64 = 0.01;
/// A transition from particle to particle is tried if this share of the labels follow another,
const LEAST_PAIRS: f64 = 0.5;
/// and x̂ has no more components than this.
const WIDEST_MARKOV: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Structure {
    /// The locally linear parts, for an attacker whose error is small against the geometry.
    Linear,
    /// The same with a recurrent summary, for an attacker whose gain depends on the path so far.
    LinearRecurrent,
    /// Mixtures from the recurrent summary alone, for labels that are sparse or not Markov.
    Summary,
    /// Mixtures from each particle and its memory.
    Markov,
}

impl Structure {
    fn is_linear(self) -> bool {
        matches!(self, Self::Linear | Self::LinearRecurrent)
    }

    /// What its RMSE is multiplied by in the comparison. The plain linear structure holds best
    /// outside the training data, so the others have to be clearly better.
    pub fn handicap(self) -> f64 {
        if self == Self::Linear { 1.0 } else { 1.007 }
    }
}

impl std::fmt::Display for Structure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(match self {
            Self::Linear => "linear",
            Self::LinearRecurrent => "linear-recurrent",
            Self::Summary => "summary",
            Self::Markov => "markov",
        })
    }
}

pub struct Candidate {
    pub structure: Structure,
    pub config: Config,
    /// A short version of its first stage.
    pub trial: Stage,
}

/// What the choice of settings knows of the training series.
struct Shape {
    states: usize,
    estimates: usize,
    actions: usize,
    /// Whether some actions are labels, which a Kalman filter cannot use.
    has_modes: bool,
    /// The windows that have a label, and their mean length.
    windows: usize,
    window_rows: f64,
    /// The rows with any label, with a whole one, and with a whole one after another.
    labelled: usize,
    complete: usize,
    paired: usize,
}

impl Shape {
    fn of(config: &Config, data: &Dataset) -> Self {
        let states = data.layout().width(Signal::State);
        let estimates = data.layout().width(Signal::Estimate);
        let actions = data.layout().width(Signal::Action);
        let sampler = BatchSampler::new(config, data);
        let windows = sampler.labelled_windows();
        let rows = || windows.iter().flat_map(|window| window.rows.clone().map(|index| (window.series, index)));
        let is_complete = |series: &Series, index: usize| series.label(index).is_some();
        Self {
            states,
            estimates,
            actions,
            has_modes: !data.layout().categories().is_empty(),
            windows: windows.len(),
            window_rows: rows().count() as f64 / windows.len() as f64,
            labelled: rows().filter(|&(series, index)| series.has_any_label(index)).count(),
            complete: rows().filter(|&(series, index)| is_complete(series, index)).count(),
            paired: rows()
                .filter(|&(series, index)| index > 0 && is_complete(series, index) && is_complete(series, index - 1))
                .count(),
        }
    }

    fn suits(&self, structure: Structure) -> bool {
        let has_pairs = self.paired as f64 >= LEAST_PAIRS * self.labelled as f64;
        structure != Structure::Markov || has_pairs && self.estimates <= WIDEST_MARKOV
    }

    /// The components of the attacker's estimate that a linear filter needs besides the labelled
    /// ones: the rest of x, or without enough of an x a rate for each.
    fn unlabelled_components(&self) -> usize {
        if self.states >= self.estimates { self.states - self.estimates } else { self.estimates.min(4) }
    }

    /// Roughly the time that a row takes, where a small system's takes 1.
    fn cost(&self, structure: Structure) -> f64 {
        let n = self.estimates;
        match structure {
            Structure::Linear | Structure::LinearRecurrent => {
                let n = n + self.unlabelled_components();
                1.0 + (n * n * (n + self.states + self.actions)) as f64 / 1500.0
            }
            Structure::Summary | Structure::Markov => 1.0 + (n + self.actions) as f64 / 30.0,
        }
    }

    fn blueprint(&self, structure: Structure) -> Blueprint {
        let is_small = self.labelled < FEW_LABELS;
        let hidden = if is_small { 32 } else { 64 };
        let dynamics = match structure {
            Structure::Linear | Structure::LinearRecurrent => Dynamics::Linear { memory: self.unlabelled_components() },
            // Only a diagonal covariance can score part of a label.
            Structure::Summary => {
                Dynamics::FromSummary { is_full: self.complete == self.labelled && self.estimates <= WIDEST_MARKOV }
            }
            Structure::Markov => Dynamics::Markov,
        };
        let summary = match structure {
            Structure::Linear | Structure::Markov => 0,
            Structure::LinearRecurrent => hidden / 2,
            Structure::Summary if is_small => 16,
            Structure::Summary => 48,
        };
        Blueprint { dynamics, hidden, summary, follows_nearest: structure.is_linear() || self.states != self.estimates }
    }

    fn stages(&self, structure: Structure) -> Vec<Stage> {
        // A costly row is paid for half by smaller batches and half by fewer steps.
        let slowness = self.cost(structure).sqrt();
        let batch = (BATCH_ROWS / slowness / self.window_rows).round().clamp(8.0, 64.0) as usize;
        let most_steps = (MOST_EPOCHS * self.windows / batch).max(100);
        let scaled = |steps: f64| {
            ((steps / slowness / 10.0).ceil() as usize * 10).min(most_steps * steps as usize / FIRST_STEPS + 1)
        };
        let validations = if self.labelled < FEW_LABELS { 10 } else { 3 };
        let first = Stage {
            steps: scaled(FIRST_STEPS as f64),
            batch,
            validations,
            learning_rate: 0.006,
            ..Stage::of(StageKind::Individual)
        };
        let through = Stage { batch: batch / 2, validations: 2, ..Stage::of(StageKind::EndToEnd) };
        let calibration =
            Stage { steps: scaled(300.0), batch: batch / 3, particles: 64, ..Stage::of(StageKind::Calibration) };
        match structure {
            Structure::Linear | Structure::LinearRecurrent if self.has_modes => {
                vec![first, Stage { steps: scaled(200.0), ..through }, calibration]
            }
            // The Kalman loss is already that of the whole filter.
            Structure::Linear | Structure::LinearRecurrent => {
                let mut first = Stage { losses: Losses { kalman: 1.0, ..Losses::default() }, ..first };
                if self.labelled < FEW_LABELS {
                    // Decay keeps the matrices near constant ones where few labels say otherwise.
                    first.optimiser = OptimiserKind::AdamW;
                    first.weight_decay = 1.0;
                }
                vec![first, calibration]
            }
            Structure::Summary => {
                let losses = Losses { rmse: 1.0, state_nll: 0.05, individual: 0.03, ..Losses::default() };
                vec![
                    first,
                    Stage { steps: scaled(500.0), particles: 16, learning_rate: 0.001, losses, ..through },
                    calibration,
                ]
            }
            Structure::Markov => vec![first, Stage { steps: scaled(200.0), ..through }, calibration],
        }
    }
}

/// Every structure that suits the `training` series, which must have labels.
pub fn candidates(automatic: &Config, training: &Dataset) -> Vec<Candidate> {
    let shape = Shape::of(automatic, training);
    let mut candidates = Vec::new();
    for structure in [Structure::Linear, Structure::LinearRecurrent, Structure::Summary, Structure::Markov] {
        if !shape.suits(structure) {
            continue;
        }
        let config = Config {
            auto: false,
            model: automatic.model.clone().built_to(shape.blueprint(structure)),
            stages: shape.stages(structure),
            ..automatic.clone()
        };
        let first = &config.stages[0];
        let trial = Stage {
            steps: (first.steps / TRIAL_SHARE).max(first.steps.min(200)),
            learning_rate: TRIAL_RATE,
            ..first.clone()
        };
        candidates.push(Candidate { structure, config, trial });
    }
    candidates
}
