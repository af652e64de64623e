//! A series' profiles or images over time, with the estimate on top.

use super::chart::{Cell, Chart, by_step};
use dipf_data::statistics::quantile;
use dipf_data::{BinPlace, Bins, Series, Signal};
use dipf_filters::Estimate;

/// More bins than this are drawn together.
const MOST_CELLS: usize = 64;
/// What is fainter is left out, to keep the page small.
const FAINTEST: f64 = 0.1;

/// The highest power of each step in each group of so many bins, along axis 1 (the lines) or 2 (the columns).
fn powers(series: &Series, steps: usize, bins: &Bins, axis: usize, group: usize) -> Vec<Vec<f64>> {
    let planes = bins.planes();
    let stride: usize = planes[axis + 1..].iter().product();
    let of_step = |index: usize| {
        let mut highest = vec![f64::NAN; planes[axis].div_ceil(group)];
        for (i, value) in bins.in_row(series.visible(), index).into_iter().enumerate() {
            let cell = &mut highest[i / stride % planes[axis] / group];
            *cell = cell.max(value);
        }
        highest
    };
    (0..steps).map(of_step).collect()
}

fn cells(powers: &[Vec<f64>], group: usize) -> Vec<Cell> {
    let level = |share| quantile(powers.iter().flatten().copied().filter(|power| power.is_finite()), share);
    let Some((low, high)) = level(0.3).zip(level(0.99)) else { return Vec::new() };
    let mut cells = Vec::new();
    for (step, powers) in (1..).zip(powers) {
        for (i, power) in powers.iter().enumerate() {
            let shade = (power - low) / (high - low);
            if shade > FAINTEST {
                let corner = |side: usize| (f64::from(step) + side as f64 - 0.5, ((i + side) * group) as f64 - 0.5);
                cells.push(Cell { corners: [corner(0), corner(1)], shade: (80.0 * shade.min(1.0)).round() / 100.0 });
            }
        }
    }
    cells
}

/// One for each of the `places`.
pub fn charts(series: &Series, estimates: &[Estimate], bins: &Bins, places: &[BinPlace]) -> Vec<Chart> {
    let chart = |(place, axis): (&BinPlace, usize)| {
        let name = if bins.is_image() { ["line", "column"][axis - 1] } else { "bin" };
        let mut chart = Chart::new(format!("Series {}: power by {name}", series.name()), "step", name);
        chart.log_y = false;
        let group = bins.planes()[axis].div_ceil(MOST_CELLS);
        chart.cells = cells(&powers(series, estimates.len(), bins, axis, group), group);
        let at = |index: usize, estimate: &[f64]| {
            let seen = [Signal::State, Signal::Input].map(|signal| series.row(signal, index)).concat();
            // A filter without x follows u alone.
            place.of(estimate, &seen[seen.len().saturating_sub(place.of_seen.len())..])
        };
        for (name, deviations) in [("estimate", 0.0), ("− 2 s.d.", -2.0), ("+ 2 s.d.", 2.0)] {
            let point = |(index, estimate): (usize, &Estimate)| {
                at(index, &estimate.mean)
                    + deviations * place.deviation(estimate.covariance.as_deref().unwrap_or_default())
            };
            chart.line(name, by_step(estimates.iter().enumerate().map(point)));
        }
        if !series.values(Signal::Estimate).is_empty() {
            let labels = (0..estimates.len()).map(|index| at(index, series.row(Signal::Estimate, index)));
            chart.reference("attacker's estimate", by_step(labels));
        }
        chart
    };
    places.iter().zip(3 - places.len()..).map(chart).collect()
}
