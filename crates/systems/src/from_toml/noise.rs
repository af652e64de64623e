//! The noises of a system's file, whose numbers may be formulas.

use super::description::{Distribution, Matrix, Term};
use super::key::Key;
use crate::formula::{self, Expr, Formulas, Function, Scope};
use dipf_data::DataError;
use dipf_filters::{Channel, FilterError, Law, Moment, Noise, limits};
use std::cell::RefCell;

thread_local!(static NUMBERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) });

#[derive(Clone, Copy, PartialEq)]
enum Family {
    /// The mean, then the covariance row by row.
    Gaussian,
    /// Each of the others has two numbers for each component: all the first ones, then all the second.
    StudentT,
    Uniform,
    /// The assumed variances may follow.
    Gamma,
}

/// A distribution as a function of the state, the inputs and the step.
pub struct NoiseFormulas {
    key: Key,
    family: Family,
    dimension: usize,
    numbers: Function,
    /// Whether it must have a density, as a measurement's noise must.
    needs_density: bool,
}

impl NoiseFormulas {
    pub fn read(key: Key, distribution: &Distribution, n: usize, scope: Scope) -> Result<Self, DataError> {
        limits::check("the number of components", n, limits::DIMENSION).map_err(|cause| key.error(cause))?;
        let (family, lists) = match distribution {
            Distribution::Gaussian { mean, variance, covariance } => {
                return Self::gaussian(key, mean.as_deref(), variance.as_deref(), covariance.as_ref(), n, scope);
            }
            Distribution::StudentT { dof, scale } => (Family::StudentT, vec![("dof", dof), ("scale", scale)]),
            Distribution::Uniform { low, high } => (Family::Uniform, vec![("low", low), ("high", high)]),
            Distribution::Gamma { shape, scale, assumed_variance } => {
                let assumed = assumed_variance.iter().map(|variances| ("assumed_variance", variances));
                (Family::Gamma, [("shape", shape), ("scale", scale)].into_iter().chain(assumed).collect())
            }
        };
        let mut formulas = Formulas::new(scope);
        for (name, terms) in lists {
            key.child(name).push_list(&mut formulas, terms, n)?;
        }
        Ok(Self { key, family, dimension: n, numbers: formulas.compile(), needs_density: false })
    }

    pub fn gaussian(
        key: Key,
        mean: Option<&[Term]>,
        variance: Option<&[Term]>,
        covariance: Option<&Matrix>,
        n: usize,
        scope: Scope,
    ) -> Result<Self, DataError> {
        let mut formulas = Formulas::new(scope);
        key.child("mean").push_list(&mut formulas, mean.unwrap_or(&vec![Term::Number(0.0); n]), n)?;
        match (variance, covariance) {
            (Some(variances), None) => {
                let key = key.child("variance");
                key.check_count(variances.len(), n)?;
                for (i, variance) in variances.iter().enumerate() {
                    let mut row = vec![Term::Number(0.0); n];
                    row[i] = variance.clone();
                    key.push_list(&mut formulas, &row, n)?;
                }
            }
            (None, Some(rows)) => key.child("covariance").push_matrix(&mut formulas, rows, [n, n])?,
            _ => return Err(key.error("give either `variance` or `covariance`")),
        }
        Ok(Self { key, family: Family::Gaussian, dimension: n, numbers: formulas.compile(), needs_density: false })
    }

    #[must_use]
    pub fn with_density(self) -> Self {
        Self { needs_density: true, ..self }
    }

    /// The noise itself if it is constant. One that varies gets a standard member of its family.
    pub fn nominal(&self) -> Result<Noise, DataError> {
        let n = self.dimension;
        let mut noise = Noise::diagonal(&vec![1.0; n])?;
        let numbers = match self.numbers.constants().collect::<Option<Vec<f64>>>() {
            Some(numbers) => numbers,
            None if self.family == Family::Gaussian => return Ok(noise),
            None => [vec![3.0; n], vec![4.0; n]].concat(),
        };
        self.set(&numbers, &mut noise).map_err(|cause| self.key.error(cause))?;
        Ok(noise)
    }

