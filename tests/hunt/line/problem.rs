//! A problem on one axis as plain Rust, which is all that the reference sees.

use std::rc::Rc;

use crate::grid::Grid;

/// A function's value and derivative.
pub type Pair = (f64, f64);

/// A function that is smooth in pieces. It is given the argument, and then a point inside the piece
/// that is meant, so that an integrator can reach the end of a piece, and overshoot it.
pub type Piecewise<T> = Rc<dyn Fn(f64, f64) -> T>;

/// ∂u/∂t + K(∂u/∂x + P) + V(t, x) = 0 from t = 0.
#[derive(Clone)]
pub struct Problem {
    pub grid: Grid,
    pub kinetic: Kinetic,
    pub shift: f64,
    /// The terms of V.
    pub potential: Vec<Term>,
    pub initial: Initial,
    pub end: f64,
}

impl Problem {
    /// V and ∂V/∂x, on the pieces that hold the time `during` and the position `inside`.
    pub fn potential_at(&self, t: f64, x: f64, during: f64, inside: f64) -> Pair {
        let mut sum = (0.0, 0.0);
        for term in &self.potential {
            let amplitude = (term.amplitude.at)(t, during);
            if amplitude != 0.0 {
                let (value, slope) = (term.profile.at)(x - term.speed * t, inside);
                sum.0 += amplitude * value;
                sum.1 += amplitude * slope;
            }
        }
        sum
    }

    /// The start, the end and every knot of V between them, in order.
    pub fn knots(&self) -> Vec<f64> {
        let knots = self.potential.iter().flat_map(|term| term.amplitude.knots.iter().copied());
        sorted(knots.filter(|&t| 0.0 < t && t < self.end).chain([0.0, self.end]).collect())
    }

    /// The greatest angular frequency of V at a fixed position.
    pub fn frequency(&self) -> f64 {
        let of = |term: &Term| term.amplitude.frequency + term.speed.abs() / term.profile.length;
        self.potential.iter().map(of).fold(0.0, f64::max)
    }

    /// The shortest length on which V varies.
    pub fn length(&self) -> f64 {
        self.potential.iter().map(|term| term.profile.length).fold(f64::INFINITY, f64::min)
    }
}

/// In increasing order, with values that differ only by rounding taken once.
pub fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    values.dedup_by(|a, b| (*a - *b).abs() < 1e-12);
    values
}

/// K. Each is symmetric about its minimum.
#[derive(Clone, Copy, PartialEq)]
pub enum Kinetic {
    /// p²/(2·mass) + linear·p
    Quadratic { mass: f64, linear: f64 },
    /// cosh p
    Cosh,
    /// √(1 + p²)
    Relativistic,
    /// p⁴/4 + p²/2
    Quartic,
    /// |p|
    Eikonal,
}

impl Kinetic {
    /// K and the velocity K′.
    pub fn at(self, p: f64) -> Pair {
        match self {
            Self::Quadratic { mass, linear } => (p * (0.5 * p / mass + linear), p / mass + linear),
            Self::Cosh => {
                let growth = p.exp();
                (0.5 * (growth + 1.0 / growth), 0.5 * (growth - 1.0 / growth))
            }
            Self::Relativistic => {
                let energy = (1.0 + p * p).sqrt();
                (energy, p / energy)
            }
            Self::Quartic => (p * p * (0.25 * p * p + 0.5), p * (p * p + 1.0)),
            Self::Eikonal => (p.abs(), p.signum()),
        }
    }

    /// Where K is least.
    pub fn rest_momentum(self) -> f64 {
        if let Self::Quadratic { mass, linear } = self { -mass * linear } else { 0.0 }
    }

    /// The least value of K.
    pub fn rest_energy(self) -> f64 {
        self.at(self.rest_momentum()).0
    }

    /// How far from the rest momentum K exceeds its least value by `excess`.
    pub fn momentum_for(self, excess: f64) -> f64 {
        match self {
            Self::Quadratic { mass, .. } => (2.0 * mass * excess).sqrt(),
            Self::Cosh => 2.0 * (0.5 * excess).sqrt().asinh(),
            Self::Relativistic => (excess * (2.0 + excess)).sqrt(),
            Self::Quartic => (4.0 * excess / (1.0 + (1.0 + 4.0 * excess).sqrt())).sqrt(),
            Self::Eikonal => excess,
        }
    }

    pub fn limits_speed(self) -> bool {
        matches!(self, Self::Relativistic | Self::Eikonal)
    }
}

/// amplitude(t) · profile(x − speed·t). A profile that moves has no breaks, and one that jumps has a
/// constant amplitude.
#[derive(Clone)]
pub struct Term {
    pub amplitude: Amplitude,
    pub profile: Profile,
    pub speed: f64,
}

/// A function of t.
#[derive(Clone)]
pub struct Amplitude {
    pub at: Piecewise<f64>,
    /// The times on which an integrator must land: jumps, kinks, and several across each pulse.
    pub knots: Vec<f64>,
    /// The greatest angular frequency between knots.
    pub frequency: f64,
}

impl Amplitude {
    pub fn constant(value: f64) -> Self {
        Self { at: Rc::new(move |_, _| value), knots: Vec::new(), frequency: 0.0 }
    }
}

/// A function of x, with its slope.
#[derive(Clone)]
pub struct Profile {
    pub at: Piecewise<Pair>,
    /// Its jumps and kinks within the grid.
    pub breaks: Vec<f64>,
    /// The shortest length on which it varies between them.
    pub length: f64,
}

impl Profile {
    pub fn smooth(length: f64, at: impl Fn(f64) -> Pair + 'static) -> Self {
        Self { at: Rc::new(move |x, _| at(x)), breaks: Vec::new(), length }
    }

    /// The broken line through a value at each node.
    pub fn through(grid: Grid, values: Vec<f64>) -> Self {
        let at = Rc::new(move |x: f64, inside: f64| {
            let cell = ((inside - grid.lower) / grid.spacing()).floor();
            let cell = if grid.periodic { cell } else { cell.clamp(0.0, grid.cells() as f64 - 1.0) };
            let value_at = |node: f64| values[node.rem_euclid(grid.points as f64) as usize];
            let slope = (value_at(cell + 1.0) - value_at(cell)) / grid.spacing();
            (value_at(cell) + slope * (x - grid.lower - cell * grid.spacing()), slope)
        });
        let breaks = (0..grid.points).map(|node| grid.node(node)).collect();
        Self { at, breaks, length: f64::INFINITY }
    }

    /// The value at x, which at a jump is the lesser of the two.
    pub fn least_at(&self, x: f64) -> f64 {
        /// Beyond the rounding of a break's position, and short of the next break.
        const ASIDE: f64 = 1e-9;
        (self.at)(x, x - ASIDE).0.min((self.at)(x, x + ASIDE).0)
    }
}

/// u at t = 0.
#[derive(Clone)]
pub enum Initial {
    Function(Profile),
    /// Positions and values. Elsewhere u is +inf.
    Sources(Vec<Pair>),
}
