//! The drift of a K that is a sum over the axes: one sweep along each.

use weakkam_scheduler::{Field, Sweep, displacements, sweep_all};

use crate::error::Error;
use crate::plan::data::Plan;
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;
use crate::problem::walls::Mask;
use crate::ranks::slab;
use crate::step::kick::{Kick, Potential};
use crate::step::origins;
use crate::step::recent::KEPT;
use crate::step::state::State;

/// A bound on the memory of the sweeps that are kept.
pub(super) fn bytes(problem: &Problem, plan: &Plan) -> u64 {
    // Subgrid keeps a quintic for each cell of a kernel that is not quadratic.
    // A softened one has its Gaussian, over up to a hundred periods.
    let per_cell = if plan.temperature.is_some() {
        1024
    } else if plan.subgrid && !plan.energies.is_quadratic() {
        256
    } else {
        32
    };
    let kernels = KEPT as u64 * (1 + u64::from(plan.has_walls()));
    (kernels * per_cell + 8) * problem.grid.shape().iter().sum::<usize>() as u64
}

/// Sweeps `state` along each axis in turn, and moves any origins along with the paths. `moves` is working
/// memory for that. Among `walls`, the last axis comes first if `is_reversed`.
pub(super) fn drift_by_lines(
    grid: &Grid,
    sweeps: &[Sweep],
    walls: Option<(&Mask, bool)>,
    state: &mut State,
    moves: &mut [Field],
) {
    let shape = grid.shape();
    let is_reversed = walls.is_some_and(|(_, is_reversed)| is_reversed);
    for turn in 0..sweeps.len() {
        let axis = if is_reversed { sweeps.len() - 1 - turn } else { turn };
        let sweep = &sweeps[axis];
        if let Some(moves) = moves.first_mut().filter(|_| state.has_origins()) {
            if let Some((walls, _)) = walls {
                moves.copy_from(&state.u);
                sweep.displacements_between_walls(moves, &walls.0, &shape, axis);
            } else {
                displacements(sweep, &state.u, &shape, axis, moves);
            }
            origins::follow_along(grid, axis, moves, &mut state.offsets);
        }
        match walls {
            Some((walls, _)) => sweep.apply_between_walls(&mut state.u, &walls.0, &shape, axis),
            None => state.blocks = state.blocks.merged(sweep.apply(&mut state.u, &shape, axis)),
        }
    }
}

/// Sweeps `state` along every axis. A `kick` comes first, and is applied to each block just before its
/// sweeps, while it is in the cache. `halos` is room for what other processes send.
pub(super) fn drift(
    (problem, plan): (&Problem, &Plan),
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
        potential.prepare(kick, problem, plan)?;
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
