//! The drift from node to node for any convex cost, by branch and bound.
//!
//! ```text
//! for each tile of targets:
//!     queue the blocks of sources in reach, each by its least u + a lower bound on k
//!     while the first in the queue is below the highest target:
//!         a block gives way to its parts; a tile's sources each lower all the targets
//! ```
//!
//! Since k is convex, it lies above each of its tangent planes, and those give the bounds. Taking the plane
//! off the targets too tells for each single source whether it can lower any of them.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use rayon::prelude::*;

use super::costs::NodeCosts;
use super::packing::Moves;
use super::pyramid::{LANES, Pyramid, ROWS, Tiling};
use super::shared::Shared;
use crate::problem::cost::real;
use crate::problem::region::{Cells, Region};
use crate::problem::sight::Sight;
use crate::problem::vector::dot;
use crate::step::storage::Storage;

/// A block of sources in the queue.
struct Queued {
    bound: f64,
    level: u32,
    /// The square of the distance from the block to the sources that are cheapest to come from.
    distance: isize,
    block: Cells,
}

impl Ord for Queued {
    /// The lowest bound comes first, and of equal ones the smallest and nearest block, which is the soonest to
    /// end the search.
    fn cmp(&self, other: &Self) -> Ordering {
        other
            .bound
            .total_cmp(&self.bound)
            .then((other.level, other.distance).cmp(&(self.level, self.distance)))
    }
}

impl PartialOrd for Queued {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Queued {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Queued {}

/// One drift from some of the nodes of u.
pub(super) struct NodeDrift<'a, T: Storage> {
    pub costs: &'a NodeCosts,
    pub tiling: &'a Tiling,
    pub u: &'a [T],
    /// The tiles whose minimum here is finite are the sources.
    pub minima: &'a Pyramid,
    pub sight: Option<&'a Sight>,
    pub next: Shared<'a, T>,
    /// Where the winning displacements go, if they are wanted.
    pub moves: Option<Moves<'a>>,
}

/// A node that may lower a target.
struct Source {
    node: Cells,
    point: usize,
    u: f64,
}

/// The search for one tile of targets.
struct Search {
    targets: Region,
    /// The first node of each row of targets, and its point.
    rows: Vec<(Cells, usize)>,
    /// The least offer to each target so far; −inf where none is wanted.
    best: [[f64; LANES]; ROWS],
    /// An offer must be below this to matter.
    highest: f64,
    queue: BinaryHeap<Queued>,
    sources: Vec<Source>,
    /// k over the displacements from the sources to the targets.
    kernel: Vec<f64>,
}

/// Just below `value`. Without this, rounding would make all sources of flat data seem worth a try.
fn below(value: f64) -> f64 {
    if value.is_finite() { value - 4.0 * f64::EPSILON * value.abs() } else { value }
}

impl Search {
    fn new() -> Self {
        Self {
            targets: Region::point([0; 6]),
            rows: Vec::new(),
            best: [[0.0; LANES]; ROWS],
            highest: 0.0,
            queue: BinaryHeap::new(),
            sources: Vec::new(),
            kernel: Vec::new(),
        }
    }

