//! Differences of a field.

use crate::problem::grid::Grid;

/// Writes ∂u/∂(axis) at the points from `first` on: centred differences, one-sided at an open end
/// or beside +inf, 0 with no finite neighbour, and +inf where u is.
pub fn gradient(grid: &Grid, u: &[f64], axis: usize, first: usize, output: &mut [f64]) {
    let stride = grid.stride(axis);
    let line = grid.axes[axis];
    let h = line.spacing();
    let mut index = first / stride % line.points;
    let mut within = first % stride;
    for (flat, output) in (first..).zip(output) {
        let neighbour = |by: isize| {
            let node = line.node(index as isize + by)?;
            Some(u[flat - index * stride + node * stride]).filter(|value| value.is_finite())
        };
        *output = match (neighbour(-1), u[flat], neighbour(1)) {
            (_, f64::INFINITY, _) => f64::INFINITY,
            (Some(before), _, Some(after)) => (after - before) / (2.0 * h),
            (None, here, Some(after)) => (after - here) / h,
            (Some(before), here, None) => (here - before) / h,
            (None, _, None) => 0.0,
        };
        within += 1;
        if within == stride {
            index = if index + 1 == line.points { 0 } else { index + 1 };
            within = 0;
        }
    }
}
