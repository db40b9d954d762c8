//! The twins of a run: the same problem on half the points with longer steps, and the two sides of its bracket.

use std::sync::Arc;

use weakkam_solver::{
    AutomaticStep, Bracket, Clock, Convolution, Field, Grid, Leg, Method, Plan, Precision, Side, Source,
    State, Stepper, Tables, Values, restrict,
};

use crate::error::Error;
use crate::job::{Frames, Input, Schedule, Segment, Spec};
use crate::options::{Budget, Options};
use crate::simulation::Simulation;

/// A twin that plans its own steps may always take this many.
const FEW_STEPS: u64 = 256;
/// Beyond [`FEW_STEPS`], a twin may take at most this many times the steps of the run.
const MOST_STEPS_RATIO: u64 = 4;

/// A formula is read with an h that is so many times smaller, to see what it tends to. The first that makes a valid
/// job counts.
const SHARPENINGS: [usize; 3] = [64, 16, 4];

/// How many times longer a twin's steps are than the run's. The error in time then grows by about the same factor
/// as the error in space, so the two cannot cancel in the twin unless they do in the run.
fn lengthening(plan: &Plan) -> f64 {
    if plan.choice.scheme.order == 2 && plan.choice.subgrid { 1.68 } else { 1.45 }
}

/// The number of steps that a twin takes over a leg in which the run takes `steps`. It does not divide `steps`, or
/// both could miss the same oscillation of V in time. One or two steps cannot be made fewer, so the twin takes three.
fn twin_steps(steps: u64, plan: &Plan) -> u64 {
    match steps {
        1 if plan.data.uniform && plan.choice.scheme.automatic_step != AutomaticStep::RootOfSpacing => 1,
        1 | 2 => 3,
        _ => {
            let fewer = (steps as f64 / lengthening(plan)).round() as u64;
            if steps.is_multiple_of(fewer) { fewer + 1 } else { fewer }
        }
    }
}

fn twin_clock(run: &Schedule) -> Clock {
    Clock::new(run.clock().legs().map(|leg| Leg::new(leg.start, leg.end, twin_steps(leg.steps, run.plan()))))
}

/// The job of the twin of `run`: its own method on half the points.
fn halved(run: &Schedule) -> Result<Spec, Error> {
    let mut spec = run.spec.halved()?;
    if spec.grid == run.spec.grid {
        return Err(Error::failure("the grid has too few points to be halved"));
    }
    spec.segments = vec![(twin_clock(run), Some(Frames::Even(1)))];
    spec.tolerance = None;
    spec.method.scheme = Some(run.plan().choice.scheme);
    spec.method.subgrid = Some(run.plan().choice.subgrid);
    spec.method.convolution = Convolution::Auto;
    spec.method.precision = Precision::Double;
    Ok(spec)
}

pub(super) struct Twin<'a> {
    run: &'a Schedule,
    schedule: Arc<Schedule>,
}

impl<'a> Twin<'a> {
    /// The run's own method on half the points.
    pub fn halved(run: &'a Schedule) -> Result<Self, Error> {
        Self::new(run, halved(run)?)
    }

    /// One `side` of the bracket, on the run's own grid and with its steps. `None` if the nodes hide nothing there.
    pub fn bracketing(run: &'a Schedule, side: Side) -> Result<Option<Self>, Error> {
        let sharper = SHARPENINGS.iter().find_map(|times| run.spec.refined(times * run.spec.refinement).ok());
        let sharp_initial = match sharper.as_ref().map(|spec| &spec.initial) {
            Some(Input::Formula(formula)) => Some(formula),
            _ => None,
        };
        let bracket = Bracket::new(&run.problem, run.plan(), side, sharp_initial);
        let Some(bracket) = bracket.map_err(|error| run.failed(error))? else { return Ok(None) };
        let of_side = |segment: &Segment| Segment { plan: bracket.plan(&segment.plan), ..segment.clone() };
        let segments = run.segments.iter().map(of_side).collect();
        let schedule = Schedule {
            spec: run.spec.clone(),
            problem: bracket.problem,
            segments,
            named: run.named.clone(),
            array_warnings: Vec::new(),
        };
        Ok(Some(Self { run, schedule: Arc::new(schedule) }))
    }

