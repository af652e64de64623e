//! What a finished run leaves for its user.

use super::{Run, convergence};
use crate::error::{Result, TrainError};
use crate::evaluation::{Learned, compare, curves, simulated};
use crate::store::{HELD_OUT, METRICS};
use dipf_data::files::{self, AtomicFile};
use dipf_data::{DataError, DatasetWriter, SystemSource};
use dipf_eval::{Comparison, Provenance, Report};
use dipf_filters::Seed;
use serde::Serialize;
use std::collections::BTreeMap;

/// A run's figures, as `metrics.json` holds them. It displays as a table.
#[derive(Serialize)]
pub struct Summary<'a> {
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
    /// About the learned parameters and the test series.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(flatten)]
    comparison: Option<Comparison<'a>>,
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
    pub fn finish(&self, warn: &mut dyn FnMut(String)) -> Result<impl std::fmt::Display + Serialize + use<'_>> {
        self.finish_beside(Baselines::All, warn)
    }

    pub(crate) fn finish_beside(&self, baselines: Baselines, warn: &mut dyn FnMut(String)) -> Result<Summary<'_>> {
        let record = &self.state.record;
        let model = &self.state.best;
        let test = &self.splits.test;
        let is_tested = !test.series().is_empty();
        if is_tested && self.config.data.file.is_some() {
            let path = self.folder.join(HELD_OUT);
            let mut file = AtomicFile::create(&path)?;
            let written =
                DatasetWriter::new(&mut file, test.layout()).and_then(|mut writer| writer.write(test.series()));
            written.map_err(DataError::io("write", &path))?;
            file.finish()?;
        }
        let seed = Seed::new(self.config.seed);
        let mut warnings = convergence::warnings(model, &self.compute, &self.splits.training, seed);
        let mut comparison = None;
        if is_tested {
            let learned = model.filter(&self.compute, None)?;
            let mut origin = model.origin().clone();
            origin.system.take_if(|_| baselines == Baselines::ModelFree);
            let learned = Learned { name: "learned", model, filter: &learned };
            let names = self.splits.names.clone();
            comparison = Some(compare(&learned, &origin, test, names, seed, &mut |warning| warnings.push(warning))?);
        }
        warnings.iter().cloned().for_each(warn);
        let summary = Summary {
            picked: record.choice.clone(),
            steps: record.step,
            best_step: record.best.map_or(record.step, |best| best.step),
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
            warnings,
            comparison,
        };
        let report = Report {
            title: "A dipf training run",
            provenance: Provenance {
                data: self
                    .splits
                    .file
                    .as_ref()
                    .map_or(simulated(model.origin()), |file| format!("the series held out of {file}")),
                system: model.origin().system.as_ref().map(SystemSource::describe),
                checkpoint: Some(self.folder.join("best").display().to_string()),
            },
            warnings: &summary.warnings,
            comparison: summary.comparison.as_ref(),
            training: &curves(&record.history),
        };
        report.write(&self.folder.join("report.html"))?;
        // It comes last, since it marks the run as done.
        let json = serde_json::to_string_pretty(&summary).map_err(|cause| TrainError::Refused(cause.to_string()))?;
        files::write(&self.folder.join(METRICS), json + "\n")?;
        Ok(summary)
    }
}

impl std::fmt::Display for Summary<'_> {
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
        if let Some(comparison) = &self.comparison {
            write!(out, "\n\n{comparison}")?;
        }
        Ok(())
    }
}
