//! Finds parameters that the data sees only together, from the rank of the information matrix.
//!
//! That matrix is Σ sₖ sₖᵀ over the rows' scores sₖ (Berndt, Hall, Hall and Hausman, 1974). Unlike the curvature,
//! it is singular anywhere on a ridge, however that bends.

use super::coordinate::{Coordinate, values};
use super::hypothesis::Hypothesis;
use super::likelihood::Sample;
use crate::report::figure;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// The step of the central differences. With particles it must seldom change a resampling.
const EXACT_STEP: f64 = 1e-4;
const NOISY_STEP: f64 = 1e-7;
/// A parameter's scores are those of others if no more than this share of them is left over,
const DEPENDENT: f64 = 3e-6;
/// and those others are the ones that make up more than this share.
const INVOLVED: f64 = 1e-3;
/// Differences below this are rounding.
const ROUNDING: f64 = 1e-11;
/// A combination is tried over this distance. Holding it must leave no more than these shares of the change.
const TRIAL_MOVE: f64 = 0.05;
const EXACT_LEFTOVER: f64 = 1e-3;
const NOISY_LEFTOVER: f64 = 0.1;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Form {
    /// Π θᵢ^wᵢ.
    Product,
    /// Σ wᵢ θᵢ.
    Sum,
    /// Some other function, which is like that sum nearby.
    Tangent,
}

/// The one function of some parameters that counts.
#[derive(Debug, Clone)]
pub struct Combination {
    form: Form,
    /// Each parameter's number and its wᵢ, which is 1 for the first.
    weights: Vec<(usize, f64)>,
    /// The one that is still fitted, and its wᵢ.
    free: (usize, f64),
}

/// Parameters that can change together without any effect.
#[derive(Debug, Clone)]
pub struct Ridge {
    pub members: Vec<usize>,
    /// With these held, the others are determined.
    pub pinned: Vec<usize>,
    pub combination: Option<Combination>,
}

/// What the rows' scores say of the parameters at one place.
pub struct Information {
    pub ridges: Vec<Ridge>,
    /// For each parameter, its standard error over what that would be with the others known.
    pub inflation: Vec<f64>,
}

impl Combination {
    fn value(&self, values: &[f64]) -> f64 {
        let terms = self.weights.iter().map(|&(i, weight)| (values[i], weight));
        match self.form {
            Form::Product => terms.map(|(value, power)| value.powf(power)).product(),
            Form::Sum | Form::Tangent => terms.map(|(value, weight)| weight * value).sum(),
        }
    }

    /// The parameters `to`, with the free one changed so that the combination is what it is at `from`.
    fn held(&self, from: &[f64], mut to: Vec<f64>) -> Vec<f64> {
        let (free, weight) = self.free;
        to[free] = match self.form {
            Form::Product => to[free] * (self.value(from) / self.value(&to)).powf(1.0 / weight),
            Form::Sum | Form::Tangent => to[free] + (self.value(from) - self.value(&to)) / weight,
        };
        to
    }

    /// As a formula with its value. `error_of` gives a parameter's standard error with the pinned ones held.
    pub fn describe(&self, names: &[String], values: &[f64], error_of: impl Fn(usize) -> Option<f64>) -> String {
        let mut formula = names[self.weights[0].0].clone();
        for &(i, weight) in &self.weights[1..] {
            let name = &names[i];
            let size = if (2.0 * weight).fract() == 0.0 { weight.abs().to_string() } else { figure(weight.abs(), 4) };
            formula += &match (self.form, weight > 0.0, weight.abs() == 1.0) {
                (Form::Product, is_above, true) => format!(" {} {name}", if is_above { '*' } else { '/' }),
                (Form::Product, is_above, false) => format!(" {} {name}^{size}", if is_above { '*' } else { '/' }),
                (_, is_added, true) => format!(" {} {name}", if is_added { '+' } else { '-' }),
                (_, is_added, false) => format!(" {} {size} * {name}", if is_added { '+' } else { '-' }),
            };
        }
        let value = self.value(values);
        let (free, weight) = self.free;
        let slope = if self.form == Form::Product { weight * value / values[free] } else { weight };
        let error = error_of(free).map(|error| format!(" ± {}", figure(error * slope.abs(), 2))).unwrap_or_default();
        let lead = if self.form == Form::Tangent { "a function of them that is, near these values, " } else { "" };
        format!("{lead}`{formula}` = {}{error}", figure(value, 4))
    }
}

/// The terms of a sample's rows around one place.
struct Probe<'a> {
    hypothesis: &'a Hypothesis<'a>,
    rows: Sample<'a>,
    coordinates: &'a [Coordinate],
    place: &'a DVector<f64>,
}

