//! The `linear` system against a Kalman filter, as one Gaussian over a whole series. It shares no code with the filters.

use dipf_data::{Series, Signal};
use dipf_filters::Estimate;
use nalgebra::{DMatrix, DVector, Matrix2, RowVector2, Vector2};

/// The mean and covariance of each step's position, velocity and action, given x.
pub struct Joint {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    actions: Vec<f64>,
    pub attacker_covariances: Vec<Vec<f64>>,
}

impl Joint {
    pub fn new(series: &Series, sensor_noise: f64, action_noise: f64) -> Self {
        let steps = series.steps();
        let f = Matrix2::new(1.0, 1.0, 0.0, 1.0);
        let q = Matrix2::new(1.0 / 3.0, 0.5, 0.5, 1.0) * 0.1;
        let h = RowVector2::new(1.0, 0.0);
        let mut p = Matrix2::identity();
        let mut estimate = Vector2::zeros();
        // How the estimate depends on each step's sensor noise.
        let mut response = nalgebra::Matrix2xX::zeros(steps);
        let mut mean = DVector::zeros(3 * steps);
        let mut root = DMatrix::zeros(3 * steps, 2 * steps);
        let mut attacker_covariances = Vec::new();
        for k in 0..steps {
            p = f * p * f.transpose() + q;
            let gain = p * h.transpose() / (p[0] + sensor_noise);
            let kept = Matrix2::identity() - gain * h;
            p = kept * p;
            estimate = kept * f * estimate + gain * series.row(Signal::State, k)[0];
            response = kept * f * response;
            response.set_column(k, &(gain * sensor_noise.sqrt()));
            for (row, component) in [0, 1, 0].into_iter().enumerate() {
                mean[3 * k + row] = estimate[component];
                root.view_mut((3 * k + row, 0), (1, steps)).copy_from(&response.row(component));
            }
            root[(3 * k + 2, steps + k)] = action_noise.sqrt();
            attacker_covariances.push(p.as_slice().to_vec());
        }
        Self {
            mean,
            covariance: &root * root.transpose(),
            actions: series.values(Signal::Action).to_vec(),
            attacker_covariances,
        }
    }

    /// The places of the first so many actions, their residuals, and their covariance.
    fn evidence(&self, seen: usize) -> (Vec<usize>, DVector<f64>, DMatrix<f64>) {
        let places: Vec<usize> = (0..seen).filter(|&k| !self.actions[k].is_nan()).map(|k| 3 * k + 2).collect();
        let residuals = DVector::from_fn(places.len(), |i, _| self.actions[places[i] / 3] - self.mean[places[i]]);
        let covariance = self.covariance.select_rows(&places).select_columns(&places);
        (places, residuals, covariance)
    }

    fn given(&self, wanted: &[usize], seen: usize) -> Estimate {
        let (places, residuals, covariance) = self.evidence(seen);
        let rows = self.covariance.select_rows(wanted);
        let cross = rows.select_columns(&places);
        let gain = &cross * covariance.try_inverse().unwrap();
        let mut estimate = Estimate::point((self.mean.select_rows(wanted) + &gain * residuals).as_slice().to_vec());
        estimate.covariance = Some((rows.select_columns(wanted) - gain * cross.transpose()).as_slice().to_vec());
        estimate
    }

    pub fn smoothed(&self) -> Vec<Estimate> {
        (0..self.actions.len()).map(|k| self.given(&[3 * k, 3 * k + 1], self.actions.len())).collect()
    }

    pub fn forecasts(&self) -> Vec<Estimate> {
        (0..self.actions.len()).map(|k| self.given(&[3 * k + 2], k)).collect()
    }

    pub fn log_likelihood(&self) -> f64 {
        let (_, residuals, covariance) = self.evidence(self.actions.len());
        let factor = (covariance * std::f64::consts::TAU).cholesky().unwrap();
        -0.5 * factor.ln_determinant() - std::f64::consts::PI * residuals.dot(&factor.solve(&residuals))
    }
}
