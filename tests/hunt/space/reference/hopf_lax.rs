//! The formula of Hopf and Lax, for V = 0 on a convex set: u(x) is the least of u₀(y) + t·L((x − y)/t) − P·(x − y).
//!
//! Straight paths are the best ones, and they stay in the set. u₀ is the least of some convex pieces and of
//! their periodic copies. So each copy gives a convex problem in the control, which is solved with a proved gap.

use super::ROUNDING;
use super::convex::{Ball, Minimum, Tangent, minimum};
use crate::space::domain::Domain;
use crate::space::energy::Energy;
use crate::space::sample::Known;
use crate::space::vector::{Vector, product};

/// Every constraint on the origin is loosened by this distance. In a corner, a degenerate K can otherwise
/// leave a set of controls that has no interior.
const SLACK: f64 = 1e-11;

/// A control that no best path needs, for the sizes and times that are drawn.
const HUGE_CONTROL: f64 = 1e3;

#[derive(Clone)]
pub struct HopfLax {
    pub domain: Domain,
    pub channel: Option<Channel>,
    pub energy: Energy,
    pub shift: Vector,
    pub pieces: Vec<Piece>,
    pub end: f64,
}

/// The points within a radius of a line: a corridor in 2D, and a tube in 3D. All else is wall.
#[derive(Clone, Copy)]
pub struct Channel {
    pub through: Vector,
    pub direction: Vector,
    pub radius: f64,
}

impl Channel {
    /// How far a point lies in the wall, and the outward normal.
    fn overstep(&self, point: Vector) -> (f64, Vector) {
        let offset = point - self.through;
        let across = offset - self.direction * offset.dot(self.direction);
        (across.length() - self.radius, across.direction())
    }
}

/// The level, plus a convex function of the offset from the centre.
#[derive(Clone, Copy)]
pub struct Piece {
    pub shape: Shape,
    pub centre: Vector,
    pub level: f64,
}

#[derive(Clone, Copy)]
pub enum Shape {
    Cone {
        slope: f64,
    },
    /// The factor times the square of the distance.
    Paraboloid {
        factor: f64,
    },
    /// Its slope is 0 along periodic axes.
    Plane {
        slope: Vector,
    },
    /// 0 within the radius, and +inf beyond.
    Ball {
        radius: f64,
    },
    /// 0 within this distance along every axis, and +inf beyond.
    Cube {
        half_side: f64,
    },
    /// 0 at the centre alone. It needs a norm with a square matrix.
    Source,
}

impl Shape {
    fn tangent(self, offset: Vector) -> Tangent {
        let inside = |excess: f64, slope| {
            if excess > SLACK {
                Tangent::Constraint { excess: excess - SLACK, slope }
            } else {
                Tangent::Function { value: 0.0, slope: Vector::ZERO }
            }
        };
        match self {
            Self::Cone { slope } => {
                Tangent::Function { value: slope * offset.length(), slope: offset.direction() * slope }
            }
            Self::Paraboloid { factor } => {
                Tangent::Function { value: factor * offset.dot(offset), slope: offset * (2.0 * factor) }
            }
            Self::Plane { slope } => Tangent::Function { value: slope.dot(offset), slope },
            Self::Ball { radius } => inside(offset.length() - radius, offset.direction()),
            Self::Source => inside(offset.length(), offset.direction()),
            Self::Cube { half_side } => {
                let farthest = (0..3).max_by(|&i, &j| offset[i].abs().total_cmp(&offset[j].abs()));
                let normal = farthest.map(|i| Vector::along(i) * offset[i].signum()).expect("there are axes");
                inside(normal.dot(offset) - half_side, normal)
            }
        }
    }
}

impl HopfLax {
    pub fn at(&self, x: Vector) -> Known {
        if self.channel.is_some_and(|channel| channel.overstep(x).0 > 0.0) {
            return Known::within(f64::INFINITY, 0.0);
        }
        let mut best = Minimum { value: f64::INFINITY, gap: 0.0 };
        // The nearest copies come first, since a good path bounds the controls that others can have.
        for piece in &self.pieces {
            let centre = self.domain.image_near(piece.centre, x);
            self.improve(&mut best, &Piece { centre, ..*piece }, x);
        }
        for piece in &self.pieces {
            for centre in self.farther_copies(piece, x, best.value) {
                self.improve(&mut best, &Piece { centre, ..*piece }, x);
            }
        }
        Known::within(best.value, best.gap + ROUNDING)
    }

