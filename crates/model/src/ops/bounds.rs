use super::bridge::Operands;
use burn::tensor::Tensor;

/// Clamps each column to ± its bound, `[1, 1, width]`.
pub fn bounded(values: Tensor<3>, bounds: &Tensor<3>) -> Tensor<3> {
    #[cfg(feature = "wgpu")]
    if let Some(result) = super::gpu::bounded(&values, bounds) {
        return result;
    }
    if let Some(operands) = Operands::of([&values, bounds]) {
        let given = operands.slices();
        let is_inside = |row: &[f32]| row.iter().zip(given[1]).all(|(value, bound)| value.abs() <= *bound);
        // Nearly always, which saves three operations each way.
        if given[0].chunks_exact(given[1].len()).all(is_inside) {
            return values;
        }
    }
    (values / bounds.clone()).clamp(-1.0, 1.0) * bounds.clone()
}
