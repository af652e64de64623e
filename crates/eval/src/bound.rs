//! The recursive Cramér-Rao lower bound, and the EKF's covariance along each true trajectory, which is no bound.

use crate::metrics::Averages;
use dipf_data::{Dataset, Series, Signal};
use dipf_filters::{FilterError, ForwardKind, GaussianStep, Map, Moment, Noise, Seed, System};
use nalgebra::DMatrix;

type Matrix = DMatrix<f64>;

fn covariance(noise: &Noise) -> Matrix {
    Matrix::from_row_slice(noise.dimension(), noise.dimension(), noise.covariance())
}

fn jacobian(system: &dyn System, map: Map, state: &[f64], at: Moment) -> Matrix {
    let rows = system.spec().channel(map).dimension();
    let mut value = vec![0.0; rows];
    let mut entries = vec![0.0; rows * state.len()];
    system.linearise(map, state, at, &mut value, &mut entries);
    Matrix::from_row_slice(rows, state.len(), &entries)
}

/// J⁻¹ after a measurement. By the inversion lemma, so that the prediction may be singular.
fn informed(predicted: Matrix, h: &Matrix, r: &Matrix) -> Result<Matrix, FilterError> {
    let cross = h * &predicted;
    let innovation = (&cross * h.transpose() + r).cholesky().ok_or(FilterError::Diverged)?;
    let gain = innovation.solve(&cross).transpose();
    let remainder = Matrix::identity(predicted.nrows(), predicted.nrows()) - &gain * h;
    Ok(&remainder * predicted * remainder.transpose() + &gain * r * gain.transpose())
}

/// The bound on the attacker's mean squared error at each step, for additive Gaussian noise:
/// J′ = Q⁻¹ + E[Hᵀ R⁻¹ H] − Q⁻¹ E[F] (J + E[Fᵀ Q⁻¹ F])⁻¹ E[F]ᵀ Q⁻¹ (Tichavský, Muravchik and Nehorai,
/// IEEE TSP 1998). The expectations are over the series, and over fresh draws of the start.
pub fn cramer_rao(system: &dyn System, data: &Dataset, seed: Seed) -> Result<Averages, FilterError> {
    let spec = system.spec();
    let invert = |matrix: Matrix| matrix.try_inverse().ok_or(FilterError::Diverged);
    let process = invert(covariance(&spec.state.noise))?;
    let sensor = invert(covariance(&spec.observation.noise))?;
    let mut information = invert(covariance(&spec.true_start))?;
    let n = spec.state.dimension();
    let share = 1.0 / data.series().len() as f64;
    let mut stream = seed.named("bound").stream();
    let mut start = vec![0.0; n];
    let mut traces = Averages::new(data);
    for index in 0..data.series().iter().map(Series::steps).min().unwrap_or(0) {
        let mut slope = Matrix::zeros(n, n);
        let mut carried = information;
        information = process.clone();
        for series in data.series() {
            let at = Moment::new(index + 1, series.row(Signal::Input, index));
            spec.true_start.sample(&mut stream, &mut start);
            let before = if index == 0 { &start } else { series.row(Signal::State, index - 1) };
            let f = jacobian(system, Map::Transition, before, at.before());
            let h = jacobian(system, Map::Observation, series.row(Signal::State, index), at);
            carried += f.transpose() * &process * &f * share;
            information += h.transpose() * &sensor * h * share;
            slope += f * share;
        }
        information -= &process * &slope * invert(carried)? * slope.transpose() * &process;
        let trace = invert(information.clone())?.trace();
        for number in 0..data.series().len() {
            traces.add(number, index, trace);
        }
    }
    Ok(traces)
}

