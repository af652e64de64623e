//! Forward and inverse filters for systems whose models are known, in `f64`.
//!
//! An attacker tracks a defender with a *forward filter* and acts on its estimate. An *inverse
//! filter* infers that estimate from the defender's own state and the actions.
//!
//! ```
//! use dipf_filters::{Estimator, InverseKind, KnownModel, Map, Moment, Noise, Seed, Spec, System};
//! use std::sync::Arc;
//!
//! /// A random walk that is observed, and acted on, directly.
//! struct Walk(Spec);
//!
//! impl System for Walk {
//!     fn spec(&self) -> &Spec {
//!         &self.0
//!     }
//!     fn apply(&self, _: Map, state: &[f64], _: Moment, value: &mut [f64]) {
//!         value[0] = state[0];
//!     }
//! }
//!
//! let noise = |variance| Noise::diagonal(&[variance]);
//! let walk = Walk(Spec::new("walk", noise(1.0)?, noise(4.0)?, noise(0.01)?));
//! let ipf = KnownModel::new(Arc::new(walk), InverseKind::Ipf.into())?;
//! let estimate = ipf.start(Seed::new(0))?.step(&[0.0], &[], &[0.5])?;
//! assert!((estimate.mean[0] - 0.5).abs() < 0.1);
//! # Ok::<(), dipf_filters::FilterError>(())
//! ```

pub mod angle;
#[doc(hidden)]
pub mod lanes;
pub mod limits;
#[doc(hidden)]
pub mod linalg;

mod channel;
mod cloud;
mod custom;
mod draw;
mod error;
mod estimate;
mod forecast;
mod forward;
mod future;
mod images;
mod incident;
mod inverse;
mod law;
mod likelihood;
mod moment;
mod noise;
mod outputs;
mod random;
mod resampling;
mod shared;
mod smoothing;
mod snapshot;
mod streaming;
mod system;
mod weights;

pub use channel::{Channel, Dependence};
pub use custom::{AttackerSpec, CustomAttacker, Encounter, Scan, Scene};
#[doc(hidden)]
pub use draw::{draw, draw_gaussian};
pub use error::{FilterError, StepError};
pub use estimate::{Conduct, Estimate, Particles, Warning};
pub use forecast::Forecast;
pub use forward::{ForwardFilter, ForwardKind, ForwardSettings, GaussianStep};
pub use future::{Draws, Future, Plan};
#[doc(hidden)]
pub use images::Precision;
pub use images::{Images, Pixel};
pub use inverse::{InverseKind, InverseSettings, KnownModel, OwnState, Start};
pub use law::Law;
pub use moment::{Map, Moment};
pub use noise::Noise;
pub use outputs::Outputs;
pub use random::{Seed, Stream};
pub use resampling::{Resampling, systematic};
#[doc(hidden)]
pub use smoothing::{Generation, KalmanSmoother, ParticleSmoother};
pub use snapshot::Snapshot;
#[doc(hidden)]
pub use streaming::copied;
pub use streaming::{Estimator, InverseFilter, Visible};
pub use system::{Attacker, Spec, System};
