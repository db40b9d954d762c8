//! What a momentum offers to a node: u at the foot of its straight path, plus the cost of that path.
//!
//! Any momentum gives a true path, and so an upper bound. The bound is least at the right one, so an
//! error in the momentum counts only squared.

use fearless_simd::{f64x4, mask64x4, prelude::*};

use super::cubic::{self, Weights};
use super::marks::Marks;
use super::packing::Moves;
use super::shared::Shared;
use crate::problem::cost::Cost;
use crate::problem::grid::{Grid, OpenEnd};
use crate::problem::sight::Sight;
use crate::problem::vector::Vector;
use crate::step::storage::Storage;

/// The offers that are worked out together: few enough to stay in the first-level cache.
const BATCH: usize = 256;
/// A foot that is no more cells than this past an open end, or into a cell with a wall or a jump, is moved
/// back. The momentum tells what that costs, up to the square of the distance.
const SLACK: f64 = 0.02;

/// A path whose foot lies well past an open end is turned to start on that end, if its node is within this many
/// cells of the end.
pub(super) const TURNED_DEPTH: f64 = 8.0;

/// What all the tasks of one drift share.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a, T: Storage> {
    pub grid: &'a Grid,
    pub cost: &'a Cost,
    /// The least of k. A foot that was moved has its cost from a tangent plane of k, which can fall below this.
    pub least_cost: f64,
    pub u: &'a [T],
    /// Neighbours that differ by this much are never interpolated between.
    pub jump_threshold: f64,
    /// Whether u may have +inf, or neighbours that differ by the jump threshold.
    pub is_broken: bool,
    pub sight: Option<&'a Sight>,
    pub marks: &'a Marks<'a>,
    pub next: Shared<'a, T>,
    /// In a second pass, when `next` is already the result, this takes the displacements of the winning offers.
    pub moves: Option<Moves<'a>>,
}

/// The offers of one task that are still to be worked out.
pub(super) struct Offers<'a, T: Storage, const D: usize> {
    pub scene: Scene<'a, T>,
    len: usize,
    /// The node of each offer, in any period. Once the feet are found, it holds those.
    place: [Vec<f64>; D],
    momentum: [Vec<f64>; D],
    displacement: [Vec<f64>; D],
    cost: Vec<f64>,
    /// The flat index of each node.
    point: Vec<f64>,
    /// The second of the four nodes around each foot, and how far past it the foot is.
    node: [Vec<f64>; D],
    theta: [Vec<f64>; D],
    /// u at the foot's y and z on those four nodes along x; NaN where no cubic will do.
    columns: Vec<[f64; 4]>,
    /// u at each foot.
    start: Vec<f64>,
}

impl<'a, T: Storage, const D: usize> Offers<'a, T, D> {
    pub fn new(scene: Scene<'a, T>) -> Self {
        let row = || vec![0.0; BATCH + 4];
        let rows = || std::array::from_fn(|_| row());
        Self {
            scene,
            len: 0,
            place: rows(),
            momentum: rows(),
            displacement: rows(),
            cost: row(),
            point: row(),
            node: rows(),
            theta: rows(),
            columns: vec![[0.0; 4]; BATCH + 4],
            start: row(),
        }
    }

    /// Offers each `wanted` one of four momenta to its node.
    #[inline(always)]
    pub fn push_lanes<S: Simd>(&mut self, nodes: [f64x4<S>; D], momenta: [f64x4<S>; D], wanted: mask64x4<S>) {
        let at = self.len;
        for axis in 0..D {
            nodes[axis].compress(wanted).store_slice(&mut self.place[axis][at..at + 4]);
            momenta[axis].compress(wanted).store_slice(&mut self.momentum[axis][at..at + 4]);
        }
        self.len += wanted.to_bitmask().count_ones() as usize;
        if self.len > BATCH - 4 {
            self.flush(nodes[0].simd);
        }
    }

