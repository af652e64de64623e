//! Builds a system from its description, and refuses a wrong one by the key at fault.

use super::description::{Description, Distribution, Function, Start, Term};
use super::formula::{Formula, Scope};
use super::syntax;
use crate::DataError;
use crate::systems::parameters::Parameters;
use dipf_filters::{Law, Map, Moment, Noise, Spec, Stream, System, limits};
use std::path::Path;
use std::sync::Arc;

struct UserSystem {
    spec: Spec,
    /// f, h and g.
    functions: [Vec<Formula>; 3],
    inputs: Vec<Formula>,
    input_noise: Option<Noise>,
    attacker_mean: Vec<Formula>,
    inverse_mean: Vec<Formula>,
}

fn evaluate(formulas: &[Formula], argument: &[f64], at: Moment, values: &mut [f64]) {
    for (value, formula) in values.iter_mut().zip(formulas) {
        *value = formula.value(argument, at);
    }
}

impl System for UserSystem {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn apply(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64]) {
        evaluate(&self.functions[map as usize], state, at, value);
    }

    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        for ((formula, value), gradient) in
            self.functions[map as usize].iter().zip(value).zip(jacobian.chunks_exact_mut(state.len()))
        {
            *value = formula.value_and_gradient(state, at, gradient);
        }
    }

    fn draw_input(&self, step: usize, state: &[f64], stream: &mut Stream, input: &mut [f64]) {
        input.fill(0.0);
        if let Some(noise) = &self.input_noise {
            noise.sample(stream, input);
        }
        for (value, formula) in input.iter_mut().zip(&self.inputs) {
            *value += formula.value(state, Moment::new(step, &[]));
        }
    }

    fn place_attacker_start(&self, observation: &[f64], first: Moment, mean: &mut [f64]) {
        for (mean, formula) in mean.iter_mut().zip(&self.attacker_mean) {
            *mean += formula.value(observation, first);
        }
    }

    fn place_inverse_start(&self, state: &[f64], first: Moment, mean: &mut [f64]) {
        for (mean, formula) in mean.iter_mut().zip(&self.inverse_mean) {
            *mean += formula.value(state, first);
        }
    }
}

pub fn build(file: &str, description: &Description, parameters: &Parameters) -> Result<Arc<dyn System>, DataError> {
    let constants = Scope { parameters, argument: &[], width: 0, inputs: None };
    let builder = Builder { file, constants };
    builder.check_parameters()?;
    let Description { state, observation, action, inputs, start, .. } = description;
    let n = state.formulas.len();
    let input_count = inputs.as_ref().map_or(0, |inputs| inputs.formulas.len());
    let over = |argument, width| Scope { argument, width, inputs: Some(input_count), ..constants };

    let noise = |key: &str, function: &Function| {
        limits::check("the number of formulas", function.formulas.len(), limits::DIMENSION)
            .map_err(|cause| builder.error(&format!("{key}.formulas"), cause))?;
        builder.noise(&format!("{key}.noise"), &function.noise, function.formulas.len())
    };
    let stem = Path::new(file).file_stem().unwrap_or_default().to_string_lossy();
    let mut spec = Spec::new(
        description.name.as_deref().unwrap_or(&stem),
        noise("state", state)?,
        noise("observation", observation)?,
        noise("action", action)?,
    );
    spec.state.angles = builder.angles("state", state)?;
    spec.observation.angles = builder.angles("observation", observation)?;
    spec.action.angles = builder.angles("action", action)?;
    spec.inputs = input_count;
    spec.linear = description.linear;
    spec.steps = description.steps.unwrap_or(spec.steps);
    spec.attacker_particles = description.attacker_particles.unwrap_or(spec.attacker_particles);
    spec.inverse_particles = description.inverse_particles.unwrap_or(spec.inverse_particles);
    spec.assumed = description.assume.map_or(spec.assumed, Into::into);

    let attacker = start.attacker.as_ref().unwrap_or(&start.defender);
    let inverse = start.inverse.as_ref().unwrap_or(&start.defender);
    spec.true_start = builder.start(
        "start.defender",
        &start.defender,
        &builder.numbers("start.defender.mean", &start.defender.mean, n)?,
    )?;
    // These two means may depend on the first step, so they are added when it is known.
    spec.attacker_start = builder.start("start.attacker", attacker, &vec![0.0; n])?;
    spec.inverse_start = builder.start("start.inverse", inverse, &vec![0.0; n])?;

    let function = |key, function: &Function, argument| {
        builder.formulas(key, &function.formulas, function.formulas.len(), over(argument, n))
    };
    let input_terms = inputs.as_ref().map_or(&[][..], |inputs| &inputs.formulas);
    let input_noise = inputs.as_ref().and_then(|inputs| inputs.noise.as_ref());
    let system = UserSystem {
        functions: [
            function("state.formulas", state, &["x"])?,
            function("observation.formulas", observation, &["x"])?,
            function("action.formulas", action, &["xhat", "x"])?,
        ],
        inputs: builder.formulas(
            "inputs.formulas",
            input_terms,
            input_count,
            Scope { inputs: Some(0), ..over(&["x"], n) },
        )?,
        input_noise: input_noise.map(|noise| builder.noise("inputs.noise", noise, input_count)).transpose()?,
        attacker_mean: builder.formulas(
            "start.attacker.mean",
            &attacker.mean,
            n,
            over(&["y"], observation.formulas.len()),
        )?,
        inverse_mean: builder.formulas("start.inverse.mean", &inverse.mean, n, over(&["x"], n))?,
        spec,
    };
    Ok(Arc::new(system))
}

