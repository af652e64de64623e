//! Positions on the WGS 84 ellipsoid.

const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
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

    /// Metres east and north of the origin.
    pub fn project(&self, place: Place) -> [f64; 2] {
        self.axes.map(|axis| (0..3).map(|i| axis[i] * (place.0[i] - self.origin.0[i])).sum())
    }
}
