//! Finds the range or angle that explains an action, and the site that it is measured from.
//!
//! Every pair of x's columns is tried from the origin, from u, and from the site that a few rows
//! give in closed form. Outliers spoil only some of those handfuls of rows, as in RANSAC. The best
//! starts are refined by Gauss-Newton, and judged by their median residual.

use super::geometry::{Coordinate, Geometry, Measure};
use super::robust::{evenly, quantile};
use dipf_data::{Dataset, Signal};
use dipf_filters::angle;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;

/// Positions are sought among this many first columns of x, and of u.
const MOST_COLUMNS: usize = 32;
/// The rows on which the starts are compared.
const SCREENING_ROWS: usize = 300;
/// A start is worked out from this many rows,
const HANDFUL: usize = 10;
/// and this many times, besides once from all.
const HANDFULS: usize = 8;
/// The starts that are refined.
const FINALISTS: usize = 4;
/// The turns of a bearing's zero that are tried, within half a circle.
const BORESIGHTS: usize = 8;
/// A site or a third coordinate must leave at most this share of the residual without it.
const SIGNIFICANT: f64 = 0.97;

/// An action's component, and what the defender saw at that step.
#[derive(Clone, Copy)]
pub struct Sighting<'a> {
    pub state: &'a [f64],
    pub input: &'a [f64],
    pub action: f64,
}

/// action ≈ `gain` · geometry + `bias`.
#[derive(Clone)]
pub struct Explanation {
    pub geometry: Geometry,
    gain: f64,
    bias: f64,
    /// The median size of the residuals.
    pub residual: f64,
}

/// Solves the normal equations of rows that each end in their target.
fn least_squares(rows: &[Vec<f64>]) -> Option<DVector<f64>> {
    let unknowns = rows.first()?.len() - 1;
    let mut design = DMatrix::from_fn(rows.len(), unknowns, |i, j| rows[i][j]);
    let lengths = DVector::from_fn(unknowns, |j, _| design.column(j).norm().max(1e-100));
    for (mut column, length) in design.column_iter_mut().zip(&lengths) {
        column /= *length;
    }
    let gram = design.tr_mul(&design) + DMatrix::identity(unknowns, unknowns) * 1e-13;
    let targets = DVector::from_fn(rows.len(), |i, _| rows[i][unknowns]);
    Some(gram.cholesky()?.solve(&design.tr_mul(&targets)).component_div(&lengths))
}

impl Explanation {
    /// With the gain and the bias that suit `few`, and judged on `all`.
    fn new(geometry: Geometry, few: &[Sighting], all: &[Sighting]) -> Option<Self> {
        let value = |row: &Sighting| geometry.value(row.state, row.input);
        let mut gain = 1.0;
        let bias;
        if geometry.is_angle {
            let total = |part: fn(f64) -> f64| few.iter().map(|row| part(row.action - value(row))).sum::<f64>();
            bias = total(f64::sin).atan2(total(f64::cos));
        } else {
            let line = least_squares(&few.iter().map(|row| vec![value(row), 1.0, row.action]).collect::<Vec<_>>())?;
            gain = line[0];
            bias = line[1];
        }
        Some(Self { geometry, gain, bias, residual: 0.0 }.judged(all)).filter(|found| found.residual.is_finite())
    }

    fn miss(&self, row: &Sighting) -> f64 {
        let expected = self.gain * self.geometry.value(row.state, row.input) + self.bias;
        angle::difference(row.action, expected, self.geometry.is_angle)
    }

    /// With the residual that it has on these `rows`.
    pub fn judged(self, rows: &[Sighting]) -> Self {
        let mut sizes: Vec<f64> = rows.iter().map(|row| self.miss(row).abs()).collect();
        Self { residual: quantile(&mut sizes, 0.5), ..self }
    }

    /// Gauss-Newton on Σ log(1 + (residual/width)²), which outliers hardly move.
    fn refined(self, rows: &[Sighting], moves_site: bool) -> Self {
        let mut best = self.judged(rows);
        let sites = best.geometry.coordinates.len();
        for _ in 0..40 {
            let width = (3.0 * best.residual).max(1e-100);
            let cost = |one: &Self| rows.iter().map(|row| (one.miss(row) / width).powi(2).ln_1p()).sum::<f64>();
            let equation = |row: &Sighting| {
                let miss = best.miss(row);
                let by_site = best
                    .geometry
                    .gradient(row.state, row.input)
                    .map(|slope| -best.gain * slope * f64::from(moves_site));
                let by_gain = if best.geometry.is_angle { 0.0 } else { best.geometry.value(row.state, row.input) };
                let terms = [&by_site[..sites], &[by_gain, 1.0, miss]].concat();
                terms.into_iter().map(|term| term / width.hypot(miss)).collect()
            };
            let Some(step) = least_squares(&rows.iter().map(equation).collect::<Vec<_>>()) else { break };
            let enough = cost(&best) * (1.0 - 1e-6);
            let mut moves = [1.0, 0.3, 0.1, 0.01].into_iter().map(|share| best.moved(&(&step * share)));
            let Some(better) = moves.find(|moved| cost(moved) < enough) else { break };
            best = better.judged(rows);
        }
        best
    }

