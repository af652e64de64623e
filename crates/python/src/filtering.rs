//! Filters, over a whole dataset.

use crate::arrays::{Arrays, Filtered};
use crate::attacker::Described;
use crate::data::PyData;
use crate::errors::Outcome;
use crate::known::PyKnownFilter;
use crate::model::PyModel;
use crate::watching::{self, Callbacks};
use dipf::client::{Device, Subject};
use dipf::{Compute, Error, Filter, Observer, Outputs};
use pyo3::prelude::*;

pub fn compute(device: &str, observer: &dyn Observer) -> Outcome<Compute> {
    device.parse::<Device>().map_err(|cause| Error::usage(format!("device=: {cause}")))?.open(observer)
}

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
    pub fn callbacks(&self) -> Callbacks {
        if self.attacker.is_some() { Callbacks::Often } else { Callbacks::Never }
    }

    pub fn prepare(&self, observer: &dyn Observer) -> Outcome<Subject> {
        self.job(observer)?.prepare()
    }

    pub fn job(&self, observer: &dyn Observer) -> Outcome<Filter> {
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
        Ok(job.outputs(outputs).seed(self.seed).compute(compute))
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
    let callbacks = given.callbacks();
    let job = move |observer: &dyn Observer| Ok(given.prepare(observer)?.collect::<Arrays>(&table, observer)?);
    let (arrays, layout) = watching::run_with(watcher, callbacks, job)?;
    Ok(arrays.into_python(watcher.py(), &layout))
}
