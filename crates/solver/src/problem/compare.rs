//! Fields on two grids whose nodes need not coincide, the second within the first.

use rayon::prelude::*;
use weakkam_scheduler::{Field, for_each_run};

use crate::error::{Error, allocate};
use crate::problem::grid::{Axis, Grid};
use crate::problem::interpolate::value_at;
use crate::problem::scattered::scattered_node;

/// The lines along each axis that stand for all.
const SAMPLED_LINES: usize = 32;

/// Where the node `point` of `coarse` lies on `fine`, in cells along each axis.
fn place(fine: &Grid, coarse: &Grid, point: usize) -> [f64; 6] {
    let mut cells = [0.0; 6];
    for (axis, index) in coarse.indices(point).into_iter().enumerate().take(fine.dimension()) {
        let from = &fine.axes[axis];
        let to = &coarse.axes[axis];
        let first = ((to.lower - from.lower) / from.spacing()).round();
        let span = (to.length() / from.spacing()).round();
        cells[axis] = first + index as f64 * span / to.cells() as f64;
    }
    cells
}

/// The `values` of `fine` on the nodes of `coarse`, whose ends are nodes of `fine`.
pub fn restrict(fine: &Grid, values: &[f64], coarse: &Grid) -> Result<Field, Error> {
    let mut field = allocate(coarse.points())?;
    for_each_run(&mut field, |first, run| {
        for (point, value) in (first..).zip(run) {
            *value = value_at(fine, values, &place(fine, coarse, point)[..fine.dimension()]);
        }
    });
    Ok(field)
}

/// The cubic through four values at 0, −1, −2 and −3, at `distance` beyond the first.
fn extrapolated([a, b, c, d]: [f64; 4], distance: f64) -> f64 {
    let first = a - b;
    let second = a - 2.0 * b + c;
    let third = a - 3.0 * (b - c) - d;
    a + distance * (first + (distance + 1.0) / 2.0 * (second + (distance + 2.0) / 3.0 * third))
}

/// The field at a point given in cells, as if a kink lay in its cell: the two sides are continued to it,
/// and the one that holds there is taken. Where a side is missing, the cell is interpolated.
fn value_beside_a_kink(grid: &Grid, values: &[f64], cells: &[f64]) -> f64 {
    let Some((&at, others)) = cells.split_last() else { return values[0] };
    let axis = others.len();
    let cell = at.floor() as isize;
    let plane = |by: isize| {
        let node = grid.axes[axis].node(cell + by);
        node.map_or(f64::NAN, |node| value_beside_a_kink(grid, &values[node * grid.stride(axis)..], others))
    };
    if at.fract() == 0.0 {
        return plane(0);
    }
    let before = [0, -1, -2, -3].map(plane);
    let after = [1, 2, 3, 4].map(plane);
    let left = extrapolated(before, at.fract());
    let right = extrapolated(after, 1.0 - at.fract());
    if !(left + right).is_finite() {
        value_at(grid, values, cells)
    } else if after[1] - after[0] < before[0] - before[1] {
        left.min(right)
    } else {
        left.max(right)
    }
}

/// The largest difference between two fields at the nodes of `coarse`. Between its nodes the first is
/// read as smooth and as kinked, and the nearer reading counts. Nodes where either field is not finite
/// are left out; `None` if that is all of them.
pub fn distance((fine, values): (&Grid, &[f64]), (coarse, others): (&Grid, &[f64])) -> Option<f64> {
    let farther = |farthest: Option<f64>, (point, other): (usize, &f64)| {
        let cells = &place(fine, coarse, point)[..fine.dimension()];
        let smooth = (value_at(fine, values, cells) - other).abs();
        if !smooth.is_finite() || farthest.is_some_and(|farthest| smooth <= farthest) {
            return farthest;
        }
        let kinked = (value_beside_a_kink(fine, values, cells) - other).abs();
        Some(smooth.min(kinked).max(farthest.unwrap_or(0.0)))
    };
    others.par_iter().enumerate().fold(|| None, farther).flatten().reduce_with(f64::max)
}

/// The most by which a node of a line stands out from the cubics through the four nodes on either side of
/// it. A kink spoils only one of the two.
fn spike_on_line(axis: &Axis, value: impl Fn(usize) -> f64 + Sync) -> f64 {
    let spike = |node: usize| {
        let at = |by: isize| axis.node(node as isize + by).map_or(f64::NAN, &value);
        let sides = [[-1, -2, -3, -4], [1, 2, 3, 4]];
        let [left, right] = sides.map(|side| (extrapolated(side.map(at), 1.0) - at(0)).abs());
        if (left + right).is_finite() { left.min(right) } else { 0.0 }
    };
    (0..axis.points).into_par_iter().map(spike).reduce(|| 0.0, f64::max)
}

/// The height of the spike that all lines along an axis have, added over the axes. A spike on only a few lines
/// does not count, since there is one wherever kinks meet.
pub(crate) fn common_spike(grid: &Grid, values: &[f64]) -> f64 {
    let along = |(index, axis): (usize, &Axis)| {
        let stride = grid.stride(index);
        let on_line = |line: usize| {
            let first = grid.line_start(scattered_node(grid, line), index);
            spike_on_line(axis, |node| values[first + node * stride])
        };
        (0..SAMPLED_LINES.min(grid.points() / axis.points)).map(on_line).fold(f64::INFINITY, f64::min)
    };
    grid.axes.iter().enumerate().map(along).sum()
}

/// The most by which a second difference of `values` along an axis exceeds one that is two cells away. That is of the
/// order of h at a convex kink, h² where the curvature jumps, and h³ elsewhere. A jump of `jump_threshold` or more
/// does not count.
pub(crate) fn convex_kink(grid: &Grid, values: &[f64], jump_threshold: f64) -> f64 {
    let along = |point: usize, axis: usize| {
        let value = |by: isize| grid.along(point, axis, by).map_or(f64::NAN, |other| values[other]);
        let rise = |at: isize| Some(value(at + 1) - value(at)).filter(|rise| rise.abs() < jump_threshold);
        let bend = |at: isize| Some(rise(at)? - rise(at - 1)?);
        let here = bend(0).filter(|&here| here > 0.0)?;
        let beside = [-2, 2].into_iter().filter_map(bend).reduce(f64::min)?;
        Some(here - beside.max(0.0))
    };
    let at = |point: usize| (0..grid.dimension()).filter_map(|axis| along(point, axis)).fold(0.0, f64::max);
    (0..values.len()).into_par_iter().map(at).reduce(|| 0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use weakkam_kernel::Boundary;

    use super::*;

    #[test]
    fn interpolation_across_a_kink_is_not_taken_for_a_difference() {
        let fine = Grid::new(vec![Axis::new(101, 0.0, 1.0, Boundary::Periodic); 2]);
        let coarse = fine.halved();
        let sample = |grid: &Grid, raised: f64| -> Vec<f64> {
            let wave = |x: f64| -(std::f64::consts::PI * (x - 0.3137)).sin().abs();
            (0..grid.points())
                .map(|point| grid.position(point).into_iter().map(wave).sum::<f64>() + raised)
                .collect()
        };
        let between = |raised| distance((&fine, &sample(&fine, 0.0)), (&coarse, &sample(&coarse, raised)));
        assert!(between(0.0).unwrap() < 1e-6);
        assert!((between(1e-4).unwrap() - 1e-4).abs() < 1e-6);
    }
}
