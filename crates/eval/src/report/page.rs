use super::figures::Figures;
use super::{Chart, IntervalChart, Table};
use dipf_data::{DataError, Guard, files};
use std::io;
use std::path::{Path, PathBuf};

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

/// Where a page goes.
#[derive(Default)]
pub struct Destination {
    /// The HTML file.
    pub page: Option<PathBuf>,
    /// A folder for each figure as SVG, with its numbers as CSV.
    pub figures: Option<PathBuf>,
    /// It knows the files that no figure may replace.
    pub guard: Guard,
}

impl Destination {
    /// That `file`, and no figures.
    pub fn page(file: &Path) -> Self {
        Self { page: Some(file.to_owned()), ..Self::default() }
    }

    /// A file of this `name` in a `folder` of dipf's own, and the figures beside it.
    pub(crate) fn within(folder: &Path, name: &str) -> Self {
        Self { figures: Some(folder.join("figures")), ..Self::page(&folder.join(name)) }
    }

    /// Whether anything is to be written.
    pub fn is_wanted(&self) -> bool {
        self.page.is_some() || self.figures.is_some()
    }
}

/// One HTML file that needs no network. All text that it is given stays text.
pub(crate) struct Page {
    html: String,
    pub figures: Figures,
    destination: Destination,
}

impl Page {
    pub fn new(title: &str, destination: Destination) -> Self {
        let title = escaped(title);
        let html = format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>{title}</title>\n<style>\n{STYLE}\n</style>\n<h1>{title}</h1>\n"
        );
        Self { html, figures: Figures::default(), destination }
    }

    pub fn heading(&mut self, text: &str) {
        self.html += &format!("<h2>{}</h2>\n", escaped(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.html += &format!("<p>{}</p>\n", escaped(text));
    }

    pub fn warning(&mut self, text: &str) {
        self.html += &format!("<p class=\"warning\">Warning: {}.</p>\n", escaped(text));
    }

    /// A line that says what `label` is.
    pub fn fact(&mut self, label: &str, text: &str) {
        self.html += &format!("<p class=\"fact\"><b>{}</b> {}</p>\n", escaped(label), escaped(text));
    }

    pub fn table(&mut self, table: &Table) {
        self.html += &table.html();
    }

    /// A section of the charts that have something to show, if any has.
    pub fn charts(&mut self, heading: &str, charts: &[Chart]) -> Result<(), DataError> {
        let mut figures = String::new();
        for chart in charts.iter().filter(|chart| !chart.lines.is_empty()) {
            let name = if chart.title.starts_with(heading) {
                chart.title.clone()
            } else {
                format!("{heading} {}", chart.title)
            };
            figures += &self.figure(&name, &chart.title, &chart.svg()?, || chart.csv())?;
        }
        self.section(heading, &figures);
        Ok(())
    }

    /// As [`charts`](Self::charts).
    pub fn intervals(&mut self, heading: &str, charts: &[IntervalChart]) -> Result<(), DataError> {
        let mut figures = String::new();
        for chart in charts.iter().filter(|chart| !chart.intervals.is_empty()) {
            figures += &self.figure(&chart.label, &chart.label, &chart.svg()?, || chart.csv())?;
        }
        self.section(heading, &figures);
        Ok(())
    }

    /// Its HTML. If the figures are wanted, it is kept under its `name` too.
    fn figure(
        &mut self,
        name: &str,
        caption: &str,
        svg: &str,
        csv: impl FnOnce() -> io::Result<Vec<u8>>,
    ) -> Result<String, DataError> {
        if let Some(folder) = &self.destination.figures {
            self.figures.add(name, svg, csv().map_err(DataError::io("write to", folder))?);
        }
        Ok(format!("<figure><figcaption>{}</figcaption>\n{svg}</figure>\n", escaped(caption)))
    }

    fn section(&mut self, heading: &str, figures: &str) {
        if !figures.is_empty() {
            self.heading(heading);
            self.html += &format!("<div class=\"charts\">\n{figures}</div>\n");
        }
    }

    pub fn write(self) -> Result<(), DataError> {
        let Destination { page, figures, guard } = self.destination;
        if let Some(folder) = figures {
            self.figures.write(&folder, guard)?;
        }
        page.map_or(Ok(()), |file| files::write(&file, self.html + "</html>\n"))
    }
}
