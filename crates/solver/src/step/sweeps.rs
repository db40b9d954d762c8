//! The drift of a K that is a sum over the axes: one sweep along each.

use weakkam_scheduler::{Sweep, sweep_all};

use crate::error::Error;
use crate::plan::data::Plan;
use crate::plan::kernels::Kernels;
use crate::problem::equation::Problem;
use crate::ranks::slab;
use crate::step::kick::{Kick, Potential};
use crate::step::state::State;

/// The kernels of the run's step, of its first drift, and of the latest side step.
const KEPT_KERNELS: usize = 3;

/// The sweeps of the latest drifts, the most recently used last.
#[derive(Default)]
pub(super) struct RecentSweeps(Vec<(Kernels, Vec<Sweep>)>);

impl RecentSweeps {
    /// A bound on their memory.
    pub fn bytes(problem: &Problem, plan: &Plan) -> u64 {
        // Subgrid keeps a quintic for each cell of a kernel that is not quadratic.
        let per_cell = if plan.subgrid && !plan.energies.is_quadratic() { 256 } else { 32 };
        (KEPT_KERNELS as u64 * per_cell + 8) * problem.grid.shape().iter().sum::<usize>() as u64
    }

    /// One sweep for each axis, made now unless they are kept.
    pub fn get(&mut self, kernels: Kernels, problem: &Problem, plan: &Plan) -> Result<&[Sweep], Error> {
        let entry = match self.0.iter().position(|entry| entry.0 == kernels) {
            Some(index) => self.0.remove(index),
            None => (kernels, kernels.sweeps(problem, plan)?),
        };
        if self.0.len() == KEPT_KERNELS {
            self.0.remove(0);
        }
        self.0.push(entry);
        Ok(&self.0[self.0.len() - 1].1)
    }
}

/// Sweeps `state` along every axis. A `kick` comes first, and is applied to each block just before its
/// sweeps, while it is in the cache. `halos` is room for what other processes send.
pub(super) fn drift(
    problem: &Problem,
    sweeps: &[Sweep],
    kick: Option<Kick>,
    potential: &mut Potential,
    state: &mut State,
    halos: &mut Vec<f64>,
) -> Result<(), Error> {
    let is_shared = problem.communicator.size() > 1;
    let (own, shared) = sweeps.split_at(sweeps.len() - usize::from(is_shared));
    let shape = problem.shape();
    let blocks = if let Some(kick) = kick {
        potential.prepare(kick);
        let before = |first: usize, run: &mut [f64]| potential.apply(kick, first, run);
        let blocks = sweep_all(&mut state.u, &shape, own, Some(&before));
        potential.check(kick, problem)?;
        blocks
    } else {
        sweep_all(&mut state.u, &shape, own, None)
    };
    state.blocks = state.blocks.merged(blocks);
    for sweep in shared {
        let blocks = slab::sweep(problem, sweep, &mut state.u, halos)?;
        state.blocks = state.blocks.merged(blocks);
    }
    Ok(())
}
