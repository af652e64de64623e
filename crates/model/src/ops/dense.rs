use super::bridge::Operands;
use burn::tensor::Tensor;
use burn::tensor::activation::silu;
use dipf_kernels::{Affine, Copies, DenseInput};

pub struct Layer {
    pub weight: Tensor<2>,
    pub bias: Tensor<1>,
}

/// A SiLU network and its input.
pub struct Dense {
    /// `[batch, particles, own]`.
    pub particles: Tensor<3>,
    /// `[batch, 1, shared]`.
    pub context: Option<Tensor<3>>,
    pub layers: Vec<Layer>,
    pub skip: Option<Tensor<2>>,
    /// Only the CPU's kernel pools them.
    pub copies: Copies,
}

fn project(input: Tensor<3>, weight: Tensor<2>) -> Tensor<3> {
    let [batch, rows, width] = input.dims();
    let [_, outputs] = weight.dims();
    input.reshape([batch * rows, width]).matmul(weight).reshape([batch, rows, outputs])
}

impl Dense {
    pub fn apply(&self) -> Tensor<3> {
        #[cfg(feature = "wgpu")]
        if let Some(output) = self.on_gpu() {
            return output;
        }
        self.fused().unwrap_or_else(|| self.by_tensors())
    }

    #[cfg(feature = "wgpu")]
    fn on_gpu(&self) -> Option<Tensor<3>> {
        use super::gpu::affine;
        let mut output = self.particles.clone();
        for (i, Layer { weight, bias }) in self.layers.iter().enumerate() {
            output = affine(
                &output,
                if i == 0 { self.context.as_ref() } else { None },
                weight,
                bias,
                i + 1 < self.layers.len(),
            )?;
        }
        if let Some(skip) = &self.skip {
            let no_bias = self.layers.last()?.bias.clone().without_autodiff().zeros_like();
            output = output + affine(&self.particles, self.context.as_ref(), skip, &no_bias, false)?;
        }
        Some(output)
    }

    pub(super) fn by_tensors(&self) -> Tensor<3> {
        // The context's share is computed once per series.
        let of_input = |weight: &Tensor<2>| {
            let per_particle = self.particles.dims()[2];
            let mut total = project(self.particles.clone(), weight.clone().narrow(0, 0, per_particle));
            if let Some(context) = &self.context {
                total = total + project(context.clone(), weight.clone().narrow(0, per_particle, context.dims()[2]));
            }
            total
        };
        let mut output = of_input(&self.layers[0].weight) + self.layers[0].bias.clone().unsqueeze();
        for layer in &self.layers[1..] {
            output = project(silu(output), layer.weight.clone()) + layer.bias.clone().unsqueeze();
        }
        if let Some(skip) = &self.skip {
            output = output + of_input(skip);
        }
        output
    }

    pub(super) fn fused(&self) -> Option<Tensor<3>> {
        let mut operands = Operands::of([&self.particles].into_iter().chain(&self.context))?;
        for layer in &self.layers {
            operands.push(&layer.weight)?;
            operands.push(&layer.bias)?;
        }
        if let Some(skip) = &self.skip {
            operands.push(skip)?;
        }
        let [batch, particles, _] = self.particles.dims();
        let call = Call { batch, particles, has_context: self.context.is_some() };
        let result = call.on(&operands.slices(), |network, input| network.forward(input));
        let shape = [batch, particles, result.len() / (batch * particles)];
        let copies = self.copies;
        Some(operands.finish(result, shape, move |values, upstream| {
            let found = call.on(values, |network, input| network.backward(input, upstream, copies));
            let mut gradients = vec![found.rows];
            if call.has_context {
                gradients.push(found.context);
            }
            gradients.extend(found.parameters);
            gradients
        }))
    }
}

/// What is needed to read the operands as a kernel's arguments.
#[derive(Clone, Copy)]
struct Call {
    batch: usize,
    particles: usize,
    has_context: bool,
}

impl Call {
    fn on<T>(self, values: &[&[f32]], kernel: impl FnOnce(dipf_kernels::Dense, DenseInput) -> T) -> T {
        let (inputs, parameters) = values.split_at(1 + usize::from(self.has_context));
        let (pairs, skip) = parameters.as_chunks();
        let layers: Vec<Affine> = pairs.iter().map(|&[weight, bias]| Affine { weight, bias }).collect();
        let context = inputs.get(1).copied().unwrap_or_default();
        kernel(
            dipf_kernels::Dense { layers: &layers, skip: skip.first().copied() },
            DenseInput { rows: inputs[0], context, groups: self.batch, rows_per_group: self.particles },
        )
    }
}
