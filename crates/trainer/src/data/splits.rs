//! The training, validation and test series of a run.

use super::reading::{self, Reading};
use super::sides::{self, by_time, by_track, counts_as_labelled, has_labels};
use crate::config::{Config, Select};
use crate::error::{Result, TrainError, ensure};
use dipf_data::{ColumnNames, Dataset, Layout, Message, Observer, Series, Setting, Signal, Table, message};
use dipf_model::{Model, Origin};
use dipf_systems::{AnySystem, Family, SystemSource};
use std::collections::BTreeSet;

/// What simulated test series are called. The name keys a series' noise, so no training series is one of them.
pub const TEST_PREFIX: &str = "test-";

/// What a program gives a run in place of what its config names.
#[derive(Clone, Default)]
pub struct Inputs {
    /// For `data.file`.
    pub table: Option<Table>,
    /// For `data.system`.
    pub system: Option<AnySystem>,
    /// What the config was read from, if it was.
    pub config_file: Option<std::path::PathBuf>,
}

pub(crate) struct Splits {
    pub training: Dataset,
    pub validation: Dataset,
    pub test: Dataset,
    /// The positions of the training series that each fold holds out. With any, the other two sides are empty.
    pub folds: Vec<Vec<usize>>,
    pub origin: Origin,
    /// For the known-model baselines.
    pub system: Option<AnySystem>,
    /// That of the table, before any signal was hidden.
    pub table_layout: Option<Layout>,
    /// What the user should know about how the data was taken.
    pub notes: Vec<Message>,
    /// What the files' columns and rows were taken for.
    pub understanding: Option<String>,
    /// What the files and their columns are called.
    pub file: Option<String>,
    pub names: ColumnNames,
    /// Of the training and validation series, as they were read.
    fingerprint: Option<[u32; 2]>,
}

/// Whether a tracker may be built on the system. Beside labels, an automatic config's is for the baselines alone.
fn system_is_rough(config: &Config, inputs: &Inputs, table: Option<&Table>) -> Result<bool> {
    let Some(table) = table.filter(|_| config.auto && (config.data.system.is_some() || inputs.system.is_some())) else {
        return Ok(config.model.abilities().tracker);
    };
    Ok(inputs.system.is_some() || table.rows(None)?.layout().width(Signal::Estimate) == 0)
}

impl Splits {
    /// A table is read as the `earlier` model, which the run goes on from, reads one.
    pub fn new(config: &Config, inputs: &Inputs, earlier: Option<&Model>, observer: &dyn Observer) -> Result<Self> {
        let system = config.data.system(inputs.system.as_ref())?;
        let mut origin = Origin::default();
        origin.system = system.as_ref().and_then(AnySystem::source).cloned();
        let family = config.data.family(origin.system.as_ref());
        if !family.varies() {
            origin.attacker = family.attackers.first().copied();
        }
        origin.columns = config.data.columns.clone();
        let table = match (&inputs.table, &config.data.file) {
            (Some(table), _) => Some(table.clone()),
            (None, paths) => paths.as_ref().map(|paths| Table::read(paths.all())).transpose()?,
        };
        let table = table.map(|table| table.named(config.data.columns.clone()));
        origin.rough = match &config.data.rough {
            Some(name) if config.data.rough != config.data.system => Some(SystemSource::open(name)?),
            Some(_) => origin.system.clone(),
            None if system_is_rough(config, inputs, table.as_ref())? => origin.system.clone(),
            None => None,
        };
        let doubts = [&origin.system, &origin.rough].map(|source| source.as_ref().and_then(SystemSource::doubt));
        let mut splits = match (table, system) {
            (Some(table), system) => Self::read(&table, config, origin, system, earlier)?,
            (None, Some(system)) if !family.attackers.is_empty() => {
                Self::simulate(config, family, origin, system, observer)?
            }
            (None, _) => {
                let or_else = ", or set both data.system and data.attacker";
                return Err(TrainError::refused(message![
                    "there is nothing to train on: pass ",
                    Setting::Data,
                    or_else
                ]));
            }
        };
        splits.notes.extend(doubts.into_iter().flatten().take(1).map(Into::into));
        let labelled = splits.training.series_mut().iter_mut().filter(|series| counts_as_labelled(series, config));
        for series in labelled.skip(config.data.labelled.unwrap_or(usize::MAX)) {
            for label in [Signal::Estimate, Signal::Observation] {
                series.values_mut(label).fill(f64::NAN);
            }
        }
        let mut hidden = Vec::new();
        if !config.reads_labels() {
            hidden.extend([Signal::Estimate, Signal::Observation]);
        }
        if config.data.hide_state {
            hidden.push(Signal::State);
        }
        for signal in hidden {
            splits.training = splits.training.without(signal);
            splits.validation = splits.validation.without(signal);
        }
        if !splits.can_be_simulated_again() {
            splits.fingerprint = Some([splits.training.fingerprint(), splits.validation.fingerprint()]);
        }
        if !config.data.partial_labels {
            splits.drop_partial_labels();
        }
        if let Some(earlier) = earlier {
            for side in [&mut splits.training, &mut splits.validation, &mut splits.test] {
                side.recode(earlier.layout().categories());
            }
        }
        Ok(splits)
    }

    /// Whether a checkpoint holds all that it takes to make more such series.
    pub fn can_be_simulated_again(&self) -> bool {
        self.origin.simulated_steps.is_some()
    }

