//! The drift of a K that couples the axes.
//!
//! With subgrid it follows `characteristics`. The tiles that those mark, and the tiles with `misses`, also drift
//! from node to node (`nodes`), and along a `cloud` of other paths if whole displacements are too few. Without
//! subgrid, and from rough data, the whole grid drifts from node to node.

mod between;
mod characteristics;
mod cloud;
mod costs;
mod cubic;
mod fan;
mod image;
mod marks;
mod mesh;
mod misses;
mod nodes;
mod offers;
mod packing;
mod pyramid;
mod shared;
mod table;

use std::sync::{Arc, Mutex, OnceLock};

use weakkam_scheduler::for_each_run;

use self::between::CloudDrift;
use self::characteristics::Bounds;
use self::cloud::Cloud;
use self::costs::NodeCosts;
use self::marks::Marks;
use self::nodes::NodeDrift;
use self::offers::Scene;
use self::packing::{Moves, Packing};
use self::pyramid::{Pyramid, Tiling};
use self::shared::Shared;
use self::table::Table;
use super::displacements::Valley;
use super::lagrangian::LagrangianCost;
use super::origins;
use super::slab::{Halo, Move, Slab};
use super::storage::Storage;
use crate::error::Error;
use crate::plan::data::Plan;
use crate::problem::cost::{Cost, Plane};
use crate::problem::equation::{Kinetic, Problem};
use crate::problem::region::{Cells, Region};
use crate::problem::sight::Sight;

/// Among walls, paths are followed this many times further than the plan foresees, and at least so many cells.
/// Otherwise each node would try all the lower ones that a wall hides from it.
const REACH_AMONG_WALLS: f64 = 2.0;
const LEAST_REACH: f64 = 6.0;

/// Between its nodes, u dips by less than this share of its range.
const DIP: f64 = 0.01;

/// The range of u is rounded up to a power of this before it narrows the window, so that the window seldom changes.
/// For a quadratic K, the window is then at most twice too wide.
const RANGE_BASE: f64 = 4.0;
/// The cells by which that window is widened, so that rounding loses no displacement at the greatest speed.
const WINDOW_MARGIN: f64 = 0.01;

/// What characteristics need to know of k. Only a K that is given by its momenta has them.
struct PathCosts {
    cost: Cost,
    /// k at the displacement 0; +inf if paths cannot rest.
    rest: f64,
    /// Upper bounds on k. The first is for one displacement that every node can take, and the others are for
    /// crossing one block at each level of the pyramid.
    kernel_bounds: Vec<f64>,
    /// k at whole displacements, whatever the window.
    table: Arc<Table>,
}

impl PathCosts {
    /// `anchor` is the displacement that every node can take.
    fn new(cost: Cost, tiling: &Tiling, anchor: Cells) -> Self {
        let axes = &tiling.grid.axes;
        let across_a_block = |level: u32| {
            Region::new(axes.len(), |axis| {
                let points = axes[axis].points as isize;
                let block = (tiling.tile[axis] << level).min(points);
                let reach = if block == points && axes[axis].is_periodic() { points / 2 } else { block - 1 };
                (anchor[axis] - reach, anchor[axis] + reach)
            })
        };
        let regions = std::iter::once(Region::point(anchor)).chain((0..=tiling.top()).map(across_a_block));
        let kernel_bounds = regions.map(|region| cost.greatest(region)).collect();
        let table = Table::new(axes.len()).into();
        Self { rest: cost.greatest(Region::point([0; 6])), cost, kernel_bounds, table }
    }

    /// The displacements that can win if u varies by no more than `range`. Any other costs more than that
    /// above one that every node can take.
    fn affordable(&self, range: f64) -> Region {
        let rounded = RANGE_BASE.powf(range.log(RANGE_BASE).ceil());
        self.cost.affordable(self.rest.min(self.kernel_bounds[0]) + rounded, WINDOW_MARGIN)
    }

    /// An upper bound on u after the drift. Before it, u has these `minima` and this `greatest` value.
    fn ceiling(&self, tiling: &Tiling, minima: &Pyramid, greatest: f64) -> f64 {
        let highest = |level: u32| minima.level(level).iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let sources = std::iter::once(greatest).chain((0..=tiling.top()).map(highest));
        sources.zip(&self.kernel_bounds).map(|(source, cost)| source + cost).fold(f64::INFINITY, f64::min)
    }
}

