//! Straight paths through passages that are too narrow for sweeps.
//!
//! A sweep moves a path along one axis after another, so it needs room for the corner. In and near a narrow
//! passage, a node is therefore also offered the paths that come straight along some short lattice directions:
//!
//! ```text
//! for each direction e:   follow x − e, x − 2e, … for as long as each link is clear
//!                         next(x) = min(next(x), the least over real s of u(x − s·e) + k(s·e))
//! ```

use rayon::prelude::*;
use weakkam_kernel::Real;

use crate::plan::data::Plan;
use crate::plan::survey::ways::CELLS_IN_A_DRIFT;
use crate::problem::cost::real;
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;
use crate::problem::motion::Motion;
use crate::problem::region::{Cells, Region};
use crate::problem::sight::Sight;
use crate::problem::vector::dot;
use crate::problem::walls::Mask;

/// The square of the longest direction. On two axes, neighbouring directions then differ by at most 19°.
const LONGEST_DIRECTION: isize = 13;
/// A ray is followed this many times further than the plan foresees.
const REACH: f64 = 2.0;
/// The most links of a ray.
const MOST_LINKS: usize = 30;
/// The places on a link at which k is kept. The first link has more, and denser at its start, for slow paths.
const KNOTS: usize = 8;
const FIRST_KNOTS: usize = 64;

/// The directions off the axes, the shortest first, each followed by its opposite. They are all of those up to
/// some length, and as many as the bits of a `u64` allow.
fn directions(dimension: usize) -> Vec<Cells> {
    let square = |e: &Cells| e.iter().map(|cells| cells * cells).sum::<isize>();
    let is_primitive = |e: &Cells| [2, 3].iter().all(|factor| e.iter().any(|cells| cells % factor != 0));
    let is_forward = |e: &Cells| e.iter().find(|&&cells| cells != 0).is_some_and(|&first| first > 0);
    let mut forward: Vec<_> = Region::new(dimension, |_| (-3, 3))
        .cells()
        .filter(|e| (2..=LONGEST_DIRECTION).contains(&square(e)) && is_primitive(e) && is_forward(e))
        .collect();
    forward.sort_by_key(square);
    if let Some(too_long) = forward.get(u64::BITS as usize / 2).map(square) {
        forward.retain(|e| square(e) < too_long);
    }
    forward.into_iter().flat_map(|e| [e, e.map(|cells| -cells)]).collect()
}

/// The nodes within half a cell of the segment from 0 to `e`. A link that passed nearer to a wall would cut its corner.
fn touched_nodes(e: &Cells) -> Vec<Cells> {
    let along = real(e);
    let is_near = |node: &Cells| {
        let node = real(node);
        dot(&node, &node) - dot(&node, &along).powi(2) / dot(&along, &along) < 0.25
    };
    Region::point([0; 6]).hull(&Region::point(*e)).cells().filter(is_near).collect()
}

/// The links along which paths go straight.
pub(super) struct Passages {
    directions: Vec<Cells>,
    /// How far in memory each direction leads. There are none if an axis is periodic.
    strides: Vec<isize>,
    /// For each node, bit i says that a path can come straight from one `directions[i]` away. Nodes that are far
    /// from any narrow place have no bits.
    links: Vec<u64>,
}

/// The best straight path to a node.
pub(super) struct Offer {
    pub point: usize,
    pub value: f64,
    direction: u8,
    /// How many times its direction the path moves.
    length: f32,
}

impl Passages {
    /// The bytes for each point in the links and the offers, if the whole grid is narrow.
    pub const BYTES_PER_POINT: u64 = 8 + 2 * size_of::<Offer>() as u64;

