//! Estimates as arrays, for a program that holds its data in memory.

use super::job::FilterJob;
use super::table::Columns;
use super::watch::Watch;
use crate::running::run_on;
use dipf_data::{Category, DataError, HeldData, Series, Signal, memory};
use dipf_filters::Estimate;

/// One quantity at every step, in the data's own units. It is NaN at a step that has none.
pub struct Array {
    /// As in a file of estimates, without the components' numbers.
    pub name: String,
    /// That of one step.
    pub shape: Vec<usize>,
    /// Step after step.
    pub values: Vec<f64>,
}

/// What a filter found.
pub struct Arrays {
    /// Those that any step has.
    pub arrays: Vec<Array>,
    /// The modes whose probabilities are among them.
    pub modes: Vec<Category>,
}

/// An estimate, and the measurement that it took in.
pub(super) struct Found<'a> {
    pub estimate: &'a Estimate,
    pub measurement: &'a [f64],
}

fn outer(units: &[f64]) -> Vec<f64> {
    units.iter().flat_map(|row| units.iter().map(move |column| row * column)).collect()
}

/// The `part` of each row, times the `units` of its entries.
fn gather<'a, P: AsRef<[f64]>>(
    rows: &[Found<'a>],
    name: &str,
    shape: &[usize],
    units: &[f64],
    part: impl Fn(&Found<'a>) -> Option<P>,
) -> Option<Array> {
    rows.iter().find_map(&part)?;
    let mut values = Vec::with_capacity(rows.len() * units.len());
    for row in rows {
        match part(row) {
            Some(own) => values.extend(own.as_ref().iter().zip(units).map(|(value, unit)| value * unit)),
            None => values.extend(units.iter().map(|_| f64::NAN)),
        }
    }
    Some(Array { name: name.into(), shape: shape.into(), values })
}

impl Columns {
    pub(super) fn arrays(&self, rows: &[Found]) -> Arrays {
        let n = self.width();
        let m = self.layout.width(Signal::Action);
        let squared = outer(&self.units);
        let action_units: Vec<f64> = (0..m).map(|i| self.layout.unit(Signal::Action, i)).collect();
        let mut arrays = vec![
            gather(rows, "mean", &[n], &self.units, |row| Some(&row.estimate.mean)),
            gather(rows, "cov", &[n, n], &squared, |row| row.estimate.covariance.as_ref()),
            gather(rows, "ess", &[], &[1.0], |row| Some([row.estimate.ess?])),
            gather(rows, "log_lik", &[], &[1.0], |row| Some([self.log_likelihood(row.estimate, row.measurement)?])),
            gather(rows, "attacker_cov", &[n, n], &squared, |row| row.estimate.attacker_covariance.as_ref()),
            gather(rows, "action_mean", &[m], &action_units, |row| Some(&row.estimate.forecast.as_ref()?.mean)),
            gather(rows, "action_cov", &[m, m], &outer(&action_units), |row| {
                Some(&row.estimate.forecast.as_ref()?.covariance)
            }),
        ];
        let modes = if self.outputs.actions { self.layout.categories().to_vec() } else { Vec::new() };
        for (mode, Category { column, labels }) in modes.iter().enumerate() {
            let name = format!("action_prob_{column}");
            arrays.push(gather(rows, &name, &[labels.len()], &vec![1.0; labels.len()], |row| {
                Some(&row.estimate.forecast.as_ref()?.probabilities[mode])
            }));
        }
        Arrays { arrays: arrays.into_iter().flatten().chain(self.clouds(rows)).collect(), modes }
    }

    /// A cloud that has lost particles is filled up with its mean, at no weight.
    fn clouds(&self, rows: &[Found]) -> Vec<Array> {
        let sizes = rows.iter().filter_map(|row| Some(row.estimate.particles.as_ref()?.weights.len()));
        let Some(count) = sizes.max() else { return Vec::new() };
        let n = self.width();
        let mut points = Vec::with_capacity(rows.len() * count * n);
        let mut weights = Vec::with_capacity(rows.len() * count);
        for Found { estimate, .. } in rows {
            let cloud = estimate.particles.iter();
            let own = cloud.clone().flat_map(|cloud| &cloud.points).chain(estimate.mean.iter().cycle());
            points.extend(own.zip(self.units.iter().cycle()).take(count * n).map(|(value, unit)| value * unit));
            weights.extend(cloud.flat_map(|cloud| &cloud.weights).chain(std::iter::repeat(&0.0)).take(count));
        }
        vec![
            Array { name: "particles".into(), shape: vec![count, n], values: points },
            Array { name: "weights".into(), shape: vec![count], values: weights },
        ]
    }
}

impl FilterJob {
    /// Filters data that is in memory, under its own names. The rows are in the order of [`HeldData::data`].
    ///
    /// # Errors
    /// If the data does not fit the filter, a step fails, or the estimates exceed the memory.
    pub fn over_held(&self, held: &HeldData, warn: &mut dyn FnMut(String)) -> Result<Arrays, DataError> {
        let (reader, columns) = self.admit(held.reader()?)?;
        let data = held.through(reader, warn)?;
        let measured = self.subject.measured;
        self.check_room(data.series(), &columns)?;
        let estimates = run_on(&*self.subject.estimator, data.series(), measured, self.seed)?;
        let mut rows = Vec::with_capacity(estimates.iter().map(Vec::len).sum());
        for (series, estimates) in data.series().iter().zip(&estimates) {
            let found = |(index, estimate)| Found { estimate, measurement: series.row(measured, index) };
            rows.extend(estimates.iter().enumerate().map(found));
        }
        let watch = || {
            let mut watch = Watch::with_caveats(self.subject.profile.as_ref());
            for (series, estimates) in data.series().iter().zip(&estimates) {
                watch.observe_series(series, estimates);
            }
            watch.finish();
            watch.messages
        };
        let (warnings, arrays) = rayon::join(watch, || columns.arrays(&rows));
        self.subject.reordered(held.found_names()).into_iter().chain(warnings).for_each(warn);
        // Nobody has to wait while their many small vectors are freed.
        rayon::spawn(move || drop(estimates));
        Ok(arrays)
    }

    fn check_room(&self, all: &[Series], columns: &Columns) -> Result<(), DataError> {
        let mut numbers = 2 * columns.width().pow(2) + 16;
        if columns.outputs.particles {
            // Only a step shows how many particles a filter has.
            let mut first = Series::new(all[0].name());
            first.push(|signal| all[0].row(signal, 0));
            let found = run_on(&*self.subject.estimator, &[first], self.subject.measured, self.seed)?;
            numbers += found[0][0].particles.as_ref().map_or(0, |cloud| cloud.points.len() + cloud.weights.len());
        }
        let rows: usize = all.iter().map(Series::steps).sum();
        // Each number is held twice for a moment.
        memory::check("holding these estimates", 16.0 * numbers as f64 * rows as f64, "filter fewer series at once")
    }
}
