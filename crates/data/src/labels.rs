//! What a dataset's labels cover, when rows may have only some components of x̂.

use crate::pairing::{self, Labelled};
use crate::{Dataset, Series, Signal};
use std::f64::consts::TAU;

/// About as many labels are compared with each column of x.
const COMPARED: usize = 5000;

impl Series {
    /// Whether row `index` has any component of x̂.
    pub fn has_any_label(&self, index: usize) -> bool {
        self.row(Signal::Estimate, index).iter().any(|value| !value.is_nan())
    }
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

    /// For each component of x̂, the column of x that it estimates. Where the two have one width that is the
    /// column in its own place, unless their values speak against it. Otherwise it is the nearest, if that is
    /// nearer than a constant.
    pub fn counterparts(&self) -> Vec<Option<usize>> {
        let states = self.layout().width(Signal::State);
        let angles = self.layout().angles(Signal::Estimate);
        let turn = |i: usize| angles[i].then_some(TAU);
        let counts = self.label_counts();
        let sample = |i: usize| self.labelled(i, counts[i] / COMPARED + 1);
        if states != angles.len() {
            return (0..angles.len()).map(|i| sample(i).nearest(turn(i))).collect();
        }
        let samples: Vec<Labelled> = (0..states).map(sample).collect();
        pairing::pairs(&samples, states, |_, i| turn(i))
    }

    /// Every so manyth of the rows that have this `component` of x̂.
    fn labelled(&self, component: usize, stride: usize) -> Labelled {
        let rows = self.series().iter().flat_map(|series| (0..series.steps()).map(move |index| (series, index)));
        let label = |series: &Series, index: usize| series.row(Signal::Estimate, index)[component];
        let mut labelled = Labelled::default();
        for (series, index) in rows.filter(|&(series, index)| !label(series, index).is_nan()).step_by(stride) {
            labelled.push(label(series, index), series.row(Signal::State, index));
        }
        labelled
    }
}
