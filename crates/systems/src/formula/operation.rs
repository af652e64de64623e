//! What a formula can do to numbers. Each is `f64`'s own operation, so results are IEEE's.

/// A function of one number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each is the function of its name")]
pub enum Unary {
    Negate,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Ln,
    Sqrt,
    Abs,
    Sign,
    /// Only tapes use this and the next.
    Floor,
    /// The number itself, through which no gradient passes.
    Hold,
}

/// A function of two numbers. A comparison gives 1 or 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "each is the function of its name")]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    AtMost,
    Atan2,
    Min,
    Max,
    /// Only slopes use this and the next two.
    Hypot,
    /// A product that is 0 if its first factor is, even if the other is not finite.
    Chain,
    /// A product that is 0 if either factor is.
    Gate,
}

pub const ONE_ARGUMENT: [(&str, Unary); 15] = [
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("asin", Unary::Asin),
    ("acos", Unary::Acos),
    ("atan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("exp", Unary::Exp),
    ("ln", Unary::Ln),
    ("log", Unary::Ln),
    ("sqrt", Unary::Sqrt),
    ("abs", Unary::Abs),
    ("sign", Unary::Sign),
];
pub const TWO_ARGUMENTS: [(&str, Binary); 3] = [("atan2", Binary::Atan2), ("min", Binary::Min), ("max", Binary::Max)];

pub fn function_names() -> impl Iterator<Item = &'static str> {
    ONE_ARGUMENT.iter().map(|(name, _)| *name).chain(TWO_ARGUMENTS.iter().map(|(name, _)| *name))
}

impl Unary {
    #[inline(always)]
    pub(super) fn value(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Floor => x.floor(),
            Self::Hold => x,
        }
    }
}

impl Binary {
    #[inline(always)]
    pub(super) fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Less => f64::from(a < b),
            Self::AtMost => f64::from(a <= b),
            Self::Atan2 => a.atan2(b),
            Self::Min if b < a => b,
            Self::Max if b > a => b,
            Self::Min | Self::Max => a,
            Self::Hypot => a.hypot(b),
            Self::Chain if a == 0.0 => 0.0,
            Self::Gate if a == 0.0 || b == 0.0 => 0.0,
            Self::Chain | Self::Gate => a * b,
        }
    }
}
