//! The density of an innovation whose noise is now and then an outlier's. It is the CPU kernel's, in terms that keep
//! their digits in `f32`.

use cubecl::prelude::*;
use std::f32::consts::TAU;

/// Σⱼ πⱼ N(ν; 0, sⱼ), for the usual noise and the outlier.
#[derive(CubeType)]
pub struct Innovation {
    value: f32,
    /// 1/sⱼ.
    usual_precision: f32,
    outlying_precision: f32,
    /// The posterior probability of each.
    usual_share: f32,
    outlying_share: f32,
    outlier_prior: f32,
    /// The posterior mean and variance of 1/s.
    precision: f32,
    doubt: f32,
    /// ℓ, the negative log-density.
    pub nll: f32,
}

/// The gradient of an [`Innovation`]'s arguments.
#[derive(CubeType)]
pub struct InnovationGradient {
    pub value: f32,
    pub usual: f32,
    pub outlying: f32,
    pub logit: f32,
}

#[cube]
impl Innovation {
    pub fn new(value: f32, usual: f32, outlying: f32, logit: f32) -> Innovation {
        let usual_precision = 1.0 / usual;
        let outlying_precision = 1.0 / outlying;
        let as_usual = 0.5 * (value * value * usual_precision + f32::ln(TAU * usual));
        let as_outlier = 0.5 * (value * value * outlying_precision + f32::ln(TAU * outlying)) - logit;
        let odds = f32::exp(logit);
        let rarer = f32::exp(-f32::abs(as_usual - as_outlier));
        let usual_share = select(as_usual < as_outlier, 1.0, rarer) / (1.0 + rarer);
        let outlying_share = select(as_usual < as_outlier, rarer, 1.0) / (1.0 + rarer);
        let gap = usual_precision - outlying_precision;
        Innovation {
            value,
            usual_precision,
            outlying_precision,
            usual_share,
            outlying_share,
            outlier_prior: odds / (1.0 + odds),
            precision: usual_share * usual_precision + outlying_share * outlying_precision,
            doubt: usual_share * outlying_share * gap * gap,
            nll: select(as_usual < as_outlier, as_usual, as_outlier) + f32::ln((1.0 + odds) / (1.0 + rarer)),
        }
    }

    /// ℓ′, by ν.
    pub fn first(&self) -> f32 {
        self.value * self.precision
    }

    /// ℓ″.
    pub fn second(&self) -> f32 {
        self.precision - self.value * self.value * self.doubt
    }

    /// From the gradients of ℓ, ℓ′ and ℓ″.
    pub fn backward(&self, of_nll: f32, of_first: f32, of_second: f32) -> InnovationGradient {
        let square = self.value * self.value;
        let of_precision = of_first * self.value + of_second;
        let of_doubt = -of_second * square;
        // How far each precision is from their mean.
        let usual_gap = self.outlying_share * (self.usual_precision - self.outlying_precision);
        let outlying_gap = self.usual_share * (self.outlying_precision - self.usual_precision);
        let usual_term =
            self.usual_share * (of_nll - of_precision * usual_gap - of_doubt * (usual_gap * usual_gap - self.doubt));
        let outlying_term = self.outlying_share
            * (of_nll - of_precision * outlying_gap - of_doubt * (outlying_gap * outlying_gap - self.doubt));
        let usual_direct = self.usual_share * (of_precision + 2.0 * of_doubt * usual_gap);
        let outlying_direct = self.outlying_share * (of_precision + 2.0 * of_doubt * outlying_gap);
        let through_terms = usual_term * self.usual_precision + outlying_term * self.outlying_precision;
        InnovationGradient {
            value: of_first * self.precision + self.value * (through_terms - 2.0 * of_second * self.doubt),
            usual: of_variance(self.usual_precision, square, usual_term, usual_direct),
            outlying: of_variance(self.outlying_precision, square, outlying_term, outlying_direct),
            logit: of_nll * self.outlier_prior - outlying_term,
        }
    }
}

/// The gradient of one variance, from that of its negative log-density and the direct one of its `precision`.
#[cube]
fn of_variance(precision: f32, square: f32, of_term: f32, direct: f32) -> f32 {
    0.5 * of_term * precision * (1.0 - square * precision) - precision * precision * direct
}
