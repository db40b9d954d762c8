//! A [`Simulation`] in the hands of a caller, who steps it, reads it and changes it.

use std::sync::Arc;

use ndarray::{ArrayViewD, ArrayViewMutD};
use weakkam_solver::{Combination, Feature, Field, Short, Source, Step, Values};

use super::change::Change;
use super::control::Control;
use super::march::{Simulation, require_no_overflow};
use crate::error::Error;
use crate::job::{Frames, Job, Schedule, Spec, copying};
use crate::machine::{Stopwatch, thread_pool};
use crate::options::{Options, Status, Summary, plan_within_memory};
use crate::warning::Warning;

/// The share of the run by which a time may pass the end, as a sum of many steps does.
const ROUNDING: f64 = 1e-12;

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation")
            .field("shape", &self.shape())
            .field("time", &self.time())
            .finish_non_exhaustive()
    }
}

impl Simulation {
    /// Checks and plans `job`, starts its threads, and stands at `time.start`. `[output]` plays no part.
    ///
    /// Of the options it obeys `threads`, `memory` and `observer`, and in each later call `stop` and
    /// `max_time`. It refuses `dry_run` and `estimate`, and a job with `method.tolerance`.
    pub fn new(job: &Job, options: &Options) -> Result<Self, Error> {
        Options::refuse("Simulation::new", [("dry_run", options.dry_run)])?;
        let mut spec = job.check()?;
        let asked =
            |job: Combination| job.with(Feature::Stepping, true).with(Feature::Estimate, options.estimate);
        spec.require_covered(asked)?;
        spec.storage.frames = Frames::Even(1);

        let pool = thread_pool(options.threads)?;
        let start = || {
            let schedule = Arc::new(plan_within_memory(spec, options)?);
            let (mut simulation, budget) = Self::start(&schedule, options)?;
            simulation.control.memory_bytes = budget.memory;
            Ok::<_, Error>(simulation)
        };
        let mut stopwatch = Stopwatch::default();
        let mut simulation = stopwatch.time(|| pool.install(start))?;
        simulation.control = Control {
            pool: Some(Arc::new(pool)),
            process: std::process::id(),
            options: options.clone(),
            time: simulation.schedule.spec.span.0,
            stopwatch,
            ..simulation.control
        };
        simulation.announce_warnings();
        Ok(simulation)
    }

    /// Takes the next step of the plan. At `time.end` that is an error.
    ///
    /// If V does not depend on position and the job sets no step, the whole run is a single step.
    pub fn step(&mut self) -> Result<(), Error> {
        if self.is_finished() {
            return Err(self.past_the_end("there is no step left"));
        }
        self.work(|simulation| simulation.reach(simulation.schedule.time(simulation.position + 1)))
    }

    /// Steps on until t = `time`, which must be from [`Simulation::time`] to `time.end`.
    ///
    /// A time between two steps is reached on a copy, as a run's frames are. So u has the bits of the
    /// frame at that time, and stopping there changes no later u. To be stopped by [`Options::stop`] or
    /// [`Options::max_time`] is an error, after which the simulation can go on.
    pub fn advance(&mut self, time: f64) -> Result<(), Error> {
        let (start, end) = self.schedule.spec.span;
        if time.is_nan() || time < self.time() {
            let [time, now] = [time, self.time()].map(Short);
            return Err(Error::input(format!(
                "cannot advance to t = {time:.9}: the simulation is at t = {now:.9}"
            )));
        }
        if time > end + ROUNDING * (end - start) {
            return Err(self.past_the_end(&format!("cannot advance to t = {:.9}", Short(time))));
        }
        if time == self.time() || self.is_finished() {
            return self.control.failure.clone().map_or(Ok(()), Err);
        }
        self.work(|simulation| simulation.reach(time.min(end)))
    }

    /// The time that u has reached.
    pub fn time(&self) -> f64 {
        self.control.time
    }

    /// Whether that is `time.end`.
    pub fn is_finished(&self) -> bool {
        self.position == self.schedule.steps()
    }

