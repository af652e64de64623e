//! The mean m = Σ wᵢ xᵢ and the variances Σ wᵢ (xᵢ − m)² of weighted clouds.

use crate::aligned::{Aligned, padded};
use crate::simd::{dispatch, dot};
use crate::transpose::transpose;
use pulp::{Simd, WithSimd};

/// A batch of clouds.
#[derive(Debug, Clone, Copy)]
pub struct Moments<'a> {
    /// The size of each.
    pub particles: usize,
    /// `[clouds, particles, width]`.
    pub points: &'a [f32],
    /// `[clouds, particles]`.
    pub weights: &'a [f32],
}

impl Moments<'_> {
    /// Each cloud's means, followed by its variances.
    pub fn forward(self) -> Vec<f32> {
        dispatch(Forward(self))
    }

    /// The gradients of the points and of the weights.
    pub fn backward(self, upstream: &[f32]) -> [Vec<f32>; 2] {
        dispatch(Backward { clouds: self, upstream })
    }

    fn width(self) -> usize {
        self.points.len() / self.weights.len()
    }
}

/// One cloud, with a padded row for each component.
struct Columns {
    stride: usize,
    points: Aligned,
    weights: Aligned,
}

impl Columns {
    fn new(clouds: Moments) -> Self {
        let stride = padded(clouds.particles);
        Self { stride, points: Aligned::zeros(clouds.width() * stride), weights: Aligned::zeros(stride) }
    }

    #[inline(always)]
    fn load(&mut self, clouds: Moments, index: usize) {
        let [n, width] = [clouds.particles, clouds.width()];
        transpose(&clouds.points[index * n * width..], width, &mut self.points, self.stride, [n, width]);
        self.weights[..n].copy_from_slice(&clouds.weights[index * n..][..n]);
    }
}

struct Forward<'a>(Moments<'a>);

impl WithSimd for Forward<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let Self(clouds) = self;
        let width = clouds.width();
        let mut cloud = Columns::new(clouds);
        let mut squares = Aligned::zeros(cloud.stride);
        let mut moments = vec![0.0; clouds.weights.len() / clouds.particles * 2 * width];
        for (index, moments) in moments.chunks_exact_mut(2 * width).enumerate() {
            cloud.load(clouds, index);
            for (axis, points) in cloud.points.chunks_exact(cloud.stride).enumerate() {
                let mean = dot(simd, points, &cloud.weights);
                for (square, point) in squares[..clouds.particles].iter_mut().zip(points) {
                    *square = (point - mean) * (point - mean);
                }
                moments[axis] = mean;
                moments[width + axis] = dot(simd, &squares, &cloud.weights);
            }
        }
        moments
    }
}

struct Backward<'a> {
    clouds: Moments<'a>,
    upstream: &'a [f32],
}

impl WithSimd for Backward<'_> {
    type Output = [Vec<f32>; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Vec<f32>; 2] {
        let Self { clouds, upstream } = self;
        let [n, width] = [clouds.particles, clouds.width()];
        let mut cloud = Columns::new(clouds);
        let mut deviations = Aligned::zeros(cloud.stride);
        let mut of_points = vec![0.0; clouds.points.len()];
        let mut of_weights = vec![0.0; clouds.weights.len()];
        for (index, upstream) in upstream.chunks_exact(2 * width).enumerate() {
            cloud.load(clouds, index);
            let of_weights = &mut of_weights[index * n..][..n];
            for (axis, points) in cloud.points.chunks_exact_mut(cloud.stride).enumerate() {
                let mean = dot(simd, points, &cloud.weights);
                for (deviation, point) in deviations[..n].iter_mut().zip(&*points) {
                    *deviation = point - mean;
                }
                let of_variance = upstream[width + axis];
                // The second term is zero for weights that sum to one.
                let of_mean = upstream[axis] - 2.0 * of_variance * dot(simd, &deviations, &cloud.weights);
                let particles = points.iter_mut().zip(&*deviations).zip(&*cloud.weights);
                for (((point, deviation), weight), of_weight) in particles.zip(&mut *of_weights) {
                    *of_weight += of_mean * *point + of_variance * deviation * deviation;
                    *point = weight * (of_mean + 2.0 * of_variance * deviation);
                }
            }
            transpose(&cloud.points, cloud.stride, &mut of_points[index * n * width..], width, [width, n]);
        }
        [of_points, of_weights]
    }
}
