use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;
use std::ops::Range;

/// Positive values that span more than this factor get a logarithmic axis.
const WIDE_SPAN: f64 = 20.0;

/// A chart's axis, linear or logarithmic.
#[derive(Clone)]
pub struct Scale {
    range: Range<f64>,
    pub is_log: bool,
}

impl Scale {
    /// The axis that holds `values`, with `margin` of its length to spare at each end.
    pub fn around(values: impl Iterator<Item = f64>, may_be_log: bool, margin: f64) -> Self {
        let [low, high] = values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)]);
        let is_log = may_be_log && low > 0.0 && high > WIDE_SPAN * low;
        let range = if is_log {
            let spare = (high / low).powf(margin);
            low / spare..high * spare
        } else {
            let spare =
                if high - low > 1e-12 * high.abs() { margin * (high - low) } else { 1e-3 * high.abs().max(1.0) };
            low - spare..high + spare
        };
        Self { range, is_log }
    }

    pub fn length(&self) -> f64 {
        self.range.end - self.range.start
    }

    /// With the same middle.
    pub fn stretched(self, length: f64) -> Self {
        let spare = 0.5 * (length - self.length());
        Self { range: self.range.start - spare..self.range.end + spare, ..self }
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let along = |x: f64| if self.is_log { x.ln() } else { x };
        let value = along(*value);
        let low = along(self.range.start);
        let high = along(self.range.end);
        first + (f64::from(last - first) * ((value - low) / (high - low)).clamp(0.0, 1.0)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let most = hint.max_num_points();
        if !self.is_log || most == 0 {
            return RangedCoordf64::from(self.range.clone()).key_points(hint);
        }
        let decades = self.range.start.log10().floor() as i32..=self.range.end.log10().ceil() as i32;
        let ticks = |factors: &[f64]| -> Vec<f64> {
            let all = decades.clone().flat_map(|power| factors.iter().map(move |factor| factor * 10_f64.powi(power)));
            all.filter(|tick| self.range.contains(tick)).collect()
        };
        let fine = ticks(&[1.0, 2.0, 5.0]);
        let coarse = ticks(&[1.0]);
        if fine.len() <= most {
            fine
        } else {
            coarse.iter().copied().step_by(coarse.len().div_ceil(most).max(1)).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

/// A tick's value in few characters.
pub fn tick_label(value: &f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(*value);
    if rounded == 0.0 || (1e-3..1e8).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}
