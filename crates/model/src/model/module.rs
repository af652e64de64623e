//! A model on a device.

use super::config::{Kind, ModelConfig};
use super::metadata::Metadata;
use crate::batch::{Batch, Encoding, StepInput, TimeFeatures, Window};
use crate::device::Compute;
use crate::error::{Result, require};
use crate::filter::{Calibration, FilterOutput, GruBaseline, Moments, ParticleFilter, Summary};
use crate::nn::{Builder, Convolution, KernelDensity, KnownSystem, Leaf, LinearSensor, Part};
use crate::particles::{Cloud, FilterContext, Periods};
use crate::parts::likelihood::Categorical;
use crate::parts::proposal::Tracker;
use crate::parts::resampler::{Resampler, StopGradient, Systematic, below_threshold};
use burn::tensor::Tensor;
use dipf_data::Signal;
use dipf_filters::{FilterError, Images, Moment};
use dipf_systems::SystemSource;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// Which of the two resamplers runs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Training { truncate: usize },
    Filtering,
    Systematic,
}

pub(crate) enum Architecture {
    Particles { filter: Box<ParticleFilter>, trained: Box<dyn Resampler>, systematic: Box<dyn Resampler> },
    Gru(Box<GruBaseline>),
}

/// All that some series carry from one step to the next.
#[derive(Clone)]
pub(crate) struct FilterState {
    pub cloud: Cloud,
    /// `[series, 1, units]`, if the model has a summary.
    pub summary: Option<Tensor<3>>,
}

/// A model's parts as tensors on one device. Each thread builds its own.
pub struct FilterModule {
    pub(crate) metadata: Arc<Metadata>,
    pub(crate) compute: Compute,
    pub(crate) architecture: Architecture,
    pub(crate) periods: Option<Periods>,
    pub(crate) calibration: Option<Calibration>,
    /// Only if a part uses it.
    pub(crate) system: Option<Arc<KnownSystem>>,
    time: TimeFeatures,
    summary: Option<Summary>,
    leaves: Vec<(Range<usize>, Leaf)>,
}

fn known_system(source: &SystemSource, starts: &BTreeMap<String, f64>, builder: &mut Builder) -> Result<KnownSystem> {
    let mut log_factors = None;
    if !starts.is_empty() {
        log_factors = Some(builder.parameter("log_factors", [1, 1, starts.len()], 0.0)?.val());
    }
    let system = KnownSystem::new(source, starts, log_factors, builder.compute)?;
    let spec = system.current().spec();
    require(
        spec.attacker.custom().is_none(),
        "known parts need an attacker that is a plain filter on h, and this one is more",
    )?;
    let widths = builder.widths();
    require(
        [spec.state.dimension(), spec.action.dimension()] == [widths.estimate, widths.action]
            && spec.inputs == builder.settings.layout.width(Signal::Input),
        "the system's x̂, u and a do not have the data's widths",
    )?;
    Ok(system)
}

fn particle_filter(metadata: &Metadata, builder: &mut Builder) -> Result<ParticleFilter> {
    let config = &metadata.config;
    if let Some((tracker, rough)) = config.tracker().zip(metadata.rough.as_ref()) {
        let proposal = Tracker::new(rough.tapes(tracker, &config.learn, &metadata.layout)?, tracker, builder)?;
        let scored = builder.widths().estimate;
        return Ok(ParticleFilter {
            proposal: Box::new(proposal),
            likelihood: None,
            categorical: None,
            convolution: None,
            scored,
        });
    }
    if let Some(linear) = config.proposal.settings().as_linear()
        && config.abilities().kalman
    {
        // The optimal proposal needs the likelihood's own coefficients.
        let scored = linear.dimension(builder.widths())?;
        builder.part = Part::Likelihood;
        let sensor = LinearSensor::new(builder, scored, linear.start(), config.likelihood.settings().tails())?;
        let categorical = Categorical::new(builder)?;
        let convolution = Convolution::new(builder)?;
        builder.part = Part::Proposal;
        return Ok(ParticleFilter {
            proposal: linear.beside(Some(sensor.clone()), builder)?,
            likelihood: Some(Box::new(sensor)),
            categorical,
            convolution,
            scored,
        });
    }
    builder.part = Part::Proposal;
    let proposal = config.proposal.settings().init(builder)?;
    builder.part = Part::Likelihood;
    let likelihood = config.likelihood.settings().init(builder)?;
    let categorical = Categorical::new(builder)?;
    require(
        categorical.is_none() || config.abilities().evidence && !config.abilities().pinned,
        "actions that are categories need a learned proposal and a learned, normalised likelihood",
    )?;
    let convolution = Convolution::new(builder)?;
    Ok(ParticleFilter {
        proposal,
        likelihood: Some(likelihood),
        categorical,
        convolution,
        scored: builder.widths().estimate,
    })
}

