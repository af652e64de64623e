use crate::player::{Player, Turn};
use crate::warnings::StepWarnings;
use crate::{DataError, Dataset, DatasetWriter, Layout, Manoeuvre, Observer, Series, Signal, memory};
use dipf_filters::{FilterError, ForwardSettings, Map, Moment, Scene, Seed, Stream, System, draw, limits};
use rayon::prelude::*;
use std::sync::Arc;

/// About as many rows as are simulated before they are written.
const ROWS_AT_ONCE: usize = 1 << 16;

/// Plays a defender and an attacker against each other.
#[derive(Clone)]
pub struct Simulator {
    system: Arc<dyn System>,
    attacker: ForwardSettings,
    steps: usize,
    manoeuvres: Vec<Manoeuvre>,
    warnings: Arc<StepWarnings>,
}

impl Simulator {
    /// Series of the system's own length, with this attacker.
    ///
    /// # Errors
    /// If that filter cannot run on `system`.
    pub fn new(system: Arc<dyn System>, attacker: ForwardSettings) -> Result<Self, DataError> {
        attacker.check(&*system)?;
        let bytes = attacker.bytes_per_filter(&*system) as f64 * rayon::current_num_threads() as f64;
        memory::check("the attacker's filter", bytes, "give it fewer particles")?;
        Ok(Self { steps: system.spec().steps, system, attacker, manoeuvres: Vec::new(), warnings: Arc::default() })
    }

    /// Sets the series' length.
    ///
    /// # Errors
    /// If it is zero or above the limit.
    pub fn with_steps(self, steps: usize) -> Result<Self, DataError> {
        limits::check("the number of steps", steps, limits::STEPS)?;
        Ok(Self { steps, ..self })
    }

    /// Has the defender fly these on top of its random motion.
    ///
    /// # Errors
    /// If one is not finite, or lies outside the series.
    #[doc(hidden)]
    pub fn with_manoeuvres(self, manoeuvres: Vec<Manoeuvre>) -> Result<Self, DataError> {
        for manoeuvre in &manoeuvres {
            manoeuvre.check(self.steps)?;
        }
        Ok(Self { manoeuvres, ..self })
    }

    /// The same length and the same tally of warnings, for another system or attacker.
    #[doc(hidden)]
    #[must_use]
    pub fn changed(&self, system: Arc<dyn System>, attacker: ForwardSettings) -> Self {
        Self { system, attacker, ..self.clone() }
    }

    /// The series' length.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// A line for each kind of trouble that the attacker's filter has met since the last call, such
    /// as an update that it skipped.
    pub fn take_warnings(&self) -> Vec<String> {
        self.warnings.take("the attacker's filter")
    }

    /// The layout of what it makes.
    pub fn layout(&self) -> Layout {
        Layout::of_system(self.system.spec())
    }

    /// Refuses to hold `count` series at once if they cannot fit.
    ///
    /// # Errors
    /// If they exceed the machine's memory.
    pub fn check_memory(&self, count: usize) -> Result<(), DataError> {
        let layout = self.layout();
        let row: usize = Signal::ALL.iter().map(|&signal| layout.width(signal)).sum();
        let bytes = count as f64 * (16.0 * (row * self.steps) as f64 + 200.0);
        memory::check(
            &format!("simulating {count} series of {} steps", self.steps),
            bytes,
            "ask for fewer or shorter series",
        )
    }

    /// `count` series in parallel, named `prefix` and a number from 0.
    ///
    /// # Errors
    /// If they exceed the memory, and as [`series`](Self::series).
    pub fn dataset(&self, prefix: &str, count: usize, seed: Seed) -> Result<Dataset, DataError> {
        self.collect(count, |number| self.series(&format!("{prefix}{number}"), seed), &())
    }

    /// Holds the series that `make` gives for 0 to `count`, which are made in parallel.
    #[doc(hidden)]
    pub fn collect(
        &self,
        count: usize,
        make: impl Fn(usize) -> Result<Series, DataError> + Sync,
        observer: &dyn Observer,
    ) -> Result<Dataset, DataError> {
        self.check_memory(count)?;
        let counted = |number| observer.counting(self.steps, || make(number));
        let series: Vec<_> = (0..count).into_par_iter().map(counted).collect();
        Dataset::new(self.layout(), series.into_iter().collect::<Result<_, _>>()?)
    }

    /// Writes the series that `make` gives for 0 to `count`, in parallel and in constant memory.
    ///
    /// # Errors
    /// If `make` or writing fails.
    pub fn write(
        &self,
        count: usize,
        make: impl Fn(usize) -> Result<Series, DataError> + Sync,
        out: impl std::io::Write,
        failed: impl Fn(std::io::Error) -> DataError,
    ) -> Result<(), DataError> {
        let at_once = (ROWS_AT_ONCE / self.steps).max(rayon::current_num_threads());
        self.check_memory(at_once.min(count))?;
        let has_scans = self.system.spec().attacker.custom().is_some_and(|custom| custom.spec().scan_angles.is_some());
        let mut writer = DatasetWriter::with_scans(out, &self.layout(), has_scans).map_err(&failed)?;
        for first in (0..count).step_by(at_once) {
            let batch: Vec<_> = (first..count.min(first.saturating_add(at_once))).into_par_iter().map(&make).collect();
            writer.write(&batch.into_iter().collect::<Result<Vec<_>, _>>()?).map_err(&failed)?;
        }
        Ok(())
    }

