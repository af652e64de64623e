//! The filters over tensors: the particle filter, and the GRU that is its control.

mod calibration;
mod gru;
pub(crate) mod kalman;
mod moments;
mod output;
mod particle;
mod summary;

pub(crate) use calibration::Calibration;
pub(crate) use gru::GruBaseline;
pub(crate) use moments::{Moments, unwarped};
pub(crate) use output::FilterOutput;
pub(crate) use particle::ParticleFilter;
pub(crate) use summary::Summary;
