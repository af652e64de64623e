//! What a dataset's labels cover, when rows may have only some components of x̂.

use crate::{Dataset, Series, Signal};
use dipf_filters::angle;

/// About as many labels are compared with each column of x.
const COMPARED: usize = 5000;

impl Series {
    /// Whether row `index` has any component of x̂.
    pub fn has_any_label(&self, index: usize) -> bool {
        self.row(Signal::Estimate, index).iter().any(|value| !value.is_nan())
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.retain(|value| !value.is_nan());
    let middle = values.len() / 2;
    if values.is_empty() { f64::INFINITY } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

impl Dataset {
    /// How many rows have each component of x̂.
    pub fn label_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.layout().width(Signal::Estimate)];
        for series in self.series() {
            for (i, value) in (0..counts.len()).cycle().zip(series.values(Signal::Estimate)) {
                counts[i] += usize::from(!value.is_nan());
            }
        }
        counts
    }

    /// For each component of x̂, the column of x that it estimates. Where the two have one width
    /// that is its own. Otherwise it is the nearest, if that is nearer than a constant.
    pub fn counterparts(&self) -> Vec<Option<usize>> {
        let states = self.layout().angles(Signal::State);
        let estimates = self.layout().angles(Signal::Estimate);
        if states.len() == estimates.len() {
            return (0..states.len()).map(Some).collect();
        }
        let mut counterparts = Vec::new();
        for ((i, &is_angle), count) in estimates.iter().enumerate().zip(self.label_counts()) {
            let rows = self.series().iter().flat_map(|series| {
                (0..series.steps())
                    .map(|index| (series.row(Signal::Estimate, index)[i], series.row(Signal::State, index)))
            });
            let rows: Vec<_> = rows.filter(|(label, _)| !label.is_nan()).step_by(count / COMPARED + 1).collect();
            let distance = |guess: &dyn Fn(&[f64]) -> f64| {
                median(
                    rows.iter().map(|&(label, state)| angle::difference(label, guess(state), is_angle).abs()).collect(),
                )
            };
            let constant = median(rows.iter().map(|&(label, _)| label).collect());
            let mut nearest = None;
            let mut least = distance(&|_| constant);
            for column in 0..states.len() {
                let own = distance(&|state| state[column]);
                if own < least {
                    nearest = Some(column);
                    least = own;
                }
            }
            counterparts.push(nearest);
        }
        counterparts
    }
}