impl Probe<'_> {
    fn terms(&self, values: &[f64]) -> Option<DVector<f64>> {
        self.hypothesis.pieces(&self.rows, values, self.hypothesis.seed.named("scores")).map(DVector::from_vec)
    }

    fn moved(&self, parameters: &[usize], step: f64) -> Vec<f64> {
        let mut place = self.place.clone();
        for &i in parameters {
            place[i] += step;
        }
        values(self.coordinates, &place)
    }

    /// For each parameter, its differences in each row. They are 0 in rows where any parameter's are not smooth.
    fn scores(&self, here: &DVector<f64>) -> Vec<DVector<f64>> {
        let is_exact = self.hypothesis.is_exact();
        let step = if is_exact { EXACT_STEP } else { NOISY_STEP };
        let either_side = |i: usize| {
            let [above, below] = [step, -step].map(|step| self.terms(&self.moved(&[i], step)));
            above.zip(below).unwrap_or_else(|| (here.clone(), here.clone()))
        };
        let sides: Vec<_> = (0..self.place.len()).into_par_iter().map(either_side).collect();
        let is_smooth = |k: usize| {
            let bends_little = |(above, below): &(DVector<f64>, DVector<f64>)| {
                (above[k] + below[k] - 2.0 * here[k]).abs() <= ROUNDING.max(1e-5 * (above[k] - below[k]).abs())
            };
            is_exact || sides.iter().all(bends_little)
        };
        let mask = DVector::from_fn(here.len(), |k, _| f64::from(is_smooth(k)));
        sides.iter().map(|(above, below)| (above - below).component_mul(&mask)).collect()
    }

    /// The product or the sum that changes like the `scores` of a ridge's one free parameter.
    fn combination(&self, ridge: &Ridge, scores: &[DVector<f64>], here: &DVector<f64>) -> Option<Combination> {
        let free: Vec<usize> = ridge.members.iter().copied().filter(|i| !ridge.pinned.contains(i)).collect();
        let [free] = free[..] else { return None };
        let now = self.moved(&[], 0.0);
        let slope = |i: usize| scores[i].dot(&scores[free]) / self.coordinates[i].slope(self.place[i]);
        let of_form = |form: Form| {
            let raw = |i: usize| slope(i) * if form == Form::Product { now[i] } else { 1.0 };
            let weight = |i: usize| snapped(raw(i) / raw(ridge.members[0]));
            Combination {
                form,
                weights: ridge.members.iter().map(|&i| (i, weight(i))).collect(),
                free: (free, weight(free)),
            }
        };
        let moved = self.moved(&ridge.pinned[..1], TRIAL_MOVE);
        let change = |values: &[f64]| self.terms(values).map(|terms| (terms - here).lp_norm(1));
        let is_exact = self.hypothesis.is_exact();
        let allowed = change(&moved).unwrap_or(0.0) * if is_exact { EXACT_LEFTOVER } else { NOISY_LEFTOVER };
        let holds = |combination: &Combination| {
            ridge.pinned.iter().all(|&i| {
                change(&combination.held(&now, self.moved(&[i], TRIAL_MOVE))).is_some_and(|left| left < allowed)
            })
        };
        [Form::Product, Form::Sum].map(of_form).into_iter().find(holds).or(is_exact.then(|| of_form(Form::Tangent)))
    }
}

/// A weight that is a whole number or a half but for rounding.
fn snapped(weight: f64) -> f64 {
    let nearest = (2.0 * weight).round() / 2.0;
    if (weight - nearest).abs() < 1e-4 * weight.abs() { nearest } else { weight }
}

/// Adds a parameter that is `pinned` since the `others` make up its scores. Ridges that share any become one.
fn join(ridges: &mut Vec<Ridge>, pinned: usize, others: Vec<usize>) {
    let mut joined = Ridge { members: others, pinned: vec![pinned], combination: None };
    let touches = |ridge: &mut Ridge| ridge.members.iter().any(|i| joined.members.contains(i));
    for ridge in ridges.extract_if(.., touches).collect::<Vec<_>>() {
        joined.members.extend(ridge.members);
        joined.pinned.extend(ridge.pinned);
    }
    joined.members.push(pinned);
    joined.members.sort_unstable();
    joined.members.dedup();
    ridges.push(joined);
}

impl Information {
    /// Where it can, it pins those that are not `free`.
    pub fn at(
        hypothesis: &Hypothesis,
        sample: &Sample,
        coordinates: &[Coordinate],
        place: &DVector<f64>,
        free: &[usize],
    ) -> Self {
        let mut found = Self { ridges: Vec::new(), inflation: vec![1.0; place.len()] };
        let probe = Probe { hypothesis, rows: sample.by_row(), coordinates, place };
        let Some(here) = (place.len() > 1).then(|| probe.terms(&probe.moved(&[], 0.0))).flatten() else { return found };
        let scores = probe.scores(&here);
        // The most telling come first, and so stay free.
        let mut order: Vec<usize> = (0..scores.len()).filter(|&i| scores[i].amax() > ROUNDING).collect();
        order.sort_by(|&i, &j| scores[j].norm().total_cmp(&scores[i].norm()));
        order.sort_by_key(|i| !free.contains(i));
        let matrix =
            |columns: &[usize]| DMatrix::from_columns(&Vec::from_iter(columns.iter().map(|&i| scores[i].normalize())));
        let mut kept = Vec::new();
        for i in order {
            let own = scores[i].normalize();
            let shares = (!kept.is_empty()).then(|| matrix(&kept).svd(true, true).solve(&own, 0.0).ok()).flatten();
            match shares.filter(|shares| (matrix(&kept) * shares - &own).norm() < DEPENDENT) {
                Some(shares) => {
                    let others = kept.iter().zip(&shares).filter(|(_, share)| share.abs() > INVOLVED);
                    join(&mut found.ridges, i, others.map(|(&other, _)| other).collect());
                }
                None => kept.push(i),
            }
        }
        for ridge in &mut found.ridges {
            ridge.combination = probe.combination(ridge, &scores, &here);
        }
        if !hypothesis.is_exact() {
            // These scores lack what a parameter does to draws such as misses, so only a move along a ridge proves it.
            found.ridges.retain(|ridge| ridge.combination.is_some());
        } else if let Some(inverse) = (!kept.is_empty()).then(|| matrix(&kept).pseudo_inverse(0.0).ok()).flatten() {
            for (&i, row) in kept.iter().zip(inverse.row_iter()) {
                found.inflation[i] = row.norm().max(1.0);
            }
        }
        found
    }
}
