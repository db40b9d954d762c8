//! A look at V and u₀ before any field is made: are they finite, are they rough, and on what
//! scales do they vary?
//!
//! One pass streams over every point. The scales come from whole lines along each axis: some
//! spread evenly, and some through the extremes that the pass found, so a narrow well is seen.

use std::ops::Range;

use rayon::prelude::*;
use weakkam_formula::{Formula, Input, Program, Sampler, Tables};

use crate::error::{Error, Part};
use crate::grid::Grid;
use crate::kick::{force, not_finite};
use crate::problem::{Problem, Source};

const RUN: usize = 1 << 13;
/// The most points that a sketch looks at.
pub(crate) const SKETCHED: usize = 1 << 28;
/// The points in the evenly spread lines along one axis.
const SAMPLED: usize = 1 << 14;
/// The times at which a V that varies is looked at.
const TIMES: usize = 12;
/// A jump below this share of the whole range does no harm.
const NEGLIGIBLE: f64 = 4e-3;

/// The greatest of each measure along one axis. Differences are per cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Along {
    pub rise: f64,
    pub fall: f64,
    /// The second difference, leaving out lone kinks and jumps.
    pub bend: f64,
    /// The difference of ∂/∂t.
    pub change: f64,
    /// A jump inside the axis.
    pub jump: f64,
    /// A jump from the end of a periodic axis to its start.
    pub seam: f64,
}

impl Along {
    const NONE: Self = Self {
        rise: f64::NEG_INFINITY,
        fall: f64::NEG_INFINITY,
        bend: 0.0,
        change: 0.0,
        jump: 0.0,
        seam: 0.0,
    };

    fn merged(self, other: Self) -> Self {
        Self {
            rise: self.rise.max(other.rise),
            fall: self.fall.max(other.fall),
            bend: self.bend.max(other.bend),
            change: self.change.max(other.change),
            jump: self.jump.max(other.jump),
            seam: self.seam.max(other.seam),
        }
    }

    pub fn steepest(&self) -> f64 {
        self.rise.max(self.fall).max(0.0)
    }
}

/// What was seen of one source.
#[derive(Debug, Clone)]
pub(crate) struct Survey {
    pub axes: Vec<Along>,
    /// The greatest finite value minus the least, at one time.
    pub range: f64,
    pub infinite: bool,
    pub all_infinite: bool,
}

impl Survey {
    /// The height of the largest jump, if there is one that matters.
    pub fn jump(&self) -> Option<f64> {
        Some(self.axes.iter().map(|along| along.jump.max(along.seam)).fold(0.0, f64::max))
            .filter(|&jump| jump > NEGLIGIBLE * self.range)
    }
}

/// The height of a jump across the middle of three cells: there the slope turns one way and at
/// once back, by as much as the slopes themselves. A kink turns only once.
#[inline(always)]
fn jump([before, slope, after]: [f64; 3]) -> f64 {
    let lesser = |a: f64, b: f64| if a < b { a } else { b };
    let greater = |a: f64, b: f64| if a > b { a } else { b };
    let (left, right) = (slope - before, slope - after);
    let turn = greater(lesser(left, right), lesser(-left, -right));
    if turn > 0.5 * greater(slope.abs(), greater(before.abs(), after.abs())) && turn < f64::INFINITY {
        turn
    } else {
        0.0
    }
}

/// The result of a pass over points.
#[derive(Debug, Clone, Copy)]
struct Pass {
    /// The least and greatest finite value, each with the first point of a run that has it.
    least: (f64, usize),
    greatest: (f64, usize),
    /// The first point that is NaN or −inf, and the first that is +inf.
    invalid: usize,
    infinite: usize,
    jump: f64,
}

impl Pass {
    const NONE: Self = Self {
        least: (f64::INFINITY, 0),
        greatest: (f64::NEG_INFINITY, 0),
        invalid: usize::MAX,
        infinite: usize::MAX,
        jump: 0.0,
    };

