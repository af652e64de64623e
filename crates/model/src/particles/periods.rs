use crate::device::Compute;
use crate::ops::log_sum_exp;
use crate::scaling::Axis;
use burn::tensor::Tensor;
use std::f64::consts::TAU;

/// A density reaches round the circle only where a full turn is fewer scales than this.
const NEAR_TURN: f32 = 20.0;

/// The components of a scaled vector that are angles.
#[derive(Clone)]
pub(crate) struct Periods {
    /// A full turn of each component, or zero: `[1, 1, width]`.
    periods: Tensor<3>,
    /// No turn, and then a turn either way of each widely spread angle: `[1, copies, width]`.
    turns: Tensor<3>,
}

impl Periods {
    /// `None` if there is no angle.
    pub fn of(axes: &[Axis], compute: &Compute) -> Option<Self> {
        if !axes.iter().any(|axis| axis.is_angle) {
            return None;
        }
        let width = axes.len();
        let mut turns = vec![0.0; width];
        for (i, axis) in axes.iter().enumerate() {
            if axis.is_angle && axis.period() < NEAR_TURN {
                for sign in [1.0, -1.0] {
                    turns.extend((0..width).map(|j| if j == i { sign * axis.period() } else { 0.0 }));
                }
            }
        }
        let copies = turns.len() / width;
        Some(Self {
            periods: compute.tensor(axes.iter().map(Axis::period).collect(), [1, 1, width]),
            turns: compute.tensor(turns, [1, copies, width]),
        })
    }

    /// Each angle at whichever of its turns lies nearest to `centre`.
    pub fn nearest(&self, values: Tensor<3>, centre: Tensor<3>) -> Tensor<3> {
        let turns = (values.clone() - centre).without_autodiff() / self.periods.clone().clamp_min(1.0);
        values - turns.round() * self.periods.clone()
    }

    /// Each angle within half a turn of zero.
    pub fn wrap(&self, values: Tensor<3>) -> Tensor<3> {
        self.nearest(values, self.periods.zeros_like())
    }

    /// The mean direction of each angle, atan2(Σ w sin θ, Σ w cos θ), without its gradient.
    pub fn direction(&self, points: Tensor<3>, weights: Tensor<3>) -> Tensor<3> {
        let radian = self.periods.clone().clamp_min(1.0) / TAU;
        let angles = points.without_autodiff() / radian.clone();
        let mean = |values: Tensor<3>| (values * weights.clone().without_autodiff()).sum_dim(1);
        mean(angles.clone().sin()).atan2(mean(angles.cos())) * radian
    }

    /// The log of a density that is wrapped round the circle: Σ p(values + turn).
    pub fn wrapped_log_density(&self, values: Tensor<3>, log_density: impl Fn(Tensor<3>) -> Tensor<3>) -> Tensor<3> {
        let values = self.wrap(values);
        let copies = self.turns.clone().iter_dim(1).map(|turn| log_density(values.clone() + turn));
        log_sum_exp(Tensor::cat(copies.collect(), 2), 2)
    }
}
