use super::sampler::{Sampler, Scene};
use super::{InverseKind, InverseSettings, check_signals};
use crate::resampling::copy_rows;
use crate::weights::Weights;
use crate::{Estimate, FilterError, InverseFilter, Moment, Seed, Stream, System, Warning, limits, linalg};

/// The inverse particle filter. Each particle is a whole forward filter, held as one row.
pub(super) struct InverseParticleFilter<'a> {
    system: &'a dyn System,
    pub settings: InverseSettings,
    pub sampler: Sampler<'a>,
    pub width: usize,
    /// The particles before the step.
    pub parents: Vec<f64>,
    /// The particles after sampling.
    pub children: Vec<f64>,
    pub log_factors: Vec<f64>,
    pub weights: Weights,
    pub ancestors: Vec<usize>,
    pub stream: Stream,
    steps_taken: usize,
}

impl<'a> InverseParticleFilter<'a> {
    pub fn new(system: &'a dyn System, settings: InverseSettings, seed: Seed) -> Self {
        let count = settings.particles(system.spec());
        let width = settings.assumed(system.spec()).row_width(system);
        Self {
            system,
            settings,
            sampler: Sampler::new(system, settings),
            width,
            parents: vec![0.0; count * width],
            children: vec![0.0; count * width],
            log_factors: vec![0.0; count],
            weights: Weights::uniform(count),
            ancestors: vec![0; count],
            stream: seed.stream(),
            steps_taken: 0,
        }
    }

    /// The paper's recursion.
    fn recurse(&mut self, scene: &Scene) -> Estimate {
        let log_selection = self.look_ahead(scene);

        // 1. Importance sampling: draw each particle's y, and move it by the forward filter.
        // 2. Modification: draw again while the action's mean likelihood is below γ.
        let reached = (0..limits::DRAWS).any(|_| {
            self.sample(scene);
            self.reaches_threshold(scene)
        });

        // 3. Weights, by the action's likelihood. The estimate is taken before resampling.
        let log_likelihood = self.weigh(scene).map(|log_mean| log_mean + log_selection);
        let mut estimate = Estimate::of_cloud(&self.children, self.weights.values(), &scene.spec.state.angles)
            .with_evidence(log_likelihood);
        estimate.ess = Some(self.weights.ess());
        estimate.warning = estimate.warning.or((!reached).then_some(Warning::ThresholdNotReached));

        // 4. Resampling.
        self.resample(scene, &estimate);
        estimate
    }

    fn sample(&mut self, scene: &Scene) {
        self.sampler.propagate(&self.parents, &mut self.children, &mut self.log_factors, scene, &mut self.stream);
    }

    fn reaches_threshold(&self, scene: &Scene) -> bool {
        let weighted = self.weights.logs().iter().zip(&self.log_factors).map(|(weight, factor)| weight + factor);
        !scene.has_action() || self.settings.threshold.is_none_or(|gamma| linalg::log_sum_exp(weighted) >= gamma.ln())
    }

    fn weigh(&mut self, scene: &Scene) -> Option<f64> {
        if !scene.has_action() {
            return Some(0.0);
        }
        let log_mean = self.weights.multiply(&self.log_factors);
        if log_mean.is_none() && self.sampler.is_guided() {
            // The draws chased an impossible action, so they are not the prediction.
            let missing = vec![f64::NAN; scene.action.len()];
            self.sample(&Scene::new(scene.system, scene.at, scene.state, &missing));
        }
        log_mean
    }

    pub fn is_due(&self, ess: f64) -> bool {
        self.settings.ess_threshold.is_none_or(|share| ess < share * self.ancestors.len() as f64)
    }

    fn resample(&mut self, scene: &Scene, estimate: &Estimate) {
        // The auxiliary filter resamples when it looks ahead instead.
        if self.settings.kind == InverseKind::IpfAuxiliary || !self.is_due(self.weights.ess()) {
            return std::mem::swap(&mut self.parents, &mut self.children);
        }
        self.settings.resampling.draw(self.weights.values(), &mut self.stream, &mut self.ancestors);
        self.weights.reset();
        if self.settings.kind == InverseKind::IpfMcmc {
            return self.resample_and_move(scene);
        }
        copy_rows(&self.children, &self.ancestors, &mut self.parents);
        if self.settings.kind == InverseKind::IpfRegularised {
            self.regularise(scene, estimate);
        }
    }
}

impl InverseFilter for InverseParticleFilter<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Result<Estimate, FilterError> {
        check_signals(self.system.spec(), state, input, action)?;
        self.steps_taken += 1;
        let scene = Scene::new(self.system, Moment::new(self.steps_taken, input), state, action);
        if self.steps_taken == 1 {
            self.sampler.scatter(&mut self.parents, self.width, &scene, &mut self.stream);
        }
        self.recurse(&scene).checked()
    }
}
