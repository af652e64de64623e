use crate::cloud::WeightedPoints;
use crate::linalg;
use crate::{FilterError, angle, limits};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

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

/// The points of a rule, which carry a Gaussian through a function.
pub(crate) struct SigmaPoints {
    nodes: Vec<f64>,
    pub weights: Vec<f64>,
    /// Which components of the function's argument, and of its value, are angles.
    angles: Vec<bool>,
    image_angles: Vec<bool>,
}

impl SigmaPoints {
    pub fn new(rule: Rule, angles: &[bool], image_angles: &[bool]) -> Self {
        let (nodes, weights) = rule.nodes(angles.len());
        Self { nodes, weights, angles: angles.to_vec(), image_angles: image_angles.to_vec() }
    }

    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// Writes `mean + root · node` for each node.
    #[inline(always)]
    pub fn place(&self, mean: &[f64], root: &[f64], points: &mut [f64], n: usize) {
        for (node, point) in self.nodes.chunks_exact(n).zip(points.chunks_exact_mut(n)) {
            linalg::fill(point, n, 1, |i, _| mean[i] + linalg::row_dot(root, i, node, 0, n));
        }
    }

    /// Writes the mean of the points' images under `function`, and turns them into offsets from it.
    #[inline(always)]
    pub fn centre(&self, sent: Sent, image_mean: &mut [f64], function: &mut Function) {
        let Sent { mean, points, images } = sent;
        let m = image_mean.len();
        let mut unwrapped = Vec::new();
        let mut angles = &self.image_angles[..m];
        if angles.contains(&true) {
            for (i, &is_angle) in angles.iter().enumerate() {
                unwrapped.push(is_angle && !self.unwrap(Sent { mean, points, images }, i, function));
            }
            angles = &unwrapped;
        }
        WeightedPoints { rows: images, width: m, weights: &self.weights, angles }.mean(image_mean);
        for image in images.chunks_exact_mut(m) {
            for i in 0..m {
                image[i] = angle::difference(image[i], image_mean[i], angles[i]);
            }
        }
    }

    /// Puts the images of an angle on one branch, and returns true, if they spread too far round
    /// the circle to be told apart on it. Wrapping would fold a wide Gaussian into a narrow one.
    fn unwrap(&self, Sent { mean, points, images }: Sent, component: usize, function: &mut Function) -> bool {
        let m = self.image_angles.len();
        let points = points.chunks_exact(mean.len());
        let mut path = Path { angles: &self.angles, function, component, image: vec![0.0; m] };
        let is_near = |(point, image): (&[f64], &[f64])| {
            path.is_short(mean, point) && (image[component] - images[component]).abs() <= FRAC_PI_2
        };
        if points.clone().zip(images.chunks_exact(m)).all(is_near) {
            return false;
        }
        let centre = path.value(mean);
        let turn = |(point, image): (&[f64], &[f64])| path.turn([mean, point], [centre, image[component]], BISECTIONS);
        let turns: Vec<f64> = points.zip(images.chunks_exact(m)).map(turn).collect();
        if turns.iter().all(|turn| turn.abs() < FRAC_PI_2) || turns.iter().any(|turn| turn.is_nan()) {
            return false;
        }
        for (image, turn) in images.chunks_exact_mut(m).zip(turns) {
            image[component] += TAU * ((centre + turn - image[component]) / TAU).round();
        }
        true
    }

    /// Entry (i, j) of the covariance of these offsets.
    #[inline(always)]
    pub fn spread(&self, offsets: &[f64], i: usize, j: usize, m: usize) -> f64 {
        offsets.chunks_exact(m).zip(&self.weights).map(|(offset, weight)| weight * offset[i] * offset[j]).sum()
    }

    /// Fits the offsets as `slope · node`, and keeps only what that leaves unexplained, so that
    /// their [`spread`](Self::spread) becomes the covariance of the linearisation error.
    #[inline(always)]
    pub fn regress(&self, offsets: &mut [f64], slope: &mut [f64], n: usize, m: usize) {
        linalg::fill(slope, m, n, |i, j| {
            linalg::sum(self.count(), |p| self.weights[p] * offsets[p * m + i] * self.nodes[p * n + j])
        });
        for (node, offset) in self.nodes.chunks_exact(n).zip(offsets.chunks_exact_mut(m)) {
            for (i, value) in offset.iter_mut().enumerate() {
                *value -= linalg::row_dot(slope, i, node, 0, n);
            }
        }
    }
}

/// Writes its value at a point.
pub(crate) type Function<'a> = dyn FnMut(&[f64], &mut [f64]) + 'a;

/// One Gaussian's points, and what a function made of them.
pub(crate) struct Sent<'a> {
    pub mean: &'a [f64],
    pub points: &'a [f64],
    pub images: &'a mut [f64],
}

/// How often a path is halved before a jump on it is taken for the cut at ±π.
const BISECTIONS: usize = 8;

/// Follows one angle of a function's value along straight lines.
struct Path<'a, 'f> {
    angles: &'a [bool],
    function: &'a mut Function<'f>,
    component: usize,
    image: Vec<f64>,
}

impl Path<'_, '_> {
    fn value(&mut self, point: &[f64]) -> f64 {
        (self.function)(point, &mut self.image);
        self.image[self.component]
    }

    /// Whether no angle of the argument turns far enough to hide a whole turn of the value.
    fn is_short(&self, from: &[f64], to: &[f64]) -> bool {
        (0..from.len()).all(|i| !self.angles[i] || (to[i] - from[i]).abs() <= FRAC_PI_2)
    }

    /// How far the angle turns between two points, at which it has these values.
    fn turn(&mut self, [from, to]: [&[f64]; 2], [first, last]: [f64; 2], bisections: usize) -> f64 {
        let change = last - first;
        if bisections == 0 || !change.is_finite() || (change.abs() <= FRAC_PI_2 && self.is_short(from, to)) {
            return angle::wrap(change);
        }
        let middle: Vec<f64> = from.iter().zip(to).map(|(from, to)| from.midpoint(*to)).collect();
        let between = self.value(&middle);
        // A straight line needs no following, however many turns it makes.
        if change.abs() > PI && (between - first.midpoint(last)).abs() < 1e-9 * change.abs() {
            return change;
        }
        self.turn([from, &middle], [first, between], bisections - 1)
            + self.turn([&middle, to], [between, last], bisections - 1)
    }
}
