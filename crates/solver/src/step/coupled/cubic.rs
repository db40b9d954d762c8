//! u between its nodes, by a cubic along each axis in turn.
//!
//! Each of the two second differences is limited to twice the other. A kink on either side of a cell then
//! does not bend it, and the cubic cannot dip further than its nodes allow. That keeps short steps stable.

use fearless_simd::{f64x4, prelude::*};
use weakkam_kernel::Real;

use crate::problem::grid::Grid;
use crate::problem::interpolate::value_at;

/// The weights in a cubic of the three slopes and the two second differences of its four nodes.
pub(super) struct Weights<S: Simd> {
    slopes: [f64x4<S>; 3],
    bends: [f64x4<S>; 2],
}

impl<S: Simd> Weights<S> {
    /// The weights for the place `theta` cells past the second node. Beside an open end, the place can lie in
    /// an outer cell.
    #[inline(always)]
    pub fn new(theta: f64x4<S>) -> Self {
        let before = theta.min(0.0);
        let after = (theta - 1.0).max(0.0);
        let bulge = theta * (theta - 1.0) * (1.0 / 6.0);
        Self {
            slopes: [before, theta - before - after, after],
            bends: [before - bulge * (theta - 2.0), bulge * (theta + 1.0) - after],
        }
    }

    #[inline(always)]
    pub fn apply(&self, u: [f64x4<S>; 4]) -> f64x4<S> {
        let slopes = [u[1] - u[0], u[2] - u[1], u[3] - u[2]];
        let left = slopes[1] - slopes[0];
        let right = slopes[2] - slopes[1];
        let limited = |bend: f64x4<S>, other: f64x4<S>| {
            bend.max((other + other).min(0.0)).min((other + other).max(0.0))
        };
        let linear = self.slopes[0] * slopes[0] + self.slopes[1] * slopes[1] + self.slopes[2] * slopes[2];
        u[1] + (linear + (self.bends[0] * limited(left, right) + self.bends[1] * limited(right, left)))
    }
}

/// u, ready to be interpolated.
pub(super) struct Interpolant<'a, T, const D: usize> {
    u: &'a [T],
    points: [usize; D],
    strides: [usize; D],
    /// `None` if u has neither a jump nor +inf.
    jump_threshold: Option<f64>,
    /// Whether some axis has too few points for a cubic.
    is_tiny: bool,
}

impl<'a, T: Real, const D: usize> Interpolant<'a, T, D> {
    pub fn new(grid: &Grid, u: &'a [T], jump_threshold: Option<f64>) -> Self {
        let points = std::array::from_fn(|axis| grid.axes[axis].points);
        let strides = std::array::from_fn(|axis| grid.stride(axis));
        Self { u, points, strides, jump_threshold, is_tiny: points.iter().any(|&points| points < 4) }
    }

    /// The rows of u around `node`, four along each axis, where some of them lie across a periodic boundary.
    #[cold]
    fn wrapped(&self, node: [usize; D]) -> [[f64; 4]; 16] {
        let mut rows = [[f64::NAN; 4]; 16];
        if self.is_tiny || (0..D).any(|axis| node[axis] >= self.points[axis]) {
            return rows;
        }
        let around: [[usize; 4]; D] = std::array::from_fn(|axis| {
            let points = self.points[axis];
            let wrap = |node: usize| if node < points { node } else { node - points };
            [points - 1, 0, 1, 2].map(|by| wrap(node[axis] + by) * self.strides[axis])
        });
        for (index, row) in rows.iter_mut().enumerate().take(1 << (2 * (D - 1))) {
            let first: usize = (1..D).map(|axis| around[axis][index >> (2 * (axis - 1)) & 3]).sum();
            *row = around[0].map(|x| self.u[first + x].wide());
        }
        rows
    }

