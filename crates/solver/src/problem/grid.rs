//! The grid: one to six evenly spaced axes, x the fastest in memory.

use weakkam_formula::Formula;
use weakkam_kernel::Boundary;

use crate::number::Short;

/// The names of the axes, in order.
pub const AXIS_NAMES: [&str; 6] = ["x", "y", "z", "x4", "x5", "x6"];

/// A periodic axis leaves out its upper end; an open one has both.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Axis {
    /// The number of nodes; at least 2 on an open axis.
    pub points: usize,
    /// The first node.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
    /// What lies past the ends.
    pub boundary: Boundary,
}

impl Axis {
    /// An axis with these parts.
    pub fn new(points: usize, lower: f64, upper: f64, boundary: Boundary) -> Self {
        Self { points, lower, upper, boundary }
    }

    /// Whether the axis repeats.
    pub fn is_periodic(&self) -> bool {
        self.boundary == Boundary::Periodic
    }

    /// The distance between the ends.
    pub fn length(&self) -> f64 {
        self.upper - self.lower
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.points - usize::from(!self.is_periodic())
    }

    /// The distance between neighbours.
    pub fn spacing(&self) -> f64 {
        self.length() / self.cells() as f64
    }

    /// The coordinate at `index`, which need not be whole or on the axis.
    pub fn at(&self, index: f64) -> f64 {
        let cells = self.cells() as f64;
        if index == cells { self.upper } else { self.lower + index * self.length() / cells }
    }

    /// The coordinates of the nodes.
    pub fn coordinates(&self) -> Vec<f64> {
        (0..self.points).map(|index| self.at(index as f64)).collect()
    }

    /// The node at `index`, wrapped on a periodic axis; `None` past an open end.
    #[inline]
    pub fn node(&self, index: isize) -> Option<usize> {
        match usize::try_from(index) {
            Ok(index) if index < self.points => Some(index),
            _ => self.is_periodic().then(|| index.rem_euclid(self.points as isize) as usize),
        }
    }
}

/// One end of an open axis.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OpenEnd {
    pub axis: usize,
    pub node: isize,
    /// The direction that leads into the grid: 1 or −1.
    pub inward: f64,
}

/// The axes of a field.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Grid {
    /// In the order x, y, z, …
    pub axes: Vec<Axis>,
}

impl Grid {
    /// A grid of one to six axes.
    pub fn new(axes: Vec<Axis>) -> Self {
        Self { axes }
    }

    /// The number of axes.
    pub fn dimension(&self) -> usize {
        self.axes.len()
    }

