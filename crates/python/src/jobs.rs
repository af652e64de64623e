//! The jobs that give a dataset, a model or a table. Each takes its function's arguments as a dictionary.

use crate::data::PyData;
use crate::errors::{Outcome, bad_json, chosen, perhaps_chosen};
use crate::filtering::{Filtering, compute};
use crate::model::PyModel;
use crate::watching::{self, Callbacks};
use crate::wording::word;
use dipf::client::{Changes, Starting, open_system};
use dipf::commands::{self, Program};
use dipf::{Compared, Error, Evaluate, Existing, Identify, Manoeuvre, Simulate, Table, TrackOptions, Train};
use pyo3::prelude::*;
use serde::Serialize;
use std::ffi::OsString;
use std::path::PathBuf;

type Parameters = Vec<(String, f64)>;

/// A result in each of its forms. The JSON is what the command prints, and the rest is in Python's terms.
#[derive(IntoPyObject)]
pub struct Shown {
    json: String,
    text: String,
    html: String,
    warnings: Vec<String>,
}

/// What an evaluation has besides.
#[derive(IntoPyObject)]
pub struct Details {
    latex: String,
    /// For each row.
    rmse_by_step: Vec<Vec<f64>>,
    coverage_by_step: Vec<Vec<f64>>,
}

fn json(result: &impl Serialize) -> Outcome<String> {
    serde_json::to_string(result).map_err(bad_json)
}

/// The `dipf` command that the package installs. `interpreter` starts it again.
#[pyfunction]
pub fn command(py: Python, interpreter: OsString) -> PyResult<u8> {
    let mut line: Vec<OsString> = py.import("sys")?.getattr("argv")?.extract()?;
    line.splice(..line.len().min(1), ["dipf".into()]);
    let program = Program::Hosted(vec![interpreter, "-P".into(), "-m".into(), "dipf".into()]);
    Ok(py.detach(|| commands::run(line, &program)))
}

/// A `dipf.Manoeuvre`.
#[derive(FromPyObject)]
struct Scripted {
    acceleration: Option<Vec<f64>>,
    turn: Option<f64>,
    first: usize,
    last: Option<usize>,
}

