use super::names::{choice, open_system};
use crate::error::{Error, Result};
use crate::jobs::Filter;
use dipf_data::{Observer, Setting, message};
use dipf_filters::{ForwardKind, ForwardSettings, InverseKind, InverseSettings, Resampling, Start};
use dipf_model::Model;
use dipf_systems::{AnySystem, SystemSource};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// A filter by its name or its checkpoint's path, with whatever settings a user gave it. Python's pickles hold it.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct NamedFilter {
    pub name: String,
    pub system: Option<String>,
    pub parameters: Vec<(String, f64)>,
    /// That system with those parameters, once it is [held](Self::holding_its_system).
    pub source: Option<SystemSource>,
    pub assume: Option<ForwardKind>,
    pub start: Option<Start>,
    pub particles: Option<usize>,
    pub lambda: Option<f64>,
    pub resampling: Option<Resampling>,
    pub ess_threshold: Option<f64>,
    pub threshold: Option<f64>,
}

impl NamedFilter {
    /// Reads the system's file now, so that no later change of it reaches the filter.
    pub fn holding_its_system(mut self) -> Result<Self> {
        if self.is_known_model() {
            self.source = Some(self.source()?);
        }
        Ok(self)
    }

    pub(crate) fn is_known_model(&self) -> bool {
        choice::<InverseKind>(&self.name).is_ok() || choice::<ForwardKind>(&self.name).is_ok()
    }

    /// Its name as a path, unless that is a filter's.
    pub(crate) fn checkpoint(&self) -> Option<&Path> {
        (!self.is_known_model() && self.name != "own-state").then(|| Path::new(&self.name))
    }

    fn source(&self) -> Result<SystemSource> {
        match (&self.source, &self.system) {
            (Some(source), _) => Ok(source.clone()),
            (None, Some(name)) => open_system(name, &self.parameters),
            (None, None) => Err(Error::Usage(message![format!("{} needs ", self.name), Setting::System])),
        }
    }

    /// The job. Settings that mean nothing to this filter are warned of.
    pub fn job(&self, observer: &dyn Observer) -> Result<Filter> {
        let name = &self.name;
        if let Ok(kind) = choice::<InverseKind>(name) {
            return Ok(Filter::known(self.source()?, self.inverse(kind)?).particles(self.particles));
        }
        let tuning = [self.resampling.is_some(), self.ess_threshold.is_some(), self.threshold.is_some()];
        if tuning.contains(&true) || self.assume.is_some() || self.start.is_some() {
            observer.warn(format!("{name} ignores the options of the known-model inverse filters"));
        }
        if let Ok(kind) = choice::<ForwardKind>(name) {
            return Ok(Filter::forward(self.source()?, self.forward(kind)).particles(self.particles));
        }
        if self.system.is_some() || !self.parameters.is_empty() {
            let settings = message![Setting::System, " and ", Setting::Parameters];
            observer.warn(message![format!("{name} ignores "), settings, ", which are for the known-model filters"]);
        }
        if name == "own-state" {
            Ok(Filter::own_state())
        } else if Path::new(name).exists() || name.contains(std::path::is_separator) {
            Ok(Filter::learned(&Model::open(name)?).particles(self.particles))
        } else {
            Err(Error::usage(format!(
                "`{name}` is neither a checkpoint nor a filter, such as ipf, iekf, ekf or own-state"
            )))
        }
    }

    /// The job of a filter whose attacker is a Python object, as part of this `system`.
    pub fn against(&self, system: impl Into<AnySystem>) -> Result<Filter> {
        Ok(Filter::known(system, self.inverse(InverseKind::Ipf)?).particles(self.particles))
    }

    fn inverse(&self, kind: InverseKind) -> Result<InverseSettings> {
        if self.lambda.is_some() && self.assume.is_none() {
            return Err(Error::Usage(message![
                Setting::Lambda,
                " belongs to the assumed filter, so it needs ",
                Setting::Assume
            ]));
        }
        let mut settings = InverseSettings::from(kind);
        settings.assume = self.assume.map(|kind| self.forward(kind));
        settings.start = self.start.unwrap_or_default();
        settings.resampling = self.resampling.unwrap_or(settings.resampling);
        settings.ess_threshold = self.ess_threshold;
        settings.threshold = self.threshold;
        Ok(settings)
    }

    fn forward(&self, kind: ForwardKind) -> ForwardSettings {
        let mut settings = ForwardSettings::from(kind);
        settings.lambda = self.lambda;
        settings
    }
}
