use crate::estimate::Cloud;
use crate::linalg::{self, with_common_sizes};
use crate::{FilterError, angle, limits};

/// Where the points go. All three rules match a Gaussian's mean and covariance.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Rule {
    Unscented {
        lambda: f64,
    },
    Cubature,
    /// Three nodes on each axis, which is exact up to degree five.
    GaussHermite,
}

impl Rule {
    pub fn check(self, n: usize) -> Result<(), FilterError> {
        match self {
            Self::Unscented { lambda } if !(lambda.is_finite() && lambda >= 0.0) => {
                Err(FilterError::Invalid(format!("lambda must be zero or positive, not {lambda}")))
            }
            Self::GaussHermite => limits::check(
                "the number of quadrature points (3 per dimension, multiplied)",
                3_usize.saturating_pow(n as u32),
                limits::SIGMA_POINTS,
            ),
            _ => Ok(()),
        }
    }

    /// Nodes for a standard Gaussian in `n` dimensions, and their weights.
    ///
    /// The unscented nodes are 0, of weight λ/(n + λ), and ±√(n + λ) eᵢ, of weight 1/(2(n + λ))
    /// (Julier and Uhlmann, Proc. IEEE 2004). The cubature rule is that with λ = 0. Gauss-Hermite takes
    /// the product over the axes of 0 and ±√3, with weights 2/3 and 1/6.
    fn nodes(self, n: usize) -> (Vec<f64>, Vec<f64>) {
        let mut nodes = Vec::new();
        let mut weights = Vec::new();
        let lambda = match self {
            Self::Unscented { lambda } => lambda,
            Self::Cubature => 0.0,
            Self::GaussHermite => {
                for point in 0..3_usize.pow(n as u32) {
                    let digits = (0..n).map(|axis| point / 3_usize.pow(axis as u32) % 3);
                    nodes.extend(digits.clone().map(|digit| [0.0, 1.0, -1.0][digit] * 3_f64.sqrt()));
                    weights.push(digits.map(|digit| [4.0, 1.0, 1.0][digit] / 6.0).product());
                }
                return (nodes, weights);
            }
        };
        let spread = n as f64 + lambda;
        if lambda > 0.0 {
            nodes.resize(n, 0.0);
            weights.push(lambda / spread);
        }
        for axis in 0..n {
            for sign in [1.0, -1.0] {
                nodes.extend((0..n).map(|i| if i == axis { sign * spread.sqrt() } else { 0.0 }));
                weights.push(0.5 / spread);
            }
        }
        (nodes, weights)
    }
}

/// Carries a Gaussian through a function, from `n` to `m` dimensions.
pub(crate) struct SigmaPoints {
    nodes: Vec<f64>,
    weights: Vec<f64>,
    point: Vec<f64>,
    /// Each point's image, less the images' mean.
    offsets: Vec<f64>,
    /// The Cholesky factor of the last covariance.
    pub root: Vec<f64>,
}

impl SigmaPoints {
    pub fn new(rule: Rule, n: usize, m: usize) -> Self {
        let (nodes, weights) = rule.nodes(n);
        Self { offsets: vec![0.0; weights.len() * m], nodes, weights, point: vec![0.0; n], root: vec![0.0; n * n] }
    }

    /// Sends the points of N(`mean`, `covariance`) through `function`, and writes their mean.
    #[inline]
    pub fn transform(
        &mut self,
        mean: &[f64],
        covariance: &[f64],
        angles: &[bool],
        image_mean: &mut [f64],
        mut function: impl FnMut(&[f64], &mut [f64]),
    ) {
        let n = mean.len();
        let m = angles.len();
        with_common_sizes!(n, m, {
            linalg::cholesky(&mut self.root, covariance, n);
            for (node, image) in self.nodes.chunks_exact(n).zip(self.offsets.chunks_exact_mut(m)) {
                linalg::fill(&mut self.point, n, 1, |i, _| mean[i] + linalg::row_dot(&self.root, i, node, 0, n));
                function(&self.point, image);
            }
            Cloud { rows: &self.offsets, width: m, weights: &self.weights, angles }.mean(image_mean);
            for image in self.offsets.chunks_exact_mut(m) {
                for i in 0..m {
                    image[i] = angle::difference(image[i], image_mean[i], angles[i]);
                }
            }
        });
    }

    /// Entry (i, j) of the images' covariance.
    #[inline(always)]
    pub fn spread(&self, i: usize, j: usize, m: usize) -> f64 {
        self.offsets.chunks_exact(m).zip(&self.weights).map(|(offset, weight)| weight * offset[i] * offset[j]).sum()
    }

    /// Fits the images as `slope · node`, and keeps only what that leaves unexplained, so that
    /// [`spread`](Self::spread) becomes the covariance of the linearisation error.
    #[inline(always)]
    pub fn regress(&mut self, slope: &mut [f64], n: usize, m: usize) {
        let count = self.weights.len();
        linalg::fill(slope, m, n, |i, j| {
            linalg::sum(count, |p| self.weights[p] * self.offsets[p * m + i] * self.nodes[p * n + j])
        });
        for (node, offset) in self.nodes.chunks_exact(n).zip(self.offsets.chunks_exact_mut(m)) {
            for (i, value) in offset.iter_mut().enumerate() {
                *value -= linalg::row_dot(slope, i, node, 0, n);
            }
        }
    }
}
