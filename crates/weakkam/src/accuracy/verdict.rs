//! What follows a finished run: its accuracy, or a finer run.

use super::estimate::Estimate;
use super::tolerance::finer;
use crate::error::Error;
use crate::job::Schedule;
use crate::options::{Options, Summary};
use crate::simulation::Simulation;
use crate::warning::Warning;

/// What is known of the error of a result.
#[derive(Debug, Clone, Default)]
pub(crate) struct Accuracy {
    /// The estimate of the largest error of u at the end.
    pub estimate: Option<f64>,
    /// `None` if the job has no tolerance.
    pub tolerance_met: Option<bool>,
    /// Why there is no estimate, or why the tolerance is not met.
    pub warning: Option<Warning>,
}

impl Accuracy {
    pub fn report(&self, summary: &mut Summary) {
        summary.error_estimate = self.estimate;
        summary.tolerance_met = self.tolerance_met;
    }
}

pub(crate) enum Verdict {
    Finish(Accuracy),
    Refine(Box<Schedule>),
}

/// The verdict on the run that has reached `end`, and that has this `estimate` or failed to get one. A finer run is offered
/// only if `admit` finds that it can be done.
pub(crate) fn judge(
    end: &Simulation,
    estimate: Result<Estimate, Error>,
    options: &Options,
    admit: &dyn Fn(&Schedule) -> Result<(), Error>,
) -> Verdict {
    let schedule = &*end.schedule;
    let tolerance = schedule.spec.tolerance;
    let estimate = match estimate {
        Ok(estimate) => estimate,
        Err(cause) => {
            let warning = Some(Warning::NoEstimate { cause, has_tolerance: tolerance.is_some() });
            return Verdict::Finish(Accuracy {
                estimate: None,
                tolerance_met: tolerance.map(|_| false),
                warning,
            });
        }
    };
    let error = estimate.error;
    let finish =
        |tolerance_met, warning| Verdict::Finish(Accuracy { estimate: Some(error), tolerance_met, warning });
    let Some(tolerance) = tolerance else { return finish(None, None) };
    let of_plans = schedule.segments.iter().flat_map(|segment| segment.plan.warnings());
    let mut doubts = of_plans.chain(end.doubt_about_the_end());
    if error <= tolerance && !doubts.any(|warning| warning.escapes_estimate()) {
        return finish(Some(true), None);
    }
    let warning = match finer(schedule, estimate, tolerance, options, admit) {
        Ok(next) => return Verdict::Refine(next.into()),
        Err(_) if error <= tolerance => Warning::ToleranceDoubted { tolerance, estimate: error },
        Err(obstacle) => Warning::ToleranceNotMet { tolerance, estimate: error, obstacle },
    };
    finish(Some(false), Some(warning))
}
