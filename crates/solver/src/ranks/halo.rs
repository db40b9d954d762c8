//! The planes of a field that lie beside this process's slab.

use weakkam_kernel::{Buffer, Real};

use crate::error::Error;
use crate::problem::equation::Problem;
use crate::problem::neighbours::Neighbours;
use crate::problem::slope::REACH;

/// The field whose slab is `own`, with all the planes that its slopes need. They are kept in `room`. All
/// processes must call this together.
pub fn neighbours<'a, T: Real>(
    problem: &'a Problem,
    own: &'a [T],
    room: &'a mut Buffer,
) -> Result<Neighbours<'a, T>, Error> {
    Ok(Neighbours { grid: &problem.grid, own, halos: fetch(problem, own, REACH, room)? })
}

/// Fetches into `room` the `depth` planes to each side of the slab `own`, which may come from several slabs.
/// `None` if no planes of other processes are needed. All processes must call this together.
pub(crate) fn fetch<'a, T: Real>(
    problem: &Problem,
    own: &[T],
    depth: usize,
    room: &'a mut Buffer,
) -> Result<Option<[&'a [T]; 2]>, Error> {
    let Problem { grid, communicator, .. } = problem;
    if communicator.size() == 1 || depth == 0 {
        return Ok(None);
    }
    let line = grid.axes[grid.dimension() - 1];
    let plane = problem.plane();
    let wanted_by = |rank: usize| {
        let slab = communicator.planes(grid, rank);
        let sides = [slab.start as isize - depth as isize, slab.end as isize];
        sides.map(|first| {
            (first..first + depth as isize).filter_map(|node| line.node(node)).collect::<Vec<_>>()
        })
    };
    let ranks = 0..communicator.size();
    let slab = communicator.planes(grid, communicator.rank());
    let mut sends = Vec::new();
    for rank in ranks.clone() {
        let nodes = wanted_by(rank).concat().into_iter().filter(|node| slab.contains(node));
        sends.extend(nodes.map(|node| (rank, &own[(node - slab.start) * plane..][..plane])));
    }
    let [below, above] = wanted_by(communicator.rank());
    let holder = |node: &usize| ranks.clone().find(|&rank| communicator.planes(grid, rank).contains(node));
    let holders = below.iter().chain(&above).map(|node| holder(node).expect("some slab has each plane"));
    let len = (below.len() + above.len()) * plane;
    let room = room.take_as(len);
    communicator.exchange(&sends, holders.zip(room.chunks_mut(plane)).collect())?;
    Ok(Some(room.split_at(below.len() * plane).into()))
}

/// Fetches into `room` so many planes from the slab below `own` and from the slab above it. Past an open end
/// there are none.
pub(super) fn exchange<'a, T: Real>(
    problem: &Problem,
    own: &[T],
    [below, above]: [usize; 2],
    room: &'a mut Buffer,
) -> Result<[&'a [T]; 2], Error> {
    let communicator = &problem.communicator;
    let plane = problem.plane();
    let is_periodic = problem.grid.axes[problem.grid.dimension() - 1].is_periodic();
    let rank = communicator.rank();
    let size = communicator.size();
    let before = (rank + size - 1) % size;
    let after = (rank + 1) % size;
    let [has_before, has_after] = [rank > 0, rank < size - 1].map(|inner| usize::from(inner || is_periodic));
    let (lower, upper) = room
        .take_as((has_before * below + has_after * above) * plane)
        .split_at_mut(has_before * below * plane);
    let sends = [
        (after, &own[own.len() - has_after * below * plane..]),
        (before, &own[..has_before * above * plane]),
    ];
    communicator.exchange(&sends, vec![(before, lower), (after, upper)])?;
    Ok([lower, upper])
}
