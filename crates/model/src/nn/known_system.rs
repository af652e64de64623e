//! A known system inside the graph: its functions run on the host, in `f64`, and join the graph
//! as value + Jacobian × (input − detach(input)).

use crate::device::Compute;
use crate::error::Result;
use crate::ops::gradient_of;
use burn::tensor::Tensor;
use dipf_filters::System;
use dipf_systems::SystemSource;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The step of the finite differences, relative to the input's size.
const STEP: f64 = 1e-6;

/// Stands for the log of zero, which would turn differences into NaN.
pub(crate) const IMPOSSIBLE: f64 = -1e30;

pub(crate) struct KnownSystem {
    /// The system at the current parameters; then, while they are learned, with each one nudged.
    variants: Vec<Arc<dyn System>>,
    /// The log of each learned parameter over its starting value: `[1, 1, parameters]`.
    log_factors: Option<Tensor<3>>,
    compute: Compute,
}

impl KnownSystem {
    /// Each parameter in `starts` is its start times the exponential of its entry of `log_factors`.
    pub fn new(
        source: &SystemSource,
        starts: &BTreeMap<String, f64>,
        log_factors: Option<Tensor<3>>,
        compute: &Compute,
    ) -> Result<Self> {
        let current = match &log_factors {
            Some(log_factors) => Compute::read(log_factors)?,
            None => Vec::new(),
        };
        let build = |log_factors: &[f64]| -> Result<Arc<dyn System>> {
            let mut source = source.clone();
            for ((name, start), log_factor) in starts.iter().zip(log_factors) {
                source = source.with(name, start * log_factor.exp())?;
            }
            Ok(source.build()?)
        };
        let mut variants = vec![build(&current)?];
        let log_factors = log_factors.filter(Tensor::is_tracked);
        if log_factors.is_some() {
            for i in 0..current.len() {
                let mut nudged = current.clone();
                nudged[i] += STEP;
                variants.push(build(&nudged)?);
            }
        }
        Ok(Self { variants, log_factors, compute: compute.clone() })
    }

    pub fn current(&self) -> &dyn System {
        &*self.variants[0]
    }

    /// Applies a host function to each particle: `[batch, particles, _]` → `[batch, particles, outputs]`.
    ///
    /// `make` gives the function for one variant of the system. The function takes the particle's
    /// series, its number within the batch, and its values.
    pub fn apply<'a, F: FnMut(usize, usize, &[f64], &mut [f64])>(
        &'a self,
        particles: Tensor<3>,
        outputs: usize,
        make: impl Fn(&'a dyn System) -> Result<F>,
    ) -> Result<Tensor<3>> {
        let [batch, count, width] = particles.dims();
        let mut functions = self.variants.iter().map(|system| make(&**system)).collect::<Result<Vec<F>>>()?;
        let tracked_inputs = if particles.is_tracked() { width } else { 0 };
        let variables = tracked_inputs + functions.len() - 1;
        let mut values = vec![0.0; batch * count * outputs];
        let mut jacobian = Vec::new();
        let mut inputs = Compute::read(&particles)?;
        let mut nudged = vec![0.0; outputs];
        for (i, (input, value)) in inputs.chunks_exact_mut(width).zip(values.chunks_exact_mut(outputs)).enumerate() {
            functions[0](i / count, i, input, value);
            for j in 0..variables {
                let mut step = STEP;
                if j < tracked_inputs {
                    let kept = input[j];
                    step *= kept.abs().max(1.0);
                    input[j] += step;
                    functions[0](i / count, i, input, &mut nudged);
                    input[j] = kept;
                } else {
                    functions[1 + j - tracked_inputs](i / count, i, input, &mut nudged);
                }
                // A jump, as at the edge of a bounded noise, has no useful slope.
                for (ahead, here) in nudged.iter().zip(&*value) {
                    let derivative = (ahead - here) / step;
                    jacobian.push(if derivative.abs() < 1e12 { derivative } else { 0.0 });
                }
            }
        }
        let values = self.compute.precise(values, [batch, count, outputs]);
        let mut sources = Vec::new();
        if tracked_inputs > 0 {
            sources.push(particles);
        }
        if let Some(factors) = &self.log_factors {
            sources.push(factors.clone().expand([batch, count, factors.dims()[2]]));
        }
        if sources.is_empty() {
            return Ok(values);
        }
        let changes = gradient_of(Tensor::cat(sources, 2)).reshape([batch * count, variables, 1]);
        let jacobian = self.compute.precise(jacobian, [batch * count, variables, outputs]);
        Ok(values + (jacobian * changes).sum_dim(1).reshape([batch, count, outputs]))
    }
}
