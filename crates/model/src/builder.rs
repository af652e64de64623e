use crate::error::{Result, require};
use crate::known::KnownSystem;
use crate::model::Manifest;
use crate::weights::{Entry, Part, Weights};
use crate::{Compute, Mlp, ModelError};
use burn::module::{Module, ModuleMapper, Param};
use burn::tensor::{Gradients, Tensor};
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
    /// Of [`Frame::context`](crate::Frame::context).
    pub context: usize,
    /// Of [`Frame::action`](crate::Frame::action).
    pub action: usize,
    /// Of the action as a network's input, where an angle takes two numbers.
    pub(crate) action_features: usize,
}

/// Hands a part its weights: newly drawn when a model is made, and the stored ones after that.
pub struct Builder<'a> {
    pub(crate) manifest: &'a Arc<Manifest>,
    pub(crate) compute: &'a Compute,
    pub(crate) weights: Cow<'a, Weights>,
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
        self.manifest.widths()
    }

    /// A weight tensor that starts uniformly within ±`bound`.
    pub fn parameter<const D: usize>(&mut self, name: &str, shape: [usize; D], bound: f32) -> Result<Param<Tensor<D>>> {
        self.initialised(name, shape, |_, stream| bound * stream.random_range(-1.0..1.0))
    }

    /// A weight tensor whose entry `i` starts at `initial(i, stream)`.
    pub(crate) fn initialised<const D: usize>(
        &mut self,
        name: &str,
        shape: [usize; D],
        mut initial: impl FnMut(usize, &mut Stream) -> f32,
    ) -> Result<Param<Tensor<D>>> {
        if self.leaves.len() == self.weights.entries.len() {
            let weights = self.weights.to_mut();
            let name = format!("{}.{name}", self.part);
            let start = weights.values.len();
            let count = shape.iter().product::<usize>();
            require(start + count <= MOST_WEIGHTS, "the model would have more than the limit of 50 million weights")?;
            require(weights.entries.iter().all(|entry| entry.name != name), &format!("two weights are named {name}"))?;
            weights.values.extend((0..count).map(|i| initial(i, &mut self.stream)));
            weights.entries.push(Entry { part: self.part, name, shape: shape.to_vec(), range: start..start + count });
        }
        let entry = &self.weights.entries[self.leaves.len()];
        require(entry.shape == shape, "a part must ask for the same weights each time that it is built")?;
        let mut tensor = self.compute.tensor(self.weights.values[entry.range.clone()].to_vec(), shape);
        if self.frozen.is_some_and(|frozen| !self.part.is_among(frozen)) {
            tensor = tensor.autodiff().require_grad();
            let leaf = tensor.clone();
            let count = entry.range.len();
            self.leaves.push(Box::new(move |gradients| Some(leaf.grad(gradients)?.reshape([count]))));
        } else {
            self.leaves.push(Box::new(|_| None));
        }
        Ok(Param::initialized(Default::default(), tensor))
    }

    /// A network with the config's hidden layers. `inputs` counts a particle's numbers and the context's.
    pub fn network(&mut self, name: &str, inputs: usize, outputs: usize) -> Result<Mlp> {
        let hidden = &self.manifest.config.hidden;
        Mlp::new(self, name, inputs, hidden, &vec![0.0; outputs])
    }

    /// Takes over the weights of any Burn module, so that they are trained and saved with the model.
    pub fn adopt<M: Module>(&mut self, name: &str, module: M) -> Result<M> {
        let mut adopter = Adopter { builder: self, path: vec![name.to_owned()], failure: None };
        let module = module.map(&mut adopter);
        adopter.failure.map_or(Ok(module), Err)
    }

    /// How far each component of a scaled particle may stray: `[1, 1, x̂]`.
    pub(crate) fn bounds(&self) -> Tensor<3> {
        let bounds = &self.manifest.scaling.bounds;
        self.compute.precise(bounds.clone(), [1, 1, bounds.len()])
    }

    pub(crate) fn known_system(&self, user: &str) -> Result<Arc<KnownSystem>> {
        let missing = || ModelError::Invalid(format!("{user} needs a known system; set data.system"));
        self.system.clone().ok_or_else(missing)
    }
}

struct Adopter<'a, 'b> {
    builder: &'a mut Builder<'b>,
    path: Vec<String>,
    failure: Option<ModelError>,
}

impl ModuleMapper for Adopter<'_, '_> {
    fn enter_module(&mut self, name: &str, _: &str) {
        self.path.push(name.to_owned());
    }

    fn exit_module(&mut self, _: &str, _: &str) {
        self.path.pop();
    }

    fn map_float<const D: usize>(&mut self, own: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let shape = own.lazy_shape().dims::<D>();
        let adopted = self.builder.parameter(&self.path.join("."), shape, (shape[0] as f32).sqrt().recip());
        adopted.unwrap_or_else(|failure| {
            self.failure = Some(failure);
            own
        })
    }
}
