//! Single series: bands over time, the posterior's density, and a plan view.

use super::chart::{Cell, Chart, by_step};
use crate::breakdown::belief;
use dipf_data::statistics::quantile;
use dipf_data::{Dataset, Layout, Series, Signal};
use dipf_filters::{Estimate, angle};

/// The rows of a density's picture.
const BINS: usize = 48;

/// One component of x̂ or of the action, in one series.
pub struct Example<'a> {
    pub series: &'a Series,
    pub estimates: &'a [Estimate],
    pub layout: &'a Layout,
    pub signal: Signal,
    pub component: usize,
    pub name: &'a str,
    /// The column of x that it estimates.
    pub counterpart: Option<usize>,
}

impl Example<'_> {
    fn mean(&self, index: usize) -> f64 {
        belief(&self.estimates[index], self.signal, self.component).map_or(f64::NAN, |(mean, _)| mean)
    }

    fn deviation(&self, index: usize) -> f64 {
        belief(&self.estimates[index], self.signal, self.component)
            .and_then(|(_, variance)| variance)
            .map_or(0.0, f64::sqrt)
    }

    fn actual(&self, index: usize) -> f64 {
        self.series.row(self.signal, index).get(self.component).copied().unwrap_or(f64::NAN)
    }

    fn state(&self, index: usize) -> f64 {
        self.counterpart.map_or(f64::NAN, |column| self.series.row(Signal::State, index)[column])
    }

    fn indices(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        0..self.estimates.len()
    }

    /// Whether x ranges so widely that nothing else could be seen, unless all is drawn relative to it.
    fn is_relative(&self) -> bool {
        let reach =
            |from: &dyn Fn(usize) -> f64| self.indices().map(|i| (from(i) - self.state(i)).abs()).fold(0.0, f64::max);
        reach(&|_| self.state(0)) > 6.0 * reach(&|i| self.mean(i))
    }

    /// Turns a value at a step into what is drawn. An angle is drawn at its turn nearest to the mean.
    fn drawn(&self) -> impl Fn(usize, f64) -> f64 {
        let is_relative = self.is_relative();
        let source = if self.layout.width(self.signal) > 0 {
            Some((self.signal, self.component))
        } else {
            self.counterpart.map(|column| (Signal::State, column))
        };
        let unit = source.map_or(1.0, |(signal, i)| self.layout.unit(signal, i));
        let is_angle = source.is_some_and(|(signal, i)| self.layout.angles(signal).get(i) == Some(&true));
        move |index, value| {
            let origin = if is_relative { self.state(index) } else { 0.0 };
            unit * (angle::difference(self.mean(index), origin, is_angle)
                + angle::difference(value, self.mean(index), is_angle))
        }
    }

    fn curve(&self, value: impl Fn(usize) -> f64) -> Vec<(f64, f64)> {
        let drawn = self.drawn();
        by_step(self.indices().map(|i| drawn(i, value(i))))
    }

    fn chart(&self) -> Chart {
        let label = format!("{}{}", self.name, if self.is_relative() { ", less the defender's" } else { "" });
        let mut chart = Chart::new(format!("Series {}: {}", self.series.name(), self.name), "step", &label);
        chart.log_y = false;
        chart
    }

    fn add_truth(&self, chart: &mut Chart) {
        chart.line("defender's x", self.curve(|i| self.state(i)));
        let name = if self.signal == Signal::Action { "action" } else { "attacker's estimate" };
        chart.reference(name, self.curve(|i| self.actual(i)));
    }

    pub fn band(&self) -> Chart {
        let mut chart = self.chart();
        let edge = |sign: f64| {
            let edge = self.curve(|i| self.mean(i) + sign * 2.0 * self.deviation(i));
            edge.into_iter().filter(|point| point.1.is_finite())
        };
        chart.band = edge(1.0).chain(edge(-1.0).rev()).collect();
        let name = if self.signal == Signal::Action { "forecast ± 2 s.d." } else { "estimate ± 2 s.d." };
        chart.line(name, self.curve(|i| self.mean(i)));
        self.add_truth(&mut chart);
        chart
    }

    /// A kernel density of the particles at each step, shaded against its own peak. Empty without particles.
    pub fn density(&self) -> Chart {
        let mut chart = self.chart();
        let drawn = self.drawn();
        let cloud = |index: usize| -> Vec<[f64; 2]> {
            let estimate = &self.estimates[index];
            let Some(particles) = &estimate.particles else { return Vec::new() };
            let points = particles.points.chunks(estimate.mean.len()).zip(&particles.weights);
            points.map(|(point, &weight)| [drawn(index, point[self.component]), weight]).collect()
        };
        let clouds: Vec<_> = self.indices().map(cloud).collect();
        let weighty =
            clouds.iter().flat_map(|cloud| cloud.iter().filter(|[_, weight]| weight * cloud.len() as f64 > 0.1));
        let value_at = |share| quantile(weighty.clone().map(|[value, _]| *value), share);
        let Some((low, high)) = value_at(0.001).zip(value_at(0.999)) else { return chart };
        let height = (high - low) / (BINS - 4) as f64;
        let centre = |bin: usize| low + (bin as f64 - 1.5) * height;
        for (index, cloud) in clouds.iter().enumerate() {
            let density = |bin: usize| {
                cloud.iter().map(|[value, weight]| weight * (-((value - centre(bin)) / height).powi(2)).exp()).sum()
            };
            let densities: Vec<f64> = (0..BINS).map(density).collect();
            let peak = densities.iter().copied().fold(0.0, f64::max);
            for (bin, density) in densities.into_iter().enumerate().filter(|(_, density)| *density > 0.02 * peak) {
                let corners = [-0.5, 0.5].map(|side| ((index + 1) as f64 + side, centre(bin) + side * height));
                chart.cells.push(Cell { corners, shade: (85.0 * (density / peak).sqrt()).round() / 100.0 });
            }
        }
        self.add_truth(&mut chart);
        if chart.lines.is_empty() {
            chart.line("mean", self.curve(|i| self.mean(i)));
        }
        chart
    }

    /// This component against `north`.
    pub fn plan(&self, north: &Self) -> Chart {
        let mut chart = Chart::new(format!("Series {}", self.series.name()), self.name, north.name);
        chart.log_y = false;
        chart.is_map = true;
        let path = |value: fn(&Self, usize) -> f64| {
            self.indices().map(|i| (value(self, i), value(north, i))).filter(|point| point.0.is_finite()).collect()
        };
        chart.line("estimate", path(Self::mean));
        chart.line("defender's x", path(Self::state));
        chart.reference("attacker's estimate", path(Self::actual));
        chart
    }
}

