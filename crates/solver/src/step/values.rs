//! u on the nodes, in either precision.

use std::borrow::Cow;

use rayon::prelude::*;
use weakkam_kernel::Real;
use weakkam_scheduler::{Field, for_each_run};

use crate::error::{Error, allocate};
use crate::plan::method::Precision;
use crate::problem::equation::Problem;
use crate::problem::scattered::scattered_node;

/// The nodes that show whether u has left its level.
const PROBES: usize = 64;
/// The values that are converted at once, few enough to stay in the first-level cache.
const STRETCH: usize = 2048;
/// The least values that are worth a task.
const TASK: usize = 1 << 15;

/// u, x the fastest.
#[derive(Debug)]
pub enum Values {
    /// In double precision.
    Double(Field),
    /// In single precision, as heights above a level. u drifts without end in a long run, and the level follows it.
    Single {
        /// u less the level.
        heights: Field<f32>,
        /// About the least of u.
        level: f64,
    },
}

/// Runs one expression on the nodes in either precision. The work must commute with adding a constant to u.
macro_rules! with_nodes {
    ($values:expr, $nodes:ident => $work:expr) => {
        match $values {
            Values::Double($nodes) => $work,
            Values::Single { heights: $nodes, .. } => $work,
        }
    };
}
pub(super) use with_nodes;

/// The least of `values`, or +inf.
fn least<T: Real>(values: &[T]) -> T {
    let lesser = |a: T, b: T| if b < a { b } else { a };
    // Several running minima let the loop vectorise.
    let (rounds, rest) = values.as_chunks::<32>();
    let mut lanes = [T::INFINITY; 32];
    for round in rounds {
        lanes.iter_mut().zip(round).for_each(|(lane, &value)| *lane = lesser(*lane, value));
    }
    lanes.iter().chain(rest).copied().fold(T::INFINITY, lesser)
}

/// The least of every process's `own`, or 0 if none is finite.
fn least_of_all(problem: &Problem, own: f64) -> Result<f64, Error> {
    let least = least(&problem.communicator.gather(&[own])?);
    Ok(if least.is_finite() { least + 0.0 } else { 0.0 })
}

impl Values {
    pub(super) fn zeros(len: usize, precision: Precision) -> Result<Self, Error> {
        Ok(match precision {
            Precision::Double => Self::Double(allocate(len)?),
            Precision::Single => Self::Single { heights: allocate(len)?, level: 0.0 },
        })
    }

    /// Sets u to what `fill` writes, given the index of the first point of a run. All processes must call this together.
    pub fn set(&mut self, problem: &Problem, fill: impl Fn(usize, &mut [f64]) + Sync) -> Result<(), Error> {
        let (heights, level) = match self {
            Self::Double(u) => {
                for_each_run(u, fill);
                return Ok(());
            }
            Self::Single { heights, level } => (heights, level),
        };
        let len = heights.len();
        let least_from = |room: &mut Vec<f64>, first: usize| {
            room.resize(STRETCH.min(len - first), 0.0);
            fill(first, room);
            least(room)
        };
        let stretches = (0..len).into_par_iter().step_by(STRETCH);
        *level = least_of_all(
            problem,
            stretches.map_init(Vec::new, least_from).reduce(|| f64::INFINITY, f64::min),
        )?;
        for_each_run(heights, |first, run| {
            let mut room = [0.0; STRETCH];
            for (first, heights) in (first..).step_by(STRETCH).zip(run.chunks_mut(STRETCH)) {
                fill(first, &mut room[..heights.len()]);
                heights.iter_mut().zip(&room).for_each(|(height, u)| *height = (u - *level) as f32);
            }
        });
        Ok(())
    }

    /// The float type.
    pub fn precision(&self) -> Precision {
        match self {
            Self::Double(_) => Precision::Double,
            Self::Single { .. } => Precision::Single,
        }
    }

    /// The number of values.
    pub fn count(&self) -> usize {
        with_nodes!(self, nodes => nodes.len())
    }

    /// All of u in double precision, copied if need be.
    pub fn into_field(self) -> Result<Field, Error> {
        if let Self::Double(u) = self {
            return Ok(u);
        }
        let mut u = allocate(self.count())?;
        for_each_run(&mut u, |first, run| self.read(first, run));
        Ok(u)
    }

    /// Writes u from the point `first` on.
    pub fn read(&self, first: usize, output: &mut [f64]) {
        match self {
            Self::Double(u) => output.copy_from_slice(&u[first..][..output.len()]),
            Self::Single { heights, level } => {
                let heights = &heights[first..][..output.len()];
                output.iter_mut().zip(heights).for_each(|(u, height)| *u = level + height.wide());
            }
        }
    }

    /// All of u in double precision, copied if need be.
    pub fn to_doubles(&self) -> Cow<'_, [f64]> {
        match self {
            Self::Double(u) => Cow::Borrowed(u),
            Self::Single { heights, level } => heights
                .par_iter()
                .with_min_len(TASK)
                .map(|height| level + height.wide())
                .collect::<Vec<_>>()
                .into(),
        }
    }

    /// The first point at which u is NaN or −inf.
    pub fn first_invalid(&self) -> Option<usize> {
        fn among<T: Real>(values: &[T]) -> Option<usize> {
            values.par_iter().with_min_len(TASK).position_first(|u| u.wide().is_nan() || *u == -T::INFINITY)
        }
        match self {
            Self::Double(u) => among(u),
            Self::Single { heights, level } => {
                if level.is_finite() {
                    among(heights)
                } else {
                    Some(0)
                }
            }
        }
    }

    pub(crate) fn copy_from(&mut self, other: &Self) {
        match (self, other) {
            (Self::Single { heights, level }, Self::Single { heights: from, level: from_level }) => {
                heights.copy_from(from);
                *level = *from_level;
            }
            (Self::Double(u), other) => for_each_run(u, |first, run| other.read(first, run)),
            (Self::Single { .. }, Self::Double(_)) => unreachable!("no state is copied to a lower precision"),
        }
    }

    /// Moves the level to the least of u, if that may have left it. All processes must call this
    /// together.
    ///
    /// The mean would do as well for a smooth u, but not for sources among huge values.
    pub(super) fn follow_level(&mut self, problem: &Problem) -> Result<(), Error> {
        let Self::Single { heights, level } = self else { return Ok(()) };
        let held = problem.held();
        let probes = (0..PROBES).map(|probe| scattered_node(&problem.grid, probe));
        let seen = probes.filter(|node| held.contains(node)).map(|node| heights[node - held.start].wide());
        let range = |(low, high): (f64, f64), height: f64| (low.min(height), high.max(height));
        let nothing = (f64::INFINITY, f64::NEG_INFINITY);
        let own = seen.filter(|height| height.is_finite()).fold(nothing, range);
        let all = problem.communicator.gather(&[own.0, own.1])?;
        let (low, high) = all.into_iter().filter(|height| height.is_finite()).fold(nothing, range);
        // The probes miss the very least, so they may lie further above the level than below it.
        let spread = high - low;
        if -spread / 16.0 < low && low < spread / 2.0 {
            return Ok(());
        }
        let own = heights.par_chunks(TASK).map(least).reduce(|| f32::INFINITY, f32::min);
        let lowest = least_of_all(problem, own.wide())?;
        if lowest != 0.0 {
            for_each_run(heights, |_, run| run.iter_mut().for_each(|height| *height -= lowest as f32));
            *level += lowest;
        }
        Ok(())
    }
}
