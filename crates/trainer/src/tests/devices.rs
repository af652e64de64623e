use super::{converged, each_part};
use dipf_model::{Compute, DeviceKind};

fn matches_the_cpu(kind: DeviceKind) {
    let compute = Compute::open(kind).unwrap();
    println!("on {}", compute.name());
    // Transport is slow on a software adapter, so the other parts go through soft resampling.
    let others = each_part().into_iter().map(|own| [vec!["model.resampler.kind=soft".to_owned()], own].concat());
    for mut settings in others.chain([vec!["model.resampler.epsilon=0.5".to_owned()]]) {
        settings.push("data.steps=3".to_owned());
        let case = converged(&settings, 1e-4, 60);
        let [expected, found] = [&Compute::cpu(), &compute].map(|compute| case.differentiate(&case.model, compute));
        assert_eq!(found.transport.capped + expected.transport.capped, 0);
        assert!(
            (found.loss - expected.loss).abs() < 1e-3 * (1.0 + expected.loss.abs()),
            "{settings:?}: {} for {}",
            found.loss,
            expected.loss
        );
        let norm = |entries: &mut dyn Iterator<Item = f32>| entries.map(|entry| entry * entry).sum::<f32>().sqrt();
        let gap = norm(&mut found.gradient.iter().zip(&expected.gradient).map(|(a, b)| a - b));
        let size = norm(&mut expected.gradient.into_iter());
        println!("{settings:?}: the gradient is off by {gap:.1e} of {size:.1e}");
        assert!(gap <= 5e-3 * size, "{settings:?}");
    }
}

#[test]
#[ignore = "needs the feature `ndarray`"]
fn each_part_on_ndarray_has_the_cpus_loss_and_gradient() {
    matches_the_cpu(DeviceKind::Ndarray);
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn each_part_on_the_gpu_has_the_cpus_loss_and_gradient() {
    matches_the_cpu(DeviceKind::Gpu);
}
