//! Users' formulas, evaluated on dual numbers so that each has its derivatives.

use super::syntax;
use crate::systems::parameters::Parameters;
use dipf_filters::Moment;
use exmex::{BinOp, Express, FlatEx, MakeOperators, Operator};
use num_dual::{Dual64, DualNum};
use std::str::FromStr;

/// A value and one derivative.
#[derive(Debug, Clone, Copy)]
struct Number(Dual64);

impl Number {
    fn constant(value: f64) -> Self {
        Self(Dual64::from_re(value))
    }

    fn power(self, exponent: Self) -> Self {
        let base = self.0;
        let power = exponent.0.re;
        Self(match power {
            _ if exponent.0.eps != 0.0 => base.powd(exponent.0),
            2.0 => base * base,
            _ if base.eps == 0.0 || power == 0.0 => Dual64::from_re(base.re.powf(power)),
            _ => Dual64::new(base.re.powf(power), power * base.re.powf(power - 1.0) * base.eps),
        })
    }

    /// A constant stays one, even where the function's slope is infinite.
    fn through(self, function: impl Fn(&Dual64) -> Dual64, plain: impl Fn(f64) -> f64) -> Self {
        if self.0.eps == 0.0 { Self::constant(plain(self.0.re)) } else { Self(function(&self.0)) }
    }
}

impl Default for Number {
    fn default() -> Self {
        Self::constant(0.0)
    }
}

impl FromStr for Number {
    type Err = std::num::ParseFloatError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().map(Self::constant)
    }
}

#[derive(Debug, Clone)]
struct Operators;

impl MakeOperators<Number> for Operators {
    fn make<'a>() -> Vec<Operator<'a, Number>> {
        macro_rules! smooth {
            ($($name:ident),*) => { [$(Operator::make_unary(stringify!($name), |x: Number| x.through(Dual64::$name, f64::$name))),*] };
        }
        let infix = |prio, apply: fn(Number, Number) -> Number| BinOp { apply, prio, is_commutative: false };
        let mut operators = vec![
            Operator::make_bin("<", infix(0, |a, b| Number::constant(f64::from(a.0.re < b.0.re)))),
            Operator::make_bin("<=", infix(0, |a, b| Number::constant(f64::from(a.0.re <= b.0.re)))),
            Operator::make_bin(">", infix(0, |a, b| Number::constant(f64::from(a.0.re > b.0.re)))),
            Operator::make_bin(">=", infix(0, |a, b| Number::constant(f64::from(a.0.re >= b.0.re)))),
            Operator::make_bin("+", infix(1, |a, b| Number(a.0 + b.0))),
            Operator::make_bin_unary("-", infix(1, |a, b| Number(a.0 - b.0)), |a| Number(-a.0)),
            Operator::make_bin("*", infix(2, |a, b| Number(a.0 * b.0))),
            Operator::make_bin("/", infix(2, |a, b| Number(a.0 / b.0))),
            Operator::make_bin("^", infix(3, Number::power)),
            Operator::make_bin("atan2", infix(4, |a, b| Number(a.0.atan2(b.0)))),
            Operator::make_bin("min", infix(4, |a, b| if b.0.re < a.0.re { b } else { a })),
            Operator::make_bin("max", infix(4, |a, b| if b.0.re > a.0.re { b } else { a })),
            Operator::make_unary("log", |x: Number| x.through(Dual64::ln, f64::ln)),
            Operator::make_unary("abs", |x: Number| if x.0.re < 0.0 { Number(-x.0) } else { x }),
            Operator::make_unary("sign", |x: Number| {
                Number::constant(if x.0.re == 0.0 { 0.0 } else { x.0.re.signum() })
            }),
        ];
        operators.extend(smooth!(sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, exp, ln, sqrt));
        operators
    }
}

/// The names that a formula may use besides the parameters.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub parameters: &'a Parameters,
    /// The names of the vector that it is a function of, such as `x` for `x_0`, and its width.
    pub argument: &'a [&'a str],
    pub width: usize,
    /// The number of inputs. `None` forbids them and `k`.
    pub inputs: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Variable {
    Argument(usize),
    Input(usize),
    Step,
}

impl Scope<'_> {
    fn resolve(self, name: &str) -> Result<Variable, String> {
        let index = |prefix: &str, width: usize| {
            name.strip_prefix(prefix)?.strip_prefix('_')?.parse().ok().filter(|&i: &usize| i < width)
        };
        let argument = self.argument.iter().find_map(|prefix| index(prefix, self.width)).map(Variable::Argument);
        let timed = self.inputs.and_then(|inputs| {
            if name == "k" { Some(Variable::Step) } else { index("u", inputs).map(Variable::Input) }
        });
        argument.or(timed).ok_or_else(|| {
            let numbered = |prefix: &str, width: usize| (0..width).map(|i| format!("{prefix}_{i}")).collect::<Vec<_>>();
            let mut known = self.argument.first().map(|prefix| numbered(prefix, self.width)).unwrap_or_default();
            if let Some(inputs) = self.inputs {
                known.extend(numbered("u", inputs));
                known.push("k".into());
            }
            known.extend(self.parameters.keys().cloned().chain(["pi".into()]));
            format!("there is no `{name}` here; there are {}", known.join(", "))
        })
    }
}

