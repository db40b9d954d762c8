//! Checks every run of a campaign, then does those that are missing.

use std::collections::HashSet;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use weakkam_solver::{Convolution, Encode};

use super::definition::Definition;
use super::digest::{self, Digests};
use super::ledger::{Ledger, Outcome, Row};
use super::reference::{Cache, Planned};
use super::versions;
use super::{Report, Shard};
use crate::error::Error;
use crate::job::{Key, Spec};
use crate::machine::{default_threads, with_threads};
use crate::run::{self, Event, Existing, Options};
use crate::schedule::Schedule;

/// With `parallel`, a run of more points than this has all the cores to itself.
const LARGEST_PACKED: usize = 1 << 20;

/// One combination, checked.
struct Task {
    spec: Spec,
    threads: Option<usize>,
    reference: Option<(Planned, String)>,
}

/// What a row's run steps through.
struct Timed {
    schedule: Arc<Schedule>,
    warnings: Vec<String>,
}

struct Runner<'a> {
    definition: &'a Definition,
    folder: &'a Path,
    /// For the runs: they pass on their progress, but not their plans.
    options: Options,
    digests: Digests,
    cache: Cache,
}

impl Runner<'_> {
    fn task(&self, run: usize) -> Result<Task, Error> {
        let (job, threads) = self.definition.job(run)?;
        let spec = job.check()?;
        let reference =
            self.definition.reference.as_ref().map(|reference| Planned::new(reference, &spec)).transpose()?;
        Ok(Task {
            spec,
            threads,
            reference: reference
                .map(|planned| (planned.identity(&self.digests), planned))
                .map(|(identity, planned)| (planned, identity)),
        })
    }

    fn row(&self, run: usize, shard: Shard) -> Result<Row, Error> {
        let definition = self.definition;
        let Task { spec, threads, reference } = self.task(run)?;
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
        let number = |choice: &&super::definition::Choice| {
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
    fn plan(&self, run: usize, seen: &Mutex<HashSet<String>>) -> Result<usize, Error> {
        let task = self.task(run)?;
        let options = Options { dry_run: true, ..Options::default() };
        match &task.reference {
            Some((Planned::Run(spec), identity))
                if seen.lock().expect("no holder panics").insert(identity.clone()) =>
            {
                run::prepare((**spec).clone(), &options).map_err(|error| error.noting("in the reference"))?;
            }
            _ => {}
        }
        run::prepare(task.spec, &options).map(|schedule| schedule.problem.grid.points())
    }

    /// The plan that is timed, and its warnings: under a tolerance, that of the last grid. `None` if the
    /// search for it was stopped.
    fn planned(&self, spec: &Spec) -> Result<Option<Timed>, Error> {
        if spec.tolerance.is_some() {
            let Some(solved) = run::solve(spec.clone(), &self.options)? else { return Ok(None) };
            let warnings = solved.warnings();
            return Ok(Some(Timed { schedule: solved.end.schedule, warnings }));
        }
        let schedule = run::prepare(spec.clone(), &self.options)?;
        let warnings = schedule.warnings();
        Ok(Some(Timed { schedule: Arc::new(schedule), warnings }))
    }

    /// Does one run into `outcome`. False if it was stopped.
    fn measure(
        &self,
        run: usize,
        identity: &str,
        threads: Option<usize>,
        outcome: &mut Outcome,
    ) -> Result<bool, Error> {
        let Task { spec, threads: own, reference } = self.task(run)?;
        let definition = self.definition;
        let folder = self.folder.join("references");
        let reference = reference.map(|(planned, identity)| {
            planned.field(
                &spec,
                &identity,
                (&folder, &self.cache),
                &Options { threads, ..self.options.clone() },
            )
        });
        let reference = reference
            .transpose()
            .map_err(|error| Error::failure(format!("the reference failed: {}", error.message())))?;
        with_threads(own.or(threads), || {
            let Some(Timed { schedule, warnings: mut notes }) = self.planned(&spec)? else {
                return Ok(false);
            };
            let plan = schedule.plan();
            outcome.scheme = plan.name();
            let eta = if let Convolution::Blocks(eta) = plan.choice.convolution { eta } else { 0.0 };
            for (column, value) in [
                ("h", spec.grid.spacing()),
                ("eta", eta),
                ("step", schedule.longest_step()),
                ("steps", schedule.steps() as f64),
            ] {
                outcome.record(column, value);
            }
            let mut last = None;
            let mut wall = f64::INFINITY;
            let mut cpu = f64::INFINITY;
            for repeat in 0..if definition.parallel { 1 } else { definition.repeats } {
                drop(last.take());
                last = if definition.keep && repeat == 0 {
                    outcome.file = format!("runs/{identity}.h5");
                    let options = Options {
                        output: Some(self.folder.join(&outcome.file)),
                        existing: Existing::Overwrite,
                        ..self.options.clone()
                    };
                    run::run(schedule.spec.clone(), &options, !definition.parallel)?.1
                } else {
                    run::simulate(&schedule, &self.options)?
                };
                let Some(simulation) =
                    last.as_ref().filter(|simulation| simulation.position == schedule.steps())
                else {
                    return Ok(false);
                };
                wall = wall.min(simulation.cost.wall);
                cpu = cpu.min(simulation.cost.cpu);
            }
            let state = last.expect("there is at least one repeat").state;
            if !definition.parallel {
                outcome.record("seconds", wall);
                outcome.record("cpu_seconds", cpu);
            }
            outcome.record("blocks_mean", state.blocks.total as f64 / state.blocks.lines as f64);
            let u = match schedule.spec.refinement {
                1 => state.u.to_doubles(),
                _ => schedule.spec.on_output_grid(&state.u).into(),
            };
            if let Some((errors, doubt)) = reference.map(|reference| reference.judge(&spec.grid, &u)) {
                for (column, value) in [
                    ("error_max", errors.largest),
                    ("error_relative", errors.relative),
                    ("error_mean", errors.mean),
                ] {
                    outcome.record(column, value);
                }
                notes.extend(doubt);
            }
            outcome.finished = true;
            outcome.message = notes.join("; ");
            Ok(true)
        })
    }

    /// The outcome of a run; `None` if it was stopped.
    fn outcome(&self, run: usize, identity: &str, threads: Option<usize>) -> Option<Outcome> {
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

/// `check` of each run, on all threads. The error of the first that fails says which it is.
fn for_runs<T: Send>(
    definition: &Definition,
    runs: &[usize],
    options: &Options,
    check: impl Fn(usize) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let check = |&run: &usize| {
        check(run).map_err(|error| error.noting(format!("in the run with {}", definition.name(run))))
    };
    with_threads(options.threads, || runs.par_iter().map(check).collect::<Vec<_>>().into_iter().collect())
}

pub(super) fn execute(
    definition: &Definition,
    folder: &Path,
    shard: Shard,
    options: &Options,
) -> Result<Report, Error> {
    let progress = options.clone();
    let observer = move |event: Event<'_>| {
        if !matches!(event, Event::Planned(_)) {
            progress.tell(event)
        }
    };
    let inner = Options {
        observer: Some(Arc::new(observer)),
        stop: options.stop.clone(),
        deadline: options.deadline,
        checkpoint: options.checkpoint,
        memory: options.memory,
        ..Options::default()
    };
    let runner =
        Runner { definition, folder, options: inner, digests: Digests::default(), cache: Cache::default() };

    let all: Vec<usize> = (0..definition.runs()).collect();
    let rows = for_runs(definition, &all, options, |run| runner.row(run, shard))?;
    let mut ledger =
        Ledger::new(folder, definition.sweeps.iter().map(|sweep| sweep.key.clone()).collect(), rows);
    let unmatched = ledger.refresh();
    let overwrite = options.existing == Existing::Overwrite;
    let mut missing = all;
    missing.retain(|&run| {
        overwrite || !ledger.rows[run].outcome.as_ref().is_some_and(|outcome| outcome.finished)
    });
    let seen = Mutex::default();
    let points = for_runs(definition, &missing, options, |run| runner.plan(run, &seen))?;
    if !missing.is_empty() && !overwrite {
        for warning in versions::explain_unmatched(folder, &unmatched) {
            options.tell(Event::Warning(&warning));
        }
    }
    // A value that is listed twice is run once.
    let mut distinct = HashSet::new();
    let todo: Vec<_> = missing
        .into_iter()
        .zip(points)
        .filter(|&(run, _)| distinct.insert(ledger.rows[run].identity.clone()) && shard.has(run))
        .collect();
    if options.dry_run {
        return Ok(Report::new(definition, ledger, 0));
    }

    if folder.is_file()
        || (folder.join("results.csv").exists() && !folder.join("rows").exists() && !overwrite)
    {
        return Err(Error::input(format!(
            "{} is there already, and is not a campaign's folder; use -o for another",
            folder.display()
        )));
    }
    let references = matches!(definition.reference, Some(super::definition::Reference::Run(_)));
    for name in std::iter::once("rows").chain(references.then_some("references")) {
        std::fs::create_dir_all(folder.join(name)).map_err(|cause| Error::io(folder, cause))?;
    }
    for &(run, _) in &todo {
        ledger.forget(run);
    }

    let ledger = Mutex::new(ledger);
    let done = AtomicU64::new(0);
    let total = todo.len() as u64;
    let lock = || ledger.lock().expect("no holder panics");
    let work = |run: usize, threads: Option<usize>| {
        options.tell(Event::Task { done: done.load(Relaxed), total, name: &definition.name(run) });
        let identity = lock().rows[run].identity.clone();
        let Some(outcome) = (!options.is_over()).then(|| runner.outcome(run, &identity, threads)).flatten()
        else {
            return Ok(());
        };
        done.fetch_add(1, Relaxed);
        lock().record(run, outcome)
    };
    let (packed, alone): (Vec<_>, Vec<_>) =
        todo.into_iter().partition(|&(_, points)| definition.parallel && points <= LARGEST_PACKED);
    // Plain threads: one of a pool would take up another run while it waits for its own.
    let workers = options.threads.unwrap_or_else(default_threads).min(packed.len());
    let queue = Mutex::new(packed.into_iter());
    let worker = || {
        std::iter::from_fn(|| queue.lock().expect("no holder panics").next())
            .try_for_each(|(run, _)| work(run, Some(1)))
    };
    std::thread::scope(|scope| {
        let started: Vec<_> = (0..workers).map(|_| scope.spawn(worker)).collect();
        started.into_iter().try_for_each(|worker| worker.join().expect("no worker panics"))
    })?;
    for (run, _) in alone {
        work(run, options.threads)?;
    }

    let mut ledger = ledger.into_inner().expect("no holder panics");
    ledger.publish()?;
    Ok(Report::new(definition, ledger, done.into_inner()))
}
