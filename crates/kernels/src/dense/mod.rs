//! A whole SiLU network as one operation.
//!
//! Rows go through all layers a tile at a time, so activations never leave the cache. The
//! backward pass recomputes them instead of storing them.

mod backward;
mod forward;
mod matrix;

use crate::simd::dispatch;

/// One layer's parameters.
#[derive(Debug, Clone, Copy)]
pub struct Affine<'a> {
    /// `[inputs, outputs]`.
    pub weight: &'a [f32],
    /// `[outputs]`.
    pub bias: &'a [f32],
}

/// Layers with SiLU between them.
#[derive(Debug, Clone, Copy)]
pub struct Dense<'a> {
    /// At least one.
    pub layers: &'a [Affine<'a>],
    /// `[inputs, outputs]`: a linear path from the network's input straight to its output.
    pub skip: Option<&'a [f32]>,
}

/// A network's input: each row's own numbers, followed by a context that its group shares.
#[derive(Debug, Clone, Copy)]
pub struct DenseInput<'a> {
    /// `[groups, rows_per_group, width]`.
    pub rows: &'a [f32],
    /// `[groups, context width]`, or empty.
    pub context: &'a [f32],
    /// Series.
    pub groups: usize,
    /// Particles.
    pub rows_per_group: usize,
}

impl DenseInput<'_> {
    fn count(&self) -> usize {
        self.groups * self.rows_per_group
    }

    fn width(&self) -> usize {
        self.rows.len() / self.count()
    }

    fn context_width(&self) -> usize {
        self.context.len() / self.groups
    }

    /// The rows that differ from the one before them in their group, and last the number of rows.
    /// Resampling leaves copies side by side.
    #[inline(always)]
    fn distinct_rows(&self) -> Vec<usize> {
        let width = self.width();
        let mut distinct = vec![0; self.count() + 1];
        let mut found = 0;
        for first in (0..self.count()).step_by(self.rows_per_group) {
            distinct[found] = first;
            found += 1;
            let group = &self.rows[first * width..][..self.rows_per_group * width];
            let pairs = group.chunks_exact(width.max(1)).zip(group[width..].chunks_exact(width.max(1)));
            for (row, (before, values)) in (first + 1..).zip(pairs) {
                distinct[found] = row;
                found += usize::from(before[0] != values[0] || before[1..] != values[1..]);
            }
        }
        distinct.truncate(found);
        distinct.push(self.count());
        distinct
    }
}

/// How equal rows that lie side by side in a group go back through a network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Copies {
    /// Each gets its own gradient.
    Apart,
    /// They go back as one, and share their total gradient evenly. If they were copied from one source, as a resampler
    /// copies a parent, then that source's gradient is the same either way.
    Pooled,
}

/// The gradient of each input and parameter, in its own shape.
#[derive(Debug, Clone)]
pub struct DenseGradients {
    /// Of the rows.
    pub rows: Vec<f32>,
    /// Of the context.
    pub context: Vec<f32>,
    /// Of each layer's weight, then its bias; last of the skip path, if there is one.
    pub parameters: Vec<Vec<f32>>,
}

