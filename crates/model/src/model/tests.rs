use crate::batch::TrainingWindow;
use crate::device::Compute;
use crate::model::{Model, Origin, Unroll};
use dipf_data::{Dataset, Simulator, SystemSource};
use dipf_filters::{ForwardKind, Seed};

/// The sum of the posterior means and the log-likelihood, and its gradient.
fn objective(model: &Model, data: &Dataset) -> (f64, Vec<f32>) {
    let windows: Vec<_> =
        data.series().iter().take(2).map(|series| TrainingWindow { series, rows: 0..2, seed: Seed::new(1) }).collect();
    let module = model.network(&Compute::cpu(), &[]).unwrap();
    let rollout = module.rollout(&windows, Unroll { particles: 50_000, truncate: 0 }).unwrap();
    let total = rollout.errors.sum() + rollout.evidence.unwrap().sum;
    (Compute::read(&total).unwrap()[0], module.gradient(&total).unwrap())
}

/// The choice of a component is discrete, so one small cloud's differences say nothing of the
/// gradient. A large cloud is all but the exact filter, whose differences do.
fn check_mixture_gradient(sees_action: bool) {
    let growth = SystemSource::open("growth").unwrap().build().unwrap();
    let data = Simulator::new(growth, ForwardKind::Pf.into()).unwrap().dataset("", 20, Seed::new(0)).unwrap();
    let config = format!(
        "hidden = [4]
        proposal = {{ kind = 'gaussian', components = 2, action = {sees_action}, memory = 2 }}
        resampler.kind = 'stop-gradient'"
    );
    let model = Model::new(toml::from_str(&config).unwrap(), Origin::default(), &data, Seed::new(0)).unwrap();
    let (_, gradient) = objective(&model, &data);

    // The last biases are the mixtures' logits, means and log-scales.
    let is_checked = |name: &str| name.starts_with("proposal") && !name.contains("memory") && name.ends_with("1.bias");
    let mut largest_by_logit: f64 = 0.0;
    for tensor in model.parameters.tensors.iter().filter(|tensor| is_checked(&tensor.name)) {
        for i in tensor.range.clone() {
            let [ahead, behind] = [0.15, -0.15].map(|step| {
                let mut moved = model.clone();
                moved.parameters.values[i] += step;
                objective(&moved, &data).0
            });
            let difference = (ahead - behind) / 0.3;
            // The largest measured gap is 0.03, on entries of up to 2.
            assert!(
                (difference - f64::from(gradient[i])).abs() < 0.05,
                "{}: {} for {difference}",
                tensor.name,
                gradient[i]
            );
            if i == tensor.range.start {
                largest_by_logit = largest_by_logit.max(difference.abs());
            }
        }
    }
    assert!(largest_by_logit > 0.5, "the choice of component hardly matters: {largest_by_logit}");
}

#[test]
fn the_gradient_through_a_mixture_transition_is_that_of_the_exact_filter() {
    check_mixture_gradient(false);
}

#[test]
fn the_gradient_through_a_mixture_that_sees_the_action_is_that_of_the_exact_filter() {
    check_mixture_gradient(true);
}
