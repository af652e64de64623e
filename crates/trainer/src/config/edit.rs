//! Changes to a config while it is still TOML.

use super::stage::{Stage, StageKind};
use std::collections::BTreeSet;
use toml::{Table, Value};

pub fn one_line(error: &toml::de::Error) -> String {
    error.to_string().trim_end().replace('\n', " ")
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
        for (key, value) in Table::try_from(Stage::of(kind)).map_err(|cause| cause.to_string())? {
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
        && let Some(Value::Table(own)) = parameters.remove("attacker")
    {
        parameters.extend(own.into_iter().map(|(name, value)| (format!("attacker.{name}"), value)));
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
                put(item.filter(|_| rest.len() > 1).ok_or(missing)?, &rest[1..], value)?;
            }
            _ => return Err(format!("`{key}` is a single value, and has no `{}`", rest[0])),
        },
        ([], _) => {}
    }
    Ok(())
}

pub fn differences(key: &str, old: Option<&Value>, new: Option<&Value>) -> Vec<String> {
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
        _ => {
            let [old, new] = [old, new].map(|value| value.map_or("not set".into(), Value::to_string));
            vec![format!("{key} was {old} and is now {new}")]
        }
    }
}
