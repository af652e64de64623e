//! Theorem 1: the fourth moment of the I-PF's error falls as 1/N².

use super::claims::Measured;
use crate::run;
use dipf_data::{DataError, Simulator};
use dipf_filters::{Estimate, ForwardKind, InverseKind, InverseSettings, KnownModel, Seed, Start};
use dipf_systems::SystemSource;

const RUNS: usize = 200;
const STEPS: usize = 20;

pub struct Convergence {
    /// The number of particles, and the fourth moment of the distance from the exact posterior mean.
    pub moments: Vec<(f64, f64)>,
    /// Of the least-squares line through their logs.
    pub slope: Measured,
}

impl Convergence {
    pub fn measure(seed: Seed) -> Result<Self, DataError> {
        let system = SystemSource::open("linear")?.build()?;
        let data =
            Simulator::new(system.clone(), ForwardKind::Kf.into())?.with_steps(STEPS)?.dataset("", RUNS, seed)?;
        let estimates = |kind: InverseKind, particles: Option<usize>| {
            let mut settings = InverseSettings::from(kind);
            settings.start = Start::Known;
            settings.particles = particles;
            Ok::<_, DataError>(run(&KnownModel::new(system.clone(), settings)?, data.series(), seed)?.concat())
        };
        let exact = estimates(InverseKind::Ikf, None)?;
        let fourth_power = |(found, exact): (&Estimate, &Estimate)| {
            found.mean.iter().zip(&exact.mean).map(|(a, b)| (a - b).powi(2)).sum::<f64>().powi(2)
        };
        let mut moments = Vec::new();
        for particles in (4..=12).map(|power| 1 << power) {
            let total: f64 = estimates(InverseKind::Ipf, Some(particles))?.iter().zip(&exact).map(fourth_power).sum();
            moments.push((particles as f64, total / exact.len() as f64));
        }
        Ok(Self { slope: fitted_slope(&moments), moments })
    }
}

fn fitted_slope(points: &[(f64, f64)]) -> Measured {
    let n = points.len() as f64;
    let centred = |part: fn(&(f64, f64)) -> f64| {
        let logs = nalgebra::DVector::from_iterator(points.len(), points.iter().map(|point| part(point).ln()));
        logs.add_scalar(-logs.mean())
    };
    let x = centred(|point| point.0);
    let y = centred(|point| point.1);
    let slope = x.dot(&y) / x.norm_squared();
    Measured { value: slope, standard_error: ((y - &x * slope).norm_squared() / (n - 2.0)).sqrt() / x.norm() }
}
