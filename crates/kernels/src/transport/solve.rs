use super::order::Order;
use super::problem::{EXCLUDED, Problem};
use super::{Clouds, Convergence, Sinkhorn, Transport};
use crate::aligned::Aligned;
use crate::lanes::Lanes;
use crate::simd::{clamp, vectors, vectors_mut};
use crate::transpose::transpose;
use pulp::{Simd, WithSimd};

/// Column scalings beyond this factor are absorbed into the potentials.
const LARGEST_SCALING: f32 = 1e4;

pub struct Solve<'a> {
    pub settings: Sinkhorn,
    pub clouds: Clouds<'a>,
}

/// The plan is `diag(rows) · kernel · diag(columns)`.
struct Scalings {
    rows: Aligned,
    columns: Aligned,
    sums: Aligned,
}

/// Starts from the exact potentials of unregularised transport along each axis, which sorting
/// gives. Sinkhorn alone would need many iterations to move mass between distant modes.
#[inline(always)]
fn warm_start<S: Simd>(simd: S, problem: &mut Problem, order: &mut Order) {
    let n = problem.count;
    for (potential, &weight) in vectors_mut::<S>(&mut problem.potentials).iter_mut().zip(vectors::<S>(&problem.weights))
    {
        *potential = Lanes::new(simd, weight).ln().at_least(Lanes::splat(simd, EXCLUDED)).values;
    }
    // Each weight as a number of new particles, in fixed point, whose sums are quick to index with.
    const ONE: f32 = (1_u64 << 32) as f32;
    let shares: Vec<u64> = problem.weights[..n].iter().map(|weight| (weight * n as f32 * ONE) as u64).collect();
    let potentials = &mut problem.potentials[..n];
    for axis in problem.positions.chunks_exact(problem.stride) {
        let axis = &axis[..n];
        let places = &order.of(axis)[..n];
        let mut filled = shares[places[0] as usize];
        let mut below = axis[places[0] as usize];
        let mut potential = 0.0;
        for place in places[1..].iter().map(|&place| place as usize) {
            let above = axis[place];
            // The new particle that straddles these two old ones is indifferent between them.
            let straddler = axis[places[((filled / ONE as u64) as usize).min(n - 1)] as usize];
            potential += (above - straddler).powi(2) - (below - straddler).powi(2);
            potentials[place] += potential;
            filled = filled.wrapping_add(shares[place]);
            below = above;
        }
    }
}

/// Updates one side's scalings, and returns how far that side's marginal is off before and after.
///
/// The step is over-relaxed, to the power 1.75. Only the part of the ratio within a factor of
/// two gets the extra, which keeps the dual objective rising.
#[inline(always)]
fn relax<S: Simd>(simd: S, scalings: &mut [f32], sums: &[f32], targets: &[f32]) -> [f32; 2] {
    let tiny = simd.splat_f32s(1e-30);
    let mut errors = [simd.splat_f32s(0.0); 2];
    for ((scaling, &sum), &target) in
        vectors_mut::<S>(scalings).iter_mut().zip(vectors::<S>(sums)).zip(vectors::<S>(targets))
    {
        let marginal = simd.mul_f32s(*scaling, sum);
        let ratio = simd.div_f32s(simd.add_f32s(target, tiny), simd.add_f32s(marginal, tiny));
        let ratio = clamp(simd, ratio, 1e-4, 1e4);
        let root = simd.sqrt_f32s(clamp(simd, ratio, 0.5, 2.0));
        let step = simd.mul_f32s(ratio, simd.mul_f32s(root, simd.sqrt_f32s(root)));
        *scaling = simd.mul_f32s(*scaling, step);
        errors[0] = simd.add_f32s(errors[0], simd.abs_f32s(simd.sub_f32s(marginal, target)));
        errors[1] = simd.add_f32s(errors[1], simd.abs_f32s(simd.sub_f32s(simd.mul_f32s(marginal, step), target)));
    }
    [simd.reduce_sum_f32s(errors[0]), simd.reduce_sum_f32s(errors[1])]
}

impl Scalings {
    /// Rescales the rows to be exact, and returns how far the columns are off then.
    #[inline(always)]
    fn settle<S: Simd>(&mut self, simd: S, problem: &Problem) -> f32 {
        problem.times(simd, &self.columns, &mut self.rows);
        for row in self.rows[..problem.count].iter_mut() {
            *row = problem.even[0] / *row;
        }
        problem.transpose_times(simd, &self.rows, &mut self.sums);
        self.sums
            .iter()
            .zip(&*self.columns)
            .zip(&*problem.weights)
            .map(|((sum, column), weight)| (sum * column - weight).abs())
            .sum()
    }

