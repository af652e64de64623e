//! The series that a model is scored on.

use crate::error::{Error, Result};
use dipf_data::{ColumnNames, Dataset, Glitches, Message, Observer, Schema, Setting, Signal, Table, message};
use dipf_filters::Seed;
use dipf_model::{Model, Origin};
use dipf_systems::AnySystem;
use dipf_trainer::{Folds, TEST_PREFIX, folds_of, has_labels, held_out_file, read_series, simulated};
use std::path::Path;

pub struct TestSet {
    pub data: Dataset,
    /// What its columns are called.
    pub names: ColumnNames,
    /// Where it is from, in words.
    pub description: String,
    /// What a table was taken for.
    pub understanding: Option<String>,
    pub warnings: Vec<Message>,
    /// Those that held it out, if it is a cross-validated run's own.
    pub folds: Folds,
}

impl TestSet {
    /// A table, as a filter with this `schema` reads it.
    pub fn read(table: &Table, schema: Option<Schema>) -> Result<Self> {
        // The baselines read x, even where the model does not.
        let mut reader = table.rows(schema.map(Schema::with_labels).as_ref())?.requiring(&[Signal::State]);
        let data = reader.dataset()?;
        let description = table.name();
        let mut warnings = reader.notes();
        // A label that is far out may be the attacker's own blunder, which a score must not hide.
        let wild = Glitches::find(&data, &[Signal::Estimate]).describe(&data, &reader.column_names());
        warnings.extend(wild.map(|found| format!("{description} has {found}. They are scored as they stand").into()));
        if !has_labels(&data) {
            warnings.push(
                format!("{description} has no `xhat_` labels, so only the forecasts of the actions can be scored")
                    .into(),
            );
        }
        Ok(Self {
            data,
            names: reader.column_names(),
            description,
            understanding: Some(reader.understanding()),
            warnings,
            folds: Folds::default(),
        })
    }

    /// The series that the run of `checkpoint` kept from its `model`.
    pub fn held_out(checkpoint: Option<&Path>, model: &Model) -> Result<Self> {
        let folds = checkpoint.map(folds_of).transpose()?.unwrap_or_default();
        let (data, description) = match (folds.series(), checkpoint.and_then(held_out_file)) {
            (Some(data), _) => (data, "the series that the run's folds held out".to_owned()),
            (None, Some(file)) => (read_series(&file, model)?, format!("{}, which the run held out", file.display())),
            (None, None) => {
                let name = checkpoint.map_or("the model".into(), |path| path.display().to_string());
                let cause = format!("{name} cannot simulate its data, so it needs series to be scored on: pass ");
                return Err(Error::Invalid(message![cause, Setting::Data]));
            }
        };
        let names = model.origin().columns.clone();
        Ok(Self { data, names, description, understanding: None, warnings: Vec::new(), folds })
    }

    /// So many new series, if the `origin` is a simulation.
    pub fn fresh(
        system: &AnySystem,
        origin: &Origin,
        model: &Model,
        count: usize,
        seed: Seed,
        observer: &dyn Observer,
    ) -> Result<Option<Self>> {
        let Some((steps, family)) = origin.simulated_steps.zip(origin.attackers()) else { return Ok(None) };
        let simulator = family.simulator_of(system)?.with_steps(steps)?;
        let data = family.dataset(system.source(), &simulator, TEST_PREFIX, count, seed, observer)?;
        Ok(Some(Self {
            data: data.with_angles_of(model.layout()),
            names: ColumnNames::default(),
            description: simulated(origin),
            understanding: None,
            warnings: simulator.take_warnings().into_iter().map(Message::from).collect(),
            folds: Folds::default(),
        }))
    }

    /// The same series for a `rival` to the `first` model, where no table was given.
    pub fn for_rival(&self, shown: &str, rival: &Model, checkpoint: Option<&Path>, first: &Model) -> Result<Self> {
        if [rival, first].iter().all(|model| model.origin().simulated_steps.is_none()) {
            let held_out = Self::held_out(checkpoint, rival)?;
            if held_out.data.has_the_labels_of(&self.data) {
                return Ok(held_out);
            }
            return Err(Error::Invalid(message![
                format!(
                    "{shown} held out other series than the first checkpoint, and may have been trained on those; pass "
                ),
                Setting::Data,
                " with series that none has seen, or train them all in one sweep",
            ]));
        }
        let fits = rival.check_layout(self.data.layout());
        fits.map_err(|cause| Error::invalid(format!("{shown} cannot read the first checkpoint's series: {cause}")))?;
        let systems = rival.origin().system.as_ref().zip(first.origin().system.as_ref());
        let is_alike = systems.is_some_and(|(one, other)| one.describes_the_same(other))
            && rival.origin().attacker == first.origin().attacker;
        let unlike = "it was trained on another system or attacker than the first checkpoint, whose series these are";
        Ok(Self {
            data: self.data.clone().with_angles_of(rival.layout()),
            names: self.names.clone(),
            description: self.description.clone(),
            understanding: None,
            warnings: if is_alike { Vec::new() } else { vec![unlike.into()] },
            folds: Folds::default(),
        })
    }
}
