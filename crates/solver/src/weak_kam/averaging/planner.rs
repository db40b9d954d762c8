//! The plan for an effective Hamiltonian: a clock that is one application of the scheme, with steps
//! that suit an average over all time.

use weakkam_formula::{Formula, Interval};

use super::steps::Steps;
use crate::error::Error;
use crate::plan::clock::{Clock, Leg};
use crate::plan::coverage::{Combination, Feature};
use crate::plan::data::Plan;
use crate::plan::method::{Method, Step};
use crate::plan::uniform::UniformPotential;
use crate::problem::equation::{Problem, Source};
use crate::problem::potential::not_finite;
use crate::scheme::definition::AutomaticStep;
use crate::warning::Warning;

/// A steady V is surveyed over this many steps: time enough for paths to reach every speed.
const SURVEYED_STEPS: f64 = 1e3;
/// How many times longer than the balanced steps those on half the points are. The first keeps nearly the
/// same speeds. Neither is whole, so that the runs do not alias V alike.
const STRETCHES: [f64; 2] = [1.87, 1.13];

/// How H̄ will be computed at one P.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Averaging {
    /// The problem, at that P.
    pub problem: Problem,
    /// Its clock is a period of V, or one step if the part of V that varies in space is steady. Its
    /// warnings do not concern the steps.
    pub plan: Plan,
    /// What is wrong with the steps, if anything.
    step_warning: Option<Warning>,
    pub(super) steps: Steps,
    /// The balanced steps, whichever are taken.
    balanced: Clock,
    /// Whether the steps were given, and not chosen here.
    pub(super) is_given: bool,
}

/// The plan of a run over `span`, without what it says of that run's steps.
fn surveyed(problem: &Problem, method: &Method, span: (f64, f64)) -> Result<Plan, Error> {
    let mut plan = Plan::new(problem, &Method { step: Step::Count(1), ..*method }, span, false)?;
    Combination::new(&problem.grid, &problem.kinetic, method)
        .with(Feature::Effective, true)
        .with(Feature::Viscosity, problem.viscosity > 0.0)
        .with(Feature::PotentialSeries, matches!(problem.potential, Source::Series(_)))
        .with(Feature::Walls, plan.has_walls())
        .with(Feature::CorrectedByMomentum, plan.corrects_apart())
        .require_covered()?;
    let pace = &plan.motion.pace;
    let stepping = plan.stepping();
    let of_the_run =
        [pace.harm(&plan.choice.clock, stepping), pace.shortcoming(&plan.choice.clock, stepping)];
    plan.warnings.retain(|warning| !of_the_run.iter().flatten().any(|harm| harm == warning));
    Ok(plan)
}

fn is_steady(problem: &Problem, plan: &Plan) -> bool {
    !plan.data.kicked.uses(problem.grid.dimension(), &problem.grid)
}

/// The clock of a steady V. It starts at 0, where its end is not rounded.
fn one_step(tau: f64) -> Clock {
    Leg::new(0.0, tau, 1).into()
}

/// The plan and the steps of `problem`, whose V repeats after `span` if it changes.
fn prepared(problem: &Problem, method: &Method, span: (f64, f64)) -> Result<(Plan, Steps), Error> {
    let plan = surveyed(problem, method, span)?;
    let steps = Steps::new(problem, &plan);
    if !is_steady(problem, &plan) {
        return Ok((plan, steps));
    }
    // The part of V in t alone adds its mean to H̄, and does nothing else.
    let duration = span.1 - span.0;
    let integral = plan.data.uniform_part.as_ref().map(|part| part.integral(span.0, duration)).transpose();
    let integral = integral.map_err(|time| not_finite(problem, 0, time))?;
    let mut steady = plan.clone();
    let mut steps = steps;
    if steps.balanced().is_finite() {
        // Again over a time of the problem's own, so that its units do not matter.
        let problem = Problem { potential: plan.data.kicked.clone(), ..problem.clone() };
        steady = surveyed(&problem, method, (0.0, SURVEYED_STEPS * steps.tuned(steps.balanced())))?;
        steps = Steps::new(&problem, &steady);
    }
    if let Some(integral) = integral {
        let mean = Formula::constant(integral / duration);
        steady.data.uniform_part = Some(UniformPotential::new(&mean, &problem.grid, Interval::point(0.0)).0);
    }
    steady.warnings = plan.warnings;
    Ok((steady, steps))
}

