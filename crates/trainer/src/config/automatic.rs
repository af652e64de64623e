//! The settings that a run with `auto = true` picks for itself.

use super::Config;
use crate::error::{Result, TrainError, ensure};

/// Each stands for all the keys below it too.
const PICKED: [&str; 17] = [
    "stages",
    "start_from",
    "model.kind",
    "model.hidden",
    "model.skip",
    "model.summary",
    "model.calibrate",
    "model.widen",
    "model.learn",
    "model.proposal",
    "model.likelihood",
    "model.resampler",
    "model.features.anchor",
    "model.features.warp",
    "model.features.geometry",
    "model.features.extrapolate",
    "model.features.wrap",
];

/// Whether one of the dotted keys is the other, or lies below it.
fn overlap(one: &str, other: &str) -> bool {
    one.split('.').zip(other.split('.')).all(|(one, other)| one == other)
}

impl Config {
    /// Whether the key of `KEY=VALUE` is one that a run with `auto = true` picks itself.
    #[doc(hidden)]
    pub fn is_structural(assignment: &str) -> bool {
        let key = assignment.split('=').next().unwrap_or_default().trim().replace('[', ".");
        PICKED.iter().any(|picked| overlap(picked, &key))
    }

    /// Refuses a setting that the run would silently replace.
    pub(super) fn check_automatic(&self) -> Result<()> {
        if !self.auto {
            return Ok(());
        }
        let given = toml::Value::Table(self.table()?);
        let plain = toml::Value::Table(Self::default().table()?);
        for difference in super::edit::differences("", Some(&plain), Some(&given)) {
            let key = &difference.key;
            ensure(
                !Self::is_structural(key),
                format!("with auto = true the run picks {key} itself; leave that out, or set auto = false"),
            )?;
        }
        Ok(())
    }

    /// What an automatic config becomes if it picks a tracker, as yet with none of its optional parts.
    pub(crate) fn with_tracker(&self) -> Result<Self> {
        Self { auto: false, ..self.clone() }.set("model.proposal.kind=tracker")
    }

    /// What stands in until the run has picked. It is quick to build, however wide the data.
    pub(crate) fn with_stand_in(&self) -> Result<Self> {
        Self { auto: false, ..self.clone() }.set("model.kind=gru")?.set("model.features.history=false")
    }

    /// The config with the picks of `earlier`, the run that it resumes.
    pub(crate) fn with_picks_of(self, earlier: &Self) -> Result<Self> {
        let mut resumed = toml::Value::Table(self.table()?);
        let earlier = toml::Value::Table(earlier.table()?);
        let particles = self.model.leaves_particles_open().then_some(&"model.particles");
        for key in PICKED.iter().chain(&["auto", "model.filtering"]).chain(particles) {
            let picked = key.split('.').try_fold(&earlier, |table, name| table.get(name));
            let mut path = key.split('.');
            let name = path.next_back().unwrap_or(key);
            let section = path.try_fold(&mut resumed, |table, name| table.get_mut(name));
            if let Some((section, picked)) = section.and_then(toml::Value::as_table_mut).zip(picked) {
                section.insert(name.to_owned(), picked.clone());
            }
        }
        resumed.try_into().map_err(|cause| TrainError::Refused(super::edit::one_line(&cause)))
    }
}
