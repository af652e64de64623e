//! The structures that a run with `auto = true` chooses among.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Structure {
    /// The linear parts with constant matrices, to which networks may add a correction.
    Constant,
    /// The same with hidden components, for an action that lags or drifts.
    ConstantHidden,
    /// As `Constant`, for an action that has outliers.
    ConstantRobust,
    /// The locally linear parts, for an attacker whose error is small against the geometry.
    Linear,
    /// The same with a recurrent summary, for an attacker whose gain depends on the path so far.
    LinearRecurrent,
    /// Mixtures from the recurrent summary alone, for labels that are sparse or not Markov.
    Summary,
    /// Mixtures from each particle and its memory.
    Markov,
}

impl Structure {
    pub fn is_linear(self) -> bool {
        !matches!(self, Self::Summary | Self::Markov)
    }

    pub fn is_constant(self) -> bool {
        matches!(self, Self::Constant | Self::ConstantHidden | Self::ConstantRobust)
    }

    /// Few series may show no jump of x̂ at all, and learned tails would then take each later one for an outlier.
    pub fn has_outliers(self) -> bool {
        !matches!(self, Self::Constant | Self::ConstantHidden)
    }

    /// As [`handicap`](Self::handicap) where few series judge, and chance has more say.
    pub fn handicap_among_few(self) -> f64 {
        match self {
            Self::Constant => 1.0,
            Self::ConstantHidden => 1.005,
            // These stay within their training range, and few series seldom show how far a track can be lost.
            Self::Summary | Self::Markov => 1.1,
            _ => 1.02,
        }
    }

    /// What its RMSE is multiplied by in the comparison. The plain linear structure holds best
    /// outside the training data, so the others have to be clearly better.
    pub fn handicap(self) -> f64 {
        if self == Self::Linear { 1.0 } else { 1.007 }
    }
}

impl std::fmt::Display for Structure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(match self {
            Self::Constant => "constant",
            Self::ConstantHidden => "constant-hidden",
            Self::ConstantRobust => "constant-robust",
            Self::Linear => "linear",
            Self::LinearRecurrent => "linear-recurrent",
            Self::Summary => "summary",
            Self::Markov => "markov",
        })
    }
}
