//! Centred differences of a field, which vary smoothly with it. For the gradient that is stored, see `slope`.

use weakkam_kernel::Real;

use crate::problem::grid::Grid;
use crate::problem::neighbours::Neighbours;

/// The points whose neighbours are fetched together.
const RUN: usize = 256;

/// Writes ∂u/∂(axis) at the points from `first` on: centred differences, one-sided at an open end
/// or beside +inf, 0 with no finite neighbour, and +inf where u is.
pub(crate) fn gradient(grid: &Grid, u: &[f64], axis: usize, first: usize, output: &mut [f64]) {
    Neighbours { grid, own: u, halos: None }.gradient(axis, first, output);
}

impl<T: Real> Neighbours<'_, T> {
    /// See [`gradient`].
    pub(crate) fn gradient(&self, axis: usize, first: usize, output: &mut [f64]) {
        let h = self.grid.axes[axis].spacing();
        let mut next = [0.0; RUN];
        for (first, output) in (first..).step_by(RUN).zip(output.chunks_mut(RUN)) {
            self.copy(axis, -1, first, output);
            self.copy(axis, 1, first, &mut next[..output.len()]);
            for ((output, &here), &after) in output.iter_mut().zip(&self.own[first..]).zip(&next) {
                let before = *output;
                let here = here.wide();
                let low = if before.is_finite() { before } else { here };
                let high = if after.is_finite() { after } else { here };
                let width = if before.is_finite() & after.is_finite() { 2.0 * h } else { h };
                *output = if here == f64::INFINITY { here } else { (high - low) / width };
            }
        }
    }
}
