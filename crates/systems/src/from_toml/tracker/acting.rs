//! A tracker as the simulator and the I-PF run it, and its actions.

use super::models::Tracker;
use super::quantity::Quantity;
use super::scanning::Purpose;
use dipf_filters::{AttackerSpec, CustomAttacker, FilterError, Moment, Scan, Scene, Stream, angle};
use rand::RngExt;

type Outcome<T = ()> = Result<T, FilterError>;

/// The rows that move together, so that they stay in the cache.
const BLOCK: usize = 128;

impl Tracker {
    fn probabilities(&self, category: &Quantity, rows: &[f64], at: Moment) -> Outcome<Vec<f64>> {
        let all = category.at(rows, self.row.width, at)?;
        let mut totals = all.chunks_exact(category.function.len()).map(|shares| shares.iter().sum::<f64>());
        match totals.find(|total| (total - 1.0).abs() > 1e-6) {
            Some(total) => Err(category.error(format!("they must add up to 1, and add up to {total}"))),
            None => Ok(all),
        }
    }
}

impl CustomAttacker for Tracker {
    fn spec(&self) -> &AttackerSpec {
        &self.spec
    }

    fn start(&self, states: &mut [f64], scene: Scene, stream: &mut Stream) -> Outcome {
        self.begin(&self.start, states, scene, stream)
    }

    fn step(&self, states: &mut [f64], scene: Scene, stream: &mut Stream) -> Outcome {
        for rows in states.chunks_mut(BLOCK * self.row.width) {
            self.advance(rows, scene, stream, Purpose::Moving)?;
        }
        Ok(())
    }

    fn step_towards(
        &self,
        states: &mut [f64],
        action: &[f64],
        scene: Scene,
        stream: &mut Stream,
        log_ratios: &mut [f64],
    ) -> Outcome {
        for (rows, log_ratios) in states.chunks_mut(BLOCK * self.row.width).zip(log_ratios.chunks_mut(BLOCK)) {
            self.advance(rows, scene, stream, Purpose::Guiding { action, log_ratios })?;
        }
        Ok(())
    }

    fn step_and_tell_misses(&self, states: &mut [f64], scene: Scene, stream: &mut Stream) -> Outcome<Vec<bool>> {
        let mut missed = Vec::new();
        self.advance(states, scene, stream, Purpose::Missing(&mut missed))?;
        Ok(missed)
    }

    fn scan(&self, state: &mut [f64], scene: Scene, stream: &mut Stream, plots: &mut [f64]) -> Outcome<Option<Scan>> {
        let mut scan = Scan::default();
        self.advance(state, scene, stream, Purpose::Reporting { scan: &mut scan, plots })?;
        Ok(Some(scan))
    }

    fn act(&self, states: &[f64], scene: Scene, stream: &mut Stream, actions: &mut [f64]) -> Outcome {
        let p = self.spec.action_angles.len();
        let size = p + self.categories.len();
        if let Some(g) = &self.action {
            let values = g.map.at(states, self.row.width, scene.at)?;
            let mut noises = g.noise.at(states, self.row.width, scene.at);
            for (index, action) in actions.chunks_exact_mut(size).enumerate() {
                noises.of(index)?.sample(stream, &mut action[..p]);
                for i in 0..p {
                    action[i] = angle::difference(action[i], -values[index * p + i], g.angles[i]);
                }
            }
        }
        for (column, category) in (p..).zip(&self.categories) {
            let all = self.probabilities(category, states, scene.at)?;
            for (action, shares) in actions.chunks_exact_mut(size).zip(all.chunks_exact(category.function.len())) {
                let mut left = stream.random::<f64>() * shares.iter().sum::<f64>();
                let ends = |share: &f64| {
                    left -= share;
                    left < 0.0
                };
                action[column] = shares.iter().position(ends).unwrap_or(shares.len() - 1) as f64;
            }
        }
        Ok(())
    }

    fn log_likelihood(&self, states: &[f64], action: &[f64], scene: Scene, logs: &mut [f64]) -> Outcome {
        let (numbers, codes) = action.split_at(self.spec.action_angles.len());
        logs.fill(0.0);
        if let Some(g) = &self.action {
            // A particle at which g is undefined just gets no weight.
            let mut values = g.map.function.values(states, self.row.width, scene.at);
            let mut noises = g.noise.at(states, self.row.width, scene.at);
            for (index, (log, residual)) in logs.iter_mut().zip(values.chunks_exact_mut(numbers.len())).enumerate() {
                for (i, value) in residual.iter_mut().enumerate() {
                    *value = if numbers[i].is_nan() { 0.0 } else { angle::difference(numbers[i], *value, g.angles[i]) };
                }
                *log = noises.of(index)?.marginal(numbers).log_density(residual);
            }
        }
        for (category, &code) in self.categories.iter().zip(codes).filter(|(_, code)| !code.is_nan()) {
            let count = category.function.len();
            let place = (0..count).position(|place| place as f64 == code);
            let place = place.ok_or_else(|| category.error(format!("it has no value number {code}")))?;
            for (log, shares) in
                logs.iter_mut().zip(self.probabilities(category, states, scene.at)?.chunks_exact(count))
            {
                *log += shares[place].ln();
            }
        }
        Ok(())
    }
}
