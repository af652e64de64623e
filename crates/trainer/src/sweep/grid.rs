//! The combinations that a sweep is asked for.

use crate::config::Config;
use crate::error::{Result, TrainError, ensure};
use dipf_data::{DataError, Message, Setting, message};

const MOST_RUNS: usize = 100_000;
/// The key that tells several configs apart.
const CONFIG: &str = "config";

/// One setting, and the values that it takes.
#[derive(Debug, Clone)]
pub struct Axis {
    key: String,
    values: Vec<String>,
}

impl Axis {
    /// Each value is TOML, or else text.
    ///
    /// # Errors
    /// If the key is not one that a sweep can vary, or a value is empty.
    pub fn new(key: &str, values: Vec<String>) -> std::result::Result<Self, Message> {
        let key = key.trim().replace('[', ".").replace(']', "");
        match key.as_str() {
            "seed" => Err(message!["the seeds are set by ", Setting::Seeds, ", and the first one by ", Setting::Seed]),
            CONFIG => Err("to compare configs, give the sweep all of them".into()),
            _ if values.is_empty() || values.iter().any(String::is_empty) => Err("a value is empty".into()),
            _ => Ok(Self { key, values }),
        }
    }
}

/// What a sweep is to train.
pub struct Grid {
    /// Each with its name. The first one's seed is that of the data, and of the first run.
    pub configs: Vec<(String, Config)>,
    /// They are applied in this order.
    pub axes: Vec<Axis>,
    /// How many runs each combination has.
    pub seeds: usize,
}

pub(super) struct Combination {
    pub values: Vec<String>,
    pub config: Config,
}

impl Grid {
    /// Refuses a setting that no config has, before any data is read.
    ///
    /// # Errors
    /// If a key or a value is wrong, or there are too many runs.
    pub fn check(&self) -> Result<()> {
        self.combinations().map(drop)
    }

    pub(super) fn keys(&self) -> Vec<String> {
        let config = (self.configs.len() > 1).then(|| CONFIG.to_owned());
        config.into_iter().chain(self.axes.iter().map(|axis| axis.key.clone())).collect()
    }

    /// Says which combination a failure is about. The `values` may be its first few.
    pub(super) fn blame(&self, values: &[String], cause: TrainError) -> TrainError {
        if matches!(cause, TrainError::Data(DataError::Cancelled)) {
            return cause;
        }
        let settings: Vec<_> = self.keys().iter().zip(values).map(|(key, value)| format!("{key}={value}")).collect();
        let which = if settings.is_empty() { String::new() } else { format!("with {}: ", settings.join(", ")) };
        TrainError::refused(message![which, cause.message(), "; no run was started"])
    }

    /// The last axis changes fastest.
    pub(super) fn combinations(&self) -> Result<Vec<Combination>> {
        let sizes = self.axes.iter().map(|axis| axis.values.len());
        let runs = sizes.fold(self.seeds.saturating_mul(self.configs.len()), usize::saturating_mul);
        ensure((1..=MOST_RUNS).contains(&runs), format!("a sweep has from 1 to {MOST_RUNS} runs, and not {runs}"))?;
        let seed = self.configs[0].1.seed;
        ensure(
            i64::try_from(seed.saturating_add(self.seeds as u64 - 1)).is_ok(),
            message!["the last seed is too large; lower ", Setting::Seed],
        )?;

        let mut all = Vec::new();
        for (name, config) in &self.configs {
            let mut config = config.clone().with_seed(seed);
            config.data.seed.get_or_insert(seed);
            all.push(Combination { values: Vec::from_iter((self.configs.len() > 1).then(|| name.clone())), config });
        }
        for (number, Axis { key, values }) in self.axes.iter().enumerate() {
            ensure(
                self.axes[..number].iter().all(|other| other.key != *key),
                message![Setting::Vary, format!(" names {key} twice")],
            )?;
            let mut longer = Vec::new();
            for combination in &all {
                for value in values {
                    let values = [&combination.values[..], std::slice::from_ref(value)].concat();
                    let config = combination.config.clone().set(&format!("{key}={value}"));
                    let config =
                        config.map_err(|cause| TrainError::refused(message![Setting::Vary, " ", cause.message()]));
                    longer.push(Combination { config: config.map_err(|cause| self.blame(&values, cause))?, values });
                }
            }
            all = longer;
        }
        Ok(all)
    }
}
