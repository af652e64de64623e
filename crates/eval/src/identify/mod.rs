//! Which filter the attacker runs, and with which parameters, from the likelihood of its actions.

mod adequacy;
mod ascent;
mod coordinate;
mod hypothesis;
mod likelihood;
mod page;
mod ridges;
mod scan;
mod search;
mod surface;
mod verdict;

pub use likelihood::Difference;
pub use verdict::{Candidate, Fitted, Identification};

use ascent::{Outliers, Summit};
use coordinate::{Coordinate, values};
use dipf_data::{DataError, Dataset, Observer, Signal};
use dipf_filters::{Attacker, ForwardKind, Seed, System};
use dipf_systems::SystemSource;
use hypothesis::{Effort, Evidence, Hypothesis};
use likelihood::Sample;
use search::total;

/// The rows on which the coarse scan runs.
const GLIMPSE: usize = 4000;
/// A candidate gets the final fit unless it is behind by so many standard errors.
const OUT_OF_THE_RUNNING: f64 = 6.0;
/// A lead within so many standard errors, or under the second number, decides nothing.
const TOO_CLOSE: f64 = 2.5;
const SLIGHT_LEAD: f64 = 3.0;
/// Where the likelihood is plotted: in a coordinate's own units, and in standard errors.
const FAR: [f64; 9] = [-1.4, -1.0, -0.6, -0.3, 0.0, 0.3, 0.6, 1.0, 1.4];
const NEAR: [f64; 9] = [-8.0, -6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 8.0];

/// What to try on a dataset.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Inquiry {
    /// The system, with its parameters at their starting values.
    pub system: SystemSource,
    /// The attacker's possible filters. If empty, the usual ones that can run on the system.
    pub assume: Vec<ForwardKind>,
    /// The parameters to fit.
    pub fit: Vec<String>,
    /// The particles of the final fit, if not the usual number.
    pub particles: Option<usize>,
    /// The key of the filters' noise.
    pub seed: Seed,
    /// Whether to trace the likelihood along each parameter, for a page.
    pub traces: bool,
    /// What to call the action's components.
    pub action_names: Vec<String>,
}

struct Fit<'a> {
    hypothesis: Hypothesis<'a>,
    summit: Summit,
    evidence: Evidence,
}

impl Fit<'_> {
    fn is_within(&self, errors: f64, best: &Self) -> bool {
        let lead = Difference::between(&best.evidence.pieces, &self.evidence.pieces);
        lead.total
            < (errors * lead.standard_error).max(SLIGHT_LEAD)
                + (self.evidence.shortfall - best.evidence.shortfall).max(0.0)
    }

    /// A warning for each ridge, and for each other parameter that the data does not determine.
    fn undetermined(&self) -> Vec<String> {
        let Self { hypothesis: Hypothesis { assume, names, .. }, summit, .. } = self;
        let mut warnings = Vec::new();
        for ridge in &summit.ridges {
            let members: Vec<String> = ridge.members.iter().map(|&i| format!("`{}`", names[i])).collect();
            let determined = match &ridge.combination {
                Some(combination) => combination.describe(names, &summit.values(), |i| summit.conditional_error(i)),
                None => format!("{} combinations of them", ridge.members.len() - ridge.pinned.len()),
            };
            let members = members.join(" and ");
            warnings.push(format!("the data does not determine {members} apart under {assume}, but only {determined}"));
        }
        let is_on_ridge = |i: &usize| summit.ridges.iter().any(|ridge| ridge.members.contains(i));
        for i in (0..names.len()).filter(|i| summit.error(*i).is_none() && !is_on_ridge(i)) {
            warnings.push(format!(
                "the data does not determine `{}` under {assume}: other values fit about as well, perhaps with other parameters changed",
                names[i]
            ));
        }
        warnings
    }

    /// Says so if a likelihood that needs no particles is still not the exact one.
    fn taming(&self, sample: &Sample) -> Option<String> {
        (self.hypothesis.is_exact() && self.summit.is_tamed).then(|| {
            format!(
                "{} actions are so unlikely under {} that they count as outliers, and for less than in the exact likelihood",
                Outliers::at(&self.hypothesis, sample, &self.summit.values()).rows,
                self.hypothesis.assume
            )
        })
    }
}

/// Best first. Candidates that differ by rounding alone keep their order.
fn rank(fits: &mut [Fit]) {
    fits.sort_by_key(|fit| (-1e3 * total(&fit.evidence.pieces)).round() as i64);
}

fn usual_candidates(system: &dyn System) -> Vec<ForwardKind> {
    use ForwardKind::{Ekf, FixedGain, Imm, Kf, Pf, Ukf};
    let gaussian: &[_] = if Attacker::model_of(system).spec().linear { &[Kf] } else { &[Ekf, Ukf] };
    let can_run = |kind: &ForwardKind| dipf_filters::ForwardSettings::from(*kind).check(system).is_ok();
    gaussian.iter().copied().chain([Pf, FixedGain, Imm]).filter(can_run).collect()
}

fn distinct<T: PartialEq + Clone>(list: &[T]) -> Vec<T> {
    list.iter().enumerate().filter(|(i, item)| !list[..*i].contains(item)).map(|(_, item)| item.clone()).collect()
}

impl Inquiry {
    /// The usual candidates, with no parameter to fit.
    pub fn new(system: SystemSource) -> Self {
        Self {
            system,
            assume: Vec::new(),
            fit: Vec::new(),
            particles: None,
            seed: Seed::new(0),
            traces: false,
            action_names: Vec::new(),
        }
    }

