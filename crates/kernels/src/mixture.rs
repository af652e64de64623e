//! Mixtures of Gaussians or Student-t densities whose parameters differ from row to row.
//!
//! Within a component, entry i of a draw is `meanᵢ + scaleᵢ·εᵢ + Σ_{j<i} shearᵢⱼ·(valueⱼ − meanⱼ)`.
//! That reaches every covariance, and needs no factorisation in either direction.

use std::ops::RangeInclusive;

/// Log-scales are clamped to this range.
pub const LOG_SCALE_RANGE: RangeInclusive<f32> = -9.0..=5.0;

/// How much of a component's covariance its parameters set.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Spread {
    /// None of it: every entry has this log-scale.
    Fixed(f32),
    /// A log-scale per entry.
    Diagonal,
    /// Those, and the shears.
    Full,
}

/// The distribution of each ε.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tail {
    /// Student-t's degrees of freedom, or `None` for a Gaussian.
    pub dof: Option<f32>,
    /// The log-density at zero.
    pub log_peak: f32,
}

impl Tail {
    fn log_density(self, white: f32) -> f32 {
        match self.dof {
            Some(dof) => self.log_peak - 0.5 * (dof + 1.0) * (1.0 + white * white / dof).ln(),
            None => self.log_peak - 0.5 * white * white,
        }
    }

    fn slope(self, white: f32) -> f32 {
        match self.dof {
            Some(dof) => -(dof + 1.0) * white / (dof + white * white),
            None => -white,
        }
    }
}

/// The shape of a mixture. A row of its parameters holds all logits (unless there is one
/// component), then all means, all log-scales and all shears.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mixture {
    /// The number of components.
    pub components: usize,
    /// The length of a value.
    pub dimension: usize,
    /// The form of the covariances.
    pub spread: Spread,
    /// The form of the tails.
    pub tail: Tail,
}

/// Turns logits into probabilities, and returns the log of their normaliser.
fn softmax(values: &mut [f32]) -> f32 {
    if let [only] = values {
        let logit = *only;
        *only = 1.0;
        return logit;
    }
    let largest = values.iter().copied().fold(f32::MIN, f32::max);
    for value in values.iter_mut() {
        *value = (*value - largest).exp();
    }
    let total: f32 = values.iter().sum();
    for value in values.iter_mut() {
        *value /= total;
    }
    largest + total.ln()
}

impl Mixture {
    /// The number of logits, means, log-scales and shears in a row of parameters.
    pub fn sections(&self) -> [usize; 4] {
        let k = self.components;
        let d = self.dimension;
        let scales = if matches!(self.spread, Spread::Fixed(_)) { 0 } else { k * d };
        [if k > 1 { k } else { 0 }, k * d, scales, if self.spread == Spread::Full { k * d * (d - 1) / 2 } else { 0 }]
    }

    /// The length of a row of parameters.
    pub fn width(&self) -> usize {
        self.sections().iter().sum()
    }

    /// The length of a row of [`sample`](Self::sample)'s noise and of its result.
    pub fn draw_width(&self) -> usize {
        self.dimension + usize::from(self.components > 1)
    }

    /// Where entry `i` of component `c` has its parameters.
    #[inline(always)]
    fn slot(&self, c: usize, i: usize) -> Slot {
        let [logits, means, scales, shears] = self.sections();
        let d = self.dimension;
        let first_shear = logits + means + scales + c * d * (d - 1) / 2 + i * i.saturating_sub(1) / 2;
        Slot {
            mean: logits + c * d + i,
            scale: logits + means + c * d + i,
            shears: if shears > 0 { first_shear..first_shear + i } else { 0..0 },
        }
    }

    #[inline(always)]
    fn log_scale(&self, row: &[f32], slot: &Slot) -> f32 {
        match self.spread {
            Spread::Fixed(log_scale) => log_scale,
            _ => row[slot.scale].clamp(*LOG_SCALE_RANGE.start(), *LOG_SCALE_RANGE.end()),
        }
    }

    #[inline(always)]
    fn add_scale_gradient(&self, row: &[f32], slot: &Slot, gradient: &mut [f32], amount: f32) {
        if !matches!(self.spread, Spread::Fixed(_)) && LOG_SCALE_RANGE.contains(&row[slot.scale]) {
            gradient[slot.scale] += amount;
        }
    }

