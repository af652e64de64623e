//! The combinations that a sweep is asked for.

use crate::config::Config;
use crate::error::{Result, TrainError, ensure};

const MOST_RUNS: usize = 100_000;
/// The key that tells several configs apart.
const CONFIG: &str = "config";

/// One setting, and the values that it takes.
#[derive(Debug, Clone)]
pub struct Axis {
    key: String,
    values: Vec<String>,
}

/// Splits at the commas that are in no list, table or quotes.
fn split_values(text: &str) -> Option<Vec<String>> {
    let mut values = vec![String::new()];
    let mut depth = 0_usize;
    let mut quote = None;
    let mut is_escaped = false;
    for letter in text.chars() {
        let value = values.last_mut()?;
        match (quote, letter) {
            _ if is_escaped => is_escaped = false,
            (Some('"'), '\\') => is_escaped = true,
            (Some(open), _) => quote = Some(open).filter(|&open| open != letter),
            // An apostrophe within a bare word, such as a file's name, opens nothing.
            (None, '"' | '\'') if depth > 0 || value.trim().is_empty() => quote = Some(letter),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth = depth.checked_sub(1)?,
            (None, ',') if depth == 0 => {
                values.push(String::new());
                continue;
            }
            (None, _) => {}
        }
        value.push(letter);
    }
    (depth == 0 && quote.is_none()).then(|| values.iter().map(|value| value.trim().to_owned()).collect())
}

impl std::str::FromStr for Axis {
    type Err = &'static str;

    /// Reads `KEY=A,B,…`.
    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let (key, values) = text.split_once('=').ok_or("expected KEY=A,B, such as model.resampler.kind=ot,soft")?;
        let key = key.trim().replace('[', ".").replace(']', "");
        let values = split_values(values).ok_or("a bracket or a quote is not closed")?;
        match key.as_str() {
            "seed" => Err("the seeds are set by --seeds, and the first one by --seed"),
            CONFIG => Err("to compare configs, name them all: dipf sweep A.toml B.toml"),
            _ if values.iter().any(String::is_empty) => Err("a value is empty"),
            _ => Ok(Self { key, values }),
        }
    }
}

impl Axis {
    /// Whether its key is one that a run with `auto = true` picks itself.
    pub fn is_structural(&self) -> bool {
        Config::is_structural(&self.key)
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
        let settings: Vec<_> = self.keys().iter().zip(values).map(|(key, value)| format!("{key}={value}")).collect();
        let which = if settings.is_empty() { String::new() } else { format!("with {}: ", settings.join(", ")) };
        TrainError::Refused(format!("{which}{cause}; no run was started"))
    }

    /// The last axis changes fastest.
    pub(super) fn combinations(&self) -> Result<Vec<Combination>> {
        let sizes = self.axes.iter().map(|axis| axis.values.len());
        let runs = sizes.fold(self.seeds.saturating_mul(self.configs.len()), usize::saturating_mul);
        ensure((1..=MOST_RUNS).contains(&runs), format!("a sweep has from 1 to {MOST_RUNS} runs, and not {runs}"))?;
        let seed = self.configs[0].1.seed;
        ensure(i64::try_from(seed + self.seeds as u64 - 1).is_ok(), "the last seed is too large; lower --seed")?;

        let mut all = Vec::new();
        for (name, config) in &self.configs {
            let mut config = config.clone().with_seed(seed);
            config.data.seed.get_or_insert(seed);
            all.push(Combination { values: Vec::from_iter((self.configs.len() > 1).then(|| name.clone())), config });
        }
        for (number, Axis { key, values }) in self.axes.iter().enumerate() {
            ensure(self.axes[..number].iter().all(|other| other.key != *key), format!("--vary names {key} twice"))?;
            let mut longer = Vec::new();
            for combination in &all {
                for value in values {
                    let values = [&combination.values[..], std::slice::from_ref(value)].concat();
                    let config = combination.config.clone().assigned("--vary", &format!("{key}={value}"));
                    longer.push(Combination { config: config.map_err(|cause| self.blame(&values, cause))?, values });
                }
            }
            all = longer;
        }
        Ok(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Vec<String> {
        text.parse::<Axis>().unwrap().values
    }

    #[test]
    fn commas_in_lists_tables_and_quotes_do_not_split() {
        let expected = ["[8, 8]", "{ kind = 'ot', note = '}' }", r#""a,\",b""#, "it's"];
        assert_eq!(values(&format!("key={}", expected.join(" , "))), expected);
    }

    #[test]
    fn a_malformed_axis_is_refused() {
        for text in ["key", "key=", "key=a,,b", "key=[1,2", "key=1]", "key='a,b", "seed=1,2"] {
            assert!(text.parse::<Axis>().is_err(), "{text}");
        }
    }
}
