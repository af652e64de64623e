//! `sweep.json`: all that a task needs to know of its sweep.

use super::grid::{Combination, Grid};
use crate::config::Config;
use crate::error::{Result, TrainError, ensure};
use crate::run;
use dipf_data::{DataError, Observer, files};
use dipf_model::{Compute, Model};
use dipf_systems::SystemSource;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

const FORMAT: u32 = 2;
const LONGEST_FOLDER: usize = 60;

/// One combination of settings.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Variant {
    pub values: Vec<String>,
    /// As TOML, with the first seed.
    pub config: String,
    pub system: Option<SystemSource>,
    /// The fingerprints of the training and validation series, if they are from files.
    pub data: Option<[u32; 2]>,
    /// The fingerprint of the test series, and their number.
    pub test: u32,
    pub test_series: usize,
    /// The fingerprint of the checkpoint that its runs start from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<u32>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Plan {
    format: u32,
    pub keys: Vec<String>,
    pub seeds: Vec<u64>,
    pub variants: Vec<Variant>,
}

/// Of the weights in the checkpoint that `config` starts from, wherever that lies.
pub fn start_fingerprint(config: &Config) -> Result<Option<u32>> {
    let bytes = |model: Model| model.weights().iter().flat_map(|weight| weight.to_le_bytes()).collect::<Vec<_>>();
    Ok(run::starting_point(config)?.map(|model| crc32fast::hash(&bytes(model))))
}

impl Variant {
    /// A name that any file system takes. It depends on the values alone, so a sweep can grow.
    pub fn folder(&self) -> String {
        let is_plain = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit() || ".-".contains(letter);
        let plain = |value: &String| {
            let words: Vec<_> = value.split(|letter| !is_plain(letter)).filter(|word| !word.is_empty()).collect();
            words.join("-").trim_matches(['.', '-']).to_owned()
        };
        let mut name = self.values.iter().map(plain).collect::<Vec<_>>().join("_");
        if self.values.is_empty() {
            return "all".into();
        }
        if name.len() <= LONGEST_FOLDER && self.values.iter().all(|value| plain(value) == *value) {
            return name;
        }
        name.truncate(LONGEST_FOLDER);
        format!("{name}+{:08x}", crc32fast::hash(self.values.join("\0").as_bytes()))
    }

    pub fn config(&self) -> Result<Config> {
        Config::from_toml("the sweep's plan", &self.config)
    }

    /// What has changed since it was `earlier`.
    fn changes(&self, earlier: &Self) -> Result<Vec<String>> {
        let (now, before) = (self.config()?, earlier.config()?);
        let mut changes = now.differences(&before)?;
        // A plan without the fingerprint has only the path to go by.
        let has_same_start =
            earlier.start.map_or(now.start_from == before.start_from, |start| self.start == Some(start));
        if !has_same_start {
            changes.push("the checkpoint of start_from has changed".into());
        }
        if self
            .system
            .as_ref()
            .zip(earlier.system.as_ref())
            .is_some_and(|(now, before)| !before.describes_the_same(now))
        {
            changes.push("the system has changed".into());
        }
        if changes.is_empty() && self.data.is_some() && (self.data != earlier.data || self.test != earlier.test) {
            changes.push("the data has changed".into());
        }
        Ok(changes)
    }
}

impl Plan {
    /// Checks every combination as its run will. Without a `compute`, memory is left for the runs to check.
    pub fn new(grid: &Grid, compute: Option<&Compute>, observer: &dyn Observer) -> Result<Self> {
        let combinations = grid.combinations()?;
        let first = combinations[0].config.seed;
        let mut variants: Vec<Variant> = Vec::new();
        let mut seen = BTreeMap::new();
        let mut notes = Vec::new();
        for Combination { values, config } in combinations {
            let config = config.with_paths_from(Path::new(""));
            let is_piped = config.data.file.iter().flat_map(|paths| paths.all()).any(|path| path == Path::new("-"));
            ensure(!is_piped, "each run of a sweep reads the data anew, so it cannot come from standard input")?;
            let text = config.to_toml()?;
            if let Some(twin) = seen.insert(text.clone(), values.join(", ")) {
                let cause = format!(
                    "this is the same config as with {twin}; a change of `kind` drops that part's other settings, so vary it first"
                );
                return Err(grid.blame(&values, TrainError::Refused(cause)));
            }
            let splits = run::check(&config, compute, observer).map_err(|cause| grid.blame(&values, cause))?;
            for note in &splits.notes {
                if !notes.contains(note) {
                    notes.push(note.clone());
                    observer.warn(note.clone());
                }
            }
            variants.push(Variant {
                values,
                config: text,
                data: splits.fingerprint(),
                test: splits.test.fingerprint(),
                test_series: splits.test.series().len(),
                system: splits.origin.system,
                start: start_fingerprint(&config)?,
            });
        }
        Ok(Self { format: FORMAT, keys: grid.keys(), seeds: (first..).take(grid.seeds).collect(), variants })
    }

    pub fn read(file: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format: u32,
        }
        let text = std::fs::read_to_string(file).map_err(DataError::io("read", file))?;
        let damaged = |cause| DataError::content(file.display(), format!("the sweep's plan is damaged: {cause}"));
        let Header { format } = serde_json::from_str(&text).map_err(damaged)?;
        ensure(format <= FORMAT, format!("{} has format {format}, which takes a later dipf", file.display()))?;
        Ok(serde_json::from_str(&text).map_err(damaged)?)
    }

    pub fn write(&self, file: &Path) -> Result<()> {
        let json = serde_json::to_string_pretty(self).map_err(|cause| TrainError::Refused(cause.to_string()))?;
        Ok(files::write(file, json + "\n")?)
    }

    /// Why the runs of the `earlier` plan are not all runs of this one, if they are not.
    pub fn conflict(&self, earlier: &Self) -> Result<Option<String>> {
        if self.keys != earlier.keys {
            return Ok(Some(format!("that one varies [{}]", earlier.keys.join(", "))));
        }
        if !self.seeds.starts_with(&earlier.seeds) {
            let first = earlier.seeds.first().copied().unwrap_or_default();
            return Ok(Some(format!("that one has {} seeds, from {first}", earlier.seeds.len())));
        }
        for before in &earlier.variants {
            let Some(now) = self.variants.iter().find(|now| now.values == before.values) else {
                return Ok(Some(format!("that one also has {}", before.values.join(", "))));
            };
            let changes = now.changes(before)?;
            if !changes.is_empty() {
                return Ok(Some(changes.join("; ")));
            }
        }
        Ok(None)
    }

    /// The first variant on each test set.
    pub fn test_sets(&self) -> Vec<&Variant> {
        let mut firsts: Vec<&Variant> = Vec::new();
        for variant in &self.variants {
            if firsts.iter().all(|first| first.test != variant.test) {
                firsts.push(variant);
            }
        }
        firsts
    }
}
