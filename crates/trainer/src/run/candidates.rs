//! The sizes and the stages that suit each structure.
//!
//! They follow from the shape of the data alone: its widths, its size and its labels.

use super::structure::Structure;
use crate::config::{Config, Losses, OptimiserKind, Stage, StageKind};
use crate::data::BatchSampler;
use dipf_data::{Bins, Dataset, Series, Signal};
use dipf_model::{Blueprint, Dynamics};

/// About as many rows make a batch.
pub(super) const BATCH_ROWS: f64 = 1600.0;
/// No stage passes over the training series more often than this.
const MOST_EPOCHS: usize = 300;
/// With fewer labelled rows than this, networks are smaller and are validated more often.
const FEW_LABELS: usize = 15_000;
/// The steps of a small system's first stage,
pub(super) const FIRST_STEPS: usize = 3500;
/// of which a trial takes this share,
const TRIAL_SHARE: usize = 8;
/// at a higher rate, so that the slower learners are not judged before they have begun.
const TRIAL_RATE: f64 = 0.01;
/// A transition from particle to particle is tried if this share of the labels follow another,
const LEAST_PAIRS: f64 = 0.5;
/// and x̂ has no more components than this.
const WIDEST_MARKOV: usize = 8;
/// A Kalman filter costs the cube of its width, and the search for geometry grows with the actions.
const WIDEST_LINEAR: usize = 64;
/// The components that `ConstantHidden` adds.
const HIDDEN_COMPONENTS: usize = 2;
/// The share of windows in which a recurrent summary meets a stretch without actions,
const BLANK: f64 = 0.1;
/// and in which one does that has a Kalman filter to carry it through.
const BLANK_IF_LINEAR: f64 = 0.03;
/// What a row costs with a profile, and with an image, where a small system's costs 1.
const COST_OF_BINS: [f64; 2] = [3.0, 6.0];

pub struct Candidate {
    pub structure: Structure,
    pub config: Config,
    /// A short version of its first stage.
    pub trial: Stage,
}

/// What the choice of settings knows of the training series.
pub(super) struct Shape {
    states: usize,
    estimates: usize,
    actions: usize,
    /// Whether some actions are labels, which a Kalman filter cannot use.
    has_modes: bool,
    bins: Option<Bins>,
    /// The windows that have a label, and their mean length.
    pub windows: usize,
    window_rows: f64,
    /// The rows with any label, with a whole one, and with a whole one after another.
    labelled: usize,
    complete: usize,
    paired: usize,
}

impl Shape {
    pub(super) fn of(config: &Config, data: &Dataset) -> Self {
        let states = data.layout().width(Signal::State);
        let estimates = data.layout().width(Signal::Estimate);
        let actions = data.layout().numbers() + data.layout().categories().len();
        let sampler = BatchSampler::new(config, data);
        let windows = sampler.labelled_windows();
        let rows = || windows.iter().flat_map(|window| window.rows.clone().map(|index| (window.series, index)));
        let is_complete = |series: &Series, index: usize| series.label(index).is_some();
        Self {
            states,
            estimates,
            actions,
            has_modes: !data.layout().categories().is_empty(),
            bins: data.layout().bins().cloned(),
            windows: windows.len(),
            window_rows: rows().count() as f64 / windows.len() as f64,
            labelled: rows().filter(|&(series, index)| series.has_any_label(index)).count(),
            complete: rows().filter(|&(series, index)| is_complete(series, index)).count(),
            paired: rows()
                .filter(|&(series, index)| index > 0 && is_complete(series, index) && is_complete(series, index - 1))
                .count(),
        }
    }

    pub(super) fn suits(&self, structure: Structure) -> bool {
        let has_pairs = self.paired as f64 >= LEAST_PAIRS * self.labelled as f64;
        match structure {
            Structure::Markov => has_pairs && self.estimates <= WIDEST_MARKOV,
            // A summary does not see the bins.
            Structure::LinearRecurrent if self.bins.is_some() => false,
            Structure::Summary if self.bins.is_some() => self.is_wide(),
            Structure::Summary => true,
            _ => !self.is_wide(),
        }
    }

