//! The training, validation and test series. No track is in two of them.

use crate::config::Config;
use crate::error::{Result, ensure};
use dipf_data::{ColumnNames, DataError, Dataset, Family, Layout, RowReader, Series, Signal, Sources};
use dipf_filters::Seed;
use dipf_model::Origin;
use rand::seq::SliceRandom;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// What simulated test series are called. The name keys a series' noise, so no training series is one of them.
pub(crate) const TEST_PREFIX: &str = "test-";

pub(crate) struct Splits {
    pub training: Dataset,
    pub validation: Dataset,
    pub test: Dataset,
    pub origin: Origin,
    /// What the user should know about how the data was taken.
    pub notes: Vec<String>,
    /// What the files' columns and rows were taken for.
    pub understanding: Option<String>,
    /// What the files and their columns are called.
    pub file: Option<String>,
    pub names: ColumnNames,
    /// Of the training and validation series, as they were read.
    fingerprint: Option<[u32; 2]>,
}

impl Splits {
    /// Data that is `held` in memory stands for the config's files.
    pub fn new(config: &Config, held: Option<&Sources>) -> Result<Self> {
        let mut origin = Origin::default();
        origin.system = config.data.system()?;
        let family = config.data.family(origin.system.as_ref());
        origin.attacker = family.attackers.first().copied().filter(|_| !family.varies());
        origin.columns = config.data.columns.clone();
        let mut splits = match (held, &config.data.file) {
            (Some(sources), _) => Self::read(sources, config, origin)?,
            (None, Some(paths)) => Self::read(&Sources::find(paths.all())?, config, origin)?,
            (None, None) => Self::simulate(config, family, origin)?,
        };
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
        if config.data.file.is_some() {
            splits.fingerprint = Some([splits.training.fingerprint(), splits.validation.fingerprint()]);
        }
        if !config.data.partial_labels {
            splits.drop_partial_labels();
        }
        Ok(splits)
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
            self.notes.push(format!("{dropped} rows have only some of their `xhat_` values, and their labels are left out; set data.partial_labels = true to use them"));
        }
    }

    fn simulate(config: &Config, family: Family, mut origin: Origin) -> Result<Self> {
        let data = &config.data;
        let seed = config.data_seed();
        let source = &origin.system.clone().expect("the config has been checked");
        let mut simulator = family.simulator(source)?;
        if let Some(steps) = data.steps {
            simulator = simulator.with_steps(steps)?;
        }
        simulator.check_memory(data.series.saturating_add(data.validation).saturating_add(data.test))?;
        origin.simulated_steps = Some(simulator.steps());
        origin.family = family.varies().then(|| family.clone());
        let dataset = |prefix, count| family.dataset(source, &simulator, prefix, count, seed);
        Ok(Self {
            training: dataset("train-", data.series)?,
            validation: dataset("validation-", data.validation)?,
            test: dataset(TEST_PREFIX, data.test)?,
            origin,
            notes: simulator.take_warnings(),
            understanding: data
                .attacker
                .is_none()
                .then(|| format!("the attacker is {family}, as the system's file assumes")),
            names: ColumnNames::default(),
            file: None,
            fingerprint: None,
        })
    }

    fn read(sources: &Sources, config: &Config, mut origin: Origin) -> Result<Self> {
        let complete: &[Signal] =
            if config.data.hide_state { &[Signal::Input] } else { &[Signal::State, Signal::Input] };
        let mut reader = RowReader::open(sources, &config.data.columns, &ColumnNames::default())?.requiring(complete);
        if reader.layout().width(Signal::Action) == 0 {
            return Err(reader.error("there is no action column; call it `a_0`, or pass --column a=NAME").into());
        }
        let own = origin
            .system
            .as_ref()
            .map(|source| Ok::<_, DataError>(Layout::of_system(source.build()?.spec())))
            .transpose()?;
        let is_pinned = config.model.abilities().pinned;
        if let Some(own) = own.as_ref().filter(|own| has_columns_of(reader.layout(), own)) {
            reader = reader.expecting(own)?;
        }
        let data = reader.training_set(config.data.gaps && !is_pinned)?;
        let mut notes = reader.notes();
        if let Some((source, own)) = origin.system.as_ref().zip(own.as_ref()) {
            let fits = |&signal: &Signal| data.layout().check_width(signal, own.width(signal), source.name());
            let is_read = |signal: &&Signal| **signal != Signal::State || !config.model.abilities().forward;
            let mut checked = SEEN.iter().filter(is_read).try_for_each(fits);
            if !data.layout().categories().is_empty() {
                checked = Err("a system's actions cannot be labels".into());
            }
            if let Err(cause) = checked {
                ensure(!is_pinned, format!("{}: {cause}", sources.name()))?;
                notes.push(format!("{}: {cause}; there will be no known-model baselines", sources.name()));
                origin.system = None;
                origin.attacker = None;
            }
        }
        let share = config.data.held_out;
        let is_whole = |series: &Series| series.track() == series.name();
        let [mut training, mut validation, mut test] = if data.series().len() < 3 && data.series().iter().all(is_whole)
        {
            notes.push("with fewer than three series, their last steps are held out in place of whole series".into());
            by_time(&data, share)?
        } else {
            by_track(&data, config, config.data_seed().named("split"))
        };
        let categories = training.categories_in_use();
        let unseen: BTreeSet<String> =
            [&mut training, &mut validation, &mut test].into_iter().flat_map(|side| side.recode(&categories)).collect();
        if !unseen.is_empty() {
            notes.push(format!(
                "labels that only held-out series have count as missing: {}",
                Vec::from_iter(unseen).join(", ")
            ));
        }
        if validation.series().is_empty() && share > 0.0 {
            notes.push("there are too few tracks to hold any out, so the last weights count as the best".into());
        }
        Ok(Self {
            training,
            validation,
            test,
            origin,
            notes,
            understanding: Some(reader.understanding()),
            names: reader.column_names(),
            file: Some(sources.name()),
            fingerprint: None,
        })
    }

    /// Tells a changed file from the same. The config says all there is to say of simulated data.
    pub fn fingerprint(&self) -> Option<[u32; 2]> {
        self.fingerprint
    }
}

