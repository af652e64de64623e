//! Remedies as Python's arguments.

use dipf::{InverseSettings, Remedy, Setting};

/// JSON's strings are Python's too.
fn literal(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn argument(setting: Setting, value: Option<&str>) -> String {
    match (setting, value) {
        (Setting::Resume | Setting::Overwrite, _) => format!("{setting}=True"),
        (Setting::Lambda, None) => "lambda_=".into(),
        (_, None) => format!("{setting}="),
        (Setting::Series | Setting::Threads, Some(count)) => format!("{setting}={count}"),
        (_, Some(text)) => format!("{setting}={}", literal(text)),
    }
}

fn filter(settings: &InverseSettings, system: &str, parameters: &[(String, f64)]) -> String {
    let mut call = format!("dipf.KnownModel(\"{}\", {}, start=\"known\"", settings.kind, literal(system));
    if let Some(assumed) = settings.assume {
        call += &format!(", assume=\"{}\"", assumed.kind);
    }
    if let Some(count) = settings.particles {
        call += &format!(", particles={count}, resampling=\"systematic\"");
    }
    if !parameters.is_empty() {
        let items: Vec<String> =
            parameters.iter().map(|(name, value)| format!("{}: {value:?}", literal(name))).collect();
        call += &format!(", parameters={{{}}}", items.join(", "));
    }
    format!("`{call})`")
}

/// What to write.
pub fn word(remedy: &Remedy) -> String {
    match remedy {
        Remedy::Set { setting, value } => argument(*setting, value.as_deref()),
        Remedy::Column { role, names } => format!("{role}={}", literal(names)),
        Remedy::TrackColumn { role, names } => format!("columns={{\"{role}\": {}}}", literal(names)),
        Remedy::Filter { settings, system, parameters } => filter(settings, system, parameters),
        Remedy::Identify => "`dipf.identify`".into(),
        Remedy::Feature(_) => "see how to build it in docs/python.md".into(),
        other => other.to_string(),
    }
}
