//! A chart with a row for each of several estimates.

use super::chart::{COLOURS, Drawn, WIDTH, svg};
use super::scale::{Scale, tick_label};
use dipf_data::{CsvWriter, DataError};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const ROW: u32 = 24;
const AXIS: u32 = 42;
const MARGIN: u32 = 8;
/// A longer name loses its middle.
const LONGEST_NAME: usize = 32;

pub struct Interval {
    pub name: String,
    pub mean: f64,
    pub standard_error: f64,
    /// What the mean is of.
    pub points: Vec<f64>,
}

pub struct IntervalChart {
    pub label: String,
    pub intervals: Vec<Interval>,
    /// Marked by a line.
    pub reference: Option<f64>,
}

fn shortened(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    if letters.len() <= LONGEST_NAME {
        return name.to_owned();
    }
    let half = LONGEST_NAME / 2;
    letters[..half].iter().chain(&['…']).chain(&letters[letters.len() + 1 - half..]).collect()
}

impl Interval {
    fn ends(&self) -> [f64; 2] {
        [self.mean - self.standard_error, self.mean + self.standard_error]
    }
}

impl IntervalChart {
    pub fn svg(&self) -> Result<String, DataError> {
        svg(&self.label, ROW * self.intervals.len() as u32 + AXIS + 2 * MARGIN, |canvas| self.draw(canvas))
    }

    /// A row for each interval.
    pub fn csv(&self) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut sheet = CsvWriter::new(&mut bytes, &["name", &self.label, "standard error"])?;
        for interval in &self.intervals {
            sheet.stamp(&interval.name)?;
            sheet.number(interval.mean)?;
            sheet.number(interval.standard_error)?;
            sheet.end_row()?;
        }
        sheet.flush()?;
        drop(sheet);
        Ok(bytes)
    }

    fn draw(&self, canvas: &DrawingArea<SVGBackend, Shift>) -> Drawn {
        canvas.fill(&WHITE)?;
        let names: Vec<_> = self.intervals.iter().map(|interval| shortened(&interval.name)).collect();
        let indent = names.iter().map(|name| 7 * name.chars().count() as u32 + 24).max().unwrap_or(0).min(WIDTH / 2);
        let values = self
            .intervals
            .iter()
            .flat_map(|interval| interval.ends().into_iter().chain(interval.points.iter().copied()));
        let scale = Scale::around(values.chain(self.reference), true, 0.05);
        let label = format!("{}{}", self.label, if scale.is_log { " (log scale)" } else { "" });
        let rows = self.intervals.len() as f64;
        let mut chart = ChartBuilder::on(canvas)
            .margin(MARGIN)
            .margin_left(indent)
            .margin_right(22)
            .x_label_area_size(AXIS)
            .build_cartesian_2d(scale, 0.0..rows)?;
        chart
            .configure_mesh()
            .disable_y_mesh()
            .x_desc(label)
            .x_labels(6)
            .x_label_formatter(&tick_label)
            .label_style(("sans-serif", 15))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .draw()?;
        chart.draw_series(self.reference.map(|value| PathElement::new([(value, 0.0), (value, rows)], BLACK)))?;
        let style = TextStyle::from(("sans-serif", 15)).pos(Pos::new(HPos::Right, VPos::Center));
        for (i, (interval, name)) in self.intervals.iter().zip(names).enumerate() {
            let height = rows - i as f64 - 0.5;
            chart.draw_series(interval.points.iter().map(|&point| Circle::new((point, height), 3, COLOURS[1])))?;
            chart.draw_series([PathElement::new(
                interval.ends().map(|end| (end, height)),
                COLOURS[0].stroke_width(2),
            )])?;
            chart.draw_series([Circle::new((interval.mean, height), 4, COLOURS[0].filled())])?;
            let (_, top) = chart.backend_coord(&(interval.mean, height));
            canvas.draw(&Text::new(name, (indent as i32 - 10, top), style.clone()))?;
        }
        canvas.present()
    }
}
