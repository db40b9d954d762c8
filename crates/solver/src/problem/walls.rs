//! Walls: the nodes at which V is −inf. No path may touch them, or pass between two that touch.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::prelude::*;
use weakkam_formula::{Formula, Interval, Sampler, Scope, Tables};
use weakkam_kernel::Real;

use crate::problem::cells::{CellBounds, Extreme};
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Grid;
use crate::problem::region::Region;

/// The points that one task looks at.
const RUN: usize = 1 << 13;
/// How often a drift is halved to follow the wall of a series from node to node. A wall that leaps is followed no further.
const MOST_HALVINGS: u32 = 12;

/// The most bounds that are taken to tell whether a wall touches one node during a drift. A pulse that lasts a
/// millionth of the drift takes 40.
const MOST_BOUNDS: usize = 64;

/// The walls of `potential`, as the `extreme` value that it has in the cell of each node: −inf or 0.
pub(crate) fn wall_bounds(potential: &Formula, grid: &Grid, extreme: Extreme) -> CellBounds {
    let walls =
        Scope::default().variable("V", 0).parse("where(V == -inf, -inf, 0)").expect("it is a formula");
    CellBounds {
        formula: walls.substituted(|_| potential.clone()),
        between: None,
        grid: grid.clone(),
        extreme,
        reach: 0.5,
        has_tips: false,
        infinity: Some(f64::NEG_INFINITY),
    }
}

/// Makes u +inf on each of the `nodes` at which `potential` is a wall at some time `during` a stretch. Bounds
/// find a wall that comes and goes, however briefly.
fn block_touched<T: Real>(potential: &Formula, grid: &Grid, nodes: Region, during: Interval, u: &mut [T]) {
    let ranges = |times: Interval| -> [Interval; 7] {
        std::array::from_fn(|axis| match grid.axes.get(axis) {
            Some(line) => {
                Interval::between(line.at(nodes.low[axis] as f64), line.at(nodes.high[axis] as f64))
            }
            None => times,
        })
    };
    if nodes.len() > 1 {
        let values = potential.bounds(&ranges(during));
        if values.low == f64::NEG_INFINITY && values.high > values.low {
            nodes.halves().into_iter().for_each(|half| block_touched(potential, grid, half, during, u));
        }
        return;
    }
    let point = grid.point(&nodes.low).expect("the node is on the grid");
    let mut stretches = VecDeque::from([during]);
    for _ in 0..MOST_BOUNDS {
        let Some(times) = stretches.pop_front().filter(|_| u[point] < T::INFINITY) else { return };
        if potential.bounds(&ranges(times)).low > f64::NEG_INFINITY {
            continue;
        }
        if grid.value(potential, point, times.middle()) == f64::NEG_INFINITY {
            u[point] = T::INFINITY;
        }
        stretches.extend([times.low, times.high].map(|end| Interval::between(end, times.middle())));
    }
}

/// Whether each node is a wall.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Mask(pub Vec<bool>);

impl Mask {
    /// The walls at `time` on this process's slab.
    pub fn new(problem: &Problem, time: f64) -> Self {
        Self::sampled(&problem.potential, problem.coordinates(), problem.held(), time, f64::NEG_INFINITY)
    }

    /// The nodes at which `source` has the value `marker`.
    pub fn of(source: &Source, grid: &Grid, time: f64, marker: f64) -> Self {
        Self::sampled(source, grid.coordinates(), 0..grid.points(), time, marker)
    }

    /// Whether `source` has the value `marker` at each of these `points`, which have these `coordinates`.
    fn sampled(
        source: &Source,
        coordinates: Vec<Vec<f64>>,
        points: Range<usize>,
        time: f64,
        marker: f64,
    ) -> Self {
        let formula = match source {
            Source::Array(values) => {
                return Self(values[points].par_iter().map(|&value| value == marker).collect());
            }
            // A series that fails here fails at the next kick too, which reports it.
            Source::Series(series) => match series.at(time) {
                Ok(array) => return Self::sampled(&Source::Array(array), coordinates, points, time, marker),
                Err(_) => return Self(vec![false; points.len()]),
            },
            Source::Formula(formula) => formula,
        };
        let mut sampler = Sampler::new(std::slice::from_ref(formula), coordinates, Tables(0));
        sampler.set_parameters(&[time]);
        let mut walls = vec![false; points.len()];
        walls.par_chunks_mut(RUN).enumerate().for_each_init(
            || vec![0.0; RUN],
            |values, (run, walls)| {
                sampler.fill(0, run * RUN, &mut values[..walls.len()]);
                walls.iter_mut().zip(&*values).for_each(|(wall, &value)| *wall = value == marker);
            },
        );
        Self(walls)
    }

