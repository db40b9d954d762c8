//! Norms of the momentum, from which every coupled K is made. A degenerate one vanishes on a line or a plane.

use super::domain::MOMENTUM;
use super::draw::Draw;
use super::vector::{Vector, combination, product};

/// The ℓ², ℓ¹ or ℓ^∞ norm of Mp, for a matrix M of one to three rows.
///
/// Paths under K = N(p) have the velocities Mᵀw, for the *controls* w in the unit ball of the dual norm.
#[derive(Clone)]
pub struct Norm {
    pub rows: Vec<Vector>,
    pub measure: Measure,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Euclidean,
    Sum,
    Greatest,
}

impl Norm {
    pub fn round(dimension: usize) -> Self {
        Self { rows: (0..dimension).map(Vector::along).collect(), measure: Measure::Euclidean }
    }

    pub fn at(&self, p: Vector) -> f64 {
        let image = product(&self.rows, p);
        match self.measure {
            Measure::Euclidean => image.length(),
            Measure::Sum => image.0.iter().map(|component| component.abs()).sum(),
            Measure::Greatest => image.0.iter().map(|component| component.abs()).fold(0.0, f64::max),
        }
    }

    /// The dual norm of a control, and a subgradient of it.
    pub fn dual(&self, control: Vector) -> (f64, Vector) {
        let signs = Vector::from_fn(|i| if control[i] == 0.0 { 0.0 } else { control[i].signum() });
        let slope = match self.measure {
            Measure::Euclidean => control.direction(),
            Measure::Greatest => signs,
            Measure::Sum => {
                let largest = (0..3).max_by(|&i, &j| control[i].abs().total_cmp(&control[j].abs()));
                let largest = largest.expect("there are three components");
                Vector::along(largest) * signs[largest]
            }
        };
        (slope.dot(control), slope)
    }

    pub fn velocity(&self, control: Vector) -> Vector {
        combination(&self.rows, control)
    }

    /// The control that gives a velocity, by Cramer's rule. M must be square.
    pub fn control(&self, velocity: Vector) -> Vector {
        let row = |i: usize| self.rows.get(i % 3).copied().unwrap_or(Vector::along(2));
        let determinant = row(0).dot(row(1).cross(row(2)));
        Vector::from_fn(|i| velocity.dot(row(i + 1).cross(row(i + 2))) / determinant)
    }

    /// Whether reversing any one component of p leaves the norm as it is.
    pub fn is_aligned(&self) -> bool {
        self.rows.iter().all(|row| row.0.iter().filter(|&&entry| entry != 0.0).count() == 1)
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self { rows: self.rows.iter().map(|&row| row * factor).collect(), measure: self.measure }
    }

    fn terms(&self, written: impl Fn(String) -> String) -> Vec<String> {
        self.rows.iter().map(|row| written(row.times(&MOMENTUM))).collect()
    }

    pub fn formula(&self) -> String {
        let sizes = self.terms(|term| format!("abs{term}"));
        match self.measure {
            _ if sizes.len() == 1 => sizes.concat(),
            Measure::Euclidean => format!("hypot({})", self.terms(|term| term).join(",")),
            Measure::Sum => format!("({})", sizes.join("+")),
            Measure::Greatest => format!("max({})", sizes.join(",")),
        }
    }

    /// The formula of the square of a Euclidean norm.
    pub fn square_formula(&self) -> String {
        assert!(self.measure == Measure::Euclidean, "only a Euclidean norm has a smooth square");
        format!("({})", self.terms(|term| format!("{term}^2")).join("+"))
    }
}

/// The kinds of norm that a draw may give. Each includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Variety {
    /// Euclidean, with axes that differ by a factor of at most 4.
    Mild,
    /// Euclidean, and perhaps thin or degenerate.
    Elliptic,
    /// Polygonal too.
    Any,
}

type Maker = fn(&mut Draw) -> Norm;

impl Draw {
    pub fn norm(&mut self, variety: Variety) -> Norm {
        let elliptic = usize::from(variety >= Variety::Elliptic);
        let polygonal = usize::from(variety == Variety::Any);
        let make = self.choose::<Maker>(&[
            ("N:round", 4, |this| Norm::round(this.dimension)),
            ("N:stretched", 1, Self::stretched_norm),
            ("N:skew", 3, |this| this.ellipsoid(0.25, 0.9)),
            ("N:thin", 2 * elliptic, |this| this.ellipsoid(0.03, 0.2)),
            ("N:degenerate", elliptic, Self::degenerate_norm),
            ("N:aligned-polygon", 2 * polygonal, |this| Norm {
                measure: this.corners(),
                ..Norm::round(this.dimension)
            }),
            ("N:skew-polygon", 2 * polygonal, Self::skew_polygon),
        ]);
        make(self)
    }

    fn stretched_norm(&mut self) -> Norm {
        let rows = (0..self.dimension).map(|axis| Vector::along(axis) * self.random.log_uniform(0.4, 1.4));
        Norm { rows: rows.collect(), measure: Measure::Euclidean }
    }

    /// An ellipsoid in general position. One semi-axis is 1, and the others lie between two values.
    pub fn ellipsoid(&mut self, thinnest: f64, thickest: f64) -> Norm {
        let mut rows = self.frame();
        for row in &mut rows[1..] {
            *row = *row * self.random.log_uniform(thinnest, thickest);
        }
        Norm { rows: rows.into_iter().map(Vector::rounded).collect(), measure: Measure::Euclidean }
    }

    fn degenerate_norm(&mut self) -> Norm {
        let mut norm = self.ellipsoid(0.5, 1.0);
        norm.rows.truncate(1 + self.random.below(self.dimension - 1));
        norm
    }

    fn corners(&mut self) -> Measure {
        self.random.pick(&[Measure::Sum, Measure::Greatest])
    }

    /// A parallelogram or a hexagon, or in 3D a parallelepiped or an octahedron.
    fn skew_polygon(&mut self) -> Norm {
        let mut rows = self.ellipsoid(0.3, 1.0).rows;
        if self.dimension == 2 && self.random.chance(0.4) {
            rows.push(((rows[0] + rows[1]) * 0.7).rounded());
        }
        Norm { rows, measure: self.corners() }
    }
}
