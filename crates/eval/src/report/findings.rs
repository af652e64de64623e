//! What a tracker has learned of the attacker, for a terminal and for a page.

use super::{Chart, Page, Table, figure};
use dipf_data::{DataError, Findings, GateRow};

const ON_NOISES: &str =
    "Noises are standard deviations. The actions fix only the ratio of the process noise to the assumed one.";

/// It displays as text.
pub struct FindingsText<'a>(pub &'a Findings);

impl FindingsText<'_> {
    fn shares(&self) -> String {
        let Findings { coasts, strays, restarts, .. } = self.0;
        let restarts = if *restarts > 0.0 {
            format!(" It starts a new track at {:.1}%.", 100.0 * restarts)
        } else {
            String::new()
        };
        format!(
            "The attacker coasts at {:.1}% of its scans, and takes a stray plot at {:.1}%.{restarts}",
            100.0 * coasts,
            100.0 * strays
        )
    }

    fn gate(&self) -> Table {
        let row = |GateRow { from, to, steps, updates }: &GateRow| {
            let distance = to.map_or(format!("over {from}"), |to| format!("{from} to {to}"));
            vec![distance, steps.to_string(), format!("{updates:.2}")]
        };
        Table::new(&["innovation, in deviations", "scans", "share of updates"], self.0.gate.iter().map(row).collect())
    }

    fn noises(&self) -> Table {
        let rows = self
            .0
            .noises
            .iter()
            .map(|found| vec![found.noise.clone(), figure(found.rough, 3), figure(found.learned, 3)]);
        Table::new(&["noise", "rough", "learned"], rows.collect())
    }

    pub(super) fn add_to(&self, page: &mut Page) -> Result<(), DataError> {
        page.heading("What it learned of the attacker");
        page.paragraph(&self.shares());
        page.table(&self.gate());
        page.table(&self.noises());
        page.paragraph(ON_NOISES);
        let mut chart =
            Chart::new("How often it takes the target's plot", "innovation, in deviations", "share of updates");
        chart.log_y = false;
        let middle = |row: &GateRow| (0.5 * (row.from + row.to.unwrap_or(row.from + 2.0)), row.updates);
        chart.line("learned", self.0.gate.iter().map(middle).collect());
        page.charts("The attacker's gate", &[chart])
    }
}

impl std::fmt::Display for FindingsText<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(out, "{}\n\n{}\n{}{ON_NOISES}", self.shares(), self.gate(), self.noises())
    }
}
