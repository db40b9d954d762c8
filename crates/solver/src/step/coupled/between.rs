//! The drift along the paths of a cloud, which start between the nodes.
//!
//! ```text
//! for each tile of targets:
//!     for each path:      rank it at every target, with u at its foot taken linearly
//!     for each target:    blend its best path with those beside it while that gains, with u taken by cubics
//! ```
//!
//! A path has the same weights at every target, which makes the ranking cheap. The cubics never dip below the
//! corners of their cell, since a drift would spread such a dip as far as paths go.

use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;

use super::cloud::{Cloud, Member, Path};
use super::cubic::{self, Interpolant};
use super::nodes::NodeDrift;
use super::pyramid::{LANES, ROWS};
use crate::problem::region::Region;
use crate::step::storage::Storage;

/// A path is refined until it moves by less than this many cells, which is well below the error of u at a kink.
const FINEST_MOVE: f64 = 1.0 / 16.0;
/// A foot that is this many cells past an open end is on it, but for rounding.
const ROUNDING: f64 = 1e-9;

/// The search for one tile of targets.
struct Ranking<'a> {
    targets: Region,
    /// The point of each target, x the fastest.
    points: Vec<usize>,
    /// The least offer to each target so far, and the member of the cloud that made it.
    best: Vec<(f64, Option<&'a Member>)>,
    /// u around the feet of one path, and then at them.
    feet: Vec<f64>,
}

/// One drift along the paths of `cloud`. It has the sources and the targets of the drift `nodes`.
pub(super) struct CloudDrift<'a, T: Storage> {
    pub cloud: &'a Cloud,
    pub nodes: &'a NodeDrift<'a, T>,
    /// Neighbours that differ by this much are never interpolated between.
    pub jump_threshold: f64,
}

impl<'a, T: Storage> CloudDrift<'a, T> {
    /// Lowers each tile that `is_wanted` to the best offers of the paths.
    pub fn lower(&self, is_wanted: &(dyn Fn(usize) -> bool + Sync)) {
        let tiling = self.nodes.tiling;
        let strides = tiling.nodes.strides();
        let wanted = (0..tiling.tiles.len()).into_par_iter().filter(|&tile| is_wanted(tile));
        wanted.for_each(|tile| {
            let targets = tiling.tile_at(tile);
            if self.least_source(&targets.minus(&self.cloud.hull)) == f64::INFINITY {
                return;
            }
            let points: Vec<_> = targets.cells().map(|node| tiling.nodes.place(&strides, &node)).collect();
            let best = points.iter().map(|&point| (self.nodes.next.get(point), None)).collect();
            let mut ranking = Ranking { targets, points, best, feet: Vec::with_capacity(2 * LANES * ROWS) };
            self.rank(&mut ranking);
            match tiling.grid.dimension() {
                2 => dispatch!(Level::new(), simd => self.deliver::<_, 2>(simd, &ranking)),
                _ => dispatch!(Level::new(), simd => self.deliver::<_, 3>(simd, &ranking)),
            }
        });
    }

    /// The least u of the tiles of sources that hold some of `nodes`; +inf if there is none.
    fn least_source(&self, nodes: &Region) -> f64 {
        let NodeDrift { tiling, minima, .. } = self.nodes;
        let tiles = Region::new(tiling.grid.dimension(), |axis| {
            (tiling.tile_of(axis, nodes.low[axis]), tiling.tile_of(axis, nodes.high[axis]))
        });
        let blocks = tiles.cells().filter_map(|tile| tiling.block(0, &tile));
        blocks.map(|(_, own)| minima.least(0, &own)).fold(f64::INFINITY, f64::min)
    }

    fn is_clear(&self, point: usize, path: &Path) -> bool {
        let way = &path.displacement.map(|cells| -cells)[..self.nodes.tiling.grid.dimension()];
        self.nodes.sight.is_none_or(|sight| sight.clearance(point) > 0 && sight.is_clear(point, way))
    }

    /// Copies u on `sources` to `values`, x the fastest. Past an open end it is +inf.
    fn gather(&self, sources: &Region, values: &mut Vec<f64>) {
        let grid = &self.nodes.tiling.grid;
        let mut columns = [None; LANES + 1];
        for (column, node) in columns.iter_mut().zip(sources.low[0]..) {
            *column = grid.axes[0].node(node);
        }
        values.clear();
        for row in sources.rows() {
            let first = grid.point(&[0, row[1], row[2]]);
            let value = |column: &Option<usize>| {
                first.zip(*column).map_or(f64::INFINITY, |(first, x)| self.nodes.u[first + x].wide())
            };
            values.extend(columns[..sources.width(0)].iter().map(value));
        }
    }

