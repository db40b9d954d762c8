//! Boxes of nodes, or of displacements between nodes.

use crate::problem::grid::Grid;

/// A node or a displacement, in whole cells along each axis. It is 0 past the grid's axes.
pub(crate) type Cells = [isize; 6];

/// The cells from `low` to `high`, both included.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Region {
    pub low: Cells,
    pub high: Cells,
}

impl Region {
    /// The region with these `ends` along each of the first `dimension` axes.
    pub fn new(dimension: usize, ends: impl Fn(usize) -> (isize, isize)) -> Self {
        let mut region = Self::point([0; 6]);
        for axis in 0..dimension {
            (region.low[axis], region.high[axis]) = ends(axis);
        }
        region
    }

    /// All the nodes of `grid`.
    pub fn of_nodes(grid: &Grid) -> Self {
        Self::new(grid.dimension(), |axis| (0, grid.axes[axis].points as isize - 1))
    }

    pub fn point(cells: Cells) -> Self {
        Self { low: cells, high: cells }
    }

    pub fn width(&self, axis: usize) -> usize {
        (self.high[axis] - self.low[axis] + 1).max(0) as usize
    }

    pub fn len(&self) -> usize {
        (0..6).map(|axis| self.width(axis)).fold(1, usize::saturating_mul)
    }

    pub fn is_empty(&self) -> bool {
        self.low.iter().zip(&self.high).any(|(low, high)| low > high)
    }

    pub fn contains(&self, cells: &Cells) -> bool {
        (0..6).all(|axis| (self.low[axis]..=self.high[axis]).contains(&cells[axis]))
    }

    /// The two halves along the widest axis.
    pub fn halves(&self) -> [Self; 2] {
        let axis = (0..6).max_by_key(|&axis| self.width(axis)).unwrap_or(0);
        let [mut lower, mut upper] = [*self; 2];
        upper.low[axis] += (self.width(axis) / 2) as isize;
        lower.high[axis] = upper.low[axis] - 1;
        [lower, upper]
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self::new(6, |axis| (self.low[axis].max(other.low[axis]), self.high[axis].min(other.high[axis])))
    }

    /// The least region that holds both.
    pub fn hull(&self, other: &Self) -> Self {
        Self::new(6, |axis| (self.low[axis].min(other.low[axis]), self.high[axis].max(other.high[axis])))
    }

    /// The displacements that lead from `sources` into this region.
    pub fn minus(&self, sources: &Self) -> Self {
        Self::new(6, |axis| (self.low[axis] - sources.high[axis], self.high[axis] - sources.low[axis]))
    }

    /// How far apart neighbours along each axis are in an array of this region, x the fastest.
    pub fn strides(&self) -> Cells {
        let mut strides = [1; 6];
        for axis in 1..6 {
            strides[axis] = strides[axis - 1] * self.width(axis - 1) as isize;
        }
        strides
    }

    /// The place of `cells` in an array with these `strides` that starts at the low corner.
    pub fn place(&self, strides: &Cells, cells: &Cells) -> usize {
        (0..6).map(|axis| (cells[axis] - self.low[axis]) * strides[axis]).sum::<isize>() as usize
    }

    /// The cells at this place in an array of the region.
    pub fn at(&self, mut place: usize) -> Cells {
        let mut cells = self.low;
        for (axis, cell) in cells.iter_mut().enumerate().filter(|(axis, _)| self.width(*axis) > 1) {
            *cell += (place % self.width(axis)) as isize;
            place /= self.width(axis);
        }
        cells
    }

    /// Every `steps`-th cell along each axis, x the fastest.
    pub fn every(self, steps: Cells) -> impl Iterator<Item = Cells> {
        std::iter::successors((!self.is_empty()).then_some(self.low), move |&before| {
            let mut cells = before;
            for axis in 0..6 {
                cells[axis] += steps[axis];
                if cells[axis] <= self.high[axis] {
                    return Some(cells);
                }
                cells[axis] = self.low[axis];
            }
            None
        })
    }

    pub fn cells(self) -> impl Iterator<Item = Cells> {
        self.every([1; 6])
    }

    /// The first cell of each row along x.
    pub fn rows(self) -> impl Iterator<Item = Cells> {
        self.every([isize::MAX / 2, 1, 1, 1, 1, 1])
    }

    pub fn corners(self) -> impl Iterator<Item = Cells> {
        self.every(std::array::from_fn(|axis| (self.high[axis] - self.low[axis]).max(1)))
    }
}
