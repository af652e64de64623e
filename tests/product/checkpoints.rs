use crate::{Desk, figure, project};

#[test]
fn every_shipped_checkpoint_beats_its_target_on_fresh_series() {
    // The share of a baseline's RMSE. The slack is for the small dataset: two standard errors.
    let targets = [
        ("bearing-ekf", "ipf", 0.85),
        ("gamma-ekf", "ipf", 0.20),
        ("gamma-upf", "ipf", 0.15),
        ("growth-ekf", "ipf", 0.92),
        ("growth-pf", "ipf", 0.35),
        ("linear-ekf", "iekf", 1.03),
    ];
    let shipped =
        std::fs::read_dir(project("checkpoints")).unwrap().filter(|entry| entry.as_ref().unwrap().path().is_dir());
    assert_eq!(shipped.count(), targets.len());
    for (preset, baseline, share) in targets {
        assert!(project(&format!("checkpoints/{preset}/model.safetensors")).metadata().unwrap().len() < 1_000_000);
        let json = Desk::new().json(&format!("eval @checkpoints/{preset} --series 300 --seed 31 --quick"));
        let learned = |name| figure(&json, "learned", name);
        assert!(
            learned("rmse") - 2.0 * learned("rmse_standard_error") <= share * figure(&json, baseline, "rmse"),
            "{preset}: {json}"
        );
        assert!(learned("coverage") >= 0.9, "{preset}: {json}");
    }
}
