use super::sigma::{Rule, Sent, SigmaPoints};
use crate::incident::Incidents;
use crate::linalg::{self, with_common_sizes};
use crate::{Channel, Map, Moment, System, Warning, angle};

/// One of a system's functions, evaluated around each Gaussian of a block: at the mean with its
/// Jacobian, or at the sigma points.
pub(super) struct Approximation<'a> {
    system: &'a dyn System,
    map: Map,
    pub channel: &'a Channel,
    pub incidents: Incidents,
    /// The width of the state.
    pub n: usize,
    /// Without them it linearises.
    pub points: Option<SigmaPoints>,
    /// The value at each mean, or the mean of each Gaussian's images.
    pub values: Vec<f64>,
    pub jacobians: Vec<f64>,
    /// The Cholesky factors along which the points lie.
    pub roots: Vec<f64>,
    arguments: Vec<f64>,
    /// Each point's image, less its Gaussian's value.
    pub offsets: Vec<f64>,
}

impl<'a> Approximation<'a> {
    pub fn new(system: &'a dyn System, map: Map, rule: Option<Rule>, incidents: &Incidents) -> Self {
        let state = &system.spec().state;
        let channel = system.spec().channel(map);
        Self {
            system,
            map,
            channel,
            incidents: incidents.clone(),
            n: state.dimension(),
            points: rule.map(|rule| SigmaPoints::new(rule, &state.angles, &channel.angles)),
            values: Vec::new(),
            jacobians: Vec::new(),
            roots: Vec::new(),
            arguments: Vec::new(),
            offsets: Vec::new(),
        }
    }

    /// The points of each Gaussian, of which a linearisation has none.
    pub fn point_count(&self) -> usize {
        self.points.as_ref().map_or(0, SigmaPoints::count)
    }

    /// Each of the `rows` holds a mean and a covariance.
    pub fn evaluate(&mut self, rows: &[f64], at: Moment) {
        let n = self.n;
        let m = self.channel.dimension();
        let count = rows.len() / (n + n * n);
        self.values.resize(count * m, 0.0);
        if self.points.is_some() {
            self.roots.resize(count * n * n, 0.0);
            self.arguments.resize(count * self.point_count() * n, 0.0);
            self.offsets.resize(count * self.point_count() * m, 0.0);
            with_common_sizes!(n, m, {
                for (row, root) in rows.chunks_exact(n + n * n).zip(self.roots.chunks_exact_mut(n * n)) {
                    linalg::cholesky(root, &row[n..], n);
                }
                self.send_points(0, rows, at, n, m);
            });
        } else {
            self.jacobians.resize(count * m * n, 0.0);
            self.system.linearise_rows(self.map, rows, n + n * n, at, &mut self.values, &mut self.jacobians);
        }
        if !all_finite(&self.values) || !all_finite(&self.jacobians) {
            for (index, row) in rows.chunks_exact(n + n * n).enumerate().filter(|(_, row)| all_finite(row)) {
                self.inspect(index, &row[..n], at);
            }
        }
    }

    /// Evaluates one Gaussian of the block again, with its points along this `root`.
    pub fn resend(&mut self, index: usize, row: &[f64], root: &[f64], at: Moment) {
        if self.points.is_some() {
            self.roots[index * root.len()..][..root.len()].copy_from_slice(root);
            self.send_points(index, row, at, self.n, self.channel.dimension());
        }
    }

    /// `rows` are the block's Gaussians from number `first` on.
    #[inline(always)]
    fn send_points(&mut self, first: usize, rows: &[f64], at: Moment, n: usize, m: usize) {
        let Some(points) = &self.points else { return };
        let count = points.count();
        let rows = rows.chunks_exact(n + n * n);
        let arguments = &mut self.arguments[..rows.len() * count * n];
        let images = &mut self.offsets[first * count * m..][..rows.len() * count * m];
        for (i, row) in rows.clone().enumerate() {
            points.place(row, &self.roots[(first + i) * n * n..], &mut arguments[i * count * n..], n);
        }
        self.system.apply_to_rows(self.map, arguments, n, at, images);
        let function = &mut |point: &[f64], image: &mut [f64]| self.system.apply(self.map, point, at, image);
        for (i, row) in rows.enumerate() {
            let sent = Sent {
                mean: &row[..n],
                points: &arguments[i * count * n..][..count * n],
                images: &mut images[i * count * m..][..count * m],
            };
            points.centre(sent, &mut self.values[(first + i) * m..][..m], function);
        }
    }

    /// Reports what is not finite for one Gaussian, and mends its Jacobian.
    fn inspect(&mut self, index: usize, mean: &[f64], at: Moment) {
        let n = self.n;
        let m = self.channel.dimension();
        let mut unsloped = Vec::new();
        for i in 0..m {
            let label = || self.channel.label(self.map, i);
            if !self.values[index * m + i].is_finite() {
                let place = if self.points.is_some() { "a sigma point around " } else { "" };
                self.incidents
                    .warn(Warning::ValueNotFinite, || format!("{} is not finite at {place}{mean:?}", label()));
                continue;
            }
            for j in 0..n {
                let entry = (index * m + i) * n + j;
                if self.jacobians.get(entry).is_some_and(|slope| !slope.is_finite()) {
                    self.jacobians[entry] = self.mean_slope(mean, i, j, at);
                    unsloped.push(i);
                }
            }
        }
        unsloped.dedup();
        if !unsloped.is_empty() {
            self.incidents.warn(Warning::SlopeNotFinite, || {
                let labels: Vec<String> = unsloped.iter().map(|&i| self.channel.label(self.map, i)).collect();
                format!(
                    "the slope of {} is not finite at {mean:?}; the filter takes a central difference or else 0, and may not move",
                    labels.join(" and of ")
                )
            });
        }
    }

    /// The mean of the slopes either side of a kink, and 0 at a jump or a pole, where that does not settle.
    fn mean_slope(&self, mean: &[f64], i: usize, j: usize, at: Moment) -> f64 {
        let value = |offset: f64| {
            let mut moved = mean.to_vec();
            let mut image = vec![0.0; self.channel.dimension()];
            moved[j] += offset;
            self.system.apply(self.map, &moved, at, &mut image);
            image[i]
        };
        let slope = |share: f64| {
            let step = share * mean[j].abs().max(1.0);
            angle::difference(value(step), value(-step), self.channel.angles[i]) / (2.0 * step)
        };
        let fine = slope(1e-6);
        let coarse = slope(2e-6);
        if (fine - coarse).abs() <= 1e-3 * fine.abs() { fine } else { 0.0 }
    }
}

/// Without an early exit, so that it vectorises.
#[inline]
pub(super) fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_finite())
}
