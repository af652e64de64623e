use crate::metrics::{Assessment, Scores};
use dipf_data::{DataError, Dataset, Observer, Series, Signal, memory};
use dipf_filters::{
    Estimate, Estimator, FilterError, ForwardFilter, ForwardSettings, InverseFilter, Outputs, Seed, Snapshot, System,
    Visible, copied,
};
use rayon::prelude::*;
use std::sync::Arc;

/// The most series in a task. A learned filter runs those of one task together.
const SERIES_PER_TASK: usize = 32;

/// Runs an inverse filter over every series, in parallel.
///
/// # Errors
/// If the filter exceeds the memory, or fails on a step.
pub fn run(estimator: &dyn Estimator, series: &[Series], seed: Seed) -> Result<Vec<Vec<Estimate>>, DataError> {
    run_on(estimator, series, Signal::Action, seed, &())
}

/// Runs an inverse filter over `data`, and scores it against the labels.
///
/// # Errors
/// As [`run`].
pub fn scores(estimator: &dyn Estimator, data: &Dataset, seed: Seed) -> Result<Scores, DataError> {
    Ok(scores_of(data, &run(estimator, data.series(), seed)?))
}

/// Scores the `estimates` of each series of `data` against its labels.
pub fn scores_of(data: &Dataset, estimates: &[Vec<Estimate>]) -> Scores {
    Assessment::new(data, Signal::Estimate, estimates).scores
}

/// As [`run`], for a filter that reads the signal `measured`.
///
/// # Errors
/// As [`run`], and if the `observer` stops it.
pub fn run_on(
    estimator: &dyn Estimator,
    series: &[Series],
    measured: Signal,
    seed: Seed,
    observer: &dyn Observer,
) -> Result<Vec<Vec<Estimate>>, DataError> {
    check_memory(estimator, rayon::current_num_threads())?;
    let visible: Vec<Visible> = series.iter().map(|one| measuring(one, measured)).collect();
    let run =
        |task: &[Visible]| observer.counting(task.iter().map(Visible::steps).sum(), || Ok(estimator.run(task, seed)?));
    let tasks: Vec<_> = tasks(&visible, rayon::current_num_threads()).into_par_iter().map(run).collect();
    Ok(tasks.into_iter().collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

/// Cuts the series into runs that are short enough for every thread to get some.
fn tasks<'a>(series: &'a [Visible<'a>], threads: usize) -> Vec<&'a [Visible<'a>]> {
    let share = series.iter().map(Visible::steps).sum::<usize>() / threads;
    // Tasks of one size, and as many for each thread, leave none idle at the end.
    let most = series.len().div_ceil(series.len().div_ceil(SERIES_PER_TASK).next_multiple_of(threads).max(1));
    let mut tasks = Vec::new();
    let mut rest = series;
    while let Some(first) = rest.first() {
        let mut rows = first.steps();
        let fits = |next: &&Visible| {
            rows += next.steps();
            rows <= share
        };
        let (task, later) = rest.split_at(1 + rest[1..].iter().take(most - 1).take_while(fits).count());
        tasks.push(task);
        rest = later;
    }
    tasks
}

pub(crate) fn measuring(series: &Series, measured: Signal) -> Visible<'_> {
    let states = series.values(Signal::State);
    Visible::new(series.name(), series.steps(), states, series.values(Signal::Input), series.values(measured))
        .with_images(series.visible().images().filter(|_| measured == Signal::Action))
}

/// Refuses to run so many `filters` at once if they cannot fit.
///
/// # Errors
/// If they exceed the memory.
pub fn check_memory(estimator: &dyn Estimator, filters: usize) -> Result<(), DataError> {
    memory::check("this filter", estimator.bytes_per_filter() as f64 * filters as f64, "give it fewer particles")
}

/// A forward filter behind the common interface. It takes y where an inverse filter takes the
/// action, and ignores x.
#[derive(Clone)]
pub struct Forward {
    system: Arc<dyn System>,
    settings: ForwardSettings,
    gives_particles: bool,
}

impl Forward {
    /// Refuses settings that cannot run on `system`.
    ///
    /// # Errors
    /// If they cannot.
    pub fn new(system: Arc<dyn System>, settings: ForwardSettings) -> Result<Self, FilterError> {
        settings.check(&*system)?;
        Ok(Self { system, settings, gives_particles: false })
    }

    fn begin(&self, seed: Seed) -> Result<Observing<'_>, FilterError> {
        Ok(Observing { filter: ForwardFilter::new(&*self.system, self.settings, seed)?, source: self })
    }
}

struct Observing<'a> {
    filter: ForwardFilter<'a>,
    source: &'a Forward,
}

impl InverseFilter for Observing<'_> {
    fn step(&mut self, _: &[f64], input: &[f64], observation: &[f64]) -> Result<Estimate, FilterError> {
        let mut estimate = self.filter.step(observation, input)?;
        if self.source.gives_particles {
            estimate.particles = self.filter.particles();
        }
        Ok(estimate)
    }

    fn copy<'a>(&self) -> Result<Box<dyn InverseFilter + 'a>, FilterError>
    where
        Self: 'a,
    {
        copied(self, self.source.begin(Seed::new(0))?)
    }

    fn snapshot(&self) -> Result<Snapshot, FilterError> {
        Ok(self.filter.snapshot())
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), FilterError> {
        self.filter.restore(snapshot)
    }
}

impl Estimator for Forward {
    fn start(&self, seed: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(Box::new(self.begin(seed)?))
    }

    fn with_outputs(&self, outputs: Outputs) -> Result<Box<dyn Estimator>, FilterError> {
        let mut offered = Outputs::default();
        offered.particles = self.settings.kind.uses_particles();
        outputs.check(&format!("the forward filter {}", self.settings.kind), offered)?;
        Ok(Box::new(Self { gives_particles: outputs.particles, ..self.clone() }))
    }

    fn bytes_per_filter(&self) -> u64 {
        self.settings.bytes_per_filter(&*self.system)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_series_are_spread_over_all_threads() {
        let series = [Visible::new("", 200, &[], &[], &[]); 16];
        for threads in [1, 2, 4, 16] {
            assert_eq!(
                tasks(&series, threads).iter().map(|task| task.len()).collect::<Vec<_>>(),
                vec![16 / threads; threads]
            );
        }
    }
}
