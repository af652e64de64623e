//! One series a step at a time, in the units of the filter's training data.

use super::live::Live;
use super::subject::Subject;
use super::watch::{ROWS_PER_CHECK, Watch, Watched};
use dipf_data::{DataError, Layout, Observer, Schema, Signal, memory};
use dipf_filters::{Estimate, FilterError, Future, Plan, Seed, Snapshot};
use serde::{Deserialize, Serialize};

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

/// Where a [`Stepper`] stands. Python's pickles hold it.
#[derive(Serialize, Deserialize)]
pub struct Standing {
    filter: Snapshot,
    steps: usize,
    time: Option<f64>,
    watched: Watched,
}

/// Plans to try, in the units of the filter's training data.
pub struct Question {
    /// Their inputs lack the gap in time.
    pub plans: Vec<Plan>,
    /// Of their steps, in seconds.
    pub times: Option<Vec<f64>>,
    /// For each plan.
    pub samples: usize,
    /// Of the draws.
    pub seed: u64,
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

/// The warnings of the first plan that has any, with the numbers of the others that have.
fn doubts(futures: &[Future]) -> Vec<String> {
    let mut doubted = futures.iter().enumerate().filter(|(_, future)| !future.warnings.is_empty());
    let Some((first, future)) = doubted.next() else { return Vec::new() };
    let others: Vec<String> = doubted.map(|(number, _)| number.to_string()).collect();
    let likewise =
        if others.is_empty() { String::new() } else { format!(". Also doubtful: plans {}", others.join(", ")) };
    vec![format!("plan {first}: {}{likewise}", future.warnings.join("; "))]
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

    /// Goes on with a series from where a stepper of the same filter stood.
    ///
    /// # Errors
    /// As [`stepper`](Self::stepper), and if that was another filter.
    pub fn resume(&self, name: &str, standing: Standing) -> Result<Stepper<'_>, DataError> {
        let mut stepper = self.stepper(name)?;
        stepper.live.filter.restore(&standing.filter)?;
        stepper.live.steps = standing.steps;
        stepper.time = standing.time;
        // The first step passes the caveats on.
        if standing.steps > 0 {
            stepper.watch = Watch::resuming(self.profile.as_ref(), standing.watched);
        }
        Ok(stepper)
    }

    /// Own-state takes any x, which has so many `states`.
    fn layout(&self, states: usize) -> Layout {
        let any = || Layout::default().with(Signal::State, vec![false; states]);
        self.schema.as_ref().map(Schema::layout).cloned().unwrap_or_else(any)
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
        let layout = subject.layout(step.state.len());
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
        let input = self.input(step.input, [self.time, step.time], &layout)?;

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

    /// Where it stands.
    ///
    /// # Errors
    /// If the device fails.
    pub fn standing(&self) -> Result<Standing, DataError> {
        let filter = self.live.filter.snapshot()?;
        Ok(Standing { filter, steps: self.live.steps, time: self.time, watched: self.watch.watched() })
    }

    /// Draws of each plan's future. The layout says which labels the actions' categories have.
    ///
    /// # Errors
    /// If a plan is malformed, the draws exceed the memory, or the filter cannot give them.
    pub fn what_if(mut self, question: Question, observer: &dyn Observer) -> Result<(Vec<Future>, Layout), DataError> {
        let Question { mut plans, times, samples, seed } = question;
        let states = plans.iter().flat_map(|plan| &plan.states);
        let layout = self.subject.layout(states.clone().next().map_or(0, Vec::len));
        let units = self.subject.units(&layout);
        let numbers = (units.width() + 1).pow(2) + layout.width(Signal::Action);
        // Each number is held three times on its way to the caller.
        let bytes = 24.0 * numbers as f64 * samples as f64 * states.count() as f64;
        memory::check("holding these draws", bytes, "ask for fewer plans or samples at once")?;
        for (number, plan) in plans.iter_mut().enumerate() {
            let mut earlier = self.time;
            for (index, (state, input)) in plan.states.iter_mut().zip(&mut plan.inputs).enumerate() {
                let time = times.as_ref().and_then(|times| times.get(index).copied());
                let in_plan = |cause: DataError| refused(format!("plan {number}, its step {}: {cause}", index + 1));
                *state = converted(std::mem::take(state), Signal::State, &layout).map_err(in_plan)?;
                *input = self.input(std::mem::take(input), [earlier, time], &layout).map_err(in_plan)?;
                earlier = time;
            }
        }
        let mut futures = self.live.filter.what_if(&plans, samples, Seed::new(seed).named("what if"))?;
        for draws in futures.iter_mut().flat_map(|future| &mut future.steps) {
            units.convert_draws(draws);
        }
        self.watch.pass_on(observer);
        observer.warn_of(doubts(&futures));
        Ok((futures, layout))
    }

    /// u as the filter takes it, at a step between these `times`.
    fn input(&mut self, given: Vec<f64>, times: [Option<f64>; 2], layout: &Layout) -> Result<Vec<f64>, DataError> {
        let mut input = converted(given, Signal::Input, layout)?;
        if self.subject.schema.is_some() {
            FilterError::check_complete("u", &input, layout.columns(Signal::Input))?;
        }
        input.extend(self.gap(times, layout)?);
        Ok(input)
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
    fn gap(&mut self, [earlier, time]: [Option<f64>; 2], layout: &Layout) -> Result<Option<f64>, DataError> {
        let Some(usual) = layout.time_step().filter(|step| step.is_input).map(|step| step.usual) else {
            return time.map_or(Ok(None), |_| Err(refused("this filter assumes even steps, so it takes no time")));
        };
        match (time, earlier) {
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
