//! The defender's own motion, as a regression of x on the step before.
//!
//! What the regression leaves is the process noise, which drives the attacker's error. A turn or
//! any other product of states would drown that, so products are added where they matter.

use super::axis::Axis;
use super::robust::{Manner, RobustFit, evenly};
use nalgebra::DVector;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// Up to so many factors have their triple products tried, and up to so many their pairs.
const MOST_FACTORS: [usize; 2] = [8, 20];
/// The rows on which products are chosen.
const ROWS: usize = 4000;
/// The products that one component of x may add.
const MOST_PRODUCTS: usize = 12;
/// Each must take this share off the squared residuals.
const LEAST_GAIN: f64 = 0.1;

/// A function of one entry of what the defender sees.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Factor {
    Standardised { source: usize, centre: f64, scale: f64 },
    Sine(usize),
    Cosine(usize),
}

impl Factor {
    fn value(self, raw: &[f64]) -> f64 {
        let entry = |source: usize| raw.get(source).copied().unwrap_or(0.0);
        match self {
            Self::Standardised { source, centre, scale } => (entry(source) - centre) / scale,
            Self::Sine(source) => entry(source).sin(),
            Self::Cosine(source) => entry(source).cos(),
        }
    }
}

type Product = Vec<Factor>;

fn value_of(product: &Product, raw: &[f64]) -> f64 {
    product.iter().map(|factor| factor.value(raw)).product()
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Motion {
    products: Vec<Product>,
    /// For each component of x, its guess from what the defender sees followed by the products.
    later: Vec<Axis>,
    /// The same for the first step, which has none before it.
    first: Vec<Axis>,
}

/// The first state is held within so many scales, like any other input.
const FIRST_REACH: f64 = 5.0;
const EXACT: Manner = Manner { may_warp: false, is_exact: true };

impl Motion {
    /// `first` and `later` hold what the defender saw at first steps and at others. That begins
    /// with the `states` of x and the `inputs` of u, and ends with the previous x.
    pub fn fit(first: &[&[f64]], later: &[&[f64]], angles: &[bool], states: usize, inputs: usize) -> Self {
        let previous = angles.len() - states;
        let sources: Vec<usize> = (states..states + inputs).chain(previous..angles.len()).collect();
        let change = |i: usize, raw: &[f64]| dipf_filters::angle::difference(raw[i], raw[previous + i], angles[i]);
        let rows = evenly(later.iter().copied(), ROWS);
        let changes: Vec<_> =
            (0..states).map(|i| DVector::from_fn(rows.len(), |row, _| change(i, rows[row]))).collect();
        let mut motion = Self { products: choose_products(&rows, &sources, angles, changes), ..Self::default() };

        let extended: Vec<Vec<f64>> = later.par_iter().map(|raw| motion.extended(raw)).collect();
        let sources = sources.into_iter().chain(angles.len()..angles.len() + motion.products.len());
        let angles = [angles, &vec![false; motion.products.len()]].concat();
        let guesses = |i: usize| {
            let sample = RobustFit::new(extended.iter().map(|raw| (raw[i], &raw[..])), angles[i], EXACT);
            let later = match angles[i] {
                true => sample.turning(previous + i, sources.clone(), &angles),
                false => sample.regressed(sources.clone(), &angles).unwrap_or_else(|| sample.plain()),
            };
            (later, RobustFit::new(first.iter().map(|&raw| (raw[i], raw)), angles[i], EXACT).plain())
        };
        (motion.later, motion.first) = (0..states).into_par_iter().map(guesses).unzip();
        motion
    }

    /// The components of x that it has.
    pub fn width(&self) -> usize {
        self.later.len().min(self.first.len())
    }

    fn extended(&self, raw: &[f64]) -> Vec<f64> {
        raw.iter().copied().chain(self.products.iter().map(|product| value_of(product, raw))).collect()
    }

    /// What the step before foretells of component `i`, if the model has its motion.
    pub fn guess(&self, raw: &[f64], i: usize) -> Option<f64> {
        Some(self.later.get(i)?.anchor(&self.extended(raw))).filter(|guess| guess.is_finite())
    }

    /// x less its guess, in scales.
    pub fn push_innovations(&self, raw: &[f64], step: usize, innovations: &mut Vec<f32>) {
        let extended = self.extended(raw);
        for ((later, first), &value) in self.later.iter().zip(&self.first).zip(raw) {
            let innovation = if step == 1 {
                first.offset(value, raw).clamp(-FIRST_REACH, FIRST_REACH)
            } else {
                later.offset(value, &extended)
            };
            innovations.push(innovation as f32);
        }
    }
}

/// Every factor alone, and the products of two and of three unless they are too many.
fn candidates(rows: &[&[f64]], sources: &[usize], angles: &[bool]) -> Vec<Product> {
    let mut factors = Vec::new();
    for &source in sources {
        if angles[source] {
            factors.extend([Factor::Sine(source), Factor::Cosine(source)]);
        } else {
            let Axis { centre, scale, .. } =
                RobustFit::new(rows.iter().map(|&raw| (raw[source], raw)), false, EXACT).plain();
            factors.push(Factor::Standardised { source, centre, scale });
        }
    }
    let mut products: Vec<Product> = factors.iter().map(|&factor| vec![factor]).collect();
    let paired = if factors.len() <= MOST_FACTORS[1] { &factors[..] } else { &[] };
    for (i, &first) in paired.iter().enumerate() {
        for (j, &second) in factors.iter().enumerate().skip(i) {
            products.push(vec![first, second]);
            if factors.len() <= MOST_FACTORS[0] {
                products.extend(factors[j..].iter().map(|&third| vec![first, second, third]));
            }
        }
    }
    products
}

/// Takes the direction of `column` out of all `others`, unless nothing is left of it.
fn project_out<'a>(column: &DVector<f64>, others: impl Iterator<Item = &'a mut DVector<f64>>) {
    if let Some(direction) = column.try_normalize(1e-6) {
        for other in others {
            other.axpy(-other.dot(&direction), &direction, 1.0);
        }
    }
}

