//! Fits one candidate's parameters, whatever their scales, signs and starts.

use super::coordinate::{Coordinate, values};
use super::hypothesis::{Effort, Hypothesis};
use super::likelihood::Sample;
use super::ridges::{Information, Ridge};
use super::scan::scan;
use super::search::{Peak, Region, noise, total};
use dipf_filters::Seed;
use nalgebra::DVector;

const EXACT_ROUNDS: usize = 60;
const NOISY_ROUNDS: usize = 5;
const FINAL_ROUNDS: usize = 3;
/// Of a scan and a climb.
const EXACT_PASSES: usize = 10;
const NOISY_PASSES: usize = 3;
/// The least gain for which a first scan moves, and for which an exact search goes on.
const COARSE_GAIN: f64 = 1.0;
const FINE_GAIN: f64 = 0.02;
/// A noisy search goes on for a gain of so many times its noise, and at least so much.
const CLEAR_GAIN: f64 = 3.0;
/// A parameter's reach is the distance over which the likelihood changes by this much, and so many times its noise.
const TELLING: f64 = 25.0;
const TELLING_NOISES: f64 = 8.0;
/// The reach is found to within this factor, and sought over so many of them.
const REACH_FACTOR: f64 = 4.0;
const REACH_STEPS: usize = 30;
/// A parameter is undetermined if two standard errors span more than a factor of about 3 either way, or its reach.
const WIDEST_ERROR: f64 = 0.55;
/// An exact likelihood stays as it is unless taming its outliers adds more than this.
const SLIGHT_TAMING: f64 = 3.0;

/// Where a search has ended.
pub struct Summit {
    pub coordinates: Vec<Coordinate>,
    pub peak: Peak,
    pub ridges: Vec<Ridge>,
    /// Whether outliers count for less than the filter makes of them.
    pub is_tamed: bool,
    /// Whether there are signs of higher ground than this peak, at which a climb may well have come to rest.
    may_be_short: bool,
}

impl Summit {
    pub fn values(&self) -> Vec<f64> {
        values(&self.coordinates, &self.peak.region.centre)
    }

    pub fn has_converged(&self) -> bool {
        self.peak.has_converged && !self.may_be_short
    }

    /// With the pinned parameters held, and in the coordinate's own units.
    fn spread(&self, i: usize) -> Option<f64> {
        let error = self.peak.covariance.as_ref()?[(i, i)].sqrt();
        (error > 0.0 && error < WIDEST_ERROR).then_some(error)
    }

    /// In the coordinate's own units, if the data determines it.
    pub fn error(&self, i: usize) -> Option<f64> {
        self.spread(i).filter(|_| !self.ridges.iter().any(|ridge| ridge.members.contains(&i)))
    }

    /// In the parameter's own units, with the pinned ones held.
    pub fn conditional_error(&self, i: usize) -> Option<f64> {
        Some(self.spread(i)? * self.coordinates[i].slope(self.peak.region.centre[i]))
    }

    /// The rows of `sample`, as its likelihood counts them.
    pub fn view<'a>(&self, sample: &Sample<'a>) -> Sample<'a> {
        if self.is_tamed { sample.clone() } else { sample.untamed() }
    }

    /// Climbs again with all the particles, since too few bias the top towards larger noises.
    pub fn refined(&self, hypothesis: &Hypothesis, sample: &Sample) -> Option<Peak> {
        let objective = |place: &DVector<f64>, seed| {
            hypothesis.log_likelihoods(sample, &values(&self.coordinates, place), Effort::Final, seed).ok()
        };
        self.peak.covariance.as_ref()?;
        let peak = self.peak.region.clone().climb(&objective, false, FINAL_ROUNDS, hypothesis.seed.named("refine"));
        peak.covariance.is_some().then_some(peak)
    }
}

/// The rows whose terms taming raises, and by how much in all.
pub struct Outliers {
    pub rows: usize,
    pub gain: f64,
    pub are_most: bool,
}

impl Outliers {
    pub fn at(hypothesis: &Hypothesis, sample: &Sample, values: &[f64]) -> Self {
        let terms = |sample: &Sample| hypothesis.pieces(&sample.by_row(), values, hypothesis.seed.named("outliers"));
        let Some((tamed, raw)) = terms(sample).zip(terms(&sample.untamed())) else {
            return Self { rows: 0, gain: f64::INFINITY, are_most: false };
        };
        let rows = tamed.iter().zip(&raw).filter(|(tamed, raw)| tamed > raw).count();
        let actions = raw.iter().filter(|&&term| term != 0.0).count();
        Self { rows, gain: total(&tamed) - total(&raw), are_most: 2 * rows > actions }
    }
}