    /// Offers `momentum` to `node`, unless that is past an open end.
    pub fn push<S: Simd>(&mut self, simd: S, node: &[isize; 6], momentum: [f64; D]) {
        if self.scene.grid.point(node).is_none() {
            return;
        }
        for axis in 0..D {
            self.place[axis][self.len] = node[axis] as f64;
            self.momentum[axis][self.len] = momentum[axis];
        }
        self.len += 1;
        if self.len > BATCH - 4 {
            self.flush(simd);
        }
    }

    /// Works out the offers so far.
    #[inline(never)]
    pub fn flush<S: Simd>(&mut self, simd: S) {
        simd.vectorize(
            #[inline(always)]
            || {
                self.scene.cost.paths(&self.momentum, self.len, &mut self.displacement, &mut self.cost);
                self.find_feet(simd);
                self.interpolate(simd);
                self.deliver();
            },
        );
        self.len = 0;
    }

    #[inline(always)]
    fn find_feet<S: Simd>(&mut self, simd: S) {
        let Scene { grid, cost, .. } = self.scene;
        self.point.fill(0.0);
        for axis in 0..D {
            let line = grid.axes[axis];
            let points = line.points as f64;
            let per_point = 1.0 / points;
            let stride = grid.stride(axis) as f64;
            for at in (0..self.len).step_by(4) {
                let load = |values: &[f64]| f64x4::from_slice(simd, &values[at..at + 4]);
                let wrapped = |node: f64x4<S>| node - ((node + 0.5) * per_point).floor() * points;
                let target = if line.is_periodic() {
                    wrapped(load(&self.place[axis]))
                } else {
                    load(&self.place[axis])
                };
                let mut foot = target - load(&self.displacement[axis]);
                let node;
                let theta;
                if line.is_periodic() {
                    node = wrapped(foot.floor());
                    theta = foot - foot.floor();
                } else {
                    let inside = foot.max(0.0).min(points - 1.0);
                    let is_near = (foot - inside).abs().simd_le(SLACK);
                    let slope = (load(&self.momentum[axis]) - cost.shift[axis]) * cost.spacing[axis];
                    let corrected = load(&self.cost) + slope * (foot - inside);
                    is_near
                        .select(corrected, f64x4::splat(simd, f64::INFINITY))
                        .store_slice(&mut self.cost[at..at + 4]);
                    foot = inside;
                    (target - foot).store_slice(&mut self.displacement[axis][at..at + 4]);
                    node = foot.floor().min(points - 3.0).max(1.0);
                    theta = foot - node;
                }
                (load(&self.point) + target * stride).store_slice(&mut self.point[at..at + 4]);
                foot.store_slice(&mut self.place[axis][at..at + 4]);
                node.store_slice(&mut self.node[axis][at..at + 4]);
                theta.store_slice(&mut self.theta[axis][at..at + 4]);
            }
        }
    }

    #[inline(always)]
    fn interpolate<S: Simd>(&mut self, simd: S) {
        let Scene { grid, u, jump_threshold, is_broken, .. } = self.scene;
        let field = cubic::Interpolant::<T, D>::new(grid, u, is_broken.then_some(jump_threshold));
        for at in 0..self.len {
            let mut node = [0; D];
            let mut theta = [0.0; D];
            for axis in 0..D {
                node[axis] = self.node[axis][at] as i64 as usize;
                theta[axis] = self.theta[axis][at];
            }
            field.column(simd, node, theta).store_slice(&mut self.columns[at]);
        }
        for at in (0..self.len).step_by(4) {
            let [a, b, c, d] = [0, 1, 2, 3].map(|offer| f64x4::from_slice(simd, &self.columns[at + offer]));
            let (first, second) = a.interleave(c);
            let (third, fourth) = b.interleave(d);
            let (u0, u1) = first.interleave(third);
            let (u2, u3) = second.interleave(fourth);
            let weights = Weights::new(f64x4::from_slice(simd, &self.theta[0][at..at + 4]));
            weights.apply([u0, u1, u2, u3]).store_slice(&mut self.start[at..at + 4]);
        }
    }

