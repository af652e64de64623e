//! Reads the values of a system's file, and refuses a wrong one by its key.

use super::description::{Matrix, Term};
use crate::formula::{Formulas, Function, Scope};
use dipf_data::DataError;
use dipf_filters::Moment;
use std::fmt::Display;

/// A place in a file, such as `state.noise`.
#[derive(Clone)]
pub struct Key {
    file: String,
    path: String,
}

impl Key {
    pub fn root(file: &str) -> Self {
        Self { file: file.to_owned(), path: String::new() }
    }

    pub fn child(&self, name: &str) -> Self {
        let dot = if self.path.is_empty() { "" } else { "." };
        Self { file: self.file.clone(), path: format!("{}{dot}{name}", self.path) }
    }

    pub fn entry(&self, index: usize) -> Self {
        Self { file: self.file.clone(), path: format!("{}[{index}]", self.path) }
    }

    pub fn file(&self) -> &str {
        &self.file
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn error(&self, cause: impl Display) -> DataError {
        DataError::content(format!("{}, key {}", self.file, self.path), cause)
    }

    pub fn check_count(&self, found: usize, count: usize) -> Result<(), DataError> {
        if found == count {
            Ok(())
        } else {
            Err(self.error(format!("there are {found} entries, and the dimension is {count}")))
        }
    }

    fn push(formulas: &mut Formulas, term: &Term) -> Result<(), String> {
        match term {
            Term::Number(number) if number.is_finite() => formulas.push_number(*number),
            Term::Number(number) => return Err(format!("{number} is not a finite number")),
            Term::Formula(text) => formulas.push(text)?,
        }
        Ok(())
    }

    /// Adds the list at this key, which must have `count` entries.
    pub fn push_list(&self, formulas: &mut Formulas, terms: &[Term], count: usize) -> Result<(), DataError> {
        self.check_count(terms.len(), count)?;
        for (i, term) in terms.iter().enumerate() {
            Self::push(formulas, term).map_err(|cause| self.entry(i).error(cause))?;
        }
        Ok(())
    }

    /// Adds the matrix at this key, row by row.
    pub fn push_matrix(
        &self,
        formulas: &mut Formulas,
        matrix: &Matrix,
        [rows, columns]: [usize; 2],
    ) -> Result<(), DataError> {
        if matrix.len() != rows {
            return Err(self.error(format!("it has {} rows, and must be {rows} by {columns}", matrix.len())));
        }
        for (i, row) in matrix.iter().enumerate() {
            self.entry(i).push_list(formulas, row, columns)?;
        }
        Ok(())
    }

    pub fn list(&self, terms: &[Term], count: usize, scope: Scope) -> Result<Function, DataError> {
        let mut formulas = Formulas::new(scope);
        self.push_list(&mut formulas, terms, count)?;
        Ok(formulas.compile())
    }

    pub fn matrix(&self, matrix: &Matrix, size: [usize; 2], scope: Scope) -> Result<Function, DataError> {
        let mut formulas = Formulas::new(scope);
        self.push_matrix(&mut formulas, matrix, size)?;
        Ok(formulas.compile())
    }

    /// The value of a term that uses only parameters.
    pub fn number(&self, term: &Term, scope: Scope) -> Result<f64, DataError> {
        Ok(numbers(&self.function(term, scope)?)[0])
    }

    pub fn function(&self, term: &Term, scope: Scope) -> Result<Function, DataError> {
        let mut formulas = Formulas::new(scope);
        Self::push(&mut formulas, term).map_err(|cause| self.error(cause))?;
        Ok(formulas.compile())
    }
}

/// The value of a function that uses only parameters.
pub fn numbers(function: &Function) -> Vec<f64> {
    function.value(&[], Moment::new(0, &[]))
}
