use super::config::ModelConfig;
use super::metadata::Metadata;
use super::stored::Model;
use crate::archive::{Archive, Array};
use crate::error::{ModelError, Result, require};
use crate::parts::likelihood::BuildLikelihood;
use crate::run_folder::{self, MODEL};
use dipf_data::{DataError, Signal};
use dipf_filters::Seed;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

fn locate(path: &Path) -> Result<PathBuf> {
    if let Some(file) = run_folder::checkpoint_file(path) {
        return Ok(file);
    }
    let expected = if path.is_dir() { path.join(MODEL) } else { path.to_owned() };
    let cause = expected.metadata().err().unwrap_or_else(|| std::io::Error::other("it is not a file"));
    Err(DataError::io("find a checkpoint at", &expected)(cause).into())
}

impl Model {
    /// Writes the checkpoint `folder`, atomically.
    ///
    /// # Errors
    /// If writing fails, or the folder is a run's, which stands for its best checkpoint.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        if run_folder::is_run(folder) {
            let cause = "it is a run, and a checkpoint there would hide the run's best one; save to another folder";
            return Err(DataError::content(folder.display(), cause).into());
        }
        Ok(self.archive().write_for(self.metadata.format(), &folder.join(MODEL))?)
    }

    fn archive(&self) -> Archive<&Metadata> {
        let mut arrays = BTreeMap::new();
        for entry in &self.parameters.tensors {
            let values = self.parameters.values[entry.range.clone()].to_vec();
            arrays.insert(entry.name.clone(), Array { shape: entry.shape.clone(), values });
        }
        Archive { description: &*self.metadata, arrays }
    }

    /// The bytes of its checkpoint's file.
    #[doc(hidden)]
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.archive().encode(self.metadata.format()).map_err(|cause| ModelError::Invalid(cause.to_string()))
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave.
    #[doc(hidden)]
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::unpack(Archive::decode(bytes).map_err(|cause| DataError::content("the model", cause))?)
    }

    /// Whether [`open`](Self::open) would find a file.
    #[doc(hidden)]
    pub fn is_at(path: &Path) -> bool {
        locate(path).is_ok()
    }

    /// Opens a checkpoint's folder, or a run's folder, which means its best checkpoint.
    ///
    /// # Errors
    /// If there is no checkpoint, or it is damaged, has a later format or needs a custom likelihood.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_like(path.as_ref(), &ModelConfig::default())
    }

    /// Opens a checkpoint that was trained with a likelihood of the user's own.
    ///
    /// # Errors
    /// As [`open`](Self::open), and if `likelihood` asks for other weights than the stored ones.
    pub fn open_with(path: impl AsRef<Path>, likelihood: BuildLikelihood) -> Result<Self> {
        Self::open_like(path.as_ref(), &ModelConfig::default().with_likelihood(likelihood))
    }

    /// Opens a checkpoint whose `custom` likelihood, if it has one, is `config`'s.
    ///
    /// # Errors
    /// As [`open_with`](Self::open_with).
    #[doc(hidden)]
    pub fn open_like(path: &Path, config: &ModelConfig) -> Result<Self> {
        let file = locate(path)?;
        let mut archive = Archive::<Metadata>::read(&file)?;
        archive.description.config = archive.description.config.keeping_likelihood_of(config);
        Self::unpack(archive).map_err(|cause| DataError::content(file.display(), cause).into())
    }

    fn unpack(Archive { description: metadata, mut arrays }: Archive<Metadata>) -> Result<Self> {
        metadata.config.check()?;
        let width = |signal| metadata.layout.width(signal);
        let fits = metadata.scaling.fits(width(Signal::State), width(Signal::Input), width(Signal::Action));
        let has_its_bins = match &metadata.scaling.bins {
            Some(scaling) => scaling.fits(metadata.layout.bins(), metadata.scaling.estimate.len()),
            None => metadata.layout.bins().is_none(),
        };
        require(fits && has_its_bins, "its scaling does not fit its widths")?;
        let is_variance = |factor: &f64| factor.is_finite() && *factor > 0.0;
        let factors = &metadata.variance_factors;
        let fits = [0, metadata.scaling.estimate.len()].contains(&factors.len()) && factors.iter().all(is_variance);
        require(fits, "its variance factors do not fit its x̂")?;
        let mut model = Self::drawn(metadata, Seed::new(0))?;
        for entry in &model.parameters.tensors {
            let array = arrays.remove(&entry.name).filter(|array| array.shape == entry.shape);
            let array = array.ok_or_else(|| ModelError::Invalid(format!("{} is missing or misshapen", entry.name)))?;
            require(array.values.iter().all(|value| value.is_finite()), &format!("{} is not finite", entry.name))?;
            model.parameters.values[entry.range.clone()].copy_from_slice(&array.values);
        }
        require(arrays.is_empty(), "it has weights that its architecture does not use")?;
        Ok(model)
    }
}
