//! The drift by characteristics, in two or three dimensions.
//!
//! ```text
//! for each node y:    p = ∇u(y) + P, and its path ends at y + τ·∇K(p)
//! for each cell:      for each node x in its image, interpolate p between the corners
//!                     next(x) = min(next(x), u(x − τ·∇K(p)) + τ·((p − P)·∇K(p) − K(p)))
//! ```
//!
//! The images of neighbours join, so every node is covered. Where a cell's momenta say too little of its
//! paths, as at a convex kink or beside a wall, it is marked, and the caller drifts its nodes on the grid.

use fearless_simd::{Level, dispatch, f64x4, mask64x4, prelude::*};
use rayon::prelude::*;

use super::fan::Fan;
use super::image::Image;
use super::mesh::Mesh;
use super::offers::{Offers, Scene, TURNED_DEPTH};
use crate::problem::grid::OpenEnd;
use crate::problem::region::{Cells, Region};
use crate::problem::vector::largest;
use crate::step::storage::Storage;

/// An image that reaches further than this many cells from its centre is looked at by itself.
const WIDE: f64 = 1.5;
/// The place in a wide cell whose path is held against the image. It is off the centre, where symmetry
/// could hide a miss.
const PROBE: [f64; 3] = [0.19, -0.13, 0.11];
/// A cell is marked if the probe's path misses its image by more than this many cells.
const SMALL_MISS: f64 = 0.5;
/// A cell makes no offers of its own if the probe's path misses by more than this many cells.
const LARGE_MISS: f64 = 1.5;
/// A convex kink matters only if its cell grows by this many cells in a drift.
const OPENING: f64 = 0.3;
/// A convex kink matters only if it makes up this share of the change of momentum across its cell.
const KINK_SHARE: f64 = 0.25;
/// A cell that holds a shock shrinks by more than this share of how far it moves.
const SHRINKING: f64 = 0.1;
/// Across a cell that holds a shock, the momentum falls this many times as much as it changes beside the cell.
const SHOCK_FALL: f64 = 2.0;

/// The bounds within which a path can be the best.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    /// The displacements that it can have.
    pub window: Region,
    /// The most that u plus its cost can be.
    pub ceiling: f64,
    /// The most that u can be at the nodes around its start.
    pub highest_source: f64,
}

/// Makes every offer of the characteristics of `scene`.
pub(super) fn drift<T: Storage>(scene: Scene<'_, T>, bounds: Bounds) {
    match scene.grid.dimension() {
        2 => drift_in::<T, 2>(scene, bounds, [64, 16]),
        3 => drift_in::<T, 3>(scene, bounds, [32, 8, 8]),
        _ => unreachable!("the plan follows characteristics in two and three dimensions only"),
    }
}

/// Makes the offers in `D` dimensions, one task for each patch of up to `patch` cells.
fn drift_in<T: Storage, const D: usize>(scene: Scene<'_, T>, bounds: Bounds, patch: [isize; D]) {
    let cells = |axis: usize| scene.grid.axes[axis].cells() as isize;
    let patches = Region::new(D, |axis| (0, (cells(axis) - 1) / patch[axis]));
    let start = || (Task::<T, D> { offers: Offers::new(scene), bounds }, Mesh::new(), Mesh::new());
    (0..patches.len()).into_par_iter().for_each_init(start, |(task, mesh, fan), place| {
        let number = patches.at(place);
        let nodes = Region::new(D, |axis| {
            (number[axis] * patch[axis], ((number[axis] + 1) * patch[axis]).min(cells(axis)))
        });
        dispatch!(Level::new(), simd => task.patch(simd, nodes, mesh, fan));
    });
}

/// The node at `corner` of the cell whose low corner is `cell`.
fn corner_of(cell: &Cells, corner: usize) -> Cells {
    std::array::from_fn(|axis| cell[axis] + (corner >> axis & 1) as isize)
}

/// The lanes that are set in `mask`.
#[inline(always)]
fn lanes<S: Simd>(mask: mask64x4<S>) -> impl Iterator<Item = usize> {
    let bits = mask.to_bitmask();
    (0..4).filter(move |lane| bits >> lane & 1 == 1)
}

struct Task<'a, T: Storage, const D: usize> {
    offers: Offers<'a, T, D>,
    bounds: Bounds,
}

