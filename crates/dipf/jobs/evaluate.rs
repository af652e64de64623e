use super::contender::{Contender, Entered, Kind, Rules};
use super::filter::Filter;
use super::parameters::with_parameters;
use super::setters::setters;
use super::test_set::TestSet;
use crate::error::{Error, Result};
use dipf_data::{Guard, Input, Message, Observer, Profile, Setting, Table, message};
use dipf_eval::{Comparison, Destination, Evaluation, Provenance, Report};
use dipf_filters::{ForwardKind, Seed};
use dipf_model::{Compute, Model, Origin, run_folder};
use dipf_systems::AnySystem;
use dipf_trainer::{picked, training_curves};
use std::path::{Path, PathBuf};

const DEFAULT_SERIES: usize = 1000;
/// The row of a model that is alone, or has no other name.
const LEARNED: &str = "learned";

/// Scores models, known-model filters and estimates from elsewhere beside the baselines, all on the same series.
///
/// Without data, those are fresh series of the first model's system, or else the ones that its run held out.
#[derive(Clone)]
pub struct Evaluate {
    contenders: Vec<Contender>,
    /// Whether the first is yet to be called `learned`, if it stays alone.
    is_unnamed: bool,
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
    figures: Option<PathBuf>,
    compute: Compute,
}

/// Passes warnings on, and keeps them for the page.
struct Warnings<'a> {
    observer: &'a dyn Observer,
    worded: Vec<String>,
}

