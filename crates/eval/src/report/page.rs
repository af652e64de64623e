use super::{Chart, IntervalChart, Table};
use dipf_data::{DataError, files};
use std::path::Path;

const STYLE: &str = "\
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1130px; margin: 2em auto; padding: 0 1em }
h1, figcaption, p { overflow-wrap: anywhere }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; margin: 1em 0 }
th, td { padding: .25em .8em; border-bottom: 1px solid #ddd; text-align: left }
.number { text-align: right; font-variant-numeric: tabular-nums }
.fact { margin: .1em 0 }
.fact b { display: inline-block; width: 7em }
.warning { background: #fff3e0; border-left: 4px solid #d55e00; padding: .5em .8em }
.charts { display: flex; flex-wrap: wrap; gap: 10px }
figure { margin: 1em 0 0; width: 560px; max-width: 100% }
figcaption { font-weight: 600 }
svg { max-width: 100%; height: auto }";

pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn figure(title: &str, svg: &str) -> String {
    format!("<figure><figcaption>{}</figcaption>\n{svg}</figure>\n", escaped(title))
}

/// One HTML file that needs no network. All text that it is given stays text.
pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let title = escaped(title);
        Self(format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>{title}</title>\n<style>\n{STYLE}\n</style>\n<h1>{title}</h1>\n"
        ))
    }

    pub fn heading(&mut self, text: &str) {
        self.0 += &format!("<h2>{}</h2>\n", escaped(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &format!("<p>{}</p>\n", escaped(text));
    }

    pub fn warning(&mut self, text: &str) {
        self.0 += &format!("<p class=\"warning\">Warning: {}.</p>\n", escaped(text));
    }

    /// A line that says what `label` is.
    pub fn fact(&mut self, label: &str, text: &str) {
        self.0 += &format!("<p class=\"fact\"><b>{}</b> {}</p>\n", escaped(label), escaped(text));
    }

    pub fn table(&mut self, table: &Table) {
        self.0 += &table.html();
    }

    /// A section of the charts that have something to show, if any has.
    pub fn charts(&mut self, heading: &str, charts: &[Chart]) -> Result<(), DataError> {
        let shown = charts.iter().filter(|chart| !chart.lines.is_empty());
        self.section(heading, shown.map(|chart| Ok(figure(&chart.title, &chart.svg()?))))
    }

    /// As [`charts`](Self::charts).
    pub fn intervals(&mut self, heading: &str, charts: &[IntervalChart]) -> Result<(), DataError> {
        let shown = charts.iter().filter(|chart| !chart.intervals.is_empty());
        self.section(heading, shown.map(|chart| Ok(figure(&chart.label, &chart.svg()?))))
    }

    fn section(
        &mut self,
        heading: &str,
        figures: impl Iterator<Item = Result<String, DataError>>,
    ) -> Result<(), DataError> {
        let figures = figures.collect::<Result<String, DataError>>()?;
        if !figures.is_empty() {
            self.heading(heading);
            self.0 += &format!("<div class=\"charts\">\n{figures}</div>\n");
        }
        Ok(())
    }

    pub fn write(self, path: &Path) -> Result<(), DataError> {
        files::write(path, self.0 + "</html>\n")
    }
}