impl<T: Storage, const D: usize> Task<'_, T, D> {
    #[inline(always)]
    fn patch<S: Simd>(&mut self, simd: S, nodes: Region, mesh: &mut Mesh<D>, part: &mut Mesh<D>) {
        let Scene { grid, cost, u, jump_threshold, marks, .. } = self.offers.scene;
        mesh.load(simd, grid, cost, u, nodes, jump_threshold);
        let lowest =
            mesh.u[..nodes.len()].iter().fold(f64::INFINITY, |least, &u| if u < least { u } else { least });
        if lowest == f64::INFINITY || lowest > self.bounds.highest_source {
            return;
        }
        mesh.launch(cost);
        mesh.overhang(grid);
        self.cover(simd, mesh);
        for end in grid.open_ends() {
            let Some(fan) = Fan::new(cost, mesh, end, grid.axes[end.axis].cells()) else { continue };
            for first in fan.parts() {
                fan.fill(first, part);
                part.overhang(grid);
                self.cover(simd, part);
            }
            // Where two ends meet, paths fan out across both.
            for other in grid.open_ends().filter(|other| other.axis != end.axis) {
                let on_both =
                    mesh.layer(other.axis, other.node).filter(|&at| nodes.at(at)[end.axis] == end.node);
                on_both.filter(|&at| fan.inflow(at) > 0.0).for_each(|at| marks.mark(&nodes.at(at)));
            }
        }
        self.offers.flush(simd);
    }

    /// Marks the place where the paths of a cell of `mesh` start. For a fan, that is on its open end.
    fn mark(&self, mesh: &Mesh<D>, mut cell: Cells) {
        if let Some((axis, end)) = mesh.fan {
            cell[axis] = end;
        }
        self.offers.scene.marks.mark(&cell);
    }

    #[inline(never)]
    fn cover<S: Simd>(&mut self, simd: S, mesh: &Mesh<D>) {
        let cells = Region::new(D, |axis| (mesh.nodes.low[axis], mesh.nodes.high[axis] - 1));
        let strides = mesh.nodes.strides();
        let width = cells.width(0);
        simd.vectorize(
            #[inline(always)]
            || {
                for row in cells.rows() {
                    let first = mesh.nodes.place(&strides, &row);
                    for x in (0..width).step_by(4) {
                        let mut cell = row;
                        cell[0] += x as isize;
                        let exists =
                            f64x4::from_slice(simd, &[0.0, 1.0, 2.0, 3.0]).simd_lt((width - x) as f64);
                        self.cover_four(simd, mesh, first + x, cell, exists);
                    }
                }
            },
        );
    }

    /// Whether each of four cells has neither +inf nor a jump.
    #[inline(always)]
    fn are_whole<S: Simd>(&self, simd: S, mesh: &Mesh<D>, at: usize) -> mask64x4<S> {
        let u = |corner: usize| f64x4::from_slice(simd, &mesh.u[at + mesh.corner(corner)..][..4]);
        let mut are_whole = mask64x4::splat(simd, true);
        for corner in 0..1 << D {
            for axis in (0..D).filter(|axis| corner >> axis & 1 == 0) {
                are_whole &=
                    (u(corner | 1 << axis) - u(corner)).abs().simd_lt(self.offers.scene.jump_threshold);
            }
        }
        are_whole
    }

    /// Makes the offers of those of four cells in a row that `exist`.
    #[inline(always)]
    fn cover_four<S: Simd>(&mut self, simd: S, mesh: &Mesh<D>, at: usize, cell: Cells, exist: mask64x4<S>) {
        let in_lane = |lane: usize| {
            let mut own = cell;
            own[0] += lane as isize;
            own
        };
        let mut whole = exist;
        if self.offers.scene.is_broken {
            whole &= self.are_whole(simd, mesh, at);
            lanes(exist & !whole).for_each(|lane| self.at_a_break(simd, mesh, at + lane, in_lane(lane)));
            if !whole.any_true() {
                return;
            }
        }
        let image = Image::new(simd, mesh, at, &cell);
        let zero = f64x4::splat(simd, 0.0);
        let mut extent = zero;
        let mut moved = zero;
        for axis in 0..D {
            extent = extent.max(image.extent[axis]);
            moved = moved.max(f64x4::from_slice(simd, &mesh.displacement[axis][at..at + 4]).abs());
        }
        let opens = whole & image.divergence.simd_gt(OPENING);
        let shrinks = whole & image.divergence.simd_lt(moved * -SHRINKING);
        let is_narrow = extent.simd_le(WIDE);
        let is_wide = whole & image.is_upright & !is_narrow;
        if (opens | shrinks | is_wide).any_true() {
            lanes(opens & has_kink(simd, mesh, at, &image)).for_each(|lane| self.mark(mesh, in_lane(lane)));
            for lane in lanes(shrinks & has_shock(simd, mesh, at, &image)).filter(|_| mesh.fan.is_none()) {
                self.across_a_shock(simd, mesh, at + lane, in_lane(lane));
            }
            for lane in lanes(is_wide) {
                self.cover_wide(simd, mesh, at + lane, in_lane(lane));
            }
        }

        let mut wanted = whole & image.is_upright & is_narrow;
        let mut low = image.centre;
        let mut high = image.centre;
        for (axis, line) in self.offers.scene.grid.axes[..D].iter().enumerate() {
            low[axis] = (low[axis] - image.extent[axis]).ceil();
            high[axis] += image.extent[axis];
            if !line.is_periodic() {
                low[axis] = low[axis].max(0.0);
                high[axis] = high[axis].min(line.cells() as f64);
            }
            wanted &= low[axis].simd_le(high[axis]);
        }
        // An odometer over the nodes in the boxes around the images, as far as the largest box goes.
        let mut nodes = low;
        let mut in_box = wanted;
        while in_box.any_true() {
            image.cover(nodes, in_box, &mut self.offers);
            for axis in 0..D {
                nodes[axis] += 1.0;
                in_box = wanted;
                for later in axis..D {
                    in_box &= nodes[later].simd_le(high[later]);
                }
                if in_box.any_true() {
                    break;
                }
                nodes[axis] = low[axis];
            }
        }
    }

    /// A cell with +inf or a jump has no image. Its corners try their own momenta, and sliding along the break.
    #[inline(never)]
    fn at_a_break<S: Simd>(&mut self, simd: S, mesh: &Mesh<D>, at: usize, cell: Cells) {
        let finite = || (0..1 << D).filter(|&corner| mesh.u[at + mesh.corner(corner)].is_finite());
        if finite().next().is_none() {
            return;
        }
        self.mark(mesh, cell);
        for corner in finite().filter(|_| mesh.fan.is_none()) {
            for blocked in 0..=D {
                let own = |axis: usize| {
                    if axis == blocked { 0.0 } else { mesh.momentum[axis][at + mesh.corner(corner)] }
                };
                self.offers.push(simd, &corner_of(&cell, corner), std::array::from_fn(own));
            }
        }
    }

    /// The paths from the corners of a shock's cell leave out the part of it between them and the shock. That
    /// would hold the shock back wherever it is about as fast as they are, as in short steps or at the rim of a
    /// plateau. So the cell also moves as a whole, with its mean slope.
    #[inline(never)]
    fn across_a_shock<S: Simd>(&mut self, simd: S, mesh: &Mesh<D>, at: usize, cell: Cells) {
        let Scene { grid, cost, .. } = self.offers.scene;
        let corners = f64::from(1 << D);
        let momentum: [f64; D] = std::array::from_fn(|axis| {
            let signed =
                |corner: usize| (2.0 * (corner >> axis & 1) as f64 - 1.0) * mesh.u[at + mesh.corner(corner)];
            (0..1 << D).map(signed).sum::<f64>() / (0.5 * corners * cost.spacing[axis]) + cost.shift[axis]
        });
        let moved = cost.displacement(&momentum);
        let landing = |axis: usize| cell[axis].saturating_add(moved[axis].round() as isize);
        let mut nodes = Region::new(D, |axis| (landing(axis), landing(axis).saturating_add(1)));
        // A cell that leaves an open end inwards also fans out along that end.
        let reach = largest(&moved).ceil() as isize;
        let is_left = |end: &OpenEnd| {
            (cell[end.axis]..=cell[end.axis] + 1).contains(&end.node) && end.inward * moved[end.axis] > 0.0
        };
        if largest(&moved) <= TURNED_DEPTH && grid.open_ends().any(|end| is_left(&end)) {
            nodes = Region::new(D, |axis| (cell[axis] - 2 * reach, cell[axis] + 1 + 2 * reach));
        }
        nodes.cells().for_each(|node| self.offers.push(simd, &node, momentum));
    }

    /// By how many cells the path from a place in the cell ends away from where `image` has it.
    fn miss<S: Simd>(&self, mesh: &Mesh<D>, cell: &Cells, image: &Image<S, D>) -> f64 {
        let at_probe = |centre: f64x4<S>, slopes: &[f64x4<S>; D]| {
            centre[0] + slopes.iter().zip(PROBE).map(|(slope, place)| slope[0] * place).sum::<f64>()
        };
        let momentum: [f64; D] =
            std::array::from_fn(|axis| at_probe(image.momentum[axis], &image.slopes[axis]));
        let moved = self.offers.scene.cost.displacement(&momentum);
        let miss: [f64; D] = std::array::from_fn(|axis| {
            let start = match mesh.fan {
                Some((across, end)) if across == axis => end as f64,
                _ => cell[axis] as f64 + 0.5 + PROBE[axis],
            };
            start + moved[axis] - at_probe(image.centre[axis], &image.jacobian[axis])
        });
        largest(&miss)
    }

    /// Makes the offers of a cell whose image is wide, row by row.
    #[inline(never)]
    fn cover_wide<S: Simd>(&mut self, simd: S, mesh: &Mesh<D>, at: usize, cell: Cells) {
        simd.vectorize(
            #[inline(always)]
            || {
                let Scene { grid, cost, .. } = self.offers.scene;
                let image = Image::new(simd, mesh, at, &cell).first();
                // Within the cell, u plus the cost sags below its corners by about an eighth of these products.
                let products = (0..D).flat_map(|axis| (0..D).map(move |along| (axis, along)));
                let sag = products
                    .map(|(i, j)| (image.slopes[i][j][0] * image.jacobian[i][j][0]).abs() * cost.spacing[i]);
                let least = (0..1 << D)
                    .map(|corner| mesh.value[at + mesh.corner(corner)])
                    .fold(f64::INFINITY, f64::min);
                if least - 0.5 * sag.sum::<f64>() > self.bounds.ceiling {
                    return;
                }
                let miss = self.miss(mesh, &cell, &image);
                let is_astray = !miss.le(&LARGE_MISS);
                if is_astray || miss > SMALL_MISS {
                    self.mark(mesh, cell);
                }
                if is_astray {
                    return;
                }
                let window = &self.bounds.window;
                let covered = Region::new(D, |axis| {
                    let [centre, extent] = [image.centre[axis][0], image.extent[axis][0]];
                    let mut first = cell[axis] + window.low[axis];
                    let mut last = cell[axis] + 1 + window.high[axis];
                    if !grid.axes[axis].is_periodic() {
                        first = first.max(0);
                        last = last.min(grid.axes[axis].cells() as isize);
                    }
                    (
                        ((centre - extent).ceil() as isize).max(first),
                        ((centre + extent).floor() as isize).min(last),
                    )
                });
                for row in covered.rows() {
                    let (low, high) = image.span(&row);
                    let last = high.min(covered.high[0] as f64);
                    let mut nodes: [_; D] = std::array::from_fn(|axis| f64x4::splat(simd, row[axis] as f64));
                    nodes[0] = f64x4::from_slice(simd, &[0.0, 1.0, 2.0, 3.0]) + low.ceil().max(row[0] as f64);
                    while nodes[0][0] <= last {
                        image.cover(nodes, nodes[0].simd_le(last), &mut self.offers);
                        nodes[0] += 4.0;
                    }
                }
            },
        );
    }
}

/// Whether a convex kink at a corner of each of four cells accounts for much of the spread of its momenta.
#[inline(always)]
fn has_kink<S: Simd, const D: usize>(simd: S, mesh: &Mesh<D>, at: usize, image: &Image<S, D>) -> mask64x4<S> {
    let mut spread = f64x4::splat(simd, 0.0);
    for slope in image.slopes.iter().flatten() {
        spread = spread.max(slope.abs());
    }
    mesh.greatest_at_corners(simd, &mesh.kink, at).simd_gt(spread * KINK_SHARE)
}

/// Whether the momentum falls across each of four cells far more than it changes beside them.
#[inline(always)]
fn has_shock<S: Simd, const D: usize>(
    simd: S,
    mesh: &Mesh<D>,
    at: usize,
    image: &Image<S, D>,
) -> mask64x4<S> {
    let mut fall = f64x4::splat(simd, 0.0);
    for axis in 0..D {
        fall = fall.max(-image.slopes[axis][axis]);
    }
    fall.simd_gt(mesh.greatest_at_corners(simd, &mesh.bend, at) * SHOCK_FALL)
}
