//! Branch and bound: finds every whole displacement whose cost is under a ceiling.
//!
//! ```text
//! box = the starting displacement
//! while some face of the box may hold a real displacement under the ceiling:
//!     move each such face twice as far out
//!     halve the new part again and again, and drop the pieces proved to be over the ceiling
//!     offer each whole displacement in the pieces that are left
//! ```
//!
//! The real displacements under the ceiling must form a star about a point of the box. Any outside
//! the box is then joined to that point by a segment that crosses a face, so none is missed. The
//! faces are tested between the nodes too, since a thin valley can cross one and touch no node.

use super::block::{Block, Displacement, Side};
use super::cost::Cost;

/// Up to this many displacements, trying each is cheaper than bounding them.
const SMALL_BLOCK: isize = 16;

/// What is looked for.
pub(super) trait Goal {
    /// The greatest cost of interest anywhere in `block`.
    fn ceiling(&self, block: &Block) -> f64;

    /// Takes a displacement with a finite cost that is not over its ceiling.
    fn offer(&mut self, d: Displacement, cost: f64) -> Result<(), Exhausted>;
}

/// The work or the room that is allowed has run out.
pub(super) struct Exhausted;

/// A growing box, all of which has been offered to a goal.
pub(super) struct Explorer<'a> {
    cost: &'a Cost<'a>,
    start: Displacement,
    /// The box never leaves these.
    limits: Block,
    /// The count of the cost's evaluations at which to give up.
    deadline: u64,
    explored: Block,
    /// Whether the box holds a displacement of finite cost, as the centre of the star must be.
    has_centre: bool,
}

impl<'a> Explorer<'a> {
    /// Offers `start` alone. At most about `evaluations` more of the cost will be made.
    pub fn new(
        cost: &'a Cost<'a>,
        start: Displacement,
        limits: Block,
        evaluations: u64,
        goal: &mut impl Goal,
    ) -> Result<Self, Exhausted> {
        let deadline = cost.evaluations() + evaluations;
        let explored = Block::point(start);
        let first = cost.at(start);
        let mut explorer = Self { cost, start, limits, deadline, explored, has_centre: first.is_finite() };
        explorer.visit(explored, first, goal)?;
        Ok(explorer)
    }

    /// How far a side of the box is from the start.
    pub fn reach(&self, side: Side) -> isize {
        (self.explored.end(side) - self.start[side.axis]).abs()
    }

    fn is_at_limit(&self, side: Side) -> bool {
        self.explored.end(side) == self.limits.end(side)
    }

    /// The sides beyond which something may be left to find. With none, the search is complete.
    pub fn unfinished_sides(&self, goal: &impl Goal) -> Result<Vec<Side>, Exhausted> {
        let mut sides = Vec::new();
        for side in Side::all().filter(|&side| !self.is_at_limit(side)) {
            let face = self.explored.face(side);
            let middle = self.cost.between_nodes(face.centre());
            if !self.has_centre || !self.is_clear(face, middle, goal)? {
                sides.push(side);
            }
        }
        Ok(sides)
    }

    /// Moves each of `sides` twice as far out, and offers what that takes in.
    pub fn grow(&mut self, sides: &[Side], goal: &mut impl Goal) -> Result<(), Exhausted> {
        for &side in sides {
            let outwards = if side.upper { 1 } else { -1 };
            let old_end = self.explored.end(side);
            let room = (self.limits.end(side) - old_end).abs();
            let new_end = old_end + outwards * self.reach(side).clamp(1, room);
            let added = self.explored.with_range(side.axis, old_end + outwards, new_end);
            self.visit(added, self.cost.between_nodes(added.centre()), goal)?;
            let opposite = self.explored.end(Side { upper: !side.upper, ..side });
            self.explored = self.explored.with_range(side.axis, opposite, new_end);
        }
        Ok(())
    }

    /// The halves of `block` with the cost at their centres, the cheaper first.
    fn split(&self, block: Block, gap: isize) -> Result<[(Block, f64); 2], Exhausted> {
        if self.cost.evaluations() > self.deadline {
            return Err(Exhausted);
        }
        let [a, b] = block.halves(gap).map(|half| (half, self.cost.between_nodes(half.centre())));
        Ok(if b.1 < a.1 { [b, a] } else { [a, b] })
    }

    /// Whether every real displacement in `block` is proved to be over the ceiling.
    fn is_clear(&self, block: Block, middle: f64, goal: &impl Goal) -> Result<bool, Exhausted> {
        if self.cost.exceeds(&block, middle, goal.ceiling(&block)) {
            return Ok(true);
        }
        if block.is_cell() {
            return Ok(false);
        }
        for (half, middle) in self.split(block, 0)? {
            if !self.is_clear(half, middle, goal)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn visit(&mut self, block: Block, middle: f64, goal: &mut impl Goal) -> Result<(), Exhausted> {
        if block.count() <= SMALL_BLOCK {
            for d in block.points() {
                let cost = self.cost.at(d);
                if cost.is_finite() && cost <= goal.ceiling(&Block::point(d)) {
                    self.has_centre = true;
                    goal.offer(d, cost)?;
                }
            }
        } else if !self.cost.exceeds(&block, middle, goal.ceiling(&block)) {
            for (half, middle) in self.split(block, 1)? {
                self.visit(half, middle, goal)?;
            }
        }
        Ok(())
    }
}