    /// The passages among `walls`, if there are any. A node is narrow unless a free box that is as wide as a drift
    /// is long holds it.
    pub fn new(grid: &Grid, walls: &Mask) -> Option<Self> {
        let half = CELLS_IN_A_DRIFT as usize / 2;
        let in_a_box = walls.widened(grid, half, true).inverted().widened(grid, half, false);
        let narrow =
            Mask(in_a_box.0.iter().zip(&walls.0).map(|(in_a_box, wall)| !in_a_box & !wall).collect());
        if grid.dimension() == 1 || !narrow.0.contains(&true) {
            return None;
        }
        let near = narrow.widened(grid, half, false);
        let sight = Sight::new(grid, walls);
        let directions = directions(grid.dimension());
        let touched: Vec<_> = directions.iter().map(touched_nodes).collect();
        let links_of = |point: usize| {
            let is_free =
                |cells: &Cells| grid.moved(point, |axis| -cells[axis]).is_some_and(|node| !walls.0[node]);
            let is_clear = |bit: &usize| {
                let back = real(&directions[*bit]).map(|cells| -cells);
                touched[*bit].iter().all(is_free) && sight.is_clear(point, &back[..grid.dimension()])
            };
            (0..directions.len()).filter(is_clear).map(|bit| 1u64 << bit).sum()
        };
        let is_wanted = |point: usize| near.0[point] && !walls.0[point];
        let links = (0..grid.points())
            .into_par_iter()
            .map(|point| if is_wanted(point) { links_of(point) } else { 0 });
        let links = links.collect();
        let stride = |e: &Cells| (0..grid.dimension()).map(|axis| e[axis] * grid.stride(axis) as isize).sum();
        let is_open = !grid.axes.iter().any(|axis| axis.is_periodic());
        Some(Self { links, strides: directions.iter().filter(|_| is_open).map(stride).collect(), directions })
    }

    /// The displacement of the path that makes `offer`.
    pub fn displacement(&self, offer: &Offer) -> [f64; 6] {
        real(&self.directions[usize::from(offer.direction)]).map(|cells| cells * f64::from(offer.length))
    }
}

/// k along one direction.
struct Ray {
    /// k after each whole number of links.
    at_nodes: Vec<f64>,
    links: Vec<Link>,
}

/// k along one link of a ray.
struct Link {
    /// Shares of the link, each with k there. Those at which k is +inf are left out.
    knots: Vec<(f64, f64)>,
    least: f64,
}

/// k along each direction, for drifts of one length.
pub(super) struct Rays(Vec<Ray>);

impl Rays {
    pub fn new(problem: &Problem, plan: &Plan, tau: f64) -> Self {
        let motions: Vec<Motion<'_>> = plan.motions(problem, tau).collect();
        let cells = |axis: usize| REACH * plan.top_speed(axis) * tau / problem.grid.axes[axis].spacing();
        let ray = |e: &Cells| {
            let cost = |length: f64| -> f64 {
                let along = |(motion, &cells): (&Motion<'_>, &isize)| {
                    let [low, high] = motion.allowed();
                    let d = length * cells as f64;
                    if (low..=high).contains(&d) { motion.cost(d) } else { f64::INFINITY }
                };
                motions.iter().zip(e).map(along).sum()
            };
            let link = |index: usize| {
                let (count, power) = if index == 0 { (FIRST_KNOTS, 2) } else { (KNOTS, 1) };
                let shares = (0..=count).map(|knot| (knot as f64 / count as f64).powi(power));
                let knots = shares.map(|share| (share, cost(index as f64 + share)));
                let knots: Vec<_> = knots.filter(|knot| knot.1.is_finite()).collect();
                Link { least: knots.iter().map(|knot| knot.1).fold(f64::INFINITY, f64::min), knots }
            };
            let reaches = (0..motions.len())
                .filter(|&axis| e[axis] != 0)
                .map(|axis| cells(axis) / e[axis].abs() as f64);
            let count = (reaches.fold(0.0, f64::max).ceil() as usize).clamp(1, MOST_LINKS);
            Ray {
                at_nodes: (0..=count).map(|links| cost(links as f64)).collect(),
                links: (0..count).map(link).collect(),
            }
        };
        Self(directions(problem.grid.dimension()).iter().map(ray).collect())
    }
}