    /// `later` must be about later points, so that ties go to the first.
    fn merged(self, later: Self) -> Self {
        Self {
            least: if later.least.0 < self.least.0 { later.least } else { self.least },
            greatest: if later.greatest.0 > self.greatest.0 { later.greatest } else { self.greatest },
            invalid: self.invalid.min(later.invalid),
            infinite: self.infinite.min(later.infinite),
            jump: self.jump.max(later.jump),
        }
    }

    /// Looks at `values`, the points from `first` on, in rows of `row_len`.
    fn over(values: &[f64], first: usize, row_len: usize) -> Self {
        let mut pass = Self::NONE;
        for (point, &value) in (first..).zip(values) {
            if value.is_finite() {
                pass.least = if value < pass.least.0 { (value, point) } else { pass.least };
                pass.greatest = if value > pass.greatest.0 { (value, point) } else { pass.greatest };
            } else if value == f64::INFINITY {
                pass.infinite = pass.infinite.min(point);
            } else {
                pass.invalid = pass.invalid.min(point);
            }
        }
        let (head, rest) = values.split_at((row_len - first % row_len).min(values.len()));
        for row in std::iter::once(head).chain(rest.chunks(row_len)).filter(|row| row.len() > 3) {
            let cells = row.iter().zip(&row[1..]).zip(&row[2..]).zip(&row[3..]);
            let highest = cells.map(|(((a, b), c), d)| jump([b - a, c - b, d - c]).to_bits()).max();
            pass.jump = pass.jump.max(f64::from_bits(highest.unwrap_or(0)));
        }
        pass
    }
}

/// Streams over all of `source` at one time, each process over its slab. Of a huge grid, a `sketch`
/// sees only runs of points that are spread over it.
fn pass(problem: &Problem, source: &Source, time: f64, sketch: bool) -> Result<Pass, Error> {
    // Odd, so that the runs do not fall on the same rows of every plane.
    let every = if sketch { problem.held().len().div_ceil(SKETCHED) | 1 } else { 1 };
    let own = pass_over(&problem.grid, source, time, problem.held(), every);
    let [least, greatest, invalid, infinite] =
        [own.least.1, own.greatest.1, own.invalid, own.infinite].map(|point| point as f64);
    let all =
        problem.team.gather(&[own.least.0, least, own.greatest.0, greatest, invalid, infinite, own.jump])?;
    let unpack = |p: &[f64]| Pass {
        least: (p[0], p[1] as usize),
        greatest: (p[2], p[3] as usize),
        invalid: p[4] as usize,
        infinite: p[5] as usize,
        jump: p[6],
    };
    Ok(all.chunks(7).map(unpack).fold(Pass::NONE, Pass::merged))
}

fn pass_over(grid: &Grid, source: &Source, time: f64, points: Range<usize>, every: usize) -> Pass {
    let look = |values: &[f64], first: usize| Pass::over(values, first, grid.axes[0].points);
    // Runs overlap, so that a jump between two is seen.
    let runs = points
        .clone()
        .into_par_iter()
        .step_by(RUN * every)
        .map(|first| first..(first + RUN + 3).min(points.end));
    match source {
        Source::Array(values) => {
            runs.map(|run| look(&values[run.clone()], run.start)).reduce(|| Pass::NONE, Pass::merged)
        }
        Source::Formula(formula) => {
            let points = if formula.as_constant().is_some() { 1 } else { usize::MAX };
            let mut sampler = Sampler::new(std::slice::from_ref(formula), grid.coordinates(), Tables(0));
            sampler.set_parameters(&[time]);
            let run = |values: &mut Vec<f64>, run: Range<usize>| {
                values.resize(run.len(), 0.0);
                sampler.fill(0, run.start, values);
                look(values, run.start)
            };
            runs.take(points).map_init(Vec::new, run).reduce(|| Pass::NONE, Pass::merged)
        }
    }
}

