use crate::lanes::{Arithmetic, LANES, elementary, vectorised};
use crate::{FilterError, Snapshot};

/// Normalised importance weights, kept as logarithms so that none is lost to underflow.
#[derive(Debug, Clone)]
pub(crate) struct Weights {
    logs: Vec<f64>,
    values: Vec<f64>,
    arithmetic: Arithmetic,
}

impl Weights {
    pub fn uniform(count: usize, arithmetic: Arithmetic) -> Self {
        let mut weights = Self { logs: vec![0.0; count], values: vec![0.0; count], arithmetic };
        weights.reset();
        weights
    }

    pub fn reset(&mut self) {
        let share = 1.0 / self.values.len() as f64;
        self.logs.fill(share.ln());
        self.values.fill(share);
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn logs(&self) -> &[f64] {
        &self.logs
    }

    pub fn save(&self, snapshot: &mut Snapshot) {
        snapshot.put("log_weights", &self.logs);
        snapshot.put("weights", &self.values);
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), FilterError> {
        snapshot.fill("log_weights", &mut self.logs)?;
        snapshot.fill("weights", &mut self.values)
    }

    /// Multiplies the weights by the factors, normalises, and returns the log of the factors'
    /// weighted mean. If every product is zero, nothing changes and the answer is `None`.
    pub fn multiply(&mut self, log_factors: &[f64]) -> Option<f64> {
        let products = self.logs.iter().zip(log_factors).map(|(log, factor)| log + factor);
        let largest = products.fold(f64::NEG_INFINITY, f64::max);
        if !largest.is_finite() {
            return None;
        }
        for (log, factor) in self.logs.iter_mut().zip(log_factors) {
            // `max` turns the NaN of an overflowed particle into weight zero.
            *log = (*log + factor - largest).max(f64::NEG_INFINITY);
        }
        self.exponentiate();
        let total: f64 = self.values.iter().sum();
        let log_total = total.ln();
        let share = total.recip();
        for log in &mut self.logs {
            *log -= log_total;
        }
        for value in &mut self.values {
            *value *= share;
        }
        Some(largest + log_total)
    }

    fn exponentiate(&mut self) {
        let (blocks, _) =
            if self.arithmetic == Arithmetic::InLanes { &self.logs[..] } else { &[] }.as_chunks::<LANES>();
        vectorised(
            #[inline(always)]
            || {
                for (values, logs) in self.values.as_chunks_mut().0.iter_mut().zip(blocks) {
                    *values = elementary::exp(logs);
                }
            },
        );
        for (value, log) in self.values.iter_mut().zip(&self.logs).skip(blocks.len() * LANES) {
            *value = log.exp();
        }
    }

    /// The effective sample size, 1 / Σw².
    pub fn ess(&self) -> f64 {
        self.values.iter().map(|weight| weight * weight).sum::<f64>().recip()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weight_that_underflowed_can_come_back() {
        let mut weights = Weights::uniform(2, Arithmetic::InLanes);
        weights.multiply(&[0.0, -800.0]);
        assert_eq!(weights.values(), [1.0, 0.0]);
        weights.multiply(&[-1600.0, 0.0]);
        assert_eq!(weights.values(), [0.0, 1.0]);
    }

    #[test]
    fn factors_that_are_all_zero_change_nothing() {
        let mut weights = Weights::uniform(2, Arithmetic::InLanes);
        assert_eq!(weights.multiply(&[f64::NEG_INFINITY, f64::NAN]), None);
        assert_eq!(weights.values(), [0.5, 0.5]);
    }
}
