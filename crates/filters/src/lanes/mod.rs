//! Arithmetic on a block of particles at once, written as it would be for one.
//!
//! A lane's result never depends on its neighbours. Lanes that hold no particle hold NaN.

pub mod elementary;
mod matrix;
mod noise;
mod normals;
mod transpose;

pub(crate) use matrix::{Cholesky, LaneMatrix};
pub(crate) use noise::LaneNoise;
pub(crate) use normals::fill_normal;
pub(crate) use transpose::{load, put, store, take};

use std::f64::consts::{PI, TAU};
use std::ops::{Add, AddAssign, Div, Index, IndexMut, Mul, Sub};

/// The particles of a block.
pub const LANES: usize = 16;

/// One number of each particle of a block.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

/// How a cloud's particles are worked on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    /// One by one, with `f64`'s own functions. That is fixed for good, so that a seed always simulates the same series.
    Fixed,
    InLanes,
}

/// Something that holds of some lanes.
pub(crate) type Flags = [bool; LANES];

/// Runs `work` with the widest instructions that the CPU has. They reach only what is inlined into it.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Keeps the compiler from vectorising the loop around it, across columns, which takes gathers.
#[inline(always)]
pub(crate) fn keep_to_lanes() {
    std::hint::black_box(());
}

/// An array of the `value` at each index. Unlike `std::array::from_fn`, it is always inlined.
#[inline(always)]
pub(crate) fn each<T: Copy + Default, const L: usize>(value: impl Fn(usize) -> T) -> [T; L] {
    let mut values = [T::default(); L];
    for (lane, slot) in values.iter_mut().enumerate() {
        *slot = value(lane);
    }
    values
}

/// So many `values` from the `first` on, as an array that can stay in registers.
#[inline(always)]
pub(crate) fn part<const L: usize>(values: &[f64], first: usize) -> [f64; L] {
    let mut part = [0.0; L];
    part.copy_from_slice(&values[first..first + L]);
    part
}

impl Lanes {
    pub(crate) const ZERO: Self = Self::splat(0.0);

    #[inline(always)]
    pub(crate) const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub(crate) fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        Self(each(value))
    }

    /// Itself where `flags` hold, and `other` elsewhere.
    #[inline(always)]
    pub(crate) fn or_else(self, flags: &Flags, other: Self) -> Self {
        Self::from_fn(|lane| if flags[lane] { self[lane] } else { other[lane] })
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        Self::from_fn(|lane| self[lane].sqrt())
    }

    #[inline(always)]
    pub(crate) fn exp(self) -> Self {
        Self(elementary::exp(&self.0))
    }

    #[inline(always)]
    pub(crate) fn ln(self) -> Self {
        Self(elementary::ln(&self.0))
    }

    /// Between −π and π, if it `is_angle`.
    #[inline(always)]
    pub(crate) fn wrapped(self, is_angle: bool) -> Self {
        if !is_angle {
            return self;
        }
        let turned = self - Self::from_fn(|lane| (self[lane] * TAU.recip()).round_ties_even()) * TAU;
        Self::from_fn(|lane| if self[lane].abs() <= PI { self[lane] } else { turned[lane] })
    }

    /// `measured` less itself, with zero where nothing was measured.
    #[inline(always)]
    pub(crate) fn residual(self, measured: Self, is_angle: bool) -> Self {
        let gap = (measured - self).wrapped(is_angle);
        Self::from_fn(|lane| if measured[lane].is_nan() { 0.0 } else { gap[lane] })
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self[lane].$method(other[lane]))
            }
        }

        impl $operator<f64> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Index<usize> for Lanes {
    type Output = f64;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}

impl IndexMut<usize> for Lanes {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0[lane]
    }
}

/// Fills `values` and `jacobians`, which may be empty, by a `function` of one state. Copies share one Jacobian.
pub(crate) fn lane_by_lane(
    states: &[Lanes],
    values: &mut [Lanes],
    jacobians: &mut [Lanes],
    function: impl Fn(&[f64], &mut [f64], &mut [f64]),
) {
    let mut numbers = vec![f64::NAN; states.len() + values.len() + jacobians.len()];
    let (state, results) = numbers.split_at_mut(states.len());
    let (value, jacobian) = results.split_at_mut(values.len());
    for lane in 0..LANES {
        if states.iter().all(|column| column[lane].is_nan()) {
            state.fill(f64::NAN);
            value.fill(f64::NAN);
            jacobian.fill(f64::NAN);
        } else if jacobian.is_empty() || states.iter().zip(&*state).any(|(column, &last)| column[lane] != last) {
            take(states, lane, state);
            function(state, value, jacobian);
        }
        put(values, lane, value);
        put(jacobians, lane, jacobian);
    }
}
