//! Making the plan of a run: survey the data, find the motion, choose the scheme and the steps, and diagnose.

use weakkam_formula::Interval;

use super::choice::algorithm::Algorithm;
use super::choice::decision::Choice;
use super::clock::Clock;
use super::data::Plan;
use super::diagnosis::setup::Setup;
use super::diagnosis::{checks, notes, precision, walls};
use super::method::Method;
use super::motion::dynamics::Dynamics;
use super::survey::findings::{Findings, Split};
use crate::error::Error;
use crate::problem::equation::Problem;

impl Plan {
    /// Plans `problem` from `start` to `end`. A `subsampled` plan looks at only a part of a huge
    /// grid, and is for showing, not for running.
    pub fn new(
        problem: &Problem,
        method: &Method,
        (start, end): (f64, f64),
        subsampled: bool,
    ) -> Result<Self, Error> {
        Self::make(problem, method, Interval::between(start, end), None, subsampled)
    }

    /// Plans `problem` with the steps of `clock`, which may begin later than the initial data at `start`.
    pub fn with_clock(
        problem: &Problem,
        method: &Method,
        start: f64,
        clock: Clock,
        subsampled: bool,
    ) -> Result<Self, Error> {
        Self::make(problem, method, Interval::between(start, clock.end()), Some(clock), subsampled)
    }

    fn make(
        problem: &Problem,
        method: &Method,
        span: Interval,
        clock: Option<Clock>,
        subsampled: bool,
    ) -> Result<Self, Error> {
        let findings = Findings::new(problem, Split::new(problem, method), span, subsampled)?;
        let motion = Dynamics::new(problem, &findings)?;
        let algorithm = Algorithm::new(problem, method, &findings, &motion)?;
        // A V that stands for a wall is the likeliest cause of steps that are refused.
        let explained = |error: Error| match walls::wall_like_potential(
            problem,
            &findings,
            &motion,
            algorithm.stepping,
        ) {
            Some(hint) => Error { message: format!("{error}; {hint}"), ..error },
            None => error,
        };
        let choice = Choice::of_a_run(&problem.grid, method, &findings.data, &motion, &algorithm, clock)
            .map_err(explained)?;

        let setup = Setup { problem, findings: &findings, motion: &motion, choice };
        let plan =
            Self::of(&setup, notes::of_a_run(&setup, algorithm.reason.as_deref()), checks::of_a_run(&setup));
        plan.require_drifts(problem)?;
        precision::require_range(&setup)?;
        Ok(plan)
    }
}