    /// Fits and ranks the candidates. No label of `data` is read.
    ///
    /// # Errors
    /// If a parameter is unknown, a candidate cannot run on the system, or all fail on the data.
    pub fn run(&self, data: &Dataset, observer: &dyn Observer) -> Result<Identification, DataError> {
        if data.series().iter().flat_map(|series| series.values(Signal::Action)).all(|value| value.is_nan()) {
            return Err(DataError::Refused("the data has no action, so nothing tells the candidates apart".into()));
        }
        let names = distinct(&self.fit);
        let start = names.iter().map(|name| Coordinate::new(&self.system, name)).collect::<Result<Vec<_>, _>>()?;
        let kinds =
            if self.assume.is_empty() { usual_candidates(&*self.system.build()?) } else { distinct(&self.assume) };
        let hypothesis = |kind| Hypothesis::new(kind, &self.system, &names, self.particles, self.seed);
        let hypotheses = kinds.into_iter().map(hypothesis).collect::<Result<Vec<_>, _>>()?;
        let glimpse = Sample::new(data, GLIMPSE, observer);
        let sample = Sample::new(data, usize::MAX, observer);

        let mut fits = Vec::new();
        let mut failures = Vec::new();
        for hypothesis in hypotheses {
            observer.progress(format!("trying {}", hypothesis.assume));
            let summit = ascent::search(&hypothesis, &start, &glimpse, &sample);
            match hypothesis.evidence(&summit.view(&sample), &summit.values(), Effort::Search) {
                Ok(evidence) => fits.push(Fit { hypothesis, summit, evidence }),
                Err(cause) => failures.push(format!("{} fails on this data: {cause}", hypothesis.assume)),
            }
        }
        observer.check()?;
        if fits.is_empty() {
            return Err(DataError::Refused(failures.join("; ")));
        }
        rank(&mut fits);
        let contends: Vec<bool> = fits.iter().map(|fit| fit.is_within(OUT_OF_THE_RUNNING, &fits[0])).collect();
        for (fit, contends) in fits.iter_mut().zip(contends) {
            if contends && fit.hypothesis.particles.is_some() {
                observer.progress(format!("refining {}", fit.hypothesis.assume));
                let peak = fit.summit.refined(&fit.hypothesis, &sample).unwrap_or_else(|| fit.summit.peak.clone());
                let top = values(&fit.summit.coordinates, &peak.region.centre);
                if let Ok(evidence) = fit.hypothesis.evidence(&sample, &top, Effort::Final) {
                    fit.summit.peak = peak;
                    fit.evidence = evidence;
                }
            }
        }
        rank(&mut fits);

        observer.progress(format!("checking how well {} fits", fits[0].hypothesis.assume));
        let misfits = self.misfits(&fits[0], data, observer)?;
        let candidates = fits
            .iter()
            .map(|fit| self.candidate(fit, &fits[0], &fit.summit.view(&sample)))
            .collect::<Result<_, _>>()?;
        observer.check()?;
        let doubts = fits[0].undetermined().into_iter().chain(fits[0].taming(&sample)).collect();
        Ok(Identification::new(candidates, &misfits, failures, doubts))
    }

    fn misfits(
        &self,
        Fit { hypothesis, summit, .. }: &Fit,
        data: &Dataset,
        observer: &dyn Observer,
    ) -> Result<Vec<String>, DataError> {
        let system = hypothesis.system(&summit.values())?.build()?;
        let name = |i: usize| self.action_names.get(i).cloned().unwrap_or_else(|| format!("a_{i}"));
        let names: Vec<String> = (0..data.layout().width(Signal::Action)).map(name).collect();
        let filter = hypothesis.filter(&summit.values(), Effort::Search)?;
        adequacy::misfits(
            &Sample::new(data, usize::MAX, observer),
            system,
            hypothesis.assume,
            &filter,
            &names,
            self.seed.named("adequacy"),
        )
    }

    fn candidate(&self, fit: &Fit, best: &Fit, sample: &Sample) -> Result<Candidate, DataError> {
        let Summit { coordinates, peak, .. } = &fit.summit;
        let centre = &peak.region.centre;
        let is_best = std::ptr::eq(fit, best);
        let trace = |i: usize, offsets: &[f64], effort: Effort| -> Vec<(f64, f64)> {
            let point = |offset: &f64| {
                let mut place = centre.clone();
                place[i] += offset;
                let pieces = fit
                    .hypothesis
                    .log_likelihoods(sample, &values(coordinates, &place), effort, self.seed.named("trace"))
                    .ok()?;
                Some((coordinates[i].value(place[i]), total(&pieces)))
            };
            if self.traces { offsets.iter().filter_map(point).collect() } else { Vec::new() }
        };
        let fitted = |(i, coordinate): (usize, &Coordinate)| {
            let near = match fit.summit.error(i) {
                Some(error) if is_best => NEAR.map(|errors| errors * error.min(0.15)).to_vec(),
                _ => Vec::new(),
            };
            let fitted = Fitted {
                value: coordinate.value(centre[i]),
                standard_error: fit.summit.error(i).map(|error| error * coordinate.slope(centre[i])),
                far: trace(i, &FAR, Effort::Search),
                near: trace(i, &near, Effort::Final),
            };
            (fit.hypothesis.names[i].clone(), fitted)
        };
        let lead = Difference::between(&best.evidence.pieces, &fit.evidence.pieces);
        Ok(Candidate {
            assume: fit.hypothesis.assume,
            log_likelihood: total(&fit.evidence.pieces),
            parameters: coordinates.iter().enumerate().map(fitted).collect(),
            behind: lead.total.max(0.0),
            behind_standard_error: lead.standard_error,
            too_close_to_call: !is_best && fit.is_within(TOO_CLOSE, best),
            converged: fit.summit.has_converged(),
            particles: fit.evidence.particles,
            system: fit.hypothesis.system(&fit.summit.values())?,
        })
    }
}
