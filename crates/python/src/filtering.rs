//! Filters, over a whole dataset or a step at a time.

use crate::commands::compute;
use crate::data::{PyData, buffer};
use crate::errors::exception;
use crate::job;
use crate::model::PyModel;
use dipf::Model;
use dipf::commands::{Audience, Failure, Filter, Outcome, parse};
use dipf_eval::{Array, Arrays, FilterJob, Reading, Step};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use std::ffi::OsString;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};

/// A filter that is yet to be placed on its device.
struct Recipe {
    command: Filter,
    model: Option<Model>,
    device: String,
}

impl Recipe {
    fn new(flags: Vec<OsString>, model: Option<&PyModel>, device: String) -> PyResult<Self> {
        Ok(Self { command: parse(flags).map_err(exception)?, model: model.map(|model| model.0.clone()), device })
    }

    fn job(&self, audience: &dyn Audience) -> Outcome<FilterJob> {
        let compute = compute(&self.device, audience)?;
        self.command.job(match &self.model {
            Some(model) => self.command.learned(model, &compute)?,
            None => self.command.subject(&compute, audience)?,
        })
    }
}

#[derive(IntoPyObject)]
pub struct Filtered<'py> {
    /// The name of each, the shape of a step, and the values.
    arrays: Vec<(String, Vec<usize>, Bound<'py, PyByteArray>)>,
    /// Each mode's place in the action, and its labels.
    modes: Vec<(usize, Vec<String>)>,
}

fn filtered(py: Python, Arrays { arrays, modes }: Arrays) -> Filtered {
    Filtered {
        arrays: arrays.into_iter().map(|Array { name, shape, values }| (name, shape, buffer(py, &values))).collect(),
        modes: modes.into_iter().map(|mode| (mode.column, mode.labels)).collect(),
    }
}

/// Refuses a filter that cannot be set up.
#[pyfunction]
pub fn check_filter(
    watcher: &Bound<PyAny>,
    flags: Vec<OsString>,
    model: Option<&PyModel>,
    device: String,
) -> PyResult<()> {
    let recipe = Recipe::new(flags, model, device)?;
    job::run(watcher, move |line| recipe.job(line).map(drop))
}

#[pyfunction]
pub fn filter<'py>(
    watcher: &Bound<'py, PyAny>,
    flags: Vec<OsString>,
    data: &PyData,
    model: Option<&PyModel>,
    device: String,
) -> PyResult<Filtered<'py>> {
    let recipe = Recipe::new(flags, model, device)?;
    let held = data.0.clone();
    let arrays = job::run(watcher, move |line| Ok(recipe.job(line)?.over_held(&held, &mut |text| line.warn(text))?))?;
    Ok(filtered(watcher.py(), arrays))
}

#[derive(FromPyObject)]
enum Cell {
    Label(String),
    Number(f64),
}

fn readings(cells: Vec<Cell>) -> Vec<Reading> {
    let reading = |cell| match cell {
        Cell::Label(label) => Reading::Label(label),
        Cell::Number(number) => Reading::Number(number),
    };
    cells.into_iter().map(reading).collect()
}

struct Stepped {
    arrays: Arrays,
    warnings: Vec<String>,
}

/// Whoever set the filter up has been told all that it has to say.
struct Nobody;

impl Audience for Nobody {
    fn progress(&self, _: String) {}
    fn warn(&self, _: String) {}
}

/// A running filter stays on one thread, and Python's objects do not. So it has a thread of its own, until this is dropped.
#[pyclass(name = "Stepper", module = "dipf._native", frozen)]
pub struct PyStepper {
    steps: Sender<Step>,
    answers: Mutex<Receiver<Outcome<Stepped>>>,
    process: u32,
}

fn ended<T>(_: T) -> Failure {
    Failure::Breakdown("this filter has failed; start another".into())
}

#[pymethods]
impl PyStepper {
    #[new]
    fn new(py: Python, flags: Vec<OsString>, model: Option<&PyModel>, device: String, name: String) -> PyResult<Self> {
        let recipe = Recipe::new(flags, model, device)?;
        let (steps, asked) = mpsc::channel();
        let (answer, answers) = mpsc::channel();
        let (start, started) = mpsc::channel();
        job::spawn(1, Arc::default(), move || {
            let serve = || {
                let job = recipe.job(&Nobody)?;
                let mut stepper = job.stepper(&name)?;
                start.send(Ok(())).ok();
                for step in asked {
                    let mut warnings = Vec::new();
                    let found = stepper.step(step, &mut |text| warnings.push(text));
                    answer.send(found.map(|arrays| Stepped { arrays, warnings }).map_err(Failure::from)).ok();
                }
                Ok(())
            };
            start.send(job::guarded(serve)).ok();
        })?;
        py.detach(move || started.recv().map_err(ended)?).map_err(exception)?;
        Ok(Self { steps, answers: Mutex::new(answers), process: std::process::id() })
    }

    /// The estimate, and any warnings.
    fn step<'py>(
        &self,
        py: Python<'py>,
        x: Vec<f64>,
        u: Vec<f64>,
        a: Option<Vec<Cell>>,
        y: Option<Vec<Cell>>,
        time: Option<f64>,
    ) -> PyResult<(Filtered<'py>, Vec<String>)> {
        if self.process != std::process::id() {
            return Err(exception(Failure::Breakdown(
                "a running filter does not survive a fork; start another".into(),
            )));
        }
        let step = Step { state: x, input: u, action: a.map(readings), observation: y.map(readings), time };
        let stepped = py.detach(|| {
            let answers = self.answers.lock().map_err(ended)?;
            self.steps.send(step).map_err(ended)?;
            answers.recv().map_err(ended)?
        });
        let Stepped { arrays, warnings } = stepped.map_err(exception)?;
        Ok((filtered(py, arrays), warnings))
    }
}
