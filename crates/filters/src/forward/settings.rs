use super::sigma::Rule;
use crate::{Attacker, FilterError, System, limits};
use serde::{Deserialize, Serialize};

/// The forward filters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ForwardKind {
    /// The Kalman filter, for linear systems.
    Kf,
    /// The extended Kalman filter.
    Ekf,
    /// The unscented Kalman filter.
    Ukf,
    /// The cubature Kalman filter.
    Ckf,
    /// The Gauss-Hermite quadrature Kalman filter.
    Qkf,
    /// The bootstrap particle filter.
    Pf,
    /// The unscented particle filter.
    Upf,
    /// A filter whose gain is given, such as the alpha-beta filter.
    #[serde(alias = "alpha-beta")]
    FixedGain,
    /// The interacting multiple model filter, with an EKF for each mode.
    Imm,
}

impl ForwardKind {
    /// Whether its belief is one Gaussian, rather than particles or a mixture.
    pub fn is_gaussian(self) -> bool {
        !self.uses_particles() && self != Self::Imm
    }

    /// Whether its belief is particles.
    pub fn uses_particles(self) -> bool {
        matches!(self, Self::Pf | Self::Upf)
    }
}

impl std::fmt::Display for ForwardKind {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// A forward filter and its tuning.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ForwardSettings {
    /// Which filter.
    pub kind: ForwardKind,
    /// The unscented transform's λ: 0.5 for the UKF and 2 for the UPF unless set.
    pub lambda: Option<f64>,
    /// The size of a particle filter: the system's `attacker_particles` unless set.
    pub particles: Option<usize>,
}

impl From<ForwardKind> for ForwardSettings {
    fn from(kind: ForwardKind) -> Self {
        Self { kind, lambda: None, particles: None }
    }
}

impl ForwardSettings {
    pub(super) fn rule(self) -> Option<Rule> {
        match self.kind {
            ForwardKind::Kf | ForwardKind::Ekf | ForwardKind::Pf | ForwardKind::FixedGain | ForwardKind::Imm => None,
            ForwardKind::Ukf => Some(Rule::Unscented { lambda: self.lambda.unwrap_or(0.5) }),
            ForwardKind::Upf => Some(Rule::Unscented { lambda: self.lambda.unwrap_or(2.0) }),
            ForwardKind::Ckf => Some(Rule::Cubature),
            ForwardKind::Qkf => Some(Rule::GaussHermite),
        }
    }

    pub(super) fn particles_for(self, system: &dyn System) -> usize {
        self.particles.unwrap_or(system.spec().attacker_particles)
    }

    /// Refuses settings that cannot run on `system`.
    ///
    /// # Errors
    /// If a size or λ is out of range, or the filter needs what the system lacks, such as linearity.
    pub fn check(self, system: &dyn System) -> Result<(), FilterError> {
        let spec = system.spec();
        spec.check()?;
        let lack = match self.kind {
            kind if spec.attacker.custom.is_some() && kind != ForwardKind::Ekf => {
                Some("describes its attacker in full, so no other filter can stand in for it; leave that at ekf")
            }
            ForwardKind::Kf if !Attacker::model_of(system).spec().linear => {
                Some("is not linear, so the Kalman filter does not apply; use the extended one")
            }
            ForwardKind::FixedGain if spec.attacker.gain.is_none() => {
                Some("has no gain for the fixed-gain filter; a system's file gives it as `gain` under [attacker]")
            }
            ForwardKind::Imm if spec.attacker.modes.is_none() => {
                Some("has no modes for the IMM; a system's file gives each as a table [[attacker.modes]]")
            }
            _ => None,
        };
        if let Some(lack) = lack {
            return Err(FilterError::Invalid(format!("`{}` {lack}", spec.name)));
        }
        limits::check("the number of particles", self.particles_for(system), limits::PARTICLES)?;
        self.rule().map_or(Ok(()), |rule| rule.check(spec.state.dimension()))
    }

    /// As [`check`](Self::check), for a filter that has nothing but y and u.
    pub(crate) fn check_alone(self, system: &dyn System) -> Result<(), FilterError> {
        if system.spec().attacker.custom.is_some() {
            let name = &system.spec().name;
            let cause =
                format!("the attacker of `{name}` is more than a filter on y; simulate it, or invert it with ipf");
            return Err(FilterError::Invalid(cause));
        }
        self.check(system)
    }

    /// The length of the row that holds this filter's state.
    pub(crate) fn row_width(self, system: &dyn System) -> usize {
        if let Some(custom) = system.spec().attacker.custom() {
            return custom.spec().width;
        }
        let n = system.spec().state.dimension();
        let moments = n + n * n;
        match self.kind {
            ForwardKind::Pf => moments + self.particles_for(system) * n,
            ForwardKind::Upf => moments + self.particles_for(system) * moments,
            ForwardKind::Imm => {
                moments + system.spec().attacker.modes.as_ref().map_or(0, |modes| modes.models.len()) * (1 + moments)
            }
            _ => moments,
        }
    }

    /// Roughly the memory that one running filter takes, in bytes.
    pub fn bytes_per_filter(self, system: &dyn System) -> u64 {
        48 * self.row_width(system) as u64
    }
}
