//! What an attacker may do at a scan. On each branch the new estimate is Gaussian.

use super::departures::{Controls, factors};
use super::design::{Design, Kind, difference, normalised};
use super::scan::Scan;
use dipf_systems::{Belief, Expr, Gaussian, Matrix};

/// At rest: the odds of a stray plot, of a miss that the system does not foresee, and of a new track,
const RESTING_STRAY: f64 = 0.02;
const RESTING_MISS: f64 = 0.1;
const RESTING_RESTART: f64 = 0.003;
/// the variance of stray plots over that of the innovation,
const RESTING_SPREAD: f64 = 3.0;
/// and the share of an update's reduction of the covariance that is not made.
const RESTING_KEPT: f64 = 0.05;
/// Whatever is learned, each branch keeps this share: training may never have shown it.
const LEAST_SHARE: f64 = 3e-4;
/// The share of jumps, and the median and the log-deviation of their size, in deviations of the innovation.
const JUMP_SHARE: f64 = 2e-4;
const JUMP_SIZE: f64 = 10.0;
const JUMP_SCATTER: f64 = 0.7;
/// A plot counts as not taken below this share of the usual gain.
const IGNORED_GAIN: f64 = 0.2;
/// No branch is less likely than this, so that its log is finite.
const LEAST_ODDS: f64 = 1e-12;

/// The new estimate is the belief's mean + spread · ε, for a standard normal ε as wide as y.
pub struct Branch<'t> {
    pub kind: Kind,
    pub log_share: Expr<'t>,
    pub belief: Belief<'t>,
    pub spread: Matrix<'t>,
    /// The innovation in its own deviations is this + `innovation_spread` · ε.
    pub innovation: Matrix<'t>,
    pub innovation_spread: Matrix<'t>,
}

/// The sensor's noise at one scan.
pub struct Sensor<'t> {
    pub assumed: Matrix<'t>,
    pub met: Matrix<'t>,
}

impl<'t> Sensor<'t> {
    pub fn new(scan: &Scan<'t>, controls: &Controls<'t>) -> Self {
        Self {
            assumed: scan.assumed.learned.scaled(&factors(&controls.assumed)),
            met: scan.met.learned.scaled(&factors(&controls.met)),
        }
    }

    /// 1 if the tracker trusts the plot so little that an update is a coast by another name.
    pub fn is_ignored(&self, scan: &Scan<'t>) -> Expr<'t> {
        let spread = &scan.track.expected.covariance;
        let gain = |i: usize| (spread[(i, i)] + scan.assumed.learned[(i, i)]) / (spread[(i, i)] + self.assumed[(i, i)]);
        (0..spread.rows()).map(gain).fold(Expr::ZERO, Expr::at_least).is_below(IGNORED_GAIN)
    }
}

/// `jump` is a standard normal number, which sets the size of a jump.
pub fn branches<'t>(design: &Design, scan: &Scan<'t>, controls: &Controls<'t>, jump: Expr<'t>) -> Vec<Branch<'t>> {
    let p = design.p();
    let sensor = Sensor::new(scan, controls);
    let prediction = &scan.track.prediction;
    // With S = L Lᵀ and W = P Hᵀ L⁻ᵀ, the Kalman update is x̂ + W L⁻¹ ν and P − W Wᵀ.
    let root = (&scan.track.expected.covariance + &sensor.assumed).cholesky();
    let whitened = root.solve(&scan.cross.transposed()).transposed();
    let reduction = whitened.gram();
    let gain = whitened.map(|i, entry| entry * (1.0 + controls.gains[i]));
    let reduced = |kept: Expr<'t>| {
        let share = 1.0 - design.departing(RESTING_KEPT) * (kept * 1.3).exp();
        &prediction.covariance - &reduction.map(|_, entry| entry * share)
    };
    let met_root = sensor.met.cholesky();
    let none = Matrix::vector(p, |_| Expr::ZERO);

    let shares = log_shares(design, scan, controls);
    let branch = |(number, &kind): (usize, &Kind)| {
        let (innovation, innovation_spread, covariance) = match kind {
            Kind::Update => (root.solve(&scan.miss), root.solve(&met_root), reduced(controls.kept[0])),
            Kind::Stray => {
                let spread = Matrix::diagonal(p, |_| RESTING_SPREAD.sqrt() * controls.stray.exp());
                (none.clone(), spread, reduced(controls.kept[1]))
            }
            Kind::Jump => {
                let spread = Matrix::diagonal(p, |_| JUMP_SIZE * (jump * JUMP_SCATTER).exp());
                (none.clone(), spread, prediction.covariance.clone())
            }
            Kind::Coast | Kind::Restart => {
                (none.clone(), Matrix::diagonal(p, |_| Expr::ZERO), prediction.covariance.clone())
            }
        };
        let mut estimate = Gaussian { mean: &prediction.mean + &(&gain * &innovation), covariance };
        let mut spread = &gain * &innovation_spread;
        if kind == Kind::Restart {
            (estimate, spread) = restarted(design, scan, &met_root);
        }
        let detected = f64::from(matches!(kind, Kind::Update | Kind::Restart)).into();
        Branch {
            kind,
            log_share: shares[number],
            belief: Belief { estimate, detected },
            spread,
            innovation,
            innovation_spread,
        }
    };
    Kind::all(design).iter().enumerate().map(branch).collect()
}

