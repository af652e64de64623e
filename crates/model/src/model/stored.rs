use super::config::{ModelConfig, Unroll};
use super::inference::{LearnedFilter, STEPS_AT_ONCE};
use super::metadata::{Metadata, Origin};
use super::module::FilterModule;
use crate::device::Compute;
use crate::error::{Result, require};
use crate::nn::{Builder, ParameterStore, Part};
use crate::parts::proposal::RoughSystem;
use crate::scaling::{Scaling, ScalingCache};
use dipf_data::{BinPlace, Dataset, Layout, Profile, Schema, Signal, memory};
use dipf_filters::{Estimator, Moment, Outputs, Seed, limits};
use dipf_systems::SystemSource;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A learned inverse filter as plain data: its architecture, its scaling and its weights.
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) metadata: Arc<Metadata>,
    pub(crate) parameters: ParameterStore,
}

impl Model {
    /// An untrained model, scaled to `data`.
    ///
    /// # Errors
    /// If the config is invalid, or needs what `data` or `origin` lacks.
    pub fn new(config: ModelConfig, origin: Origin, data: &Dataset, seed: Seed) -> Result<Self> {
        Self::with_cache(config, origin, data, seed, &ScalingCache::default())
    }

    /// As [`new`](Self::new), without fitting again what the `cache` has for this `data`.
    #[doc(hidden)]
    pub fn with_cache(
        config: ModelConfig,
        origin: Origin,
        data: &Dataset,
        seed: Seed,
        cache: &ScalingCache,
    ) -> Result<Self> {
        config.check()?;
        if data.layout().bins().is_some() {
            config.check_for_bins()?;
        }
        if config.tracker().is_some() {
            return Self::drawn(Metadata::of_tracker(config, origin, data)?, seed);
        }
        let hidden = match &origin.system {
            Some(source) if config.abilities().forward => Some(source.build()?),
            _ => None,
        };
        let spec = hidden.as_ref().map(|system| system.spec());
        let scaling = Scaling::fit(&config.features, data, config.needs().is_linear, spec, cache)?;
        let angles = scaling.estimate.iter().map(|axis| axis.is_angle).collect();
        Self::drawn(
            Metadata {
                config,
                origin,
                layout: data.layout().clone().with(Signal::Estimate, angles),
                scaling,
                profile: None,
                rough: None,
                variance_factors: Vec::new(),
            },
            seed,
        )
    }

    /// A model with this architecture that takes over `self`'s scaling, and each weight tensor
    /// whose name and shape it shares. The names of the others are returned too.
    ///
    /// # Errors
    /// As [`new`](Self::new), and if `config` has other features.
    pub fn reshaped(&self, config: ModelConfig, origin: Origin, seed: Seed) -> Result<(Self, Vec<String>)> {
        config.check()?;
        if self.layout().bins().is_some() {
            config.check_for_bins()?;
        }
        require(
            config.features == self.metadata.config.features,
            "model.features must be those of the checkpoint to start from, since its scaling is kept",
        )?;
        let rough = self.metadata.rough.as_ref().map(RoughSystem::untraced);
        require(
            config.tracker().is_some() == rough.is_some(),
            "only a tracker can start from a tracker's checkpoint, and it can start from no other",
        )?;
        let variance_factors = if config.widen { self.metadata.variance_factors.clone() } else { Vec::new() };
        let metadata = Metadata { config, origin, profile: None, rough, variance_factors, ..(*self.metadata).clone() };
        let mut model = Self::drawn(metadata, seed)?;
        let mut new = Vec::new();
        for entry in &model.parameters.tensors {
            match self.parameters.tensors.iter().find(|old| old.name == entry.name && old.shape == entry.shape) {
                Some(old) => {
                    model.parameters.values[entry.range.clone()]
                        .copy_from_slice(&self.parameters.values[old.range.clone()]);
                }
                None => new.push(entry.name.clone()),
            }
        }
        Ok((model, new))
    }

    pub(crate) fn drawn(metadata: Metadata, seed: Seed) -> Result<Self> {
        let mut model = Self { metadata: Arc::new(metadata), parameters: ParameterStore::default() };
        let compute = Compute::cpu();
        let mut builder = model.builder(&compute, None, seed);
        FilterModule::new(&model.metadata, &mut builder)?;
        model.parameters = builder.parameters.into_owned();
        Ok(model)
    }

