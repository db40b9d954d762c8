//! Fields between their nodes, by the smoothest cubic through each cell, which keeps clear of a
//! kink in any other.

use std::borrow::Cow;

use weakkam_kernel::Real;

use crate::problem::grid::Grid;

/// The value at `theta` past node `cell`, and the cubic's last term as an estimate of its error.
fn interpolate(at: impl Fn(isize) -> f64, cell: isize, theta: f64) -> (f64, f64) {
    let difference = |first: isize, order: isize| match order {
        2 => at(first) - 2.0 * at(first + 1) + at(first + 2),
        _ => at(first + 3) - at(first) - 3.0 * (at(first + 2) - at(first + 1)),
    };
    if !(at(cell) + at(cell + 1)).is_finite() {
        return (at(cell + isize::from(theta > 0.5)), 0.0);
    }
    let mut value = at(cell) + theta * (at(cell + 1) - at(cell));
    let mut first = cell;
    let mut weight = theta * (theta - 1.0) / 2.0;
    let mut last = 0.0;
    for order in [2, 3] {
        let [left, right] = [first - 1, first].map(|first| difference(first, order));
        let go_left = left.abs() < right.abs() || !right.is_finite();
        let (chosen, node) = if go_left { (left, first - 1) } else { (right, first + order) };
        if chosen.is_finite() {
            last = weight * chosen;
            first -= isize::from(go_left);
            value += last;
            weight = weight * (theta - (node - cell) as f64) / 3.0;
        }
    }
    (value, last.abs())
}

/// A field of `source` on the nodes of `target`, one axis at a time, and the estimate of the error in that.
pub fn resample<'a>(source: &Grid, values: &'a [f64], target: &Grid) -> (Cow<'a, [f64]>, f64) {
    let mut values = Cow::Borrowed(values);
    let mut grid = source.clone();
    let mut error = 0.0f64;
    for (index, to) in
        target.axes.iter().enumerate().filter(|(index, to)| to.points != source.axes[*index].points)
    {
        let from = grid.axes[index];
        let inner = grid.stride(index);
        let value = |flat: usize| {
            let line = flat / inner / to.points * from.points * inner + flat % inner;
            let node = flat / inner % to.points;
            let at = |node: isize| from.node(node).map_or(f64::INFINITY, |node| values[line + node * inner]);
            let cell = (node * from.cells() / to.cells()) as isize;
            let rest = node * from.cells() % to.cells();
            let (value, last) = if rest == 0 {
                (at(cell), 0.0)
            } else {
                interpolate(at, cell, rest as f64 / to.cells() as f64)
            };
            error = error.max(last);
            value
        };
        values = (0..values.len() / from.points * to.points).map(value).collect();
        grid.axes[index] = *to;
    }
    (values, error)
}

/// The field at a point given in cells along each axis.
pub(crate) fn value_at<T: Real>(grid: &Grid, values: &[T], cells: &[f64]) -> f64 {
    let Some((&at, others)) = cells.split_last() else { return values[0].wide() };
    let axis = others.len();
    let cell = at.floor() as isize;
    let plane = |node: isize| {
        grid.axes[axis]
            .node(node)
            .map_or(f64::INFINITY, |node| value_at(grid, &values[node * grid.stride(axis)..], others))
    };
    if at == at.floor() {
        return plane(cell);
    }
    let near: [f64; 6] = std::array::from_fn(|i| plane(cell + i as isize - 2));
    interpolate(|node| near[(node - cell + 2) as usize], cell, at - at.floor()).0
}
