//! The commands that give a dataset, a model or a table.

use crate::data::PyData;
use crate::errors::exception;
use crate::job;
use crate::model::PyModel;
use dipf::commands::{Audience, Eval, Global, Identify, Outcome, Program, Simulate, Train, parse};
use dipf::{Compute, Model};
use pyo3::prelude::*;
use serde::Serialize;
use std::ffi::OsString;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// A result in each of its forms.
#[derive(IntoPyObject)]
pub struct Shown {
    json: String,
    text: String,
    html: String,
}

fn shown(result: &(impl Display + Serialize), html: String) -> Outcome<Shown> {
    Ok(Shown { json: serde_json::to_string(result)?, text: result.to_string(), html })
}

pub fn compute(device: &str, audience: &dyn Audience) -> Outcome<Compute> {
    parse::<Global>(vec![format!("--device={device}").into()])?.compute(audience)
}

#[pyfunction]
pub fn command(py: Python, line: Vec<OsString>, program: Vec<OsString>) -> u8 {
    py.detach(|| dipf::commands::run(line, &Program::Hosted(program)))
}

#[pyfunction]
pub fn simulate(watcher: &Bound<PyAny>, flags: Vec<OsString>) -> PyResult<PyData> {
    let command: Simulate = parse(flags).map_err(exception)?;
    job::run(watcher, move |line| Ok(PyData(Arc::new(command.hold(line)?))))
}

/// The best model, and the run's figures as JSON unless it was stopped.
#[pyfunction]
pub fn train(
    watcher: &Bound<PyAny>,
    flags: Vec<OsString>,
    data: Option<&PyData>,
    folder: PathBuf,
    device: String,
) -> PyResult<(PyModel, Option<String>)> {
    let command: Train = parse(flags).map_err(exception)?;
    let held = data.map(|data| data.0.clone());
    job::run(watcher, move |line| {
        let mut run = command.open(&folder, held.as_deref(), &compute(&device, line)?)?;
        let is_stopped =
            line.training(|stop| run.train(stop, &mut |event| line.tell(event)).map(|_| stop.load(Ordering::SeqCst)))?;
        let mut figures = None;
        if !is_stopped {
            line.progress("scoring the best checkpoint on the test series".into());
            figures = Some(serde_json::to_string(&run.finish(&mut |note| line.warn(note))?)?);
        }
        Ok((PyModel(run.best().clone()), figures))
    })
}

#[pyfunction]
pub fn evaluate(
    watcher: &Bound<PyAny>,
    flags: Vec<OsString>,
    data: Option<&PyData>,
    model: &PyModel,
    checkpoint: Option<PathBuf>,
    device: String,
) -> PyResult<Shown> {
    let command: Eval = parse(flags).map_err(exception)?;
    let held = data.map(|data| data.0.clone());
    let model = model.0.clone();
    job::run(watcher, move |line| {
        // Another run may have taken the folder since, and what that held out may have trained this model.
        let checkpoint = checkpoint.filter(|path| Model::open(path).is_ok_and(|now| now.weights() == model.weights()));
        let compute = compute(&device, line)?;
        command
            .score(&model, checkpoint.as_deref(), held.as_deref(), &compute, line, |found| shown(found, found.html()))
    })
}

#[pyfunction]
pub fn identify(watcher: &Bound<PyAny>, flags: Vec<OsString>, data: &PyData) -> PyResult<Shown> {
    let command: Identify = parse(flags).map_err(exception)?;
    let held = data.0.clone();
    job::run(watcher, move |line| command.find(Some(&held), line, |found| shown(found, found.html())))
}
