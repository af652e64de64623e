use crate::device::Compute;
use crate::ops::columns;
use burn::tensor::Tensor;

/// Weighted particles for each series of a batch.
#[derive(Clone)]
pub(crate) struct Cloud {
    /// `[batch, particles, _]`: the scaled x̂, then whatever else a particle carries.
    pub particles: Tensor<3>,
    /// `[batch, particles, 1]`.
    pub log_weights: Tensor<3>,
    /// The width of x̂.
    pub dimension: usize,
}

impl Cloud {
    pub fn uniform(particles: Tensor<3>, dimension: usize, compute: &Compute) -> Self {
        let [batch, count, _] = particles.dims();
        let log_weights = compute.precise(vec![-(count as f64).ln(); batch * count], [batch, count, 1]);
        Self { particles, log_weights, dimension }
    }

    pub fn estimates(&self) -> Tensor<3> {
        columns(self.particles.clone(), 0, self.dimension)
    }

    /// The same cloud, through which no gradient passes.
    pub fn detached(self) -> Self {
        let cut = Tensor::without_autodiff;
        Self { particles: cut(self.particles), log_weights: cut(self.log_weights), ..self }
    }
}
