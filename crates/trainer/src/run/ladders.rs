//! What a run on few series chooses among: structures whose training may stop after any of several stages.

use super::candidates::{BATCH_ROWS, Candidate, FIRST_STEPS, Shape, trial_steps};
use super::structure::Structure;
use crate::config::{Config, Losses, OptimiserKind, Stage, StageKind};
use dipf_data::Dataset;
use dipf_model::Part;

/// The steps for the constants alone, and then for each rung of their corrections.
const CONSTANT_STEPS: usize = 600;
const CORRECTION_STEPS: [usize; 3] = [100, 400, 1200];
/// Without it a network learns few series by heart, and its band then needs a large and uncertain factor.
const WEIGHT_DECAY: f64 = 1.0;

/// A structure whose training may stop after any of its rungs.
pub struct Ladder {
    pub structure: Structure,
    pub rungs: Vec<Stage>,
    /// With the stages that follow the last rung.
    rest: Config,
}

impl Ladder {
    /// The config that stops after so many `rungs`.
    pub fn config(&self, rungs: usize) -> Config {
        Config { stages: [&self.rungs[..rungs], &self.rest.stages].concat(), ..self.rest.clone() }
    }
}

impl Shape {
    /// The constants alone, and then ever longer for networks that decay pulls back to nothing.
    fn constant_rungs(&self, structure: Structure) -> Vec<Stage> {
        let constants = Stage {
            steps: CONSTANT_STEPS,
            batch: self.batch(structure, BATCH_ROWS / 2.0).min(self.windows),
            learning_rate: 0.03,
            validations: 1,
            optimiser: OptimiserKind::AdamW,
            freeze: vec![Part::Networks],
            // Each label tells most when the step is predicted from the one before.
            losses: Losses { individual: 1.0, kalman: 0.2, ..Losses::default() },
            ..Stage::of(StageKind::Individual)
        };
        let corrected = |steps: usize| Stage {
            steps,
            learning_rate: 0.003,
            weight_decay: WEIGHT_DECAY,
            freeze: Vec::new(),
            ..constants.clone()
        };
        let mut rungs = CORRECTION_STEPS.map(corrected).to_vec();
        rungs.insert(0, constants);
        rungs
    }

    fn ladder(&self, automatic: &Config, structure: Structure) -> Ladder {
        if structure.is_constant() {
            return Ladder {
                structure,
                rungs: self.constant_rungs(structure),
                rest: self.config(automatic, structure, Vec::new()),
            };
        }
        let Candidate { config: mut rest, trial, .. } = self.candidate(automatic, structure);
        let first = rest.stages.remove(0);
        let batch = self.batch(structure, BATCH_ROWS / 2.0).min(self.windows);
        let steps = trial_steps(self.scaled(structure, FIRST_STEPS));
        let rung = |times: usize, like: &Stage| Stage {
            steps: times * steps,
            batch,
            validations: 1,
            optimiser: OptimiserKind::AdamW,
            weight_decay: WEIGHT_DECAY,
            ..like.clone()
        };
        Ladder { structure, rungs: vec![rung(1, &trial), rung(2, &first), rung(4, &first)], rest }
    }
}

/// Every structure that suits the `training` series. The corrected constants take the place of `Linear`.
pub fn ladders(automatic: &Config, training: &Dataset) -> Vec<Ladder> {
    let shape = Shape::of(automatic, training);
    let all = [
        Structure::Constant,
        Structure::ConstantHidden,
        Structure::ConstantRobust,
        Structure::LinearRecurrent,
        Structure::Summary,
        Structure::Markov,
    ];
    all.into_iter().filter(|&one| shape.suits(one)).map(|one| shape.ladder(automatic, one)).collect()
}
