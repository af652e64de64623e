//! The optimal-transport resampler, for `dipf.torch`.

use crate::arrays::buffer;
use crate::errors::exception;
use dipf::client::{Resampled, Sinkhorn, Transport};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// A batch that has been resampled, with all that its backward pass needs.
#[pyclass(name = "Transport", module = "dipf._native", frozen)]
pub struct PyTransport {
    problem: Transport,
    found: Resampled,
    threads: usize,
}

#[pymethods]
impl PyTransport {
    /// The shapes are `[batch, n, d]` and `[batch, n]`.
    #[new]
    fn new(
        py: Python,
        particles: PyBuffer<f32>,
        log_weights: PyBuffer<f32>,
        epsilon: f32,
        tolerance: f32,
        max_iterations: usize,
        threads: usize,
    ) -> PyResult<Self> {
        let solver = Sinkhorn { epsilon, tolerance, max_iterations };
        let count = log_weights.shape()[1];
        let problem =
            Transport::new(particles.to_vec(py)?, log_weights.to_vec(py)?, count, solver).map_err(exception)?;
        let found = py.detach(|| problem.forward(threads)).map_err(exception)?;
        Ok(Self { problem, found, threads })
    }

    fn particles<'py>(&self, py: Python<'py>) -> Bound<'py, PyByteArray> {
        buffer(py, &self.found.values)
    }

    /// The clouds whose marginals were not met.
    fn capped(&self) -> usize {
        self.found.capped
    }

    /// The gradients of the particles and of the log-weights.
    fn backward<'py>(&self, py: Python<'py>, upstream: PyBuffer<f32>) -> PyResult<[Bound<'py, PyByteArray>; 2]> {
        let upstream = upstream.to_vec(py)?;
        let gradients = py.detach(|| self.problem.backward(&self.found.potentials, &upstream, self.threads));
        Ok(gradients.map_err(exception)?.map(|values| buffer(py, &values)))
    }
}