    fn moved(&self, step: &DVector<f64>) -> Self {
        let mut moved = self.clone();
        for (coordinate, change) in moved.geometry.coordinates.iter_mut().zip(step) {
            coordinate.site += change;
        }
        moved.gain += step[step.len() - 2];
        moved.bias += step[step.len() - 1];
        moved
    }
}

/// The sites that `rows` give in closed form.
///
/// A range r from s has r² = α|p|² − 2α s·p + constant. A bearing θ has
/// (p₁ − s₁) cos θ = (p₀ − s₀) sin θ, which is Stansfield's pseudo-linear fix.
fn closed_form_sites(geometry: &Geometry, rows: &[Sighting]) -> Vec<Vec<f64>> {
    let position = |row: &Sighting| -> Vec<f64> {
        geometry.coordinates.iter().map(|one| one.offset(row.state, row.input)).collect()
    };
    // Measuring from one of the rows keeps the digits of map coordinates.
    let origin = position(&rows[0]);
    let local = |row: &Sighting| -> Vec<f64> {
        position(row).iter().zip(&origin).map(|(value, origin)| value - origin).collect()
    };
    let solve = |equation: &dyn Fn(Vec<f64>, f64) -> Vec<f64>| {
        least_squares(&rows.iter().map(|row| equation(local(row), row.action)).collect::<Vec<_>>())
    };
    let mut sites = Vec::new();
    match geometry.measure {
        Measure::Range => {
            if let Some(found) =
                solve(&|p, range| [&p[..], &[p.iter().map(|x| x * x).sum(), 1.0, range * range]].concat())
            {
                sites.push(
                    origin.iter().zip(&found).map(|(start, slope)| start - 0.5 * slope / found[origin.len()]).collect(),
                );
            }
        }
        Measure::Bearing => {
            for boresight in 0..BORESIGHTS {
                let equation = |p: Vec<f64>, bearing: f64| {
                    let (sine, cosine) = (bearing - PI * boresight as f64 / BORESIGHTS as f64).sin_cos();
                    vec![sine, -cosine, p[0] * sine - p[1] * cosine]
                };
                if let Some(found) = solve(&equation) {
                    sites.push(vec![origin[0] + found[0], origin[1] + found[1]]);
                }
            }
        }
        Measure::Elevation => {}
    }
    sites
}

/// The columns of x and of u that may hold a position.
pub struct Columns {
    states: Vec<usize>,
    inputs: Vec<usize>,
    /// Each pair of x's of which the first is the rate of the second.
    rates: Vec<[usize; 2]>,
}

impl Columns {
    pub fn of(data: &Dataset) -> Self {
        let lengths = |signal| -> Vec<usize> {
            let angles = data.layout().angles(signal);
            (0..angles.len().min(MOST_COLUMNS)).filter(|&i| !angles[i]).collect()
        };
        let states = lengths(Signal::State);
        let pairs = states.iter().flat_map(|&rate| states.iter().map(move |&position| [rate, position]));
        let is_rate = |&[rate, position]: &[usize; 2]| data.is_rate_of(rate, position);
        Self { rates: pairs.filter(is_rate).collect(), inputs: lengths(Signal::Input), states }
    }

    /// Whether a column of x is a position's own rate, which no sensor takes for another coordinate.
    fn clash(&self, geometry: &Geometry) -> bool {
        let has = |column: usize| geometry.coordinates.iter().any(|coordinate| coordinate.state == column);
        self.rates.iter().any(|&[rate, position]| has(rate) && has(position))
    }
}

/// The search for one component of the action.
pub struct Localisation<'a> {
    rows: &'a [Sighting<'a>],
    screening: Vec<Sighting<'a>>,
    columns: &'a Columns,
    is_angle: bool,
}

