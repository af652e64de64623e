//! Filters, over a whole dataset or a step at a time.

use crate::arrays::{Arrays, Filtered};
use crate::attacker::Described;
use crate::data::PyData;
use crate::errors::{Outcome, exception};
use crate::jobs::compute;
use crate::known::PyKnownFilter;
use crate::model::PyModel;
use crate::watching::{self, Callbacks};
use crate::wording::word;
use dipf::client::{Collector, Reading, Step, Subject};
use dipf::{Error, Estimate, Event, Filter, Layout, Observer, Outputs};
use pyo3::prelude::*;
use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver, Sender};

#[derive(FromPyObject)]
enum Which {
    Learned(Py<PyModel>),
    Known(Py<PyKnownFilter>),
}

/// A filter that is yet to be placed on its device.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Filtering {
    filter: Which,
    attacker: Option<Described>,
    device: String,
    particles: Option<usize>,
    seed: u64,
    smooth: bool,
    actions: bool,
    particles_out: bool,
    attacker_covariance: bool,
    missed: bool,
}

impl Filtering {
    fn prepare(&self, observer: &dyn Observer) -> Outcome<Subject> {
        let compute = compute(&self.device, observer)?;
        let mut job = match &self.filter {
            Which::Learned(model) => Filter::learned(&model.get().0),
            Which::Known(known) => match &self.attacker {
                Some(attacker) => known.get().0.against(attacker.encounter())?,
                None => known.get().0.job(observer)?,
            },
        };
        if self.particles.is_some() {
            job = job.particles(self.particles);
        }
        let mut outputs = Outputs::default();
        outputs.smooth = self.smooth;
        outputs.actions = self.actions;
        outputs.particles = self.particles_out;
        outputs.attacker_covariance = self.attacker_covariance;
        outputs.missed = self.missed;
        job.outputs(outputs).seed(self.seed).compute(compute).prepare()
    }
}

/// Refuses a filter that cannot be set up.
#[pyfunction]
pub fn check_filter(watcher: &Bound<PyAny>, given: Filtering) -> PyResult<()> {
    watching::run(watcher, move |observer| given.prepare(observer).map(drop))
}

#[pyfunction]
pub fn filter<'py>(watcher: &Bound<'py, PyAny>, given: Filtering, data: &PyData) -> PyResult<Filtered<'py>> {
    let table = data.table.clone();
    let callbacks = if given.attacker.is_some() { Callbacks::Often } else { Callbacks::Never };
    let job = move |observer: &dyn Observer| Ok(given.prepare(observer)?.collect::<Arrays>(&table, observer)?);
    let (arrays, layout) = watching::run_with(watcher, callbacks, job)?;
    Ok(arrays.into_python(watcher.py(), &layout))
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
    estimate: Estimate,
    layout: Layout,
    warnings: Vec<String>,
}

/// A running filter stays on one thread, and Python's objects do not. So it has a thread of its own, until this is dropped.
#[pyclass(name = "Stepper", module = "dipf._native", frozen)]
pub struct PyStepper {
    steps: Sender<Step>,
    answers: Mutex<Receiver<Outcome<Stepped>>>,
    process: u32,
}

fn ended<T>(_: T) -> Error {
    Error::breakdown("this filter has failed; start another")
}

#[pymethods]
impl PyStepper {
    #[new]
    fn new(py: Python, given: Filtering, name: String) -> PyResult<Self> {
        let (steps, asked) = mpsc::channel();
        let (answer, answers) = mpsc::channel();
        let (start, started) = mpsc::channel();
        watching::spawn(1, Callbacks::Never, move || {
            let serve = || {
                // Whoever set the filter up has been told all that it has to say.
                let subject = given.prepare(&())?;
                let mut stepper = subject.stepper(&name)?;
                start.send(Ok(())).ok();
                for step in asked {
                    let (warn, warnings) = mpsc::channel();
                    let listen = |event| {
                        if let Event::Warning(warning) = event {
                            warn.send(warning.worded(word)).ok();
                        }
                    };
                    let found = stepper.step(step, &listen).map_err(Error::from);
                    let warnings = warnings.try_iter().collect();
                    answer.send(found.map(|(estimate, layout)| Stepped { estimate, layout, warnings })).ok();
                }
                Ok(())
            };
            start.send(watching::guarded(serve)).ok();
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
            return Err(exception(Error::breakdown("a running filter does not survive a fork; start another")));
        }
        let step = Step { state: x, input: u, action: a.map(readings), observation: y.map(readings), time };
        let stepped = py.detach(|| {
            let answers = self.answers.lock().map_err(ended)?;
            self.steps.send(step).map_err(ended)?;
            answers.recv().map_err(ended)?
        });
        let Stepped { estimate, layout, warnings } = stepped.map_err(exception)?;
        let mut arrays = Arrays::for_steps(1);
        arrays.add("", vec![estimate]);
        Ok((arrays.into_python(py, &layout), warnings))
    }
}