/// All that is kept from step to step of a drift of one length.
pub(super) struct CoupledCosts {
    tiling: Tiling,
    /// The displacements that are considered.
    window: Region,
    /// About the least of k.
    least: f64,
    paths: Option<PathCosts>,
    /// For a K that is given by its momenta, these are made when a drift first needs them, and again when the
    /// range of u calls for another window.
    nodes: Mutex<Option<Arc<NodeCosts>>>,
    /// This is made when characteristics first mark a tile. It holds `None` if whole displacements suffice.
    cloud: OnceLock<Option<Cloud>>,
}

impl CoupledCosts {
    pub fn new(problem: &Problem, plan: &Plan, tau: f64) -> Result<Self, Error> {
        let grid = &problem.grid;
        let tiling = Tiling::new(grid);
        let narrowed = |window: Region| {
            let reach = |axis: usize| {
                let foreseen = plan.top_speed(axis) * tau / grid.axes[axis].spacing();
                (REACH_AMONG_WALLS * foreseen).max(LEAST_REACH) as isize
            };
            let among_walls = || Region::new(grid.dimension(), |axis| (-reach(axis), reach(axis)));
            Packing::fitted(grid, if plan.has_walls() { window.intersection(&among_walls()) } else { window })
        };
        let Some(hamiltonian) = plan.motion.energies.coupled() else {
            let Kinetic::Coupled(lagrangian) = &problem.kinetic else { unreachable!("K couples the axes") };
            let cost = LagrangianCost::new(problem, lagrangian, tau);
            let valley = Valley::find(problem, &cost, tau)?;
            let window = narrowed(valley.window);
            let least = valley.least;
            let nodes = Mutex::new(Some(NodeCosts::of_lagrangian(cost, Valley { window, ..valley }).into()));
            return Ok(Self { tiling, window, least, paths: None, nodes, cloud: OnceLock::new() });
        };
        let cost = Cost::new(problem, hamiltonian, tau);
        let window = narrowed(cost.window(grid)?);
        let least = cost.least();
        let cheapest = cost.cheapest();
        let is_periodic = |axis: usize| grid.axes.get(axis).is_some_and(|line| line.is_periodic());
        let anchor = std::array::from_fn(|axis| if is_periodic(axis) { cheapest[axis] } else { 0 });
        let paths = Some(PathCosts::new(cost, &tiling, anchor));
        Ok(Self { tiling, window, least, paths, nodes: Mutex::new(None), cloud: OnceLock::new() })
    }

    /// A bound on the memory of `kept` drifts, of which one is at work on `threads` threads.
    pub fn bytes(problem: &Problem, kept: usize, threads: usize) -> u64 {
        let tiles = Tiling::new(&problem.grid).tiles.len();
        let own = table::MOST_BYTES + costs::MOST_PLANES * size_of::<Plane>() + Cloud::MOST_BYTES;
        // The tiles have two pyramids and the marks. Each thread has a mesh, a fan and the planes of a block.
        (kept * own + 36 * tiles + threads * (1 << 20)) as u64
    }

    /// The costs of the whole displacements that can win if u varies by no more than `range`.
    fn nodes(&self, range: f64) -> Arc<NodeCosts> {
        let mut kept = self.nodes.lock().expect("no holder panics");
        if let Some(paths) = &self.paths {
            let window = match range.is_finite() {
                true => self.window.intersection(&paths.affordable(range)),
                false => self.window,
            };
            kept.take_if(|nodes| nodes.valley.window != window);
            let make = || NodeCosts::of_hamiltonian(&paths.cost, &paths.table, &self.tiling, window).into();
            kept.get_or_insert_with(make);
        }
        kept.clone().expect("a Lagrangian has its costs from the start")
    }

    fn cloud(&self, nodes: &NodeCosts) -> Option<&Cloud> {
        let cost = &self.paths.as_ref()?.cost;
        self.cloud.get_or_init(|| Cloud::new(cost, &self.window, nodes)).as_ref()
    }
}

/// One drift.
pub(super) struct CoupledDrift<'a> {
    pub costs: &'a CoupledCosts,
    /// Whether paths may start between the nodes.
    pub subgrid: bool,
    /// Neighbours that differ by this much are never interpolated between.
    pub jump_threshold: f64,
    pub sight: Option<&'a Sight>,
}