/// What a filter reads.
const SEEN: [Signal; 3] = [Signal::State, Signal::Input, Signal::Action];

/// Whether a `file` has the columns that a `system` makes.
fn has_columns_of(file: &Layout, system: &Layout) -> bool {
    let gap = |signal: Signal| usize::from(signal == Signal::Input && system.has_gap());
    file.categories().is_empty()
        && SEEN.into_iter().all(|signal| file.width(signal) + gap(signal) == system.width(signal))
}

/// Whether any row has any component of x̂.
pub fn has_labels(data: &Dataset) -> bool {
    data.label_counts().iter().any(|&count| count > 0)
}

fn counts_as_labelled(series: &Series, config: &Config) -> bool {
    if config.data.partial_labels {
        (0..series.steps()).any(|index| series.has_any_label(index))
    } else {
        series.is_labelled()
    }
}

/// Labelled and unlabelled tracks are dealt out apart, so that each side gets its share of labels.
fn by_track(data: &Dataset, config: &Config, seed: Seed) -> [Dataset; 3] {
    let mut tracks = BTreeMap::<&str, Vec<usize>>::new();
    for (i, series) in data.series().iter().enumerate() {
        tracks.entry(series.track()).or_default().push(i);
    }
    let mut tracks: Vec<Vec<usize>> = tracks.into_values().collect();
    tracks.shuffle(&mut seed.stream());
    let (labelled, unlabelled): (Vec<_>, Vec<_>) =
        tracks.into_iter().partition(|track| track.iter().any(|&i| counts_as_labelled(&data.series()[i], config)));
    let mut sides: [Vec<usize>; 3] = Default::default();
    for mut tracks in [labelled, unlabelled] {
        let count = (config.data.held_out * tracks.len() as f64).ceil() as usize;
        for side in &mut sides[1..] {
            side.extend(tracks.drain(..count.min(tracks.len().saturating_sub(1))).flatten());
        }
        sides[0].extend(tracks.into_iter().flatten());
    }
    sides.map(|side| data.select(side))
}

/// A held-out stretch keeps its step numbers: it comes after the earlier steps' x and u, but
/// without their actions and labels.
fn by_time(data: &Dataset, share: f64) -> Result<[Dataset; 3]> {
    let stretch = |series: &Series, rows: Range<usize>| {
        let mut part = Series::new(series.name());
        for index in 0..rows.end {
            part.push(|signal| series.row(signal, index));
        }
        for signal in [Signal::Observation, Signal::Estimate, Signal::Action] {
            part.values_mut(signal)[..rows.start * data.layout().width(signal)].fill(f64::NAN);
        }
        (!rows.is_empty()).then_some(part)
    };
    let side = |number: usize| {
        let parts = data.series().iter().filter_map(|series| {
            let steps = series.steps();
            let held = (share * series.steps() as f64) as usize;
            let bounds = [0, steps - 2 * held, steps - held, steps];
            stretch(series, bounds[number]..bounds[number + 1])
        });
        Dataset::new(data.layout().clone(), parts.collect())
    };
    Ok([side(0)?, side(1)?, side(2)?])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn named(names: impl Iterator<Item = String>, steps: usize) -> Dataset {
        let series = |name| {
            let mut series = Series::new(name);
            for _ in 0..steps {
                series.push(|signal| if signal == Signal::Action { &[1.0] } else { &[] });
            }
            series
        };
        Dataset::new(Layout::default().with(Signal::Action, vec![false]), names.map(series).collect()).unwrap()
    }

    #[test]
    fn the_pieces_of_a_track_stay_on_one_side() {
        let data = named((0..200).map(|piece| format!("ship-{}~{piece}", piece % 20)), 1);
        let sides = by_track(&data, &Config::default(), Seed::new(3));
        assert_eq!(sides.each_ref().map(|side| side.series().len()), [160, 20, 20]);
        for series in data.series() {
            let holds = |side: &&Dataset| side.series().iter().any(|other| other.track() == series.track());
            assert_eq!(sides.iter().filter(holds).count(), 1);
        }
    }

    #[test]
    fn each_action_of_a_single_series_is_on_one_side() {
        let sides = by_time(&named(["only".into()].into_iter(), 100), 0.1).unwrap();
        let present = |side: Dataset| -> Vec<usize> {
            let actions = side.series()[0].values(Signal::Action);
            (0..actions.len()).filter(|&i| !actions[i].is_nan()).collect()
        };
        assert_eq!(sides.map(present), [0..80, 80..90, 90..100].map(Vec::from_iter));
    }
}
