//! What dipf tells its user. The remedies in a message are data, so that each client words them in its own terms.

use dipf_filters::InverseSettings;
use serde::Serialize;
use std::fmt;

/// A setting of a job, or of how a table is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Setting {
    /// The forward filter that the attacker is taken to run.
    Assume,
    /// The forward filter that the attacker does run.
    Attacker,
    /// The actions that are labels.
    Categories,
    /// The unit of a track's latitude and longitude.
    Coordinates,
    /// The table that a job reads.
    Data,
    /// The decimal mark.
    Decimal,
    /// The columns that are angles in degrees.
    Degrees,
    /// The parameters to fit.
    Fit,
    /// The λ of an unscented filter.
    Lambda,
    /// Where a job writes.
    Out,
    /// Whether a run replaces the one in its folder.
    Overwrite,
    /// The values of a system's parameters.
    Parameters,
    /// Where a filter's particles are written.
    ParticlesOut,
    /// The columns that are angles in radians.
    Radians,
    /// Where a job's page is written.
    Report,
    /// Whether a run goes on from its last checkpoint.
    Resume,
    /// The seed.
    Seed,
    /// The runs of each variant of a sweep.
    Seeds,
    /// The number of series.
    Series,
    /// A change to a config.
    Set,
    /// The length of a simulated series.
    Steps,
    /// The system.
    System,
    /// The number of threads.
    Threads,
    /// The spelling of the times.
    TimeFormat,
    /// The unit of times that are numbers.
    TimeUnit,
    /// The recorded tracks of a simulation.
    Tracks,
    /// What a sweep varies.
    Vary,
    /// Where a page's figures are written.
    Figures,
    /// The actions that are the bins of a profile.
    Profile,
}

impl Setting {
    /// The remedy of giving it this `value`.
    #[doc(hidden)]
    pub fn to(self, value: impl ToString) -> Remedy {
        Remedy::Set { setting: self, value: Some(value.to_string()) }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(out)
    }
}

/// Something that the user can do about an error or a warning. It displays in Rust's terms.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Remedy {
    /// Change a setting.
    Set {
        /// Which one.
        setting: Setting,
        /// What it should be, if that is known.
        value: Option<String>,
    },
    /// Name a table's own columns for a role.
    Column {
        /// Such as `series`, `time` or `a`.
        role: &'static str,
        /// The columns, or a placeholder in capitals. Empty for none.
        names: String,
    },
    /// The same for a file of tracks.
    TrackColumn {
        /// Such as `id` or `latitude`.
        role: &'static str,
        /// As for [`Column`](Self::Column).
        names: String,
    },
    /// Run a known-model filter.
    Filter {
        /// Which one.
        settings: Box<InverseSettings>,
        /// The system's name.
        system: String,
        /// Its parameters that have been set.
        parameters: Vec<(String, f64)>,
    },
    /// Identify the attacker.
    Identify,
    /// Build dipf with this cargo feature.
    Feature(&'static str),
}

impl Remedy {
    /// Name these columns for a role.
    #[doc(hidden)]
    pub fn column(role: &'static str, names: impl ToString) -> Self {
        Self::Column { role, names: names.to_string() }
    }

    pub(crate) fn track_column(role: &'static str, names: impl ToString) -> Self {
        Self::TrackColumn { role, names: names.to_string() }
    }
}

impl fmt::Display for Remedy {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Set { setting, value: None } => write!(out, "`{setting}`"),
            Self::Set { setting, value: Some(value) } => write!(out, "`{setting}` as {value:?}"),
            Self::Column { role, names } | Self::TrackColumn { role, names } => write!(out, "`{role}` as {names:?}"),
            Self::Filter { settings, .. } => {
                write!(out, "{} from the attacker's own start", settings.kind)?;
                if let Some(assumed) = settings.assume {
                    write!(out, ", assuming {}", assumed.kind)?;
                }
                settings.particles.map_or(Ok(()), |count| write!(out, ", with {count} particles"))
            }
            Self::Identify => out.write_str("`Identify`"),
            Self::Feature(feature) => write!(out, "build dipf with the cargo feature `{feature}`"),
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
enum Piece {
    Text(String),
    Remedy(Remedy),
}

/// A sentence, with remedies in it. It displays and serialises as text in Rust's terms.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Message(Vec<Piece>);

/// Joins texts, settings, remedies and messages into one [`Message`].
#[macro_export]
macro_rules! message {
    ($($piece:expr),+ $(,)?) => { $crate::Message::default()$(.and($piece))+ };
}

impl Message {
    /// The message with `more` after it.
    #[doc(hidden)]
    #[must_use]
    pub fn and(mut self, more: impl Into<Self>) -> Self {
        self.0.extend(more.into().0);
        self
    }

    /// What it advises, in its own order.
    pub fn remedies(&self) -> impl Iterator<Item = &Remedy> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Remedy(remedy) => Some(remedy),
            Piece::Text(_) => None,
        })
    }

    /// Its text, with each remedy as `word` puts it.
    pub fn worded(&self, word: impl Fn(&Remedy) -> String) -> String {
        let text = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Remedy(remedy) => word(remedy),
        };
        self.0.iter().map(text).collect()
    }
}

impl fmt::Display for Message {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.worded(Remedy::to_string))
    }
}

impl Serialize for Message {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(vec![Piece::Text(text)])
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Remedy> for Message {
    fn from(remedy: Remedy) -> Self {
        Self(vec![Piece::Remedy(remedy)])
    }
}

impl From<Setting> for Message {
    fn from(setting: Setting) -> Self {
        Remedy::Set { setting, value: None }.into()
    }
}
