//! The ways round walls: how long they are, and how often they turn.
//!
//! A flood fill carries along the last place at which each way turned. A way goes on straight for as long as that
//! place is in sight.

use std::collections::VecDeque;

use crate::problem::grid::Grid;
use crate::problem::sight::Sight;
use crate::problem::walls::Mask;

/// A straight part of a way is followed for this many cells, which bounds the work for each node.
const LONGEST_SIGHT: i8 = 24;
/// Where ways are straight, a path moves this many cells in a drift. It cuts a corner by up to as many.
pub(crate) const CELLS_IN_A_DRIFT: f64 = 6.0;
/// A drift cannot turn, so each turn takes this many drifts. A maze that is one node wide turns every four cells,
/// and this gives it the 1.5 cells a drift that reach all of its nodes.
const DRIFTS_FOR_A_TURN: f64 = 2.7;

/// The most demanding ways among some walls.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Ways {
    /// The length of the longest, in cells.
    pub cells: f64,
    /// The most drifts that any needs.
    pub drifts: f64,
}

/// A way that has reached a node.
#[derive(Clone, Copy)]
struct Head {
    point: usize,
    /// The node at which its last straight part begins, and the cells along each axis from there.
    corner: usize,
    straight: [i8; 6],
    /// The length and the turns of the way up to the corner.
    cells: f32,
    turns: u32,
}

impl Head {
    fn length(&self) -> f32 {
        self.cells + self.straight.iter().map(|&cells| f32::from(cells).powi(2)).sum::<f32>().sqrt()
    }

    /// The way to `point`, which is `by` one cell along `axis` from this head.
    fn extended(self, point: usize, axis: usize, by: i8, sight: &Sight, dimension: usize) -> Self {
        let mut straight = self.straight;
        straight[axis] += by;
        let is_in_sight = sight.is_clear(self.corner, &straight.map(f64::from)[..dimension]);
        if is_in_sight && straight[axis].abs() <= LONGEST_SIGHT {
            return Self { point, straight, ..self };
        }
        let straight = std::array::from_fn(|other| if other == axis { by } else { 0 });
        Self {
            point,
            corner: self.point,
            straight,
            cells: self.length(),
            turns: self.turns + u32::from(!is_in_sight),
        }
    }
}

impl Ways {
    /// A straight way of this many `cells`.
    pub fn straight(cells: f64) -> Self {
        Self { cells, drifts: cells / CELLS_IN_A_DRIFT }
    }

    pub fn merged(self, other: Self) -> Self {
        Self { cells: self.cells.max(other.cells), drifts: self.drifts.max(other.drifts) }
    }

    /// The ways from the first of the `starts` in each part of the grid that `walls` leave, to all of that part.
    pub fn among(grid: &Grid, walls: Mask, starts: impl Iterator<Item = usize>) -> Self {
        let sight = Sight::new(grid, &walls);
        let mut is_closed = walls.0;
        let mut queue = VecDeque::new();
        let mut ways = Self::default();
        for point in starts {
            if !std::mem::replace(&mut is_closed[point], true) {
                queue.push_back(Head { point, corner: point, straight: [0; 6], cells: 0.0, turns: 0 });
            }
            while let Some(head) = queue.pop_front() {
                ways = ways.merged(Self::straight(head.length().into()));
                ways.drifts = ways.drifts.max(DRIFTS_FOR_A_TURN * f64::from(head.turns));
                for (axis, by) in (0..grid.dimension()).flat_map(|axis| [(axis, -1), (axis, 1)]) {
                    let Some(next) = grid.along(head.point, axis, by.into()) else { continue };
                    if !std::mem::replace(&mut is_closed[next], true) {
                        queue.push_back(head.extended(next, axis, by, &sight, grid.dimension()));
                    }
                }
            }
        }
        ways
    }

    /// The cells that the fastest path may move in a drift.
    pub fn cells_in_a_drift(&self) -> f64 {
        if self.drifts > 0.0 { self.cells / self.drifts } else { CELLS_IN_A_DRIFT }
    }
}
