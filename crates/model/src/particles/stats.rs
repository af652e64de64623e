use dipf_kernels::Convergence;

/// A count of the optimal-transport problems that were solved.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct SinkhornStats {
    /// Those that met their marginals.
    pub met: usize,
    /// The iterations that those took, in all.
    pub iterations: usize,
    /// Those that hit the cap.
    pub capped: usize,
}

impl SinkhornStats {
    pub(crate) fn of(outcomes: &[Convergence]) -> Self {
        let one = |outcome: &Convergence| match *outcome {
            Convergence::Met(iterations) => Self { met: 1, iterations, capped: 0 },
            Convergence::Capped => Self { capped: 1, ..Self::default() },
        };
        outcomes.iter().map(one).sum()
    }
}

impl std::iter::Sum for SinkhornStats {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut total = Self::default();
        for one in all {
            total.met += one.met;
            total.iterations += one.iterations;
            total.capped += one.capped;
        }
        total
    }
}
