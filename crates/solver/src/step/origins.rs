//! Moving the origins of paths along with a drift.

use weakkam_scheduler::{Field, for_each_run, map_lines};

use super::slab::Slab;
use super::storage::Storage;
use crate::error::Error;
use crate::problem::equation::Problem;
use crate::problem::grid::{Axis, Grid};
use crate::problem::vector::Vector;

/// Moves `offsets` by the displacements of a sweep along the axis `along`.
pub(super) fn follow_along(problem: &Problem, along: usize, moves: &[f64], offsets: &mut [Field]) {
    let line = &problem.grid.axes[along];
    for (axis, offsets) in offsets.iter_mut().enumerate() {
        map_lines(offsets, moves, &problem.shape(), along, |old, moves, new| {
            for (x, (new, &d)) in new.iter_mut().zip(moves).enumerate() {
                *new = between(|node| old[node], line, x as f64 - d) - if axis == along { d } else { 0.0 };
            }
        });
    }
}

/// Moves the origins on `slab` by the `displacement` of each point, which is `None` if no path reaches it.
pub(super) fn follow<T: Storage>(
    slab: &mut Slab<'_, T>,
    displacement: impl Fn(usize) -> Option<Vector> + Sync,
) -> Result<(), Error> {
    let grid = &slab.problem.grid;
    let mut next = slab.workspace.spares.take()?;
    for (axis, offsets) in slab.offsets.iter_mut().enumerate() {
        for_each_run(&mut next, |first, run| {
            for (point, offset) in (first..).zip(run) {
                *offset = displacement(point).map_or(0.0, |d| at_start(grid, offsets, point, &d) - d[axis]);
            }
        });
        std::mem::swap(offsets, &mut next);
    }
    slab.workspace.spares.give_back(next);
    Ok(())
}

/// The offsets of `point` after its path has moved by `d`.
pub(super) fn after(grid: &Grid, offsets: &[Field], point: usize, d: &Vector) -> Vector {
    std::array::from_fn(|axis| {
        offsets.get(axis).map_or(0.0, |offsets| at_start(grid, offsets, point, d) - d[axis])
    })
}

/// The offset at the start of the path that moves by `d` to `point`.
fn at_start(grid: &Grid, offsets: &[f64], point: usize, d: &Vector) -> f64 {
    let indices = grid.indices(point);
    let foot: Vector = std::array::from_fn(|axis| indices[axis] as f64 - d[axis]);
    at_foot(grid, offsets, &foot[..grid.dimension()])
}

/// The offset at `foot`, interpolated along one axis at a time.
fn at_foot(grid: &Grid, offsets: &[f64], foot: &[f64]) -> f64 {
    let Some((&y, others)) = foot.split_last() else { return offsets[0] };
    let stride = grid.stride(others.len());
    between(|node| at_foot(grid, &offsets[node * stride..], others), &grid.axes[others.len()], y)
}

/// The offset at `y`, between nodes. Offsets jump at a shock, so a cell that is far steeper than
/// its neighbours is not crossed: the nearer side is continued instead.
fn between(line: impl Fn(usize) -> f64, axis: &Axis, y: f64) -> f64 {
    let at = |node: isize| line(axis.node(node).unwrap_or(if node < 0 { 0 } else { axis.points - 1 }));
    if y == (y as isize) as f64 {
        return at(y as isize);
    }
    let cell = y.floor() as isize;
    let theta = y - y.floor();
    let low = at(cell);
    let high = at(cell + 1);
    let slope = high - low;
    let before = || low - at(cell - 1);
    let after = || at(cell + 2) - high;
    if slope.abs() <= 1.0 || slope.abs() <= 3.0 * before().abs().max(after().abs()) + 1.0 {
        low + theta * slope
    } else if theta < 0.5 {
        low + theta * before()
    } else {
        high - (1.0 - theta) * after()
    }
}
