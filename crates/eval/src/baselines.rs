//! The filters that a learned one is measured against.

use crate::Comparison;
use crate::evaluation::Role;
use crate::inverted::{ActionMap, InvertedAction};
use crate::out_of_fold::OutOfFold;
use dipf_data::{DataError, Dataset, Layout, Remedy, Ridge, Signal, message};
use dipf_filters::{
    Attacker, Dependence, Estimate, Estimator, FilterError, ForwardKind, InverseFilter, InverseKind, InverseSettings,
    KnownModel, OwnState, Resampling, Seed, Start, System,
};
use dipf_systems::AnySystem;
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
        _ if spec.attacker.custom().is_some_and(|custom| !custom.spec().can_be_guided) => InverseKind::Ipf,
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

impl Comparison<'_> {
    /// Adds the paper's I-PF, the I-EKF and, if the attacker's filter is known, the best-informed
    /// known-model filter. One that fails on this data is left out, with a note.
    pub fn add_known_models(&mut self, system: &Arc<dyn System>, attacker: Option<ForwardKind>) {
        self.add_filters_on(system, &system.spec().name, Vec::new(), attacker);
    }

    /// As [`add_known_models`](Self::add_known_models), with a note that says how to build the system again.
    #[doc(hidden)]
    pub fn add_baselines(&mut self, system: &AnySystem, attacker: Option<ForwardKind>) -> Result<(), DataError> {
        match system.source() {
            Some(source) => self.add_filters_on(&system.build()?, source.name(), source.overrides(), attacker),
            None => self.add_known_models(&system.build()?, attacker),
        }
        Ok(())
    }

    fn add_filters_on(
        &mut self,
        system: &Arc<dyn System>,
        name: &str,
        parameters: Vec<(String, f64)>,
        attacker: Option<ForwardKind>,
    ) {
        let expected = Layout::of_system(system.spec());
        for signal in [Signal::State, Signal::Input, Signal::Action] {
            let (known, given) = (expected.width(signal), self.data.layout().width(signal));
            if known != given {
                let prefix = signal.prefix();
                return self.note(format!(
                    "the known-model filters are left out: the system has {known} `{prefix}_` columns, and these series \
                     have {given}"
                ));
            }
        }
        self.add_known_model(Role::Other, "ipf", system, InverseKind::Ipf.into());
        self.add_known_model(Role::Other, "iekf", system, InverseKind::Iekf.into());
        if let Some(settings) = attacker.map(|attacker| best_informed(&**system, attacker))
            && self.add_known_model(Role::BestInformed, "best-informed", system, settings)
        {
            let filter = Remedy::Filter { settings: Box::new(settings), system: name.to_owned(), parameters };
            self.note(message!["best-informed is ", filter]);
        }
    }

    /// Returns whether it ran.
    fn add_known_model(&mut self, role: Role, name: &str, system: &Arc<dyn System>, settings: InverseSettings) -> bool {
        let filter = KnownModel::new(system.clone(), settings).map_err(DataError::from);
        let added = filter.and_then(|filter| self.add_as(role, name, &filter));
        added.map_err(|cause| self.note(format!("{name} is left out: {cause}"))).is_ok()
    }

    /// One that fails on this data is left out, with a note.
    fn add_control(&mut self, name: &str, control: &dyn Estimator) {
        if let Err(cause) = self.add_as(Role::Control, name, control) {
            self.note(format!("{name} is left out: {cause}"));
        }
    }

    /// Adds the ridge regression that was `fitted` to the first filter's own series. Without one, each half of these
    /// series gets one that is fitted to the other.
    #[doc(hidden)]
    pub fn add_ridge(&mut self, fitted: Option<&dyn Estimator>) {
        let groups = self.data.labelled_groups();
        if let Some(ridge) = fitted.filter(|_| !groups.is_empty()) {
            return self.add_control("ridge", ridge);
        }
        let mut halves = OutOfFold::default();
        let first: Vec<usize> = groups.into_iter().step_by(2).flatten().collect();
        let sides = [self.data.except(&first), self.data.select(first)];
        for (fitted, scored) in sides.iter().zip(sides.iter().rev()) {
            let Some(ridge) = Ridge::fit(fitted) else { return };
            halves.add(ridge, scored.series().iter().map(|series| series.name()));
        }
        self.add_control("ridge", &halves);
        self.note("ridge is fitted to each half of these series, and scored on the other");
    }

    /// Adds the action turned back into a state by its `map`, where x has a column for each of x̂.
    #[doc(hidden)]
    pub fn add_inverted_action(&mut self, map: ActionMap) {
        let data = self.data;
        let components: Option<Vec<usize>> = data.counterparts().into_iter().collect();
        let components = components.filter(|_| self.evaluation.scored == Signal::Estimate);
        if let Some(control) = components.and_then(|components| InvertedAction::new(map, components, data.layout())) {
            self.add_control("inverted-action", &control);
        }
    }

    /// Adds own-state where x has a column for each of x̂, and the best constant guess where that is not all of x or
    /// `with_constant` asks for it.
    ///
    /// # Errors
    /// If own-state meets a missing x.
    pub fn add_model_free(&mut self, with_constant: bool) -> Result<(), DataError> {
        let Some(constant) = Constant::of(self.data) else { return Ok(()) };
        let counterparts: Option<Vec<usize>> = self.data.counterparts().into_iter().collect();
        if let Some(columns) = &counterparts {
            self.add_as(Role::OwnState, "own-state", &OwnColumns(columns.clone()))?;
        }
        let is_whole = counterparts.is_some() && self.data.layout().width(Signal::State) == constant.0.len();
        if with_constant || !is_whole { self.add("constant", &constant) } else { Ok(()) }
    }
}
