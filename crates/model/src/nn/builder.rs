use super::known_system::KnownSystem;
use super::parameters::{ParameterInfo, ParameterStore, Part};
use crate::device::Compute;
use crate::error::{ModelError, Result, require};
use crate::particles::Periods;
use crate::scaling::Scaling;
use burn::module::Param;
use burn::tensor::{Gradients, Tensor};
use dipf_data::Layout;
use dipf_filters::Stream;
use rand::RngExt;
use std::borrow::Cow;
use std::sync::Arc;

const MOST_WEIGHTS: usize = 50_000_000;

/// Finds one weight tensor's gradient, flattened.
pub(crate) type Leaf = Box<dyn Fn(&Gradients) -> Option<Tensor<1>> + Send + Sync>;

/// The widths of what a part reads.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Widths {
    /// Of x̂.
    pub estimate: usize,
    /// Of [`StepInput::context`](crate::StepInput::context).
    pub context: usize,
    /// Of [`StepInput::action`](crate::StepInput::action).
    pub action: usize,
    /// Of the action as a network's input, where an angle takes two numbers.
    pub(crate) action_features: usize,
}

/// What a part may know of the model that it is built for.
#[derive(Clone, Copy)]
pub(crate) struct BuildSettings<'a> {
    pub widths: Widths,
    pub hidden: &'a [usize],
    pub skip: bool,
    pub scaling: &'a Scaling,
    pub layout: &'a Layout,
}

/// Hands a part its weights: newly drawn when a model is made, and the stored ones after that.
pub struct Builder<'a> {
    pub(crate) settings: BuildSettings<'a>,
    pub(crate) compute: &'a Compute,
    pub(crate) parameters: Cow<'a, ParameterStore>,
    pub(crate) stream: Stream,
    /// The parts without gradients, or `None` if nothing has any.
    pub(crate) frozen: Option<&'a [Part]>,
    pub(crate) part: Part,
    pub(crate) leaves: Vec<Leaf>,
    pub(crate) system: Option<Arc<KnownSystem>>,
}

impl Builder<'_> {
    /// The widths of what the part will read.
    pub fn widths(&self) -> Widths {
        self.settings.widths
    }

    /// A weight tensor that starts uniformly within ±`bound`.
    ///
    /// # Errors
    /// If the name is taken, the model would pass 50 million weights, or the part asks for other
    /// shapes than when it was first built.
    pub fn parameter<const D: usize>(&mut self, name: &str, shape: [usize; D], bound: f32) -> Result<Param<Tensor<D>>> {
        self.initialised(name, shape, |_, stream| bound * stream.random_range(-1.0..1.0))
    }

    /// Whether the next tensor is new, and not a stored one.
    pub(super) fn is_drawing(&self) -> bool {
        self.leaves.len() == self.parameters.tensors.len()
    }

    /// A weight tensor whose entry `i` starts at `initial(i, stream)`.
    pub(crate) fn initialised<const D: usize>(
        &mut self,
        name: &str,
        shape: [usize; D],
        mut initial: impl FnMut(usize, &mut Stream) -> f32,
    ) -> Result<Param<Tensor<D>>> {
        if self.is_drawing() {
            let parameters = self.parameters.to_mut();
            let name = format!("{}.{name}", self.part);
            let start = parameters.values.len();
            let count = shape.iter().product::<usize>();
            require(start + count <= MOST_WEIGHTS, "the model would have more than the limit of 50 million weights")?;
            require(
                parameters.tensors.iter().all(|entry| entry.name != name),
                &format!("two weights are named {name}"),
            )?;
            parameters.values.extend((0..count).map(|i| initial(i, &mut self.stream)));
            parameters.tensors.push(ParameterInfo {
                part: self.part,
                name,
                shape: shape.to_vec(),
                range: start..start + count,
            });
        }
        let entry = &self.parameters.tensors[self.leaves.len()];
        require(entry.shape == shape, "a part must ask for the same weights each time that it is built")?;
        let mut tensor = self.compute.tensor(self.parameters.values[entry.range.clone()].to_vec(), shape);
        if self.frozen.is_some_and(|frozen| !entry.is_frozen(frozen)) {
            tensor = tensor.autodiff().require_grad();
            let leaf = tensor.clone();
            let count = entry.range.len();
            self.leaves.push(Box::new(move |gradients| Some(leaf.grad(gradients)?.reshape([count]))));
        } else {
            self.leaves.push(Box::new(|_| None));
        }
        Ok(Param::initialized(Default::default(), tensor))
    }

    /// The values of the weight tensor that it has just handed out.
    pub(crate) fn latest_values(&self) -> &[f32] {
        &self.parameters.values[self.parameters.tensors[self.leaves.len() - 1].range.clone()]
    }

    /// How far each component of a scaled particle may stray: `[1, 1, x̂]`.
    pub(crate) fn bounds(&self) -> Tensor<3> {
        let bounds = &self.settings.scaling.bounds;
        self.compute.precise(bounds.clone(), [1, 1, bounds.len()])
    }

    /// The angles of x̂, if the model takes them round the circle.
    pub(crate) fn periods(&self) -> Option<Periods> {
        let scaling = self.settings.scaling;
        if scaling.wraps { Periods::of(&scaling.estimate, self.compute) } else { None }
    }

    pub(crate) fn known_system(&self, user: &str) -> Result<Arc<KnownSystem>> {
        let missing = || ModelError::Invalid(format!("{user} needs a known system; set data.system"));
        self.system.clone().ok_or_else(missing)
    }
}
