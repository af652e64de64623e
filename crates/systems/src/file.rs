//! A system's file that only changes a built-in system, and the writing of values into any file.

use crate::parameters::{ATTACKER, Parameters};
use dipf_data::DataError;
use dipf_filters::ForwardKind;
use serde::Deserialize;
use toml_edit::{DocumentMut, Item, Table, value};

/// A file with the key `base`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Variant {
    pub base: String,
    pub assume: Option<ForwardKind>,
    #[serde(default)]
    parameters: Parameters,
    #[serde(default)]
    attacker: Believed,
}

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
struct Believed {
    parameters: Parameters,
}

impl Variant {
    /// `None` if the `text` describes a system of its own.
    pub fn parse(file: &str, text: &str) -> Result<Option<Self>, DataError> {
        if !has_key(text, "base") {
            return Ok(None);
        }
        toml::from_str(text).map(Some).map_err(|error| DataError::content(file, error.to_string().trim_end()))
    }

    /// Its parameters, with the attacker's as `attacker.NAME`.
    pub fn values(&self) -> impl Iterator<Item = (String, f64)> {
        let believed = self.attacker.parameters.iter().map(|(name, &value)| (format!("{ATTACKER}{name}"), value));
        self.parameters.clone().into_iter().chain(believed)
    }
}

fn has_key(text: &str, key: &str) -> bool {
    text.contains(key) && text.parse::<toml::Table>().is_ok_and(|table| table.contains_key(key))
}

/// The `text` with these values and this filter in it. Its comments and its order stay.
pub fn edited(file: &str, text: &str, values: &Parameters, assume: ForwardKind) -> Result<String, DataError> {
    let mut document: DocumentMut = text.parse().map_err(|cause| DataError::content(file, cause))?;
    put(document.as_item_mut(), &["assume"], value(assume.to_string()));
    for (name, &number) in values {
        match name.strip_prefix(ATTACKER) {
            Some(name) => put(document.as_item_mut(), &["attacker", "parameters", name], value(number)),
            None => put(document.as_item_mut(), &["parameters", name], value(number)),
        }
    }
    Ok(document.to_string())
}

fn put(place: &mut Item, path: &[&str], mut new: Item) {
    let [key, rest @ ..] = path else {
        if let Some((new, old)) = new.as_value_mut().zip(place.as_value()) {
            new.decor_mut().clone_from(old.decor());
        }
        *place = new;
        return;
    };
    if !rest.is_empty()
        && let Some(table) = place.as_table_mut()
    {
        let mut inner = Table::new();
        inner.set_implicit(true);
        table.entry(key).or_insert(Item::Table(inner));
    }
    put(&mut place[*key], rest, new);
}