    /// The solution at [`Simulation::time`], indexed `[z, y, x]`. In single precision it is a copy, which is made
    /// when u is first read after a step.
    pub fn u(&self) -> ArrayViewD<'_, f64> {
        ArrayViewD::from_shape(self.shape(), self.values()).expect("u has the grid's shape")
    }

    /// The solution at [`Simulation::time`], to be changed. The rest of the run then starts from it as from
    /// new initial data. In single precision, the next step first rounds it.
    ///
    /// The next step compares u with a copy of what it was. Unless the change is harmless, as adding a
    /// constant is, it then surveys u again: it refuses NaN and −inf, does not interpolate across a jump, and
    /// may warn. The steps stay as they were, unless they are automatic and no longer suit u.
    pub fn u_mut(&mut self) -> ArrayViewMutD<'_, f64> {
        if let Some(side) = self.side.as_mut().filter(|_| self.control.is_aside) {
            std::mem::swap(&mut self.state, side);
        }
        self.control.is_aside = false;
        if self.control.unchanged.is_none() {
            self.control.unchanged = Some(self.values().to_vec());
        }
        let shape = self.shape();
        let values: &mut [f64] = match &mut self.state.u {
            Values::Double(u) => u,
            Values::Single { .. } => {
                self.control.widened.get_mut().expect("u has been read since the last step")
            }
        };
        ArrayViewMutD::from_shape(shape, values).expect("u has the grid's shape")
    }

    /// The plan, its warnings, and how far it has got. What describes a file is empty or 0.
    pub fn summary(&self) -> Summary {
        let control = &self.control;
        let status = match control.earlier_steps + self.position {
            _ if self.is_finished() => Status::Finished,
            0 if control.time == self.schedule.spec.span.0 => Status::Planned,
            _ => Status::Stopped,
        };
        let mut summary = Summary::planned(&self.schedule, control.memory_bytes);
        self.report_progress(&mut summary);
        summary.set_warnings(&control.notices);
        Summary {
            status,
            steps: control.earlier_steps + summary.steps,
            time: control.time,
            threads: control.pool.as_ref().map_or(summary.threads, |pool| pool.current_num_threads()),
            seconds: control.stopwatch.wall,
            cpu_seconds: control.stopwatch.cpu,

            ..summary
        }
    }

    /// u as the caller sees it, with any change that the next step has yet to take in.
    fn values(&self) -> &[f64] {
        let state = self.side.as_ref().filter(|_| self.control.is_aside).unwrap_or(&self.state);
        match &state.u {
            Values::Double(u) => u,
            // The caller's thread belongs to no pool of this simulation, so it makes the copy alone.
            single @ Values::Single { .. } => self.control.widened.get_or_init(|| {
                let mut u = vec![0.0; single.count()];
                single.read(0, &mut u);
                u
            }),
        }
    }

    /// The points along each axis, the slowest first.
    fn shape(&self) -> Vec<usize> {
        self.schedule.problem.grid.shape().into_iter().rev().collect()
    }

    fn past_the_end(&self, refusal: &str) -> Error {
        let end = Short(self.schedule.spec.span.1);
        Error::input(format!("{refusal}: the job's time.end is {end:.9}"))
            .noting("the steps are planned up to there; give the job a later end")
    }

    /// Announces the warnings of the kinds that are new. Each new plan repeats the old kinds with other figures.
    fn announce_warnings(&mut self) {
        let known = self.control.notices.kinds();
        let warnings =
            self.schedule.warnings().into_iter().chain(self.doubt_about_the_end().map(Warning::Plan));
        for warning in warnings.filter(|warning| !known.iter().any(|kind| kind == warning.kind())) {
            self.control.options.warn(&mut self.control.notices, warning);
        }
    }

    /// Does `steps` on the simulation's own threads, with a plan that suits u.
    fn work(&mut self, steps: impl FnOnce(&mut Self) -> Result<(), Error> + Send) -> Result<(), Error> {
        if let Some(failure) = &self.control.failure {
            return Err(failure.clone());
        }
        if self.control.process != std::process::id() {
            // A fork has left the threads behind.
            std::mem::forget(self.control.pool.replace(Arc::new(thread_pool(self.control.options.threads)?)));
            self.control.process = std::process::id();
        }
        let pool = self.control.pool.clone().expect("a caller's simulation has a pool");
        let planned_steps = |simulation: &mut Self| {
            simulation.take_in_change()?;
            simulation.control.widened.take();
            steps(simulation)
        };
        let mut stopwatch = self.control.stopwatch;
        let outcome = stopwatch.time(|| pool.install(|| planned_steps(self)));
        self.control.stopwatch = stopwatch;
        outcome
    }

    /// Steps on to `time`, the last part of the way by a side step if it lies between two steps.
    fn reach(&mut self, time: f64) -> Result<(), Error> {
        let (until, is_between) = self.schedule.clock().steps_until(time);
        let from = self.position;
        let options = self.control.options.started();
        let mut go = || {
            if !self.march_to(until, &options)? || (is_between && options.is_stopped()) {
                return Ok(false);
            }
            if is_between {
                let schedule = self.schedule.clone();
                require_no_overflow(&schedule.problem.grid, &self.side_step(time)?.u, time)?;
            }
            Ok(true)
        };
        let has_arrived = go().inspect_err(|error: &Error| self.control.failure = Some(error.clone()))?;
        if has_arrived {
            self.control.time = time;
            self.control.is_aside = is_between;
            if self.is_finished() {
                self.announce_warnings();
            }
            return Ok(());
        }
        if self.position > from {
            self.control.time = self.schedule.time(self.position);
            self.control.is_aside = false;
        }
        Err(Error::failure(format!("stopped at t = {:.6}", Short(self.time()))))
    }

    /// Makes sure that the plan suits u, if that was lent out.
    fn take_in_change(&mut self) -> Result<(), Error> {
        let Some(unchanged) = &self.control.unchanged else { return Ok(()) };
        let change = Change::between(&self.schedule.problem.grid, unchanged, self.values())
            .after(self.control.changes);
        let is_on_a_step = !self.schedule.clock().steps_until(self.time()).1;
        if change.is_harmless() && is_on_a_step && !self.state.is_initial {
            self.control.changes = change;
        } else {
            self.plan_again(change)?;
        }
        let unchanged = self.control.unchanged.take();
        // Heights that were only looked at keep their bits: rounding them afresh could move their level.
        if let Some(u) = self.control.widened.get().filter(|&u| Some(u) != unchanged.as_ref()) {
            let rounded = self.state.u.set(&self.schedule.problem, copying(u));
            rounded.map_err(|error| self.schedule.failed(error))?;
        }
        Ok(())
    }

    /// Plans the rest of the run with u, which has seen this `change`, as its initial data.
    fn plan_again(&mut self, change: Change) -> Result<(), Error> {
        let old = self.schedule.clone();
        let clock = old.clock().rest(self.time());
        // What the scheme has made is safe to interpolate, however rough it looks to a survey.
        let is_initial = self.state.is_initial || change.may_be_rough;
        let span = (clock.start(), clock.end());

        let mut u = Field::zeros(self.state.u.count()).map_err(Error::failure)?;
        u.copy_from(self.values());
        let mut problem = old.problem.clone();
        problem.initial = Source::Array(Arc::new(u));
        let mut spec = Spec { span, segments: vec![(clock, None)], ..old.spec.clone() };
        // An error about u must not point at the job's own initial data.
        spec.job.table.remove("equation.initial");
        let plan = |spec: Spec| {
            Schedule::new(spec, problem.clone(), false)
                .map_err(|error| error.noting(format!("u was changed at t = {:.6}", Short(span.0))))
        };

        let mut schedule = plan(spec.clone())?;
        let is_automatic = spec.method.step == Step::Automatic && spec.job.table.find("time.legs").is_none();
        // The first step on rough data must be a long one, and what is left of a step may be very short.
        let needs_other_steps = self.state.is_initial
            || (is_initial && schedule.plan().motion.rough)
            || (!change.is_harmless() && schedule.plan().has_harmful_steps());
        if is_automatic && needs_other_steps {
            schedule = plan(Spec { segments: Vec::new(), ..spec })?;
        }
        self.control.earlier_steps += self.position + u64::from(span.0 > old.time(self.position));
        self.control.changes = if change.is_harmless() && !is_initial { change } else { Change::default() };
        self.schedule = Arc::new(schedule);
        self.position = 0;
        self.stepper = None;
        self.state.is_initial = is_initial;
        self.announce_warnings();
        Ok(())
    }
}
