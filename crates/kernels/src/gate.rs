//! The update of a gated memory: each unit moves towards tanh(candidate) by sigmoid(gate).

use crate::aligned::{Aligned, padded};
use crate::simd::{dispatch, sigmoid, vectors_mut};
use pulp::{Simd, WithSimd};

struct Sigmoids<'a>(&'a mut [f32]);

impl WithSimd for Sigmoids<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for value in vectors_mut::<S>(self.0) {
            *value = sigmoid(simd, *value);
        }
    }
}

/// sigmoid(gate), then sigmoid(2·candidate), from which tanh follows.
fn squashed(controls: &[f32], units: usize) -> Aligned {
    let mut values = Aligned::zeros(padded(controls.len()));
    values[..controls.len()].copy_from_slice(controls);
    for row in values.chunks_exact_mut(2 * units) {
        for candidate in row[units..].iter_mut() {
            *candidate *= 2.0;
        }
    }
    dispatch(Sigmoids(&mut values));
    values
}

/// The next memory. A row of `memory` has `units` numbers; one of `controls` has as many gates,
/// then as many candidates.
pub fn gate(memory: &[f32], controls: &[f32], units: usize) -> Vec<f32> {
    let mut next = memory.to_vec();
    for (row, squashed) in next.chunks_exact_mut(units).zip(squashed(controls, units).chunks_exact(2 * units)) {
        for ((value, open), half) in row.iter_mut().zip(squashed).zip(&squashed[units..]) {
            *value += open * (2.0 * half - 1.0 - *value);
        }
    }
    next
}

/// The gradients of [`gate`]'s memory and controls, given its result's.
pub fn gate_backward(memory: &[f32], controls: &[f32], units: usize, upstream: &[f32]) -> [Vec<f32>; 2] {
    let mut of_memory = upstream.to_vec();
    let mut of_controls = squashed(controls, units)[..controls.len()].to_vec();
    for ((passed, row), memory) in
        of_memory.chunks_exact_mut(units).zip(of_controls.chunks_exact_mut(2 * units)).zip(memory.chunks_exact(units))
    {
        let (gates, candidates) = row.split_at_mut(units);
        for (((passed, gate), candidate), old) in passed.iter_mut().zip(gates).zip(candidates).zip(memory) {
            let open = *gate;
            let target = 2.0 * *candidate - 1.0;
            *gate = *passed * (target - old) * open * (1.0 - open);
            *candidate = *passed * open * (1.0 - target * target);
            *passed *= 1.0 - open;
        }
    }
    [of_memory, of_controls]
}
