//! The control that a learned filter has to beat: a ridge regression of x̂ − x on the recent inputs.

mod fit;
mod inputs;

use crate::{Dataset, Layout, Signal};
use dipf_filters::{Estimate, Estimator, FilterError, InverseFilter, Seed, angle};
use inputs::{History, Inputs};
use serde::{Deserialize, Serialize};

/// How one component of x̂ is estimated.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Component {
    /// The column of x that it is measured from.
    counterpart: Option<usize>,
    is_angle: bool,
    /// On the first so many regressors.
    slopes: Vec<f64>,
}

/// A ridge regression whose lags and penalty were cross-validated by series. It gives a point estimate.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Ridge {
    inputs: Inputs,
    components: Vec<Component>,
}

impl Component {
    fn origin(&self, state: &[f64]) -> f64 {
        self.counterpart.and_then(|column| state.get(column)).copied().unwrap_or(0.0)
    }
}

impl Ridge {
    /// `None` if the `data` has no labels, or is too wide.
    pub fn fit(data: &Dataset) -> Option<Self> {
        data.label_counts().into_iter().find(|&count| count > 0)?;
        let inputs = Inputs::fit(data)?;
        let unfitted = |(counterpart, &is_angle)| Component { counterpart, is_angle, slopes: Vec::new() };
        let mut components: Vec<Component> =
            data.counterparts().into_iter().zip(data.layout().angles(Signal::Estimate)).map(unfitted).collect();
        let target = |i: usize, label: f64, state: &[f64]| {
            angle::difference(label, components[i].origin(state), components[i].is_angle)
        };
        let slopes = fit::cross_validated(data, &inputs, target);
        for (component, slopes) in components.iter_mut().zip(slopes) {
            component.slopes = slopes;
        }
        components
            .iter()
            .flat_map(|one| &one.slopes)
            .all(|slope| slope.is_finite())
            .then_some(Self { inputs, components })
    }

    /// Whether it can read data with this `layout`.
    pub fn reads(&self, layout: &Layout) -> bool {
        self.inputs.reads(layout)
    }
}

struct Running<'a> {
    ridge: &'a Ridge,
    history: History<'a>,
}

impl Estimator for Ridge {
    fn start(&self, _: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(Box::new(Running { ridge: self, history: self.inputs.start() }))
    }
}

impl InverseFilter for Running<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Result<Estimate, FilterError> {
        let regressors = self.history.push(state, input, action);
        let estimate = |component: &Component| {
            component.origin(state)
                + component.slopes.iter().zip(regressors).map(|(slope, one)| slope * one).sum::<f64>()
        };
        Estimate::point(self.ridge.components.iter().map(estimate).collect()).checked()
    }
}
