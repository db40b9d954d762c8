//! Evenly spaced nodes of the grid that is solved on, from the first: those that are stored.

use std::ops::Range;

use weakkam_solver::{Axis, Boundary, Grid};

/// The most nodes of a row that are computed at once, of which some are then picked.
const SPAN: usize = 512;

pub(crate) struct Lattice {
    /// The nodes as a grid. An axis is periodic only if they are evenly spaced across its ends too.
    pub grid: Grid,
    /// The job's own grid.
    own: Grid,
    every: Vec<usize>,
    /// Along each axis, the solved nodes from one to the next.
    strides: Vec<usize>,
    solved: Grid,
}

/// Each `every`-th node of `axis`.
fn thinned(axis: &Axis, every: usize) -> Axis {
    let points = axis.points.div_ceil(every);
    if axis.is_periodic() && axis.points.is_multiple_of(every) {
        Axis::new(points, axis.lower, axis.upper, Boundary::Periodic)
    } else if points == 1 {
        // An open axis needs two ends.
        Axis::new(1, axis.lower, axis.upper, Boundary::Periodic)
    } else {
        Axis::new(points, axis.lower, axis.at(((points - 1) * every) as f64), Boundary::Open)
    }
}

impl Lattice {
    /// Each `every`-th node of the job's grid, which has `refinement` times fewer cells than the `solved` one.
    pub fn new(solved: &Grid, refinement: usize, every: &[usize]) -> Self {
        let own = solved.with_cells(|cells| cells / refinement);
        Self {
            grid: Grid::new(own.axes.iter().zip(every).map(|(axis, &every)| thinned(axis, every)).collect()),
            own,
            every: every.to_vec(),
            strides: every.iter().map(|every| every * refinement).collect(),
            solved: solved.clone(),
        }
    }

    /// Their coordinates, with the bits of the job's own.
    pub fn coordinates(&self) -> Vec<Vec<f64>> {
        let along = |(axis, &every): (&Axis, &usize)| {
            (0..axis.points).step_by(every).map(|node| axis.at(node as f64)).collect()
        };
        self.own.axes.iter().zip(&self.every).map(along).collect()
    }

    /// Its planes that are among these `planes` of the solved grid.
    pub fn planes_among(&self, planes: Range<usize>) -> Range<usize> {
        let stride = self.strides[self.strides.len() - 1];
        planes.start.div_ceil(stride)..planes.end.div_ceil(stride)
    }

    /// Writes a part of one `row`, from the point `first` on. `fill` does the same on the solved grid.
    pub fn pick(&self, first: usize, row: &mut [f64], fill: impl Fn(usize, &mut [f64])) {
        let indices = self.grid.indices(first);
        let offset = |(axis, stride): (usize, &usize)| indices[axis] * stride * self.solved.stride(axis);
        let start: usize = self.strides.iter().enumerate().map(offset).sum();
        let stride = self.strides[0];
        if stride == 1 {
            return fill(start, row);
        }
        let mut room = [0.0; SPAN];
        let at_once = SPAN.div_ceil(stride);
        for (index, picked) in row.chunks_mut(at_once).enumerate() {
            let span = &mut room[..(picked.len() - 1) * stride + 1];
            fill(start + index * at_once * stride, span);
            picked.iter_mut().zip(span.iter().step_by(stride)).for_each(|(to, value)| *to = *value);
        }
    }
}

/// Fills a row with those of `values` that begin at a given point.
pub(crate) fn copying(values: &[f64]) -> impl Fn(usize, &mut [f64]) + Sync {
    |first, row| row.copy_from_slice(&values[first..][..row.len()])
}
