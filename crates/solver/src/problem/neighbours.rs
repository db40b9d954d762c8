//! The neighbours of runs of points, across periodic boundaries and from the slabs of other processes.

use weakkam_kernel::Real;

use crate::problem::grid::Grid;

/// A field as one process sees it.
#[derive(Clone, Copy)]
pub struct Neighbours<'a, T = f64> {
    pub(crate) grid: &'a Grid,
    pub(crate) own: &'a [T],
    /// If other processes share the field: their planes before and after `own`. There are none past an open end.
    pub(crate) halos: Option<[&'a [T]; 2]>,
}

impl<T: Real> Neighbours<'_, T> {
    /// Writes the value `by` cells along `axis` from each point of `own` from `first` on; +inf past an open end.
    pub(crate) fn copy(&self, axis: usize, by: isize, first: usize, output: &mut [f64]) {
        let line = self.grid.axes[axis];
        let stride = self.grid.stride(axis);
        let halos = self.halos.filter(|_| axis + 1 == self.grid.dimension());
        let nodes = if halos.is_some() { self.own.len() / stride } else { line.points };
        let mut done = 0;
        while done < output.len() {
            let point = first + done;
            let sheet = point - point % (stride * nodes);
            let within = point % stride;
            let own_node = (point - sheet) / stride;
            let node = own_node as isize + by;
            let is_inside = (0..nodes as isize).contains(&node);
            let layers = if is_inside { nodes - own_node.max(node as usize) } else { 1 };
            let len = (layers * stride - within).min(output.len() - done);
            let source = match halos {
                _ if is_inside => Some(&self.own[sheet + node as usize * stride..]),
                None => line.node(node).map(|node| &self.own[sheet + node * stride..]),
                Some([before, _]) if node < 0 => {
                    before.len().checked_sub(node.unsigned_abs() * stride).map(|start| &before[start..])
                }
                Some([_, after]) => {
                    after.get((node as usize - nodes) * stride..).filter(|rest| !rest.is_empty())
                }
            };
            match source {
                Some(source) => {
                    let pairs = output[done..done + len].iter_mut().zip(&source[within..within + len]);
                    pairs.for_each(|(output, value)| *output = value.wide());
                }
                None => output[done..done + len].fill(f64::INFINITY),
            }
            done += len;
        }
    }
}
