//! Finds the columns that a user has marked as the bins of a profile.

use super::names::{matches, number_after, plain_name};
use crate::{Message, Setting, message};
use dipf_filters::limits;
use std::ops::Range;

/// Those of the `names` that a `pattern` stands for, in the order of their numbers.
fn named(pattern: &str, names: &[String]) -> Vec<usize> {
    let mut places: Vec<usize> = (0..names.len()).filter(|&i| matches(pattern, &names[i])).collect();
    if let Some(prefix) = plain_name(pattern).strip_suffix('*') {
        places.sort_by_key(|&i| number_after(&names[i], prefix));
    }
    places
}

/// The components of the action that the `patterns` name. A column of the `header` that is not yet among the `actions`
/// joins them once it is `claimed`.
pub(super) fn locate(
    patterns: &[String],
    header: &[String],
    actions: &mut Vec<usize>,
    mut claimed: impl FnMut(&str) -> Result<usize, String>,
) -> Result<Range<usize>, Message> {
    let refused = |cause: String| message![Setting::Profile, format!(" is unfit: {cause}")];
    let standard: Vec<String> = (0..actions.len()).map(|i| format!("a_{i}")).collect();
    let mut components = Vec::new();
    for pattern in patterns {
        let columns = named(pattern, header);
        for &column in &columns {
            if !actions.contains(&column) {
                actions.push(claimed(&header[column]).map_err(refused)?);
            }
            components.extend(actions.iter().position(|&action| action == column));
        }
        if columns.is_empty() {
            let by_standard_name = named(pattern, &standard);
            if by_standard_name.is_empty() {
                return Err(refused(format!("there is no column `{pattern}`")));
            }
            components.extend(by_standard_name);
        }
    }
    if !(limits::LEAST_BINS..=limits::BINS).contains(&components.len()) {
        let (least, most, count) = (limits::LEAST_BINS, limits::BINS, components.len());
        return Err(refused(format!("a profile has from {least} to {most} bins, not {count}")));
    }
    if components.windows(2).any(|pair| pair[1] != pair[0] + 1) {
        return Err(refused("its bins must follow each other among the actions, in their order".into()));
    }
    Ok(components[0]..components[0] + components.len())
}
