use crate::device::Compute;
use crate::error::Result;
use crate::particles::FilterContext;
use burn::tensor::{Int, Tensor, TensorData};
use rand::RngExt;

/// For each new particle, its parent's place among all the batch's particles.
pub struct Ancestors(Tensor<1, Int>);

impl Ancestors {
    /// Systematic resampling by `weights`, `[batch, particles, 1]`. Child j takes the first parent at which
    /// the cumulative weight passes (j + u)/N, with one uniform u for each series.
    pub fn draw(weights: Tensor<3>, context: &mut FilterContext) -> Result<Self> {
        let shifts: Vec<f32> = context.streams.iter_mut().map(|stream| stream.random()).collect();
        let weights = weights.without_autodiff();
        let compute = &context.compute;
        if compute.is_gpu() {
            Ok(Self::on_device(weights, shifts, compute))
        } else {
            Self::on_host(&weights, &shifts, compute)
        }
    }

    pub(super) fn on_host(weights: &Tensor<3>, shifts: &[f32], compute: &Compute) -> Result<Self> {
        let [batch, count, _] = weights.dims();
        let mut places = Vec::with_capacity(batch * count);
        for (series, (weights, &shift)) in Compute::read(weights)?.chunks_exact(count).zip(shifts).enumerate() {
            let spacing = weights.iter().sum::<f64>() / count as f64;
            let mut parent = 0;
            let mut reached = weights[0];
            for child in 0..count {
                while reached <= (child as f64 + f64::from(shift)) * spacing && parent + 1 < count {
                    parent += 1;
                    reached += weights[parent];
                }
                places.push((series * count + parent) as i32);
            }
        }
        Ok(Self(Tensor::from_data(TensorData::new(places, [batch * count]), compute.device())))
    }

    /// Quadratic in the particles, but it never waits for the device.
    pub(super) fn on_device(weights: Tensor<3>, shifts: Vec<f32>, compute: &Compute) -> Self {
        let [batch, count, _] = weights.dims();
        let reached = weights.cumsum(1).swap_dims(1, 2);
        let children = compute.tensor((0..count).map(|child| child as f32).collect(), [1, count, 1]);
        let shares = ((children + compute.tensor(shifts, [batch, 1, 1])) / count as f32).clamp_max(1.0 - 1e-6);
        let marks = shares * reached.clone().narrow(2, count - 1, 1);
        let parents = (reached - marks).lower_equal_scalar(0.0).int().sum_dim(2).clamp_max(count as i32 - 1);
        let firsts = Tensor::<1, Int>::arange(0..batch as i64, compute.device()) * count as i32;
        Self((parents + firsts.reshape([batch, 1, 1])).reshape([batch * count]))
    }

    /// The parents' rows of `values`, `[batch, particles, _]`.
    pub fn pick(&self, values: Tensor<3>) -> Tensor<3> {
        let [batch, count, width] = values.dims();
        values.reshape([batch * count, width]).select(0, self.0.clone()).reshape([batch, count, width])
    }
}