/// The values of `source` on the line along `axis` through `point`.
fn line(grid: &Grid, source: &Source, time: f64, axis: usize, point: usize) -> Vec<f64> {
    let (indices, stride, count) = (grid.indices(point), grid.stride(axis), grid.axes[axis].points);
    match source {
        Source::Array(values) => {
            (0..count).map(|i| values[point - indices[axis] * stride + i * stride]).collect()
        }
        Source::Formula(formula) => {
            let (coordinates, mut values) = (grid.axes[axis].coordinates(), vec![0.0; count]);
            let input = |variable: usize| match grid.axes.get(variable) {
                _ if variable == axis => Input::Row(&coordinates),
                Some(other) => Input::Scalar(other.at(indices[variable] as f64)),
                None => Input::Scalar(time),
            };
            Program::new(formula).run(&input, &mut values);
            values
        }
    }
}

fn measure(values: &[f64], periodic: bool) -> Along {
    let slopes: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let mut along = Along::NONE;
    for &slope in slopes.iter().filter(|slope| slope.is_finite()) {
        (along.rise, along.fall) = (along.rise.max(slope), along.fall.max(-slope));
    }
    for s in slopes.windows(4).filter(|s| (s[0] + s[1] + s[2] + s[3]).is_finite()) {
        along.bend = along.bend.max((s[1] - s[0]).abs().min((s[3] - s[2]).abs()));
    }
    along.jump = slopes.windows(3).map(|s| jump([s[0], s[1], s[2]])).fold(0.0, f64::max);
    if let [first, second, .., last_but_one, last] = slopes[..] {
        // An end cell has a neighbour on one side only.
        let alone = |slope: f64, near: [f64; 2]| {
            if slope.is_finite() && slope.abs() > 4.0 * near[0].abs().max(near[1].abs()) {
                slope.abs()
            } else {
                0.0
            }
        };
        let inner = slopes.len() - 3;
        along.jump =
            along.jump.max(alone(first, [second, slopes[2]])).max(alone(last, [last_but_one, slopes[inner]]));
        let seam = values[0] - values[values.len() - 1];
        if periodic && seam.abs() > 2.0 * second.abs().max(last_but_one.abs()) {
            along.seam = alone(seam, [0.5 * first, 0.5 * last]);
        }
    }
    along
}

/// Fractions that fill [0, 1) evenly and fall on no lattice; each `stream` gives other ones.
pub(crate) fn scattered(index: usize, stream: usize) -> f64 {
    ((index + 1) as f64 * [2.0f64, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0][stream].sqrt()).fract()
}

/// The lines of an array along `axis` through `points`, each value from the process that holds it.
fn shared_lines(problem: &Problem, values: &[f64], axis: usize, points: &[usize]) -> Result<Vec<f64>, Error> {
    let (grid, held) = (&problem.grid, problem.held());
    let nodes = points
        .iter()
        .flat_map(|point| (0..grid.axes[axis].points).map(move |i| point + i * grid.stride(axis)));
    let own: Vec<f64> =
        nodes.map(|node| if held.contains(&node) { values[node] } else { f64::NEG_INFINITY }).collect();
    let all = problem.team.gather(&own)?;
    Ok((0..own.len())
        .map(|at| all[at..].iter().step_by(own.len()).copied().fold(f64::NEG_INFINITY, f64::max))
        .collect())
}

