//! The system that a tracker is built on, as its checkpoint holds it.

use super::config::TrackerConfig;
use super::departures::{Constants, Controls, Group};
use super::design::{Design, vector};
use super::scan::Scan;
use super::{draw, start};
use crate::error::{Result, require};
use dipf_data::statistics::quantile;
use dipf_data::{Dataset, Layout, Series, Signal};
use dipf_systems::{Equations, Expr, Gaussian, Matrix, Situation, SystemSource, Tape, Tracer, Track};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// A step's work grows with the cube of the widths of x̂, y and a.
const WIDEST: usize = 16;
/// The series, and the steps of each, along which the scales are measured.
const MEASURED: usize = 30;

/// A tracker's step, compiled.
pub struct Tapes {
    pub start: Arc<Tape>,
    pub features: Arc<Tape>,
    pub step: Arc<Tape>,
    pub recorded_step: Arc<Tape>,
    pub groups: Vec<Group>,
    /// The network's outputs.
    pub controls: usize,
    pub start_normals: usize,
    pub normals: usize,
}

impl Tapes {
    fn trace(design: &Design) -> Self {
        let tracer = Tracer::default();
        Self {
            start: Arc::new(Tape::trace(|tracer| start::start(tracer, design))),
            features: Arc::new(Tape::trace(|tracer| Scan::predict(tracer, design).features(design))),
            step: Arc::new(Tape::trace(|tracer| draw::step(tracer, design, false))),
            recorded_step: Arc::new(Tape::trace(|tracer| draw::step(tracer, design, true))),
            groups: Constants::read(&tracer, design).groups,
            controls: Controls::read(&tracer, design).width,
            start_normals: start::normals(design),
            normals: draw::normals(design),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RoughSystem {
    source: SystemSource,
    /// The usual deviation of each component of x̂, by the system's own EKF.
    scales: Vec<f64>,
    /// A module is built at every step of training, and tracing takes longer than the step.
    #[serde(skip)]
    tapes: OnceLock<Arc<Tapes>>,
}

impl std::fmt::Debug for RoughSystem {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.source.fmt(out)
    }
}

impl RoughSystem {
    /// A learned parameter is its start times the exponential of so much of its weight.
    pub const PARAMETER_PACE: f64 = super::departures::PARAMETER_PACE;

    pub fn new(source: &SystemSource, data: &Dataset) -> Result<Self> {
        let equations = source.equations(&[])?;
        check(source, &equations, data.layout())?;
        let mut deviations = Vec::new();
        for series in data.series().iter().take(MEASURED) {
            deviations.extend(riccati(&equations, series));
        }
        let scale = |i: usize| quantile(deviations.iter().map(|row| row[i]).filter(|value| value.is_normal()), 0.5);
        let scales =
            (0..equations.estimate_angles.len()).map(|i| scale(i).filter(|&scale| scale > 1e-12).unwrap_or(1.0));
        Ok(Self { source: source.clone(), scales: scales.collect(), tapes: OnceLock::new() })
    }

    pub fn source(&self) -> &SystemSource {
        &self.source
    }

    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// The same system for another architecture.
    pub fn untraced(&self) -> Self {
        Self { tapes: OnceLock::new(), ..self.clone() }
    }

    /// Each parameter in `learned` starts at its value there.
    pub fn tapes(
        &self,
        config: &TrackerConfig,
        learned: &BTreeMap<String, f64>,
        layout: &Layout,
    ) -> Result<Arc<Tapes>> {
        if let Some(tapes) = self.tapes.get() {
            return Ok(tapes.clone());
        }
        let source = learned.iter().try_fold(self.source.clone(), |source, (name, &start)| source.with(name, start))?;
        let equations = source.equations(&learned.keys().cloned().collect::<Vec<_>>())?;
        check(&source, &equations, layout)?;
        require(
            self.scales.len() == equations.estimate_angles.len() && self.scales.iter().all(|&scale| scale > 0.0),
            "its scales do not fit its system",
        )?;
        let design = Design {
            equations: &equations,
            config,
            scales: &self.scales,
            inputs: layout.width(Signal::Input),
            categories: layout.categories().iter().map(|category| category.labels.len()).collect(),
            parameters: learned.len(),
        };
        Ok(self.tapes.get_or_init(|| Arc::new(Tapes::trace(&design))).clone())
    }
}

fn check(source: &SystemSource, equations: &Equations, layout: &Layout) -> Result<()> {
    let name = source.name();
    let widths = [&equations.estimate_angles, &equations.plot_angles, &equations.action_angles].map(Vec::len);
    require(
        widths.iter().all(|&width| width <= WIDEST),
        &format!("a tracker takes at most {WIDEST} components in each of x̂, y and a, and {name} has more"),
    )?;
    let numbers = layout.width(Signal::Action) - layout.categories().len();
    require(
        [layout.width(Signal::State), layout.width(Signal::Input), numbers]
            == [equations.states(), source.build()?.spec().inputs, widths[2]],
        &format!("the data's x, u and a do not have the widths of {name}"),
    )
}

/// The deviations after each update of an EKF that is exactly on the defender.
fn riccati(equations: &Equations, series: &Series) -> Vec<Vec<f64>> {
    let constants = |values: &[f64]| -> Vec<Expr> { values.iter().map(|&value| value.into()).collect() };
    let n = equations.estimate_angles.len();
    let mut covariance = None;
    let mut deviations = Vec::new();
    for index in 0..series.steps().min(MEASURED) {
        let state = constants(series.row(Signal::State, index));
        let mean = Matrix::vector(n, |i| state.get(i).copied().unwrap_or(Expr::ZERO));
        let inputs = constants(series.row(Signal::Input, index));
        let at = Situation { state: vector(&state), inputs, step: (index as f64 + 1.0).into(), factors: Vec::new() };
        let before: Matrix = covariance.unwrap_or_else(|| equations.start(&equations.plot(&at), &at).0.covariance);
        let (moved, noise) = equations.transition(&mean, &at);
        let predicted = &(&moved.jacobian * &before.cholesky()).gram() + &noise.covariance;
        let sensor = equations.expected(&mean, &at);
        let cross = &sensor.jacobian * &predicted;
        let expected = Gaussian { mean: sensor.value, covariance: &cross * &sensor.jacobian.transposed() };
        let track = Track { prediction: Gaussian { mean, covariance: predicted }, expected, misses: Expr::ZERO };
        let root = (&track.expected.covariance + &equations.assumed_noise(&track, &at).covariance).cholesky();
        let updated = &track.prediction.covariance - &root.solve(&cross).transposed().gram();
        deviations.push(updated.diagonal_entries().map(|variance| variance.number().unwrap_or(0.0).sqrt()).collect());
        covariance = Some(updated);
    }
    deviations
}
