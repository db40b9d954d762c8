//! The twins of a run: the same problem on half the points, with longer steps.

use std::sync::Arc;

use weakkam_solver::{
    Clock, Convolution, Grid, Leg, Plan, Problem, Scheme, Source, State, Stepper, Tables, restrict,
};

use super::stagger::staggered;
use crate::error::Error;
use crate::job::{Frames, Input, Spec};
use crate::run::{Budget, Options, march};
use crate::simulation::{Cursor, Simulation};

/// How many times longer a twin's steps are. The error in time then grows about as the grid's does,
/// so the two do not cancel where they did not before.
fn lengthening(plan: &Plan) -> f64 {
    if plan.scheme == Scheme::Strang && plan.subgrid { 1.68 } else { 1.45 }
}

/// The steps of a twin where the run takes `steps`. They are in no whole ratio, or both could alias V
/// alike. One step or two cannot be lengthened, and are held against three.
fn twin_steps(steps: u64, plan: &Plan) -> u64 {
    match steps {
        1 if plan.uniform && plan.scheme != Scheme::Euler && plan.scheme != Scheme::Action => 1,
        1 | 2 => 3,
        _ => {
            let fewer = (steps as f64 / lengthening(plan)).round() as u64;
            if steps.is_multiple_of(fewer) { fewer + 1 } else { fewer }
        }
    }
}

fn twin_clock(run: &Simulation) -> Clock {
    let legs = run.stages.iter().flat_map(|stage| stage.plan.clock.legs());
    Clock::new(legs.map(|leg| Leg::new(leg.start, leg.end, twin_steps(leg.steps, run.plan()))))
}

pub(super) struct Twin<'a> {
    run: &'a Simulation,
    coarse: Simulation,
}

impl<'a> Twin<'a> {
    /// The jobs of the one or two twins of `run`.
    pub fn specs(run: &Simulation, has_thin_sources: bool) -> Result<Vec<Spec>, Error> {
        let (grid, plan) = (&run.problem.grid, run.plan());
        let mut spec = run.spec.halved()?;
        if spec.grid == *grid {
            return Err(Error::failure("the grid has too few points to be halved"));
        }
        spec.stages = vec![(twin_clock(run), Some(Frames::Even(1)))];
        spec.tolerance = None;
        spec.method.scheme = Some(plan.scheme);
        spec.method.subgrid = Some(plan.subgrid);
        spec.method.convolution = Convolution::Auto;

        let second = staggered(run, &spec.grid, has_thin_sources).map(|grid| Spec { grid, ..spec.clone() });
        Ok(std::iter::once(spec).chain(second).collect())
    }

    /// Plans one of those jobs.
    pub fn new(run: &'a Simulation, mut spec: Spec) -> Result<Self, Error> {
        let source = |own: &Input, fine: &Source| match (own, fine) {
            (Input::Formula(formula), _) | (_, Source::Formula(formula)) => {
                Ok(Source::Formula(formula.clone()))
            }
            (_, Source::Array(values)) => {
                restrict(&run.problem.grid, values, &spec.grid).map(|field| Source::Array(Arc::new(field)))
            }
        };
        let problem = Problem::new(
            spec.grid.clone(),
            spec.kinetic.clone(),
            spec.shift.clone(),
            source(&spec.potential, &run.problem.potential).map_err(Error::failure)?,
            source(&spec.initial, &run.problem.initial).map_err(Error::failure)?,
        );
        let coarse = match Simulation::new(spec.clone(), problem.clone(), false) {
            // V can be too rough for "fourth" on these nodes alone.
            Err(_) if spec.method.scheme == Some(Scheme::Fourth) => {
                spec.method.scheme = Some(Scheme::Strang);
                Simulation::new(spec, problem, false)?
            }
            planned => planned?,
        };
        Ok(Self { run, coarse })
    }

    pub fn grid(&self) -> &Grid {
        &self.coarse.problem.grid
    }

    /// The twin after its first step, taken on the run's grid so that no source falls between nodes.
    fn after_a_fine_step(&self) -> Result<Cursor, Error> {
        let (run, failed) = (self.run, |error| self.run.failed(error));
        let mut fine = run.start(false)?;
        let mut stepper = Stepper::new(&run.problem, &run.stages[0].plan, Tables(0)).map_err(failed)?;
        stepper.step(&mut fine.state, run.spec.span.0, self.coarse.step_after(0)).map_err(failed)?;
        fine.state.u = restrict(&run.problem.grid, &fine.state.u, self.grid()).map_err(failed)?;
        Ok(Cursor { position: 1, ..fine })
    }

    /// Steps to the end; `None` if it was stopped.
    pub fn solve(&self, has_thin_sources: bool, options: &Options) -> Result<Option<State>, Error> {
        let options = &Options { estimate: false, ..options.clone() };
        let budget = Budget::new(&self.coarse, options, false)?;
        let start = if has_thin_sources { self.after_a_fine_step()? } else { self.coarse.start(false)? };
        Ok(march(&self.coarse, start, &budget, options)?.map(|end| end.state))
    }
}
