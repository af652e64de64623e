//! Averages of a weighted cloud under a Gaussian kernel, without the matrix of all pairs.

use crate::aligned::{Aligned, padded};
use crate::simd::{add_scaled, dispatch, dot};
use crate::weights::normalise;
use pulp::{Simd, WithSimd};

/// For each query qᵢ, the average Σⱼ αᵢⱼ vⱼ with αᵢⱼ = softmaxⱼ(log wⱼ − ½ |qᵢ − kⱼ|²).
///
/// Its operands are the queries, the keys, the log-weights and the values, each with a row for each particle.
#[derive(Debug, Clone, Copy)]
pub struct Attention {
    /// The rows of a cloud.
    pub particles: usize,
    /// The width of a query and of a key.
    pub dimension: usize,
    /// The width of a value.
    pub width: usize,
}

impl Attention {
    /// The averages.
    pub fn forward(self, operands: [&[f32]; 4]) -> Vec<f32> {
        dispatch(Forward { shape: self, operands })
    }

    /// Each operand's gradient, from that of the averages.
    pub fn backward(self, operands: [&[f32]; 4], upstream: &[f32]) -> [Vec<f32>; 4] {
        dispatch(Backward { shape: self, operands, upstream })
    }
}

/// One cloud's rows as a padded line for each column.
fn columns(rows: &[f32], width: usize) -> Vec<Aligned> {
    let mut columns: Vec<_> = (0..width).map(|_| Aligned::zeros(padded(rows.len() / width))).collect();
    for (j, row) in rows.chunks_exact(width).enumerate() {
        for (column, &value) in columns.iter_mut().zip(row) {
            column[j] = value;
        }
    }
    columns
}

fn push_rows(columns: &[Aligned], count: usize, rows: &mut Vec<f32>) {
    for j in 0..count {
        rows.extend(columns.iter().map(|column| column[j]));
    }
}

struct Attending<'a> {
    queries: &'a [f32],
    keys: Vec<Aligned>,
    log_weights: &'a [f32],
    values: Vec<Aligned>,
    logits: Vec<f32>,
    /// α of the last query, with zeros for padding.
    shares: Aligned,
}

impl<'a> Attending<'a> {
    fn new(shape: Attention, [queries, keys, log_weights, values]: [&'a [f32]; 4], number: usize) -> Self {
        let rows_of =
            |all: &'a [f32], width: usize| &all[number * shape.particles * width..][..shape.particles * width];
        Self {
            queries: rows_of(queries, shape.dimension),
            keys: columns(rows_of(keys, shape.dimension), shape.dimension),
            log_weights: rows_of(log_weights, 1),
            values: columns(rows_of(values, shape.width), shape.width),
            logits: vec![0.0; shape.particles],
            shares: Aligned::zeros(padded(shape.particles)),
        }
    }

    #[inline(always)]
    fn attend<S: Simd>(&mut self, simd: S, query: &[f32]) {
        self.logits.copy_from_slice(self.log_weights);
        for (keys, coordinate) in self.keys.iter().zip(query) {
            for (logit, key) in self.logits.iter_mut().zip(keys.iter()) {
                *logit -= 0.5 * (key - coordinate) * (key - coordinate);
            }
        }
        normalise(simd, &self.logits, &mut self.shares);
    }
}

struct Forward<'a> {
    shape: Attention,
    operands: [&'a [f32]; 4],
}

impl WithSimd for Forward<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let Self { shape, operands } = self;
        let mut averages = Vec::with_capacity(operands[3].len());
        for number in 0..operands[2].len() / shape.particles {
            let mut cloud = Attending::new(shape, operands, number);
            for query in cloud.queries.chunks_exact(shape.dimension) {
                cloud.attend(simd, query);
                for values in &cloud.values {
                    averages.push(dot(simd, &cloud.shares, values));
                }
            }
        }
        averages
    }
}

struct Backward<'a> {
    shape: Attention,
    operands: [&'a [f32]; 4],
    upstream: &'a [f32],
}

impl WithSimd for Backward<'_> {
    type Output = [Vec<f32>; 4];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { shape, operands, upstream } = self;
        let line = || Aligned::zeros(padded(shape.particles));
        let mut of_queries = Vec::with_capacity(operands[0].len());
        let mut of_keys = Vec::with_capacity(operands[1].len());
        let mut of_log_weights = Vec::with_capacity(operands[2].len());
        let mut of_values = Vec::with_capacity(operands[3].len());

        let mut of_logits = line();
        let mut gaps = line();
        for (number, upstream) in upstream.chunks_exact(shape.particles * shape.width).enumerate() {
            let mut cloud = Attending::new(shape, operands, number);
            let mut own_keys: Vec<_> = cloud.keys.iter().map(|_| line()).collect();
            let mut own_values: Vec<_> = cloud.values.iter().map(|_| line()).collect();
            let mut own_log_weights = line();
            for (query, upstream) in cloud.queries.chunks_exact(shape.dimension).zip(upstream.chunks_exact(shape.width))
            {
                cloud.attend(simd, query);
                of_logits.fill(0.0);
                for ((values, gradient), &pull) in cloud.values.iter().zip(&mut own_values).zip(upstream) {
                    add_scaled(simd, &mut of_logits, pull, values);
                    add_scaled(simd, gradient, pull, &cloud.shares);
                }
                // The softmax turns the shares' gradient g into α (g − α·g).
                let mean = dot(simd, &of_logits, &cloud.shares);
                for (of_logit, share) in of_logits.iter_mut().zip(cloud.shares.iter()) {
                    *of_logit = share * (*of_logit - mean);
                }
                add_scaled(simd, &mut own_log_weights, 1.0, &of_logits);
                for ((keys, gradient), coordinate) in cloud.keys.iter().zip(&mut own_keys).zip(query) {
                    for (gap, key) in gaps.iter_mut().zip(keys.iter()) {
                        *gap = key - coordinate;
                    }
                    of_queries.push(dot(simd, &of_logits, &gaps));
                    for ((gradient, gap), pull) in gradient.iter_mut().zip(gaps.iter()).zip(of_logits.iter()) {
                        *gradient -= pull * gap;
                    }
                }
            }
            push_rows(&own_keys, shape.particles, &mut of_keys);
            push_rows(&own_values, shape.particles, &mut of_values);
            of_log_weights.extend_from_slice(&own_log_weights[..shape.particles]);
        }
        [of_queries, of_keys, of_log_weights, of_values]
    }
}
