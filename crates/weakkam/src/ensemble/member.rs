//! Solving one member, and what comes of it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use weakkam_solver::Tables;
use weakkam_store::{Chunking, InMemory, Reader, Slice};

use crate::accuracy;
use crate::error::Error;
use crate::job::Spec;
use crate::machine::beside;
use crate::run::{self, Event, Existing, Options, Status, copying, keep_frames};
use crate::schedule::Schedule;

/// Members of up to this many points run side by side. Threads would gain less within one.
const SMALL_GRID: usize = 1 << 18;
/// A member is kept in memory if its frames have no more values than this, and it takes a few seconds at most.
/// Any other is an ordinary run into a file of its own, which can be resumed half way.
const MOST_VALUES_IN_MEMORY: u64 = 1 << 22;
const MOST_POINT_STEPS_IN_MEMORY: u64 = 1 << 27;

/// What is to be done for one member.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Task {
    pub member: u64,
    /// Its row, if it is in the file and lacks only its estimate.
    pub row: Option<usize>,
}

/// A member that has reached its end.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Solved {
    pub steps: u64,
    pub stepping_seconds: f64,
    pub estimate: Option<f64>,
    pub numbers: Vec<f64>,
    pub warnings: Vec<String>,
    /// Its frames as they are stored; none if they are in its own file.
    #[serde(skip)]
    pub chunks: Vec<Vec<u8>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Outcome {
    Solved(Solved),
    Stopped,
    Failed(String),
}

/// The folder of the members that have a file of their own, until they are in that at `output`.
pub(super) fn pending(output: &Path) -> PathBuf {
    beside(output, ".pending")
}

pub(super) fn own_folder(output: &Path, member: u64) -> PathBuf {
    pending(output).join(member.to_string())
}

pub(super) fn own_file(output: &Path, member: u64) -> PathBuf {
    own_folder(output, member).join("member.h5")
}

/// What all members share.
pub(crate) struct Members {
    /// The ensemble's job, with its arrays in memory.
    spec: Spec,
    pub(super) chunking: Chunking,
    /// The values in all the frames of one field.
    values: usize,
    pub is_side_by_side: bool,
    pub(super) is_in_memory: bool,
}

impl Members {
    /// Those of `spec`, going by the `first`.
    pub fn new(spec: &Spec, first: &Schedule) -> Self {
        let mut spec = spec.clone();
        for (name, _) in first.spec.arrays() {
            let frames: Vec<&[f64]> = first.source(name).arrays().iter().map(|values| &values[..]).collect();
            let time_axis = spec.timing_of(name).map(|_| frames.len());
            let shape: Vec<usize> =
                time_axis.into_iter().chain(spec.grid.shape().into_iter().rev()).collect();
            spec.job.put_array(name, InMemory::new(&shape, frames.concat()));
        }
        spec.job.put_timing(first.spec.timing.as_ref());
        let points = spec.grid.points() as u64;
        let stored = spec.stored_nodes().grid;
        let values = (stored.points() as u64).saturating_mul(first.frame_count());
        let work = points.saturating_mul(first.steps() + first.frame_count());
        Self {
            chunking: Chunking::of_member(&stored.shape(), first.frame_count() as usize),
            values: values as usize,
            is_side_by_side: spec.grid.points() <= SMALL_GRID,
            is_in_memory: values.saturating_mul(spec.storage.fields.len() as u64) <= MOST_VALUES_IN_MEMORY
                && work <= MOST_POINT_STEPS_IN_MEMORY,
            spec,
        }
    }

    /// Whether a member's frames go to the writer through memory. A single chunk is not cut as a run's own are.
    fn sends_chunks(&self) -> bool {
        self.is_in_memory || self.chunking.count() == 1
    }

    /// The bytes that a member takes until it is written.
    pub(super) fn waiting_bytes(&self) -> u64 {
        let values = if self.sends_chunks() { self.values * self.spec.storage.fields.len() } else { 0 };
        1024 + 8 * values as u64
    }

    pub(super) fn solve(&self, task: Task, output: &Path, options: &Options) -> Outcome {
        let solve = || match task.row {
            Some(_) => self.estimate(task.member, options),
            None if self.is_in_memory => self.solve_and_encode(task.member, options),
            None => self.solve_into_file(task.member, &own_file(output, task.member), options),
        };
        match solve() {
            Ok(Some(solved)) => Outcome::Solved(solved),
            Ok(None) => Outcome::Stopped,
            Err(error) => Outcome::Failed(error.message().into()),
        }
    }

    fn estimate(&self, member: u64, options: &Options) -> Result<Option<Solved>, Error> {
        let solved = run::solve(self.spec.of_member(member)?, options)?;
        Ok(solved.map(|solved| Solved {
            estimate: solved.accuracy.estimate,
            warnings: solved.warnings(),
            ..Solved::default()
        }))
    }

    /// Solves `member`, and writes the frames of each field into its `room`.
    pub(super) fn solve_into(
        &self,
        member: u64,
        room: Vec<&mut [f64]>,
        options: &Options,
    ) -> Result<Option<Solved>, Error> {
        let schedule = Arc::new(Schedule::load(self.spec.of_member(member)?, false)?);
        let Some(end) = keep_frames(&schedule, Tables(2), room, options)? else { return Ok(None) };
        let mut solved = Solved {
            steps: schedule.steps(),
            stepping_seconds: end.cost.wall,
            numbers: numbers(&schedule.spec),
            warnings: end.warnings(),
            ..Solved::default()
        };
        if options.estimate {
            match accuracy::estimate(&schedule, &end.state.u.to_doubles(), options) {
                Ok(Some(estimate)) => solved.estimate = Some(estimate.error),
                Ok(None) => return Ok(None),
                Err(error) => {
                    solved.warnings.push(format!("the error could not be estimated: {}", error.message()))
                }
            }
        }
        Ok(Some(solved))
    }

    fn solve_and_encode(&self, member: u64, options: &Options) -> Result<Option<Solved>, Error> {
        let mut frames = vec![0.0; self.values * self.spec.storage.fields.len()];
        let solved = self.solve_into(member, frames.chunks_mut(self.values).collect(), options)?;
        Ok(solved.map(|solved| self.encoded(solved, &frames)))
    }

    /// `solved` with the chunks of `frames`, which holds one field after another.
    fn encoded(&self, mut solved: Solved, frames: &[f64]) -> Solved {
        for values in frames.chunks(self.values) {
            for index in 0..self.chunking.count() {
                let mut bytes = Vec::new();
                self.chunking.encode(index, self.spec.storage.encoding, copying(values), &mut bytes);
                solved.chunks.push(bytes);
            }
        }
        solved
    }

    fn solve_into_file(&self, member: u64, path: &Path, options: &Options) -> Result<Option<Solved>, Error> {
        let spec = self.spec.of_member(member)?;
        let numbers = numbers(&spec);
        let options = Options { output: Some(path.into()), existing: Existing::Resume, ..options.clone() };
        let summary = run::run(spec, &options, false)?.0;
        if summary.status != Status::Finished {
            return Ok(None);
        }
        let solved = Solved {
            steps: summary.steps,
            stepping_seconds: summary.stepping_seconds,
            estimate: summary.error_estimate,
            numbers,
            warnings: summary.warnings,
            chunks: Vec::new(),
        };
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

    /// The options of one member: it is alone, and tells only of its steps, if even of those.
    pub(super) fn options(&self, options: &Options) -> Options {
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

fn numbers(spec: &Spec) -> Vec<f64> {
    spec.random.numbers.iter().map(|number| number.1).collect()
}
