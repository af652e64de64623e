use dipf_filters::{Map, Spec, Visible};
use serde::{Deserialize, Serialize};

/// Between a track's name and the number of one of its pieces, in a series' name.
pub(crate) const PIECE_MARK: char = '~';

/// The vectors that a row of a dataset holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// x, the defender's true state.
    State,
    /// u, the known inputs.
    Input,
    /// y, the attacker's observation. A label.
    Observation,
    /// x̂, the attacker's estimate. A label.
    Estimate,
    /// a, the attacker's action.
    Action,
}

impl Signal {
    /// In the order of a file's columns.
    pub const ALL: &[Self] = &[Self::State, Self::Input, Self::Observation, Self::Estimate, Self::Action];

    /// What its columns are called, before `_0`, `_1` and so on.
    pub fn prefix(self) -> &'static str {
        ["x", "u", "y", "xhat", "a"][self as usize]
    }
}

/// How many components each signal has, and which of them are angles.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
pub struct Layout([Vec<bool>; 5]);

impl Layout {
    /// The layout of a system's simulated data.
    pub fn of_system(spec: &Spec) -> Self {
        let angles = |map| spec.channel(map).angles.clone();
        Self([
            angles(Map::Transition),
            vec![false; spec.inputs],
            angles(Map::Observation),
            angles(Map::Transition),
            angles(Map::Action),
        ])
    }

    /// Gives `signal` one component per flag; a true one is an angle.
    #[must_use]
    pub fn with(mut self, signal: Signal, angles: Vec<bool>) -> Self {
        self.0[signal as usize] = angles;
        self
    }

    /// Zero if the signal is absent.
    pub fn width(&self, signal: Signal) -> usize {
        self.angles(signal).len()
    }

    /// One flag per component.
    pub fn angles(&self, signal: Signal) -> &[bool] {
        &self.0[signal as usize]
    }

    /// Says how `signal` differs in width from what `user` needs, if it does.
    ///
    /// # Errors
    /// If the widths differ.
    pub fn check_width(&self, signal: Signal, expected: usize, user: &str) -> Result<(), String> {
        let prefix = signal.prefix();
        let found = self.width(signal);
        if found == expected {
            Ok(())
        } else {
            Err(format!("it has {found} `{prefix}_` column(s), but {user} needs {expected}"))
        }
    }
}

/// One encounter: a row of each signal at each step. A missing value is NaN.
#[derive(Debug, Clone, PartialEq)]
pub struct Series {
    name: String,
    steps: usize,
    values: [Vec<f64>; 5],
}

impl Series {
    /// A series without steps.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), steps: 0, values: Default::default() }
    }

    /// Adds a step, given each signal's row. A signal keeps one width throughout.
    pub fn push<'a>(&mut self, row: impl Fn(Signal) -> &'a [f64]) {
        self.steps += 1;
        for &signal in Signal::ALL {
            self.values[signal as usize].extend_from_slice(row(signal));
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The name that it shares with the other pieces of its track: `TRACK` for `TRACK~7`.
    pub fn track(&self) -> &str {
        let piece = self.name.rsplit_once(PIECE_MARK).filter(|(_, number)| number.parse::<usize>().is_ok());
        piece.map_or(&self.name, |(track, _)| track)
    }

    /// Its length.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// All rows of a signal, one after another.
    pub fn values(&self, signal: Signal) -> &[f64] {
        &self.values[signal as usize]
    }

    /// As [`values`](Self::values), to be changed.
    pub fn values_mut(&mut self, signal: Signal) -> &mut [f64] {
        &mut self.values[signal as usize]
    }

    /// A signal in row `index`, counted from 0.
    pub fn row(&self, signal: Signal, index: usize) -> &[f64] {
        let values = self.values(signal);
        let width = values.len() / self.steps;
        &values[index * width..][..width]
    }

    /// x̂ in row `index`, if all of it is there.
    pub fn label(&self, index: usize) -> Option<&[f64]> {
        Some(self.row(Signal::Estimate, index))
            .filter(|label| !label.is_empty() && label.iter().all(|value| !value.is_nan()))
    }

    /// Whether any step has a label.
    pub fn is_labelled(&self) -> bool {
        (0..self.steps).any(|index| self.label(index).is_some())
    }

    /// What an inverse filter may read: x, u and a.
    pub fn visible(&self) -> Visible<'_> {
        Visible::new(
            &self.name,
            self.steps,
            self.values(Signal::State),
            self.values(Signal::Input),
            self.values(Signal::Action),
        )
    }
}

/// Series of one layout.
#[derive(Debug, Clone, PartialEq)]
pub struct Dataset {
    layout: Layout,
    series: Vec<Series>,
}

impl Dataset {
    /// Refuses a series that is empty or does not have the layout's widths.
    ///
    /// # Errors
    /// The error names the first such series.
    pub fn new(layout: Layout, series: Vec<Series>) -> Result<Self, crate::DataError> {
        let fits = |one: &Series| {
            one.steps > 0
                && Signal::ALL.iter().all(|&signal| one.values(signal).len() == one.steps * layout.width(signal))
        };
        match series.iter().find(|one| !fits(one)) {
            Some(one) => Err(crate::DataError::content(
                format!("series {:?}", one.name),
                "it is empty, or its rows do not have the layout's widths",
            )),
            None => Ok(Self { layout, series }),
        }
    }

    /// Its widths and angles.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Its series, in order of first appearance.
    pub fn series(&self) -> &[Series] {
        &self.series
    }

    /// Its series, to change their values.
    pub fn series_mut(&mut self) -> &mut [Series] {
        &mut self.series
    }

    /// The series at these positions.
    #[must_use]
    pub fn select(&self, positions: impl IntoIterator<Item = usize>) -> Self {
        Self { layout: self.layout.clone(), series: positions.into_iter().map(|i| self.series[i].clone()).collect() }
    }

    /// Drops a signal's columns.
    #[must_use]
    pub fn without(mut self, signal: Signal) -> Self {
        self.layout.0[signal as usize].clear();
        for series in &mut self.series {
            series.values[signal as usize] = Vec::new();
        }
        self
    }

    /// Marks as angles whatever `other` does.
    #[must_use]
    pub fn with_angles_of(mut self, other: &Layout) -> Self {
        for (own, other) in self.layout.0.iter_mut().zip(&other.0) {
            for (own, other) in own.iter_mut().zip(other) {
                *own |= other;
            }
        }
        self
    }

    /// A checksum of every name and value, which tells a changed dataset from the same one.
    pub fn fingerprint(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for series in &self.series {
            hasher.update(series.name.as_bytes());
            let bytes: Vec<u8> = series.values.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
            hasher.update(&bytes);
        }
        hasher.finalize()
    }
}