/// The steps of `leg` made about `stretch` times longer, and in no whole ratio to them.
fn stretched(leg: Leg, stretch: f64) -> Leg {
    let fewest = ((leg.steps as f64 / stretch).round() as u64).max(1);
    let steps = (fewest..leg.steps).find(|&steps| !leg.steps.is_multiple_of(steps));
    Leg { steps: steps.unwrap_or(fewest), ..leg }
}

impl Averaging {
    /// Plans `problem`. If `is_period`, V repeats after `span` and given steps are shortened to divide it.
    /// Otherwise `span` only gives a length to a number of steps.
    pub fn new(problem: Problem, method: &Method, span: (f64, f64), is_period: bool) -> Result<Self, Error> {
        let (mut plan, steps) = prepared(&problem, method, span)?;
        let is_steady = is_steady(&problem, &plan);
        let duration = span.1 - span.0;
        let (balanced, best) = if is_steady {
            let tau = Some(steps.balanced()).filter(|tau| tau.is_finite()).unwrap_or(duration);
            (one_step(tau), one_step(steps.tuned(tau)))
        } else {
            let legs = steps.legs(&plan)?;
            let tuned = Clock::new(legs.legs().map(|leg| steps.tuned_leg(leg)));
            (legs, tuned)
        };
        let equal = |leg: Leg| if is_steady { one_step(leg.step()) } else { leg.into() };
        let at_most = |tau: f64| match is_period {
            true => Leg::at_most(span.0, span.1, tau).map(equal),
            false => Ok(one_step(tau)),
        };
        let harm = |clock: &Clock| steps.harm(&plan, clock, &best);
        let given = match method.step {
            Step::AtMost(tau) => Some(at_most(tau)?),
            Step::Count(count) => Some(equal(Leg::new(span.0, span.1, count))),
            // The paper's schemes take the paper's step, as in a run, unless it does harm.
            Step::Automatic if plan.choice.scheme.automatic_step == AutomaticStep::RootOfSpacing => {
                Some(at_most(problem.grid.spacing().sqrt())?).filter(|clock| harm(clock).is_none())
            }
            Step::Automatic => None,
        };
        let step_warning = match &given {
            Some(clock) => harm(clock),
            None if is_steady => None,
            None => steps.shortcoming(&plan, &best),
        };
        let is_given = given.is_some();
        plan.choice.clock = given.unwrap_or(best);
        plan.require_drifts(&problem)?;
        Ok(Self { problem, plan, step_warning, steps, balanced, is_given })
    }

    /// What is wrong with the steps, if anything.
    pub fn step_warning(&self) -> Option<Warning> {
        self.step_warning.clone()
    }

    pub(super) fn is_steady(&self) -> bool {
        is_steady(&self.problem, &self.plan)
    }

    /// The plans for `coarse`, the same problem on half the points, whose H̄ show the error of this one.
    ///
    /// They go by the balanced steps, since multiples of a bad step would share its faults. A given step
    /// can happen to err just as one of them does, so it gets two.
    pub fn comparisons(
        &self,
        coarse: &Problem,
        method: &Method,
        span: (f64, f64),
    ) -> Result<Vec<Plan>, Error> {
        let (plan, steps) = prepared(coarse, method, span)?;
        let clock = |stretch: f64| match self.is_steady() {
            true => one_step(steps.tuned(stretch * self.balanced.longest_step())),
            false => Clock::new(self.balanced.legs().map(|leg| steps.tuned_leg(stretched(leg, stretch)))),
        };
        let stretches = if self.is_given { &STRETCHES[..] } else { &STRETCHES[..1] };
        let stretched_plan = |&stretch: &f64| {
            let mut plan = plan.clone();
            plan.choice.clock = clock(stretch);
            plan
        };
        Ok(stretches.iter().map(stretched_plan).collect())
    }
}
