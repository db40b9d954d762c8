//! The kick: u ← u − c·V(t, x).

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Formula, Input, Sampler, Tables};
use weakkam_kernel::Real;
use weakkam_scheduler::{Field, for_each_run};

use super::operations::Kick;
use super::slab::{Halo, Move, Slab};
use super::storage::Storage;
use crate::error::{Error, allocate};
use crate::plan::data::Plan;
use crate::problem::equation::{Problem, Source};
use crate::problem::potential::{bending_slopes, between_walls, force, not_finite};

/// One kick, or two that have the same V and so share its evaluation.
#[derive(Debug, Clone, Copy)]
pub(super) struct Kicks {
    earlier: Option<Kick>,
    kick: Kick,
    /// A constant that is taken off V, because the level of u has already had its kick.
    reference: f64,
}

impl Kicks {
    pub fn new(earlier: Option<Kick>, kick: Kick) -> Self {
        Self { earlier, kick, reference: 0.0 }
    }

    fn each(self) -> impl Iterator<Item = Kick> {
        self.earlier.into_iter().chain([self.kick])
    }

    /// Gives the constant part of the kicks to the level of u, if there is one. Returns the rest.
    pub fn less_level<T: Storage>(mut self, plan: &Plan, slab: &mut Slab<'_, T>) -> Self {
        let highest = plan.data.highest_potential;
        for kick in self.each() {
            if slab.raise_level(-kick.weight * highest) {
                self.reference = highest;
            }
        }
        self
    }

    /// Applies the kicks with these values of V. Returns whether they are all finite.
    #[inline(always)]
    fn subtract<T: Real>(self, u: &mut [T], potential: &[f64]) -> bool {
        match self.earlier {
            Some(earlier) => subtract(u, [earlier.weight, self.kick.weight], self.reference, potential),
            None => subtract(u, [self.kick.weight], self.reference, potential),
        }
    }
}

#[inline(always)]
fn subtract<T: Real, const N: usize>(
    u: &mut [T],
    weights: [f64; N],
    reference: f64,
    potential: &[f64],
) -> bool {
    dispatch!(Level::new(), _simd => u.iter_mut().zip(potential).fold(true, |finite, (u, value)| {
        for weight in weights {
            *u -= T::of(weight * (value - reference));
        }
        finite & value.is_finite()
    }))
}

/// Where the values of V come from.
enum Samples {
    /// V, and for a scheme that corrects its kicks the corrected V.
    Formulas(Sampler),
    Arrays {
        potential: Arc<Field>,
        start: usize,
        force: Option<Field>,
    },
    /// A series, before its first kick.
    Pending,
}

/// V on the grid, ready to kick with.
pub(super) struct Potential {
    values: Samples,
    /// For a series, the time at which `values` were taken.
    time: Option<f64>,
}

/// ∇VᵀK″∇V for an array, as [`force`] gives it for a formula, at the points from `first` on.
fn array_force(problem: &Problem, plan: &Plan, potential: &[f64], first: usize, sums: &mut [f64]) {
    let mut slopes = vec![vec![0.0; sums.len()]; problem.grid.dimension()];
    for (axis, slopes) in slopes.iter_mut().enumerate() {
        bending_slopes(potential, &problem.grid, axis, first, slopes);
    }
    for (coefficient, [axis, other]) in plan.motion.energies.quadratic_form() {
        for ((sum, a), b) in sums.iter_mut().zip(&slopes[axis]).zip(&slopes[other]) {
            *sum += coefficient * a * b;
        }
    }
}

/// V and its corrected form. Their variables are the coordinates, the time, and minus the correction. Walls are
/// left to the drifts.
fn formulas(potential: &Formula, problem: &Problem, plan: &Plan) -> Vec<Formula> {
    let mut formulas = vec![if plan.has_walls() { between_walls(potential) } else { potential.clone() }];
    if plan.corrects_within_kicks() {
        let weight = Formula::variable(problem.grid.dimension() + 1);
        let force = force(potential, &problem.grid, plan.motion.energies.quadratic_form());
        formulas.push(potential.plus(&weight.times(&force)));
    }
    formulas
}

impl Samples {
    fn arrays(problem: &Problem, plan: &Plan, potential: Arc<Field>) -> Result<Self, Error> {
        let start = problem.held().start;
        let mut force = plan.corrects_within_kicks().then(|| allocate(problem.held().len())).transpose()?;
        if let Some(force) = &mut force {
            for_each_run(force, |first, run| array_force(problem, plan, &potential, start + first, run));
        }
        Ok(Self::Arrays { potential, start, force })
    }
}

impl Potential {
    pub fn new(problem: &Problem, plan: &Plan, tables: Tables) -> Result<Self, Error> {
        let values = match &plan.data.kicked {
            Source::Formula(formula) => Samples::Formulas(Sampler::new(
                &formulas(formula, problem, plan),
                problem.coordinates(),
                tables,
            )),
            Source::Array(potential) => Samples::arrays(problem, plan, potential.clone())?,
            Source::Series(_) => Samples::Pending,
        };
        Ok(Self { values, time: None })
    }