impl Warnings<'_> {
    /// Where there are several contenders, a warning says which one it is `about`.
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
        Self { is_unnamed: true, ..Self::empty().model(LEARNED, model, None) }
    }

    /// Scores on this table or dataset whatever is then added by [`filter`](Self::filter) and [`estimates`](Self::estimates).
    pub fn on(data: impl Into<Table>) -> Self {
        Self::empty().data(data)
    }

    /// With nothing to score yet.
    #[doc(hidden)]
    pub fn empty() -> Self {
        Self {
            contenders: Vec::new(),
            is_unnamed: false,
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
            figures: None,
            compute: Compute::cpu(),
        }
    }

    /// Scores a checkpoint, or a run's best one.
    ///
    /// # Errors
    /// As [`Model::open`].
    pub fn open(checkpoint: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { contenders: vec![Contender::of_checkpoint(checkpoint.as_ref())?], is_unnamed: true, ..Self::empty() })
    }

    fn with(mut self, name: impl Into<String>, kind: Kind) -> Self {
        self.contenders.push(Contender { name: name.into(), kind });
        self
    }

    /// Adds a `model`. Another run may have taken the `folder` that it came from, and what that one held out may have
    /// trained this model, so the folder counts only if it still holds it.
    #[doc(hidden)]
    #[must_use]
    pub fn model(self, name: impl Into<String>, model: &Model, folder: Option<PathBuf>) -> Self {
        let holds_it = |folder: &PathBuf| Model::open(folder).is_ok_and(|now| now.weights() == model.weights());
        self.with(name, Kind::Learned(model.clone(), folder.filter(holds_it)))
    }

    /// Adds a `filter` under this `name`. A learned one runs with this job's particles and device, and all run with its seed.
    #[must_use]
    pub fn filter(self, name: impl Into<String>, filter: &Filter) -> Self {
        match filter.model() {
            Some(model) => self.model(name, model, None),
            None => self.with(name, Kind::Known(filter.clone())),
        }
    }

    /// Adds estimates of the data's series that were made elsewhere. The `table` has the columns `series`, `step`,
    /// `mean_i` and perhaps `cov_i_j`, in the data's own units.
    #[must_use]
    pub fn estimates(self, name: impl Into<String>, table: Table) -> Self {
        self.with(name, Kind::Estimates(table))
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
        /// A folder for each of that page's figures as SVG, with its numbers as CSV, and for the table as LaTeX.
        figures: impl Into<Option<PathBuf>>,
        /// The learned filters' device.
        compute: Compute,
    }

    /// Runs every filter.
    ///
    /// # Errors
    /// If there are no series to score on, they do not fit a filter or its estimates, or one that was asked for fails on a step.
    pub fn run(&self, observer: &dyn Observer) -> Result<Evaluation> {
        let mut rivals = self.all_contenders()?;
        let destination = self.destination(&rivals)?;
        // The first model says what the series and the baselines are.
        let place = rivals.iter().position(|one| one.model().is_some()).unwrap_or(0);
        let first = rivals.remove(place);
        let system = self.system_with_parameters(first.model())?;
        let origin = self.origin(first.model());
        let mut warnings = Warnings { observer, worded: Vec::new() };

        let test = self.test_set(&first, system.as_ref(), &origin, observer)?;
        if let Some(understanding) = &test.understanding {
            observer.progress(understanding);
        }
        warnings.add(None, system.as_ref().and_then(AnySystem::doubt));
        warnings.add(None, test.warnings.clone());
        let readings = rivals.iter().map(|rival| self.reading(rival, &test, &first)).collect::<Result<Vec<_>>>()?;

        let rules = Rules { seed: Seed::new(self.seed), compute: &self.compute, particles: self.particles, observer };
        let mut entered = first.enter(&test, &rules)?;
        let mut others = Vec::new();
        for (rival, reading) in rivals.iter().zip(&readings) {
            let (comparison, doubts) = rival.enter(reading.as_ref().unwrap_or(&test), &rules)?.into_parts();
            let own = reading.iter().flat_map(|reading| &reading.warnings).filter(|said| !test.warnings.contains(said));
            warnings.add(Some(&rival.name), own.cloned());
            warnings.add(Some(&rival.name), doubts);
            others.push(comparison);
        }
        let attacker = if self.quick { None } else { origin.attacker };
        add_baselines(&mut entered, system.as_ref(), attacker, observer)?;
        let (mut comparison, doubts) = entered.into_parts();
        warnings.add((!rivals.is_empty()).then_some(&first.name), doubts);
        comparison.add_rivals(others)?;
        if let Some(attacker) = attacker
            && self.attacker.is_none()
            && self.data.is_some()
        {
            comparison.mark_assumed(attacker);
        }
        if destination.is_wanted() {
            let provenance = Provenance {
                data: test.description.clone(),
                system: system.as_ref().map(AnySystem::describe),
                checkpoint: first.checkpoint().map(|path| path.display().to_string()),
            };
            write_report(&first, &comparison, provenance, &warnings, destination)?;
        }
        Ok(comparison.into_evaluation().with_first_at(place))
    }

    /// There is at least one.
    fn all_contenders(&self) -> Result<Vec<Contender>> {
        let mut all = self.contenders.clone();
        let rivals = self.rivals.iter().map(|path| Contender::of_checkpoint(path)).collect::<Result<Vec<_>>>()?;
        let after_first = usize::from(self.is_unnamed);
        all.splice(after_first..after_first, rivals);
        match &mut all[..] {
            [] => return Err(Error::usage("name a checkpoint, a filter or estimates to score")),
            [only] if self.is_unnamed => only.name = LEARNED.into(),
            _ => {}
        }
        Ok(all)
    }

    fn destination(&self, contenders: &[Contender]) -> Result<Destination> {
        let mut guard = Guard::default()
            .reading(Input::Data, self.data.iter().flat_map(Table::inputs))
            .reading(Input::System, self.system.as_ref().and_then(AnySystem::file));
        for contender in contenders {
            guard = match &contender.kind {
                Kind::Learned(_, folder) => {
                    guard.reading(Input::Checkpoint, folder.iter().flat_map(|path| run_folder::kept_files(path)))
                }
                Kind::Known(filter) => guard.reading(Input::System, filter.system().and_then(AnySystem::file)),
                Kind::Estimates(table) => guard.reading(Input::Data, table.inputs()),
            };
        }
        let guard = guard.writing(Setting::Report, self.report.as_deref()).map_err(Error::Usage)?;
        Ok(Destination { page: self.report.clone(), figures: self.figures.clone(), guard })
    }

    fn system_with_parameters(&self, model: Option<&Model>) -> Result<Option<AnySystem>> {
        match self.system.clone().or_else(|| model?.origin().system.clone().map(AnySystem::from)) {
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
    fn origin(&self, model: Option<&Model>) -> Origin {
        let mut origin = model.map(Model::origin).cloned().unwrap_or_default();
        origin.attacker = self.attacker.or(origin.attacker);
        // Of a family, what the user names is no longer drawn.
        if let Some(family) = &mut origin.family {
            family.ranges.retain(|drawn, _| self.parameters.iter().all(|(name, _)| name != drawn));
        }
        origin
    }

    fn test_set(
        &self,
        first: &Contender,
        system: Option<&AnySystem>,
        origin: &Origin,
        observer: &dyn Observer,
    ) -> Result<TestSet> {
        if let Some(table) = &self.data {
            return first.read(table)?.map_or_else(|| TestSet::read(table, None), Ok);
        }
        let without_model =
            || Error::Usage(message!["without a model to say which series to score on, pass ", Setting::Data]);
        let model = first.model().ok_or_else(without_model)?;
        let count = self.series.unwrap_or(DEFAULT_SERIES);
        if let Some(system) = system
            && let Some(fresh) = TestSet::fresh(system, origin, model, count, Seed::new(self.seed), observer)?
        {
            return Ok(fresh);
        }
        TestSet::held_out(first.checkpoint(), model)
    }

    /// The `test` series as a `rival` reads them, unless that is as the `first` does.
    fn reading(&self, rival: &Contender, test: &TestSet, first: &Contender) -> Result<Option<TestSet>> {
        match (&self.data, first.model()) {
            (Some(table), _) => rival.read(table),
            (None, Some(model)) => rival.take_up(test, model),
            (None, None) => Ok(None),
        }
    }
}

fn add_baselines(
    entered: &mut Entered,
    system: Option<&AnySystem>,
    attacker: Option<ForwardKind>,
    observer: &dyn Observer,
) -> Result {
    let comparison = match entered {
        Entered::Learned(scored) => return Ok(scored.add_baselines(system, attacker, observer)?),
        Entered::Other(comparison) => comparison,
    };
    if let Some(system) = system {
        comparison.add_baselines(system, attacker)?;
    }
    comparison.add_model_free(false)?;
    comparison.add_ridge(None);
    if let Some(note) = comparison.too_few_series() {
        comparison.note(note);
    }
    Ok(observer.check()?)
}

fn write_report(
    first: &Contender,
    comparison: &Comparison,
    provenance: Provenance,
    warnings: &Warnings,
    destination: Destination,
) -> Result {
    let checkpoint = first.checkpoint();
    let picked = checkpoint.map(picked).transpose()?.flatten();
    let report = Report {
        title: "A dipf evaluation",
        provenance,
        picked: picked.as_deref(),
        warnings: &warnings.worded,
        findings: first.model().and_then(Model::profile).and_then(Profile::findings),
        comparison: Some(comparison),
        training: &checkpoint.map(training_curves).transpose()?.unwrap_or_default(),
    };
    Ok(report.write(destination, warnings.observer)?)
}