    #[inline(always)]
    fn absorb<S: Simd>(&mut self, simd: S, problem: &mut Problem) {
        for (potential, &column) in
            vectors_mut::<S>(&mut problem.potentials).iter_mut().zip(vectors::<S>(&self.columns))
        {
            *potential = simd.add_f32s(*potential, Lanes::new(simd, column).ln().values);
        }
        self.columns.fill(1.0);
    }

    /// Sinkhorn's iteration, u ← (1/N) / Kv and v ← w / Kᵀu (Cuturi, arXiv 1306.0895, algorithm 1).
    /// Ends with exact rows, whatever the outcome.
    #[inline(always)]
    fn iterate<S: Simd>(&mut self, simd: S, problem: &mut Problem, settings: Sinkhorn) -> Convergence {
        self.columns.fill(1.0);
        problem.fill_kernel(simd);
        if self.settle(simd, problem) <= settings.tolerance {
            return Convergence::Met(0);
        }
        for iteration in 1..=settings.max_iterations {
            let [_, column_error] = relax(simd, &mut self.columns, &self.sums, &problem.weights);
            if self
                .columns
                .iter()
                .fold(false, |outside, column| outside | !(LARGEST_SCALING.recip()..LARGEST_SCALING).contains(column))
            {
                self.absorb(simd, problem);
                problem.fill_kernel(simd);
                self.settle(simd, problem);
                continue;
            }
            problem.times(simd, &self.columns, &mut self.sums);
            let [row_error, _] = relax(simd, &mut self.rows, &self.sums, &problem.even);
            // Making the rows exact moves the columns by at most the rows' error.
            if column_error + row_error <= settings.tolerance {
                self.settle(simd, problem);
                return Convergence::Met(iteration);
            }
            problem.transpose_times(simd, &self.rows, &mut self.sums);
        }
        if self.settle(simd, problem) <= settings.tolerance {
            Convergence::Met(settings.max_iterations)
        } else {
            Convergence::Capped
        }
    }
}

/// The least and the greatest of the first `count` `values`. It overwrites their padding.
#[inline(always)]
fn hull<S: Simd>(simd: S, values: &mut [f32], count: usize) -> [f32; 2] {
    let first = values[0];
    values[count..].fill(first);
    let mut low = simd.splat_f32s(first);
    let mut high = low;
    for &values in vectors::<S>(values) {
        low = simd.min_f32s(low, values);
        high = simd.max_f32s(high, values);
    }
    [simd.reduce_min_f32s(low), simd.reduce_max_f32s(high)]
}

impl WithSimd for Solve<'_> {
    type Output = Transport;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Transport {
        let Self { settings, clouds } = self;
        let n = clouds.particles;
        let width = clouds.width();
        let mut problem = Problem::new(clouds);
        let mut scalings = Scalings { rows: problem.vector(), columns: problem.vector(), sums: problem.vector() };
        let mut order = Order::new(n);
        let mut columns = Aligned::zeros(width * problem.stride);
        let mut scaled = problem.vector();
        let mut result =
            Transport { values: vec![0.0; clouds.values.len()], potentials: Vec::new(), convergence: Vec::new() };

        for (index, moved) in result.values.chunks_exact_mut(n * width).enumerate() {
            problem.load(simd, clouds, index, settings.epsilon);
            warm_start(simd, &mut problem, &mut order);
            result.convergence.push(scalings.iterate(simd, &mut problem, settings));
            transpose(&clouds.values[index * n * width..], width, &mut columns, problem.stride, [n, width]);
            let axes = problem.offsets.chunks_exact(problem.stride).zip(columns.chunks_exact_mut(problem.stride));
            for (axis, (offsets, values)) in axes.enumerate() {
                for ((scaled, offset), column) in scaled.iter_mut().zip(offsets).zip(&*scalings.columns) {
                    *scaled = offset * column;
                }
                problem.times(simd, &scaled, &mut scalings.sums);
                let [low, high] = hull(simd, values, n);
                let mean = problem.means[axis];
                for ((moved, sum), row) in values.iter_mut().zip(&*scalings.sums).zip(&*scalings.rows) {
                    let average = (mean + f64::from(sum * row * n as f32)) as f32;
                    // Rounding must not leave the hull, and NaN must stay NaN.
                    *moved = if average < low {
                        low
                    } else if average > high {
                        high
                    } else {
                        average
                    };
                }
            }
            transpose(&columns, problem.stride, moved, width, [width, n]);
            scalings.absorb(simd, &mut problem);
            result.potentials.extend_from_slice(&problem.potentials[..n]);
        }
        result
    }
}
