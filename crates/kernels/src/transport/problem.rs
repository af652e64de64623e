use super::{Clouds, NEGLIGIBLE_WEIGHT};
use crate::aligned::{Aligned, padded};
use crate::gemm::{Left, Onto, multiply, times_vector, vector_times};
use crate::simd::{dot, exp, vectors, vectors_mut};
use crate::transpose::transpose;
use crate::weights::normalise;
use pulp::Simd;

/// The potential of a column that gets no mass: padding, or a particle without weight.
pub const EXCLUDED: f32 = -1e30;
/// Entries this far below their row's largest, in logs, are zero. That keeps denormals out.
const CUTOFF: f32 = -45.0;

/// Rows of the kernel that are computed together.
const BLOCK: usize = 4;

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
    /// 1/N for each particle.
    pub even: Aligned,
    pub potentials: Aligned,
    /// The plan, with each row scaled so that its largest entry is 1. Rows of zeros fill its last block of eight.
    pub kernel: Aligned,
}

impl Problem {
    pub fn new(clouds: Clouds) -> Self {
        let count = clouds.particles;
        let stride = padded(clouds.particles);
        let mut potentials = Aligned::zeros(stride);
        potentials.fill(EXCLUDED);
        let mut even = Aligned::zeros(stride);
        even[..count].fill(1.0 / count as f32);
        Self {
            even,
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
            kernel: Aligned::zeros(count.next_multiple_of(8) * stride),
        }
    }

    pub fn vector(&self) -> Aligned {
        Aligned::zeros(self.stride)
    }

    /// Takes up cloud `index`: centres and scales it, and normalises its weights.
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, clouds: Clouds, index: usize, epsilon: f32) {
        let n = self.count;
        let width = clouds.width();
        let values = &clouds.values[index * n * width..][..n * width];
        let mut largest_variance = 0.0;
        transpose(values, width, &mut self.offsets, self.stride, [n, width]);
        for (axis, offsets) in self.offsets.chunks_exact_mut(self.stride).enumerate() {
            // Sums are taken from the first particle, so that a far cloud loses no digits.
            let origin = offsets[0];
            shift(&mut offsets[..n], origin);
            let mean = dot(simd, offsets, &self.even);
            shift(&mut offsets[..n], mean);
            self.means[axis] = f64::from(origin) + f64::from(mean);
            if axis < self.dimension {
                let variance = squares(offsets) / n as f64;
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

        normalise(simd, &clouds.log_weights[index * n..][..n], &mut self.weights);
        for weight in self.weights.iter_mut() {
            *weight = if *weight < NEGLIGIBLE_WEIGHT { 0.0 } else { *weight };
        }
    }

    /// Computes the kernel from the potentials.
    #[inline(always)]
    pub fn fill_kernel<S: Simd>(&mut self, simd: S) {
        let potentials = vectors::<S>(&self.potentials);
        let length = potentials.len();
        let positions = &*self.positions;
        let cutoff = simd.splat_f32s(CUTOFF);
        let blocks = self.kernel.chunks_exact_mut(BLOCK * self.stride).take(self.count.div_ceil(BLOCK));
        for (first, block) in (0..).step_by(BLOCK).zip(blocks) {
            let block = vectors_mut::<S>(block);
            let mut largest = [simd.splat_f32s(f32::MIN); BLOCK];
            for (j, &potential) in potentials.iter().enumerate() {
                let mut logits = [potential; BLOCK];
                for axis in 0..self.dimension {
                    let axis = &positions[axis * self.stride..][..self.stride];
                    let old = vectors::<S>(axis)[j];
                    for (logit, &new) in logits.iter_mut().zip(&axis[first..first + BLOCK]) {
                        let gap = simd.sub_f32s(old, simd.splat_f32s(new));
                        *logit = simd.negate_mul_add_e_f32s(gap, gap, *logit);
                    }
                }
                for (i, logit) in logits.into_iter().enumerate() {
                    block[i * length + j] = logit;
                    largest[i] = simd.max_f32s(largest[i], logit);
                }
            }
            for (row, largest) in block.chunks_exact_mut(length).zip(largest) {
                let largest = simd.splat_f32s(simd.reduce_max_f32s(largest));
                for entry in row {
                    let logit = simd.sub_f32s(*entry, largest);
                    // Below the cutoff the exponential may be anything.
                    *entry =
                        simd.select_f32s(simd.less_than_f32s(logit, cutoff), simd.splat_f32s(0.0), exp(simd, logit));
                }
            }
        }
        self.kernel[self.count * self.stride..].fill(0.0);
    }

    /// `result = kernel · vector`.  The padding of `result` is zero, or left as it is.
    #[inline(always)]
    pub fn times<S: Simd>(&self, simd: S, vector: &[f32], result: &mut [f32]) {
        times_vector(simd, &self.kernel, vector, result);
    }

    /// `result = kernelᵀ · vector`, for one padded vector or for several.
    #[inline(always)]
    pub fn transpose_times<S: Simd>(&self, simd: S, vectors: &[f32], result: &mut [f32]) {
        if vectors.len() == self.stride && self.stride == 4 * S::F32_LANES {
            return vector_times(simd, vectors, &self.kernel, result);
        }
        multiply(simd, result, Onto::Zero, Left::plain(vectors, self.stride, self.count), &self.kernel, self.stride);
    }
}

#[inline(always)]
fn shift(values: &mut [f32], origin: f32) {
    for value in values {
        *value -= origin;
    }
}

/// The sum of the squares of padded `values`. In `f32` they could overflow.
#[inline(always)]
fn squares(values: &[f32]) -> f64 {
    let mut totals = [0.0; 8];
    for chunk in values.as_chunks::<8>().0 {
        for (total, &value) in totals.iter_mut().zip(chunk) {
            *total += f64::from(value).powi(2);
        }
    }
    totals.iter().sum()
}