/// Two columns of x that look like a position in a plane: the first two that have a rate among the
/// others, or else the first two that are neither rates nor angles.
pub fn plane(data: &Dataset) -> Option<[usize; 2]> {
    let angles = data.layout().angles(Signal::State);
    let columns: Vec<usize> = (0..angles.len().min(12)).filter(|&i| !angles[i]).collect();
    let having = |test: &dyn Fn(usize) -> bool| columns.iter().copied().filter(|&i| test(i)).collect::<Vec<_>>();
    let positions = having(&|i| columns.iter().any(|&rate| data.is_rate_of(rate, i)));
    let others = having(&|i| !columns.iter().any(|&position| data.is_rate_of(i, position)));
    positions.first_chunk().or(others.first_chunk()).copied()
}

#[cfg(test)]
mod tests {
    use super::*;
    use dipf_data::Simulator;
    use dipf_filters::{ForwardKind, Seed};
    use dipf_systems::SystemSource;

    #[test]
    fn a_position_and_its_rate_are_no_plane() {
        let plane_of = |name| {
            let simulator = Simulator::new(SystemSource::open(name).unwrap().build().unwrap(), ForwardKind::Ekf.into());
            plane(&simulator.unwrap().dataset("", 10, Seed::new(0)).unwrap())
        };
        assert_eq!(["growth", "linear", "radar"].map(plane_of), [None, None, Some([0, 1])]);
    }
}