/// Scans on the `glimpse`, and climbs on the `sample`. Far from the top every row is an outlier, and a tamed
/// likelihood is flat there, so it comes second.
pub fn search(hypothesis: &Hypothesis, start: &[Coordinate], glimpse: &Sample, sample: &Sample) -> Summit {
    let mut ascent = Ascent { hypothesis, coordinates: start.to_vec(), seed: hypothesis.seed.named("scan") };
    if hypothesis.is_exact() {
        let summit = Summit { is_tamed: false, ..ascent.run_twice(&glimpse.untamed(), &sample.untamed()) };
        let is_clean = Outliers::at(hypothesis, sample, &summit.values()).gain <= SLIGHT_TAMING;
        return if is_clean { summit } else { ascent.run(sample, sample) };
    }
    let is_lost = |values: &[f64]| !start.is_empty() && Outliers::at(hypothesis, glimpse, values).are_most;
    if is_lost(&ascent.here()) {
        ascent.survey(&glimpse.untamed(), &ascent.all(), COARSE_GAIN);
    }
    let mut summit = ascent.run(glimpse, sample);
    summit.may_be_short |= is_lost(&summit.values());
    summit
}

struct Ascent<'a> {
    hypothesis: &'a Hypothesis<'a>,
    /// Each has its 0 where the search now stands.
    coordinates: Vec<Coordinate>,
    seed: Seed,
}

fn pinned(ridges: &[Ridge]) -> Vec<usize> {
    ridges.iter().flat_map(|ridge| ridge.pinned.clone()).collect()
}

