//! The filters that a learned one is measured against.

use crate::Comparison;
use dipf_data::{DataError, Dataset, Signal};
use dipf_filters::{
    Attacker, Dependence, Estimate, Estimator, FilterError, ForwardKind, InverseFilter, InverseKind, InverseSettings,
    KnownModel, OwnState, Resampling, Seed, Start, System,
};
use std::sync::Arc;

/// The best constant guess: the mean of the labels that it is scored on.
#[derive(Clone)]
struct Constant(Vec<f64>);

impl Constant {
    fn of(data: &Dataset) -> Option<Self> {
        if data.label_counts().iter().all(|&count| count == 0) {
            return None;
        }
        let angles = data.layout().angles(Signal::Estimate);
        let mut means = Vec::new();
        for (i, &is_angle) in angles.iter().enumerate() {
            let column = data
                .series()
                .iter()
                .flat_map(|series| series.values(Signal::Estimate)[i..].iter().step_by(angles.len()));
            let labels: Vec<f64> = column.copied().filter(|label| !label.is_nan()).collect();
            means
                .push(Estimate::of_cloud(&labels, &vec![1.0 / labels.len() as f64; labels.len()], &[is_angle]).mean[0]);
        }
        Some(Self(means))
    }
}

impl Estimator for Constant {
    fn start(&self, _: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(Box::new(self.clone()))
    }
}

impl InverseFilter for Constant {
    fn step(&mut self, _: &[f64], _: &[f64], _: &[f64]) -> Result<Estimate, FilterError> {
        Ok(Estimate::point(self.0.clone()))
    }
}

/// x̂ = x, where x̂ has only these columns of x.
#[derive(Clone)]
struct OwnColumns(Vec<usize>);

impl Estimator for OwnColumns {
    fn start(&self, _: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(Box::new(self.clone()))
    }
}

impl InverseFilter for OwnColumns {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Result<Estimate, FilterError> {
        let whole = OwnState.step(state, input, action)?.mean;
        Ok(Estimate::point(self.0.iter().map(|&column| whole[column]).collect()))
    }
}

/// The known-model filter that is told the attacker's filter and its start.
pub(crate) fn best_informed(system: &dyn System, attacker: ForwardKind) -> InverseSettings {
    let spec = system.spec();
    let model = Attacker::model_of(system).spec();
    let channels = [&model.state, &model.observation, &spec.action];
    let is_exact = spec.linear
        && model.linear
        && attacker.is_gaussian()
        && spec.observation.noise.is_gaussian()
        && spec.action.noise.is_gaussian()
        && channels.iter().all(|channel| channel.dependence() != Some(Dependence::State));
    let mut settings = InverseSettings::from(match attacker {
        _ if is_exact => InverseKind::Ikf,
        _ if !attacker.is_gaussian() => InverseKind::Ipf,
        _ => InverseKind::IpfGuided,
    });
    settings.start = Start::Known;
    settings.resampling = Resampling::Systematic;
    if attacker == ForwardKind::FixedGain {
        settings.assume = Some(attacker.into());
    }
    if !is_exact {
        // As many particles as keep a thousand series within about a minute.
        let budget = 1000 / spec.state.dimension().pow(2);
        let nested = spec.attacker_particles;
        settings.assume = Some(attacker.into());
        settings.particles = Some(match attacker {
            ForwardKind::Pf => (5 * budget / nested).clamp(16, 200),
            ForwardKind::Upf => 16,
            _ => budget.max(spec.inverse_particles),
        });
    }
    settings
}

/// The settings as `dipf filter` takes them.
fn flags(settings: InverseSettings) -> String {
    let assumed = settings.assume.map(|assumed| format!(" --assume {}", assumed.kind)).unwrap_or_default();
    let particles = settings.particles.map(|count| format!(" --particles {count} --resampling systematic"));
    format!("--with {} --start known{assumed}{}", settings.kind, particles.unwrap_or_default())
}

impl Comparison<'_> {
    /// Adds the paper's I-PF, the I-EKF and, if the attacker's filter is known, the best-informed
    /// known-model filter. One that fails on this data is left out, with a note.
    pub fn add_known_models(&mut self, system: &Arc<dyn System>, attacker: Option<ForwardKind>) {
        let mut rows = vec![("ipf", InverseKind::Ipf.into()), ("iekf", InverseKind::Iekf.into())];
        if let Some(settings) = attacker.map(|attacker| best_informed(&**system, attacker)) {
            self.notes.push(format!("best-informed is `dipf filter {}`", flags(settings)));
            rows.push(("best-informed", settings));
        }
        for (name, settings) in rows {
            let filter = KnownModel::new(system.clone(), settings).map_err(DataError::from);
            if let Err(cause) = filter.and_then(|filter| self.add(name, &filter)) {
                self.notes.push(format!("{name} is left out: {cause}"));
            }
        }
    }

    /// Adds own-state where x has a column for each of x̂, and the best constant guess where their widths differ or
    /// `with_constant` asks for it.
    ///
    /// # Errors
    /// If own-state meets a missing x.
    pub fn add_model_free(&mut self, with_constant: bool) -> Result<(), DataError> {
        let Some(constant) = Constant::of(self.data) else { return Ok(()) };
        let counterparts: Option<Vec<usize>> = self.data.counterparts().into_iter().collect();
        if let Some(columns) = &counterparts {
            self.add("own-state", &OwnColumns(columns.clone()))?;
        }
        let is_whole = self.data.layout().width(Signal::State) == constant.0.len();
        if with_constant || !is_whole { self.add("constant", &constant) } else { Ok(()) }
    }
}
