use super::setters::setters;
use crate::error::{Error, Result};
use dipf_data::{Glitches, Guard, Input, Observer, Schema, Setting, Signal, Table, files, message};
use dipf_eval::{Destination, Identification, Inquiry, Provenance};
use dipf_filters::{ForwardKind, ForwardSettings, Seed, System};
use dipf_systems::SystemSource;
use std::path::PathBuf;

/// Finds the attacker's filter and its parameters from its actions. It reads no label.
#[derive(Debug, Clone)]
pub struct Identify {
    system: SystemSource,
    assume: Vec<ForwardKind>,
    fit: Vec<String>,
    particles: Option<usize>,
    seed: u64,
    out: Option<PathBuf>,
    report: Option<PathBuf>,
    figures: Option<PathBuf>,
}

impl Identify {
    /// Ranks the usual candidates on the `system`, and fits no parameter.
    pub fn new(system: SystemSource) -> Self {
        Self {
            system,
            assume: Vec::new(),
            fit: Vec::new(),
            particles: None,
            seed: 0,
            out: None,
            report: None,
            figures: None,
        }
    }

    /// The parameters to fit, such as `attacker.process_noise`. Each starts at the system's value.
    #[must_use]
    pub fn fit(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.fit = names.into_iter().map(|name| name.as_ref().trim().to_owned()).collect();
        self
    }

    setters! {
        /// The candidates for the attacker's filter.
        assume: impl Into<Vec<ForwardKind>>,
        /// The particles of the final fit.
        particles: impl Into<Option<usize>>,
        /// The seed of the filters' noise.
        seed: u64,
        /// A TOML file to write, with the best candidate's system.
        out: impl Into<Option<PathBuf>>,
        /// A page to write, with the likelihood along each parameter.
        report: impl Into<Option<PathBuf>>,
        /// A folder for each of that page's figures as SVG, with its numbers as CSV.
        figures: impl Into<Option<PathBuf>>,
    }

    /// Fits and ranks the candidates.
    ///
    /// # Errors
    /// If a parameter or a candidate does not suit the system, the data does not, or a file cannot be written.
    pub fn run(&self, data: impl Into<Table>, observer: &dyn Observer) -> Result<Identification> {
        let table = data.into();
        let found = self.find(&table, observer)?;
        self.save(&found, &table, observer)?;
        Ok(found)
    }

    pub(crate) fn find(&self, table: &Table, observer: &dyn Observer) -> Result<Identification> {
        let system = self.system.build()?;
        self.check(&*system, table)?;
        observer.warn_of(self.system.doubt());
        let mut reader = table.rows(Some(&Schema::of_system(system.spec())))?;
        let mut data = reader.dataset()?;
        observer.progress(reader.understanding());
        observer.warn_of(reader.notes());
        observer.warn_of(Glitches::screen(
            &mut data,
            &[Signal::State, Signal::Action],
            &table.name(),
            &reader.column_names(),
        ));

        let mut inquiry = Inquiry::new(self.system.clone());
        inquiry.assume.clone_from(&self.assume);
        inquiry.fit.clone_from(&self.fit);
        inquiry.particles = self.particles;
        inquiry.seed = Seed::new(self.seed);
        inquiry.traces = self.destination(table)?.is_wanted();
        inquiry.action_names = reader.column_names().a;
        let found = inquiry.run(&data, observer)?;
        observer.warn_of(found.warnings.clone());
        Ok(found)
    }

    pub(crate) fn save(&self, found: &Identification, table: &Table, observer: &dyn Observer) -> Result {
        if let Some(file) = &self.out {
            files::write(file, found.candidates[0].to_toml()?)?;
        }
        let destination = self.destination(table)?;
        if destination.is_wanted() {
            let provenance = Provenance { data: table.name(), system: Some(self.system.describe()), checkpoint: None };
            found.write_page(&provenance, destination, observer)?;
        }
        Ok(())
    }

    fn check(&self, system: &dyn System, table: &Table) -> Result {
        for name in &self.fit {
            self.system.parameter(name).map_err(|cause| Error::wrong(Setting::Fit, cause))?;
        }
        for &kind in &self.assume {
            let runs = ForwardSettings::from(kind).check(system);
            runs.map_err(|cause| Error::Usage(message![Setting::Assume.to(kind), format!(": {cause}")]))?;
        }
        self.destination(table).map(drop)
    }

    fn destination(&self, table: &Table) -> Result<Destination> {
        let guard = Guard::default().reading(Input::Data, table.inputs()).reading(Input::System, self.system.file());
        let guard = guard.writing(Setting::Out, self.out.as_deref()).map_err(Error::Usage)?;
        let guard = guard.writing(Setting::Report, self.report.as_deref()).map_err(Error::Usage)?;
        Ok(Destination { page: self.report.clone(), figures: self.figures.clone(), guard })
    }
}