impl From<Scripted> for Manoeuvre {
    fn from(given: Scripted) -> Self {
        let steps = given.first..=given.last.unwrap_or(usize::MAX);
        match given.turn {
            Some(degrees) => Self::turn(degrees.to_radians(), steps),
            None => Self::accelerate(given.acceleration.unwrap_or_default(), steps),
        }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Simulation {
    manoeuvres: Vec<Scripted>,
    system: String,
    parameters: Parameters,
    attacker: String,
    series: Option<usize>,
    steps: Option<usize>,
    seed: u64,
    tracks: Vec<PathBuf>,
    columns: Vec<(String, String)>,
    interval: Option<f64>,
    coordinates: Option<String>,
    time_unit: Option<String>,
    time_format: Option<String>,
    decimal: Option<String>,
}

#[pyfunction]
pub fn simulate(watcher: &Bound<PyAny>, given: Simulation, along: Option<&PyData>) -> PyResult<PyData> {
    let along = along.map(|data| data.table.clone());
    watching::run(watcher, move |observer| {
        let mut options = TrackOptions::default();
        options.interval = given.interval;
        options.coordinates = given.coordinates;
        options.columns.time_unit = given.time_unit;
        options.columns.time_format = given.time_format;
        options.columns.decimal = given.decimal;
        for (role, name) in &given.columns {
            options.name(role, name).map_err(|cause| Error::usage(format!("columns=: {cause}")))?;
        }
        let mut job = Simulate::new(open_system(&given.system, &given.parameters)?)
            .attacker(chosen("attacker", &given.attacker)?)
            .series(given.series)
            .steps(given.steps)
            .seed(given.seed)
            .tracks(given.tracks)
            .track_options(options)
            .manoeuvres(given.manoeuvres.into_iter().map(Manoeuvre::from).collect::<Vec<_>>());
        if let Some(table) = along {
            job = job.along(table);
        }
        let table = Table::from(&job.run(observer)?);
        Ok(PyData::checked(table, None)?)
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Training {
    files: Vec<PathBuf>,
    config: Option<String>,
    system: Option<String>,
    /// Keys, and their values in TOML.
    set: Vec<(String, String)>,
    parameters: Parameters,
    seed: Option<u64>,
    adapt: Option<PathBuf>,
    resume: bool,
    overwrite: bool,
    device: String,
}

/// The best model, and the run's figures as JSON unless it was stopped.
#[pyfunction]
pub fn train(
    watcher: &Bound<PyAny>,
    given: Training,
    data: Option<&PyData>,
    out: PathBuf,
) -> PyResult<(PyModel, Option<String>)> {
    let table = data.map(|data| data.table.clone());
    watching::run(watcher, move |observer| {
        let set = given.set.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let changes =
            Changes { set, parameters: given.parameters, files: given.files, system: given.system, seed: given.seed };
        let starting = Starting::of(given.config.as_deref(), given.adapt.as_deref(), given.resume.then_some(&out));
        let mut job = Train::new(changes.config(starting)?)
            .config_from(given.config.as_deref())
            .out(&out)
            .existing(Existing::of(given.resume, given.overwrite))
            .compute(compute(&given.device, observer)?);
        if let Some(table) = table {
            job = job.data(table);
        }
        let trained = job.run(observer)?;
        Ok((PyModel(trained.model), trained.summary.as_ref().map(json).transpose()?))
    })
}

#[derive(FromPyObject)]
enum Contender {
    /// With the folder that it came from.
    Learned(Py<PyModel>, Option<PathBuf>),
    Estimates(Py<PyData>),
    Files(Vec<PathBuf>),
    Known(Filtering),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Scoring {
    contenders: Vec<(String, Contender)>,
    series: Option<usize>,
    system: Option<String>,
    parameters: Parameters,
    attacker: Option<String>,
    particles: Option<usize>,
    seed: u64,
    quick: bool,
    report: Option<PathBuf>,
    figures: Option<PathBuf>,
    device: String,
}

#[pyfunction]
pub fn evaluate(watcher: &Bound<PyAny>, given: Scoring, data: Option<&PyData>) -> PyResult<(Shown, Details)> {
    let table = data.map(|data| data.table.clone());
    let calls_back =
        |(_, one): &(_, Contender)| matches!(one, Contender::Known(known) if known.callbacks() == Callbacks::Often);
    let callbacks = if given.contenders.iter().any(calls_back) { Callbacks::Often } else { Callbacks::Never };
    watching::run_with(watcher, callbacks, move |observer| {
        let mut job = Evaluate::empty();
        for (name, contender) in given.contenders {
            job = match contender {
                Contender::Learned(model, folder) => job.model(name, &model.get().0, folder),
                Contender::Estimates(data) => job.estimates(name, data.get().table.clone()),
                Contender::Files(paths) => job.estimates(name, Table::read(&paths)?),
                Contender::Known(known) => job.filter(name, &known.job(observer)?),
            };
        }
        job = job
            .series(given.series)
            .parameters(given.parameters)
            .attacker(perhaps_chosen("attacker", given.attacker.as_deref())?)
            .particles(given.particles)
            .seed(given.seed)
            .quick(given.quick)
            .report(given.report)
            .figures(given.figures)
            .compute(compute(&given.device, observer)?);
        if let Some(name) = &given.system {
            job = job.system(open_system(name, &[])?);
        }
        if let Some(table) = table {
            job = job.data(table);
        }
        let found = job.run(observer)?;
        let json = json(&found.clone().worded(commands::word))?;
        let found = found.worded(word);
        let details = Details {
            latex: found.to_latex(),
            rmse_by_step: found.rows().iter().map(Compared::rmse_by_step).collect(),
            coverage_by_step: found.rows().iter().map(Compared::coverage_by_step).collect(),
        };
        Ok((Shown { json, text: found.to_string(), html: found.html(), warnings: Vec::new() }, details))
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Identifying {
    system: String,
    parameters: Parameters,
    assume: Vec<String>,
    fit: Vec<String>,
    particles: Option<usize>,
    seed: u64,
    out: Option<PathBuf>,
    report: Option<PathBuf>,
    figures: Option<PathBuf>,
}

#[pyfunction]
pub fn identify(watcher: &Bound<PyAny>, given: Identifying, data: &PyData) -> PyResult<Shown> {
    let table = data.table.clone();
    watching::run(watcher, move |observer| {
        let found = Identify::new(open_system(&given.system, &given.parameters)?)
            .assume(given.assume.iter().map(|name| chosen("assume", name)).collect::<Outcome<Vec<_>>>()?)
            .fit(given.fit)
            .particles(given.particles)
            .seed(given.seed)
            .out(given.out)
            .report(given.report)
            .figures(given.figures)
            .run(table, observer)?;
        let json = json(&found.clone().worded(commands::word))?;
        let found = found.worded(word);
        let warnings = found.warnings.iter().map(ToString::to_string).collect();
        Ok(Shown { json, text: found.to_string(), html: found.html(), warnings })
    })
}
