//! The filters of a cross-validated run, each with the series that it never saw.

use super::{HELD_OUT, HELD_OUT_IMAGES};
use crate::error::Result;
use dipf_data::files::AtomicFile;
use dipf_data::{Bins, ColumnNames, DataError, Dataset, DatasetWriter, Series, Table};
use dipf_eval::OutOfFold;
use dipf_model::run_folder::FOLD;
use dipf_model::{LearnedFilter, Model};
use std::path::{Path, PathBuf};

#[derive(Clone)]
pub(crate) struct Fold {
    pub model: Model,
    pub held_out: Dataset,
}

/// Empty unless the run was cross-validated.
#[derive(Clone, Default)]
pub struct Folds(pub(crate) Vec<Fold>);

/// Writes the series that were held out into the `folder` of a run or of a fold.
pub(crate) fn write_series(folder: &Path, data: &Dataset) -> Result<()> {
    if data.layout().bins().is_some_and(Bins::is_image) {
        return Ok(Table::from(data).write_copy(&folder.join(HELD_OUT_IMAGES))?);
    }
    let path = &folder.join(HELD_OUT);
    let mut file = AtomicFile::create(path)?;
    let written = DatasetWriter::new(&mut file, data.layout()).and_then(|mut writer| writer.write(data.series()));
    written.map_err(DataError::io("write", path))?;
    Ok(file.finish()?)
}

/// Reads the series that a run kept from its `model`.
///
/// # Errors
/// If the file is damaged.
pub fn read_series(path: &Path, model: &Model) -> Result<Dataset> {
    // Its columns have their standard names, and the run has already judged its angles.
    let mut names = ColumnNames::default();
    names.mark_profile(model.layout());
    let table = Table::read(&[path])?.named(names).settled(None)?;
    Ok(table.rows(Some(&model.schema()))?.trusting_angles().dataset()?)
}

fn folder_of(run: &Path, number: usize) -> PathBuf {
    run.join(format!("{FOLD}{number}"))
}

impl Folds {
    /// Those that the `run` has stored.
    pub(crate) fn read(run: &Path) -> Result<Self> {
        let read = |folder: PathBuf| {
            let model = Model::open(&folder)?;
            Ok(Fold { held_out: read_series(&folder.join(HELD_OUT), &model)?, model })
        };
        let folders = (0..).map(|number| folder_of(run, number)).take_while(|folder| folder.is_dir());
        Ok(Self(folders.map(read).collect::<Result<_>>()?))
    }

    pub(crate) fn write(&self, run: &Path) -> Result<()> {
        for (number, fold) in self.0.iter().enumerate() {
            fold.model.save(folder_of(run, number))?;
            write_series(&folder_of(run, number), &fold.held_out)?;
        }
        Ok(())
    }

    /// All that they held out, fold by fold. `None` without folds.
    pub fn series(&self) -> Option<Dataset> {
        let series = self.0.iter().flat_map(|fold| fold.held_out.series()).cloned().collect();
        Dataset::new(self.0.first()?.held_out.layout().clone(), series).ok()
    }

    /// Their filters, each run `like` that one.
    pub(crate) fn filters(&self, like: &LearnedFilter) -> Result<OutOfFold> {
        let mut filters = OutOfFold::default();
        for Fold { model, held_out } in &self.0 {
            filters.add(like.like(model)?, held_out.series().iter().map(Series::name));
        }
        Ok(filters)
    }

    /// Their controls, if each has one.
    pub(crate) fn ridges(&self) -> Option<OutOfFold> {
        let mut ridges = OutOfFold::default();
        for Fold { model, held_out } in &self.0 {
            ridges.add(model.profile()?.ridge()?.clone(), held_out.series().iter().map(Series::name));
        }
        Some(ridges)
    }
}
