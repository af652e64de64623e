use super::parameters::with_parameters;
use super::setters::setters;
use super::test_set::TestSet;
use crate::error::{Error, Result};
use dipf_data::{Guard, Input, Message, Observer, Profile, Setting, Table, message};
use dipf_eval::{Comparison, Evaluation, Provenance, Report};
use dipf_filters::{ForwardKind, Seed};
use dipf_model::{Compute, LearnedFilter, Model, Origin, run_folder};
use dipf_systems::AnySystem;
use dipf_trainer::{Learned, picked, training_curves};
use std::path::{Path, PathBuf};

const DEFAULT_SERIES: usize = 1000;

/// Scores a model beside the I-PF and the other baselines, all on the same series.
///
/// Without data, those are fresh series of the model's system, or else the ones that its run held out.
#[derive(Clone)]
pub struct Evaluate {
    model: Model,
    checkpoint: Option<PathBuf>,
    rivals: Vec<PathBuf>,
    data: Option<Table>,
    series: Option<usize>,
    system: Option<AnySystem>,
    parameters: Vec<(String, f64)>,
    attacker: Option<ForwardKind>,
    particles: Option<usize>,
    seed: u64,
    quick: bool,
    report: Option<PathBuf>,
    compute: Compute,
}

/// A further checkpoint, with the test series as it reads them.
struct Rival {
    name: String,
    model: Model,
    filter: LearnedFilter,
    test: TestSet,
}

/// Passes warnings on, and keeps them for the page.
struct Warnings<'a> {
    observer: &'a dyn Observer,
    worded: Vec<String>,
}

impl Warnings<'_> {
    /// Where there are several checkpoints, a warning says which one it is `about`.
    fn add(&mut self, about: Option<&str>, warnings: impl IntoIterator<Item = impl Into<Message>>) {
        for warning in warnings {
            let warning = message![about.map(|name| format!("{name}: ")).unwrap_or_default(), warning];
            self.worded.push(self.observer.phrase(&warning));
            self.observer.warn(warning);
        }
    }
}

impl Evaluate {
    /// Scores this `model` on the CPU.
    pub fn new(model: &Model) -> Self {
        Self {
            model: model.clone(),
            checkpoint: None,
            rivals: Vec::new(),
            data: None,
            series: None,
            system: None,
            parameters: Vec::new(),
            attacker: None,
            particles: None,
            seed: 0,
            quick: false,
            report: None,
            compute: Compute::cpu(),
        }
    }

    /// Scores a checkpoint, or a run's best one.
    ///
    /// # Errors
    /// As [`Model::open`].
    pub fn open(checkpoint: impl AsRef<Path>) -> Result<Self> {
        let path = checkpoint.as_ref();
        Ok(Self { checkpoint: Some(path.to_owned()), ..Self::new(&Model::open(path)?) })
    }

    /// Says where the model came from. Another run may have taken that folder since, and what that one held out may
    /// have trained this model, so the folder counts only if it still holds it.
    #[doc(hidden)]
    #[must_use]
    pub fn came_from(self, folder: Option<PathBuf>) -> Self {
        let holds_it = |folder: &PathBuf| Model::open(folder).is_ok_and(|now| now.weights() == self.model.weights());
        Self { checkpoint: folder.filter(holds_it), ..self }
    }

    /// The table or the dataset to score on.
    #[must_use]
    pub fn data(self, data: impl Into<Table>) -> Self {
        Self { data: Some(data.into()), ..self }
    }

    /// The system of the known-model baselines, in place of the model's.
    #[must_use]
    pub fn system(self, system: impl Into<AnySystem>) -> Self {
        Self { system: Some(system.into()), ..self }
    }

    setters! {
        /// More checkpoints to score, each with its paired difference from the best.
        rivals: Vec<PathBuf>,
        /// The number of fresh series, which is by default a thousand.
        series: impl Into<Option<usize>>,
        /// Values for parameters of the system.
        parameters: Vec<(String, f64)>,
        /// The attacker's filter, in place of the model's.
        attacker: impl Into<Option<ForwardKind>>,
        /// The learned filters' particles.
        particles: impl Into<Option<usize>>,
        /// The seed of the fresh series and the filters.
        seed: u64,
        /// Whether to leave out the best-informed filter, which takes most of the time.
        quick: bool,
        /// A page with plots to write.
        report: impl Into<Option<PathBuf>>,
        /// The learned filters' device.
        compute: Compute,
    }

