//! Bounds on a formula over a box of its variables.
//!
//! NaN is followed beside the numbers, because a comparison or a `where` turns it into one.

use crate::graph::{Formula, Node};
use crate::interval::Interval;
use crate::operation::{Binary, Unary};

/// The values that a node can take.
#[derive(Clone, Copy)]
struct Enclosure {
    numbers: Interval,
    may_be_nan: bool,
}

/// The arguments at which `operation` is not NaN.
fn domain(operation: Unary) -> Interval {
    use Unary::*;
    match operation {
        Sqrt | Log | Log2 | Log10 => Interval::between(0.0, f64::INFINITY),
        Log1p => Interval::between(-1.0, f64::INFINITY),
        Asin | Acos | Atanh => Interval::between(-1.0, 1.0),
        Acosh => Interval::between(1.0, f64::INFINITY),
        Sin | Cos | Tan => Interval::between(f64::MIN, f64::MAX),
        Negate | Abs | Sign | Floor | Ceil | Round | Cbrt | Exp | Expm1 | Atan | Sinh | Cosh | Tanh
        | Asinh => Interval::ALL,
    }
}

/// Whether `operation` can make NaN of two numbers from `a` and `b`.
fn may_be_undefined(operation: Binary, a: Interval, b: Interval) -> bool {
    use Binary::*;
    let is_unbounded = |interval: Interval| interval.magnitude() == f64::INFINITY;
    match operation {
        Add => (a.low + b.high).is_nan() || (a.high + b.low).is_nan(),
        Subtract => (a.low - b.low).is_nan() || (a.high - b.high).is_nan(),
        Multiply => (a.contains(0.0) && is_unbounded(b)) || (b.contains(0.0) && is_unbounded(a)),
        Divide => (a.contains(0.0) && b.contains(0.0)) || (is_unbounded(a) && is_unbounded(b)),
        Power => a.low < 0.0 && !b.is_whole_number(),
        Modulo => is_unbounded(a) || b.contains(0.0),
        Min | Max | Atan2 | Less | LessOrEqual | Equal => false,
    }
}

impl Enclosure {
    const EMPTY: Self = Self { numbers: Interval::EMPTY, may_be_nan: false };

    fn constant(value: f64) -> Self {
        Self { numbers: Interval::around([value]), may_be_nan: value.is_nan() }
    }

    fn unary(self, operation: Unary) -> Self {
        let inside = self.numbers.intersection(domain(operation));
        Self {
            numbers: if inside.is_empty() { inside } else { inside.unary(operation) },
            may_be_nan: self.may_be_nan || inside != self.numbers,
        }
    }

    fn squared(self) -> Self {
        if self.numbers.is_empty() { self } else { Self { numbers: self.numbers.squared(), ..self } }
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        let a = self.numbers;
        let b = other.numbers;
        let mut found = Self::EMPTY;
        if !a.is_empty() && !b.is_empty() {
            found = Self { numbers: a.binary(operation, b), may_be_nan: may_be_undefined(operation, a, b) };
        }
        if !self.may_be_nan && !other.may_be_nan {
            return found;
        }
        let is_comparison = matches!(operation, Binary::Less | Binary::LessOrEqual | Binary::Equal);
        found = found.union(Self::constant(if is_comparison { 0.0 } else { f64::NAN }));
        // NaN^0 and 1^NaN are 1.
        let may_be_one = (self.may_be_nan && b.contains(0.0)) || (other.may_be_nan && a.contains(1.0));
        if operation == Binary::Power && may_be_one { found.union(Self::constant(1.0)) } else { found }
    }

    /// The values of `where(self, a, b)`, in which NaN counts as true.
    fn choose(self, a: Self, b: Self) -> Self {
        let may_be_true = self.may_be_nan || self.numbers.magnitude() > 0.0;
        match (may_be_true, self.numbers.contains(0.0)) {
            (true, true) => a.union(b),
            (true, false) => a,
            (false, _) => b,
        }
    }

    fn union(self, other: Self) -> Self {
        Self { numbers: self.numbers.hull(other.numbers), may_be_nan: self.may_be_nan || other.may_be_nan }
    }
}

impl Formula {
    /// Bounds on the value while each variable stays in its interval. They close in on the value as
    /// the intervals shrink, but are too wide where a variable is used more than once.
    ///
    /// They hold every value but NaN, so they are empty if it is proved that there is no other.
    pub fn bounds(&self, variables: &[Interval]) -> Interval {
        let mut found: Vec<Enclosure> = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            found.push(match node {
                Node::Constant(bits) => Enclosure::constant(f64::from_bits(bits)),
                Node::Variable(index) => Enclosure { numbers: variables[index], may_be_nan: false },
                Node::Unary(operation, a) => found[a].unary(operation),
                Node::Binary(Binary::Multiply, a, b) if a == b => found[a].squared(),
                Node::Binary(operation, a, b) => found[a].binary(operation, found[b]),
                Node::Where(test, a, b) => found[test].choose(found[a], found[b]),
            });
        }
        found[self.nodes.len() - 1].numbers
    }
}
