//! Numbers under either decimal mark.

use super::records::Fault;

const MISSING: [&str; 7] = ["", "na", "n/a", "#n/a", "nan", "null", "none"];

pub fn is_missing(text: &str) -> bool {
    MISSING.iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Whether `text` could be a whole number with one mark between its thousands, as 1,002 could.
fn may_be_grouped(text: &str) -> bool {
    let digits = text.trim_start_matches(['-', '+']);
    digits.split_once([',', '.']).is_some_and(|(before, after)| {
        (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3 && after.parse::<u16>().is_ok()
    })
}

/// A number that only the rest of the file can explain.
pub struct Doubt {
    pub line: usize,
    pub column: usize,
    pub text: String,
}

/// Finds a file's decimal mark while it reads its numbers.
pub struct Numbers {
    /// Whether decimals are written with a comma, once a number has shown it.
    has_comma: Option<bool>,
    /// Whether that number could be nothing else.
    is_certain: bool,
    /// A point groups thousands only where commas are decimal, which semicolons suggest.
    may_group_by_point: bool,
    /// For each column, its first doubtful number, and whether it has one without any mark.
    doubts: Vec<Option<Doubt>>,
    has_whole: Vec<bool>,
}

impl Numbers {
    pub fn new(delimiter: u8, columns: usize) -> Self {
        Self {
            has_comma: (delimiter == b',').then_some(false),
            is_certain: delimiter == b',',
            may_group_by_point: delimiter == b';',
            doubts: (0..columns).map(|_| None).collect(),
            has_whole: vec![false; columns],
        }
    }

    pub fn settle(&mut self, has_comma: bool) {
        self.has_comma = Some(has_comma);
        self.is_certain = true;
    }

    /// A finite number, NaN for a missing one, or what is wrong with the text.
    pub fn read(&mut self, text: &str, line: usize, column: usize) -> Result<f64, Fault> {
        let parsed = text.parse::<f64>().or_else(|_| text.replace(',', ".").replace(['−', '–'], "-").parse());
        let number = match parsed {
            Ok(number) if number.is_infinite() => return Err(Fault::Infinite),
            Ok(number) => number,
            Err(_) if is_missing(text) => f64::NAN,
            Err(_) => return Err(Fault::Text),
        };
        if number.is_nan() {
            return Ok(f64::NAN);
        }
        let comma = text.contains(',');
        if !(comma || text.contains('.')) {
            self.has_whole[column] = true;
        } else if *self.has_comma.get_or_insert(comma) != comma {
            return Err(Fault::OtherMark);
        } else if !self.is_certain && may_be_grouped(text) && (comma || self.may_group_by_point) {
            self.doubts[column].get_or_insert_with(|| Doubt { line, column, text: text.to_owned() });
        } else {
            self.is_certain = true;
        }
        Ok(number)
    }

    /// A doubtful number in a column that also has whole ones, as 1,002 beside 998.
    pub fn ambiguity(&self) -> Option<&Doubt> {
        self.doubts().find(|doubt| self.has_whole[doubt.column])
    }

    pub fn doubts(&self) -> impl Iterator<Item = &Doubt> {
        self.doubts[..if self.is_certain { 0 } else { self.doubts.len() }].iter().flatten()
    }
}
