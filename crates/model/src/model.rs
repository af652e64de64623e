use crate::config::Kind;
use crate::error::{Result, require};
use crate::scaling::{Axis, Scaling};
use crate::weights::Weights;
use crate::{Builder, Compute, Learned, ModelConfig, Network, Part, Unroll, Widths};
use dipf_data::{ColumnNames, Dataset, Layout, Signal, SystemSource, memory};
use dipf_filters::{Estimator, ForwardKind, Seed, limits};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Where a model's training data came from.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The system, if it is known. Only the `known` and `forward-filter` parts, and baselines, use it.
    pub system: Option<SystemSource>,
    /// The attacker's filter, if it is known.
    pub attacker: Option<ForwardKind>,
    /// The length of simulated series. Absent if the data came from a file.
    pub simulated_steps: Option<usize>,
    /// The file's own names for its columns.
    pub columns: ColumnNames,
}

/// All of a model but its weights.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub config: ModelConfig,
    pub origin: Origin,
    pub layout: Layout,
    pub scaling: Scaling,
}

impl Manifest {
    pub fn widths(&self) -> Widths {
        let scaling = &self.scaling;
        Widths {
            estimate: scaling.estimate.len(),
            context: scaling.context_width() + 2 * scaling.frequencies.len() + self.config.features.embedding,
            action: scaling.action.len(),
            action_features: scaling.action.iter().map(Axis::feature_width).sum(),
        }
    }

    /// Roughly the memory that one series of `steps` takes.
    pub fn bytes(&self, compute: &Compute, unroll: Unroll, steps: usize, is_training: bool) -> f64 {
        let is_fused = compute.has_kernels();
        let particles = if self.config.kind == Kind::Gru { 16.0 } else { unroll.particles as f64 };
        let activations = if is_fused { 0 } else { 12 * self.config.hidden.iter().sum::<usize>() };
        let per_particle = (activations + 60 * self.scaling.estimate.len() + 60) as f64;
        let resamples_as_trained = is_training || self.config.filtering == crate::config::Filtering::AsTrained;
        let matrices = self.config.resampler.recipe().matrices(is_fused).filter(|_| resamples_as_trained);
        let kept = if is_training { steps as f64 } else { 1.0 };
        let quadratic = matrices.map_or(f64::from(compute.is_gpu()), |count| 1.0 + count as f64 * kept);
        let recorded = 6.0 * (self.scaling.estimate.len() + 1) as f64 * steps as f64;
        4.0 * particles * (per_particle * kept + recorded + particles * quadratic)
    }
}

/// A learned inverse filter as plain data: its architecture, its scaling and its weights.
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) manifest: Arc<Manifest>,
    pub(crate) weights: Weights,
}

impl Model {
    /// An untrained model, scaled to `data`.
    pub fn new(config: ModelConfig, origin: Origin, data: &Dataset, seed: Seed) -> Result<Self> {
        config.check()?;
        let scaling = Scaling::fit(&config.features, data)?;
        let angles = scaling.estimate.iter().map(|axis| axis.is_angle).collect();
        Self::drawn(
            Manifest { config, origin, layout: data.layout().clone().with(Signal::Estimate, angles), scaling },
            seed,
        )
    }

    /// A model with this architecture that takes over `self`'s scaling, and each weight tensor
    /// whose name and shape it shares. The names of the others are returned too.
    pub fn reshaped(&self, config: ModelConfig, origin: Origin, seed: Seed) -> Result<(Self, Vec<String>)> {
        config.check()?;
        require(
            config.features == self.manifest.config.features,
            "model.features must be those of the checkpoint to start from, since its scaling is kept",
        )?;
        let mut model = Self::drawn(Manifest { config, origin, ..(*self.manifest).clone() }, seed)?;
        let mut new = Vec::new();
        for entry in &model.weights.entries {
            match self.weights.entries.iter().find(|old| old.name == entry.name && old.shape == entry.shape) {
                Some(old) => {
                    model.weights.values[entry.range.clone()].copy_from_slice(&self.weights.values[old.range.clone()]);
                }
                None => new.push(entry.name.clone()),
            }
        }
        Ok((model, new))
    }

