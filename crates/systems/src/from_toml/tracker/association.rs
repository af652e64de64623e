//! The update of a track on the plots of one scan.

use dipf_filters::linalg;

/// An update that shrinks a variance by more than this would lose half of its digits to a subtraction.
const SHARP: f64 = 1e8;

/// h, linearised at one row's prediction.
#[derive(Clone, Copy)]
pub struct Linearised<'a> {
    /// H.
    pub jacobian: &'a [f64],
    /// P Hᵀ.
    pub cross: &'a [f64],
}

/// What PDA believes of a scan.
pub struct Odds {
    pub detection: f64,
    pub density: f64,
}

/// P(χ² ≤ `gate`) with `m` degrees of freedom, by P(a + 1, x) = P(a, x) − xᵃ e⁻ˣ / Γ(a + 1).
fn gate_probability(gate: f64, m: usize) -> f64 {
    if gate.is_infinite() {
        return 1.0;
    }
    let x = 0.5 * gate;
    let mut probability = if m.is_multiple_of(2) { 1.0 } else { libm::erf(x.sqrt()) };
    for twice in (m % 2..m).step_by(2) {
        let a = 0.5 * twice as f64;
        probability -= (a * x.ln() - x - libm::lgamma(a + 1.0)).exp();
    }
    probability
}

/// The Kalman update of one row after another.
pub struct Association {
    n: usize,
    m: usize,
    /// Each plot less the expected one.
    pub innovations: Vec<f64>,
    /// K, row by row.
    pub gain: Vec<f64>,
    /// S, and its Cholesky factor.
    spread: Vec<f64>,
    root: Vec<f64>,
    distances: Vec<f64>,
    weights: Vec<f64>,
    combined: Vec<f64>,
    shrinkage: Vec<f64>,
    half: Vec<f64>,
    /// H and R, if the update is sharp.
    sharp: Option<[Vec<f64>; 2]>,
}

impl Association {
    pub fn new(n: usize, m: usize) -> Self {
        Self {
            n,
            m,
            innovations: Vec::new(),
            gain: vec![0.0; n * m],
            spread: vec![0.0; m * m],
            root: vec![0.0; m * m],
            distances: Vec::new(),
            weights: Vec::new(),
            combined: vec![0.0; m],
            shrinkage: vec![0.0; m * m],
            half: vec![0.0; n * m],
            sharp: None,
        }
    }

    /// S = H P Hᵀ + R and K = P Hᵀ S⁻¹, from `projected` = H P Hᵀ.
    pub fn prepare(&mut self, projected: &[f64], noise: &[f64], Linearised { jacobian, cross }: Linearised) {
        let m = self.m;
        let is_sharp = (0..m).any(|i| projected[i * m + i] > SHARP * noise[i * m + i]);
        self.sharp = is_sharp.then(|| [jacobian[..m * self.n].to_vec(), noise.to_vec()]);
        linalg::fill(&mut self.spread, m, m, |i, j| projected[i * m + j] + noise[i * m + j]);
        linalg::cholesky(&mut self.root, &self.spread, m);
        self.gain.copy_from_slice(&cross[..self.n * m]);
        for row in self.gain.chunks_exact_mut(m) {
            linalg::solve_lower(&self.root, row, m);
            linalg::solve_upper(&self.root, row, m);
        }
        self.innovations.clear();
    }

    /// Updates the mean and the covariance with which `track` begins. Returns the nearest plot in the gate, which
    /// also has the largest weight.
    pub fn update(&mut self, track: &mut [f64], gate: f64, odds: Option<Odds>) -> Option<usize> {
        let m = self.m;
        self.distances.clear();
        for innovation in self.innovations.chunks_exact(m) {
            self.combined.copy_from_slice(innovation);
            linalg::solve_lower(&self.root, &mut self.combined, m);
            let distance = linalg::row_dot(&self.combined, 0, &self.combined, 0, m);
            self.distances.push(if distance < gate { distance } else { f64::INFINITY });
        }
        let gated = self.distances.iter().enumerate().filter(|(_, distance)| distance.is_finite());
        let (nearest, _) = gated.min_by(|one, other| one.1.total_cmp(other.1))?;
        self.weights.clear();
        match odds {
            Some(odds) => self.weigh(nearest, gate, &odds),
            None => self.weights.extend((0..self.distances.len()).map(|plot| f64::from(plot == nearest))),
        }
        self.combine(track);
        Some(nearest)
    }

