//! Interval arithmetic: bounds on a formula over a box of its variables.
//!
//! Ends are not rounded outwards, so a bound can miss by rounding. Where a formula is not a number,
//! it says nothing.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::graph::{Formula, Node};
use crate::operation::{Binary, Unary};

/// The numbers from `low` to `high`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    /// The least.
    pub low: f64,
    /// The greatest.
    pub high: f64,
}

impl Interval {
    /// No number; [`Interval::including`] grows it.
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
    const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    const TRUE_OR_FALSE: Self = Self { low: 0.0, high: 1.0 };

    /// The numbers between two, in either order. If one is NaN, all numbers.
    pub fn between(a: f64, b: f64) -> Self {
        if a.is_nan() || b.is_nan() { Self::ALL } else { Self { low: a.min(b), high: a.max(b) } }
    }

    /// One number.
    pub fn point(value: f64) -> Self {
        Self::between(value, value)
    }

    /// The least interval that holds these values. NaN is passed over.
    pub fn around(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::EMPTY, Self::including)
    }

    /// This interval, grown to hold `value` unless that is NaN.
    pub fn including(self, value: f64) -> Self {
        Self {
            low: if value < self.low { value } else { self.low },
            high: if value > self.high { value } else { self.high },
        }
    }

    /// This interval with `margin` more on each side.
    pub fn widened(self, margin: f64) -> Self {
        Self { low: self.low - margin, high: self.high + margin }
    }

    /// The distance between the ends; 0 if it is empty.
    pub fn width(self) -> f64 {
        (self.high - self.low).max(0.0)
    }

    /// The number halfway between the ends.
    pub fn middle(self) -> f64 {
        0.5 * self.low + 0.5 * self.high
    }

    /// The greatest absolute value; 0 if it is empty.
    pub fn magnitude(self) -> f64 {
        self.high.max(-self.low).max(0.0)
    }

    /// How far `other` reaches outside this interval; 0 if it does not.
    pub fn exceeded_by(self, other: Self) -> f64 {
        (self.low - other.low).max(other.high - self.high).max(0.0)
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether it holds `phase` plus some multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
    }

    fn clamped(self, low: f64, high: f64) -> Self {
        Self { low: self.low.clamp(low, high), high: self.high.clamp(low, high) }
    }

    fn absolute(self) -> Self {
        let low = if self.contains(0.0) { 0.0 } else { self.low.abs().min(self.high.abs()) };
        Self { low, high: self.magnitude() }
    }

    /// The image under a function that only rises or only falls.
    fn monotone(self, function: impl Fn(f64) -> f64) -> Self {
        Self::between(function(self.low), function(self.high))
    }

    /// The image under a function that is monotone in each argument.
    fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let [low, high] = [self.low, self.high].map(|a| other.monotone(|b| function(a, b)));
        low.including(high.low).including(high.high)
    }

    fn times(self, other: Self) -> Self {
        // An infinite end is never reached, so its product with 0 is 0.
        self.corners(other, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
    }

    fn reciprocal(self) -> Self {
        match (self.low, self.high) {
            (0.0, high) if high > 0.0 => Self { low: 1.0 / high, high: f64::INFINITY },
            (low, 0.0) if low < 0.0 => Self { low: f64::NEG_INFINITY, high: 1.0 / low },
            _ if self.contains(0.0) => Self::ALL,
            _ => self.monotone(f64::recip),
        }
    }

    fn power(self, exponent: Self) -> Self {
        let n = exponent.low;
        if exponent.width() > 0.0 || n.fract() != 0.0 {
            return self.clamped(0.0, f64::INFINITY).corners(exponent, f64::powf);
        }
        let base = if n % 2.0 == 0.0 { self.absolute() } else { self };
        let raised = base.monotone(|value| value.powf(n.abs()));
        if n < 0.0 { raised.reciprocal() } else { raised }
    }

    /// The image under a sine or a cosine, which has a crest at `crest`.
    fn wave(self, operation: Unary, crest: f64) -> Self {
        if self.width() >= TAU {
            return Self { low: -1.0, high: 1.0 };
        }
        let ends = self.monotone(|value| operation.apply(value));
        Self {
            low: if self.meets(crest + PI, TAU) { -1.0 } else { ends.low },
            high: if self.meets(crest, TAU) { 1.0 } else { ends.high },
        }
    }

    fn unary(self, operation: Unary) -> Self {
        use Unary::*;
        let monotone_on = match operation {
            Sin => return self.wave(operation, FRAC_PI_2),
            Cos => return self.wave(operation, 0.0),
            Tan if self.meets(FRAC_PI_2, PI) => return Self::ALL,
            Abs | Cosh => self.absolute(),
            Sqrt | Log | Log2 | Log10 => self.clamped(0.0, f64::INFINITY),
            Log1p => self.clamped(-1.0, f64::INFINITY),
            Asin | Acos | Atanh => self.clamped(-1.0, 1.0),
            Acosh => self.clamped(1.0, f64::INFINITY),
            Negate | Sign | Floor | Ceil | Round | Cbrt | Exp | Expm1 | Tan | Atan | Sinh | Tanh | Asinh => {
                self
            }
        };
        monotone_on.monotone(|value| operation.apply(value))
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        use Binary::*;
        let apply = |a: f64, b: f64| operation.apply(a, b);
        if self.low == self.high && other.low == other.high {
            return Self::point(apply(self.low, other.low));
        }
        match operation {
            Add | Min | Max => Self::between(apply(self.low, other.low), apply(self.high, other.high)),
            Subtract | Less | LessOrEqual => {
                Self::between(apply(self.low, other.high), apply(self.high, other.low))
            }
            Multiply => self.times(other),
            Divide if other.contains(0.0) => self.times(other.reciprocal()),
            Divide => self.corners(other, apply),
            Power => self.power(other),
            Modulo if self.binary(Divide, other).unary(Unary::Floor).width() == 0.0 => {
                self.corners(other, apply)
            }
            Modulo => other.including(0.0),
            Atan2 if self.contains(0.0) && other.low <= 0.0 => Self { low: -PI, high: PI },
            Atan2 => self.corners(other, apply),
            Equal if self.high < other.low || other.high < self.low => Self::point(0.0),
            Equal => Self::TRUE_OR_FALSE,
        }
    }
}

impl Formula {
    /// Bounds on the value while each variable stays in its interval. They close in on the value as
    /// the intervals shrink, but are too wide where a variable is used more than once.
    pub fn bounds(&self, variables: &[Interval]) -> Interval {
        let mut found: Vec<Interval> = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            found.push(match node {
                Node::Constant(bits) => Interval::point(f64::from_bits(bits)),
                Node::Variable(index) => variables[index],
                Node::Unary(operation, a) => found[a].unary(operation),
                Node::Binary(Binary::Multiply, a, b) if a == b => found[a].absolute().monotone(|a| a * a),
                Node::Binary(operation, a, b) => found[a].binary(operation, found[b]),
                Node::Where(test, a, _) if !found[test].contains(0.0) => found[a],
                Node::Where(test, _, b) if found[test].magnitude() == 0.0 => found[b],
                Node::Where(_, a, b) => found[a].including(found[b].low).including(found[b].high),
            });
        }
        found[self.nodes.len() - 1]
    }
}
