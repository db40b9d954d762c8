//! A look at V and u₀ before any field is made: are they finite, are they rough, and on what
//! scales do they vary?
//!
//! One pass streams over every point. The scales come from whole lines along each axis: some
//! spread evenly, and some through the extremes that the pass found, so a narrow well is seen.

use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Formula, Input, Interval, Program, Sampler, Tables};

use super::differences::{Along, greatest, jump, stencils};
use super::timeline::{Panel, Timeline};
use super::wells::Wells;
use crate::error::{Error, Part};
use crate::problem::equation::{Problem, Series, Source};
use crate::problem::grid::Grid;
use crate::problem::potential::{between_walls, force, not_finite};
use crate::problem::scattered::scattered_node;

const RUN: usize = 1 << 13;
/// The points of a run that are passed over together if they hold no new extreme.
const BLOCK: usize = 32;
/// The most points that a subsampled pass looks at.
pub(super) const MOST_SUBSAMPLED: usize = 1 << 28;
/// The points in the evenly spread lines along one axis.
const SAMPLED: usize = 1 << 14;
/// The probes that follow V through time, beside those at its extremes.
const PROBES: usize = 24;
/// The later times at which all of a V that changes is looked at.
const LATER_PASSES: usize = 2;
/// A jump below this share of the whole range does no harm.
const NEGLIGIBLE: f64 = 4e-3;

/// Along a line on which a formula is constant, this many nodes show all that any more would.
const CONSTANT_LINE: usize = 16;
/// The times at which a series is surveyed.
const LOOKS_AT_A_SERIES: usize = 8;
/// Beside a kink, or after paths have turned, one cell can seem this many times steeper than three in a row.
const STEEPENING: f64 = 2.0;

/// What was seen of one source.
#[derive(Debug, Clone)]
pub(super) struct Survey {
    pub axes: Vec<Along>,
    /// The greatest finite value minus the least, at one time.
    pub range: f64,
    /// Each time at which every node was looked at, with the finite values then.
    pub extremes: Vec<(f64, Interval)>,
    /// Of the initial data only.
    pub wells: Wells,
    /// Whether −inf was seen.
    pub has_walls: bool,
    pub infinite: bool,
    pub all_infinite: bool,
}

impl Survey {
    /// What was seen in either.
    pub fn merged(&self, other: &Self) -> Self {
        Self {
            axes: self.axes.iter().zip(&other.axes).map(|(a, b)| a.merged(*b)).collect(),
            range: self.range.max(other.range),
            extremes: [&self.extremes[..], &other.extremes].concat(),
            wells: self.wells,
            has_walls: self.has_walls || other.has_walls,
            infinite: self.infinite || other.infinite,
            all_infinite: self.all_infinite && other.all_infinite,
        }
    }

    /// The greatest finite value at each time at which every node was looked at.
    pub fn highest(&self) -> impl Iterator<Item = f64> {
        self.extremes.iter().map(|(_, values)| values.high).filter(|high| high.is_finite())
    }

    /// Whether the values leap within a cell or two, so that the nodes do not tell where.
    pub fn has_front(&self) -> bool {
        self.jump().is_some() || self.axes.iter().any(|along| along.front > NEGLIGIBLE * self.range)
    }

    /// About the most that it rises over one cell, away from its jumps.
    pub fn smooth_rise(&self) -> f64 {
        STEEPENING * self.axes.iter().map(|along| along.lasting_slope).fold(0.0, f64::max)
    }

    /// The height of the largest jump, if there is one that matters. With several axes, some line passes close
    /// to where two kinks meet, and sees a jump there that is about as high as the slopes.
    pub fn jump(&self) -> Option<f64> {
        let seeming = if self.axes.len() > 1 { self.smooth_rise() } else { 0.0 };
        Some(self.axes.iter().map(|along| along.jump.max(along.seam)).fold(0.0, f64::max))
            .filter(|&jump| jump > seeming.max(NEGLIGIBLE * self.range))
    }
}

