//! The direct search, for what is not a convolution along each axis: the action along straight
//! segments, and Lagrangians that couple the axes. It tries every displacement that can win.

mod baseline;
mod block;
mod candidates;
mod cost;
mod explore;
mod variation;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Input, Program};
use weakkam_scheduler::{Field, for_each_run};

use crate::error::{Error, Part};
use crate::number::Short;
use crate::plan::data::Plan;
use crate::plan::quadrature::gauss;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Grid;
use crate::scheme::definition::Drift;
use crate::step::state::State;
use candidates::Candidates;
use cost::Cost;
use variation::{Variation, potential_variation};

/// Points of a row searched together.
const STRETCH: usize = 256;
/// The most panels of Gauss's rule along a segment, each of which evaluates V for every candidate.
const MOST_PANELS: f64 = 256.0;

/// What a path pays for in one searched step.
#[derive(Clone, Copy)]
pub(crate) enum Segment {
    /// Moving, for the time `tau`.
    Drift { tau: f64 },
    /// Moving, and V on the way, from the time `start`.
    Action { start: f64, tau: f64 },
}

/// What one step tries at every point.
struct Search<'a> {
    grid: &'a Grid,
    candidates: Candidates,
    /// For the action: V, and each quadrature node's share of the way back, time and weight.
    potential: Option<(Program, Vec<[f64; 3]>)>,
}

impl<'a> Search<'a> {
    /// The search of one step on `u`.
    fn new(problem: &'a Problem, plan: &Plan, segment: Segment, u: &[f64]) -> Result<Self, Error> {
        let grid = &problem.grid;
        let (Segment::Drift { tau } | Segment::Action { tau, .. }) = segment;
        let mut potential = None;
        let mut slack = 0.0;
        let panels = (2.0 * tau * plan.motion.rate).ceil().clamp(1.0, MOST_PANELS) as usize;
        if let (Segment::Action { start: t, .. }, Source::Formula(formula)) = (segment, &problem.potential) {
            let nodes: Vec<_> =
                gauss(panels).map(|(node, weight)| [1.0 - node, t + node * tau, weight * tau]).collect();
            slack = potential_variation(problem, formula, &nodes)?;
            potential = Some((Program::new(formula), nodes));
        }

        let variation = Variation::new(grid, u, slack);
        let candidates = Candidates::new(grid, &Cost::new(problem, plan, tau), &variation, tau, panels)?;
        Ok(Self { grid, candidates, potential })
    }

    /// Searches for the points from `first` on, which lie in one row. Writes each one's least, and
    /// the index of the candidate that gave it. False if V was not finite on some segment.
    fn stretch(&self, u: &[f64], first: usize, least: &mut [f64], winners: &mut [f64]) -> bool {
        let axes = &self.grid.axes;
        let indices = self.grid.indices(first);
        let len = least.len();
        let mut offers = [0.0; STRETCH];
        let mut xs = [0.0; STRETCH];
        let mut values = [0.0; STRETCH];
        let mut finite = true;
        let offers = &mut offers[..len];
        let xs = &mut xs[..len];
        let values = &mut values[..len];
        least.fill(f64::INFINITY);
        for (index, (d, cost)) in self.candidates.iter().enumerate() {
            let Some(row) = self.grid.moved(first - indices[0], |i| if i == 0 { 0 } else { -d[i] }) else {
                continue;
            };
            let mut done = 0;
            while done < len {
                let y = (indices[0] + done) as isize - d[0];
                let rest = &mut offers[done..];
                done += match axes[0].node(y) {
                    Some(y) => {
                        let sources = &u[row + y..row + axes[0].points];
                        for (offer, u) in rest.iter_mut().zip(sources) {
                            *offer = u + cost;
                        }
                        rest.len().min(sources.len())
                    }
                    None => {
                        // Beyond an open end there is no source.
                        let outside = if y < 0 { y.unsigned_abs().min(rest.len()) } else { rest.len() };
                        rest[..outside].fill(f64::INFINITY);
                        outside
                    }
                };
            }
            for (program, &[back, time, weight]) in self
                .potential
                .iter()
                .flat_map(|(program, nodes)| nodes.iter().map(move |node| (program, node)))
            {
                let coordinate = |axis: usize, index: usize| {
                    let at = index as f64 - back * d[axis] as f64;
                    let cells = axes[axis].cells() as f64;
                    let inside = if axes[axis].is_periodic() {
                        at - cells * (at / cells).floor()
                    } else {
                        at.clamp(0.0, cells)
                    };
                    axes[axis].lower + inside * axes[axis].spacing()
                };
                dispatch!(Level::new(), _simd => xs.iter_mut().enumerate().for_each(|(i, x)| *x = coordinate(0, indices[0] + i)));
                let input = |variable: usize| match variable {
                    0 => Input::Row(xs),
                    _ => Input::Scalar(if variable < axes.len() {
                        coordinate(variable, indices[variable])
                    } else {
                        time
                    }),
                };
                program.run(&input, values);
                for (offer, value) in offers.iter_mut().zip(&*values) {
                    *offer -= weight * value;
                    finite &= value.is_finite();
                }
            }
            dispatch!(Level::new(), _simd => for ((least, winner), &offer) in least.iter_mut().zip(&mut *winners).zip(&*offers) {
                (*least, *winner) = if offer < *least { (offer, index as f64) } else { (*least, *winner) };
            });
        }
        finite
    }
}

