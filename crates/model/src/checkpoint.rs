use crate::archive::{Archive, Array};
use crate::error::{Result, require};
use crate::model::Manifest;
use crate::weights::Entry;
use crate::{BuildLikelihood, Model, ModelConfig, ModelError};
use dipf_data::{DataError, Signal};
use dipf_filters::Seed;
use std::path::{Path, PathBuf};

const FILE: &str = "model.safetensors";

/// The file that a user means by a run's folder, a checkpoint's folder or the file itself.
fn locate(path: &Path) -> Result<PathBuf> {
    let found =
        [path.join(FILE), path.join("best").join(FILE), path.to_owned()].into_iter().find(|file| file.is_file());
    let cause = format!("there is no checkpoint here; expected a folder that holds {FILE} or best/{FILE}");
    found.ok_or_else(|| DataError::content(path.display(), cause).into())
}

impl Model {
    /// Writes the checkpoint `folder`, atomically.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let array = |entry: &Entry| {
            (
                entry.name.clone(),
                Array { shape: entry.shape.clone(), values: self.weights.values[entry.range.clone()].to_vec() },
            )
        };
        let archive =
            Archive { description: &*self.manifest, arrays: self.weights.entries.iter().map(array).collect() };
        Ok(archive.write(&folder.as_ref().join(FILE))?)
    }

    /// Opens a checkpoint's folder, or a run's folder, which means its best checkpoint.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_like(path.as_ref(), &ModelConfig::default())
    }

    /// Opens a checkpoint that was trained with a likelihood of the user's own.
    pub fn open_with(path: impl AsRef<Path>, likelihood: BuildLikelihood) -> Result<Self> {
        Self::open_like(path.as_ref(), &ModelConfig::default().with_likelihood(likelihood))
    }

    /// Opens a checkpoint whose `custom` likelihood, if it has one, is `config`'s.
    #[doc(hidden)]
    pub fn open_like(path: &Path, config: &ModelConfig) -> Result<Self> {
        let file = locate(path)?;
        let mut archive = Archive::<Manifest>::read(&file)?;
        archive.description.config = archive.description.config.keeping_likelihood_of(config);
        Self::unpack(archive).map_err(|cause| DataError::content(file.display(), cause).into())
    }

    fn unpack(Archive { description: manifest, mut arrays }: Archive<Manifest>) -> Result<Self> {
        manifest.config.check()?;
        let [state, input, action] =
            [Signal::State, Signal::Input, Signal::Action].map(|signal| manifest.layout.width(signal));
        require(manifest.scaling.fits(state, input, action), "its scaling does not fit its widths")?;
        let mut model = Self::drawn(manifest, Seed::new(0))?;
        for entry in &model.weights.entries {
            let array = arrays.remove(&entry.name).filter(|array| array.shape == entry.shape);
            let array = array.ok_or_else(|| ModelError::Invalid(format!("{} is missing or misshapen", entry.name)))?;
            require(array.values.iter().all(|value| value.is_finite()), &format!("{} is not finite", entry.name))?;
            model.weights.values[entry.range.clone()].copy_from_slice(&array.values);
        }
        require(arrays.is_empty(), "it has weights that its architecture does not use")?;
        Ok(model)
    }
}
