//! A drift by sweeps that also keeps where each path began.

use weakkam_scheduler::{self as scheduler, Field, Sweep};

use crate::problem::grid::{Axis, Grid};
use crate::step::state::State;

/// Drifts `state`, and moves its origins along with the paths. `moves` is working memory.
pub(crate) fn sweep(grid: &Grid, sweeps: &[Sweep], state: &mut State, moves: &mut Field) {
    let shape = grid.shape();
    for (along, sweep) in sweeps.iter().enumerate() {
        scheduler::displacements(sweep, &state.u, &shape, along, moves);
        state.blocks = state.blocks.merged(sweep.apply(&mut state.u, &shape, along));
        for (axis, offsets) in state.offsets.iter_mut().enumerate() {
            scheduler::map_lines(offsets, moves, &shape, along, |old, moves, new| {
                for (x, (new, &d)) in new.iter_mut().zip(moves).enumerate() {
                    *new =
                        between(old, &grid.axes[along], x as f64 - d) - if axis == along { d } else { 0.0 };
                }
            });
        }
    }
}

/// The offset at `y`, between nodes. Offsets jump at a shock, so a cell that is far steeper than
/// its neighbours is not crossed: the nearer side is continued instead.
fn between(line: &[f64], axis: &Axis, y: f64) -> f64 {
    let at = |node: isize| line[axis.node(node).unwrap_or(if node < 0 { 0 } else { line.len() - 1 })];
    if y == (y as isize) as f64 {
        return at(y as isize);
    }
    let cell = y.floor() as isize;
    let theta = y - y.floor();
    let [before, slope, after] = [-1, 0, 1].map(|by| at(cell + by + 1) - at(cell + by));
    if slope.abs() <= 3.0 * before.abs().max(after.abs()) + 1.0 {
        at(cell) + theta * slope
    } else if theta < 0.5 {
        at(cell) + theta * before
    } else {
        at(cell + 1) - (1.0 - theta) * after
    }
}
