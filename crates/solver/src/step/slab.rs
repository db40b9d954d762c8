//! The one contract for a move: it says how far it reaches, and then maps a slab with that halo to the slab.
//!
//! A slab is the part of the grid that one process holds. A process that runs alone holds the whole grid, and
//! needs no halo. A move is written once for both precisions, and never talks to another process.

use weakkam_kernel::Buffer;
use weakkam_scheduler::{BlockCount, Field, Sweep, for_each_run};

use super::storage::{Spares, Storage};
use crate::error::Error;
use crate::problem::equation::Problem;
use crate::problem::neighbours::Neighbours;
use crate::ranks;

/// The planes that other processes hold before and after a slab; `None` if none were fetched.
pub(super) type Halo<'a, T> = Option<[&'a [T]; 2]>;

/// A kick, a drift, a correction or a WENO stage.
pub(super) trait Move<T: Storage> {
    /// The most cells along `axis` between a node and any other that its new value depends on.
    fn reach(&self, axis: usize) -> usize;

    /// Replaces u on `slab`. The `halo` is as deep as the reach along the slowest axis.
    fn apply(&mut self, slab: &mut Slab<'_, T>, halo: Halo<'_, T>) -> Result<(), Error>;
}

/// The memory that moves work in, kept from step to step.
pub(super) struct Workspace {
    pub spares: Spares,
    /// Room for the planes that other processes send.
    halos: Buffer,
}

impl Workspace {
    pub fn new(problem: &Problem) -> Self {
        Self { spares: Spares::new(problem.held().len()), halos: Buffer::default() }
    }
}

/// This process's part of a state, as a move sees it.
pub(super) struct Slab<'a, T> {
    pub problem: &'a Problem,
    /// u, less the level if there is one.
    pub u: &'a mut Field<T>,
    /// In single precision, the constant that is kept apart from the nodes.
    pub level: Option<&'a mut f64>,
    /// For each axis, how many cells from each node its path began. Empty unless origins are kept.
    pub offsets: &'a mut [Field],
    pub blocks: &'a mut BlockCount,
    pub workspace: &'a mut Workspace,
}

impl<T: Storage> Slab<'_, T> {
    /// Fetches the halo that a move needs, and applies the move. All processes must call this together.
    pub fn perform(&mut self, action: &mut impl Move<T>) -> Result<(), Error> {
        let depth = action.reach(self.problem.grid.dimension() - 1);
        let mut room = std::mem::take(&mut self.workspace.halos);
        let halo = ranks::halo::fetch(self.problem, self.u, depth, &mut room)?;
        action.apply(self, halo)?;
        self.workspace.halos = room;
        Ok(())
    }

    /// The axes, from x on, along which the slab holds whole lines.
    pub fn whole_axes(&self) -> usize {
        self.problem.grid.dimension() - usize::from(self.problem.communicator.size() > 1)
    }

    /// Sweeps along the slowest axis when its lines run through several slabs. The reach of a sweep follows
    /// from the slopes of u, so it is found here. All processes must call this together.
    pub fn sweep_across_slabs(&mut self, sweep: &Sweep) -> Result<(), Error> {
        let blocks = ranks::slab::sweep(self.problem, sweep, self.u, &mut self.workspace.halos)?;
        self.count(blocks);
        Ok(())
    }

    /// u on the slab and its `halo`.
    pub fn neighbours<'b>(&'b self, halo: Halo<'b, T>) -> Neighbours<'b, T> {
        Neighbours { grid: &self.problem.grid, own: self.u, halos: halo }
    }

    /// Makes `next` the new u, and keeps the memory of the old u as a spare.
    pub fn replace(&mut self, next: Field<T>) {
        let old = std::mem::replace(self.u, next);
        self.workspace.spares.give_back(old);
    }

    /// Adds `constant` to the level, if there is one, and returns whether there is. A move that adds about
    /// this much to every node then leaves it out, so that single precision does not round at that size.
    pub fn raise_level(&mut self, constant: f64) -> bool {
        self.level.as_deref_mut().map(|level| *level += constant).is_some()
    }

    /// Adds a `constant` to u.
    pub fn add(&mut self, constant: f64) {
        if constant != 0.0 && !self.raise_level(constant) {
            for_each_run(self.u, |_, run| run.iter_mut().for_each(|u| *u += T::of(constant)));
        }
    }

    pub fn has_origins(&self) -> bool {
        !self.offsets.is_empty()
    }

    /// Counts `blocks` among those that were convolved.
    pub fn count(&mut self, blocks: BlockCount) {
        *self.blocks = self.blocks.merged(blocks);
    }
}
