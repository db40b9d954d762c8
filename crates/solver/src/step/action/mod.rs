//! The drift of the scheme "action": the least action along straight segments, with V integrated on the way.
//! That is no convolution, so every displacement that can win is tried at every point.

mod candidates;
mod variation;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Input, Program};

use self::candidates::{Candidates, SumCost};
use self::variation::{Variation, potential_variation};
use super::lagrangian::LagrangianCost;
use super::operations::Span;
use super::origins;
use super::slab::{Halo, Move, Slab};
use super::storage::Storage;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::plan::data::Plan;
use crate::plan::quadrature::gauss;
use crate::problem::cost::real;
use crate::problem::equation::{Kinetic, Problem, Source};
use crate::problem::grid::Grid;

/// Points of a row searched together.
const STRETCH: usize = 256;
/// The most panels of Gauss's rule along a segment, each of which evaluates V for every candidate.
const MOST_PANELS: f64 = 256.0;
/// Stands for the index of a candidate at a point that no path reaches.
const NO_WINNER: f64 = -1.0;

/// What one step tries at every point.
pub(super) struct ActionDrift<'a> {
    grid: &'a Grid,
    start: f64,
    candidates: Candidates,
    potential: Program,
    /// For each node of the quadrature: its share of the way back, its time and its weight.
    quadrature: Vec<[f64; 3]>,
}

impl<'a> ActionDrift<'a> {
    /// The drift of `u` over `span`.
    pub fn new<T: Storage>(problem: &'a Problem, plan: &Plan, span: Span, u: &[T]) -> Result<Self, Error> {
        let Span { start, tau } = span;
        let Source::Formula(potential) = &problem.potential else {
            unreachable!("the plan requires a formula")
        };
        let panels = (2.0 * tau * plan.motion.rate).ceil().clamp(1.0, MOST_PANELS) as usize;
        let quadrature: Vec<_> =
            gauss(panels).map(|(node, weight)| [1.0 - node, start + node * tau, weight * tau]).collect();
        let variation =
            Variation::new(&problem.grid, u, potential_variation(problem, potential, &quadrature)?);
        let candidates = match &problem.kinetic {
            Kinetic::PerAxis(_) => {
                Candidates::new(problem, &SumCost::new(plan.motions(problem, tau)), &variation, tau, panels)
            }
            Kinetic::Coupled(lagrangian) => Candidates::new(
                problem,
                &LagrangianCost::new(problem, lagrangian, tau),
                &variation,
                tau,
                panels,
            ),
            Kinetic::Hamiltonian(_) => unreachable!("the plan requires the K* of a K that couples the axes"),
        }?;
        Ok(Self { grid: &problem.grid, start, candidates, potential: Program::new(potential), quadrature })
    }

    /// Finds the least offer to each of the points from `first` on, which lie in one row. Writes those to `output`,
    /// and the indices of their candidates to `winners`. False if V was not finite on some segment.
    fn stretch<T: Storage>(&self, u: &[T], first: usize, output: &mut [T], winners: &mut [f64]) -> bool {
        let axes = &self.grid.axes;
        let indices = self.grid.indices(first);
        let len = output.len();
        let mut offers = [0.0; STRETCH];
        let mut xs = [0.0; STRETCH];
        let mut values = [0.0; STRETCH];
        let mut finite = true;
        let offers = &mut offers[..len];
        let xs = &mut xs[..len];
        let values = &mut values[..len];
        let least = &mut [f64::INFINITY; STRETCH][..len];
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
                            *offer = u.wide() + cost;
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
            for &[back, time, weight] in &self.quadrature {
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
                self.potential.run(&input, values);
                for (offer, value) in offers.iter_mut().zip(&*values) {
                    *offer -= weight * value;
                    finite &= value.is_finite();
                }
            }
            dispatch!(Level::new(), _simd => for ((least, winner), &offer) in least.iter_mut().zip(&mut *winners).zip(&*offers) {
                (*least, *winner) = if offer < *least { (offer, index as f64) } else { (*least, *winner) };
            });
        }
        output.iter_mut().zip(least).for_each(|(output, least)| *output = T::of(*least));
        finite
    }
}

/// A bound on the memory that a step takes beside its fields.
pub(super) fn bytes(grid: &Grid) -> u64 {
    Candidates::bytes(grid)
}

impl<T: Storage> Move<T> for ActionDrift<'_> {
    fn reach(&self, axis: usize) -> usize {
        self.candidates.reach(axis)
    }

    fn apply(&mut self, slab: &mut Slab<'_, T>, _: Halo<'_, T>) -> Result<(), Error> {
        let row_len = self.grid.axes[0].points;
        let mut next = slab.workspace.spares.take::<T>()?;
        let mut winners = slab.has_origins().then(|| slab.workspace.spares.take::<f64>()).transpose()?;
        let finite = AtomicBool::new(true);
        let u = &slab.u[..];
        let search = |row: usize, part: usize, least: &mut [T], winners: &mut [f64]| {
            finite.fetch_and(self.stretch(u, row * row_len + part * STRETCH, least, winners), Relaxed);
        };
        let rows = next.par_chunks_mut(row_len).enumerate();
        match &mut winners {
            None => rows.for_each(|(row, least)| {
                let parts = least.par_chunks_mut(STRETCH).enumerate();
                parts.for_each(|(part, least)| search(row, part, least, &mut [0.0; STRETCH]));
            }),
            Some(winners) => rows.zip(winners.par_chunks_mut(row_len)).for_each(|((row, least), winners)| {
                winners.fill(NO_WINNER);
                let parts = least.par_chunks_mut(STRETCH).zip(winners.par_chunks_mut(STRETCH));
                parts.enumerate().for_each(|(part, (least, winners))| search(row, part, least, winners));
            }),
        }
        if !finite.into_inner() {
            let message =
                format!("the potential is not finite between the nodes after t = {:.6}", Short(self.start));
            return Err(Error::new(Part::Potential, message));
        }
        slab.replace(next);
        if let Some(winners) = winners {
            let winner = |point: usize| (winners[point] != NO_WINNER).then_some(winners[point] as usize);
            origins::follow(slab, |point| Some(real(&self.candidates.displacement(winner(point)?))))?;
            slab.workspace.spares.give_back(winners);
        }
        Ok(())
    }
}
