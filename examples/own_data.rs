//! Builds a dataset from vectors, trains on it with an observer, stops, resumes, and smooths.

use dipf::{Config, Dataset, Event, Filter, Filtered, Layout, Observer, Series, Signal, Train};
use std::sync::atomic::{AtomicBool, Ordering};

/// One encounter, as a program of your own might hold it.
struct Flight {
    positions: Vec<f64>,
    /// Where the radar believed the aircraft to be.
    beliefs: Vec<f64>,
    /// Where it pointed.
    beams: Vec<f64>,
}

/// A weaving aircraft, and a radar whose belief lags behind its noisy plots.
fn fly(number: u32) -> Flight {
    let noise =
        |step: u32, source: u32| (f64::from(number * 7919 + step * 104_729 + source).powi(2) % 997.0 / 498.5) - 1.0;
    let mut flight = Flight { positions: Vec::new(), beliefs: Vec::new(), beams: Vec::new() };
    let mut belief = 0.0;
    for step in 0..40 {
        let position = 5.0 * (0.2 * f64::from(step) + f64::from(number)).sin();
        belief += 0.2 * (position + 8.0 * noise(step, 1) - belief);
        flight.positions.push(position);
        flight.beliefs.push(belief);
        flight.beams.push(belief + 2.0 * noise(step, 500));
    }
    flight
}

fn dataset(numbers: std::ops::Range<u32>) -> Result<Dataset, dipf::DataError> {
    let mut all = Vec::new();
    for number in numbers {
        let flight = fly(number);
        let mut series = Series::new(format!("flight-{number}"));
        for step in 0..flight.positions.len() {
            series.push(|signal| match signal {
                Signal::State => &flight.positions[step..=step],
                Signal::Estimate => &flight.beliefs[step..=step],
                Signal::Action => &flight.beams[step..=step],
                _ => &[],
            });
        }
        all.push(series);
    }
    // Each has one component, which is no angle.
    let signals = [Signal::State, Signal::Estimate, Signal::Action];
    Dataset::new(signals.into_iter().fold(Layout::default(), |layout, signal| layout.with(signal, vec![false])), all)
}

/// Prints what a job finds, and stops a run at its first validation from a given step on.
struct Reporter {
    last_step: usize,
    has_seen_enough: AtomicBool,
}

impl Reporter {
    fn until(last_step: usize) -> Self {
        Self { last_step, has_seen_enough: AtomicBool::new(false) }
    }
}

impl Observer for Reporter {
    fn notice(&self, event: Event) {
        match event {
            Event::Warning(warning) => eprintln!("warning: {warning}"),
            Event::Validation(validation) => {
                println!("step {}: RMSE {:.3}", validation.step, validation.rmse.unwrap_or(f64::NAN));
                self.has_seen_enough.store(validation.step >= self.last_step, Ordering::Relaxed);
            }
            _ => {}
        }
    }

    fn should_stop(&self) -> bool {
        self.has_seen_enough.load(Ordering::Relaxed)
    }
}

fn rmse(found: &[Filtered], data: &Dataset) -> f64 {
    let means = found.iter().flat_map(|series| &series.estimates).map(|estimate| estimate.mean[0]);
    let labels = data.series().iter().flat_map(|series| series.values(Signal::Estimate));
    let squares: Vec<f64> = means.zip(labels).map(|(mean, label)| (mean - label).powi(2)).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let config = Config::default().set("stages=[{ kind = 'individual', steps = 600, validations = 4 }]")?;
    let stopped = Train::new(config).data(&dataset(0..300)?).out(folder.path()).run(&Reporter::until(300))?;
    assert!(stopped.summary.is_none());

    println!("stopped, and going on");
    let reporter = Reporter::until(usize::MAX);
    let trained = Train::resuming(folder.path())?.run(&reporter)?;
    println!("{}", trained.summary.ok_or("the run was stopped")?);

    let fresh = dataset(300..350)?;
    let filter = Filter::learned(&trained.model);
    let filtered = rmse(&filter.run(&fresh, &reporter)?, &fresh);
    let smoothed = rmse(&filter.smooth().run(&fresh, &reporter)?, &fresh);
    println!("RMSE on fresh flights: {filtered:.3} filtered, {smoothed:.3} smoothed");
    assert!(smoothed < filtered);
    Ok(())
}
