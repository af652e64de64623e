//! The interface that known-model and learned filters share.

use crate::{Estimate, FilterError, Future, Images, Outputs, Plan, Seed, Snapshot, StepError};
use std::borrow::Cow;

fn unable(to: &str) -> FilterError {
    FilterError::Invalid(format!("this filter cannot {to}"))
}

/// An inverse filter at work on one series. It is never handed the attacker's y or x̂.
pub trait InverseFilter {
    /// Takes the defender's state x, the known inputs u and the action a of the next step, and
    /// estimates the attacker's x̂. A missing component of the action is NaN. An image is given as its pixels.
    ///
    /// # Errors
    /// If a width is wrong, x or u has a gap, or the estimate is not finite.
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Result<Estimate, FilterError>;

    /// So many `samples` of the attacker's future under each of the `plans`, from the present posterior. All plans
    /// share their random numbers, so their differences are sharp. It runs on every thread of the current `rayon` pool.
    ///
    /// # Errors
    /// If a plan has a wrong width or a gap, a draw is not finite, or the filter has no model of how x̂ moves.
    fn what_if(&self, _plans: &[Plan], _samples: usize, _seed: Seed) -> Result<Vec<Future>, FilterError> {
        Err(unable("draw the future; ikf, ipf and their kin can, and so can a learned particle filter"))
    }

    /// Another filter, which goes on exactly as this one would.
    ///
    /// # Errors
    /// If it is a filter of your own that does not implement this.
    fn copy<'a>(&self) -> Result<Box<dyn InverseFilter + 'a>, FilterError>
    where
        Self: 'a,
    {
        Err(unable("be copied"))
    }

    /// Where it stands, to be stored or sent.
    ///
    /// # Errors
    /// As [`copy`](Self::copy).
    fn snapshot(&self) -> Result<Snapshot, FilterError> {
        Err(unable("take a snapshot"))
    }

    /// Goes on from the `snapshot` of a filter of the same [`Estimator`].
    ///
    /// # Errors
    /// If its parts or their sizes are another filter's. This one is then of no further use.
    fn restore(&mut self, _snapshot: &Snapshot) -> Result<(), FilterError> {
        Err(unable("go on from a snapshot"))
    }
}

/// A `fresh` filter, brought to where the `original` stands.
///
/// # Errors
/// If they are not alike.
pub fn copied<'a>(
    original: &impl InverseFilter,
    mut fresh: impl InverseFilter + 'a,
) -> Result<Box<dyn InverseFilter + 'a>, FilterError> {
    fresh.restore(&original.snapshot()?)?;
    Ok(Box::new(fresh))
}

/// A source of fresh inverse filters, one for each series.
pub trait Estimator: Sync {
    /// A filter that has seen nothing yet.
    ///
    /// # Errors
    /// If the filter cannot be set up.
    fn start(&self, seed: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError>;

    /// Filters whole series, each with the stream [`Seed::for_filtering`] its name.
    ///
    /// # Errors
    /// At the first step that fails, which the error names.
    fn run(&self, batch: &[Visible], seed: Seed) -> Result<Vec<Vec<Estimate>>, StepError> {
        let filter_one = |series: &Visible| {
            let mut filter = self.start(seed.for_filtering(series.name)).map_err(|error| error.at(series.name, 1))?;
            series.through(&mut *filter)
        };
        batch.iter().map(filter_one).collect()
    }

    /// The same filter, with more in each estimate, or smoothing. The rest stays as it is.
    ///
    /// # Errors
    /// If it cannot give one of the `outputs`. The error names a filter that can.
    fn with_outputs(&self, outputs: Outputs) -> Result<Box<dyn Estimator>, FilterError> {
        outputs.check("this filter", Outputs::default())?;
        Err(FilterError::Invalid("this filter has no outputs to choose".into()))
    }

    /// Roughly the memory that one running filter takes, in bytes.
    fn bytes_per_filter(&self) -> u64 {
        0
    }
}

/// The part of a series that the defender sees.
#[derive(Debug, Clone, Copy)]
pub struct Visible<'a> {
    name: &'a str,
    steps: usize,
    states: &'a [f64],
    inputs: &'a [f64],
    actions: &'a [f64],
    images: Option<&'a Images>,
}

impl<'a> Visible<'a> {
    /// Each signal holds `steps` equally long rows, one after another.
    pub fn new(name: &'a str, steps: usize, states: &'a [f64], inputs: &'a [f64], actions: &'a [f64]) -> Self {
        Self { name, steps, states, inputs, actions, images: None }
    }

    /// The same, where the last component of each action is the number of one of these `images`.
    #[doc(hidden)]
    #[must_use]
    pub fn with_images(self, images: Option<&'a Images>) -> Self {
        Self { images, ..self }
    }

    /// Those that its actions stand for, if they do.
    #[doc(hidden)]
    pub fn images(&self) -> Option<&'a Images> {
        self.images
    }

    /// a in row `index` as [`InverseFilter::step`] takes it, with an image's pixels in place of its number.
    pub fn action_in_full(&self, index: usize) -> Cow<'a, [f64]> {
        match self.images.zip(self.action(index).split_last()) {
            Some((images, (&number, others))) => [others, &images.pixels(number)].concat().into(),
            None => self.action(index).into(),
        }
    }

    /// The series' name.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// Its length.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// x in row `index`, counted from 0.
    pub fn state(&self, index: usize) -> &'a [f64] {
        self.row(self.states, index)
    }

    /// u in row `index`.
    pub fn input(&self, index: usize) -> &'a [f64] {
        self.row(self.inputs, index)
    }

    /// a in row `index`.
    pub fn action(&self, index: usize) -> &'a [f64] {
        self.row(self.actions, index)
    }

    /// Passes its `estimates` on only if each is finite.
    ///
    /// # Errors
    /// At the first that is not.
    #[doc(hidden)]
    pub fn checked(&self, estimates: Vec<Estimate>) -> Result<Vec<Estimate>, StepError> {
        let check = |(i, estimate): (usize, Estimate)| estimate.checked().map_err(|error| error.at(self.name, i + 1));
        estimates.into_iter().enumerate().map(check).collect()
    }

    pub(crate) fn through(&self, filter: &mut dyn InverseFilter) -> Result<Vec<Estimate>, StepError> {
        let step = |i| {
            filter
                .step(self.state(i), self.input(i), &self.action_in_full(i))
                .map_err(|error| error.at(self.name, i + 1))
        };
        (0..self.steps).map(step).collect()
    }

    fn row(&self, signal: &'a [f64], index: usize) -> &'a [f64] {
        let width = signal.len() / self.steps;
        &signal[index * width..][..width]
    }
}
