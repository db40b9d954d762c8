//! The memory that a run needs, checked before it starts.

use weakkam_solver::{Bracket, Precision, Source, Stepper, Tables};
use weakkam_store::Chunking;

use super::request::Options;
use crate::error::Error;
use crate::job::{Quantity, Schedule, Spec};
use crate::machine::{Available, MemoryShortage, available_memory};
use crate::random::GaussianField;
use crate::warning::Warning;

/// The program, its libraries and HDF5's caches.
pub(crate) const BASE_BYTES: u64 = 32 << 20;
/// Bytes that planning takes for each point along an axis.
const PLANNING: u64 = 64;
/// A job that needs fewer bytes than this is planned before it is refused, so as to give its whole need.
const QUICKLY_PLANNED: u64 = 1 << 30;
/// Chunks waiting for the writer when memory is short.
const SHORT_QUEUE: usize = 8;
/// Chunks that each thread encodes before they are queued, in order.
pub(crate) const BATCH: usize = 2;
/// The most chunks in a batch of one of several processes, and in what the first of them receives at once.
pub(crate) const SHARED_BATCH: usize = 32;

/// How a run spends memory. No choice here changes a bit of the result.
pub(crate) struct Budget {
    pub tables: Tables,
    /// Chunks that may wait for the writer.
    pub queue: usize,
    /// A bound on the bytes in use.
    pub memory: u64,
    /// In a dry run, what would keep it from starting on this machine.
    pub shortage: Option<Warning>,
}

fn beyond_options(need: u64, options: &Options) -> Option<MemoryShortage> {
    Available::by_option(options.memory?).shortage(need)
}

fn beyond_machine(need: u64, options: &Options) -> Option<MemoryShortage> {
    available_memory(options.neighbours + 1)?.shortage(need)
}

/// Why this process cannot take `need` bytes more, if it cannot.
pub(crate) fn memory_shortage(need: u64, options: &Options) -> Option<MemoryShortage> {
    beyond_options(need, options).or_else(|| beyond_machine(need, options))
}

/// Refuses work that needs more memory than this process can take.
pub(crate) fn require_memory(need: u64, options: &Options) -> Result<(), Error> {
    memory_shortage(need, options).map_or(Ok(()), |shortage| Err(Error::input(shortage)))
}

/// The most memory that u₀ and V take while they are made of random fields and named arrays.
fn drawing_bytes(spec: &Spec) -> u64 {
    let field = 8 * spec.grid.points();
    if spec.random.fields.is_empty() || spec.drawn_inputs() == 0 {
        return (field * spec.drawn_inputs()) as u64;
    }
    // A formula is written over the first of its random fields.
    let fields = spec.random.fields.len() + spec.drawn_inputs() - 1 + GaussianField::spare_fields(&spec.grid);
    (field * fields + GaussianField::sheet_bytes(&spec.grid)) as u64
}

/// Reads the arrays of `spec` and plans it. A grid that is far too large is refused before that work.
pub(crate) fn plan_within_memory(spec: Spec, options: &Options) -> Result<Schedule, Error> {
    let points = (spec.grid.points() / spec.communicator.size()) as u64;
    let to_plan = BASE_BYTES
        + 8 * points * spec.array_fields() as u64
        + drawing_bytes(&spec)
        + PLANNING * spec.grid.shape().iter().sum::<usize>() as u64;
    let to_run = to_plan + if options.dry_run { 0 } else { spec.method.precision.width() * points };
    let lack = if to_run > QUICKLY_PLANNED {
        memory_shortage(to_run, options)
    } else {
        beyond_machine(to_plan, options)
    };
    match lack {
        Some(shortage) => Err(Error::input(shortage)),
        None => Schedule::load(spec, options.dry_run),
    }
}

/// The memory that an estimate takes beside u, the arrays and a stepper as large as the run's.
fn estimate_bytes(schedule: &Schedule) -> u64 {
    let grid = &schedule.problem.grid;
    let coarse_fields = 1 + schedule.spec.array_fields() + schedule.spec.drawn_inputs();
    let fine_fields = usize::from(schedule.plan().motion.rough)
        + usize::from(schedule.plan().choice.precision == Precision::Single);
    let halved = coarse_fields * grid.halved().points() + fine_fields * grid.points();
    // A bracket comes after the twin on half the points, and has a state of its own.
    let bracketing = match Bracket::fields(&schedule.problem, schedule.plan()) {
        0 => 0,
        arrays => (arrays + 1 + fine_fields) * grid.points(),
    };
    8 * halved.max(bracketing) as u64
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
        // A frame makes its own V of a series, beside the stepper's.
        let stored_potential = match &problem.potential {
            Source::Series(series) if spec.storage.fields.contains(&Quantity::Potential) => {
                let points = if is_series { problem.grid.points() } else { problem.held().len() };
                8 * (series.fields() * points) as u64
            }
            _ => 0,
        };
        let drawing = BASE_BYTES + field * spec.array_fields() as u64 + drawing_bytes(spec);
        // The estimate comes after the side steps, and takes the place of their copy.
        let estimate = if options.estimates(spec) { estimate_bytes(schedule) } else { 0 };

        let budget = |tables: usize, queue: usize| {
            let stepper = Stepper::bytes(problem, schedule.plan(), Tables(tables), origins, threads);
            // Each thread holds a batch of chunks, and its own copies while it compresses.
            let in_transit = if problem.communicator.size() > 1 { 4 * SHARED_BATCH } else { 0 };
            let working = (2 + in_transit + (BATCH + 2) * threads) as u64;
            let chunks = u64::from(storing) * (queue as u64 * queued_bytes + working * chunk_bytes);
            let memory = BASE_BYTES
                + arrays
                + state
                + estimate.max(state * u64::from(aside))
                + stepper
                + chunks
                + stored_potential;
            Self { tables: Tables(tables), queue, memory: memory.max(drawing), shortage: None }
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
        // The arrays are in memory by now, and do not count as available.
        let lack = |choice: &Self| {
            beyond_options(choice.memory, options).or_else(|| beyond_machine(choice.memory - arrays, options))
        };
        let faster = [budget(tables, queue), budget(tables, SHORT_QUEUE), budget(1, SHORT_QUEUE)];
        if let Some(fitting) = faster.into_iter().find(|choice| lack(choice).is_none()) {
            return Ok(fitting);
        }
        let leanest = budget(0, SHORT_QUEUE);
        match lack(&leanest) {
            Some(shortage) if !options.dry_run || beyond_options(leanest.memory, options).is_some() => {
                Err(Error::input(shortage))
            }
            shortage => Ok(Self { shortage: shortage.map(Warning::Memory), ..leanest }),
        }
    }
}