/// The result of a pass over points.
#[derive(Debug, Clone, Copy)]
struct Pass {
    /// The least and greatest finite value, each with the first point of a run that has it.
    least: (f64, usize),
    greatest: (f64, usize),
    /// The first point that is NaN, the first that is −inf, and the first that is +inf.
    invalid: usize,
    wall: usize,
    infinite: usize,
    jump: f64,
}

impl Pass {
    const NONE: Self = Self {
        least: (f64::INFINITY, 0),
        greatest: (f64::NEG_INFINITY, 0),
        invalid: usize::MAX,
        wall: usize::MAX,
        infinite: usize::MAX,
        jump: 0.0,
    };

    /// The points of the least and of the greatest value.
    fn extremes(&self) -> [usize; 2] {
        [self.least.1, self.greatest.1]
    }

    /// The first point that is not finite.
    fn first_fault(&self) -> Option<usize> {
        Some(self.invalid.min(self.wall).min(self.infinite)).filter(|&point| point != usize::MAX)
    }

    /// `later` must be about later points, so that ties go to the first.
    fn merged(self, later: Self) -> Self {
        Self {
            least: if later.least.0 < self.least.0 { later.least } else { self.least },
            greatest: if later.greatest.0 > self.greatest.0 { later.greatest } else { self.greatest },
            invalid: self.invalid.min(later.invalid),
            wall: self.wall.min(later.wall),
            infinite: self.infinite.min(later.infinite),
            jump: self.jump.max(later.jump),
        }
    }

    /// Looks at `values`, the points from `first` on, in rows of `row_len`.
    fn over(values: &[f64], first: usize, row_len: usize) -> Self {
        let mut pass = Self::NONE;
        dispatch!(Level::new(), _simd => {
            for (first, block) in (first..).step_by(BLOCK).zip(values.chunks(BLOCK)) {
                let known = pass.least.0..=pass.greatest.0;
                // Unlike `all`, this has no early exit, and so vectorises.
                if !block.iter().fold(true, |all, value| all & (known.start() <= value) & (value <= known.end())) {
                    pass.take_in(block, first);
                }
            }
            let (head, rest) = values.split_at((row_len - first % row_len).min(values.len()));
            for row in std::iter::once(head).chain(rest.chunks(row_len)) {
                pass.jump = pass.jump.max(greatest(stencils(row, 1, |[a, b, c, d]| jump([b - a, c - b, d - c]))));
            }
        });
        pass
    }

    /// Notes the extremes and the faults among `values`, the points from `first` on.
    #[inline(always)]
    fn take_in(&mut self, values: &[f64], first: usize) {
        for (point, &value) in (first..).zip(values) {
            if value.is_finite() {
                self.least = if value < self.least.0 { (value, point) } else { self.least };
                self.greatest = if value > self.greatest.0 { (value, point) } else { self.greatest };
            } else if value == f64::INFINITY {
                self.infinite = self.infinite.min(point);
            } else if value == f64::NEG_INFINITY {
                self.wall = self.wall.min(point);
            } else {
                self.invalid = self.invalid.min(point);
            }
        }
    }
}

