use super::{LOG_SCALE_RANGE, Mixture, Spread};
use crate::lanes::{ColumnVectors, Lanes};
use pulp::Simd;
use std::ops::Range;

/// Where one entry of one component has its parameters.
pub struct Slot {
    pub mean: usize,
    scale: usize,
    pub shears: Range<usize>,
}

/// The parameters of as many rows as a vector has lanes.
pub struct Rows<S: Simd> {
    pub mixture: Mixture,
    pub parameters: ColumnVectors<S>,
    /// Each component's probability.
    pub priors: ColumnVectors<S>,
    /// The log of the logits' normaliser.
    pub log_normaliser: Lanes<S>,
    pub zero: Lanes<S>,
    sections: [usize; 4],
}

impl<S: Simd> Rows<S> {
    #[inline(always)]
    pub fn new(simd: S, mixture: Mixture) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        Self {
            mixture,
            parameters: ColumnVectors::filled(simd, mixture.width(), 0.0),
            priors: ColumnVectors::filled(simd, mixture.components, 1.0),
            log_normaliser: zero,
            zero,
            sections: mixture.sections(),
        }
    }

    #[inline(always)]
    pub fn load(&mut self, parameters: &[f32], first: usize) {
        self.parameters.load(parameters, first);
        if self.mixture.components > 1 {
            for c in 0..self.mixture.components {
                self.priors.set(c, self.parameters.get(c));
            }
            self.log_normaliser = self.priors.softmax();
        }
    }

    #[inline(always)]
    pub fn logit(&self, c: usize) -> Lanes<S> {
        if self.mixture.components > 1 { self.parameters.get(c) } else { self.zero }
    }

    /// Of entry `i` of component `c`.
    #[inline(always)]
    pub fn slot(&self, c: usize, i: usize) -> Slot {
        let [logits, means, scales, shears] = self.sections;
        let d = self.mixture.dimension;
        let first_shear = logits + means + scales + c * d * (d - 1) / 2 + i * i.saturating_sub(1) / 2;
        Slot {
            mean: logits + c * d + i,
            scale: logits + means + c * d + i,
            shears: if shears > 0 { first_shear..first_shear + i } else { 0..0 },
        }
    }

    #[inline(always)]
    pub fn log_scale(&self, slot: &Slot) -> Lanes<S> {
        if let Spread::Fixed(log_scale) = self.mixture.spread {
            return self.zero.constant(log_scale);
        }
        let free = self.parameters.get(slot.scale);
        free.at_least(free.constant(*LOG_SCALE_RANGE.start())).at_most(free.constant(*LOG_SCALE_RANGE.end()))
    }

    /// A log-scale that is fixed or clamped has none.
    #[inline(always)]
    pub fn set_scale_gradient(&self, slot: &Slot, gradient: &mut ColumnVectors<S>, amount: Lanes<S>) {
        if !matches!(self.mixture.spread, Spread::Fixed(_)) {
            gradient.set(slot.scale, self.log_scale(slot).if_equal(self.parameters.get(slot.scale), amount, self.zero));
        }
    }

    /// Σⱼ shearᵢⱼ · offsetⱼ, where the component's offsets start at `first`.
    #[inline(always)]
    pub fn sheared(&self, slot: &Slot, offsets: &ColumnVectors<S>, first: usize) -> Lanes<S> {
        let mut total = self.zero;
        for (j, shear) in slot.shears.clone().enumerate() {
            total = total + self.parameters.get(shear) * offsets.get(first + j);
        }
        total
    }
}
