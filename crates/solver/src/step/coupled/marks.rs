//! The tiles of sources for which characteristics are not enough. They also drift from node to node.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::pyramid::Tiling;
use crate::problem::region::Cells;

pub(super) struct Marks<'a> {
    tiling: &'a Tiling,
    strides: Cells,
    tiles: Vec<AtomicBool>,
}

impl<'a> Marks<'a> {
    pub fn new(tiling: &'a Tiling) -> Self {
        let tiles = (0..tiling.tiles.len()).map(|_| AtomicBool::new(false)).collect();
        Self { tiling, strides: tiling.tiles.strides(), tiles }
    }

    /// Marks the corners of the cell that has the low corner `cell`, and the nodes around them.
    #[inline(never)]
    pub fn mark(&self, cell: &Cells) {
        let axes = &self.tiling.grid.axes;
        let mut places = [[0; 4]; 3];
        for (axis, line) in axes.iter().enumerate() {
            places[axis] = [-1, 0, 1, 2].map(|by| {
                let node = cell[axis].saturating_add(by);
                let node = line.node(node).unwrap_or(if node < 0 { 0 } else { line.points - 1 }) as isize;
                (node >> self.tiling.tile[axis].trailing_zeros()) * self.strides[axis]
            });
        }
        let distinct = |axis: usize| {
            let places = places[axis];
            (0..4).filter(move |&by| by == 0 || places[by] != places[by - 1]).map(move |by| places[by])
        };
        for z in distinct(2) {
            for y in distinct(1) {
                distinct(0).for_each(|x| self.tiles[(x + y + z) as usize].store(true, Relaxed));
            }
        }
    }

    /// The `minima` of all tiles, with +inf for the tiles that are not marked. `None` if no tile is marked.
    pub fn sources(&self, minima: &[f64]) -> Option<Vec<f64>> {
        let kept =
            |(marked, &least): (&AtomicBool, &f64)| if marked.load(Relaxed) { least } else { f64::INFINITY };
        let has_any = self.tiles.iter().any(|marked| marked.load(Relaxed));
        has_any.then(|| self.tiles.iter().zip(minima).map(kept).collect())
    }
}
