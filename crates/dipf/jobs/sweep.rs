use super::setters::setters;
use crate::error::{Error, Result};
use dipf_data::{DataError, Observer, Setting, Table, files, message};
use dipf_eval::SweepSummary;
use dipf_model::Compute;
use dipf_trainer::{Axis, Config, Ending, Grid, SweepFolder};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::{Path, PathBuf};

const DEFAULT_SEEDS: usize = 3;

/// Trains every combination of some settings with several seeds, on the same data, and compares them.
///
/// The same sweep in the same folder finishes what is missing there.
#[derive(Clone)]
pub struct Sweep {
    configs: Vec<(String, Config)>,
    axes: Vec<(String, Vec<String>)>,
    data: Option<Table>,
    seeds: usize,
    out: Option<PathBuf>,
    compute: Compute,
}

impl Sweep {
    /// Three seeds of this `config`, on the CPU.
    pub fn new(config: Config) -> Self {
        Self::of([(String::new(), config)])
    }

    /// As [`new`](Self::new), for several configs under their names. The first one's seed is the data's.
    pub fn of(configs: impl IntoIterator<Item = (impl Into<String>, Config)>) -> Self {
        let configs = configs.into_iter().map(|(name, config)| (name.into(), config)).collect();
        Self { configs, axes: Vec::new(), data: None, seeds: DEFAULT_SEEDS, out: None, compute: Compute::cpu() }
    }

    /// Gives a config's `key` each of these `values` in turn, as [`Config::set`] reads them.
    #[must_use]
    pub fn vary(mut self, key: &str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        self.axes.push((key.to_owned(), values.into_iter().map(|value| value.to_string()).collect()));
        self
    }

    /// Trains on this table or dataset. The folder keeps a copy of one that came from no file.
    #[must_use]
    pub fn data(self, data: impl Into<Table>) -> Self {
        Self { data: Some(data.into()), ..self }
    }

    /// The sweep's folder.
    #[must_use]
    pub fn out(self, folder: impl AsRef<Path>) -> Self {
        Self { out: Some(folder.as_ref().to_owned()), ..self }
    }

    setters! {
        /// The runs of each combination.
        seeds: usize,
        /// The device.
        compute: Compute,
    }

    /// Trains the missing runs one after another, and writes the summary. A run that fails is warned of, and the rest go on.
    ///
    /// # Errors
    /// If any combination is unfit or the folder is taken, before any run starts. A stopped sweep is cancelled, and saved.
    pub fn run(&self, observer: &dyn Observer) -> Result<SweepSummary> {
        let folder = self.plan(Some(&self.compute), observer)?;
        let _claim = folder.claim(observer)?;
        for run in folder.missing() {
            observer.progress(format!("training {run}"));
            match attempt(&folder, &run, Ok(self.compute.clone()), observer) {
                Ok(()) => {}
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(failure) => observer.warn(message![format!("{run} failed: "), failure.message()]),
            }
        }
        Ok(folder.results().write(folder.folder())?)
    }

    /// Checks every combination. Without a `compute`, memory is left for the runs to check.
    pub(crate) fn plan(&self, compute: Option<&Compute>, observer: &dyn Observer) -> Result<SweepFolder> {
        let out =
            self.out.as_deref().ok_or_else(|| Error::Usage(message!["name the sweep's folder with ", Setting::Out]))?;
        let axes = self.axes.iter().map(|(key, values)| Axis::new(key, values.clone()).map_err(Error::Usage));
        let mut grid = Grid { configs: self.configs.clone(), axes: axes.collect::<Result<_>>()?, seeds: self.seeds };
        grid.check().map_err(|cause| Error::Usage(cause.message()))?;
        if let Some(table) = &self.data {
            let copy =
                if table.paths().is_empty() { keep_copy(table, &grid.configs[0].1, out)? } else { PathBuf::new() };
            for (_, config) in &mut grid.configs {
                *config = config.clone().with_table(table, &copy)?;
            }
        }
        observer.progress("checking every combination");
        Ok(SweepFolder::plan(&grid, out, compute, observer)?)
    }
}

/// Each run reads the data anew. The copy is named by its content, so that it replaces no other sweep's.
fn keep_copy(table: &Table, config: &Config, folder: &Path) -> Result<PathBuf> {
    let names = table.names().clone().over(config.clone().columns_mut());
    let table = table.clone().named(names);
    let scratch = tempfile::tempdir().map_err(DataError::io("write to", &std::env::temp_dir()))?;
    let ending = if table.has_images() { "npz" } else { "csv" };
    let written = scratch.path().join("data");
    table.write_copy(&written)?;
    let text = std::fs::read(&written).map_err(DataError::io("read", &written))?;
    let copy =
        folder.join(format!(".data-{:016x}.{ending}", BuildHasherDefault::<DefaultHasher>::new().hash_one(&text)));
    files::write(&copy, text)?;
    Ok(copy)
}

/// Trains and scores one `run` from wherever it had got to. A failure is recorded for the summary, and so is
/// that of opening the device.
pub(crate) fn attempt(folder: &SweepFolder, run: &str, compute: Result<Compute>, observer: &dyn Observer) -> Result {
    folder.retry(run);
    match compute.and_then(|compute| Ok(folder.train(run, &compute, observer)?)) {
        Ok(Ending::Interrupted) => Err(Error::Cancelled),
        Ok(_) => Ok(()),
        Err(failure) => {
            folder.fail(run, &observer.phrase(&failure.message()))?;
            Err(failure)
        }
    }
}
