//! The summary for people to read: rounded, as text or LaTeX.

use super::summary::{Average, Row, SweepSummary};
use crate::metrics::Criterion;
use crate::report::{BEST, NOTHING, Table, figure, plus_minus, tabular};

fn with_error(average: Option<Average>) -> String {
    average.map_or(NOTHING.into(), |average| plus_minus(average.mean, average.standard_error))
}

fn share(value: Option<f64>) -> String {
    value.map_or(NOTHING.into(), |value| format!("{value:.3}"))
}

/// A column of figures.
struct Column {
    title: String,
    variants: Vec<String>,
    baselines: Vec<String>,
}

impl SweepSummary {
    /// Those that some variant has a figure for.
    fn columns(&self) -> Vec<Column> {
        let column = |title: &str, cell: &dyn Fn(&Row) -> String| Column {
            title: title.to_owned(),
            variants: self.variants.iter().map(cell).collect(),
            baselines: vec![NOTHING.into(); self.baselines.len()],
        };
        let scored = |criterion: Criterion| Column {
            baselines: self.baselines.iter().map(|baseline| figure(criterion.of(&baseline.scores), 4)).collect(),
            ..column(criterion.name(), &|row| with_error(row.score(criterion)))
        };
        let mut columns = Vec::new();
        if self.test_series.len() > 1 {
            let baselines = self.baselines.iter().map(|baseline| baseline.test_set.to_string()).collect();
            columns.push(Column { baselines, ..column("test set", &|row| row.test_set.to_string()) });
        }
        columns.push(column("runs", &|row| row.runs.to_string()));
        columns.push(scored(self.criterion));
        if self.variants.len() > 1 {
            columns.push(column("from the best", &|row| {
                if row.is_best { BEST.into() } else { with_error(row.difference) }
            }));
        }
        if self.criterion == Criterion::Rmse {
            columns.push(scored(Criterion::LogLikelihood));
        }
        let baselines = self.baselines.iter().map(|baseline| share(baseline.scores.coverage)).collect();
        columns
            .push(Column { baselines, ..column("coverage", &|row| share(row.coverage.map(|average| average.mean))) });
        for name in self.learned() {
            columns.push(column(name, &|row| with_error(row.learned.get(name).copied())));
        }
        columns.push(column("seconds", &|row| figure(row.seconds.map(|average| average.mean), 3)));
        columns.retain(|column| column.variants.iter().any(|cell| cell != NOTHING));
        columns
    }

    /// The header, and then a row for each variant and each baseline. The first cells are the user's text.
    fn cells(&self) -> Vec<Vec<String>> {
        let columns = self.columns();
        let labels = |given: &[String], otherwise: &str| {
            let mut labels: Vec<_> = given.iter().map(|text| text.replace(char::is_control, " ")).collect();
            labels.resize(self.keys.len().max(1), otherwise.to_owned());
            labels
        };
        let row = |labels: Vec<String>, cell: &dyn Fn(&Column) -> &String| {
            labels.into_iter().chain(columns.iter().map(cell).cloned()).collect::<Vec<_>>()
        };
        let mut rows = vec![row(labels(&self.keys, "filter"), &|column| &column.title)];
        for (i, variant) in self.variants.iter().enumerate() {
            rows.push(row(labels(&variant.values, "learned"), &|column| &column.variants[i]));
        }
        for (i, baseline) in self.baselines.iter().enumerate() {
            rows.push(row(labels(&[format!("({})", baseline.name)], ""), &|column| &column.baselines[i]));
        }
        rows
    }

    pub(super) fn table(&self) -> Table {
        let mut rows = self.cells();
        let header = rows.remove(0);
        Table::new(&header.iter().map(String::as_str).collect::<Vec<_>>(), rows)
    }

    pub(super) fn caption(&self) -> String {
        let series = match self.test_series[..] {
            [0] => "with no test series".into(),
            [count] => format!("on the same {count} test series"),
            _ => "on each variant's test set".into(),
        };
        match self.seeds {
            1 => format!("One seed, {series}. Standard errors take more seeds."),
            seeds => format!("Means ± standard errors over {seeds} seeds, {series}. Differences are paired by seed."),
        }
    }
}

impl std::fmt::Display for SweepSummary {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}{}", self.table(), self.caption())?;
        for warning in &self.warnings {
            write!(out, "\n{warning}")?;
        }
        Ok(())
    }
}

/// A `tabular`, to go in a paper's own `table`.
pub fn latex(summary: &SweepSummary) -> String {
    tabular(&summary.cells(), summary.keys.len().max(1), summary.variants.len(), &summary.caption())
}
