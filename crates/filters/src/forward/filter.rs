use super::collapse::CollapseWatch;
use super::recursion::Recursion;
use super::settings::ForwardSettings;
use crate::incident::Incidents;
use crate::lanes::Arithmetic;
use crate::{Attacker, Estimate, FilterError, Moment, Particles, Seed, Snapshot, Stream, System, Warning};

/// The attacker's filter at work on one series of observations, with the model that the attacker believes in.
pub struct ForwardFilter<'a> {
    system: &'a dyn System,
    recursion: Recursion<'a>,
    row: Vec<f64>,
    incidents: Incidents,
    watch: Option<CollapseWatch<'a>>,
    stream: Stream,
    steps_taken: usize,
}

impl<'a> ForwardFilter<'a> {
    /// A filter at the attacker's start.
    ///
    /// # Errors
    /// As [`ForwardSettings::check`].
    pub fn new(system: &'a dyn System, settings: ForwardSettings, seed: Seed) -> Result<Self, FilterError> {
        Self::with(system, settings, Arithmetic::InLanes, seed)
    }

    /// The same filter, with draws and digits that no later release changes for a seed. It is slower.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    #[doc(hidden)]
    pub fn for_simulation(system: &'a dyn System, settings: ForwardSettings, seed: Seed) -> Result<Self, FilterError> {
        Self::with(system, settings, Arithmetic::Fixed, seed)
    }

    fn with(
        system: &'a dyn System,
        settings: ForwardSettings,
        arithmetic: Arithmetic,
        seed: Seed,
    ) -> Result<Self, FilterError> {
        settings.check_alone(system)?;
        let row = vec![0.0; settings.row_width(system)];
        let incidents = Incidents::default();
        let recursion = Recursion::new(system, settings, arithmetic, &incidents);
        Ok(Self { system, recursion, row, incidents, watch: None, stream: seed.stream(), steps_taken: 0 })
    }

    /// The weighted particles of the last step, if it has any.
    #[doc(hidden)]
    pub fn particles(&self) -> Option<Particles> {
        match &self.recursion {
            Recursion::Particle(step) => Some(step.particles()),
            _ => None,
        }
    }

    fn new_watch(&self) -> Option<CollapseWatch<'a>> {
        let has_particles = matches!(self.recursion, Recursion::Particle(_));
        has_particles.then(|| CollapseWatch::new(Attacker::model_of(self.system), &self.row))
    }

    /// Where it stands, to be stored or sent.
    pub fn snapshot(&self) -> Snapshot {
        let mut snapshot = Snapshot::after(self.steps_taken);
        snapshot.put("filter", &self.row);
        snapshot.put_stream("filtering", &self.stream);
        if let Some(watch) = &self.watch {
            watch.save(&mut snapshot);
        }
        snapshot
    }

    /// Goes on from the `snapshot` of a filter with the same system and settings.
    ///
    /// # Errors
    /// If its parts or their sizes are another filter's.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), FilterError> {
        self.steps_taken = snapshot.steps();
        snapshot.fill("filter", &mut self.row)?;
        self.stream = snapshot.stream("filtering")?;
        self.watch = self.new_watch().filter(|_| self.steps_taken > 0);
        self.watch.as_mut().map_or(Ok(()), |watch| watch.restore(snapshot))
    }

    /// Takes the next observation y, with NaN for a missing component, and the known inputs.
    ///
    /// # Errors
    /// If a width is wrong, an input is missing, or the estimate is not finite.
    pub fn step(&mut self, observation: &[f64], input: &[f64]) -> Result<Estimate, FilterError> {
        let spec = self.system.spec();
        FilterError::check_width("y", observation, spec.observation.dimension())?;
        FilterError::check_complete("u", input, spec.inputs)?;
        let at = Moment::new(self.steps_taken + 1, input);
        if at.step == 1 {
            self.recursion.start_as_attacker(self.system, &mut self.row, observation, at, &mut self.stream);
            if self.row.iter().any(|value| value.is_nan()) {
                FilterError::check_complete("y", observation, observation.len())?;
            }
            self.watch = self.new_watch();
        }
        self.steps_taken += 1;
        let (log_likelihood, ess) = match &mut self.recursion {
            Recursion::Gaussian(step) => (step.advance_if_possible(&mut self.row, observation, at), None),
            Recursion::Imm(step) => (step.advance(&mut self.row, observation, at), None),
            Recursion::Particle(step) => {
                (step.advance(&mut self.row, observation, at, &mut self.stream), Some(step.ess()))
            }
        };
        let mut estimate =
            Estimate { ess, ..Estimate::of_moments(&self.row, spec.state.dimension()) }.with_evidence(log_likelihood);
        if self.watch.as_mut().is_some_and(|watch| watch.has_collapsed(&self.row, observation, at)) {
            estimate.warning.get_or_insert(Warning::CloudCollapsed);
        }
        self.incidents.conclude(estimate)
    }
}
