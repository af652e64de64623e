//! The paper's first step, where each particle is a Gaussian filter.

use super::context::StepContext;
use super::guide::Guide;
use crate::forward::{LaneEkf, Prepared};
use crate::incident::Incidents;
use crate::lanes::{self, Flags, LANES, LaneMatrix, vectorised};
use crate::{Attacker, ForwardKind, ForwardSettings, GaussianStep, Moment, Stream, System};

/// Beyond this, the matrices of a block leave the cache, and one filter alone fills the vectors.
const WIDEST_IN_LANES: usize = 32;

/// Some particles, each a row. There is a child and a log-factor for each parent.
pub(super) struct Family<'r> {
    pub parents: &'r [f64],
    pub children: &'r mut [f64],
    pub log_factors: &'r mut [f64],
}

/// Makes children a block at a time, with a particle in each lane.
pub(super) struct GaussianChildren<'a> {
    /// For the filters that linearise. The others, and its hard cases, take the `step` one by one.
    ekf: Option<LaneEkf<'a>>,
    step: GaussianStep<'a>,
    prepared: Prepared,
    observation: LaneMatrix,
    estimate: LaneMatrix,
    /// Room for one particle, and for its observation.
    row: Vec<f64>,
    observed: Vec<f64>,
}

impl<'a> GaussianChildren<'a> {
    pub fn new(system: &'a dyn System, assumed: ForwardSettings, incidents: &Incidents) -> Self {
        let spec = system.spec();
        let n = spec.state.dimension();
        let m = spec.observation.dimension();
        let linearises = matches!(assumed.kind, ForwardKind::Ekf | ForwardKind::Kf) && n.max(m) <= WIDEST_IN_LANES;
        Self {
            ekf: linearises.then(|| LaneEkf::new(Attacker::model_of(system), incidents)),
            step: GaussianStep::of_attacker(system, assumed, incidents),
            prepared: Prepared::new(spec),
            observation: LaneMatrix::zeros(m, 1),
            estimate: LaneMatrix::zeros(n, 1),
            row: vec![0.0; n + n * n],
            observed: vec![0.0; m],
        }
    }

    /// Draws y for each parent, from the `guide` or else from ρ(y|x), and moves its child to T(parent, y).
    pub fn make(&mut self, family: Family, mut guide: Option<&mut Guide>, context: &StepContext, stream: &mut Stream) {
        let width = self.row.len();
        let blocks = family.parents.chunks(LANES * width).zip(family.children.chunks_mut(LANES * width));
        for ((parents, children), log_factors) in blocks.zip(family.log_factors.chunks_mut(LANES)) {
            let used = log_factors.len();
            self.prepare(parents, context);
            if let Some(guide) = &mut guide {
                guide.aim(&mut self.prepared, used, context);
                log_factors.copy_from_slice(&guide.draw(used, context, stream, &mut self.observation).0[..used]);
            } else {
                context.observe_lanes(stream, used, &mut self.observation);
            }
            self.update(children, context);
            if context.at.step == 2 {
                self.redo_those_that_restart(parents, children, context.at);
            }
        }
    }

    /// Aims the `guide` for this one `parent`, in the first lane.
    pub fn aim(&mut self, parent: &[f64], guide: &mut Guide, context: &StepContext) {
        self.prepare(parent, context);
        guide.aim(&mut self.prepared, 1, context);
    }

    fn prepare(&mut self, parents: &[f64], context: &StepContext) {
        let is_left: Flags = match &mut self.ekf {
            Some(ekf) => vectorised(
                #[inline(always)]
                || ekf.prepare(parents, context.at, &mut self.prepared),
            ),
            None => [true; LANES],
        };
        let left: Vec<(usize, &[f64])> =
            parents.chunks_exact(self.row.len()).enumerate().filter(|(lane, _)| is_left[*lane]).collect();
        for block in left.chunks(self.step.block_rows()) {
            // Resampling leaves copies side by side, and they share their step.
            let copies = block.chunk_by(|(_, one), (_, next)| one == next);
            self.step.predict(copies.clone().map(|copies| copies[0].1), context.at);
            for (index, copies) in copies.enumerate() {
                self.step.prepare(index, &mut self.row, &context.clean_observation, context.at);
                for &(lane, _) in copies {
                    self.prepared.put(lane, &self.row, &self.step);
                }
            }
        }
    }

    fn update(&mut self, children: &mut [f64], context: &StepContext) {
        vectorised(
            #[inline(always)]
            || {
                self.prepared.update(&self.observation, context.spec, &mut self.estimate);
                lanes::store(&self.estimate, children, self.row.len());
                lanes::store(&self.prepared.covariance, &mut children[self.estimate.len()..], self.row.len());
            },
        );
    }

    /// Takes the step again for each particle whose observation makes the attacker start again.
    fn redo_those_that_restart(&mut self, parents: &[f64], children: &mut [f64], at: Moment) {
        let width = self.row.len();
        for (lane, (parent, child)) in parents.chunks_exact(width).zip(children.chunks_exact_mut(width)).enumerate() {
            lanes::take(&self.observation, lane, &mut self.observed);
            self.row.copy_from_slice(parent);
            if self.step.restart(&mut self.row, &self.observed, at) {
                child.copy_from_slice(parent);
                self.step.advance(child, &self.observed, at);
            }
        }
    }
}