    /// Has `channel` follow the formulas, unless they are constant.
    pub fn drive(self, channel: &mut Channel) {
        if let Some(dependence) = self.numbers.dependence() {
            channel.vary(dependence, move |state, at, noise| self.overwrite(state, at, noise));
        }
    }

    pub fn overwrite(&self, state: &[f64], at: Moment, noise: &mut Noise) -> Result<(), FilterError> {
        let outcome = NUMBERS.with_borrow_mut(|numbers| {
            numbers.resize(self.numbers.len(), 0.0);
            self.numbers.apply(state, state.len(), at, numbers);
            self.set(numbers, noise)
        });
        outcome.map_err(|cause| {
            let inputs = if at.input.is_empty() { String::new() } else { format!(" and the inputs {:?}", at.input) };
            FilterError::Invalid(self.key.error(format!("at the state {state:?}{inputs}, {cause}")).to_string())
        })
    }

    /// Its mean and its covariance as expressions, which is all that a Gaussian filter takes of it.
    pub fn traced<'t>(&self, argument: &[Expr<'t>], inputs: &[Expr<'t>], step: Expr<'t>) -> [formula::Matrix<'t>; 2] {
        let n = self.dimension;
        let [numbers, _] = self.numbers.traced(argument, inputs, step);
        let moments = |i: usize| {
            let [first, second] = [numbers[i], numbers[n + i]];
            match self.family {
                Family::Gaussian => [first, numbers[n + i * n + i]],
                Family::StudentT => [Expr::ZERO, second.square() * first / (first - 2.0)],
                Family::Uniform => [(first + second) * 0.5, (second - first).square() / 12.0],
                Family::Gamma if numbers.rows() > 2 * n => [first * second, numbers[2 * n + i]],
                Family::Gamma => [first * second, first * second.square()],
            }
        };
        let covariance = match self.family {
            Family::Gaussian => formula::Matrix::symmetric(n, |i, j| numbers[n + i * n + j]),
            _ => formula::Matrix::diagonal(n, |i| moments(i)[1]),
        };
        [formula::Matrix::vector(n, |i| moments(i)[0]), covariance]
    }

    /// Its numbers at each of the `rows`, or none if they are constant.
    pub fn varying_numbers(&self, rows: &[f64], width: usize, at: Moment) -> Vec<f64> {
        self.numbers.dependence().map(|_| self.numbers.values(rows, width, at)).unwrap_or_default()
    }

    /// Makes `noise` the one that has a row's `numbers`.
    pub fn adopt(&self, numbers: &[f64], noise: &mut Noise) -> Result<(), FilterError> {
        self.set(numbers, noise).map_err(|cause| FilterError::Invalid(self.key.error(cause).to_string()))
    }

    fn set(&self, numbers: &[f64], noise: &mut Noise) -> Result<(), FilterError> {
        let (firsts, rest) = numbers.split_at(self.dimension);
        let independent = |law: fn(f64, f64) -> Law| {
            Noise::independent(&firsts.iter().zip(rest).map(|(&first, &second)| law(first, second)).collect::<Vec<_>>())
        };
        match self.family {
            Family::Gaussian => noise.set_gaussian(firsts, rest)?,
            Family::StudentT => *noise = independent(|dof, scale| Law::StudentT { dof, scale })?,
            Family::Uniform => *noise = independent(|low, high| Law::Uniform { low, high })?,
            Family::Gamma => {
                *noise = independent(|shape, scale| Law::Gamma { shape, scale })?;
                if rest.len() > self.dimension {
                    *noise = noise.clone().assuming_variances(&rest[self.dimension..])?;
                }
            }
        }
        if self.needs_density && noise.is_singular() {
            let rule =
                "a measurement's noise needs a positive definite covariance; give an exact sensor a small variance";
            return Err(FilterError::Invalid(rule.into()));
        }
        Ok(())
    }
}