    /// Interpolates along all axes but x, on the four nodes along x around `node`. NaN where a cubic would
    /// reach +inf or a jump.
    #[inline(always)]
    pub fn column<S: Simd>(&self, simd: S, node: [usize; D], theta: [f64; D]) -> f64x4<S> {
        let count = 1 << (2 * (D - 1));
        let mut rows = [f64x4::splat(simd, 0.0); 16];
        if (0..D).all(|axis| node[axis].wrapping_sub(1) < self.points[axis].saturating_sub(3)) {
            let first: usize = (0..D).map(|axis| (node[axis] - 1) * self.strides[axis]).sum();
            for (index, row) in rows.iter_mut().enumerate().take(count) {
                let at: usize = (1..D).map(|axis| (index >> (2 * (axis - 1)) & 3) * self.strides[axis]).sum();
                let [a, b, c, d] = self.u[first + at..first + at + 4] else { unreachable!("four values") };
                *row = f64x4::from_slice(simd, &[a.wide(), b.wide(), c.wide(), d.wide()]);
            }
        } else {
            for (row, values) in rows.iter_mut().zip(&self.wrapped(node)).take(count) {
                *row = f64x4::from_slice(simd, values);
            }
        }
        if let Some(jump_threshold) = self.jump_threshold {
            let mut least = rows[0];
            let mut greatest = rows[0];
            for &row in &rows[1..count] {
                least = least.min(row);
                greatest = greatest.max(row);
            }
            if !(greatest.reduce_max() - least.reduce_min()).lt(&jump_threshold) {
                return f64x4::splat(simd, f64::NAN);
            }
        }
        for (axis, &theta) in theta.iter().enumerate().skip(1) {
            let weights = Weights::new(f64x4::splat(simd, theta));
            for row in 0..count >> (2 * axis) {
                rows[row] =
                    weights.apply([rows[4 * row], rows[4 * row + 1], rows[4 * row + 2], rows[4 * row + 3]]);
            }
        }
        rows[0]
    }

    /// u at `cells`, which must be within the open ends of `grid`. `None` where a cubic would reach +inf or a jump.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, grid: &Grid, cells: &[f64; D]) -> Option<f64> {
        let mut node = [0; D];
        let mut theta = [0.0; D];
        for (axis, line) in grid.axes[..D].iter().enumerate() {
            let mut second = cells[axis].floor();
            if !line.is_periodic() {
                second = second.min(line.points as f64 - 3.0).max(1.0);
            }
            node[axis] = line.node(second as isize)?;
            theta[axis] = cells[axis] - second;
        }
        let column = self.column(simd, node, theta);
        let along_x = [0, 1, 2, 3].map(|lane| f64x4::splat(simd, column[lane]));
        let value = Weights::new(f64x4::splat(simd, theta[0])).apply(along_x)[0];
        value.is_finite().then_some(value)
    }
}

/// The least u at the corners of the cell that holds `cells`.
pub(super) fn least_corner<T: Real, const D: usize>(grid: &Grid, u: &[T], cells: &[f64; D]) -> f64 {
    let sides: [_; D] = std::array::from_fn(|axis| {
        let offset = |node: f64| grid.axes[axis].node(node as isize).map(|node| node * grid.stride(axis));
        [offset(cells[axis].floor()), offset(cells[axis].ceil())]
    });
    let point = |corner: usize| (0..D).map(|axis| sides[axis][corner >> axis & 1]).sum::<Option<usize>>();
    (0..1 << D).filter_map(point).map(|point| u[point].wide()).fold(f64::INFINITY, f64::min)
}

/// u at `cells`, by cubics that keep clear of +inf and of jumps. `None` if its own cell has one.
pub(super) fn beside_a_break<T: Real>(
    grid: &Grid,
    u: &[T],
    cells: &[f64],
    jump_threshold: f64,
) -> Option<f64> {
    let mut corners = [0.0; 8];
    for corner in 0..1 << cells.len() {
        let node =
            |axis: usize| if corner >> axis & 1 == 1 { cells[axis].ceil() } else { cells[axis].floor() };
        corners[corner] = u[grid.moved(0, |axis| node(axis) as isize)?].wide();
        let is_joined =
            |axis: usize| (corners[corner] - corners[corner & !(1 << axis)]).abs() < jump_threshold;
        if !(0..cells.len()).all(is_joined) {
            return None;
        }
    }
    Some(value_at(grid, u, cells))
}