fn check_marginal(config: &ModelConfig, filter: &ParticleFilter) -> Result<()> {
    require(config.ess_threshold.is_none(), "the `marginal` resampler acts at every step; unset model.ess_threshold")?;
    require(
        filter.proposal.pair_width().is_some(),
        "the `marginal` resampler needs each particle's density under every parent: take a `gaussian`, `flow` or `joint` \
         proposal with model.proposal.memory = 0, or the `known` one with full-rank Gaussian noise and no angle",
    )
}

impl FilterModule {
    /// The parts ask for their weights in a fixed order, since a resumable run stores them as one vector.
    pub(crate) fn new(metadata: &Arc<Metadata>, builder: &mut Builder) -> Result<Self> {
        let config = &metadata.config;
        builder.part = Part::Steps;
        let time = TimeFeatures::new(builder, config.features.embedding)?;
        if let Some(source) = &metadata.origin.system
            && config.abilities().pinned
            && config.tracker().is_none()
        {
            builder.part = Part::System;
            builder.system = Some(Arc::new(known_system(source, &config.learn, builder)?));
        }
        let architecture = match config.kind {
            Kind::Gru => {
                builder.part = Part::Gru;
                Architecture::Gru(Box::new(GruBaseline::new(builder)?))
            }
            Kind::ParticleFilter => {
                let filter = particle_filter(metadata, builder)?;
                builder.part = Part::Resampler;
                let mut trained = config.resampler.settings().init(builder)?;
                if trained.is_marginal() && config.tracker().is_some() {
                    // A tracker's child can have no other parent, and then the marginal filter is this one.
                    trained = Box::new(StopGradient {});
                } else if trained.is_marginal() {
                    check_marginal(config, &filter)?;
                }
                Architecture::Particles {
                    filter: Box::new(filter),
                    trained: below_threshold(trained, config.ess_threshold),
                    systematic: below_threshold(Box::new(Systematic {}), config.ess_threshold),
                }
            }
        };
        builder.part = Part::Summary;
        let summary = if config.summary > 0 { Some(Summary::new(builder, config.summary)?) } else { None };
        builder.part = Part::Calibration;
        let calibration = if config.calibrate { Some(Calibration::new(builder)?) } else { None };
        let ranges = builder.parameters.tensors.iter().map(|entry| entry.range.clone());
        let leaves = ranges.zip(builder.leaves.drain(..)).collect();
        Ok(Self {
            metadata: metadata.clone(),
            compute: builder.compute.clone(),
            architecture,
            periods: builder.periods(),
            system: builder.system.clone(),
            calibration,
            time,
            summary,
            leaves,
        })
    }

