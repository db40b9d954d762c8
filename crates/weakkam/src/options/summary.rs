//! The plan of a run and what came of it, as the caller gets them.

use serde::Serialize;

use crate::job::Schedule;
use crate::warning::Notices;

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
    /// For an ensemble: its number of members. `steps`, `solved_points` and `error_estimate` are then the greatest
    /// of any member, `tolerance_met` says whether all met it, and the rest of the plan is that of the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members: Option<u64>,
    /// For an ensemble: the members that are stored.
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
    /// With [`Options::estimate`](crate::Options::estimate) or `method.tolerance`: an estimate of the largest error of u at the end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_estimate: Option<f64>,
    /// With `method.tolerance`: whether the estimate is within it, and can be trusted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance_met: Option<bool>,
    /// What was chosen for the user, and why.
    pub notes: Vec<String>,
    /// What may spoil the result.
    pub warnings: Vec<String>,
    /// The kind of each of the warnings: one of [`warning_kinds`](crate::warning_kinds).
    pub warning_kinds: Vec<String>,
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
            warning_kinds: Vec::new(),
        }
    }

    pub(crate) fn set_warnings(&mut self, notices: &Notices) {
        self.warnings = notices.texts();
        self.warning_kinds = notices.kinds();
    }
}
