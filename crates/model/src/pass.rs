use crate::Compute;
use crate::error::Result;
use crate::ops::Iterations;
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

/// The randomness and the records of one run over a batch. Each series has its own stream, so
/// that its result does not depend on its neighbours.
pub(crate) struct Pass {
    pub compute: Compute,
    pub streams: Vec<Stream>,
    pub transport: Vec<Iterations>,
}

impl Pass {
    pub fn new(compute: &Compute, seeds: impl IntoIterator<Item = Seed>) -> Self {
        Self { compute: compute.clone(), streams: seeds.into_iter().map(Seed::stream).collect(), transport: Vec::new() }
    }

    /// `[batch, particles, _]`. Each row has the right law; mirrored pairs and a shifted lattice
    /// make the rows cover it more evenly than independent ones would.
    pub fn noise(&mut self, particles: usize, shape: NoiseShape) -> Tensor<3> {
        let width = shape.normals + usize::from(shape.choice);
        let mut values = Vec::<f32>::with_capacity(self.streams.len() * particles * width);
        for stream in &mut self.streams {
            let mut uniform: f32 = stream.random();
            for particle in 0..particles {
                for _ in 0..shape.normals {
                    let mirrored = (particle % 2 == 1).then(|| -values[values.len() - width]);
                    values.push(mirrored.unwrap_or_else(|| stream.sample(StandardNormal)));
                }
                if shape.choice {
                    uniform = (uniform + GOLDEN).fract();
                    values.push(uniform);
                }
            }
        }
        self.compute.tensor(values, [self.streams.len(), particles, width])
    }

    /// How each transport problem since the last call ended, step by step.
    pub fn take_convergence(&mut self) -> Result<Vec<Convergence>> {
        Ok(self.transport.drain(..).map(Iterations::read).collect::<Result<Vec<_>>>()?.concat())
    }
}

/// A count of the optimal-transport problems that were solved.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct TransportTally {
    /// Those that met their marginals.
    pub met: usize,
    /// The iterations that those took, in all.
    pub iterations: usize,
    /// Those that hit the cap.
    pub capped: usize,
}

impl TransportTally {
    pub(crate) fn of(outcomes: &[Convergence]) -> Self {
        let one = |outcome: &Convergence| match *outcome {
            Convergence::Met(iterations) => Self { met: 1, iterations, capped: 0 },
            Convergence::Capped => Self { capped: 1, ..Self::default() },
        };
        outcomes.iter().map(one).sum()
    }
}

impl std::iter::Sum for TransportTally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |total, one| Self {
            met: total.met + one.met,
            iterations: total.iterations + one.iterations,
            capped: total.capped + one.capped,
        })
    }
}
