//! Changes to a config while it is still TOML.

use super::stage::{Stage, StageKind};
use std::collections::BTreeSet;
use toml::{Table, Value};

pub fn one_line(error: &toml::de::Error) -> String {
    error.to_string().trim_end().replace('\n', " ")
}

const TRACKER_RESAMPLER: &str = "stop-gradient";

fn has_tracker(config: &Table) -> bool {
    let proposal = config.get("model").and_then(|model| model.get("proposal"));
    proposal.map(|proposal| proposal.get("kind").unwrap_or(proposal)).and_then(Value::as_str) == Some("tracker")
}

/// A config that has just become a tracker's gets a tracker's stages and resampler, unless it has its own.
pub fn forget_generic_defaults(config: &mut Table, defaults: &Table) {
    if !has_tracker(config) {
        return;
    }
    if config.get("stages") == defaults.get("stages") {
        config.remove("stages");
    }
    if let Some(model) = config.get_mut("model").and_then(Value::as_table_mut)
        && model.get("resampler") == defaults["model"].get("resampler")
    {
        model.remove("resampler");
    }
}

/// Fills in the defaults that serde cannot: a part's `kind`, and what follows from a stage's.
pub fn fill_defaults(config: &mut Table) -> Result<(), String> {
    let defaults = Table::try_from(dipf_model::ModelConfig::default()).map_err(|cause| cause.to_string())?;
    for (name, part) in config.get_mut("model").and_then(Value::as_table_mut).into_iter().flatten() {
        if part.is_str() && defaults.get(name).is_some_and(|part| part.get("kind").is_some()) {
            *part = Value::Table(Table::from_iter([("kind".to_owned(), part.clone())]));
        }
        if let (Some(part), Some(kind)) = (part.as_table_mut(), defaults.get(name).and_then(|part| part.get("kind"))) {
            part.entry("kind").or_insert(kind.clone());
        }
    }
    let is_tracker = has_tracker(config);
    if is_tracker {
        config.entry("stages").or_insert(Value::Array(vec![Table::new().into()]));
        if let Some(model) = config.get_mut("model").and_then(Value::as_table_mut) {
            model
                .entry("resampler")
                .or_insert(Table::from_iter([("kind".to_owned(), TRACKER_RESAMPLER.into())]).into());
        }
    }
    flatten_attacker(config, "data", "parameters");
    flatten_attacker(config, "model", "learn");
    let stages = config.get_mut("stages").and_then(Value::as_array_mut).into_iter().flatten();
    for (number, stage) in stages.filter_map(Value::as_table_mut).enumerate() {
        let in_stage = |cause: &toml::de::Error| format!("stages.{number}: {}", one_line(cause));
        let kind = stage
            .get("kind")
            .cloned()
            .map_or(Ok(StageKind::EndToEnd), Value::try_into)
            .map_err(|cause| in_stage(&cause))?;
        let defaults = if is_tracker && kind == StageKind::EndToEnd { Stage::of_tracker() } else { Stage::of(kind) };
        for (key, value) in Table::try_from(defaults).map_err(|cause| cause.to_string())? {
            stage.entry(key).or_insert(value);
        }
        stage.clone().try_into::<Stage>().map_err(|cause| in_stage(&cause))?;
    }
    Ok(())
}

/// TOML reads the unquoted key `attacker.NAME` as a table, where a list of parameters means one name.
fn flatten_attacker(config: &mut Table, section: &str, key: &str) {
    let Some(parameters) = config.get_mut(section).and_then(|section| section.get_mut(key)?.as_table_mut()) else {
        return;
    };
    if parameters.get("attacker").is_some_and(Value::is_table)
        && let Some(Value::Table(believed)) = parameters.remove("attacker")
    {
        parameters.extend(believed.into_iter().map(|(name, value)| (format!("attacker.{name}"), value)));
    }
}

/// Applies `KEY=VALUE`. A value that is not TOML is text, and an empty one restores the default.
pub fn assign(config: &mut Table, assignment: &str) -> Result<(), String> {
    let (key, text) = assignment.split_once('=').ok_or("expected KEY=VALUE, such as model.particles=200")?;
    let key = key.trim().replace('[', ".").replace(']', "");
    let text = text.trim();
    let value = (!text.is_empty()).then(|| text.parse().unwrap_or_else(|_| Value::String(text.to_owned())));
    let path: Vec<&str> = key.split('.').collect();
    if path.len() > 4 {
        return Err(format!("there is no setting `{key}`"));
    }
    put(config, &path, value)
}

fn put(table: &mut Table, path: &[&str], value: Option<Value>) -> Result<(), String> {
    match (path, value) {
        ([key], Some(value)) => {
            // One kind's settings mean nothing to another.
            let is_part = !table.contains_key("proposal");
            if *key == "kind" && is_part && table.get("kind") != Some(&value) {
                table.clear();
            }
            table.insert((*key).to_owned(), value);
        }
        ([key], None) => drop(table.remove(*key).ok_or(format!("`{key}` is not set, so it cannot be unset"))?),
        ([key, rest @ ..], value) => match table.entry(*key).or_insert(Value::Table(Table::new())) {
            Value::Table(inner) => put(inner, rest, value)?,
            Value::Array(items) => {
                let missing = format!("`{key}` has {} entries, counted from 0; name one and its key", items.len());
                let item = rest[0].parse().ok().and_then(|i: usize| items.get_mut(i)?.as_table_mut());
                match item {
                    Some(item) if rest.len() > 1 => put(item, &rest[1..], value)?,
                    _ => return Err(missing),
                }
            }
            _ => return Err(format!("`{key}` is a single value, and has no `{}`", rest[0])),
        },
        ([], _) => {}
    }
    Ok(())
}

/// A setting that two configs do not share.
pub struct Difference {
    pub key: String,
    old: Option<Value>,
    new: Option<Value>,
}

impl std::fmt::Display for Difference {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let shown = |value: &Option<Value>| value.as_ref().map_or("not set".into(), Value::to_string);
        write!(out, "{} was {} and is now {}", self.key, shown(&self.old), shown(&self.new))
    }
}

pub fn differences(key: &str, old: Option<&Value>, new: Option<&Value>) -> Vec<Difference> {
    let inner = |name: &dyn std::fmt::Display| if key.is_empty() { name.to_string() } else { format!("{key}.{name}") };
    match (old, new) {
        _ if old == new => Vec::new(),
        (Some(Value::Table(old)), Some(Value::Table(new))) => {
            let names: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
            names.into_iter().flat_map(|name| differences(&inner(name), old.get(name), new.get(name))).collect()
        }
        (Some(Value::Array(old)), Some(Value::Array(new))) if key == "stages" => {
            (0..old.len().max(new.len())).flat_map(|i| differences(&inner(&i), old.get(i), new.get(i))).collect()
        }
        _ => vec![Difference { key: key.to_owned(), old: old.cloned(), new: new.cloned() }],
    }
}