    /// The greatest `value` over the targets. It is given the best offer to a target x, and `slope`·x with x
    /// counted from the first target.
    #[inline(always)]
    fn greatest(&self, slope: &[f64; 6], value: impl Fn(f64, f64) -> f64) -> f64 {
        let mut greatest = [f64::NEG_INFINITY; LANES];
        for ((row, _), best) in self.rows.iter().zip(&self.best) {
            let tilt: f64 =
                (1..6).map(|axis| slope[axis] * (row[axis] - self.targets.low[axis]) as f64).sum();
            for (lane, (most, &best)) in greatest.iter_mut().zip(best).enumerate() {
                let value = value(best, tilt + slope[0] * lane as f64);
                *most = if value > *most { value } else { *most };
            }
        }
        greatest.into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    fn find_highest(&mut self) {
        self.highest = below(self.greatest(&[0.0; 6], |best, _| best));
    }
}

impl<T: Storage> NodeDrift<'_, T> {
    /// Lowers `next` to the best offer of the sources, in each tile that `is_wanted`.
    pub fn lower(&self, is_wanted: &(dyn Fn(usize) -> bool + Sync)) {
        let strides = self.tiling.nodes.strides();
        let wanted = (0..self.tiling.tiles.len()).into_par_iter().filter(|&tile| is_wanted(tile));
        wanted.for_each_init(Search::new, |search, tile| {
            search.targets = self.tiling.tile_at(tile);
            let width = search.targets.width(0);
            search.rows.clear();
            search
                .rows
                .extend(search.targets.rows().map(|row| (row, self.tiling.nodes.place(&strides, &row))));
            for (&(_, first), best) in search.rows.iter().zip(&mut search.best) {
                *best = [f64::NEG_INFINITY; LANES];
                for (point, best) in (first..first + width).zip(best) {
                    if self.sight.is_none_or(|sight| sight.clearance(point) > 0) {
                        *best = self.next.get(point);
                    }
                }
            }
            search.find_highest();
            if dispatch!(Level::new(), simd => self.search(simd, search)) {
                for (&(_, first), best) in search.rows.iter().zip(&search.best) {
                    let wanted = (first..).zip(best).filter(|(_, best)| **best > f64::NEG_INFINITY);
                    wanted.for_each(|(point, &best)| self.next.set(point, best));
                }
            }
        });
    }

    #[inline(always)]
    fn enqueue(&self, search: &mut Search, level: u32, blocks: Region) {
        for block in blocks.cells() {
            let Some((nodes, own)) = self.tiling.block(level, &block) else { continue };
            let least = self.minima.least(level, &own);
            if least + self.costs.valley.least >= search.highest {
                continue;
            }
            let displacements = search.targets.minus(&nodes).intersection(&self.costs.valley.window);
            if displacements.is_empty() {
                continue;
            }
            let bound = least + self.costs.bound(&displacements);
            if bound < search.highest {
                let offset =
                    |i: usize| nodes.low[i] + nodes.high[i] - search.targets.low[i] - search.targets.high[i];
                let distance =
                    (0..6).map(|axis| (offset(axis) / 2 + self.costs.valley.cheapest[axis]).pow(2)).sum();
                search.queue.push(Queued { bound, level, distance, block });
            }
        }
    }

    /// Lowers the targets to the best offers of all sources. Returns whether any source was tried.
    #[inline(always)]
    fn search<S: Simd>(&self, simd: S, search: &mut Search) -> bool {
        let axes = &self.tiling.grid.axes;
        let mut reach = search.targets.minus(&self.costs.valley.window);
        for axis in (0..axes.len()).filter(|&axis| !axes[axis].is_periodic()) {
            reach.low[axis] = reach.low[axis].max(0);
            reach.high[axis] = reach.high[axis].min(self.tiling.nodes.high[axis]);
        }
        if reach.is_empty() || self.costs.valley.window.is_empty() || search.highest == f64::NEG_INFINITY {
            return false;
        }
        let tile_of = |axis: usize, node: isize| self.tiling.tile_of(axis, node);
        let tiles =
            Region::new(axes.len(), |axis| (tile_of(axis, reach.low[axis]), tile_of(axis, reach.high[axis])));
        let level =
            (0..axes.len()).map(|axis| tiles.width(axis).next_power_of_two().ilog2()).fold(0, u32::max);
        search.queue.clear();
        self.enqueue(
            search,
            level,
            Region::new(6, |axis| (tiles.low[axis] >> level, tiles.high[axis] >> level)),
        );

        let mut has_tried = false;
        while let Some(Queued { level, block, .. }) =
            search.queue.pop().filter(|first| first.bound < search.highest)
        {
            if level > 0 {
                self.enqueue(
                    search,
                    level - 1,
                    Region::new(axes.len(), |axis| (2 * block[axis], 2 * block[axis] + 1)),
                );
            } else if let Some(sources) = self.sift(search, &block) {
                self.offer(simd, search, &sources);
                search.find_highest();
                has_tried = true;
            }
        }
        has_tried
    }

