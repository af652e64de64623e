use dipf_filters::angle;
use serde::{Deserialize, Serialize};

/// Features are linear up to this many scales, and logarithmic beyond.
const LINEAR_RANGE: f64 = 4.0;

/// The map from one quantity to a number near unit size. It works in `f64`, so that positions far
/// from the origin lose nothing on their way to `f32`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    pub centre: f64,
    /// The quantity is measured from `centre + slopes · raw`, where `raw` is what the defender sees.
    pub slopes: Vec<f64>,
    pub scale: f64,
    pub is_angle: bool,
    /// Whether asinh tames its tails.
    pub is_warped: bool,
}

impl Axis {
    pub fn anchor(&self, raw: &[f64]) -> f64 {
        self.centre + self.slopes.iter().zip(raw).map(|(slope, value)| slope * value).sum::<f64>()
    }

    /// The offset from the anchor in scales, before any warping.
    pub fn offset(&self, value: f64, raw: &[f64]) -> f64 {
        angle::difference(value, self.anchor(raw), self.is_angle) / self.scale
    }

    pub fn encode(&self, value: f64, raw: &[f64]) -> f64 {
        let offset = self.offset(value, raw);
        if self.is_warped { offset.asinh() } else { offset }
    }

    /// The inverse of [`encode`](Self::encode), except that an angle is not wrapped.
    pub fn decode(&self, scaled: f64, raw: &[f64]) -> f64 {
        self.anchor(raw) + self.scale * if self.is_warped { scaled.sinh() } else { scaled }
    }

    /// The log of [`encode`](Self::encode)'s derivative.
    pub fn log_jacobian(&self, value: f64, raw: &[f64]) -> f64 {
        -(self.scale * if self.is_warped { self.offset(value, raw).hypot(1.0) } else { 1.0 }).ln()
    }

    /// A full turn in scaled units, or zero if it is not an angle.
    pub fn period(&self) -> f32 {
        if self.is_angle { (std::f64::consts::TAU / self.scale) as f32 } else { 0.0 }
    }

    pub fn feature_width(&self) -> usize {
        1 + usize::from(self.is_angle)
    }

    /// The quantity as a network's input. An angle's is continuous all the way round.
    pub fn push_features(&self, value: f64, raw: &[f64], features: &mut Vec<f32>) {
        let clipped = |feature: f64| {
            let excess = (feature.abs() - LINEAR_RANGE).min(f64::MAX);
            (if excess > 0.0 { (LINEAR_RANGE + excess.ln_1p()).copysign(feature) } else { feature }) as f32
        };
        if self.is_angle {
            let (sine, cosine) = (value - self.anchor(raw)).sin_cos();
            features.extend([clipped(sine / self.scale.min(1.0)), cosine as f32]);
        } else {
            features.push(clipped(self.encode(value, raw)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bearings_either_side_of_the_cut_are_neighbouring_inputs() {
        let axis = Axis { centre: 0.0, slopes: Vec::new(), scale: 1.0, is_angle: true, is_warped: false };
        let mut features = Vec::new();
        for degrees in [179_f64, -179.0] {
            axis.push_features(degrees.to_radians(), &[], &mut features);
        }
        let gap = (features[0] - features[2]).hypot(features[1] - features[3]);
        assert!((gap.to_degrees() - 2.0).abs() < 1e-3);
    }

    #[test]
    fn a_warped_axis_inverts_and_has_its_slope() {
        let axis = Axis { centre: 5e6, slopes: vec![2.0], scale: 3.0, is_angle: false, is_warped: true };
        let value = 5e6 + 40.0;
        let raw = [1.5];
        assert!((axis.decode(axis.encode(value, &raw), &raw) - value).abs() < 1e-8);
        let slope = (axis.encode(value + 1e-3, &raw) - axis.encode(value - 1e-3, &raw)) / 2e-3;
        assert!((axis.log_jacobian(value, &raw) - slope.ln()).abs() < 1e-5);
    }
}
