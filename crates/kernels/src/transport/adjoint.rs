//! The backward pass, by implicit differentiation of the columns' constraint.
//!
//! With R the row-stochastic plan and c its column sums, a change in the potentials changes the
//! column sums through H = diag(c) − RᵀR. One solve with H gives the multipliers that keep the
//! constraint, and the rest is the backward pass of a softmax.

use super::problem::Problem;
use super::{Clouds, DAMPING, Sinkhorn, TransportGradients};
use crate::aligned::{Aligned, LINE};
use crate::gemm::{Left, Onto, multiply};
use crate::simd::{add_scaled, dot, vectors, vectors_mut};
use crate::transpose::transpose;
use pulp::{Simd, WithSimd};

pub struct Adjoint<'a> {
    pub settings: Sinkhorn,
    pub clouds: Clouds<'a>,
    pub potentials: &'a [f32],
    pub upstream: &'a [f32],
}

struct Work {
    /// The upstream gradient, a row per value.
    upstream: Aligned,
    /// The gradient of the old values, likewise.
    of_values: Aligned,
    column_sums: Aligned,
    /// Each row's upstream gradient dotted with its new value.
    baselines: Aligned,
    multipliers: Aligned,
    residual: Aligned,
    direction: Aligned,
    image: Aligned,
    scratch: Aligned,
    /// Some rows of a matrix.
    gains: Aligned,
}

impl Work {
    /// Makes the kernel the row-stochastic plan, and finds the gradients at fixed potentials.
    #[inline(always)]
    fn direct<S: Simd>(&mut self, simd: S, problem: &mut Problem) {
        let stride = problem.stride;
        problem.fill_kernel(simd);
        self.scratch.fill(1.0);
        problem.times(simd, &self.scratch, &mut self.image);
        for (row, total) in problem.kernel.chunks_exact_mut(stride).zip(&self.image[..problem.count]) {
            let share = simd.splat_f32s(total.recip());
            for entry in vectors_mut::<S>(row) {
                *entry = simd.mul_f32s(*entry, share);
            }
        }
        problem.transpose_times(simd, &self.scratch, &mut self.column_sums);
        self.baselines.fill(0.0);
        self.residual.fill(0.0);
        problem.transpose_times(simd, &self.upstream, &mut self.of_values);
        for ((offsets, upstream), of_values) in problem
            .offsets
            .chunks_exact(stride)
            .zip(self.upstream.chunks_exact(stride))
            .zip(self.of_values.chunks_exact(stride))
        {
            problem.times(simd, offsets, &mut self.scratch);
            add_products(simd, &mut self.baselines, upstream, &self.scratch);
            add_products(simd, &mut self.residual, offsets, of_values);
        }
        problem.transpose_times(simd, &self.baselines, &mut self.scratch);
        add_scaled(simd, &mut self.residual, -1.0, &self.scratch);
    }

