//! The direct search, for what is not a convolution along each axis: the action along straight
//! segments, and Lagrangians that couple the axes. It tries every displacement that can win.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Formula, Input, Program, Sampler, Tables};
use weakkam_scheduler::{Field, for_each_run};

use crate::error::{Error, Part};
use crate::grid::{Axis, Grid};
use crate::kick::not_finite;
use crate::number::Short;
use crate::plan::Plan;
use crate::problem::{Kinetic, Problem, Source};
use crate::quadrature::gauss;
use crate::state::State;

/// The most displacements tried at each point.
const MOST_CANDIDATES: usize = 1 << 24;
/// Points of a row searched together.
const STRETCH: usize = 256;

/// Whole cells along each axis.
pub(crate) type Displacement = [isize; 6];

/// The displacements of one step that can win, each with its kinetic cost.
pub(crate) struct Search<'a> {
    grid: &'a Grid,
    pub candidates: Vec<(Displacement, f64)>,
    /// For the action: V, and each quadrature node's share of the way back, time and weight.
    potential: Option<(Program, Vec<[f64; 3]>)>,
}

/// Every displacement in the box from `low` to `high`.
fn within(low: Displacement, high: Displacement) -> impl Iterator<Item = Displacement> {
    std::iter::successors(Some(low), move |&last| {
        let axis = (0..6).find(|&axis| last[axis] < high[axis])?;
        let mut next = last;
        next[..axis].copy_from_slice(&low[..axis]);
        next[axis] += 1;
        Some(next)
    })
}

/// How much u varies in all, and between neighbours along each axis.
fn variation(grid: &Grid, u: &[f64]) -> (f64, [f64; 6]) {
    let row_len = grid.axes[0].points;
    let steepest =
        |a: &[f64], b: &[f64]| a.iter().zip(b).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs()));
    let row = |(index, row): (usize, &[f64])| {
        let mut found = [0.0; 8];
        found[0] = steepest(row, &row[1..]).max(if grid.axes[0].is_periodic() {
            steepest(row, &row[row_len - 1..])
        } else {
            0.0
        });
        for (axis, found) in found.iter_mut().enumerate().take(grid.dimension()).skip(1) {
            *found = grid
                .moved(index * row_len, |i| isize::from(i == axis))
                .map_or(0.0, |next| steepest(row, &u[next..]));
        }
        found[6] = row.iter().fold(f64::NEG_INFINITY, |most, &value| most.max(value));
        found[7] = row.iter().fold(f64::NEG_INFINITY, |most, &value| most.max(-value));
        found
    };
    let greater = |a: [f64; 8], b: [f64; 8]| std::array::from_fn(|i| a[i].max(b[i]));
    let found = u.par_chunks(row_len).enumerate().map(row).reduce(|| [f64::NEG_INFINITY; 8], greater);
    (found[6] + found[7], std::array::from_fn(|axis| found[axis]))
}

/// A bound on how much ∫V can differ between two segments of one step.
fn potential_variation(problem: &Problem, formula: &Formula, nodes: &[[f64; 3]]) -> Result<f64, Error> {
    let mut sampler = Sampler::new(std::slice::from_ref(formula), problem.grid.coordinates(), Tables(0));
    let (mut sum, points) = (0.0, problem.grid.points());
    for &[_, time, weight] in nodes {
        sampler.set_parameters(&[time]);
        let run = |first: usize| {
            let mut values = vec![0.0; (points - first).min(4096)];
            sampler.fill(0, first, &mut values);
            let fault =
                values.iter().position(|value| !value.is_finite()).map_or(usize::MAX, |at| first + at);
            values.iter().fold((f64::INFINITY, f64::NEG_INFINITY, fault), |(low, high, fault), &value| {
                (low.min(value), high.max(value), fault)
            })
        };
        let none = || (f64::INFINITY, f64::NEG_INFINITY, usize::MAX);
        let (low, high, fault) = (0..points)
            .into_par_iter()
            .step_by(4096)
            .map(run)
            .reduce(none, |a, b| (a.0.min(b.0), a.1.max(b.1), a.2.min(b.2)));
        if fault < points {
            return Err(not_finite(problem, fault, time));
        }
        sum += weight * (high - low);
    }
    // Between the nodes V can exceed its range on them.
    Ok(1.5 * sum)
}

