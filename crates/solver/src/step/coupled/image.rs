//! The images of the cells of a mesh, and the nodes that they cover.
//!
//! Across a cell, at ξ from −½ to ½ along each axis, the end of a path is nearly centre + Jξ. A node x
//! is covered if ξ = J⁻¹(x − centre) is in the cell, give or take what the twist of the image can add. It
//! is then offered the momentum at ξ. Four cells are taken at once.

use fearless_simd::{f64x4, mask64x4, prelude::*};

use super::mesh::Mesh;
use super::offers::Offers;
use crate::step::storage::Storage;

/// Images are moved back by this many cells, so that a node on the edge between two is in only one.
const NUDGE: [f64; 3] = [1.0e-7, 1.3e-7, 1.7e-7];

#[derive(Clone, Copy)]
pub(super) struct Image<S: Simd, const D: usize> {
    pub centre: [f64x4<S>; D],
    /// Half the width along each axis.
    pub extent: [f64x4<S>; D],
    /// `jacobian[i][j]` is the slope along axis `j` of component `i` of the end.
    pub jacobian: [[f64x4<S>; D]; D],
    /// The momentum at the centre, and its slopes in the same order.
    pub momentum: [f64x4<S>; D],
    pub slopes: [[f64x4<S>; D]; D],
    /// J⁻¹ is `adjugate` times `scale`. A covered node has each component of adjugate·(x − centre) within `limit`.
    adjugate: [[f64x4<S>; D]; D],
    scale: f64x4<S>,
    limit: [f64x4<S>; D],
    /// The sum over the axes of how much longer the image is than the cell.
    pub divergence: f64x4<S>,
    /// Whether the image is not turned inside out. Paths that have crossed cannot be the best.
    pub is_upright: mask64x4<S>,
    /// Whether the image is so thin that it may fold over. `scale` is then less than it should be.
    may_fold: mask64x4<S>,
}

/// The values at the corners of a cell as a multilinear function of ξ. Entry `m` is the coefficient of the
/// product of the ξᵢ whose bits are set in `m`.
#[inline(always)]
fn multilinear<S: Simd, const D: usize>(simd: S, mesh: &Mesh<D>, values: &[f64], at: usize) -> [f64x4<S>; 8] {
    let mut terms = [f64x4::splat(simd, 0.0); 8];
    for (corner, term) in terms.iter_mut().enumerate().take(1 << D) {
        *term = f64x4::from_slice(simd, &values[at + mesh.corner(corner)..][..4]);
    }
    for axis in 0..D {
        for corner in 0..1 << D {
            if corner >> axis & 1 == 0 {
                let low = terms[corner];
                let high = terms[corner | 1 << axis];
                terms[corner] = (low + high) * 0.5;
                terms[corner | 1 << axis] = high - low;
            }
        }
    }
    terms
}

/// The entries of a multilinear function that multiply more than one of the ξᵢ.
#[inline(always)]
fn twisting_terms(dimension: usize) -> &'static [usize] {
    if dimension == 2 { &[0b11] } else { &[0b011, 0b101, 0b110, 0b111] }
}

#[inline(always)]
fn dot<S: Simd, const D: usize>(a: &[f64x4<S>; D], b: &[f64x4<S>; D]) -> f64x4<S> {
    let mut sum = a[0] * b[0];
    for axis in 1..D {
        sum += a[axis] * b[axis];
    }
    sum
}

/// The minor of `matrix` without one row and one column, with its sign.
#[inline(always)]
fn cofactor<S: Simd, const D: usize>(matrix: &[[f64x4<S>; D]; D], row: usize, column: usize) -> f64x4<S> {
    let entry = |down: usize, across: usize| matrix[(row + down) % D][(column + across) % D];
    match D {
        2 if row == column => entry(1, 1),
        2 => -entry(1, 1),
        _ => entry(1, 1) * entry(2, 2) - entry(1, 2) * entry(2, 1),
    }
}