    /// The memory that [`Potential::new`] and the first kick take.
    pub fn bytes(problem: &Problem, plan: &Plan, tables: Tables) -> u64 {
        match &plan.data.kicked {
            Source::Formula(formula) => {
                Sampler::new(&formulas(formula, problem, plan), problem.coordinates(), tables).bytes()
            }
            Source::Array(_) => u64::from(plan.corrects_within_kicks()) * 8 * problem.held().len() as u64,
            Source::Series(series) => {
                let fields = series.fields() + usize::from(plan.corrects_within_kicks());
                8 * (fields * problem.held().len()) as u64
            }
        }
    }

    /// Takes V at the time of `kick`.
    pub fn prepare(&mut self, kick: Kick, problem: &Problem, plan: &Plan) -> Result<(), Error> {
        if let Samples::Formulas(sampler) = &mut self.values {
            sampler.set_parameters(&[kick.time, -kick.correction]);
        }
        let Source::Series(series) = &plan.data.kicked else { return Ok(()) };
        if self.time.is_some_and(|time| series.is_same(time, kick.time)) {
            return Ok(());
        }
        // The old arrays give up their memory first.
        self.values = Samples::Pending;
        self.time = None;
        let potential = series.at(kick.time)?;
        let is_fault =
            |&value: &f64| !(value.is_finite() || (value == f64::NEG_INFINITY && plan.has_walls()));
        if let Some(point) =
            potential[problem.held()].par_iter().with_min_len(1 << 14).position_first(is_fault)
        {
            return Err(not_finite(problem, problem.held().start + point, kick.time));
        }
        self.values = Samples::arrays(problem, plan, potential)?;
        self.time = Some(kick.time);
        Ok(())
    }

    /// V as of the latest kick, unless it is a formula.
    pub fn array(&self) -> Option<&[f64]> {
        if let Samples::Arrays { potential, .. } = &self.values { Some(potential) } else { None }
    }

    /// Whether V is the same in both kicks, so that one evaluation serves them.
    pub fn is_same([first, second]: [Kick; 2], problem: &Problem, plan: &Plan) -> bool {
        let is_steady = match &plan.data.kicked {
            Source::Formula(formula) => !formula.uses(problem.grid.dimension()),
            Source::Array(_) => true,
            Source::Series(series) => series.is_same(first.time, second.time),
        };
        first.correction == 0.0 && second.correction == 0.0 && (is_steady || first.time == second.time)
    }

    /// The move that applies `kicks`.
    pub fn kicking(&mut self, kicks: Kicks, problem: &Problem, plan: &Plan) -> Result<Kicking<'_>, Error> {
        self.prepare(kicks.kick, problem, plan)?;
        Ok(Kicking { values: &self.values, kicks, fault: AtomicUsize::new(usize::MAX) })
    }
}

/// Kicks with their V at hand. Other moves can apply them run by run, within their own pass over memory.
pub(super) struct Kicking<'a> {
    values: &'a Samples,
    kicks: Kicks,
    /// The first point at which V was not finite.
    fault: AtomicUsize,
}

impl Kicking<'_> {
    /// Kicks the points of `u`, the first of which has the index `first` in the slab.
    pub fn kick<T: Real>(&self, first: usize, u: &mut [T]) {
        let Kicks { kick, reference, .. } = self.kicks;
        let report = |offset: usize, values: &[f64]| {
            let finite = values.iter().take_while(|value| value.is_finite()).count();
            self.fault.fetch_min(first + offset + finite, Relaxed);
        };
        match self.values {
            Samples::Pending => unreachable!("the kick was prepared"),
            Samples::Formulas(sampler) => {
                sampler.for_each(usize::from(kick.correction != 0.0), first, u.len(), |at, values| {
                    match values {
                        Input::Row(values) => {
                            if !self.kicks.subtract(&mut u[at.clone()], values) {
                                report(at.start, values);
                            }
                        }
                        Input::Scalar(value) if value.is_finite() => {
                            for kick in self.kicks.each() {
                                u[at.clone()]
                                    .iter_mut()
                                    .for_each(|u| *u -= T::of(kick.weight * (value - reference)));
                            }
                        }
                        Input::Scalar(value) => report(at.start, &[value]),
                    }
                })
            }
            Samples::Arrays { potential, start, force } => {
                // The survey has checked every value. On a wall the kick makes u +inf, as it is already.
                self.kicks.subtract(u, &potential[start + first..]);
                if let Some(force) = force.as_ref().filter(|_| kick.correction != 0.0) {
                    for (u, force) in u.iter_mut().zip(&force[first..]) {
                        *u += T::of(kick.weight * kick.correction * force);
                    }
                }
            }
        }
    }

    /// Fails if V was not finite at some point. It must follow the last call of [`Kicking::kick`].
    pub fn check(&self, problem: &Problem) -> Result<(), Error> {
        match self.fault.load(Relaxed) {
            usize::MAX => Ok(()),
            point => Err(not_finite(problem, problem.held().start + point, self.kicks.kick.time)),
        }
    }
}

impl<T: Storage> Move<T> for Kicking<'_> {
    fn reach(&self, _: usize) -> usize {
        0
    }

    fn apply(&mut self, slab: &mut Slab<'_, T>, _: Halo<'_, T>) -> Result<(), Error> {
        for_each_run(slab.u, |first, run| self.kick(first, run));
        self.check(slab.problem)
    }
}
