//! The kick: u ← u − c·V(t, x).

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;
use weakkam_formula::{Formula, Input, Sampler, Tables};
use weakkam_kernel::Real;
use weakkam_scheduler::{Field, for_each_run};

use crate::error::{Error, allocate};
use crate::plan::data::Plan;
use crate::problem::equation::{Problem, Source};
use crate::problem::potential::{bending_slopes, between_walls, force, not_finite};

/// One kick, with V − `correction`·∇VᵀK″∇V for V.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Kick {
    pub weight: f64,
    pub time: f64,
    pub correction: f64,
    /// A constant that is taken off V, for the caller to apply apart.
    pub reference: f64,
}

/// Applies one or two `kicks` in turn. Returns whether V is finite.
#[inline(always)]
fn subtract<T: Real, const N: usize>(u: &mut [T], kicks: [Kick; N], potential: &[f64]) -> bool {
    dispatch!(Level::new(), _simd => u.iter_mut().zip(potential).fold(true, |finite, (u, value)| {
        for kick in kicks {
            *u -= T::of(kick.weight * (value - kick.reference));
        }
        finite & value.is_finite()
    }))
}

enum Values {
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
pub(crate) struct Potential {
    values: Values,
    /// For a series, the time at which `values` were taken.
    time: Option<f64>,
    /// The first point at which the last kick was not finite.
    fault: AtomicUsize,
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

/// V and its corrected form, in the coordinates, then time, then minus the correction. Walls are left to the drifts.
fn formulas(potential: &Formula, problem: &Problem, plan: &Plan) -> Vec<Formula> {
    let mut formulas = vec![if plan.has_walls() { between_walls(potential) } else { potential.clone() }];
    if plan.corrects_within_kicks() {
        let weight = Formula::variable(problem.grid.dimension() + 1);
        let force = force(potential, &problem.grid, plan.motion.energies.quadratic_form());
        formulas.push(potential.plus(&weight.times(&force)));
    }
    formulas
}

impl Values {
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
            Source::Formula(formula) => Values::Formulas(Sampler::new(
                &formulas(formula, problem, plan),
                problem.coordinates(),
                tables,
            )),
            Source::Array(potential) => Values::arrays(problem, plan, potential.clone())?,
            Source::Series(_) => Values::Pending,
        };
        Ok(Self { values, time: None, fault: AtomicUsize::new(usize::MAX) })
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

    /// Must come before [`Potential::apply`] for each kick.
    pub fn prepare(&mut self, kick: Kick, problem: &Problem, plan: &Plan) -> Result<(), Error> {
        if let Values::Formulas(sampler) = &mut self.values {
            sampler.set_parameters(&[kick.time, -kick.correction]);
        }
        let Source::Series(series) = &plan.data.kicked else { return Ok(()) };
        if self.time.is_some_and(|time| series.is_same(time, kick.time)) {
            return Ok(());
        }
        // The old arrays give up their memory first.
        self.values = Values::Pending;
        self.time = None;
        let potential = series.at(kick.time)?;
        let is_fault =
            |&value: &f64| !(value.is_finite() || (value == f64::NEG_INFINITY && plan.has_walls()));
        if let Some(point) =
            potential[problem.held()].par_iter().with_min_len(1 << 14).position_first(is_fault)
        {
            return Err(not_finite(problem, problem.held().start + point, kick.time));
        }
        self.values = Values::arrays(problem, plan, potential)?;
        self.time = Some(kick.time);
        Ok(())
    }

    /// V as of the latest kick, unless it is a formula.
    pub fn array(&self) -> Option<&[f64]> {
        if let Values::Arrays { potential, .. } = &self.values { Some(potential) } else { None }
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

    /// Kicks the points of `u`, the first of which has the flat index `first`. An `earlier` kick with the same V comes
    /// before it.
    pub fn apply<T: Real>(&self, (earlier, kick): (Option<Kick>, Kick), first: usize, u: &mut [T]) {
        let subtract = |u: &mut [T], values: &[f64]| match earlier {
            Some(earlier) => subtract(u, [earlier, kick], values),
            None => subtract(u, [kick], values),
        };
        let report = |offset: usize, values: &[f64]| {
            let finite = values.iter().take_while(|value| value.is_finite()).count();
            self.fault.fetch_min(first + offset + finite, Relaxed);
        };
        match &self.values {
            Values::Pending => unreachable!("the kick was prepared"),
            Values::Formulas(sampler) => {
                sampler.for_each(usize::from(kick.correction != 0.0), first, u.len(), |at, values| {
                    match values {
                        Input::Row(values) => {
                            if !subtract(&mut u[at.clone()], values) {
                                report(at.start, values);
                            }
                        }
                        Input::Scalar(value) if value.is_finite() => {
                            for kick in earlier.into_iter().chain([kick]) {
                                u[at.clone()]
                                    .iter_mut()
                                    .for_each(|u| *u -= T::of(kick.weight * (value - kick.reference)));
                            }
                        }
                        Input::Scalar(value) => report(at.start, &[value]),
                    }
                })
            }
            Values::Arrays { potential, start, force } => {
                // The survey has seen every value, and a wall's makes u +inf, as it is already.
                subtract(u, &potential[start + first..]);
                if let Some(force) = force.as_ref().filter(|_| kick.correction != 0.0) {
                    for (u, force) in u.iter_mut().zip(&force[first..]) {
                        *u += T::of(kick.weight * kick.correction * force);
                    }
                }
            }
        }
    }

    /// Must come after the whole of each kick: fails if V was not finite somewhere.
    pub fn check(&mut self, kick: Kick, problem: &Problem) -> Result<(), Error> {
        match std::mem::replace(self.fault.get_mut(), usize::MAX) {
            usize::MAX => Ok(()),
            point => Err(not_finite(problem, problem.held().start + point, kick.time)),
        }
    }
}
