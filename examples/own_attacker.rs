//! Defines an attacker in Rust, simulates it, and inverts it.

use dipf::{
    AttackerSpec, Comparison, CustomAttacker, Encounter, FilterError, InverseKind, KnownModel, Noise, Scene, Seed,
    Simulate, Stream, SystemSource,
};
use std::sync::Arc;

/// An alpha-beta filter whose antenna lags behind it. Its state is a position, a rate and the antenna's aim.
struct Lagging {
    spec: AttackerSpec,
    sensor: Noise,
    pointing: Noise,
}

impl CustomAttacker for Lagging {
    fn spec(&self) -> &AttackerSpec {
        &self.spec
    }

    fn start(&self, states: &mut [f64], _: Scene, _: &mut Stream) -> Result<(), FilterError> {
        states.fill(0.0);
        Ok(())
    }

    fn step(&self, states: &mut [f64], scene: Scene, stream: &mut Stream) -> Result<(), FilterError> {
        let mut noise = [0.0];
        for [position, rate, aim] in states.as_chunks_mut().0 {
            self.sensor.sample(stream, &mut noise);
            let innovation = scene.state[0] + noise[0] - (*position + *rate);
            *position += *rate + 0.5 * innovation;
            *rate += 0.1 * innovation;
            *aim += 0.6 * (*position - *aim);
        }
        Ok(())
    }

    fn act(&self, states: &[f64], _: Scene, stream: &mut Stream, actions: &mut [f64]) -> Result<(), FilterError> {
        for ([_, _, aim], action) in states.as_chunks().0.iter().zip(actions.chunks_exact_mut(1)) {
            self.pointing.sample(stream, action);
            action[0] += aim;
        }
        Ok(())
    }

    fn log_likelihood(&self, states: &[f64], action: &[f64], _: Scene, logs: &mut [f64]) -> Result<(), FilterError> {
        for ([_, _, aim], log) in states.as_chunks().0.iter().zip(logs) {
            *log = self.pointing.log_density(&[action[0] - aim]);
        }
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let spec = AttackerSpec::new(3, 2, 1);
    let attacker = Lagging { spec, sensor: Noise::diagonal(&[4.0])?, pointing: Noise::diagonal(&[0.1])? };
    let system = Arc::new(Encounter::new(SystemSource::open("linear")?.build()?, attacker));

    let data = Simulate::new(system.clone()).series(50).run(&())?;
    let mut comparison = Comparison::new(&data, Seed::new(0));
    comparison.add("ipf", &KnownModel::new(system, InverseKind::Ipf.into())?)?;
    comparison.add_model_free(false)?;
    println!("{comparison}");
    Ok(())
}