    /// The number of points along each axis, x first.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.points).collect()
    }

    /// The number of points.
    pub fn points(&self) -> usize {
        self.stride(self.dimension())
    }

    /// How far apart in memory neighbours along `axis` are.
    pub fn stride(&self, axis: usize) -> usize {
        self.axes[..axis].iter().map(|axis| axis.points).product()
    }

    /// The largest spacing, h.
    pub fn spacing(&self) -> f64 {
        self.axes.iter().map(Axis::spacing).fold(0.0, f64::max)
    }

    /// About the relative error that the default scheme leaves on this grid, along its finest axis.
    pub(crate) fn attainable_accuracy(&self) -> f64 {
        let cells = self.axes.iter().map(Axis::cells).max().unwrap_or(1).max(32) as f64;
        (0.2 / (cells * cells)).max(1e-13)
    }

    /// The coordinates along each axis.
    pub fn coordinates(&self) -> Vec<Vec<f64>> {
        self.axes.iter().map(Axis::coordinates).collect()
    }

    /// The index along each axis of the point at `flat`.
    pub fn indices(&self, mut flat: usize) -> [usize; 6] {
        let mut indices = [0; 6];
        for (index, axis) in indices.iter_mut().zip(&self.axes) {
            *index = flat % axis.points;
            flat /= axis.points;
        }
        indices
    }

    /// The first point of the line along `axis` through the point at `flat`.
    pub(crate) fn line_start(&self, flat: usize, axis: usize) -> usize {
        flat - self.indices(flat)[axis] * self.stride(axis)
    }

    /// The point at `flat` moved by whole cells; `None` past an open end.
    pub fn moved(&self, flat: usize, by: impl Fn(usize) -> isize) -> Option<usize> {
        let mut node = self.indices(flat).map(|index| index as isize);
        for (axis, node) in node[..self.dimension()].iter_mut().enumerate() {
            *node += by(axis);
        }
        self.point(&node)
    }

    /// The flat index of the point at `node`, which may be in any period; `None` past an open end.
    pub(crate) fn point(&self, node: &[isize]) -> Option<usize> {
        self.axes
            .iter()
            .zip(node)
            .rev()
            .try_fold(0, |flat, (axis, &node)| Some(flat * axis.points + axis.node(node)?))
    }

    /// The point `by` so many cells along `axis` from the point at `flat`; `None` past an open end.
    pub fn along(&self, flat: usize, axis: usize, by: isize) -> Option<usize> {
        let stride = self.stride(axis);
        let own = flat / stride % self.axes[axis].points;
        Some(flat - own * stride + self.axes[axis].node(own as isize + by)? * stride)
    }

    /// The points one cell along an axis from the point at `flat`.
    pub(crate) fn neighbours(&self, flat: usize) -> impl Iterator<Item = usize> {
        (0..self.dimension())
            .flat_map(move |axis| [-1, 1].into_iter().filter_map(move |by| self.along(flat, axis, by)))
    }

    pub(crate) fn open_ends(&self) -> impl Iterator<Item = OpenEnd> {
        self.axes.iter().enumerate().filter(|(_, line)| !line.is_periodic()).flat_map(|(axis, line)| {
            [
                OpenEnd { axis, node: 0, inward: 1.0 },
                OpenEnd { axis, node: line.cells() as isize, inward: -1.0 },
            ]
        })
    }

    /// The coordinates of the point at `flat`.
    pub fn position(&self, flat: usize) -> Vec<f64> {
        self.axes.iter().zip(self.indices(flat)).map(|(axis, index)| axis.at(index as f64)).collect()
    }

    /// The value of `formula` at the point at `flat`, at `time`.
    pub(crate) fn value(&self, formula: &Formula, flat: usize, time: f64) -> f64 {
        self.value_between(formula, self.indices(flat).into_iter().map(|index| index as f64), time)
    }

    /// The value of `formula` at `time`, at a place that is given in `cells` along each axis.
    pub(crate) fn value_between(
        &self,
        formula: &Formula,
        cells: impl Iterator<Item = f64>,
        time: f64,
    ) -> f64 {
        let position = self.axes.iter().zip(cells).map(|(axis, cells)| axis.at(cells));
        formula.value(&position.chain([time]).collect::<Vec<_>>())
    }

    /// A grid on this domain with half the cells along each axis.
    pub fn halved(&self) -> Self {
        self.with_cells(|cells| cells.div_ceil(2))
    }

    /// A grid on this domain with `cells(n)` cells along an axis that has n.
    pub fn with_cells(&self, cells: impl Fn(usize) -> usize) -> Self {
        let axis = |axis: &Axis| Axis { points: axis.points - axis.cells() + cells(axis.cells()), ..*axis };
        Self::new(self.axes.iter().map(axis).collect())
    }

    /// The point at `flat` in words, such as "x = 0.5, y = 2".
    pub fn place(&self, flat: usize) -> String {
        let coordinate = |((axis, index), name): ((&Axis, usize), &str)| {
            format!("{name} = {:.6}", Short(axis.at(index as f64)))
        };
        self.axes
            .iter()
            .zip(self.indices(flat))
            .zip(AXIS_NAMES)
            .map(coordinate)
            .collect::<Vec<_>>()
            .join(", ")
    }
}
