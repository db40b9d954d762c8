//! What a caller asks of a run, and what it is told.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde::Serialize;
use weakkam_solver::Convolution;

use crate::error::Error;
use crate::machine::{CpuSet, threads_among};
use crate::schedule::Schedule;
use crate::simulation::Simulation;

/// What to do if the output is already there.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Existing {
    /// Give an error.
    #[default]
    Refuse,
    /// Replace it, once the new job has passed its checks.
    Overwrite,
    /// Go on from where it ends. With no file yet, start.
    Resume,
}

/// News of work in progress.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The plan is made, with its notes and warnings.
    Planned(&'a Summary),
    /// So many steps of the current run are done.
    Progress {
        /// Steps done.
        done: u64,
        /// Steps in all.
        total: u64,
    },
    /// One of several runs begins.
    Task {
        /// Runs done.
        done: u64,
        /// Runs in all.
        total: u64,
        /// What this one is.
        name: &'a str,
    },
    /// Something that the user should know, and that does not stop the work.
    Warning(&'a str),
}

/// How to run, apart from what the job says. Start from the default and set fields.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Where the results go, instead of where the job says.
    pub output: Option<PathBuf>,
    /// By default, as many as the process has CPUs.
    pub threads: Option<usize>,
    /// What to do if the output is already there.
    pub existing: Existing,
    /// Check and plan, and do no more.
    pub dry_run: bool,
    /// Also estimate the largest error of u at the end: see [`Summary::error_estimate`].
    pub estimate: bool,
    /// Stop, resumably, before this much time has passed.
    pub max_time: Option<Duration>,
    /// The most bytes of memory to use.
    pub memory: Option<u64>,
    /// The time between checkpoints, instead of the job's.
    pub checkpoint: Option<Duration>,
    /// Set this, from any thread or a signal handler, to stop resumably after the current step.
    pub stop: Arc<AtomicBool>,
    /// Called with news, from any thread.
    #[allow(clippy::type_complexity)]
    pub observer: Option<Arc<dyn Fn(Event<'_>) + Send + Sync>>,
    pub(crate) communicator: weakkam_solver::Communicator,
    /// The other ranks on this machine.
    pub(crate) neighbours: usize,
    /// When `max_time` is up.
    pub(crate) deadline: Option<Instant>,
}

impl Options {
    /// Makes this process one of several that do a run together. Those on one machine divide its memory,
    /// and the CPUs that they have in common. `gather_on_machine` gives the words of each of them in turn.
    #[doc(hidden)]
    pub fn share(
        &mut self,
        transport: Arc<dyn weakkam_solver::Transport>,
        gather_on_machine: impl FnOnce(&[u64]) -> Vec<u64>,
    ) {
        let words = gather_on_machine(&CpuSet::own().0);
        let ranks: Vec<_> = words.as_chunks().0.iter().copied().map(CpuSet).collect();
        self.communicator = weakkam_solver::Communicator::new(transport);
        self.threads = self.threads.or(Some(threads_among(&ranks)));
        self.neighbours = ranks.len() - 1;
    }

    pub(crate) fn tell(&self, event: Event<'_>) {
        if let Some(observer) = &self.observer {
            observer(event);
        }
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// These options, with `max_time` counted from now.
    pub(crate) fn started(&self) -> Self {
        Self { deadline: self.max_time.and_then(|limit| Instant::now().checked_add(limit)), ..self.clone() }
    }

    /// Whether the work is stopped or its time is up.
    pub(crate) fn is_over(&self) -> bool {
        self.is_stopped() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Refuses the first option that is set, among these that `call` cannot obey.
    pub(crate) fn refuse<const N: usize>(call: &str, options: [(&str, bool); N]) -> Result<(), Error> {
        match options.into_iter().find(|&(_, is_set)| is_set) {
            Some((name, _)) => Err(Error::input(format!("`{call}` does not take the option `{name}`"))),
            None => Ok(()),
        }
    }
}

/// How far a run got.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It was only planned.
    Planned,
    /// It reached its end.
    Finished,
    /// It stopped early, and can be resumed.
    Stopped,
}

/// The plan of a run, and what came of it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// How far it got.
    pub status: Status,
    /// The path of the HDF5 file.
    pub output: String,
    /// The scheme that was used, never "auto".
    pub scheme: &'static str,
    /// Whether drifts minimised between nodes.
    pub subgrid: bool,
    /// The points along each axis, x first.
    pub points: Vec<usize>,
    /// With `method.tolerance`: the points of the grid that was solved on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solved_points: Option<Vec<usize>>,
    /// The largest spacing.
    pub h: f64,
    /// The number of steps.
    pub steps: u64,
    /// The length of the longest step.
    pub step: f64,
    /// The time that the solution has reached.
    pub time: f64,
    /// The frames of the whole run.
    pub frames: u64,
    /// The frames in the file.
    pub frames_stored: u64,
    /// For an ensemble: its members, and those in the file. `steps` and `error_estimate` are then the greatest of
    /// any member, and the rest of the plan is that of the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members: Option<u64>,
    /// See [`Summary::members`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members_stored: Option<u64>,
    /// The number of threads in each process.
    pub threads: usize,
    /// The number of processes: 1, unless the run is over MPI.
    pub ranks: usize,
    /// The wall time of the whole call.
    pub seconds: f64,
    /// The CPU time of the whole process during it.
    pub cpu_seconds: f64,
    /// The wall time of the steps alone.
    pub stepping_seconds: f64,
    /// A bound on the memory that the run needs.
    pub memory_bytes: u64,
    /// The size of the file: as planned before compression, or as it is.
    pub file_bytes: u64,
    /// For "blocks": the mean number of blocks in a line, over all steps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocks_mean: Option<f64>,
    /// For "blocks": the most blocks in a line.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocks_max: Option<u64>,
    /// With [`Options::estimate`] or `method.tolerance`: an estimate of the largest error of u at the end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_estimate: Option<f64>,
    /// With `method.tolerance`: whether the estimate is within it, and can be trusted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance_met: Option<bool>,
    /// What was chosen for the user, and why.
    pub notes: Vec<String>,
    /// What may spoil the result.
    pub warnings: Vec<String>,
}

impl Summary {
    /// The plan of `schedule`, with no file.
    pub(crate) fn planned(schedule: &Schedule, memory_bytes: u64) -> Self {
        let spec = &schedule.spec;
        let plan = schedule.plan();
        let grid = spec.output_grid();
        let drew = |(name, value): &(String, f64)| format!("{name} was drawn as {value}");
        Self {
            status: Status::Planned,
            output: String::new(),
            scheme: plan.choice.scheme.name,
            subgrid: plan.choice.subgrid,
            points: grid.shape(),
            solved_points: spec.tolerance.map(|_| spec.grid.shape()),
            h: grid.spacing(),
            steps: schedule.steps(),
            step: schedule.longest_step(),
            time: spec.span.0,
            frames: 0,
            frames_stored: 0,
            members: None,
            members_stored: None,
            threads: rayon::current_num_threads(),
            ranks: schedule.problem.communicator.size(),
            seconds: 0.0,
            cpu_seconds: 0.0,
            stepping_seconds: 0.0,
            memory_bytes,
            file_bytes: 0,
            blocks_mean: None,
            blocks_max: None,
            error_estimate: None,
            tolerance_met: None,
            notes: plan.notes.iter().cloned().chain(spec.random.numbers.iter().map(drew)).collect(),
            warnings: Vec::new(),
        }
    }

    /// Fills in how far `simulation` has got, and what its steps took.
    pub(crate) fn record_progress(&mut self, simulation: &Simulation) {
        self.time = simulation.schedule.time(simulation.position);
        self.stepping_seconds = simulation.cost.wall;
        if let Convolution::Blocks(_) = simulation.schedule.plan().choice.convolution {
            let blocks = simulation.state.blocks;
            self.blocks_mean = Some(blocks.total as f64 / blocks.lines.max(1) as f64);
            self.blocks_max = Some(blocks.most);
        }
    }
}
