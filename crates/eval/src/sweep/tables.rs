//! The summary for people to read: rounded, as text or LaTeX.

use super::summary::{Average, Row, SweepSummary};
use crate::metrics::Criterion;
use crate::report::{Table, figure};

const NOTHING: &str = "-";
const BEST: &str = "best";

/// The mean, to the place of its standard error's second digit.
fn with_error(average: Option<Average>) -> String {
    match average {
        None => NOTHING.into(),
        Some(Average { mean, standard_error: Some(error) }) if (1e-5..1e5).contains(&error) => {
            let places = (1.0 - error.log10().floor()).max(0.0) as usize;
            format!("{mean:.places$} ± {error:.places$}")
        }
        Some(Average { mean, standard_error: Some(error) }) => format!("{} ± {}", figure(mean, 4), figure(error, 2)),
        Some(Average { mean, standard_error: None }) => figure(mean, 4),
    }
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

fn latex_text(text: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars() {
        match letter {
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => escaped.extend(['\\', letter]),
            '\\' => escaped += "\\textbackslash{}",
            '^' => escaped += "\\textasciicircum{}",
            '~' => escaped += "\\textasciitilde{}",
            '<' => escaped += "\\textless{}",
            '>' => escaped += "\\textgreater{}",
            '|' => escaped += "\\textbar{}",
            // At the start of a row, these would be read as arguments of the line break before it.
            '[' | '*' => escaped.extend(['{', letter, '}']),
            _ => escaped.push(letter),
        }
    }
    escaped
}

fn latex_figure(cell: &str) -> String {
    let number = |text: &str| match text.split_once('e') {
        Some((digits, power)) => format!("{digits} \\times 10^{{{power}}}"),
        None => text.to_owned(),
    };
    match cell {
        NOTHING => "--".into(),
        BEST => format!("\\textbf{{{BEST}}}"),
        _ => format!("${}$", cell.split(" ± ").map(number).collect::<Vec<_>>().join(" \\pm ")),
    }
}

/// A `tabular`, to go in a paper's own `table`.
pub fn latex(summary: &SweepSummary) -> String {
    let rows = summary.cells();
    let labels = summary.keys.len().max(1);
    let alignment = "l".repeat(labels) + &"r".repeat(rows[0].len() - labels);
    let mut text = format!("% It needs \\usepackage{{booktabs}}.\n% {}\n", summary.caption());
    text += &format!("\\begin{{tabular}}{{{alignment}}}\n\\toprule\n");
    for (number, row) in rows.iter().enumerate() {
        if number == 1 || number == 1 + summary.variants.len() {
            text += "\\midrule\n";
        }
        let cell = |(i, cell): (usize, &String)| match (number, i) {
            // A rule takes what follows it in round brackets for an argument, too.
            _ if cell.starts_with('(') => format!("{{{}}}", latex_text(cell)),
            (0, _) => latex_text(cell),
            (_, i) if i < labels => latex_text(cell),
            _ => latex_figure(cell),
        };
        text += &format!("{} \\\\\n", row.iter().enumerate().map(cell).collect::<Vec<_>>().join(" & "));
    }
    text + "\\bottomrule\n\\end{tabular}\n"
}
