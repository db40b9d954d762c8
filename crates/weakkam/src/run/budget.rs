//! The memory and the disk that a run needs, checked before it starts.

use std::path::Path;

use weakkam_solver::{Grid, Source, Stepper, Tables};
use weakkam_store::Chunking;

use super::Options;
use super::pipeline::{BATCH, SHARED_BATCH};
use crate::accuracy;
use crate::error::Error;
use crate::job::Spec;
use crate::machine::{available_memory, free_space};
use crate::random::GaussianField;
use crate::schedule::Schedule;
use crate::units::Bytes;

/// The program, its libraries and HDF5's caches.
pub(crate) const BASE: u64 = 32 << 20;
/// Bytes that planning takes for each point along an axis.
const PLANNING: u64 = 64;
/// A job that needs fewer bytes than this is planned before it is refused, so as to give its whole need.
const QUICKLY_PLANNED: u64 = 1 << 30;
/// Chunks waiting for the writer when memory is short.
const SHORT_QUEUE: usize = 8;

/// How a run spends memory. No choice here changes a bit of the result.
pub(crate) struct Budget {
    pub tables: Tables,
    /// Chunks that may wait for the writer.
    pub queue: usize,
    /// A bound on the bytes in use.
    pub memory: u64,
    /// In a dry run, what would keep it from starting on this machine.
    pub shortage: Option<String>,
}

fn refusal(need: u64, limit: impl std::fmt::Display) -> String {
    format!("this job needs at least {} of memory, but {limit}", Bytes(need))
}

/// Why `need` is more than the options allow, if it is.
fn beyond_options(need: u64, options: &Options) -> Option<String> {
    let limit = options.memory.filter(|&limit| need > limit)?;
    Some(refusal(need, format!("--memory allows {}", Bytes(limit))))
}

/// Why this process cannot take `need` bytes more, if it cannot.
fn beyond_machine(need: u64, options: &Options) -> Option<String> {
    let available = available_memory(options.neighbours + 1).filter(|available| need > available.bytes)?;
    Some(refusal(need, available))
}

/// Why `need` is too much, if it is.
pub(crate) fn shortage(need: u64, options: &Options) -> Option<String> {
    beyond_options(need, options).or_else(|| beyond_machine(need, options))
}

/// Refuses at once a grid that cannot be run, before its arrays are read and its points surveyed.
pub(super) fn require_room_to_plan(spec: &Spec, options: &Options) -> Result<(), Error> {
    let points = (spec.grid.points() / spec.communicator.size()) as u64;
    let fields = spec.random.fields.len() + spec.drawn_inputs() + GaussianField::spare_fields(&spec.grid);
    let drawing = if spec.drawn_inputs() > 0 { fields - 1 } else { 0 };
    let to_plan = BASE
        + 8 * points * spec.array_fields() as u64
        + 8 * (drawing * spec.grid.points()) as u64
        + PLANNING * spec.grid.shape().iter().sum::<usize>() as u64;
    let to_run = to_plan + if options.dry_run { 0 } else { spec.method.precision.width() * points };
    let lack =
        if to_run > QUICKLY_PLANNED { shortage(to_run, options) } else { beyond_machine(to_plan, options) };
    lack.map_or(Ok(()), |cause| Err(Error::input(cause)))
}

