//! The box on which a job is solved, and its nodes.

use super::vector::Vector;
use crate::grid::{Grid, coordinates, indices};

/// The names of the coordinates and of the momenta in a formula.
pub const POSITION: [&str; 3] = ["x", "y", "z"];
pub const MOMENTUM: [&str; 3] = ["px", "py", "pz"];

#[derive(Clone)]
pub struct Domain {
    pub axes: Vec<Grid>,
}

impl Domain {
    pub fn nodes(&self) -> usize {
        self.axes.iter().map(|axis| axis.points).product()
    }

    pub fn position(&self, node: usize) -> Vector {
        coordinates(&self.axes, node).collect()
    }

    /// The largest spacing, which formulas call h.
    pub fn spacing(&self) -> f64 {
        self.axes.iter().map(Grid::spacing).fold(0.0, f64::max)
    }

    pub fn least_width(&self) -> f64 {
        self.axes.iter().map(Grid::width).fold(f64::INFINITY, f64::min)
    }

    pub fn diameter(&self) -> f64 {
        self.axes.iter().map(Grid::width).collect::<Vector>().length()
    }

    /// The nodes before and after a node along an axis, if it is not on an open end of that axis.
    pub fn neighbours(&self, node: usize, axis: usize) -> Option<[usize; 2]> {
        let Grid { points, periodic, .. } = self.axes[axis];
        let stride: usize = self.axes[..axis].iter().map(|axis| axis.points).product();
        let index = indices(&self.axes, node).nth(axis)?;
        let moved = |steps: usize| node - index * stride + (index + steps) % points * stride;
        (periodic || (1..points - 1).contains(&index)).then(|| [moved(points - 1), moved(1)])
    }

    /// How far a point lies beyond the open end that it oversteps most, and the outward normal there. The
    /// distance is negative inside, and −inf if no axis is open.
    pub fn overstep(&self, point: Vector) -> (f64, Vector) {
        let mut worst = (f64::NEG_INFINITY, Vector::ZERO);
        for (i, axis) in self.axes.iter().enumerate().filter(|(_, axis)| !axis.periodic) {
            for (distance, sign) in [(axis.lower - point[i], -1.0), (point[i] - axis.upper, 1.0)] {
                if distance > worst.0 {
                    worst = (distance, Vector::along(i) * sign);
                }
            }
        }
        worst
    }

    /// The copy of a point, through any number of periods, that is nearest to `target`.
    pub fn image_near(&self, point: Vector, target: Vector) -> Vector {
        let mut image = point;
        for (i, axis) in self.axes.iter().enumerate().filter(|(_, axis)| axis.periodic) {
            image[i] += ((target[i] - point[i]) / axis.width()).round() * axis.width();
        }
        image
    }

    /// The formulas of the displacement from the nearest copy of a point, one for each axis.
    pub fn offsets_from(&self, point: Vector) -> Vec<String> {
        let offset = |(i, axis): (usize, &Grid)| {
            let plain = format!("{}{:+}", POSITION[i], -point[i]);
            let half = 0.5 * axis.width();
            if axis.periodic {
                format!("(mod({plain}+{half},{})-{half})", axis.width())
            } else {
                format!("({plain})")
            }
        };
        self.axes.iter().enumerate().map(offset).collect()
    }

    /// The formula of data that is `level` on one node and +inf elsewhere, on this grid and on finer ones.
    pub fn source(&self, node: Vector, level: f64) -> String {
        let least_spacing = self.axes.iter().map(Grid::spacing).fold(f64::INFINITY, f64::min);
        let parts = (2.0 * self.spacing() / least_spacing).round();
        format!("where(hypot({})<h/{parts},{level},inf)", self.offsets_from(node).join(","))
    }

    /// The kinds of feature that the report counts.
    pub fn kinds(&self) -> Vec<&'static str> {
        let periodic = self.axes.iter().filter(|axis| axis.periodic).count();
        let boundary = match periodic {
            0 => "open",
            _ if periodic == self.axes.len() => "periodic",
            _ => "mixed",
        };
        let is_unequal = self.axes.iter().any(|axis| axis.spacing() < 0.99 * self.spacing());
        [boundary].into_iter().chain(is_unequal.then_some("unequal")).collect()
    }
}
