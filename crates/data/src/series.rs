use crate::{Layout, Signal};
use dipf_filters::{Images, Scan, Visible};

/// Between a track's name and the number of one of its pieces, in a series' name.
pub(crate) const PIECE_MARK: char = '~';

/// What a table calls the fields of a [`Scan`].
pub(crate) const SCAN_COLUMNS: [&str; 2] = ["detected", "false_plot"];

pub(crate) fn scan_flags(scan: Scan) -> [bool; 2] {
    [scan.detected, scan.false_plot]
}

/// One encounter: a row of each signal at each step. A missing value is NaN.
#[derive(Debug, Clone, PartialEq)]
pub struct Series {
    name: String,
    steps: usize,
    pub(crate) values: [Vec<f64>; 5],
    /// The file's own times, if they are to be copied.
    stamps: Vec<String>,
    pub(crate) scans: Vec<Scan>,
    /// Where that is not its track.
    pub(crate) group: Option<String>,
    /// Those of its whole table. The last component of each action is the number of one.
    pub(crate) images: Option<Images>,
}

impl Series {
    /// A series without steps.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            steps: 0,
            values: Default::default(),
            stamps: Vec::new(),
            scans: Vec::new(),
            group: None,
            images: None,
        }
    }

    /// A series without steps, to be given some rows of this one.
    #[doc(hidden)]
    #[must_use]
    pub fn emptied(&self) -> Self {
        Self { images: self.images.clone(), ..Self::new(&self.name) }
    }

    /// Adds a step, given each signal's row. A signal keeps one width throughout.
    pub fn push<'a>(&mut self, row: impl Fn(Signal) -> &'a [f64]) {
        self.steps += 1;
        for &signal in Signal::ALL {
            self.values[signal as usize].extend_from_slice(row(signal));
        }
    }

    /// By a copy, since an allocator may keep a block that is only told to shrink.
    pub(crate) fn shrink_to_fit(&mut self) {
        for values in &mut self.values {
            *values = values.clone();
        }
    }

    /// Gives the step that was last added its time, as a file spells it.
    #[doc(hidden)]
    pub fn push_stamp(&mut self, stamp: &str) {
        self.stamps.push(stamp.to_owned());
    }

    /// The time in row `index` as the file spells it, or nothing.
    #[doc(hidden)]
    pub fn stamp(&self, index: usize) -> &str {
        self.stamps.get(index).map_or("", String::as_str)
    }

    /// What became of each step's look, if it was simulated against an attacker that scans. Otherwise empty.
    pub fn scans(&self) -> &[Scan] {
        &self.scans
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
        .with_images(self.images.as_ref())
    }
}

/// Series of one layout.
#[derive(Debug, Clone, PartialEq)]
pub struct Dataset {
    pub(crate) layout: Layout,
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

    /// Its first series, as many as it takes to have so many `rows`.
    #[doc(hidden)]
    #[must_use]
    pub fn first_rows(&self, rows: usize) -> Self {
        let before = self.series.iter().scan(0, |total, series| Some(std::mem::replace(total, *total + series.steps)));
        self.select(0..before.take_while(|&before| before < rows).count())
    }

    /// Drops a signal's columns.
    #[must_use]
    pub fn without(mut self, signal: Signal) -> Self {
        self.layout.angles[signal as usize].clear();
        self.layout.marks.degrees[signal as usize].clear();
        for series in &mut self.series {
            series.values[signal as usize] = Vec::new();
        }
        self
    }

    /// Marks as angles whatever `other` does.
    #[must_use]
    pub fn with_angles_of(mut self, other: &Layout) -> Self {
        for (angles, other) in self.layout.angles.iter_mut().zip(&other.angles) {
            for (is_angle, other) in angles.iter_mut().zip(other) {
                *is_angle |= other;
            }
        }
        self
    }

    /// Whether both have the same series with the same x̂, whatever else they were read with.
    #[doc(hidden)]
    pub fn has_the_labels_of(&self, other: &Self) -> bool {
        let labels =
            |series: &Series| series.values(Signal::Estimate).iter().map(|label| label.to_bits()).collect::<Vec<_>>();
        let is_same = |(one, other): (&Series, &Series)| {
            one.name == other.name && one.steps() == other.steps() && labels(one) == labels(other)
        };
        self.series.len() == other.series.len() && self.series.iter().zip(&other.series).all(is_same)
    }

    /// The image of each row, series by series, if its actions have any.
    pub fn images(&self) -> Option<Images> {
        let bins = self.layout.bins().filter(|bins| bins.is_image())?;
        let numbers = self.series.iter().flat_map(|series| {
            let number = move |index| series.row(Signal::Action, index)[bins.columns.start];
            (0..series.steps).map(move |index| (series.images.as_ref(), number(index)))
        });
        Some(Images::gathered(&bins.image, numbers))
    }

    /// A checksum of every name and value, which tells a changed dataset from the same one.
    pub fn fingerprint(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        for series in &self.series {
            hasher.update(series.name.as_bytes());
            let bytes: Vec<u8> = series.values.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
            hasher.update(&bytes);
        }
        for image in self.images().iter().flat_map(Images::stored) {
            hasher.update(&image);
        }
        hasher.finalize()
    }
}
