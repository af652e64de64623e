//! The reasons that a comparison gives not to trust its first filter.

use crate::Comparison;
use crate::evaluation::{Compared, Role};
use crate::spread::LEAST_GROUPS;
use dipf_data::statistics::rounded;

/// A control beats a filter if its RMSE is lower by this share.
const MARGIN: f64 = 0.01;
/// A band of two standard deviations is too narrow if it holds less than this.
const LEAST_COVERAGE: f64 = 0.9;

fn beaten_by(first: &Compared, control: &Compared) -> Option<String> {
    let [own, other] = [first.scores.rmse?, control.scores.rmse?];
    (other < (1.0 - MARGIN) * own).then(|| {
        let figures = format!("with an RMSE of {} against {}", rounded(other), rounded(own));
        format!("the control `{}` beats the learned filter on these series, {figures}", control.name)
    })
}

fn narrow_band(first: &Compared) -> Option<String> {
    let coverage = first.scores.coverage.filter(|&coverage| coverage < LEAST_COVERAGE)?;
    Some(format!(
        "the learned filter's 95% band holds only {:.0}% of these labels, so it is too sure",
        100.0 * coverage
    ))
}

impl Comparison<'_> {
    /// A warning for each.
    #[doc(hidden)]
    pub fn doubts(&self) -> Vec<String> {
        let Some(first) = self.rows().first() else { return Vec::new() };
        let controls = self.rows().iter().filter(|row| row.role == Role::Control);
        controls.filter_map(|control| beaten_by(first, control)).chain(narrow_band(first)).collect()
    }

    /// Says so if the labelled series are too few for the table to mean much.
    #[doc(hidden)]
    pub fn too_few_series(&self) -> Option<String> {
        let groups = self.data.labelled_groups().len();
        (1..LEAST_GROUPS).contains(&groups).then(|| {
            format!(
                "{groups} independent series are too few to know the RMSE or the coverage: on others both may differ by far \
                 more than the standard error"
            )
        })
    }
}
