//! One series a step at a time, in the units of the filter's training data.

use super::arrays::{Arrays, Found};
use super::job::FilterJob;
use super::table::Columns;
use super::watch::{ROWS_PER_CHECK, Watch};
use crate::running::check_memory;
use dipf_data::{DataError, Layout, Signal};
use dipf_filters::{FilterError, InverseFilter};

/// One component of a measurement.
pub enum Reading {
    /// NaN is missing.
    Number(f64),
    /// One of a mode's labels.
    Label(String),
}

/// What the defender sees at one step.
pub struct Step {
    /// x.
    pub state: Vec<f64>,
    /// u, without the gap in time.
    pub input: Vec<f64>,
    /// a, if there was one.
    pub action: Option<Vec<Reading>>,
    /// y, for a forward filter.
    pub observation: Option<Vec<Reading>>,
    /// In seconds.
    pub time: Option<f64>,
}

/// A series under way.
pub struct Stepper<'a> {
    job: &'a FilterJob,
    filter: Box<dyn InverseFilter + 'a>,
    name: String,
    watch: Watch<'a>,
    steps: usize,
    time: Option<f64>,
}

fn refused(cause: impl ToString) -> DataError {
    DataError::Refused(cause.to_string())
}

/// Turns degrees into radians.
fn converted(mut values: Vec<f64>, signal: Signal, layout: &Layout) -> Result<Vec<f64>, DataError> {
    for (i, value) in values.iter_mut().enumerate() {
        if value.is_infinite() {
            return Err(refused(format!("`{}_{i}` is not finite", signal.prefix())));
        }
        if layout.is_in_degrees(signal, i) {
            *value = value.to_radians();
        }
    }
    Ok(values)
}

impl FilterJob {
    /// Starts a series. Its noise is that of a file's series of this `name`.
    ///
    /// # Errors
    /// If the filter smooths, or exceeds the memory.
    pub fn stepper(&self, name: &str) -> Result<Stepper<'_>, DataError> {
        check_memory(&*self.subject.estimator, 1)?;
        let filter = self.subject.estimator.start(self.seed.for_filtering(name))?;
        let watch = Watch::with_caveats(self.subject.profile.as_ref());
        Ok(Stepper { job: self, filter, name: name.to_owned(), watch, steps: 0, time: None })
    }
}

impl Stepper<'_> {
    /// Filters the next step. One that is refused for its values does not count.
    ///
    /// # Errors
    /// If a width is wrong, a value is infinite or missing, the time goes back, or the filter fails.
    pub fn step(&mut self, step: Step, warn: &mut dyn FnMut(String)) -> Result<Arrays, DataError> {
        let subject = &self.job.subject;
        let measured = subject.measured;
        let any = || Layout::default().with(Signal::State, vec![false; step.state.len()]);
        let layout = subject.layout().cloned().unwrap_or_else(any);
        let columns: Columns = subject.columns(layout.clone(), false).map_err(refused)?;
        let readings = match (measured, step.action, step.observation) {
            (Signal::Action, given, None) | (Signal::Observation, None, given) => given,
            _ => return Err(refused(format!("this filter measures `{}` alone", measured.prefix()))),
        };
        let measurement = match readings {
            Some(readings) => self.coded(readings, &layout)?,
            None => vec![f64::NAN; layout.width(measured)],
        };
        let measurement = converted(measurement, measured, &layout)?;
        let state = converted(step.state, Signal::State, &layout)?;
        let mut input = converted(step.input, Signal::Input, &layout)?;
        if subject.layout().is_some() {
            FilterError::check_complete("u", &input, layout.width(Signal::Input) - usize::from(layout.has_gap()))?;
        }
        input.extend(self.gap(step.time, &layout)?);

        let estimate = self.filter.step(&state, &input, &measurement);
        let estimate = estimate.map_err(|error| error.at(&self.name, self.steps + 1))?;
        self.steps += 1;
        self.time = step.time;
        let row = |signal| match signal {
            Signal::State => &state[..],
            Signal::Input => &input,
            _ => &measurement,
        };
        self.watch.observe(&self.name, self.steps, row, &estimate);
        if self.steps.is_multiple_of(ROWS_PER_CHECK) {
            self.watch.check_familiarity();
        }
        self.watch.messages.drain(..).for_each(warn);
        Ok(columns.arrays(&[Found { estimate: &estimate, measurement: &measurement }]))
    }

    fn coded(&mut self, readings: Vec<Reading>, layout: &Layout) -> Result<Vec<f64>, DataError> {
        let mut values = Vec::new();
        for (i, reading) in readings.into_iter().enumerate() {
            let label = match (reading, layout.category(i)) {
                (Reading::Number(number), mode) if mode.is_none() || number.is_nan() => {
                    values.push(number);
                    continue;
                }
                (Reading::Number(number), _) => number.to_string(),
                (Reading::Label(label), Some(_)) => label.parse::<f64>().map_or(label, |number| number.to_string()),
                (Reading::Label(label), None) => return Err(refused(format!("{label:?} is not a number"))),
            };
            let code = layout.code_of(i, &label);
            if code.is_nan() {
                self.watch.note(vec![format!("the label {label:?} counts as missing, since training never saw it")]);
            }
            values.push(code);
        }
        Ok(values)
    }

    /// The time since the step before, if that is an input.
    fn gap(&mut self, time: Option<f64>, layout: &Layout) -> Result<Option<f64>, DataError> {
        let Some(usual) = layout.time_step().filter(|step| step.is_input).map(|step| step.usual) else {
            return time.map_or(Ok(None), |_| Err(refused("this filter assumes even steps, so it takes no time")));
        };
        match (time, self.time) {
            (Some(time), _) if !time.is_finite() => Err(refused("the time is not finite")),
            (Some(time), Some(last)) if time < last => {
                Err(refused(format!("the time goes back from {last} to {time}")))
            }
            (Some(time), Some(last)) => Ok(Some(time - last)),
            (Some(_), None) => Ok(Some(usual)),
            (None, _) => {
                self.watch.note(vec![format!("a step has no time, so its gap is taken to be {usual} s")]);
                Ok(Some(usual))
            }
        }
    }
}
