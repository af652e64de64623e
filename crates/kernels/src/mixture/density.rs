use super::rows::Rows;
use super::{Mixture, Tail};
use crate::lanes::{ColumnVectors, Lanes};
use pulp::{Simd, WithSimd};

impl Tail {
    #[inline(always)]
    fn log_density<S: Simd>(self, white: Lanes<S>) -> Lanes<S> {
        match self.dof {
            Some(dof) => (white * white / dof + 1.0).ln() * (-0.5 * (dof + 1.0)) + self.log_peak,
            None => white * white * -0.5 + self.log_peak,
        }
    }

    #[inline(always)]
    fn slope<S: Simd>(self, white: Lanes<S>) -> Lanes<S> {
        match self.dof {
            Some(dof) => white * -(dof + 1.0) / (white * white + dof),
            None => -white,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Forward<'a> {
    pub mixture: Mixture,
    pub parameters: &'a [f32],
    pub values: &'a [f32],
    pub mask: Option<&'a [f32]>,
}

/// What the density leaves for its backward pass.
struct Work<S: Simd> {
    rows: Rows<S>,
    values: ColumnVectors<S>,
    mask: ColumnVectors<S>,
    /// Each component's posterior probability.
    shares: ColumnVectors<S>,
    offsets: ColumnVectors<S>,
    whites: ColumnVectors<S>,
    precisions: ColumnVectors<S>,
}

impl<S: Simd> Work<S> {
    #[inline(always)]
    fn new(simd: S, mixture: Mixture) -> Self {
        let entries = mixture.components * mixture.dimension;
        Self {
            rows: Rows::new(simd, mixture),
            values: ColumnVectors::filled(simd, mixture.dimension, 0.0),
            mask: ColumnVectors::filled(simd, mixture.dimension, 1.0),
            shares: ColumnVectors::filled(simd, mixture.components, 0.0),
            offsets: ColumnVectors::filled(simd, entries, 0.0),
            whites: ColumnVectors::filled(simd, entries, 0.0),
            precisions: ColumnVectors::filled(simd, entries, 0.0),
        }
    }

    /// The log-densities of the rows from `first` on.
    #[inline(always)]
    fn evaluate(&mut self, given: Forward, first: usize) -> Lanes<S> {
        let Mixture { components, dimension, tail, .. } = given.mixture;
        self.rows.load(given.parameters, first);
        self.values.load(given.values, first);
        if let Some(mask) = given.mask {
            self.mask.load(mask, first);
        }
        let rows = &self.rows;
        for c in 0..components {
            let mut total = rows.logit(c);
            for i in 0..dimension {
                let slot = rows.slot(c, i);
                let log_scale = rows.log_scale(&slot);
                let offset = self.values.get(i) - rows.parameters.get(slot.mean);
                let precision = (-log_scale).exp();
                let white = (offset - rows.sheared(&slot, &self.offsets, c * dimension)) * precision;
                self.offsets.set(c * dimension + i, offset);
                self.whites.set(c * dimension + i, white);
                self.precisions.set(c * dimension + i, precision);
                total = total + self.mask.get(i) * (tail.log_density(white) - log_scale);
            }
            self.shares.set(c, total);
        }
        self.shares.softmax() - rows.log_normaliser
    }
}

impl WithSimd for Forward<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let mut work = Work::new(simd, self.mixture);
        let mut found = ColumnVectors::filled(simd, 1, 0.0);
        let mut result = vec![0.0; self.values.len() / self.mixture.dimension];
        for first in (0..result.len()).step_by(S::F32_LANES) {
            found.set(0, work.evaluate(self, first));
            found.store(&mut result, first);
        }
        result
    }
}

pub struct Backward<'a> {
    pub forward: Forward<'a>,
    pub upstream: &'a [f32],
}

impl WithSimd for Backward<'_> {
    type Output = [Vec<f32>; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Vec<f32>; 2] {
        let Forward { mixture, parameters, values, .. } = self.forward;
        let Mixture { components, dimension, tail, .. } = mixture;
        let mut work = Work::new(simd, mixture);
        let mut upstream = ColumnVectors::filled(simd, 1, 0.0);
        let mut gradient = ColumnVectors::filled(simd, mixture.width(), 0.0);
        let mut of_value = ColumnVectors::filled(simd, dimension, 0.0);
        let mut of_parameters = vec![0.0; parameters.len()];
        let mut of_values = vec![0.0; values.len()];
        for first in (0..self.upstream.len()).step_by(S::F32_LANES) {
            work.evaluate(self.forward, first);
            upstream.load(self.upstream, first);
            of_value.clear();
            let rows = &work.rows;
            for c in 0..components {
                if components > 1 {
                    gradient.set(c, upstream.get(0) * (work.shares.get(c) - rows.priors.get(c)));
                }
                for i in 0..dimension {
                    let slot = rows.slot(c, i);
                    let white = work.whites.get(c * dimension + i);
                    let weight = upstream.get(0) * work.shares.get(c) * work.mask.get(i);
                    let of_white = weight * tail.slope(white);
                    rows.set_scale_gradient(&slot, &mut gradient, -of_white * white - weight);
                    let of_offset = of_white * work.precisions.get(c * dimension + i);
                    gradient.set(slot.mean, -of_offset);
                    of_value.add(i, of_offset);
                    for (j, shear) in slot.shears.enumerate() {
                        let sheared = of_offset * rows.parameters.get(shear);
                        gradient.set(shear, -of_offset * work.offsets.get(c * dimension + j));
                        gradient.add(slot.mean - i + j, sheared);
                        of_value.add(j, -sheared);
                    }
                }
            }
            gradient.store(&mut of_parameters, first);
            of_value.store(&mut of_values, first);
        }
        [of_parameters, of_values]
    }
}