fn log_shares<'t>(design: &Design, scan: &Scan<'t>, controls: &Controls<'t>) -> Vec<Expr<'t>> {
    let detection =
        design.equations.detection(&scan.track, &scan.row.at).map_or(Expr::ONE, |chance| chance.clamp(0.0, 1.0));
    let resting = |kind: &Kind| match kind {
        Kind::Update => detection,
        Kind::Coast => 1.0 - detection + design.departing(RESTING_MISS),
        Kind::Stray => RESTING_STRAY.into(),
        Kind::Jump => Expr::ZERO,
        Kind::Restart => RESTING_RESTART.into(),
    };
    // Behind a gate or a Gaussian beam the log-odds fall as a square. A network levels off where its data ends.
    let falloff: Expr =
        scan.squared_misses().into_iter().zip(&scan.constants.falloff).map(|(square, &slope)| square * slope).sum();
    let log_odds = |(kind, &own): (&Kind, &Expr<'t>)| {
        let departure = if *kind == Kind::Update { own - falloff } else { own };
        (resting(kind) + LEAST_ODDS).ln() + departure
    };
    let kinds = Kind::all(design);
    let odds: Vec<Expr> = kinds.iter().zip(&controls.odds).map(log_odds).collect();
    let learned = normalised(&odds);
    if !design.config.departures {
        return learned;
    }
    // Only an action can call for a jump, so a forecast has none.
    let has_action = scan.row.presence.iter().copied().fold(Expr::ZERO, Expr::at_least);
    let least =
        |kind: &Kind| if *kind == Kind::Jump { JUMP_SHARE * has_action + LEAST_ODDS } else { LEAST_SHARE.into() };
    let rest = 1.0 - kinds.iter().map(least).sum::<Expr>();
    let share =
        |(kind, log): (&Kind, Expr<'t>)| if *kind == Kind::Jump { least(kind) } else { least(kind) + rest * log.exp() };
    kinds.iter().zip(learned).map(share).map(Expr::ln).collect()
}

/// The system's own start, moved so that it explains the plot: by the gain P₀ Hᵀ (H P₀ Hᵀ)⁻¹ of a sensor without noise.
fn restarted<'t>(design: &Design, scan: &Scan<'t>, met_root: &Matrix<'t>) -> (Gaussian<'t>, Matrix<'t>) {
    let equations = design.equations;
    let at = &scan.row.at;
    let plot = equations.plot(at);
    let (start, _) = equations.start(&plot, at);
    let sensor = equations.expected(&start.mean, at);
    let cross = &sensor.jacobian * &start.covariance;
    let root = (&(&cross * &sensor.jacobian.transposed()) + &scan.met.rough.map(|_, entry| entry * 1e-4)).cholesky();
    let gain = root.solve_transposed(&root.solve(&cross)).transposed();
    let mean = &start.mean + &(&gain * &difference(&plot, &sensor.value, &equations.plot_angles));
    let covariance = start.covariance.scaled(&factors(&scan.constants.restart_covariance));
    (Gaussian { mean, covariance }, &gain * met_root)
}
