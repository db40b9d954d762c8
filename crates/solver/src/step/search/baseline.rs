//! A cheap displacement that every point may take, against which the others are measured.
//!
//! Any such displacement gives the right result. The cheaper it is, the fewer others can beat it.

use super::block::{Block, Displacement};
use super::cost::Cost;
use crate::problem::grid::{Axis, Grid};

/// The farthest that one step may move, in whole cells.
pub(super) const FARTHEST: isize = crate::problem::motion::FARTHEST as isize;
/// The descent's first stride is 2 to this power.
const DOUBLINGS: u32 = 19;
/// Moves at each stride, after which a shorter one is tried.
const MOVES: usize = 4;

/// The cheapest displacement so far.
#[derive(Clone, Copy)]
pub(super) struct Baseline {
    pub d: Displacement,
    /// +inf if none was found.
    pub cost: f64,
    /// The periodic axes. Along an open one, any move leaves the grid from some point.
    is_free: [bool; 6],
}

impl Baseline {
    pub fn new(grid: &Grid, cost: &Cost<'_>) -> Self {
        let is_free = std::array::from_fn(|axis| grid.axes.get(axis).is_some_and(Axis::is_periodic));
        let known = |axis: usize| if is_free[axis] { cost.cheapest(axis).unwrap_or(0.0) } else { 0.0 };
        let d = std::array::from_fn(|axis| (known(axis) as isize).clamp(-FARTHEST, FARTHEST));
        let mut baseline = Self { d, cost: cost.at(d), is_free };
        baseline.descend(cost);
        baseline
    }

    /// Takes `d` if it is cheaper and every point may take it.
    pub fn consider(&mut self, d: Displacement, cost: f64) {
        if cost < self.cost && (0..6).all(|axis| self.is_free[axis] || d[axis] == 0) {
            self.d = d;
            self.cost = cost;
        }
    }

    /// Whether k keeps falling along its ray, out to where no search can follow.
    pub fn runs_away(mut self, cost: &Cost<'_>) -> bool {
        while self.d.iter().all(|cells| cells.abs() < FARTHEST / 2) {
            let doubled = self.d.map(|cells| 2 * cells);
            let before = self.cost;
            self.consider(doubled, cost.at(doubled));
            if self.cost == before {
                return false;
            }
        }
        true
    }

    /// A pattern search, which is quick but stalls in a narrow valley.
    fn descend(&mut self, cost: &Cost<'_>) {
        let directions = Block::around([0; 6], |axis| isize::from(self.is_free[axis]));
        for stride in (0..=DOUBLINGS).rev().map(|doublings| 1 << doublings) {
            for _ in 0..MOVES {
                let from = self.d;
                for direction in directions.points() {
                    let d = std::array::from_fn(|axis| from[axis] + stride * direction[axis]);
                    self.consider(d, cost.at(d));
                }
                if self.d == from {
                    break;
                }
            }
        }
    }
}
