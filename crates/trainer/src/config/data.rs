//! The `[data]` table.

use crate::error::{Result, ensure};
use dipf_data::ColumnNames;
use dipf_filters::ForwardKind;
use dipf_systems::{AnySystem, Family, SystemSource};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::PathBuf;

const USUAL_HELD_OUT: f64 = 0.1;

pub(super) fn is_zero<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// One file or folder, or a list of them. `-` is standard input.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a path, or a list of paths")]
pub(crate) enum Paths {
    One(PathBuf),
    Several(Vec<PathBuf>),
}

impl Paths {
    pub fn new(paths: Vec<PathBuf>) -> Self {
        <[PathBuf; 1]>::try_from(paths).map_or_else(Self::Several, |[path]| Self::One(path))
    }

    pub fn all(&self) -> &[PathBuf] {
        match self {
            Self::One(path) => std::slice::from_ref(path),
            Self::Several(paths) => paths,
        }
    }
}

/// One filter, or a list to draw from for each series.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
pub(crate) enum Attackers {
    One(ForwardKind),
    Several(Vec<ForwardKind>),
}

impl<'de> Deserialize<'de> for Attackers {
    /// By hand, so that a wrong name is answered with the right ones.
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let value = toml::Value::deserialize(deserializer)?;
        let read = if value.is_array() { value.try_into().map(Self::Several) } else { value.try_into().map(Self::One) };
        read.map_err(|cause| serde::de::Error::custom(cause.message()))
    }
}

/// A parameter's value, or the bounds to draw it from for each series.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a range such as [0.5, 4]")]
pub(crate) enum ParameterSetting {
    Value(f64),
    Range([f64; 2]),
}

/// What a run trains on.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DataConfig {
    pub file: Option<Paths>,
    pub system: Option<String>,
    /// What a tracker is built on, where that is not the system. With `auto`, it makes a tracker a candidate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rough: Option<String>,
    pub attacker: Option<Attackers>,
    /// Values that replace the system's own.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub parameters: BTreeMap<String, ParameterSetting>,
    /// The seed of the simulation or the split, where it is not the run's own.
    pub seed: Option<u64>,
    /// The numbers of simulated series, and their length.
    pub series: usize,
    pub validation: usize,
    pub test: usize,
    pub steps: Option<usize>,
    /// The share of a file that goes to validation, and again to the test.
    pub held_out: f64,
    /// With few labelled series, so many folds take the place of the held-out ones.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub folds: usize,
    /// Whether wild values in a file count as missing, and series that share rows as one. Configs from before this key
    /// took a file as it was.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub screen: bool,
    /// Keeps the labels of only so many training series.
    pub labelled: Option<usize>,
    /// Whether a row with only some components of x̂ counts. Configs from before this key left them out.
    #[serde(default)]
    pub partial_labels: bool,
    /// Whether uneven gaps between a file's times become an input. Configs from before this key ignored them.
    #[serde(default)]
    pub gaps: bool,
    pub hide_state: bool,
    /// Longer series are cut into pieces of this length for training.
    pub piece: usize,
    pub columns: ColumnNames,
}

impl Default for DataConfig {
    fn default() -> Self {
        Self {
            file: None,
            system: None,
            rough: None,
            attacker: None,
            parameters: BTreeMap::new(),
            seed: None,
            series: 4000,
            validation: 500,
            test: 500,
            steps: None,
            held_out: USUAL_HELD_OUT,
            folds: 0,
            screen: true,
            labelled: None,
            partial_labels: true,
            gaps: true,
            hide_state: false,
            piece: 100,
            columns: ColumnNames::default(),
        }
    }
}

impl DataConfig {
    /// The system that it names, or the one that is `given` in its place, with its parameters set.
    pub fn system(&self, given: Option<&AnySystem>) -> Result<Option<AnySystem>> {
        let mut source = match (given, &self.system) {
            (Some(AnySystem::Described(source)), _) => source.clone(),
            (None, Some(name)) => SystemSource::open(name)?,
            _ => {
                ensure(
                    self.parameters.is_empty(),
                    "a parameter is set, but there is no system that has any; set data.system",
                )?;
                return Ok(given.cloned());
            }
        };
        for (name, setting) in &self.parameters {
            if let ParameterSetting::Value(value) = setting {
                source = source.with(name, *value)?;
            }
        }
        Ok(Some(source.into()))
    }

    /// The attackers and the ranges that it gives. Without an attacker, a simulation takes the one that `source` names.
    pub fn family(&self, source: Option<&SystemSource>) -> Family {
        let attackers = match &self.attacker {
            Some(Attackers::One(kind)) => vec![*kind],
            Some(Attackers::Several(kinds)) => kinds.clone(),
            None if self.file.is_some() => Vec::new(),
            None => source.and_then(SystemSource::stated_attacker).into_iter().collect(),
        };
        let mut ranges = BTreeMap::new();
        for (name, setting) in &self.parameters {
            if let ParameterSetting::Range(bounds) = setting {
                ranges.insert(name.clone(), *bounds);
            }
        }
        Family { attackers, ranges }
    }

    /// Whether folds may replace the held-out series. They do not where the user has said how to split or what to label.
    pub fn allows_folds(&self) -> bool {
        self.folds > 0 && self.held_out == USUAL_HELD_OUT && self.labelled.is_none()
    }

    /// What a config without a `[data]` table means.
    pub fn unwritten() -> Self {
        Self { partial_labels: false, gaps: false, screen: false, ..Self::default() }
    }
}
