//! The sweep along the slowest axis, when its lines run through the slabs of several processes.

use weakkam_kernel::{Buffer, Reach, Real, Spread};
use weakkam_scheduler::{BlockCount, Convolution, Sweep, depths, spread_across};

use super::halo;
use crate::error::Error;
use crate::problem::communicator::parts;
use crate::problem::equation::Problem;

/// A slab must have this many planes to bound the slopes at an open end by itself.
const THINNEST: usize = 3;
/// The values that a process takes in one round of a transposition.
pub(crate) const ROUND: usize = 1 << 21;

/// The displacements that can win anywhere along the slowest axis.
fn reach<T: Real>(problem: &Problem, sweep: &Sweep, u: &[T]) -> Result<Reach, Error> {
    let communicator = &problem.communicator;
    let plane = problem.plane();
    let periodic = problem.grid.axes.last().is_some_and(|axis| axis.is_periodic());
    let rank = communicator.rank();
    let size = communicator.size();
    let is_first = rank == 0 && !periodic;
    let is_last = rank == size - 1 && !periodic;
    let mut next = vec![T::default(); plane];
    communicator
        .exchange(&[((rank + size - 1) % size, &u[..plane])], vec![((rank + 1) % size, &mut next)])?;

    let own = spread_across(u, plane, is_first, (!is_last).then_some(&next));
    let all = communicator.gather(&[own.least, own.greatest, own.least_slope, own.greatest_slope])?;
    let spread = all
        .chunks(4)
        .map(|part| Spread::new((part[0], part[1]), (part[2], part[3])))
        .fold(Spread::NONE, Spread::merged);
    Ok(sweep.kernel.reach(spread, sweep.boundary))
}

/// Sweeps `u`, this process's slab, with halos from its neighbours as deep as the reach; or, where
/// that is deeper than a slab, by handing whole lines out. `spare` is working memory.
pub(crate) fn sweep<T: Real>(
    problem: &Problem,
    sweep: &Sweep,
    u: &mut [T],
    spare: &mut Buffer,
) -> Result<BlockCount, Error> {
    let communicator = &problem.communicator;
    let plane = problem.plane();
    let axis = problem.grid.axes[problem.grid.dimension() - 1];
    let thinnest = axis.points / communicator.size();
    if sweep.convolution != Convolution::Exact || thinnest < THINNEST {
        return transposed(problem, sweep, u, spare);
    }
    let reach = reach(problem, sweep, u)?;
    let [below, above] = depths(reach);
    if below.max(above) > thinnest {
        return transposed(problem, sweep, u, spare);
    }
    let halos = halo::exchange(problem, u, [below, above], spare)?;
    sweep.apply_between(halos, u, plane, reach);
    Ok(BlockCount::default())
}

/// Deals the lines out to the processes, a round at a time, and takes them back swept.
fn transposed<T: Real>(
    problem: &Problem,
    sweep: &Sweep,
    u: &mut [T],
    spare: &mut Buffer,
) -> Result<BlockCount, Error> {
    let communicator = &problem.communicator;
    let grid = &problem.grid;
    let plane = problem.plane();
    let rows = grid.axes[grid.dimension() - 1].points;
    let own_rows = u.len() / plane;
    let round = (ROUND / rows).max(1) * communicator.size();
    let mut blocks = BlockCount::default();
    for first in (0..plane).step_by(round) {
        let count = round.min(plane - first);
        let columns: Vec<_> = (0..communicator.size()).map(|rank| communicator.share(count, rank)).collect();
        let width = columns[communicator.rank()].len();
        let (packed, lines) =
            spare.take_as::<T>(own_rows * count + rows * width).split_at_mut(own_rows * count);
        let by_columns = || columns.iter().map(|columns| own_rows * columns.len());
        let by_planes = || (0..communicator.size()).map(|rank| communicator.planes(grid, rank).len() * width);
        // Where each piece of a row lies in the slab, and among those packed for the other processes.
        let places = || {
            columns.iter().flat_map(|columns| {
                (0..own_rows).map(move |row| {
                    let in_slab = row * plane + first + columns.start;
                    let in_packed = own_rows * columns.start + row * columns.len();
                    (in_slab..in_slab + columns.len(), in_packed..in_packed + columns.len())
                })
            })
        };

        for (in_slab, in_packed) in places() {
            packed[in_packed].copy_from_slice(&u[in_slab]);
        }
        communicator.exchange(&shared(parts(packed, by_columns())), parts(lines, by_planes()))?;
        if width > 0 {
            blocks = blocks.merged(sweep.apply(lines, &[width, rows], 1));
        }
        communicator.exchange(&shared(parts(lines, by_planes())), parts(packed, by_columns()))?;
        for (in_slab, in_packed) in places() {
            u[in_slab].copy_from_slice(&packed[in_packed]);
        }
    }
    Ok(blocks)
}

fn shared<T>(parts: Vec<(usize, &mut [T])>) -> Vec<(usize, &[T])> {
    parts.into_iter().map(|(rank, part)| (rank, &*part)).collect()
}