    fn drop_partial_labels(&mut self) {
        let width = self.training.layout().width(Signal::Estimate);
        let mut dropped = 0;
        for series in self.training.series_mut().iter_mut().chain(self.validation.series_mut()) {
            for index in 0..series.steps() {
                if series.has_any_label(index) && series.label(index).is_none() {
                    series.values_mut(Signal::Estimate)[index * width..][..width].fill(f64::NAN);
                    dropped += 1;
                }
            }
        }
        if dropped > 0 {
            self.notes.push(format!("{dropped} rows have only some of their `xhat_` values, and their labels are left out; set data.partial_labels = true to use them").into());
        }
    }

    fn simulate(
        config: &Config,
        family: Family,
        mut origin: Origin,
        system: AnySystem,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let data = &config.data;
        let seed = config.data_seed();
        let mut simulator = family.simulator_of(&system)?;
        if let Some(steps) = data.steps {
            simulator = simulator.with_steps(steps)?;
        }
        simulator.check_memory(data.series.saturating_add(data.validation).saturating_add(data.test))?;
        origin.simulated_steps = origin.system.is_some().then_some(simulator.steps());
        origin.family = family.varies().then(|| family.clone());
        let dataset = |prefix, count| family.dataset(system.source(), &simulator, prefix, count, seed, observer);
        Ok(Self {
            training: dataset("train-", data.series)?,
            validation: dataset("validation-", data.validation)?,
            test: dataset(TEST_PREFIX, data.test)?,
            folds: Vec::new(),
            origin,
            notes: simulator.take_warnings().into_iter().map(Message::from).collect(),
            understanding: data
                .attacker
                .is_none()
                .then(|| format!("the attacker is {family}, as the system's file assumes")),
            system: Some(system),
            table_layout: None,
            names: ColumnNames::default(),
            file: None,
            fingerprint: None,
        })
    }

    fn read(
        table: &Table,
        config: &Config,
        mut origin: Origin,
        mut system: Option<AnySystem>,
        earlier: Option<&Model>,
    ) -> Result<Self> {
        let built = system.as_ref().map(AnySystem::build).transpose()?;
        let spec = built.as_ref().map(|system| system.spec());
        let rough = origin.rough.as_ref().map(SystemSource::build).transpose()?;
        let rough = rough.as_ref().map(|system| system.spec());
        let Reading { mut data, mut notes, understanding, given_names, found_names } =
            reading::read(table, config, spec, rough, earlier)?;
        origin.columns = given_names;
        reading::check_actions(&data, &table.name())?;
        notes.extend(reading::profile_advice(data.layout(), &found_names));
        if config.data.screen {
            notes.extend(reading::screen(&mut data, &table.name(), &found_names).into_iter().map(Message::from));
        }
        let is_tracker = config.model.abilities().tracker;
        if let Some(cause) = rough.and_then(|rough| reading::tracker_misfit(&data, rough)) {
            ensure(!is_tracker && has_labels(&data), format!("{}: {cause}", table.name()))?;
            notes.push(format!("{}: {cause}; no tracker can be learned from it", table.name()).into());
            origin.rough = None;
        }
        if let Some(cause) = spec.and_then(|spec| reading::misfit(data.layout(), spec, config)) {
            ensure(is_tracker || !config.model.abilities().pinned, format!("{}: {cause}", table.name()))?;
            if origin.rough.is_none() {
                notes.push(format!("{}: {cause}; there will be no known-model baselines", table.name()).into());
            }
            system = None;
            origin.system = None;
            origin.attacker = None;
        }
        let share = config.data.held_out;
        let is_whole = |series: &Series| series.track() == series.name();
        let seed = config.data_seed().named("split");
        // A tracker's own trials hold series out, and so does a run that is judged by the likelihood.
        let may_fold = origin.rough.is_none() && config.reads_labels() && config.select != Select::LogLikelihood;
        // The constant structures have no particles to read bins with.
        let may_fold = may_fold && data.layout().bins().is_none();
        let folds = if may_fold { sides::folds(&data, config, seed) } else { Vec::new() };
        let mut sides = if !folds.is_empty() {
            [data.clone(), data.select([]), data.select([])]
        } else if data.series().len() < 3 && data.series().iter().all(is_whole) {
            notes.push("with fewer than three series, their last steps are held out in place of whole series".into());
            by_time(&data, share)?
        } else {
            by_track(&data, config, seed)
        };
        let categories = sides[0].categories_in_use();
        let unseen: BTreeSet<String> = sides.iter_mut().flat_map(|side| side.recode(&categories)).collect();
        if !unseen.is_empty() {
            let labels = Vec::from_iter(unseen).join(", ");
            notes
                .push(format!("values of a category that only held-out series have count as missing: {labels}").into());
        }
        let [training, validation, test] = sides;
        if validation.series().is_empty() && share > 0.0 && folds.is_empty() {
            notes.push("there are too few tracks to hold any out, so the last weights count as the best".into());
        }
        Ok(Self {
            training,
            validation,
            test,
            folds,
            origin,
            system,
            table_layout: Some(data.layout().clone()),
            notes,
            understanding: Some(understanding),
            names: found_names,
            file: Some(table.name()),
            fingerprint: None,
        })
    }

    /// Tells a changed file from the same. The config says all there is to say of simulated data.
    pub fn fingerprint(&self) -> Option<[u32; 2]> {
        self.fingerprint
    }
}
