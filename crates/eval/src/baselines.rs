//! The filters that a learned one is measured against.

use crate::Comparison;
use dipf_data::{DataError, Dataset, Signal};
use dipf_filters::{
    Estimate, Estimator, FilterError, ForwardKind, InverseFilter, InverseKind, InverseSettings, KnownModel, OwnState,
    Resampling, Seed, Spec, Start, System,
};
use std::sync::Arc;

/// The best constant guess: the mean of the labels that it is scored on.
#[derive(Clone)]
struct Constant(Vec<f64>);

impl Constant {
    fn of(data: &Dataset) -> Option<Self> {
        let labels =
            data.series().iter().flat_map(|series| (0..series.steps()).filter_map(|index| series.label(index)));
        let points: Vec<f64> = labels.flatten().copied().collect();
        let angles = data.layout().angles(Signal::Estimate);
        let count = points.len().checked_div(angles.len()).filter(|&count| count > 0)?;
        Some(Self(Estimate::of_cloud(&points, &vec![1.0 / count as f64; count], angles).mean))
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

/// The known-model filter that is told the attacker's filter and its start.
fn best_informed(spec: &Spec, attacker: ForwardKind) -> InverseSettings {
    let is_exact = spec.linear
        && attacker.is_gaussian()
        && spec.observation.noise.is_gaussian()
        && spec.action.noise.is_gaussian();
    let mut settings = InverseSettings::from(match attacker {
        _ if is_exact => InverseKind::Ikf,
        ForwardKind::Pf | ForwardKind::Upf => InverseKind::Ipf,
        _ => InverseKind::IpfGuided,
    });
    settings.start = Start::Known;
    settings.resampling = Resampling::Systematic;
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
    let particle_flags = settings.assume.zip(settings.particles).map(|(assumed, particles)| {
        format!(" --assume {} --particles {particles} --resampling systematic", assumed.kind)
    });
    format!("--with {} --start known{}", settings.kind, particle_flags.unwrap_or_default())
}

impl Comparison<'_> {
    /// Adds the paper's I-PF, the I-EKF and, if the attacker's filter is known, the best-informed
    /// known-model filter. One that fails on this data is left out, with a note.
    pub fn add_known_models(&mut self, system: &Arc<dyn System>, attacker: Option<ForwardKind>) {
        let mut rows = vec![("ipf", InverseKind::Ipf.into()), ("iekf", InverseKind::Iekf.into())];
        if let Some(settings) = attacker.map(|attacker| best_informed(system.spec(), attacker)) {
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

    /// Adds own-state where the data allows it, and the best constant guess where it does not or
    /// `with_constant` asks for it.
    ///
    /// # Errors
    /// If own-state meets a missing x.
    pub fn add_model_free(&mut self, with_constant: bool) -> Result<(), DataError> {
        let [state, estimate] = [Signal::State, Signal::Estimate].map(|signal| self.data.layout().width(signal));
        let Some(constant) = Constant::of(self.data) else { return Ok(()) };
        if state == estimate {
            self.add("own-state", &OwnState)?;
        }
        if with_constant || state != estimate { self.add("constant", &constant) } else { Ok(()) }
    }
}