impl Link {
    /// The least of u plus k on the link, and its share of the link. The link joins the middle two of four values
    /// of `u`, and the outer two are NaN or +inf where they are not known.
    ///
    /// u is a parabola with the lesser of the two second differences, if both are known. It never dips below the lower node.
    fn least_offer(&self, [before, near, far, after]: [f64; 4]) -> (f64, f64) {
        let rise = far - near;
        let bends = [before - 2.0 * near + far, near - 2.0 * far + after];
        let is_known = (bends[0] + bends[1]).is_finite();
        let bend = if is_known { bends[0].min(bends[1]).clamp(0.0, 2.0 * rise.abs()) } else { 0.0 };
        let offer = |knot: usize| {
            let (share, cost) = self.knots[knot];
            near + share * (rise - 0.5 * bend * (1.0 - share)) + cost
        };
        // The offer is convex along the link.
        let mut low = 0;
        let mut high = self.knots.len() - 1;
        while low < high {
            let middle = (low + high) / 2;
            if offer(middle + 1) < offer(middle) { low = middle + 1 } else { high = middle }
        }
        (offer(low), self.knots[low].0)
    }
}

/// The straight paths of one drift.
pub(super) struct StraightPaths<'a> {
    pub grid: &'a Grid,
    pub passages: &'a Passages,
    pub rays: &'a Rays,
    /// Neighbours that differ by this much are not interpolated between. It is 0 without subgrid.
    pub jump_threshold: f64,
}

impl StraightPaths<'_> {
    /// The best straight path from `u` to each node that has one.
    pub fn offers<T: Real>(&self, u: &[T]) -> Vec<Offer> {
        let linked = self.passages.links.par_iter().enumerate().filter(|(_, links)| **links != 0);
        linked.filter_map(|(point, &links)| self.offer_to(point, links, u)).collect()
    }

    fn offer_to<T: Real>(&self, point: usize, links: u64, u: &[T]) -> Option<Offer> {
        let node = self.grid.indices(point).map(|index| index as isize);
        let mut best = Offer { point, value: f64::INFINITY, direction: 0, length: 0.0 };
        // u on the ray: one link ahead of the node, on the node, and then on each node behind it.
        let mut line = [f64::NAN; MOST_LINKS + 3];
        line[1] = u[point].wide();
        for (direction, e) in
            self.passages.directions.iter().enumerate().filter(|(bit, _)| links >> bit & 1 == 1)
        {
            let ray = &self.rays.0[direction];
            let behind = |count: isize| match self.passages.strides.get(direction) {
                Some(stride) => point.wrapping_add_signed(-count * stride),
                None => {
                    let from: Cells = std::array::from_fn(|axis| node[axis] - count * e[axis]);
                    self.grid.point(&from).expect("a link ends on the grid")
                }
            };
            let mut count = 0;
            let mut last = point;
            while count < ray.links.len() && self.passages.links[last] >> direction & 1 == 1 {
                count += 1;
                last = behind(count as isize);
                line[count + 1] = u[last].wide();
            }
            line[0] = if links >> (direction ^ 1) & 1 == 1 { u[behind(-1)].wide() } else { f64::NAN };
            let goes_on = self.passages.links[last] >> direction & 1 == 1;
            line[count + 2] = if goes_on { u[behind(count as isize + 1)].wide() } else { f64::NAN };

            for (index, link) in ray.links[..count].iter().enumerate() {
                let around: [f64; 4] = std::array::from_fn(|at| line[index + at]);
                let [_, near, far, _] = around;
                if near.min(far) + link.least >= best.value {
                    continue;
                }
                let on_the_node = (far + ray.at_nodes[index + 1], 1.0);
                let is_joined = (far - near).abs() < self.jump_threshold;
                let (value, share) = if is_joined { link.least_offer(around) } else { on_the_node };
                if value < best.value {
                    best = Offer {
                        point,
                        value,
                        direction: direction as u8,
                        length: (index as f64 + share) as f32,
                    };
                }
            }
        }
        best.value.is_finite().then_some(best)
    }
}
