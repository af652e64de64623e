use super::Case;
use crate::step::{LossTerm, Shard};
use dipf_data::{Series, Signal};
use dipf_filters::Seed;
use dipf_model::{Compute, TrainingWindow};

/// Each term's sum and count on a batch of these first steps of these series.
fn totals(case: &Case, batch: &[(&Series, usize)]) -> Vec<(LossTerm, f64, usize)> {
    let windows: Vec<_> =
        batch.iter().map(|&(series, steps)| TrainingWindow::new(series, 0..steps, Seed::new(steps as u64))).collect();
    let module = case.model.network(&Compute::cpu(), &[]).unwrap();
    let shard = Shard::forward(module, &case.config.stages[0], &windows, &windows).unwrap();
    shard.sums.iter().map(|sum| (sum.term, sum.value, sum.count)).collect()
}

fn case() -> Case {
    Case::new(&["data.steps=50", "stages.0.losses={ rmse = 1, state_nll = 1, elbo = 1, individual = 1 }"]).unwrap()
}

#[test]
fn padding_adds_nothing_to_any_loss() {
    let case = case();
    let batch: Vec<_> = case.splits.training.series().iter().zip([1, 7, 50]).collect();
    let alone: Vec<_> = batch.iter().map(|&one| totals(&case, &[one])).collect();
    for (i, (term, sum, count)) in totals(&case, &batch).into_iter().enumerate() {
        let expected: f64 = alone.iter().map(|totals| totals[i].1).sum();
        assert!((sum - expected).abs() < 1e-3 * expected.abs(), "{term:?}: {sum} against {expected}");
        assert_eq!(count, if term == LossTerm::StateNll { 2 * 58 } else { 58 });
    }
}

#[test]
fn supervised_losses_use_the_labelled_steps_alone() {
    let case = case();
    let whole = &case.splits.training.series()[0];
    let mut partly = whole.clone();
    let mut unlabelled = whole.clone();
    partly.values_mut(Signal::Estimate)[2 * 7..].fill(f64::NAN);
    unlabelled.values_mut(Signal::Estimate).fill(f64::NAN);
    let start = TrainingWindow::new(whole, 0..7, Seed::new(50));
    let module = case.model.network(&Compute::cpu(), &[]).unwrap();
    let expected =
        Shard::forward(module, &case.config.stages[0], std::slice::from_ref(&start), std::slice::from_ref(&start))
            .unwrap();
    for ((term, sum, count), expected) in
        totals(&case, &[(&partly, 50), (&unlabelled, 20)]).into_iter().zip(&expected.sums)
    {
        if !matches!(term, LossTerm::Elbo | LossTerm::Ess) {
            assert!((sum - expected.value).abs() < 1e-3 * sum.abs(), "{term:?}: {sum} against {}", expected.value);
            assert_eq!(count, expected.count);
        }
    }
}

#[test]
fn each_component_of_a_label_counts_on_its_own() {
    let case = case();
    let whole = &case.splits.training.series()[0];
    let [first, second] = [0, 1].map(|kept| {
        let mut series = whole.clone();
        for label in series.values_mut(Signal::Estimate).chunks_mut(2) {
            label[1 - kept] = f64::NAN;
        }
        totals(&case, &[(&series, 50)])
    });
    for (i, (term, sum, count)) in totals(&case, &[(whole, 50)]).into_iter().enumerate().take(2) {
        assert!((first[i].1 + second[i].1 - sum).abs() < 1e-3 * sum.abs(), "{term:?}");
        assert_eq!(first[i].2, if term == LossTerm::StateNll { count / 2 } else { count });
    }
}
