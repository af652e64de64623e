//! The likelihood of a time-varying linear model, by a Kalman filter in `f64`.
//!
//! The state starts at zero, and moves by s ← A s + b + G ξ. Each step then has some scalar
//! measurements y = h·s + noise, which are taken one at a time so that nothing is factorised.

mod belief;
mod innovation;

pub use belief::Belief;

/// A model, and its measurements on some series. Rows go step by step, and within a step by series.
#[derive(Debug, Clone, Copy)]
pub struct Kalman {
    /// The number of series.
    pub series: usize,
    /// The length of the state.
    pub dimension: usize,
    /// The measurements of each step.
    pub measurements: usize,
    /// How many of them, from the first, the next step remembers. The others are only scored.
    pub kept: usize,
}

impl Kalman {
    /// What follows h in a measurement: y; the noise's usual variance, that of an outlier and the
    /// logit of an outlier; and 1 if it is present, or else 0.
    pub const FIELDS: usize = 5;

    /// A prediction whose variance passes this is shrunk to it, by a factor that counts as a constant.
    /// Early in training A can be unstable, and the covariance would grow until no digit is left of
    /// the gradient that leads back.
    pub const LARGEST_VARIANCE: f64 = 1e4;

    /// The lengths of a row of the dynamics and of the measurements.
    fn widths(self) -> [usize; 2] {
        let n = self.dimension;
        [2 * n * n + n, self.measurements * (n + Self::FIELDS)]
    }

    /// Fills `beliefs` with the prediction, and the belief after each measurement. Returns their
    /// negative log-likelihood.
    fn step(self, before: &Belief, dynamics: &[f32], measurements: &[f32], beliefs: &mut [Belief]) -> f64 {
        beliefs[0].predict(before, dynamics);
        beliefs[0].limit(Self::LARGEST_VARIANCE);
        let mut total = 0.0;
        for (i, measurement) in measurements.chunks_exact(self.dimension + Self::FIELDS).enumerate() {
            let (earlier, later) = beliefs.split_at_mut(i + 1);
            total += later[0].update(&earlier[i], measurement);
        }
        total
    }

    /// Each row's negative log-likelihood, given the earlier rows of its series. A row of
    /// `dynamics` holds A, b and G.
    pub fn nll(self, dynamics: &[f32], measurements: &[f32]) -> Vec<f32> {
        let [moving, measuring] = self.widths();
        let mut carried = vec![Belief::zero(self.dimension); self.series];
        let mut beliefs = vec![Belief::zero(self.dimension); self.measurements + 1];
        let mut terms = Vec::new();
        for (row, (dynamics, measurements)) in
            dynamics.chunks_exact(moving).zip(measurements.chunks_exact(measuring)).enumerate()
        {
            let carried = &mut carried[row % self.series];
            terms.push(self.step(carried, dynamics, measurements, &mut beliefs) as f32);
            std::mem::swap(carried, &mut beliefs[self.kept]);
        }
        terms
    }

    /// The gradients of [`nll`](Self::nll)'s dynamics and measurements.
    pub fn backward(self, dynamics: &[f32], measurements: &[f32], upstream: &[f32]) -> [Vec<f32>; 2] {
        let [moving, measuring] = self.widths();
        let width = self.dimension + Self::FIELDS;
        let steps = upstream.len() / self.series;
        let zero = Belief::zero(self.dimension);
        let mut of_dynamics = vec![0.0; dynamics.len()];
        let mut of_measurements = vec![0.0; measurements.len()];
        let mut history = vec![vec![zero.clone(); self.measurements + 1]; steps];
        let mut adjoint = zero.clone();
        let mut of_carried = zero.clone();
        for series in 0..self.series {
            for step in 0..steps {
                let row = step * self.series + series;
                let (earlier, later) = history.split_at_mut(step);
                let before = earlier.last().map_or(&zero, |beliefs| &beliefs[self.kept]);
                self.step(
                    before,
                    &dynamics[row * moving..][..moving],
                    &measurements[row * measuring..][..measuring],
                    &mut later[0],
                );
            }
            of_carried.clear();
            for step in (0..steps).rev() {
                let row = step * self.series + series;
                adjoint.clear();
                for i in (0..=self.measurements).rev() {
                    if i < self.measurements {
                        let place = row * measuring + i * width..row * measuring + (i + 1) * width;
                        let gradient = &mut of_measurements[place.clone()];
                        adjoint.undo_update(&history[step][i], &measurements[place], upstream[row].into(), gradient);
                    }
                    if i == self.kept {
                        adjoint.add(&of_carried);
                    }
                }
                adjoint.scale(history[step][0].shrunk);
                let before = if step == 0 { &zero } else { &history[step - 1][self.kept] };
                let place = row * moving..(row + 1) * moving;
                of_carried.undo_predict(&adjoint, before, &dynamics[place.clone()], &mut of_dynamics[place]);
            }
        }
        [of_dynamics, of_measurements]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unstable_model_that_is_measured_has_the_gradient_of_finite_differences() {
        const STEPS: usize = 100;
        let kalman = Kalman { series: 1, dimension: 2, measurements: 2, kept: 2 };
        let dynamics = [1.7, 0.6, -0.4, 1.5, 0.1, 0.0, 0.5, 0.1, 0.0, 0.4].repeat(STEPS);
        let measured = |step: usize| {
            let value = (step as f32).sin();
            [1.0, 0.3, value, 0.2, 0.2, 0.0, 1.0, -0.2, 1.0, -value, 0.3, 0.3, 0.0, 1.0]
        };
        let measurements: Vec<f32> = (0..STEPS).flat_map(measured).collect();
        let [gradient, _] = kalman.backward(&dynamics, &measurements, &[1.0; STEPS]);
        // The first steps are the farthest from the end, where the backward pass starts.
        for i in 0..20 {
            let total = |nudge: f32| {
                let mut nudged = dynamics.clone();
                nudged[i] += nudge;
                kalman.nll(&nudged, &measurements).into_iter().map(f64::from).sum::<f64>()
            };
            let slope = (total(1e-3) - total(-1e-3)) / 2e-3;
            assert!((f64::from(gradient[i]) - slope).abs() < 5e-3, "{i}: {} for {slope}", gradient[i]);
        }
    }
}