    /// One series. It depends on the seed and its name alone.
    ///
    /// # Errors
    /// If the system or the attacker's filter gives a number that is not finite.
    pub fn series(&self, name: &str, seed: Seed) -> Result<Series, DataError> {
        self.play(name, None, None, seed)
    }

    /// One series in which the defender follows `path`, a state per step.
    ///
    /// # Errors
    /// If `path` is not whole states, and as [`series`](Self::series).
    pub fn along(&self, name: &str, path: &[f64], seed: Seed) -> Result<Series, DataError> {
        let n = self.system.spec().state.dimension();
        if path.is_empty() || !path.len().is_multiple_of(n) {
            return Err(DataError::Refused(format!("a path must be whole states of {n} components")));
        }
        self.play(name, Some(path), None, seed)
    }

    /// What this attacker would have done along the x and u of `series`, with the same gaps in its actions.
    ///
    /// # Errors
    /// If the series does not have the system's widths, and as [`series`](Self::series).
    #[doc(hidden)]
    pub fn replay(&self, series: &Series, seed: Seed) -> Result<Series, DataError> {
        FilterError::check_width("u", series.row(Signal::Input, 0), self.system.spec().inputs)?;
        let mut replayed = self.follow(series, seed)?;
        for (action, real) in replayed.values_mut(Signal::Action).iter_mut().zip(series.values(Signal::Action)) {
            if real.is_nan() {
                *action = f64::NAN;
            }
        }
        Ok(replayed)
    }

    /// One series along the x of `series`, and its u too if it has that.
    ///
    /// # Errors
    /// If those do not have the system's widths, and as [`series`](Self::series).
    #[doc(hidden)]
    pub fn follow(&self, series: &Series, seed: Seed) -> Result<Series, DataError> {
        let spec = self.system.spec();
        FilterError::check_width("x", series.row(Signal::State, 0), spec.state.dimension())?;
        let inputs = Some(series.values(Signal::Input)).filter(|inputs| !inputs.is_empty());
        if inputs.is_some() {
            FilterError::check_width("u", series.row(Signal::Input, 0), spec.inputs)?;
        }
        self.play(series.name(), Some(series.values(Signal::State)), inputs, seed)
    }

    /// The state that follows the one `before`.
    fn fly(&self, before: &[f64], at: Moment, world: &mut Stream) -> Result<Vec<f64>, FilterError> {
        let mut state = draw(&*self.system, Map::Transition, before, at.before(), world)?;
        for manoeuvre in &self.manoeuvres {
            manoeuvre.apply(&*self.system, before, at, &mut state)?;
        }
        Ok(state)
    }

    fn play(&self, name: &str, path: Option<&[f64]>, inputs: Option<&[f64]>, seed: Seed) -> Result<Series, DataError> {
        let system = &*self.system;
        let spec = self.system.spec();
        let seed = seed.named("simulate").named(name);
        // The world has its own stream, so every attacker meets the same defender.
        let mut world = seed.named("world").stream();
        let mut attacker = Player::new(system, self.attacker, seed.named("attacker"))?;
        let n = spec.state.dimension();
        let mut state = vec![0.0; n];
        let mut input = vec![0.0; spec.inputs];
        match path {
            Some(path) => state.copy_from_slice(&path[..n]),
            None => spec.true_start.sample(&mut world, &mut state),
        }

        let mut series = Series::new(name);
        for step in 1..=path.map_or(self.steps, |path| path.len() / n) {
            match inputs {
                Some(inputs) => input.copy_from_slice(&inputs[(step - 1) * spec.inputs..][..spec.inputs]),
                None => system.draw_input(step, &state, &mut world, &mut input),
            }
            if !input.iter().all(|value| value.is_finite()) {
                let cause = format!("the inputs of `{}`, or their noise, are not defined at {state:?}", spec.name);
                return Err(FilterError::Invalid(cause).at(name, step).into());
            }
            let at = Moment::new(step, &input);
            state = match path {
                Some(path) => path[(step - 1) * n..][..n].to_vec(),
                None => self.fly(&state, at, &mut world).map_err(|error| error.at(name, step))?,
            };
            let Turn { observation, estimate, action, scan } =
                attacker.play(Scene::new(&state, at), &mut world).map_err(|error| error.at(name, step))?;
            self.warnings.record(name, step, &estimate);
            series.scans.extend(scan);
            series.push(|signal| match signal {
                Signal::State => &state,
                Signal::Input => &input,
                Signal::Observation => &observation,
                Signal::Estimate => &estimate.mean,
                Signal::Action => &action,
            });
        }
        Ok(series)
    }
}
