//! Defines a system in Rust, simulates it, and compares the known-model filters on it.

use dipf::{Comparison, ForwardKind, Map, Moment, Noise, Seed, Simulator, Spec, System};
use std::sync::Arc;

/// A pendulum whose horizontal position is observed. The attacker aims at the angle.
struct Pendulum(Spec);

impl System for Pendulum {
    fn spec(&self) -> &Spec {
        &self.0
    }

    // Jacobians come from finite differences, unless `linearise` is written too.
    fn apply(&self, map: Map, state: &[f64], _: Moment, value: &mut [f64]) {
        let angle = state[0];
        let rate = state[1];
        match map {
            Map::Transition => value.copy_from_slice(&[angle + 0.1 * rate, 0.95 * rate - 0.4 * angle.sin()]),
            Map::Observation => value[0] = angle.sin(),
            Map::Action => value[0] = angle,
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut spec =
        Spec::new("pendulum", Noise::diagonal(&[1e-4, 1e-2])?, Noise::diagonal(&[0.1])?, Noise::diagonal(&[0.01])?);
    spec.true_start = Noise::diagonal(&[0.2, 0.2])?;
    let system: Arc<dyn System> = Arc::new(Pendulum(spec));

    let data = Simulator::new(system.clone(), ForwardKind::Ekf.into())?.dataset("swing-", 50, Seed::new(0))?;
    let mut comparison = Comparison::new(&data, Seed::new(0));
    comparison.add_known_models(&system, Some(ForwardKind::Ekf));
    comparison.add_model_free(false)?;
    println!("{comparison}");
    Ok(())
}
