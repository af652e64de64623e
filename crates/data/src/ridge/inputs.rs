//! The regressors: what is new in x and in the action at each recent step, and where x and u are now.
//!
//! A position spans far more than the attacker's error. So x is taken less its regression on the x before it, and
//! the action less its regression on x. One penalty then suits them all.

use crate::{Bins, Dataset, Layout, Signal};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// The lags fill at most so many regressors,
const MOST_LAGGED: usize = 128;
/// and go at most so far back.
const MOST_LAGS: usize = 32;
/// About as many rows fit the regressions that the inputs are measured from.
const ROWS: usize = 20_000;
/// What a regression leaves of an exact relation is rounding, and is smaller than this share.
const ROUNDING: f64 = 1e-7;

/// How a column becomes numbers.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Coding {
    Number,
    /// Its sine and its cosine.
    Angle,
    /// A flag for each of so many values.
    Category(usize),
    /// Nothing, since an image has too many numbers.
    Image,
}

fn codings(layout: &Layout, signal: Signal) -> Vec<Coding> {
    let coding = |(i, &is_angle): (usize, &bool)| match layout.category(i).filter(|_| signal == Signal::Action) {
        Some(category) => Coding::Category(category.labels.len()),
        None if signal == Signal::Action && layout.is_bin(i) && layout.bins().is_some_and(Bins::is_image) => {
            Coding::Image
        }
        None if is_angle => Coding::Angle,
        None => Coding::Number,
    };
    layout.angles(signal).iter().enumerate().map(coding).collect()
}

/// What is missing stays NaN.
fn encode(codings: &[Coding], values: &[f64]) -> Vec<f64> {
    let mut numbers = Vec::with_capacity(codings.len());
    for (coding, &value) in codings.iter().zip(values) {
        match *coding {
            Coding::Number => numbers.push(value),
            Coding::Image => {}
            Coding::Angle => numbers.extend([value.sin(), value.cos()]),
            Coding::Category(count) => {
                numbers.extend(
                    (0..count).map(|code| if value.is_nan() { value } else { f64::from(code as f64 == value) }),
                );
            }
        }
    }
    numbers
}

/// A number less its regression on others, in standard deviations of what that leaves.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Residual {
    intercept: f64,
    slopes: Vec<f64>,
    /// One over that deviation, or zero if nothing is left.
    gain: f64,
}

/// The `values` to explain at one step, and those that they are regressed on.
struct Pair {
    values: Vec<f64>,
    given: Vec<f64>,
}

impl Residual {
    /// One for each of the `width` values.
    fn fit_all(pairs: &[Pair], width: usize) -> Vec<Self> {
        let mut residuals = Vec::new();
        let all: Vec<usize> = (0..width).collect();
        let is_alike = |&one: &usize, &other: &usize| {
            pairs.iter().all(|pair| pair.values[one].is_nan() == pair.values[other].is_nan())
        };
        for columns in all.chunk_by(is_alike) {
            let present: Vec<&Pair> = pairs.iter().filter(|pair| !pair.values[columns[0]].is_nan()).collect();
            let silent = || vec![Self { intercept: 0.0, slopes: Vec::new(), gain: 0.0 }; columns.len()];
            residuals.extend(Self::fit(&present, columns).unwrap_or_else(silent));
        }
        residuals
    }

    fn fit(pairs: &[&Pair], columns: &[usize]) -> Option<Vec<Self>> {
        let sources = pairs.first()?.given.len();
        let mut design = DMatrix::from_fn(pairs.len(), sources, |row, j| pairs[row].given[j]);
        let mut targets = DMatrix::from_fn(pairs.len(), columns.len(), |row, j| pairs[row].values[columns[j]]);
        let sizes: Vec<f64> = targets.column_iter().map(|column| column.norm()).collect();
        let [centres, means] = [&mut design, &mut targets].map(|matrix| {
            let means = matrix.row_mean();
            for mut row in matrix.row_iter_mut() {
                row -= &means;
            }
            means
        });
        let across = design.transpose();
        let mut gram = &across * &design;
        for j in 0..sources {
            // A constant column is left with rounding alone, which this drowns.
            gram[(j, j)] += 1e-10 * gram[(j, j)] + (ROUNDING * centres[j]).powi(2) * pairs.len() as f64 + 1e-200;
        }
        let slopes = gram.cholesky()?.solve(&(across * &targets));
        let left = targets - design * &slopes;
        let residual = |j: usize| {
            let length = left.column(j).norm();
            Self {
                intercept: means[j] - (&centres * slopes.column(j)).sum(),
                slopes: slopes.column(j).iter().copied().collect(),
                gain: if length > ROUNDING * sizes[j] { (pairs.len() as f64).sqrt() / length } else { 0.0 },
            }
        };
        let residuals: Vec<Self> = (0..columns.len()).map(residual).collect();
        residuals.iter().all(|one| one.intercept.is_finite() && one.gain.is_finite()).then_some(residuals)
    }

