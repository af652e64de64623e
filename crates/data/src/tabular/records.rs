//! What a reader needs of a table, be that text or columns in memory.

use crate::time::TimeHints;
use crate::{DataError, Message};
use dipf_filters::Images;
use std::borrow::Cow;

/// A header, and a cursor over the records below it.
pub(crate) trait Records {
    fn names(&self) -> &[String];

    /// What messages call the table.
    fn file(&self) -> &str;

    /// Where the current record begins, counted from 1.
    fn line(&self) -> usize;

    /// Has messages point to an earlier record.
    fn point_to(&mut self, line: usize);

    /// The record on this `line`, as its user knows it.
    fn describe_line(&self, line: usize) -> String;

    fn describe_column(&self, column: usize) -> String;

    /// Moves to the next record, if there is one.
    fn advance(&mut self) -> Result<bool, DataError>;

    /// A cell as it is spelt.
    fn text(&self, column: usize) -> Cow<'_, str>;

    /// A cell that is a series' name or a label.
    fn label(&self, column: usize) -> Cow<'_, str> {
        self.text(column)
    }

    /// A finite number, NaN for a missing one, or what is wrong with the cell.
    fn parse(&mut self, column: usize) -> Result<f64, Fault>;

    /// Says which columns hold numbers, and whether the user says that their decimal mark is a comma.
    fn expect_numbers(&mut self, columns: Vec<usize>, has_comma: Option<bool>);

    /// A column's unit, from a row of units.
    fn unit(&self, _column: usize) -> Option<&str> {
        None
    }

    /// How to read a column whose type says that it holds times. Neither its name nor the user can overrule that.
    fn typed_time(&self, _column: usize) -> Option<TimeHints> {
        None
    }

    /// Its column of images, if it has one. That reads as each image's number.
    fn images(&self) -> Option<(usize, &Images)> {
        None
    }

    /// How many series it has, if that is known before they are read.
    fn series_count(&self) -> Option<usize> {
        None
    }

    /// Refuses the numbers so far if their marks could be either decimal or between thousands.
    fn check_marks(&mut self) -> Result<(), DataError> {
        Ok(())
    }

    /// What the user should know about how it has been read so far.
    fn notes(&self) -> Vec<Message> {
        Vec::new()
    }

    fn place(&self) -> String {
        format!("{}, {}", self.file(), self.describe_line(self.line()))
    }

    fn error(&self, cause: Message) -> DataError {
        DataError::at(self.place(), cause)
    }

    fn error_in(&self, column: usize, cause: Message) -> DataError {
        DataError::at(format!("{}, {}", self.place(), self.describe_column(column)), cause)
    }

    /// What a `fault` of the current record's cell is, in words.
    fn explain(&self, column: usize, fault: Fault) -> Message {
        format!("{} {fault}", crate::error::quoted(&self.text(column))).into()
    }

    /// A finite number, or NaN for a missing one.
    fn number(&mut self, column: usize) -> Result<f64, DataError> {
        self.parse(column).map_err(|fault| self.error_in(column, self.explain(column, fault)))
    }
}

/// Why a cell is no number.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("is not finite")]
    Infinite,
    #[error("is not a number")]
    Text,
    #[error("is ambiguous: this file's decimal mark is the other one, and thousands separators are not read")]
    OtherMark,
}
