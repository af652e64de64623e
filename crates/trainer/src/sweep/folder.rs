//! A sweep's folder. Each task writes only its own run, so any number of them, on any machines, can work at once.

use super::grid::Grid;
use super::plan::{Plan, Variant, start_fingerprint};
use crate::data::Inputs;
use crate::error::{Result, TrainError, ensure};
use crate::run::{Baselines, Ending, Run};
use crate::store::{Existing, METRICS, RunDirectory, STATE, lock};
use dipf_data::{DataError, Observer, Setting, files, message};
use dipf_eval::{Baseline, Figures, RunResult, Scores, Status, SweepResults, VariantResults};
use dipf_model::{Compute, run_folder};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

const PLAN: &str = "sweep.json";

/// What a sweep reads of a run's `metrics.json`.
#[derive(Deserialize)]
struct Metrics {
    training_seconds: f64,
    skipped_steps: usize,
    learned_parameters: BTreeMap<String, f64>,
    #[serde(default)]
    warnings: Vec<String>,
    /// The learned one comes first.
    #[serde(default)]
    filters: Vec<Filter>,
}

#[derive(Deserialize)]
struct Filter {
    name: String,
    #[serde(flatten)]
    scores: Scores,
}

impl Metrics {
    fn figures(&self) -> Figures {
        let mut warnings = self.warnings.clone();
        if self.skipped_steps > 0 {
            warnings.push("some steps were skipped, since their loss or gradient was not finite".into());
        }
        Figures {
            scores: self.filters.first().map(|learned| learned.scores).unwrap_or_default(),
            seconds: self.training_seconds,
            learned: self.learned_parameters.clone(),
            warnings,
        }
    }
}

/// A sweep, and the folder that it works in. A run is named by its own folder within that.
pub struct SweepFolder {
    folder: PathBuf,
    plan: Plan,
}

fn run_name(variant: &Variant, seed: u64) -> String {
    format!("runs/{}/seed-{seed}", variant.folder())
}

/// No other sweep can start in a folder while this lasts.
#[must_use]
pub struct Claim {
    _lock: fs::File,
}

/// The plan in a `folder` that is free or a sweep's.
fn earlier_plan(folder: &Path) -> Result<Option<Plan>> {
    let is_empty = RunDirectory::is_empty(folder) && !folder.is_file();
    let earlier = folder.join(PLAN).exists().then(|| Plan::read(&folder.join(PLAN))).transpose()?;
    let cause = format!("{} holds files that are not a sweep's; choose another ", folder.display());
    ensure(earlier.is_some() || is_empty, message![cause, Setting::Out])?;
    Ok(earlier)
}

fn check_room_for(plan: &Plan, folder: &Path) -> Result<()> {
    let Some(conflict) = earlier_plan(folder)?.map(|earlier| plan.conflict(&earlier)).transpose()?.flatten() else {
        return Ok(());
    };
    let cause = format!("{} holds another sweep: {conflict}. A sweep can only gain values and seeds", folder.display());
    Err(TrainError::refused(message![cause, "; choose another ", Setting::Out]))
}

impl SweepFolder {
    /// Checks every combination, and that `folder` is free or holds a part of this sweep. It writes nothing.
    /// Without a `compute`, memory is left for the runs to check.
    ///
    /// # Errors
    /// If any combination is unfit, or the folder is taken.
    pub fn plan(grid: &Grid, folder: &Path, compute: Option<&Compute>, observer: &dyn Observer) -> Result<Self> {
        earlier_plan(folder)?;
        let plan = Plan::new(grid, compute, observer)?;
        check_room_for(&plan, folder)?;
        Ok(Self { folder: std::path::absolute(folder).map_err(DataError::io("write to", folder))?, plan })
    }

    /// Takes the folder, and writes the plan for its tasks to [`open`](Self::open).
    ///
    /// # Errors
    /// If another sweep is at work there, or has come since this one was planned, or writing fails.
    pub fn claim(&self, observer: &dyn Observer) -> Result<Claim> {
        let mut notes = Vec::new();
        let lock = lock(&self.folder, &mut notes)?;
        observer.warn_of(notes);
        check_room_for(&self.plan, &self.folder)?;
        self.plan.write(&self.folder.join(PLAN))?;
        Ok(Claim { _lock: lock })
    }

    /// The sweep that was saved in `folder`.
    ///
    /// # Errors
    /// If there is none, or its plan is damaged.
    pub fn open(folder: &Path) -> Result<Self> {
        Ok(Self { folder: folder.to_owned(), plan: Plan::read(&folder.join(PLAN))? })
    }

