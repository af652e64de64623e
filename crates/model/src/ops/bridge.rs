//! Puts a kernel over slices into Burn's autodiff graph.

use burn::backend::autodiff::checkpoint::{base::Checkpointer, strategy::NoCheckpointing};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::tensor::FloatTensor;
use burn::backend::{Autodiff, Flex};
use burn::tensor::{DType, Tensor, TensorData};
use std::sync::Arc;

type Plain = FloatTensor<Flex>;
type Tracked = FloatTensor<Autodiff<Flex>>;
/// From the operands' values and the result's gradient to the operands' gradients.
type Adjoint = dyn Fn(&[&[f32]], &[f32]) -> Vec<Vec<f32>> + Send + Sync;

fn slice(tensor: &Plain) -> &[f32] {
    tensor.as_slice().expect("operands are contiguous")
}

/// The inputs of one kernel call.
#[derive(Default)]
pub struct Operands {
    values: Vec<Plain>,
    /// Those that want a gradient, each with its position in `values`.
    tracked: Vec<(usize, Tracked)>,
}

impl Operands {
    /// `None` unless every tensor is on the CPU in `f32`.
    pub fn of<'a>(tensors: impl IntoIterator<Item = &'a Tensor<3>>) -> Option<Self> {
        let mut operands = Self::default();
        for tensor in tensors {
            operands.push(tensor)?;
        }
        Some(operands)
    }

    pub fn push<const D: usize>(&mut self, tensor: &Tensor<D>) -> Option<()> {
        if tensor.dtype() != DType::F32 {
            return None;
        }
        let plain = tensor.clone().without_autodiff().try_into_primitive::<Flex>().ok()?;
        if tensor.is_tracked() {
            self.tracked.push((self.values.len(), tensor.clone().try_into_primitive::<Autodiff<Flex>>().ok()?));
        }
        self.values.push(if plain.as_slice::<f32>().is_some() { plain } else { plain.to_contiguous() });
        Some(())
    }

    pub fn slices(&self) -> Vec<&[f32]> {
        self.values.iter().map(slice).collect()
    }

    /// Makes the kernel's `result` a tensor whose backward pass is `adjoint`.
    pub fn finish(
        self,
        result: Vec<f32>,
        shape: [usize; 3],
        adjoint: impl Fn(&[&[f32]], &[f32]) -> Vec<Vec<f32>> + Send + Sync + 'static,
    ) -> Tensor<3> {
        let result = Plain::from_data(TensorData::new(result, shape));
        // Burn fixes an operation's number of parents at compile time.
        match self.tracked.len() {
            0 => Tensor::from_primitive::<Flex>(result),
            1..=2 => self.record::<2>(result, Arc::new(adjoint)),
            3..=9 => self.record::<9>(result, Arc::new(adjoint)),
            _ => self.record::<21>(result, Arc::new(adjoint)),
        }
    }

    fn record<const N: usize>(self, result: Plain, adjoint: Arc<Adjoint>) -> Tensor<3> {
        let parents = std::array::from_fn(|i| self.tracked[i.min(self.tracked.len() - 1)].1.node());
        let saved = Saved { values: self.values, tracked: self.tracked.iter().map(|(i, _)| *i).collect(), adjoint };
        let output = match Backward::<Flex, N>::prepare::<NoCheckpointing>(Kernel, parents).compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish(saved, result),
            OpsKind::UnTracked(step) => step.finish(result),
        };
        Tensor::from_primitive::<Autodiff<Flex>>(output)
    }
}

#[derive(Clone)]
struct Saved {
    values: Vec<Plain>,
    tracked: Vec<usize>,
    adjoint: Arc<Adjoint>,
}

impl std::fmt::Debug for Saved {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Saved").finish_non_exhaustive()
    }
}

#[derive(Debug)]
struct Kernel;

impl<const N: usize> Backward<Flex, N> for Kernel {
    type State = Saved;

    fn backward(self, ops: Ops<Saved, N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let upstream = gradients.consume::<Flex>(&ops.node).to_contiguous();
        let saved = ops.state;
        let mut found = (saved.adjoint)(&saved.values.iter().map(slice).collect::<Vec<_>>(), slice(&upstream));
        for (&i, parent) in saved.tracked.iter().zip(&ops.parents) {
            if let Some(parent) = parent {
                let data = TensorData::new(std::mem::take(&mut found[i]), saved.values[i].layout().shape().clone());
                gradients.register::<Flex>(parent.id, Plain::from_data(data));
            }
        }
    }
}
