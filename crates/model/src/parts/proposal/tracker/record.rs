//! What a particle says of its step besides its estimate, once training is over.

use crate::scaling::Scaling;
use dipf_filters::Conduct;

/// Coasting, a stray plot, a restart, and the distance to the target.
const CONDUCT: usize = 4;

pub struct Record<T> {
    /// The attacker's own, row by row.
    pub covariance: Vec<T>,
    pub conduct: Vec<T>,
    /// Of the process noise, the sensor's as it is assumed and as it is met, and the action's.
    pub variances: Vec<T>,
    pub rough_variances: Vec<T>,
    /// The mean and the covariance of the actions that are numbers, and the probability of each label.
    pub action: Vec<T>,
    pub action_covariance: Vec<T>,
    pub labels: Vec<T>,
    /// 1 for each label that it has used.
    pub used_labels: Vec<T>,
}

impl<T: Clone> Record<T> {
    pub fn flat(self) -> Vec<T> {
        [
            self.covariance,
            self.conduct,
            self.action,
            self.action_covariance,
            self.labels,
            self.used_labels,
            self.variances,
            self.rough_variances,
        ]
        .concat()
    }
}

impl Record<f64> {
    /// The inverse of [`flat`](Self::flat), for an action of so many `numbers`.
    pub fn read(mut row: &[f64], scaling: &Scaling, numbers: usize) -> Self {
        let mut take = |count: usize| row.split_off(..count).unwrap_or_default().to_vec();
        let covariance = take(scaling.estimate.len().pow(2));
        let conduct = take(CONDUCT);
        let action = take(numbers);
        let action_covariance = take(numbers * numbers);
        let labels = take(scaling.label_count());
        let used_labels = take(scaling.label_count());
        let (variances, rough_variances) = row.split_at(row.len() / 2);
        let [variances, rough_variances] = [variances, rough_variances].map(<[f64]>::to_vec);
        Self { covariance, conduct, variances, rough_variances, action, action_covariance, labels, used_labels }
    }

    /// The action alone of a `row`.
    pub fn action<'a>(row: &'a [f64], scaling: &Scaling, numbers: usize) -> &'a [f64] {
        &row[scaling.estimate.len().pow(2) + CONDUCT..][..numbers]
    }

    /// The mean of the particles' `rows` under their `weights`.
    pub fn mean(rows: &[f64], weights: &[f64], scaling: &Scaling, numbers: usize) -> Self {
        let mut mean = vec![0.0; rows.len() / weights.len()];
        for (row, weight) in rows.chunks_exact(mean.len()).zip(weights) {
            for (total, value) in mean.iter_mut().zip(row) {
                *total += weight * value;
            }
        }
        Self::read(&mean, scaling, numbers)
    }

    pub fn conduct(&self) -> Conduct {
        let [coasted, stray, restarted, distance] = std::array::from_fn(|i| self.conduct[i]);
        let variances = self.variances.clone();
        Conduct { coasted, stray, restarted, distance, variances, rough_variances: self.rough_variances.clone() }
    }
}
