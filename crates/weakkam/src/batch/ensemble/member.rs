//! Solving one member, and what comes of it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use weakkam_solver::Tables;
use weakkam_store::{Chunking, Reader, Slice};

use crate::batch::workers::Workers;
use crate::destination::{Destination, Filled, column_values, keep_frames, stored_spec};
use crate::error::Error;
use crate::job::{Frames, Schedule, Spec, StackReader, copying};
use crate::machine::beside;
use crate::options::{Budget, Event, Existing, Options, plan_within_memory};
use crate::run::{Finished, drive, run_into_file, run_unstored};
use crate::warning::{Notice, Warning};

/// Members of up to this many points run side by side. Threads would gain less within one.
const SMALL_GRID: usize = 1 << 18;
/// A member is kept in memory if its frames have no more values than this, and its work is within the next limit.
/// Any other is an ordinary run into a file of its own, which can be resumed half way.
const MOST_VALUES_IN_MEMORY: u64 = 1 << 22;
/// Work that takes a few seconds, in points times steps.
const MOST_POINT_STEPS_IN_MEMORY: u64 = 1 << 27;
/// A run and its twins take at most about as much memory as this many fields of doubles.
const FIELDS_OF_A_RUN: u64 = 8;

/// What is to be done for one member.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Task {
    pub member: u64,
    /// Its row, if it is in the file and lacks only its estimate.
    pub row: Option<usize>,
}

/// A member that has reached its end.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct SolvedMember {
    pub steps: u64,
    pub stepping_seconds: f64,
    /// Its value in each of the ensemble's columns. They travel between processes beside the JSON, which has no +inf.
    #[serde(skip)]
    pub columns: Vec<f64>,
    pub notices: Vec<Notice>,
    /// Its frames as they are stored; none if they are in its own file.
    #[serde(skip)]
    pub chunks: Vec<Vec<u8>>,
}

