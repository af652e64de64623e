//! Filters a step at a time, and their futures.

use crate::arrays::{Arrays, Filtered};
use crate::errors::{Outcome, bad_json, exception};
use crate::filtering::Filtering;
use crate::watching::{self, Callbacks};
use crate::wording::word;
use dipf::client::{Collector, Question, Reading, Step, Stepper, Subject};
use dipf::{Error, Estimate, Event, Layout, Observer, Plan};
use pyo3::prelude::*;
use pyo3::types::PyString;
use std::sync::mpsc::{self, Sender};

fn readings(cells: Vec<Bound<PyAny>>) -> PyResult<Vec<Reading>> {
    // Trying each type in turn would raise an exception for every pixel of an image.
    let reading = |cell: Bound<PyAny>| {
        if cell.is_instance_of::<PyString>() {
            cell.extract().map(Reading::Label)
        } else {
            cell.extract().map(Reading::Number)
        }
    };
    cells.into_iter().map(reading).collect()
}

/// A series at its start, or where the JSON of a `standing` has it.
fn stepper<'a>(subject: &'a Subject, name: &str, standing: Option<&str>) -> Outcome<Stepper<'a>> {
    Ok(match standing {
        Some(json) => subject.resume(name, serde_json::from_str(json).map_err(bad_json)?)?,
        None => subject.stepper(name)?,
    })
}

/// Something to do on the stepper's own thread.
type Errand = Box<dyn FnOnce(&mut Stepper) + Send>;

/// A running filter stays on one thread, and Python's objects do not. So it has a thread of its own, until this is dropped.
#[pyclass(name = "Stepper", module = "dipf._native", frozen)]
pub struct PyStepper {
    errands: Sender<Errand>,
    process: u32,
}

fn ended<T>(_: T) -> Error {
    Error::breakdown("this filter has failed; start another")
}

impl PyStepper {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Stepper) -> Outcome<T> + Send + 'static,
    ) -> PyResult<T> {
        if self.process != std::process::id() {
            return Err(exception(Error::breakdown(
                "a running filter does not survive a fork; pass it as an argument, which pickles it",
            )));
        }
        let (answer, answered) = mpsc::channel();
        let errand: Errand = Box::new(move |stepper| drop(answer.send(work(stepper))));
        let outcome = py.detach(move || {
            self.errands.send(errand).map_err(ended)?;
            answered.recv().map_err(ended)?
        });
        outcome.map_err(exception)
    }
}

struct Stepped {
    estimate: Estimate,
    layout: Layout,
    warnings: Vec<String>,
}

#[pymethods]
impl PyStepper {
    #[new]
    fn new(py: Python, given: Filtering, name: String, standing: Option<String>) -> PyResult<Self> {
        let (errands, asked) = mpsc::channel::<Errand>();
        let (start, started) = mpsc::channel();
        watching::spawn(1, Callbacks::Never, move || {
            let serve = || {
                // Whoever set the filter up has been told all that it has to say.
                let subject = given.prepare(&())?;
                let mut stepper = stepper(&subject, &name, standing.as_deref())?;
                start.send(Ok(())).ok();
                for errand in asked {
                    errand(&mut stepper);
                }
                Ok(())
            };
            start.send(watching::guarded(serve)).ok();
        })?;
        py.detach(move || started.recv().map_err(ended)?).map_err(exception)?;
        Ok(Self { errands, process: std::process::id() })
    }

    /// The estimate, and any warnings.
    fn step<'py>(
        &self,
        py: Python<'py>,
        x: Vec<f64>,
        u: Vec<f64>,
        a: Option<Vec<Bound<'py, PyAny>>>,
        y: Option<Vec<Bound<'py, PyAny>>>,
        time: Option<f64>,
    ) -> PyResult<(Filtered<'py>, Vec<String>)> {
        let [action, observation] = [a, y].map(|cells| cells.map(readings).transpose());
        let step = Step { state: x, input: u, action: action?, observation: observation?, time };
        let Stepped { estimate, layout, warnings } = self.ask(py, move |stepper| {
            let (warn, warnings) = mpsc::channel();
            let listen = |event| {
                if let Event::Warning(warning) = event {
                    warn.send(warning.worded(word)).ok();
                }
            };
            let (estimate, layout) = stepper.step(step, &listen)?;
            Ok(Stepped { estimate, layout, warnings: warnings.try_iter().collect() })
        })?;
        let mut arrays = Arrays::for_steps(1);
        arrays.add("", vec![estimate]);
        Ok((arrays.into_python(py, &layout), warnings))
    }

    /// Where it stands, as JSON.
    fn standing(&self, py: Python) -> PyResult<String> {
        self.ask(py, |stepper| serde_json::to_string(&stepper.standing()?).map_err(bad_json))
    }
}

/// The arguments of `what_if`. The arrays are `[plans, steps, _]`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Planning {
    x: Vec<Vec<Vec<f64>>>,
    u: Vec<Vec<Vec<f64>>>,
    times: Option<Vec<f64>>,
    samples: usize,
    seed: u64,
}

/// It runs as a job of its own, on a copy of the running filter.
#[pyfunction]
pub fn what_if<'py>(
    watcher: &Bound<'py, PyAny>,
    given: Filtering,
    standing: Option<String>,
    planning: Planning,
) -> PyResult<Filtered<'py>> {
    let Planning { x, u, times, samples, seed } = planning;
    let plans = x.into_iter().zip(u).map(|(states, inputs)| Plan::new(states).with_inputs(inputs)).collect();
    let question = Question { plans, times, samples, seed };
    let callbacks = given.callbacks();
    let job = move |observer: &dyn Observer| {
        let subject = given.prepare(&())?;
        let (futures, layout) = stepper(&subject, "", standing.as_deref())?.what_if(question, observer)?;
        Ok((Arrays::of_futures(&futures, samples), layout))
    };
    let (arrays, layout) = watching::run_with(watcher, callbacks, job)?;
    Ok(arrays.into_python(watcher.py(), &layout))
}
