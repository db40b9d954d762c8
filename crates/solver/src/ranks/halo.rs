//! The planes of a field that lie beside this process's slab.

use crate::error::Error;
use crate::problem::equation::Problem;
use crate::problem::neighbours::Neighbours;

/// `own` with the `depth` planes to each side of it, which no slab may be thinner than. They are kept in `room`.
pub(crate) fn neighbours<'a>(
    problem: &'a Problem,
    own: &'a [f64],
    depth: usize,
    room: &'a mut Vec<f64>,
) -> Result<Neighbours<'a>, Error> {
    let halos =
        (problem.communicator.size() > 1).then(|| exchange(problem, own, [depth; 2], room)).transpose()?;
    Ok(Neighbours { grid: &problem.grid, own, halos })
}

/// Fetches so many planes from `below` and from `above` the slab `own` into `room`. Past an open end there are none.
pub(super) fn exchange<'a>(
    problem: &Problem,
    own: &[f64],
    [below, above]: [usize; 2],
    room: &'a mut Vec<f64>,
) -> Result<[&'a [f64]; 2], Error> {
    let communicator = &problem.communicator;
    let plane = problem.plane();
    let is_periodic = problem.grid.axes[problem.grid.dimension() - 1].is_periodic();
    let rank = communicator.rank();
    let size = communicator.size();
    let before = (rank + size - 1) % size;
    let after = (rank + 1) % size;
    let [has_before, has_after] = [rank > 0, rank < size - 1].map(|inner| usize::from(inner || is_periodic));
    room.resize(room.len().max((below + above) * plane), 0.0);
    let (lower, upper) =
        room[..(has_before * below + has_after * above) * plane].split_at_mut(has_before * below * plane);
    let sends = [
        (after, &own[own.len() - has_after * below * plane..]),
        (before, &own[..has_before * above * plane]),
    ];
    communicator.exchange(&sends, vec![(before, lower), (after, upper)])?;
    Ok([lower, upper])
}