    /// βᵢ ∝ P_D N(νᵢ; 0, S) and β₀ ∝ λ (1 − P_D P_G), as in Bar-Shalom and Tse's PDA.
    fn weigh(&mut self, nearest: usize, gate: f64, odds: &Odds) {
        // Everything is over the nearest plot's term, which cannot underflow.
        let least = self.distances[nearest];
        let log_best = odds.detection.ln() + linalg::log_peak(&self.root, self.m) - 0.5 * least;
        let absent = odds.density * (1.0 - odds.detection * gate_probability(gate, self.m));
        let none = if absent > 0.0 { (absent.ln() - log_best).exp() } else { 0.0 };
        self.weights.extend(self.distances.iter().map(|distance| (0.5 * (least - distance)).exp()));
        let total = none + self.weights.iter().sum::<f64>();
        for weight in &mut self.weights {
            *weight /= total;
        }
    }

    /// x̂ ← x̂ + K ν and P ← P − K ((1 − β₀) S − Σ βᵢ νᵢνᵢᵀ + ν νᵀ) Kᵀ, with ν = Σ βᵢ νᵢ.
    fn combine(&mut self, track: &mut [f64]) {
        let Self { n, m, ref innovations, ref weights, ref gain, .. } = *self;
        let taken: f64 = weights.iter().sum();
        let plots = weights.len();
        linalg::fill(&mut self.combined, m, 1, |i, _| linalg::sum(plots, |k| weights[k] * innovations[k * m + i]));
        let combined = &self.combined;
        linalg::fill_symmetric(&mut self.shrinkage, m, |i, j| {
            let second = linalg::sum(plots, |k| weights[k] * innovations[k * m + i] * innovations[k * m + j]);
            let removed = match &self.sharp {
                Some([_, noise]) => -noise[i * m + j],
                None => self.spread[i * m + j],
            };
            taken * removed - (second - combined[i] * combined[j])
        });
        if let Some([jacobian, _]) = &self.sharp {
            keep_remainder(&mut track[n..][..n * n], gain, jacobian, taken, n, m);
        }
        linalg::product(&mut self.half, gain, &self.shrinkage, n, m, m);
        for i in 0..n {
            track[i] += linalg::row_dot(gain, i, combined, 0, m);
            for j in 0..=i {
                track[n + i * n + j] -= linalg::row_dot(&self.half, i, gain, j, m);
                track[n + j * n + i] = track[n + i * n + j];
            }
        }
    }
}

/// P ← β₀ P + (1 − β₀) (I − KH) P (I − KH)ᵀ. With (1 − β₀) K R Kᵀ it is Joseph's form, in which nothing cancels.
#[cold]
fn keep_remainder(covariance: &mut [f64], gain: &[f64], jacobian: &[f64], taken: f64, n: usize, m: usize) {
    let before = covariance.to_vec();
    let mut remainder = vec![0.0; n * n];
    let mut weighted = vec![0.0; n * n];
    linalg::fill(&mut remainder, n, n, |i, j| {
        f64::from(i == j) - linalg::sum(m, |k| gain[i * m + k] * jacobian[k * n + j])
    });
    linalg::product(&mut weighted, &remainder, &before, n, n, n);
    linalg::fill_symmetric(covariance, n, |i, j| {
        (1.0 - taken) * before[i * n + j] + taken * linalg::row_dot(&weighted, i, &remainder, j, n)
    });
}

#[cfg(test)]
mod tests {
    use super::gate_probability;

    #[test]
    fn the_tabled_quantiles_hold_95_percent() {
        for (m, gate) in [(1, 3.841_459), (2, 5.991_465), (3, 7.814_728), (4, 9.487_729), (5, 11.070_498)] {
            assert!((gate_probability(gate, m) - 0.95).abs() < 1e-6, "{m}");
        }
    }
}
