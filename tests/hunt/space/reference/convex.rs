//! The least value of a convex function on a convex set, by the ellipsoid method with deep cuts.
//!
//! ```text
//! start with a ball that holds the minimiser
//! ask for a subgradient at the centre: of a broken constraint if there is one, and else of the function
//! drop the side of that plane on which no better point can lie
//! enclose the rest in the smallest ellipsoid, and repeat
//! ```
//!
//! The minimiser never leaves the ellipsoid, so each tangent plane proves a lower bound. Kinks and thin sets
//! do no harm, where a search on a lattice would stall on them.

use crate::space::vector::{Vector, combination, product};

/// The search ends when the minimum is known this well.
const GAP: f64 = 1e-10;

/// In three dimensions, this many cuts shrink the mean radius by a factor of 1e-36.
const MOST_CUTS: usize = 1500;

/// What is known at one point.
pub enum Tangent {
    /// The point is allowed, and the function has this value and subgradient.
    Function { value: f64, slope: Vector },
    /// The point breaks a convex constraint g ≤ 0, where g has this value and subgradient.
    Constraint { excess: f64, slope: Vector },
}

pub struct Ball {
    pub dimension: usize,
    pub centre: Vector,
    pub radius: f64,
}

/// The true minimum lies between `value` − `gap` and `value`.
pub struct Minimum {
    pub value: f64,
    pub gap: f64,
}

/// The lesser of `ceiling` and the minimum in a ball. A low ceiling ends a hopeless search early.
pub fn minimum(ball: &Ball, ceiling: f64, tangent: impl Fn(Vector) -> Tangent) -> Minimum {
    let n = ball.dimension as f64;
    let mut centre = ball.centre;
    // The ellipsoid is the image of the unit ball under the matrix with these columns.
    let mut columns =
        [0, 1, 2].map(|i| Vector::along(i) * if i < ball.dimension { ball.radius } else { 0.0 });
    let mut best = ceiling;
    let mut floor = f64::NEG_INFINITY;
    for _ in 0..MOST_CUTS {
        let (excess, normal) = match tangent(centre) {
            Tangent::Constraint { excess, slope } => (excess, product(&columns, slope)),
            Tangent::Function { value, slope } => {
                let normal = product(&columns, slope);
                best = best.min(value);
                floor = floor.max(value - normal.length());
                (value - best, normal)
            }
        };
        if excess >= normal.length() || best - floor < GAP {
            return Minimum { value: best, gap: GAP };
        }
        let depth = excess / normal.length();
        let normal = normal.direction();
        let radius = combination(&columns, normal);
        let along = n * (1.0 - depth) / (n + 1.0);
        let across =
            if ball.dimension == 1 { along } else { n * ((1.0 - depth * depth) / (n * n - 1.0)).sqrt() };
        centre = centre - radius * ((1.0 + n * depth) / (n + 1.0));
        for (column, share) in columns.iter_mut().zip(normal.0) {
            *column = *column * across + radius * ((along - across) * share);
        }
    }
    Minimum { value: best, gap: best - floor }
}