impl From<Finished> for SolvedMember {
    fn from(finished: Finished) -> Self {
        let schedule = &finished.end.schedule;
        Self {
            steps: schedule.steps(),
            stepping_seconds: finished.end.stopwatch.wall,
            columns: column_values(&schedule.spec, &finished.accuracy),
            notices: finished.notices().0,
            chunks: Vec::new(),
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum MemberOutcome {
    Solved(SolvedMember),
    Stopped,
    Failed(String),
}

/// The folder of the members that have a file of their own, until they are copied into `output`.
pub(super) fn pending(output: &Path) -> PathBuf {
    beside(output, ".pending")
}

pub(super) fn own_folder(output: &Path, member: u64) -> PathBuf {
    pending(output).join(member.to_string())
}

pub(super) fn own_file(output: &Path, member: u64) -> PathBuf {
    own_folder(output, member).join("member.h5")
}

/// Refuses a tolerance under which members that end on different grids would not have the same frames.
fn require_shared_frames(member: &Spec) -> Result<(), Error> {
    let Some(Ok(finer)) = member.tolerance.map(|_| member.refined(2)) else { return Ok(()) };
    let follows_steps = member.storage.frames == Frames::All && finer.method.step != member.method.step;
    let follows_grid = finer.storage.frames != member.storage.frames
        || finer.span != member.span
        || finer.segments != member.segments;
    if follows_steps || follows_grid {
        let cause =
            "members must share their frames, but these depend on h, and each member refines by itself";
        let advice = "set output.frames to a number, and leave h out of the times";
        return Err(member.job.error_at("method.tolerance", cause, advice));
    }
    Ok(())
}

/// Plans the first member of `spec`, which speaks for all.
pub(super) fn first_member(spec: &Spec, options: &Options) -> Result<Schedule, Error> {
    let first = spec.of_member(0).and_then(|first| plan_within_memory(first, options));
    let first = first
        .map_err(|error| if spec.random.is_empty() { error } else { error.noting("this is member 0") })?;
    require_shared_frames(&first.spec)?;
    first.require_few_frames()?;
    Ok(first)
}

/// The work of a run, in points times steps. A frame counts as a step.
fn point_steps(schedule: &Schedule) -> u64 {
    (schedule.problem.grid.points() as u64).saturating_mul(schedule.steps() + schedule.frame_count())
}

/// The destination that is one member's part of the memory.
struct Room<'a, 'b> {
    /// For each field, room for all its frames.
    fields: &'a mut [&'b mut [f64]],
    /// The member stops rather than refine to a grid that takes more work than this.
    most_point_steps: Option<u64>,
}

impl Destination for Room<'_, '_> {
    fn fill(&mut self, schedule: &Arc<Schedule>, options: &Options) -> Result<Option<Filled>, Error> {
        // The ensemble's budget covers the job's own grid, and checking it for each member would be slow.
        let mut tables = Tables(2);
        if schedule.spec.refinement > 1 {
            if self.most_point_steps.is_some_and(|most| point_steps(schedule) > most) {
                return Ok(None);
            }
            tables = Budget::new(schedule, options, false)?.tables;
        }
        keep_frames(schedule, tables, self.fields.iter_mut().map(|field| &mut **field).collect(), options)
    }
}

/// What all members share.
pub(super) struct Members {
    pub count: u64,
    /// The ensemble's job, with the arrays that all members share in memory.
    spec: Spec,
    stacks: Vec<StackReader>,
    chunking: Chunking,
    /// The values in all the frames of one field.
    values: usize,
    pub is_side_by_side: bool,
    pub is_in_memory: bool,
}

impl Members {
    /// The members of `spec`, judged by the `first`.
    pub fn new(spec: &Spec, first: &Schedule) -> Self {
        let mut spec = spec.clone();
        for (key, _) in first.spec.arrays().filter(|(_, array)| !array.is_stack()) {
            let frames: Vec<&[f64]> = first.array(key).iter().map(|values| &values[..]).collect();
            spec.job.put_array(key, first.spec.in_memory(key, frames.concat()));
        }
        spec.job.put_timing(first.spec.timing.as_ref());

        let stored = spec.stored_nodes().grid;
        let values = (stored.points() as u64).saturating_mul(first.frame_count());

        Self {
            count: spec.random.members.expect("it is an ensemble"),
            chunking: Chunking::of_member(&stored.shape(), first.frame_count() as usize),
            values: values as usize,
            is_side_by_side: spec.grid.points() <= SMALL_GRID,
            is_in_memory: values.saturating_mul(spec.storage.fields.len() as u64) <= MOST_VALUES_IN_MEMORY
                && point_steps(first) <= MOST_POINT_STEPS_IN_MEMORY,
            stacks: spec.stacks(),
            spec,
        }
    }

    /// The job of `member`, with its own part of each stack in memory.
    fn member(&self, member: u64) -> Result<Spec, Error> {
        let mut job = self.spec.job.clone();
        for stack in &self.stacks {
            job.put_array(&stack.key, self.spec.in_memory(&stack.key, stack.read(&self.spec, member)?));
            job.copy_timing_keys(&self.spec.job, &stack.key);
        }
        job.of_member(member)
    }

    /// Whether a member's frames go to the writer through memory. If they make a single chunk they must, since
    /// the member's own file has a chunk for each frame, which cannot be copied.
    fn sends_chunks(&self) -> bool {
        self.is_in_memory || self.chunking.count() == 1
    }

    /// The bytes that a member takes until it is written.
    pub fn waiting_bytes(&self) -> u64 {
        let values = if self.sends_chunks() { self.values * self.spec.storage.fields.len() } else { 0 };
        // The member's part of a stack is in its job as well as in its problem.
        let stacked: usize = self.stacks.iter().map(|stack| self.spec.frames_of(&stack.key)).sum();
        1024 + 8 * (values + stacked * self.spec.grid.points()) as u64
    }

    /// The bytes that a member may come to take by refining, while it runs beside others.
    pub fn refining_bytes(&self) -> u64 {
        self.spec.tolerance.map_or(0, |_| 8 * FIELDS_OF_A_RUN * SMALL_GRID as u64)
    }

    /// The outcome of `solve` for each of `tasks`, on the `workers`, while this thread does `meanwhile`. `solve` gets
    /// the options of a single member, and gives `None` if it stopped.
    pub fn solve_all<T: Send>(
        &self,
        tasks: &mut [T],
        workers: &Workers,
        options: &Options,
        solve: impl Fn(&mut T, &Options) -> Result<Option<SolvedMember>, Error> + Sync,
        meanwhile: impl FnOnce(),
    ) -> Vec<MemberOutcome> {
        let outcome = |task: &mut T, options: &Options| match solve(task, options) {
            Ok(Some(solved)) => MemberOutcome::Solved(solved),
            Ok(None) => MemberOutcome::Stopped,
            Err(error) => MemberOutcome::Failed(error.message().into()),
        };
        let alone = self.options(options);
        let may_outgrow = self.spec.tolerance.is_some() && workers.are_several();
        let beside_others = Options { most_points: may_outgrow.then_some(SMALL_GRID), ..alone.clone() };
        let mut outcomes =
            workers.map(tasks.iter_mut().collect(), |task| outcome(task, &beside_others), meanwhile);
        // A member that needs a large grid starts again, with all the threads and all the memory.
        for (task, earlier) in tasks.iter_mut().zip(&mut outcomes) {
            if may_outgrow && matches!(earlier, MemberOutcome::Stopped) && !options.is_over() {
                *earlier = outcome(task, &alone);
            }
        }
        outcomes
    }

    /// Does a `task` for the file at `output`. The one that `is_first` goes ahead even if the time is up, so that a
    /// requeued job cannot stand still.
    pub fn solve(
        &self,
        task: Task,
        is_first: bool,
        output: &Path,
        options: &Options,
    ) -> Result<Option<SolvedMember>, Error> {
        if !is_first && options.is_over() {
            return Ok(None);
        }
        // A member in memory keeps nothing of its work if it is stopped.
        let unhurried =
            (is_first && self.is_in_memory).then(|| Options { deadline: None, ..options.clone() });
        let in_memory = unhurried.as_ref().unwrap_or(options);
        if task.row.is_some() {
            return Ok(run_unstored(self.member(task.member)?, in_memory)?.map(SolvedMember::from));
        }
        if self.is_in_memory {
            let mut frames = vec![0.0; self.values * self.spec.storage.fields.len()];
            let mut room: Vec<_> = frames.chunks_mut(self.values).collect();
            match self.solve_into(task.member, &mut room, Some(MOST_POINT_STEPS_IN_MEMORY), in_memory)? {
                Some(solved) => return Ok(Some(self.encoded(solved, &frames))),
                None if in_memory.is_over() => return Ok(None),
                // Its tolerance has led to a grid that takes too long for the memory.
                None => {}
            }
        }
        self.solve_into_file(task.member, &own_file(output, task.member), options)
    }

    /// Solves `member`, and writes the frames of each field into its room in `fields`. It stops rather than refine
    /// to a grid that takes more than `most_point_steps`.
    pub fn solve_into(
        &self,
        member: u64,
        fields: &mut [&mut [f64]],
        most_point_steps: Option<u64>,
        options: &Options,
    ) -> Result<Option<SolvedMember>, Error> {
        let first = Schedule::load(self.member(member)?, false)?;
        Ok(drive(first, &mut Room { fields, most_point_steps }, options)?.map(SolvedMember::from))
    }

    /// `solved` with the chunks of `frames`, which holds one field after another.
    fn encoded(&self, mut solved: SolvedMember, frames: &[f64]) -> SolvedMember {
        let storage = &self.spec.storage;
        for (&field, values) in storage.fields.iter().zip(frames.chunks(self.values)) {
            for index in 0..self.chunking.count() {
                let mut bytes = Vec::new();
                self.chunking.encode(index, storage.encoding_of(field), copying(values), &mut bytes);
                solved.chunks.push(bytes);
            }
        }
        solved
    }

    fn solve_into_file(
        &self,
        member: u64,
        path: &Path,
        options: &Options,
    ) -> Result<Option<SolvedMember>, Error> {
        // A damaged file would stop every resume, or its damage would be copied into the ensemble.
        let is_sound = |reader: Reader| stored_spec(&reader).is_ok() && reader.is_intact();
        if path.exists() && !Reader::open(path).is_ok_and(is_sound) {
            std::fs::remove_file(path).map_err(|cause| Error::io(path, cause))?;
        }
        let options = &Options { output: Some(path.into()), existing: Existing::Resume, ..options.clone() };
        let (summary, Some(finished)) = run_into_file(self.member(member)?, false, options)? else {
            return Ok(None);
        };
        // A row is never refined again, so a member whose estimate ran out of time must not be stored.
        if let Some(warning @ Warning::NoEstimate { has_tolerance: true, .. }) = &finished.accuracy.warning
            && options.is_over()
        {
            return Err(Error::failure(warning));
        }
        let notices =
            summary.warning_kinds.into_iter().zip(summary.warnings).map(|(kind, text)| Notice { kind, text });
        let solved = SolvedMember { notices: notices.collect(), ..finished.into() };
        if !self.sends_chunks() {
            return Ok(Some(solved));
        }
        let reader = Reader::open(path)?;
        let grid = self.spec.stored_nodes().grid;
        let slices: Vec<_> = grid.shape().into_iter().map(Slice::all).collect();
        let mut frames = vec![0.0; self.values * self.spec.storage.fields.len()];
        for (field, values) in self.spec.storage.fields.iter().zip(frames.chunks_mut(self.values)) {
            for (frame, values) in values.chunks_mut(grid.points()).enumerate() {
                reader.read(&field.name(), frame, &slices, values)?;
            }
        }
        Ok(Some(self.encoded(solved, &frames)))
    }

    /// The options of one member. It has this process to itself, and reports its steps unless it runs beside others.
    fn options(&self, options: &Options) -> Options {
        let progress =
            |observer: Arc<dyn Fn(Event<'_>) + Send + Sync>| -> Arc<dyn Fn(Event<'_>) + Send + Sync> {
                Arc::new(move |event| {
                    if let Event::Progress { .. } = event {
                        observer(event);
                    }
                })
            };
        let observer = options.observer.clone().filter(|_| !self.is_side_by_side).map(progress);
        Options { observer, communicator: Default::default(), ..options.clone() }
    }
}