    fn is_wide(&self) -> bool {
        self.states.max(self.estimates).max(self.actions) > WIDEST_LINEAR
    }

    /// Whether a summary has to learn how x̂ itself moves, since there is no x to measure it from.
    fn learns_motion(&self, structure: Structure) -> bool {
        structure == Structure::LinearRecurrent && self.states == 0
    }

    /// The components of s beyond x̂.
    fn memory(&self, structure: Structure) -> usize {
        match structure {
            // Few series cannot place many.
            Structure::Constant | Structure::ConstantRobust => self.unlabelled_components().min(self.estimates),
            Structure::ConstantHidden => self.memory(Structure::Constant) + HIDDEN_COMPONENTS,
            _ => self.unlabelled_components(),
        }
    }

    /// The components of the attacker's estimate that a linear filter needs besides the labelled
    /// ones: the rest of x, or without enough of an x a rate for each.
    fn unlabelled_components(&self) -> usize {
        if self.states >= self.estimates { self.states - self.estimates } else { self.estimates.min(4) }
    }

    /// Roughly the time that a row takes, where a small system's takes 1.
    fn cost(&self, structure: Structure) -> f64 {
        let n = self.estimates;
        let least = self.bins.as_ref().map_or(1.0, |bins| COST_OF_BINS[usize::from(bins.is_image())]);
        if structure.is_linear() {
            let n = n + self.memory(structure);
            least + (n * n * (n + self.states + self.actions)) as f64 / 1500.0
        } else {
            least + (n + self.actions) as f64 / 30.0
        }
    }

    fn blueprint(&self, structure: Structure) -> Blueprint {
        let is_small = self.labelled < FEW_LABELS;
        let hidden = match structure {
            _ if structure.is_constant() => 16,
            _ if is_small => 32,
            _ if self.learns_motion(structure) => 80,
            _ => 64,
        };
        let dynamics = match structure {
            // Only a diagonal covariance can score part of a label.
            Structure::Summary => {
                Dynamics::FromSummary { is_full: self.complete == self.labelled && self.estimates <= WIDEST_MARKOV }
            }
            Structure::Markov => Dynamics::Markov,
            _ => Dynamics::Linear {
                memory: self.memory(structure),
                is_constant: structure.is_constant(),
                has_outliers: structure.has_outliers(),
                has_fine_labels: self.learns_motion(structure),
            },
        };
        let summary = match structure {
            Structure::LinearRecurrent => hidden / 2,
            Structure::Summary if is_small => 16,
            Structure::Summary => 48,
            _ => 0,
        };
        let follows_nearest = structure.is_linear() || self.states != self.estimates;
        Blueprint {
            dynamics,
            hidden,
            summary,
            follows_nearest,
            seeks_geometry: !self.is_wide() && self.actions > 0,
            has_bins: self.bins.is_some(),
        }
    }

    /// The windows that make a batch of about so many `rows`.
    pub(super) fn batch(&self, structure: Structure, rows: f64) -> usize {
        (rows / self.cost(structure).sqrt() / self.window_rows).round().clamp(8.0, 64.0) as usize
    }

    fn stages(&self, structure: Structure) -> Vec<Stage> {
        let blank = match structure {
            Structure::Summary => BLANK,
            Structure::LinearRecurrent => BLANK_IF_LINEAR,
            _ => 0.0,
        };
        self.stages_with_every_action(structure).into_iter().map(|stage| Stage { blank, ..stage }).collect()
    }

    /// What so many `steps` of a small system become. A costly row is paid for half by smaller batches and half by fewer steps.
    pub(super) fn scaled(&self, structure: Structure, steps: usize) -> usize {
        let slowness = self.cost(structure).sqrt();
        let most_steps = (MOST_EPOCHS * self.windows / self.batch(structure, BATCH_ROWS)).max(100);
        ((steps as f64 / slowness / 10.0).ceil() as usize * 10).min(most_steps * steps / FIRST_STEPS + 1)
    }

