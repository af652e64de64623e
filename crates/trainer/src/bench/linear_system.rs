//! A linear system of any dimension.

use crate::error::Result;
use dipf_filters::limits;
use dipf_systems::SystemSource;

/// x moves by Fᵢⱼ = 0.42^(|i − j| + 1), as in Corenflos et al., arXiv 2102.07850. All of x is observed, and all of x̂ acted on.
pub fn linear_system(dimension: usize) -> Result<SystemSource> {
    limits::check("the dimension", dimension, limits::DIMENSION)?;
    let matrix = |entry: fn(usize) -> f64| -> Vec<Vec<f64>> {
        (0..dimension).map(|i| (0..dimension).map(|j| entry(i.abs_diff(j))).collect()).collect()
    };
    let transition = matrix(|gap| 0.42_f64.powi(gap as i32 + 1));
    let identity = matrix(|gap| f64::from(gap == 0));
    let zeros = vec![0.0; dimension];
    let ones = vec![1.0; dimension];
    let action_noise = vec![0.05; dimension];
    let text = format!(
        "state = {{ matrix = {transition:?}, noise = {{ kind = 'gaussian', variance = {ones:?} }} }}
        observation = {{ matrix = {identity:?}, noise = {{ kind = 'gaussian', variance = {ones:?} }} }}
        action = {{ matrix = {identity:?}, noise = {{ kind = 'gaussian', variance = {action_noise:?} }} }}
        start.defender = {{ mean = {zeros:?}, variance = {ones:?} }}"
    );
    Ok(SystemSource::from_toml("the benchmark's system", &text)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use dipf_data::Simulator;
    use dipf_filters::{ForwardKind, Seed};

    #[test]
    fn the_system_of_eight_dimensions_is_the_one_that_the_peers_get() {
        let shipped = SystemSource::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../../configs/systems/linear-8.toml"));
        let actions = |source: SystemSource| {
            let simulator = Simulator::new(source.build().unwrap(), ForwardKind::Kf.into()).unwrap();
            let data = simulator.with_steps(50).unwrap().dataset("", 1, Seed::new(0)).unwrap();
            data.series()[0].values(dipf_data::Signal::Action).to_vec()
        };
        let generated = actions(linear_system(8).unwrap());
        let shipped = actions(shipped.unwrap());
        assert_eq!(generated.len(), 50 * 8);
        assert!(generated.iter().zip(shipped).all(|(generated, shipped)| (generated - shipped).abs() < 1e-4));
    }
}
