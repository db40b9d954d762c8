//! The drift of a K that is a sum over the axes: one sweep along each.

use weakkam_kernel::{Buffer, Real};
use weakkam_scheduler::{BlockCount, Field, Sweep, displacements, sweep_all};

use crate::error::Error;
use crate::plan::data::Plan;
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;
use crate::problem::walls::Mask;
use crate::ranks::slab;
use crate::step::kick::{Kick, Potential};
use crate::step::origins;
use crate::step::recent::KEPT;

/// A bound on the memory of the sweeps that are kept.
pub(super) fn bytes(problem: &Problem, plan: &Plan) -> u64 {
    // Subgrid keeps a quintic for each cell of a kernel that is not quadratic.
    // A softened one has its Gaussian, over up to a hundred periods.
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

/// The axes in the order of their sweeps.
fn turns(dimension: usize, is_reversed: bool) -> impl Iterator<Item = usize> {
    (0..dimension).map(move |turn| if is_reversed { dimension - 1 - turn } else { turn })
}

/// Sweeps `u` along each axis in turn, between `walls`. The last axis comes first if `is_reversed`.
pub(super) fn drift_between_walls<T: Real>(
    grid: &Grid,
    sweeps: &[Sweep],
    (walls, is_reversed): (&Mask, bool),
    u: &mut [T],
) {
    for axis in turns(sweeps.len(), is_reversed) {
        sweeps[axis].apply_between_walls(u, &walls.0, &grid.shape(), axis);
    }
}

/// The same with or without walls, and moves the `offsets` of origins along with the paths. `moves` is working memory.
pub(super) fn drift_with_origins(
    grid: &Grid,
    sweeps: &[Sweep],
    walls: Option<(&Mask, bool)>,
    (u, offsets): (&mut [f64], &mut [Field]),
    moves: &mut Field,
) -> BlockCount {
    let shape = grid.shape();
    let mut blocks = BlockCount::default();
    for axis in turns(sweeps.len(), walls.is_some_and(|(_, is_reversed)| is_reversed)) {
        let sweep = &sweeps[axis];
        if let Some((walls, _)) = walls {
            moves.copy_from(u);
            sweep.displacements_between_walls(moves, &walls.0, &shape, axis);
            sweep.apply_between_walls(u, &walls.0, &shape, axis);
        } else {
            displacements(sweep, u, &shape, axis, moves);
            blocks = blocks.merged(sweep.apply(u, &shape, axis));
        }
        origins::follow_along(grid, axis, moves, offsets);
    }
    blocks
}

/// Sweeps `u` along every axis. Any `kicks` come first, and are applied to each block just before its
/// sweeps, while it is in the cache. `halos` is room for what other processes send.
pub(super) fn drift<T: Real>(
    (problem, plan): (&Problem, &Plan),
    sweeps: &[Sweep],
    kicks: Option<(Option<Kick>, Kick)>,
    potential: &mut Potential,
    u: &mut [T],
    halos: &mut Buffer,
) -> Result<BlockCount, Error> {
    let is_shared = problem.communicator.size() > 1;
    let (own, shared) = sweeps.split_at(sweeps.len() - usize::from(is_shared));
    let shape = problem.shape();
    let mut blocks = if let Some(kicks) = kicks {
        potential.prepare(kicks.1, problem, plan)?;
        let before = |first: usize, run: &mut [T]| potential.apply(kicks, first, run);
        let blocks = sweep_all(u, &shape, own, Some(&before));
        potential.check(kicks.1, problem)?;
        blocks
    } else {
        sweep_all(u, &shape, own, None)
    };
    for sweep in shared {
        blocks = blocks.merged(slab::sweep(problem, sweep, u, halos)?);
    }
    Ok(blocks)
}
