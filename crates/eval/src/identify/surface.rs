//! A quadratic through noisy values of a log-likelihood (Box and Wilson's response surface).

use nalgebra::{DMatrix, DVector};
use std::f64::consts::FRAC_1_SQRT_2;

/// How far out the design's star points lie.
const STAR: f64 = 2.2;

/// A central composite design around the unit ball, which begins with its centre twice.
pub fn design(dimension: usize) -> Vec<DVector<f64>> {
    let axis = |i: usize| DVector::from_fn(dimension, |j, _| f64::from(i == j));
    let mut points = vec![DVector::zeros(dimension); 2];
    for i in 0..dimension {
        points.extend([-STAR, -1.0, 1.0, STAR].map(|length| axis(i) * length));
        for j in 0..i {
            for [first, second] in [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]] {
                points.push((axis(i) * first + axis(j) * second) * FRAC_1_SQRT_2);
            }
        }
    }
    points
}

/// c + gᵀz − ½ zᵀHz.
pub struct Quadratic {
    pub gradient: DVector<f64>,
    pub curvature: DMatrix<f64>,
}

impl Quadratic {
    pub fn slope_at(&self, point: &DVector<f64>) -> DVector<f64> {
        &self.gradient - &self.curvature * point
    }
}

/// The least-squares quadratic of the total, and that of each piece.
pub struct Surface {
    pub total: Quadratic,
    pub pieces: Vec<Quadratic>,
}

impl Surface {
    /// `values` holds the pieces' log-likelihoods at each of the `points`. A cubic along each axis is fitted too and
    /// then dropped: the likelihood of a variance is skewed, which would move the quadratic's top.
    pub fn fit(points: &[DVector<f64>], values: &[Vec<f64>]) -> Option<Self> {
        let p = points[0].len();
        let terms = |z: &DVector<f64>| {
            let mut terms = vec![1.0];
            terms.extend(z.iter());
            terms.extend((0..p).flat_map(|i| (0..=i).map(move |j| -z[i] * z[j] * if i == j { 0.5 } else { 1.0 })));
            terms.extend(z.iter().map(|along| along.powi(3)));
            terms
        };
        let rows: Vec<Vec<f64>> = points.iter().map(terms).collect();
        let design = DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]);
        let targets = DMatrix::from_fn(values.len(), values[0].len(), |i, j| values[i][j] - values[0][j]);
        let coefficients = design.tr_mul(&design).cholesky()?.solve(&design.tr_mul(&targets));
        let quadratic = |fitted: DVector<f64>| Quadratic {
            gradient: fitted.rows(1, p).into(),
            curvature: DMatrix::from_fn(p, p, |i, j| fitted[1 + p + i.max(j) * (i.max(j) + 1) / 2 + i.min(j)]),
        };
        let pieces = coefficients.column_iter().map(|fitted| quadratic(fitted.into())).collect();
        Some(Self { total: quadratic(coefficients.column_sum()), pieces })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_is_recovered_exactly_from_under_a_cubic() {
        let points = design(3);
        let curvature = DMatrix::from_row_slice(3, 3, &[4.0, 1.0, -2.0, 1.0, 3.0, 0.5, -2.0, 0.5, 6.0]);
        let gradient = DVector::from_vec(vec![1.0, -2.0, 3.0]);
        let value = |z: &DVector<f64>| vec![7.0 + gradient.dot(z) + z[1].powi(3), -0.5 * z.dot(&(&curvature * z))];
        let total = Surface::fit(&points, &points.iter().map(value).collect::<Vec<_>>()).unwrap().total;
        assert!((total.gradient - gradient).amax() < 1e-12 && (total.curvature - curvature).amax() < 1e-12);
    }
}
