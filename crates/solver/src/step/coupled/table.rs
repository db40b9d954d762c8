//! The cost k at whole displacements, computed a block at a time when it is first asked for.
//!
//! A block is filled from its corners by midpoints. The planes of k at two displacements give a guess at
//! the one between them, and where k is flat or +inf they give the answer.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock, RwLock};

use crate::problem::cost::{Cost, Plane};
use crate::problem::region::{Cells, Region};

/// The most memory that the blocks of one table take. When they would take more, all are dropped.
pub(super) const MOST_BYTES: usize = 12 << 20;
/// The displacements whose transforms are sought together.
const BATCH: usize = 512;

pub(super) struct Table {
    dimension: usize,
    /// The displacements along each side of a block: a power of two.
    side: isize,
    blocks: RwLock<HashMap<Cells, Arc<OnceLock<Vec<f64>>>>>,
}

/// The plane of k at `d` if those at `ends` settle it; `d` is half way between them.
fn inherited(d: &Cells, ends: [(Cells, &Plane); 2]) -> Option<Plane> {
    let costs = ends.map(|(end, plane)| plane.cost(&end));
    let chord = 0.5 * (costs[0] + costs[1]);
    let rounding = 4.0 * f64::EPSILON * (costs[0].abs() + costs[1].abs());
    let settles = |plane: &&Plane| match plane.is_limit {
        true => plane.height(d) > 0.0,
        false => chord.is_finite() && plane.height(d) >= chord - rounding,
    };
    ends.map(|end| end.1).into_iter().find(settles).copied()
}

impl Table {
    pub fn new(dimension: usize) -> Self {
        let side = [32, 16, 4, 4, 2][dimension - 2];
        Self { dimension, side, blocks: RwLock::default() }
    }

    /// The displacements of a block. Those around 0 share one.
    fn region(&self, block: &Cells) -> Region {
        let low = |axis: usize| block[axis] * self.side - self.side / 2;
        Region::new(self.dimension, |axis| (low(axis), low(axis) + self.side - 1))
    }

    fn compute(&self, cost: &Cost, block: Region) -> Vec<f64> {
        let closed = Region::new(self.dimension, |axis| (block.low[axis], block.high[axis] + 1));
        let strides = closed.strides();
        let place = |d: &Cells| closed.place(&strides, d);
        let mut planes = vec![Plane::default(); closed.len()];
        let mut asked: Vec<_> = closed.corners().map(|d| (d, [0.0; 6])).collect();
        let mut steps = [self.side; 6];
        for axis in (0..self.dimension).cycle() {
            for batch in asked.chunks(BATCH) {
                for ((d, _), plane) in batch.iter().zip(cost.planes(batch.iter().copied())) {
                    planes[place(d)] = plane;
                }
            }
            if steps[axis] == 1 {
                break;
            }
            asked.clear();
            let half = steps[axis] / 2;
            let mut midpoints = closed;
            midpoints.low[axis] += half;
            for d in midpoints.every(steps) {
                let ends = [-half, half].map(|by| {
                    let mut end = d;
                    end[axis] += by;
                    (end, &planes[place(&end)])
                });
                let slopes = ends.map(|(_, plane)| (!plane.is_limit).then_some(plane.slope));
                match (inherited(&d, ends), slopes) {
                    (Some(plane), _) => planes[place(&d)] = plane,
                    (None, [Some(a), Some(b)]) => {
                        asked.push((d, std::array::from_fn(|i| 0.5 * (a[i] + b[i]))))
                    }
                    (None, [a, b]) => asked.push((d, a.or(b).unwrap_or_default())),
                }
            }
            steps[axis] = half;
        }
        block.cells().map(|d| planes[place(&d)].cost(&d)).collect()
    }

    fn block(&self, block: Cells) -> Arc<OnceLock<Vec<f64>>> {
        if let Some(known) = self.blocks.read().expect("no holder panics").get(&block) {
            return known.clone();
        }
        let mut blocks = self.blocks.write().expect("no holder panics");
        if blocks.len() * (8 * self.region(&block).len() + 128) > MOST_BYTES {
            blocks.clear();
        }
        blocks.entry(block).or_default().clone()
    }

    /// Writes k over `region` to `costs`, x the fastest.
    pub fn fill(&self, cost: &Cost, region: &Region, costs: &mut [f64]) {
        let block_of = |cells: isize| (cells + self.side / 2).div_euclid(self.side);
        let strides = region.strides();
        for block in
            Region::new(self.dimension, |i| (block_of(region.low[i]), block_of(region.high[i]))).cells()
        {
            let whole = self.region(&block);
            let block_strides = whole.strides();
            let known = self.block(block);
            let known = known.get_or_init(|| self.compute(cost, whole));
            let shared = whole.intersection(region);
            let len = shared.width(0);
            for row in shared.rows() {
                costs[region.place(&strides, &row)..][..len]
                    .copy_from_slice(&known[whole.place(&block_strides, &row)..][..len]);
            }
        }
    }
}
