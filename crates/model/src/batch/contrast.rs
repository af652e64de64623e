//! Teaches a convolution from labels: its likelihood, times the labels' own density, must be their posterior.
//!
//! The loss is −log β(label) + log ∫ β(p) π(p) dp, and is least where β is the true likelihood, up to a factor. The
//! integral is over a window: all cells, or in a large image some that lie at random around the label.

use super::labels::LabelledBatch;
use crate::nn::Convolution;
use crate::ops::log_sum_exp;
use crate::scaling::{BinAxis, BinScaling, Span};
use burn::tensor::Tensor;
use dipf_filters::Stream;
use rand::RngExt;

/// The cells along each axis of the window in a large image.
const WINDOW: usize = 16;
/// A row costs far more here than in the transition. So one in several counts, at most one in 4, and a row has so many cells on average.
const LEAST_THINNING: usize = 4;
const CELLS_PER_ROW: usize = 80;

/// One axis of a row's window. Places are counted from its first cell.
struct Side {
    span: Span,
    label: f64,
    /// Where labels usually lie.
    usual: f64,
}

impl Side {
    /// That of a label at this `offset` from the `origin`. Bins that are seen whole may lack the label.
    fn new(scaling: &BinScaling, axis: &BinAxis, origin: f64, offset: f64, stream: &mut Stream) -> Option<Self> {
        let place = axis.within_reach(origin + offset);
        let mut around = |length: usize| {
            let length = length.min(axis.cells).max(2);
            Span { first: place.floor() as isize - stream.random_range(0..length - 1) as isize, length }
        };
        let span = match (scaling.is_seen_whole(), axis.wraps) {
            (true, true) => around(axis.cells),
            (true, false) => axis.whole(),
            (false, _) => around(WINDOW),
        };
        let label = place - span.first as f64;
        let is_inside = (0.0..=(span.length - 1) as f64).contains(&label);
        is_inside.then(|| Self { span, label, usual: label - axis.beyond_usual(offset) })
    }
}

impl LabelledBatch<'_> {
    /// An unbiased draw of each row's loss, `[rows, 1, 1]`. It is zero without bins or without a label of what they measure.
    pub fn contrast(&self, convolution: &Convolution) -> Tensor<3> {
        let Convolution { scaling, compute, .. } = convolution;
        let axes = scaling.axes.len();
        let cells = if scaling.is_seen_whole() { scaling.scored_cells() } else { WINDOW * WINDOW };
        let thinning = (cells / CELLS_PER_ROW).max(LEAST_THINNING);
        let rows = self.batch.rows.len();
        let mut patches = Vec::new();
        let mut windows: Vec<Vec<Side>> = Vec::new();
        // Row 0 of the losses is a zero, for all that do not count.
        let mut sources = vec![0.0; rows];
        for (i, (row, mut stream)) in self.batch.rows.iter().zip(self.context_per_row().streams).enumerate() {
            if stream.random_range(0..thinning) > 0 {
                continue;
            }
            let label = self.scaled_label(i);
            let offsets = scaling.axes.iter().map(|axis| axis.offset(&label)).collect::<Option<Vec<_>>>();
            let Some((offsets, sheet)) = offsets.zip(row.sheet(scaling)) else { continue };
            let seen = row.seen(scaling);
            let side =
                |(axis, offset): (&BinAxis, f64)| Side::new(scaling, axis, axis.origin(&seen), offset, &mut stream);
            let Some(window) = scaling.axes.iter().zip(offsets).map(side).collect::<Option<Vec<_>>>() else { continue };
            scaling.push_patches(&sheet, &window.iter().map(|side| side.span).collect::<Vec<_>>(), &mut patches);
            windows.push(window);
            sources[i] = windows.len() as f32;
        }
        let Some(first) = windows.first() else { return compute.zeros([rows, 1, 1]) };

        let spans: Vec<Span> = first.iter().map(|side| side.span).collect();
        let bumps = convolution.bumps(convolution.outputs(patches, windows.len()), &spans);
        let mut terms = bumps.log_masses.clone();
        for (i, (axis, along)) in scaling.axes.iter().zip(&bumps.axes).enumerate() {
            let usual = compute.precise(windows.iter().map(|window| window[i].usual).collect(), [windows.len(), 1, 1]);
            // A bump's own width adds to that of π.
            let widening = (along.sharpness.clone() * axis.spread).square().recip() + 1.0;
            let squares = ((along.centres.clone() - usual) / axis.spread).square() / widening.clone();
            let falloff = (squares / (BinAxis::DOF - 2.0)).log1p() * (BinAxis::DOF + 1.0);
            terms = terms - (falloff + widening.log()) * 0.5;
        }
        let labels = windows.iter().flatten().map(|side| side.label).collect();
        let at_labels = bumps.read(compute.precise(labels, [windows.len(), 1, axes]), Tensor::clone, compute);
        let losses = (log_sum_exp(terms, 1) - at_labels) * thinning as f32;
        Tensor::cat(vec![compute.zeros([1, 1, 1]), losses], 0).select(0, compute.tensor(sources, [rows]).int())
    }
}
