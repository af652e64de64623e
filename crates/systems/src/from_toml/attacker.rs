//! A whole system: the true model, and the `[attacker]` table's departures from it.

use super::description::{Description, Override, Term};
use super::key::{Key, numbers};
use super::tracker;
use super::user::{MapSource, ModelSource};
use crate::formula::Scope;
use crate::parameters::{Parameters, Settings, sticky_switching};
use dipf_data::DataError;
use dipf_filters::{Attacker, System};
use std::collections::BTreeMap;
use std::sync::Arc;

/// How often the IMM leaves a mode, unless the file says.
const SWITCH_PROBABILITY: f64 = 0.05;
const MOST_MODES: usize = 64;

/// The true model, and the one that the attacker believes in.
pub fn models<'a>(
    file: &str,
    description: &'a Description,
    settings: &Settings,
) -> Result<[ModelSource<'a>; 2], DataError> {
    let root = Key::root(file);
    check(&root.child("parameters"), &settings.truth)?;
    let truth = ModelSource {
        description,
        parameters: settings.truth.clone(),
        state: MapSource::new(root.child("state"), &description.state)?,
        observation: MapSource::new(root.child("observation"), &description.observation)?,
        action: description.action.as_ref().map(|table| MapSource::new(root.child("action"), table)).transpose()?,
        attacker_start: description.start.attacker.as_ref(),
        root: root.clone(),
    };
    description.check(&root, settings)?;

    let key = root.child("attacker");
    let table = &description.attacker;
    if let Some(name) =
        table.parameters.keys().find(|name| !settings.truth.contains_key(*name) && !description.words.contains(*name))
    {
        return Err(key
            .child("parameters")
            .child(name)
            .error("the system has no such parameter, and no formula uses it"));
    }
    let mut believed = truth.departing(&key, settings.believed(), &table.state, &table.observation);
    believed.state = believed.state.resized(&key.child("state"), &table.state)?;
    Ok([truth, believed])
}

pub fn build(file: &str, description: &Description, settings: &Settings) -> Result<Arc<dyn System>, DataError> {
    let [truth, believed] = models(file, description, settings)?;
    let key = truth.root.child("attacker");
    let table = &description.attacker;
    if tracker::is_needed(description, &truth, &believed) {
        return Ok(Arc::new(tracker::build(&truth, &believed)?));
    }
    let mut system = truth.build()?;
    let mut attacker = Attacker::default();
    let has_formulas =
        [&table.state, &table.observation].iter().any(|map| map.formulas.is_some() || map.matrix.is_some());
    if has_formulas || table.state.noise.is_some() || table.observation.noise.is_some() || !settings.attacker.is_empty()
    {
        let mut model = believed.build().map_err(|error| in_model("the attacker's model", error))?;
        if has_formulas {
            model.spec.linear = model.tracks_linearly();
        }
        attacker = attacker.believing(Arc::new(model));
    }
    if let Some(gain) = &table.gain {
        let size = [system.spec.state.dimension(), system.spec.observation.dimension()];
        let gain = key.child("gain").matrix(gain, size, Scope { argument: &[], width: 0, ..believed.scope() })?;
        attacker = attacker.with_gain(move |at, entries| gain.apply(&[], 0, at, entries));
    }
    if !table.modes.is_empty() || table.switching.is_some() || table.probabilities.is_some() {
        attacker = believed.add_modes(&key, attacker)?;
    }
    system.spec.attacker = attacker;
    Ok(Arc::new(system))
}

impl Description {
    /// Refuses names that clash, and keys that would be passed over where they are.
    fn check(&self, root: &Key, settings: &Settings) -> Result<(), DataError> {
        let parameters = settings.believed();
        let is_taken = |name: &&String| Scope::reserves(name) || *name == "dt" || parameters.contains_key(*name);
        if let Some(name) = self.definitions.keys().find(is_taken) {
            return Err(root.child("definitions").child(name).error("formulas already use this name"));
        }
        if self.start.defender.error.is_some() || self.start.inverse.as_ref().is_some_and(|start| start.error.is_some())
        {
            return Err(root.child("start").error("only the attacker's start has an `error`"));
        }
        let mut of_modes = self.attacker.modes.iter().flat_map(|mode| [&mode.state, &mode.observation]);
        if self.attacker.observation.angles.is_some() || of_modes.any(|table| table.angles.is_some()) {
            return Err(root.child("attacker").error("only [attacker.state] has `angles` of its own"));
        }
        Ok(())
    }

    /// The values of `[attacker.parameters]`, which may be formulas of the `truth`.
    pub fn attacker_parameters(&self, file: &str, truth: &Parameters) -> Result<Parameters, DataError> {
        evaluate(&Key::root(file).child("attacker.parameters"), &self.attacker.parameters, self.constants(truth))
    }
}

fn evaluate(key: &Key, terms: &BTreeMap<String, Term>, outer: Scope) -> Result<Parameters, DataError> {
    let mut parameters = Parameters::new();
    for (name, term) in terms {
        parameters.insert(name.clone(), key.child(name).number(term, outer)?);
    }
    check(key, &parameters)?;
    Ok(parameters)
}

fn check(key: &Key, parameters: &Parameters) -> Result<(), DataError> {
    for (name, value) in parameters {
        if Scope::reserves(name) {
            return Err(key.child(name).error("formulas already use this name"));
        }
        if !value.is_finite() {
            return Err(key.child(name).error("a parameter must be finite"));
        }
    }
    Ok(())
}

/// An inherited key can be at fault under another model's parameters, so the model is named too.
fn in_model(model: &str, error: DataError) -> DataError {
    match error {
        DataError::Content { place, cause } => DataError::content(place, format!("{cause} (in {model})")),
        other => other,
    }
}

impl<'a> ModelSource<'a> {
    fn departing(&self, key: &Key, parameters: Parameters, state: &'a Override, observation: &'a Override) -> Self {
        Self {
            parameters,
            state: self.state.overridden(key.child("state"), state),
            observation: self.observation.overridden(key.child("observation"), observation),
            ..self.clone()
        }
    }

    fn add_modes(&self, key: &Key, attacker: Attacker) -> Result<Attacker, DataError> {
        let table = &self.description.attacker;
        let count = table.modes.len();
        if !(2..=MOST_MODES).contains(&count) {
            return Err(key.child("modes").error(format!("an IMM has from 2 to {MOST_MODES} modes, not {count}")));
        }
        let mut models = Vec::<Arc<dyn System>>::new();
        for (i, mode) in table.modes.iter().enumerate() {
            let key = key.child("modes").entry(i);
            let mut parameters = self.parameters.clone();
            for (name, value) in evaluate(&key.child("parameters"), &mode.parameters, self.constants())? {
                let unknown = || {
                    key.child("parameters").child(&name).error("neither the system nor the attacker has this parameter")
                };
                *parameters.get_mut(&name).ok_or_else(unknown)? = value;
            }
            let model = self.departing(&key, parameters, &mode.state, &mode.observation).build();
            models.push(Arc::new(model.map_err(|error| in_model(key.path(), error))?));
        }
        let constants = self.constants();
        let switching = match &table.switching {
            Some(rows) => numbers(&key.child("switching").matrix(rows, [count, count], constants)?),
            None => sticky_switching(count, SWITCH_PROBABILITY),
        };
        let start = match &table.probabilities {
            Some(terms) => numbers(&key.child("probabilities").list(terms, count, constants)?),
            None => vec![1.0 / count as f64; count],
        };
        Ok(attacker.with_modes(models, switching, start))
    }
}
