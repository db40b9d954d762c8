//! The reference scheme: Jiang and Peng's fifth-order WENO differences, the local Lax–Friedrichs
//! flux, and the third-order TVD Runge–Kutta method, on periodic axes.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Input, Program};
use weakkam_scheduler::Field;

use super::kick::{Kicking, Kicks, Potential};
use super::operations::{Kick, Span};
use super::slab::{Halo, Move, Slab};
use super::storage::Storage;
use crate::error::Error;
use crate::plan::data::Plan;
use crate::problem::energy::Energy;
use crate::problem::equation::Problem;
use crate::problem::neighbours::Neighbours;
use crate::scheme::weno5::{COURANT, MOST_PARTS};

/// The Courant number above which a step is cut.
const GREATEST_COURANT: f64 = 0.9;
/// The cells to each side of a node that its differences use.
const REACH: usize = 3;
/// The points that are differenced together.
const STRETCH: usize = 256;
/// The points of one task.
const TASK: usize = 2048;

/// The one-sided derivative from five differences, the farthest upwind first.
#[inline(always)]
fn upwind([a, b, c, d, e]: [f64; 5]) -> f64 {
    // The smoothness measures are relative to the largest difference, so units do not matter.
    let size = [b, c, d, e].iter().fold(a * a, |size, v| if v * v > size { v * v } else { size });
    let scale = 1.0 / (size + 1e-290);
    let rough =
        |bend: f64, tilt: f64| ((13.0 / 12.0 * bend * bend + 0.25 * tilt * tilt) * scale + 1e-6).powi(2);
    let r = [
        rough(a - 2.0 * b + c, a - 4.0 * b + 3.0 * c),
        rough(b - 2.0 * c + d, b - d),
        rough(c - 2.0 * d + e, 3.0 * c - 4.0 * d + e),
    ];
    let w = [0.1 * r[1] * r[2], 0.6 * r[0] * r[2], 0.3 * r[0] * r[1]];
    (w[0] * (2.0 * a - 7.0 * b + 11.0 * c) + w[1] * (5.0 * c - b + 2.0 * d) + w[2] * (2.0 * c + 5.0 * d - e))
        / (6.0 * (w[0] + w[1] + w[2]))
}

/// The numerical Hamiltonian.
struct Operator<'a> {
    problem: &'a Problem,
    energies: &'a [Energy],
    /// K and K′ for each axis whose K is not quadratic.
    programs: Vec<Option<[Program; 2]>>,
}

impl Operator<'_> {
    /// Subtracts the numerical ΣKᵢ from `rate` at the points from `first` on. Returns the greatest Σ|Kᵢ′|/hᵢ
    /// among them.
    #[inline(always)]
    fn subtract<T: Storage>(&self, u: Neighbours<'_, T>, first: usize, rate: &mut [f64]) -> f64 {
        let len = rate.len();
        let mut stencil = [[0.0; STRETCH]; 2 * REACH + 1];
        let mut work = [[0.0; STRETCH]; 7];
        let [minus, plus, mean, energy, left, right, crossings] = work.each_mut().map(|row| &mut row[..len]);
        u.copy(0, 0, first, &mut stencil[REACH][..len]);
        for (axis, line) in self.problem.grid.axes.iter().enumerate() {
            for (place, row) in stencil.iter_mut().enumerate().filter(|(place, _)| *place != REACH) {
                u.copy(axis, place as isize - REACH as isize, first, &mut row[..len]);
            }
            let rows = stencil.each_ref().map(|row| &row[..len]);
            let shift = self.problem.shift[axis];
            let per_length = 1.0 / line.spacing();
            for i in 0..len {
                let step = |k: usize| rows[k + 1][i] - rows[k][i];
                minus[i] = upwind([step(0), step(1), step(2), step(3), step(4)]) * per_length + shift;
                plus[i] = upwind([step(5), step(4), step(3), step(2), step(1)]) * per_length + shift;
                mean[i] = 0.5 * (minus[i] + plus[i]);
            }
            if let Some([value, slope]) = &self.programs[axis] {
                value.run(&|_| Input::Row(mean), energy);
                slope.run(&|_| Input::Row(minus), left);
                slope.run(&|_| Input::Row(plus), right);
            } else if let Energy::Quadratic { curvature, velocity, rest } = self.energies[axis] {
                for i in 0..len {
                    energy[i] = (0.5 * curvature * mean[i] + velocity) * mean[i] + rest;
                    left[i] = curvature * minus[i] + velocity;
                    right[i] = curvature * plus[i] + velocity;
                }
            }
            for i in 0..len {
                let speed = left[i].abs().max(right[i].abs()).max(0.0);
                rate[i] -= energy[i] - 0.5 * speed * (plus[i] - minus[i]);
                crossings[i] += speed * per_length;
            }
        }
        // Numbers that are not negative are ordered as their bits are, and that maximum vectorises.
        f64::from_bits(crossings.iter().map(|value| value.to_bits()).max().unwrap_or(0))
    }
}

