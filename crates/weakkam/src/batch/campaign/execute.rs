//! Checks every run of a campaign, then does those that are missing.

use std::collections::HashSet;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use rayon::prelude::*;

use super::analysis::Report;
use super::definition::{Definition, Reference};
use super::ledger::Ledger;
use super::measure::Runner;
use super::shard::Shard;
use super::versions;
use crate::batch::workers::Workers;
use crate::error::Error;
use crate::machine::{default_threads, with_threads};
use crate::options::{Event, Existing, Options};

/// With `parallel`, a run of more points than this has all the cores to itself.
const LARGEST_PACKED: usize = 1 << 20;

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
    let runner = Runner::new(definition, folder, options);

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
            options.announce(&warning.into());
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
    let references = matches!(definition.reference, Some(Reference::Run(_)));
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
    let workers = Workers::new(options.threads.unwrap_or_else(default_threads).min(packed.len()))?;
    // Once a row cannot be written, no more runs are begun.
    let failure = OnceLock::new();
    let on_one_thread = |(run, _)| {
        if failure.get().is_none()
            && let Err(error) = work(run, Some(1))
        {
            let _ = failure.set(error);
        }
    };
    workers.map(packed, on_one_thread, || {});
    failure.into_inner().map_or(Ok(()), Err)?;
    for (run, _) in alone {
        work(run, options.threads)?;
    }

    let mut ledger = ledger.into_inner().expect("no holder panics");
    ledger.publish()?;
    Ok(Report::new(definition, ledger, done.into_inner()))
}
