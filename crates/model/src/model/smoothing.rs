//! Hands a learned filter's particles to the smoother that the I-PF uses.

use super::module::FilterModule;
use super::widening::Widening;
use crate::batch::BatchRow;
use crate::device::Compute;
use crate::error::Result;
use crate::particles::Descent;
use dipf_filters::{Estimate, Generation, ParticleSmoother};

/// A [`Descent`] on the host.
pub(super) struct Lineage {
    parents: Vec<f64>,
    children: Vec<f64>,
    survivors: Vec<f64>,
    width: usize,
}

impl Lineage {
    pub fn read(descent: &Descent) -> Result<Self> {
        Ok(Self {
            parents: Compute::read(&descent.parents)?,
            children: Compute::read(&descent.children)?,
            survivors: Compute::read(&descent.survivors)?,
            width: descent.children.dims()[2],
        })
    }
}

/// The smoother of one series.
pub(super) struct Smoothing<'a> {
    module: &'a FilterModule,
    smoother: ParticleSmoother,
    ancestors: Vec<usize>,
    /// The filter's at each step, which the smoother's variance gets too.
    widenings: Vec<Widening>,
}

impl<'a> Smoothing<'a> {
    pub fn new(module: &'a FilterModule, particles: usize, keeps_clouds: bool) -> Self {
        let mut angles: Vec<bool> = module.metadata.scaling.estimate.iter().map(|axis| axis.is_angle).collect();
        angles.resize(module.particle_filter().map_or(0, |filter| filter.scored), false);
        let mut smoother = ParticleSmoother::new(angles, particles, keeps_clouds);
        if module.metadata.config.abilities().kalman {
            smoother = smoother.without_lag();
        }
        Self { module, smoother, ancestors: Vec::new(), widenings: Vec::new() }
    }

    /// Takes the next `row` of the series, which is number `series` in the `lineage`.
    pub fn push(
        &mut self,
        row: &BatchRow,
        lineage: &Lineage,
        series: usize,
        weights: &[f64],
        widening: Option<Widening>,
    ) {
        let count = weights.len();
        let decoded = |all: &[f64], index: usize| {
            let mut rows = all[series * count * lineage.width..][..count * lineage.width].to_vec();
            self.module.metadata.scaling.decode_estimates(&mut rows, lineage.width, row.series.state(index));
            rows
        };
        let parents = &decoded(&lineage.parents, row.index.saturating_sub(1));
        let children = &decoded(&lineage.children, row.index);
        self.smoother.push(Generation { children, weights, parents, ancestors: &self.ancestors });
        let survivors = &lineage.survivors[series * count..][..count];
        self.ancestors = survivors.iter().map(|number| (number.round() as usize).min(count - 1)).collect();
        self.widenings.extend(widening);
    }

    pub fn smooth(self, estimates: &mut [Estimate]) {
        self.smoother.smooth(estimates);
        for (estimate, widening) in estimates.iter_mut().zip(&self.widenings) {
            widening.apply(0, &self.module.metadata.scaling.estimate, estimate);
        }
    }
}