/// Streams over all of `source` at one time, each process over its slab. Of a huge grid, a
/// `subsampled` pass sees only runs of points that are spread over it.
fn pass(problem: &Problem, source: &Source, time: f64, subsampled: bool) -> Result<Pass, Error> {
    // Odd, so that the runs do not fall on the same rows of every plane.
    let every = if subsampled { problem.held().len().div_ceil(MOST_SUBSAMPLED) | 1 } else { 1 };
    let own = pass_over(&problem.grid, source, time, problem.held(), every);
    let [least, greatest, invalid, infinite, wall] =
        [own.least.1, own.greatest.1, own.invalid, own.infinite, own.wall].map(|point| point as f64);
    let all = problem.communicator.gather(&[
        own.least.0,
        least,
        own.greatest.0,
        greatest,
        invalid,
        infinite,
        own.jump,
        wall,
    ])?;
    let unpack = |p: &[f64]| Pass {
        least: (p[0], p[1] as usize),
        greatest: (p[2], p[3] as usize),
        invalid: p[4] as usize,
        infinite: p[5] as usize,
        jump: p[6],
        wall: p[7] as usize,
    };
    Ok(all.chunks(8).map(unpack).fold(Pass::NONE, Pass::merged))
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
        Source::Series(_) => unreachable!("a series is surveyed as arrays"),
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

/// The values of a formula on the line along `axis` through `point`. `nodes` are those of that axis.
fn line(grid: &Grid, program: &Program, time: f64, axis: usize, nodes: &[f64], point: usize) -> Vec<f64> {
    let indices = grid.indices(point);
    let input = |variable: usize| match grid.axes.get(variable) {
        _ if variable == axis => Input::Row(nodes),
        Some(other) => Input::Scalar(other.at(indices[variable] as f64)),
        None => Input::Scalar(time),
    };
    let mut values = vec![0.0; nodes.len()];
    program.run(&input, &mut values);
    values
}

/// The lines of an array along `axis` through `points`, each value from the process that holds it.
fn shared_lines(problem: &Problem, values: &[f64], axis: usize, points: &[usize]) -> Result<Vec<f64>, Error> {
    let grid = &problem.grid;
    let held = problem.held();
    let nodes = points
        .iter()
        .flat_map(|point| (0..grid.axes[axis].points).map(move |i| point + i * grid.stride(axis)));
    let own: Vec<f64> =
        nodes.map(|node| if held.contains(&node) { values[node] } else { f64::NEG_INFINITY }).collect();
    let all = problem.communicator.gather(&own)?;
    Ok((0..own.len())
        .map(|at| all[at..].iter().step_by(own.len()).copied().fold(f64::NEG_INFINITY, f64::max))
        .collect())
}

/// Measures `source` at `times`, on evenly spread lines and on those through `anchors`. `passes` are
/// those made at any of these times.
fn survey(
    problem: &Problem,
    source: &Source,
    times: &[f64],
    anchors: &[usize],
    passes: &[(f64, Pass)],
) -> Result<Survey, Error> {
    let grid = &problem.grid;
    let extremes: Vec<_> = passes
        .iter()
        .map(|(time, pass)| (*time, Interval { low: pass.least.0, high: pass.greatest.0 }))
        .collect();
    let mut range = extremes.iter().map(|(_, values)| values.width()).fold(0.0, f64::max);
    let mut axes = Vec::new();
    for (axis, along) in grid.axes.iter().enumerate() {
        let spread = (0..(SAMPLED / along.points).clamp(4, 64)).map(|line| scattered_node(grid, line));
        let line_start = |point: usize| point - grid.indices(point)[axis] * grid.stride(axis);
        let mut points: Vec<usize> = spread.chain(anchors.iter().copied()).map(line_start).collect();
        points.sort_unstable();
        points.dedup();

        let look = |values: &[f64]| {
            let finite = Interval::around(values.iter().copied().filter(|value| value.is_finite()));
            (Along::measure(values, along.is_periodic()), finite.width())
        };
        let nothing = || (Along::NONE, 0.0);
        let merged = |a: (Along, f64), b: (Along, f64)| (a.0.merged(b.0), a.1.max(b.1));
        let (found, widest) = match source {
            Source::Series(_) => unreachable!("a series is surveyed as arrays"),
            Source::Array(values) => {
                let lines = shared_lines(problem, values, axis, &points)?;
                lines.par_chunks(along.points).map(look).reduce(nothing, merged)
            }
            Source::Formula(formula) => {
                let program = Program::new(formula);
                let mut nodes = along.coordinates();
                if !formula.uses(axis) {
                    nodes.truncate(CONSTANT_LINE);
                }
                let at_all_times = |&point: &usize| {
                    let lines = times.iter().map(|&time| line(grid, &program, time, axis, &nodes, point));
                    lines.map(|values| look(&values)).fold(nothing(), merged)
                };
                points.par_iter().map(at_all_times).reduce(nothing, merged)
            }
        };
        range = range.max(widest);
        axes.push(found);
    }
    axes[0].jump = passes.iter().fold(axes[0].jump, |jump, (_, pass)| jump.max(pass.jump));
    Ok(Survey {
        axes,
        range,
        extremes,
        wells: Wells::default(),
        has_walls: passes.iter().any(|(_, pass)| pass.wall != usize::MAX),
        infinite: passes.iter().any(|(_, pass)| pass.infinite != usize::MAX),
        all_infinite: passes.iter().any(|(_, pass)| pass.least.0 == f64::INFINITY),
    })
}

pub(super) fn initial(problem: &Problem, start: f64, subsampled: bool) -> Result<Survey, Error> {
    let found = pass(problem, &problem.initial, start, subsampled)?;
    // The process that holds the point knows its value; the others hear of it.
    let fault = found.invalid.min(found.wall);
    if problem.held().contains(&fault) {
        let value = problem.initial.at(&problem.grid, fault, start);
        let message = format!(
            "the initial data is {value} at {}; it must be a number or +inf",
            problem.grid.place(fault)
        );
        return Err(Error::new(Part::Initial, message));
    }
    let survey = survey(problem, &problem.initial, &[start], &found.extremes(), &[(start, found)])?;
    Ok(Survey { wells: wells(problem, start, found.least.1)?, ..survey })
}

/// The wells of the initial data on the lines through its `lowest` point.
fn wells(problem: &Problem, start: f64, lowest: usize) -> Result<Wells, Error> {
    let grid = &problem.grid;
    let mut wells = Wells::default();
    for (axis, along) in grid.axes.iter().enumerate() {
        let first = lowest - grid.indices(lowest)[axis] * grid.stride(axis);
        let values = match &problem.initial {
            Source::Series(_) => unreachable!("only V can be a series"),
            Source::Array(values) => shared_lines(problem, values, axis, &[first])?,
            Source::Formula(formula) => {
                line(grid, &Program::new(formula), start, axis, &along.coordinates(), first)
            }
        };
        wells.add_line(problem, start, (axis, first), &values);
    }
    Ok(wells)
}

/// A finite formula that is `potential` off its walls, and if possible has no jump at them. `first` is the pass
/// over `potential` at the time `start`.
fn through_walls(
    problem: &Problem,
    potential: &Formula,
    (start, first): (f64, &Pass),
    subsampled: bool,
) -> Result<Formula, Error> {
    let continued = potential.without_infinite_branches();
    let is_finite = match continued == *potential {
        true => first.wall == usize::MAX,
        false => {
            pass(problem, &Source::Formula(continued.clone()), start, subsampled)?.first_fault().is_none()
        }
    };
    Ok(if is_finite { continued } else { between_walls(potential) })
}

/// What was seen of V.
pub(super) struct PotentialSurvey {
    pub timeline: Timeline,
    /// One for each of its panels.
    pub surveys: Vec<Survey>,
    /// The greatest finite value at the start; −inf if there is none.
    pub first_highest: f64,
}

/// Follows `source`, which is V or its part that depends on position, through `span`, and surveys it
/// on each panel. A V that stops being finite after the start is no error here: the run keeps what
/// comes before.
pub(super) fn potential(
    problem: &Problem,
    source: &Source,
    span: Interval,
    subsampled: bool,
) -> Result<PotentialSurvey, Error> {
    let grid = &problem.grid;
    if let Source::Series(series) = source {
        return follow_series(problem, &**series, span, subsampled);
    }
    let first = pass(problem, source, span.low, subsampled)?;
    let fault = first.invalid.min(first.infinite);
    if problem.held().contains(&fault) {
        return Err(not_finite(problem, fault, span.low));
    }
    let mut anchors = first.extremes().to_vec();
    let (timeline, passes) = match source {
        Source::Formula(formula) if formula.uses(grid.dimension()) => {
            let probes: Vec<usize> =
                (0..PROBES).map(|probe| scattered_node(grid, probe)).chain(anchors.clone()).collect();
            let finite = through_walls(problem, formula, (span.low, &first), subsampled)?;
            let timeline = Timeline::new((formula, &finite), grid, span, &probes, grid.attainable_accuracy());
            let mut strongest: Vec<&Panel> = timeline.panels.iter().collect();
            strongest.sort_by(|a, b| b.amplitude.total_cmp(&a.amplitude));
            let mut passes = Vec::new();
            for panel in strongest.into_iter().take(LATER_PASSES) {
                let found = pass(problem, source, panel.times[0], subsampled)?;
                anchors.extend(found.extremes());
                passes.push((panel.times[0], found));
            }
            (timeline, passes)
        }
        _ => (Timeline::steady(span), vec![(span.low, first)]),
    };
    let on_panel = |panel: &Panel| {
        let own: Vec<_> = passes.iter().copied().filter(|(time, _)| panel.times.contains(time)).collect();
        survey(problem, source, &panel.times, &[&anchors[..], &panel.points].concat(), &own)
    };
    // Only an array makes processes exchange anything here, and it has a single panel.
    let surveys = timeline.panels.par_iter().map(on_panel).collect::<Result<_, _>>()?;
    Ok(PotentialSurvey { timeline, surveys, first_highest: first.greatest.0 })
}

/// The same for a series. If it must draw a field for each look and has many panels, all of them get what was
/// seen of a few.
fn follow_series(
    problem: &Problem,
    series: &dyn Series,
    span: Interval,
    subsampled: bool,
) -> Result<PotentialSurvey, Error> {
    let grid = &problem.grid;
    let probes: Vec<usize> = (0..PROBES).map(|probe| scattered_node(grid, probe)).collect();
    let outline = series.outline();
    let finite = between_walls(&outline.without_infinite_branches());
    let timeline = Timeline::new((outline, &finite), grid, span, &probes, grid.attainable_accuracy());
    let look = |time: f64| {
        let source = Source::Array(series.at(time)?);
        let found = pass(problem, &source, time, subsampled)?;
        let fault = found.invalid.min(found.infinite);
        if time == span.low && problem.held().contains(&fault) {
            return Err(not_finite(problem, fault, time));
        }
        survey(problem, &source, &[time], &found.extremes(), &[(time, found)])
    };
    let first = look(span.low)?;
    let first_highest = first.extremes[0].1.high;
    // An outline tells when V is widest only if it has V's own form.
    let on_panel = |panel: &Panel| {
        let Interval { low, high } = panel.during;
        let times = if series.frames().is_empty() {
            [panel.times[0]].into()
        } else {
            vec![low + timeline.inset, high - timeline.inset]
        };
        times[1..].iter().try_fold(look(times[0])?, |all, &time| Ok::<_, Error>(all.merged(&look(time)?)))
    };
    let mut panels: Vec<&Panel> = timeline.panels.iter().collect();
    if panels.len() <= LOOKS_AT_A_SERIES || !series.frames().is_empty() {
        let surveys = panels.iter().map(|panel| on_panel(panel)).collect::<Result<_, _>>()?;
        return Ok(PotentialSurvey { timeline, surveys, first_highest });
    }
    let spread: Vec<_> =
        panels.iter().copied().step_by(panels.len().div_ceil(LOOKS_AT_A_SERIES / 2)).collect();
    panels.sort_by(|a, b| b.amplitude.total_cmp(&a.amplitude));
    let mut chosen = panels[..LOOKS_AT_A_SERIES / 2].iter().chain(&spread);
    let all = chosen.try_fold(first, |all, panel| look(panel.times[0]).map(|survey| all.merged(&survey)))?;
    let surveys = vec![all; timeline.panels.len()];
    Ok(PotentialSurvey { timeline, surveys, first_highest })
}

/// The first point at which the gradient of `potential` is not finite at `time`.
pub(super) fn singular_point(
    problem: &Problem,
    potential: &Formula,
    time: f64,
    subsampled: bool,
) -> Result<Option<usize>, Error> {
    if potential.is_entire() {
        return Ok(None);
    }
    let force = Source::Formula(force(
        potential,
        &problem.grid,
        (0..problem.grid.dimension()).map(|axis| (1.0, [axis; 2])).collect(),
    ));
    Ok(pass(problem, &force, time, subsampled)?.first_fault())
}
