//! An attacker that is a Python object.

use crate::arrays::buffer;
use dipf::{AttackerSpec, CustomAttacker, Encounter, FilterError, Scene, Stream};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use rand::RngExt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

type Outcome<T = ()> = Result<T, FilterError>;

/// A thread that waits for its turn stays awake this long. Waking it would take as long as a small attacker's step.
const VIGIL: Duration = Duration::from_millis(2);

/// A `dipf._attacker.Calls`, and the sizes that it has found.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Described {
    calls: Py<PyAny>,
    states: usize,
    inputs: usize,
    actions: usize,
    estimates: usize,
    width: usize,
    can_act: bool,
}

impl Described {
    pub fn encounter(&self) -> Arc<Encounter> {
        let mut spec = AttackerSpec::new(self.width, self.estimates, self.actions);
        spec.can_act = self.can_act;
        spec.needs_batches = true;
        let calls = Mutex::new(Python::attach(|py| self.calls.clone_ref(py)));
        Arc::new(Encounter::unmodelled("attacker=", self.states, self.inputs, Object { spec, calls }))
    }
}

struct Object {
    spec: AttackerSpec,
    /// The lock keeps two calls from overlapping, which NumPy's release of the GIL would allow.
    calls: Mutex<Py<PyAny>>,
}

impl Object {
    fn take_turn(&self) -> MutexGuard<'_, Py<PyAny>> {
        let start = Instant::now();
        while start.elapsed() < VIGIL {
            match self.calls.try_lock() {
                Ok(calls) => return calls,
                Err(_) => std::thread::yield_now(),
            }
        }
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The arrays that `method` gives. Rows are taken apart and put together outside the turn, while another
    /// series has it. Python keeps an exception, and raises it again once the job has ended on this error.
    fn call(&self, method: &str, rows: &[f64], action: &[f64], scene: Scene, seed: u128) -> Outcome<Vec<Vec<f64>>> {
        let count = rows.len() / self.spec.width;
        let mut states = Vec::with_capacity(rows.len());
        for row in rows.chunks_exact(self.spec.width) {
            states.extend_from_slice(&row[self.spec.estimate_angles.len()..]);
        }
        let shared = [scene.state, scene.at.input, action].map(|values| values.repeat(count));
        let calls = self.take_turn();
        let call = |py: Python| -> PyResult<Vec<Vec<f64>>> {
            let [x, u, a] = shared.each_ref().map(|values| buffer(py, values));
            let answers = calls.bind(py).call1((method, count, buffer(py, &states), x, u, a, scene.at.step, seed))?;
            answers.try_iter()?.map(|answer| PyBuffer::<f64>::get(&answer?)?.to_vec(py)).collect()
        };
        Python::attach(|py| call(py).map_err(|error| FilterError::Invalid(error.to_string())))
    }

    /// Overwrites the `rows` with what `method` gives. With an `action`, it returns their log-likelihoods too.
    fn advance(
        &self,
        method: &str,
        rows: &mut [f64],
        action: &[f64],
        scene: Scene,
        stream: &mut Stream,
    ) -> Outcome<Option<Vec<f64>>> {
        let mut answers = self.call(method, rows, action, scene, stream.random())?.into_iter();
        let [states, estimates] = [(); 2].map(|()| answers.next().unwrap_or_default());
        require_all(method, scene, &states, f64::is_finite)?;
        require_all("estimate", scene, &estimates, f64::is_finite)?;
        let n = self.spec.estimate_angles.len();
        let count = estimates.len() / n;
        for (i, row) in rows.chunks_exact_mut(self.spec.width).enumerate() {
            let (estimate, state) = row.split_at_mut(n);
            for (component, value) in estimate.iter_mut().enumerate() {
                *value = estimates[component * count + i];
            }
            state.copy_from_slice(&states[i * state.len()..][..state.len()]);
        }
        Ok(answers.next())
    }
}

fn require_all(method: &str, scene: Scene, values: &[f64], is_allowed: impl Fn(f64) -> bool) -> Outcome {
    // Without an early exit, so that it vectorises.
    if values.iter().fold(true, |all, &value| all & is_allowed(value)) {
        return Ok(());
    }
    let step = scene.at.step;
    Err(FilterError::Invalid(format!("what the attacker's `{method}` gave at step {step} has a NaN or an infinity")))
}

/// An action may be impossible.
fn take_log_likelihoods(found: &[f64], scene: Scene, logs: &mut [f64]) -> Outcome {
    require_all("log_likelihood", scene, found, |log| log < f64::INFINITY)?;
    logs.copy_from_slice(found);
    Ok(())
}

impl CustomAttacker for Object {
    fn spec(&self) -> &AttackerSpec {
        &self.spec
    }

    fn start(&self, states: &mut [f64], scene: Scene, stream: &mut Stream) -> Outcome {
        self.advance("start", states, &[], scene, stream).map(drop)
    }

    fn step(&self, states: &mut [f64], scene: Scene, stream: &mut Stream) -> Outcome {
        self.advance("step", states, &[], scene, stream).map(drop)
    }

    fn step_and_weigh(
        &self,
        states: &mut [f64],
        action: &[f64],
        scene: Scene,
        stream: &mut Stream,
        logs: &mut [f64],
    ) -> Outcome {
        let found = self.advance("step", states, action, scene, stream)?;
        take_log_likelihoods(&found.unwrap_or_default(), scene, logs)
    }

    fn act(&self, states: &[f64], scene: Scene, stream: &mut Stream, actions: &mut [f64]) -> Outcome {
        actions.copy_from_slice(&self.call("act", states, &[], scene, stream.random())?[0]);
        Ok(())
    }

    fn log_likelihood(&self, states: &[f64], action: &[f64], scene: Scene, logs: &mut [f64]) -> Outcome {
        take_log_likelihoods(&self.call("log_likelihood", states, action, scene, 0)?[0], scene, logs)
    }
}