    /// Plans `spec`, a job of `run` on fewer points.
    fn new(run: &'a Schedule, mut spec: Spec) -> Result<Self, Error> {
        // Random fields are drawn again, so that the modes which half the points lack count as error.
        let restricted = |fine: &Arc<Field>| {
            restrict(&run.problem.grid, fine, &spec.grid).map(Arc::new).map_err(Error::failure)
        };
        let (mut problem, _) = spec.problem_with(|key, _| run.array(key).iter().map(restricted).collect())?;
        // Between its nodes a map has no values that a formula could test, so what the formula made is restricted.
        let pairs =
            [(&run.problem.initial, &mut problem.initial), (&run.problem.potential, &mut problem.potential)];
        for ((fine, coarse), input) in pairs.into_iter().zip([&spec.initial, &spec.potential]) {
            if let (Source::Array(values), Input::Drawn(_), []) = (fine, input, &spec.random.fields[..]) {
                *coarse = Source::Array(restricted(values)?);
            }
        }
        let coarse = match Schedule::new(spec.clone(), problem.clone(), false) {
            // On the coarser nodes V can look too rough for a corrected kick, so the twin chooses its own scheme.
            Err(_) if spec.method.scheme.is_some_and(|scheme| scheme.corrects_kicks()) => {
                spec.method.scheme = None;
                Schedule::new(spec, problem, false)?
            }
            planned => planned?,
        };
        Ok(Self { run, schedule: Arc::new(coarse) })
    }

    /// A twin with subgrid, for a run without. Paths from node to node have their speeds rounded, and an ordinary
    /// twin can round them alike. `None` if the job cannot have subgrid, or would take too long with it.
    pub fn with_subgrid(run: &'a Schedule) -> Option<Self> {
        let method = Method::default();
        if !method.has_subgrid(&run.spec.kinetic, run.spec.grid.dimension()) {
            return None;
        }
        let twin = Self::new(run, Spec { segments: Vec::new(), method, ..halved(run).ok()? }).ok()?;
        (twin.schedule.steps() <= FEW_STEPS.max(MOST_STEPS_RATIO * run.steps())).then_some(twin)
    }

    pub fn grid(&self) -> &Grid {
        &self.schedule.problem.grid
    }

    /// Whether each node of the twin is a wall at the start.
    pub fn walls(&self) -> Result<Vec<bool>, Error> {
        let mut state = self.schedule.blank_state(false)?;
        state.block_walls(&self.schedule.problem, self.schedule.plan());
        Ok(state.u.to_doubles().iter().map(|value| value.is_infinite()).collect())
    }

    /// The state of the twin after its first step. That step is taken on the run's grid, since a thin source may
    /// lie between the twin's nodes.
    fn after_a_fine_step(&self) -> Result<State, Error> {
        let run = self.run;
        let failed = |error| self.run.failed(error);
        let mut fine = run.initial_state_in(Precision::Double, false)?;
        let mut stepper = Stepper::new(&run.problem, &run.segments[0].plan, Tables(0)).map_err(failed)?;
        stepper.step(&mut fine, run.spec.span.0, self.schedule.step_after(0)).map_err(failed)?;
        fine.u =
            Values::Double(restrict(&run.problem.grid, &fine.u.to_doubles(), self.grid()).map_err(failed)?);
        Ok(fine)
    }

    /// Steps to the end; `None` if it was stopped.
    pub fn solve(&self, has_thin_sources: bool, options: &Options) -> Result<Option<State>, Error> {
        let options = &Options { estimate: false, ..options.clone() };
        let budget = Budget::new(&self.schedule, options, false)?;
        let (state, position) = if has_thin_sources && self.grid() != &self.run.problem.grid {
            (self.after_a_fine_step()?, 1)
        } else {
            (self.schedule.initial_state(false)?, 0)
        };
        let end = Simulation::at(&self.schedule, state, position, budget.tables).finish(options)?;
        Ok(end.map(|end| end.state))
    }
}
