use crate::bench::cases::{Case, each_part};
use crate::step::BatchGradient;
use dipf_filters::Seed;
use dipf_model::{Compute, Part};
use rand::RngExt;

#[test]
fn each_differentiable_part_has_the_gradient_of_finite_differences() {
    // These estimate the gradient of an expectation, which no single run's differences show.
    let is_pathwise = |settings: &Vec<String>| {
        !["stop-gradient", "marginal", "components = 3", "'kernel'", "tuning"]
            .iter()
            .any(|kind| settings[0].contains(kind))
    };
    let calibration =
        ["model.proposal.kind=forward-filter", "model.likelihood.kind=known", "model.learn.sensor_noise=0.01"];
    let score = ["model.likelihood.kind=score", "stages=[{ kind = 'individual', batch = 3, freeze = ['proposal'] }]"];
    let more = [&calibration[..], &score].map(|settings| settings.iter().map(|&setting| setting.to_owned()).collect());
    for settings in each_part().into_iter().filter(is_pathwise).chain(more) {
        let compute = Compute::double_precision();
        let step = 2e-5;
        let rounding = 1e-9;
        // The gradient is the fixed point's. At the default ε, six particles can be too far apart to reach it.
        let case =
            Case::converged(&[vec!["model.resampler.epsilon=0.3".to_owned()], settings.clone()].concat(), 1e-12, 5000)
                .unwrap();
        let BatchGradient { gradient, transport, .. } = case.differentiate(&case.model, &compute).unwrap();
        let stage = &case.config.stages[0];
        assert_eq!(transport.capped, 0, "{settings:?}");
        let mut stream = Seed::new(1).stream();
        let mut checked = 0;
        for others in [&[][..], &[Part::Proposal], &[Part::Likelihood], &[Part::Proposal, Part::Likelihood]] {
            let direction: Vec<f32> = gradient.iter().map(|_| stream.random_range(-1.0..1.0)).collect();
            let [ahead, behind] = [step, -step].map(|step| {
                let mut model = case.model.clone();
                let moved: Vec<f32> =
                    model.weights().iter().zip(&direction).map(|(weight, along)| weight + step * along).collect();
                model.set_weights(&moved, &[others, &stage.frozen()].concat());
                model
            });
            let steps = ahead.weights().iter().zip(behind.weights()).map(|(&a, &b)| f64::from(a) - f64::from(b));
            let predicted: f64 = steps.zip(&gradient).map(|(step, &slope)| step * f64::from(slope)).sum();
            let found = case.differentiate(&ahead, &compute).unwrap().loss
                - case.differentiate(&behind, &compute).unwrap().loss;
            assert!(
                (found - predicted).abs() <= 1e-3 * found.abs() + rounding,
                "{settings:?}, {others:?}: {predicted} for {found}"
            );
            checked += usize::from(found.abs() > 10.0 * rounding);
        }
        assert!(checked > 0, "{settings:?} has no gradient");
    }
}
