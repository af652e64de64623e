//! A quadratic through noisy values of a log-likelihood (Box and Wilson's response surface).

use dipf_data::statistics::quantile;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::FRAC_1_SQRT_2;

/// How far out the design's star points lie.
const STAR: f64 = 2.2;
/// The places along each axis.
const ARM: [f64; 4] = [-STAR, -1.0, 1.0, STAR];
/// In a correlation, no piece counts for more than the one at this quantile of size. A lost track would decide it.
const HEAVIEST_PIECE: f64 = 0.9;

/// Where the curvature between two axes comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Coupling {
    /// Four more points for each pair.
    Measured,
    /// The pieces' gradients, which take no more points.
    FromScores,
}

/// A star around the unit ball, which begins with its centre twice. With pairs it is a central composite design.
pub fn design(dimension: usize, coupling: Coupling) -> Vec<DVector<f64>> {
    let axis = |i: usize| DVector::from_fn(dimension, |j, _| f64::from(i == j));
    let mut points = vec![DVector::zeros(dimension); 2];
    for i in 0..dimension {
        points.extend(ARM.map(|length| axis(i) * length));
        for j in (0..i).filter(|_| coupling == Coupling::Measured) {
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
    pub fn fit(points: &[DVector<f64>], values: &[Vec<f64>], coupling: Coupling) -> Option<Self> {
        let p = points[0].len();
        let is_fitted = |&(i, j): &(usize, usize)| i == j || coupling == Coupling::Measured;
        let pairs: Vec<(usize, usize)> = (0..p).flat_map(|i| (0..=i).map(move |j| (i, j))).filter(is_fitted).collect();
        let terms = |z: &DVector<f64>| {
            let mut terms = vec![1.0];
            terms.extend(z.iter());
            terms.extend(pairs.iter().map(|&(i, j)| -z[i] * z[j] * if i == j { 0.5 } else { 1.0 }));
            terms.extend(z.iter().map(|along| along.powi(3)));
            terms
        };
        let rows: Vec<Vec<f64>> = points.iter().map(terms).collect();
        let design = DMatrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]);
        let targets = DMatrix::from_fn(values.len(), values[0].len(), |i, j| values[i][j] - values[0][j]);
        let coefficients = design.tr_mul(&design).cholesky()?.solve(&design.tr_mul(&targets));
        let quadratic = |fitted: DVector<f64>| {
            let mut curvature = DMatrix::zeros(p, p);
            for (&(i, j), &entry) in pairs.iter().zip(fitted.iter().skip(1 + p)) {
                curvature[(i, j)] = entry;
                curvature[(j, i)] = entry;
            }
            Quadratic { gradient: fitted.rows(1, p).into(), curvature }
        };
        let pieces = coefficients.column_iter().map(|fitted| quadratic(fitted.into())).collect();
        let mut surface = Self { total: quadratic(coefficients.column_sum()), pieces };
        if coupling == Coupling::FromScores {
            surface.couple(&scores(points, &targets));
        }
        Some(surface)
    }

    /// The curvature is the covariance of the pieces' `scores` (Berndt, Hall, Hall and Hausman, 1974). That holds only
    /// near the top of a true model, so just their correlations are taken. A climb turns its axes to follow those, and
    /// then measures along them.
    fn couple(&mut self, scores: &DMatrix<f64>) {
        let roots = self.total.curvature.diagonal().map(|along| along.max(0.0).sqrt());
        let entry = |i: usize, j: usize| {
            if i == j { 0.0 } else { correlation(scores, i.max(j), i.min(j)) * (roots[i] * roots[j]) }
        };
        let coupling = DMatrix::from_fn(roots.len(), roots.len(), entry);
        let share = &coupling / self.pieces.len() as f64;
        for piece in &mut self.pieces {
            piece.curvature += &share;
        }
        self.total.curvature += coupling;
    }
}

/// A row for each piece: its gradient less the mean one, in each axis's usual size, and held to [`HEAVIEST_PIECE`].
/// No point lies off the centre along two axes, so the particles' noise adds nothing to a covariance.
fn scores(points: &[DVector<f64>], values: &DMatrix<f64>) -> DMatrix<f64> {
    let mut scores = values.tr_mul(&DMatrix::from_fn(points.len(), points[0].len(), |i, j| points[i][j]));
    for mut column in scores.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column /= column.lp_norm(1).max(f64::MIN_POSITIVE);
    }
    let heaviest = quantile(scores.row_iter().map(|row| row.norm()), HEAVIEST_PIECE).unwrap_or(f64::INFINITY);
    for mut row in scores.row_iter_mut().filter(|row| row.norm() > heaviest) {
        row *= heaviest / row.norm();
    }
    scores
}

/// Between two columns, shrunk by its own sampling variance (1 − r²)²/n, so that chance couples no axes.
fn correlation(scores: &DMatrix<f64>, i: usize, j: usize) -> f64 {
    let r = scores.column(i).dot(&scores.column(j)) / (scores.column(i).norm() * scores.column(j).norm());
    let variance = (1.0 - r * r).powi(2) / scores.nrows() as f64;
    if r * r > variance { r - variance / r } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadratic_is_recovered_exactly_from_under_a_cubic() {
        let points = design(3, Coupling::Measured);
        let curvature = DMatrix::from_row_slice(3, 3, &[4.0, 1.0, -2.0, 1.0, 3.0, 0.5, -2.0, 0.5, 6.0]);
        let gradient = DVector::from_vec(vec![1.0, -2.0, 3.0]);
        let value = |z: &DVector<f64>| vec![7.0 + gradient.dot(z) + z[1].powi(3), -0.5 * z.dot(&(&curvature * z))];
        let total =
            Surface::fit(&points, &points.iter().map(value).collect::<Vec<_>>(), Coupling::Measured).unwrap().total;
        assert!((total.gradient - gradient).amax() < 1e-12 && (total.curvature - curvature).amax() < 1e-12);
    }
}
