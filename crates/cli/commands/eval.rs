use super::console::{self, Audience};
use super::failure::{Failure, Outcome};
use super::options::{Columns, Global, Parameters, choice, count, data_to_read, open_system};
use crate::{Compute, Dataset, ForwardKind, LearnedFilter, Model, Seed, SystemSource};
use dipf_data::HeldData;
use dipf_eval::{Comparison, Provenance, Report};
use dipf_trainer::{Learned, TestSet};
use std::path::{Path, PathBuf};

/// Score checkpoints against each other, the I-PF and the other baselines
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf eval checkpoints/growth-pf --report report.html
  dipf eval runs/log --data test.csv --json
  dipf eval runs/mine runs/gru --quick")]
pub struct Eval {
    /// A checkpoint's folder, or a run's, which means its best checkpoint. Several are all scored on the first one's series
    #[arg(value_name = "CHECKPOINT", required_unless_present = "data")]
    checkpoints: Vec<PathBuf>,
    /// The test series: files or a folder [default: fresh simulated ones, or those that the run held out of its file]
    #[arg(long, value_name = "DATA.csv", num_args = 1..)]
    data: Vec<PathBuf>,
    /// The number of fresh series
    #[arg(long, default_value = "1000", value_name = "N", value_parser = count, conflicts_with = "data")]
    series: usize,
    /// The system, for the known-model baselines [default: the checkpoint's]
    #[arg(long, value_name = "S")]
    system: Option<String>,
    #[command(flatten)]
    parameters: Parameters,
    /// The attacker's filter [default: the checkpoint's, or its family]
    #[arg(long, value_name = "A", value_parser = choice::<ForwardKind>)]
    attacker: Option<ForwardKind>,
    /// The learned filter's particles [default: the checkpoint's]
    #[arg(long, value_name = "N", value_parser = count)]
    particles: Option<usize>,
    /// The seed of the fresh series and the filters
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,
    /// Leave out the best-informed filter, which takes most of the time
    #[arg(long)]
    quick: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a page with plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    columns: Columns,
}

/// Any file may be taken for a checkpoint, so one has to say so by its name.
fn is_checkpoint(path: &Path) -> bool {
    Model::is_at(path) && (path.is_dir() || path.extension().is_some_and(|own| own == "safetensors"))
}

/// A further checkpoint, with the test series as it reads them.
struct Rival {
    name: String,
    model: Model,
    filter: LearnedFilter,
    data: Dataset,
}

impl Eval {
    pub fn run(mut self, global: &Global, compute: &Compute) -> Outcome {
        // After --data, the checkpoints arrive as the last of the files.
        let given = self.checkpoints.len();
        while self.data.len() > 1
            && let Some(last) = self.data.pop_if(|last| self.checkpoints.is_empty() || is_checkpoint(last))
        {
            self.checkpoints.insert(given, last);
        }
        let checkpoint = self.checkpoints.first().ok_or_else(|| Failure::usage("name the checkpoint to score"))?;
        let model = Model::open(checkpoint)?;
        self.score(&model, Some(checkpoint), None, compute, global, |found| console::print_result(found, self.json))
    }

    /// Scores `model`, which may have come from a `checkpoint`, and has the result shown. Data that is `held`
    /// takes the place of `--data`.
    pub fn score<T>(
        &self,
        model: &Model,
        checkpoint: Option<&Path>,
        held: Option<&HeldData>,
        compute: &Compute,
        audience: &dyn Audience,
        show: impl FnOnce(&Comparison) -> Outcome<T>,
    ) -> Outcome<T> {
        let seed = Seed::new(self.seed);
        let learned = model.filter(compute, self.particles)?;
        let mut origin = model.origin().clone();
        if let Some(name) = &self.system {
            origin.system = Some(open_system(name)?);
        }
        if origin.system.is_none() && !self.parameters.is_empty() {
            return Err(Failure::usage("--parameter needs --system, since the checkpoint has none"));
        }
        origin.system = origin.system.map(|source| self.parameters.apply(source)).transpose()?;
        origin.attacker = self.attacker.or(origin.attacker);
        // Of a family, what the user names is no longer drawn.
        if let Some(family) = &mut origin.family {
            family.ranges.retain(|name, _| !self.parameters.sets(name));
        }
        let mut warnings = Vec::new();
        let warn = &mut |note: String| {
            audience.warn(note.clone());
            warnings.push(note);
        };
        let given = data_to_read(&self.data, &self.columns, held, &[("--report", self.report.as_deref())])?;
        let TestSet { data, names, description } = match &given {
            None => dipf_trainer::held_out_series(checkpoint, model.layout(), &origin, self.series, seed, warn)?,
            Some((sources, names)) => {
                let (test, understanding) = dipf_trainer::read_for(model, sources, names, warn)?;
                audience.progress(understanding);
                test
            }
        };
        if self.quick {
            origin.attacker = None;
        }
        let mut rivals = Vec::new();
        for path in self.checkpoints.iter().skip(1) {
            let name = path.display().to_string();
            let own = Model::open(path)?;
            let warn = &mut |note| warn(format!("{name}: {note}"));
            let data = dipf_trainer::series_for_rival(&own, path, model, &data, given.as_ref(), warn)?;
            rivals.push(Rival { name, filter: own.filter(compute, self.particles)?, model: own, data });
        }
        let first = checkpoint.filter(|_| !rivals.is_empty()).map(|path| path.display().to_string());
        let learned = Learned { name: first.as_deref().unwrap_or("learned"), model, filter: &learned };
        let about_first = &mut |note| match &first {
            Some(name) => warn(format!("{name}: {note}")),
            None => warn(note),
        };
        let mut comparison = dipf_trainer::compare(&learned, &origin, &data, names.clone(), seed, about_first)?;
        let mut scored = Vec::new();
        for Rival { name, model, filter, data } in &rivals {
            let warn = &mut |note| warn(format!("{name}: {note}"));
            scored.push(Learned { name, model, filter }.score(data, names.clone(), seed, warn)?);
        }
        comparison.add_rivals(scored)?;
        if let Some(attacker) = origin.attacker.filter(|_| self.attacker.is_none() && given.is_some()) {
            comparison.mark_assumed(attacker);
        }
        if let Some(file) = &self.report {
            let provenance = Provenance {
                data: description,
                system: origin.system.as_ref().map(SystemSource::describe),
                checkpoint: checkpoint.map(|path| path.display().to_string()),
            };
            let training = checkpoint.map(dipf_trainer::training_curves).transpose()?.unwrap_or_default();
            Report {
                title: "A dipf evaluation",
                provenance,
                warnings: &warnings,
                comparison: Some(&comparison),
                training: &training,
            }
            .write(file)?;
        }
        show(&comparison)
    }
}