/// Forward selection by orthogonal least squares (Chen, Billings and Luo, Int. J. Control 1989).
fn choose_products(
    rows: &[&[f64]],
    sources: &[usize],
    angles: &[bool],
    mut changes: Vec<DVector<f64>>,
) -> Vec<Product> {
    let products = candidates(rows, sources, angles);
    if rows.len() < 10 * (sources.len() + MOST_PRODUCTS) {
        return Vec::new();
    }
    let sizes: Vec<f64> = changes.iter().map(DVector::norm_squared).collect();
    let mut columns: Vec<_> =
        products.iter().map(|product| DVector::from_fn(rows.len(), |row, _| value_of(product, rows[row]))).collect();
    project_out(&DVector::repeat(rows.len(), 1.0), columns.iter_mut().chain(&mut changes));
    for (i, product) in products.iter().enumerate() {
        if matches!(product[..], [Factor::Standardised { .. }]) {
            project_out(&columns[i].clone(), columns.iter_mut().chain(&mut changes));
        }
    }

    let mut chosen = Vec::new();
    for (mut residuals, size) in changes.into_iter().zip(sizes) {
        let mut columns = columns.clone();
        for _ in 0..MOST_PRODUCTS {
            let gains = columns.iter().map(|column| column.dot(&residuals).powi(2) / column.norm_squared().max(1e-12));
            let Some((best, gain)) = gains.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            // What an exact relation leaves is rounding, which no product explains.
            if gain <= LEAST_GAIN * residuals.norm_squared() + 1e-12 * size {
                break;
            }
            project_out(&columns[best].clone(), columns.iter_mut().chain([&mut residuals]));
            if !chosen.contains(&products[best]) {
                chosen.push(products[best].clone());
            }
        }
    }
    chosen
}