    /// Fills `work.priors`, and returns the log of the logits' normaliser.
    #[inline(always)]
    fn priors(&self, row: &[f32], work: &mut Work) -> f32 {
        work.priors.copy_from_slice(if self.components > 1 { &row[..self.components] } else { &[0.0] });
        softmax(&mut work.priors)
    }

    /// Fills `work` for one row, and returns its log-density.
    #[inline(always)]
    fn evaluate(&self, row: &[f32], value: &[f32], mask: Option<&[f32]>, work: &mut Work) -> f32 {
        let d = self.dimension;
        for c in 0..self.components {
            let mut total = if self.components > 1 { row[c] } else { 0.0 };
            for i in 0..d {
                let slot = self.slot(c, i);
                let log_scale = self.log_scale(row, &slot);
                let offset = value[i] - row[slot.mean];
                let precision = (-log_scale).exp();
                let white = (offset - slot.sheared(row, &work.offsets[c * d..])) * precision;
                work.offsets[c * d + i] = offset;
                work.whites[c * d + i] = white;
                work.precisions[c * d + i] = precision;
                total += mask.map_or(1.0, |mask| mask[i]) * (self.tail.log_density(white) - log_scale);
            }
            work.shares[c] = total;
        }
        softmax(&mut work.shares) - self.priors(row, work)
    }

    /// Each row's log-density. Entries whose `mask` is 0 are left out, which marginalises them
    /// if the spread is not full, or if they come last.
    pub fn log_density(&self, parameters: &[f32], values: &[f32], mask: Option<&[f32]>) -> Vec<f32> {
        let mut work = Work::new(self);
        let d = self.dimension;
        let rows = parameters.chunks_exact(self.width()).zip(values.chunks_exact(d)).enumerate();
        rows.map(|(r, (row, value))| self.evaluate(row, value, mask.map(|mask| &mask[r * d..]), &mut work)).collect()
    }

    /// The gradients of [`log_density`](Self::log_density)'s parameters and values.
    pub fn log_density_backward(
        &self,
        parameters: &[f32],
        values: &[f32],
        mask: Option<&[f32]>,
        upstream: &[f32],
    ) -> [Vec<f32>; 2] {
        let mut work = Work::new(self);
        let d = self.dimension;
        let width = self.width();
        let mut of_parameters = vec![0.0; parameters.len()];
        let mut of_values = vec![0.0; values.len()];
        for (r, (gradient, of_value)) in
            of_parameters.chunks_exact_mut(width).zip(of_values.chunks_exact_mut(d)).enumerate()
        {
            let row = &parameters[r * width..][..width];
            let mask = mask.map(|mask| &mask[r * d..]);
            self.evaluate(row, &values[r * d..], mask, &mut work);
            for c in 0..self.components {
                if self.components > 1 {
                    gradient[c] = upstream[r] * (work.shares[c] - work.priors[c]);
                }
                work.of_offsets.fill(0.0);
                for i in (0..d).rev() {
                    let slot = self.slot(c, i);
                    let white = work.whites[c * d + i];
                    let weight = upstream[r] * work.shares[c] * mask.map_or(1.0, |mask| mask[i]);
                    let of_white = weight * self.tail.slope(white);
                    self.add_scale_gradient(row, &slot, gradient, -of_white * white - weight);
                    let of_unsheared = of_white * work.precisions[c * d + i];
                    slot.shear_backward(row, &work.offsets[c * d..], -of_unsheared, gradient, &mut work.of_offsets);
                    gradient[slot.mean] = -(work.of_offsets[i] + of_unsheared);
                    of_value[i] -= gradient[slot.mean];
                }
            }
        }
        [of_parameters, of_values]
    }