    /// How many nodes are a wall in only one of two masks, and how many of those have no wall of the other
    /// beside them.
    pub fn changes(&self, other: &Self, grid: &Grid) -> (usize, usize) {
        let count = |point: usize| {
            let lacking = if self.0[point] { other } else { self };
            (1, usize::from(!grid.neighbours(point).any(|neighbour| lacking.0[neighbour])))
        };
        let changed =
            (0..self.0.len()).into_par_iter().with_min_len(RUN).filter(|&at| self.0[at] != other.0[at]);
        changed.map(count).reduce(|| (0, 0), |a, b| (a.0 + b.0, a.1 + b.1))
    }

    /// The nodes that are not in this mask.
    pub fn inverted(mut self) -> Self {
        self.0.iter_mut().for_each(|node| *node = !*node);
        self
    }

    /// The nodes within `cells` of this mask along every axis. If it `has_ends`, all that lies past an open end counts
    /// as in it.
    pub fn widened(&self, grid: &Grid, cells: usize, has_ends: bool) -> Self {
        let mut nodes = self.0.clone();
        for (axis, line) in grid.axes.iter().enumerate() {
            let stride = grid.stride(axis);
            let reach = cells.min((line.points - 1) / 2) as isize;
            nodes.par_chunks_mut(stride * line.points).for_each_init(Vec::new, |old, sheet| {
                sheet.clone_into(old);
                for (index, row) in sheet.chunks_mut(stride).enumerate() {
                    for other in (-reach..=reach).map(|by| line.node(index as isize + by)) {
                        match other {
                            Some(other) => {
                                row.iter_mut().zip(&old[other * stride..]).for_each(|(to, from)| *to |= from)
                            }
                            None if has_ends => row.fill(true),
                            None => {}
                        }
                    }
                }
            });
        }
        Self(nodes)
    }

    /// These walls with every node added that a path from the `starts` can reach.
    pub fn flooded(mut self, grid: &Grid, starts: impl Iterator<Item = usize>) -> Self {
        let mut queue = VecDeque::new();
        for start in starts {
            queue.push_back(start);
            while let Some(point) = queue.pop_front() {
                if !std::mem::replace(&mut self.0[point], true) {
                    queue.extend(grid.neighbours(point).filter(|&next| !self.0[next]));
                }
            }
        }
        self
    }

    /// Makes u +inf on the walls.
    pub fn block<T: Real>(&self, u: &mut [T]) {
        u.par_iter_mut().zip(&self.0).with_min_len(RUN).filter(|(_, wall)| **wall).for_each(|(u, _)| {
            *u = T::INFINITY;
        });
    }

    /// Makes u +inf wherever walls pass between two times, each of which comes with its mask. The walls at
    /// those two times themselves are left to the caller.
    pub fn block_between<T: Real>(problem: &Problem, first: (f64, &Self), last: (f64, &Self), u: &mut [T]) {
        fn halve<T: Real>(
            problem: &Problem,
            first: (f64, &Mask),
            last: (f64, &Mask),
            u: &mut [T],
            halvings: u32,
        ) {
            if halvings == 0 || first.1.changes(last.1, &problem.grid).1 == 0 {
                return;
            }
            let time = 0.5 * (first.0 + last.0);
            let middle = Mask::new(problem, time);
            middle.block(u);
            halve(problem, first, (time, &middle), u, halvings - 1);
            halve(problem, (time, &middle), last, u, halvings - 1);
        }
        let grid = &problem.grid;
        match &problem.potential {
            Source::Formula(potential) => {
                block_touched(potential, grid, Region::of_nodes(grid), Interval::between(first.0, last.0), u);
            }
            Source::Array(_) | Source::Series(_) => halve(problem, first, last, u, MOST_HALVINGS),
        }
    }
}