    /// Zero for a missing `value`.
    fn of(&self, value: f64, given: &[f64]) -> f64 {
        let guess = self.intercept + self.slopes.iter().zip(given).map(|(slope, one)| slope * one).sum::<f64>();
        if value.is_finite() { (value - guess) * self.gain } else { 0.0 }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    /// Of x, u and a.
    codings: [Vec<Coding>; 3],
    /// Of x and u, from their means.
    levels: Vec<Residual>,
    /// Of x, from the x before it and u.
    motion: Vec<Residual>,
    /// Of the action, from x and u.
    actions: Vec<Residual>,
    /// The mean of the first x, which stands for the one before it.
    start: Vec<f64>,
}

const READ: [Signal; 3] = [Signal::State, Signal::Input, Signal::Action];

impl Inputs {
    /// `None` if even one step has too many.
    pub fn fit(data: &Dataset) -> Option<Self> {
        let codings = READ.map(|signal| codings(data.layout(), signal));
        let [states, inputs, actions] =
            codings.each_ref().map(|codings| encode(codings, &vec![0.0; codings.len()]).len());
        if states + inputs + actions > MOST_LAGGED {
            return None;
        }
        let sample = data.first_rows(ROWS);
        let mut start = vec![0.0; states];
        let mut levels = Vec::new();
        let mut motion = Vec::new();
        let mut acted = Vec::new();
        for series in sample.series() {
            let mut previous: Option<Vec<f64>> = None;
            for index in 0..series.steps().min(ROWS) {
                let [state, input, action] = [0, 1, 2].map(|i| encode(&codings[i], series.row(READ[i], index)));
                match previous.replace(state.clone()) {
                    Some(previous) => {
                        motion.push(Pair { values: state.clone(), given: [&previous[..], &input].concat() })
                    }
                    None => {
                        for (mean, value) in start.iter_mut().zip(&state) {
                            *mean += value / sample.series().len() as f64;
                        }
                    }
                }
                let level = [state, input].concat();
                acted.push(Pair { values: action, given: level.clone() });
                levels.push(Pair { values: level, given: Vec::new() });
            }
        }
        Some(Self {
            codings,
            levels: Residual::fit_all(&levels, states + inputs),
            motion: Residual::fit_all(&motion, states),
            actions: Residual::fit_all(&acted, actions),
            start,
        })
    }

    /// One that was fitted without x ignores it.
    pub fn reads(&self, layout: &Layout) -> bool {
        let is_ignored = |signal: Signal| signal == Signal::State && self.codings[0].is_empty();
        READ.into_iter().zip(&self.codings).all(|(signal, own)| is_ignored(signal) || own.len() == layout.width(signal))
    }

    /// The regressors are a one, so many levels, and then the lags from the latest step back.
    pub fn levels(&self) -> usize {
        self.levels.len()
    }

    fn per_lag(&self) -> usize {
        self.motion.len() + self.actions.len()
    }

    pub fn lags(&self) -> usize {
        (MOST_LAGGED / self.per_lag().max(1)).clamp(1, MOST_LAGS)
    }

    /// The regressors up to so many `lags`.
    pub fn width(&self, lags: usize) -> usize {
        1 + self.levels() + lags * self.per_lag()
    }

    pub fn start(&self) -> History<'_> {
        let mut regressors = vec![0.0; self.width(self.lags())];
        regressors[0] = 1.0;
        History { inputs: self, previous: self.start.clone(), regressors }
    }
}

/// The regressors of one series, as it goes.
pub struct History<'a> {
    inputs: &'a Inputs,
    previous: Vec<f64>,
    regressors: Vec<f64>,
}

fn residuals<'a>(all: &'a [Residual], values: &'a [f64], given: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    all.iter().zip(values).map(|(residual, &value)| residual.of(value, given))
}

impl History<'_> {
    /// The regressors once this step is in.
    pub fn push(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> &[f64] {
        let Inputs { codings, levels, motion, actions, .. } = self.inputs;
        let state = encode(&codings[0], state);
        let input = encode(&codings[1], input);
        let action = encode(&codings[2], action);
        let level = [&state[..], &input].concat();
        let before = [&self.previous[..], &input].concat();

        self.regressors[1 + levels.len()..].rotate_right(self.inputs.per_lag());
        let latest = residuals(levels, &level, &[])
            .chain(residuals(motion, &state, &before))
            .chain(residuals(actions, &action, &level));
        for (regressor, value) in self.regressors[1..].iter_mut().zip(latest) {
            *regressor = value;
        }
        self.previous = state;
        &self.regressors
    }
}