impl<'a> Localisation<'a> {
    /// `None` if there are too few rows to tell a site from chance.
    pub fn new(rows: &'a [Sighting<'a>], columns: &'a Columns, is_angle: bool) -> Option<Self> {
        if rows.len() < HANDFULS * HANDFUL {
            return None;
        }
        let screening = evenly(rows.iter().copied(), SCREENING_ROWS);
        Some(Self { rows, screening, columns, is_angle })
    }

    /// The best range or, of an angle, the best bearing.
    pub fn range_or_bearing(&self) -> Option<Explanation> {
        let measure = if self.is_angle { Measure::Bearing } else { Measure::Range };
        let mut inputs = vec![[None, None]];
        for pair in self.columns.inputs.windows(2) {
            inputs.extend([[Some(pair[0]), Some(pair[1])], [Some(pair[1]), Some(pair[0])]]);
        }
        let mut planes = Vec::new();
        for &first in &self.columns.states {
            // The order of the columns is the sense in which a bearing turns.
            for &second in
                self.columns.states.iter().filter(|&&second| second > first || self.is_angle && second != first)
            {
                for &[first_input, second_input] in &inputs {
                    let coordinates = vec![
                        Coordinate { state: first, input: first_input, site: 0.0 },
                        Coordinate { state: second, input: second_input, site: 0.0 },
                    ];
                    planes.push(Geometry { measure, coordinates, is_angle: self.is_angle });
                }
            }
        }
        let finalists = self.finalists(planes);
        let plane = self.polished(finalists.first()?);
        if self.is_angle {
            return Some(plane);
        }
        let spaces = finalists.iter().flat_map(|found| self.with_height(&found.geometry, measure, 0.0));
        let space = self.finalists(spaces.collect()).first().map(|found| self.polished(found));
        Some(space.filter(|space| space.residual < SIGNIFICANT * plane.residual).unwrap_or(plane))
    }

    /// The best elevation from a sensor that another component has placed.
    pub fn elevation(&self, placed: &[Geometry]) -> Option<Explanation> {
        let mut candidates = Vec::new();
        for geometry in placed {
            if geometry.coordinates.len() == 2 {
                candidates.extend(self.with_height(geometry, Measure::Elevation, 1.0));
                continue;
            }
            for height in 0..3 {
                let mut coordinates = geometry.coordinates.clone();
                coordinates.swap(height, 2);
                candidates.push(Geometry { measure: Measure::Elevation, coordinates, is_angle: self.is_angle });
            }
        }
        Some(self.polished(self.finalists(candidates).first()?))
    }

    /// Each way of giving `plane` a third coordinate. Its site is multiplied by `kept`.
    fn with_height(&self, plane: &Geometry, measure: Measure, kept: f64) -> Vec<Geometry> {
        let mut spaces = Vec::new();
        for &state in self
            .columns
            .states
            .iter()
            .filter(|&&state| plane.coordinates.iter().all(|coordinate| coordinate.state != state))
        {
            for input in [None].into_iter().chain(self.columns.inputs.iter().copied().map(Some)) {
                let mut coordinates: Vec<_> = plane
                    .coordinates
                    .iter()
                    .map(|&coordinate| Coordinate { site: kept * coordinate.site, ..coordinate })
                    .collect();
                coordinates.push(Coordinate { state, input, site: 0.0 });
                spaces.push(Geometry { measure, coordinates, is_angle: self.is_angle });
            }
        }
        spaces
    }

    /// The best start for one choice of columns.
    fn best_start(&self, geometry: &Geometry) -> Option<Explanation> {
        let mut starts = Vec::new();
        for handful in 0..=HANDFULS {
            let few = if handful == HANDFULS {
                self.screening.clone()
            } else {
                evenly(self.screening[handful..].iter().copied().step_by(HANDFULS), HANDFUL)
            };
            starts.extend(Explanation::new(geometry.clone(), &few, &self.screening));
            // A sensor that moves with u is at u, or near it.
            if geometry.coordinates[0].input.is_some() {
                continue;
            }
            for site in closed_form_sites(geometry, &few) {
                let mut placed = geometry.clone();
                for (coordinate, site) in placed.coordinates.iter_mut().zip(site) {
                    coordinate.site = site;
                }
                starts.extend(Explanation::new(placed, &few, &self.screening));
            }
        }
        starts.into_iter().min_by(|a, b| a.residual.total_cmp(&b.residual))
    }

    /// The best few of the `candidates`, refined, with the best first.
    fn finalists(&self, candidates: Vec<Geometry>) -> Vec<Explanation> {
        let sound = candidates.iter().filter(|geometry| !self.columns.clash(geometry));
        let mut found: Vec<_> = sound.filter_map(|geometry| self.best_start(geometry)).collect();
        found.sort_by(|a, b| a.residual.total_cmp(&b.residual));
        let mut finalists: Vec<_> =
            found.into_iter().take(FINALISTS).map(|one| one.refined(&self.screening, true)).collect();
        finalists.sort_by(|a, b| a.residual.total_cmp(&b.residual));
        finalists
    }

    /// Refined on all rows, and without a site unless that matters.
    fn polished(&self, found: &Explanation) -> Explanation {
        let placed = found.clone().refined(self.rows, true);
        let mut unplaced = placed.clone();
        for coordinate in &mut unplaced.geometry.coordinates {
            coordinate.site = 0.0;
        }
        let unplaced = unplaced.refined(self.rows, false);
        if placed.residual < SIGNIFICANT * unplaced.residual { placed } else { unplaced }
    }
}
