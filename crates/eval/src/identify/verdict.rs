//! What an identification found, as JSON and as text.

use crate::report::{Table, figure, paragraphs};
use dipf_data::{DataError, Message, Remedy, Setting, message};
use dipf_filters::ForwardKind;
use dipf_systems::SystemSource;
use serde::Serialize;
use std::collections::BTreeMap;

/// One parameter under one candidate.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Fitted {
    /// Where the likelihood is highest.
    pub value: f64,
    /// `None` if the data does not determine it.
    pub standard_error: Option<f64>,
    /// Values and log-likelihoods over a wide range, and around the top.
    #[serde(skip)]
    pub(super) far: Vec<(f64, f64)>,
    #[serde(skip)]
    pub(super) near: Vec<(f64, f64)>,
}

/// One forward filter, at its best parameters.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Candidate {
    /// The filter.
    pub assume: ForwardKind,
    /// Of all the actions.
    pub log_likelihood: f64,
    /// Those that were fitted.
    pub parameters: BTreeMap<String, Fitted>,
    /// How far its log-likelihood is below the best.
    pub behind: f64,
    /// That of `behind`, series by series.
    pub behind_standard_error: f64,
    /// Whether the data cannot tell it from the best. False for the best itself.
    pub too_close_to_call: bool,
    /// Whether the search came to rest.
    pub converged: bool,
    /// Those behind its log-likelihood, or `None` if the I-KF gives that. One that is far behind gets fewer.
    pub particles: Option<usize>,
    /// The system at these values.
    #[serde(skip)]
    pub system: SystemSource,
}

impl Candidate {
    /// The fitted system, as the text of its file.
    ///
    /// # Errors
    /// If the system's own file cannot be edited.
    pub fn to_toml(&self) -> Result<String, DataError> {
        self.system.to_toml(self.assume)
    }
}

/// The candidates, ranked. It displays as a table.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Identification {
    /// Best first, and at least one.
    pub candidates: Vec<Candidate>,
    /// Whether even the best does not explain the actions.
    pub fits_badly: bool,
    /// Each reason not to take the first candidate at its word.
    pub warnings: Vec<Message>,
}

impl Identification {
    /// The `warnings` are about candidates that failed, and the `doubts` about the best one's fit.
    pub(super) fn new(
        candidates: Vec<Candidate>,
        misfits: &[String],
        mut warnings: Vec<String>,
        doubts: Vec<String>,
    ) -> Self {
        let best = &candidates[0];
        if !misfits.is_empty() {
            warnings.push(format!(
                "even the best candidate, {}, fits badly: {}. The attacker may run another filter, or another parameter \
                 may be wrong; do not rely on these values",
                best.assume,
                misfits[..misfits.len().min(3)].join("; ")
            ));
        }
        for rival in candidates.iter().filter(|rival| rival.too_close_to_call) {
            warnings.push(format!(
                "{} and {} are too close to call: their log-likelihoods differ by {:.1} ± {:.1}",
                best.assume, rival.assume, rival.behind, rival.behind_standard_error
            ));
        }
        warnings.extend(doubts);
        let mut warnings: Vec<Message> = warnings.into_iter().map(Message::from).collect();
        if !best.converged {
            let cause = format!("the search under {} has not converged; start it from these values with ", best.assume);
            warnings.push(message![cause, Setting::Parameters]);
        }
        Self { fits_badly: !misfits.is_empty(), candidates, warnings }
    }

    /// With the remedies in its warnings as `word` puts them.
    #[doc(hidden)]
    #[must_use]
    pub fn worded(mut self, word: impl Fn(&Remedy) -> String) -> Self {
        for warning in &mut self.warnings {
            *warning = warning.worded(&word).into();
        }
        self
    }

    /// Its table and its warnings, as part of a page.
    #[doc(hidden)]
    pub fn html(&self) -> String {
        self.table().html() + &paragraphs(&self.warnings)
    }

    pub(super) fn table(&self) -> Table {
        let mut header = vec!["assume", "log-likelihood", "behind", "± s.e."];
        header.extend(self.candidates[0].parameters.keys().flat_map(|name| [name.as_str(), "± s.e."]));
        let cells = |(place, candidate): (usize, &Candidate)| {
            let mut cells = vec![candidate.assume.to_string(), format!("{:.1}", candidate.log_likelihood)];
            let lead = [candidate.behind, candidate.behind_standard_error];
            cells.extend(lead.map(|value| if place == 0 { "-".into() } else { format!("{value:.1}") }));
            for Fitted { value, standard_error, .. } in candidate.parameters.values() {
                cells.extend([
                    figure(*value, 4),
                    standard_error.map_or("undetermined".into(), |error| figure(error, 2)),
                ]);
            }
            cells
        };
        Table::new(&header, self.candidates.iter().enumerate().map(cells).collect())
    }
}

impl std::fmt::Display for Identification {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.table().to_string().trim_end())
    }
}
