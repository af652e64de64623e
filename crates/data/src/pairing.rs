//! Which column of x a component of x̂ estimates, by their values.

use crate::statistics::quantile;

/// Fewer labelled rows than this say nothing against pairing by position.
const FEWEST_ROWS: usize = 20;
/// Two columns go together if a row's values are nearer than this share of the distance between different rows'.
const RELATED: f64 = 0.75;
/// One distance is clearly less than another below this share of it.
const CLEARLY: f64 = 0.5;
/// A label lies outside a column's range if it is usually this many times as far from the column's middle.
const OUTSIDE: f64 = 3.0;
/// Fewer rows than this show only a part of a column's range, so a label must lie farther out in proportion.
const MANY_ROWS: f64 = 400.0;
/// Unrelated angles are a quarter of a turn apart. Those within this share of one may still be the same quantity.
const NEAR_ANGLES: f64 = 1.0 / 6.0;
/// Two angles range alike if their extents are within this factor.
const ALIKE: f64 = 1.5;

/// The rows that have one component of x̂.
#[derive(Clone, Default)]
pub(crate) struct Labelled {
    labels: Vec<f64>,
    /// Row after row.
    states: Vec<f64>,
}

/// The median distances between a component of x̂ and a column of x.
#[derive(Clone, Copy)]
struct Distances {
    in_one_row: f64,
    across_rows: f64,
}

impl Distances {
    fn are_within(self, share: f64) -> bool {
        self.in_one_row < share * self.across_rows
    }
}

/// The upper median of those that are not missing.
fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    let middle = values.len() / 2;
    if values.is_empty() { f64::INFINITY } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// The width of the middle nine tenths of the values.
fn extent(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let at = |share| quantile(values.clone().filter(|value| !value.is_nan()), share).unwrap_or(0.0);
    at(0.95) - at(0.05)
}

/// The shorter way round, for angles whose full `turn` is given.
fn distance(one: f64, other: f64, turn: Option<f64>) -> f64 {
    let apart = (one - other).abs();
    turn.map_or(apart, |turn| (apart % turn).min(turn - apart % turn))
}

impl Labelled {
    pub fn push(&mut self, label: f64, state: &[f64]) {
        self.labels.push(label);
        self.states.extend_from_slice(state);
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    fn width(&self) -> usize {
        self.states.len() / self.len().max(1)
    }

    fn column(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.states.iter().copied().skip(column).step_by(self.width().max(1))
    }

    fn distance_to(&self, guesses: impl Iterator<Item = f64>, turn: Option<f64>) -> f64 {
        median(self.labels.iter().zip(guesses).map(|(&label, guess)| distance(label, guess, turn)))
    }

    fn distance_to_a_constant(&self, turn: Option<f64>) -> f64 {
        self.distance_to(std::iter::repeat(median(self.labels.iter().copied())), turn)
    }

    fn distances(&self, column: usize, turn: Option<f64>) -> Distances {
        // Steps of the golden ratio scatter the rows, whatever period the series have.
        let other_row = |row: usize| ((row as f64 * 0.618_033_988_749_895).fract() * self.len() as f64) as usize;
        let scattered = (1..).map(|row| self.states[other_row(row) * self.width() + column]);
        Distances {
            in_one_row: self.distance_to(self.column(column), turn),
            across_rows: self.distance_to(scattered, turn),
        }
    }

    /// The nearest column, if that is nearer than a constant.
    pub fn nearest(&self, turn: Option<f64>) -> Option<usize> {
        let mut nearest = None;
        let mut least = self.distance_to_a_constant(turn);
        for column in 0..self.width() {
            let distance = self.distance_to(self.column(column), turn);
            if distance < least {
                nearest = Some(column);
                least = distance;
            }
        }
        nearest
    }

    /// The column that the labels rise and fall with. The one in their own `place` stands unless another is
    /// clearly nearer. `turn` gives a full turn for each column that is compared as an angle.
    fn followed(&self, place: Option<usize>, turn: impl Fn(usize) -> Option<f64>) -> Option<usize> {
        if self.len() < FEWEST_ROWS {
            return place;
        }
        let distances = |column: usize| self.distances(column, turn(column));
        let in_place = place.map(distances);
        if in_place.is_some_and(|in_place| in_place.are_within(CLEARLY)) {
            return place;
        }
        let is_related_in_place = in_place.is_some_and(|in_place| in_place.are_within(RELATED));
        let mut followed = if is_related_in_place { place } else { None };
        let mut least = in_place.map_or(f64::INFINITY, |in_place| CLEARLY * in_place.in_one_row);
        for column in 0..self.width() {
            let found = distances(column);
            if found.are_within(CLEARLY) && found.in_one_row < least {
                followed = Some(column);
                least = found.in_one_row;
            }
        }
        followed
    }

    /// Whether the labels cannot be estimates of a `column` that they do not follow. A poor estimate follows nothing
    /// either, but it ranges as the column does. Where the order of the columns `is_vouched_for`, it may range wider.
    fn contradicts(&self, column: usize, turn: Option<f64>, is_vouched_for: bool) -> bool {
        let distance = self.distance_to(self.column(column), turn);
        if let Some(turn) = turn {
            let ratio = extent(self.labels.iter().copied()) / extent(self.column(column));
            return distance > NEAR_ANGLES * turn && !(1.0 / ALIKE..=ALIKE).contains(&ratio);
        }
        let is_misleading = self.distance_to_a_constant(None) < CLEARLY * distance;
        self.lies_outside(column) && (is_misleading || !is_vouched_for)
    }

    /// Whether the labels lie far outside the range of a `column` that varies.
    fn lies_outside(&self, column: usize) -> bool {
        let middle = median(self.column(column));
        let offsets = self.column(column).map(|value| (value - middle).abs()).filter(|offset| !offset.is_nan());
        let spread = quantile(offsets, 0.5).unwrap_or(0.0);
        let factor = OUTSIDE * (MANY_ROWS / self.len() as f64).max(1.0);
        spread > 0.0 && self.distance_to(std::iter::repeat(middle), None) > factor * spread
    }
}

/// For each component of x̂, the column of x that it estimates. Where the two have one width that is the column in
/// its own place, unless the values speak against it. `turn` is asked for a column and a component.
pub(crate) fn pairs(
    components: &[Labelled],
    states: usize,
    turn: impl Fn(usize, usize) -> Option<f64>,
) -> Vec<Option<usize>> {
    let is_whole = components.len() == states;
    let followed =
        |(i, labelled): (usize, &Labelled)| labelled.followed(is_whole.then_some(i), |column| turn(column, i));
    let mut pairs: Vec<Option<usize>> = components.iter().enumerate().map(followed).collect();
    if !is_whole {
        return pairs;
    }
    // One component that follows its own column vouches for the order of the rest.
    let is_vouched_for = (0..states).any(|i| pairs[i] == Some(i));
    let unpaired: Vec<usize> = (0..states).filter(|&i| pairs[i].is_none() && !pairs.contains(&Some(i))).collect();
    let is_contradicted = |&i: &usize| components[i].contradicts(i, turn(i, i), is_vouched_for);
    // Without such a one, any that contradicts its column speaks against the order of all.
    if is_vouched_for || !unpaired.iter().any(is_contradicted) {
        for &i in unpaired.iter().filter(|i| !is_contradicted(i)) {
            pairs[i] = Some(i);
        }
    }
    pairs
}
