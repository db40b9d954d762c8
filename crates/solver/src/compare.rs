//! Fields on two grids whose nodes need not coincide, the second within the first.

use rayon::prelude::*;
use weakkam_scheduler::{Field, for_each_run};

use crate::error::{Error, allocate};
use crate::grid::Grid;
use crate::interpolate::value_at;

/// A position this close to a node, in cells, is on it.
const ON_A_NODE: f64 = 1e-5;

/// Where the node `point` of `coarse` lies on `fine`, in cells along each axis.
fn place(fine: &Grid, coarse: &Grid, point: usize) -> [f64; 6] {
    let mut cells = [0.0; 6];
    for (axis, index) in coarse.indices(point).into_iter().enumerate().take(fine.dimension()) {
        let (from, to) = (&fine.axes[axis], &coarse.axes[axis]);
        let first = ((to.lower - from.lower) / from.spacing()).round();
        let span = (to.length() / from.spacing()).round();
        let at = first + index as f64 * span / to.cells() as f64;
        cells[axis] = if (at - at.round()).abs() < ON_A_NODE { at.round() } else { at };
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

/// A bound on what interpolation at `cells` gets wrong, which holds in the cell of a kink too.
fn interpolation_error(grid: &Grid, values: &[f64], cells: &[f64]) -> f64 {
    let node = |(axis, at): (usize, &f64)| {
        grid.axes[axis].node(at.round() as isize).unwrap_or(0) * grid.stride(axis)
    };
    let nearest: usize = cells.iter().enumerate().map(node).sum();
    let along = |(axis, &at): (usize, &f64)| {
        let theta = at - at.floor();
        let value = |by: isize| {
            let by = by - isize::from(at.round() > at);
            let moved = grid.moved(nearest, |other| if other == axis { by } else { 0 });
            moved.map_or(f64::NAN, |point| values[point])
        };
        let fourth_difference = |middle: isize| {
            let [a, b, c, d, e] = [-2, -1, 0, 1, 2].map(|by| value(middle + by));
            (a + e - 4.0 * (b + d) + 6.0 * c).abs()
        };
        // Beside an open end or +inf only some of these exist.
        let known = (-1..=2).map(fourth_difference).filter(|difference| difference.is_finite());
        2.0 * theta * (1.0 - theta) * known.fold(0.0, f64::max)
    };
    cells.iter().enumerate().filter(|(_, at)| at.fract() != 0.0).map(along).sum()
}

/// The largest difference between two fields at the nodes of `coarse`, less what interpolation may
/// add to it. Nodes where either is not finite are left out; `None` if that is all of them.
pub fn distance((fine, values): (&Grid, &[f64]), (coarse, others): (&Grid, &[f64])) -> Option<f64> {
    let difference = |(point, other): (usize, &f64)| {
        let cells = &place(fine, coarse, point)[..fine.dimension()];
        let difference = (value_at(fine, values, cells) - other).abs();
        difference.is_finite().then(|| (difference - interpolation_error(fine, values, cells)).max(0.0))
    };
    others.par_iter().enumerate().filter_map(difference).reduce_with(f64::max)
}

#[cfg(test)]
mod tests {
    use weakkam_kernel::Boundary;

    use super::*;
    use crate::grid::Axis;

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
        assert!(between(0.0).unwrap() < 1e-9);
        assert!((between(1e-4).unwrap() - 1e-4).abs() < 1e-6);
    }
}
