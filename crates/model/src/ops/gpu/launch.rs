//! Buffers for kernels, and the grids that they run on.

use crate::ops::bridge::OperandsOn;
use burn::backend::Cube;
use burn::tensor::{DType, Shape};
use burn_cubecl::ops::numeric::empty_device_contiguous_dtype;
pub use burn_cubecl::tensor::CubeTensor;
use cubecl::calculate_cube_count_elemwise;
use cubecl::prelude::*;

/// The units of a workgroup that every adapter allows.
pub const UNITS: usize = 256;

/// The laps of all its loops that a unit may have in one launch. At 65,535 Mesa's software driver silently ends them.
pub const MOST_LAPS: usize = 40_000;

pub type Operands = OperandsOn<Cube>;

/// An unwritten tensor on the device of `beside`.
pub fn empty(beside: &CubeTensor, shape: impl Into<Shape>) -> CubeTensor {
    empty_device_contiguous_dtype(beside.client.clone(), beside.device.clone(), shape.into(), DType::F32)
}

pub fn empty_like(tensor: &CubeTensor) -> CubeTensor {
    empty(tensor, tensor.meta.shape().clone())
}

pub fn size(tensor: &CubeTensor) -> usize {
    tensor.meta.num_elements()
}

pub fn buffer(tensor: &CubeTensor) -> BufferArg {
    tensor.clone().into_buffer_arg()
}

/// It may have more units than were asked for, which a kernel must leave idle.
pub struct Grid {
    pub count: CubeCount,
    pub dim: CubeDim,
}

impl Grid {
    pub fn of_units(beside: &CubeTensor, units: usize) -> Self {
        Self::of_groups(beside, units.div_ceil(64), 64)
    }

    pub fn of_groups(beside: &CubeTensor, groups: usize, units: usize) -> Self {
        let dim = CubeDim::new_1d(units as u32);
        Self { count: calculate_cube_count_elemwise(&beside.client, groups * units, dim), dim }
    }
}

/// By its bits, since WGSL lets a compiler assume that no number is NaN or infinite, and drop a comparison that asks.
#[cube]
pub fn is_finite(value: f32) -> bool {
    u32::reinterpret(value) & 0x7f80_0000 != 0x7f80_0000
}

/// Likewise.
#[cube]
pub fn is_nan(value: f32) -> bool {
    u32::reinterpret(value) & 0x7fff_ffff > 0x7f80_0000
}
