//! The sweep along the slowest axis, when its lines run through the slabs of several processes.

use rayon::prelude::*;
use weakkam_kernel::{Reach, Spread};
use weakkam_scheduler::{BlockCount, Convolution, Sweep};

use crate::error::Error;
use crate::problem::Problem;

/// A slab must have this many planes to bound the slopes at an open end by itself.
const THINNEST: usize = 3;
/// The values that a process takes in one round of a transposition.
pub(crate) const ROUND: usize = 1 << 21;

/// The range of `measure` over three rows of values.
fn range(rows: [&[f64]; 3], measure: impl Fn(f64, f64, f64) -> f64 + Sync) -> (f64, f64) {
    let widen =
        |a: (f64, f64), b: (f64, f64)| (if b.0 < a.0 { b.0 } else { a.0 }, if b.1 > a.1 { b.1 } else { a.1 });
    let none = (f64::INFINITY, f64::NEG_INFINITY);
    let run = |((a, b), c): ((&[f64], &[f64]), &[f64])| {
        let (mut least, mut greatest) = ([none.0; 8], [none.1; 8]);
        for ((a, b), c) in a.chunks(8).zip(b.chunks(8)).zip(c.chunks(8)) {
            for (i, ((&a, &b), &c)) in a.iter().zip(b).zip(c).enumerate() {
                let value = measure(a, b, c);
                (least[i], greatest[i]) = widen((least[i], greatest[i]), (value, value));
            }
        }
        least.into_iter().zip(greatest).fold(none, widen)
    };
    let [a, b, c] = rows.map(|row| row.par_chunks(1 << 14));
    a.zip(b).zip(c).map(run).reduce(|| none, widen)
}

/// The displacements that can win anywhere along the slowest axis.
fn reach(problem: &Problem, sweep: &Sweep, u: &[f64]) -> Result<Reach, Error> {
    let (team, plane, periodic) =
        (&problem.team, problem.plane(), problem.grid.axes.last().is_some_and(|axis| axis.is_periodic()));
    let (rank, size) = (team.rank(), team.size());
    let (is_first, is_last) = (rank == 0 && !periodic, rank == size - 1 && !periodic);
    let mut next = vec![0.0; plane];
    team.exchange(&[((rank + size - 1) % size, &u[..plane])], vec![((rank + 1) % size, &mut next)])?;

    let slopes = |here: &[f64], next: &[f64]| range([here, next, next], |here, next, _| next - here);
    let from = |index: usize| &u[index * plane..][..plane];
    let last = u.len() / plane - 1;
    let mut ranges = vec![slopes(u, &u[plane..])];
    // Past an open end is the slope that the end cell's parabola can reach.
    ranges.extend(is_first.then(|| range([0, 1, 2].map(from), |a, b, c| 2.0 * (b - a) - (c - b))));
    ranges.push(if is_last {
        range([last - 2, last - 1, last].map(from), |a, b, c| 2.0 * (c - b) - (b - a))
    } else {
        slopes(from(last), &next)
    });
    // Values only narrow the reach of rough data on the grid, so only then are they looked at.
    let values = if sweep.kernel.is_subgrid() {
        (f64::NEG_INFINITY, f64::INFINITY)
    } else {
        range([u; 3], |value, _, _| value)
    };
    let own = ranges.into_iter().map(|slopes| Spread::new(values, slopes)).fold(Spread::NONE, Spread::merged);
    let all = team.gather(&[own.least, own.greatest, own.least_slope, own.greatest_slope])?;
    let spread = all
        .chunks(4)
        .map(|part| Spread::new((part[0], part[1]), (part[2], part[3])))
        .fold(Spread::NONE, Spread::merged);
    Ok(sweep.kernel.reach(spread, sweep.boundary))
}

