use super::units::Units;
use dipf_data::{ColumnNames, DataError, Layout, Observer, Profile, RowReader, Schema, Series, Signal, Table};
use dipf_filters::{Estimate, Estimator, Outputs, Seed};

/// A filter that is ready to run, and what it needs of a table.
pub struct Subject {
    pub(crate) estimator: Box<dyn Estimator>,
    pub(super) outputs: Outputs,
    /// What it takes as its measurement.
    pub(crate) measured: Signal,
    /// Own-state has none, and takes any x.
    pub(crate) schema: Option<Schema>,
    /// What its training data looked like.
    pub(super) profile: Option<Profile>,
    /// About its system's file.
    pub(super) doubt: Option<String>,
    pub(super) seed: Seed,
}

impl Subject {
    pub(super) fn open(&self, table: &Table) -> Result<RowReader<'static>, DataError> {
        self.admit(table.rows(self.schema.as_ref())?)
    }

    /// Asks of a `reader` what no schema has.
    pub(super) fn admit<'r>(&self, reader: RowReader<'r>) -> Result<RowReader<'r>, DataError> {
        if self.schema.is_some() {
            return Ok(reader);
        }
        let width = reader.layout().width(Signal::State);
        reader.layout().check_width(Signal::State, width.max(1), "own-state").map_err(|cause| reader.error(cause))?;
        Ok(reader.requiring(&[Signal::State]))
    }

    /// Those of its estimates on a table with this `layout`.
    pub(super) fn units(&self, layout: &Layout) -> Units {
        let in_degrees = match &self.schema {
            Some(schema) => {
                (0..schema.layout().width(Signal::Estimate)).map(|i| schema.estimates_in_degrees(layout, i)).collect()
            }
            None => (0..layout.width(Signal::State)).map(|i| layout.is_in_degrees(Signal::State, i)).collect(),
        };
        Units::new(in_degrees, layout.clone(), self.measured)
    }

    /// Says why `log_lik` is empty, where a user might expect one.
    pub(super) fn introduce(&self, observer: &dyn Observer) {
        if self.schema.as_ref().is_some_and(|schema| schema.layout().bins().is_some()) {
            observer.progress("`log_lik` is left empty: the score of the bins ranks the particles, and is no density");
        }
    }

    /// Filters whole series, in parallel.
    pub(super) fn run(&self, series: &[Series], observer: &dyn Observer) -> Result<Vec<Vec<Estimate>>, DataError> {
        dipf_eval::run_on(&*self.estimator, series, self.measured, self.seed, observer)
    }

    /// A warning for each signal whose columns have the `names` that they had in training, in another order.
    pub(super) fn reordered(&self, names: &ColumnNames) -> Vec<String> {
        let Some(trained) = self.schema.as_ref().map(Schema::names) else { return Vec::new() };
        let pairs = [(&names.x, &trained.x), (&names.u, &trained.u), (&names.a, &trained.a)];
        pairs
            .into_iter()
            .filter(|(now, then)| now != then && now.len() == then.len() && now.iter().all(|name| then.contains(name)))
            .map(|(now, then)| format!("the columns {now:?} were in the order {then:?} in training"))
            .collect()
    }
}
