//! The plan for an effective Hamiltonian: a clock that is one application of the scheme, with steps
//! that suit an average over all time.

use weakkam_formula::Interval;

use super::basis::Basis;
use super::limits::AverageLimits;
use super::model::ErrorModel;
use crate::error::Error;
use crate::plan::choice::legs::legs;
use crate::plan::clock::{Clock, Leg};
use crate::plan::data::Plan;
use crate::plan::diagnosis::steps::StepLimits;
use crate::plan::method::{Method, Step};
use crate::problem::equation::Problem;
use crate::scheme::definition::AutomaticStep;
use crate::warning::Warning;

/// How many times longer than the balanced steps those on half the points are. The first keeps nearly the
/// same speeds. Neither is whole, so that the runs do not alias V alike.
const STRETCHES: [f64; 2] = [1.87, 1.13];

/// How H̄ will be computed at one P.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Averaging {
    /// The problem, with the P that is asked for as its shift.
    pub problem: Problem,
    /// The plan. Its clock is a period of V, or one step if the part of V that varies in space is steady. Its
    /// warnings do not concern the steps.
    pub plan: Plan,
    step_warning: Option<Warning>,
    pub(super) model: ErrorModel,
    /// The balanced steps, whichever are taken.
    balanced: Clock,
    /// Whether the steps were given, and not chosen here.
    pub(super) is_given: bool,
    /// Whether the part of V that varies in space is the same at all times.
    pub(super) is_steady: bool,
}

/// The clock of a steady V. It starts at 0, where its end is not rounded.
fn one_step(tau: f64) -> Clock {
    Leg::new(0.0, tau, 1).into()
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
        let (start, end) = span;
        let surveyed = Basis::new(&problem, method, Interval::between(start, end))?;
        let warnings = surveyed.warnings();
        let basis = surveyed.settled()?;
        let Basis { motion, model, .. } = &basis;
        let stepping = basis.algorithm.stepping;
        let is_steady = basis.is_steady();
        let (balanced, best) = if is_steady {
            let tau = Some(model.balanced()).filter(|tau| tau.is_finite()).unwrap_or(end - start);
            (one_step(tau), one_step(model.tuned(tau)))
        } else {
            let balanced = legs(&motion.epochs, model.balances.iter().map(|balance| balance.best), stepping)?;
            let tuned = Clock::new(balanced.legs().map(|leg| model.tuned_leg(leg)));
            (balanced, tuned)
        };

        let limits = AverageLimits { model, motion, stepping, best: &best };
        let equal = |leg: Leg| if is_steady { one_step(leg.step()) } else { leg.into() };
        let at_most =
            |tau: f64| if is_period { Leg::at_most(start, end, tau).map(equal) } else { Ok(one_step(tau)) };
        let given = match method.step {
            Step::AtMost(tau) => Some(at_most(tau)?),
            Step::Count(count) => Some(equal(Leg::new(start, end, count))),
            // The paper's schemes take the paper's step, as in a run, unless it does harm.
            Step::Automatic if stepping.scheme.automatic_step == AutomaticStep::RootOfSpacing => {
                Some(at_most(problem.grid.spacing().sqrt())?).filter(|clock| limits.judge(clock).is_none())
            }
            Step::Automatic => None,
        };
        let step_warning = match &given {
            Some(clock) => limits.judge(clock),
            None if is_steady => None,
            None => limits.shortcoming(),
        };
        let is_given = given.is_some();
        let plan = basis.plan(given.unwrap_or(best), warnings);
        plan.require_drifts(&problem)?;
        Ok(Self { problem, plan, step_warning, model: basis.model, balanced, is_given, is_steady })
    }

    /// What is wrong with the steps, if anything.
    pub fn step_warning(&self) -> Option<Warning> {
        self.step_warning.clone()
    }

    /// The plans for `coarse`, the same problem on half the points, whose H̄ show the error of this one.
    ///
    /// Their steps are multiples of the balanced ones, since multiples of a bad step would share its faults. A
    /// given step can happen to err just as one comparison does, so it gets two.
    pub fn comparisons(
        &self,
        coarse: &Problem,
        method: &Method,
        span: (f64, f64),
    ) -> Result<Vec<Plan>, Error> {
        let basis = Basis::new(coarse, method, Interval::between(span.0, span.1))?.settled()?;
        let model = &basis.model;
        let clock = |stretch: f64| match self.is_steady {
            true => one_step(model.tuned(stretch * self.balanced.longest_step())),
            false => Clock::new(self.balanced.legs().map(|leg| model.tuned_leg(stretched(leg, stretch)))),
        };
        let stretches = if self.is_given { &STRETCHES[..] } else { &STRETCHES[..1] };
        Ok(stretches.iter().map(|&stretch| basis.plan(clock(stretch), Vec::new())).collect())
    }
}
