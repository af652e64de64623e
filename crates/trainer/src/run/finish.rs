//! What a finished run leaves for its user.

use super::{Run, convergence};
use crate::error::{Result, TrainError};
use crate::evaluation::{Learned, curves, simulated};
use crate::store::{METRICS, REPORT, write_series};
use dipf_data::{Findings, Message, Observer, Profile, files};
use dipf_eval::{Destination, Evaluation, FindingsText, Provenance, Report};
use dipf_systems::AnySystem;
use serde::Serialize;
use std::collections::BTreeMap;

const UNTESTED: &str = "no series were held out for a test, so the run cannot know how large the filter's error is, or whether \
                        its band holds; evaluate it on series that it has not seen";
const NO_GAIN: &str = "training gained nothing: no step beat the checkpoint that the run started from on the validation series, \
                       so the best filter is still that one";

/// A run's figures, as `metrics.json` holds them. It displays as a table.
#[derive(Debug, Clone, Serialize)]
pub struct Summary {
    /// What the run picked, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    picked: Option<String>,
    steps: usize,
    best_step: usize,
    skipped_steps: usize,
    capped_transports: usize,
    training_seconds: f64,
    /// For each stage.
    seconds_per_step: Vec<f64>,
    learned_parameters: BTreeMap<String, f64>,
    /// What a tracker has learned of the attacker.
    #[serde(skip_serializing_if = "Option::is_none")]
    attacker: Option<Findings>,
    /// About the learned parameters and the test series.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(flatten)]
    evaluation: Option<Evaluation>,
}

impl Summary {
    /// The steps that the run took, over all its stages.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The best model beside the baselines, unless there were no series to test on.
    pub fn evaluation(&self) -> Option<&Evaluation> {
        self.evaluation.as_ref()
    }
}

/// What a run is set against.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Baselines {
    All,
    ModelFree,
}

impl Run {
    /// Scores the best model on the test series, and writes `metrics.json` and `report.html`.
    ///
    /// # Errors
    /// If the model fails on a test series, or writing does.
    pub fn finish(&self, observer: &dyn Observer) -> Result<Summary> {
        self.finish_beside(Baselines::All, observer)
    }

    pub(crate) fn finish_beside(&self, baselines: Baselines, observer: &dyn Observer) -> Result<Summary> {
        let record = &self.state.record;
        let model = &self.state.best;
        let out_of_fold = self.folds.series();
        let test = out_of_fold.as_ref().unwrap_or(&self.splits.test);
        let is_tested = !test.series().is_empty();
        if !self.splits.test.series().is_empty() && !self.splits.can_be_simulated_again() {
            write_series(self.folder.path(), test)?;
        }
        let seed = self.config.seed();
        let mut warnings = convergence::warnings(model, &self.compute, &self.splits.training, seed);
        let mut comparison = None;
        if is_tested {
            let learned = model.filter(&self.compute, None)?;
            let learned = Learned { name: "learned", model, filter: &learned, folds: &self.folds };
            let mut scored = learned.score(test, self.splits.names.clone(), seed, observer)?;
            let system = if baselines == Baselines::All { self.splits.system.as_ref() } else { None };
            scored.add_baselines(system, model.origin().attacker, observer)?;
            warnings.extend(scored.warnings.into_iter().map(Message::from));
            comparison = Some(scored.comparison);
        } else {
            if self.splits.file.is_some() {
                warnings.push(UNTESTED.into());
            }
            warnings.extend(model.profile().into_iter().flat_map(Profile::caveats).map(Message::from));
        }
        if record.has_gained_nothing {
            warnings.push(NO_GAIN.into());
        }
        observer.warn_of(warnings.iter().cloned());
        let mut summary = Summary {
            picked: record.choice.clone(),
            steps: record.step,
            best_step: if record.has_gained_nothing { 0 } else { record.best.map_or(record.step, |best| best.step) },
            skipped_steps: record.skipped,
            capped_transports: record.capped_transports,
            training_seconds: record.seconds,
            seconds_per_step: record
                .stage_seconds
                .iter()
                .zip(&self.config.stages)
                .map(|(seconds, stage)| seconds / stage.steps as f64)
                .collect(),
            learned_parameters: model.learned_parameters(),
            attacker: model.profile().and_then(Profile::findings).cloned(),
            warnings: warnings.iter().map(|warning| observer.phrase(warning)).collect(),
            evaluation: None,
        };
        let report = Report {
            title: "A dipf training run",
            provenance: Provenance {
                data: self
                    .splits
                    .file
                    .as_ref()
                    .map_or(simulated(model.origin()), |file| format!("the series held out of {file}")),
                system: self.splits.system.as_ref().map(AnySystem::describe),
                checkpoint: Some(self.folder.join("best").display().to_string()),
            },
            picked: summary.picked.as_deref(),
            warnings: &summary.warnings,
            findings: summary.attacker.as_ref(),
            comparison: comparison.as_ref(),
            training: &curves(&record.history),
        };
        report.write(Destination::page(&self.folder.join(REPORT)), observer)?;
        summary.evaluation = comparison.map(|all| all.into_evaluation().worded(|remedy| observer.word(remedy)));
        // It comes last, since it marks the run as done.
        let json = serde_json::to_string_pretty(&summary).map_err(|cause| TrainError::Refused(cause.to_string()))?;
        files::write(&self.folder.join(METRICS), json + "\n")?;
        Ok(summary)
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(picked) = &self.picked {
            writeln!(out, "picked {picked}")?;
        }
        write!(
            out,
            "{} steps in {:.0} s; the best checkpoint is from step {}",
            self.steps, self.training_seconds, self.best_step
        )?;
        if self.skipped_steps > 0 {
            write!(out, "\n{} steps were skipped, since their loss or gradient was not finite", self.skipped_steps)?;
        }
        if self.capped_transports > 0 {
            write!(out, "\n{} transport problems hit the iteration cap", self.capped_transports)?;
        }
        for (name, value) in &self.learned_parameters {
            write!(out, "\nlearned {name} = {value:.6}")?;
        }
        if let Some(findings) = &self.attacker {
            write!(out, "\n\n{}", FindingsText(findings).to_string().trim_end())?;
        }
        if let Some(evaluation) = &self.evaluation {
            write!(out, "\n\n{evaluation}")?;
        }
        Ok(())
    }
}
