use super::setters::setters;
use crate::error::{Error, Result};
use dipf_data::statistics::rounded;
use dipf_data::{
    DataError, Dataset, Guard, Input, Manoeuvre, Observer, Schema, Series, Setting, Signal, Simulator, Sources, Table,
    TrackOptions, Tracks, message,
};
use dipf_filters::{ForwardKind, Seed};
use dipf_systems::AnySystem;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

const DEFAULT_SERIES: usize = 1000;

/// Plays a defender against its attacker.
#[derive(Clone)]
pub struct Simulate {
    system: AnySystem,
    attacker: ForwardKind,
    series: Option<usize>,
    steps: Option<usize>,
    seed: u64,
    tracks: Vec<PathBuf>,
    track_options: TrackOptions,
    manoeuvres: Vec<Manoeuvre>,
    along: Option<Table>,
}

impl Simulate {
    /// A thousand series of the `system`'s own length, against an EKF.
    pub fn new(system: impl Into<AnySystem>) -> Self {
        Self {
            system: system.into(),
            attacker: ForwardKind::Ekf,
            series: None,
            steps: None,
            seed: 0,
            tracks: Vec::new(),
            track_options: TrackOptions::default(),
            manoeuvres: Vec::new(),
            along: None,
        }
    }

    /// Takes the defender's states from this table or dataset, and its inputs too if it has any.
    #[must_use]
    pub fn along(self, data: impl Into<Table>) -> Self {
        Self { along: Some(data.into()), ..self }
    }

    setters! {
        /// The attacker's filter.
        attacker: ForwardKind,
        /// The number of series. With tracks there is by default one for each piece of them.
        series: impl Into<Option<usize>>,
        /// Their length.
        steps: impl Into<Option<usize>>,
        /// The seed of all noise.
        seed: u64,
        /// GPX files, or CSV files of time, latitude and longitude, whose motion the defender follows.
        tracks: Vec<PathBuf>,
        /// What the defender flies on top of its random motion.
        manoeuvres: impl Into<Vec<Manoeuvre>>,
        /// How to read those tracks.
        track_options: TrackOptions,
    }

    /// The series, named by their numbers from 0, or as the given ones are.
    ///
    /// # Errors
    /// If the attacker cannot run on the system, a track is unfit, or the series exceed the memory.
    pub fn run(&self, observer: &dyn Observer) -> Result<Dataset> {
        let play = self.prepare(observer)?;
        let data = play.simulator.collect(play.count, |number| play.series(number), observer)?;
        play.report(observer);
        Ok(data)
    }

    /// Writes the series as CSV to `out`, in constant memory. It goes by the name `file`.
    pub(crate) fn write(&self, out: &mut dyn Write, file: &Path, observer: &dyn Observer) -> Result {
        let play = self.prepare(observer)?;
        let series = |number| observer.counting(play.simulator.steps(), || play.series(number));
        play.simulator.write(play.count, series, out, DataError::io("write", file))?;
        play.report(observer);
        Ok(())
    }

    /// Knows all that the job reads.
    pub(crate) fn guard(&self) -> Guard {
        Guard::default()
            .reading(Input::System, self.system.file())
            .reading(Input::Data, &self.tracks)
            .reading(Input::Data, self.along.iter().flat_map(Table::inputs))
    }

    fn prepare(&self, observer: &dyn Observer) -> Result<Play> {
        let sources = [!self.tracks.is_empty(), self.along.is_some(), !self.manoeuvres.is_empty()];
        if sources.into_iter().filter(|&is_given| is_given).count() > 1 {
            return Err(Error::usage("the defender follows tracks, given states or manoeuvres, and only one of them"));
        }
        let system = self.system.build()?;
        observer.warn_of(self.system.doubt());
        let spec = system.spec();
        let simulator = Simulator::new(system.clone(), self.attacker.into())?;
        let simulator =
            simulator.with_steps(self.steps.unwrap_or(spec.steps))?.with_manoeuvres(self.manoeuvres.clone())?;
        let motion = match &self.along {
            Some(table) => Motion::Given(Box::new(self.read_states(table, Schema::of_system(spec), observer)?)),
            None if self.tracks.is_empty() => Motion::Drawn,
            None => Motion::Tracks(self.read_tracks(&simulator, observer)?),
        };
        let usual_count = match &motion {
            Motion::Drawn => DEFAULT_SERIES,
            Motion::Tracks(tracks) => tracks.pieces(),
            Motion::Given(data) => data.series().len(),
        };
        Ok(Play {
            count: self.series.unwrap_or(usual_count),
            angles: Some(spec.state.angles.clone()).filter(|angles| angles == spec.estimate_angles()),
            simulator,
            motion,
            seed: Seed::new(self.seed),
            errors: AttackerErrors::default(),
        })
    }

