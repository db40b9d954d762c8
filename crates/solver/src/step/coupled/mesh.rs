//! A patch of nodes, each with the momentum of the path that leaves it and the place where that path ends.

use fearless_simd::{f64x4, prelude::*};
use weakkam_kernel::Real;

use crate::problem::cost::Cost;
use crate::problem::grid::Grid;
use crate::problem::region::Region;

/// The nodes on each side that a gradient looks at.
pub(super) const HALO: isize = 2;
/// Room for a vector that starts at the last value.
const PADDING: usize = 4;
/// A node is beside a kink if its second difference is this many times that of a neighbour.
const CONCAVE_KINK: f64 = 2.0;
const CONVEX_KINK: f64 = 4.0;
/// The cells by which the paths from an open end are pushed outwards, so that the nodes on it are covered.
pub(super) const OVERHANG: f64 = 1e-6;

pub(super) struct Mesh<const D: usize> {
    /// The nodes of the patch. On a periodic axis the last may be one past the end.
    pub nodes: Region,
    pub strides: [usize; D],
    pub u: Vec<f64>,
    /// ∇u + P.
    pub momentum: [Vec<f64>; D],
    /// Where each path ends, in cells from its place in `nodes`.
    pub displacement: [Vec<f64>; D],
    /// u plus the cost of the path.
    pub value: Vec<f64>,
    /// By how much the momentum leaps up at a convex kink; 0 elsewhere.
    pub kink: Vec<f64>,
    /// The most that a momentum changes over a cell on the smoother side of each node.
    pub bend: Vec<f64>,
    /// For a fan: the axis across its open end, and the node of that end. All its paths really start there.
    pub fan: Option<(usize, isize)>,
    /// u on the nodes and their halo; NaN past an open end.
    around: Vec<f64>,
}

/// At the middle one of five values: the slope per cell, the size of a convex kink, and the second difference
/// on the smoother side. The slope is centred, except beside a concave kink, a jump or an end, where it is taken
/// from the smoother side.
#[inline(always)]
fn slope<S: Simd>(u: [f64x4<S>; 5], jump_threshold: f64) -> [f64x4<S>; 3] {
    let splat = |value: f64| f64x4::splat(u[0].simd, value);
    let known = |value: f64x4<S>, otherwise: f64x4<S>| value.is_nan().select(otherwise, value);
    let rise = |from: usize| {
        let rise = u[from + 1] - u[from];
        rise.abs().simd_lt(jump_threshold).select(rise, splat(f64::NAN))
    };
    let left = rise(1);
    let right = rise(2);
    let before = left - rise(0);
    let here = right - left;
    let after = rise(3) - right;
    let rough_before = known(before.abs(), splat(f64::INFINITY));
    let rough_after = known(after.abs(), splat(f64::INFINITY));
    let smoother = rough_before.min(rough_after);

    let from_left = left + known(before, splat(0.0)) * 0.5;
    let from_right = right - known(after, splat(0.0)) * 0.5;
    let one_sided = rough_before.simd_lt(rough_after).select(from_left, known(from_right, from_left));
    let slope = here.simd_ge(smoother * -CONCAVE_KINK).select((left + right) * 0.5, one_sided);
    let is_convex_kink = here.simd_gt(smoother * CONVEX_KINK) & !here.simd_lt(before) & !here.simd_lt(after);
    [known(slope, splat(0.0)), is_convex_kink.select(here, splat(0.0)), smoother]
}

impl<const D: usize> Mesh<D> {
    pub fn new() -> Self {
        Self {
            nodes: Region::point([0; 6]),
            strides: [0; D],
            u: Vec::new(),
            momentum: std::array::from_fn(|_| Vec::new()),
            displacement: std::array::from_fn(|_| Vec::new()),
            value: Vec::new(),
            kink: Vec::new(),
            bend: Vec::new(),
            fan: None,
            around: Vec::new(),
        }
    }

    /// Makes room for `nodes`.
    pub fn reshape(&mut self, nodes: Region) {
        self.nodes = nodes;
        self.strides = std::array::from_fn(|axis| nodes.strides()[axis] as usize);
        let single = [&mut self.u, &mut self.value, &mut self.kink, &mut self.bend];
        for values in single.into_iter().chain(&mut self.momentum).chain(&mut self.displacement) {
            values.resize(nodes.len() + PADDING, 0.0);
        }
    }

    /// How far each corner of a cell is from its first in the arrays. Bit `i` of a corner is its side along axis `i`.
    #[inline(always)]
    pub fn corner(&self, corner: usize) -> usize {
        (0..D).map(|axis| (corner >> axis & 1) * self.strides[axis]).sum()
    }

