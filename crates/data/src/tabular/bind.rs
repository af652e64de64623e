//! Holds a table against a schema. No other code decides what a column means.

use super::part::NewLabels;
use super::placement::{Mark, Marks};
use super::rows::RowReader;
use crate::pairing::{self, Labelled};
use crate::{DataError, Meaning, Schema, Setting, Signal, message};

/// The labels of each component that show which column of x it estimates, and the rows that are searched for them.
const SAMPLED_LABELS: usize = 2000;
const SEARCHED_ROWS: usize = 200_000;

const STATE: usize = Signal::State as usize;
const ESTIMATE: usize = Signal::Estimate as usize;

impl RowReader<'_> {
    /// Gives each column its meaning: the user's mark, or that of the column that it estimates or is estimated by,
    /// or else the `schema`'s. `look_ahead` opens the table again, unless it is a stream.
    pub(super) fn bind(
        mut self,
        schema: Option<&Schema>,
        look_ahead: impl FnOnce() -> Option<RowReader<'static>>,
    ) -> Result<Self, DataError> {
        if let Some(schema) = schema.filter(|schema| schema.pads_labels && !self.marks[ESTIMATE].is_empty()) {
            let width = schema.layout.width(Signal::Estimate).max(self.marks[ESTIMATE].len());
            self.marks[ESTIMATE].resize(width, Mark::None);
        }
        // A model without x says nothing of its units, so they can only come from x̂.
        let is_stateless = schema.is_some_and(|schema| schema.layout.width(Signal::State) == 0);
        if is_stateless {
            self.inherit_marks(schema);
        }
        self.share_marks(schema, look_ahead);
        self.inherit_marks(schema);
        for (s, marks) in self.marks.iter().enumerate() {
            self.layout.angles[s] = marks.iter().map(|&mark| mark != Mark::None).collect();
            self.layout.marks.degrees[s] = (0..marks.len()).filter(|&i| marks[i] == Mark::Degrees).collect();
        }
        let Some(schema) = schema else { return Ok(self) };

        let is_a_number = |column: &usize| schema.layout.category(*column).is_none();
        if let Some(column) = self.layout.categories().iter().map(|category| category.column).find(is_a_number) {
            let cause = format!(" marks `a_{column}`, which this filter takes for a number");
            return Err(self.error(message![Setting::Categories, cause]));
        }
        let expected = schema.layout.bins();
        // A profile need not be marked again.
        let is_unmarked = self.layout.bins().is_none() && expected.is_some_and(|bins| !bins.is_image());
        if schema.reads.contains(&Signal::Action) {
            if !is_unmarked {
                self.layout.check_bins(expected, &schema.owner).map_err(|cause| self.error(cause))?;
            }
            self.layout.marks.bins = expected.cloned();
        }
        self.layout.set_time_step(schema.layout.time_step());
        for &signal in &schema.reads {
            let is_absent_label = signal == Signal::Estimate && self.layout.width(signal) == 0;
            if !is_absent_label {
                let fits = self.layout.check_width(signal, schema.layout.width(signal), &schema.owner);
                fits.map_err(|cause| self.error(cause))?;
            }
        }
        self.layout.marks.categories = schema.layout.categories().to_vec();
        self.new_labels = NewLabels::Dropped { rows: 0, some: Default::default() };
        self.complete.extend(schema.reads.iter().filter(|signal| matches!(signal, Signal::State | Signal::Input)));
        Ok(self)
    }

    /// Whatever is unmarked becomes what it is in the `schema`.
    fn inherit_marks(&mut self, schema: Option<&Schema>) {
        let Some(Schema { layout, .. }) = schema else { return };
        for (&signal, marks) in Signal::ALL.iter().zip(&mut self.marks) {
            if marks.len() != layout.columns(signal) {
                continue;
            }
            for (i, mark) in marks.iter_mut().enumerate().filter(|(_, mark)| **mark == Mark::None) {
                *mark = match layout.meaning(signal, i) {
                    Meaning::Degrees => Mark::Degrees,
                    Meaning::Radians => Mark::Angle,
                    _ => Mark::None,
                };
            }
        }
    }

    /// A mark on a column of x holds for the component of x̂ that estimates it, and the other way round.
    fn share_marks(&mut self, schema: Option<&Schema>, look_ahead: impl FnOnce() -> Option<RowReader<'static>>) {
        let states = self.marks[STATE].len();
        let estimates = self.marks[ESTIMATE].len();
        let is_marked = self.marks[STATE].iter().chain(&self.marks[ESTIMATE]).any(|&mark| mark != Mark::None);
        if !is_marked || states == 0 || estimates == 0 {
            return;
        }
        let is_in_order = schema.is_some_and(|schema| schema.estimates_state);
        let reader = if is_in_order { None } else { look_ahead() };
        let sample = reader.map_or_else(|| vec![Labelled::default(); estimates], RowReader::labelled_sample);
        let pairs = pairing::pairs(&sample, states, |column, i| joint_mark(&self.marks, column, i).turn());
        for (i, column) in pairs.into_iter().enumerate() {
            let Some(column) = column else { continue };
            if schema.is_some_and(|schema| !schema.may_share_a_unit(column, i)) {
                continue;
            }
            let joint = joint_mark(&self.marks, column, i);
            self.marks[STATE][column] = self.marks[STATE][column].or(joint);
            self.marks[ESTIMATE][i] = self.marks[ESTIMATE][i].or(joint);
        }
    }

    /// The first labels of each component, as the table has them. A bad row is reported when it is read for good.
    fn labelled_sample(mut self) -> Vec<Labelled> {
        let mut sample = vec![Labelled::default(); self.layout.width(Signal::Estimate)];
        for _ in 0..SEARCHED_ROWS {
            if sample.iter().all(|labelled| labelled.len() >= SAMPLED_LABELS) || !self.advance().unwrap_or(false) {
                break;
            }
            for (labelled, &label) in sample.iter_mut().zip(self.row.get(Signal::Estimate)) {
                if !label.is_nan() && labelled.len() < SAMPLED_LABELS {
                    labelled.push(label, self.row.get(Signal::State));
                }
            }
        }
        sample
    }
}

fn joint_mark(marks: &Marks, column: usize, component: usize) -> Mark {
    marks[STATE][column].or(marks[ESTIMATE][component])
}
