//! The particle transformer (after Zhu et al., arXiv 2004.11938).
//!
//! The cloud is standardised, which makes the result scale-equivariant, and read only through
//! attention that is biased by the log-weights, which makes it permutation-invariant. Its seeds
//! lie on a lattice, so one set of weights serves any number of particles.

use super::{Resampler, ResamplerInit};
use crate::device::Compute;
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use crate::ops::{log_sum_exp, squared_distances};
use crate::particles::{Cloud, FilterContext};
use burn::tensor::Tensor;
use burn::tensor::activation::softmax;
use dipf_filters::limits;
use serde::{Deserialize, Serialize};

/// The width of the kernels that judge a resampled cloud, in standard deviations.
const BANDWIDTH: f64 = 0.25;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TransformerConfig {
    width: usize,
}

impl Default for TransformerConfig {
    fn default() -> Self {
        Self { width: 16 }
    }
}

impl ResamplerInit for TransformerConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Resampler>> {
        limits::check("model.resampler.width", self.width, limits::DIMENSION)?;
        let dimension = builder.widths().estimate;
        let width = self.width;
        let mut network = |name: &str, inputs: usize, outputs: usize| {
            Mlp::new(builder, name, inputs, &[2 * width], &vec![0.0; outputs])
        };
        Ok(Box::new(Transformer {
            encode: network("encode", dimension, 3 * width)?,
            memorise: network("memorise", dimension + width, 2 * width)?,
            ask: network("ask", dimension, width)?,
            aim: network("aim", dimension + width, dimension + 1)?,
            width,
        }))
    }

    fn is_learned(&self) -> bool {
        true
    }

    fn matrices(&self, _: bool) -> Option<usize> {
        Some(24)
    }
}

struct Transformer {
    /// A particle's query, key and value for self-attention.
    encode: Mlp,
    /// Its key and value for the seeds.
    memorise: Mlp,
    /// A seed's query.
    ask: Mlp,
    /// Where a seed moves, and how sharply it then attends to the particles there.
    aim: Mlp,
    width: usize,
}

fn standardised(cloud: &Cloud) -> Tensor<3> {
    let weights = cloud.log_weights.clone().exp();
    let offsets = cloud.estimates() - (cloud.estimates() * weights.clone()).sum_dim(1);
    // A little of the unweighted spread keeps the result in range when one particle has all the weight.
    let evenly = 1e-3 / weights.dims()[1] as f64;
    offsets.clone() / (offsets.square() * (weights + evenly)).sum_dim(1).clamp_min(1e-24).sqrt()
}

/// Points that cover a bell-shaped cloud evenly: `[batch, count, dimension]`.
fn seeds([batch, count, dimension]: [usize; 3], compute: &Compute) -> Tensor<3> {
    let coordinate = |entry: usize| {
        let place = (entry / dimension % count) as f64 + 0.5;
        let axis = entry % dimension;
        let stride = if axis == 0 { 1.0 / count as f64 } else { (axis as f64 + 1.0).ln() };
        let share = (place * stride).fract().clamp(1e-3, 1.0 - 1e-3);
        ((share / (1.0 - share)).ln() / 1.7) as f32
    };
    compute.tensor((0..batch * count * dimension).map(coordinate).collect(), [batch, count, dimension])
}

impl Transformer {
    /// How much each new particle takes of each old one: `[batch, new, old]`.
    fn plan(&self, points: &Tensor<3>, log_weights: &Tensor<3>, compute: &Compute) -> Tensor<3> {
        let bias = log_weights.clone().swap_dims(1, 2);
        let dimension = points.dims()[2];
        let part = |tensor: &Tensor<3>, i: usize| tensor.clone().narrow(2, i * self.width, self.width);
        let attend = |queries: Tensor<3>, memory: &Tensor<3>| {
            softmax(queries.matmul(part(memory, 0).swap_dims(1, 2)) + bias.clone(), 2).matmul(part(memory, 1))
        };
        let encoded = self.encode.forward(points.clone(), None);
        let memory =
            self.memorise.forward(Tensor::cat(vec![points.clone(), attend(part(&encoded, 2), &encoded)], 2), None);
        let seeds = seeds(points.dims(), compute);
        let answers = attend(self.ask.forward(seeds.clone(), None), &memory);
        let aim = self.aim.forward(Tensor::cat(vec![seeds.clone(), answers], 2), None);
        let targets = seeds + aim.clone().narrow(2, 0, dimension);
        let sharpness = (aim.narrow(2, dimension, 1).clamp(-5.0, 3.0) + 2.0).exp();
        softmax(bias - squared_distances(&targets, points) * sharpness, 2)
    }
}

impl Resampler for Transformer {
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud> {
        let plan = self.plan(&standardised(&cloud), &cloud.log_weights, &context.compute);
        Ok(Cloud::uniform(plan.matmul(cloud.particles), cloud.dimension, &context.compute))
    }

    /// The cross-entropy from the weighted particles to a kernel density on the resampled ones.
    fn pretraining_loss(&self, cloud: &Cloud, context: &FilterContext) -> Option<Tensor<3>> {
        let points = standardised(cloud);
        let resampled = self.plan(&points, &cloud.log_weights, &context.compute).matmul(points.clone());
        let kernels = squared_distances(&points, &resampled) * (-0.5 / BANDWIDTH.powi(2));
        let log_density = log_sum_exp(kernels, 2) - (points.dims()[1] as f64).ln();
        Some((log_density * cloud.log_weights.clone().exp()).sum_dim(1).neg())
    }
}
