//! Arithmetic that records itself, so that code which reads like the equations builds a graph.

use super::graph::{Graph, Id};
use super::operation::{Binary, Unary};
use std::cell::RefCell;
use std::f64::consts::{PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

/// A number of each particle. Constants are worked out at once, so the zeros of a sparse matrix cost nothing.
#[derive(Debug, Clone, Copy)]
pub struct Expr<'t>(Kind<'t>);

#[derive(Debug, Clone, Copy)]
enum Kind<'t> {
    Constant(f64),
    Node(&'t RefCell<Graph>, Id),
}

impl From<f64> for Expr<'_> {
    fn from(number: f64) -> Self {
        Self(Kind::Constant(number))
    }
}

impl<'t> Expr<'t> {
    /// 0.
    pub const ZERO: Self = Self(Kind::Constant(0.0));
    /// 1.
    pub const ONE: Self = Self(Kind::Constant(1.0));

    pub(super) fn of(graph: &'t RefCell<Graph>, id: Id) -> Self {
        Self(graph.borrow().value(id).map_or(Kind::Node(graph, id), Kind::Constant))
    }

    pub(super) fn id(self, graph: &RefCell<Graph>) -> Id {
        match self.0 {
            Kind::Constant(number) => graph.borrow_mut().constant(number),
            Kind::Node(_, id) => id,
        }
    }

    /// Its value, if that is a constant.
    pub fn number(self) -> Option<f64> {
        match self.0 {
            Kind::Constant(number) => Some(number),
            Kind::Node(..) => None,
        }
    }

    pub(super) fn unary(self, operation: Unary) -> Self {
        match self.0 {
            Kind::Constant(number) => operation.value(number).into(),
            Kind::Node(graph, id) => {
                let id = graph.borrow_mut().unary(operation, id);
                Self::of(graph, id)
            }
        }
    }

    pub(super) fn binary(self, operation: Binary, other: impl Into<Self>) -> Self {
        let other = other.into();
        match (operation, self.0, other.0) {
            (_, Kind::Constant(a), Kind::Constant(b)) => operation.value(a, b).into(),
            (Binary::Add | Binary::Subtract, _, Kind::Constant(0.0)) => self,
            (Binary::Add, Kind::Constant(0.0), _) => other,
            (Binary::Multiply | Binary::Divide, Kind::Constant(0.0), _) => Self::ZERO,
            (Binary::Multiply, _, Kind::Constant(0.0)) => Self::ZERO,
            (_, Kind::Node(graph, _), _) | (_, _, Kind::Node(graph, _)) => {
                let mut ids = [self.id(graph), other.id(graph)];
                // In one order, a + b and b + a are one node.
                if matches!(operation, Binary::Add | Binary::Multiply) {
                    ids.sort_unstable();
                }
                let id = graph.borrow_mut().binary(operation, ids[0], ids[1]);
                Self::of(graph, id)
            }
        }
    }

    /// e to its power.
    pub fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }

    /// Its natural logarithm.
    pub fn ln(self) -> Self {
        self.unary(Unary::Ln)
    }

    /// Its square root.
    pub fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    /// Its square.
    pub fn square(self) -> Self {
        self * self
    }

    /// The same number, through which no gradient passes.
    pub fn held(self) -> Self {
        self.unary(Unary::Hold)
    }

    /// 1 where it is less than `other`, and else 0.
    pub fn is_below(self, other: impl Into<Self>) -> Self {
        self.binary(Binary::Less, other)
    }

    /// 1 where it is neither NaN nor too large for `f32`, and else 0.
    pub fn is_finite(self) -> Self {
        self.unary(Unary::Abs).is_below(1e30)
    }

    /// The larger of the two. NaN becomes `least`.
    pub fn at_least(self, least: impl Into<Self>) -> Self {
        least.into().binary(Binary::Max, self)
    }

    /// The nearest number from `low` to `high`.
    pub fn clamp(self, low: f64, high: f64) -> Self {
        self.at_least(low).binary(Binary::Min, high)
    }

    /// Itself where `flag` is 1, and 0 where that is 0, even if it is not finite there.
    pub fn when(self, flag: Self) -> Self {
        if self.number() == Some(0.0) { self } else { flag.binary(Binary::Chain, self) }
    }

    /// Itself where `flag` is 1, and `other` where that is 0.
    pub fn or_else(self, flag: Self, other: impl Into<Self>) -> Self {
        self.when(flag) + other.into().when(1.0 - flag)
    }

    /// Within half a turn of zero, if it `is_angle`.
    pub fn wrapped(self, is_angle: bool) -> Self {
        if is_angle { self - ((self + PI) * TAU.recip()).unary(Unary::Floor) * TAU } else { self }
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $operation:ident),*) => {$(
        impl<'t, Other: Into<Expr<'t>>> $operator<Other> for Expr<'t> {
            type Output = Self;

            fn $method(self, other: Other) -> Self {
                self.binary(Binary::$operation, other)
            }
        }

        impl<'t> $operator<Expr<'t>> for f64 {
            type Output = Expr<'t>;

            fn $method(self, other: Expr<'t>) -> Expr<'t> {
                Expr::from(self).binary(Binary::$operation, other)
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Negate)
    }
}

impl std::iter::Sum for Expr<'_> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl std::iter::Product for Expr<'_> {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::ONE, Mul::mul)
    }
}
