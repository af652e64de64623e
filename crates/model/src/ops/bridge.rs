//! Puts a kernel into Burn's autodiff graph.

use burn::backend::autodiff::checkpoint::{base::Checkpointer, strategy::NoCheckpointing};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::tensor::FloatTensor;
use burn::backend::{Autodiff, Backend, DispatchKindConversion, DispatchTensor, Flex};
use burn::tensor::{DType, Tensor, TensorData};
use std::sync::Arc;

/// A backend whose buffers kernels read directly.
pub trait Native: Backend {
    type Buffer: Clone + Send + Sync + 'static;

    /// The tensor's values in row-major order, without gaps.
    fn buffer(tensor: FloatTensor<Self>) -> Self::Buffer;

    fn tensor(buffer: Self::Buffer) -> FloatTensor<Self>;
}

impl Native for Flex {
    type Buffer = FloatTensor<Self>;

    fn buffer(tensor: FloatTensor<Self>) -> Self::Buffer {
        if tensor.as_slice::<f32>().is_some() { tensor } else { tensor.to_contiguous() }
    }

    fn tensor(buffer: Self::Buffer) -> FloatTensor<Self> {
        buffer
    }
}

/// From the operands' values and the result's gradient to the operands' gradients.
type Adjoint<Buffer> = dyn Fn(&[Buffer], Buffer) -> Vec<Buffer> + Send + Sync;

/// The inputs of one kernel call.
#[derive(Clone)]
pub struct OperandsOn<B: Native> {
    pub values: Vec<B::Buffer>,
    /// Those that want a gradient, each with its position in `values`.
    tracked: Vec<(usize, FloatTensor<Autodiff<B>>)>,
}

impl<B: Native> OperandsOn<B>
where
    DispatchTensor: DispatchKindConversion<B> + DispatchKindConversion<Autodiff<B>>,
{
    /// `None` unless every tensor is on this backend in `f32`.
    pub fn of<'a>(tensors: impl IntoIterator<Item = &'a Tensor<3>>) -> Option<Self> {
        let mut operands = Self { values: Vec::new(), tracked: Vec::new() };
        for tensor in tensors {
            operands.push(tensor)?;
        }
        Some(operands)
    }

    pub fn push<const D: usize>(&mut self, tensor: &Tensor<D>) -> Option<()> {
        if tensor.dtype() != DType::F32 {
            return None;
        }
        let plain = tensor.clone().without_autodiff().try_into_primitive::<B>().ok()?;
        if tensor.is_tracked() {
            self.tracked.push((self.values.len(), tensor.clone().try_into_primitive::<Autodiff<B>>().ok()?));
        }
        self.values.push(B::buffer(plain));
        Some(())
    }

    /// Makes `result` a tensor whose backward pass is `adjoint`. That gives a gradient for each
    /// operand, up to the last one that can have any.
    pub fn attach(
        self,
        result: B::Buffer,
        adjoint: impl Fn(&[B::Buffer], B::Buffer) -> Vec<B::Buffer> + Send + Sync + 'static,
    ) -> Tensor<3> {
        // Burn fixes an operation's number of parents at compile time.
        match self.tracked.len() {
            0 => Tensor::from_primitive::<B>(B::tensor(result)),
            1..=2 => self.record::<2>(result, Arc::new(adjoint)),
            3..=9 => self.record::<9>(result, Arc::new(adjoint)),
            _ => self.record::<21>(result, Arc::new(adjoint)),
        }
    }

    fn record<const N: usize>(self, result: B::Buffer, adjoint: Arc<Adjoint<B::Buffer>>) -> Tensor<3> {
        let parents = std::array::from_fn(|i| self.tracked[i.min(self.tracked.len() - 1)].1.node());
        let saved = Saved { values: self.values, tracked: self.tracked.iter().map(|(i, _)| *i).collect(), adjoint };
        let output = match Backward::<B, N>::prepare::<NoCheckpointing>(Kernel, parents).compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish(saved, B::tensor(result)),
            OpsKind::UnTracked(step) => step.finish(B::tensor(result)),
        };
        Tensor::from_primitive::<Autodiff<B>>(output)
    }
}

/// The inputs of a kernel over slices.
pub type Operands = OperandsOn<Flex>;

fn slice(tensor: &FloatTensor<Flex>) -> &[f32] {
    tensor.as_slice().expect("operands are contiguous")
}

impl Operands {
    pub fn slices(&self) -> Vec<&[f32]> {
        self.values.iter().map(slice).collect()
    }

    /// [`attach`](Self::attach), for a kernel over slices.
    pub fn finish(
        self,
        result: Vec<f32>,
        shape: [usize; 3],
        adjoint: impl Fn(&[&[f32]], &[f32]) -> Vec<Vec<f32>> + Send + Sync + 'static,
    ) -> Tensor<3> {
        let tensor = |values, shape| FloatTensor::<Flex>::from_data(TensorData::new(values, shape));
        self.attach(tensor(result, shape.into()), move |values, upstream| {
            let found = adjoint(&values.iter().map(slice).collect::<Vec<_>>(), slice(&upstream));
            found
                .into_iter()
                .zip(values)
                .map(|(gradient, value)| tensor(gradient, value.layout().shape().clone()))
                .collect()
        })
    }
}

#[derive(Clone)]
struct Saved<B: Native> {
    values: Vec<B::Buffer>,
    tracked: Vec<usize>,
    adjoint: Arc<Adjoint<B::Buffer>>,
}

impl<B: Native> std::fmt::Debug for Saved<B> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Saved").finish_non_exhaustive()
    }
}

#[derive(Debug)]
struct Kernel;

impl<B: Native, const N: usize> Backward<B, N> for Kernel {
    type State = Saved<B>;

    fn backward(self, ops: Ops<Saved<B>, N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let upstream = B::buffer(gradients.consume::<B>(&ops.node));
        let saved = ops.state;
        let found = (saved.adjoint)(&saved.values, upstream);
        for (&i, parent) in saved.tracked.iter().zip(&ops.parents) {
            if let Some(parent) = parent {
                gradients.register::<B>(parent.id, B::tensor(found[i].clone()));
            }
        }
    }
}