pub struct Formula {
    expression: FlatEx<Number, Operators>,
    variables: Vec<Variable>,
}

impl Formula {
    pub fn parse(text: &str, scope: Scope) -> Result<Self, String> {
        let expression = FlatEx::parse(&syntax::rewrite(text, scope.parameters)?).map_err(|error| error.to_string())?;
        let variables = expression.var_names().iter().map(|name| scope.resolve(name)).collect::<Result<_, _>>()?;
        Ok(Self { expression, variables })
    }

    fn evaluate(&self, argument: &[f64], at: Moment, along: Option<usize>) -> Dual64 {
        const ON_STACK: usize = 8;
        let value = |variable: &Variable| match *variable {
            Variable::Argument(i) => Number(Dual64::new(argument[i], f64::from(along == Some(i)))),
            Variable::Input(i) => Number::constant(at.input[i]),
            Variable::Step => Number::constant(at.step as f64),
        };
        let result = if self.variables.len() <= ON_STACK {
            let mut values = [Number::default(); ON_STACK];
            for (slot, variable) in values.iter_mut().zip(&self.variables) {
                *slot = value(variable);
            }
            self.expression.eval(&values[..self.variables.len()])
        } else {
            self.expression.eval_iter(self.variables.iter().map(value))
        };
        result.map_or(Dual64::from_re(f64::NAN), |number| number.0)
    }

    pub fn value(&self, argument: &[f64], at: Moment) -> f64 {
        self.evaluate(argument, at, None).re
    }

    /// The value, with one pass for each component that the formula uses.
    pub fn value_and_gradient(&self, argument: &[f64], at: Moment, gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        let mut value = None;
        for variable in &self.variables {
            if let Variable::Argument(i) = *variable {
                let dual = self.evaluate(argument, at, Some(i));
                value = Some(dual.re);
                gradient[i] = dual.eps;
            }
        }
        value.unwrap_or_else(|| self.value(argument, at))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Formula, String> {
        let parameters = [("minimum".to_owned(), -2.0)].into();
        Formula::parse(text, Scope { parameters: &parameters, argument: &["x"], width: 2, inputs: Some(1) })
    }

    #[test]
    fn formulas_mean_what_a_textbook_means_and_have_their_gradients() {
        let x = 3.0_f64;
        let y = -0.5_f64;
        let at = Moment::new(4, &[7.0]);
        for (text, expected) in [
            ("-x_0^2", -9.0),
            ("2 - -x_0**2", 11.0),
            ("12/-x_0^2*3", -4.0),
            ("2^-x_0*8", 1.0),
            ("x_0 - 2 - 1 + 5", 5.0),
            ("x_0/2/3*4", 2.0),
            ("x_1^3", -0.125),
            ("sin(x_0)^2", x.sin().powi(2)),
            ("-cos(x_1)^2", -y.cos().powi(2)),
            ("sqrt(x_0*2 + 3)*2", 6.0),
            ("max(1, min(x_0, 2) + 0.5)^2", 6.25),
            ("exp(atan2(x_1, x_0))", y.atan2(x).exp()),
            ("minimum^2 + 1e-1*u_0", 4.7),
            ("(k <= 4)*x_0 + (k > 4)*x_1", 3.0),
            ("abs(x_1) + sqrt(0*k) + sign(x_1)", -0.5),
        ] {
            let formula = parse(text).unwrap();
            let mut gradient = [0.0; 2];
            assert!((formula.value_and_gradient(&[x, y], at, &mut gradient) - expected).abs() < 1e-12, "{text}");
            for (slope, [dx, dy]) in gradient.into_iter().zip([[1e-6, 0.0], [0.0, 1e-6]]) {
                let change = formula.value(&[x + dx, y + dy], at) - formula.value(&[x - dx, y - dy], at);
                assert!((slope - change / 2e-6).abs() < 1e-7, "{text}");
            }
        }
    }

    #[test]
    fn a_wrong_formula_is_refused_with_its_cause() {
        let deep = format!("{}1{}", "(".repeat(65), ")".repeat(65));
        for (text, cause) in [
            ("x_2", "no `x_2`"),
            ("2 x_0", "an operator"),
            ("x_0 +", "at the end"),
            ("sine(k)", "no function `sine`"),
            ("max(1)", "two arguments"),
            ("sin(1, 2)", "another argument"),
            ("(k", "never closed"),
            ("2^3^2", "ambiguous"),
            (&deep, "limit of 64"),
            (&"1+".repeat(3000), "limit of 4096"),
        ] {
            assert!(parse(text).err().unwrap().contains(cause), "{text}");
        }
    }
}
