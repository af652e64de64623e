//! The columns of a file of estimates, and of one of particles.

use dipf_data::{CsvWriter, Layout, Series, Signal};
use dipf_filters::{Estimate, Forecast, Outputs};
use std::io::{self, Write};

#[derive(Clone)]
pub struct Columns {
    /// For each component of an estimate, what turns it into the file's unit.
    pub units: Vec<f64>,
    /// The file's layout, and the signal whose likelihood the filter gives.
    pub layout: Layout,
    pub measured: Signal,
    pub has_time: bool,
    pub outputs: Outputs,
}

/// Some rows of each file, as CSV.
#[derive(Default)]
pub struct Rows {
    pub estimates: Vec<u8>,
    pub particles: Vec<u8>,
}

fn upper_triangle(components: &[usize]) -> impl Iterator<Item = [usize; 2]> {
    components.iter().enumerate().flat_map(|(place, &i)| components[place..].iter().map(move |&j| [i, j]))
}

impl Columns {
    pub fn width(&self) -> usize {
        self.units.len()
    }

    fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.width()).flat_map(|i| (i..self.width()).map(move |j| [i, j]))
    }

    /// The components of the action that are not modes.
    fn numeric_actions(&self) -> Vec<usize> {
        (0..self.layout.width(Signal::Action)).filter(|&i| self.layout.category(i).is_none()).collect()
    }

    pub fn header(&self) -> Vec<String> {
        let mut header = vec!["series".into(), "step".into()];
        header.extend((0..self.width()).map(|i| format!("mean_{i}")));
        header.extend(self.pairs().map(|[i, j]| format!("cov_{i}_{j}")));
        header.extend(["ess".into(), "log_lik".into()]);
        // What is optional comes last, so that the other columns are where they are without it.
        header.extend(self.has_time.then(|| "time".into()));
        if self.outputs.actions {
            let numbers = self.numeric_actions();
            header.extend(numbers.iter().map(|i| format!("action_mean_{i}")));
            header.extend(upper_triangle(&numbers).map(|[i, j]| format!("action_cov_{i}_{j}")));
            for category in self.layout.categories() {
                header.extend(category.labels.iter().map(|label| format!("action_prob_{}_{label}", category.column)));
            }
        }
        if self.outputs.attacker_covariance {
            header.extend(self.pairs().map(|[i, j]| format!("attacker_cov_{i}_{j}")));
        }
        header
    }

    pub fn particle_header(&self) -> Vec<String> {
        let fixed = ["series", "step", "particle", "weight"].map(String::from);
        fixed.into_iter().chain((0..self.width()).map(|i| format!("xhat_{i}"))).collect()
    }

    /// The `estimates` of a stretch that follows so many `earlier` steps.
    pub fn rows(&self, stretch: &Series, earlier: usize, estimates: &[Estimate]) -> Rows {
        let mut rows = Rows::default();
        let mut table = CsvWriter::continuing(&mut rows.estimates);
        let mut particles = self.outputs.particles.then(|| CsvWriter::continuing(&mut rows.particles));
        for (index, estimate) in estimates.iter().enumerate() {
            let step = earlier + index + 1;
            let mut written = self.write(&mut table, stretch, [index, step], estimate);
            if let Some(particles) = &mut particles {
                written = written.and(self.write_particles(particles, stretch.name(), step, estimate));
            }
            written.expect("memory takes any write");
        }
        drop((table, particles));
        rows
    }

    /// A step's term, in the file's units.
    pub fn log_likelihood(&self, estimate: &Estimate, measurement: &[f64]) -> Option<f64> {
        let shift = self.layout.log_density_shift(self.measured, measurement);
        estimate.log_likelihood.map(|term| if term == 0.0 { term } else { term + shift })
    }

    /// Writes the estimate for row `index` of a stretch, which is step `step` of its series.
    fn write(
        &self,
        table: &mut CsvWriter<impl Write>,
        stretch: &Series,
        [index, step]: [usize; 2],
        estimate: &Estimate,
    ) -> io::Result<()> {
        table.text(stretch.name())?;
        table.count(step)?;
        for (mean, unit) in estimate.mean.iter().zip(&self.units) {
            table.number(mean * unit)?;
        }
        self.write_covariance(table, estimate.covariance.as_deref())?;
        table.number(estimate.ess)?;
        table.number(self.log_likelihood(estimate, stretch.row(self.measured, index)))?;
        if self.has_time {
            table.stamp(stretch.stamp(index))?;
        }
        if self.outputs.actions {
            self.write_forecast(table, estimate.forecast.as_ref())?;
        }
        if self.outputs.attacker_covariance {
            self.write_covariance(table, estimate.attacker_covariance.as_deref())?;
        }
        table.end_row()
    }

    fn write_covariance(&self, table: &mut CsvWriter<impl Write>, covariance: Option<&[f64]>) -> io::Result<()> {
        for [i, j] in self.pairs() {
            let unit = self.units[i] * self.units[j];
            table.number(covariance.map(|covariance| covariance[i * self.width() + j] * unit))?;
        }
        Ok(())
    }

    fn write_forecast(&self, table: &mut CsvWriter<impl Write>, forecast: Option<&Forecast>) -> io::Result<()> {
        let numbers = self.numeric_actions();
        let unit = |i: usize| self.layout.unit(Signal::Action, i);
        for &i in &numbers {
            table.number(forecast.map(|forecast| forecast.mean[i] * unit(i)))?;
        }
        for [i, j] in upper_triangle(&numbers) {
            table.number(
                forecast.map(|forecast| forecast.covariance[i * forecast.mean.len() + j] * (unit(i) * unit(j))),
            )?;
        }
        for (mode, category) in self.layout.categories().iter().enumerate() {
            for label in 0..category.labels.len() {
                table.number(forecast.map(|forecast| forecast.probabilities[mode][label]))?;
            }
        }
        Ok(())
    }

    fn write_particles(
        &self,
        table: &mut CsvWriter<impl Write>,
        series: &str,
        step: usize,
        estimate: &Estimate,
    ) -> io::Result<()> {
        let Some(particles) = &estimate.particles else { return Ok(()) };
        for (number, (point, &weight)) in particles.points.chunks(self.width()).zip(&particles.weights).enumerate() {
            table.text(series)?;
            table.count(step)?;
            table.count(number)?;
            table.number(weight)?;
            for (value, unit) in point.iter().zip(&self.units) {
                table.number(value * unit)?;
            }
            table.end_row()?;
        }
        Ok(())
    }
}
