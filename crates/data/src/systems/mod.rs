//! The built-in systems, and users' own from TOML files.

mod built_in;
mod file;
mod formula;
mod from_toml;
mod parameters;

pub use formula::FeatureFormula;

use crate::{DataError, files};
use built_in::{BUILT_IN, BuiltIn};
use dipf_filters::{FilterError, ForwardKind, System};
use file::Variant;
use parameters::{ATTACKER, Parameters, Settings};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

/// All that is needed to build a system again, so that a checkpoint can carry it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SystemSource {
    name: String,
    /// The TOML text, unless the system is built in.
    text: Option<String>,
    /// Values that replace the system's own.
    overrides: Parameters,
    /// What a file that changes a built-in system takes the attacker to run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    assume: Option<ForwardKind>,
}

impl SystemSource {
    /// Whether `name` is a built-in system's.
    pub fn is_built_in(name: &str) -> bool {
        BUILT_IN.iter().any(|system| system.name == name)
    }

    /// A built-in system by its name, or else a TOML file by its path.
    ///
    /// # Errors
    /// If there is no such system, and as [`from_toml`](Self::from_toml).
    pub fn open(name: &str) -> Result<Self, DataError> {
        if Self::is_built_in(name) {
            return Ok(Self { name: name.to_owned(), text: None, overrides: Parameters::new(), assume: None });
        }
        let path = Path::new(name);
        if path.extension().is_none() && !path.is_file() {
            return Err(Self::unknown(name));
        }
        Self::from_toml(name, &files::read_text(path)?)
    }

    fn unknown(name: &str) -> DataError {
        DataError::Refused(format!(
            "`{name}` is neither a TOML file nor a built-in system ({})",
            BUILT_IN.map(|system| system.name).join(", ")
        ))
    }

    /// A system described in TOML. Messages call it `file`.
    ///
    /// # Errors
    /// If the text is not a valid system. The error names the key at fault.
    pub fn from_toml(file: &str, text: &str) -> Result<Self, DataError> {
        if let Some(variant) = Variant::parse(file, text)? {
            return Self::of_variant(&variant).map_err(|cause| DataError::content(file, cause));
        }
        let source =
            Self { name: file.to_owned(), text: Some(text.to_owned()), overrides: Parameters::new(), assume: None };
        source.build()?;
        Ok(source)
    }

    fn of_variant(variant: &Variant) -> Result<Self, DataError> {
        if !Self::is_built_in(&variant.base) {
            let names = BUILT_IN.map(|system| system.name).join(", ");
            return Err(DataError::content("base", format!("`{}` is not one of {names}", variant.base)));
        }
        let mut source = Self { assume: variant.assume, ..Self::open(&variant.base)? };
        for (name, value) in variant.values() {
            source = source.with(&name, value)?;
        }
        source.build()?;
        Ok(source)
    }

    /// The text of a file that holds this system with its current parameters, and takes the attacker to run `assume`.
    ///
    /// # Errors
    /// If its own text is no longer TOML.
    #[doc(hidden)]
    pub fn to_toml(&self, assume: ForwardKind) -> Result<String, DataError> {
        let text = self.text.clone().unwrap_or_else(|| format!("base = \"{}\"\n", self.name));
        file::edited(&self.name, &text, &self.overrides, assume)
    }

    /// The attacker's filter, if the system's file names one.
    #[doc(hidden)]
    pub fn stated_attacker(&self) -> Option<ForwardKind> {
        self.assume.or_else(|| from_toml::parse(&self.name, self.text.as_ref()?).ok()?.assume)
    }

    /// Its name, and any parameters that have been set.
    #[doc(hidden)]
    pub fn describe(&self) -> String {
        let set: String = self.overrides.iter().map(|(name, value)| format!(", {name} = {value}")).collect();
        format!("{}{set}", self.name)
    }

    /// The built-in system's name, or the file's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether both give one system, wherever their files lie.
    pub fn describes_the_same(&self, other: &Self) -> bool {
        self.text == other.text
            && self.assume == other.assume
            && self.overrides == other.overrides
            && (self.text.is_some() || self.name == other.name)
    }

    fn built_in(&self) -> Result<&'static BuiltIn, DataError> {
        BUILT_IN.iter().find(|system| system.name == self.name).ok_or_else(|| Self::unknown(&self.name))
    }

    fn settings(&self) -> Result<Settings, DataError> {
        let description = self.text.as_ref().map(|text| from_toml::parse(&self.name, text)).transpose()?;
        let mut truth: Parameters = match &description {
            Some(description) => description.parameters.clone(),
            None => self.built_in()?.defaults.iter().map(|&(name, value)| (name.to_owned(), value)).collect(),
        };
        let mut believed = Parameters::new();
        for (name, &value) in &self.overrides {
            match name.strip_prefix(ATTACKER).filter(|_| !truth.contains_key(name)) {
                Some(name) => believed.insert(name.to_owned(), value),
                None => truth.insert(name.clone(), value),
            };
        }
        let mut attacker = match &description {
            Some(description) => description.attacker_parameters(&self.name, &truth)?,
            None => self.built_in()?.attacker_defaults(),
        };
        attacker.extend(believed);
        Ok(Settings { truth, attacker })
    }

    /// Every parameter of the true model, and as `attacker.NAME` each that has been set for the
    /// attacker, with its current value.
    ///
    /// # Errors
    /// If the source no longer describes a system.
    pub fn parameters(&self) -> Result<BTreeMap<String, f64>, DataError> {
        let mut parameters = self.settings()?.truth;
        parameters.extend(self.overrides.clone());
        Ok(parameters)
    }

    /// The current value of one parameter. `attacker.NAME` is what the attacker takes it to be.
    ///
    /// # Errors
    /// If the system has no such parameter.
    pub fn parameter(&self, name: &str) -> Result<f64, DataError> {
        let settings = self.settings()?;
        let believed = || settings.believed().get(name.strip_prefix(ATTACKER)?).copied();
        settings.truth.get(name).copied().or_else(believed).ok_or_else(|| {
            let own = settings.attacker.keys().filter(|name| !settings.truth.contains_key(*name));
            let known: Vec<String> =
                settings.truth.keys().cloned().chain(own.map(|name| format!("{ATTACKER}{name}"))).collect();
            DataError::content(
                &self.name,
                format!("there is no parameter `{name}`; the system has [{}]", known.join(", ")),
            )
        })
    }

    /// The same system with one parameter changed. `attacker.NAME` changes only what the attacker believes.
    ///
    /// # Errors
    /// If the system has no such parameter, or the value is not finite.
    pub fn with(mut self, name: &str, value: f64) -> Result<Self, DataError> {
        self.parameter(name)?;
        if !value.is_finite() {
            return Err(DataError::content(&self.name, format!("parameter `{name}` must be finite")));
        }
        self.overrides.insert(name.to_owned(), value);
        Ok(self)
    }

    /// The system itself.
    ///
    /// # Errors
    /// If the parameters make it invalid, as a negative variance does.
    pub fn build(&self) -> Result<Arc<dyn System>, DataError> {
        let settings = self.settings()?;
        let refuse = |cause: FilterError| DataError::content(&self.name, cause);
        let system = match &self.text {
            Some(text) => from_toml::build(&self.name, &from_toml::parse(&self.name, text)?, &settings)?,
            None => self.built_in()?.system(&settings, self.assume).map_err(refuse)?,
        };
        system.spec().check().map_err(refuse)?;
        Ok(system)
    }
}