struct Builder<'a> {
    file: &'a str,
    constants: Scope<'a>,
}

impl Builder<'_> {
    fn error(&self, key: &str, cause: impl ToString) -> DataError {
        DataError::content(format!("{}, key {key}", self.file), cause)
    }

    fn check_parameters(&self) -> Result<(), DataError> {
        for (name, value) in self.constants.parameters {
            let numbered = name.split_once('_').is_some_and(|(prefix, index)| {
                ["x", "xhat", "u", "y"].contains(&prefix) && index.parse::<usize>().is_ok()
            });
            if numbered || name == "k" || name == "pi" || syntax::is_function(name) {
                return Err(self.error(&format!("parameters.{name}"), "formulas already use this name"));
            }
            if !value.is_finite() {
                return Err(self.error(&format!("parameters.{name}"), "a parameter must be finite"));
            }
        }
        Ok(())
    }

    fn formulas(&self, key: &str, terms: &[Term], count: usize, scope: Scope) -> Result<Vec<Formula>, DataError> {
        if terms.len() != count {
            return Err(self.error(key, format!("there are {} entries, and the dimension is {count}", terms.len())));
        }
        let parse = |(i, term): (usize, &Term)| {
            let text = match term {
                Term::Number(number) => &format!("{number:e}"),
                Term::Formula(text) => text,
            };
            Formula::parse(text, scope).map_err(|cause| self.error(&format!("{key}[{i}]"), cause))
        };
        terms.iter().enumerate().map(parse).collect()
    }

    fn numbers(&self, key: &str, terms: &[Term], count: usize) -> Result<Vec<f64>, DataError> {
        let mut numbers = vec![0.0; count];
        evaluate(&self.formulas(key, terms, count, self.constants)?, &[], Moment::new(0, &[]), &mut numbers);
        Ok(numbers)
    }

    fn angles(&self, key: &str, function: &Function) -> Result<Vec<bool>, DataError> {
        let width = function.formulas.len();
        match function.angles.iter().find(|&&i| i >= width) {
            Some(i) => Err(self.error(
                &format!("{key}.angles"),
                format!("there is no component {i}; they count from 0 to {}", width - 1),
            )),
            None => Ok((0..width).map(|i| function.angles.contains(&i)).collect()),
        }
    }

    fn start(&self, key: &str, start: &Start, mean: &[f64]) -> Result<Noise, DataError> {
        self.gaussian(key, mean, start.variance.as_deref(), start.covariance.as_deref())
    }

    fn gaussian(
        &self,
        key: &str,
        mean: &[f64],
        variance: Option<&[Term]>,
        covariance: Option<&[Vec<Term>]>,
    ) -> Result<Noise, DataError> {
        let n = mean.len();
        let matrix = match (variance, covariance) {
            (Some(variance), None) => {
                let diagonal = self.numbers(&format!("{key}.variance"), variance, n)?;
                (0..n * n).map(|entry| if entry / n == entry % n { diagonal[entry / n] } else { 0.0 }).collect()
            }
            (None, Some(rows)) => {
                let row = |(i, row): (usize, &Vec<Term>)| self.numbers(&format!("{key}.covariance[{i}]"), row, n);
                rows.iter().enumerate().map(row).collect::<Result<Vec<_>, _>>()?.concat()
            }
            _ => return Err(self.error(key, "give either `variance` or `covariance`")),
        };
        Noise::gaussian(mean, &matrix).map_err(|cause| self.error(key, cause))
    }

    fn noise(&self, key: &str, distribution: &Distribution, n: usize) -> Result<Noise, DataError> {
        limits::check("the number of components", n, limits::DIMENSION).map_err(|cause| self.error(key, cause))?;
        let numbers = |name: &str, terms: &[Term]| self.numbers(&format!("{key}.{name}"), terms, n);
        let independent = |first: Vec<f64>, second: Vec<f64>, law: fn(f64, f64) -> Law| {
            let laws: Vec<Law> = first.into_iter().zip(second).map(|(first, second)| law(first, second)).collect();
            Noise::independent(&laws).map_err(|cause| self.error(key, cause))
        };
        match distribution {
            Distribution::Gaussian { mean, variance, covariance } => {
                let mean = mean.as_ref().map_or(Ok(vec![0.0; n]), |mean| numbers("mean", mean))?;
                self.gaussian(key, &mean, variance.as_deref(), covariance.as_deref())
            }
            Distribution::StudentT { dof, scale } => {
                independent(numbers("dof", dof)?, numbers("scale", scale)?, |dof, scale| Law::StudentT { dof, scale })
            }
            Distribution::Uniform { low, high } => {
                independent(numbers("low", low)?, numbers("high", high)?, |low, high| Law::Uniform { low, high })
            }
            Distribution::Gamma { shape, scale, assumed_variance } => {
                let noise = independent(numbers("shape", shape)?, numbers("scale", scale)?, |shape, scale| {
                    Law::Gamma { shape, scale }
                })?;
                let Some(assumed) = assumed_variance else { return Ok(noise) };
                noise.assuming_variances(&numbers("assumed_variance", assumed)?).map_err(|cause| self.error(key, cause))
            }
        }
    }
}