/// A bound on the memory that the steps of `plan` take for searching, beside their fields.
pub(crate) fn bytes(problem: &Problem, plan: &Plan) -> u64 {
    Candidates::bytes(&problem.grid, plan.choice.drift == Drift::LeastAction)
}

/// One searched step of `state`. `spare` has one field, or two if origins are kept.
pub(crate) fn step(
    problem: &Problem,
    plan: &Plan,
    segment: Segment,
    state: &mut State,
    spare: &mut [Field],
) -> Result<(), Error> {
    let grid = &problem.grid;
    let search = Search::new(problem, plan, segment, state.u.doubles())?;
    let row_len = grid.axes[0].points;
    let finite = AtomicBool::new(true);
    let (next, winners) = spare.split_first_mut().expect("a search has a spare field");
    let search_at = |row: usize, part: usize, least: &mut [f64], winners: &mut [f64]| {
        finite.fetch_and(
            search.stretch(state.u.doubles(), row * row_len + part * STRETCH, least, winners),
            Relaxed,
        );
    };
    let rows = next.par_chunks_mut(row_len).enumerate();
    if state.offsets.is_empty() {
        rows.for_each(|(row, least)| {
            least
                .par_chunks_mut(STRETCH)
                .enumerate()
                .for_each(|(part, least)| search_at(row, part, least, &mut [0.0; STRETCH]))
        });
    } else {
        rows.zip(winners[0].par_chunks_mut(row_len)).for_each(|((row, least), winners)| {
            winners.fill(0.0);
            let parts = least.par_chunks_mut(STRETCH).zip(winners.par_chunks_mut(STRETCH));
            parts.enumerate().for_each(|(part, (least, winners))| search_at(row, part, least, winners));
        });
    }
    if let Segment::Action { start, .. } = segment
        && !finite.into_inner()
    {
        let message = format!("the potential is not finite between the nodes after t = {:.6}", Short(start));
        return Err(Error::new(Part::Potential, message));
    }
    std::mem::swap(state.u.doubles_mut(), next);
    state.is_initial = false;

    for (axis, offsets) in state.offsets.iter_mut().enumerate() {
        for_each_run(next, |first, run| {
            for (point, offset) in (first..).zip(run) {
                let d = search.candidates.displacement(winners[0][point] as usize);
                *offset = grid.moved(point, |i| -d[i]).map_or(0.0, |source| offsets[source] - d[axis] as f64);
            }
        });
        std::mem::swap(offsets, next);
    }
    Ok(())
}
