//! One optimiser step: spread a batch over the threads, and update the weights.

use super::losses::Shard;
use super::optimiser::Optimiser;
use crate::config::Stage;
use crate::data::Minibatch;
use crate::error::Result;
use crate::metrics::{LOSS, Scalars};
use dipf_model::{Compute, Model, SinkhornStats};

use rayon::prelude::*;

/// A batch's loss and gradient.
pub struct BatchGradient {
    pub loss: f64,
    pub gradient: Vec<f32>,
    pub scalars: Scalars,
    pub transport: SinkhornStats,
}

/// The share of `all` that falls to one of so many `threads`.
fn shard_of<T>(all: &[T], thread: usize, threads: usize) -> &[T] {
    &all[thread * all.len() / threads..(thread + 1) * all.len() / threads]
}

/// Runs a `job` of many steps on one of the threads that share them. From outside, each pass would have to wake one of
/// those first, and a shard would go back on another core than it went forward on.
pub fn on_a_worker<T: Send>(job: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| job())
}

/// The stage's loss on `batch`, and its gradient.
pub fn loss_and_gradient(model: &Model, stage: &Stage, batch: &Minibatch, compute: &Compute) -> Result<BatchGradient> {
    let threads = if compute.is_gpu() { 1 } else { rayon::current_num_threads().min(stage.batch) };
    on_threads(threads, model, stage, batch, compute)
}

/// As [`loss_and_gradient`], spread over so many `threads`.
pub fn on_threads(
    threads: usize,
    model: &Model,
    stage: &Stage,
    batch: &Minibatch,
    compute: &Compute,
) -> Result<BatchGradient> {
    let frozen = stage.frozen();
    let forward = |thread: usize| {
        let filtered = shard_of(&batch.filtered, thread, threads);
        let teacher_forced = shard_of(&batch.teacher_forced, thread, threads);
        Shard::forward(model.network(compute, &frozen)?, stage, filtered, teacher_forced)
    };
    let shards: Vec<Shard> = (0..threads).into_par_iter().map(forward).collect::<Result<_>>()?;

    // The RMSE is a root of the whole batch's mean, so the shards meet before the backward pass.
    let mut loss = 0.0;
    let mut scalars = Scalars::new();
    let mut factors = Vec::new();
    for (i, term) in shards[0].sums.iter().map(|sum| sum.term).enumerate() {
        let total: f64 = shards.iter().map(|shard| shard.sums[i].value).sum();
        let count = shards.iter().map(|shard| shard.sums[i].count).sum::<usize>().max(1) as f64;
        let [value, derivative] = term.of_mean(total / count);
        scalars.insert(term.tag().to_owned(), value);
        loss += term.weight(stage) * value;
        factors.push(term.weight(stage) * derivative / count);
    }
    scalars.insert(LOSS.to_owned(), loss);
    let transport = shards.iter().map(|shard| shard.transport).sum();

    let gradients: Vec<Vec<f32>> =
        shards.into_par_iter().map(|shard| shard.backward(&factors)).collect::<Result<_>>()?;
    let mut gradient = vec![0.0; model.weights().len()];
    for shard in gradients {
        for (total, of_shard) in gradient.iter_mut().zip(shard) {
            *total += of_shard;
        }
    }
    Ok(BatchGradient { loss, gradient, scalars, transport })
}

impl BatchGradient {
    /// Clips the gradient and moves the weights along it. Returns whether it could: a step that
    /// is not finite leaves the weights alone.
    pub fn apply(
        &mut self,
        model: &mut Model,
        optimiser: &mut dyn Optimiser,
        stage: &Stage,
        rate: f64,
    ) -> Result<bool> {
        let norm = self.gradient.iter().map(|&entry| f64::from(entry).powi(2)).sum::<f64>().sqrt();
        let SinkhornStats { met, iterations, capped, .. } = self.transport;
        self.scalars.insert("optimiser/gradient_norm".into(), norm);
        self.scalars.insert("optimiser/learning_rate".into(), rate);
        if met + capped > 0 {
            self.scalars.insert("sinkhorn/iterations".into(), iterations as f64 / met as f64);
            self.scalars.insert("sinkhorn/capped".into(), capped as f64);
        }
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