impl Ascent<'_> {
    fn all(&self) -> Vec<usize> {
        (0..self.coordinates.len()).collect()
    }

    fn origin(&self) -> DVector<f64> {
        DVector::zeros(self.coordinates.len())
    }

    fn here(&self) -> Vec<f64> {
        values(&self.coordinates, &self.origin())
    }

    fn move_to(&mut self, values: &[f64]) {
        for (coordinate, &value) in self.coordinates.iter_mut().zip(values) {
            coordinate.move_to(value);
        }
    }

    fn height(&self, sample: &Sample, values: &[f64]) -> f64 {
        self.hypothesis.pieces(sample, values, self.seed).map_or(f64::NEG_INFINITY, |pieces| total(&pieces))
    }

    fn height_with(&self, sample: &Sample, i: usize, value: f64) -> f64 {
        let mut values = self.here();
        values[i] = value;
        self.height(sample, &values)
    }

    fn noise(&self, sample: &Sample) -> f64 {
        let run = |name| self.hypothesis.pieces(sample, &self.here(), self.seed.named(name));
        let runs = (!self.hypothesis.is_exact()).then(|| run("once").zip(run("again"))).flatten();
        runs.map_or(0.0, |(first, second)| noise(&first, &second))
    }

    /// How far a parameter that takes both signs must move to matter. Its start says nothing of that: it is often 0.
    fn reach(&self, sample: &Sample, i: usize) -> Option<f64> {
        let size = self.coordinates[i].size()?;
        let value = self.coordinates[i].value(0.0);
        let here = self.height(sample, &self.here());
        let telling = TELLING + TELLING_NOISES * self.noise(sample);
        let matters = |distance: &f64| {
            let changes = |to: f64| (self.height_with(sample, i, to) - here).abs() > telling;
            changes(value + distance) || changes(value - distance)
        };
        let distances = |factor: f64| std::iter::successors(Some(size * factor), move |last| Some(last * factor));
        let found = if matters(&size) {
            let nearer = distances(1.0 / REACH_FACTOR).take(REACH_STEPS);
            // Below the value's own size, the reach is of no use to a scan, and of little to a climb.
            nearer.take_while(|distance| *distance > 1e-6 * value.abs() && matters(distance)).last()
        } else {
            distances(REACH_FACTOR).take(REACH_STEPS).find(matters)
        };
        Some(found.unwrap_or(size))
    }

    /// Scans along the parameters `among`, and returns those that have any effect.
    fn survey(&mut self, sample: &Sample, among: &[usize], least_gain: f64) -> Vec<usize> {
        for &i in among {
            if let Some(reach) = self.reach(sample, i) {
                self.coordinates[i].spread_for_scan(reach);
            }
        }
        let mut centre = self.origin();
        let objective =
            |place: &DVector<f64>, seed| self.hypothesis.pieces(sample, &values(&self.coordinates, place), seed);
        let mut effective = scan(&objective, &mut centre, among, least_gain, self.seed);
        // The factors of a product that all start at 0 have an effect only together.
        let mut nudged = centre.clone();
        for &i in among.iter().filter(|i| !effective.contains(i)) {
            nudged[i] += 0.5;
        }
        let height = |place: &DVector<f64>| objective(place, self.seed).map(|pieces| total(&pieces));
        if effective.len() + 1 < among.len() && height(&nudged).is_some_and(|there| Some(there) != height(&centre)) {
            centre = nudged;
            effective = scan(&objective, &mut centre, among, least_gain, self.seed);
        }
        self.move_to(&values(&self.coordinates, &centre));
        for &i in &effective {
            self.choose_sign(sample, i, least_gain);
        }
        effective
    }

    /// A parameter that only counts by its square keeps the sign that it was given.
    fn choose_sign(&mut self, sample: &Sample, i: usize, least_gain: f64) {
        let coordinate = &self.coordinates[i];
        let value = coordinate.value(0.0);
        if coordinate.size().is_none() {
            return;
        }
        let gain = self.height_with(sample, i, -value) - self.height_with(sample, i, value);
        let has_given_sign = value.signum() == coordinate.given.signum();
        if gain > if has_given_sign { least_gain + self.noise(sample) } else { -least_gain } {
            self.coordinates[i].move_to(-value);
        }
    }

    /// Climbs along the `free` parameters, and moves to the top.
    fn climb(&mut self, glimpse: &Sample, sample: &Sample, free: &[usize]) -> Summit {
        let hypothesis = self.hypothesis;
        let reaches: Vec<(usize, f64)> = free.iter().filter_map(|&i| Some((i, self.reach(glimpse, i)?))).collect();
        for &(i, reach) in &reaches {
            self.coordinates[i].straighten_for_climb(reach);
        }
        if hypothesis.is_exact() && !reaches.is_empty() {
            // Where another parameter makes up for most of a move, the data allows a much longer one.
            let inflation = Information::at(hypothesis, sample, &self.coordinates, &self.origin(), free).inflation;
            for &(i, reach) in &reaches {
                self.coordinates[i].straighten_for_climb(reach * inflation[i]);
            }
        }
        let coordinates = self.coordinates.clone();
        let objective = |place: &DVector<f64>, seed| hypothesis.pieces(sample, &values(&coordinates, place), seed);
        let rounds = if hypothesis.is_exact() { EXACT_ROUNDS } else { NOISY_ROUNDS };
        let region = Region::around(self.origin(), free);
        let peak = region.climb(&objective, hypothesis.is_exact(), rounds, hypothesis.seed.named("climb"));
        let ridges = Information::at(hypothesis, sample, &coordinates, &peak.region.centre, free).ridges;
        let summit = Summit { coordinates, peak, ridges, is_tamed: true, may_be_short: false };
        self.move_to(&summit.values());
        summit
    }

    /// Scans and climbs until neither gains. A parameter may have run off to where it has no effect while another was
    /// still far out, and only a new scan brings it back.
    fn run(&mut self, glimpse: &Sample, sample: &Sample) -> Summit {
        let is_exact = self.hypothesis.is_exact();
        let mut effective = self.survey(glimpse, &self.all(), COARSE_GAIN);
        let mut held = Vec::new();
        let mut passes = if is_exact { EXACT_PASSES } else { NOISY_PASSES };
        let mut earlier = f64::NEG_INFINITY;
        loop {
            effective.retain(|i| !held.contains(i));
            let mut summit = self.climb(glimpse, sample, &effective);
            let top = summit.values();
            let has_gained = if is_exact {
                effective = self.survey(sample, &self.all(), FINE_GAIN);
                let height = self.height(sample, &top);
                let by_climbing = height - std::mem::replace(&mut earlier, height);
                by_climbing > FINE_GAIN || self.height(sample, &self.here()) - height > FINE_GAIN
            } else {
                let flat: Vec<usize> = self.all().into_iter().filter(|&i| summit.error(i).is_none()).collect();
                let found = self.survey(glimpse, &flat, CLEAR_GAIN);
                effective = self.all().into_iter().filter(|i| effective.contains(i) || found.contains(i)).collect();
                self.here() != top && self.is_clearly_above(sample, &top)
            };
            let is_pinned = held.len() == pinned(&summit.ridges).len();
            passes -= 1;
            if !has_gained {
                self.move_to(&top);
            }
            if passes == 0 || is_pinned && !has_gained {
                summit.may_be_short = has_gained || !is_pinned;
                return summit;
            }
            held = pinned(&summit.ridges);
        }
    }

    /// A start can be so far out that no one parameter helps. A search that has not converged is tried again from
    /// plain values, and the higher end stands.
    fn run_twice(&mut self, glimpse: &Sample, sample: &Sample) -> Summit {
        let mut afresh = Ascent { coordinates: self.coordinates.iter().map(Coordinate::plain).collect(), ..*self };
        let first = self.run(glimpse, sample);
        if first.has_converged() {
            return first;
        }
        let second = afresh.run(glimpse, sample);
        if self.height(sample, &second.values()) > self.height(sample, &first.values()) {
            *self = afresh;
            return second;
        }
        first
    }

    fn is_clearly_above(&self, sample: &Sample, values: &[f64]) -> bool {
        self.height(sample, &self.here()) - self.height(sample, values) > CLEAR_GAIN * (1.0 + self.noise(sample))
    }
}
