//! One optimiser step: draw a batch, spread it over the threads, and update the weights.

use crate::config::{Config, Stage, StageKind};
use crate::error::Result;
use crate::losses::{Share, Sum, Term};
use crate::optimiser::Optimiser;
use dipf_data::Dataset;
use dipf_filters::Seed;
use dipf_model::{Compute, Model, Piece, TransportTally};
use rand::seq::IndexedRandom;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Named figures of one step.
pub type Scalars = BTreeMap<String, f64>;

pub const LOSS: &str = "loss/total";

/// A batch's loss and gradient.
pub struct Slope {
    pub loss: f64,
    pub gradient: Vec<f32>,
    pub scalars: Scalars,
    pub transport: TransportTally,
}

/// The training series, cut into pieces.
pub struct Stepper<'a> {
    all: Vec<Piece<'a>>,
    labelled: Vec<Piece<'a>>,
    compute: &'a Compute,
    seed: Seed,
}

impl<'a> Stepper<'a> {
    pub fn new(config: &Config, data: &'a Dataset, compute: &'a Compute) -> Self {
        let seed = Seed::new(config.seed).named("steps");
        let mut all = Vec::new();
        let longest = if config.model.abilities().starts_anywhere { config.data.piece } else { usize::MAX };
        for series in data.series() {
            let steps = series.steps();
            let count = series.steps().div_ceil(longest);
            all.extend((0..count).map(|i| Piece { series, rows: i * steps / count..(i + 1) * steps / count, seed }));
        }
        let has_label = |piece: &&Piece| piece.rows.clone().any(|index| piece.series.label(index).is_some());
        Self { labelled: all.iter().filter(has_label).cloned().collect(), all, compute, seed }
    }

    pub fn longest_piece(&self) -> usize {
        self.all.iter().map(|piece| piece.rows.len()).max().unwrap_or(0)
    }

    /// A batch depends on nothing but `seed`, so a resumed run needs no other place in the data.
    fn draw(pool: &[Piece<'a>], count: usize, seed: Seed) -> Vec<Piece<'a>> {
        let mut stream = seed.stream();
        let reseeded = |(i, piece): (usize, &Piece<'a>)| Piece { seed: seed.numbered(i as u64), ..piece.clone() };
        let rounds =
            (0..count.div_ceil(pool.len().max(1))).flat_map(|_| pool.sample(&mut stream, count.min(pool.len())));
        rounds.take(count).enumerate().map(reseeded).collect()
    }

    /// The loss and gradient on the batch of step `number` of the run.
    pub fn slope(&self, model: &Model, stage: &Stage, number: usize) -> Result<Slope> {
        let seed = self.seed.numbered(number as u64);
        let losses = stage.losses;
        let frozen = stage.frozen();
        let size = |is_needed: bool| if is_needed { stage.batch } else { 0 };
        let pool = if losses.elbo > 0.0 || stage.kind == StageKind::Resampler { &self.all } else { &self.labelled };
        let filtered = Self::draw(pool, size(stage.kind != StageKind::Individual), seed.named("filtered"));
        let taught = Self::draw(&self.labelled, size(losses.individual > 0.0), seed.named("taught"));

        let threads = if self.compute.is_gpu() { 1 } else { rayon::current_num_threads().min(stage.batch) };
        let forward = |thread: usize| {
            let [filtered, taught] =
                [&filtered, &taught].map(|all| &all[thread * all.len() / threads..(thread + 1) * all.len() / threads]);
            Share::forward(model.network(self.compute, &frozen)?, stage, filtered, taught)
        };
        let shares: Vec<Share> = (0..threads).into_par_iter().map(forward).collect::<Result<_>>()?;

        // The RMSE is a root of the whole batch's mean, so the shares meet before the backward pass.
        let mut loss = 0.0;
        let mut scalars = Scalars::new();
        let mut factors = Vec::new();
        for (i, term) in shares[0].sums.iter().map(|sum| sum.term).enumerate() {
            let total = |part: fn(&Sum) -> f64| shares.iter().map(|share| part(&share.sums[i])).sum::<f64>();
            let count = total(|sum| sum.count as f64).max(1.0);
            let [value, derivative] = term.of_mean(total(|sum| sum.value) / count);
            scalars.insert(term.tag().to_owned(), value);
            loss += term.weight(stage) * value;
            factors.push(term.weight(stage) * derivative / count);
        }
        scalars.insert(LOSS.to_owned(), loss);
        let transport = shares.iter().map(|share| share.transport).sum();
        let backward = |share: Share| {
            let terms = share.sums.into_iter().zip(&factors).filter(|(sum, _)| sum.term != Term::Ess);
            let loss = terms.map(|(sum, &factor)| sum.tensor * factor).reduce(|a, b| a + b);
            Ok(share.network.gradient(&loss.expect("a checked stage has a loss"))?)
        };
        let mut gradient = vec![0.0; model.weights().len()];
        for share in shares.into_par_iter().map(backward).collect::<Result<Vec<_>>>()? {
            gradient.iter_mut().zip(share).for_each(|(total, own)| *total += own);
        }
        Ok(Slope { loss, gradient, scalars, transport })
    }
}

impl Slope {
    /// Clips the gradient and moves the weights along it. Returns whether it could: a step that
    /// is not finite leaves the weights alone.
    pub fn descend(
        &mut self,
        model: &mut Model,
        optimiser: &mut dyn Optimiser,
        stage: &Stage,
        rate: f64,
    ) -> Result<bool> {
        let norm = self.gradient.iter().map(|&entry| f64::from(entry).powi(2)).sum::<f64>().sqrt();
        let TransportTally { met, iterations, capped, .. } = self.transport;
        let sinkhorn = [("sinkhorn/iterations", iterations as f64 / met as f64), ("sinkhorn/capped", capped as f64)];
        let figures = [("optimiser/gradient_norm", norm), ("optimiser/learning_rate", rate)];
        let figures = figures.into_iter().chain(sinkhorn.into_iter().filter(|_| met + capped > 0));
        self.scalars.extend(figures.map(|(tag, value)| (tag.to_owned(), value)));
        if !(norm.is_finite() && self.loss.is_finite()) {
            return Ok(false);
        }
        let factor = if stage.clip > 0.0 { (stage.clip / norm).min(1.0) } else { 1.0 };
        let clipped = self.gradient.iter().map(|&entry| (f64::from(entry) * factor) as f32).collect();
        let weights = optimiser.step(rate, model.weights(), clipped)?;
        let is_finite = weights.iter().all(|weight| weight.is_finite());
        if is_finite {
            model.set_weights(&weights, &stage.frozen());
        }
        Ok(is_finite)
    }
}
