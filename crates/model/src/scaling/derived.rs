//! Features that are worked out from x and u in `f64`: the geometry that was found, and the user's formulas.

use super::geometry::{Geometry, Measure};
use super::localisation::{Columns, Localisation, Sighting};
use super::robust::evenly;
use crate::error::{ModelError, Result};
use dipf_data::{Dataset, Series, Signal};
use dipf_filters::Moment;
use dipf_systems::FeatureFormula;
use serde::{Deserialize, Serialize};
use std::f64::consts::FRAC_PI_2;

/// About as many rows are searched for geometry.
const SEARCHED_ROWS: usize = 3000;
/// Geometry must leave at most this share of what a linear regression leaves of an action.
const WORTHWHILE_GEOMETRY: f64 = 0.9;
/// One group of series in so many is held out of the search.
const HELD_OUT: usize = 4;

/// The series to search, and those to check on. With too few to hold any out, both are all.
fn search_sides(data: &Dataset) -> [Vec<&Series>; 2] {
    let groups = data.groups();
    let side = |is_held: bool| {
        let is_on_side = |number: usize| groups.len() < HELD_OUT || (number % HELD_OUT == HELD_OUT - 1) == is_held;
        let mut positions: Vec<usize> =
            (0..groups.len()).filter(|&number| is_on_side(number)).flat_map(|number| groups[number].clone()).collect();
        positions.sort_unstable();
        positions.into_iter().map(|position| &data.series()[position]).collect()
    };
    [side(false), side(true)]
}

/// Some of the rows that have component `i` of the action.
fn sightings_of<'a>(series: &[&'a Series], i: usize) -> Vec<Sighting<'a>> {
    let rows = series.iter().flat_map(|&series| (0..series.steps()).map(move |index| (series, index)));
    let all = rows.map(|(series, index)| Sighting {
        state: series.row(Signal::State, index),
        input: series.row(Signal::Input, index),
        action: series.row(Signal::Action, index)[i],
    });
    evenly(all.filter(|row| row.action.is_finite()), SEARCHED_ROWS)
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Derived {
    pub geometry: Vec<Geometry>,
    formulas: Vec<FeatureFormula>,
}

impl Derived {
    /// The user's formulas, which must be finite on every row of `data`.
    pub fn of_formulas(texts: &[String], data: &Dataset) -> Result<Self> {
        let mut derived = Self::default();
        for (i, text) in texts.iter().enumerate() {
            let formula =
                FeatureFormula::parse(text, data.layout().width(Signal::State), data.layout().width(Signal::Input));
            derived.formulas.push(
                formula
                    .map_err(|cause| ModelError::Invalid(format!("model.features.formulas.{i}, `{text}`: {cause}")))?,
            );
        }
        for series in data.series() {
            for index in 0..series.steps() {
                let at = Moment::new(index + 1, series.row(Signal::Input, index));
                let checked = derived.check(series.row(Signal::State, index), at);
                checked.map_err(|cause| ModelError::Data(cause.at(series.name(), at.step).into()))?;
            }
        }
        Ok(derived)
    }

    /// Refuses a row on which a formula is not finite.
    pub fn check(&self, state: &[f64], at: Moment) -> std::result::Result<(), dipf_filters::FilterError> {
        match self.formulas.iter().find(|formula| !formula.value(state, at).is_finite()) {
            Some(formula) => {
                Err(dipf_filters::FilterError::Invalid(format!("the feature `{}` is not finite", formula.text())))
            }
            None => Ok(()),
        }
    }

    pub fn width(&self) -> usize {
        self.geometry.len() + self.formulas.len()
    }

    /// Which of the features are angles, given which of the formulas are.
    pub fn angles(&self, formula_angles: &[usize]) -> Vec<bool> {
        let of_formulas = (0..self.formulas.len()).map(|i| formula_angles.contains(&i));
        self.geometry.iter().map(|geometry| geometry.is_angle).chain(of_formulas).collect()
    }

