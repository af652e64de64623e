//! A model on a device.

use super::config::{Filtering, Kind};
use super::metadata::Metadata;
use crate::batch::{Batch, TimeFeatures, Window};
use crate::device::Compute;
use crate::error::{Result, require};
use crate::filter::{FilterOutput, GruBaseline, ParticleFilter};
use crate::nn::{Builder, KnownSystem, Leaf, Part};
use crate::particles::{Cloud, FilterContext};
use crate::parts::resampler::{Resampler, Systematic, below_threshold};
use burn::tensor::Tensor;
use dipf_data::{Signal, SystemSource};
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
    Particles { filter: ParticleFilter, trained: Box<dyn Resampler>, systematic: Box<dyn Resampler> },
    Gru(Box<GruBaseline>),
}

/// A model's parts as tensors on one device. Each thread builds its own.
pub struct FilterModule {
    pub(crate) metadata: Arc<Metadata>,
    pub(crate) compute: Compute,
    pub(crate) architecture: Architecture,
    time: TimeFeatures,
    leaves: Vec<(Range<usize>, Leaf)>,
}

fn known_system(source: &SystemSource, starts: &BTreeMap<String, f64>, builder: &mut Builder) -> Result<KnownSystem> {
    let mut log_factors = None;
    if !starts.is_empty() {
        log_factors = Some(builder.parameter("log_factors", [1, 1, starts.len()], 0.0)?.val());
    }
    let system = KnownSystem::new(source, starts, log_factors, builder.compute)?;
    let spec = system.current().spec();
    let widths = builder.widths();
    require(
        [spec.state.dimension(), spec.action.dimension()] == [widths.estimate, widths.action]
            && spec.inputs == builder.settings.layout.width(Signal::Input),
        "the system's x̂, u and a do not have the data's widths",
    )?;
    Ok(system)
}

impl FilterModule {
    /// The parts ask for their weights in a fixed order, since a resumable run stores them as one vector.
    pub(crate) fn new(metadata: &Arc<Metadata>, builder: &mut Builder) -> Result<Self> {
        let config = &metadata.config;
        builder.part = Part::Steps;
        let time = TimeFeatures::new(builder, config.features.embedding)?;
        if let Some(source) = &metadata.origin.system
            && config.abilities().pinned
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
                builder.part = Part::Proposal;
                let proposal = config.proposal.settings().init(builder)?;
                builder.part = Part::Likelihood;
                let likelihood = config.likelihood.settings().init(builder)?;
                builder.part = Part::Resampler;
                Architecture::Particles {
                    filter: ParticleFilter { proposal, likelihood },
                    trained: below_threshold(config.resampler.settings().init(builder)?, config.ess_threshold),
                    systematic: below_threshold(Box::new(Systematic {}), config.ess_threshold),
                }
            }
        };
        let ranges = builder.parameters.tensors.iter().map(|entry| entry.range.clone());
        let leaves = ranges.zip(builder.leaves.drain(..)).collect();
        Ok(Self { metadata: metadata.clone(), compute: builder.compute.clone(), architecture, time, leaves })
    }

    pub(crate) fn batch<'a>(&self, windows: &[Window<'a>]) -> Batch<'a> {
        Batch::new(windows, &self.metadata.scaling, self.metadata.config.marginalises(), &self.time, &self.compute)
    }

    /// The cloud before the first step.
    pub(crate) fn start(&self, series: usize, particles: usize) -> Cloud {
        let dimension = self.metadata.scaling.estimate.len();
        let shape = match &self.architecture {
            Architecture::Particles { filter, .. } => [series, particles, dimension + filter.proposal.carried()],
            Architecture::Gru(gru) => [series, 1, gru.units()],
        };
        Cloud::uniform(self.compute.zeros(shape), dimension, &self.compute)
    }

    /// Moves `cloud` through the steps of `batch`.
    pub(crate) fn advance(
        &self,
        cloud: &mut Cloud,
        batch: &Batch,
        mode: Mode,
        context: &mut FilterContext,
    ) -> Result<FilterOutput> {
        let (filter, trained, systematic) = match &self.architecture {
            Architecture::Particles { filter, trained, systematic } => (filter, trained, systematic),
            Architecture::Gru(gru) => return Ok(gru.advance(cloud, batch, &self.compute)),
        };
        let (resampler, truncate) = match mode {
            Mode::Training { truncate } => (trained, truncate),
            Mode::Filtering if self.metadata.config.filtering == Filtering::AsTrained => (trained, 0),
            Mode::Filtering | Mode::Systematic => (systematic, 0),
        };
        let mut steps = Vec::with_capacity(batch.steps());
        for step in 0..batch.steps() {
            steps.push(filter.step(cloud, &**resampler, &batch.at(step), context)?);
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
            if let Some(own) = leaf(&gradients) {
                ranges.push(range.clone());
                found.push(own);
            }
        }
        if !found.is_empty() {
            let values = Compute::read(&Tensor::cat(found, 0))?;
            for (i, value) in ranges.into_iter().flatten().zip(values) {
                gradient[i] = value as f32;
            }
        }
        Ok(gradient)
    }
}