    fn stages_with_every_action(&self, structure: Structure) -> Vec<Stage> {
        let batch = self.batch(structure, BATCH_ROWS);
        let scaled = |steps: usize| self.scaled(structure, steps);
        let validations = if self.labelled < FEW_LABELS { 10 } else { 3 };
        let first = Stage {
            steps: scaled(FIRST_STEPS),
            batch,
            validations,
            learning_rate: 0.006,
            ..Stage::of(StageKind::Individual)
        };
        let through = Stage { batch: batch / 2, validations: 2, ..Stage::of(StageKind::EndToEnd) };
        let calibration =
            Stage { steps: scaled(300), batch: batch / 3, particles: 64, ..Stage::of(StageKind::Calibration) };
        match structure {
            // A filter scores every cell, where the first stage scores those near a label.
            _ if self.bins.is_some() => {
                let batch = (batch / 6).max(2);
                let through = Stage { steps: scaled(150), batch, particles: 128, ..through };
                vec![first, through, Stage { batch, particles: 256, ..calibration }]
            }
            Structure::Summary => {
                let losses = Losses { rmse: 1.0, state_nll: 0.05, individual: 0.03, ..Losses::default() };
                vec![
                    first,
                    Stage { steps: scaled(500), particles: 16, learning_rate: 0.001, losses, ..through },
                    calibration,
                ]
            }
            _ if structure == Structure::Markov || self.has_modes => {
                vec![first, Stage { steps: scaled(200), ..through }, calibration]
            }
            // The Kalman loss is already that of the whole filter.
            _ => {
                let mut first = Stage { losses: Losses { kalman: 1.0, ..Losses::default() }, ..first };
                if self.learns_motion(structure) {
                    // A summary can filter with any A, by moving b. Only pairs of labels pin the A that a smoother needs.
                    first.losses.individual = 0.1;
                    first.learning_rate = 0.004;
                    first.steps *= 2;
                    first.batch = first.batch.div_ceil(2);
                }
                if self.labelled < FEW_LABELS {
                    // Decay keeps the matrices near constant ones where few labels say otherwise.
                    first.optimiser = OptimiserKind::AdamW;
                    first.weight_decay = 1.0;
                }
                vec![first, calibration]
            }
        }
    }

    pub(super) fn config(&self, automatic: &Config, structure: Structure, stages: Vec<Stage>) -> Config {
        let model = automatic.model.clone().built_to(self.blueprint(structure));
        Config { auto: false, model, stages, ..automatic.clone() }
    }

    pub(super) fn candidate(&self, automatic: &Config, structure: Structure) -> Candidate {
        let config = self.config(automatic, structure, self.stages(structure));
        let first = &config.stages[0];
        let trial = Stage { steps: trial_steps(first.steps), learning_rate: TRIAL_RATE, ..first.clone() };
        Candidate { structure, config, trial }
    }
}

pub(super) fn trial_steps(first_steps: usize) -> usize {
    (first_steps / TRIAL_SHARE).max(first_steps.min(200))
}

/// What the `automatic` config becomes if it picks this `structure`.
pub fn config_for(automatic: &Config, training: &Dataset, structure: Structure) -> Config {
    Shape::of(automatic, training).candidate(automatic, structure).config
}

/// Every structure that suits the `training` series, which must have labels.
pub fn candidates(automatic: &Config, training: &Dataset) -> Vec<Candidate> {
    let shape = Shape::of(automatic, training);
    let all = [Structure::Linear, Structure::LinearRecurrent, Structure::Summary, Structure::Markov];
    all.into_iter().filter(|&one| shape.suits(one)).map(|one| shape.candidate(automatic, one)).collect()
}
