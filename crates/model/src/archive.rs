//! The file behind checkpoints and resumable runs: safetensors, whose metadata holds a format
//! version, a description in JSON, and a checksum of both the description and the numbers.

use dipf_data::{DataError, files};
use safetensors::tensor::{Dtype, SafeTensors, TensorView};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

/// Each version only adds keys to the one before, and a missing key means what that one did. A file gets the
/// earliest that has all its keys, so that earlier versions of dipf can read it too.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Format {
    Usual = 2,
    Tracker = 3,
    /// With constant linear parts, their Kalman filter, or a band that was widened.
    Widened = 4,
    /// With a profile or images.
    Bins = 5,
}

const FORMAT: u32 = Format::Bins as u32;
/// One key, since safetensors writes several in no fixed order.
const KEY: &str = "dipf";

/// A tensor on the host.
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    /// Its shape.
    pub shape: Vec<usize>,
    /// Its values, row by row.
    pub values: Vec<f32>,
}

/// Named tensors and their description.
#[derive(Debug)]
pub struct Archive<T> {
    /// Whatever is not a tensor.
    pub description: T,
    /// The tensors.
    pub arrays: BTreeMap<String, Array>,
}

#[derive(Deserialize)]
struct Version {
    format: u32,
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    format: u32,
    crc32: u32,
    description: String,
}

fn little_endian(array: &Array) -> Vec<u8> {
    array.values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn checksum(description: &str, arrays: &BTreeMap<String, Array>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(description.as_bytes());
    for (name, array) in arrays {
        hasher.update(name.as_bytes());
        for &length in array.shape.iter() {
            hasher.update(&(length as u64).to_le_bytes());
        }
        hasher.update(&little_endian(array));
    }
    hasher.finalize()
}

impl<T: Serialize> Archive<T> {
    /// Writes to a temporary name, and renames.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, path: &Path) -> Result<(), DataError> {
        self.write_for(Format::Usual, path)
    }

    pub(crate) fn write_for(&self, format: Format, path: &Path) -> Result<(), DataError> {
        files::write(path, self.encode(format).map_err(|cause| DataError::content(path.display(), cause))?)
    }

    pub(crate) fn encode(&self, format: Format) -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let description = serde_json::to_string(&self.description)?;
        let envelope = Envelope { format: format as u32, crc32: checksum(&description, &self.arrays), description };
        let bytes: Vec<Vec<u8>> = self.arrays.values().map(little_endian).collect();
        let mut views = Vec::new();
        for ((name, array), bytes) in self.arrays.iter().zip(&bytes) {
            views.push((name, TensorView::new(Dtype::F32, array.shape.clone(), bytes)?));
        }
        Ok(safetensors::serialize(views, Some([(KEY.to_owned(), serde_json::to_string(&envelope)?)].into()))?)
    }
}

impl<T: DeserializeOwned> Archive<T> {
    /// Reads all of the file or none of it.
    ///
    /// # Errors
    /// If it cannot be read, is damaged, or has a later format.
    pub fn read(path: &Path) -> Result<Self, DataError> {
        let bytes = std::fs::read(path).map_err(DataError::io("read", path))?;
        Self::decode(&bytes).map_err(|cause| DataError::content(path.display(), cause))
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, String> {
        let damaged = |cause: &dyn std::fmt::Display| format!("it is cut off, damaged or not a checkpoint ({cause})");
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(|cause| damaged(&cause))?;
        let text = header.metadata().as_ref().and_then(|metadata| metadata.get(KEY));
        let text = text.ok_or("it is a safetensors file, but dipf did not write it")?;
        let Version { format } = serde_json::from_str(text).map_err(|cause| damaged(&cause))?;
        if !(1..=FORMAT).contains(&format) {
            return Err(format!("it has format version {format}, and this dipf reads up to {FORMAT}; upgrade dipf"));
        }
        let envelope: Envelope = serde_json::from_str(text).map_err(|cause| damaged(&cause))?;
        let mut arrays = BTreeMap::new();
        for (name, view) in SafeTensors::deserialize(bytes).map_err(|cause| damaged(&cause))?.iter() {
            if view.dtype() != Dtype::F32 {
                return Err(damaged(&format!("{name:?} is not f32")));
            }
            let values = view.data().as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
            arrays.insert(name.to_owned(), Array { shape: view.shape().to_vec(), values });
        }
        if checksum(&envelope.description, &arrays) != envelope.crc32 {
            return Err("it has been altered or damaged: its checksum does not match".into());
        }
        Ok(Self { description: serde_json::from_str(&envelope.description).map_err(|cause| damaged(&cause))?, arrays })
    }
}
