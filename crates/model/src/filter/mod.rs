//! The filters over tensors: the particle filter, and the GRU that is its control.

mod gru;
mod output;
mod particle;

pub(crate) use gru::GruBaseline;
pub(crate) use output::FilterOutput;
pub(crate) use particle::ParticleFilter;