impl<'a> Search<'a> {
    /// The search of a step over `tau` on `u`. With a `start` time, V is integrated along the way.
    pub fn new(
        problem: &'a Problem,
        plan: &Plan,
        (start, tau): (Option<f64>, f64),
        u: &[f64],
    ) -> Result<Self, Error> {
        let grid = &problem.grid;
        let (mut potential, mut slack) = (None, 0.0);
        if let (Some(t), Source::Formula(formula)) = (start, &problem.potential) {
            let panels = (2.0 * tau * plan.rate).ceil().clamp(1.0, 256.0) as usize;
            let nodes: Vec<_> =
                gauss(panels).map(|(node, weight)| [1.0 - node, t + node * tau, weight * tau]).collect();
            slack = potential_variation(problem, formula, &nodes)?;
            potential = Some((Program::new(formula), nodes));
        }

        let motions: Vec<_> = plan.motions(problem, tau).collect();
        let allowed: Vec<_> = motions.iter().map(|motion| motion.allowed()).collect();
        let cost = |d: &Displacement| match &problem.kinetic {
            Kinetic::PerAxis(_) => {
                let along = |i: usize| {
                    if (allowed[i][0]..=allowed[i][1]).contains(&(d[i] as f64)) {
                        motions[i].cost(d[i] as f64)
                    } else {
                        f64::INFINITY
                    }
                };
                (0..motions.len()).map(along).sum()
            }
            Kinetic::Coupled(lagrangian) => {
                let velocity: [f64; 6] = std::array::from_fn(|i| {
                    grid.axes.get(i).map_or(0.0, |axis| d[i] as f64 * axis.spacing() / tau)
                });
                let cost = tau
                    * (lagrangian.value(&velocity)
                        - problem.shift.iter().zip(velocity).map(|(p, v)| p * v).sum::<f64>());
                if cost.is_nan() { f64::INFINITY } else { cost }
            }
        };

        // A displacement that every point may take, and as cheap as a descent finds.
        let periodic: Displacement =
            std::array::from_fn(|i| grid.axes.get(i).is_some_and(Axis::is_periodic).into());
        let mut usual: Displacement = std::array::from_fn(|i| {
            motions.get(i).map_or(0, |motion| periodic[i] * motion.cheapest().clamp(-1e12, 1e12) as isize)
        });
        for stride in (0..20).rev().flat_map(|doublings| [1 << doublings; 4]) {
            let near = within(periodic.map(|free| -free), periodic)
                .map(|by| std::array::from_fn(|i| usual[i] + stride * by[i]));
            usual = near.fold(usual, |best, d| if cost(&d) < cost(&best) { d } else { best });
        }

        // Another can win only if it costs no more than that, plus what u and V can give back.
        let ((range, slopes), base) = (variation(grid, u), cost(&usual));
        let can_win = |d: &Displacement| {
            let gain: f64 = (0..grid.dimension())
                .filter(|&i| d[i] != usual[i])
                .map(|i| slopes[i] * (d[i] - usual[i]).abs() as f64)
                .sum();
            let cost = cost(d);
            cost.is_finite() && cost <= base + 1.000_001 * gain.min(range) + slack + 1e-12 * base.abs()
        };
        let (mut corners, mut grew) = ([usual; 2], true);
        while std::mem::take(&mut grew) {
            for (axis, side) in (0..grid.dimension()).flat_map(|axis| [(axis, 0), (axis, 1)]) {
                // The next face out, widened by two cells so that a slanted valley is followed.
                let next = corners[side][axis] + 2 * side as isize - 1;
                let face = |corner: usize| {
                    std::array::from_fn(|i| {
                        if i == axis {
                            next
                        } else {
                            corners[corner][i] + isize::from(i < grid.dimension()) * (4 * corner as isize - 2)
                        }
                    })
                };
                if (next - usual[axis]).unsigned_abs() <= grid.axes[axis].cells()
                    && within(face(0), face(1)).any(|d| can_win(&d))
                {
                    (corners[side][axis], grew) = (next, true);
                }
            }
            if (0..6).map(|i| (corners[1][i] - corners[0][i] + 1) as f64).product::<f64>()
                > MOST_CANDIDATES as f64
            {
                let message = format!(
                    "a step of {} would search more than {MOST_CANDIDATES} displacements at each point; shorten it",
                    Short(tau)
                );
                return Err(Error::new(Part::Step, message));
            }
        }
        let candidates: Vec<_> =
            within(corners[0], corners[1]).filter(can_win).map(|d| (d, cost(&d))).collect();
        if candidates.is_empty() {
            return Err(Error::new(
                Part::Step,
                format!("no speed that K allows leads from a node to a node in a time of {}", Short(tau)),
            ));
        }
        Ok(Self { grid, candidates, potential })
    }

