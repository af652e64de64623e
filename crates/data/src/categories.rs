//! Actions that are labels.

use crate::error::quoted;
use crate::{Category, Dataset, Signal};
use std::collections::BTreeSet;

impl Dataset {
    /// The labels that occur in it, in alphabetical order.
    #[doc(hidden)]
    pub fn categories_in_use(&self) -> Vec<Category> {
        let width = self.layout.width(Signal::Action);
        let in_use = |category: &Category| {
            let codes = self
                .series()
                .iter()
                .flat_map(|series| series.values(Signal::Action)[category.column..].iter().step_by(width));
            let labels: BTreeSet<&String> = codes.filter_map(|&code| category.label(code)).collect();
            Category { column: category.column, labels: labels.into_iter().cloned().collect() }
        };
        self.layout.categories().iter().map(in_use).collect()
    }

    /// Numbers its labels as `categories` do. Others become missing, and are returned.
    #[doc(hidden)]
    pub fn recode(&mut self, categories: &[Category]) -> BTreeSet<String> {
        let width = self.layout.width(Signal::Action);
        let earlier = std::mem::replace(&mut self.layout.marks.categories, categories.to_vec());
        let layout = self.layout.clone();
        let mut lost = BTreeSet::new();
        for category in earlier {
            for series in self.series_mut() {
                for code in series.values_mut(Signal::Action)[category.column..].iter_mut().step_by(width) {
                    let Some(label) = category.label(*code) else { continue };
                    *code = layout.code_of(category.column, label);
                    if code.is_nan() {
                        lost.insert(quoted(label));
                    }
                }
            }
        }
        lost
    }

    /// The dataset without the components of the action that are labels or bins. If all are, one
    /// constant component stands in for them.
    #[doc(hidden)]
    #[must_use]
    pub fn with_numbers_alone(&self) -> Self {
        let angles = self.layout.angles(Signal::Action);
        let kept: Vec<usize> = (0..angles.len()).filter(|&i| self.layout.is_number(i)).collect();
        let mut data = self.clone();
        data.layout.marks.categories.clear();
        data.layout.marks.bins = None;
        data.layout.angles[Signal::Action as usize] =
            if kept.is_empty() { vec![false] } else { kept.iter().map(|&i| angles[i]).collect() };
        for series in data.series_mut() {
            series.images = None;
            let rows = series.values(Signal::Action).chunks(angles.len());
            series.values[Signal::Action as usize] = if kept.is_empty() {
                vec![0.0; rows.len()]
            } else {
                rows.flat_map(|row| kept.iter().map(|&i| row[i])).collect()
            };
        }
        data
    }
}

impl Category {
    /// Whether a table gives `text` back as the same value.
    #[doc(hidden)]
    pub fn reads_back(text: &str) -> bool {
        let is_plain = text.replace(',', ".").parse::<f64>().map_or(true, |number| number.to_string() == text);
        is_plain && text == text.trim() && (!crate::tabular::is_missing(text) || text.eq_ignore_ascii_case("none"))
    }

    /// The place in the list that `code` stands for, if any.
    pub fn place(&self, code: f64) -> Option<usize> {
        (code >= 0.0 && code.fract() == 0.0 && (code as usize) < self.labels.len()).then_some(code as usize)
    }

    pub(crate) fn label(&self, code: f64) -> Option<&String> {
        self.place(code).map(|place| &self.labels[place])
    }
}
