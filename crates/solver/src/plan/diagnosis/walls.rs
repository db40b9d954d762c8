//! What walls do that the user may not have meant, and a V that was probably meant as a wall.

use weakkam_formula::Interval;

use super::setup::Setup;
use crate::plan::choice::stepping::Stepping;
use crate::plan::motion::dynamics::Dynamics;
use crate::plan::survey::findings::Findings;
use crate::problem::cells::Extreme;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Axis;
use crate::problem::walls::{Mask, wall_bounds};
use crate::warning::Warning;

/// V looks like a wall if its least value is this many times the size of its greatest.
const WALL_LIKE_DEPTH: f64 = 100.0;
/// Steps are absurd from this many for each cell across the grid.
const ABSURD_STEPS: f64 = 4.0;
/// The places on the edge between two nodes at which a wall is looked for.
const ON_AN_EDGE: [f64; 3] = [0.25, 0.5, 0.75];

/// The cells of a thin, oblique wall all touch its sides, so their bounds show no gap in it. Up to the second number of
/// points, gaps are therefore also looked for on a grid that is the first number of times finer.
const SUBDIVISIONS: usize = 4;
const MOST_SUBDIVIDED: usize = 1 << 22;

/// Advises a wall if V leaps so far down that it forces absurd steps.
pub(crate) fn wall_like_potential(
    problem: &Problem,
    findings: &Findings,
    motion: &Dynamics,
    stepping: Stepping,
) -> Option<Warning> {
    let ranges = findings.potential.passes.iter().map(|(_, pass)| pass.values());
    let values = Interval::around(ranges.flat_map(|values| [values.low, values.high]));
    let is_wall_like = findings.data.potential_jumps && -values.low > WALL_LIKE_DEPTH * values.high.abs();
    let steps = is_wall_like.then(|| stepping.best_count(&motion.epochs))?;
    let cells = problem.grid.axes.iter().map(Axis::cells).max()? as f64;
    (steps > ABSURD_STEPS * cells).then_some(Warning::WallLikePotential { depth: values.low, steps })
}

/// Warns if u₀ is finite on some nodes, and walls cover all of those.
pub(super) fn cover_data(setup: &Setup<'_>) -> Option<Warning> {
    let Setup { problem, findings, .. } = *setup;
    if findings.data.walls.is_none() || findings.initial.is_never_finite() {
        return None;
    }
    let infinite = Mask::of(&problem.initial, &problem.grid, findings.data.start, f64::INFINITY);
    let walls = Mask::new(problem, findings.data.start);
    walls.0.iter().zip(&infinite.0).all(|(wall, infinite)| wall | infinite).then_some(Warning::WallsCoverData)
}

/// Warns if a wall passes between the nodes at any time at which V was looked at.
pub(super) fn leak(setup: &Setup<'_>) -> Option<Warning> {
    let Setup { problem, findings, .. } = *setup;
    if findings.data.walls.is_none() || !matches!(problem.potential, Source::Formula(_)) {
        return None;
    }
    let point = findings.times_seen().find_map(|time| gap(problem, time))?;
    Some(Warning::LeakyWall { place: problem.grid.place(point) })
}

/// A node beside which a wall passes at `time` without holding a node, so that paths get through it.
fn gap(problem: &Problem, time: f64) -> Option<usize> {
    let grid = &problem.grid;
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
        let has_a_wall_node =
            |point: usize| walls[point] || grid.along(point, axis, 1).is_none_or(|next| walls[next]);
        // A corner or a curve that only pokes between two nodes does not go on to both sides.
        let goes_on = |point: usize| {
            let others = (0..grid.dimension()).filter(|&other| other != axis);
            let mut beside =
                others.flat_map(|other| [-1, 1].map(|by| grid.along(point, other, by))).flatten();
            beside.all(|edge| is_crossed[edge] || has_a_wall_node(edge))
        };
        (0..walls.len()).find(|&point| is_crossed[point] && !has_a_wall_node(point) && goes_on(point))
    })
}

/// Warns if a part of the grid stays +inf although a gap between the nodes leads to it.
pub(super) fn hidden_passage(setup: &Setup<'_>) -> Option<Warning> {
    let Setup { problem, findings, .. } = *setup;
    let grid = &problem.grid;
    let start = findings.data.start;
    let Source::Formula(potential) = &problem.potential else { return None };
    if findings.data.walls?.may_move || !findings.initial.has(f64::INFINITY) {
        return None;
    }
    let has_no_source = Mask::of(&problem.initial, grid, start, f64::INFINITY);
    let walls = Mask::new(problem, start);
    let sources = || (0..grid.points()).filter(|&point| !has_no_source.0[point] && !walls.0[point]);
    let settled = walls.clone().flooded(grid, sources());
    if !settled.0.contains(&false) {
        return None;
    }
    // A lone node in a sharp corner can be cut off too, and is as uncertain as any node beside a wall.
    let is_cut_off =
        |&point: &usize| !settled.0[point] && grid.neighbours(point).all(|next| !settled.0[next]);
    let cut_off = || (0..grid.points()).filter(is_cut_off);
    cut_off().next()?;
    let finer = grid.with_cells(|cells| cells * SUBDIVISIONS);
    let point = if finer.points() <= MOST_SUBDIVIDED {
        let on_finer =
            |point: usize| finer.point(&grid.indices(point).map(|index| (index * SUBDIVISIONS) as isize));
        let opened = Mask::of(&problem.potential, &finer, start, f64::NEG_INFINITY);
        let opened = opened.flooded(&finer, sources().filter_map(on_finer));
        cut_off().find(|&point| on_finer(point).is_some_and(|point| opened.0[point]))
    } else {
        None
    };
    let through_a_cell = || {
        let (widest, _) = wall_bounds(potential, grid, Extreme::Greatest).at(start).ok()?;
        let opened =
            Mask(widest.iter().map(|&value| value == f64::NEG_INFINITY).collect()).flooded(grid, sources());
        cut_off().find(|&point| opened.0[point])
    };
    Some(Warning::HiddenPassage { place: grid.place(point.or_else(through_a_cell)?) })
}
