//! Measures the bins on labelled rows: their level, where the estimate's peak lies, and how wide it is.

use super::BinScaling;
use super::axis::BinAxis;
use super::levels::Levels;
use super::line::{Evidence, Line};
use super::peaks::{self, Peak, Side};
use crate::error::{ModelError, Result, require};
use crate::scaling::axis::Axis;
use crate::scaling::robust::evenly;
use dipf_data::statistics::quantile;
use dipf_data::{Bins, Dataset, Signal};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// So many labelled rows are read, or fewer of large images.
const ROWS: usize = 4000;
const VALUES: usize = 4_000_000;
const LEAST_ROWS: usize = 50;
/// Peaks are sought after each of these blurs, in bins.
const BLURS: [f64; 3] = [1.0, 3.0, 9.0];
/// In nats per row: what a line must explain, and what wrapping round must add to that.
const LEAST_GAIN: f64 = 0.1;
const WRAPPING_GAIN: f64 = 0.03;
/// Bins are pooled until a peak is about so many cells wide at half its height, in a profile and in an image,
const PEAK_CELLS: [f64; 2] = [5.0, 3.0];
/// and a patch reaches so many of those widths either way,
const REACH: [f64; 2] = [2.0, 0.85];
/// within these radii.
const RADII: [[f64; 2]; 2] = [[4.0, 12.0], [2.0, 4.0]];
/// Along an image's side.
const MOST_CELLS: usize = 128;

/// A labelled row.
struct Row {
    /// The scaled x̂, and then x and u.
    regressors: Vec<f64>,
    /// In scales.
    values: Vec<f32>,
}

/// The rows' regressors, standardised and followed by a 1.
struct Design {
    matrix: DMatrix<f64>,
    centres: Vec<f64>,
    /// Zero for one that is constant.
    gains: Vec<f64>,
}

impl Design {
    fn of(rows: &[Row]) -> Self {
        let raw = DMatrix::from_fn(rows.len(), rows[0].regressors.len(), |row, j| rows[row].regressors[j]);
        let centres: Vec<f64> = raw.column_iter().map(|column| column.mean()).collect();
        let gain = |j: usize| {
            let deviation = raw.column(j).add_scalar(-centres[j]).norm() / (rows.len() as f64).sqrt();
            if deviation > 1e-12 * centres[j].abs() { deviation.recip() } else { 0.0 }
        };
        let gains: Vec<f64> = (0..centres.len()).map(gain).collect();
        let standardised = |row, j: usize| gains.get(j).map_or(1.0, |gain| (raw[(row, j)] - centres[j]) * gain);
        Self { matrix: DMatrix::from_fn(rows.len(), gains.len() + 1, standardised), centres, gains }
    }

    /// The slopes that give each component of x̂, from its anchor and in the world.
    fn directions(&self, estimates: &[Axis]) -> Vec<DVector<f64>> {
        let mut directions = Vec::new();
        for (i, estimate) in estimates.iter().enumerate().filter(|(i, _)| self.gains[*i] > 0.0) {
            let mut direction = DVector::zeros(self.gains.len() + 1);
            direction[i] = estimate.scale / self.gains[i];
            directions.push(direction.clone());
            for (j, slope) in (estimates.len()..self.gains.len()).zip(&estimate.slopes) {
                direction[j] = if self.gains[j] > 0.0 { slope / self.gains[j] } else { 0.0 };
            }
            directions.push(direction);
        }
        directions
    }
}

fn labelled_rows(data: &Dataset, bins: &Bins, estimates: &[Axis]) -> Result<(Levels, Vec<Row>)> {
    let counts = data.label_counts();
    let [channels, high, wide] = bins.planes();
    let all = data.series().iter().flat_map(|series| (0..series.steps()).map(move |index| (series, index)));
    let usable = all.filter(|&(series, index)| {
        let mut labels = series.row(Signal::Estimate, index).iter().zip(&counts);
        series.has_any_label(index)
            && labels.all(|(label, &count)| count == 0 || !label.is_nan())
            && series.row(Signal::Action, index)[bins.columns.clone()].iter().any(|value| !value.is_nan())
    });
    let places = evenly(usable, (VALUES / (channels * high * wide)).clamp(2 * LEAST_ROWS, ROWS));
    let too_few = format!("it takes {LEAST_ROWS} rows with both bins and labels to learn where the bins lie");
    require(places.len() >= LEAST_ROWS, &too_few)?;
    let values: Vec<Vec<f64>> = places.iter().map(|&(series, index)| bins.in_row(series.visible(), index)).collect();
    let levels = Levels::fit(&values, channels);
    let mut rows = Vec::new();
    for ((series, index), values) in places.into_iter().zip(values) {
        let Ok(values) = levels.apply(&values, wide) else { continue };
        let state = series.row(Signal::State, index);
        let labels = estimates.iter().zip(series.row(Signal::Estimate, index));
        let scaled = labels.map(|(axis, &label)| if label.is_nan() { 0.0 } else { axis.offset(label, state) });
        rows.push(Row {
            regressors: scaled.chain([state, series.row(Signal::Input, index)].concat()).collect(),
            values,
        });
    }
    require(rows.len() >= LEAST_ROWS, &format!("{too_few}, and most rows lack too many bins"))?;
    Ok((levels, rows))
}

