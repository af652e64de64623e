use crate::DeviceCheck;
use dipf_model::{Compute, DeviceKind};

fn matches_the_cpu(kind: DeviceKind) {
    let check = DeviceCheck::run(&Compute::open(kind).unwrap()).unwrap();
    println!("{check}");
    assert_eq!(check.failures(), 0);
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
