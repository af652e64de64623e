//! Sets several checkpoints against each other, on the same series.

use crate::error::{Result, TrainError, ensure};
use crate::evaluation::{TestSet, held_out_series, read_for};
use dipf_data::{ColumnNames, Dataset, Sources};
use dipf_filters::Seed;
use dipf_model::Model;
use std::path::Path;

/// The series that another checkpoint is `tested` on, as `model` reads them.
///
/// # Errors
/// If the model cannot read them, or may have been trained on them.
pub fn series_for_rival(
    model: &Model,
    checkpoint: &Path,
    first: &Model,
    tested: &Dataset,
    files: Option<&(Sources, ColumnNames)>,
    warn: &mut dyn FnMut(String),
) -> Result<Dataset> {
    let shown = checkpoint.display();
    let is_from_file = |model: &Model| model.origin().simulated_steps.is_none();
    if let Some((sources, names)) = files {
        return Ok(read_for(model, sources, names, warn)?.0.data);
    }
    if is_from_file(first) && is_from_file(model) {
        let TestSet { data, .. } =
            held_out_series(Some(checkpoint), model.layout(), model.origin(), 0, Seed::new(0), warn)?;
        ensure(
            data.has_the_labels_of(tested),
            format!(
                "{shown} held out other series than the first checkpoint, and may have been trained on those; pass --data \
                 with series that none has seen, or train them all in one `dipf sweep`"
            ),
        )?;
        return Ok(data);
    }
    let fits = model.check_layout(tested.layout());
    fits.map_err(|cause| TrainError::Refused(format!("{shown} cannot read the first checkpoint's series: {cause}")))?;
    let [own, other] = [model, first].map(|model| model.origin());
    let systems = own.system.as_ref().zip(other.system.as_ref());
    if !systems.is_some_and(|(own, other)| own.describes_the_same(other)) || own.attacker != other.attacker {
        warn("it was trained on another system or attacker than the first checkpoint, whose series these are".into());
    }
    Ok(tested.clone().with_angles_of(model.layout()))
}
