//! Finds the linear function of x̂, x and u at which one of each row's peaks lies, along one axis of the bins.
//!
//! A row's likelihood, over that of peaks which follow nothing, is 1 − ρ + ρ Σ share · N(place; line, σ²) / h(place),
//! where h is the density of all peaks. Expectation-maximisation climbs that.

use super::peaks::Peak;
use nalgebra::{Complex, DMatrix, DVector};
use std::f64::consts::TAU;

const ITERATIONS: usize = 30;
/// In bins. No peak is placed more finely.
const LEAST_DEVIATION: f64 = 0.1;
/// A slope is kept if it is so many standard errors from zero.
const SIGNIFICANT: f64 = 4.5;
/// Round a circle, gains are tried in steps of this many radians for each deviation of the regressor,
const PHASE_STEP: f64 = 0.3;
/// and so many of those either way.
const PHASE_STEPS: usize = 400;

/// The peaks of some rows, and what they may follow.
pub struct Evidence<'a> {
    /// A row for each. The columns are standardised, but for the last, which is 1.
    design: &'a DMatrix<f64>,
    peaks: &'a [Vec<Peak>],
    axis: usize,
    /// h, for each bin.
    density: Vec<f64>,
}

#[derive(Debug, Clone)]
pub struct Line {
    pub slopes: DVector<f64>,
    /// The bins of a full turn, if they wrap around.
    pub period: Option<usize>,
    deviation: f64,
    /// ρ.
    found: f64,
    /// The mean log of the likelihood ratio.
    pub gain: f64,
}

impl Line {
    fn miss(&self, place: f64, expected: f64) -> f64 {
        let miss = place - expected;
        self.period.map_or(miss, |period| miss - period as f64 * (miss / period as f64).round())
    }
}

/// The weighted normal equations of the rows' misses.
struct Equations {
    gram: DMatrix<f64>,
    moments: DVector<f64>,
}

impl Equations {
    /// The slopes of the `kept` columns alone, and their variances for a σ of 1.
    fn solve(&self, kept: &[usize]) -> Option<[DVector<f64>; 2]> {
        let mut gram = self.gram.select_rows(kept).select_columns(kept);
        let ridge = 1e-9 * gram.diagonal().max();
        gram.set_diagonal(&gram.diagonal().add_scalar(ridge));
        let inverse = gram.cholesky()?.inverse();
        Some([&inverse * self.moments.select_rows(kept), inverse.diagonal()])
    }
}

impl<'a> Evidence<'a> {
    /// Along an `axis` of so many `bins`.
    pub fn new(design: &'a DMatrix<f64>, peaks: &'a [Vec<Peak>], axis: usize, bins: usize) -> Self {
        let mut density = vec![1.0; bins];
        for peak in peaks.iter().flatten() {
            density[(peak.place[axis].round() as usize).min(bins - 1)] += peak.share;
        }
        let total = (peaks.len() + bins) as f64;
        Self { design, peaks, axis, density: density.into_iter().map(|count| count / total).collect() }
    }

    fn start(&self, slopes: DVector<f64>, period: Option<usize>, deviation: f64) -> Line {
        Line { slopes, period, deviation, found: 0.8, gain: 0.0 }
    }

    /// Scores the `line`, and gives it the σ and the ρ that its peaks have.
    fn expect(&self, line: &mut Line) -> Equations {
        let expected = self.design * &line.slopes;
        let mut weights = DVector::zeros(self.peaks.len());
        let mut targets = DVector::zeros(self.peaks.len());
        let mut squares = 0.0;
        let mut gain = 0.0;
        for (row, peaks) in self.peaks.iter().enumerate() {
            let mut sums = [0.0; 3];
            for peak in peaks {
                let place = peak.place[self.axis];
                let miss = line.miss(place, expected[row]);
                let gaussian = (-0.5 * (miss / line.deviation).powi(2)).exp() / (line.deviation * TAU.sqrt());
                let density = self.density[(place.round() as usize).min(self.density.len() - 1)];
                let ratio = line.found * peak.share * gaussian / density;
                sums = [sums[0] + ratio, sums[1] + ratio * miss, sums[2] + ratio * miss * miss];
            }
            let total = 1.0 - line.found + sums[0];
            weights[row] = sums[0] / total;
            targets[row] = (sums[0] * expected[row] + sums[1]) / total;
            squares += sums[2] / total;
            gain += total.ln();
        }
        line.gain = gain / self.peaks.len() as f64;
        line.found = weights.mean().clamp(0.2, 0.98);
        line.deviation = (squares / weights.sum()).sqrt().max(LEAST_DEVIATION);
        let mut weighted = self.design.clone();
        for mut column in weighted.column_iter_mut() {
            column.component_mul_assign(&weights);
        }
        Equations { gram: weighted.tr_mul(self.design), moments: self.design.tr_mul(&targets) }
    }

