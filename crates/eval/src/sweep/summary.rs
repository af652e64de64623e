//! Means over the seeds, and differences from the best variant, paired by seed.

use super::results::{Figures, Status, SweepResults, VariantResults};
use crate::metrics::{Criterion, Scores};
use serde::Serialize;
use std::collections::BTreeMap;

/// The runs that a note names.
const NAMED_RUNS: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub(super) struct Average {
    pub mean: f64,
    /// One value has none.
    pub standard_error: Option<f64>,
}

impl Average {
    fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let values: Vec<f64> = values.into_iter().collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        let standard_error = Some((squares / (count - 1.0) / count).sqrt()).filter(|error| error.is_finite());
        mean.is_finite().then_some(Self { mean, standard_error })
    }
}

#[derive(Debug, Clone, Serialize)]
pub(super) struct Row {
    pub values: Vec<String>,
    pub test_set: usize,
    /// The runs that are done. The averages are of those.
    pub runs: usize,
    pub is_best: bool,
    pub rmse: Option<Average>,
    pub log_likelihood: Option<Average>,
    /// In the criterion, from the best variant on its test set.
    pub difference: Option<Average>,
    pub coverage: Option<Average>,
    pub nci: Option<Average>,
    pub seconds: Option<Average>,
    pub learned: BTreeMap<String, Average>,
}

impl Row {
    fn of(variant: &VariantResults) -> Self {
        let done = || variant.runs.iter().filter_map(|run| run.figures());
        let average = |figure: &dyn Fn(&Figures) -> Option<f64>| Average::of(done().filter_map(figure));
        let mut learned = BTreeMap::new();
        for name in done().take(1).flat_map(|figures| figures.learned.keys()) {
            learned.extend(average(&|figures| figures.learned.get(name).copied()).map(|found| (name.clone(), found)));
        }
        Self {
            values: variant.values.clone(),
            test_set: variant.test_set,
            runs: done().count(),
            is_best: false,
            rmse: average(&|figures| figures.scores.rmse),
            log_likelihood: average(&|figures| figures.scores.log_likelihood),
            difference: None,
            coverage: average(&|figures| figures.scores.coverage),
            nci: average(&|figures| figures.scores.nci),
            seconds: average(&|figures| Some(figures.seconds)),
            learned,
        }
    }

    pub fn score(&self, criterion: Criterion) -> Option<Average> {
        match criterion {
            Criterion::Rmse => self.rmse,
            Criterion::LogLikelihood => self.log_likelihood,
        }
    }
}

#[derive(Debug, Clone, Serialize)]
pub(super) struct BaselineRow {
    pub name: String,
    pub test_set: usize,
    #[serde(flatten)]
    pub scores: Scores,
}

/// A sweep's table. It displays as text.
#[derive(Debug, Clone, Serialize)]
pub struct SweepSummary {
    pub(super) keys: Vec<String>,
    pub(super) seeds: usize,
    pub(super) criterion: Criterion,
    pub(super) test_series: Vec<usize>,
    pub(super) variants: Vec<Row>,
    pub(super) baselines: Vec<BaselineRow>,
    pub(super) warnings: Vec<String>,
}

impl SweepSummary {
    pub(super) fn of(results: &SweepResults) -> Self {
        let mut rows: Vec<Row> = results.variants.iter().map(Row::of).collect();
        let criterion =
            if rows.iter().any(|row| row.rmse.is_some()) { Criterion::Rmse } else { Criterion::LogLikelihood };
        for test_set in 0..results.test_series.len() {
            let Some(best) = best(&rows, test_set, criterion) else { continue };
            rows[best].is_best = true;
            for (row, variant) in rows.iter_mut().zip(&results.variants) {
                if row.test_set == test_set && !row.is_best {
                    row.difference = paired(variant, &results.variants[best], criterion);
                }
            }
        }
        let baselines = results.baselines.iter();
        Self {
            keys: results.keys.clone(),
            seeds: results.variants.first().map_or(0, |variant| variant.runs.len()),
            criterion,
            test_series: results.test_series.clone(),
            variants: rows,
            baselines: baselines
                .map(|baseline| BaselineRow {
                    name: baseline.name.clone(),
                    test_set: baseline.test_set,
                    scores: baseline.scores,
                })
                .collect(),
            warnings: warnings(results),
        }
    }

    pub(super) fn learned(&self) -> Vec<&String> {
        let names: std::collections::BTreeSet<_> = self.variants.iter().flat_map(|row| row.learned.keys()).collect();
        names.into_iter().collect()
    }
}

/// A variant that lost runs may have lost its worst, so it is not the best while another has more.
fn best(rows: &[Row], test_set: usize, criterion: Criterion) -> Option<usize> {
    let loss = |i: usize| rows[i].score(criterion).map_or(f64::INFINITY, |score| criterion.loss(score.mean));
    (0..rows.len())
        .filter(|&i| rows[i].test_set == test_set && loss(i).is_finite())
        .min_by(|&i, &j| rows[j].runs.cmp(&rows[i].runs).then(loss(i).total_cmp(&loss(j))))
}

fn paired(variant: &VariantResults, best: &VariantResults, criterion: Criterion) -> Option<Average> {
    let pairs = variant.runs.iter().zip(&best.runs);
    Average::of(
        pairs.filter_map(|(run, best)| {
            Some(criterion.of(&run.figures()?.scores)? - criterion.of(&best.figures()?.scores)?)
        }),
    )
}

/// Each failure and each warning once, with the runs that it is about.
fn warnings(results: &SweepResults) -> Vec<String> {
    let mut concerned = BTreeMap::<String, Vec<&str>>::new();
    for run in results.runs() {
        let texts = match &run.status {
            Status::Done(figures) => figures.warnings.clone(),
            Status::Failed(cause) => vec![format!("failed: {cause}")],
            Status::Unfinished => vec!["unfinished".into()],
        };
        for text in texts {
            concerned.entry(text).or_default().push(&run.folder);
        }
    }
    let mut warnings = Vec::new();
    if results.test_series.len() > 1 {
        let count = results.test_series.len();
        warnings.push(format!(
            "the settings make {count} different test sets, and only variants on the same one are compared"
        ));
    }
    for (text, mut runs) in concerned {
        let others = runs.split_off(runs.len().min(NAMED_RUNS)).len();
        let others = if others > 0 { format!(" and {others} more") } else { String::new() };
        warnings.push(format!("{}{others}: {text}", runs.join(", ")));
    }
    warnings
}