/// Of each row, the channel that has the strongest peaks, turned over if those point down.
fn clearest_planes(rows: &[Row], size: usize) -> Vec<Vec<f32>> {
    let plane = |row: &Row, (channel, sign): (usize, f32)| -> Vec<f32> {
        row.values[channel * size..][..size].iter().map(|value| sign * value).collect()
    };
    let strength = |choice| {
        let tops = rows.iter().map(|row| f64::from(plane(row, choice).into_iter().fold(0.0, f32::max)));
        quantile(tops, 0.5).unwrap_or(0.0)
    };
    let choices = (0..rows[0].values.len() / size).flat_map(|channel| [(channel, 1.0), (channel, -1.0)]);
    let scored = choices.map(|choice| (choice, strength(choice)));
    let best = scored.max_by(|one, other| one.1.total_cmp(&other.1)).map_or((0, 1.0), |(choice, _)| choice);
    rows.iter().map(|row| plane(row, best)).collect()
}

fn best(lines: impl Iterator<Item = Line>) -> Option<Line> {
    lines.filter(|line| line.gain.is_finite()).max_by(|one, other| one.gain.total_cmp(&other.gain))
}

/// Finds the lines of some rows' clearest planes.
struct Search<'a> {
    planes: &'a [Vec<f32>],
    shape: [usize; 2],
    design: &'a DMatrix<f64>,
    directions: Vec<DVector<f64>>,
    must_wrap: bool,
}

impl Search<'_> {
    /// The best line that `find` makes of the peaks after any blur, where the `axis` has this `period`.
    fn best(
        &self,
        axis: usize,
        period: Option<usize>,
        find: impl Fn(&Evidence) -> Option<Line> + Sync,
    ) -> Option<Line> {
        let sides = [0, 1].map(|i| Side { bins: self.shape[i], period: period.filter(|_| i == axis) });
        let widest = (self.shape[0].max(self.shape[1]) as f64 / 16.0).max(1.0);
        let after = |&blur: &f64| {
            let peaks: Vec<Vec<Peak>> = self.planes.par_iter().map(|plane| peaks::of(plane, sides, blur)).collect();
            let evidence = Evidence::new(self.design, &peaks, axis, self.shape[axis]);
            evidence.pruned(find(&evidence)?)
        };
        best(BLURS.par_iter().filter(|&&blur| blur <= widest).filter_map(after).collect::<Vec<_>>().into_iter())
    }

    fn line(&self, axis: usize) -> Option<Line> {
        let straight = self.best(axis, None, |evidence| evidence.straight());
        let round = |period: usize| {
            self.best(axis, Some(period), |evidence| {
                let bent = straight.as_ref().and_then(|line| evidence.wrapped(line, period));
                best(evidence.round(period, &self.directions).into_iter().chain(bent))
            })
        };
        // Angles from −π to π may have both ends among their bins.
        let round = best([self.shape[axis], self.shape[axis] - 1].into_iter().filter_map(round));
        let bar = straight.as_ref().filter(|_| !self.must_wrap).map_or(f64::MIN, |line| line.gain + WRAPPING_GAIN);
        round.filter(|line| line.gain > bar).or(straight)
    }
}

/// The bins over which the mean of the `planes` about their `places` stays above half its height, along one `axis`.
fn peak_width(planes: &[Vec<f32>], places: &[[f64; 2]], shape: [usize; 2], axis: usize) -> f64 {
    let mean_at = |offset: isize| {
        let value = |(plane, place): (&Vec<f32>, &[f64; 2])| {
            let mut at = place.map(|along| along.round() as isize);
            at[axis] = at[axis].saturating_add(offset);
            let [line, column] = [0, 1].map(|i| usize::try_from(at[i]).ok().filter(|&along| along < shape[i]));
            Some(f64::from(plane[line? * shape[1] + column?]))
        };
        let values: Vec<f64> = planes.iter().zip(places).filter_map(value).collect();
        values.iter().sum::<f64>() / values.len().max(1) as f64
    };
    let reach = shape[axis] as isize / 2;
    let means: Vec<f64> = (0..=reach).map(|offset| mean_at(offset).midpoint(mean_at(-offset))).collect();
    let half = means[0].midpoint(quantile(means.iter().copied(), 0.3).unwrap_or(0.0));
    let Some(below) = means.iter().position(|&mean| mean < half).filter(|&below| below > 0) else { return 1.0 };
    2.0 * (below as f64 - (half - means[below]) / (means[below - 1] - means[below]))
}