    /// Lists the nodes of `tile` that may lower a target, and returns the region that holds them.
    #[inline(always)]
    fn sift(&self, search: &mut Search, tile: &Cells) -> Option<Region> {
        let (nodes, own) = self.tiling.block(0, tile)?;
        let displacements = search.targets.minus(&nodes).intersection(&self.costs.valley.window);
        let plane = self
            .costs
            .plane(&std::array::from_fn(|axis| (displacements.low[axis] + displacements.high[axis]) >> 1));
        let least_cost = self.costs.bound(&displacements);
        // A source can lower a target only if its offer by the plane to the first target is below this level. For
        // a plane that limits the speed, the height of the plane alone is compared.
        let level = if plane.is_limit {
            let least = self.minima.least(0, &own) + least_cost;
            search.greatest(&plane.slope, |best, tilt| if best > least { -tilt } else { f64::NEG_INFINITY })
        } else {
            below(search.greatest(&plane.slope, |best, tilt| best - tilt))
        };
        let at_origin = plane.height(&search.targets.minus(&Region::point(nodes.low)).low);

        let strides = self.tiling.nodes.strides();
        let first = self.tiling.nodes.place(&strides, &std::array::from_fn(|i| own[i] * self.tiling.tile[i]));
        search.sources.clear();
        for row in nodes.rows() {
            let start = first + nodes.place(&strides, &row);
            let within: Cells = std::array::from_fn(|axis| row[axis] - nodes.low[axis]);
            let at_row = at_origin - dot(&plane.slope, &real(&within));
            for (lane, u) in self.u[start..start + nodes.width(0)].iter().map(|u| u.wide()).enumerate() {
                let height = at_row - plane.slope[0] * lane as f64;
                let may_gain = if plane.is_limit { height <= level } else { u + height < level };
                if may_gain && u + least_cost < search.highest {
                    let mut node = row;
                    node[0] += lane as isize;
                    search.sources.push(Source { node, point: start + lane, u });
                }
            }
        }
        search.sources.iter().map(|source| Region::point(source.node)).reduce(|all, one| all.hull(&one))
    }

    /// Lowers the targets to the offers of the listed sources, which lie in `region`.
    #[inline(always)]
    fn offer<S: Simd>(&self, simd: S, search: &mut Search, region: &Region) {
        let displacements = search.targets.minus(region);
        let strides = displacements.strides();
        // A row of targets that is cut short still loads a whole vector.
        search.kernel.resize(displacements.len() + LANES, 0.0);
        self.costs.fill(&displacements, &mut search.kernel);
        let mut starts = [0; ROWS];
        for (start, (row, _)) in starts.iter_mut().zip(&search.rows) {
            *start = search.targets.place(&strides, row);
        }
        let longest: usize = (0..6)
            .map(|axis| displacements.low[axis].unsigned_abs().max(displacements.high[axis].unsigned_abs()))
            .sum();

        for source in &search.sources {
            let kernel = &search.kernel[Region::point(source.node).place(&strides, &region.high)..];
            let sight = self.sight.filter(|sight| sight.clearance(source.point) <= longest);
            let is_plain = sight.is_none() && self.moves.is_none();
            for ((&start, best), (row, first)) in starts.iter().zip(&mut search.best).zip(&search.rows) {
                let offers = f64x8::from_slice(simd, &kernel[start..start + LANES]) + source.u;
                let before = f64x8::from_slice(simd, best);
                if is_plain {
                    before.min(offers).store_slice(best);
                    continue;
                }
                let mut gains = offers.simd_lt(before).to_bitmask();
                while gains != 0 {
                    let lane = gains.trailing_zeros() as usize;
                    gains &= gains - 1;
                    let mut d = real(&std::array::from_fn(|axis| row[axis] - source.node[axis]));
                    d[0] += lane as f64;
                    let way = &d[..self.tiling.grid.dimension()];
                    if sight.is_none_or(|sight| sight.is_clear(source.point, way)) {
                        best[lane] = offers[lane];
                        if let Some(moves) = &self.moves {
                            moves.set(first + lane, way);
                        }
                    }
                }
            }
        }
    }
}
