//! One drift along one axis, and its kernel k(d) = τ·K*(d/τ) − P·d.

use weakkam_kernel::{Kernel, Parabola, Reach};

use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::convex::last_where;
use crate::problem::energy::Energy;
use crate::problem::grid::Axis;

/// The farthest that one drift may move, in cells. Beyond, an `f64` no longer tells cells apart well.
pub(crate) const FARTHEST: f64 = 1e12;

/// One drift along one axis. Displacements are in cells.
#[derive(Clone, Copy)]
pub(crate) struct Motion<'a> {
    pub energy: &'a Energy,
    pub axis: &'a Axis,
    pub shift: f64,
    pub tau: f64,
}

impl Motion<'_> {
    fn cells(&self, velocity: f64) -> f64 {
        velocity * self.tau / self.axis.spacing()
    }

    /// k(d), for `d` in the support.
    pub fn cost(&self, d: f64) -> f64 {
        let distance = d * self.axis.spacing();
        self.tau * self.energy.lagrangian(distance / self.tau) - self.shift * distance
    }

    /// The displacement where k is least.
    pub fn cheapest(&self) -> f64 {
        self.cells(self.energy.velocity(self.shift))
    }

    /// The displacements that K* allows, with a margin so that rounding loses no whole one.
    pub fn allowed(&self) -> [f64; 2] {
        let [low, high] = self.energy.velocities().map(|velocity| self.cells(velocity));
        [low, high].map(|d| if (d - d.round()).abs() < 1e-9 * d.abs() { d.round() } else { d })
    }

    /// The displacements that can matter. On a periodic axis, one that is a period further from
    /// the cheapest than another reaches the same source at a greater cost.
    pub fn support(&self) -> Result<[f64; 2], Error> {
        let points = self.axis.points as f64;
        let (centre, half) = match (self.axis.is_periodic(), self.energy) {
            (true, Energy::Quadratic { .. }) => (self.cheapest().round(), (0.5 * points).ceil() + 2.0),
            (true, _) => (self.cheapest().round(), points + 1.0),
            (false, _) => (0.0, points - 1.0),
        };
        if centre.is_nan() || centre.abs() > FARTHEST {
            let message = format!(
                "one step would move by {} cells, past the limit of {FARTHEST:e}",
                Short(centre.abs())
            );
            return Err(Error::new(Part::Shift, message));
        }
        let [low, high] = self.allowed();
        Ok([low.max(centre - half), high.min(centre + half)])
    }

    /// Whether some speed that K allows leads from a node to a node.
    pub fn reaches_a_node(&self) -> bool {
        let [low, high] = self.allowed();
        low.ceil() <= high.floor()
    }

    /// The whole cells to move by, if K allows so narrow a range of speeds that it only transports.
    /// The distance since the start is rounded, not that of each drift, so rounding does not add up.
    pub fn transport(&self, elapsed: f64) -> Option<isize> {
        let [low, high] = self.allowed();
        if high - low >= 1.0 || (low..=high).contains(&0.0) {
            return None;
        }
        let cells = 0.5 * (low + high);
        let before = cells * elapsed / self.tau;
        // Rounding is moved off the halves, where the end of one drift and the start of the next could differ.
        let nearest = |cells: f64| (cells + 1e-6).round();
        Some((nearest(before + cells) - nearest(before)) as isize)
    }

    /// The kernel that moves every node by `cells`, at the cost of the middle one of the allowed speeds.
    pub fn carrying(&self, cells: isize) -> Result<Kernel, Error> {
        self.support()?;
        // Off an open axis, any distance is as good as its length.
        let points = self.axis.points as isize;
        let cells = if self.axis.is_periodic() { cells } else { cells.clamp(-points, points) };
        let [low, high] = self.allowed();
        Ok(Kernel::from_costs(cells, vec![self.cost(0.5 * (low + high))]))
    }

    /// k, if K is quadratic.
    pub fn parabola(&self) -> Option<Parabola> {
        let &Energy::Quadratic { curvature, velocity, .. } = self.energy else { return None };
        let h = self.axis.spacing();
        let slope = -h * (velocity / curvature + self.shift);
        Some(Parabola::new(0.5 * (h / self.tau) * (h / curvature), slope, self.cost(0.0)))
    }

    pub fn kernel(&self, subgrid: bool, jump_threshold: f64) -> Result<Kernel, Error> {
        let [low, high] = self.support()?;
        let whole = Reach::new(low.ceil() as isize, high.floor() as isize);
        if low > high || (!subgrid && whole.width() == 0) {
            // Every allowed speed leads out of an open axis, so no path is left on it.
            return Ok(Kernel::from_costs(self.axis.points as isize, vec![0.0]));
        }
        let overflow = || {
            Error::new(
                Part::Kinetic,
                format!("the cost of moving overflows on this grid in a time of {}", Short(self.tau)),
            )
        };
        let kernel = if let Some(parabola) = self.parabola() {
            if !(parabola.curvature.is_normal()
                && (self.cost(low) + self.cost(high) + parabola.slope + parabola.constant).is_finite())
            {
                return Err(overflow());
            }
            if subgrid {
                Kernel::quadratic_subgrid(parabola, whole)
            } else {
                Kernel::quadratic(parabola, whole)
            }
        } else {
            // Far out, a steep K* can overflow. Such moves never win.
            let centre = self.cheapest().clamp(low, high);
            let usable = |d: f64| self.cost(d).abs() < 1e250;
            if !usable(centre) {
                return Err(overflow());
            }
            let [low, high] =
                [low, high].map(|end| if usable(end) { end } else { last_where(centre, end, usable) });
            if subgrid {
                // The grid's own error is of the order of what one cell's move costs.
                let one_cell = [-1.0, 1.0]
                    .map(|by: f64| (self.cost((centre + by).clamp(low, high)) - self.cost(centre)).abs());
                Kernel::subgrid(
                    |d| self.cost(d),
                    low,
                    high,
                    1e-7 * one_cell[0].max(one_cell[1]) + 1e-14 * (self.shift * self.axis.spacing()).abs(),
                )
            } else {
                let first = low.ceil() as isize;
                Kernel::from_costs(
                    first,
                    (first..=first.max(high.floor() as isize)).map(|d| self.cost(d as f64)).collect(),
                )
            }
        };
        Ok(kernel.with_jump_threshold(jump_threshold))
    }
}
