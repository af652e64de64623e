//! What an evaluation is asked to score, beside its baselines.

use super::filter::Filter;
use super::test_set::TestSet;
use crate::error::{Error, Result};
use dipf_data::{Message, Observer, Setting, Signal, Table, message};
use dipf_eval::Comparison;
use dipf_filters::Seed;
use dipf_model::{Compute, Model};
use dipf_trainer::{Learned, Scored};
use std::path::{Path, PathBuf};

#[derive(Clone)]
pub enum Kind {
    /// With the folder that it came from, if that still holds it.
    Learned(Model, Option<PathBuf>),
    Known(Filter),
    /// Made elsewhere.
    Estimates(Table),
}

#[derive(Clone)]
pub struct Contender {
    pub name: String,
    pub kind: Kind,
}

/// What all contenders run under.
pub struct Rules<'a> {
    pub seed: Seed,
    pub compute: &'a Compute,
    /// Of the learned filters.
    pub particles: Option<usize>,
    pub observer: &'a dyn Observer,
}

/// A comparison with one contender's row.
pub enum Entered<'a> {
    Learned(Box<Scored<'a>>),
    Other(Box<Comparison<'a>>),
}

impl<'a> Entered<'a> {
    /// With what the user should know about that row.
    pub fn into_parts(self) -> (Comparison<'a>, Vec<String>) {
        match self {
            Self::Learned(scored) => (scored.comparison, scored.warnings),
            Self::Other(comparison) => (*comparison, Vec::new()),
        }
    }
}

impl Contender {
    pub fn of_checkpoint(path: &Path) -> Result<Self> {
        Ok(Self { name: path.display().to_string(), kind: Kind::Learned(Model::open(path)?, Some(path.to_owned())) })
    }

    pub fn model(&self) -> Option<&Model> {
        match &self.kind {
            Kind::Learned(model, _) => Some(model),
            Kind::Known(_) | Kind::Estimates(_) => None,
        }
    }

    pub fn checkpoint(&self) -> Option<&Path> {
        match &self.kind {
            Kind::Learned(_, checkpoint) => checkpoint.as_deref(),
            Kind::Known(_) | Kind::Estimates(_) => None,
        }
    }

    fn refusal(&self, cause: impl Into<Message>) -> Error {
        Error::Usage(message![format!("{} ", self.name), cause])
    }

    /// A `table` as it reads it, or `None` if it takes any reading.
    pub fn read(&self, table: &Table) -> Result<Option<TestSet>> {
        let schema = match &self.kind {
            Kind::Learned(model, _) => Some(model.schema()),
            Kind::Known(filter) => filter.prepare()?.schema,
            Kind::Estimates(_) => None,
        };
        schema.map(|schema| TestSet::read(table, Some(schema))).transpose()
    }

    /// The series of the `first` model, which no table gave, if it reads them otherwise.
    pub fn take_up(&self, series: &TestSet, first: &Model) -> Result<Option<TestSet>> {
        match &self.kind {
            Kind::Learned(model, checkpoint) => {
                series.for_rival(&self.name, model, checkpoint.as_deref(), first).map(Some)
            }
            Kind::Known(_) => Ok(None),
            Kind::Estimates(_) => {
                Err(self.refusal(message!["has estimates of some series; give those with ", Setting::Data]))
            }
        }
    }

    pub fn enter<'a>(&self, test: &'a TestSet, rules: &Rules<'a>) -> Result<Entered<'a>> {
        let Rules { seed, compute, particles, observer } = *rules;
        let name = &self.name;
        let mut comparison = Comparison::new(&test.data, seed).with_names(test.names.clone()).observed_by(observer);
        match &self.kind {
            Kind::Learned(model, _) => {
                let learned = Learned { name, model, filter: &model.filter(compute, particles)?, folds: &test.folds };
                return Ok(Entered::Learned(Box::new(learned.score(
                    &test.data,
                    test.names.clone(),
                    seed,
                    observer,
                )?)));
            }
            Kind::Known(filter) => {
                let subject = filter.prepare()?;
                if subject.measured != Signal::Action {
                    return Err(self.refusal("is a forward filter, which reads y; run it, and give its estimates"));
                }
                comparison.add(name, &*subject.estimator).map_err(|cause| Error::from(cause).about(name))?;
            }
            Kind::Estimates(table) => comparison.add_estimates(name, test.data.estimates_in(table, name)?, f64::NAN),
        }
        Ok(Entered::Other(Box::new(comparison)))
    }
}
