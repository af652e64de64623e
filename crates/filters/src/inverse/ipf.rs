use super::context::StepContext;
use super::custom_sampler::CustomSampler;
use super::filter_sampler::FilterSampler;
use super::recorder::Recorder;
use super::rollout::Rollout;
use super::sampler::Sampler;
use super::{InverseKind, InverseSettings};
use crate::incident::Incidents;
use crate::lanes::Arithmetic;
use crate::resampling::copy_rows;
use crate::weights::Weights;
use crate::{
    Estimate, FilterError, Future, InverseFilter, Map, Moment, Outputs, Plan, Seed, Snapshot, Stream, System, Warning,
    copied, limits, linalg,
};

/// Below this ESS one particle has all but a thousandth of the weight.
const COLLAPSED: f64 = 1.002;

/// The inverse particle filter. Each particle is a whole forward filter, held as one row.
pub(super) struct InverseParticleFilter<'a> {
    system: &'a dyn System,
    pub settings: InverseSettings,
    pub sampler: Box<dyn Sampler + 'a>,
    pub width: usize,
    /// The particles before the step.
    pub parents: Vec<f64>,
    /// The particles after sampling.
    pub children: Vec<f64>,
    pub log_factors: Vec<f64>,
    pub weights: Weights,
    pub ancestors: Vec<usize>,
    pub stream: Stream,
    pub recorder: Recorder,
    incidents: Incidents,
    steps_taken: usize,
}

impl<'a> InverseParticleFilter<'a> {
    pub fn new(system: &'a dyn System, settings: InverseSettings, outputs: Outputs, seed: Seed) -> Self {
        let count = settings.particles(system.spec());
        let width = settings.assumed(system.spec()).row_width(system);
        let incidents = Incidents::default();
        let is_guided = settings.kind == InverseKind::IpfGuided;
        let sampler: Box<dyn Sampler> = match system.spec().attacker.custom() {
            Some(attacker) => Box::new(CustomSampler { attacker, is_guided, incidents: incidents.clone() }),
            None => Box::new(FilterSampler::new(system, settings, &incidents)),
        };
        Self {
            system,
            settings,
            sampler,
            incidents,
            width,
            parents: vec![0.0; count * width],
            children: vec![0.0; count * width],
            log_factors: vec![0.0; count],
            weights: Weights::uniform(count, Arithmetic::InLanes),
            ancestors: vec![0; count],
            stream: seed.stream(),
            recorder: Recorder::new(outputs, system.spec().estimate_angles(), count, seed),
            steps_taken: 0,
        }
    }

    /// The recursion of "Inverse Particle Filter" (arXiv 2407.16623), section III-B.
    fn recurse(&mut self, context: &StepContext) -> Estimate {
        let log_selection = self.look_ahead(context);

        let mut reached = false;
        for _ in 0..limits::DRAWS {
            // 1. Importance sampling: yⁱ ~ ρ(y | xₖ), and x̂ⁱ = T(x̂ⁱₖ₋₁, yⁱ) (equations 2, 3 and 20).
            self.sample(context);
            // 2. Modification: draw again unless (1/N) Σ β(aₖ | x̂ⁱ) ≥ γ.
            reached = self.reaches_threshold(context);
            if reached {
                break;
            }
        }

        // 3. Weights: ωⁱ ∝ ωⁱₖ₋₁ β(aₖ | x̂ⁱ) (equation 21). The estimate is taken before resampling.
        let log_likelihood = self.weigh(context).map(|log_mean| log_mean + log_selection);
        let mut estimate = Estimate::of_cloud(&self.children, self.weights.values(), context.spec.estimate_angles())
            .with_evidence(log_likelihood);
        estimate.ess = Some(self.weights.ess());
        if !reached && estimate.warning.is_none() {
            estimate.warning = Some(Warning::ThresholdNotReached);
        }
        if estimate.warning.is_none() && self.weights.ess() < COLLAPSED {
            self.warn_of_collapse(context);
        }
        self.recorder.record(
            [&self.parents, &self.children],
            self.weights.values(),
            context.spec.estimate_angles(),
            &mut estimate,
        );

        // 4. Resampling: N draws from Σ ωⁱ δ(x̂ − x̂ⁱ).
        self.resample(context, &estimate);
        estimate
    }

