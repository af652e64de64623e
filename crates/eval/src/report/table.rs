use super::page::escaped;

/// What a cell holds in place of a figure.
pub const NOTHING: &str = "-";
pub const BEST: &str = "best";

/// A `mean`, to the place of its standard error's second digit.
pub fn plus_minus(mean: f64, standard_error: Option<f64>) -> String {
    match standard_error {
        Some(error) if (1e-5..1e5).contains(&error) => {
            let places = (1.0 - error.log10().floor()).max(0.0) as usize;
            format!("{mean:.places$} ± {error:.places$}")
        }
        Some(error) => format!("{} ± {}", figure(mean, 4), figure(error, 2)),
        None => figure(mean, 4),
    }
}

/// A number to about `digits` significant digits, or a dash.
pub fn figure(value: impl Into<Option<f64>>, digits: usize) -> String {
    match value.into().filter(|value| value.is_finite()) {
        None => "-".into(),
        Some(0.0) => "0".into(),
        Some(value) if !(1e-4..1e6).contains(&value.abs()) => format!("{value:.*e}", digits - 1),
        Some(value) => format!("{value:.*}", (digits as f64 - 1.0 - value.abs().log10().floor()).max(0.0) as usize),
    }
}

/// Each text as a paragraph of a page.
pub fn paragraphs(texts: &[impl ToString]) -> String {
    texts.iter().map(|text| format!("<p>{}</p>\n", escaped(&text.to_string()))).collect()
}

/// Rows of text, for a terminal or a page.
pub struct Table {
    /// The header comes first.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: &[&str], rows: Vec<Vec<String>>) -> Self {
        Self { rows: [header.iter().map(|&name| name.to_owned()).collect()].into_iter().chain(rows).collect() }
    }

    fn is_numeric(&self, column: usize) -> bool {
        let is_figure =
            |cell: &str| matches!(cell, NOTHING | BEST) || cell.split(" ± ").all(|part| part.parse::<f64>().is_ok());
        self.rows[1..].iter().all(|row| is_figure(&row[column]))
    }

    pub fn html(&self) -> String {
        let line = |(i, row): (usize, &Vec<String>)| {
            let tag = if i == 0 { "th" } else { "td" };
            let cell = |(column, text): (usize, &String)| {
                format!(
                    "<{tag}{}>{}</{tag}>",
                    if self.is_numeric(column) { " class=\"number\"" } else { "" },
                    escaped(text)
                )
            };
            format!("<tr>{}</tr>\n", row.iter().enumerate().map(cell).collect::<String>())
        };
        format!("<table>\n{}</table>\n", self.rows.iter().enumerate().map(line).collect::<String>())
    }
}

impl std::fmt::Display for Table {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        for row in &self.rows {
            let cell = |(column, text): (usize, &String)| {
                let width = self.rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
                if self.is_numeric(column) { format!("{text:>width$}") } else { format!("{text:<width$}") }
            };
            writeln!(out, "{}", row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}
