//! The CPU's fused operations, each with its backward pass, over `f32` slices.
//!
//! AVX-512, AVX2 or NEON is chosen at run time, with a portable fallback. A row's result never
//! depends on the other rows of its batch. This crate is an implementation detail of `dipf`:
//! slices whose lengths do not fit together are a bug in the caller, and panic.
//!
//! ```
//! use dipf_kernels::{Clouds, Sinkhorn};
//!
//! // All the weight is on the first of three points, so all three move there.
//! let log_weights = [0.0, f32::NEG_INFINITY, f32::NEG_INFINITY];
//! let clouds = Clouds { particles: 3, dimension: 1, values: &[5.0, 6.0, 7.0], log_weights: &log_weights };
//! let transport = Sinkhorn { epsilon: 0.1, tolerance: 0.005, max_iterations: 200 }.transport(clouds);
//! assert_eq!(transport.values, [5.0; 3]);
//! ```

mod aligned;
mod attention;
mod dense;
mod gate;
mod gemm;
mod gru;
mod kalman;
mod lanes;
mod mixture;
mod moments;
mod rows;
mod simd;
mod transport;
mod transpose;
mod weights;

pub use attention::Attention;
pub use dense::{Affine, Copies, Dense, DenseGradients, DenseInput};
pub use gate::{gate, gate_backward};
pub use gru::Gru;
pub use kalman::{Belief, Kalman};
pub use mixture::{LOG_SCALE_RANGE, Mixture, Spread, Tail};
pub use moments::Moments;
pub use rows::{copy_columns, pick_rows};
pub use simd::instruction_set;
pub use transport::{Clouds, Convergence, DAMPING, NEGLIGIBLE_WEIGHT, Sinkhorn, Transport, TransportGradients};
pub use weights::{Blend, Weights, blend, reweigh};