    pub(crate) fn drawn(manifest: Manifest, seed: Seed) -> Result<Self> {
        let mut model = Self { manifest: Arc::new(manifest), weights: Weights::default() };
        let compute = Compute::cpu();
        let mut builder = model.builder(&compute, None, seed);
        Network::new(&mut builder)?;
        model.weights = builder.weights.into_owned();
        Ok(model)
    }

    pub(crate) fn builder<'a>(&'a self, compute: &'a Compute, frozen: Option<&'a [Part]>, seed: Seed) -> Builder<'a> {
        Builder {
            manifest: &self.manifest,
            compute,
            weights: Cow::Borrowed(&self.weights),
            stream: seed.named("weights").stream(),
            frozen,
            part: Part::Steps,
            leaves: Vec::new(),
            system: None,
        }
    }

    /// The model on a device, with gradients for all but the `frozen` parts.
    #[doc(hidden)]
    pub fn network(&self, compute: &Compute, frozen: &[Part]) -> Result<Network> {
        Network::new(&mut self.builder(compute, Some(frozen), Seed::new(0)))
    }

    /// The model as a filter, with its own number of particles unless another is given.
    pub fn filter(&self, compute: &Compute, particles: Option<usize>) -> Result<Learned> {
        let particles = particles.unwrap_or(self.manifest.config.particles);
        limits::check("the number of particles", particles, limits::PARTICLES)?;
        let learned = Learned { network: Network::new(&mut self.builder(compute, None, Seed::new(0)))?, particles };
        memory::check("the learned filter", learned.bytes_per_filter() as f64, "give it fewer particles")?;
        Ok(learned)
    }

    /// Roughly the memory that training takes for each series of `steps` in a batch.
    #[doc(hidden)]
    pub fn training_bytes(&self, compute: &Compute, unroll: Unroll, steps: usize) -> f64 {
        self.manifest.bytes(compute, unroll, steps, true)
    }

    /// Its architecture.
    pub fn config(&self) -> &ModelConfig {
        &self.manifest.config
    }

    /// Where its training data came from.
    pub fn origin(&self) -> &Origin {
        &self.manifest.origin
    }

    /// The widths and angles of the data that it reads and estimates.
    pub fn layout(&self) -> &Layout {
        &self.manifest.layout
    }

    /// Says how data with this `layout` does not fit the model, if it does not.
    pub fn check_layout(&self, layout: &Layout) -> std::result::Result<(), String> {
        let matters = |signal: &Signal| match signal {
            Signal::State => self.layout().width(*signal) > 0,
            Signal::Estimate => layout.width(*signal) > 0,
            _ => *signal != Signal::Observation,
        };
        let mut signals = Signal::ALL.iter().copied().filter(matters);
        signals.try_for_each(|signal| layout.check_width(signal, self.layout().width(signal), "the checkpoint"))
    }

    /// Every weight, as one vector.
    pub fn weights(&self) -> &[f32] {
        &self.weights.values
    }

    /// Takes `values` as its weights, except in the `frozen` parts.
    #[doc(hidden)]
    pub fn set_weights(&mut self, values: &[f32], frozen: &[Part]) {
        for entry in self.weights.entries.iter().filter(|entry| !entry.part.is_among(frozen)) {
            self.weights.values[entry.range.clone()].copy_from_slice(&values[entry.range.clone()]);
        }
    }

    /// Whether any weight lies outside the `frozen` parts.
    #[doc(hidden)]
    pub fn can_learn(&self, frozen: &[Part]) -> bool {
        self.weights.entries.iter().any(|entry| !entry.part.is_among(frozen))
    }

    /// The current values of the system's parameters that `model.learn` names.
    pub fn learned_parameters(&self) -> BTreeMap<String, f64> {
        let own = self.weights.entries.iter().filter(|entry| entry.part == Part::System);
        let factors = own.flat_map(|entry| &self.weights.values[entry.range.clone()]).map(|&log| f64::from(log).exp());
        self.manifest
            .config
            .learn
            .iter()
            .zip(factors)
            .map(|((name, start), factor)| (name.clone(), start * factor))
            .collect()
    }
}
