//! What went wrong deep inside a step, on its way to that step's estimate.

use crate::{Estimate, FilterError, Map, Moment, System, Warning};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Default)]
struct Firsts {
    warning: Option<(Warning, String)>,
    failure: Option<FilterError>,
}

/// The first warning and the first failure of a step. All parts of one filter share it.
#[derive(Clone, Default)]
pub(crate) struct Incidents(Arc<Mutex<Firsts>>);

impl Incidents {
    fn firsts(&self) -> MutexGuard<'_, Firsts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn warn(&self, warning: Warning, explain: impl FnOnce() -> String) {
        self.firsts().warning.get_or_insert_with(|| (warning, explain()));
    }

    /// After a step in which no particle got any weight, names `map` if it is undefined at `state`.
    pub fn blame(&self, system: &dyn System, map: Map, state: &[f64], at: Moment) {
        let channel = system.spec().channel(map);
        let mut value = vec![0.0; channel.dimension()];
        system.apply(map, state, at, &mut value);
        if let Some(component) = value.iter().position(|value| value.is_nan()) {
            self.warn(Warning::ValueNotFinite, || {
                format!("{} is not finite at {state:?}", channel.label(map, component))
            });
        }
    }

    pub fn fail(&self, error: FilterError) {
        self.firsts().failure.get_or_insert(error);
    }

    /// Ends the step: fails it, or passes its estimate on with any warning.
    pub fn conclude(&self, mut estimate: Estimate) -> Result<Estimate, FilterError> {
        let Firsts { warning, failure } = std::mem::take(&mut *self.firsts());
        if let Some(error) = failure {
            return Err(error);
        }
        let Some((warning, explanation)) = warning else { return estimate.checked() };
        if warning == Warning::ValueNotFinite && estimate.mean.iter().any(|value| value.is_nan()) {
            return Err(FilterError::Invalid(explanation));
        }
        estimate.explanation = Some(match estimate.warning {
            Some(_) if warning == Warning::ValueNotFinite && estimate.log_likelihood.is_none() => {
                format!("{explanation}, so the step keeps its prediction")
            }
            Some(earlier) => format!("{explanation}; {earlier}"),
            None => explanation,
        });
        estimate.warning.get_or_insert(warning);
        estimate.checked()
    }
}