    fn read_states(&self, table: &Table, schema: Schema, observer: &dyn Observer) -> Result<Dataset> {
        if self.series.is_some() || self.steps.is_some() {
            let settings = message![Setting::Series, " and ", Setting::Steps];
            return Err(Error::Usage(message!["given states have their own number and length; leave out ", settings]));
        }
        let mut reader =
            table.rows(Some(&schema.reading(&[Signal::State])))?.requiring(&[Signal::State, Signal::Input]);
        let data = reader.dataset()?;
        observer.progress(reader.understanding());
        observer.warn_of(reader.notes());
        Ok(data)
    }

    fn read_tracks(&self, simulator: &Simulator, observer: &dyn Observer) -> Result<Tracks> {
        if simulator.layout().width(Signal::State) != 4 {
            let need = " needs a system whose state is east, north and their rates, such as radar";
            return Err(Error::Usage(message![Setting::Tracks, need]));
        }
        let sources = Sources::find(&self.tracks)?;
        let tracks = Tracks::open(&sources, simulator.steps(), &self.track_options)?;
        observer.warn_of(tracks.notes().to_vec());
        observer.progress(tracks.understanding());
        if let Some(series) = self.series.filter(|&series| series < tracks.pieces()) {
            observer
                .warn(message![Setting::Series.to(series), format!(" leaves out {} pieces", tracks.pieces() - series)]);
        }
        Ok(tracks)
    }
}

/// Where the defender's states come from.
enum Motion {
    Drawn,
    Tracks(Tracks),
    Given(Box<Dataset>),
}

/// A simulation under way.
struct Play {
    simulator: Simulator,
    motion: Motion,
    count: usize,
    seed: Seed,
    /// Of x, if x̂ has its components.
    angles: Option<Vec<bool>>,
    errors: AttackerErrors,
}

impl Play {
    fn series(&self, number: usize) -> std::result::Result<Series, DataError> {
        let series = match &self.motion {
            Motion::Tracks(tracks) => tracks.simulate(&self.simulator, number, self.seed)?,
            Motion::Given(data) => self.simulator.follow(&data.series()[number], self.seed)?,
            Motion::Drawn => self.simulator.series(&number.to_string(), self.seed)?,
        };
        if let Some(angles) = &self.angles {
            self.errors.add(&series, angles);
        }
        Ok(series)
    }

    fn report(self, observer: &dyn Observer) {
        observer.warn_of(self.simulator.take_warnings());
        if self.angles.is_some() {
            observer.progress(self.errors.describe());
        }
    }
}

/// The sum of squares of x̂ − x in each component, and the number of steps.
#[derive(Default)]
struct AttackerErrors(Mutex<(Vec<f64>, usize)>);

impl AttackerErrors {
    fn add(&self, series: &Series, angles: &[bool]) {
        let (squares, steps) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        squares.resize(angles.len(), 0.0);
        *steps += series.steps();
        let pairs = series.values(Signal::Estimate).iter().zip(series.values(Signal::State));
        for ((&estimate, &state), i) in pairs.zip((0..angles.len()).cycle()) {
            squares[i] += dipf_filters::angle::difference(estimate, state, angles[i]).powi(2);
        }
    }

    fn describe(self) -> String {
        let (squares, steps) = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        let errors: Vec<String> = squares.iter().map(|sum| rounded((sum / steps as f64).sqrt())).collect();
        format!("the attacker's error (RMSE) in each component of x: {}", errors.join(", "))
    }
}