    fn climb(&self, mut line: Line) -> Option<Line> {
        let all: Vec<usize> = (0..self.design.ncols()).collect();
        for _ in 0..ITERATIONS {
            [line.slopes, _] = self.expect(&mut line).solve(&all)?;
        }
        Some(line)
    }

    /// Sets the slopes that chance explains to zero, the weakest first.
    pub fn pruned(&self, mut line: Line) -> Option<Line> {
        let equations = self.expect(&mut line);
        let mut kept: Vec<usize> = (0..self.design.ncols()).collect();
        loop {
            let [slopes, variances] = equations.solve(&kept)?;
            let strength = |i: usize| slopes[i].abs() / (line.deviation * variances[i].sqrt());
            match (0..kept.len() - 1).min_by(|&one, &other| strength(one).total_cmp(&strength(other))) {
                Some(weakest) if strength(weakest) < SIGNIFICANT => drop(kept.remove(weakest)),
                _ => {
                    line.slopes.fill(0.0);
                    for (&column, &slope) in kept.iter().zip(&slopes) {
                        line.slopes[column] = slope;
                    }
                    return Some(line);
                }
            }
        }
    }

    /// For bins that end. It starts from the least squares of all peaks, which ghosts flatten but do not turn.
    pub fn straight(&self) -> Option<Line> {
        let mean = |peaks: &Vec<Peak>| peaks.iter().map(|peak| peak.share * peak.place[self.axis]).sum::<f64>();
        let means = DVector::from_iterator(self.peaks.len(), self.peaks.iter().map(mean));
        let equations = Equations { gram: self.design.tr_mul(self.design), moments: self.design.tr_mul(&means) };
        let [slopes, _] = equations.solve(&Vec::from_iter(0..self.design.ncols()))?;
        let deviation = (means - self.design * &slopes).norm() / (self.peaks.len() as f64).sqrt();
        self.climb(self.start(slopes, None, deviation.max(1.0)))
    }

    /// For bins that wrap around. It starts from the highest peak of a periodogram along any of the `directions`.
    pub fn round(&self, period: usize, directions: &[DVector<f64>]) -> Option<Line> {
        let per_bin = TAU / period as f64;
        let phasor = |peaks: &Vec<Peak>| -> Complex<f64> {
            peaks.iter().map(|peak| peak.share * Complex::new(0.0, per_bin * peak.place[self.axis]).exp()).sum()
        };
        let phasors: Vec<Complex<f64>> = self.peaks.iter().map(phasor).collect();
        let mean = phasors.iter().sum::<Complex<f64>>() / phasors.len() as f64;
        let mut best: Option<(f64, DVector<f64>)> = None;
        for direction in directions {
            let regressor = self.design * direction;
            let unit = direction / regressor.variance().sqrt();
            let regressor = self.design * &unit;
            for step in [PHASE_STEP, -PHASE_STEP] {
                let turns: Vec<Complex<f64>> =
                    regressor.iter().map(|value| Complex::new(0.0, -step * value).exp()).collect();
                // Without their mean, peaks that stand still would win.
                let mut turned: Vec<Complex<f64>> = phasors.iter().map(|phasor| phasor - mean).collect();
                for steps in 1..=PHASE_STEPS {
                    let mut sum = Complex::new(0.0, 0.0);
                    for (phasor, turn) in turned.iter_mut().zip(&turns) {
                        *phasor *= turn;
                        sum += *phasor;
                    }
                    if sum.norm() > best.as_ref().map_or(0.0, |(power, _)| *power) {
                        let mut slopes = &unit * (step * steps as f64 / per_bin);
                        slopes[self.design.ncols() - 1] += sum.arg() / per_bin;
                        best = Some((sum.norm(), slopes));
                    }
                }
            }
        }
        self.climb(self.start(best?.1, Some(period), period as f64 / 12.0))
    }

    /// The same `line`, on bins that wrap around.
    pub fn wrapped(&self, line: &Line, period: usize) -> Option<Line> {
        self.climb(Line { period: Some(period), ..line.clone() })
    }
}
