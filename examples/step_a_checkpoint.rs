//! Loads a checkpoint, and feeds it one step at a time.

use dipf::{Compute, Estimator, Model, Seed};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let learned = Model::open("checkpoints/growth-pf")?.filter(&Compute::cpu(), None)?;
    let mut filter = learned.start(Seed::new(0))?;

    // The defender's own state, and the attacker's action. NaN is a step without one.
    for (state, action) in [(14.2, 21.0), (11.9, 12.6), (2.4, f64::NAN), (3.1, 1.7)] {
        let estimate = filter.step(&[state], &[], &[action])?;
        let deviation = estimate.covariance.map_or(0.0, |covariance| covariance[0].sqrt());
        println!("at x = {state:4.1} the attacker believes {:5.1} ± {deviation:.1}", estimate.mean[0]);
    }
    Ok(())
}