impl Dense<'_> {
    /// The output, `[groups, rows_per_group, outputs]`.
    pub fn forward(self, input: DenseInput) -> Vec<f32> {
        dispatch(forward::Forward { network: self, input })
    }

    /// The gradients, given the output's.
    pub fn backward(self, input: DenseInput, upstream: &[f32], copies: Copies) -> DenseGradients {
        dispatch(backward::Backward { network: self, input, upstream, copies })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{on_every_instruction_set, scattered};

    const SIZES: [usize; 4] = [5, 70, 64, 3];
    const GROUPS: usize = 3;
    const ROWS: usize = 27;

    /// The network in `f64`, from its definition. `all` is rows, context, layers and skip.
    fn plain(all: &[Vec<f64>]) -> Vec<f64> {
        let affine = |input: &[f64], weight: &[f64], onto: &[f64]| -> Vec<f64> {
            (0..onto.len())
                .map(|j| onto[j] + input.iter().enumerate().map(|(i, x)| x * weight[i * onto.len() + j]).sum::<f64>())
                .collect()
        };
        let silu = |values: Vec<f64>| values.into_iter().map(|x| x / (1.0 + (-x).exp())).collect::<Vec<_>>();
        let row = |i: usize| {
            let input = [&all[0][i * 2..][..2], &all[1][i / ROWS * 3..][..3]].concat();
            let hidden = silu(affine(&silu(affine(&input, &all[2], &all[3])), &all[4], &all[5]));
            affine(&input, &all[8], &affine(&hidden, &all[6], &all[7]))
        };
        (0..GROUPS * ROWS).flat_map(row).collect()
    }

    #[test]
    fn copies_of_a_row_get_its_output_but_only_within_its_group() {
        let weight = scattered(64 * 3, 64 * 3);
        let bias = scattered(64, 64);
        let last = scattered(64 * 2, 64 * 2);
        let context = scattered(3 * 2, 3 * 2);
        let layers = [Affine { weight: &weight, bias: &bias }, Affine { weight: &last, bias: &bias[..2] }];
        let network = Dense { layers: &layers, skip: None };
        let rows: Vec<f32> = (0..3 * 100).map(|i| (i / 3) as f32 / 50.0).collect();
        on_every_instruction_set(|| {
            let together =
                network.forward(DenseInput { rows: &rows, context: &context, groups: 3, rows_per_group: 100 });
            for (i, found) in together.chunks(2).enumerate() {
                let context = &context[i / 100 * 2..][..2];
                assert_eq!(
                    found,
                    network.forward(DenseInput { rows: &rows[i..=i], context, groups: 1, rows_per_group: 1 })
                );
            }
        });
    }

    #[test]
    fn pooling_copies_changes_no_gradient_of_their_source_or_of_a_parameter() {
        const PARTICLES: usize = 100;
        let lengths = [5 * 70, 70, 70 * 3, 3, 5 * 3, GROUPS * 3, GROUPS * PARTICLES * 3, GROUPS * PARTICLES * 2];
        let [first, shift, last, bias, skip, context, upstream, sources] =
            lengths.map(|length| scattered(length, length));
        let layers = [Affine { weight: &first, bias: &shift }, Affine { weight: &last, bias: &bias }];
        let network = Dense { layers: &layers, skip: Some(&skip) };
        // Sources have from one to five copies, which may lie on both sides of a group's end.
        let source_of = |row: usize| (17.0 * (row as f64 + 1.0).powf(0.4)) as usize + row.saturating_sub(250);
        let rows: Vec<f32> =
            (0..GROUPS * PARTICLES).flat_map(|row| &sources[source_of(row) * 2..][..2]).copied().collect();
        let input = DenseInput { rows: &rows, context: &context, groups: GROUPS, rows_per_group: PARTICLES };
        on_every_instruction_set(|| {
            let [apart, pooled] =
                [Copies::Apart, Copies::Pooled].map(|copies| network.backward(input, &upstream, copies));
            assert_ne!(apart.rows, pooled.rows);
            let [apart, pooled] = [apart, pooled].map(|found| {
                let mut of_sources = vec![0.0; sources.len()];
                for (i, gradient) in found.rows.iter().enumerate() {
                    of_sources[source_of(i / 2) * 2 + i % 2] += gradient;
                }
                [of_sources, found.context, found.parameters.concat()].concat()
            });
            for (apart, pooled) in apart.into_iter().zip(pooled) {
                assert!((apart - pooled).abs() < 1e-4 * (1.0 + apart.abs()), "{apart}, {pooled}");
            }
        });
    }

    #[test]
    fn values_and_gradients_match_the_definition() {
        let lengths = [GROUPS * ROWS * 2, GROUPS * 3]
            .into_iter()
            .chain(SIZES.windows(2).flat_map(|pair| [pair[0] * pair[1], pair[1]]))
            .chain([15]);
        let all: Vec<Vec<f32>> = lengths.enumerate().map(|(seed, length)| scattered(length, seed)).collect();
        let exact: Vec<Vec<f64>> = all.iter().map(|values| values.iter().copied().map(f64::from).collect()).collect();
        let upstream = scattered(GROUPS * ROWS * 3, 99);
        let layers = [2, 4, 6].map(|i| Affine { weight: &all[i], bias: &all[i + 1] });
        let network = Dense { layers: &layers, skip: Some(&all[8]) };
        let input = DenseInput { rows: &all[0], context: &all[1], groups: GROUPS, rows_per_group: ROWS };
        on_every_instruction_set(|| {
            for (found, expected) in network.forward(input).into_iter().zip(plain(&exact)) {
                assert!((f64::from(found) - expected).abs() < 1e-4);
            }
            let gradients = network.backward(input, &upstream, Copies::Apart);
            for (part, gradient) in
                [gradients.rows, gradients.context].into_iter().chain(gradients.parameters).enumerate()
            {
                assert_eq!(gradient.len(), all[part].len());
                for i in (0..gradient.len()).step_by(gradient.len() / 12 + 1) {
                    let loss = |step: f64| {
                        let mut moved = exact.clone();
                        moved[part][i] += step;
                        plain(&moved)
                            .iter()
                            .zip(&upstream)
                            .map(|(value, &weight)| value * f64::from(weight))
                            .sum::<f64>()
                    };
                    let expected = (loss(1e-6) - loss(-1e-6)) / 2e-6;
                    assert!(
                        (f64::from(gradient[i]) - expected).abs() < 1e-4 * (1.0 + expected.abs()),
                        "part {part}, entry {i}"
                    );
                }
            }
        });
    }
}
