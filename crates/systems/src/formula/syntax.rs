//! Reads a formula in textbook notation, with Python's precedence.

use super::graph::{Graph, Id};
use super::operation::{Binary, ONE_ARGUMENT, TWO_ARGUMENTS, Unary, function_names};
use super::scope::Scope;
use dipf_data::quoted;
use std::collections::BTreeMap;

/// The longest formula, in characters.
const LONGEST: usize = 4096;
/// The deepest nesting of parentheses.
const DEEPEST: usize = 64;

type Parsed = Result<Id, String>;

pub fn parse(formula: &str, scope: Scope, graph: &mut Graph) -> Parsed {
    Parser { rest: formula, scope, graph, depth: 0, defined: BTreeMap::new() }.whole()
}

struct Parser<'a> {
    rest: &'a str,
    scope: Scope<'a>,
    graph: &'a mut Graph,
    depth: usize,
    /// The definitions that have been read, and with `None` those that are being read.
    defined: BTreeMap<&'a str, Option<Id>>,
}

impl<'a> Parser<'a> {
    fn whole(&mut self) -> Parsed {
        if self.rest.len() > LONGEST {
            return Err(format!("the formula is longer than the limit of {LONGEST} characters"));
        }
        let id = self.comparison()?;
        if self.eat(")") {
            return Err("a `)` was never opened".into());
        }
        if self.rest.is_empty() { Ok(id) } else { Err(self.stray()) }
    }

    fn name(&mut self, word: &'a str) -> Parsed {
        let Some(text) = self.scope.definitions.get(word) else {
            return Ok(self.graph.insert(self.scope.resolve(word)?));
        };
        if let Some(known) = self.defined.get(word) {
            return known.ok_or_else(|| format!("`{word}` is defined by itself"));
        }
        if self.depth == DEEPEST {
            return Err(format!("definitions are nested deeper than the limit of {DEEPEST}"));
        }
        self.defined.insert(word, None);
        self.depth += 1;
        let after = std::mem::replace(&mut self.rest, text);
        let id = self.whole().map_err(|cause| format!("in definitions.{word}, {cause}"))?;
        self.rest = after;
        self.depth -= 1;
        self.defined.insert(word, Some(id));
        Ok(id)
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn eat_any<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices.iter().find(|(token, _)| self.eat(token)).map(|(_, meaning)| *meaning)
    }

    fn unexpected(&self, wanted: &str) -> String {
        if self.rest.is_empty() {
            format!("expected {wanted} at the end")
        } else {
            format!("expected {wanted} at {}", quoted(self.rest))
        }
    }

    /// What is wrong with whatever follows a whole expression.
    fn stray(&mut self) -> String {
        if self.eat(",") {
            "a `,` where no function takes another argument".into()
        } else {
            self.unexpected("an operator")
        }
    }

    /// A chain such as `1 < k <= 3` holds if each of its links does.
    fn comparison(&mut self) -> Parsed {
        let rising = [("<=", Binary::AtMost), ("<", Binary::Less)];
        let falling = [(">=", Binary::AtMost), (">", Binary::Less)];
        let mut left = self.sum()?;
        let mut chain = None;
        loop {
            let link = if let Some(order) = self.eat_any(&rising) {
                let right = self.sum()?;
                self.graph.binary(order, std::mem::replace(&mut left, right), right)
            } else if let Some(order) = self.eat_any(&falling) {
                let right = self.sum()?;
                self.graph.binary(order, right, std::mem::replace(&mut left, right))
            } else {
                return Ok(chain.unwrap_or(left));
            };
            chain = Some(chain.map_or(link, |earlier| self.graph.binary(Binary::Multiply, earlier, link)));
        }
    }

    fn sum(&mut self) -> Parsed {
        self.left_to_right(&[("+", Binary::Add), ("-", Binary::Subtract)], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.left_to_right(&[("*", Binary::Multiply), ("/", Binary::Divide)], |parser| parser.signed(Self::power))
    }

    fn left_to_right(&mut self, operators: &[(&str, Binary)], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some(operation) = self.eat_any(operators) {
            let right = operand(self)?;
            left = self.graph.binary(operation, left, right);
        }
        Ok(left)
    }

    fn signed(&mut self, operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut is_negative = false;
        while let Some(flips) = self.eat_any(&[("-", true), ("+", false)]) {
            is_negative ^= flips;
        }
        let id = operand(self)?;
        Ok(if is_negative { self.graph.unary(Unary::Negate, id) } else { id })
    }

    fn power(&mut self) -> Parsed {
        let base = self.atom()?;
        if !(self.eat("^") || self.eat("**")) {
            return Ok(base);
        }
        let exponent = self.signed(Self::atom)?;
        if self.eat("^") || self.eat("**") {
            return Err("`a^b^c` is ambiguous; add parentheses".into());
        }
        Ok(self.graph.binary(Binary::Power, base, exponent))
    }

    fn atom(&mut self) -> Parsed {
        if self.eat("(") {
            return self.last_argument();
        }
        let word = self.word();
        match word.chars().next() {
            None => Err(self.unexpected("a number or a name")),
            Some('0'..='9' | '.') => match word.parse::<f64>() {
                Ok(number) if number.is_finite() => Ok(self.graph.constant(number)),
                _ => Err(format!("`{word}` is not a number")),
            },
            Some(_) if self.eat("(") => self.call(word),
            Some(_) => self.name(word),
        }
    }

    fn word(&mut self) -> &'a str {
        let numeric = self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.');
        let mut previous = ' ';
        let ends = |next: char| {
            let exponent_sign = numeric && matches!(previous, 'e' | 'E') && matches!(next, '+' | '-');
            previous = next;
            !(next.is_alphanumeric() || next == '_' || next == '.' || exponent_sign)
        };
        let word;
        (word, self.rest) = self.rest.split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        word
    }

    fn call(&mut self, function: &str) -> Parsed {
        if let Some(&(_, operation)) = ONE_ARGUMENT.iter().find(|(name, _)| *name == function) {
            let x = self.last_argument()?;
            return Ok(self.graph.unary(operation, x));
        }
        let Some(&(_, operation)) = TWO_ARGUMENTS.iter().find(|(name, _)| *name == function) else {
            let known: Vec<&str> = function_names().collect();
            return Err(format!("there is no function `{function}`; there are {}", known.join(", ")));
        };
        let first = self.argument()?;
        if !self.eat(",") {
            return Err(format!("`{function}` takes two arguments"));
        }
        let second = self.last_argument()?;
        Ok(self.graph.binary(operation, first, second))
    }

    fn argument(&mut self) -> Parsed {
        if self.depth == DEEPEST {
            return Err(format!("parentheses are nested deeper than the limit of {DEEPEST}"));
        }
        self.depth += 1;
        let id = self.comparison()?;
        self.depth -= 1;
        Ok(id)
    }

    /// An expression and the `)` after it.
    fn last_argument(&mut self) -> Parsed {
        let id = self.argument()?;
        if self.eat(")") {
            return Ok(id);
        }
        Err(if self.rest.is_empty() { "a `(` is never closed".into() } else { self.stray() })
    }
}