    /// Conjugate gradients on H·multipliers = residual, preconditioned by the column sums.
    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, problem: &Problem, settings: Sinkhorn) {
        self.multipliers.fill(0.0);
        self.direction.fill(0.0);
        // Solving at unit size keeps the squares below from underflowing.
        let size = self.residual.iter().fold(0.0, |size, value| value.abs().max(size));
        if size < 1e-30 {
            return;
        }
        for value in self.residual.iter_mut() {
            *value /= size;
        }
        let mut previous = f32::INFINITY;
        let mut enough = None;
        for _ in 0..settings.max_iterations.max(problem.count) {
            for ((scaled, residual), sum) in self.scratch.iter_mut().zip(&*self.residual).zip(&*self.column_sums) {
                *scaled = residual / sum.max(1e-12);
            }
            let error = dot(simd, &self.scratch, &self.residual);
            if error <= *enough.get_or_insert(error * settings.adjoint_tolerance().powi(2)) {
                break;
            }
            let keep = error / previous;
            for (direction, scaled) in self.direction.iter_mut().zip(&*self.scratch) {
                *direction = scaled + keep * *direction;
            }
            problem.times(simd, &self.direction, &mut self.scratch);
            problem.transpose_times(simd, &self.scratch, &mut self.image);
            for ((image, direction), sum) in self.image.iter_mut().zip(&*self.direction).zip(&*self.column_sums) {
                *image = (1.0 + DAMPING) * sum.max(1e-12) * direction - *image;
            }
            let curvature = dot(simd, &self.direction, &self.image);
            if curvature <= 0.0 {
                break;
            }
            add_scaled(simd, &mut self.multipliers, size * error / curvature, &self.direction);
            add_scaled(simd, &mut self.residual, -error / curvature, &self.image);
            previous = error;
        }
        // Of the solutions that differ by a constant, this one suits normalised weights.
        let mean = dot(simd, &self.multipliers, &self.column_sums) / problem.count as f32;
        for multiplier in self.multipliers.iter_mut() {
            *multiplier -= mean;
        }
    }

    /// Turns the plan into the gradient of its logits, whose rows sum to zero.
    #[inline(always)]
    fn of_logits<S: Simd>(&mut self, simd: S, problem: &mut Problem) {
        problem.times(simd, &self.multipliers, &mut self.scratch);
        let stride = problem.stride;
        let width = problem.means.len();
        for (first, rows) in (0..).step_by(LINE).zip(problem.kernel[..problem.count * stride].chunks_mut(LINE * stride))
        {
            // Each new particle's upstream gradient, dotted with each old value.
            let gains = &mut self.gains[..rows.len()];
            multiply(
                simd,
                gains,
                Onto::Zero,
                Left::transposed(&self.upstream[first..], stride, width),
                &problem.offsets,
                stride,
            );
            for (i, (row, gains)) in (first..).zip(rows.chunks_exact_mut(stride).zip(gains.chunks_exact(stride))) {
                let level = simd.splat_f32s(self.scratch[i] - self.baselines[i]);
                let terms = vectors::<S>(gains).iter().zip(vectors::<S>(&self.multipliers));
                for (entry, (&gain, &multiplier)) in vectors_mut::<S>(row).iter_mut().zip(terms) {
                    *entry = simd.mul_f32s(*entry, simd.add_f32s(gain, simd.sub_f32s(level, multiplier)));
                }
            }
        }
    }

    /// Adds what reaches the positions through the costs, and through the cloud's scale.
    #[inline(always)]
    fn through_costs<S: Simd>(&mut self, simd: S, problem: &Problem) {
        let stride = problem.stride;
        self.scratch.fill(-1.0);
        problem.transpose_times(simd, &self.scratch, &mut self.residual);
        let mut of_log_scale = 0.0;
        // The upstream gradient has been used up.
        let pulls = &mut self.upstream[..problem.positions.len()];
        problem.transpose_times(simd, &problem.positions, pulls);
        let axes = problem.positions.chunks_exact(stride).zip(pulls.chunks_exact(stride));
        for ((positions, pulls), of_values) in axes.zip(self.of_values.chunks_exact_mut(stride)) {
            self.image.copy_from_slice(pulls);
            problem.times(simd, positions, &mut self.scratch);
            add_scaled(simd, &mut self.image, 1.0, &self.scratch);
            add_products(simd, &mut self.image, &self.residual, positions);
            of_log_scale += 2.0 * dot(simd, &self.image, positions);
            add_scaled(simd, of_values, 2.0 * problem.scale, &self.image);
        }
        if problem.scale > 0.0 {
            let widest = &problem.positions[problem.widest * stride..][..stride];
            let factor = -of_log_scale * problem.scale / dot(simd, widest, widest);
            add_scaled(simd, &mut self.of_values[problem.widest * stride..][..stride], factor, widest);
        }
    }
}

/// `target += left ∘ right`.
#[inline(always)]
fn add_products<S: Simd>(simd: S, target: &mut [f32], left: &[f32], right: &[f32]) {
    for ((target, &left), &right) in
        vectors_mut::<S>(target).iter_mut().zip(vectors::<S>(left)).zip(vectors::<S>(right))
    {
        *target = simd.mul_add_e_f32s(left, right, *target);
    }
}

impl WithSimd for Adjoint<'_> {
    type Output = TransportGradients;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> TransportGradients {
        let Self { settings, clouds, potentials, upstream } = self;
        let n = clouds.particles;
        let width = clouds.width();
        let mut problem = Problem::new(clouds);
        let mut work = Work {
            upstream: Aligned::zeros(width * problem.stride),
            of_values: Aligned::zeros(width * problem.stride),
            column_sums: problem.vector(),
            baselines: problem.vector(),
            multipliers: problem.vector(),
            residual: problem.vector(),
            direction: problem.vector(),
            image: problem.vector(),
            scratch: problem.vector(),
            gains: Aligned::zeros(LINE * problem.stride),
        };
        let mut gradients = TransportGradients { values: vec![0.0; upstream.len()], log_weights: Vec::new() };
        for (index, (upstream, of_values)) in
            upstream.chunks_exact(n * width).zip(gradients.values.chunks_exact_mut(n * width)).enumerate()
        {
            problem.load(simd, clouds, index, settings.epsilon);
            problem.potentials[..n].copy_from_slice(&potentials[index * n..][..n]);
            work.upstream.fill(0.0);
            transpose(upstream, width, &mut work.upstream, problem.stride, [n, width]);
            work.direct(simd, &mut problem);
            work.solve(simd, &problem, settings);
            gradients
                .log_weights
                .extend(work.multipliers.iter().zip(&work.column_sums[..n]).map(|(multiplier, sum)| multiplier * sum));
            work.of_logits(simd, &mut problem);
            work.through_costs(simd, &problem);
            transpose(&work.of_values, problem.stride, of_values, width, [width, n]);
        }
        gradients
    }
}
