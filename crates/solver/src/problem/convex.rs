//! A formula of one variable on the interval where it is convex, and its Legendre transform.

use weakkam_formula::Formula;

/// How far out a function is followed, in units of the arguments that occur. Further out, the
/// transform would lose more to rounding than it gains.
const FARTHEST: f64 = 1e7;

/// Why the interval on which a function is convex ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum End {
    /// The function was followed no further.
    Far,
    /// The function is +inf beyond.
    Infinite,
    /// The function is not a number beyond.
    Undefined,
    /// The function stops being convex.
    Bends,
}

#[derive(Debug, Clone)]
pub(crate) struct Convex {
    pub formula: Formula,
    pub first: Formula,
    second: Formula,
    /// The lower and upper end of the interval.
    pub ends: [(f64, End); 2],
    centre: f64,
    scale: f64,
}

/// Distances from a centre: dense up to a few `scale`, then growing geometrically.
fn offsets(scale: f64) -> impl Iterator<Item = f64> {
    let near = (1..=256).map(|i| f64::from(i) / 64.0);
    let far = std::iter::successors(Some(4.1), |offset| Some(offset * 1.03))
        .take_while(|&offset| offset < FARTHEST);
    near.chain(far).map(move |offset| offset * scale)
}

/// The last point from `inside` towards `outside` at which `holds` is true.
pub(crate) fn last_where(mut inside: f64, mut outside: f64, holds: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..80 {
        let middle = 0.5 * (inside + outside);
        if holds(middle) { inside = middle } else { outside = middle }
    }
    inside
}

/// The last point from `inside` towards `outside` at which `holds` is true, or `outside` if it holds all the way.
/// Unlike `last_where`, this is accurate for a point very near `inside`.
pub(crate) fn last_within(inside: f64, outside: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let mut tries = (0..=40).rev().map(|halvings| inside + (outside - inside) * 0.5f64.powi(halvings));
    tries.find(|&point| !holds(point)).map_or(outside, |beyond| last_where(inside, beyond, holds))
}

impl Convex {
    /// Follows `formula` outwards from near `centre`. `None` if it is finite nowhere there.
    pub fn around(formula: &Formula, centre: f64, scale: f64) -> Option<Self> {
        let value = |x: f64| formula.value(&[x]);
        let tiny = (1..60).map(|halvings| scale * 0.5f64.powi(halvings));
        let nearby = offsets(scale).chain(tiny).flat_map(|offset| [centre + offset, centre - offset]);
        let centre = std::iter::once(centre).chain(nearby).find(|&x| value(x).is_finite())?;
        let end = |sign: f64| {
            let mut before = centre - sign * scale / 64.0;
            let mut here = centre;
            for next in offsets(scale).map(|offset| centre + sign * offset) {
                let [a, b, c] = [before, here, next].map(value);
                if !c.is_finite() {
                    let last = last_where(here, next, |x| value(x).is_finite());
                    return (last, if c == f64::INFINITY { End::Infinite } else { End::Undefined });
                }
                let share = (here - before) / (next - before);
                if a.is_finite()
                    && b - (a * (1.0 - share) + c * share) > 1e-13 * (a.abs() + b.abs() + c.abs())
                {
                    return (if here == centre { here } else { before }, End::Bends);
                }
                before = here;
                here = next;
            }
            (here, End::Far)
        };
        let first = formula.derivative(0);
        Some(Self {
            formula: formula.clone(),
            second: first.derivative(0),
            first,
            ends: [end(-1.0), end(1.0)],
            centre,
            scale,
        })
    }

    pub fn value(&self, x: f64) -> f64 {
        self.formula.value(&[x])
    }

    pub fn slope(&self, x: f64) -> f64 {
        let slope = self.first.value(&[x]);
        if !slope.is_nan() {
            return slope;
        }
        // The derivative has no value at a kink, such as that of sqrt(p^2) at 0.
        let [low, high] =
            [-1e-7, 1e-7].map(|offset| (x + offset * self.scale).clamp(self.ends[0].0, self.ends[1].0));
        (self.value(high) - self.value(low)) / (high - low)
    }

    /// `[a, b, c]` if the function is `a·x²/2 + b·x + c` with `a > 0`, however it is written.
    pub fn as_quadratic(&self) -> Option<[f64; 3]> {
        let at = self.centre + 0.73 * self.scale;
        let a = self.second.value(&[at]);
        let b = Some(self.first.value(&[0.0])).filter(|b| b.is_finite()).unwrap_or(self.slope(at) - a * at);
        let c = self.value(0.0);
        let matches = |x: f64| {
            let terms = [0.5 * a * x * x, b * x, c];
            let size: f64 = terms.iter().map(|term| term.abs()).sum();
            (self.value(x) - terms.iter().sum::<f64>()).abs() <= 1e-12 * (size + a * self.scale * self.scale)
        };
        (a > 0.0 && a.is_finite() && offsets(self.scale).all(|x| matches(x) && matches(-x)))
            .then_some([a, b, c])
    }

    /// The interval on which the transform is finite.
    pub fn slopes(&self) -> [f64; 2] {
        [(0, f64::NEG_INFINITY), (1, f64::INFINITY)].map(|(side, unbounded)| match self.ends[side] {
            (end, End::Far | End::Bends) => self.slope(end),
            (_, End::Infinite | End::Undefined) => unbounded,
        })
    }

    /// Where `slope·x − f(x)` is greatest: Newton's method, kept inside a shrinking bracket.
    pub fn argument(&self, slope: f64) -> f64 {
        let gap = |x: f64| self.slope(x) - slope;
        let (sign, end) = if gap(self.centre) > 0.0 { (-1.0, self.ends[0].0) } else { (1.0, self.ends[1].0) };
        let mut near = self.centre;
        let mut far = self.centre;
        let mut stride = self.scale;
        while sign * gap(far) < 0.0 {
            if far == end {
                return end;
            }
            near = far;
            far += sign * stride;
            stride *= 4.0;
            far = if sign * (far - end) > 0.0 { end } else { far };
        }
        let mut low = near.min(far);
        let mut high = near.max(far);
        let mut x = 0.5 * (low + high);
        let mut last_move = high - low;
        for _ in 0..200 {
            let gap = gap(x);
            if gap > 0.0 {
                high = x
            } else {
                low = x
            }
            let newton = x - gap / self.second.value(&[x]);
            let trusted = newton >= low && newton <= high && (newton - x).abs() <= 0.5 * last_move;
            let next = if trusted { newton } else { 0.5 * (low + high) };
            last_move = (next - x).abs();
            if gap == 0.0 || last_move <= 1e-15 * (x.abs() + 1e-3 * self.scale) {
                break;
            }
            x = next;
        }
        x
    }

    /// The Legendre transform.
    pub fn conjugate(&self, slope: f64) -> f64 {
        let x = self.argument(slope);
        slope * x - self.value(x)
    }
}