    /// The rows of `windows`, through which the summary in `state` moves.
    pub(crate) fn batch<'a>(&self, windows: &[Window<'a>], state: &mut FilterState) -> Batch<'a> {
        let mut batch =
            Batch::new(windows, &self.metadata.scaling, self.metadata.config.needs(), &self.time, &self.compute);
        if let Some((summary, state)) = self.summary.as_ref().zip(state.summary.as_mut()) {
            summary.extend(&mut batch, state);
        }
        batch
    }

    /// Refuses a row that it cannot take as this `step`.
    pub(crate) fn check_row(
        &self,
        step: usize,
        state: &[f64],
        input: &[f64],
        action: &[f64],
    ) -> std::result::Result<(), FilterError> {
        let layout = &self.metadata.layout;
        // A model that was trained without x ignores it.
        if layout.width(Signal::State) > 0 {
            FilterError::check_complete("x", state, layout.width(Signal::State))?;
        }
        FilterError::check_complete("u", input, layout.width(Signal::Input))?;
        self.metadata.scaling.derived.check(state, Moment::new(step, input))?;
        FilterError::check_width("a", action, layout.width(Signal::Action))
    }

    /// The shape of the images that it takes, if it does.
    pub(crate) fn image_shape(&self) -> Option<&[usize]> {
        self.metadata.layout.bins().filter(|bins| bins.is_image()).map(|bins| &bins.image[..])
    }

    /// Refuses a series whose `images` are not what it takes.
    pub(crate) fn check_images(&self, images: Option<&Images>) -> std::result::Result<(), FilterError> {
        let [found, needed] = [images.map(Images::shape), self.image_shape()];
        if found == needed {
            return Ok(());
        }
        let [found, needed] =
            [found, needed].map(|shape| shape.map_or("no images".into(), |shape| format!("images of {shape:?}")));
        Err(FilterError::Invalid(format!("the series has {found}, but the filter takes {needed}")))
    }

    /// `None` for the GRU.
    pub(crate) fn particle_filter(&self) -> Option<&ParticleFilter> {
        match &self.architecture {
            Architecture::Particles { filter, .. } => Some(filter),
            Architecture::Gru(_) => None,
        }
    }

    /// The kernel that makes its posteriors densities, if it has one.
    pub(crate) fn kernel(&self) -> Option<&KernelDensity> {
        match &self.architecture {
            Architecture::Particles { trained, .. } => trained.kernel(),
            Architecture::Gru(_) => None,
        }
    }

    pub(crate) fn moments(&self, posterior: &Cloud) -> Moments {
        Moments::of(posterior, &self.metadata.scaling.estimate, self.periods.as_ref(), self.kernel())
    }

    /// The state before the first step.
    pub(crate) fn start(&self, series: usize, particles: usize) -> FilterState {
        let dimension = self.metadata.scaling.estimate.len();
        let shape = match &self.architecture {
            Architecture::Particles { filter, .. } => [series, particles, dimension + filter.proposal.carried()],
            Architecture::Gru(gru) => [series, 1, gru.units()],
        };
        FilterState {
            cloud: Cloud::uniform(self.compute.zeros(shape), dimension, &self.compute),
            summary: self.summary.as_ref().map(|_| self.compute.zeros([series, 1, self.metadata.config.summary])),
        }
    }

    /// Moves `cloud` through the steps of `batch`.
    pub(crate) fn advance(
        &self,
        cloud: &mut Cloud,
        batch: &Batch,
        mode: Mode,
        context: &mut FilterContext,
    ) -> Result<FilterOutput> {
        self.advance_watched(cloud, batch, mode, context, &mut |_, _| Ok(()))
    }

    /// As [`advance`](Self::advance). A particle filter shows `watch` its cloud before each step.
    pub(crate) fn advance_watched(
        &self,
        cloud: &mut Cloud,
        batch: &Batch,
        mode: Mode,
        context: &mut FilterContext,
        watch: &mut dyn FnMut(&Cloud, StepInput) -> Result<()>,
    ) -> Result<FilterOutput> {
        let (filter, trained, systematic) = match &self.architecture {
            Architecture::Particles { filter, trained, systematic } => (filter, trained, systematic),
            Architecture::Gru(gru) => return Ok(gru.advance(cloud, batch, &self.compute)),
        };
        let (resampler, truncate) = match mode {
            Mode::Training { truncate } => (trained, truncate),
            Mode::Filtering if self.metadata.config.filters_as_trained() => (trained, 0),
            Mode::Filtering | Mode::Systematic => (systematic, 0),
        };
        let encoding =
            filter.convolution.as_ref().map(|convolution| Encoding::new(convolution, &batch.rows)).transpose()?;
        let mut steps = Vec::with_capacity(batch.steps());
        for step in 0..batch.steps() {
            watch(cloud, batch.at(step))?;
            steps.push(filter.step(cloud, &**resampler, &batch.at(step).seeing(encoding.as_ref()), context)?);
            if (step + 1).is_multiple_of(truncate) {
                *cloud = cloud.clone().detached();
            }
        }
        Ok(FilterOutput::stack(&steps))
    }

    /// The gradient of `loss` with respect to every weight; zero for those that are frozen.
    ///
    /// # Errors
    /// If the device fails.
    pub fn gradient(&self, loss: &Tensor<1>) -> Result<Vec<f32>> {
        let mut gradient = vec![0.0; self.leaves.last().map_or(0, |(range, _)| range.end)];
        if !loss.is_tracked() {
            return Ok(gradient);
        }
        let gradients = loss.backward();
        let mut ranges = Vec::new();
        let mut found = Vec::new();
        for (range, leaf) in &self.leaves {
            if let Some(of_leaf) = leaf(&gradients) {
                ranges.push(range.clone());
                found.push(of_leaf);
            }
        }
        if !found.is_empty() {
            let values = Compute::read_single(&Tensor::cat(found, 0))?;
            let mut rest = &values[..];
            for range in ranges {
                let (own, later) = rest.split_at(range.len());
                gradient[range].copy_from_slice(own);
                rest = later;
            }
        }
        Ok(gradient)
    }
}