    /// Searches for the points from `first` on, which lie in one row. Writes each one's least, and
    /// the index of the candidate that gave it. False if V was not finite on some segment.
    pub fn stretch(&self, u: &[f64], first: usize, least: &mut [f64], winners: &mut [f64]) -> bool {
        let (axes, indices, len) = (&self.grid.axes, self.grid.indices(first), least.len());
        let (mut offers, mut xs, mut values, mut finite) =
            ([0.0; STRETCH], [0.0; STRETCH], [0.0; STRETCH], true);
        let (offers, xs, values) = (&mut offers[..len], &mut xs[..len], &mut values[..len]);
        least.fill(f64::INFINITY);
        for (index, (d, cost)) in self.candidates.iter().enumerate() {
            let Some(row) = self.grid.moved(first - indices[0], |i| if i == 0 { 0 } else { -d[i] }) else {
                continue;
            };
            let mut done = 0;
            while done < len {
                let y = (indices[0] + done) as isize - d[0];
                let run = match axes[0].node(y) {
                    Some(y) => offers[done..]
                        .iter_mut()
                        .zip(&u[row + y..row + axes[0].points])
                        .map(|(offer, u)| *offer = u + cost)
                        .count(),
                    None => offers[done..]
                        .iter_mut()
                        .take(if y < 0 { y.unsigned_abs() } else { len })
                        .map(|offer| *offer = f64::INFINITY)
                        .count(),
                };
                done += run;
            }
            for (program, &[back, time, weight]) in self
                .potential
                .iter()
                .flat_map(|(program, nodes)| nodes.iter().map(move |node| (program, node)))
            {
                let coordinate = |axis: usize, index: usize| {
                    let (at, cells) = (index as f64 - back * d[axis] as f64, axes[axis].cells() as f64);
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

/// One searched step of `state`. `spare` has one field, or two if origins are kept.
pub(crate) fn step(
    problem: &Problem,
    plan: &Plan,
    times: (Option<f64>, f64),
    state: &mut State,
    spare: &mut [Field],
) -> Result<(), Error> {
    let (grid, search) = (&problem.grid, Search::new(problem, plan, times, &state.u)?);
    let (row_len, finite) = (grid.axes[0].points, AtomicBool::new(true));
    let (next, winners) = spare.split_first_mut().expect("a search has a spare field");
    let search_at = |row: usize, part: usize, least: &mut [f64], winners: &mut [f64]| {
        finite.fetch_and(search.stretch(&state.u, row * row_len + part * STRETCH, least, winners), Relaxed);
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
    if !finite.into_inner() {
        let message = format!(
            "the potential is not finite between the nodes after t = {:.6}",
            Short(times.0.unwrap_or(0.0))
        );
        return Err(Error::new(Part::Potential, message));
    }
    std::mem::swap(&mut state.u, next);
    state.fresh = false;

    for (axis, offsets) in state.offsets.iter_mut().enumerate() {
        for_each_run(next, |first, run| {
            for (point, offset) in (first..).zip(run) {
                let d = search.candidates[winners[0][point] as usize].0;
                *offset = grid.moved(point, |i| -d[i]).map_or(0.0, |source| offsets[source] - d[axis] as f64);
            }
        });
        std::mem::swap(offsets, next);
    }
    Ok(())
}