    fn warn_of_collapse(&self, context: &StepContext) {
        let spec = context.spec;
        let can_be_guided = !self.sampler.is_guided()
            && self.settings.assumed(spec).kind.is_gaussian()
            && spec.attacker.custom().is_none_or(|custom| custom.spec().can_be_guided);
        let remedy = if can_be_guided { "ipf-guided, or more particles" } else { "more particles" };
        self.incidents.warn(Warning::CloudCollapsed, || {
            format!("one particle has all the weight, so the variance is far too small; use {remedy}")
        });
    }

    fn sample(&mut self, context: &StepContext) {
        self.sampler.propagate(&self.parents, &mut self.children, &mut self.log_factors, context, &mut self.stream);
    }

    fn reaches_threshold(&self, context: &StepContext) -> bool {
        let weighted = self.weights.logs().iter().zip(&self.log_factors).map(|(weight, factor)| weight + factor);
        !context.has_action() || self.settings.threshold.is_none_or(|gamma| linalg::log_sum_exp(weighted) >= gamma.ln())
    }

    fn weigh(&mut self, context: &StepContext) -> Option<f64> {
        if !context.has_action() {
            return Some(0.0);
        }
        let log_mean = self.weights.multiply(&self.log_factors);
        if log_mean.is_none() && context.spec.attacker.custom.is_none() {
            self.incidents.blame(self.system, Map::Action, &self.children[..context.state.len()], context.at);
        }
        if log_mean.is_none() && self.sampler.is_guided() {
            // The draws chased an impossible action, so they are not the prediction.
            let missing = vec![f64::NAN; context.action.len()];
            self.sample(&StepContext { action: &missing, ..context.clone() });
        }
        log_mean
    }

    pub fn is_due(&self, ess: f64) -> bool {
        self.settings.ess_threshold.is_none_or(|share| ess < share * self.ancestors.len() as f64)
    }

    fn resample(&mut self, context: &StepContext, estimate: &Estimate) {
        // The auxiliary filter resamples when it looks ahead instead.
        if self.settings.kind == InverseKind::IpfAuxiliary || !self.is_due(self.weights.ess()) {
            std::mem::swap(&mut self.parents, &mut self.children);
            return;
        }
        self.settings.resampling.draw(self.weights.values(), &mut self.stream, &mut self.ancestors);
        self.recorder.note_resampling(&self.ancestors);
        self.weights.reset();
        if self.settings.kind == InverseKind::IpfMcmc {
            self.resample_and_move(context);
            return;
        }
        copy_rows(&self.children, &self.ancestors, &mut self.parents);
        if self.settings.kind == InverseKind::IpfRegularised {
            self.regularise(context, estimate);
        }
    }
}

impl InverseFilter for InverseParticleFilter<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Result<Estimate, FilterError> {
        let context = StepContext::new(self.system, Moment::new(self.steps_taken + 1, input), state, action)?;
        self.steps_taken += 1;
        if self.steps_taken == 1 {
            self.sampler.scatter(&mut self.parents, self.width, &context, &mut self.stream);
        }
        let forecast = self.recorder.forecast(&mut *self.sampler, &self.parents, self.weights.values(), &context)?;
        let estimate = Estimate { forecast, ..self.recurse(&context) };
        self.incidents.conclude(estimate)
    }

    fn what_if(&self, plans: &[Plan], samples: usize, seed: Seed) -> Result<Vec<Future>, FilterError> {
        Future::check_samples(samples)?;
        let starts = Future::starts(&self.parents, self.weights.values(), samples, seed);
        Rollout { system: self.system, settings: self.settings, steps_taken: self.steps_taken, starts, seed }
            .follow(plans)
    }

    fn copy<'a>(&self) -> Result<Box<dyn InverseFilter + 'a>, FilterError>
    where
        Self: 'a,
    {
        copied(self, Self::new(self.system, self.settings, self.recorder.outputs, Seed::new(0)))
    }

    fn snapshot(&self) -> Result<Snapshot, FilterError> {
        let mut snapshot = Snapshot::after(self.steps_taken);
        snapshot.put("particles", &self.parents);
        self.weights.save(&mut snapshot);
        snapshot.put_stream("filtering", &self.stream);
        snapshot.put_stream("forecasting", &self.recorder.stream);
        Ok(snapshot)
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), FilterError> {
        self.steps_taken = snapshot.steps();
        snapshot.fill("particles", &mut self.parents)?;
        self.stream = snapshot.stream("filtering")?;
        self.recorder.stream = snapshot.stream("forecasting")?;
        self.weights.restore(snapshot)
    }
}
