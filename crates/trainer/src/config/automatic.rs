//! The settings that a run with `auto = true` picks for itself.

use super::Config;
use crate::error::{Result, TrainError, ensure};

/// Each stands for all the keys below it too.
const PICKED: [&str; 16] = [
    "stages",
    "start_from",
    "model.kind",
    "model.hidden",
    "model.skip",
    "model.summary",
    "model.calibrate",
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
        let [own, plain] = [self, &Self::default()].map(|config| config.table().map(toml::Value::Table));
        for difference in super::edit::differences("", Some(&plain?), Some(&own?)) {
            let key = difference.split(' ').next().unwrap_or_default();
            ensure(
                !Self::is_structural(key),
                format!("with auto = true the run picks {key} itself; leave that out, or set auto = false"),
            )?;
        }
        Ok(())
    }

    /// The config with the picks of `earlier`, the run that it resumes.
    pub(crate) fn with_picks_of(self, earlier: &Self) -> Result<Self> {
        let mut own = toml::Value::Table(self.table()?);
        let earlier = toml::Value::Table(earlier.table()?);
        for key in PICKED.iter().chain(&["auto"]) {
            let picked = key.split('.').try_fold(&earlier, |table, name| table.get(name));
            let place = key.split('.').try_fold(&mut own, |table, name| table.get_mut(name));
            if let Some((place, picked)) = place.zip(picked) {
                place.clone_from(picked);
            }
        }
        own.try_into().map_err(|cause| TrainError::Refused(super::edit::one_line(&cause)))
    }
}
