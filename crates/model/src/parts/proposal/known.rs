//! The system's own transition, for a forward task: x̂ is the hidden state itself, and the action measures it.

use super::{Pairwise, Proposal, ProposalInit, Proposed, each_pair};
use crate::batch::{BatchRow, StepInput};
use crate::error::{Result, require};
use crate::nn::{Builder, IMPOSSIBLE, KnownSystem};
use crate::ops::columns;
use crate::particles::FilterContext;
use crate::scaling::Axis;
use burn::tensor::Tensor;
use dipf_filters::{Map, Noise, Seed};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KnownProposalConfig {
    /// The noise is drawn so many times as wide, and the weights correct for that. A bootstrap filter has too few
    /// particles where a surprising action points, and so learns too large a noise.
    widen: f64,
}

impl Default for KnownProposalConfig {
    fn default() -> Self {
        Self { widen: 1.0 }
    }
}

impl ProposalInit for KnownProposalConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        let system = builder.known_system("the `known` proposal")?;
        require((1.0..=10.0).contains(&self.widen), "model.proposal.widen must be between 1 and 10")?;
        require(
            self.widen == 1.0 || !system.current().spec().state.noise.is_singular(),
            "model.proposal.widen needs a process noise of full rank",
        )?;
        Ok(Box::new(KnownProposal { system, widen: self.widen, axes: builder.settings.scaling.estimate.clone() }))
    }

    fn is_known(&self) -> bool {
        true
    }

    fn is_forward(&self) -> bool {
        true
    }
}

struct KnownProposal {
    system: Arc<KnownSystem>,
    axes: Vec<Axis>,
    widen: f64,
}

impl KnownProposal {
    /// A forecast reads no weights, and a first step is wide as it is.
    fn widening(&self, input: &StepInput, row: &BatchRow) -> f64 {
        if input.is_bootstrap || row.starts { 1.0 } else { self.widen }
    }

    /// A particle of the step at `index`, in the data's units.
    fn decode(&self, scaled: &[f64], row: &BatchRow, index: usize, state: &mut [f64]) {
        for ((value, axis), &scaled) in state.iter_mut().zip(&self.axes).zip(scaled) {
            *value = axis.decode(scaled, row.series.state(index));
        }
    }

    /// Each parent's N(m, L Lᵀ) as m, L⁻¹ row by row, and log |L|. On a first step all is zero: the parents are alike.
    fn laws(&self, parents: Tensor<3>, input: &StepInput) -> Result<Tensor<3>> {
        let n = self.axes.len();
        self.system.apply(parents, n + n * n + 1, |system| {
            let mut state = vec![0.0; n];
            Ok(move |series: usize, _: usize, parent: &[f64], law: &mut [f64]| {
                let row = &input.rows[series];
                if row.starts {
                    return law.fill(0.0);
                }
                let at = row.moment().before();
                self.decode(parent, row, row.index.saturating_sub(1), &mut state);
                system.apply(Map::Transition, &state, at, &mut law[..n]);
                let Ok(noise) = system.spec().state.noise_at(&state, at) else { return law.fill(f64::NAN) };
                let root = DMatrix::from_row_slice(n, n, noise.covariance()).cholesky();
                let Some(inverse) = root.and_then(|root| root.l().try_inverse()) else { return law.fill(f64::NAN) };
                // In scaled units, where `f32` loses nothing.
                for ((mean, offset), axis) in law.iter_mut().zip(noise.mean()).zip(&self.axes) {
                    *mean = axis.offset(*mean + offset, row.state());
                }
                let scales = DVector::from_iterator(n, self.axes.iter().map(|axis| axis.scale));
                let whitening = inverse * DMatrix::from_diagonal(&scales);
                law[n..n + n * n].copy_from_slice(whitening.transpose().as_slice());
                law[n + n * n] = -whitening.diagonal().iter().map(|entry| entry.ln()).sum::<f64>();
            })
        })
    }
}

