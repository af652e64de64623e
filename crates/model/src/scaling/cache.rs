//! What has been fitted to one dataset, for the models that a run tries on it.

use super::Scaling;
use super::features::Features;
use super::geometry::Geometry;
use std::sync::{Mutex, PoisonError};

/// Values that are costly to find, each under what it depends on.
pub(super) struct Findings<K, V>(Mutex<Vec<(K, V)>>);

impl<K, V> Default for Findings<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V: Clone> Findings<K, V> {
    /// The lock is not held during `find`, whose threads may take up other work that asks too.
    pub fn get_or_find<E>(&self, key: K, find: impl FnOnce() -> Result<V, E>) -> Result<V, E> {
        let all = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, value)) = all().iter().find(|(known, _)| *known == key) {
            return Ok(value.clone());
        }
        let value = find()?;
        all().push((key, value.clone()));
        Ok(value)
    }
}

/// The scalings and the geometry of one dataset. It must never be used with another.
#[doc(hidden)]
#[derive(Default)]
pub struct ScalingCache {
    /// By the features, and whether the model has a linear part.
    pub(super) scalings: Findings<(Features, bool), Scaling>,
    pub(super) geometries: Findings<Features, Vec<Geometry>>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use dipf_data::Simulator;
    use dipf_filters::{ForwardKind, Seed};
    use dipf_systems::SystemSource;

    #[test]
    fn each_scaling_and_the_geometry_are_fitted_once_and_as_they_would_be_alone() {
        let system = SystemSource::open("rough-radar").unwrap().build().unwrap();
        let data = Simulator::new(system, ForwardKind::Ekf.into()).unwrap().dataset("", 20, Seed::new(0)).unwrap();
        let cache = ScalingCache::default();
        for is_linear in [true, false, true, false] {
            let features = Features { geometry: true, warp: !is_linear, ..Features::default() };
            let [shared, alone] = [&cache, &ScalingCache::default()]
                .map(|cache| Scaling::fit(&features, &data, is_linear, None, cache).unwrap());
            assert_eq!(shared.derived.geometry.len(), 2);
            assert_eq!(format!("{shared:?}"), format!("{alone:?}"));
        }
        assert_eq!([cache.scalings.0.lock().unwrap().len(), cache.geometries.0.lock().unwrap().len()], [2, 1]);
    }
}
