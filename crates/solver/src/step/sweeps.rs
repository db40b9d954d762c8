//! The drift of a K that is a sum over the axes: one sweep along each.

use weakkam_scheduler::{Sweep, sweep_all};

use super::kick::Kicking;
use super::origins;
use super::passages::{Offer, StraightPaths};
use super::recent::KEPT;
use super::slab::{Halo, Move, Slab};
use super::storage::Storage;
use crate::error::Error;
use crate::plan::data::Plan;
use crate::problem::equation::Problem;
use crate::problem::walls::Mask;

/// A bound on the memory of the sweeps that are kept.
pub(super) fn bytes(problem: &Problem, plan: &Plan) -> u64 {
    // Subgrid keeps a quintic for each cell of a kernel that is not quadratic.
    // A kernel with viscosity keeps its Gaussian, over up to a hundred periods.
    let per_cell = if plan.motion.temperature.is_some() {
        1024
    } else if plan.choice.subgrid && !plan.motion.energies.is_quadratic() {
        256
    } else {
        32
    };
    let kernels = KEPT as u64 * (1 + u64::from(plan.has_walls()));
    (kernels * per_cell + 8) * problem.grid.shape().iter().sum::<usize>() as u64
}

/// The sweeps along those axes on which the slab holds whole lines.
pub(super) struct SweepDrift<'a> {
    /// One for each axis, from x on.
    pub sweeps: &'a [Sweep],
    /// Kicks that come first. Each block takes them just before its sweeps, while it is in the cache. A drift
    /// with walls or origins has none.
    pub kicking: Option<Kicking<'a>>,
    pub walls: Option<&'a Mask>,
    /// The paths that go straight, if the walls leave narrow passages.
    pub straight: Option<StraightPaths<'a>>,
    /// What the kernels of the sweeps lack.
    pub constant: f64,
    /// Whether the last axis is swept first.
    pub is_reversed: bool,
}

impl SweepDrift<'_> {
    /// Sweeps along each axis by itself, and then takes each straight path that does better.
    fn sweep_in_turn<T: Storage>(&self, slab: &mut Slab<'_, T>) -> Result<(), Error> {
        let mut offers = Vec::new();
        let mut starts = Vec::new();
        if let Some(straight) = &self.straight {
            offers = straight.offers(slab.u);
            let start = |offer: &Offer| {
                origins::after(
                    straight.grid,
                    slab.offsets,
                    offer.point,
                    &straight.passages.displacement(offer),
                )
            };
            starts.extend(offers.iter().filter(|_| slab.has_origins()).map(start));
        }
        let axes = self.sweeps.len();
        for turn in 0..axes {
            self.sweep(if self.is_reversed { axes - 1 - turn } else { turn }, slab)?;
        }
        for (index, offer) in offers.iter().enumerate() {
            let value = T::of(offer.value - self.constant);
            if value < slab.u[offer.point] {
                slab.u[offer.point] = value;
                for (axis, offsets) in slab.offsets.iter_mut().enumerate() {
                    offsets[offer.point] = starts[index][axis];
                }
            }
        }
        Ok(())
    }

    /// Sweeps along one axis between any walls, and moves any origins along with the paths.
    fn sweep<T: Storage>(&self, axis: usize, slab: &mut Slab<'_, T>) -> Result<(), Error> {
        let sweep = &self.sweeps[axis];
        let shape = slab.problem.shape();
        let walls = self.walls.map(|walls| &walls.0[..]);
        if slab.has_origins() {
            let mut moves = slab.workspace.spares.take()?;
            sweep.displacements(slab.u, walls, &shape, axis, &mut moves);
            origins::follow_along(slab.problem, axis, &moves, slab.offsets);
            slab.workspace.spares.give_back(moves);
        }
        match walls {
            Some(walls) => sweep.apply_between_walls(slab.u, walls, &shape, axis),
            None => {
                let blocks = sweep.apply(slab.u, &shape, axis);
                slab.count(blocks);
            }
        }
        Ok(())
    }
}

impl<T: Storage> Move<T> for SweepDrift<'_> {
    fn reach(&self, axis: usize) -> usize {
        if axis < self.sweeps.len() { usize::MAX } else { 0 }
    }

    fn apply(&mut self, slab: &mut Slab<'_, T>, _: Halo<'_, T>) -> Result<(), Error> {
        if self.walls.is_some() || slab.has_origins() {
            return self.sweep_in_turn(slab);
        }
        let shape = slab.problem.shape();
        let blocks = match &self.kicking {
            Some(kicking) => {
                sweep_all(slab.u, &shape, self.sweeps, Some(&|first, run| kicking.kick(first, run)))
            }
            None => sweep_all(slab.u, &shape, self.sweeps, None),
        };
        slab.count(blocks);
        self.kicking.as_ref().map_or(Ok(()), |kicking| kicking.check(slab.problem))
    }
}
