use crate::forward::Rule;
use crate::{Attacker, FilterError, ForwardKind, ForwardSettings, GaussianStep, Resampling, Spec, System, limits};
use serde::{Deserialize, Serialize};

/// The inverse filters that need the true models.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum InverseKind {
    /// The inverse Kalman filter, exact on linear systems.
    Ikf,
    /// The inverse extended Kalman filter.
    Iekf,
    /// The inverse unscented Kalman filter.
    Iukf,
    /// The inverse cubature Kalman filter.
    Ickf,
    /// The inverse quadrature Kalman filter.
    Iqkf,
    /// The paper's inverse particle filter.
    Ipf,
    /// The I-PF that draws observations with the action in view.
    IpfGuided,
    /// The I-PF that picks parents with the action in view.
    IpfAuxiliary,
    /// The I-PF that resamples from a kernel density.
    IpfRegularised,
    /// The I-PF with a Metropolis-Hastings move after resampling.
    IpfMcmc,
}

impl InverseKind {
    /// Whether it is a variant of the I-PF.
    pub fn uses_particles(self) -> bool {
        self.inverts().is_none()
    }

    fn inverts(self) -> Option<ForwardKind> {
        match self {
            Self::Ikf => Some(ForwardKind::Kf),
            Self::Iekf => Some(ForwardKind::Ekf),
            Self::Iukf => Some(ForwardKind::Ukf),
            Self::Ickf => Some(ForwardKind::Ckf),
            Self::Iqkf => Some(ForwardKind::Qkf),
            _ => None,
        }
    }

    pub(super) fn rule(self) -> Option<Rule> {
        match self {
            Self::Iukf => Some(Rule::Unscented { lambda: 1.0 }),
            Self::Ickf => Some(Rule::Cubature),
            Self::Iqkf => Some(Rule::GaussHermite),
            _ => None,
        }
    }
}

impl std::fmt::Display for InverseKind {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// What an inverse filter knows of the attacker's start.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Start {
    /// Nothing: it uses the system's inverse start, as the paper does.
    #[default]
    Paper,
    /// Everything: its copies of the forward filter start as the attacker's does.
    Known,
}

/// An inverse filter and its tuning. The defaults are the paper's.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct InverseSettings {
    /// Which filter.
    pub kind: InverseKind,
    /// The forward filter that the I-PF takes the attacker to run.
    pub assume: Option<ForwardSettings>,
    /// Where it starts.
    pub start: Start,
    /// The size of the I-PF.
    pub particles: Option<usize>,
    /// How the I-PF resamples.
    pub resampling: Resampling,
    /// Resample only when the ESS falls below this share of the particles.
    pub ess_threshold: Option<f64>,
    /// The paper's γ: draw again while the action's mean likelihood is below it.
    pub threshold: Option<f64>,
}

impl From<InverseKind> for InverseSettings {
    fn from(kind: InverseKind) -> Self {
        Self {
            kind,
            assume: None,
            start: Start::Paper,
            particles: None,
            resampling: Resampling::Multinomial,
            ess_threshold: None,
            threshold: None,
        }
    }
}

impl InverseSettings {
    pub(super) fn assumed(self, spec: &Spec) -> ForwardSettings {
        self.assume.or(self.kind.inverts().map(Into::into)).unwrap_or(spec.assumed)
    }

    pub(super) fn particles(self, spec: &Spec) -> usize {
        self.particles.unwrap_or(spec.inverse_particles)
    }

    pub(super) fn check(self, system: &dyn System) -> Result<(), FilterError> {
        let spec = system.spec();
        if let Some(custom) = spec.attacker.custom() {
            let is_exact = match self.kind {
                InverseKind::Ipf | InverseKind::IpfAuxiliary | InverseKind::IpfMcmc => true,
                InverseKind::IpfGuided => custom.spec().can_be_guided,
                _ => false,
            };
            if !is_exact {
                let cause = format!("{} cannot be exact for the attacker of `{}`; use ipf", self.kind, spec.name);
                return Err(FilterError::Invalid(cause));
            }
        }
        let assumed = self.assumed(spec);
        assumed.check(system)?;
        limits::check("the number of particles", self.particles(spec), limits::PARTICLES)?;
        let refuse = |cause: String| Err(FilterError::Invalid(cause));
        if let Some(inverted) =
            self.kind.inverts().filter(|&inverted| inverted != assumed.kind && assumed.kind != ForwardKind::FixedGain)
        {
            return refuse(format!(
                "{} assumes {inverted} or fixed-gain; only the I-PF can assume {}",
                self.kind, assumed.kind
            ));
        }
        if self.kind == InverseKind::Ikf && !(spec.linear && Attacker::model_of(system).spec().linear) {
            return refuse(format!("`{}` is not linear, so ikf does not apply; use iekf", spec.name));
        }
        if let Some(share) = self.ess_threshold.filter(|share| !(0.0..=1.0).contains(share)) {
            return refuse(format!("the ESS threshold is a share between 0 and 1, not {share}"));
        }
        if let Some(gamma) = self.threshold.filter(|gamma| gamma.is_nan() || *gamma < 0.0) {
            return refuse(format!("the threshold γ is a likelihood, so it cannot be {gamma}"));
        }
        if self.kind == InverseKind::IpfGuided && spec.attacker.custom.is_none() {
            GaussianStep::new(system, assumed)
                .map_err(|error| FilterError::Invalid(format!("{}: {error}", self.kind)))?;
        }
        self.kind.rule().map_or(Ok(()), |rule| rule.check(spec.state.dimension() + spec.observation.dimension()))
    }
}
