//! Runs a filter over a table or a stream of any length. Estimates come out in the table's own units.

mod collect;
mod csv;
mod live;
mod output;
mod queue;
mod spool;
mod stepper;
mod stream;
mod subject;
mod units;
mod watch;

pub use collect::{Collector, Filtered};
pub(crate) use output::{Sink, Sinks};
pub use stepper::{Question, Reading, Standing, Step, Stepper};
pub use subject::Subject;

use super::setters::setters;
use crate::error::{Error, Result};
use dipf_data::{Observer, Schema, Signal, Table};
use dipf_eval::Forward;
use dipf_filters::{Estimator, ForwardSettings, InverseSettings, KnownModel, Outputs, OwnState, Seed};
use dipf_model::{Compute, Model};
use dipf_systems::AnySystem;

#[derive(Clone)]
enum Kind {
    Learned(Model),
    Known(AnySystem, InverseSettings),
    Forward(AnySystem, ForwardSettings),
    OwnState,
}

/// Runs a filter over every series of a table. It reads no label.
#[derive(Clone)]
pub struct Filter {
    kind: Kind,
    particles: Option<usize>,
    outputs: Outputs,
    seed: u64,
    compute: Compute,
}

impl Filter {
    fn new(kind: Kind) -> Self {
        Self { kind, particles: None, outputs: Outputs::default(), seed: 0, compute: Compute::cpu() }
    }

    /// A trained filter.
    pub fn learned(model: &Model) -> Self {
        Self::new(Kind::Learned(model.clone()))
    }

    /// An inverse filter that is given the true models.
    pub fn known(system: impl Into<AnySystem>, settings: impl Into<InverseSettings>) -> Self {
        Self::new(Kind::Known(system.into(), settings.into()))
    }

    /// A forward filter, which reads y in place of the action.
    pub fn forward(system: impl Into<AnySystem>, settings: impl Into<ForwardSettings>) -> Self {
        Self::new(Kind::Forward(system.into(), settings.into()))
    }

    /// x̂ = x.
    pub fn own_state() -> Self {
        Self::new(Kind::OwnState)
    }

    /// Gives each estimate from the whole series, and not only from the steps so far.
    #[must_use]
    pub fn smooth(mut self) -> Self {
        self.outputs.smooth = true;
        self
    }

    setters! {
        /// The number of particles, in place of the model's or the system's.
        particles: impl Into<Option<usize>>,
        /// All that it is to give besides its estimates.
        outputs: Outputs,
        /// The seed of its noise.
        seed: u64,
        /// A learned filter's device.
        compute: Compute,
    }

    /// The estimates of each series, in order of first appearance. Angles are in degrees where the table's are.
    ///
    /// # Errors
    /// If the data does not fit the filter, a step fails, or the estimates exceed the memory.
    pub fn run(&self, data: impl Into<Table>, observer: &dyn Observer) -> Result<Vec<Filtered>> {
        Ok(self.prepare()?.collect(&data.into(), observer)?.0)
    }

    /// Its model, if it is a learned one.
    pub(crate) fn model(&self) -> Option<&Model> {
        match &self.kind {
            Kind::Learned(model) => Some(model),
            _ => None,
        }
    }

    /// Its system, if it is given one.
    pub(crate) fn system(&self) -> Option<&AnySystem> {
        match &self.kind {
            Kind::Known(system, _) | Kind::Forward(system, _) => Some(system),
            Kind::Learned(_) | Kind::OwnState => None,
        }
    }

    /// Places it on its device, or says why it cannot run.
    #[doc(hidden)]
    pub fn prepare(&self) -> Result<Subject> {
        let mut measured = Signal::Action;
        let mut profile = None;
        let mut doubt = None;
        let (mut estimator, schema): (Box<dyn Estimator>, _) = match &self.kind {
            Kind::Learned(model) => {
                let learned = model.filter(&self.compute, self.particles)?;
                profile = learned.profile();
                (Box::new(learned), Some(model.schema()))
            }
            &Kind::Known(ref system, mut settings) => {
                doubt = system.doubt();
                let system = system.build()?;
                let schema = Schema::of_system(system.spec());
                settings.particles = self.particles.or(settings.particles);
                (Box::new(KnownModel::new(system, settings)?), Some(schema))
            }
            &Kind::Forward(ref system, mut settings) => {
                let system = system.build()?;
                measured = Signal::Observation;
                let schema = Schema::of_system(system.spec()).reading(&[Signal::Input, measured]);
                settings.particles = self.particles.or(settings.particles);
                (Box::new(Forward::new(system, settings)?), Some(schema))
            }
            Kind::OwnState => (Box::new(OwnState), None),
        };
        if self.outputs != Outputs::default() {
            estimator = estimator.with_outputs(self.outputs).map_err(|cause| Error::usage(cause.to_string()))?;
        }
        Ok(Subject { estimator, outputs: self.outputs, measured, schema, profile, doubt, seed: Seed::new(self.seed) })
    }
}
