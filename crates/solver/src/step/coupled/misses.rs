//! The nodes that the characteristics have missed.
//!
//! Rarely, no path reaches a node, or only one that is far from the best. A drift makes no slope steeper than
//! those that u has, except beside an open end or a wall. So such a node stands out from its neighbours.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_kernel::Real;

use super::pyramid::{LANES, Tiling};
use crate::problem::sight::Sight;

/// Interpolation can make a slope seem this many times steeper.
const MARGIN: f64 = 1.25;
/// On flat data too, neighbours may differ by this many roundings: 1e-14 of their values in double precision.
const ROUNDINGS: f64 = 1e-14 / f64::EPSILON;

/// For each row of nodes in the `band`-th row of tiles: its first point, and how far on its neighbours are
/// along each axis.
fn rows(tiling: &Tiling, band: usize) -> impl Iterator<Item = (usize, [isize; 2], [isize; 2])> {
    let grid = &tiling.grid;
    tiling.tile_at(band * tiling.tiles.width(0)).rows().map(move |row| {
        let first = grid.point(&row).expect("a tile is on the grid");
        let to = |axis: usize, by: isize| {
            let neighbour = grid.moved(first, |along| if along == axis { by } else { 0 });
            neighbour.map_or(0, |point| point as isize - first as isize)
        };
        (first, [to(1, -1), to(2, -1)], [to(1, 1), to(2, 1)])
    })
}

/// The greatest difference between `a` and `b` that is below `limit`.
#[inline(always)]
fn steepest<T: Real>(a: &[T], b: &[T], limit: f64) -> f64 {
    // Positive numbers are ordered as their bits are, and that maximum vectorises.
    let bits = |difference: f64| if difference < limit { difference.to_bits() as i64 } else { 0 };
    f64::from_bits(a.iter().zip(b).map(|(a, b)| bits((a.wide() - b.wide()).abs())).fold(0, i64::max) as u64)
}

/// Whether each tile may have a missed node, after the drift from `u` to `next`.
pub(super) fn tiles<T: Real>(
    tiling: &Tiling,
    u: &[T],
    next: &[T],
    jump_threshold: f64,
    sight: Option<&Sight>,
) -> Vec<bool> {
    let axes = &tiling.grid.axes;
    let width = axes[0].points;
    let across = tiling.tiles.width(0);
    let slope_in_band = |band: usize| {
        let mut slope = 0.0f64;
        for (first, _, ahead) in rows(tiling, band) {
            let row = &u[first..first + width];
            slope = slope.max(steepest(row, &row[1..], jump_threshold) / axes[0].spacing());
            for (line, by) in axes[1..].iter().zip(ahead) {
                let beside = &u[first.wrapping_add_signed(by)..];
                slope = slope.max(steepest(row, beside, jump_threshold) / line.spacing());
            }
        }
        slope
    };
    let bands = (0..tiling.tiles.len() / across).into_par_iter();
    let slope = MARGIN
        * bands.map(|band| dispatch!(Level::new(), _simd => slope_in_band(band))).reduce(|| 0.0, f64::max);

    let mut missed = vec![false; tiling.tiles.len()];
    missed.par_chunks_mut(across).enumerate().for_each(|(band, missed)| {
        // For each node of a row, the most that its neighbours allow.
        let mut allowed = vec![0.0; width];
        for (first, behind, ahead) in rows(tiling, band) {
            allowed.fill(f64::MAX);
            let bound = |allowed: &mut [f64], beside: &[T], axis: usize| {
                let rise = slope * axes[axis].spacing();
                for (allowed, beside) in allowed.iter_mut().zip(beside) {
                    let bound = beside.wide() + rise + ROUNDINGS * T::EPSILON * beside.wide().abs();
                    *allowed = if bound < *allowed { bound } else { *allowed };
                }
            };
            let row = &next[first..first + width];
            bound(&mut allowed, &row[1..], 0);
            bound(&mut allowed[1..], row, 0);
            for axis in 1..axes.len() {
                for by in [behind[axis - 1], ahead[axis - 1]] {
                    bound(&mut allowed, &next[first.wrapping_add_signed(by)..], axis);
                }
            }
            for x in (0..width).filter(|&x| row[x].wide() > allowed[x]) {
                let is_free = sight.is_none_or(|sight| sight.clearance(first + x) > 0);
                missed[x / LANES] |= is_free && (row[x] < T::INFINITY || u[first + x] < T::INFINITY);
            }
        }
    });
    missed
}
