//! Section VI of "Inverse Particle Filter", and an experiment for its Theorem 1.

mod claims;
mod convergence;
mod experiment;
mod figures;

use crate::metrics::{Assessment, Averages, Scores};
use crate::report::{Destination, Page, Table, figure};
use claims::{Claim, Verdict};
use convergence::Convergence;
use dipf_data::{CsvWriter, DataError, files::AtomicFile};
use dipf_filters::ForwardKind::{Ekf, Pf, Ukf, Upf};
use dipf_filters::InverseKind::{Iekf, Ipf, Iukf};
use dipf_filters::Seed;
use experiment::{Experiment, Plan};
use figures::Section;
use serde::Serialize;
use std::io;
use std::path::Path;

const GROWTH: Plan = Plan { system: "growth", runs: 250, attackers: &[Ekf, Pf], inverse: &[Iekf, Ipf] };
const BEARING: Plan = Plan { system: "bearing", runs: 100, ..GROWTH };
const GAMMA: Plan = Plan { system: "gamma", runs: 100, attackers: &[Ekf, Ukf, Upf], inverse: &[Iekf, Iukf, Ipf] };
const TIMED_PARTICLES: [usize; 3] = [100, 250, 500];

struct Findings {
    growth: Experiment<Assessment>,
    bearing: Experiment<Assessment>,
    gamma: Experiment<Assessment>,
    times: [Experiment<Averages>; 3],
    convergence: Convergence,
}

#[derive(Serialize)]
struct Scored {
    system: String,
    filter: String,
    #[serde(flatten)]
    scores: Scores,
}

#[derive(Serialize)]
struct Timed {
    filter: String,
    /// Per run, with 100, 250 and 500 particles.
    seconds: [Option<f64>; 3],
}

/// The paper's experiments, run afresh. It displays as a table of the paper's claims.
#[derive(Serialize)]
pub struct Reproduction {
    claims: Vec<Claim>,
    scores: Vec<Scored>,
    run_times: Vec<Timed>,
    convergence_slope: f64,
    #[serde(skip)]
    sections: Vec<Section>,
}

impl Reproduction {
    /// Runs everything, with the paper's settings.
    ///
    /// # Errors
    /// If a simulation or a filter diverges.
    pub fn run(seed: Seed) -> Result<Self, DataError> {
        let [fewest, middle, most] = TIMED_PARTICLES.map(|particles| BEARING.time(particles, seed));
        let found = Findings {
            growth: GROWTH.assess(seed)?,
            bearing: BEARING.assess(seed)?,
            gamma: GAMMA.assess(seed)?,
            times: [fewest?, middle?, most?],
            convergence: Convergence::measure(seed)?,
        };
        let scores = [&found.growth, &found.bearing, &found.gamma].into_iter().flat_map(|experiment| {
            experiment.entries.iter().map(|entry| Scored {
                system: experiment.system.spec().name.clone(),
                filter: entry.label.clone(),
                scores: entry.result.scores,
            })
        });
        let run_times = found.times[0].entries.iter().map(|entry| Timed {
            filter: entry.label.clone(),
            seconds: found.times.each_ref().map(|times| times.get(&entry.label).overall()),
        });
        Ok(Self {
            claims: claims::judge(&found),
            scores: scores.collect(),
            run_times: run_times.collect(),
            convergence_slope: found.convergence.slope.value,
            sections: figures::sections(&found, seed)?,
        })
    }

    fn claims_table(&self) -> Table {
        let cells = |claim: &Claim| {
            let verdict = match claim.verdict {
                Verdict::Agrees => "agrees",
                Verdict::Disagrees => "disagrees",
                Verdict::TooCloseToCall => "too close to call",
            };
            let value = figure(claim.measured.value, 3);
            let error = figure(claim.measured.standard_error, 2);
            vec![
                claim.system.into(),
                claim.claim.clone(),
                claim.quantity.clone(),
                value,
                error,
                claim.expected.clone(),
                verdict.into(),
            ]
        };
        let header = ["system", "the paper says", "measured", "value", "± s.e.", "expected", "verdict"];
        Table::new(&header, self.claims.iter().map(cells).collect())
    }

    /// Writes `report.html`, its `figures`, `curves.csv`, `run-times.csv` and `claims.csv` into `folder`.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, folder: &Path) -> Result<(), DataError> {
        self.write_numbers(folder)?;
        let mut page = Page::new("“Inverse Particle Filter”, reproduced", Destination::within(folder, "report.html"));
        page.paragraph(
            "A label's last letter is the attacker's filter: E for the EKF, U for the UKF, and P for the particle filter \
             (on gamma, the unscented one). A positive NCI is overconfident.",
        );
        page.heading("The paper's claims");
        page.paragraph(
            "A claim agrees if the measured value lies in the expected range by two standard errors, and disagrees if it \
             lies outside by as much. Ratios are paired run by run. Times are with 500 particles.",
        );
        page.table(&self.claims_table());
        for section in &self.sections {
            page.charts(section.system, &section.charts)?;
        }
        page.heading("Milliseconds per run on bearing, on one thread");
        let cells = |row: &Timed| {
            [row.filter.clone()]
                .into_iter()
                .chain(row.seconds.map(|time| figure(time.map(|time| 1e3 * time), 3)))
                .collect()
        };
        page.table(&Table::new(&["filter", "100 particles", "250", "500"], self.run_times.iter().map(cells).collect()));
        page.write()
    }

    fn write_numbers(&self, folder: &Path) -> Result<(), DataError> {
        write_csv(&folder.join("curves.csv"), &["system", "figure", "curve", "step_or_particles", "value"], |table| {
            for section in &self.sections {
                for (chart, line) in
                    section.charts.iter().flat_map(|chart| chart.lines.iter().map(move |line| (chart, line)))
                {
                    for &(x, y) in &line.points {
                        write_row(table, &[section.system, &chart.title, &line.name], &[Some(x), Some(y)])?;
                    }
                }
            }
            Ok(())
        })?;
        write_csv(&folder.join("run-times.csv"), &["filter", "seconds_100", "seconds_250", "seconds_500"], |table| {
            for row in &self.run_times {
                write_row(table, &[&row.filter], &row.seconds)?;
            }
            Ok(())
        })?;
        let header = ["system", "claim", "expected", "verdict", "value", "standard_error"];
        write_csv(&folder.join("claims.csv"), &header, |table| {
            for claim in &self.claims {
                let texts = [claim.system, &claim.claim, &claim.expected, &format!("{:?}", claim.verdict)];
                write_row(table, &texts, &[Some(claim.measured.value), Some(claim.measured.standard_error)])?;
            }
            Ok(())
        })
    }
}

type Csv<'a> = CsvWriter<&'a mut AtomicFile>;

fn write_row(table: &mut Csv, texts: &[&str], numbers: &[Option<f64>]) -> io::Result<()> {
    for text in texts.iter() {
        table.text(text)?;
    }
    for &number in numbers.iter() {
        table.number(number)?;
    }
    table.end_row()
}

fn write_csv(path: &Path, header: &[&str], fill: impl FnOnce(&mut Csv) -> io::Result<()>) -> Result<(), DataError> {
    let mut file = AtomicFile::create(path)?;
    let written = CsvWriter::new(&mut file, header).and_then(|mut table| fill(&mut table).and_then(|()| table.flush()));
    written.map_err(DataError::io("write", path))?;
    file.finish()
}

impl std::fmt::Display for Reproduction {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.claims_table().to_string().trim_end())
    }
}