impl<T: Storage> Move<T> for CoupledDrift<'_> {
    fn reach(&self, axis: usize) -> usize {
        let Region { low, high } = self.costs.window;
        low[axis].unsigned_abs().max(high[axis].unsigned_abs()) + mesh::HALO as usize
    }

    fn apply(&mut self, slab: &mut Slab<'_, T>, _: Halo<'_, T>) -> Result<(), Error> {
        let packing = Packing::new(slab.problem.grid.dimension(), &self.costs.window);
        let mut next = slab.workspace.spares.take::<T>()?;
        let mut packed = slab.has_origins().then(|| slab.workspace.spares.take::<f64>()).transpose()?;
        for_each_run(&mut next, |_, run| run.fill(T::INFINITY));
        let level = if slab.raise_level(self.costs.least) { self.costs.least } else { 0.0 };
        self.lower(slab.u, &mut next, level, packed.as_mut().map(|packed| Moves::new(packed, packing)));
        slab.replace(next);
        if let Some(packed) = packed {
            origins::follow(slab, |point| packing.unpack(packed[point]))?;
            slab.workspace.spares.give_back(packed);
        }
        Ok(())
    }
}

impl CoupledDrift<'_> {
    /// Lowers `next` to the drift of `u`, less `level`. Any `moves` take the winning displacements.
    fn lower<T: Storage>(&self, u: &[T], next: &mut [T], level: f64, moves: Option<Moves<'_>>) {
        let Self { costs, subgrid, jump_threshold, sight } = *self;
        let tiling = &costs.tiling;
        let (minima, greatest) = tiling.extremes(u);
        let minima = Pyramid::new(tiling, minima);
        let least = minima.level(tiling.top())[0];
        // A wall can hide the source that every node would otherwise have.
        let range = if sight.is_some() { f64::INFINITY } else { greatest - least };
        let from_nodes =
            |minima: &Pyramid, next: Shared<'_, T>, is_wanted: &(dyn Fn(usize) -> bool + Sync)| {
                let whole = &*costs.nodes(range);
                let nodes = &NodeDrift { costs: whole, tiling, u, minima, sight, next, moves };
                if subgrid && let Some(cloud) = costs.cloud(whole) {
                    CloudDrift { cloud, nodes, jump_threshold }.lower(is_wanted);
                }
                nodes.lower(is_wanted);
            };
        let shared = Shared::new(next, level);
        let Some(paths) = costs.paths.as_ref().filter(|_| subgrid) else {
            return from_nodes(&minima, shared, &|_| true);
        };

        let ceiling = if sight.is_some() { f64::INFINITY } else { paths.ceiling(tiling, &minima, greatest) };
        let highest_source = ceiling - costs.least + DIP * (greatest - least);
        let marks = &Marks::new(tiling);
        let is_broken = greatest == f64::INFINITY || jump_threshold < f64::INFINITY;
        let cost = &paths.cost;
        let scene = Scene {
            grid: &tiling.grid,
            cost,
            least_cost: costs.least,
            u,
            jump_threshold,
            is_broken,
            sight,
            marks,
            next: shared,
            moves: None,
        };
        let bounds = Bounds { window: costs.window, ceiling, highest_source };
        characteristics::drift(scene, bounds);
        if moves.is_some() {
            characteristics::drift(Scene { moves, ..scene }, bounds);
        }
        if let Some(marked) = marks.sources(minima.level(0)) {
            from_nodes(&Pyramid::new(tiling, marked), shared, &|_| true);
        }

        // A path may rest on its node, so u never rises by more than that costs.
        let rest = paths.rest - level;
        for_each_run(next, |first, run| {
            for ((point, found), before) in (first..).zip(run).zip(&u[first..]) {
                let rested = T::of(before.wide() + rest);
                if rested < *found && *found < T::INFINITY {
                    *found = rested;
                    moves.inspect(|moves| moves.set(point, &[0.0; 6]));
                }
            }
        });
        let missed = misses::tiles(tiling, u, next, jump_threshold, sight);
        if missed.contains(&true) {
            from_nodes(&minima, Shared::new(next, level), &|tile| missed[tile]);
        }
    }
}
