//! One optimiser step.

mod gradient;
mod losses;
mod optimiser;

pub(crate) use gradient::{BatchGradient, loss_and_gradient, on_a_worker, on_threads};
#[cfg(test)]
pub(crate) use losses::{LossTerm, Shard};
pub(crate) use optimiser::{Optimiser, OptimiserState, optimiser_for};
