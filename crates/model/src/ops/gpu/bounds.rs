use super::launch::{CubeTensor, Grid, Operands, buffer, empty_like, size};
use burn::tensor::Tensor;
use cubecl::prelude::*;

/// `inside` where a value is within its bound. Elsewhere the bound, times `outside`.
#[cube(launch)]
fn choose(values: &[f32], bounds: &[f32], inside: &[f32], result: &mut [f32], outside: f32, width: usize, size: usize) {
    if ABSOLUTE_POS < size {
        let value = values[ABSOLUTE_POS];
        let bound = bounds[ABSOLUTE_POS % width];
        let nearest = select(value < 0.0, -bound, bound);
        result[ABSOLUTE_POS] = select(f32::abs(value) > bound, outside * nearest, inside[ABSOLUTE_POS]);
    }
}

fn chosen(given: &[CubeTensor], inside: &CubeTensor, outside: f32) -> CubeTensor {
    let result = empty_like(inside);
    let Grid { count, dim } = Grid::of_units(&result, size(&result));
    let values = buffer(&given[0]);
    let bounds = buffer(&given[1]);
    let inside = buffer(inside);
    let written = buffer(&result);
    choose::launch(
        &result.client,
        count,
        dim,
        values,
        bounds,
        inside,
        written,
        outside,
        size(&given[1]),
        size(&result),
    );
    result
}

pub fn bounded(values: &Tensor<3>, bounds: &Tensor<3>) -> Option<Tensor<3>> {
    let operands = Operands::of([values, bounds])?;
    let result = chosen(&operands.values, &operands.values[0], 1.0);
    Some(operands.attach(result, |given, upstream| vec![chosen(given, &upstream, 0.0)]))
}
