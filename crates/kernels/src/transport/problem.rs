use super::{Clouds, NEGLIGIBLE_WEIGHT};
use crate::aligned::{Aligned, padded};
use crate::gemm::{Left, Onto, multiply};
use crate::simd::{dot, exp, vectors, vectors_mut};
use pulp::Simd;

/// The potential of a column that gets no mass: padding, or a particle without weight.
pub const EXCLUDED: f32 = -1e30;
/// Entries this far below their row's largest, in logs, are zero. That keeps denormals out.
const CUTOFF: f32 = -45.0;

/// One cloud, laid out for vectors: each quantity is a padded row over the particles.
pub struct Problem {
    pub count: usize,
    pub stride: usize,
    dimension: usize,
    /// The values, less their means.
    pub offsets: Aligned,
    pub means: Vec<f64>,
    /// The positions, scaled so that squared distances are cost over ε.
    pub positions: Aligned,
    /// That scale, or zero if all particles coincide.
    pub scale: f32,
    /// The axis whose spread sets the scale.
    pub widest: usize,
    pub weights: Aligned,
    pub potentials: Aligned,
    /// The plan, with each row scaled so that its largest entry is 1.
    pub kernel: Aligned,
}

impl Problem {
    pub fn new(clouds: Clouds) -> Self {
        let count = clouds.particles;
        let stride = padded(clouds.particles);
        let mut potentials = Aligned::zeros(stride);
        potentials.fill(EXCLUDED);
        Self {
            count,
            stride,
            dimension: clouds.dimension,
            offsets: Aligned::zeros(clouds.width() * stride),
            means: vec![0.0; clouds.width()],
            positions: Aligned::zeros(clouds.dimension * stride),
            scale: 0.0,
            widest: 0,
            weights: Aligned::zeros(stride),
            potentials,
            kernel: Aligned::zeros(count * stride),
        }
    }

    pub fn vector(&self) -> Aligned {
        Aligned::zeros(self.stride)
    }

    /// Takes up cloud `index`: centres and scales it, and normalises its weights.
    #[inline(always)]
    pub fn load(&mut self, clouds: Clouds, index: usize, epsilon: f32) {
        let n = self.count;
        let width = clouds.width();
        let values = &clouds.values[index * n * width..][..n * width];
        let mut largest_variance = 0.0;
        for (axis, offsets) in self.offsets.chunks_exact_mut(self.stride).enumerate() {
            let column = values[axis..].iter().step_by(width).copied().map(f64::from);
            let mean = column.clone().sum::<f64>() / n as f64;
            for (offset, value) in offsets.iter_mut().zip(column) {
                *offset = (value - mean) as f32;
            }
            self.means[axis] = mean;
            if axis < self.dimension {
                let variance = offsets.iter().map(|&offset| f64::from(offset).powi(2)).sum::<f64>() / n as f64;
                if variance > largest_variance {
                    largest_variance = variance;
                    self.widest = axis;
                }
            }
        }
        let square = largest_variance * self.dimension as f64 * f64::from(epsilon);
        self.scale = if largest_variance > 1e-30 { square.sqrt().recip() as f32 } else { 0.0 };
        for (position, offset) in self.positions.iter_mut().zip(&*self.offsets) {
            *position = offset * self.scale;
        }

        let log_weights = &clouds.log_weights[index * n..][..n];
        let heaviest = log_weights.iter().copied().fold(f32::MIN, f32::max);
        for (weight, log) in self.weights.iter_mut().zip(log_weights) {
            *weight = (log - heaviest).exp();
        }
        let share = self.weights.iter().sum::<f32>().recip();
        for weight in self.weights.iter_mut() {
            *weight = if *weight * share < NEGLIGIBLE_WEIGHT { 0.0 } else { *weight * share };
        }
    }

    /// Computes the kernel from the potentials.
    #[inline(always)]
    pub fn fill_kernel<S: Simd>(&mut self, simd: S) {
        let potentials = vectors::<S>(&self.potentials);
        let positions = &*self.positions;
        for (i, row) in self.kernel.chunks_exact_mut(self.stride).enumerate() {
            let row = vectors_mut::<S>(row);
            let mut largest = simd.splat_f32s(f32::MIN);
            for (j, (entry, &potential)) in row.iter_mut().zip(potentials).enumerate() {
                *entry = potential;
                for axis in 0..self.dimension {
                    let gap = simd.sub_f32s(
                        vectors::<S>(positions)[axis * potentials.len() + j],
                        simd.splat_f32s(positions[axis * self.stride + i]),
                    );
                    *entry = simd.sub_f32s(*entry, simd.mul_f32s(gap, gap));
                }
                largest = simd.max_f32s(largest, *entry);
            }
            let largest = simd.splat_f32s(simd.reduce_max_f32s(largest));
            for entry in row {
                *entry = simd.sub_f32s(*entry, largest);
            }
        }
        let cutoff = simd.splat_f32s(CUTOFF);
        for entry in vectors_mut::<S>(&mut self.kernel) {
            let value = exp(simd, simd.max_f32s(*entry, cutoff));
            *entry = simd.select_f32s(simd.less_than_f32s(*entry, cutoff), simd.splat_f32s(0.0), value);
        }
    }

    /// `result = kernel · vector`. The padding of `result` is left as it is.
    #[inline(always)]
    pub fn times<S: Simd>(&self, simd: S, vector: &[f32], result: &mut [f32]) {
        for (result, row) in result.iter_mut().zip(self.kernel.chunks_exact(self.stride)) {
            *result = dot(simd, row, vector);
        }
    }

    /// `result = kernelᵀ · vector`.
    #[inline(always)]
    pub fn transpose_times<S: Simd>(&self, simd: S, vector: &[f32], result: &mut [f32]) {
        multiply::<S, 1>(simd, result, Onto::Zero, Left::plain(vector, 0, self.count), &self.kernel, self.stride);
    }
}
