//! The density of an innovation ν whose noise is now and then an outlier's.

/// Σⱼ πⱼ N(ν; 0, sⱼ), for the usual noise and the outlier.
pub struct Innovation {
    value: f64,
    /// 1/sⱼ.
    precisions: [f64; 2],
    /// The posterior probability of each.
    shares: [f64; 2],
    outlier_prior: f64,
    /// ℓ, the negative log-density.
    pub nll: f64,
}

/// The gradient of an [`Innovation`]'s arguments.
pub struct InnovationGradient {
    pub value: f64,
    pub variances: [f64; 2],
    pub logit: f64,
}

impl Innovation {
    /// `logit` is that of the outlier.
    #[inline]
    pub fn new(value: f64, variances: [f64; 2], logit: f64) -> Self {
        let precisions = variances.map(f64::recip);
        let usual = 0.5 * (value * value * precisions[0] + (std::f64::consts::TAU * variances[0]).ln());
        if variances[0] == variances[1] {
            return Self { value, precisions, shares: [1.0, 0.0], outlier_prior: 0.0, nll: usual };
        }
        let outlying = 0.5 * (value * value * precisions[1] + (std::f64::consts::TAU * variances[1]).ln()) - logit;
        let odds = logit.exp();
        let rarer = (-(usual - outlying).abs()).exp();
        let shares = if usual < outlying { [1.0, rarer] } else { [rarer, 1.0] }.map(|share| share / (1.0 + rarer));
        let nll = usual.min(outlying) + ((1.0 + odds) / (1.0 + rarer)).ln();
        Self { value, precisions, shares, outlier_prior: odds / (1.0 + odds), nll }
    }

    /// The posterior means of 1/s and of its square.
    #[inline]
    fn moments(&self) -> [f64; 2] {
        let usual = self.shares[0] * self.precisions[0];
        let outlying = self.shares[1] * self.precisions[1];
        [usual + outlying, usual * self.precisions[0] + outlying * self.precisions[1]]
    }

    /// ℓ′ and ℓ″, by ν.
    #[inline]
    pub fn derivatives(&self) -> [f64; 2] {
        let [mean, square] = self.moments();
        [self.value * mean, mean - self.value * self.value * (square - mean * mean)]
    }

    /// From the gradients of ℓ, ℓ′ and ℓ″.
    #[inline]
    pub fn backward(&self, [of_nll, of_first, of_second]: [f64; 3]) -> InnovationGradient {
        let value = self.value;
        let [mean, square] = self.moments();
        let of_mean = of_first * value + of_second * (1.0 + 2.0 * value * value * mean);
        let of_square = -of_second * value * value;
        let mut gradient = InnovationGradient {
            value: of_first * mean - 2.0 * of_second * value * (square - mean * mean),
            variances: [0.0; 2],
            logit: of_nll * self.outlier_prior,
        };
        for (j, (share, precision)) in self.shares.into_iter().zip(self.precisions).enumerate() {
            let of_share = of_mean * (precision - mean) + of_square * (precision * precision - square);
            let of_term = share * (of_nll - of_share);
            gradient.value += of_term * value * precision;
            gradient.variances[j] = 0.5 * of_term * precision * (1.0 - value * value * precision)
                - share * precision * precision * (of_mean + 2.0 * of_square * precision);
            if j == 1 {
                gradient.logit -= of_term;
            }
        }
        gradient
    }
}
