#[cfg(feature = "wgpu")]
mod adapter;
#[cfg(feature = "wgpu")]
mod allotment;
#[cfg(any(feature = "wgpu", test))]
mod owner;

use crate::error::{ModelError, Result};
use burn::tensor::{DType, Device, Tensor, TensorData};
use serde::{Deserialize, Serialize};

#[cfg(test)]
thread_local! {
    /// How often this thread has read a tensor back.
    pub static READS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

/// Where tensors live.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DeviceKind {
    /// Burn's `flex` backend, with the fused kernels.
    #[default]
    Cpu,
    /// Burn's `ndarray` backend. It needs the cargo feature `ndarray`.
    Ndarray,
    /// Burn's `wgpu` backend. It needs the cargo feature `wgpu`.
    Gpu,
}

/// An open device.
#[derive(Debug, Clone)]
pub struct Compute {
    kind: DeviceKind,
    device: Device,
    precision: DType,
    name: String,
    /// The most bytes that one tensor may have.
    buffer_limit: Option<u64>,
    is_software_adapter: bool,
}

impl Compute {
    /// The CPU, which is always there.
    pub fn cpu() -> Self {
        Self::on(DeviceKind::Cpu, Device::flex(), format!("cpu ({})", dipf_kernels::instruction_set()))
    }

    /// The CPU in `f64`, without fused kernels: slow, but fit for checking gradients.
    pub fn double_precision() -> Self {
        Self { precision: DType::F64, name: "cpu (f64)".into(), ..Self::cpu() }
    }

    fn on(kind: DeviceKind, device: Device, name: String) -> Self {
        Self { kind, device, precision: DType::F32, name, buffer_limit: None, is_software_adapter: false }
    }

    /// Says what it takes if the device is not compiled in, or not present.
    ///
    /// # Errors
    /// [`ModelError::Device`], in those cases.
    pub fn open(kind: DeviceKind) -> Result<Self> {
        match kind {
            DeviceKind::Cpu => Ok(Self::cpu()),
            #[cfg(feature = "ndarray")]
            #[expect(deprecated, reason = "the backend is offered for as long as Burn has it")]
            DeviceKind::Ndarray => Ok(Self::on(kind, Device::ndarray(), "ndarray".into())),
            #[cfg(not(feature = "ndarray"))]
            DeviceKind::Ndarray => Err(not_compiled_in("ndarray", "ndarray")),
            DeviceKind::Gpu => Self::gpu(None),
        }
    }

    /// The GPU with this number, from 0. Without one, the best that there is. Where `CUDA_VISIBLE_DEVICES` or its like
    /// is set, only those cards count.
    ///
    /// # Errors
    /// As [`open`](Self::open). If there is no such card, the error lists those that there are.
    pub fn gpu(card: Option<usize>) -> Result<Self> {
        #[cfg(feature = "wgpu")]
        {
            let adapter::Adapter { device, name, buffer_limit, is_software } = adapter::Adapter::open(card)?;
            Ok(Self {
                buffer_limit: Some(buffer_limit),
                is_software_adapter: is_software,
                ..Self::on(DeviceKind::Gpu, device, format!("gpu ({name})"))
            })
        }
        #[cfg(not(feature = "wgpu"))]
        {
            let _ = card;
            Err(not_compiled_in("gpu", "wgpu"))
        }
    }

    /// The device and its adapter or instruction set, for people to read.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is a GPU, where a batch is not split over threads and reading back is dear.
    pub fn is_gpu(&self) -> bool {
        self.kind == DeviceKind::Gpu
    }

    pub(crate) fn is_software_adapter(&self) -> bool {
        self.is_software_adapter
    }

    pub(crate) fn buffer_limit(&self) -> f64 {
        self.buffer_limit.map_or(f64::INFINITY, |bytes| bytes as f64)
    }

    /// Refuses `job` if its largest tensor would not fit in one buffer, and gives the `advice`.
    pub(crate) fn check_buffer(&self, job: &str, bytes: f64, advice: &str) -> Result<()> {
        if bytes > self.buffer_limit() {
            let needed = (bytes / 1e6).ceil();
            let limit = (self.buffer_limit() / 1e6).ceil();
            let name = &self.name;
            return Err(ModelError::Device(format!(
                "{job} needs a buffer of {needed} MB, and {name} allows {limit} MB; {advice}"
            )));
        }
        Ok(())
    }

    pub(crate) fn is_single_precision(&self) -> bool {
        self.precision == DType::F32
    }

    pub(crate) fn has_kernels(&self) -> bool {
        self.kind == DeviceKind::Cpu && self.is_single_precision()
    }

    pub(crate) fn device(&self) -> &Device {
        &self.device
    }

    /// A constant on this device.
    pub fn tensor<const D: usize>(&self, values: Vec<f32>, shape: [usize; D]) -> Tensor<D> {
        Tensor::from_data(TensorData::new(values, shape), (&self.device, self.precision))
    }

    /// A constant that keeps all its digits where the device has them.
    pub(crate) fn precise<const D: usize>(&self, values: Vec<f64>, shape: [usize; D]) -> Tensor<D> {
        Tensor::from_data(TensorData::new(values, shape), (&self.device, self.precision))
    }

    pub(crate) fn zeros(&self, shape: [usize; 3]) -> Tensor<3> {
        Tensor::zeros(shape, (&self.device, self.precision))
    }

    /// A tensor's values, on the host.
    ///
    /// # Errors
    /// If the device has failed.
    pub fn read<const D: usize>(tensor: &Tensor<D>) -> Result<Vec<f64>> {
        if tensor.dtype() == DType::F32 {
            // Burn's own conversion takes several times as long.
            return Ok(Self::read_single(tensor)?.into_iter().map(f64::from).collect());
        }
        tensor.try_to_vec_as().map_err(failed)
    }

    /// As [`read`](Self::read), in single precision.
    #[doc(hidden)]
    pub fn read_single<const D: usize>(tensor: &Tensor<D>) -> Result<Vec<f32>> {
        #[cfg(test)]
        READS.set(READS.get() + 1);
        tensor.try_to_vec_as().map_err(failed)
    }
}

fn failed(cause: impl std::fmt::Display) -> ModelError {
    ModelError::Device(format!("the device failed: {cause}"))
}

#[cfg(not(all(feature = "ndarray", feature = "wgpu")))]
fn not_compiled_in(device: &str, feature: &str) -> ModelError {
    ModelError::Device(format!("this build has no `{device}` device, which takes the cargo feature `{feature}`"))
}
