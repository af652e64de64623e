use dipf_model::{Part, Unroll};
use serde::{Deserialize, Serialize};

/// The share of a stage over which the cosine schedule's rate rises.
const WARM_UP: f64 = 0.03;
/// The share of the rate that is left at its end.
const FINAL_RATE: f64 = 0.01;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum StageKind {
    /// Each part alone, on labelled steps.
    Individual,
    /// A learned resampler alone.
    Resampler,
    /// The whole filter, through its resampler.
    EndToEnd,
    /// The correction of the reported variance alone.
    Calibration,
}

impl std::fmt::Display for StageKind {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OptimiserKind {
    Adam,
    AdamW,
    RmsProp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Schedule {
    Cosine,
    Constant,
}

/// The weight of each loss.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Losses {
    pub rmse: f64,
    pub state_nll: f64,
    pub elbo: f64,
    pub individual: f64,
    pub kalman: f64,
    pub kernel_nll: f64,
}

impl Losses {
    pub fn need_labels(self) -> bool {
        self.rmse > 0.0 || self.state_nll > 0.0 || self.kernel_nll > 0.0 || self.need_no_particles()
    }

    pub fn need_particles(self) -> bool {
        self.rmse > 0.0 || self.state_nll > 0.0 || self.elbo > 0.0 || self.kernel_nll > 0.0
    }

    /// Whether any loss is worked out without particles.
    pub fn need_no_particles(self) -> bool {
        self.individual > 0.0 || self.kalman > 0.0
    }
}

/// One `[[stages]]` table.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    pub kind: StageKind,
    pub steps: usize,
    pub batch: usize,
    pub particles: usize,
    pub truncate: usize,
    pub optimiser: OptimiserKind,
    pub learning_rate: f64,
    pub schedule: Schedule,
    pub weight_decay: f64,
    pub clip: f64,
    pub validations: usize,
    /// The share of windows in which a stretch of actions is hidden.
    #[serde(default, skip_serializing_if = "super::data::is_zero")]
    pub blank: f64,
    pub freeze: Vec<Part>,
    pub losses: Losses,
}

impl Stage {
    /// The defaults of this kind of stage.
    pub fn of(kind: StageKind) -> Self {
        let individual = Self {
            kind,
            steps: 4000,
            batch: 32,
            particles: 32,
            truncate: 5,
            optimiser: OptimiserKind::Adam,
            learning_rate: 0.004,
            schedule: Schedule::Cosine,
            weight_decay: 0.0,
            clip: 1.0,
            validations: 10,
            blank: 0.0,
            freeze: Vec::new(),
            losses: Losses { individual: 1.0, ..Losses::default() },
        };
        match kind {
            StageKind::Individual => individual,
            StageKind::Resampler => {
                Self { steps: 300, batch: 4, validations: 1, losses: Losses::default(), ..individual }
            }
            StageKind::Calibration => {
                Self { steps: 400, batch: 16, validations: 1, losses: Losses::default(), ..individual }
            }
            StageKind::EndToEnd => {
                let losses = Losses { rmse: 1.0, state_nll: 0.1, individual: 0.3, ..Losses::default() };
                Self { steps: 300, learning_rate: 0.0003, validations: 5, losses, ..individual }
            }
        }
    }

    /// Those of a tracker's. It has few weights, each of which means something, so it takes few and long steps.
    pub fn of_tracker() -> Self {
        Self {
            steps: 400,
            batch: 8,
            // With fewer, the ELBO prefers a start that is too sure.
            particles: 64,
            truncate: 25,
            learning_rate: 0.02,
            weight_decay: 0.0005,
            validations: 1,
            losses: Losses { elbo: 1.0, state_nll: 1.0, ..Losses::default() },
            ..Self::of(StageKind::EndToEnd)
        }
    }

    pub fn needs_labels(&self) -> bool {
        self.losses.need_labels() || self.kind == StageKind::Calibration
    }

    pub fn unroll(&self) -> Unroll {
        Unroll { particles: self.particles, truncate: self.truncate }
    }

    pub fn frozen(&self) -> Vec<Part> {
        match self.kind {
            StageKind::Resampler => {
                [&self.freeze[..], &[Part::Proposal, Part::Likelihood, Part::System, Part::Calibration]].concat()
            }
            StageKind::Calibration => vec![Part::Proposal, Part::Likelihood, Part::Resampler, Part::System, Part::Gru],
            StageKind::Individual | StageKind::EndToEnd => [&self.freeze[..], &[Part::Calibration]].concat(),
        }
    }

    /// The learning rate after `done` of its steps. The cosine schedule is
    /// r + (1 − r) (1 + cos πt)/2 at the share t of the stage (Loshchilov and Hutter, arXiv 1608.03983).
    pub fn rate(&self, done: usize) -> f64 {
        let share = (done as f64 + 0.5) / self.steps as f64;
        let decay = FINAL_RATE + (1.0 - FINAL_RATE) * 0.5 * (1.0 + (std::f64::consts::PI * share).cos());
        self.learning_rate * if self.schedule == Schedule::Cosine { decay * (share / WARM_UP).min(1.0) } else { 1.0 }
    }

    /// Whether the model is validated once `done` of its steps are.
    pub fn validates_after(&self, done: usize) -> bool {
        done * self.validations / self.steps > (done - 1) * self.validations / self.steps
    }
}

/// Where in the list of stages a step falls.
pub struct StagePosition<'a> {
    pub number: usize,
    pub stage: &'a Stage,
    /// The stage's steps that came before it.
    pub done: usize,
}