    /// Runs every filter.
    ///
    /// # Errors
    /// If there are no series to score on, they do not fit a model, or a learned filter fails on a step.
    pub fn run(&self, observer: &dyn Observer) -> Result<Evaluation> {
        self.guard().writing(Setting::Report, self.report.as_deref()).map_err(Error::Usage)?;
        let seed = Seed::new(self.seed);
        let filter = self.model.filter(&self.compute, self.particles)?;
        let system = self.system_with_parameters()?;
        let origin = self.origin();
        let mut warnings = Warnings { observer, worded: Vec::new() };

        let test = self.test_set(system.as_ref(), &origin, observer)?;
        if let Some(understanding) = &test.understanding {
            observer.progress(understanding);
        }
        warnings.add(None, system.as_ref().and_then(AnySystem::doubt));
        warnings.add(None, test.warnings.clone());
        let rivals = self.rivals.iter().map(|path| self.rival(path, &test)).collect::<Result<Vec<_>>>()?;

        let name =
            if rivals.is_empty() { None } else { self.checkpoint.as_ref().map(|path| path.display().to_string()) };
        let learned = Learned {
            name: name.as_deref().unwrap_or("learned"),
            model: &self.model,
            filter: &filter,
            folds: &test.folds,
        };
        let mut first = learned.score(&test.data, test.names.clone(), seed, observer)?;
        let attacker = if self.quick { None } else { origin.attacker };
        first.add_baselines(system.as_ref(), attacker, observer)?;
        warnings.add(name.as_deref(), first.warnings);
        let mut comparison = first.comparison;

        let mut others = Vec::new();
        for Rival { name, model, filter, test: as_read } in &rivals {
            warnings.add(Some(name), as_read.warnings.clone());
            let scored = Learned { name, model, filter, folds: &as_read.folds }.score(
                &as_read.data,
                test.names.clone(),
                seed,
                observer,
            )?;
            warnings.add(Some(name), scored.warnings);
            others.push(scored.comparison);
        }
        comparison.add_rivals(others)?;
        if let Some(attacker) = attacker
            && self.attacker.is_none()
            && self.data.is_some()
        {
            comparison.mark_assumed(attacker);
        }
        self.write_report(&comparison, &test, system.as_ref(), &warnings)?;
        Ok(comparison.into_evaluation())
    }

    fn guard(&self) -> Guard {
        let checkpoints = self.checkpoint.iter().chain(&self.rivals);
        Guard::default()
            .reading(Input::Data, self.data.iter().flat_map(Table::inputs))
            .reading(Input::System, self.system.as_ref().and_then(AnySystem::file))
            .reading(Input::Checkpoint, checkpoints.flat_map(|path| run_folder::kept_files(path)))
    }

    fn system_with_parameters(&self) -> Result<Option<AnySystem>> {
        match self.system.clone().or_else(|| self.model.origin().system.clone().map(AnySystem::from)) {
            Some(AnySystem::Described(source)) => Ok(Some(with_parameters(source, &self.parameters)?.into())),
            system if self.parameters.is_empty() => Ok(system),
            _ => Err(Error::Usage(message![
                Setting::Parameters,
                " needs ",
                Setting::System,
                ", since the checkpoint has none"
            ])),
        }
    }

    /// The model's, with the attacker that the user has named.
    fn origin(&self) -> Origin {
        let mut origin = self.model.origin().clone();
        origin.attacker = self.attacker.or(origin.attacker);
        // Of a family, what the user names is no longer drawn.
        if let Some(family) = &mut origin.family {
            family.ranges.retain(|drawn, _| self.parameters.iter().all(|(name, _)| name != drawn));
        }
        origin
    }

    fn test_set(&self, system: Option<&AnySystem>, origin: &Origin, observer: &dyn Observer) -> Result<TestSet> {
        if let Some(table) = &self.data {
            return TestSet::read(table, &self.model);
        }
        let count = self.series.unwrap_or(DEFAULT_SERIES);
        if let Some(system) = system
            && let Some(fresh) = TestSet::fresh(system, origin, &self.model, count, Seed::new(self.seed), observer)?
        {
            return Ok(fresh);
        }
        TestSet::held_out(self.checkpoint.as_deref(), &self.model)
    }

    fn rival(&self, path: &Path, first: &TestSet) -> Result<Rival> {
        let model = Model::open(path)?;
        let test = match &self.data {
            Some(table) => TestSet::read(table, &model)?,
            None => first.for_rival(&model, path, &self.model)?,
        };
        Ok(Rival {
            name: path.display().to_string(),
            filter: model.filter(&self.compute, self.particles)?,
            model,
            test,
        })
    }

    fn write_report(
        &self,
        comparison: &Comparison,
        test: &TestSet,
        system: Option<&AnySystem>,
        warnings: &Warnings,
    ) -> Result {
        let Some(file) = &self.report else { return Ok(()) };
        let checkpoint = self.checkpoint.as_deref();
        let picked = checkpoint.map(picked).transpose()?.flatten();
        let report = Report {
            title: "A dipf evaluation",
            provenance: Provenance {
                data: test.description.clone(),
                system: system.map(AnySystem::describe),
                checkpoint: checkpoint.map(|path| path.display().to_string()),
            },
            picked: picked.as_deref(),
            warnings: &warnings.worded,
            findings: self.model.profile().and_then(Profile::findings),
            comparison: Some(comparison),
            training: &checkpoint.map(training_curves).transpose()?.unwrap_or_default(),
        };
        Ok(report.write(file, warnings.observer)?)
    }
}
