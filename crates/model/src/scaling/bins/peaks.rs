//! The strongest peaks of one plane of bins. Any of them may be the attacker's.

/// So many are kept.
const PEAKS: usize = 4;

/// Its place is a line and a column.
#[derive(Debug, Clone, Copy)]
pub struct Peak {
    pub place: [f64; 2],
    /// The shares of one plane's peaks add up to 1.
    pub share: f64,
}

/// The bins along one axis.
#[derive(Clone, Copy)]
pub struct Side {
    pub bins: usize,
    /// Those of a full turn, if they wrap around.
    pub period: Option<usize>,
}

impl Side {
    /// The bin that lies so many `steps` from this one, unless that is beyond the ends.
    fn beside(self, bin: usize, steps: isize) -> Option<usize> {
        match self.period {
            Some(period) => Some((bin as isize + steps).rem_euclid(period as isize) as usize),
            None => bin.checked_add_signed(steps).filter(|&bin| bin < self.bins),
        }
    }
}

/// Blurs each line of a `plane` by a Gaussian, and swaps lines for columns.
fn blurred_across(plane: &[f32], side: Side, deviation: f64) -> Vec<f32> {
    let reach = (2.5 * deviation) as isize;
    let mut blurred = Vec::with_capacity(plane.len());
    for bin in 0..side.bins {
        let tap = |lag: isize| Some((side.beside(bin, lag)?, (-0.5 * (lag as f32 / deviation as f32).powi(2)).exp()));
        let taps: Vec<(usize, f32)> = (-reach..=reach).filter_map(tap).collect();
        blurred
            .extend(plane.chunks(side.bins).map(|line| taps.iter().map(|&(j, weight)| weight * line[j]).sum::<f32>()));
    }
    blurred
}

/// The top of the parabola through three values, measured from the middle one.
fn vertex(before: Option<f32>, top: f32, after: Option<f32>) -> f64 {
    let Some((before, after)) = before.zip(after) else { return 0.0 };
    let bend = 2.0 * top - before - after;
    if bend > 0.0 { f64::from(0.5 * (after - before) / bend) } else { 0.0 }
}

/// Those that are left once the `plane` is blurred by so many bins.
pub fn of(plane: &[f32], [down, across]: [Side; 2], blur: f64) -> Vec<Peak> {
    let wide = across.bins;
    let plane = blurred_across(&blurred_across(plane, across, blur), down, blur);
    let mut peaks = Vec::new();
    for (i, &top) in plane.iter().enumerate().filter(|(_, top)| **top > 0.0) {
        let (line, column) = (i / wide, i % wide);
        if down.period == Some(line) || across.period == Some(column) {
            continue;
        }
        let [above, below] = [-1, 1].map(|steps| Some(plane[down.beside(line, steps)? * wide + column]));
        let [left, right] = [-1, 1].map(|steps| Some(plane[line * wide + across.beside(column, steps)?]));
        if [above, left].iter().flatten().all(|&one| one < top)
            && [below, right].iter().flatten().all(|&one| one <= top)
        {
            let place = [line as f64 + vertex(above, top, below), column as f64 + vertex(left, top, right)];
            peaks.push(Peak { place, share: f64::from(top).powi(2) });
        }
    }
    peaks.sort_by(|one, other| other.share.total_cmp(&one.share));
    peaks.truncate(PEAKS);
    let total: f64 = peaks.iter().map(|peak| peak.share).sum();
    peaks.into_iter().map(|peak| Peak { share: peak.share / total, ..peak }).collect()
}
