//! Positions on the WGS 84 ellipsoid.

const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const MEAN_RADIUS: f64 = 6_371_009.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;

/// Earth-centred coordinates, in metres.
#[derive(Clone, Copy)]
pub struct Place([f64; 3]);

impl Place {
    pub fn from_degrees(latitude: f64, longitude: f64) -> Self {
        let (sin_lat, cos_lat) = latitude.to_radians().sin_cos();
        let (sin_lon, cos_lon) = longitude.to_radians().sin_cos();
        let radius = EQUATORIAL_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat).sqrt();
        Self([radius * cos_lat * cos_lon, radius * cos_lat * sin_lon, radius * (1.0 - ECCENTRICITY_SQUARED) * sin_lat])
    }

    /// This `share` of the straight way to the `other`.
    pub fn towards(self, other: Self, share: f64) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + share * (other.0[i] - self.0[i])))
    }

    pub fn distance_to(self, other: Self) -> f64 {
        (0..3).map(|i| (self.0[i] - other.0[i]).powi(2)).sum::<f64>().sqrt()
    }
}

/// The plane that touches the ellipsoid at one place.
pub struct LocalPlane {
    origin: Place,
    /// Unit vectors east and north.
    axes: [[f64; 3]; 2],
}

impl LocalPlane {
    pub fn at(origin: Place) -> Self {
        let [x, y, z] = origin.0;
        let (sin_lon, cos_lon) = y.atan2(x).sin_cos();
        let (sin_lat, cos_lat) = z.atan2((1.0 - ECCENTRICITY_SQUARED) * x.hypot(y)).sin_cos();
        Self { origin, axes: [[-sin_lon, cos_lon, 0.0], [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]] }
    }

    fn vertical(&self) -> [f64; 3] {
        let [east, north] = self.axes;
        std::array::from_fn(|i| east[(i + 1) % 3] * north[(i + 2) % 3] - east[(i + 2) % 3] * north[(i + 1) % 3])
    }

    /// Metres east and north of the origin.
    pub fn project(&self, place: Place) -> [f64; 2] {
        self.axes.map(|axis| (0..3).map(|i| axis[i] * (place.0[i] - self.origin.0[i])).sum())
    }
}

/// Lays a path out on a plane as a ball would print it by rolling along it, which keeps the length
/// of every hop and the angle of every turn. It starts at the origin, with east and north as its axes.
pub fn unrolled(places: &[Place]) -> Vec<[f64; 2]> {
    let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let mut plane = LocalPlane::at(places[0]);
    let mut positions = vec![[0.0; 2]];
    for &place in &places[1..] {
        let [east, north] = plane.project(place);
        let arc = 2.0 * MEAN_RADIUS * (plane.origin.distance_to(place) / (2.0 * MEAN_RADIUS)).min(1.0).asin();
        let stretch = if arc > 0.0 { arc / east.hypot(north).max(f64::MIN_POSITIVE) } else { 0.0 };
        let [x, y] = positions[positions.len() - 1];
        positions.push([x + stretch * east, y + stretch * north]);
        // The axes follow by the least rotation that takes the old vertical to the new one.
        let from = plane.vertical();
        let to = LocalPlane::at(place).vertical();
        let carried = |axis: [f64; 3]| {
            let share = dot(axis, to) / (1.0 + dot(from, to)).max(1e-12);
            std::array::from_fn(|i| axis[i] - share * (from[i] + to[i]))
        };
        plane = LocalPlane { origin: place, axes: plane.axes.map(carried) };
    }
    positions
}
