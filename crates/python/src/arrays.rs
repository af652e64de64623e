//! Estimates as NumPy's arrays.

use dipf::client::Collector;
use dipf::{Estimate, Future, Layout, Particles};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use std::collections::BTreeMap;

/// What NumPy takes for an array of `values`' type.
pub fn buffer<'py, T: bytemuck::NoUninit>(py: Python<'py>, values: &[T]) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, bytemuck::cast_slice(values))
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Quantity {
    Number(&'static str),
    Vector(&'static str),
    Matrix(&'static str),
    /// Of the labels of the mode with this number.
    Probabilities(usize),
}

/// One quantity, step after step. It is NaN at a step that has none.
struct Array {
    width: usize,
    values: Vec<f64>,
}

/// What a filter found, without a vector for each step.
pub struct Arrays {
    /// The steps that there will be. An array that grew to them would be held twice as it moved.
    capacity: usize,
    steps: usize,
    arrays: BTreeMap<Quantity, Array>,
    /// Each with its step. They differ in size.
    clouds: Vec<(usize, Particles)>,
}

const MEAN: Quantity = Quantity::Vector("mean");

impl Arrays {
    /// Adds the `values` of whole steps, of which the first is `step`.
    fn put(&mut self, quantity: Quantity, step: usize, width: usize, values: &[f64]) {
        let array = self
            .arrays
            .entry(quantity)
            .or_insert_with(|| Array { width, values: Vec::with_capacity(self.capacity * width) });
        array.values.resize(step * width, f64::NAN);
        array.values.extend_from_slice(values);
    }

    fn add_step(&mut self, estimate: Estimate) {
        let step = self.steps;
        let mut put = |quantity, values: Option<&[f64]>| {
            if let Some(values) = values {
                self.put(quantity, step, values.len(), values);
            }
        };
        put(MEAN, Some(&estimate.mean));
        put(Quantity::Matrix("cov"), estimate.covariance.as_deref());
        put(Quantity::Number("ess"), estimate.ess.as_ref().map(std::slice::from_ref));
        put(Quantity::Number("log_lik"), estimate.log_likelihood.as_ref().map(std::slice::from_ref));
        put(Quantity::Matrix("attacker_cov"), estimate.attacker_covariance.as_deref());
        put(Quantity::Number("missed"), estimate.missed.as_ref().map(std::slice::from_ref));
        if let Some(forecast) = &estimate.forecast {
            put(Quantity::Vector("action_mean"), Some(&forecast.mean));
            put(Quantity::Matrix("action_cov"), Some(&forecast.covariance));
            for (mode, probabilities) in forecast.probabilities.iter().enumerate() {
                put(Quantity::Probabilities(mode), Some(probabilities));
            }
        }
        self.clouds.extend(estimate.particles.map(|cloud| (step, cloud)));
        self.steps += 1;
    }

    /// With a row for each plan, each of the `samples` and each step, in that order.
    pub fn of_futures(futures: &[Future], samples: usize) -> Self {
        let mut arrays = Self::for_steps(futures.iter().map(|future| samples * future.steps.len()).sum());
        for (future, sample) in futures.iter().flat_map(|future| (0..samples).map(move |sample| (future, sample))) {
            for draws in &future.steps {
                let row = arrays.steps;
                let fields = [
                    (Quantity::Vector("xhat"), Some(&draws.estimates)),
                    (Quantity::Vector("a"), draws.actions.as_ref()),
                    (Quantity::Matrix("attacker_cov"), draws.attacker_covariances.as_ref()),
                ];
                for (quantity, all) in fields.into_iter().filter_map(|(quantity, all)| Some((quantity, all?))) {
                    let width = all.len() / samples;
                    arrays.put(quantity, row, width, &all[sample * width..][..width]);
                }
                if let Some(missed) = &draws.missed {
                    arrays.put(Quantity::Number("missed"), row, 1, &[f64::from(missed[sample])]);
                }
                arrays.steps += 1;
            }
        }
        arrays
    }

    /// A cloud that has lost particles is filled up with its mean, at no weight.
    fn cloud_arrays<'py>(&mut self, py: Python<'py>) -> Vec<Named<'py>> {
        let Some(count) = self.clouds.iter().map(|(_, cloud)| cloud.weights.len()).max() else { return Vec::new() };
        let Array { width, values: means } = &self.arrays[&MEAN];
        let mut points = Vec::with_capacity(means.len() * count);
        for mean in means.chunks(*width) {
            points.extend(mean.iter().cycle().take(count * width));
        }
        let mut weights = vec![0.0; self.steps * count];
        for (step, cloud) in self.clouds.drain(..) {
            points[step * count * width..][..cloud.points.len()].copy_from_slice(&cloud.points);
            weights[step * count..][..cloud.weights.len()].copy_from_slice(&cloud.weights);
        }
        vec![
            ("particles".into(), vec![count, *width], buffer(py, &points)),
            ("weights".into(), vec![count], buffer(py, &weights)),
        ]
    }

    /// The `layout` says which labels the modes have.
    pub fn into_python<'py>(mut self, py: Python<'py>, layout: &Layout) -> Filtered<'py> {
        let modes: Vec<_> = layout.categories().iter().map(|mode| (mode.column, mode.labels.clone())).collect();
        let mut arrays = self.cloud_arrays(py);
        for (quantity, Array { width, mut values }) in self.arrays {
            let (name, shape) = match quantity {
                Quantity::Number(name) => (name.into(), vec![]),
                Quantity::Vector(name) => (name.into(), vec![width]),
                Quantity::Matrix(name) => (name.into(), vec![width.isqrt(); 2]),
                Quantity::Probabilities(mode) => (format!("action_prob_{}", modes[mode].0), vec![width]),
            };
            values.resize(self.steps * width, f64::NAN);
            arrays.push((name, shape, buffer(py, &values)));
        }
        Filtered { arrays, modes }
    }
}

impl Collector for Arrays {
    const BYTES_PER_STEP: usize = 0;

    fn for_steps(capacity: usize) -> Self {
        Self { capacity, steps: 0, arrays: BTreeMap::new(), clouds: Vec::new() }
    }

    fn add(&mut self, _: &str, estimates: Vec<Estimate>) {
        for estimate in estimates {
            self.add_step(estimate);
        }
    }

    fn append(&mut self, later: Self) {
        if later.steps == self.capacity {
            *self = later;
            return;
        }
        for (quantity, Array { width, values }) in later.arrays {
            self.put(quantity, self.steps, width, &values);
        }
        self.clouds.extend(later.clouds.into_iter().map(|(step, cloud)| (self.steps + step, cloud)));
        self.steps += later.steps;
    }
}

/// A quantity's name, the shape of a step, and the values.
type Named<'py> = (String, Vec<usize>, Bound<'py, PyByteArray>);

#[derive(IntoPyObject)]
pub struct Filtered<'py> {
    arrays: Vec<Named<'py>>,
    /// Each mode's place in the action, and its labels.
    modes: Vec<(usize, Vec<String>)>,
}
