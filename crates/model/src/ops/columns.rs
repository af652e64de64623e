//! Taking particles apart and putting them together. Burn's own `narrow` and `cat` are slow on rows this short.

use super::bridge::Operands;
use burn::tensor::Tensor;
use dipf_kernels::copy_columns;

/// `width` columns from `start`, at no cost if that is all of them.
pub fn columns(tensor: Tensor<3>, start: usize, width: usize) -> Tensor<3> {
    let [batch, count, whole] = tensor.dims();
    if width == whole {
        return tensor;
    }
    let Some(operands) = Operands::of([&tensor]) else { return tensor.narrow(2, start, width) };
    let mut taken = vec![0.0; batch * count * width];
    copy_columns(&operands.slices()[0][start..], whole, &mut taken, width, width);
    operands.finish(taken, [batch, count, width], move |given, upstream| {
        let mut gradient = vec![0.0; given[0].len()];
        copy_columns(upstream, width, &mut gradient[start..], whole, width);
        vec![gradient]
    })
}

/// The columns of `left`, then those of `right`.
pub fn side_by_side(left: Tensor<3>, right: Tensor<3>) -> Tensor<3> {
    let Some(operands) = Operands::of([&left, &right]) else { return Tensor::cat(vec![left, right], 2) };
    let [batch, count, first] = left.dims();
    let second = right.dims()[2];
    let whole = first + second;
    let given = operands.slices();
    let mut joined = vec![0.0; batch * count * whole];
    copy_columns(given[0], first, &mut joined, whole, first);
    copy_columns(given[1], second, &mut joined[first..], whole, second);
    operands.finish(joined, [batch, count, whole], move |_, upstream| {
        let mut gradients = [first, second].map(|width| vec![0.0; batch * count * width]);
        copy_columns(upstream, whole, &mut gradients[0], first, first);
        copy_columns(&upstream[first..], whole, &mut gradients[1], second, second);
        gradients.into()
    })
}