/// Moves a `draw` of the `noise` out from its mean by the `factor`. Returns log p − log q there, by the change of variables.
fn widen(noise: &Noise, draw: &mut [f64], factor: f64) -> f64 {
    if factor == 1.0 {
        return 0.0;
    }
    let log_proposal = noise.log_density(draw) - draw.len() as f64 * factor.ln();
    for (value, mean) in draw.iter_mut().zip(noise.mean()) {
        *value = mean + factor * (*value - mean);
    }
    (noise.log_density(draw) - log_proposal).max(IMPOSSIBLE)
}

impl Proposal for KnownProposal {
    fn carried(&self) -> usize {
        0
    }

    fn propose(&self, parents: Tensor<3>, input: &StepInput, context: &mut FilterContext) -> Result<Proposed> {
        let [_, count, n] = parents.dims();
        // Every evaluation for one particle replays the same noise, which makes it differentiable.
        let seeds: &Vec<Seed> = &context.streams.iter_mut().map(|stream| Seed::new(stream.random())).collect();
        let drawn = self.system.apply(parents, n + 1, |system| {
            let spec = system.spec();
            let mut state = vec![0.0; n];
            let mut draw = vec![0.0; n];
            let mut noise = spec.state.noise.clone();
            Ok(move |series: usize, particle: usize, parent: &[f64], child: &mut [f64]| {
                let row = &input.rows[series];
                let at = row.moment().before();
                let mut stream = seeds[series].numbered((particle % count) as u64).stream();
                if row.starts {
                    spec.true_start.sample(&mut stream, &mut state);
                } else {
                    self.decode(parent, row, row.index.saturating_sub(1), &mut state);
                }
                if spec.state.overwrite(&state, at, &mut noise).is_err() {
                    // An estimate that is not finite is refused further on.
                    return child.fill(f64::NAN);
                }
                noise.sample(&mut stream, &mut draw);
                child[n] = widen(&noise, &mut draw, self.widening(input, row));
                system.apply(Map::Transition, &state, at, &mut child[..n]);
                for ((value, axis), draw) in child.iter_mut().zip(&self.axes).zip(&draw) {
                    *value = axis.encode(*value + draw, row.state());
                }
            })
        })?;
        let log_correction = (self.widen > 1.0).then(|| columns(drawn.clone(), n, 1));
        Ok(Proposed { particles: columns(drawn, 0, n), log_correction })
    }

    fn pair_width(&self) -> Option<usize> {
        let noise = &self.system.current().spec().state.noise;
        let is_plain = self.axes.iter().all(|axis| !axis.is_angle);
        (noise.is_gaussian() && !noise.is_singular() && is_plain).then(|| 3 * self.axes.len().pow(2) + 2)
    }

    fn propose_pairwise(
        &self,
        parents: Tensor<3>,
        candidates: Tensor<3>,
        input: &StepInput,
        context: &mut FilterContext,
    ) -> Result<Pairwise> {
        let [batch, count, n] = parents.dims();
        let drawn = Proposed { log_correction: None, ..self.propose(parents, input, context)? };
        let [children, laws] = each_pair(drawn.particles.clone(), self.laws(candidates, input)?);
        let gaps = children - columns(laws.clone(), 0, n);
        let whitened = (0..n).map(|i| (columns(laws.clone(), n + i * n, n) * gaps.clone()).sum_dim(2));
        let squares = Tensor::cat(whitened.collect(), 2).square().sum_dim(2).reshape([batch, count, count]);
        let log_peaks = columns(laws, n + n * n, 1).neg().reshape([batch, count, count]);
        let proposal = (self.widen > 1.0).then(|| {
            let factors = input.rows.iter().map(|row| self.widening(input, row)).collect();
            let factors = context.compute.precise(factors, [batch, 1, 1]);
            log_peaks.clone() - factors.clone().log() * n as f64 - squares.clone() * 0.5 / factors.square()
        });
        Ok(Pairwise { drawn, transition: log_peaks - squares * 0.5, proposal })
    }
}
