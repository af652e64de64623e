use super::summary::Average;
use super::*;
use crate::Scores;

/// A variant for each name, with a run for each RMSE. NaN stands for one that failed.
fn results(variants: &[(&str, [f64; 3])]) -> SweepResults {
    let run = |(seed, &rmse): (u64, &f64)| {
        let figures = Figures { scores: Scores { rmse: Some(rmse), ..Scores::default() }, ..Figures::default() };
        let status = if rmse.is_nan() { Status::Failed("=diverged".into()) } else { Status::Done(figures) };
        RunResult { seed, folder: format!("seed-{seed}"), status }
    };
    let variant = |(name, errors): &(&str, [f64; 3])| VariantResults {
        values: vec![name.to_string()],
        test_set: 0,
        runs: (0..).zip(errors).map(run).collect(),
    };
    let variants = variants.iter().map(variant).collect();
    SweepResults { keys: vec!["kind".into()], variants, baselines: Vec::new(), test_series: vec![10] }
}

fn written(results: &SweepResults, name: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    results.write(folder.path()).unwrap();
    std::fs::read_to_string(folder.path().join(name)).unwrap()
}

#[test]
fn pairing_takes_out_what_the_seeds_have_in_common() {
    let summary = SweepSummary::of(&results(&[("worse", [2.0, 6.0, 10.0]), ("better", [1.0, 4.0, 7.0])]));
    let [worse, better] = &summary.variants[..] else { panic!() };
    assert!(better.is_best && !worse.is_best);
    assert_eq!(better.rmse, Some(Average { mean: 4.0, standard_error: Some(3_f64.sqrt()) }));
    assert_eq!(worse.difference, Some(Average { mean: 2.0, standard_error: Some((1.0_f64 / 3.0).sqrt()) }));
}

#[test]
fn a_variant_that_lost_a_run_is_not_the_best_and_pairs_only_the_others() {
    let summary = SweepSummary::of(&results(&[("lucky", [1.0, f64::NAN, 2.0]), ("whole", [2.0, 9.0, 3.0])]));
    assert!(summary.variants[1].is_best);
    assert_eq!(summary.variants[0].difference, Some(Average { mean: -1.0, standard_error: Some(0.0) }));
    assert_eq!(summary.warnings, ["seed-1: failed: =diverged"]);
}

#[test]
fn without_labels_the_highest_likelihood_is_the_best() {
    let mut results = results(&[("low", [-3.0; 3]), ("high", [-2.0; 3])]);
    for run in results.variants.iter_mut().flat_map(|variant| &mut variant.runs) {
        let Status::Done(figures) = &mut run.status else { panic!() };
        figures.scores.log_likelihood = figures.scores.rmse.take();
    }
    assert!(SweepSummary::of(&results).variants[1].is_best);
}

#[test]
fn variants_on_other_series_are_not_compared() {
    let mut results = results(&[("easy", [1.0; 3]), ("hard", [5.0; 3])]);
    results.variants[1].test_set = 1;
    results.test_series.push(10);
    let summary = SweepSummary::of(&results);
    assert!(summary.variants.iter().all(|row| row.is_best && row.difference.is_none()));
    assert!(summary.warnings[0].contains("2 different test sets"));
}

#[test]
fn a_sweep_with_no_finished_run_has_no_figure() {
    let text = written(&results(&[("lost", [f64::NAN; 3])]), "summary.txt");
    assert!(text.contains("failed") && !text.contains("NaN") && !text.contains("best"), "{text}");
}

#[test]
fn a_value_stays_text_in_every_form() {
    let results = results(&[("=<b>\\input{x}_%", [1.0, 2.0, f64::NAN]), ("[8]", [1.0, 2.0, 4.0])]);
    for sheet in ["results.csv", "summary.csv"] {
        assert!(written(&results, sheet).lines().nth(1).unwrap().starts_with("'=<b>"));
    }
    assert!(written(&results, "results.csv").contains(",'=diverged"));
    let page = written(&results, "summary.html");
    assert!(page.contains("<svg") && page.contains("=&lt;b&gt;") && !page.contains("=<b>"));
    let latex = written(&results, "summary.tex");
    assert!(
        latex.contains(r"=\textless{}b\textgreater{}\textbackslash{}input\{x\}\_\% & $2$ & $1.50 \pm 0.50$"),
        "{latex}"
    );
    assert!(latex.contains("\n{[}8] &"), "{latex}");
}
