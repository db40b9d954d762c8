//! Branch and bound for a place where a formula leaves the range that samples have shown.
//!
//! No set of samples finds every pulse, but bounds do: a box whose bounds stay in the range is
//! dropped, and the box that may leave it farthest is halved next.

use std::collections::BinaryHeap;

use weakkam_formula::{Formula, Interval};

use crate::problem::grid::Grid;

/// The boxes that one search may halve. A needle of a thousandth of each of four axes takes 40; the
/// rest are for bounds that are too wide.
const MOST_BOXES: usize = 300;

/// Where to look along the axes of the grid.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Among {
    Nodes,
    AllPoints,
}

/// A place where the formula is out of its range.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Witness {
    /// The nearest node.
    pub point: usize,
    /// The place in cells along each axis.
    pub cells: [f64; 7],
    pub time: f64,
    pub value: f64,
}

/// A box: its range in cells along each axis, and then its range in time.
type Sides = [Interval; 7];

struct Search<'a> {
    formula: &'a Formula,
    grid: &'a Grid,
    among: Among,
    whole: Sides,
}

impl<'a> Search<'a> {
    fn new(formula: &'a Formula, grid: &'a Grid, during: Interval, among: Among) -> Self {
        let mut whole = [during; 7];
        for (side, axis) in whole.iter_mut().zip(&grid.axes) {
            let last = if among == Among::Nodes { axis.points - 1 } else { axis.cells() };
            *side = Interval::between(0.0, last as f64);
        }
        Self { formula, grid, among, whole }
    }

    fn bounds(&self, mut sides: Sides) -> Interval {
        for (side, axis) in sides.iter_mut().zip(&self.grid.axes) {
            *side = Interval::between(axis.at(side.low), axis.at(side.high));
        }
        self.formula.bounds(&sides)
    }

    fn centre(&self, sides: Sides) -> Witness {
        let mut variables = sides.map(Interval::middle);
        let mut point = 0;
        for (index, axis) in self.grid.axes.iter().enumerate() {
            let node = variables[index].round();
            point += node as usize % axis.points * self.grid.stride(index);
            variables[index] = axis.at(if self.among == Among::Nodes { node } else { variables[index] });
        }
        Witness {
            point,
            cells: sides.map(Interval::middle),
            time: variables[self.grid.dimension()],
            value: self.formula.value(&variables),
        }
    }

    /// The box cut across the side that has been cut least, unless it is a single point.
    fn halves(&self, sides: Sides) -> Option<[Sides; 2]> {
        let can_cut = |&side: &usize| {
            self.formula.uses(side)
                && sides[side].low < sides[side].middle()
                && sides[side].middle() < sides[side].high
        };
        let share = |&side: &usize| sides[side].width() / self.whole[side].width();
        let side =
            (0..=self.grid.dimension()).filter(can_cut).max_by(|a, b| share(a).total_cmp(&share(b)))?;
        let middle = sides[side].middle();
        let mut lower = sides;
        let mut upper = sides;
        (lower[side].high, upper[side].low) = if self.among == Among::Nodes && side < self.grid.dimension() {
            (middle.floor(), middle.floor() + 1.0)
        } else {
            (middle, middle)
        };
        Some([lower, upper])
    }
}

/// Bounds on `formula` over the nodes of `grid`, `during` a stretch of time.
pub(super) fn bounds(formula: &Formula, grid: &Grid, during: Interval) -> Interval {
    let search = Search::new(formula, grid, during, Among::Nodes);
    search.bounds(search.whole)
}

/// A place where `formula` is outside `expected`, if one is found.
pub(crate) fn outside(
    expected: Interval,
    formula: &Formula,
    grid: &Grid,
    during: Interval,
    among: Among,
) -> Option<Witness> {
    let search = Search::new(formula, grid, during, among);
    // Of boxes that may leave the range equally far the latest comes first, which leads straight down.
    let mut queue = BinaryHeap::new();
    let mut boxes = Vec::new();
    // The boxes whose bounds are yet to be taken.
    let mut fresh = vec![search.whole];
    for _ in 0..MOST_BOXES {
        for sides in fresh.drain(..) {
            let excess = expected.exceeded_by(search.bounds(sides));
            if excess == 0.0 {
                continue;
            }
            let centre = search.centre(sides);
            if centre.value.is_finite() && expected.exceeded_by(Interval::point(centre.value)) > 0.0 {
                return Some(centre);
            }
            // Positive numbers are ordered as their bits are.
            queue.push((excess.to_bits(), boxes.len()));
            boxes.push(sides);
        }
        let (_, index) = queue.pop()?;
        fresh.extend(search.halves(boxes[index]).into_iter().flatten());
    }
    None
}
