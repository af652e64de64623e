//! Rewrites a formula from textbook notation into one that `exmex` cannot misread.
//!
//! Left alone, `exmex` takes `-x^2` for `(-x)^2` and `a^b^c` for `(a^b)^c`, loses track of nested
//! two-argument calls, and has no `1e-5`.

use crate::systems::parameters::Parameters;

/// The longest formula, in characters.
const LONGEST: usize = 4096;
/// The deepest nesting of parentheses.
const DEEPEST: usize = 64;

pub const ONE_ARGUMENT: [&str; 15] =
    ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "ln", "log", "sqrt", "abs", "sign"];
const TWO_ARGUMENTS: [&str; 3] = ["atan2", "min", "max"];

pub fn is_function(name: &str) -> bool {
    ONE_ARGUMENT.contains(&name) || TWO_ARGUMENTS.contains(&name)
}

/// What an open parenthesis is waiting for.
#[derive(Clone, Copy)]
enum Open<'a> {
    Close,
    Comma(&'a str),
    CloseCall,
}

struct Rewriter<'a> {
    rest: &'a str,
    out: String,
    parameters: &'a Parameters,
    /// Each open parenthesis, with the operator that came before it.
    open: Vec<(Open<'a>, &'a str)>,
    /// The last binary operator at this depth.
    operator: &'a str,
}

/// Parameters become numbers. Other names become `{name}`, which `exmex` takes as variables.
pub fn rewrite(formula: &str, parameters: &Parameters) -> Result<String, String> {
    if formula.len() > LONGEST {
        return Err(format!("the formula is longer than the limit of {LONGEST} characters"));
    }
    let mut rewriter = Rewriter { rest: formula, out: String::new(), parameters, open: Vec::new(), operator: "" };
    loop {
        rewriter.operand()?;
        if !rewriter.operator()? {
            return if rewriter.open.is_empty() { Ok(rewriter.out) } else { Err("a `(` is never closed".into()) };
        }
    }
}

impl<'a> Rewriter<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn unexpected(&self, wanted: &str) -> String {
        if self.rest.is_empty() {
            format!("expected {wanted} at the end")
        } else {
            format!("expected {wanted} at {}", crate::error::quoted(self.rest))
        }
    }

    fn descend(&mut self, waiting: Open<'a>, text: &str) -> Result<(), String> {
        self.open.push((waiting, std::mem::take(&mut self.operator)));
        self.out.push_str(text);
        if self.open.len() > DEEPEST {
            Err(format!("parentheses are nested deeper than the limit of {DEEPEST}"))
        } else {
            Ok(())
        }
    }

    fn number(&mut self, value: f64) {
        self.out += &if value.is_sign_negative() { format!("(0-{})", -value) } else { value.to_string() };
    }

    /// Reads signs and opening parentheses, up to and including a number or a name.
    fn operand(&mut self) -> Result<(), String> {
        loop {
            if self.eat("-") {
                // A factor of −1 binds more loosely than a power, as a minus sign should.
                self.out.push_str(match self.operator {
                    "^" => "-",
                    "/" => "(0-1)/",
                    _ => "(0-1)*",
                });
            } else if self.eat("(") {
                self.descend(Open::Close, "(")?;
            } else if !self.eat("+") {
                let word = self.word();
                if TWO_ARGUMENTS.contains(&word) && self.eat("(") {
                    self.descend(Open::Comma(word), "((")?;
                } else if ONE_ARGUMENT.contains(&word) && self.eat("(") {
                    self.descend(Open::Close, &format!("{word}("))?;
                } else {
                    return self.value(word);
                }
            }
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

    fn value(&mut self, word: &str) -> Result<(), String> {
        match word.chars().next() {
            None => return Err(self.unexpected("a number or a name")),
            Some('0'..='9' | '.') => self.number(
                word.parse().ok().filter(|value: &f64| value.is_finite()).ok_or(format!("`{word}` is not a number"))?,
            ),
            Some(_) if self.eat("(") => {
                return Err(format!(
                    "there is no function `{word}`; there are {} and {}",
                    ONE_ARGUMENT.join(", "),
                    TWO_ARGUMENTS.join(", ")
                ));
            }
            Some(_) if word == "pi" => self.number(std::f64::consts::PI),
            Some(_) => match self.parameters.get(word) {
                Some(&value) => self.number(value),
                None => self.out += &format!("{{{word}}}"),
            },
        }
        Ok(())
    }

    /// Reads closing parentheses and the next operator or comma. Returns false at the end.
    fn operator(&mut self) -> Result<bool, String> {
        while self.eat(")") {
            let (waiting, outer) = self.open.pop().ok_or("a `)` was never opened")?;
            self.out.push_str(match waiting {
                Open::Close => ")",
                Open::CloseCall => "))",
                Open::Comma(function) => return Err(format!("`{function}` takes two arguments")),
            });
            self.operator = outer;
        }
        if self.eat(",") {
            let Some((Open::Comma(function), outer)) = self.open.pop() else {
                return Err("a `,` where no function takes another argument".into());
            };
            self.open.push((Open::CloseCall, outer));
            self.out += &format!(") {function} (");
            self.operator = "";
            return Ok(true);
        }
        let Some(symbol) =
            ["**", "<=", ">=", "<", ">", "+", "-", "*", "/", "^"].into_iter().find(|symbol| self.eat(symbol))
        else {
            return if self.rest.is_empty() { Ok(false) } else { Err(self.unexpected("an operator")) };
        };
        let symbol = if symbol == "**" { "^" } else { symbol };
        if symbol == "^" && self.operator == "^" {
            return Err("`a^b^c` is ambiguous; add parentheses".into());
        }
        self.operator = symbol;
        self.out.push_str(symbol);
        Ok(true)
    }
}
