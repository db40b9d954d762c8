//! The walls as a run meets them, one drift after another.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::operations::Span;
use super::passages::Passages;
use super::slab::Slab;
use super::state::State;
use super::storage::Storage;
use super::values::{Values, with_nodes};
use crate::plan::data::Plan;
use crate::problem::equation::Problem;
use crate::problem::sight::Sight;
use crate::problem::walls::Mask;
use crate::scheme::definition::Drift;
use crate::warning::Warning;

/// The walls on the slab at the end of the latest drift.
pub(super) struct WallMask {
    time: f64,
    pub mask: Mask,
    /// These are made when a drift first needs them.
    sight: OnceLock<Sight>,
    passages: OnceLock<Option<Passages>>,
}

impl WallMask {
    /// Standing walls take a mask and a clearance. Moving walls take two more masks: at the end of a drift,
    /// and within it. Sweeps also need the passages, and with `origins` the start of each straight path.
    pub fn bytes_per_point(problem: &Problem, plan: &Plan, origins: bool) -> u64 {
        let has_passages = plan.choice.drift == Drift::Sweeps && problem.grid.dimension() > 1;
        let passages = u64::from(has_passages) * (Passages::BYTES_PER_POINT + u64::from(origins) * 48);
        plan.data.walls.map_or(0, |walls| passages + if walls.may_move { 4 } else { 2 })
    }

    fn at(problem: &Problem, time: f64) -> Self {
        Self { time, mask: Mask::new(problem, time), sight: OnceLock::new(), passages: OnceLock::new() }
    }

    /// Makes u +inf on every node that a wall touches during the drift over `span`, and returns the walls at
    /// its end. A path that keeps clear of those has crossed no wall on the way. `kept` holds the walls
    /// between drifts.
    pub fn advance<'a, T: Storage>(
        kept: &'a mut Option<Self>,
        plan: &Plan,
        span: Span,
        slab: &mut Slab<'_, T>,
    ) -> Option<&'a Self> {
        let Span { start, tau } = span;
        let problem = slab.problem;
        let may_move = plan.data.walls?.may_move;
        let [first, last] = [start, start + tau].map(|time| plan.within_step(time, (start, tau)));
        let known = kept.take().filter(|walls| !may_move || walls.time == first);
        let mut walls = known.unwrap_or_else(|| Self::at(problem, first));
        walls.mask.block(slab.u);
        if may_move {
            let later = Self::at(problem, last);
            Mask::block_between(problem, (first, &walls.mask), (last, &later.mask), slab.u);
            later.mask.block(slab.u);
            walls = if later.mask == walls.mask { Self { time: last, ..walls } } else { later };
        }
        Some(kept.insert(walls))
    }

    pub fn sight(&self, problem: &Problem) -> &Sight {
        self.sight.get_or_init(|| Sight::new(&problem.grid, &self.mask))
    }

    pub fn passages(&self, problem: &Problem) -> Option<&Passages> {
        self.passages.get_or_init(|| Passages::new(&problem.grid, &self.mask)).as_ref()
    }
}

impl State {
    /// Warns if this state, which is the end of a run, is +inf on a free node beside a finite one. Among standing
    /// walls, paths of unlimited speed reach every node that is connected to their start.
    pub fn unreached_nodes(&self, problem: &Problem, plan: &Plan) -> Option<Warning> {
        if !plan.reaches_all_connected_nodes() {
            return None;
        }
        let grid = &problem.grid;
        let walls = Mask::new(problem, plan.data.start);
        let is_finite = |point: usize| with_nodes!(&self.u, u => u[point].is_finite());
        let is_missed =
            |&point: &usize| !walls.0[point] && !is_finite(point) && grid.neighbours(point).any(is_finite);
        let point = (0..grid.points()).into_par_iter().find_first(is_missed)?;
        Some(Warning::UnreachedNodes { place: grid.place(point) })
    }
}
