//! One series a step at a time, in the units of the filter's training data.

use super::live::Live;
use super::subject::Subject;
use super::watch::{ROWS_PER_CHECK, Watch};
use dipf_data::{DataError, Layout, Observer, Schema, Signal};
use dipf_filters::{Estimate, FilterError};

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
    subject: &'a Subject,
    live: Live<'a>,
    watch: Watch<'a>,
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

impl Subject {
    /// Starts a series. Its noise is that of a file's series of this `name`.
    ///
    /// # Errors
    /// If the filter smooths, or exceeds the memory.
    pub fn stepper(&self, name: &str) -> Result<Stepper<'_>, DataError> {
        let watch = Watch::with_caveats(self);
        Ok(Stepper { subject: self, live: self.begin(name, 1)?, watch, time: None })
    }
}

impl Stepper<'_> {
    /// Filters the next step. One that is refused for its values does not count. The layout says which labels
    /// the probabilities of a mode are for.
    ///
    /// # Errors
    /// If a width is wrong, a value is infinite or missing, the time goes back, or the filter fails.
    pub fn step(&mut self, step: Step, observer: &dyn Observer) -> Result<(Estimate, Layout), DataError> {
        let subject = self.subject;
        let measured = subject.measured;
        let any = || Layout::default().with(Signal::State, vec![false; step.state.len()]);
        let layout = subject.schema.as_ref().map(Schema::layout).cloned().unwrap_or_else(any);
        if subject.schema.is_none() {
            FilterError::check_width("x", &step.state, step.state.len().max(1))?;
        }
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
        if subject.schema.is_some() {
            FilterError::check_complete("u", &input, layout.columns(Signal::Input))?;
        }
        input.extend(self.gap(step.time, &layout)?);

        let row = |signal| match signal {
            Signal::State => &state[..],
            Signal::Input => &input,
            _ => &measurement,
        };
        let estimate = self.live.step(row, &subject.units(&layout), &mut self.watch)?;
        self.time = step.time;
        if self.live.steps.is_multiple_of(ROWS_PER_CHECK) {
            self.watch.check_familiarity();
        }
        self.watch.pass_on(observer);
        Ok((estimate, layout))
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
                self.watch
                    .note(vec![format!("the value {label:?} counts as missing, since training never saw it").into()]);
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
                self.watch.note(vec![format!("a step has no time, so its gap is taken to be {usual} s").into()]);
                Ok(Some(usual))
            }
        }
    }
}