impl Budget {
    /// The fastest way that fits. With `storing` false, only the steps are counted.
    pub fn new(schedule: &Schedule, options: &Options, storing: bool) -> Result<Self, Error> {
        let spec = &schedule.spec;
        let problem = &schedule.problem;
        let threads = rayon::current_num_threads();
        let field = 8 * problem.held().len() as u64;
        let chunking = Chunking::new(&spec.stored_nodes().grid.shape());
        let origins = storing && spec.storage.has_origins();
        let offsets = u64::from(origins) * field * problem.grid.dimension() as u64;
        let state = spec.method.precision.width() * problem.held().len() as u64 + offsets;
        // A checkpoint's chunks are of the whole grid, and its queue is short.
        let chunk_bytes = 8 * Chunking::new(&problem.grid.shape()).values().max(chunking.values()) as u64;
        let queued_bytes = (spec.storage.encoding.width() * chunking.values()) as u64;
        let aside = storing && schedule.has_side_steps();
        // Each process draws a whole field. A series counts among the stepper's memory.
        let is_series = spec.timing.is_none() && matches!(problem.potential, Source::Series(_));
        let drawn = spec.drawn_inputs() - usize::from(is_series);
        let arrays = field * spec.array_fields() as u64 + 8 * (drawn * problem.grid.points()) as u64;
        // The estimate comes after the side steps, and takes the place of their copy.
        let estimate =
            if accuracy::is_wanted(spec, options) { accuracy::estimate_bytes(schedule) } else { 0 };

        let budget = |tables: usize, queue: usize| {
            let stepper = Stepper::bytes(problem, schedule.plan(), Tables(tables), origins, threads);
            // Each thread holds a batch of chunks, and its own copies while it compresses.
            let in_transit = if problem.communicator.size() > 1 { 4 * SHARED_BATCH } else { 0 };
            let working = (2 + in_transit + (BATCH + 2) * threads) as u64;
            let chunks = u64::from(storing) * (queue as u64 * queued_bytes + working * chunk_bytes);
            let memory = BASE + arrays + state + estimate.max(state * u64::from(aside)) + stepper + chunks;
            Self { tables: Tables(tables), queue, memory, shortage: None }
        };
        // A queue of a whole frame lets the next step run while this one is written. It and the
        // copy for side steps are never both kept, so four fields are the most. A drawn field takes its place too.
        let overlap = !aside && schedule.frame_count() > 1 && spec.drawn_inputs() == 0;
        let queue = if overlap {
            (chunking.count() / problem.communicator.size()).max(SHORT_QUEUE)
        } else {
            SHORT_QUEUE
        };
        let tables = if aside && drawn > 0 { 1 } else { 2 };
        let mut choices = [
            budget(tables, queue),
            budget(tables, SHORT_QUEUE),
            budget(1, SHORT_QUEUE),
            budget(0, SHORT_QUEUE),
        ];
        // The arrays are in memory by now, and no longer count as available.
        let lack = |choice: &Self| {
            beyond_options(choice.memory, options).or_else(|| beyond_machine(choice.memory - arrays, options))
        };
        let fitting = choices.iter().position(|choice| lack(choice).is_none());
        choices.swap(0, fitting.unwrap_or(3));
        let [chosen, ..] = choices;
        match if fitting.is_some() { None } else { lack(&chosen) } {
            Some(cause) if !options.dry_run || beyond_options(chosen.memory, options).is_some() => {
                Err(Error::input(cause))
            }
            shortage => Ok(Self { shortage, ..chosen }),
        }
    }
}

/// The bytes of one array on `grid`, with values of this `width`.
fn array_bytes(grid: &Grid, width: usize) -> u64 {
    let chunking = Chunking::new(&grid.shape());
    chunking.count() as u64 * (chunking.values() * width + 24) as u64
}

/// The bytes of one frame, before compression.
pub(crate) fn frame_bytes(spec: &Spec) -> u64 {
    spec.storage.fields.len() as u64 * array_bytes(&spec.stored_nodes().grid, spec.storage.encoding.width())
        + 8
}

/// The bytes that the file grows by after `stored` frames, before compression.
pub(crate) fn file_bytes(schedule: &Schedule, stored: u64) -> u64 {
    let spec = &schedule.spec;
    let nodes = spec.output_grid().shape().iter().sum::<usize>() as u64;
    let frame = frame_bytes(spec);
    let fixed = (16 << 10) + 8 * nodes + spec.array_fields() as u64 * array_bytes(&spec.output_grid(), 8);
    frame.saturating_mul(schedule.frame_count().saturating_sub(stored)).saturating_add(if stored == 0 {
        fixed
    } else {
        0
    })
}

/// Refuses a run whose file cannot grow by `need` bytes. Where that is not certain, returns a warning.
pub(crate) fn require_disk(
    spec: &Spec,
    path: &Path,
    need: u64,
    options: &Options,
) -> Result<Option<String>, Error> {
    let Some(free) = free_space(path) else { return Ok(None) };
    let replaced = std::fs::metadata(path)
        .ok()
        .filter(|_| options.existing == super::Existing::Overwrite)
        .map_or(0, |old| old.len());
    let cause = format!(
        "{} needs {} of disk, but only {} is free",
        path.display(),
        Bytes(need),
        Bytes(free + replaced)
    );
    // Deflate gains little on most fields, but a thousandfold on constant ones.
    let least = if spec.storage.encoding.deflate { need / 1000 } else { need };
    match free + replaced {
        free if need <= free => Ok(None),
        free if least <= free => Ok(Some(format!("before compression, {cause}"))),
        _ if options.dry_run => Ok(Some(cause)),
        _ => Err(Error::input(cause).noting(
            "store less with output.frames, output.every, output.tolerance or output.precision = \"single\"",
        )),
    }
}
