//! The log-likelihood of the actions under a known-model filter, in pieces that are about independent.

use dipf_data::statistics::quantile;
use dipf_data::{DataError, Dataset, Observer, Series, Signal};
use dipf_filters::{Estimate, Estimator, Seed};
use rayon::prelude::*;
use std::f64::consts::PI;

/// With fewer series than this, they are cut so as to give about as many pieces.
const FEWEST_PIECES: usize = 50;
/// An action is an outlier if a filter finds it this much less likely than a guess without any model does.
const OUTLIER: f64 = 1e-4;
/// How far below that an action counts that no particle explains.
const IMPOSSIBLE: f64 = 10.0;

/// The rows that a likelihood is taken over.
#[derive(Clone)]
pub struct Sample<'a> {
    pub data: &'a Dataset,
    observer: &'a dyn Observer,
    /// Only so many of the dataset's first rows count.
    rows: usize,
    piece: usize,
    /// The median and half the interquartile range of each component of the action, if outliers are tamed.
    guess: Option<Vec<[f64; 2]>>,
}

impl<'a> Sample<'a> {
    pub fn new(data: &'a Dataset, most_rows: usize, observer: &'a dyn Observer) -> Self {
        let width = data.layout().width(Signal::Action);
        let spread = |i: usize| {
            let column =
                data.series().iter().flat_map(|series| series.values(Signal::Action)[i..].iter().step_by(width));
            let quartile =
                |share| quantile(column.clone().copied().filter(|value| !value.is_nan()), share).unwrap_or(0.0);
            let range = quartile(0.75) - quartile(0.25);
            [quartile(0.5), if range > 0.0 { 0.5 * range } else { 1.0 }]
        };
        let rows = data.series().iter().map(Series::steps).sum::<usize>().min(most_rows);
        let guess = Some((0..width).map(spread).collect());
        let mut sample = Self { data, observer, rows, piece: usize::MAX, guess };
        if sample.stretches().len() < FEWEST_PIECES {
            sample.piece = rows.div_ceil(FEWEST_PIECES).max(1);
        }
        sample
    }

    /// The same rows, with their terms as the filter gives them.
    pub fn untamed(&self) -> Self {
        Self { guess: None, ..self.clone() }
    }

    /// The same rows, each a piece of its own.
    pub fn by_row(&self) -> Self {
        Self { piece: 1, ..self.clone() }
    }

    /// Each series' place, and how many of its steps count.
    pub fn stretches(&self) -> Vec<[usize; 2]> {
        let mut left = self.rows;
        let mut stretches = Vec::new();
        for (place, series) in self.data.series().iter().enumerate() {
            let steps = series.steps().min(left);
            left -= steps;
            stretches.extend((steps > 0).then_some([place, steps]));
        }
        stretches
    }

    /// The piece of its series that row `index` is in.
    pub fn piece_of(&self, index: usize) -> usize {
        index / self.piece
    }

    /// One step's term. A particle filter that has lost a chaotic attacker gives terms of minus
    /// thousands, which would decide the total. So what lies below an outlier's counts by its logarithm.
    pub fn term(&self, estimate: &Estimate, action: &[f64]) -> f64 {
        let Some(guess) = &self.guess else { return estimate.log_likelihood.unwrap_or(f64::NAN) };
        let cauchy = |(value, [middle, scale]): (&f64, &[f64; 2])| {
            if value.is_nan() { 0.0 } else { -(PI * scale).ln() - 2.0 * ((value - middle) / scale).hypot(1.0).ln() }
        };
        let floor = OUTLIER.ln() + action.iter().zip(guess).map(cauchy).sum::<f64>();
        match estimate.log_likelihood {
            Some(term) if term >= floor => term,
            Some(term) => floor - (floor - term).ln_1p().min(IMPOSSIBLE),
            None => floor - IMPOSSIBLE,
        }
    }

    /// The log-likelihood of each piece.
    pub fn log_likelihoods(&self, estimator: &dyn Estimator, seed: Seed) -> Result<Vec<f64>, DataError> {
        let of_series = |[place, steps]: [usize; 2]| {
            let series = self.data.series()[place].visible();
            let mut filter = estimator.start(seed.for_filtering(series.name()))?;
            let mut pieces = vec![0.0; self.piece_of(steps - 1) + 1];
            for i in 0..steps {
                let estimate = filter.step(series.state(i), series.input(i), series.action(i));
                let term = self.term(&estimate.map_err(|error| error.at(series.name(), i + 1))?, series.action(i));
                if term.is_nan() {
                    return Err(DataError::Refused(format!(
                        "series {:?}, step {}: the action has zero likelihood",
                        series.name(),
                        i + 1
                    )));
                }
                pieces[self.piece_of(i)] += term;
            }
            Ok(pieces)
        };
        let all: Vec<_> = self
            .stretches()
            .into_par_iter()
            .map(|stretch| self.observer.counting(stretch[1], || of_series(stretch)))
            .collect();
        Ok(all.into_iter().collect::<Result<Vec<_>, DataError>>()?.concat())
    }
}

/// The total of the differences between two lists of independent pieces.
#[derive(Debug, Clone, Copy)]
pub struct Difference {
    /// Of the first less the second.
    pub total: f64,
    /// From the pieces' scatter.
    pub standard_error: f64,
}

impl Difference {
    /// Piece by piece.
    pub fn between(first: &[f64], second: &[f64]) -> Self {
        let differences = || first.iter().zip(second).map(|(first, second)| first - second);
        let count = first.len() as f64;
        let total: f64 = differences().sum();
        let squares: f64 = differences().map(|difference| (difference - total / count).powi(2)).sum();
        Self { total, standard_error: (squares * count / (count - 1.0).max(1.0)).sqrt() }
    }
}
