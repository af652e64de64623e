//! Where our kernels meet Burn's fusion layer. Any crate of a program can turn that layer on, and Burn's default
//! features do, so it is always on, with its fusers taken out.

use crate::ops::bridge::Native;
use burn::backend::fusion::stream::StreamId;
use burn::backend::fusion::{NoOp, get_client};
use burn::backend::ir::{InitOperationIr, OperationIr, OperationOutput};
use burn::backend::{Cube, tensor::FloatTensor};
use burn::tensor::Tensor;
use burn_cubecl::CubeBackend;
use burn_cubecl::tensor::CubeTensor;

impl Native for Cube {
    type Buffer = CubeTensor;

    /// Launches what is queued, and does not wait for it.
    fn buffer(tensor: FloatTensor<Self>) -> CubeTensor {
        burn_cubecl::kernel::into_contiguous(tensor.client.clone().resolve_tensor_float::<CubeBackend>(tensor))
    }

    fn tensor(buffer: CubeTensor) -> FloatTensor<Self> {
        let client = get_client::<CubeBackend>(&buffer.device);
        let shape = buffer.meta.shape().clone();
        let given = InitOperationIr::create(shape, buffer.dtype, || client.register_tensor_handle(buffer.into()));
        client.register(StreamId::current(), OperationIr::Init(given), NoOp::<CubeBackend>::new()).output()
    }
}

/// A kernel's result that has no gradient.
pub fn constant(buffer: CubeTensor) -> Tensor<3> {
    Tensor::from_primitive::<Cube>(Cube::tensor(buffer))
}
