use super::table::Columns;
use crate::running::Forward;
use dipf_data::{ColumnNames, Layout, Profile, Signal};
use dipf_filters::{Estimator, FilterError, ForwardSettings, InverseSettings, KnownModel, Outputs, OwnState, System};
use std::sync::Arc;

/// A filter, and what it needs of a file.
pub struct Subject {
    pub(super) estimator: Box<dyn Estimator>,
    pub(super) outputs: Outputs,
    /// What it takes as its measurement.
    pub(super) measured: Signal,
    /// The signals of which no value may be missing.
    pub(super) complete: &'static [Signal],
    /// The names that the columns had when it was trained.
    pub(super) remembered: ColumnNames,
    /// What its training data looked like.
    pub(super) profile: Option<Profile>,
    /// The widths that it was made for, and what to call their owner. Own-state takes any.
    needs: Option<(Layout, String)>,
}

impl Subject {
    /// x̂ = x.
    pub fn own_state() -> Self {
        let estimator = Box::new(OwnState);
        let remembered = ColumnNames::default();
        Self {
            estimator,
            measured: Signal::Action,
            complete: &[Signal::State],
            outputs: Outputs::default(),
            remembered,
            profile: None,
            needs: None,
        }
    }

    fn on_system(system: &dyn System, estimator: Box<dyn Estimator>) -> Self {
        let needs = Some((Layout::of_system(system.spec()), format!("the system `{}`", system.spec().name)));
        Self { estimator, complete: &[Signal::State, Signal::Input], needs, ..Self::own_state() }
    }

    /// An inverse filter that knows the models.
    ///
    /// # Errors
    /// If the settings cannot run on `system`.
    pub fn known(system: Arc<dyn System>, settings: InverseSettings) -> Result<Self, FilterError> {
        Ok(Self::on_system(&*system, Box::new(KnownModel::new(system.clone(), settings)?)))
    }

    /// A forward filter, which reads the `y` columns.
    ///
    /// # Errors
    /// If the settings cannot run on `system`.
    pub fn forward(system: Arc<dyn System>, settings: ForwardSettings) -> Result<Self, FilterError> {
        let subject = Self::on_system(&*system, Box::new(Forward::new(system.clone(), settings)?));
        Ok(Self { measured: Signal::Observation, complete: &[Signal::Input], ..subject })
    }

    /// A filter that was trained on data with this `layout` and these column names.
    pub fn learned(
        estimator: Box<dyn Estimator>,
        layout: &Layout,
        remembered: ColumnNames,
        profile: Option<Profile>,
    ) -> Self {
        let complete: &[Signal] =
            if layout.width(Signal::State) > 0 { &[Signal::State, Signal::Input] } else { &[Signal::Input] };
        Self {
            estimator,
            measured: Signal::Action,
            complete,
            remembered,
            outputs: Outputs::default(),
            profile,
            needs: Some((layout.clone(), "the checkpoint".into())),
        }
    }

    /// Has it give these `outputs` too.
    ///
    /// # Errors
    /// If it has not got one of them.
    pub fn with_outputs(self, outputs: Outputs) -> Result<Self, FilterError> {
        if outputs == Outputs::default() {
            return Ok(self);
        }
        Ok(Self { estimator: self.estimator.with_outputs(outputs)?, outputs, ..self })
    }

    pub(super) fn layout(&self) -> Option<&Layout> {
        self.needs.as_ref().map(|(layout, _)| layout)
    }

    /// Those of its estimates on data with this `layout`, or why it cannot run there.
    pub(super) fn columns(&self, layout: Layout, has_time: bool) -> Result<Columns, String> {
        let width = self.admit(&layout)?;
        let units = (0..width).map(|i| self.unit(&layout, i, width)).collect();
        Ok(Columns { units, layout, measured: self.measured, has_time, outputs: self.outputs })
    }

    /// A warning for each signal whose columns have the `names` that they had in training, in another order.
    pub(super) fn reordered(&self, names: &ColumnNames) -> Vec<String> {
        let trained = &self.remembered;
        let pairs = [(&names.x, &trained.x), (&names.u, &trained.u), (&names.a, &trained.a)];
        pairs
            .into_iter()
            .filter(|(now, then)| now != then && now.len() == then.len() && now.iter().all(|name| then.contains(name)))
            .map(|(now, then)| format!("the columns {now:?} were in the order {then:?} in training"))
            .collect()
    }

    /// The unit of component `i` of `width` for a `file`: that of its x̂ or else of its x. Without
    /// either, an angle is in degrees if it was in training, or if the file's angles are.
    fn unit(&self, file: &Layout, i: usize, width: usize) -> f64 {
        let has_degrees = |layout: &Layout| {
            Signal::ALL.iter().any(|&signal| (0..layout.width(signal)).any(|i| layout.is_in_degrees(signal, i)))
        };
        match ([Signal::Estimate, Signal::State].into_iter().find(|&signal| file.width(signal) == width), self.layout())
        {
            (Some(signal), _) => file.unit(signal, i),
            (None, Some(own)) if own.angles(Signal::Estimate)[i] && !has_degrees(own) && has_degrees(file) => {
                1_f64.to_degrees()
            }
            (None, own) => own.map_or(1.0, |own| own.unit(Signal::Estimate, i)),
        }
    }

    /// The width of its estimates on a file with this `layout`, or why it cannot run there.
    fn admit(&self, layout: &Layout) -> Result<usize, String> {
        let Some((own, owner)) = &self.needs else {
            let width = layout.width(Signal::State);
            return layout.check_width(Signal::State, width.max(1), "own-state").map(|()| width);
        };
        let signals = self.complete.iter().chain([&self.measured]);
        for &signal in signals {
            layout.check_width(signal, own.width(signal), owner)?;
        }
        Ok(own.width(Signal::Estimate))
    }
}