/// The median of each bin over the rows whose own peak is elsewhere, if any stands clear of the noise.
fn background(rows: &[Row], places: &[[f64; 2]], shape: [usize; 2], widths: [f64; 2]) -> Vec<f32> {
    let median = |bin: usize| {
        let at = [bin / shape[1] % shape[0], bin % shape[1]];
        let is_far = |place: &[f64; 2]| (0..2).any(|i| (place[i] - at[i] as f64).abs() > widths[i]);
        let far: Vec<f64> =
            rows.iter().zip(places).filter(|(_, place)| is_far(place)).map(|(row, _)| row.values[bin].into()).collect();
        if far.len() < LEAST_ROWS { 0.0 } else { quantile(far, 0.5).unwrap_or(0.0) as f32 }
    };
    let medians: Vec<f32> = (0..rows[0].values.len()).into_par_iter().map(median).collect();
    if medians.iter().any(|median| median.abs() > 1.0) { medians } else { Vec::new() }
}

impl BinAxis {
    /// The `line` in cells. Its peak is so `wide`, and it is one of `count` axes of an x̂ with so many `components`.
    fn of(line: &Line, design: &Design, bins: usize, wide: f64, count: usize, components: usize) -> Self {
        let kind = count - 1;
        let bins = line.period.unwrap_or(bins);
        let cells = (bins as f64 / (wide / PEAK_CELLS[kind]).round().max(1.0)).round().max(1.0) as usize;
        let cells = if count == 2 { cells.min(MOST_CELLS) } else { cells };
        let size = bins as f64 / cells as f64;
        let mut slopes: Vec<f64> =
            line.slopes.iter().zip(&design.gains).map(|(slope, gain)| slope * gain / size).collect();
        let at_centres =
            |slopes: &[f64]| slopes.iter().zip(&design.centres).map(|(slope, centre)| slope * centre).sum::<f64>();
        let constant = (line.slopes[design.gains.len()] + 0.5) / size - 0.5 - at_centres(&slopes);
        let of_seen = slopes.split_off(components);
        let offsets = design.matrix.columns(0, components) * line.slopes.rows(0, components) / size;
        // A few lost tracks must not widen it.
        let spread = quantile(offsets.iter().map(|offset| offset.abs()), 0.68).unwrap_or(0.0).max(1e-3);
        let [least, most] = RADII[kind];
        Self {
            bins,
            cells,
            wraps: line.period.is_some(),
            radius: (REACH[kind] * wide / size).round().clamp(least, most) as usize,
            mean: at_centres(&slopes),
            spread: 1.1 * spread,
            slopes,
            of_seen,
            constant,
        }
    }
}

impl BinScaling {
    /// For an x̂ that is scaled by these `estimates`.
    pub fn fit(data: &Dataset, bins: &Bins, estimates: &[Axis]) -> Result<Self> {
        let (levels, rows) = labelled_rows(data, bins, estimates)?;
        let [_, high, wide] = bins.planes();
        let shape = [high, wide];
        let axes = if bins.is_image() { 0..2 } else { 1..2 };
        let planes = clearest_planes(&rows, high * wide);
        let design = Design::of(&rows);
        let directions = design.directions(estimates);
        let search = Search { planes: &planes, shape, design: &design.matrix, directions, must_wrap: bins.wraps };

        let mut lines = Vec::new();
        let mut places = vec![[0.0; 2]; rows.len()];
        for axis in axes.clone() {
            let follows = |line: &Line| line.gain > LEAST_GAIN && line.slopes.rows(0, estimates.len()).amax() > 0.0;
            let line = search.line(axis).filter(follows).ok_or_else(|| no_line(bins, axis))?;
            for (place, &along) in places.iter_mut().zip(&(&design.matrix * &line.slopes)) {
                place[axis] = line.period.map_or(along, |period| along.rem_euclid(period as f64));
            }
            lines.push(line);
        }
        let widths = [0, 1].map(|axis| peak_width(&planes, &places, shape, axis));
        let axis = |(axis, line)| BinAxis::of(line, &design, shape[axis], widths[axis], lines.len(), estimates.len());
        let axes = axes.zip(&lines).map(axis).collect();
        Ok(Self { bins: bins.clone(), levels, background: background(&rows, &places, shape, widths), axes })
    }
}

fn no_line(bins: &Bins, axis: usize) -> ModelError {
    let along = if bins.is_image() { ["the images' height", "the images' width"][axis] } else { "the profile" };
    ModelError::Invalid(format!(
        "no peak along {along} follows the labels linearly. The bins must be in order and evenly spaced, and must measure a \
         component of x̂ or a sum of some; for bins of range or bearing, label x̂ in those terms"
    ))
}
