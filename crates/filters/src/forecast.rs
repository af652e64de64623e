use crate::cloud::WeightedPoints;
use crate::{AttackerSpec, FilterError, Map, Moment, System};

/// The distribution of a step's action, before it is seen.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Forecast {
    /// NaN for a component that is a mode.
    pub mean: Vec<f64>,
    /// Row by row, with the action's own noise. NaN for a component that is a mode.
    pub covariance: Vec<f64>,
    /// For each component that is a mode, the probability of each of its labels.
    pub probabilities: Vec<Vec<f64>>,
}

impl Forecast {
    /// That of `system`'s action, if x̂ begins each of the `rows` and has these normalised `weights`.
    /// `None` if g or its variance is not finite there.
    ///
    /// # Errors
    /// If the action's noise is no distribution at one of them.
    #[doc(hidden)]
    pub fn of_cloud(
        system: &dyn System,
        rows: &[f64],
        weights: &[f64],
        at: Moment,
    ) -> Result<Option<Self>, FilterError> {
        let channel = &system.spec().action;
        let n = system.spec().state.dimension();
        let m = channel.dimension();
        let width = rows.len() / weights.len();
        let mut actions = vec![0.0; weights.len() * m];
        system.apply_to_rows(Map::Action, rows, width, at, &mut actions);

        // A particle at which g is undefined will get no weight from any action.
        let mut weights = weights.to_vec();
        let mut added = vec![0.0; m * m];
        for ((row, action), weight) in rows.chunks_exact(width).zip(actions.chunks_exact_mut(m)).zip(&mut weights) {
            if *weight == 0.0 || !action.iter().all(|value| value.is_finite()) {
                *weight = 0.0;
                continue;
            }
            let noise = channel.noise_at(&row[..n], at)?;
            channel.add(noise.mean(), action);
            for (total, entry) in added.iter_mut().zip(noise.covariance()) {
                *total += *weight * entry;
            }
        }
        let total: f64 = weights.iter().sum();
        for weight in &mut weights {
            *weight /= total;
        }

        // The law of total variance: Var a = Var g(x̂) + E R(x̂).
        let mut moments =
            WeightedPoints { rows: &actions, width: m, weights: &weights, angles: &channel.angles }.moments();
        for (entry, added) in moments.covariance.iter_mut().zip(added) {
            *entry += added / total;
        }
        Ok(Self::finite(moments.mean, moments.covariance))
    }

    /// From an action that each particle has drawn. `None` if any that has weight lacks a number.
    pub(crate) fn of_draws(spec: &AttackerSpec, actions: &[f64], weights: &[f64]) -> Option<Self> {
        let width = actions.len() / weights.len();
        let p = spec.action_angles.len();
        let mut forecast =
            Self { mean: vec![f64::NAN; width], covariance: vec![f64::NAN; width * width], probabilities: Vec::new() };
        if p > 0 {
            let moments = WeightedPoints { rows: actions, width, weights, angles: &spec.action_angles }.moments();
            let numbers = Self::finite(moments.mean, moments.covariance)?;
            forecast.mean[..p].copy_from_slice(&numbers.mean);
            for (row, numbers) in forecast.covariance.chunks_exact_mut(width).zip(numbers.covariance.chunks_exact(p)) {
                row[..p].copy_from_slice(numbers);
            }
        }
        for (column, values) in (p..).zip(&spec.categories) {
            let mut shares = vec![0.0; values.len()];
            for (action, weight) in actions.chunks_exact(width).zip(weights).filter(|(action, _)| action[column] >= 0.0)
            {
                *shares.get_mut(action[column] as usize)? += weight;
            }
            forecast.probabilities.push(shares);
        }
        Some(forecast)
    }

    pub(crate) fn finite(mean: Vec<f64>, covariance: Vec<f64>) -> Option<Self> {
        let is_finite = mean.iter().chain(&covariance).all(|number| number.is_finite());
        is_finite.then_some(Self { mean, covariance, probabilities: Vec::new() })
    }
}
