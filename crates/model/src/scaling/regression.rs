//! Least-squares slopes, which can be rounded to whole numbers.

use nalgebra::{DMatrix, DVector};

/// Rounding may add this share to the squared residuals.
const ROUNDING_COST: f64 = 0.02;
/// A slope this near to ±1 may add the second share. An action that lags its estimate biases the slope by about that much.
const NEAR_ONE: [f64; 2] = [0.05, 0.5];

/// A fit on columns that are centred and of unit length.
pub struct Regression {
    design: DMatrix<f64>,
    lengths: Vec<f64>,
    targets: DVector<f64>,
    /// XᵀX.
    gram: DMatrix<f64>,
    solution: DVector<f64>,
}

impl Regression {
    /// `None` if there are too few rows for the columns.
    pub fn fit(mut design: DMatrix<f64>, targets: DVector<f64>) -> Option<Self> {
        let (rows, columns) = design.shape();
        if columns == 0 || rows < 10 * columns {
            return None;
        }
        let mut lengths = Vec::new();
        for mut column in design.column_iter_mut() {
            let mean = column.mean();
            column.add_scalar_mut(-mean);
            // A constant column is left with rounding alone, which this length drowns.
            let length = column.norm().max(1e-9 * mean.abs() * rows as f64).max(1e-100);
            column /= length;
            lengths.push(length);
        }
        let gram = design.tr_mul(&design) + DMatrix::identity(columns, columns) * 1e-11;
        let solution = gram.clone().cholesky()?.solve(&design.tr_mul(&targets));
        Some(Self { design, lengths, targets, gram, solution })
    }

    pub fn slopes(&self) -> Vec<f64> {
        self.solution.iter().zip(&self.lengths).map(|(slope, length)| slope / length).collect()
    }

    /// The slopes, each made a whole number where that costs next to nothing. A slope of 0.9999
    /// on a position is harmless where it was fitted, and ruinous ten times as far out.
    ///
    /// With Σ = (XᵀX)⁻¹, moving slope j by δ and refitting the rest adds δ²/Σⱼⱼ to the squared
    /// residuals, and moves them all by δ Σ.ⱼ/Σⱼⱼ.
    pub fn rounded_slopes(mut self) -> Vec<f64> {
        let Some(mut inverse) = self.gram.clone().cholesky().map(|factor| factor.inverse()) else {
            return self.slopes();
        };
        let residuals = self.targets.add_scalar(-self.targets.mean()) - &self.design * &self.solution;
        let of_near_one = NEAR_ONE[1] * residuals.norm_squared();
        let mut budget = ROUNDING_COST * residuals.norm_squared() + 1e-18 * self.targets.norm_squared();
        let mut widest_first: Vec<usize> = (0..self.lengths.len()).collect();
        widest_first.sort_by(|&a, &b| self.lengths[b].total_cmp(&self.lengths[a]));
        let mut wholes = vec![None; self.lengths.len()];
        for j in widest_first {
            let whole = (self.solution[j] / self.lengths[j]).round();
            let change = whole * self.lengths[j] - self.solution[j];
            let variance = inverse[(j, j)];
            let cost = change * change / variance;
            let is_near_one = whole.abs() == 1.0 && change.abs() <= NEAR_ONE[0] * self.lengths[j];
            if variance > 0.0 && (cost <= budget || is_near_one && cost <= of_near_one) {
                budget = (budget - cost).max(0.0);
                let column = inverse.column(j).into_owned();
                self.solution += &column * (change / variance);
                inverse -= &column * column.transpose() / variance;
                wholes[j] = Some(whole);
            }
        }
        self.slopes().into_iter().zip(wholes).map(|(slope, whole)| whole.unwrap_or(slope)).collect()
    }
}
