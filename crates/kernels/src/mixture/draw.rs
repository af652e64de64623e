//! Rows choose different components, so each component is drawn in all lanes and kept in some.

use super::Mixture;
use super::rows::Rows;
use crate::lanes::{ColumnVectors, Lanes};
use pulp::{Simd, WithSimd};

#[derive(Clone, Copy)]
pub struct Forward<'a> {
    pub mixture: Mixture,
    pub parameters: &'a [f32],
    pub noise: &'a [f32],
}

struct Work<S: Simd> {
    rows: Rows<S>,
    noise: ColumnVectors<S>,
    /// The number of each row's component.
    chosen: Lanes<S>,
    /// Of one component: each ε times its scale, and the draw less its mean.
    scaled: ColumnVectors<S>,
    offsets: ColumnVectors<S>,
}

impl<S: Simd> Work<S> {
    #[inline(always)]
    fn new(simd: S, mixture: Mixture) -> Self {
        Self {
            rows: Rows::new(simd, mixture),
            noise: ColumnVectors::filled(simd, mixture.draw_width(), 0.0),
            chosen: Lanes::splat(simd, 0.0),
            scaled: ColumnVectors::filled(simd, mixture.dimension, 0.0),
            offsets: ColumnVectors::filled(simd, mixture.dimension, 0.0),
        }
    }

    /// Takes the rows from `first` on, and chooses their components.
    #[inline(always)]
    fn load(&mut self, given: Forward, first: usize) {
        self.rows.load(given.parameters, first);
        self.noise.load(given.noise, first);
        self.chosen = self.rows.zero;
        let mut reached = self.rows.zero;
        for c in 1..given.mixture.components {
            reached = reached + self.rows.priors.get(c - 1);
            self.chosen = self.noise.get(given.mixture.dimension).if_below(reached, self.chosen, self.chosen + 1.0);
        }
    }

    #[inline(always)]
    fn draw(&mut self, c: usize) {
        for i in 0..self.rows.mixture.dimension {
            let slot = self.rows.slot(c, i);
            self.scaled.set(i, self.noise.get(i) * self.rows.log_scale(&slot).exp());
            self.offsets.set(i, self.scaled.get(i) + self.rows.sheared(&slot, &self.offsets, 0));
        }
    }

    #[inline(always)]
    fn if_chosen(&self, c: usize, then: Lanes<S>, otherwise: Lanes<S>) -> Lanes<S> {
        self.chosen.if_equal(then.constant(c as f32), then, otherwise)
    }
}

impl WithSimd for Forward<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let Mixture { components, dimension, .. } = self.mixture;
        let mut work = Work::new(simd, self.mixture);
        let mut drawn = ColumnVectors::filled(simd, self.mixture.draw_width(), 0.0);
        let mut draws = vec![0.0; self.noise.len()];
        for first in (0..draws.len() / self.mixture.draw_width()).step_by(S::F32_LANES) {
            work.load(self, first);
            for c in 0..components {
                work.draw(c);
                for i in 0..dimension {
                    let value = work.rows.parameters.get(work.rows.slot(c, i).mean) + work.offsets.get(i);
                    drawn.set(i, work.if_chosen(c, value, drawn.get(i)));
                }
                if components > 1 {
                    let log_prior = work.rows.logit(c) - work.rows.log_normaliser;
                    drawn.set(dimension, work.if_chosen(c, log_prior, drawn.get(dimension)));
                }
            }
            drawn.store(&mut draws, first);
        }
        draws
    }
}

pub struct Backward<'a> {
    pub forward: Forward<'a>,
    pub upstream: &'a [f32],
}

impl WithSimd for Backward<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let mixture = self.forward.mixture;
        let Mixture { components, dimension, .. } = mixture;
        let zero = Lanes::splat(simd, 0.0);
        let mut work = Work::new(simd, mixture);
        let mut upstream = ColumnVectors::filled(simd, mixture.draw_width(), 0.0);
        let mut of_offsets = ColumnVectors::filled(simd, dimension, 0.0);
        let mut gradient = ColumnVectors::filled(simd, mixture.width(), 0.0);
        let mut of_parameters = vec![0.0; self.forward.parameters.len()];
        for first in (0..self.upstream.len() / mixture.draw_width()).step_by(S::F32_LANES) {
            work.load(self.forward, first);
            upstream.load(self.upstream, first);
            for c in 0..components {
                work.draw(c);
                let rows = &work.rows;
                if components > 1 {
                    gradient
                        .set(c, upstream.get(dimension) * (work.if_chosen(c, zero + 1.0, zero) - rows.priors.get(c)));
                }
                for i in 0..dimension {
                    of_offsets.set(i, work.if_chosen(c, upstream.get(i), zero));
                    gradient.set(rows.slot(c, i).mean, of_offsets.get(i));
                }
                for i in (0..dimension).rev() {
                    let slot = rows.slot(c, i);
                    let of_offset = of_offsets.get(i);
                    rows.set_scale_gradient(&slot, &mut gradient, of_offset * work.scaled.get(i));
                    for (j, shear) in slot.shears.enumerate() {
                        gradient.set(shear, work.if_chosen(c, of_offset * work.offsets.get(j), zero));
                        of_offsets.add(j, of_offset * rows.parameters.get(shear));
                    }
                }
            }
            gradient.store(&mut of_parameters, first);
        }
        of_parameters
    }
}
