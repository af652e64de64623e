use super::graph::Node;
use super::operation::function_names;
use crate::parameters::Parameters;
use std::collections::BTreeMap;

/// Named subexpressions. Each is read anew in the scope that uses it.
pub type Definitions = BTreeMap<String, String>;

static NO_DEFINITIONS: Definitions = Definitions::new();

#[derive(Clone, Copy)]
pub enum Extent {
    Number,
    /// With components such as `pred_0`.
    Vector(usize),
    /// With entries such as `cov_0_1`, row by row.
    Square(usize),
}

/// A name for a stretch of the argument.
pub struct Variable {
    pub name: &'static str,
    pub first: usize,
    pub extent: Extent,
    /// Why it cannot be known here, if it cannot.
    pub unknown: Option<&'static str>,
}

impl Variable {
    fn place(&self, word: &str) -> Option<usize> {
        let rest = word.strip_prefix(self.name)?;
        let index = |digits: &str, size: usize| digits.parse().ok().filter(|&i: &usize| i < size);
        let offset = match self.extent {
            Extent::Number => rest.is_empty().then_some(0)?,
            Extent::Vector(size) => index(rest.strip_prefix('_')?, size)?,
            Extent::Square(size) => {
                let (row, column) = rest.strip_prefix('_')?.split_once('_')?;
                index(row, size)? * size + index(column, size)?
            }
        };
        Some(self.first + offset)
    }

    fn describe(&self) -> String {
        let name = self.name;
        match self.extent {
            Extent::Number => name.to_owned(),
            Extent::Vector(size) => format!("{name}_0 to {name}_{}", size - 1),
            Extent::Square(size) => format!("{name}_0_0 to {name}_{0}_{0}", size - 1),
        }
    }
}

/// The names that a formula may use.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub parameters: &'a Parameters,
    /// The names of the vector that it is a function of, such as `x` for `x_0`, and its width.
    pub argument: &'a [&'a str],
    pub width: usize,
    /// The number of inputs. `None` forbids them and `k`.
    pub inputs: Option<usize>,
    /// Whether `dt` follows them, as one input more.
    pub has_gap: bool,
    pub variables: &'a [Variable],
    pub definitions: &'a Definitions,
}

impl<'a> Scope<'a> {
    /// The parameters and `pi` alone.
    pub fn constants(parameters: &'a Parameters) -> Self {
        Self {
            parameters,
            argument: &[],
            width: 0,
            inputs: None,
            has_gap: false,
            variables: &[],
            definitions: &NO_DEFINITIONS,
        }
    }

    /// Whether formulas give `name` a meaning that a parameter would hide.
    pub fn reserves(name: &str) -> bool {
        let is_numbered = name
            .split_once('_')
            .is_some_and(|(prefix, index)| ["x", "xhat", "u", "y"].contains(&prefix) && index.parse::<usize>().is_ok());
        is_numbered || name == "k" || name == "pi" || function_names().any(|function| function == name)
    }

    pub(super) fn resolve(self, name: &str) -> Result<Node, String> {
        if let Some(value) = self.parameters.get(name).copied().or((name == "pi").then_some(std::f64::consts::PI)) {
            return Ok(Node::Constant(value.to_bits()));
        }
        for variable in self.variables {
            match (variable.place(name), variable.unknown) {
                (Some(_), Some(cause)) => return Err(format!("`{name}` cannot be known here: {cause}")),
                (Some(place), None) => return Ok(Node::Argument(place)),
                (None, _) => {}
            }
        }
        let index = |prefix: &str, width: usize| {
            name.strip_prefix(prefix)?.strip_prefix('_')?.parse().ok().filter(|&i: &usize| i < width)
        };
        let argument = self.argument.iter().find_map(|prefix| index(prefix, self.width)).map(Node::Argument);
        let timed = self.inputs.and_then(|inputs| match name {
            "k" => Some(Node::Step),
            "dt" if self.has_gap => Some(Node::Input(inputs)),
            _ => index("u", inputs).map(Node::Input),
        });
        argument.or(timed).ok_or_else(|| {
            let numbered = |prefix: &str, width: usize| (0..width).map(|i| format!("{prefix}_{i}")).collect::<Vec<_>>();
            let mut known = self.argument.first().map(|prefix| numbered(prefix, self.width)).unwrap_or_default();
            known.extend(self.variables.iter().filter(|variable| variable.unknown.is_none()).map(Variable::describe));
            known.extend(self.definitions.keys().cloned());
            if let Some(inputs) = self.inputs {
                known.extend(numbered("u", inputs));
                known.push("k".into());
            }
            known.extend(self.parameters.keys().cloned().chain(["pi".into()]));
            format!("there is no `{name}` here; there are {}", known.join(", "))
        })
    }
}
