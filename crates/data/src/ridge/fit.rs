//! Chooses the lags and the penalty by cross-validation, from each fold's sums of products.

use super::inputs::Inputs;
use crate::{Dataset, Series, Signal};
use nalgebra::DMatrix;

const FOLDS: usize = 5;
const LAGS: [usize; 6] = [1, 2, 4, 8, 16, 32];
/// On regressors of unit size.
const PENALTIES: [f64; 5] = [0.1, 3.0, 10.0, 30.0, 100.0];
/// The rows are cut off once their products would take so many multiplications.
const MOST_PRODUCTS: usize = 1_000_000_000;
/// The rows whose products are taken at once.
const BLOCK: usize = 256;

/// Each row has its regressors and then its targets, and `products` is the sum of row · rowᵀ.
struct Sums {
    products: DMatrix<f64>,
    waiting: Vec<f64>,
}

impl Sums {
    fn add(&mut self, row: impl Iterator<Item = f64>) {
        self.waiting.extend(row);
        if self.waiting.len() >= BLOCK * self.products.nrows() {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let width = self.products.nrows();
        let rows = DMatrix::from_column_slice(width, self.waiting.len() / width, &self.waiting);
        self.products.gemm(1.0, &rows, &rows.transpose(), 1.0);
        self.waiting.clear();
    }
}

/// The slopes of the `targets` on the `used` regressors.
fn solve(products: &DMatrix<f64>, used: &[usize], targets: &[usize], penalty: f64) -> Option<DMatrix<f64>> {
    let rows = products.select_rows(used);
    let gram = rows.select_columns(used) + DMatrix::identity(used.len(), used.len()) * penalty;
    Some(gram.cholesky()?.solve(&rows.select_columns(targets)))
}

/// Σ ‖y − Bᵀz‖² = Σ yᵀy + tr Bᵀ(Σ zzᵀ B − 2 Σ zyᵀ), less its first term, which no choice changes.
fn squared_error(products: &DMatrix<f64>, used: &[usize], targets: &[usize], slopes: &DMatrix<f64>) -> f64 {
    let rows = products.select_rows(used);
    slopes.dot(&(rows.select_columns(used) * slopes - rows.select_columns(targets) * 2.0))
}

/// The slopes of each of so many `targets`, under the settings with the least error on the folds that they did not see.
fn best_slopes(folds: &[DMatrix<f64>], inputs: &Inputs, targets: usize) -> Vec<Vec<f64>> {
    let width = inputs.width(inputs.lags());
    let targets: Vec<usize> = (width..width + targets).collect();
    let total: DMatrix<f64> = folds.iter().sum();
    let others: Vec<DMatrix<f64>> = folds.iter().map(|fold| &total - fold).collect();
    let mut best = (f64::INFINITY, vec![0], PENALTIES[0]);
    for lags in LAGS.into_iter().filter(|&lags| lags <= inputs.lags()) {
        for first in [1 + inputs.levels(), 1] {
            let used: Vec<usize> = [0].into_iter().chain(first..inputs.width(lags)).collect();
            for penalty in PENALTIES {
                let of_fold = |(fold, others)| {
                    Some(squared_error(fold, &used, &targets, &solve(others, &used, &targets, penalty)?))
                };
                let error: Option<f64> = folds.iter().zip(&others).map(of_fold).sum();
                if let Some(error) = error.filter(|&error| error < best.0) {
                    best = (error, used.clone(), penalty);
                }
            }
        }
    }
    let (_, used, penalty) = best;
    let Some(slopes) = solve(&total, &used, &targets, penalty) else { return vec![Vec::new(); targets.len()] };
    let spread_out = |target: usize| {
        let mut all = vec![0.0; used.last().map_or(0, |last| last + 1)];
        for (&place, &slope) in used.iter().zip(slopes.column(target).iter()) {
            all[place] = slope;
        }
        all
    };
    (0..targets.len()).map(spread_out).collect()
}

fn labels(series: &Series) -> impl Iterator<Item = &[f64]> {
    (0..series.steps()).map(|index| series.row(Signal::Estimate, index))
}

/// The slopes of each component's `target`, which is a function of its number, its label and x.
pub fn cross_validated(data: &Dataset, inputs: &Inputs, target: impl Fn(usize, f64, &[f64]) -> f64) -> Vec<Vec<f64>> {
    let components: Vec<usize> = (0..data.layout().width(Signal::Estimate)).collect();
    let is_alike = |&one: &usize, &other: &usize| {
        data.series().iter().flat_map(labels).all(|label| label[one].is_nan() == label[other].is_nan())
    };
    let groups = data.groups();
    let mut slopes = Vec::new();
    // Components that the same rows label share their regressors' products.
    for alike in components.chunk_by(is_alike) {
        let width = inputs.width(inputs.lags()) + alike.len();
        let empty = || Sums { products: DMatrix::zeros(width, width), waiting: Vec::new() };
        let mut folds: [Sums; FOLDS] = std::array::from_fn(|_| empty());
        let mut rows_left = MOST_PRODUCTS / width.pow(2);
        let is_labelled = |&position: &usize| labels(&data.series()[position]).any(|label| !label[alike[0]].is_nan());
        let labelled: Vec<_> = groups.iter().filter(|group| group.iter().any(is_labelled)).collect();
        for (number, group) in labelled.iter().enumerate() {
            if rows_left == 0 {
                break;
            }
            for series in group.iter().map(|&position| &data.series()[position]) {
                let mut history = inputs.start();
                for (index, label) in labels(series).enumerate() {
                    let state = series.row(Signal::State, index);
                    let regressors =
                        history.push(state, series.row(Signal::Input, index), series.row(Signal::Action, index));
                    if label[alike[0]].is_nan() || rows_left == 0 {
                        continue;
                    }
                    rows_left -= 1;
                    // A lone series is cut into stretches.
                    let fold = if labelled.len() > 1 { number % FOLDS } else { index * FOLDS / series.steps() };
                    let targets = alike.iter().map(|&i| target(i, label[i], state));
                    folds[fold].add(regressors.iter().copied().chain(targets));
                }
            }
        }
        let products = folds.map(|mut fold| {
            fold.flush();
            fold.products
        });
        slopes.extend(best_slopes(&products, inputs, alike.len()));
    }
    slopes
}
