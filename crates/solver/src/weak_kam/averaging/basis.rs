//! All that the plans for H̄ on one grid share, whatever their steps.

use weakkam_formula::{Formula, Interval};

use super::model::ErrorModel;
use crate::error::Error;
use crate::plan::choice::algorithm::{Algorithm, corrects_apart};
use crate::plan::choice::coverage::{Combination, Feature};
use crate::plan::choice::decision::Choice;
use crate::plan::clock::{Clock, Leg};
use crate::plan::data::Plan;
use crate::plan::diagnosis::checks;
use crate::plan::diagnosis::setup::Setup;
use crate::plan::method::Method;
use crate::plan::motion::dynamics::Dynamics;
use crate::plan::survey::findings::{Findings, Split};
use crate::problem::equation::{Problem, Source};
use crate::problem::potential::not_finite;
use crate::warning::Warning;

/// A steady V is surveyed over this many steps: time enough for paths to reach every speed.
const SURVEYED_STEPS: f64 = 1e3;

/// A problem that was surveyed for H̄, with its algorithm and its model of error.
pub(super) struct Basis {
    problem: Problem,
    method: Method,
    findings: Findings,
    pub motion: Dynamics,
    pub algorithm: Algorithm,
    pub model: ErrorModel,
}

impl Basis {
    /// Surveys `problem` over `span`, or refuses what H̄ does not cover.
    pub fn new(problem: &Problem, method: &Method, span: Interval) -> Result<Self, Error> {
        Self::with_split(problem.clone(), *method, Split::new(problem, method), span)
    }

    fn with_split(problem: Problem, method: Method, split: Split, span: Interval) -> Result<Self, Error> {
        let findings = Findings::new(&problem, split, span, false)?;
        let motion = Dynamics::new(&problem, &findings)?;
        let algorithm = Algorithm::new(&problem, &method, &findings, &motion)?;
        Combination::new(&problem.grid, &problem.kinetic, &method)
            .with(Feature::Effective, true)
            .with(Feature::Viscosity, problem.viscosity > 0.0)
            .with(Feature::PotentialSeries, matches!(problem.potential, Source::Series(_)))
            .with(Feature::Walls, findings.data.walls.is_some())
            .with(
                Feature::CorrectedByMomentum,
                corrects_apart(algorithm.stepping.scheme, &findings.data, &motion),
            )
            .require_covered()?;
        let model = ErrorModel::new(&problem, &findings.data.kicked, &motion, algorithm.stepping);
        let basis = Self { problem, method, findings, motion, algorithm, model };
        basis.plan(basis.whole_span(), Vec::new()).require_drifts(&basis.problem)?;
        Ok(basis)
    }

    /// Whether the part of V that varies in space is the same at all times.
    pub fn is_steady(&self) -> bool {
        let grid = &self.problem.grid;
        !self.findings.data.kicked.uses(grid.dimension(), grid)
    }

    /// The basis from which steps are chosen. For a V that changes, it is this one.
    ///
    /// A steady V is surveyed again, over a time of the problem's own, so that its units do not matter. Its part
    /// in t alone adds its mean to H̄ and does nothing else, so the mean takes its place.
    pub fn settled(self) -> Result<Self, Error> {
        if !self.is_steady() {
            return Ok(self);
        }
        let data = self.findings.data;
        let duration = data.span().width();
        let integral = data.uniform_part.as_ref().map(|part| part.integral(data.start, duration)).transpose();
        let integral = integral.map_err(|time| not_finite(&self.problem, 0, time))?;
        let mean = integral.map(|integral| Formula::constant(integral / duration));
        let span = match self.model.balanced() {
            tau if tau.is_finite() => Interval::between(0.0, SURVEYED_STEPS * self.model.tuned(tau)),
            _ => data.span(),
        };
        let problem = Problem { potential: data.kicked.clone(), ..self.problem };
        Self::with_split(problem, self.method, Split { kicked: data.kicked, uniform: mean }, span)
    }

    /// What may spoil H̄, apart from its steps. Drifts are taken to be as long as the whole span.
    pub fn warnings(&self) -> Vec<Warning> {
        checks::of_an_average(&self.setup(self.whole_span()))
    }

    /// The plan with the steps of `clock`.
    pub fn plan(&self, clock: Clock, warnings: Vec<Warning>) -> Plan {
        Plan::of(&self.setup(clock), Vec::new(), warnings)
    }

    /// One step over all the time that was surveyed.
    fn whole_span(&self) -> Clock {
        Leg::new(self.findings.data.start, self.findings.data.end, 1).into()
    }

    fn setup(&self, clock: Clock) -> Setup<'_> {
        let choice = Choice::new(&self.algorithm, &self.method, clock, false);
        Setup { problem: &self.problem, findings: &self.findings, motion: &self.motion, choice }
    }
}
