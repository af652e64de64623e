//! The models that a run without a config trains, with the sizes and the stages that it gives them.

use super::cases::Case;
use super::timing::time_stage;
use crate::config::{Config, StageKind};
use crate::error::Result;
use crate::run::{Structure, config_for};
use crate::step::on_a_worker;
use dipf_model::Compute;
use serde::{Deserialize, Serialize};

/// A run with about so many labelled rows gets networks of the full size.
const ROWS: usize = 20_000;

/// A structure that can be timed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TimedStructure {
    /// Locally linear parts, on labelled series of `rough-radar`.
    Linear,
    /// Mixtures from a recurrent summary, on the same.
    Summary,
    /// A tracker on `rough-radar`, from series of `fielded-radar` without labels.
    Tracker,
}

impl TimedStructure {
    pub(super) const ALL: [Self; 3] = [Self::Linear, Self::Summary, Self::Tracker];

    /// Its model and all its stages, on so many `series` of so many `steps`.
    pub(super) fn case(self, series: usize, steps: usize, dimension: Option<usize>) -> Result<Case> {
        let text = "auto = true\ndata = { system = 'rough-radar', attacker = 'ekf', validation = 0, test = 0 }";
        let mut automatic = Config::from_toml("the benchmark", text)?;
        automatic.data.series = series;
        automatic.data.steps = Some(steps);
        automatic.data.piece = steps;
        if self == Self::Tracker {
            automatic.data.labelled = Some(0);
            if dimension.is_none() {
                automatic.data.rough = automatic.data.system.replace("fielded-radar".into());
            }
        }
        automatic.check()?;
        let splits = Case::simulate(&automatic, dimension)?;
        let config = match self {
            Self::Linear => config_for(&automatic, &splits.training, Structure::Linear),
            Self::Summary => config_for(&automatic, &splits.training, Structure::Summary),
            Self::Tracker => automatic.with_tracker()?,
        };
        Case::on(config, splits)
    }
}

impl std::fmt::Display for TimedStructure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// The size of what is timed. What is `None` is as a run picks it.
#[derive(Debug, Clone, Serialize)]
pub struct StructureWorkload {
    /// The model.
    pub structure: TimedStructure,
    /// The components of a linear system to take in place of the radar.
    pub dimension: Option<usize>,
    /// Particles per series, in every stage that has any.
    #[serde(skip)]
    pub particles: Option<usize>,
    /// Series per step, in every stage.
    #[serde(skip)]
    pub series: Option<usize>,
    /// Their length.
    pub steps: usize,
    /// Timed steps of each stage, after one to warm up.
    pub repeats: usize,
}

#[derive(Debug, Clone, Serialize)]
struct StageTiming {
    kind: StageKind,
    /// The median over the timed steps.
    seconds_per_step: f64,
    /// How many of them a run takes.
    training_steps: usize,
    series: usize,
    particles: Option<usize>,
}

/// What was measured.
#[derive(Debug, Clone, Serialize)]
pub struct StructureTiming {
    /// The mean over all the steps that a run takes.
    seconds_per_step: f64,
    stages: Vec<StageTiming>,
    device: String,
    threads: usize,
    #[serde(flatten)]
    workload: StructureWorkload,
}

impl StructureWorkload {
    /// Times each stage in turn.
    ///
    /// # Errors
    /// If a size is out of range or exceeds the memory, or a step is not finite.
    pub fn time(self, compute: &Compute) -> Result<StructureTiming> {
        let series = (ROWS / self.steps.max(1)).clamp(64, 1000).max(self.series.unwrap_or(0));
        let mut case = self.structure.case(series, self.steps, self.dimension)?;
        for stage in &mut case.config.stages {
            stage.batch = self.series.unwrap_or(stage.batch);
            stage.particles = self.particles.unwrap_or(stage.particles);
        }
        case.config.check()?;
        let mut stages = Vec::new();
        for stage in case.config.stages.clone() {
            let has_particles = stage.kind != StageKind::Individual && self.structure != TimedStructure::Linear;
            stages.push(StageTiming {
                kind: stage.kind,
                seconds_per_step: on_a_worker(|| time_stage(&mut case, &stage, self.repeats.max(1), compute))?.0,
                training_steps: stage.steps,
                series: stage.batch,
                particles: has_particles.then_some(stage.particles),
            });
        }
        let seconds: f64 = stages.iter().map(|stage| stage.seconds_per_step * stage.training_steps as f64).sum();
        Ok(StructureTiming {
            seconds_per_step: seconds / stages.iter().map(|stage| stage.training_steps).sum::<usize>() as f64,
            stages,
            device: compute.name().to_owned(),
            threads: rayon::current_num_threads(),
            workload: self,
        })
    }
}

impl std::fmt::Display for StructureTiming {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { seconds_per_step, device, threads, workload, .. } = self;
        let StructureWorkload { structure, steps, .. } = workload;
        write!(
            out,
            "{seconds_per_step:.4} s per step: {structure}, series of {steps} steps, {threads} threads, {device}"
        )?;
        for StageTiming { kind, seconds_per_step, training_steps, series, particles } in &self.stages {
            write!(out, "\n{seconds_per_step:.4} s for each of {training_steps} {kind} steps, on {series} series")?;
            if let Some(particles) = particles {
                write!(out, " with {particles} particles")?;
            }
        }
        Ok(())
    }
}
