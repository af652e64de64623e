//! What a network of the context alone gives, kept so that it runs once for each row.

use burn::tensor::Tensor;
use std::ops::Range;
use std::sync::OnceLock;

/// The steps that go through a network together. Each one's gradient passes through a tensor as large as all of them.
const BLOCK: usize = 16;

/// A tensor for each step of a batch, found when it is first asked for.
pub(super) struct Memo {
    series: usize,
    steps: usize,
    blocks: Vec<OnceLock<Vec<Tensor<3>>>>,
}

impl Memo {
    pub fn new(series: usize, steps: usize) -> Self {
        Self { series, steps, blocks: vec![OnceLock::new(); steps.div_ceil(BLOCK)] }
    }

    /// What `find` gives for the `rows` of one step. It is called with those of several.
    pub fn recall(&self, rows: Range<usize>, find: impl FnOnce(Range<usize>) -> Tensor<3>) -> Tensor<3> {
        if rows.len() != self.series {
            return find(rows);
        }
        let step = rows.start / self.series;
        let first = step - step % BLOCK;
        let end = self.steps.min(first + BLOCK);
        let block = &self.blocks[step / BLOCK];
        block.get_or_init(|| find(first * self.series..end * self.series).split(self.series, 0))[step - first].clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Compute;
    use crate::testing::read;

    #[test]
    fn each_row_is_found_once_and_goes_to_its_own_step() {
        for steps in [1, 16, 37] {
            let memo = Memo::new(3, steps);
            let mut found = Vec::new();
            for first in (0..steps).flat_map(|step| [3 * step; 2]) {
                let recalled = memo.recall(first..first + 3, |rows| {
                    found.extend(rows.clone());
                    Compute::cpu().tensor(rows.clone().map(|row| row as f32).collect(), [rows.len(), 1, 1])
                });
                assert_eq!(read(&recalled), [0, 1, 2].map(|series| (first + series) as f64));
            }
            assert_eq!(found, Vec::from_iter(0..3 * steps));
        }
    }
}
