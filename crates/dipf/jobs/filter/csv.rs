//! The columns of a file of estimates, and of one of particles.

use super::units::Units;
use dipf_data::{CsvWriter, Series, Signal};
use dipf_filters::{Estimate, Forecast, Outputs};
use std::io::{self, Write};

/// About as many spell a number, with its comma.
const BYTES_PER_NUMBER: usize = 22;

pub struct EstimateFormat {
    pub units: Units,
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

impl EstimateFormat {
    fn width(&self) -> usize {
        self.units.width()
    }

    fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.width()).flat_map(|i| (i..self.width()).map(move |j| [i, j]))
    }

    /// The components of the action that are not modes.
    fn numeric_actions(&self) -> Vec<usize> {
        (0..self.units.layout.width(Signal::Action)).filter(|&i| self.units.layout.category(i).is_none()).collect()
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
            for category in self.units.layout.categories() {
                header.extend(category.labels.iter().map(|label| format!("action_prob_{}_{label}", category.column)));
            }
        }
        if self.outputs.attacker_covariance {
            header.extend(self.pairs().map(|[i, j]| format!("attacker_cov_{i}_{j}")));
        }
        header.extend(self.outputs.missed.then(|| "missed".into()));
        header
    }

    pub fn particle_header(&self) -> Vec<String> {
        let fixed = ["series", "step", "particle", "weight"].map(String::from);
        fixed.into_iter().chain((0..self.width()).map(|i| format!("xhat_{i}"))).collect()
    }

    /// The converted `estimates` of a stretch that follows so many `earlier` steps.
    pub fn rows(&self, stretch: &Series, earlier: usize, estimates: &[Estimate]) -> Rows {
        let mut rows = Rows::default();
        // Growing would copy a wide table several times over.
        rows.estimates.reserve(estimates.len() * (self.width() + 2) * (self.width() + 3) / 2 * BYTES_PER_NUMBER);
        let mut table = CsvWriter::continuing(&mut rows.estimates);
        let mut particles = self.outputs.particles.then(|| CsvWriter::continuing(&mut rows.particles));
        for (index, estimate) in estimates.iter().enumerate() {
            let step = earlier + index + 1;
            let mut written = self.write(&mut table, stretch, index, step, estimate);
            if let Some(particles) = &mut particles {
                written = written.and(self.write_particles(particles, stretch.name(), step, estimate));
            }
            written.expect("memory takes any write");
        }
        drop((table, particles));
        rows
    }

    /// Writes the estimate for row `index` of a stretch, which is step `step` of its series.
    fn write(
        &self,
        table: &mut CsvWriter<impl Write>,
        stretch: &Series,
        index: usize,
        step: usize,
        estimate: &Estimate,
    ) -> io::Result<()> {
        table.text(stretch.name())?;
        table.count(step)?;
        for &mean in &estimate.mean {
            table.number(mean)?;
        }
        self.write_covariance(table, estimate.covariance.as_deref())?;
        table.number(estimate.ess)?;
        table.number(estimate.log_likelihood)?;
        if self.has_time {
            table.stamp(stretch.stamp(index))?;
        }
        if self.outputs.actions {
            self.write_forecast(table, estimate.forecast.as_ref())?;
        }
        if self.outputs.attacker_covariance {
            self.write_covariance(table, estimate.attacker_covariance.as_deref())?;
        }
        if self.outputs.missed {
            table.number(estimate.missed)?;
        }
        table.end_row()
    }

    fn write_covariance(&self, table: &mut CsvWriter<impl Write>, covariance: Option<&[f64]>) -> io::Result<()> {
        for [i, j] in self.pairs() {
            table.number(covariance.map(|covariance| covariance[i * self.width() + j]))?;
        }
        Ok(())
    }

    fn write_forecast(&self, table: &mut CsvWriter<impl Write>, forecast: Option<&Forecast>) -> io::Result<()> {
        let numbers = self.numeric_actions();
        for &i in &numbers {
            table.number(forecast.map(|forecast| forecast.mean[i]))?;
        }
        for [i, j] in upper_triangle(&numbers) {
            table.number(forecast.map(|forecast| forecast.covariance[i * forecast.mean.len() + j]))?;
        }
        for (mode, category) in self.units.layout.categories().iter().enumerate() {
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
            for &value in point {
                table.number(value)?;
            }
            table.end_row()?;
        }
        Ok(())
    }
}
