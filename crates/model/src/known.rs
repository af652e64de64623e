//! A known system inside the graph: its functions run on the host, in `f64`, and join the graph
//! as value + Jacobian × (input − detach(input)).

use crate::error::{Result, require};
use crate::ops::gradient_of;
use crate::{Builder, Compute};
use burn::tensor::Tensor;
use dipf_data::SystemSource;
use dipf_filters::System;
use std::sync::Arc;

/// The step of the finite differences, relative to the input's size.
const STEP: f64 = 1e-6;

pub(crate) struct KnownSystem {
    /// The system at the current parameters; then, while they are learned, with each one nudged.
    variants: Vec<Arc<dyn System>>,
    /// The log of each learned parameter over its starting value: `[1, 1, parameters]`.
    log_factors: Option<Tensor<3>>,
    compute: Compute,
}

impl KnownSystem {
    pub fn new(builder: &mut Builder, source: &SystemSource) -> Result<Self> {
        let starts = &builder.manifest.config.learn;
        let compute = builder.compute.clone();
        let log_factors = (!starts.is_empty()).then(|| builder.parameter("log_factors", [1, 1, starts.len()], 0.0));
        let log_factors = log_factors.transpose()?.map(|weights| weights.val());
        let current = log_factors.as_ref().map(Compute::read).transpose()?.unwrap_or_default();
        let log_factors = log_factors.filter(Tensor::is_tracked);
        let variant = |nudged: Option<usize>| {
            let mut values = starts.iter().zip(&current).enumerate();
            let changed = values.try_fold(source.clone(), |source, (i, ((name, start), log_factor))| {
                source.with(name, start * (log_factor + if nudged == Some(i) { STEP } else { 0.0 }).exp())
            });
            Ok(changed?.build()?)
        };
        let nudges = (0..starts.len()).filter(|_| log_factors.is_some()).map(Some);
        let variants: Vec<_> = [None].into_iter().chain(nudges).map(variant).collect::<Result<_>>()?;
        let spec = variants[0].spec();
        let widths = builder.widths();
        require(
            [spec.state.dimension(), spec.action.dimension()] == [widths.estimate, widths.action]
                && spec.inputs == builder.manifest.layout.width(dipf_data::Signal::Input),
            "the system's x̂, u and a do not have the data's widths",
        )?;
        Ok(Self { variants, log_factors, compute })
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
        let own_slopes = if particles.is_tracked() { width } else { 0 };
        let slopes_per_output = own_slopes + functions.len() - 1;
        let mut values = vec![0.0; batch * count * outputs];
        let mut slopes = Vec::new();
        let mut inputs = Compute::read(&particles)?;
        let mut nudged = vec![0.0; outputs];
        for (i, (input, value)) in inputs.chunks_exact_mut(width).zip(values.chunks_exact_mut(outputs)).enumerate() {
            functions[0](i / count, i, input, value);
            for j in 0..slopes_per_output {
                let mut step = STEP;
                if j < own_slopes {
                    let kept = input[j];
                    step *= kept.abs().max(1.0);
                    input[j] += step;
                    functions[0](i / count, i, input, &mut nudged);
                    input[j] = kept;
                } else {
                    functions[1 + j - own_slopes](i / count, i, input, &mut nudged);
                }
                // A jump, as at the edge of a bounded noise, has no useful slope.
                let slope =
                    |(ahead, here): (&f64, &f64)| Some((ahead - here) / step).filter(|slope| slope.abs() < 1e12);
                slopes.extend(nudged.iter().zip(&*value).map(|pair| slope(pair).unwrap_or(0.0)));
            }
        }
        let values = self.compute.precise(values, [batch, count, outputs]);
        let shared = self.log_factors.iter().map(|factors| factors.clone().expand([batch, count, factors.dims()[2]]));
        let sources: Vec<_> = (own_slopes > 0).then_some(particles).into_iter().chain(shared).collect();
        if sources.is_empty() {
            return Ok(values);
        }
        let changes = gradient_of(Tensor::cat(sources, 2)).reshape([batch * count, slopes_per_output, 1]);
        let slopes = self.compute.precise(slopes, [batch * count, slopes_per_output, outputs]);
        Ok(values + (slopes * changes).sum_dim(1).reshape([batch, count, outputs]))
    }
}
