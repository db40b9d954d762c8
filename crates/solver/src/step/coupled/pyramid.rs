//! The least of u over tiles of nodes, over blocks of 2ᴰ tiles, and so on up to the whole grid.
//!
//! Blocks are numbered along an unwrapped axis, so that one number says both which nodes and which period.

use rayon::prelude::*;
use weakkam_kernel::Real;

use crate::problem::grid::Grid;
use crate::problem::region::{Cells, Region};

/// The nodes in a row of a tile.
pub(super) const LANES: usize = 8;
/// The most rows of a tile.
pub(super) const ROWS: usize = 16;

/// How a grid is cut into tiles.
#[derive(Clone)]
pub(super) struct Tiling {
    pub grid: Grid,
    /// The nodes along each side of a tile.
    pub tile: Cells,
    /// All the nodes.
    pub nodes: Region,
    /// The numbers of all the tiles.
    pub tiles: Region,
    /// The level from which one block spans each axis.
    heights: [u32; 6],
}

impl Tiling {
    pub fn new(grid: &Grid) -> Self {
        let tile = match grid.dimension() {
            2 => [LANES as isize, 8, 1, 1, 1, 1],
            3 => [LANES as isize, 4, 4, 1, 1, 1],
            _ => [LANES as isize, 2, 2, 2, 2, 1],
        };
        let nodes = Region::new(grid.dimension(), |axis| (0, grid.axes[axis].points as isize - 1));
        let tiles = Region::new(grid.dimension(), |axis| (0, nodes.high[axis] / tile[axis]));
        let heights = std::array::from_fn(|axis| tiles.width(axis).next_power_of_two().ilog2());
        Self { grid: grid.clone(), tile, nodes, tiles, heights }
    }

    /// The level at which one block spans the grid.
    pub fn top(&self) -> u32 {
        self.heights.into_iter().fold(0, u32::max)
    }

    /// The blocks of one period at `level`.
    fn blocks(&self, level: u32) -> Region {
        Region::new(6, |axis| (0, self.tiles.high[axis] >> level))
    }

    /// The tile that holds `node` along `axis`, in any period.
    pub fn tile_of(&self, axis: usize, node: isize) -> isize {
        let points = self.nodes.high[axis] + 1;
        (node.div_euclid(points) << self.heights[axis]) + node.rem_euclid(points) / self.tile[axis]
    }

    /// The nodes of a block, and its own number within its period. `None` if there is no such block.
    pub fn block(&self, level: u32, block: &Cells) -> Option<(Region, Cells)> {
        let mut nodes = Region::point([0; 6]);
        let mut own = [0; 6];
        for (axis, line) in self.grid.axes.iter().enumerate() {
            let points = line.points as isize;
            let height = self.heights[axis];
            let first = block[axis] << level;
            let period = first >> height;
            let tile = first - (period << height);
            if tile > self.tiles.high[axis] || (period != 0 && !line.is_periodic()) {
                return None;
            }
            let periods = if line.is_periodic() { 1 << level.saturating_sub(height) } else { 1 };
            nodes.low[axis] = period * points + tile * self.tile[axis];
            nodes.high[axis] = match level < height {
                true => (nodes.low[axis] + (self.tile[axis] << level)).min((period + 1) * points) - 1,
                false => (period + periods) * points - 1,
            };
            own[axis] = tile >> level;
        }
        Some((nodes, own))
    }

    /// The nodes of the tile with the flat index `place`.
    pub fn tile_at(&self, place: usize) -> Region {
        let tile = self.tiles.at(place);
        let low = |axis: usize| tile[axis] * self.tile[axis];
        Region::new(6, |axis| (low(axis), (low(axis) + self.tile[axis] - 1).min(self.nodes.high[axis])))
    }

    /// The least of `u` over each tile, and the greatest over all.
    pub fn extremes<T: Real>(&self, u: &[T]) -> (Vec<f64>, f64) {
        let strides = self.nodes.strides();
        let across = self.tiles.width(0);
        let mut minima = vec![f64::INFINITY; self.tiles.len()];
        let greatest = minima.par_chunks_mut(across).enumerate().map(|(band, minima)| {
            let mut greatest = f64::NEG_INFINITY;
            for row in self.tile_at(band * across).rows() {
                let row = &u[self.nodes.place(&strides, &row)..][..self.nodes.width(0)];
                for (least, values) in minima.iter_mut().zip(row.chunks(LANES)) {
                    let lesser =
                        |least: f64, value: &T| if value.wide() < least { value.wide() } else { least };
                    let greater =
                        |most: f64, value: &T| if value.wide() > most { value.wide() } else { most };
                    *least = values.iter().fold(f64::INFINITY, lesser).min(*least);
                    greatest = values.iter().fold(f64::NEG_INFINITY, greater).max(greatest);
                }
            }
            greatest
        });
        let greatest = greatest.reduce(|| f64::NEG_INFINITY, f64::max);
        (minima, greatest)
    }
}

/// The minima of each level, each with the strides of its blocks.
pub(super) struct Pyramid(Vec<(Vec<f64>, Cells)>);

impl Pyramid {
    /// The pyramid over these `minima` of the tiles.
    pub fn new(tiling: &Tiling, minima: Vec<f64>) -> Self {
        let mut levels = vec![(minima, tiling.tiles.strides())];
        for level in 1..=tiling.top() {
            let below = tiling.blocks(level - 1);
            let blocks = tiling.blocks(level);
            let strides = blocks.strides();
            let mut minima = vec![f64::INFINITY; blocks.len()];
            for (row, values) in below.rows().zip(levels[level as usize - 1].0.chunks(below.width(0))) {
                let above = &mut minima[blocks.place(&strides, &row.map(|block| block / 2))..];
                for (least, pair) in above.iter_mut().zip(values.chunks(2)) {
                    *least = pair.iter().copied().fold(*least, f64::min);
                }
            }
            levels.push((minima, strides));
        }
        Self(levels)
    }

    /// The minima of the blocks of `level`.
    pub fn level(&self, level: u32) -> &[f64] {
        &self.0[level as usize].0
    }

    /// The least over the block of `level` that has this number within its period.
    pub fn least(&self, level: u32, own: &Cells) -> f64 {
        let (minima, strides) = &self.0[(level as usize).min(self.0.len() - 1)];
        minima[own.iter().zip(strides).map(|(block, stride)| block * stride).sum::<isize>() as usize]
    }
}
