//! Where our kernels meet Burn's fusion layer. Any crate of a program can turn that layer on, and Burn's default
//! features do, so it is always on, with its fusers taken out.

use crate::ops::bridge::Native;
use burn::backend::fusion::stream::StreamId;
use burn::backend::fusion::{NoOp, get_client};
use burn::backend::ir::{InitOperationIr, OperationIr, OperationOutput};
use burn::backend::{Cube, tensor::FloatTensor};
use burn::tensor::{Device, Tensor};
use burn_cubecl::CubeBackend;
use burn_cubecl::fusion::{BUILTIN_NAMES, remove};
use burn_cubecl::tensor::CubeTensor;
use std::sync::LazyLock;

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

/// The most bytes that one tensor may have. Only a tensor leads to the device's limits.
pub fn buffer_limit(device: &Device) -> u64 {
    let probe = Tensor::<1>::empty([1], device).try_into_primitive::<Cube>();
    probe.map_or(u64::MAX, |probe| Cube::buffer(probe).client.properties().memory.max_page_size)
}

/// Takes out Burn's fusers, and says whether that was in time: they are fixed at the first operation on a GPU.
///
/// In Burn 0.22.1, `Reduce` gives the transformer a wrong gradient. `ElementWise` gives the linear parts a wrong
/// gradient and the kernel loss a wrong value.
pub fn remove_fusers() -> bool {
    static ARE_GONE: LazyLock<bool> = LazyLock::new(|| BUILTIN_NAMES.iter().all(|name| remove(name).is_ok()));
    *ARE_GONE
}