    /// Fills `work` for one draw, and returns its component and that one's log-probability.
    #[inline(always)]
    fn draw(&self, row: &[f32], noise: &[f32], work: &mut Work) -> (usize, f32) {
        let mut chosen = 0;
        let mut log_prior = 0.0;
        if self.components > 1 {
            let log_normaliser = self.priors(row, work);
            let mut reached = 0.0;
            for prior in &work.priors[..self.components - 1] {
                reached += prior;
                chosen += usize::from(reached <= noise[self.dimension]);
            }
            log_prior = row[chosen] - log_normaliser;
        }
        for (i, white) in noise[..self.dimension].iter().enumerate() {
            let slot = self.slot(chosen, i);
            work.whites[i] = white * self.log_scale(row, &slot).exp();
            work.offsets[i] = work.whites[i] + slot.sheared(row, &work.offsets);
        }
        (chosen, log_prior)
    }

    /// A draw per row from its ε. With several components the noise ends in a uniform number
    /// that picks one, and the draw ends in that one's log-probability.
    pub fn sample(&self, parameters: &[f32], noise: &[f32]) -> Vec<f32> {
        let mut work = Work::new(self);
        let mut draws = Vec::with_capacity(noise.len());
        for (row, noise) in parameters.chunks_exact(self.width()).zip(noise.chunks_exact(self.draw_width())) {
            let (chosen, log_prior) = self.draw(row, noise, &mut work);
            draws.extend((0..self.dimension).map(|i| row[self.slot(chosen, i).mean] + work.offsets[i]));
            if self.components > 1 {
                draws.push(log_prior);
            }
        }
        draws
    }

    /// The gradient of [`sample`](Self::sample)'s parameters.
    pub fn sample_backward(&self, parameters: &[f32], noise: &[f32], upstream: &[f32]) -> Vec<f32> {
        let mut work = Work::new(self);
        let mut of_parameters = vec![0.0; parameters.len()];
        let d = self.dimension;
        let rows = parameters.chunks_exact(self.width()).zip(of_parameters.chunks_exact_mut(self.width()));
        for ((row, gradient), (noise, upstream)) in
            rows.zip(noise.chunks_exact(self.draw_width()).zip(upstream.chunks_exact(self.draw_width())))
        {
            let (chosen, _) = self.draw(row, noise, &mut work);
            for (c, gradient) in gradient[..self.sections()[0]].iter_mut().enumerate() {
                *gradient = upstream[d] * (f32::from(c == chosen) - work.priors[c]);
            }
            for (offset, &upstream) in work.of_offsets.iter_mut().zip(upstream) {
                *offset = upstream;
            }
            for i in (0..d).rev() {
                let slot = self.slot(chosen, i);
                let of_offset = work.of_offsets[i];
                gradient[slot.mean] = upstream[i];
                self.add_scale_gradient(row, &slot, gradient, of_offset * work.whites[i]);
                slot.shear_backward(row, &work.offsets, of_offset, gradient, &mut work.of_offsets);
            }
        }
        of_parameters
    }
}

/// Positions in a row of parameters.
struct Slot {
    mean: usize,
    scale: usize,
    shears: std::ops::Range<usize>,
}

impl Slot {
    #[inline(always)]
    fn sheared(&self, row: &[f32], offsets: &[f32]) -> f32 {
        row[self.shears.clone()].iter().zip(offsets).map(|(shear, offset)| shear * offset).sum()
    }

    #[inline(always)]
    fn shear_backward(
        &self,
        row: &[f32],
        offsets: &[f32],
        upstream: f32,
        gradient: &mut [f32],
        of_offsets: &mut [f32],
    ) {
        for (j, shear) in self.shears.clone().enumerate() {
            gradient[shear] = upstream * offsets[j];
            of_offsets[j] += upstream * row[shear];
        }
    }
}

/// One row's intermediate values.
struct Work {
    priors: Vec<f32>,
    /// Each component's posterior probability.
    shares: Vec<f32>,
    offsets: Vec<f32>,
    whites: Vec<f32>,
    precisions: Vec<f32>,
    of_offsets: Vec<f32>,
}

impl Work {
    fn new(mixture: &Mixture) -> Self {
        let per_component = vec![0.0; mixture.components];
        let per_entry = vec![0.0; mixture.components * mixture.dimension];
        Self {
            priors: per_component.clone(),
            shares: per_component,
            offsets: per_entry.clone(),
            whites: per_entry.clone(),
            precisions: per_entry,
            of_offsets: vec![0.0; mixture.dimension],
        }
    }
}
