use super::builder::Builder;
use crate::error::Result;
use crate::ops::{Dense, Layer};
use burn::module::{Module, Param};
use burn::nn::Linear;
use burn::tensor::Tensor;
use dipf_filters::Stream;
use dipf_kernels::Copies;
use rand::RngExt;

/// A constant start lies up to this far from rest. Hidden components that nothing reads would get no gradient.
const JITTER: f32 = 0.05;

/// What a network gives before training.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Start {
    NearResting,
    /// The same for every input.
    Constant,
}

/// Dense layers with SiLU between them, and perhaps a linear path around them all.
#[derive(Module, Debug)]
pub struct Mlp {
    layers: Vec<Linear>,
    skip: Option<Param<Tensor<2>>>,
}

impl Mlp {
    /// Its output starts out near `resting`, whatever the input.
    pub(crate) fn new(
        builder: &mut Builder,
        name: &str,
        inputs: usize,
        hidden: &[usize],
        resting: &[f32],
    ) -> Result<Self> {
        Self::starting(builder, name, inputs, hidden, resting, Start::NearResting)
    }

    pub(crate) fn starting(
        builder: &mut Builder,
        name: &str,
        inputs: usize,
        hidden: &[usize],
        resting: &[f32],
        start: Start,
    ) -> Result<Self> {
        let mut layers = Vec::new();
        let mut width = inputs;
        for (i, &outputs) in hidden.iter().chain([&resting.len()]).enumerate() {
            let bound = (3.0 / width as f32).sqrt();
            let bias = format!("{name}.layers.{i}.bias");
            let (bound, bias) = if i < hidden.len() {
                (1.4 * bound, builder.parameter(&bias, [outputs], 0.5)?)
            } else if start == Start::Constant {
                let jittered = |j: usize, stream: &mut Stream| resting[j] + JITTER * stream.random_range(-1.0..1.0);
                (0.0, builder.initialised(&bias, [outputs], jittered)?)
            } else {
                (0.1 * bound, builder.initialised(&bias, [outputs], |j, _| resting[j])?)
            };
            let weight = builder.parameter(&format!("{name}.layers.{i}.weight"), [width, outputs], bound)?;
            layers.push(Linear { weight, bias: Some(bias) });
            width = outputs;
        }
        let mut skip = None;
        if builder.settings.skip {
            skip = Some(builder.parameter(&format!("{name}.skip"), [inputs, width], 0.0)?);
        }
        Ok(Self { layers, skip })
    }

    /// `[rows, 1, inputs]` → `[rows, 1, outputs]`, for a network that reads no particle.
    pub(crate) fn forward_rows(&self, inputs: Tensor<3>) -> Tensor<3> {
        let [rows, _, width] = inputs.dims();
        let output = self.forward(inputs.reshape([1, rows, width]), None);
        let outputs = output.dims()[2];
        output.reshape([rows, 1, outputs])
    }

    /// `[batch, particles, own]` and `[batch, 1, shared]` → `[batch, particles, outputs]`.
    pub fn forward(&self, particles: Tensor<3>, context: Option<Tensor<3>>) -> Tensor<3> {
        self.forward_with(particles, context, Copies::Apart)
    }

    pub(crate) fn forward_with(&self, particles: Tensor<3>, context: Option<Tensor<3>>, copies: Copies) -> Tensor<3> {
        let layer = |linear: &Linear| Some(Layer { weight: linear.weight.val(), bias: linear.bias.as_ref()?.val() });
        let layers = self.layers.iter().filter_map(layer).collect();
        Dense { particles, context, layers, skip: self.skip.as_ref().map(Param::val), copies }.apply()
    }
}

impl Builder<'_> {
    /// A network with the config's hidden layers. `inputs` counts a particle's numbers and the context's.
    ///
    /// # Errors
    /// As [`parameter`](Self::parameter).
    pub fn network(&mut self, name: &str, inputs: usize, outputs: usize) -> Result<Mlp> {
        let hidden = self.settings.hidden;
        Mlp::new(self, name, inputs, hidden, &vec![0.0; outputs])
    }
}
