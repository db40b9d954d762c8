//! The walls as a run meets them, one drift after another.

use weakkam_kernel::Real;

use super::coupled::Sight;
use crate::plan::data::Plan;
use crate::problem::equation::Problem;
use crate::problem::walls::Mask;

/// The walls at the end of the latest drift.
pub(super) struct Standing {
    time: f64,
    pub mask: Mask,
    /// Made when a drift first needs it.
    sight: Option<Sight>,
}

impl Standing {
    /// The bytes for each point: those of two masks, of those between them, and of the clearance.
    pub const BYTES: u64 = 2;
    pub const BYTES_IF_MOVING: u64 = 4;

    fn at(problem: &Problem, time: f64) -> Self {
        Self { time, mask: Mask::new(problem, time), sight: None }
    }

    /// Takes from `u` all that the walls touch in the drift from `start` over `tau`, and returns them as they
    /// are at its end. A path that keeps clear of those has then crossed none on the way.
    pub fn advance<'a, T: Real>(
        standing: &'a mut Option<Self>,
        (problem, plan): (&Problem, &Plan),
        (start, tau): (f64, f64),
        u: &mut [T],
    ) -> Option<&'a mut Self> {
        let may_move = plan.data.walls?.may_move;
        let [first, last] = [start, start + tau].map(|time| plan.within_step(time, (start, tau)));
        let known = standing.take().filter(|walls| !may_move || walls.time == first);
        let mut walls = known.unwrap_or_else(|| Self::at(problem, first));
        walls.mask.block(u);
        if may_move {
            let mask = Mask::new(problem, last);
            Mask::block_between(problem, (first, &walls.mask), (last, &mask), u);
            mask.block(u);
            let sight = walls.sight.filter(|_| mask == walls.mask);
            walls = Self { time: last, mask, sight };
        }
        Some(standing.insert(walls))
    }

    pub fn sight(&mut self, problem: &Problem) -> &Sight {
        self.sight.get_or_insert_with(|| Sight::new(&problem.grid, &self.mask))
    }
}
