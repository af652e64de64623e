use super::scale::{Scale, tick_label};
use dipf_data::{CsvWriter, DataError};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::io;

type Point = (f64, f64);
pub type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
pub const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
pub const WIDTH: u32 = 560;
const PLOT_HEIGHT: u32 = 300;
/// Of the area within the axes.
const ASPECT: f64 = 456.0 / 242.0;
const LEGEND_COLUMNS: usize = 3;
const LEGEND_ROW: u32 = 20;
/// A longer line is drawn thinned to about this many points.
const MOST_POINTS: usize = 1000;

pub struct Line {
    pub name: String,
    pub points: Vec<Point>,
    /// A bound or a truth: black and dashed.
    is_reference: bool,
}

/// A rectangle in the first colour.
pub struct Cell {
    pub corners: [Point; 2],
    /// From 0 to 1.
    pub shade: f64,
}

/// Lines over two labelled axes, with the legend below them.
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub lines: Vec<Line>,
    /// The outline of a shaded region in the first colour.
    pub band: Vec<Point>,
    /// Shaded beneath the lines.
    pub cells: Vec<Cell>,
    /// Whether a unit is as long on both axes, as on a map.
    pub is_map: bool,
    pub log_x: bool,
    /// Whether values that span a wide range may be drawn logarithmically.
    pub log_y: bool,
}

/// Values at steps 1, 2 and so on.
pub fn by_step(values: impl IntoIterator<Item = f64>) -> Vec<Point> {
    values.into_iter().enumerate().map(|(index, value)| ((index + 1) as f64, value)).collect()
}

/// What `draw` puts on a canvas of the usual width.
pub fn svg(
    title: &str,
    height: u32,
    draw: impl Fn(&DrawingArea<SVGBackend, Shift>) -> Drawn,
) -> Result<String, DataError> {
    let mut svg = String::new();
    let drawn = draw(&SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area());
    drawn.map_err(|cause| DataError::Refused(format!("cannot draw {title:?}: {cause}")))?;
    // XML has no way to spell the others, which a name may hold.
    Ok(svg.replace(|letter: char| letter.is_control() && letter != '\n', " "))
}

impl Chart {
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        Self {
            title: title.into(),
            x_label: x_label.to_owned(),
            y_label: y_label.to_owned(),
            lines: Vec::new(),
            band: Vec::new(),
            cells: Vec::new(),
            is_map: false,
            log_x: false,
            log_y: true,
        }
    }

    pub fn line(&mut self, name: &str, points: Vec<Point>) {
        self.push(name, points, false);
    }

    pub fn reference(&mut self, name: &str, points: Vec<Point>) {
        self.push(name, points, true);
    }

    fn push(&mut self, name: &str, mut points: Vec<Point>, is_reference: bool) {
        points.retain(|point| point.1.abs() < 1e300);
        if !points.is_empty() {
            self.lines.push(Line { name: name.to_owned(), points, is_reference });
        }
    }

    /// A row for each point of each line, of the band's outline and of the shading.
    pub fn csv(&self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let header = ["line", &self.x_label, &self.y_label, "shade"];
        let mut sheet = CsvWriter::new(&mut bytes, &header[..if self.cells.is_empty() { 3 } else { 4 }])?;
        let lines = self.lines.iter().flat_map(|line| line.points.iter().map(|&point| (&line.name[..], point, None)));
        let band = self.band.iter().map(|&point| ("outline of the band", point, None));
        let cells = self.cells.iter().map(|&Cell { corners: [low, high], shade }| {
            ("density", (low.0.midpoint(high.0), low.1.midpoint(high.1)), Some(shade))
        });
        for (name, (x, y), shade) in lines.chain(band).chain(cells) {
            sheet.text(name)?;
            sheet.number(x)?;
            sheet.number(y)?;
            if !self.cells.is_empty() {
                sheet.number(shade)?;
            }
            sheet.end_row()?;
        }
        sheet.flush()?;
        drop(sheet);
        Ok(bytes)
    }

    pub fn svg(&self) -> Result<String, DataError> {
        let height = PLOT_HEIGHT + LEGEND_ROW * self.lines.len().div_ceil(LEGEND_COLUMNS) as u32 + 4;
        svg(&self.title, height, |canvas| self.draw(canvas))
    }

    fn draw(&self, canvas: &DrawingArea<SVGBackend, Shift>) -> Drawn {
        canvas.fill(&WHITE)?;
        let (plot, legend) = canvas.split_vertically(PLOT_HEIGHT);
        let points = || {
            self.lines
                .iter()
                .flat_map(|line| &line.points)
                .chain(&self.band)
                .chain(self.cells.iter().flat_map(|cell| &cell.corners))
        };
        let mut x = Scale::around(points().map(|point| point.0), self.log_x, 0.01);
        let mut y = Scale::around(points().map(|point| point.1), self.log_y, 0.05);
        if self.is_map {
            let height = y.length().max(x.length() / ASPECT);
            x = x.stretched(height * ASPECT);
            y = y.stretched(height);
        }
        let described =
            |label: &str, scale: &Scale| format!("{label}{}", if scale.is_log { " (log scale)" } else { "" });
        let mut chart = ChartBuilder::on(&plot)
            .margin(8)
            .margin_right(22)
            .x_label_area_size(42)
            .y_label_area_size(74)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .x_desc(described(&self.x_label, &x))
            .y_desc(described(&self.y_label, &y))
            .x_labels(8)
            .y_labels(8)
            .x_label_formatter(&tick_label)
            .y_label_formatter(&tick_label)
            .label_style(("sans-serif", 15))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .draw()?;
        chart.draw_series(
            self.cells.iter().map(|cell| Rectangle::new(cell.corners, COLOURS[0].mix(cell.shade).filled())),
        )?;
        if !self.band.is_empty() {
            chart.draw_series([Polygon::new(self.band.clone(), COLOURS[0].mix(0.2))])?;
        }

        let mut colours = COLOURS.into_iter().cycle().skip(usize::from(!self.cells.is_empty()));
        for (i, line) in self.lines.iter().enumerate() {
            let style = if line.is_reference { BLACK } else { colours.next().unwrap_or(BLACK) }.stroke_width(2);
            let left = 40 + 170 * (i % LEGEND_COLUMNS) as i32;
            let top = LEGEND_ROW as i32 * (i / LEGEND_COLUMNS) as i32;
            let swatch = vec![(left, top + 9), (left + 24, top + 9)];
            let thinned = line.points.iter().copied().step_by(line.points.len().div_ceil(MOST_POINTS));
            if line.is_reference {
                chart.draw_series(DashedLineSeries::new(thinned, 6, 3, style))?;
                legend.draw(&plotters::element::DashedPathElement::new(swatch, 6, 3, style))?;
            } else {
                chart.draw_series(LineSeries::new(thinned, style))?;
                legend.draw(&PathElement::new(swatch, style))?;
            }
            if let [only] = line.points[..] {
                chart.draw_series([Circle::new(only, 3, style.filled())])?;
            }
            legend.draw(&Text::new(line.name.as_str(), (left + 30, top + 4), ("sans-serif", 15)))?;
        }
        canvas.present()
    }
}
