//! The walls as a run meets them, one drift after another.

use super::coupled::Sight;
use super::operations::Span;
use super::slab::Slab;
use super::storage::Storage;
use crate::plan::data::Plan;
use crate::problem::equation::Problem;
use crate::problem::walls::Mask;

/// The walls on the slab at the end of the latest drift.
pub(super) struct WallMask {
    time: f64,
    pub mask: Mask,
    /// Made when a drift first needs it.
    sight: Option<Sight>,
}

impl WallMask {
    /// Standing walls take a mask and a clearance. Moving walls take two more masks: at the end of a drift,
    /// and within it.
    pub fn bytes_per_point(plan: &Plan) -> u64 {
        plan.data.walls.map_or(0, |walls| if walls.may_move { 4 } else { 2 })
    }

    fn at(problem: &Problem, time: f64) -> Self {
        Self { time, mask: Mask::new(problem, time), sight: None }
    }

    /// Makes u +inf on every node that a wall touches during the drift over `span`, and returns the walls at
    /// its end. A path that keeps clear of those has crossed no wall on the way. `kept` holds the walls
    /// between drifts.
    pub fn advance<'a, T: Storage>(
        kept: &'a mut Option<Self>,
        plan: &Plan,
        span: Span,
        slab: &mut Slab<'_, T>,
    ) -> Option<&'a mut Self> {
        let Span { start, tau } = span;
        let problem = slab.problem;
        let may_move = plan.data.walls?.may_move;
        let [first, last] = [start, start + tau].map(|time| plan.within_step(time, (start, tau)));
        let known = kept.take().filter(|walls| !may_move || walls.time == first);
        let mut walls = known.unwrap_or_else(|| Self::at(problem, first));
        walls.mask.block(slab.u);
        if may_move {
            let mask = Mask::new(problem, last);
            Mask::block_between(problem, (first, &walls.mask), (last, &mask), slab.u);
            mask.block(slab.u);
            let sight = walls.sight.filter(|_| mask == walls.mask);
            walls = Self { time: last, mask, sight };
        }
        Some(kept.insert(walls))
    }

    pub fn sight(&mut self, problem: &Problem) -> &Sight {
        self.sight.get_or_insert_with(|| Sight::new(&problem.grid, &self.mask))
    }
}
