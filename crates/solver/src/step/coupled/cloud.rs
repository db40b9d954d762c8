//! Paths that end between the nodes, for a K whose velocities are too thin a body to hold whole displacements.
//!
//! ```text
//! follow the momentum round a large sphere: the paths trace the rim of the body
//! follow it from 0 to each of those: the paths trace spokes, which fill the body
//! keep one path in each bin, and none where the nodes around it do as well
//! ```
//!
//! The cost k is convex, so a blend of two paths is a path of no more than their blended cost. Blends bridge the
//! leaps of the velocity at the kinks of K.

use std::collections::BTreeMap;

use super::costs::NodeCosts;
use crate::problem::cost::Cost;
use crate::problem::region::{Cells, Region};
use crate::problem::vector::{Vector, along, largest};

/// The finest bins, in cells. Each cell that the body crosses then has a path.
const FINEST_BIN: f64 = 0.5;
/// The bins are doubled until no more paths than this are left, which bounds the work for each node.
const MOST_PATHS: usize = 2048;
/// The radius of the sphere of momenta, in typical momenta. It leaves room for slopes that the plan did not foresee.
const RADIUS: f64 = 2.0;
/// After this many halvings of an arc of momenta, a leap of the velocity counts as a kink. That resolves the sides
/// of a body that is a thousand times longer than wide.
const HALVINGS: u32 = 14;
/// The neighbours of a path are within this many bins of it. Paths in bins that touch are up to two bins apart.
const NEIGHBOURHOOD: f64 = 2.0;
/// A displacement within this many cells of a whole one is whole, so that rounding leads no path off an open end.
const ROUNDING: f64 = 1e-9;

/// A straight path over one drift.
#[derive(Clone, Copy)]
pub(super) struct Path {
    /// In cells.
    pub displacement: Vector,
    pub cost: f64,
}

fn between(from: &Vector, to: &Vector, share: f64) -> Vector {
    std::array::from_fn(|axis| from[axis] + share * (to[axis] - from[axis]))
}

impl Path {
    /// The path that is this `share` of the way to `other`.
    pub fn blend(&self, other: &Self, share: f64) -> Self {
        Self {
            displacement: between(&self.displacement, &other.displacement, share),
            cost: self.cost + share * (other.cost - self.cost),
        }
    }

    /// The most cells by which the two displacements differ along an axis.
    fn distance(&self, other: &Self) -> f64 {
        largest(&std::array::from_fn::<_, 3, _>(|axis| self.displacement[axis] - other.displacement[axis]))
    }

    /// The whole displacements around this one.
    pub fn cell(&self) -> Region {
        let d = &self.displacement;
        Region::new(3, |axis| (d[axis].floor() as isize, d[axis].ceil() as isize))
    }

    fn rounded(self) -> Self {
        let whole = |cells: f64| if (cells - cells.round()).abs() < ROUNDING { cells.round() } else { cells };
        Self { displacement: self.displacement.map(whole), ..self }
    }
}

/// A momentum with one of its paths. At a kink of K it has many.
#[derive(Clone, Copy)]
struct Sample {
    momentum: Vector,
    path: Path,
}

impl Sample {
    fn new(cost: &Cost, momentum: Vector) -> Self {
        let (displacement, cost) = cost.path(&momentum);
        Self { momentum, path: Path { displacement, cost } }
    }
}

/// Collects paths in bins of one size.
struct Tracer<'a> {
    cost: &'a Cost,
    window: &'a Region,
    bin: f64,
    /// The sample of the momentum 0.
    centre: Sample,
    /// In each bin, the sample whose path is farthest from that of the centre, so that no tip of the body is lost.
    bins: BTreeMap<Cells, Sample>,
}

