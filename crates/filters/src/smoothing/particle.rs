//! A smoother for particles whose transition has no density, as the attacker's T has none.
//!
//! Ancestral lines carry the actions of the next few steps back exactly, which is Kitagawa's
//! fixed-lag smoother. They are cut before they coalesce, and a regression along them carries back
//! all later actions. The lag grows as the log of the number of particles, so the smoother is
//! consistent (Olsson, Cappé, Douc and Moulines, Bernoulli 2008), and its error does not grow with the series.

use super::backward::{Link, Trail};
use crate::cloud::{Moments, WeightedPoints};
use crate::resampling::copy_rows;
use crate::{Estimate, Particles, angle};

/// A line is followed past its first step only while it has this many ancestors in effect.
const FEWEST_ANCESTORS: f64 = 30.0;

/// One step of a particle filter, before it resamples. Each row begins with the state.
#[derive(Clone, Copy)]
pub struct Generation<'a> {
    /// The particles.
    pub children: &'a [f64],
    /// Their normalised weights.
    pub weights: &'a [f64],
    /// What each was drawn from.
    pub parents: &'a [f64],
    /// Where each parent was among the children of the step before.
    pub ancestors: &'a [usize],
}

/// For each current particle, its ancestor at an earlier step.
struct Lineage {
    index: usize,
    states: Vec<f64>,
    places: Vec<usize>,
}

impl Lineage {
    fn descend(&mut self, ancestors: &[usize]) {
        copy_rows(&self.states.clone(), ancestors, &mut self.states);
        self.places = ancestors.iter().map(|&ancestor| self.places[ancestor]).collect();
    }

    fn ess(&self, weights: &[f64]) -> f64 {
        let mut totals = vec![0.0; weights.len()];
        for (&place, weight) in self.places.iter().zip(weights) {
            totals[place] += weight;
        }
        totals.iter().map(|total| total * total).sum::<f64>().recip()
    }
}

/// Takes a filter's generations in order, and then smooths its estimates.
pub struct ParticleSmoother {
    angles: Vec<bool>,
    longest_lag: usize,
    open: Vec<Lineage>,
    trail: Trail,
    /// The cloud behind each link, if they are wanted.
    clouds: Option<Vec<Particles>>,
}

/// Sets entry `index`, which may be the first past the end.
fn put<T>(list: &mut Vec<T>, index: usize, value: T) {
    if index < list.len() { list[index] = value } else { list.push(value) }
}

impl ParticleSmoother {
    /// For a state with these `angles`, which begins with x̂, and so many particles.
    pub fn new(angles: Vec<bool>, particles: usize, keeps_clouds: bool) -> Self {
        let longest_lag = particles.ilog10().max(2) as usize - 1;
        Self { angles, longest_lag, open: Vec::new(), trail: Trail::default(), clouds: keeps_clouds.then(Vec::new) }
    }

    /// Follows no line past one step, for a filter that moves parents without their ancestors.
    #[must_use]
    pub fn without_lag(self) -> Self {
        Self { longest_lag: 1, ..self }
    }

    /// Takes the next step.
    pub fn push(&mut self, Generation { children, weights, parents, ancestors }: Generation) {
        let n = self.angles.len();
        let width = children.len() / weights.len();
        let moments = WeightedPoints { rows: children, width, weights, angles: &self.angles }.moments();
        if self.trail.last.replace(moments).is_none() {
            return;
        }
        let index = self.trail.links.len() + 1;
        self.open.retain_mut(|lineage| {
            lineage.descend(ancestors);
            index - lineage.index <= self.longest_lag && lineage.ess(weights) >= FEWEST_ANCESTORS
        });
        let states = parents.chunks_exact(width).flat_map(|row| &row[..n]).copied().collect();
        self.open.push(Lineage { index: index - 1, states, places: ancestors.to_vec() });

        let angles = self.angles.repeat(2);
        for lineage in &self.open {
            let mut pairs = Vec::with_capacity(2 * lineage.states.len());
            for (earlier, later) in lineage.states.chunks_exact(n).zip(children.chunks_exact(width)) {
                pairs.extend(earlier.iter().chain(&later[..n]));
            }
            let joint = WeightedPoints { rows: &pairs, width: 2 * n, weights, angles: &angles }.moments();
            let block = |top: usize, left: usize| -> Vec<f64> {
                (0..n * n).map(|entry| joint.covariance[(top + entry / n) * 2 * n + left + entry % n]).collect()
            };
            let moments =
                |first: usize| Moments { mean: joint.mean[first..][..n].to_vec(), covariance: block(first, first) };
            let link = Link::new(index, moments(0), moments(n), block(0, n)).shrunk(lineage.ess(weights));
            put(&mut self.trail.links, lineage.index, link);
            if let Some(clouds) = &mut self.clouds {
                put(clouds, lineage.index, Particles::of(&lineage.states, weights, &self.angles));
            }
        }
    }

    /// Turns the filter's estimate of each step into the smoother's. A cloud becomes the
    /// ancestors of a later one, moved to the smoothed mean.
    pub fn smooth(self, estimates: &mut [Estimate]) {
        self.trail.smooth(estimates, &self.angles);
        for (estimate, cloud) in estimates.iter_mut().zip(self.clouds.into_iter().flatten()) {
            let angles = &self.angles[..estimate.mean.len()];
            let mut cloud = Particles::of(&cloud.points, &cloud.weights, angles);
            let cloud_mean = Estimate::of_cloud(&cloud.points, &cloud.weights, angles).mean;
            for (value, i) in cloud.points.iter_mut().zip((0..angles.len()).cycle()) {
                *value = angle::difference(*value + estimate.mean[i], cloud_mean[i], angles[i]);
            }
            estimate.particles = Some(cloud);
        }
    }
}
