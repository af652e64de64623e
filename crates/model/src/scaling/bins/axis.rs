//! One axis of the bins: where an estimate lies along it, and the cells that the bins are pooled into.

use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Places along it are counted in cells, from the middle of the first.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BinAxis {
    /// Those in use. A last bin that repeats the first is not.
    pub bins: usize,
    pub cells: usize,
    pub wraps: bool,
    /// A cell's score is a function of so many cells on either side.
    pub radius: usize,
    /// The place is `origin` + `slopes` · the scaled x̂,
    pub slopes: Vec<f64>,
    /// and the origin is `constant` + `of_seen` · x and u.
    pub of_seen: Vec<f64>,
    pub constant: f64,
    /// How the labels lie about the origin.
    pub mean: f64,
    pub spread: f64,
}

/// Consecutive cells, of which some may lie beyond the ends.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    pub first: isize,
    pub length: usize,
}

/// Whether two cells along an axis can hold two peaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Nearness {
    Near,
    Apart,
    /// One has come round again, and is counted elsewhere.
    Repeated,
}

impl Span {
    /// That of a profile's one line.
    pub const ONE: Self = Self { first: 0, length: 1 };

    pub fn cells(self) -> Range<isize> {
        self.first..self.first + self.length as isize
    }
}

impl BinAxis {
    /// The degrees of freedom of the Student-t that stands for where labels usually lie.
    pub const DOF: f64 = 6.0;

    pub fn origin(&self, seen: &[f64]) -> f64 {
        let origin = self.constant + self.of_seen.iter().zip(seen).map(|(slope, value)| slope * value).sum::<f64>();
        if self.wraps { origin.rem_euclid(self.cells as f64) } else { origin }
    }

    /// From the origin to a scaled `estimate`, unless that lacks a component which the bins measure.
    pub fn offset(&self, estimate: &[f64]) -> Option<f64> {
        let measured = self.slopes.iter().zip(estimate).filter(|(slope, _)| **slope != 0.0);
        Some(measured.map(|(slope, value)| slope * value).sum::<f64>()).filter(|offset| offset.is_finite())
    }

    /// How far this `offset` is from the labels' mean.
    pub fn beyond_usual(&self, offset: f64) -> f64 {
        let away = offset - self.mean;
        if self.wraps { away - self.cells as f64 * (away / self.cells as f64).round() } else { away }
    }

    /// The log of the density that labels have at this `offset`, less its constant.
    pub fn log_prior(&self, offset: f64) -> f64 {
        -0.5 * (Self::DOF + 1.0) * ((self.beyond_usual(offset) / self.spread).powi(2) / (Self::DOF - 2.0)).ln_1p()
    }

    /// All the cells that a filter reads: beyond the ends, those whose peak would still show.
    /// The first and the last serve only as neighbours.
    pub fn whole(&self) -> Span {
        let margin = if self.wraps { 1 } else { (3 * self.radius).div_ceil(4) };
        Span { first: -(margin as isize), length: self.cells + 2 * margin }
    }

    /// The inner cell of the [whole](Self::whole) that stands for this one, both counted from its first.
    pub fn inner(&self, cell: isize) -> usize {
        let last = self.whole().length as isize - 2;
        (if self.wraps { (cell - 1).rem_euclid(last) + 1 } else { cell.clamp(1, last) }) as usize
    }

    /// That of a `ghost` to a peak in this `cell`, both counted from the first of a span.
    pub fn nearness(&self, ghost: usize, cell: usize) -> Nearness {
        let distance = ghost.abs_diff(cell);
        let distance = if self.wraps { distance.min(self.cells.abs_diff(distance)) } else { distance };
        if self.wraps && ghost >= self.cells {
            Nearness::Repeated
        } else if 3 * distance > self.radius {
            Nearness::Apart
        } else {
            Nearness::Near
        }
    }

    /// A `place` that sees the same cells, and is small enough to count with.
    pub fn within_reach(&self, place: f64) -> f64 {
        let cells = self.cells as f64;
        if self.wraps { place.rem_euclid(cells) } else { place.clamp(-1e6, 1e6) }
    }

    /// The one that a `cell` stands for, unless it is beyond the ends.
    pub fn real_cell(&self, cell: isize) -> Option<usize> {
        let cell = if self.wraps { cell.rem_euclid(self.cells as isize) } else { cell };
        usize::try_from(cell).ok().filter(|&cell| cell < self.cells)
    }

    /// 0 where a cell's neighbours all exist, and 1 at an end.
    pub fn overhang(&self, cell: isize) -> f32 {
        let room = cell.min(self.cells as isize - 1 - cell);
        if self.wraps { 0.0 } else { (1.0 - room as f32 / self.radius as f32).clamp(0.0, 2.0) }
    }

    /// Pools each line of a `plane` that is so `wide` into cells, keeping the noise's size, and swaps lines for columns.
    pub fn pooled_across(&self, plane: &[f32], wide: usize) -> Vec<f32> {
        let size = self.bins as f32 / self.cells as f32;
        let mut pooled = Vec::with_capacity(plane.len() / wide * self.cells);
        for cell in 0..self.cells {
            let [from, to] = [cell, cell + 1].map(|edge| edge as f32 * size);
            let bins = from as usize..(to.ceil() as usize).min(self.bins);
            let share = |bin: usize| (to.min(bin as f32 + 1.0) - from.max(bin as f32)) / size.sqrt();
            pooled.extend(plane.chunks(wide).map(|line| bins.clone().map(|bin| share(bin) * line[bin]).sum::<f32>()));
        }
        pooled
    }
}
