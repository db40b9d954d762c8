//! The plans for each P, on the job's grid and on half of it, and what they warn of.

use std::sync::Arc;

use rayon::prelude::*;
use weakkam_formula::Interval;
use weakkam_solver::{Averaging, Plan, Problem, Source, require_period, resample};

use super::settings::Settings;
use crate::error::Error;
use crate::job::{Inputs, NamedValues, Spec};
use crate::warning::{Notices, Warning};

/// The work at one P.
pub(super) struct Case {
    pub fine: Averaging,
    /// The problem on half the points, and the plans for it that show the error.
    pub coarse: Problem,
    pub comparisons: Vec<Plan>,
}

/// `problem` on half the points. Its formulas are kept, since one that uses h is another on that grid.
fn halved(problem: &Problem) -> Problem {
    let mut half = problem.clone();
    half.grid = problem.grid.halved();
    if let Source::Array(values) = &problem.potential {
        let values = resample(&problem.grid, values, &half.grid).0.into_owned();
        half.potential = Source::Array(Arc::new(values.into()));
    }
    half
}

fn plan_all(settings: &Settings, problem: &Problem) -> Result<Vec<Case>, weakkam_solver::Error> {
    let Spec { method, span: (start, end), .. } = &settings.spec;
    let span = (*start, settings.period.map_or(*end, |period| start + period));
    let half = halved(problem);
    let case = |shift: &Vec<f64>| {
        let shifted = |problem: &Problem| {
            let mut problem = problem.clone();
            problem.shift.clone_from(shift);
            problem
        };
        let fine = Averaging::new(shifted(problem), method, span, settings.period.is_some())?;
        let coarse = shifted(&half);
        Ok(Case { comparisons: fine.comparisons(&coarse, method, span)?, coarse, fine })
    };
    // Collected whole, so that the first error is the same on any number of threads.
    let cases: Vec<_> = settings.shifts.par_iter().map(case).collect();
    let cases = cases.into_iter().collect::<Result<_, _>>()?;
    if let Some(period) = settings.period {
        require_period(problem, *start, period)?;
    }
    Ok(cases)
}

/// One case for each P, in the job's order, the named arrays, and the warnings about the arrays and the plans.
pub(super) fn plan(settings: &Settings) -> Result<(Vec<Case>, NamedValues, Notices), Error> {
    let spec = &settings.spec;
    let Inputs { problem, named, warnings } = spec.inputs()?;
    let cases = plan_all(settings, &problem).map_err(|error| spec.job.blame(error))?;
    let mut notices = Notices::default();
    notices.extend(warnings);
    notices.extend(
        cases.iter().flat_map(|case| case.fine.plan.warnings()).map(|warning| Warning::Plan(warning.clone())),
    );
    notices.extend(step_warning(&cases));
    Ok((cases, named, notices))
}

/// The shortest and the longest step on the job's grid.
pub(super) fn step_range(cases: &[Case]) -> [f64; 2] {
    let steps = Interval::around(
        cases.iter().flat_map(|case| case.fine.plan.choice.clock.legs()).map(|leg| leg.step()),
    );
    [steps.low, steps.high]
}

/// The warning about the steps on the job's grid. Its figures differ with P, and the first P stands for all.
fn step_warning(cases: &[Case]) -> Option<Warning> {
    let mut harmed = cases.iter().filter_map(|case| Some((&case.fine.problem, case.fine.step_warning()?)));
    let (problem, warning) = harmed.next()?;
    Some(Warning::AtShift { shift: problem.shift.clone(), others: harmed.count(), warning: warning.clone() })
}
