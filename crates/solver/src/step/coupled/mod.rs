//! The drift of a K that couples the axes.
//!
//! With subgrid it follows `characteristics`, and the tiles that those mark drift from their `nodes` as
//! well. So do those with `misses`. Without subgrid, and from rough data, all nodes do.

mod characteristics;
mod cubic;
mod fan;
mod image;
mod marks;
mod mesh;
mod misses;
mod nodes;
mod offers;
mod pyramid;
mod shared;
mod sight;
mod table;

use weakkam_scheduler::{Field, for_each_run};

use self::characteristics::Bounds;
use self::marks::Marks;
use self::nodes::Costs;
use self::offers::Scene;
use self::pyramid::{Pyramid, Tiling};
use self::shared::{Packing, Shared};
pub(super) use self::sight::Sight;
use crate::error::Error;
use crate::plan::data::Plan;
use crate::problem::cost::{Cost, Plane};
use crate::problem::equation::Problem;
use crate::problem::region::{Cells, Region};
use crate::step::origins;
use crate::step::state::State;

/// Among walls, paths are followed this many times further than the plan foresees, and at least so many cells.
/// Otherwise each node would try all the lower ones that a wall hides from it.
const REACH_AMONG_WALLS: f64 = 4.0;
const LEAST_REACH: f64 = 12.0;

/// Between its nodes, u dips by less than this share of its range.
const DIP: f64 = 0.01;

/// A drift over one length of time, with all that it keeps from step to step.
pub(super) struct Drift {
    cost: Cost,
    tiling: Tiling,
    window: Region,
    /// k at the displacement 0; +inf if paths cannot rest.
    rest: f64,
    /// The most that it costs a node to take one source that every node has, and then the best source of one
    /// block at each level of the pyramid.
    dearest: Vec<f64>,
    /// Made when a drift first needs the nodes.
    costs: Option<Costs>,
}

/// What differs from one drift to the next, beside the state.
#[derive(Clone, Copy)]
pub(super) struct Conditions<'a> {
    pub subgrid: bool,
    pub jump_threshold: f64,
    pub sight: Option<&'a Sight>,
}

impl Drift {
    pub fn new(problem: &Problem, plan: &Plan, tau: f64) -> Result<Self, Error> {
        let grid = &problem.grid;
        let hamiltonian = plan.motion.energies.coupled().expect("the plan gives this drift a coupled K");
        let cost = Cost::new(problem, hamiltonian, tau);
        let tiling = Tiling::new(grid);
        let cheapest = cost.cheapest();
        let anchor: Cells = std::array::from_fn(|i| {
            if grid.axes.get(i).is_some_and(|line| line.is_periodic()) { cheapest[i] } else { 0 }
        });
        let around = |reach: &dyn Fn(usize) -> isize| {
            Region::new(grid.dimension(), |axis| (anchor[axis] - reach(axis), anchor[axis] + reach(axis)))
        };
        let mut window =
            cost.window(grid)?.intersection(&around(&|_| Packing::widest(grid.dimension()) as isize / 2));
        if plan.has_walls() {
            let reach = |axis: usize| {
                let foreseen = plan.top_speed(axis) * tau / grid.axes[axis].spacing();
                (REACH_AMONG_WALLS * foreseen).max(LEAST_REACH) as isize
            };
            window = window.intersection(&Region::new(grid.dimension(), |axis| (-reach(axis), reach(axis))));
        }
        let across_a_block = |level: u32| {
            around(&|axis| {
                let line = grid.axes[axis];
                let points = line.points as isize;
                let block = (tiling.tile[axis] << level).min(points);
                if block == points && line.is_periodic() { points / 2 } else { block - 1 }
            })
        };
        let regions = std::iter::once(Region::point(anchor)).chain((0..=tiling.top()).map(across_a_block));
        let dearest = regions.map(|region| cost.greatest(region)).collect();
        Ok(Self { rest: cost.greatest(Region::point([0; 6])), cost, tiling, window, dearest, costs: None })
    }

