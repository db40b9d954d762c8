//! One run of a campaign: its name in the folder, its plan, and what is measured of it.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, Mutex};

use weakkam_solver::{Convolution, Encode, State};

use super::definition::{Choice, Definition};
use super::digest::{self, Digests};
use super::ledger::{Outcome, Row};
use super::reference::{Cache, PlannedReference};
use super::shard::Shard;
use crate::destination::{Destination, Nowhere};
use crate::error::Error;
use crate::job::{Key, Schedule, Spec};
use crate::machine::with_threads;
use crate::options::{Event, Existing, Options, plan_within_memory};
use crate::run::{run_into_file, run_unstored};
use crate::warning::Notices;

/// One combination, checked.
struct CheckedRun {
    spec: Spec,
    threads: Option<usize>,
    /// The reference, and its name in the folder.
    reference: Option<(PlannedReference, String)>,
}

pub(super) struct Runner<'a> {
    definition: &'a Definition,
    folder: &'a Path,
    /// For the runs: they pass on their progress, but not their plans.
    options: Options,
    digests: Digests,
    cache: Cache,
}

impl<'a> Runner<'a> {
    pub fn new(definition: &'a Definition, folder: &'a Path, options: &Options) -> Self {
        let outer = options.clone();
        let observer = move |event: Event<'_>| {
            if !matches!(event, Event::Planned(_)) {
                outer.tell(event)
            }
        };
        let options = Options {
            observer: Some(Arc::new(observer)),
            stop: options.stop.clone(),
            deadline: options.deadline,
            checkpoint: options.checkpoint,
            memory: options.memory,
            ..Options::default()
        };
        Self { definition, folder, options, digests: Digests::default(), cache: Cache::default() }
    }

    fn check(&self, run: usize) -> Result<CheckedRun, Error> {
        let (job, threads) = self.definition.job(run)?;
        let spec = job.check()?;
        let reference = self
            .definition
            .reference
            .as_ref()
            .map(|reference| PlannedReference::new(reference, &spec))
            .transpose()?;
        let named = |planned: PlannedReference| {
            let identity = planned.identity(&self.digests);
            (planned, identity)
        };
        Ok(CheckedRun { spec, threads, reference: reference.map(named) })
    }

    /// The row of a run, with no outcome yet.
    pub fn row(&self, run: usize, shard: Shard) -> Result<Row, Error> {
        let definition = self.definition;
        let CheckedRun { spec, threads, reference } = self.check(run)?;
        let choices = definition.choices(run);
        let values: Vec<String> = choices.iter().map(|choice| choice.label.clone()).collect();
        let mut bytes = Vec::new();
        self.digests.encode_solution(&spec, &mut bytes);
        values.encode(&mut bytes);
        threads.encode(&mut bytes);
        reference.map(|(_, identity)| identity).encode(&mut bytes);
        definition.repeats.encode(&mut bytes);
        definition.parallel.encode(&mut bytes);
        definition.keep.encode(&mut bytes);
        if definition.keep {
            spec.storage_identity().encode(&mut bytes);
        }
        let number = |choice: &&Choice| {
            let [setting] = &choice.settings[..] else { return None };
            Key { path: String::new(), item: &setting.item }.list().first()?.number(&spec.scope).ok()
        };
        let numbers = choices
            .iter()
            .zip(&definition.sweeps)
            .map(|(choice, sweep)| number(choice).filter(|_| sweep.key != "case"))
            .collect();
        Ok(Row { values, outcome: None, in_shard: shard.has(run), numbers, identity: digest::name(&bytes) })
    }

    /// Plans a run, and its reference unless that is among those `seen`. Returns its points.
    pub fn plan(&self, run: usize, seen: &Mutex<HashSet<String>>) -> Result<usize, Error> {
        let task = self.check(run)?;
        let options = Options { dry_run: true, ..Options::default() };
        match &task.reference {
            Some((PlannedReference::Run(spec), identity))
                if seen.lock().expect("no holder panics").insert(identity.clone()) =>
            {
                plan_within_memory((**spec).clone(), &options)
                    .map_err(|error| error.noting("in the reference"))?;
            }
            _ => {}
        }
        plan_within_memory(task.spec, &options).map(|schedule| schedule.problem.grid.points())
    }

    /// The schedule that is timed, and its warnings. Under a tolerance it is that of the last grid, and `None` if
    /// the search for that grid was stopped.
    fn schedule(&self, spec: &Spec) -> Result<Option<(Arc<Schedule>, Notices)>, Error> {
        if spec.tolerance.is_some() {
            let finished = run_unstored(spec.clone(), &self.options)?;
            return Ok(finished.map(|finished| (finished.end.schedule.clone(), finished.notices())));
        }
        let schedule = plan_within_memory(spec.clone(), &self.options)?;
        let mut notices = Notices::default();
        notices.extend(schedule.warnings());
        Ok(Some((Arc::new(schedule), notices)))
    }

    /// Steps through `schedule` as often as the campaign asks, and records the best times. Returns the state at the
    /// end; `None` if it was stopped.
    fn repeat(
        &self,
        schedule: &Arc<Schedule>,
        identity: &str,
        outcome: &mut Outcome,
    ) -> Result<Option<State>, Error> {
        let is_timed = !self.definition.parallel;
        let mut state = None;
        let mut wall = f64::INFINITY;
        let mut cpu = f64::INFINITY;
        for repeat in 0..if is_timed { self.definition.repeats } else { 1 } {
            drop(state.take());
            let end = if self.definition.keep && repeat == 0 {
                outcome.file = format!("runs/{identity}.h5");
                let output = Some(self.folder.join(&outcome.file));
                let options = Options { output, existing: Existing::Overwrite, ..self.options.clone() };
                let (_, finished) = run_into_file(schedule.spec.clone(), is_timed, &options)?;
                finished.map(|finished| finished.end)
            } else {
                Nowhere.fill(schedule, &self.options)?.map(|filled| filled.end)
            };
            let Some(end) = end else { return Ok(None) };
            wall = wall.min(end.stopwatch.wall);
            cpu = cpu.min(end.stopwatch.cpu);
            state = Some(end.state);
        }
        if is_timed {
            outcome.record("seconds", wall);
            outcome.record("cpu_seconds", cpu);
        }
        Ok(state)
    }

    /// Does one run into `outcome`. False if it was stopped.
    fn measure(
        &self,
        run: usize,
        identity: &str,
        threads: Option<usize>,
        outcome: &mut Outcome,
    ) -> Result<bool, Error> {
        let CheckedRun { spec, threads: own, reference } = self.check(run)?;
        let folder = self.folder.join("references");
        let options = Options { threads, ..self.options.clone() };
        let reference = reference
            .map(|(planned, identity)| planned.field(&spec, &identity, &folder, &self.cache, &options));
        let reference = reference
            .transpose()
            .map_err(|error| Error::failure(format!("the reference failed: {}", error.message())))?;
        with_threads(own.or(threads), || {
            let Some((schedule, mut notices)) = self.schedule(&spec)? else { return Ok(false) };
            let plan = schedule.plan();
            outcome.scheme = plan.name();
            outcome.record("h", spec.grid.spacing());
            outcome.record(
                "eta",
                if let Convolution::Blocks(eta) = plan.choice.convolution { eta } else { 0.0 },
            );
            outcome.record("step", schedule.longest_step());
            outcome.record("steps", schedule.steps() as f64);
            let Some(state) = self.repeat(&schedule, identity, outcome)? else { return Ok(false) };
            outcome.record("blocks_mean", state.blocks.total as f64 / state.blocks.lines as f64);
            if let Some(reference) = reference {
                let u = match schedule.spec.refinement {
                    1 => state.u.to_doubles(),
                    _ => schedule.spec.on_output_grid(&state.u).into(),
                };
                let (errors, doubt) = reference.judge(&spec.grid, &u);
                outcome.record("error_max", errors.largest);
                outcome.record("error_relative", errors.relative);
                outcome.record("error_mean", errors.mean);
                notices.extend(doubt);
            }
            outcome.finished = true;
            outcome.message = notices.texts().join("; ");
            Ok(true)
        })
    }

    /// The outcome of a run; `None` if it was stopped.
    pub fn outcome(&self, run: usize, identity: &str, threads: Option<usize>) -> Option<Outcome> {
        let mut outcome = Outcome::default();
        match self.measure(run, identity, threads, &mut outcome) {
            Ok(finished) => finished.then_some(outcome),
            Err(_) if self.options.is_over() => None,
            Err(error) => {
                outcome.message = error.message().into();
                if !self.folder.join(&outcome.file).exists() {
                    outcome.file.clear();
                }
                Some(outcome)
            }
        }
    }
}
