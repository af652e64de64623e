//! A system by its name or its text, with the values of its parameters.

use crate::built_in::{BUILT_IN, BuiltIn};
use crate::file::{self, Variant};
use crate::from_toml::{self, Equations};
use crate::parameters::{ATTACKER, Parameters, Settings};
use dipf_data::{DataError, files};
use dipf_filters::{FilterError, ForwardKind, System};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

/// The files of `configs/systems` that presets name.
const SHIPPED: [(&str, &str); 2] = [
    ("fielded-radar", include_str!("../shipped/fielded-radar.toml")),
    ("rough-radar", include_str!("../shipped/rough-radar.toml")),
];

/// All that is needed to build a system again, so that a checkpoint can carry it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SystemSource {
    name: String,
    /// The TOML text, unless the system is built in.
    text: Option<String>,
    /// Values that replace the system's own.
    overrides: Parameters,
    /// What a file that changes a built-in system takes the attacker to run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    assume: Option<ForwardKind>,
    /// Where such a file was read from.
    #[serde(skip)]
    variant_file: Option<String>,
}

impl PartialEq for SystemSource {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.describes_the_same(other)
    }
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
            return Ok(Self {
                name: name.to_owned(),
                text: None,
                overrides: Parameters::new(),
                assume: None,
                variant_file: None,
            });
        }
        let path = Path::new(name);
        if path.extension().is_none() && !path.is_file() {
            let (_, text) = SHIPPED.iter().find(|(shipped, _)| *shipped == name).ok_or_else(|| Self::unknown(name))?;
            return Self::from_toml(name, text);
        }
        Self::from_toml(name, &files::read_text(path)?)
    }

    fn unknown(name: &str) -> DataError {
        DataError::Refused(format!(
            "`{name}` is neither a TOML file nor a built-in system ({}, {})",
            BUILT_IN.map(|system| system.name).join(", "),
            SHIPPED.map(|(name, _)| name).join(", ")
        ))
    }

    /// A system described in TOML. Messages call it `file`.
    ///
    /// # Errors
    /// If the text is not a valid system. The error names the key at fault.
    pub fn from_toml(file: &str, text: &str) -> Result<Self, DataError> {
        if let Some(variant) = Variant::parse(file, text)? {
            let source = Self::of_variant(&variant).map_err(|cause| DataError::content(file, cause))?;
            return Ok(Self { variant_file: Some(file.to_owned()), ..source });
        }
        let source = Self {
            name: file.to_owned(),
            text: Some(text.to_owned()),
            overrides: Parameters::new(),
            assume: None,
            variant_file: None,
        };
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

    /// What its file says that its author may not mean.
    #[doc(hidden)]
    pub fn doubt(&self) -> Option<String> {
        let i = from_toml::parse(&self.name, self.text.as_ref()?).ok()?.state_beside_estimate()?;
        Some(format!(
            "{}: the action has both `x_` and `xhat_` names, but `x_{i}` means `xhat_{i}` there; for the defender's true \
             state write `true_{i}`",
            self.name
        ))
    }

    /// Its name, and any parameters that have been set.
    #[doc(hidden)]
    pub fn describe(&self) -> String {
        let set: String = self.overrides.iter().map(|(name, value)| format!(", {name} = {value}")).collect();
        format!("{}{set}", self.name)
    }

    /// The parameters that have been set, with their values.
    #[doc(hidden)]
    pub fn overrides(&self) -> Vec<(String, f64)> {
        self.overrides.clone().into_iter().collect()
    }

    /// The built-in system's name, or the file's.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file that it was read from, even if that only changes a built-in system.
    #[doc(hidden)]
    pub fn file(&self) -> Option<&str> {
        Some(self.variant_file.as_deref().unwrap_or(&self.name)).filter(|name| !Self::is_built_in(name))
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
            match name.strip_prefix(ATTACKER) {
                Some(bare) if !truth.contains_key(name) => believed.insert(bare.to_owned(), value),
                _ => truth.insert(name.clone(), value),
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
            let attackers = settings.attacker.keys().filter(|name| !settings.truth.contains_key(*name));
            let known: Vec<String> =
                settings.truth.keys().cloned().chain(attackers.map(|name| format!("{ATTACKER}{name}"))).collect();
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

    /// Its attacker as expressions, in which each of the `learned` parameters has a factor.
    ///
    /// # Errors
    /// As [`build`](Self::build).
    #[doc(hidden)]
    pub fn equations(&self, learned: &[String]) -> Result<Equations, DataError> {
        self.build()?;
        let mut settings = self.settings()?;
        let text = match &self.text {
            Some(text) => text,
            None => self.built_in()?.formulas,
        };
        for name in learned.iter().filter_map(|name| name.strip_prefix(ATTACKER)) {
            settings.attacker.insert(name.to_owned(), self.parameter(&format!("{ATTACKER}{name}"))?);
        }
        Equations::new(&self.name, &from_toml::parse(&self.name, text)?, &settings, learned)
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

#[cfg(test)]
mod tests {
    use super::*;
    use dipf_filters::{Map, Moment};

    #[test]
    fn the_formulas_of_each_built_in_system_are_its_code() {
        for built_in in &BUILT_IN {
            let defaults: Vec<String> =
                built_in.defaults.iter().map(|(name, value)| format!("{name} = {value}")).collect();
            let text = format!("parameters = {{ {} }}\n{}", defaults.join(", "), built_in.formulas);
            // Only a simulation draws inputs, and the radar's cannot be written as formulas.
            let text = text.replace(r#"["u_0", "u_1"]"#, "[0, 0]");
            let sources = [SystemSource::open(built_in.name), SystemSource::from_toml("twin", &text)];
            let [code, formulas] = sources.map(|source| source.unwrap().build().unwrap());
            let numbers = |system: &dyn System, step: usize| {
                let spec = system.spec();
                let at = Moment::new(step, &[7.0, 20.0][..spec.inputs]);
                let mut start = spec.attacker_start.mean().to_vec();
                system.place_attacker_start(&[0.4, 0.9][..spec.observation.dimension()], at, &mut start);
                let mut numbers = [&start, spec.attacker_start.covariance()].concat();
                for map in [Map::Transition, Map::Observation, Map::Action] {
                    let channel = spec.channel(map);
                    let mut value = vec![0.0; channel.dimension()];
                    system.apply(map, &[31.0, -2.5, 4.0, 1.5][..spec.state.dimension()], at, &mut value);
                    numbers.extend([&value, channel.noise.mean(), channel.noise.covariance()].concat());
                    numbers.extend(channel.angles.iter().map(|&is_angle| f64::from(is_angle)));
                }
                numbers
            };
            for step in [1, 33, 40] {
                let [expected, found] = [numbers(&*code, step), numbers(&*formulas, step)];
                let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * (1.0 + a.abs());
                assert!(
                    expected.len() == found.len() && expected.iter().zip(&found).all(is_close),
                    "{}: {found:?} for {expected:?}",
                    built_in.name
                );
            }
        }
    }
}
