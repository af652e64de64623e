use crate::device::Compute;
use crate::error::Result;
use crate::ops::{Ancestors, Iterations};
use burn::tensor::Tensor;
use dipf_filters::{Seed, Stream};
use dipf_kernels::Convergence;
use rand::RngExt;
use rand_distr::StandardNormal;

const GOLDEN: f32 = 0.618_034;

/// What a reparameterised draw consumes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct NoiseShape {
    pub normals: usize,
    /// Whether a uniform number follows, to pick a mixture's component.
    pub choice: bool,
}

/// One step of a filter, for a smoother. Each tensor is `[batch, particles, _]`.
pub(crate) struct Descent {
    pub parents: Tensor<3>,
    pub children: Tensor<3>,
    /// The number of the child that each particle is a copy of, after resampling.
    pub survivors: Tensor<3>,
}

/// The randomness and the records of one run over a batch. Each series has its own stream, so
/// that its result does not depend on its neighbours.
pub(crate) struct FilterContext {
    pub compute: Compute,
    pub streams: Vec<Stream>,
    pub transport: Vec<Iterations>,
    /// The steps since it was last emptied, if they are wanted.
    pub lineage: Option<Vec<Descent>>,
    /// The same of what trackers say besides their estimates: `[batch, particles, _]`.
    pub records: Option<Vec<Tensor<3>>>,
    /// Whether each particle's noise is its own, as it must be where whole paths count.
    pub is_independent: bool,
}

impl FilterContext {
    pub fn new(compute: &Compute, seeds: impl IntoIterator<Item = Seed>) -> Self {
        Self {
            compute: compute.clone(),
            streams: seeds.into_iter().map(Seed::stream).collect(),
            transport: Vec::new(),
            lineage: None,
            records: None,
            is_independent: false,
        }
    }

    /// `[batch, particles, _]`. Each row has the right law; mirrored pairs and a shifted lattice
    /// make the rows cover it more evenly than independent ones would.
    pub fn noise(&mut self, particles: usize, shape: NoiseShape) -> Tensor<3> {
        let width = shape.normals + usize::from(shape.choice);
        let mut values = vec![0.0_f32; self.streams.len() * particles * width];
        for (series, kept) in self.streams.iter_mut().enumerate() {
            // A copy can stay in registers.
            let mut stream = kept.clone();
            let mut uniform: f32 = stream.random();
            for particle in 0..particles {
                let (before, row) = values.split_at_mut((series * particles + particle) * width);
                let normals = &mut row[..shape.normals];
                if particle % 2 == 1 && !self.is_independent {
                    for (normal, twin) in normals.iter_mut().zip(&before[before.len() - width..]) {
                        *normal = -twin;
                    }
                } else {
                    normals.fill_with(|| stream.sample(StandardNormal));
                }
                if shape.choice {
                    uniform += if self.is_independent { stream.random() } else { GOLDEN };
                    uniform -= f32::from(uniform >= 1.0);
                    row[shape.normals] = uniform;
                }
            }
            *kept = stream;
        }
        self.compute.tensor(values, [self.streams.len(), particles, width])
    }

    /// Systematic resampling by `weights`, `[batch, particles, 1]`, with one uniform number from each stream.
    pub fn ancestors(&mut self, weights: Tensor<3>) -> Result<Ancestors> {
        let shifts: Vec<f32> = self.streams.iter_mut().map(|stream| stream.random()).collect();
        Ancestors::systematic(weights, &shifts, &self.compute)
    }

    /// How each transport problem since the last call ended, step by step.
    pub fn take_convergence(&mut self) -> Result<Vec<Convergence>> {
        let mut outcomes = Vec::new();
        for iterations in self.transport.drain(..) {
            outcomes.extend(iterations.read()?);
        }
        Ok(outcomes)
    }
}
