//! What the columns of a model's data mean.

use crate::{Category, ColumnNames, Layout, Meaning, Signal};
use dipf_filters::Spec;

/// One column of a [`Schema`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// What it was called in training.
    pub name: String,
    /// Its role.
    pub signal: Signal,
    /// Its place in that signal, from 0.
    pub component: usize,
    /// What its values stand for.
    pub meaning: Meaning,
}

/// The columns that a system or a trained model expects: their roles, names, units and labels.
/// [`Table::bind`](crate::Table::bind) holds a table against one.
#[derive(Debug, Clone)]
pub struct Schema {
    pub(crate) layout: Layout,
    /// They are used where a table has them.
    pub(crate) names: ColumnNames,
    /// What messages call the system or the model.
    pub(crate) owner: String,
    /// The signals that must have their widths. Labels may also be absent.
    pub(crate) reads: Vec<Signal>,
    /// Whether x̂ is known to have the components of x, in their order.
    pub(crate) estimates_state: bool,
    /// Whether a table may have only the first components of x̂.
    pub(crate) pads_labels: bool,
    /// The components of x̂ that range too far to be angles.
    too_wide_for_angles: Vec<usize>,
}

impl Schema {
    /// That of a system's simulated data.
    pub fn of_system(spec: &Spec) -> Self {
        Self {
            layout: Layout::of_system(spec),
            names: ColumnNames::default(),
            owner: format!("the system `{}`", spec.name),
            reads: vec![Signal::State, Signal::Input, Signal::Action],
            estimates_state: spec.estimate_angles() == spec.state.angles,
            pads_labels: false,
            too_wide_for_angles: Vec::new(),
        }
    }

    /// That of a model which was trained on this `layout` under these `names`. The `scales` are how far each
    /// component of x̂ strayed.
    #[doc(hidden)]
    pub fn of_model(layout: &Layout, names: &ColumnNames, scales: &[f64]) -> Self {
        let mut reads = vec![Signal::Input, Signal::Action];
        if layout.width(Signal::State) > 0 {
            reads.insert(0, Signal::State);
        }
        Self {
            layout: layout.clone(),
            names: names.clone(),
            owner: "the checkpoint".into(),
            reads,
            estimates_state: false,
            pads_labels: false,
            too_wide_for_angles: (0..scales.len()).filter(|&i| scales[i] > std::f64::consts::TAU).collect(),
        }
    }

    /// The same for a tracker, which estimates all of the attacker's state however much of it a table labels.
    #[doc(hidden)]
    #[must_use]
    pub fn of_tracker(self) -> Self {
        let estimates_state = self.layout.angles(Signal::State) == self.layout.angles(Signal::Estimate);
        Self { estimates_state, pads_labels: true, ..self }
    }

    /// The same with these `categories` in place of its own, and its other actions in the columns between them.
    #[doc(hidden)]
    #[must_use]
    pub fn with_categories(mut self, categories: &[Category]) -> Self {
        let own = self.layout.angles(Signal::Action).iter().enumerate();
        let mut angles: Vec<bool> =
            own.filter(|(i, _)| self.layout.category(*i).is_none()).map(|(_, &is_angle)| is_angle).collect();
        for category in categories {
            angles.insert(category.column.min(angles.len()), false);
        }
        self.layout.marks.categories = categories.to_vec();
        Self { layout: self.layout.with(Signal::Action, angles), ..self }
    }

    /// Every column, signal by signal.
    pub fn fields(&self) -> Vec<Field> {
        let mut fields = Vec::new();
        for &signal in Signal::ALL {
            let mut names = self.names.labels(signal, self.layout.columns(signal));
            names.resize(self.layout.width(signal), self.names.time.clone().unwrap_or("time".into()));
            for (component, name) in names.into_iter().enumerate() {
                fields.push(Field { name, signal, component, meaning: self.layout.meaning(signal, component) });
            }
        }
        fields
    }

    /// Its widths and marks.
    #[doc(hidden)]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// What its columns were called.
    #[doc(hidden)]
    pub fn names(&self) -> &ColumnNames {
        &self.names
    }

    /// The same for a filter that reads these `signals` alone.
    #[doc(hidden)]
    #[must_use]
    pub fn reading(self, signals: &[Signal]) -> Self {
        Self { reads: signals.to_vec(), ..self }
    }

    /// The same for a job that also reads x̂, where a table has it.
    #[doc(hidden)]
    #[must_use]
    pub fn with_labels(mut self) -> Self {
        self.reads.push(Signal::Estimate);
        self
    }

    /// The same with the time step of `other`. Without one, a table's own times are left to say it.
    #[doc(hidden)]
    #[must_use]
    pub fn with_time_step_of(mut self, other: Option<&Self>) -> Self {
        self.layout.set_time_step(other.and_then(|other| other.layout.time_step()));
        self
    }

    /// Whether a column of x and a component of x̂ could be one quantity in one unit, for all that it knows.
    pub(crate) fn may_share_a_unit(&self, column: usize, component: usize) -> bool {
        if column >= self.layout.width(Signal::State) || component >= self.layout.width(Signal::Estimate) {
            return true;
        }
        match (self.layout.meaning(Signal::State, column), self.layout.meaning(Signal::Estimate, component)) {
            (Meaning::Number, Meaning::Number) => !self.too_wide_for_angles.contains(&component),
            (Meaning::Degrees, Meaning::Degrees | Meaning::Radians) | (Meaning::Radians, Meaning::Radians) => true,
            _ => false,
        }
    }

    /// The column of x whose unit a component of x̂ has, where no label shows it.
    fn column_like(&self, component: usize) -> Option<usize> {
        let states = self.layout.angles(Signal::State);
        let is_whole = states.len() == self.layout.width(Signal::Estimate);
        let in_place = is_whole.then_some(component);
        let angles = (0..states.len()).filter(|&column| states[column]);
        in_place.into_iter().chain(angles).find(|&column| self.may_share_a_unit(column, component))
    }

    /// Whether a component of the estimates on a table that was bound to it is to be given in degrees.
    #[doc(hidden)]
    pub fn estimates_in_degrees(&self, bound: &Layout, component: usize) -> bool {
        let has_width = |signal| bound.width(signal) == self.layout.width(signal);
        if has_width(Signal::Estimate) {
            return bound.is_in_degrees(Signal::Estimate, component);
        }
        if has_width(Signal::State)
            && let Some(column) = self.column_like(component)
        {
            return bound.is_in_degrees(Signal::State, column);
        }
        match self.layout.meaning(Signal::Estimate, component) {
            Meaning::Degrees => true,
            // Nothing says its unit but that the table's other angles, unlike the model's, are in degrees.
            Meaning::Radians => bound.has_degrees() && !self.layout.has_degrees(),
            _ => false,
        }
    }

    /// Its layout, with the units and the usual time step of a table that was bound to it.
    #[doc(hidden)]
    pub fn layout_in_units_of(&self, bound: &Layout) -> Layout {
        let mut layout = self.layout.clone();
        for &signal in Signal::ALL {
            let components = 0..layout.columns(signal);
            layout.marks.degrees[signal as usize] = match signal {
                Signal::Estimate => components.filter(|&i| self.estimates_in_degrees(bound, i)).collect(),
                _ => components.filter(|&i| bound.is_in_degrees(signal, i)).collect(),
            };
        }
        if bound.has_gap() == layout.has_gap() {
            layout.marks.time_step = bound.time_step().or(layout.time_step());
        }
        layout
    }
}