/// Sweeps `u`, this process's slab, with halos from its neighbours as deep as the reach; or, where
/// that is deeper than a slab, by handing whole lines out. `spare` is working memory.
pub(crate) fn sweep(
    problem: &Problem,
    sweep: &Sweep,
    u: &mut [f64],
    spare: &mut Vec<f64>,
) -> Result<BlockCount, Error> {
    let (team, plane, axis) =
        (&problem.team, problem.plane(), problem.grid.axes[problem.grid.dimension() - 1]);
    let (rank, size, thinnest) = (team.rank(), team.size(), axis.points / team.size());
    if sweep.convolution != Convolution::Exact || thinnest < THINNEST {
        return transposed(problem, sweep, u, spare);
    }
    let reach = reach(problem, sweep, u)?;
    // A cell's parabola reads two more nodes.
    let [below, above] = [reach.high + 2, 3 - reach.low].map(|depth| depth.max(0) as usize);
    if below.max(above) > thinnest {
        return transposed(problem, sweep, u, spare);
    }

    let (before, after) = ((rank + size - 1) % size, (rank + 1) % size);
    let [has_before, has_after] =
        [rank > 0, rank < size - 1].map(|inner| usize::from(inner || axis.is_periodic()));
    spare.resize(spare.len().max((below + above) * plane), 0.0);
    let (lower, upper) =
        spare[..(has_before * below + has_after * above) * plane].split_at_mut(has_before * below * plane);
    let sends =
        [(after, &u[u.len() - has_after * below * plane..]), (before, &u[..has_before * above * plane])];
    team.exchange(&sends, vec![(before, lower), (after, upper)])?;
    sweep.apply_between([lower, upper], u, plane, reach);
    Ok(BlockCount::default())
}

/// Deals the lines out to the processes, a round at a time, and takes them back swept.
fn transposed(
    problem: &Problem,
    sweep: &Sweep,
    u: &mut [f64],
    spare: &mut Vec<f64>,
) -> Result<BlockCount, Error> {
    let (team, grid, plane) = (&problem.team, &problem.grid, problem.plane());
    let (rows, own_rows) = (grid.axes[grid.dimension() - 1].points, u.len() / plane);
    let (round, mut blocks) = ((ROUND / rows).max(1) * team.size(), BlockCount::default());
    for first in (0..plane).step_by(round) {
        let count = round.min(plane - first);
        let columns: Vec<_> = (0..team.size()).map(|rank| team.share(count, rank)).collect();
        let width = columns[team.rank()].len();
        spare.resize(spare.len().max(own_rows * count + rows * width), 0.0);
        let (packed, lines) = spare[..own_rows * count + rows * width].split_at_mut(own_rows * count);
        let by_columns = || columns.iter().map(|columns| own_rows * columns.len());
        let by_planes = || (0..team.size()).map(|rank| team.planes(grid, rank).len() * width);
        let places = || {
            columns.iter().flat_map(|columns| {
                (0..own_rows).map(move |row| (row * plane + first + columns.start, columns.len()))
            })
        };

        places().fold(0, |at, (from, len)| {
            (packed[at..at + len].copy_from_slice(&u[from..from + len]), at + len).1
        });
        team.exchange(&shared(parts(packed, by_columns())), parts(lines, by_planes()))?;
        if width > 0 {
            blocks = blocks.merged(sweep.apply(lines, &[width, rows], 1));
        }
        team.exchange(&shared(parts(lines, by_planes())), parts(packed, by_columns()))?;
        places()
            .fold(0, |at, (to, len)| (u[to..to + len].copy_from_slice(&packed[at..at + len]), at + len).1);
    }
    Ok(blocks)
}

/// `values` cut into one part for each process.
pub fn parts(mut values: &mut [f64], lengths: impl Iterator<Item = usize>) -> Vec<(usize, &mut [f64])> {
    lengths.map(|len| values.split_off_mut(..len).expect("the parts fit")).enumerate().collect()
}

fn shared(parts: Vec<(usize, &mut [f64])>) -> Vec<(usize, &[f64])> {
    parts.into_iter().map(|(rank, part)| (rank, &*part)).collect()
}