    /// The greatest of `values` at the corners of each of four cells in a row.
    #[inline(always)]
    pub fn greatest_at_corners<S: Simd>(&self, simd: S, values: &[f64], at: usize) -> f64x4<S> {
        let mut greatest = f64x4::from_slice(simd, &values[at..at + 4]);
        for corner in 1..1 << D {
            greatest = greatest.max(f64x4::from_slice(simd, &values[at + self.corner(corner)..][..4]));
        }
        greatest
    }

    /// Copies u on `region` from the whole field.
    fn gather<T: Real>(&mut self, grid: &Grid, u: &[T], region: &Region) {
        let width = region.width(0);
        let line = grid.axes[0];
        let inner = region.low[0].max(0)..(region.high[0] + 1).min(line.points as isize);
        self.around.resize(region.len() + PADDING, 0.0);
        for (row, values) in region.rows().zip(self.around.chunks_exact_mut(width)) {
            let Some(first) = grid.point(&[0, row[1], row[2]]) else {
                values.fill(f64::NAN);
                continue;
            };
            let from = &u[first..first + line.points];
            let within = values[(inner.start - row[0]) as usize..].iter_mut();
            within.zip(&from[inner.start as usize..inner.end as usize]).for_each(|(to, u)| *to = u.wide());
            for node in (row[0]..inner.start).chain(inner.end..=region.high[0]) {
                values[(node - row[0]) as usize] = line.node(node).map_or(f64::NAN, |node| from[node].wide());
            }
        }
    }

    /// Takes `nodes` of the field `u`, and finds their momenta.
    #[inline(always)]
    pub fn load<S: Simd, T: Real>(
        &mut self,
        simd: S,
        grid: &Grid,
        cost: &Cost,
        u: &[T],
        nodes: Region,
        jump_threshold: f64,
    ) {
        let region = Region::new(D, |axis| (nodes.low[axis] - HALO, nodes.high[axis] + HALO));
        let strides = region.strides();
        self.gather(grid, u, &region);
        self.reshape(nodes);
        let width = nodes.width(0);
        let zero = f64x4::splat(simd, 0.0);
        let per_cell: [f64; D] = std::array::from_fn(|axis| 1.0 / cost.spacing[axis]);
        for (index, row) in nodes.rows().enumerate() {
            let first = region.place(&strides, &row);
            // The last vector runs into the next row, which is written later.
            for x in (0..width).step_by(4) {
                let load = |by: isize| {
                    f64x4::from_slice(simd, &self.around[(first + x).wrapping_add_signed(by)..][..4])
                };
                let at = index * width + x;
                let here = load(0);
                let rounding = here.abs() * (4.0 * T::EPSILON);
                let mut kink = zero;
                let mut bend = zero;
                for axis in 0..D {
                    let by = strides[axis];
                    let [slope, leap, smoother] =
                        slope([load(-2 * by), load(-by), here, load(by), load(2 * by)], jump_threshold);
                    let momentum = slope * per_cell[axis] + cost.shift[axis];
                    // On flat data the direction of a momentum would be noise, and for K = |p| that of its path too.
                    let is_noise = momentum.abs().simd_le(rounding * per_cell[axis]) & here.is_finite();
                    is_noise.select(zero, momentum).store_slice(&mut self.momentum[axis][at..at + 4]);
                    kink = kink.max(leap * per_cell[axis]);
                    bend = bend.max(smoother.is_finite().select(smoother * per_cell[axis], zero));
                }
                here.store_slice(&mut self.u[at..at + 4]);
                kink.store_slice(&mut self.kink[at..at + 4]);
                bend.store_slice(&mut self.bend[at..at + 4]);
            }
        }
    }

    /// Follows the path from each node.
    #[inline(always)]
    pub fn launch(&mut self, cost: &Cost) {
        let len = self.nodes.len();
        cost.paths(&self.momentum, len, &mut self.displacement, &mut self.value);
        self.value[..len].iter_mut().zip(&self.u).for_each(|(value, u)| *value += u);
    }

    /// The places in the arrays of the nodes at `node` along `axis`.
    pub fn layer(&self, axis: usize, node: isize) -> impl Iterator<Item = usize> + use<D> {
        let nodes = self.nodes;
        let strides = nodes.strides();
        let mut layer = nodes;
        layer.low[axis] = node.max(nodes.low[axis]);
        layer.high[axis] = node.min(nodes.high[axis]);
        layer.cells().map(move |node| nodes.place(&strides, &node))
    }

    /// Pushes the paths from the open ends outwards by [`OVERHANG`].
    pub fn overhang(&mut self, grid: &Grid) {
        for end in grid.open_ends() {
            if self.fan.is_none_or(|(axis, _)| axis != end.axis) {
                for at in self.layer(end.axis, end.node) {
                    self.displacement[end.axis][at] -= end.inward * OVERHANG;
                }
            }
        }
    }
}