    /// A ball that holds the control of every path from a piece that costs less than `ceiling`.
    fn controls(&self, piece: &Piece, ceiling: f64) -> Ball {
        let rows = &self.energy.norm.rows;
        let dimension = rows.len();
        if self.energy.law.limits_speed() {
            return Ball { dimension, centre: Vector::ZERO, radius: (dimension as f64).sqrt() };
        }
        // With the control w, a path costs t·(|w − MP|² − |MP|²)/2 more than u₀ at its origin.
        let centre = product(rows, self.shift);
        let fall = if let Shape::Plane { slope } = piece.shape {
            slope.length() * self.domain.diameter()
        } else {
            0.0
        };
        let square = 2.0 * (ceiling - piece.level + fall) / self.end + centre.dot(centre);
        Ball { dimension, centre, radius: square.max(0.0).sqrt().min(HUGE_CONTROL) }
    }

    /// The centres of the other periodic copies of a piece that could give less than `ceiling` at x. Each copy
    /// counts only within half a period of its centre.
    fn farther_copies(&self, piece: &Piece, x: Vector, ceiling: f64) -> Vec<Vector> {
        if matches!(piece.shape, Shape::Plane { .. }) {
            return Vec::new();
        }
        let norm = &self.energy.norm;
        let controls = self.controls(piece, ceiling);
        let nearest = self.domain.image_near(piece.centre, x);
        let middle = x - norm.velocity(controls.centre) * self.end;
        let mut centres = vec![nearest];
        for (i, axis) in self.domain.axes.iter().enumerate().filter(|(_, axis)| axis.periodic) {
            let top_speed = controls.radius * product(&norm.rows, Vector::along(i)).length();
            let reach = self.end * top_speed / axis.width() + 0.5;
            let periods = (middle[i] - nearest[i]) / axis.width();
            let copies = (periods - reach).ceil() as i32..=(periods + reach).floor() as i32;
            let period = Vector::along(i) * axis.width();
            let line = |centre: Vector| copies.clone().map(move |copy| centre + period * f64::from(copy));
            centres = centres.into_iter().flat_map(line).collect();
        }
        centres.retain(|&centre| centre != nearest);
        centres
    }

    /// Lowers `best` to the cost of the best path from one copy of a piece.
    fn improve(&self, best: &mut Minimum, piece: &Piece, x: Vector) {
        if let Shape::Source = piece.shape {
            let control = self.energy.norm.control((x - piece.centre) * self.end.recip());
            if let Tangent::Function { value, .. } = self.tangent(piece, x, control) {
                best.value = best.value.min(value);
            }
            return;
        }
        let found =
            minimum(&self.controls(piece, best.value), best.value, |control| self.tangent(piece, x, control));
        best.value = found.value;
        best.gap = best.gap.max(found.gap);
    }

    /// The cost of the path that comes to x from a piece with a control, or a constraint that it breaks.
    pub(super) fn tangent(&self, piece: &Piece, x: Vector, control: Vector) -> Tangent {
        let Energy { law, norm } = &self.energy;
        let (speed, speed_slope) = norm.dual(control);
        if law.limits_speed() && speed >= 1.0 {
            return Tangent::Constraint { excess: speed - 1.0, slope: speed_slope };
        }
        let displacement = norm.velocity(control) * self.end;
        let origin = x - displacement;
        let by_control = |by_origin: Vector| product(&norm.rows, by_origin) * -self.end;
        let walls = self.channel.map(|channel| channel.overstep(origin));
        for (distance, normal) in walls.into_iter().chain([self.domain.overstep(origin)]) {
            if distance > SLACK {
                return Tangent::Constraint { excess: distance - SLACK, slope: by_control(normal) };
            }
        }
        match piece.shape.tangent(origin - piece.centre) {
            Tangent::Constraint { excess, slope } => Tangent::Constraint { excess, slope: by_control(slope) },
            Tangent::Function { value, slope } => {
                let (lagrangian, momentum) = law.lagrangian(speed);
                Tangent::Function {
                    value: piece.level + value + self.end * lagrangian - self.shift.dot(displacement),
                    slope: by_control(slope + self.shift) + speed_slope * (self.end * momentum),
                }
            }
        }
    }
}
