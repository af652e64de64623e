//! One optimiser step.

mod gradient;
mod losses;
mod optimiser;

pub(crate) use gradient::loss_and_gradient;
pub(crate) use optimiser::{Optimiser, OptimiserState, optimiser_for};
#[cfg(test)]
pub(crate) use {gradient::BatchGradient, losses::LossTerm, losses::Shard};
