//! The reference scheme: Jiang and Peng's fifth-order WENO differences, the local Lax–Friedrichs
//! flux, and the third-order TVD Runge–Kutta method, on periodic axes.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Input, Program};
use weakkam_scheduler::Field;

use crate::error::Error;
use crate::plan::data::Plan;
use crate::problem::energy::Energy;
use crate::problem::equation::Problem;
use crate::scheme::weno5::{COURANT, MOST_PARTS};
use crate::step::kick::{Kick, Potential};

/// The Courant number above which a step is cut.
const GREATEST_COURANT: f64 = 0.9;
/// The points of a row that are differenced together, and those of one task.
const STRETCH: usize = 256;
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

struct Operator<'a> {
    problem: &'a Problem,
    plan: &'a Plan,
    energies: &'a [Energy],
    /// K and K′ for each axis whose K is not quadratic.
    programs: Vec<Option<[Program; 2]>>,
}

impl Operator<'_> {
    /// Subtracts the numerical ΣKᵢ from `rate` at the points from `first` on, which lie in one row.
    /// Returns the greatest Σ|Kᵢ′|/hᵢ among them.
    #[inline(always)]
    fn subtract(&self, u: &[f64], first: usize, rate: &mut [f64]) -> f64 {
        let grid = &self.problem.grid;
        let len = rate.len();
        let x = first % grid.axes[0].points;
        let row_len = grid.axes[0].points;
        let mut padded = [0.0; STRETCH + 6];
        padded[3..3 + len].copy_from_slice(&u[first..first + len]);
        for i in (0..3).chain(len + 3..len + 6) {
            padded[i] = u[first - x + (x + i + 3 * row_len - 3) % row_len];
        }
        let mut work = [[0.0; STRETCH]; 7];
        let [minus, plus, mean, energy, left, right, crossings] = work.each_mut().map(|row| &mut row[..len]);
        for (axis, line) in grid.axes.iter().enumerate() {
            let rows: [&[f64]; 7] = std::array::from_fn(|k| match axis {
                0 => &padded[k..k + len],
                _ => {
                    &u[grid
                        .moved(first, |i| if i == axis { k as isize - 3 } else { 0 })
                        .expect("the axes are periodic")..][..len]
                }
            });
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

    /// Sets `output` to `combine(point, output, ∂u/∂t)`. Returns the greatest Σ|Kᵢ′|/hᵢ.
    fn stage(
        &self,
        potential: &mut Potential,
        time: f64,
        u: &[f64],
        output: &mut [f64],
        combine: impl Fn(usize, f64, f64) -> f64 + Sync,
    ) -> Result<f64, Error> {
        let kick = Kick { weight: 1.0, time, correction: 0.0, reference: 0.0 };
        let row_len = self.problem.grid.axes[0].points;
        potential.prepare(kick, self.problem, self.plan)?;
        let task = |(index, output): (usize, &mut [f64])| {
            let mut rate = [0.0; TASK];
            let mut done = 0;
            let mut fastest = 0.0f64;
            let first = index * TASK;
            let rate = &mut rate[..output.len()];
            potential.apply((None, kick), first, rate);
            while done < rate.len() {
                let len = (row_len - (first + done) % row_len).min(rate.len() - done).min(STRETCH);
                fastest = fastest.max(dispatch!(Level::new(), _simd => self.subtract(u, first + done, &mut rate[done..done + len])));
                done += len;
            }
            // As a `for` loop, this makes the whole scheme 4 % slower.
            let points = output.iter_mut().zip(rate).enumerate();
            points.for_each(|(i, (output, rate))| *output = combine(first + i, *output, *rate));
            fastest
        };
        let fastest = output.par_chunks_mut(TASK).enumerate().map(task).reduce(|| 0.0, f64::max);
        potential.check(kick, self.problem).map(|()| fastest)
    }
}

/// Advances `u` from `t` over `tau`, in as many parts as its own speeds make necessary.
pub(crate) fn step(
    problem: &Problem,
    plan: &Plan,
    potential: &mut Potential,
    t: f64,
    tau: f64,
    u: &mut [f64],
    spare: &mut [Field],
) -> Result<(), Error> {
    let programs = |energy: &Energy| match energy {
        Energy::Hamiltonian(convex) => Some([&convex.formula, &convex.first].map(Program::new)),
        _ => None,
    };
    let operator = Operator {
        problem,
        plan,
        energies: plan.motion.energies.terms(),
        programs: plan.motion.energies.terms().iter().map(programs).collect(),
    };
    let [one, two] = spare else { unreachable!("weno5 has two spare fields") };
    let mut left = tau;
    let mut longest = plan.motion.stable_step;
    while left > 0.0 {
        let now = t + (tau - left);
        let dt = left / (left / longest * (1.0 - 1e-9)).ceil();
        let [early, late] = [now, now + dt].map(|time| plan.within_step(time, (t, tau)));
        let fastest = operator.stage(potential, early, u, one, |i, _, rate| u[i] + dt * rate)?;
        if fastest * tau > 10.0 * MOST_PARTS {
            return Err(Error::overflow(now));
        }
        if fastest * dt > GREATEST_COURANT {
            longest = COURANT / fastest;
            continue;
        }
        operator.stage(potential, late, one, two, |i, _, rate| 0.75 * u[i] + 0.25 * (one[i] + dt * rate))?;
        operator.stage(potential, now + 0.5 * dt, two, u, |i, old, rate| {
            (old + 2.0 * (two[i] + dt * rate)) / 3.0
        })?;
        left -= dt;
    }
    Ok(())
}
