use crate::error::{Result, require};
use dipf_filters::limits;
use serde::{Deserialize, Serialize};

/// What x̂ is measured from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Anchor {
    /// The defender's state, for each component that stays close to it.
    Auto,
    None,
    State,
    /// The column of x that each component estimates, where that is closer than a constant.
    Nearest,
}

/// The `[model.features]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Features {
    pub anchor: Anchor,
    pub warp: bool,
    pub history: bool,
    pub line_of_sight: bool,
    /// Whether to look for the ranges and angles that explain the actions.
    pub geometry: bool,
    /// Whether inputs are held within their training range, and regressions are robust and rounded.
    pub extrapolate: bool,
    /// Whether the densities and errors of x̂ take its angles round the circle.
    pub wrap: bool,
    /// The user's own features,
    pub formulas: Vec<String>,
    /// and which of them are angles.
    pub angles: Vec<usize>,
    pub frequencies: usize,
    pub embedding: usize,
}

impl Default for Features {
    fn default() -> Self {
        Self {
            anchor: Anchor::Auto,
            warp: true,
            history: true,
            line_of_sight: false,
            geometry: false,
            extrapolate: false,
            wrap: false,
            formulas: Vec::new(),
            angles: Vec::new(),
            frequencies: 2,
            embedding: 0,
        }
    }
}

impl Features {
    pub fn check(&self) -> Result<()> {
        limits::check("model.features.frequencies", self.frequencies.max(1), 64)?;
        limits::check("the number of model.features.formulas", self.formulas.len().max(1), limits::DIMENSION)?;
        require(
            self.angles.iter().all(|&i| i < self.formulas.len()),
            "model.features.angles must count model.features.formulas from 0",
        )?;
        Ok(limits::check("model.features.embedding", self.embedding.max(1), limits::DIMENSION)?)
    }
}
