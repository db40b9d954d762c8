//! Whether walls leave a straight path clear.
//!
//! A path is clear if a chain of free nodes follows it, each a neighbour of the last along one axis and less
//! than a cell from the path. So it may graze a corner, and cannot slip between two walls that touch.

use rayon::prelude::*;

use crate::problem::grid::Grid;
use crate::problem::region::Cells;
use crate::problem::walls::Mask;

/// Fractions of a path that differ by less than this are equal.
const ROUNDING: f64 = 1e-9;

pub(crate) struct Sight {
    grid: Grid,
    strides: Cells,
    /// The moves along the axes from each node to the nearest wall, up to 255.
    clearance: Vec<u8>,
}

impl Sight {
    pub fn new(grid: &Grid, walls: &Mask) -> Self {
        let mut clearance: Vec<u8> = walls.0.par_iter().map(|&wall| if wall { 0 } else { u8::MAX }).collect();
        for (axis, line) in grid.axes.iter().enumerate() {
            let stride = grid.stride(axis);
            let points = line.points;
            let moves = if line.is_periodic() { points + usize::from(u8::MAX).min(points) } else { points };
            clearance.par_chunks_mut(stride * points).for_each(|sheet| {
                let forwards = (1..moves).map(|node| ((node - 1) % points, node % points));
                let backwards = forwards.clone().map(|(from, to)| (points - 1 - from, points - 1 - to));
                for (from, to) in forwards.chain(backwards) {
                    for within in 0..stride {
                        let through = sheet[from * stride + within].saturating_add(1);
                        sheet[to * stride + within] = sheet[to * stride + within].min(through);
                    }
                }
            });
        }
        let strides = std::array::from_fn(|axis| grid.stride(axis.min(grid.dimension())) as isize);
        Self { grid: grid.clone(), strides, clearance }
    }

    #[inline(always)]
    pub fn clearance(&self, point: usize) -> usize {
        self.clearance[point].into()
    }

    /// Whether the way is clear from `point` over `way` cells, to the node nearest its end.
    #[inline(always)]
    pub fn is_clear(&self, point: usize, way: &[f64]) -> bool {
        if self.clearance(point) as f64 > way.iter().map(|cells| cells.abs() + 0.5).sum() {
            return true;
        }
        match *way {
            [x, y] => self.has_chain(point, [x, y]),
            [x, y, z] => self.has_chain(point, [x, y, z]),
            _ => self
                .has_chain::<6>(point, std::array::from_fn(|axis| way.get(axis).map_or(0.0, |&cells| cells))),
        }
    }

    /// Tries to build a chain of free nodes along the path. Of the free moves, it takes the one whose cell the
    /// path enters first.
    fn has_chain<const D: usize>(&self, mut point: usize, way: [f64; D]) -> bool {
        let mut left = way.map(|cells| (cells.abs() + 0.5) as usize);
        // Along each axis, `pace` is the fraction of the path that crosses one cell, and `level` is the fraction at
        // which the path draws level with the chain's node.
        let pace = way.map(|cells| 1.0 / cells.abs());
        let mut level = [0.0; D];
        let mut node = [0; D];
        let mut rest = point;
        for (node, line) in node.iter_mut().zip(&self.grid.axes) {
            *node = (rest % line.points) as isize;
            rest /= line.points;
        }
        while self.clearance(point) <= left.iter().sum() {
            let open = (0..D).filter(|&axis| left[axis] > 0);
            // At this fraction, the path is a whole cell past the node along some axis.
            let latest = open.clone().map(|axis| level[axis] + pace[axis]).fold(f64::INFINITY, f64::min);
            let mut first = None;
            let mut soonest = f64::INFINITY;
            for axis in open.filter(|&axis| level[axis] < latest - ROUNDING) {
                let crossing = level[axis] + 0.5 * pace[axis];
                let to = self.grid.axes[axis].node(node[axis] + if way[axis] > 0.0 { 1 } else { -1 });
                let Some(to) = to.filter(|_| crossing < soonest) else { continue };
                let next = point.wrapping_add_signed((to as isize - node[axis]) * self.strides[axis]);
                if self.clearance(next) > 0 {
                    first = Some((axis, to as isize, next));
                    soonest = crossing;
                }
            }
            let Some((axis, to, next)) = first else { return false };
            level[axis] += pace[axis];
            left[axis] -= 1;
            node[axis] = to;
            point = next;
        }
        true
    }
}