    /// A bound on the memory of `kept` drifts, of which one is at work on `threads` threads.
    pub fn bytes(problem: &Problem, kept: usize, threads: usize) -> u64 {
        let tiles = Tiling::new(&problem.grid).tiles.len();
        let own = table::MOST_BYTES + nodes::MOST_PLANES * size_of::<Plane>();
        // Two pyramids and the marks; and a mesh, a fan and the planes of a block for each thread.
        (kept * own + 36 * tiles + threads * (1 << 20)) as u64
    }

    /// No node ends above this. `greatest` is that of u.
    fn ceiling(&self, minima: &Pyramid, greatest: f64) -> f64 {
        let highest = |level: u32| minima.level(level).iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let sources = std::iter::once(greatest).chain((0..=self.tiling.top()).map(highest));
        sources.zip(&self.dearest).map(|(source, cost)| source + cost).fold(f64::INFINITY, f64::min)
    }

    /// Drifts `state`. `spare` has one field, or two if origins are kept.
    pub fn apply(&mut self, conditions: Conditions<'_>, state: &mut State, spare: &mut [Field]) {
        let packing = Packing::new(self.tiling.grid.dimension(), &self.window);
        let (next, moves) = spare.split_first_mut().expect("the drift has a spare field");
        let mut moves = moves.first_mut().filter(|_| state.has_origins());
        for_each_run(next, |_, run| run.fill(f64::INFINITY));
        if let Some(moves) = &mut moves {
            for_each_run(moves, |_, run| run.fill(Packing::NO_PATH));
        }
        self.lower(
            conditions,
            state.u.doubles(),
            next,
            moves.as_deref_mut().map(|moves| (Shared::new(moves), packing)),
        );
        std::mem::swap(state.u.doubles_mut(), next);
        if let Some(moves) = moves {
            origins::follow(
                &self.tiling.grid,
                |point| packing.unpack(moves[point]),
                &mut state.offsets,
                next,
            );
        }
    }

    fn lower(
        &mut self,
        conditions: Conditions<'_>,
        u: &[f64],
        next: &mut [f64],
        moves: Option<(Shared<'_>, Packing)>,
    ) {
        let Conditions { subgrid, jump_threshold, sight } = conditions;
        let (minima, greatest) = self.tiling.extremes(u);
        let minima = Pyramid::new(&self.tiling, minima);
        let ceiling = if sight.is_some() { f64::INFINITY } else { self.ceiling(&minima, greatest) };
        let least = minima.level(self.tiling.top())[0];
        let highest_source = ceiling - self.cost.least() + DIP * (greatest - least);
        let Self { cost, tiling, window, rest, costs, .. } = self;
        let mut from_nodes =
            |minima: &Pyramid, next: Shared<'_>, is_wanted: &(dyn Fn(usize) -> bool + Sync)| {
                let costs = costs.get_or_insert_with(|| Costs::new(cost, tiling, *window));
                nodes::Drift { cost, costs, tiling, u, minima, sight, next, moves }.lower(is_wanted);
            };
        if !subgrid {
            return from_nodes(&minima, Shared::new(next), &|_| true);
        }

        let marks = &Marks::new(tiling);
        let is_broken = greatest == f64::INFINITY || jump_threshold < f64::INFINITY;
        let shared = Shared::new(next);
        let scene = Scene {
            grid: &tiling.grid,
            cost,
            u,
            jump_threshold,
            is_broken,
            sight,
            marks,
            next: shared,
            moves: None,
        };
        let bounds = Bounds { window: *window, ceiling, highest_source };
        characteristics::drift(scene, bounds);
        if moves.is_some() {
            characteristics::drift(Scene { moves, ..scene }, bounds);
        }
        if let Some(marked) = marks.sources(minima.level(0)) {
            from_nodes(&Pyramid::new(tiling, marked), shared, &|_| true);
        }

        // Resting bounds every node, so u never rises where it should not.
        for_each_run(next, |first, run| {
            for ((point, found), &before) in (first..).zip(run).zip(&u[first..]) {
                if before + *rest < *found && *found < f64::INFINITY {
                    *found = before + *rest;
                    if let Some((moves, packing)) = moves {
                        moves.set(point, f64::from_bits(packing.pack(&[0.0; 6])));
                    }
                }
            }
        });
        let missed = misses::tiles(tiling, (u, next), jump_threshold, sight);
        if missed.contains(&true) {
            from_nodes(&minima, Shared::new(next), &|tile| missed[tile]);
        }
    }
}
