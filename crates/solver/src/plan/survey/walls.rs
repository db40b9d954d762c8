//! The walls of V: how far paths must go around them, and how fast they move.

use weakkam_formula::Interval;

use super::measures::Measures;
use super::timeline::Timeline;
use super::ways::Ways;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Axis;
use crate::problem::scattered::scattered;
use crate::problem::walls::Mask;

/// The times at which the speed of moving walls is measured.
const SAMPLED_TIMES: usize = 24;
/// A wall that is not followed in this share of the run has leapt.
const LEAP: f64 = 1e-6;
/// Walls have moved by a cell once this share of the nodes that changed is further than that from them.
const STRAYS: f64 = 0.25;

/// What the walls of V mean for a run.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Walls {
    /// Whether the walls may differ from one time to another.
    pub may_move: bool,
    /// The time in which the walls move by a cell; +inf if they only stand or leap.
    pub time_for_a_cell: f64,
    /// The ways from the lowest node of u₀.
    pub ways: Ways,
}

/// The time in which the walls move by a cell `during` a stretch without switches, or `most` if that is less.
fn time_for_a_cell(problem: &Problem, during: Interval, samples: usize, mut most: f64) -> f64 {
    for sample in 0..samples {
        let start =
            during.low + (sample as f64 + scattered(sample, 0)) / (samples + 1) as f64 * during.width();
        let before = Mask::new(problem, start);
        let is_near = |time: &f64| {
            let (changed, strays) = before.changes(&Mask::new(problem, start + time), &problem.grid);
            strays as f64 <= STRAYS * changed as f64
        };
        let longest = most.min(0.9 * (during.high - start));
        let times = std::iter::successors(Some(longest), |time| Some(0.7 * time));
        let time = times.take_while(|&time| time > LEAP * during.width()).find(is_near);
        most = time.filter(|&time| time < longest).unwrap_or(most);
    }
    most
}

impl Walls {
    /// The walls of `problem` through its `timeline`, if it has any. `potential` is what was seen of V, and
    /// `lowest` is the lowest node of u₀. `is_partial` says that the grid is too large to be looked at whole.
    pub(super) fn find(
        problem: &Problem,
        potential: &Measures,
        timeline: &Timeline,
        lowest: usize,
        is_partial: bool,
    ) -> Option<Self> {
        let grid = &problem.grid;
        let t = grid.dimension();
        let (may_move, may_appear) = match &problem.potential {
            Source::Formula(formula) if formula.uses(t) && formula.uses_other_than(t) => {
                let has_branches = formula.without_infinite_branches() != *formula;
                let switches_in_time = formula.switches().iter().any(|switch| switch.uses(t));
                (switches_in_time || !has_branches, switches_in_time && has_branches)
            }
            Source::Series(_) => (true, false),
            _ => (false, false),
        };
        if !(potential.has(f64::NEG_INFINITY) || may_appear) {
            return None;
        }
        let across = grid.axes.iter().map(Axis::cells).sum::<usize>();
        if problem.communicator.size() > 1 || is_partial {
            return Some(Self {
                may_move,
                time_for_a_cell: f64::INFINITY,
                ways: Ways::straight(0.5 * across as f64),
            });
        }
        let stretches = timeline.stretches();
        let looked_at =
            if may_move { &stretches[..stretches.len().min(SAMPLED_TIMES)] } else { &stretches[..1] };
        let has_no_source = Mask::of(&problem.initial, grid, stretches[0].low, f64::INFINITY);
        let starts = || {
            std::iter::once(lowest)
                .chain((0..grid.points()).filter(|&point| may_move || !has_no_source.0[point]))
        };
        let ways = |during: &Interval| Ways::among(grid, Mask::new(problem, during.middle()), starts());
        let samples = SAMPLED_TIMES.div_ceil(looked_at.len());
        let shortened = |most: f64, &during: &Interval| time_for_a_cell(problem, during, samples, most);
        Some(Self {
            may_move,
            ways: looked_at.iter().map(ways).fold(Ways::default(), Ways::merged),
            time_for_a_cell: if may_move {
                looked_at.iter().fold(f64::INFINITY, shortened)
            } else {
                f64::INFINITY
            },
        })
    }
}
