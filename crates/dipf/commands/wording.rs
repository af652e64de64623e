//! Remedies as flags.

use dipf_data::{Remedy, Setting};
use dipf_filters::InverseSettings;

/// As a shell reads it back.
fn quoted(word: &str) -> String {
    if word.chars().all(|letter| letter.is_alphanumeric() || "_-=,./:+".contains(letter)) {
        return word.to_owned();
    }
    shlex::try_quote(word).map_or_else(|_| format!("{word:?}"), String::from)
}

fn flag(setting: Setting) -> String {
    match setting {
        Setting::Parameters => "--parameter".into(),
        other => format!("--{}", other.to_string().replace('_', "-")),
    }
}

fn filter(settings: &InverseSettings, system: &str, parameters: &[(String, f64)]) -> String {
    let mut line = format!("dipf filter --with {} --start known", settings.kind);
    if let Some(assumed) = settings.assume {
        line += &format!(" --assume {}", assumed.kind);
    }
    if let Some(count) = settings.particles {
        line += &format!(" --particles {count} --resampling systematic");
    }
    line += &format!(" --system {}", quoted(system));
    for (name, value) in parameters {
        line += &format!(" --parameter {}", quoted(&format!("{name}={value}")));
    }
    format!("`{line}`")
}

/// What to type.
pub fn word(remedy: &Remedy) -> String {
    match remedy {
        Remedy::Set { setting, value: None } => flag(*setting),
        Remedy::Set { setting, value: Some(value) } => format!("{} {}", flag(*setting), quoted(value)),
        Remedy::Column { role, names } | Remedy::TrackColumn { role, names } => {
            format!("--column {}", quoted(&format!("{role}={names}")))
        }
        Remedy::Filter { settings, system, parameters } => filter(settings, system, parameters),
        Remedy::Identify => "`dipf identify`".into(),
        Remedy::Feature(feature) => {
            format!("in the source folder, run `cargo install --locked --path . --features {feature}`")
        }
        other => other.to_string(),
    }
}