impl<S: Simd, const D: usize> Image<S, D> {
    /// The images of four cells in a row. The first is at `at` in the arrays, and has the low corner `cell`.
    #[inline(always)]
    pub fn new(simd: S, mesh: &Mesh<D>, at: usize, cell: &[isize; 6]) -> Self {
        let zero = f64x4::splat(simd, 0.0);
        let mut image = Self {
            centre: [zero; D],
            extent: [zero; D],
            jacobian: [[zero; D]; D],
            momentum: [zero; D],
            slopes: [[zero; D]; D],
            adjugate: [[zero; D]; D],
            scale: zero,
            limit: [zero; D],
            divergence: zero,
            is_upright: mask64x4::splat(simd, true),
            may_fold: mask64x4::splat(simd, false),
        };
        // The most that each product of two or more of the ξᵢ adds to the end.
        let mut twists = [[zero; D]; 8];
        for axis in 0..D {
            let moved = multilinear(simd, mesh, &mesh.displacement[axis], at);
            let momentum = multilinear(simd, mesh, &mesh.momentum[axis], at);
            for &term in twisting_terms(D) {
                twists[term][axis] = moved[term] * (1.0 / f64::from(1 << term.count_ones()));
                image.extent[axis] += twists[term][axis].abs();
            }
            image.centre[axis] = moved[0] + (cell[axis] as f64 + (0.5 - NUDGE[axis]));
            image.momentum[axis] = momentum[0];
            image.divergence += moved[1 << axis];
            for along in 0..D {
                image.jacobian[axis][along] =
                    if along == axis { moved[1 << along] + 1.0 } else { moved[1 << along] };
                image.slopes[axis][along] = momentum[1 << along];
                image.extent[axis] += image.jacobian[axis][along].abs() * 0.5;
            }
        }
        image.centre[0] += f64x4::from_slice(simd, &[0.0, 1.0, 2.0, 3.0]);

        let mut determinant = zero;
        let mut fold = zero;
        for axis in 0..D {
            for along in 0..D {
                image.adjugate[axis][along] = cofactor(&image.jacobian, along, axis);
            }
            for &term in twisting_terms(D) {
                image.limit[axis] += dot(&image.adjugate[axis], &twists[term]).abs();
            }
            determinant += image.jacobian[0][axis] * image.adjugate[axis][0];
            // The most that the twist changes the determinant within the cell.
            fold += image.limit[axis] * 4.0;
        }
        for limit in &mut image.limit {
            *limit += determinant.abs() * 0.5;
        }
        image.scale = f64x4::splat(simd, 1.0) / determinant.max(fold).max(f64::MIN_POSITIVE);
        image.may_fold = determinant.simd_lt(fold);
        image.is_upright = determinant.simd_ge(-fold) & image.divergence.simd_ge(-(D as f64));
        image
    }

    /// The image of the first of the four cells, in every lane.
    #[inline(always)]
    pub fn first(&self) -> Self {
        let mut one = *self;
        let matrices = [&mut one.jacobian, &mut one.slopes, &mut one.adjugate].into_iter().flatten();
        let vectors = [&mut one.centre, &mut one.extent, &mut one.momentum, &mut one.limit];
        for values in matrices.chain(vectors).flatten().chain([&mut one.scale, &mut one.divergence]) {
            *values = f64x4::splat(values.simd, values[0]);
        }
        one.may_fold = mask64x4::splat(self.scale.simd, self.may_fold.to_bitmask() & 1 == 1);
        one
    }

    /// Moves `place` by one step of steepest descent towards the path that ends at `from_centre`. Across a
    /// thin image any place will do, and this finds the right one along it.
    #[inline(always)]
    fn descend(&self, place: &mut [f64x4<S>; D], from_centre: &[f64x4<S>; D]) {
        let mut miss = *from_centre;
        let mut size = f64x4::splat(self.scale.simd, f64::MIN_POSITIVE);
        for (miss, row) in miss.iter_mut().zip(&self.jacobian) {
            *miss -= dot(row, place);
            size += dot(row, row);
        }
        for (along, place) in place.iter_mut().enumerate() {
            let mut column = miss;
            for (entry, row) in column.iter_mut().zip(&self.jacobian) {
                *entry = row[along];
            }
            *place = self.may_fold.select((*place + dot(&column, &miss) / size).max(-1.0).min(1.0), *place);
        }
    }

    /// Offers each `wanted` node that its image covers the momentum at that place in the image.
    #[inline(always)]
    pub fn cover<T: Storage>(
        &self,
        nodes: [f64x4<S>; D],
        mut wanted: mask64x4<S>,
        offers: &mut Offers<'_, T, D>,
    ) {
        let mut from_centre = nodes;
        for (offset, &centre) in from_centre.iter_mut().zip(&self.centre) {
            *offset -= centre;
        }
        let mut place = nodes;
        for (axis, place) in place.iter_mut().enumerate() {
            let along = dot(&self.adjugate[axis], &from_centre);
            wanted &= along.abs().simd_le(self.limit[axis]);
            *place = (along * self.scale).max(-1.0).min(1.0);
        }
        if (wanted & self.may_fold).any_true() {
            self.descend(&mut place, &from_centre);
        }
        let mut momentum = self.momentum;
        for (p, slopes) in momentum.iter_mut().zip(&self.slopes) {
            *p += dot(slopes, &place);
        }
        offers.push_lanes(nodes, momentum, wanted);
    }

    /// For the image of a single cell: the range of x that it may cover on the row through `node`.
    pub fn span(&self, node: &[isize; 6]) -> (f64, f64) {
        let mut span = (f64::NEG_INFINITY, f64::INFINITY);
        for (row, limit) in self.adjugate.iter().zip(&self.limit) {
            let rest: f64 =
                (1..D).map(|axis| row[axis][0] * (node[axis] as f64 - self.centre[axis][0])).sum();
            let ends = [-limit[0], limit[0]].map(|end| self.centre[0][0] + (end - rest) / row[0][0]);
            if !(ends[0].is_nan() || ends[1].is_nan()) {
                span = (span.0.max(ends[0].min(ends[1])), span.1.min(ends[0].max(ends[1])));
            }
        }
        span
    }
}
