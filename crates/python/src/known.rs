//! Known-model filters.

use crate::errors::{Outcome, bad_json, exception, perhaps_chosen};
use dipf::Error;
use dipf::client::NamedFilter;
use pyo3::prelude::*;

/// The arguments of `dipf.KnownModel`.
#[derive(FromPyObject, Default)]
#[pyo3(from_item_all)]
struct Settings {
    kind: String,
    system: Option<String>,
    /// Whether a Python object stands in for the system.
    has_attacker: bool,
    parameters: Vec<(String, f64)>,
    assume: Option<String>,
    start: Option<String>,
    particles: Option<usize>,
    lambda_: Option<f64>,
    resampling: Option<String>,
    ess_threshold: Option<f64>,
    threshold: Option<f64>,
}

impl Settings {
    fn filter(self) -> Outcome<PyKnownFilter> {
        let named = NamedFilter {
            name: self.kind,
            system: self.system,
            parameters: self.parameters,
            source: None,
            assume: perhaps_chosen("assume", self.assume.as_deref())?,
            start: perhaps_chosen("start", self.start.as_deref())?,
            particles: self.particles,
            lambda: self.lambda_,
            resampling: perhaps_chosen("resampling", self.resampling.as_deref())?,
            ess_threshold: self.ess_threshold,
            threshold: self.threshold,
        };
        if self.has_attacker {
            return Ok(PyKnownFilter(named));
        }
        named.holding_its_system().map(PyKnownFilter)
    }

    /// Takes one setting as a pickle of the second release spells it: two dashes, and `NAME=VALUE`.
    fn migrate(&mut self, stored: &str) -> Option<()> {
        let (name, value) = stored.trim_start_matches('-').split_once('=')?;
        match name {
            "system" => self.system = Some(value.into()),
            "parameter" => {
                let (parameter, number) = value.split_once('=')?;
                self.parameters.push((parameter.trim().into(), number.trim().parse().ok()?));
            }
            "assume" => self.assume = Some(value.into()),
            "start" => self.start = Some(value.into()),
            "lambda" => self.lambda_ = Some(value.parse().ok()?),
            "resampling" => self.resampling = Some(value.into()),
            "ess-threshold" => self.ess_threshold = Some(value.parse().ok()?),
            "threshold" => self.threshold = Some(value.parse().ok()?),
            _ => return None,
        }
        Some(())
    }
}

#[pyclass(name = "KnownFilter", module = "dipf._native", frozen)]
pub struct PyKnownFilter(pub NamedFilter);

#[pymethods]
impl PyKnownFilter {
    /// Takes what `json` gave.
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        serde_json::from_str(json).map(Self).map_err(bad_json).map_err(exception)
    }

    fn __getnewargs__(&self) -> PyResult<(String,)> {
        Ok((self.json()?,))
    }

    /// Its settings, with its system's text.
    fn json(&self) -> PyResult<String> {
        serde_json::to_string(&self.0).map_err(bad_json).map_err(exception)
    }

    #[staticmethod]
    fn of(settings: Settings) -> PyResult<Self> {
        settings.filter().map_err(exception)
    }

    #[staticmethod]
    fn of_release_2(kind: String, particles: Option<usize>, stored: Vec<String>) -> PyResult<Self> {
        let mut settings = Settings { kind, particles, ..Settings::default() };
        for setting in stored {
            let damaged =
                || exception(Error::invalid(format!("the pickle has a setting that no filter has: {setting}")));
            settings.migrate(&setting).ok_or_else(damaged)?;
        }
        settings.filter().map_err(exception)
    }
}