    /// `value`, which was interpolated at `foot`. Among walls it is no lower than the corners of its cell: paths
    /// fan out from each corner of a wall, and a cubic would dip at the tips of those fans.
    #[inline(always)]
    fn without_dip(&self, value: f64, foot: &[f64; D]) -> f64 {
        let Scene { grid, u, sight, .. } = self.scene;
        if sight.is_some() { value.max(cubic::least_corner(grid, u, foot)) } else { value }
    }

    /// u at a foot beside a wall, +inf or a jump. That may move the foot, and so change its cost.
    #[cold]
    fn beside_a_break(&mut self, at: usize) -> f64 {
        let Scene { grid, cost, u, jump_threshold, .. } = self.scene;
        let foot: [f64; D] = std::array::from_fn(|axis| self.place[axis][at]);
        let snapped =
            foot.map(|cells| if (cells - cells.round()).abs() <= SLACK { cells.round() } else { cells });
        for moved in [foot, snapped] {
            if let Some(value) = cubic::beside_a_break(grid, u, &moved, jump_threshold) {
                for axis in 0..D {
                    let slope = (self.momentum[axis][at] - cost.shift[axis]) * cost.spacing[axis];
                    self.cost[at] += slope * (foot[axis] - moved[axis]);
                    self.displacement[axis][at] += foot[axis] - moved[axis];
                }
                return self.without_dip(value, &moved);
            }
        }
        f64::INFINITY
    }

    /// For a path that came from past an open end: the best may start on that end instead. Returns the offer of
    /// one that does.
    #[cold]
    fn past_an_end(&mut self, at: usize) -> f64 {
        let Scene { grid, cost, u, jump_threshold, marks, .. } = self.scene;
        let of = |rows: &[Vec<f64>; D]| -> Vector {
            std::array::from_fn(|i| rows.get(i).map_or(0.0, |row| row[at]))
        };
        let foot = of(&self.place);
        let moved = of(&self.displacement);
        marks.mark(&foot.map(|cells| cells as isize));
        let is_crossed =
            |end: &OpenEnd| foot[end.axis] == end.node as f64 && moved[end.axis].abs() <= TURNED_DEPTH;
        let turned = |end: OpenEnd| {
            let (d, cost) = cost.turned(&of(&self.momentum), end.axis, moved[end.axis])?;
            let start =
                |axis: usize| if axis == end.axis { foot[axis] } else { foot[axis] + moved[axis] - d[axis] };
            let start: [f64; D] = std::array::from_fn(start);
            let value = cubic::beside_a_break(grid, u, &start, jump_threshold)?;
            Some((d, self.without_dip(value, &start) + cost))
        };
        let Some((d, offer)) = grid.open_ends().filter(is_crossed).find_map(turned) else {
            return f64::INFINITY;
        };
        self.displacement.iter_mut().zip(d).for_each(|(row, d)| row[at] = d);
        offer
    }

    #[inline(always)]
    fn deliver(&mut self) {
        let Scene { sight, next, moves, least_cost, .. } = self.scene;
        for at in 0..self.len {
            let offer = if !self.cost[at].is_finite() {
                self.past_an_end(at)
            } else if self.start[at].is_nan() {
                self.beside_a_break(at) + self.cost[at].max(least_cost)
            } else if sight.is_some() {
                let foot = std::array::from_fn(|axis| self.place[axis][at]);
                self.without_dip(self.start[at], &foot) + self.cost[at].max(least_cost)
            } else {
                self.start[at] + self.cost[at]
            };
            let point = self.point[at] as i64 as usize;
            let d: [f64; D] = std::array::from_fn(|axis| self.displacement[axis][at]);
            if let Some(sight) = sight
                && !(sight.clearance(point) > 0
                    && next.admits(point, offer)
                    && sight.is_clear(point, &d.map(|d| -d)))
            {
                continue;
            }
            match &moves {
                None => next.lower(point, offer),
                Some(moves) if next.admits(point, offer) && offer.is_finite() => {
                    moves.offer(point, &d);
                }
                Some(_) => {}
            }
        }
    }
}
