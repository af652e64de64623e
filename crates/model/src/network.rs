//! A model on a device.

use crate::builder::Leaf;
use crate::config::{Filtering, Kind};
use crate::error::Result;
use crate::filter::{Cloud, ParticleFilter, Trace};
use crate::frame::{Batch, Excerpt};
use crate::known::KnownSystem;
use crate::model::Manifest;
use crate::pass::Pass;
use crate::recurrent::Recurrent;
use crate::resampler::{Resampler, Systematic, below_threshold};
use crate::steps::StepFeatures;
use crate::{Builder, Compute, Part};
use burn::tensor::Tensor;
use std::ops::Range;
use std::sync::Arc;

/// How the filter is unrolled for training.
#[derive(Debug, Clone, Copy)]
pub struct Unroll {
    /// The number of particles.
    pub particles: usize,
    /// The gradient is cut after every so many steps, or never if this is zero.
    pub truncate: usize,
}

/// Which of the two resamplers runs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Training { truncate: usize },
    Filtering,
    Systematic,
}

pub(crate) enum Engine {
    Particles { filter: ParticleFilter, trained: Box<dyn Resampler>, systematic: Box<dyn Resampler> },
    Recurrent(Box<Recurrent>),
}

/// A model's parts as tensors on one device. Each thread builds its own.
pub struct Network {
    pub(crate) manifest: Arc<Manifest>,
    pub(crate) compute: Compute,
    pub(crate) engine: Engine,
    steps: StepFeatures,
    leaves: Vec<(Range<usize>, Leaf)>,
}

impl Network {
    pub(crate) fn new(builder: &mut Builder) -> Result<Self> {
        let manifest = builder.manifest;
        let config = &builder.manifest.config;
        builder.part = Part::Steps;
        let steps = StepFeatures::new(builder)?;
        if let Some(source) = manifest.origin.system.as_ref().filter(|_| config.abilities().pinned) {
            builder.part = Part::System;
            builder.system = Some(Arc::new(KnownSystem::new(builder, source)?));
        }
        let engine = match config.kind {
            Kind::Gru => {
                builder.part = Part::Gru;
                Engine::Recurrent(Box::new(Recurrent::new(builder)?))
            }
            Kind::ParticleFilter => {
                builder.part = Part::Proposal;
                let proposal = config.proposal.recipe().init(builder)?;
                builder.part = Part::Likelihood;
                let likelihood = config.likelihood.recipe().init(builder)?;
                builder.part = Part::Resampler;
                Engine::Particles {
                    filter: ParticleFilter { proposal, likelihood },
                    trained: below_threshold(config.resampler.recipe().init(builder)?, config.ess_threshold),
                    systematic: below_threshold(Box::new(Systematic {}), config.ess_threshold),
                }
            }
        };
        let ranges = builder.weights.entries.iter().map(|entry| entry.range.clone());
        let leaves = ranges.zip(builder.leaves.drain(..)).collect();
        Ok(Self { manifest: manifest.clone(), compute: builder.compute.clone(), engine, steps, leaves })
    }

    pub(crate) fn batch<'a>(&self, excerpts: &[Excerpt<'a>]) -> Batch<'a> {
        Batch::new(excerpts, &self.manifest, &self.steps, &self.compute)
    }

    /// The cloud before the first step.
    pub(crate) fn start(&self, series: usize, particles: usize) -> Cloud {
        let dimension = self.manifest.scaling.estimate.len();
        let shape = match &self.engine {
            Engine::Particles { filter, .. } => [series, particles, dimension + filter.proposal.carried()],
            Engine::Recurrent(recurrent) => [series, 1, recurrent.units()],
        };
        Cloud::uniform(self.compute.zeros(shape), dimension, &self.compute)
    }

    /// Moves `cloud` through the steps of `batch`.
    pub(crate) fn advance(&self, cloud: &mut Cloud, batch: &Batch, mode: Mode, pass: &mut Pass) -> Result<Trace> {
        let (filter, trained, systematic) = match &self.engine {
            Engine::Particles { filter, trained, systematic } => (filter, trained, systematic),
            Engine::Recurrent(recurrent) => return Ok(recurrent.advance(cloud, batch, &self.compute)),
        };
        let (resampler, truncate) = match mode {
            Mode::Training { truncate } => (trained, truncate),
            Mode::Filtering if self.manifest.config.filtering == Filtering::AsTrained => (trained, 0),
            Mode::Filtering | Mode::Systematic => (systematic, 0),
        };
        let mut steps = Vec::with_capacity(batch.steps());
        for step in 0..batch.steps() {
            steps.push(filter.step(cloud, &**resampler, &batch.at(step), pass)?);
            if (step + 1).is_multiple_of(truncate) {
                *cloud = cloud.clone().detached();
            }
        }
        Ok(Trace::stack(&steps))
    }

    /// The gradient of `loss` with respect to every weight; zero for those that are frozen.
    pub fn gradient(&self, loss: &Tensor<1>) -> Result<Vec<f32>> {
        let mut gradient = vec![0.0; self.leaves.last().map_or(0, |(range, _)| range.end)];
        if !loss.is_tracked() {
            return Ok(gradient);
        }
        let gradients = loss.backward();
        let (ranges, found): (Vec<_>, Vec<_>) =
            self.leaves.iter().filter_map(|(range, leaf)| Some((range.clone(), leaf(&gradients)?))).unzip();
        if !found.is_empty() {
            let values = Compute::read(&Tensor::cat(found, 0))?;
            ranges.into_iter().flatten().zip(values).for_each(|(i, value)| gradient[i] = value as f32);
        }
        Ok(gradient)
    }
}