impl Tracer<'_> {
    fn is_full(&self) -> bool {
        self.bins.len() > MOST_PATHS
    }

    fn samples(&self) -> Vec<Sample> {
        self.bins.values().copied().collect()
    }

    fn keep(&mut self, sample: Sample) {
        let path = &sample.path;
        if !path.cost.is_finite() || path.cell().intersection(self.window).is_empty() {
            return;
        }
        let bin = path.displacement.map(|cells| (cells / self.bin).round() as isize);
        let kept = self.bins.entry(bin).or_insert(sample);
        if path.distance(&self.centre.path) > kept.path.distance(&self.centre.path) {
            *kept = sample;
        }
    }

    /// Keeps the paths of the momenta between two samples. After `halvings` more halvings, it keeps blends.
    fn trace(&mut self, from: Sample, to: Sample, halvings: u32) {
        let hull = from.path.cell().hull(&to.path.cell());
        let is_finite = (from.path.cost + to.path.cost).is_finite();
        if self.is_full() || !is_finite || hull.intersection(self.window).is_empty() {
            return;
        }
        if from.path.distance(&to.path) <= self.bin {
            self.keep(from);
            self.keep(to);
            return;
        }
        let momentum = between(&from.momentum, &to.momentum, 0.5);
        let middle = match halvings {
            0 => Sample { momentum, path: from.path.blend(&to.path, 0.5) },
            _ => Sample::new(self.cost, momentum),
        };
        self.trace(from, middle, halvings.saturating_sub(1));
        self.trace(middle, to, halvings.saturating_sub(1));
    }

    /// Traces the equator of the sphere of momenta, and in three dimensions the meridians through it.
    fn trace_rim(&mut self) {
        let cost = self.cost;
        let radius = RADIUS * cost.hamiltonian.scale;
        let pole = |axis: usize, sign: f64| Sample::new(cost, along(axis, sign * radius));
        let quarters = [pole(0, 1.0), pole(1, 1.0), pole(0, -1.0), pole(1, -1.0)];
        for (index, &from) in quarters.iter().enumerate() {
            self.trace(from, quarters[(index + 1) % 4], HALVINGS);
        }
        if cost.hamiltonian.dimension() == 3 {
            for from in self.samples().into_iter().chain(quarters) {
                self.trace(from, pole(2, 1.0), HALVINGS);
                self.trace(from, pole(2, -1.0), HALVINGS);
            }
        }
    }

    /// Traces a spoke to each path so far. The cost of a conic K is linear along a spoke, so blends are exact.
    fn trace_spokes(&mut self) {
        let halvings = if self.cost.hamiltonian.is_conic { 0 } else { HALVINGS };
        for end in self.samples() {
            self.trace(self.centre, end, halvings);
        }
    }
}

/// For each whole displacement around `path`, whether it costs no more than the path does, give or take a cell
/// times the typical slope.
fn stand_ins(path: &Path, cost: &Cost, nodes: &NodeCosts) -> Vec<bool> {
    let rise = |axis: usize| (cost.hamiltonian.scale + cost.shift[axis].abs()) * cost.spacing[axis];
    let allowance: f64 = (0..cost.hamiltonian.dimension()).map(rise).sum();
    let cell = path.cell();
    let mut costs = vec![0.0; cell.len()];
    nodes.fill(&cell, &mut costs);
    costs.into_iter().map(|whole| whole <= path.cost + allowance).collect()
}

/// The paths around `path` that are farthest to each side along each axis.
fn neighbours(path: &Path, paths: &[Path], bin: f64) -> Vec<Path> {
    let is_near = |&index: &usize| paths[index].distance(path) <= NEIGHBOURHOOD * bin;
    let near: Vec<_> = (0..paths.len()).filter(is_near).collect();
    let mut chosen = Vec::new();
    for (axis, sign) in (0..3).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
        let lead = |index: usize| sign * (paths[index].displacement[axis] - path.displacement[axis]);
        let ahead = near.iter().copied().filter(|&index| lead(index) > 0.0);
        chosen.extend(ahead.max_by(|&a, &b| lead(a).total_cmp(&lead(b))));
    }
    chosen.sort_unstable();
    chosen.dedup();
    chosen.into_iter().map(|index| paths[index]).collect()
}

/// A path of the cloud, with the paths towards which it can be refined.
pub(super) struct Member {
    pub path: Path,
    pub neighbours: Vec<Path>,
}

/// The paths that the drift from node to node lacks.
pub(super) struct Cloud {
    pub members: Vec<Member>,
    /// The whole displacements around all the members.
    pub hull: Region,
    /// About how many cells apart the members are.
    pub bin: f64,
}

impl Cloud {
    /// The cloud within `window`, in two or three dimensions. `None` if every path has a whole displacement beside
    /// it that does as well.
    pub fn new(cost: &Cost, window: &Region, nodes: &NodeCosts) -> Option<Self> {
        let centre = Sample::new(cost, [0.0; 6]);
        let mut tracer = Tracer { cost, window, bin: FINEST_BIN, centre, bins: BTreeMap::new() };
        let is_lacking = |path: &Path| !stand_ins(path, cost, nodes).contains(&true);
        loop {
            tracer.trace_rim();
            if !tracer.is_full() {
                tracer.bins.values().find(|sample| is_lacking(&sample.path.rounded()))?;
                tracer.trace_spokes();
            }
            if !tracer.is_full() {
                break;
            }
            tracer.bins.clear();
            tracer.bin *= 2.0;
        }
        let paths: Vec<_> = tracer.bins.values().map(|sample| sample.path.rounded()).collect();
        let needed = paths.iter().filter(|path| stand_ins(path, cost, nodes).contains(&false));
        let members: Vec<_> =
            needed.map(|&path| Member { path, neighbours: neighbours(&path, &paths, tracer.bin) }).collect();
        let hull = members.iter().map(|member| member.path.cell()).reduce(|all, one| all.hull(&one))?;
        Some(Self { members, hull, bin: tracer.bin })
    }

    /// A bound on the memory of a cloud. A member has up to six neighbours.
    pub const MOST_BYTES: usize = MOST_PATHS * (size_of::<Member>() + 6 * size_of::<Path>());
}
