use super::graph::Node;
use super::operation::function_names;
use crate::systems::parameters::Parameters;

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
}

impl<'a> Scope<'a> {
    /// The parameters and `pi` alone.
    pub fn constants(parameters: &'a Parameters) -> Self {
        Self { parameters, argument: &[], width: 0, inputs: None, has_gap: false }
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
            if let Some(inputs) = self.inputs {
                known.extend(numbered("u", inputs));
                known.push("k".into());
            }
            known.extend(self.parameters.keys().cloned().chain(["pi".into()]));
            format!("there is no `{name}` here; there are {}", known.join(", "))
        })
    }
}
