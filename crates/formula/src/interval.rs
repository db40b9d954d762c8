//! Interval arithmetic.
//!
//! Ends are not rounded outwards, so a bound can miss by rounding. The sign of a zero is not
//! followed: a division by an end that is 0 counts as its limit from inside the interval.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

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
    pub(crate) const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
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

    pub(crate) fn is_empty(self) -> bool {
        self.low > self.high
    }

    /// Whether it is one whole number.
    pub(crate) fn is_whole_number(self) -> bool {
        self.low == self.high && self.low.fract() == 0.0
    }

    /// The least interval that holds both.
    pub(crate) fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub(crate) fn intersection(self, other: Self) -> Self {
        let common = Self { low: self.low.max(other.low), high: self.high.min(other.high) };
        if common.is_empty() { Self::EMPTY } else { common }
    }

    pub(crate) fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether it holds `phase` plus some multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= (self.high - phase) / period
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
        low.hull(high)
    }

    fn times(self, other: Self) -> Self {
        // 0·inf is NaN, which need not be held; 0 times the numbers beside inf is 0.
        self.corners(other, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
    }

    pub(crate) fn squared(self) -> Self {
        self.absolute().monotone(|value| value * value)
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
        if !exponent.is_whole_number() {
            return self.general_power(exponent);
        }
        let n = exponent.low;
        let base = if n % 2.0 == 0.0 { self.absolute() } else { self };
        let raised = base.monotone(|value| value.powf(n.abs()));
        if n < 0.0 { raised.reciprocal() } else { raised }
    }

    fn general_power(self, exponent: Self) -> Self {
        let size = |base: Self| base.absolute().corners(exponent, f64::powf);
        let positive = self.intersection(Self::between(0.0, f64::INFINITY));
        let of_positive = if positive.is_empty() { positive } else { size(positive) };
        // A finite negative base has only whole powers, which are of either sign, as in (−1)^floor(t).
        let has_negative = self.low == f64::NEG_INFINITY || (self.low < 0.0 && exponent.meets(0.0, 1.0));
        if !has_negative {
            return of_positive;
        }
        let greatest = size(Self::between(self.low, self.high.min(0.0))).high;
        of_positive.hull(Self::between(-greatest, greatest))
    }

    fn modulo(self, divisor: Self) -> Self {
        let rest = |a: f64, b: f64| Binary::Modulo.apply(a, b);
        // Not floor(a/b), which can round up to a multiple that the remainder has yet to reach.
        let quotients = self.corners(divisor, |a, b| ((a - rest(a, b)) / b).round());
        let is_one_piece = !divisor.contains(0.0) && quotients.is_whole_number();
        if is_one_piece { self.corners(divisor, rest) } else { divisor.including(0.0) }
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

    /// The image of an interval that is not empty, and lies in the domain of `operation`.
    pub(crate) fn unary(self, operation: Unary) -> Self {
        use Unary::*;
        let monotone_on = match operation {
            Sin => return self.wave(operation, FRAC_PI_2),
            Cos => return self.wave(operation, 0.0),
            Tan if self.meets(FRAC_PI_2, PI) => return Self::ALL,
            Abs | Cosh => self.absolute(),
            Negate | Sign | Floor | Ceil | Round | Sqrt | Cbrt | Exp | Expm1 | Log | Log1p | Log2 | Log10
            | Tan | Asin | Acos | Atan | Sinh | Tanh | Asinh | Acosh | Atanh => self,
        };
        monotone_on.monotone(|value| operation.apply(value))
    }

    /// The numbers that `operation` makes of two intervals that are not empty.
    pub(crate) fn binary(self, operation: Binary, other: Self) -> Self {
        use Binary::*;
        let apply = |a: f64, b: f64| operation.apply(a, b);
        if self.low == self.high && other.low == other.high {
            return Self::around([apply(self.low, other.low)]);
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
            Modulo => self.modulo(other),
            Atan2 if self.contains(0.0) && other.low <= 0.0 => Self { low: -PI, high: PI },
            Atan2 => self.corners(other, apply),
            Equal if self.high < other.low || other.high < self.low => Self::point(0.0),
            Equal => Self::TRUE_OR_FALSE,
        }
    }
}
