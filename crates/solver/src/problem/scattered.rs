//! Samples that fill a range evenly, and are the same in every run.

use crate::problem::grid::Grid;

/// Fractions that fill [0, 1) evenly and fall on no lattice; each `stream` gives other fractions.
pub(crate) fn scattered(index: usize, stream: usize) -> f64 {
    ((index + 1) as f64 * [2.0f64, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0][stream].sqrt()).fract()
}

/// One of many nodes that fill the grid evenly.
pub(crate) fn scattered_node(grid: &Grid, index: usize) -> usize {
    let along = |axis: usize| (scattered(index, axis) * grid.axes[axis].points as f64) as usize;
    (0..grid.dimension()).map(|axis| along(axis) * grid.stride(axis)).sum()
}

/// One of many vectors that fill the cube from −`size` to `size` along the first `dimension` axes.
pub(crate) fn scattered_vector(index: usize, dimension: usize, size: f64) -> [f64; 6] {
    std::array::from_fn(
        |axis| if axis < dimension { size * (2.0 * scattered(index, axis) - 1.0) } else { 0.0 },
    )
}
