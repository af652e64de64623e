//! Particles that are trackers: each runs an EKF on a rough system, and a network says how the real one departs from it.
//!
//! A step is written once, as expressions, and traced into a tape that any device runs as one operation. `scan` predicts,
//! `branch` lists what the attacker may then do, and `draw` picks one with the action in view.

mod branch;
mod choice;
mod config;
mod departures;
mod design;
mod draw;
mod labels;
mod particle;
mod record;
mod rough;
mod row;
mod scan;
mod start;

pub use config::TrackerConfig;
pub use record::Record;
pub use rough::RoughSystem;

use super::{Proposal, Proposed};
use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::{Builder, Mlp, Part};
use crate::ops::{Traced, columns};
use crate::particles::{FilterContext, NoiseShape};
use crate::scaling::Scaling;
use burn::tensor::Tensor;
use rough::Tapes;
use std::sync::Arc;

pub struct Tracker {
    tapes: Arc<Tapes>,
    scaling: Scaling,
    /// What all particles share, unless nothing is learned: `[1, 1, _]`.
    weights: Option<Tensor<3>>,
    network: Option<Mlp>,
}

impl Tracker {
    pub fn new(tapes: Arc<Tapes>, config: &TrackerConfig, builder: &mut Builder) -> Result<Self> {
        let mut weights = Vec::new();
        for departures::Group { part, name, count } in &tapes.groups {
            builder.part = *part;
            weights.push(builder.parameter(name, [1, 1, *count], 0.0)?.val());
        }
        builder.part = Part::Proposal;
        let resting = vec![0.0; tapes.controls];
        let network =
            config.departures.then(|| Mlp::new(builder, "network", tapes.features.width(), &[config.width], &resting));
        Ok(Self {
            scaling: builder.settings.scaling.clone(),
            weights: (!weights.is_empty()).then(|| Tensor::cat(weights, 2)),
            network: network.transpose()?,
            tapes,
        })
    }
}

impl Proposal for Tracker {
    fn carried(&self) -> usize {
        self.tapes.start.width() - self.scaling.estimate.len()
    }

    fn registers(&self, is_training: bool) -> usize {
        if is_training { self.tapes.step.backward_listing() } else { self.tapes.recorded_step.forward_listing() }
            .registers
    }

    /// The correction is the whole weight, with the action's likelihood in it.
    fn propose(&self, mut parents: Tensor<3>, input: &StepInput, context: &mut FilterContext) -> Result<Proposed> {
        let [_, particles, width] = parents.dims();
        let tapes = &self.tapes;
        let compute = context.compute.clone();
        let inputs = &Arc::new(row::inputs(input, &self.scaling));
        let run = |tape, own: &[Tensor<3>]| {
            let operands: Vec<Tensor<3>> = self.weights.iter().chain(own).cloned().collect();
            Traced { operands: &operands, inputs, particles }.run(tape, &compute)
        };
        // The series of a batch start together.
        if input.rows.iter().any(|row| row.starts) {
            parents = run(
                &tapes.start,
                &[context.noise(particles, NoiseShape { normals: tapes.start_normals, choice: false })],
            );
        }
        let mut operands =
            vec![parents.clone(), context.noise(particles, NoiseShape { normals: tapes.normals, choice: true })];
        if let Some(network) = &self.network {
            operands.push(network.forward(run(&tapes.features, &[parents]), None));
        }
        let drawn = run(if context.records.is_some() { &tapes.recorded_step } else { &tapes.step }, &operands);
        if let Some(records) = &mut context.records {
            records.push(columns(drawn.clone(), width + 1, tapes.recorded_step.width() - width - 1));
        }
        Ok(Proposed { particles: columns(drawn.clone(), 0, width), log_correction: Some(columns(drawn, width, 1)) })
    }
}