/// The trace of J⁻¹, with J′ = (F J⁻¹ Fᵀ + Q)⁻¹ + Hᵀ R⁻¹ H along each trajectory of x.
pub fn forward(system: &dyn System, data: &Dataset) -> Result<Averages, FilterError> {
    let spec = system.spec();
    let mut traces = Averages::new(data);
    for (number, series) in data.series().iter().enumerate() {
        let mut bound = covariance(&spec.attacker_start);
        let mut before = spec.true_start.mean();
        for index in 0..series.steps() {
            let state = series.row(Signal::State, index);
            let at = Moment::new(index + 1, series.row(Signal::Input, index));
            let f = jacobian(system, Map::Transition, before, at.before());
            let predicted = &f * bound * f.transpose() + covariance(&spec.state.noise);
            bound = informed(
                predicted,
                &jacobian(system, Map::Observation, state, at),
                &covariance(&spec.observation.noise),
            )?;
            traces.add(number, index, bound.trace());
            before = state;
        }
    }
    Ok(traces)
}

/// The same along an EKF attacker's x̂: F is (I − KH)F, and Q is K R Kᵀ.
pub fn inverse(system: &dyn System, data: &Dataset) -> Result<Averages, FilterError> {
    let spec = system.spec();
    let mut traces = Averages::new(data);
    let n = spec.state.dimension();
    let mut ekf = GaussianStep::new(system, ForwardKind::Ekf.into())?;
    for (number, series) in data.series().iter().enumerate() {
        let mut belief = [spec.attacker_start.mean(), spec.attacker_start.covariance()].concat();
        let mut bound = covariance(&spec.inverse_start);
        for index in 0..series.steps() {
            let y = series.row(Signal::Observation, index);
            let at = Moment::new(index + 1, series.row(Signal::Input, index));
            if index == 0 {
                system.place_attacker_start(y, at, &mut belief[..n]);
            }
            ekf.advance(&mut belief, y, at);
            let f = Matrix::from_row_slice(n, n, &ekf.sensitivity());
            let gain = Matrix::from_row_slice(n, y.len(), ekf.gain());
            let predicted = &f * bound * f.transpose() + &gain * covariance(&spec.observation.noise) * gain.transpose();
            bound =
                informed(predicted, &jacobian(system, Map::Action, &belief[..n], at), &covariance(&spec.action.noise))?;
            traces.add(number, index, bound.trace());
        }
    }
    Ok(traces)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::running::{Forward, run_on};
    use dipf_data::Simulator;
    use dipf_filters::{Estimator, InverseKind, KnownModel};
    use dipf_systems::SystemSource;

    #[test]
    fn on_a_linear_system_the_bounds_are_the_kalman_covariances() {
        let system = SystemSource::open("linear").unwrap().build().unwrap();
        let seed = Seed::new(0);
        let data = Simulator::new(system.clone(), ForwardKind::Kf.into()).unwrap().dataset("", 1, seed).unwrap();
        let check = |bound: Averages, filter: &dyn Estimator, measured| {
            for (bound, estimate) in
                bound.curve().iter().zip(&run_on(filter, data.series(), measured, seed, &()).unwrap()[0])
            {
                let covariance = estimate.covariance.as_ref().unwrap();
                assert!((bound - covariance[0] - covariance[3]).abs() < 1e-9);
            }
        };
        let kf = Forward::new(system.clone(), ForwardKind::Kf.into()).unwrap();
        check(forward(&*system, &data).unwrap(), &kf, Signal::Observation);
        check(cramer_rao(&*system, &data, seed).unwrap(), &kf, Signal::Observation);
        let ikf = KnownModel::new(system.clone(), InverseKind::Ikf.into()).unwrap();
        check(inverse(&*system, &data).unwrap(), &ikf, Signal::Action);
    }

    #[test]
    fn on_growth_the_bound_is_that_of_tichavsky() {
        let system = SystemSource::open("growth").unwrap().build().unwrap();
        let seed = Seed::new(0);
        let data = Simulator::new(system.clone(), ForwardKind::Ekf.into()).unwrap().dataset("", 4000, seed).unwrap();
        let curve = cramer_rao(&*system, &data, seed).unwrap().time_averaged_root();
        assert!((curve[0] - 0.73).abs() < 0.02 && (curve[49] - 0.93).abs() < 0.02, "{curve:?}");
    }
}