    pub(crate) fn builder<'a>(&'a self, compute: &'a Compute, frozen: Option<&'a [Part]>, seed: Seed) -> Builder<'a> {
        Builder {
            settings: self.metadata.build_settings(),
            compute,
            parameters: Cow::Borrowed(&self.parameters),
            stream: seed.named("weights").stream(),
            frozen,
            part: Part::Steps,
            leaves: Vec::new(),
            system: None,
        }
    }

    /// The model on a device, with gradients for all but the `frozen` parts.
    ///
    /// # Errors
    /// If a part cannot be built on that device.
    #[doc(hidden)]
    pub fn network(&self, compute: &Compute, frozen: &[Part]) -> Result<FilterModule> {
        FilterModule::new(&self.metadata, &mut self.builder(compute, Some(frozen), Seed::new(0)))
    }

    /// The model as a filter, with its own number of particles unless another is given.
    ///
    /// # Errors
    /// If the particles are out of range or exceed the memory.
    pub fn filter(&self, compute: &Compute, particles: Option<usize>) -> Result<LearnedFilter> {
        let particles = particles.unwrap_or(self.metadata.config.particles);
        limits::check("the number of particles", particles, limits::PARTICLES)?;
        let module = self.module(compute)?;
        let largest_buffer = module.largest_buffer(&self.parameters, particles, STEPS_AT_ONCE, false);
        compute.check_buffer("the learned filter", largest_buffer, "give it fewer particles")?;
        let learned =
            LearnedFilter { module: Arc::new(module), particles, largest_buffer, outputs: Outputs::default() };
        memory::check("the learned filter", learned.bytes_per_filter() as f64, "give it fewer particles")?;
        Ok(learned)
    }

    fn module(&self, compute: &Compute) -> Result<FilterModule> {
        FilterModule::new(&self.metadata, &mut self.builder(compute, None, Seed::new(0)))
    }

    /// Roughly the memory that training takes for each series of `steps` in a batch.
    #[doc(hidden)]
    pub fn training_bytes(&self, compute: &Compute, unroll: Unroll, steps: usize) -> f64 {
        let pair_width = self.module(compute).map_or(1, |module| module.pair_width());
        self.metadata.bytes(compute, unroll, steps, true, pair_width)
    }

    /// Refuses to train on a batch of `series` if it exceeds the memory, or the device's largest buffer.
    #[doc(hidden)]
    pub fn check_room(
        &self,
        compute: &Compute,
        unroll: Unroll,
        series: usize,
        steps: usize,
        job: &str,
        advice: &str,
    ) -> Result<()> {
        let module = self.module(compute)?;
        let buffer = module.largest_buffer(&self.parameters, unroll.particles, steps, true);
        compute.check_buffer(job, series as f64 * buffer, advice)?;
        let bytes = self.metadata.bytes(compute, unroll, steps, true, module.pair_width());
        Ok(memory::check(job, series as f64 * bytes, advice)?)
    }

    /// Its architecture.
    pub fn config(&self) -> &ModelConfig {
        &self.metadata.config
    }

    /// Where its training data came from.
    pub fn origin(&self) -> &Origin {
        &self.metadata.origin
    }

    /// The widths and angles of the data that it reads and estimates.
    pub fn layout(&self) -> &Layout {
        &self.metadata.layout
    }

    /// What its columns were called in training, and what they mean.
    pub fn schema(&self) -> Schema {
        let scales: Vec<f64> = self.metadata.scaling.estimate.iter().map(|axis| axis.scale).collect();
        let schema = Schema::of_model(self.layout(), &self.origin().columns, &scales);
        if self.metadata.rough.is_some() { schema.of_tracker() } else { schema }
    }

    /// Remembers the units of a table with this `layout` as those of its own data.
    #[doc(hidden)]
    pub fn take_units_of(&mut self, layout: &Layout) {
        Arc::make_mut(&mut self.metadata).layout = self.schema().layout_in_units_of(layout);
    }

    /// Says how data with this `layout` does not fit the model, if it does not.
    ///
    /// # Errors
    /// If x, u, x̂ or a has another width.
    pub fn check_layout(&self, layout: &Layout) -> std::result::Result<(), String> {
        if self.layout().has_gap()
            && layout.width(Signal::Input) + 1 == self.layout().width(Signal::Input)
            && !layout.has_gap()
        {
            return Err("the checkpoint needs the time since the step before as its last input".into());
        }
        for &signal in Signal::ALL {
            let matters = match signal {
                Signal::State => self.layout().width(signal) > 0,
                Signal::Estimate => layout.width(signal) > 0,
                _ => signal != Signal::Observation,
            };
            if matters {
                layout.check_width(signal, self.layout().width(signal), "the checkpoint")?;
            }
        }
        layout.check_bins(self.layout().bins(), "the checkpoint")
    }

    /// The ranges and angles that were found to explain the actions, and where the bins lie, in words.
    #[doc(hidden)]
    pub fn geometry(&self) -> Vec<String> {
        let derived = self.metadata.scaling.derived.geometry.iter().map(ToString::to_string);
        let places = self.bin_places();
        let axes: &[&str] = if places.len() == 2 { &["line", "column"] } else { &["bin"] };
        let states = self.layout().width(Signal::State);
        derived
            .chain(places.iter().zip(axes).map(|(place, axis)| format!("{axis} {}", place.formula(states))))
            .collect()
    }

    /// Where an estimate lies along each axis of its profile or its images.
    #[doc(hidden)]
    pub fn bin_places(&self) -> Vec<BinPlace> {
        let Scaling { bins, estimate, .. } = &self.metadata.scaling;
        bins.as_ref().map(|bins| bins.places(estimate)).unwrap_or_default()
    }

    /// The system that it is built on, if it is a tracker.
    #[doc(hidden)]
    pub fn rough_system(&self) -> Option<&SystemSource> {
        self.metadata.rough.as_ref().map(RoughSystem::source)
    }

    /// What its training and validation data looked like.
    #[doc(hidden)]
    pub fn profile(&self) -> Option<&Profile> {
        self.metadata.profile.as_ref()
    }

    /// Takes `profile` as its own.
    #[doc(hidden)]
    pub fn set_profile(&mut self, profile: Option<Profile>) {
        Arc::make_mut(&mut self.metadata).profile = profile;
    }

    /// Multiplies each component's reported variance by its factor, in place of any earlier ones.
    #[doc(hidden)]
    pub fn set_variance_factors(&mut self, factors: Vec<f64>) {
        Arc::make_mut(&mut self.metadata).variance_factors = factors;
    }

    /// Whether the regressions and the geometry that were found explain any action by x.
    #[doc(hidden)]
    pub fn explains_actions(&self) -> bool {
        let mut slopes = self.metadata.scaling.action.iter().flat_map(|axis| &axis.slopes);
        self.layout().width(Signal::State) > 0 && slopes.any(|&slope| slope != 0.0)
    }

    /// What they make of each action that is a number, if the attacker takes the defender to be at `state`.
    #[doc(hidden)]
    pub fn expected_action(&self, state: &[f64], at: Moment) -> Vec<f64> {
        let mut raw = Vec::new();
        self.metadata.scaling.gather_row(state, state, at.input, at.step, &mut raw);
        self.metadata.scaling.action.iter().map(|axis| axis.anchor(&raw)).collect()
    }

    /// Every weight, as one vector.
    pub fn weights(&self) -> &[f32] {
        &self.parameters.values
    }

    /// Takes `values` as its weights, except in the `frozen` parts.
    #[doc(hidden)]
    pub fn set_weights(&mut self, values: &[f32], frozen: &[Part]) {
        for entry in self.parameters.tensors.iter().filter(|entry| !entry.is_frozen(frozen)) {
            self.parameters.values[entry.range.clone()].copy_from_slice(&values[entry.range.clone()]);
        }
    }

    /// Whether any weight lies outside the `frozen` parts.
    #[doc(hidden)]
    pub fn can_learn(&self, frozen: &[Part]) -> bool {
        self.parameters.tensors.iter().any(|entry| !entry.is_frozen(frozen))
    }

    /// The same model with learned parameter `number`, in the order of their names, times `factor`.
    #[doc(hidden)]
    #[must_use]
    pub fn with_parameter_scaled(&self, number: usize, factor: f64) -> Self {
        let mut model = self.clone();
        let of_system = self.parameters.tensors.iter().filter(|entry| entry.part == Part::System);
        if let Some(place) = of_system.flat_map(|entry| entry.range.clone()).nth(number) {
            model.parameters.values[place] += factor.ln() as f32;
        }
        model
    }

    /// The current values of the system's parameters that `model.learn` names.
    pub fn learned_parameters(&self) -> BTreeMap<String, f64> {
        let of_system = self.parameters.tensors.iter().filter(|entry| entry.part == Part::System);
        let pace = if self.metadata.rough.is_some() { RoughSystem::PARAMETER_PACE } else { 1.0 };
        let logs = of_system.flat_map(|entry| &self.parameters.values[entry.range.clone()]);
        let factors = logs.map(|&log| (pace * f64::from(log)).exp());
        let mut values = self.metadata.config.learn.clone();
        for (value, factor) in values.values_mut().zip(factors) {
            *value *= factor;
        }
        values
    }
}