    /// Where it works.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    fn runs(&self) -> impl Iterator<Item = (&Variant, u64)> {
        self.plan.variants.iter().flat_map(|variant| self.plan.seeds.iter().map(move |&seed| (variant, seed)))
    }

    /// The runs that are not done. Those of the first seed come first, so that an early look has every variant.
    pub fn missing(&self) -> Vec<String> {
        let mut runs: Vec<_> = self.runs().collect();
        runs.sort_by_key(|&(_, seed)| seed);
        let names = runs.into_iter().map(|(variant, seed)| run_name(variant, seed));
        names.filter(|run| self.metrics(run).is_none()).collect()
    }

    /// A damaged file counts as none, so that the run writes it again.
    fn metrics(&self, run: &str) -> Option<Metrics> {
        serde_json::from_str(&fs::read_to_string(self.folder.join(run).join(METRICS)).ok()?).ok()
    }

    fn failure_file(&self, run: &str) -> PathBuf {
        self.folder.join(format!("{run}.failed"))
    }

    /// Why the run's last attempt failed, if it did.
    pub fn failure(&self, run: &str) -> Option<String> {
        fs::read_to_string(self.failure_file(run)).ok().map(|cause| cause.trim_end().to_owned())
    }

    /// Records why a run failed.
    ///
    /// # Errors
    /// If writing fails.
    pub fn fail(&self, run: &str, cause: &str) -> Result<()> {
        let file = self.failure_file(run);
        let parent = file.parent().unwrap_or(&self.folder);
        fs::create_dir_all(parent).map_err(DataError::io("write to", parent))?;
        Ok(files::write(&file, format!("{cause}\n"))?)
    }

    /// Forgets that a run has failed, before it is tried again.
    pub fn retry(&self, run: &str) {
        fs::remove_file(self.failure_file(run)).ok();
    }

    /// Trains and scores a run, from wherever it had got to.
    ///
    /// # Errors
    /// If the plan has no such run, its data has changed, or as [`Run::train`].
    pub fn train(&self, run: &str, compute: &Compute, observer: &dyn Observer) -> Result<Ending> {
        match self.attempt(run, compute, observer) {
            Err(TrainError::Data(DataError::Cancelled)) => Ok(Ending::Interrupted),
            ending => ending,
        }
    }

    fn attempt(&self, run: &str, compute: &Compute, observer: &dyn Observer) -> Result<Ending> {
        let found = self.runs().find(|&(variant, seed)| run_name(variant, seed) == run);
        let (variant, seed) = found.ok_or_else(|| TrainError::Refused(format!("the sweep has no run {run}")))?;
        if self.metrics(run).is_some() {
            return Ok(Ending::Finished);
        }
        let folder = self.folder.join(run);
        let existing = if run_folder::is_run(&folder) { Existing::Resume } else { Existing::Refuse };
        let config = variant.config()?.with_seed(seed);
        if variant.start.is_some() && !folder.join(STATE).exists() {
            let is_same = start_fingerprint(&config)? == variant.start;
            ensure(is_same, "the checkpoint of start_from has changed since the sweep began")?;
        }
        let mut opened = Run::open(config, Inputs::default(), &folder, existing, compute, observer)?;
        let splits = opened.splits();
        let is_same_file = splits.fingerprint() == variant.data && splits.test.fingerprint() == variant.test;
        let systems = splits.origin.system.as_ref().zip(variant.system.as_ref());
        ensure(
            (variant.data.is_none() || is_same_file)
                && systems.is_none_or(|(now, before)| before.describes_the_same(now)),
            "its data or its system has changed since the sweep began",
        )?;
        if opened.train(observer)? == Ending::Interrupted || observer.should_stop() {
            return Ok(Ending::Interrupted);
        }
        // The known-model filters are slow, and the same for every run on a test set.
        let is_first = self.plan.seeds.first() == Some(&seed)
            && self.plan.test_sets().iter().any(|first| first.values == variant.values);
        let baselines = if is_first { Baselines::All } else { Baselines::ModelFree };
        observer.progress("scoring the best checkpoint on the test series");
        opened.finish_beside(baselines, observer)?;
        Ok(Ending::Finished)
    }

    /// What the runs have reached so far.
    pub fn results(&self) -> SweepResults {
        let test_sets = self.plan.test_sets();
        let mut baselines: Vec<Baseline> = Vec::new();
        let mut variants = Vec::new();
        for variant in &self.plan.variants {
            let test_set = test_sets.iter().position(|first| first.test == variant.test).unwrap_or_default();
            let mut runs = Vec::new();
            for &seed in &self.plan.seeds {
                let folder = run_name(variant, seed);
                let metrics = self.metrics(&folder);
                for Filter { name, scores } in metrics.iter().flat_map(|found| found.filters.iter().skip(1)) {
                    if !baselines.iter().any(|known| known.test_set == test_set && known.name == *name) {
                        baselines.push(Baseline { name: name.clone(), test_set, scores: *scores });
                    }
                }
                let status = match metrics {
                    Some(metrics) => Status::Done(metrics.figures()),
                    None => self.failure(&folder).map_or(Status::Unfinished, Status::Failed),
                };
                runs.push(RunResult { seed, folder, status });
            }
            variants.push(VariantResults { values: variant.values.clone(), test_set, runs });
        }
        let test_series = test_sets.iter().map(|first| first.test_series).collect();
        SweepResults { keys: self.plan.keys.clone(), variants, baselines, test_series }
    }
}