    pub fn push_values(&self, state: &[f64], at: Moment, values: &mut Vec<f64>) {
        values.extend(self.geometry.iter().map(|geometry| geometry.value(state, at.input)));
        values.extend(self.formulas.iter().map(|formula| formula.value(state, at)));
    }

    /// Adds to `gradient` that of Σ slopeᵢ · featureᵢ by x.
    pub fn add_gradient(&self, slopes: &[f64], state: &[f64], at: Moment, gradient: &mut [f64]) {
        for (geometry, slope) in self.geometry.iter().zip(slopes) {
            for (coordinate, along) in geometry.coordinates.iter().zip(geometry.gradient(state, at.input)) {
                gradient[coordinate.state] += slope * along;
            }
        }
        for (formula, slope) in self.formulas.iter().zip(slopes.iter().skip(self.geometry.len())) {
            let mut of_formula = vec![0.0; gradient.len()];
            formula.gradient(state, at, &mut of_formula);
            for (total, along) in gradient.iter_mut().zip(of_formula) {
                // A kink has no derivative, and the networks learn what is left there.
                *total += if along.is_finite() { slope * along } else { 0.0 };
            }
        }
    }

    pub fn fits(&self, states: usize, inputs: usize) -> bool {
        self.geometry.iter().all(|geometry| geometry.fits(states, inputs))
            && self.formulas.iter().all(|formula| formula.fits(states, inputs))
    }

    /// Adds the ranges and angles that explain the actions of `data` better than the median `residuals` that they have
    /// without. They must do so too on series that the search has not seen.
    pub fn find_geometry(&mut self, data: &Dataset, residuals: &[f64]) {
        let layout = data.layout();
        let [searched, held_out] = search_sides(data);
        let sightings: Vec<Vec<Sighting>> = (0..residuals.len()).map(|i| sightings_of(&searched, i)).collect();
        let columns = Columns::of(data);
        let searches: Vec<_> = sightings
            .iter()
            .zip(layout.angles(Signal::Action))
            .map(|(rows, &is_angle)| Localisation::new(rows, &columns, is_angle))
            .collect();

        let mut bars: Vec<f64> = residuals.iter().map(|residual| WORTHWHILE_GEOMETRY * residual).collect();
        let mut found: Vec<Option<Geometry>> = vec![None; bars.len()];
        for is_second_pass in [false, true] {
            let placed: Vec<Geometry> = found.iter().flatten().cloned().collect();
            for (i, search) in searches.iter().enumerate() {
                let Some(search) = search else { continue };
                let may_be_elevation =
                    sightings[i].iter().filter(|row| row.action.abs() > FRAC_PI_2).count() < sightings[i].len() / 2;
                let best = match is_second_pass {
                    false => search.range_or_bearing(),
                    true if may_be_elevation => search.elevation(&placed),
                    true => None,
                };
                let best = best.filter(|best| best.residual < bars[i]);
                let best = best.map(|best| best.judged(&sightings_of(&held_out, i)));
                if let Some(best) = best.filter(|best| best.residual < bars[i]) {
                    bars[i] = WORTHWHILE_GEOMETRY * best.residual;
                    found[i] = Some(best.geometry);
                }
            }
        }
        self.geometry = found.into_iter().flatten().collect();
        self.complete_planes();
    }

    /// The attacker's error turns with the bearing and grows with the range, so each brings the other.
    fn complete_planes(&mut self) {
        let columns = |geometry: &Geometry| {
            geometry.coordinates.iter().map(|one| one.state).collect::<std::collections::BTreeSet<_>>()
        };
        for plane in self.geometry.clone().into_iter().filter(|geometry| geometry.coordinates.len() == 2) {
            let measure = if plane.measure == Measure::Range { Measure::Bearing } else { Measure::Range };
            if !self.geometry.iter().any(|other| other.measure == measure && columns(other) == columns(&plane)) {
                self.geometry.push(Geometry { measure, is_angle: measure == Measure::Bearing, ..plane });
            }
        }
    }
}
