//! What the walls of V mean for a run: how far paths must go around them, how fast they move, and
//! whether the grid sees them.

use std::collections::VecDeque;

use weakkam_formula::Interval;

use super::survey::{MOST_SUBSAMPLED, Survey};
use super::timeline::Timeline;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::{Axis, Grid};
use crate::problem::scattered::scattered;
use crate::problem::walls::Mask;

/// The times at which the speed of moving walls is measured.
const SAMPLED_TIMES: usize = 24;
/// A wall that is not followed in this share of the run has leapt.
const LEAP: f64 = 1e-6;
/// Walls have moved by a cell once this share of the nodes that changed is further than that from them.
const STRAYS: f64 = 0.25;
/// The places on the edge between two nodes at which a wall is looked for.
const ON_AN_EDGE: [f64; 3] = [0.25, 0.5, 0.75];

#[derive(Debug, Clone, Copy)]
pub(crate) struct Walls {
    /// Whether they may differ from one time to another.
    pub may_move: bool,
    /// The time in which they move by a cell; +inf if they only stand or leap.
    pub time_for_a_cell: f64,
    /// At least half of the longest way between two nodes, in moves along the axes.
    pub longest_way: f64,
}

/// The most moves from the first node of a part of the grid that `walls` leave, to any other of that part.
fn longest_way(grid: &Grid, walls: Mask) -> usize {
    let mut is_closed = walls.0;
    let mut queue = VecDeque::new();
    let mut longest = 0;
    for first in 0..is_closed.len() {
        if !std::mem::replace(&mut is_closed[first], true) {
            queue.push_back((first, 0));
        }
        while let Some((point, moves)) = queue.pop_front() {
            longest = longest.max(moves);
            for neighbour in grid.neighbours(point) {
                if !std::mem::replace(&mut is_closed[neighbour], true) {
                    queue.push_back((neighbour, moves + 1));
                }
            }
        }
    }
    longest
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
    /// Those of `problem` through its `timeline`, if it has any. `potential` is what was seen of V.
    pub(super) fn find(
        problem: &Problem,
        potential: &Survey,
        timeline: &Timeline,
        subsampled: bool,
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
        if !(potential.has_walls || may_appear) {
            return None;
        }
        let across = grid.axes.iter().map(Axis::cells).sum::<usize>();
        let mut walls = Self { may_move, time_for_a_cell: f64::INFINITY, longest_way: across as f64 };
        if problem.communicator.size() > 1 || (subsampled && grid.points() > MOST_SUBSAMPLED) {
            return Some(walls);
        }
        let stretches = timeline.stretches();
        let looked_at =
            if may_move { &stretches[..stretches.len().min(SAMPLED_TIMES)] } else { &stretches[..1] };
        let way = |during: &Interval| longest_way(grid, Mask::new(problem, during.middle()));
        walls.longest_way = looked_at.iter().map(way).max().unwrap_or(across) as f64;
        for &during in looked_at.iter().filter(|_| may_move) {
            let samples = SAMPLED_TIMES.div_ceil(looked_at.len());
            walls.time_for_a_cell = time_for_a_cell(problem, during, samples, walls.time_for_a_cell);
        }
        Some(walls)
    }
}

/// Whether walls cover every node at which u₀ is finite.
pub(super) fn cover_all_data(problem: &Problem, start: f64) -> bool {
    let infinite = Mask::of(&problem.initial, &problem.grid, start, f64::INFINITY);
    Mask::new(problem, start).0.iter().zip(&infinite.0).all(|(wall, infinite)| wall | infinite)
}

/// A node beside which a wall passes at `time` without holding a node, so that paths get through it.
pub(super) fn gap(problem: &Problem, time: f64) -> Option<usize> {
    let grid = &problem.grid;
    if !matches!(problem.potential, Source::Formula(_)) {
        return None;
    }
    let walls = Mask::new(problem, time).0;
    (0..grid.dimension()).find_map(|axis| {
        let mut is_crossed = vec![false; walls.len()];
        for share in ON_AN_EDGE {
            let mut moved = grid.clone();
            moved.axes[axis].lower += share * grid.axes[axis].spacing();
            moved.axes[axis].upper += share * grid.axes[axis].spacing();
            let between = Mask::of(&problem.potential, &moved, time, f64::NEG_INFINITY);
            is_crossed.iter_mut().zip(between.0).for_each(|(crossed, wall)| *crossed |= wall);
        }
        let step = |point: usize, along: usize, by: isize| {
            grid.moved(point, |other| if other == along { by } else { 0 })
        };
        let has_a_wall_node =
            |point: usize| walls[point] || step(point, axis, 1).is_none_or(|next| walls[next]);
        // A corner or a curve that only pokes between two nodes does not go on to both sides.
        let goes_on = |point: usize| {
            let others = (0..grid.dimension()).filter(|&other| other != axis);
            let mut beside = others.flat_map(|other| [-1, 1].map(|by| step(point, other, by))).flatten();
            beside.all(|edge| is_crossed[edge] || has_a_wall_node(edge))
        };
        (0..walls.len()).find(|&point| is_crossed[point] && !has_a_wall_node(point) && goes_on(point))
    })
}