/// One stage of the Runge–Kutta method. It writes to `other`, and then swaps that with u.
struct RungeKuttaStage<'a, T, Combine> {
    operator: &'a Operator<'a>,
    /// Subtracts V from a rate.
    kicking: Kicking<'a>,
    other: &'a mut Field<T>,
    /// Gives the new value from the point, the value in `other`, u and ∂u/∂t.
    combine: Combine,
    /// The greatest Σ|Kᵢ′|/hᵢ, once the stage is done.
    fastest: f64,
}

impl<T: Storage, Combine: Fn(usize, f64, f64, f64) -> f64 + Sync> Move<T>
    for RungeKuttaStage<'_, T, Combine>
{
    fn reach(&self, _: usize) -> usize {
        REACH
    }

    fn apply(&mut self, slab: &mut Slab<'_, T>, halo: Halo<'_, T>) -> Result<(), Error> {
        let Self { operator, kicking, other, combine, fastest } = self;
        let u = slab.neighbours(halo);
        let task = |(index, output): (usize, &mut [T])| {
            let mut rate = [0.0; TASK];
            let first = index * TASK;
            let rate = &mut rate[..output.len()];
            kicking.kick(first, rate);
            let stretches = (first..).step_by(STRETCH).zip(rate.chunks_mut(STRETCH));
            let speeds = stretches
                .map(|(first, rate)| dispatch!(Level::new(), _simd => operator.subtract(u, first, rate)));
            let fastest = speeds.fold(0.0, f64::max);
            // As a `for` loop, this makes the whole scheme 4 % slower.
            output.iter_mut().zip(&u.own[first..]).zip(rate).enumerate().for_each(
                |(i, ((output, u), rate))| {
                    *output = T::of(combine(first + i, output.wide(), u.wide(), *rate));
                },
            );
            fastest
        };
        *fastest = other.par_chunks_mut(TASK).enumerate().map(task).reduce(|| 0.0, f64::max);
        std::mem::swap(slab.u, other);
        kicking.check(slab.problem)
    }
}

/// What the stages of one step share.
struct Stages<'a> {
    operator: Operator<'a>,
    plan: &'a Plan,
    potential: &'a mut Potential,
}

impl Stages<'_> {
    /// Takes a stage with V at `time`, and returns the greatest Σ|Kᵢ′|/hᵢ.
    fn take<T: Storage>(
        &mut self,
        slab: &mut Slab<'_, T>,
        time: f64,
        other: &mut Field<T>,
        combine: impl Fn(usize, f64, f64, f64) -> f64 + Sync,
    ) -> Result<f64, Error> {
        let kicks = Kicks::new(None, Kick { weight: 1.0, time, correction: 0.0 });
        let kicking = self.potential.kicking(kicks, slab.problem, self.plan)?;
        let mut stage = RungeKuttaStage { operator: &self.operator, kicking, other, combine, fastest: 0.0 };
        slab.perform(&mut stage)?;
        Ok(stage.fastest)
    }
}

/// Advances u over `span`, in as many parts as its own speeds make necessary.
pub(super) fn step<T: Storage>(
    plan: &Plan,
    potential: &mut Potential,
    span: Span,
    slab: &mut Slab<'_, T>,
) -> Result<(), Error> {
    let Span { start: t, tau } = span;
    let programs = |energy: &Energy| match energy {
        Energy::Hamiltonian(convex) => Some([&convex.formula, &convex.first].map(Program::new)),
        _ => None,
    };
    let energies = plan.motion.energies.terms();
    let operator =
        Operator { problem: slab.problem, energies, programs: energies.iter().map(programs).collect() };
    let mut stages = Stages { operator, plan, potential };
    // After the first stage, `before` holds u as it was at the start of the part.
    let mut before = slab.workspace.spares.take::<T>()?;
    let mut spare = slab.workspace.spares.take::<T>()?;
    let mut left = tau;
    let mut longest = plan.motion.stable_step;
    while left > 0.0 {
        let now = t + (tau - left);
        let dt = left / (left / longest * (1.0 - 1e-9)).ceil();
        let [early, late] = [now, now + dt].map(|time| plan.within_step(time, (t, tau)));
        let fastest = stages.take(slab, early, &mut before, |_, _, u, rate| u + dt * rate)?;
        if fastest * tau > 10.0 * MOST_PARTS {
            return Err(Error::overflow(now));
        }
        if fastest * dt > GREATEST_COURANT {
            std::mem::swap(slab.u, &mut before);
            longest = COURANT / fastest;
            continue;
        }
        let start = &before[..];
        stages
            .take(slab, late, &mut spare, |i, _, u, rate| 0.75 * start[i].wide() + 0.25 * (u + dt * rate))?;
        stages.take(slab, now + 0.5 * dt, &mut before, |_, start, u, rate| {
            (start + 2.0 * (u + dt * rate)) / 3.0
        })?;
        left -= dt;
    }
    slab.workspace.spares.give_back(before);
    slab.workspace.spares.give_back(spare);
    Ok(())
}