    /// Finds the member of the cloud that offers least to each target, if one offers less than the target has.
    fn rank(&self, ranking: &mut Ranking<'a>) {
        let Ranking { targets, points, best, feet } = ranking;
        let highest = best.iter().map(|best| best.0).fold(f64::NEG_INFINITY, f64::max);
        let width = targets.width(0);
        for member in &self.cloud.members {
            let path = &member.path;
            let sources = targets.minus(&path.cell());
            if self.least_source(&sources) + path.cost >= highest {
                continue;
            }
            self.gather(&sources, feet);
            let strides = sources.strides();
            for (cells, &stride) in path.displacement.iter().zip(&strides) {
                let theta = cells.ceil() - cells;
                if theta > 0.0 {
                    for at in 0..feet.len() - stride as usize {
                        feet[at] += theta * (feet[at + stride as usize] - feet[at]);
                    }
                }
            }
            for (row, (best, points)) in targets.rows().zip(best.chunks_mut(width).zip(points.chunks(width)))
            {
                let feet = &feet[targets.place(&strides, &row)..];
                for ((best, &point), foot) in best.iter_mut().zip(points).zip(feet) {
                    let offer = foot + path.cost;
                    if offer < best.0 && self.is_clear(point, path) {
                        *best = (offer, Some(member));
                    }
                }
            }
        }
    }

    /// `share`, or as much of it as keeps the foot of the blend of two paths to `node` within the open ends.
    fn share_within<const D: usize>(&self, node: &[f64; D], from: &Path, to: &Path, share: f64) -> f64 {
        let limit = |axis: usize| {
            let line = self.nodes.tiling.grid.axes[axis];
            let foot = node[axis] - from.displacement[axis];
            let change = from.displacement[axis] - to.displacement[axis];
            let room = if change > 0.0 { line.cells() as f64 - foot } else { foot };
            if line.is_periodic() || change == 0.0 { share } else { room.max(0.0) / change.abs() }
        };
        (0..D).map(limit).fold(share, f64::min)
    }

    /// What `path` offers to `node`; +inf if its foot is past an open end, or beside +inf or a jump.
    #[inline(always)]
    fn offer<S: Simd, const D: usize>(
        &self,
        simd: S,
        field: &Interpolant<'_, T, D>,
        node: &[f64; D],
        path: &Path,
    ) -> f64 {
        let NodeDrift { tiling, u, .. } = self.nodes;
        let grid = &tiling.grid;
        let mut foot: [f64; D] = std::array::from_fn(|axis| node[axis] - path.displacement[axis]);
        for (foot, line) in foot.iter_mut().zip(&grid.axes).filter(|(_, line)| !line.is_periodic()) {
            let inside = foot.clamp(0.0, line.cells() as f64);
            if (*foot - inside).abs() > ROUNDING {
                return f64::INFINITY;
            }
            *foot = inside;
        }
        let value = field
            .at(simd, grid, &foot)
            .or_else(|| cubic::beside_a_break(grid, u, &foot, self.jump_threshold));
        value.map_or(f64::INFINITY, |value| value.max(cubic::least_corner(grid, u, &foot)) + path.cost)
    }

    /// Refines the best member of each target, and lowers the target to its offer.
    #[inline(always)]
    fn deliver<S: Simd, const D: usize>(&self, simd: S, ranking: &Ranking<'_>) {
        let NodeDrift { tiling, u, next, moves, .. } = self.nodes;
        let field = Interpolant::<T, D>::new(&tiling.grid, u, Some(self.jump_threshold));
        for ((node, &point), (_, member)) in ranking.targets.cells().zip(&ranking.points).zip(&ranking.best) {
            let Some(member) = member else { continue };
            let node: [f64; D] = std::array::from_fn(|axis| node[axis] as f64);
            let mut path = member.path;
            let mut least = self.offer(simd, &field, &node, &path);
            let mut share = 0.5;
            while share * self.cloud.bin >= FINEST_MOVE {
                for neighbour in &member.neighbours {
                    let blend = path.blend(neighbour, self.share_within(&node, &path, neighbour, share));
                    let offer = self.offer(simd, &field, &node, &blend);
                    if offer < least && self.is_clear(point, &blend) {
                        least = offer;
                        path = blend;
                    }
                }
                share *= 0.5;
            }
            if least < next.get(point) {
                next.set(point, least);
                moves.inspect(|moves| moves.set(point, &path.displacement));
            }
        }
    }
}
