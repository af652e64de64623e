use super::console::{self, Audience};
use super::failure::{Failure, Outcome};
use super::options::{Columns, Global, Parameters, choice, count, data_to_read, open_system};
use crate::{ColumnNames, ForwardKind, ForwardSettings, Layout, Seed, Signal};
use dipf_data::{HeldData, RowReader, files};
use dipf_eval::{Identification, Provenance};
use std::path::{Path, PathBuf};

/// Find the attacker's filter and its parameters from its actions, without labels
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf identify log.csv --system growth --assume ekf,ukf,pf --fit sensor_noise
  dipf identify log.csv --system mine.toml --fit attacker.process_noise --out fitted.toml --report fit.html")]
pub struct Identify {
    /// The dataset: files, a folder, or - for standard input
    #[arg(value_name = "DATA.csv", required = true)]
    data: Vec<PathBuf>,
    /// The system: growth, bearing, gamma, linear, radar, or a TOML file
    #[arg(long, value_name = "S")]
    system: String,
    #[command(flatten)]
    parameters: Parameters,
    /// The candidates for the attacker's filter [default: kf or else ekf,ukf; pf; fixed-gain and imm if the system has them]
    #[arg(long, value_name = "A,…", value_delimiter = ',', value_parser = choice::<ForwardKind>)]
    assume: Vec<ForwardKind>,
    /// The parameters to fit, such as sensor_noise or attacker.process_noise; each starts at the system's value
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    fit: Vec<String>,
    /// The particles of the final fit; the search has a sixth of them [default: 40 to 600, by the candidate's cost]
    #[arg(long, value_name = "N", value_parser = count)]
    particles: Option<usize>,
    /// The seed of the filters' noise
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a page with the likelihood along each parameter
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the best candidate's system, for `filter` and `train`
    #[arg(long, value_name = "FILE.toml")]
    out: Option<PathBuf>,
    #[command(flatten)]
    columns: Columns,
}

impl Identify {
    pub fn run(self, global: &Global) -> Outcome {
        self.find(None, global, |found| console::print_result(found, self.json))
    }

    /// Identifies the attacker, and has the result shown. Data that is `held` takes the place of the files.
    pub fn find<T>(
        &self,
        held: Option<&HeldData>,
        audience: &dyn Audience,
        show: impl FnOnce(&Identification) -> Outcome<T>,
    ) -> Outcome<T> {
        let source = self.parameters.apply(open_system(&self.system)?)?;
        let system = source.build()?;
        let fit: Vec<String> = self.fit.iter().map(|name| name.trim().to_owned()).collect();
        for name in &fit {
            source.parameter(name).map_err(|cause| Failure::usage(format!("--fit: {cause}")))?;
        }
        for &kind in &self.assume {
            ForwardSettings::from(kind)
                .check(&*system)
                .map_err(|cause| Failure::usage(format!("--assume {kind}: {cause}")))?;
        }
        self.check_outputs()?;
        let outputs = [("--out", self.out.as_deref()), ("--report", self.report.as_deref())];
        let given = data_to_read(&self.data, &self.columns, held, &outputs)?;
        let (sources, names) = given.ok_or_else(|| Failure::usage("name the data"))?;
        let own = Layout::of_system(system.spec());
        let mut reader = RowReader::open(&sources, &names, &ColumnNames::default())?
            .requiring(&[Signal::State, Signal::Input])
            .expecting(&own)?;
        for signal in [Signal::State, Signal::Input, Signal::Action] {
            let owner = format!("the system `{}`", system.spec().name);
            reader.layout().check_width(signal, own.width(signal), &owner).map_err(|cause| reader.error(cause))?;
        }
        let data = reader.dataset()?;
        for note in reader.notes() {
            audience.warn(note);
        }
        audience.progress(reader.understanding());

        let provenance = Provenance { data: sources.name(), system: Some(source.describe()), checkpoint: None };
        let mut job = dipf_eval::Identify::new(source);
        job.assume.clone_from(&self.assume);
        job.fit = fit;
        job.particles = self.particles;
        job.seed = Seed::new(self.seed);
        job.traces = self.report.is_some();
        job.action_names = reader.column_names().a;
        let found = job.run(&data, &mut |step| audience.progress(step))?;
        // The result is printed whether or not a file can be written.
        let printed = show(&found);
        for warning in &found.warnings {
            audience.warn(warning.clone());
        }
        if let Some(file) = &self.out {
            files::write(file, found.candidates[0].to_toml()?)?;
        }
        if let Some(file) = &self.report {
            found.write_page(&provenance, file)?;
        }
        printed
    }

    fn check_outputs(&self) -> Outcome {
        let mut taken = vec![Path::new(&self.system)];
        for file in self.out.iter().chain(&self.report) {
            if taken.iter().any(|other| console::is_same_place(file, other)) {
                return Err(Failure::usage(format!(
                    "{} is named twice, and would be replaced; choose another file",
                    file.display()
                )));
            }
            taken.push(file);
        }
        Ok(())
    }
}
