use super::bridge::Operands;
use crate::device::Compute;
use crate::error::Result;
use burn::tensor::{Tensor, TensorData};
use dipf_filters::systematic;
use std::sync::Arc;

/// The parent of each new particle.
pub enum Ancestors {
    /// Its place among all the batch's particles.
    OnHost(Arc<Vec<usize>>),
    /// Its place in its series: `[batch, particles, 1]`.
    #[cfg(feature = "wgpu")]
    OnDevice(Box<Tensor<3>>),
}

impl Ancestors {
    /// Systematic resampling by `weights`, `[batch, particles, 1]`. Child j takes the first parent at which
    /// the cumulative weight passes (j + u)/N, where u is its series' shift.
    pub fn systematic(weights: Tensor<3>, shifts: &[f32], compute: &Compute) -> Result<Self> {
        let [batch, count, _] = weights.dims();
        let weights = weights.without_autodiff();
        if compute.is_gpu() {
            #[cfg(feature = "wgpu")]
            if let Some(parents) = super::gpu::systematic(&weights, &compute.tensor(shifts.to_vec(), [batch, 1, 1])) {
                return Ok(Self::OnDevice(Box::new(parents)));
            }
        }
        let mut places = vec![0; batch * count];
        let weights = Compute::read(&weights)?;
        for (series, (weights, places)) in weights.chunks_exact(count).zip(places.chunks_exact_mut(count)).enumerate() {
            let total: f64 = weights.iter().sum();
            systematic(weights, total, shifts[series].into(), places);
            for place in places {
                *place += series * count;
            }
        }
        Ok(Self::OnHost(Arc::new(places)))
    }

    /// The parents' rows of `values`, `[batch, particles, _]`.
    pub fn pick(&self, values: Tensor<3>) -> Tensor<3> {
        match self {
            Self::OnHost(places) => pick(values, places.clone()),
            #[cfg(feature = "wgpu")]
            Self::OnDevice(parents) => super::gpu::pick(&values, parents).expect("a cloud lies on one device"),
        }
    }
}

fn pick(values: Tensor<3>, places: Arc<Vec<usize>>) -> Tensor<3> {
    let [batch, count, width] = values.dims();
    let Some(operands) = Operands::of([&values]) else {
        let places = TensorData::new(places.iter().map(|&place| place as i32).collect(), [batch * count]);
        let places = Tensor::from_data(places, &values.device().without_autodiff());
        return values.reshape([batch * count, width]).select(0, places).reshape([batch, count, width]);
    };
    let picked = dipf_kernels::pick_rows(operands.slices()[0], &places, width);
    operands.finish(picked, values.dims(), move |_, upstream| {
        let mut gradient = vec![0.0; upstream.len()];
        for (place, row) in places.iter().zip(upstream.chunks_exact(width)) {
            for (total, above) in gradient[place * width..].iter_mut().zip(row) {
                *total += above;
            }
        }
        vec![gradient]
    })
}
