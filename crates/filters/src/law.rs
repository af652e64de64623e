use crate::linalg::LOG_ROOT_TAU;
use crate::{FilterError, Stream};
use rand::RngExt;
use rand_distr::{Gamma, StudentT};

/// A non-Gaussian distribution of one component.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Law {
    /// Student's t, centred on zero.
    StudentT {
        /// Degrees of freedom, above 2 so that the variance exists.
        dof: f64,
        /// The factor on a standard t variate.
        scale: f64,
    },
    /// The Gamma distribution, with mean `shape · scale`.
    Gamma {
        /// Positive.
        shape: f64,
        /// Positive.
        scale: f64,
    },
    /// Uniform on an interval.
    Uniform {
        /// The lower end.
        low: f64,
        /// The upper end.
        high: f64,
    },
}

impl Law {
    pub(crate) fn check(self) -> Result<(), FilterError> {
        let (sound, rule) = match self {
            Self::StudentT { dof, scale } => (dof > 2.0 && scale > 0.0, "dof above 2 and a positive scale"),
            Self::Gamma { shape, scale } => (shape > 0.0 && scale > 0.0, "a positive shape and scale"),
            Self::Uniform { low, high } => (low < high, "low below high"),
        };
        if sound && self.variance().is_finite() {
            Ok(())
        } else {
            Err(FilterError::Invalid(format!("{self:?} needs finite numbers with {rule}")))
        }
    }

    pub(crate) fn mean(self) -> f64 {
        match self {
            Self::StudentT { .. } => 0.0,
            Self::Gamma { shape, scale } => shape * scale,
            Self::Uniform { low, high } => low.midpoint(high),
        }
    }

    pub(crate) fn variance(self) -> f64 {
        match self {
            Self::StudentT { dof, scale } => scale * scale * dof / (dof - 2.0),
            Self::Gamma { shape, scale } => shape * scale * scale,
            Self::Uniform { low, high } => (high - low).powi(2) / 12.0,
        }
    }

    pub(crate) fn sample(self, stream: &mut Stream) -> f64 {
        match self {
            Self::StudentT { dof, scale } => StudentT::new(dof).map_or(f64::NAN, |law| scale * stream.sample(law)),
            Self::Gamma { shape, scale } => Gamma::new(shape, scale).map_or(f64::NAN, |law| stream.sample(law)),
            Self::Uniform { low, high } => stream.random_range(low..high),
        }
    }

    pub(crate) fn log_normaliser(self) -> f64 {
        match self {
            Self::StudentT { dof, scale } => {
                libm::lgamma((dof + 1.0) / 2.0)
                    - libm::lgamma(dof / 2.0)
                    - 0.5 * (dof / 2.0).ln()
                    - LOG_ROOT_TAU
                    - scale.ln()
            }
            Self::Gamma { shape, scale } => -libm::lgamma(shape) - shape * scale.ln(),
            Self::Uniform { low, high } => -(high - low).ln(),
        }
    }

    pub(crate) fn log_shape(self, value: f64) -> f64 {
        match self {
            Self::StudentT { dof, scale } => -(dof + 1.0) / 2.0 * ((value / scale).powi(2) / dof).ln_1p(),
            Self::Gamma { shape, scale } if value > 0.0 => (shape - 1.0) * value.ln() - value / scale,
            Self::Uniform { low, high } if (low..=high).contains(&value) => 0.0,
            _ => f64::NEG_INFINITY,
        }
    }
}