fn survey(problem: &Problem, source: &Source, times: &[f64], passes: &[Pass]) -> Result<Survey, Error> {
    let grid = &problem.grid;
    let change = match source {
        Source::Formula(formula) if times.len() > 1 => {
            Some(Source::Formula(formula.derivative(grid.dimension())))
        }
        _ => None,
    };
    let mut range = passes.iter().map(|pass| pass.greatest.0 - pass.least.0).fold(0.0, f64::max);
    let mut axes = Vec::new();
    for (axis, along) in grid.axes.iter().enumerate() {
        let spread = |line: usize| {
            (0..grid.dimension())
                .map(|i| (scattered(line, i) * grid.axes[i].points as f64) as usize * grid.stride(i))
                .sum()
        };
        let extremes = passes.iter().flat_map(|pass| [pass.least.1, pass.greatest.1]);
        let mut points: Vec<usize> =
            (0..(SAMPLED / along.points).clamp(4, 64)).map(spread).chain(extremes).collect();
        points.iter_mut().for_each(|point| *point -= grid.indices(*point)[axis] * grid.stride(axis));
        points.sort_unstable();
        points.dedup();

        let stored = if let Source::Array(values) = source {
            shared_lines(problem, values, axis, &points)?
        } else {
            Vec::new()
        };
        let look = |((index, &point), time): ((usize, &usize), f64)| {
            let values = stored
                .chunks(along.points)
                .nth(index)
                .map_or_else(|| line(grid, source, time, axis, point), Vec::from);
            let mut found = measure(&values, along.is_periodic());
            found.change = change
                .as_ref()
                .map_or(0.0, |change| measure(&line(grid, change, time, axis, point), false).steepest());
            let finite = || values.iter().copied().filter(|value| value.is_finite());
            (found, finite().fold(f64::NEG_INFINITY, f64::max) - finite().fold(f64::INFINITY, f64::min))
        };
        let lines =
            times.par_iter().flat_map(|&time| points.par_iter().enumerate().map(move |point| (point, time)));
        let (found, widest) =
            lines.map(look).reduce(|| (Along::NONE, 0.0), |a, b| (a.0.merged(b.0), a.1.max(b.1)));
        range = range.max(widest);
        axes.push(found);
    }
    axes[0].jump = passes.iter().fold(axes[0].jump, |jump, pass| jump.max(pass.jump));
    Ok(Survey {
        axes,
        range,
        infinite: passes[0].infinite != usize::MAX,
        all_infinite: passes[0].least.0 == f64::INFINITY,
    })
}

pub(crate) fn initial(problem: &Problem, start: f64, sketch: bool) -> Result<Survey, Error> {
    let grid = &problem.grid;
    let found = pass(problem, &problem.initial, start, sketch)?;
    // The process that holds the point knows its value; the others hear of it.
    if problem.held().contains(&found.invalid) {
        let value =
            line(grid, &problem.initial, start, 0, found.invalid)[found.invalid % grid.axes[0].points];
        let message = format!(
            "the initial data is {value} at {}; it must be a number or +inf",
            grid.place(found.invalid)
        );
        return Err(Error::new(Part::Initial, message));
    }
    survey(problem, &problem.initial, &[start], &[found])
}

/// A V that stops being finite after the start is no error here: the run keeps what comes before.
pub(crate) fn potential(problem: &Problem, (start, end): (f64, f64), sketch: bool) -> Result<Survey, Error> {
    let source = &problem.potential;
    let later = (0..if problem.is_steady() { 0 } else { TIMES })
        .map(|index| start + (end - start) * scattered(index, 6));
    let times: Vec<f64> = std::iter::once(start).chain(later).collect();
    let passes = times
        .iter()
        .step_by(TIMES / 2)
        .map(|&time| pass(problem, source, time, sketch))
        .collect::<Result<Vec<_>, _>>()?;
    match passes[0].invalid.min(passes[0].infinite) {
        point if problem.held().contains(&point) => Err(not_finite(problem, point, start)),
        _ => survey(problem, source, &times, &passes),
    }
}

/// The first point at which the gradient of `potential` is not finite at `time`.
pub(crate) fn singular_point(
    problem: &Problem,
    potential: &Formula,
    time: f64,
    sketch: bool,
) -> Result<Option<usize>, Error> {
    if potential.is_entire() {
        return Ok(None);
    }
    let force = Source::Formula(force(potential, std::iter::repeat_n(1.0, problem.grid.dimension())));
    let found = pass(problem, &force, time, sketch)?;
    Ok(Some(found.invalid.min(found.infinite)).filter(|&point| point != usize::MAX))
}
