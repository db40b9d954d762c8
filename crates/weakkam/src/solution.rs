//! All that a run would store, in memory instead.

use weakkam_solver::Field;

use crate::ensemble;
use crate::error::Error;
use crate::job::{Job, Spec};
use crate::machine::{Cost, with_threads};
use crate::run::{self, Budget, Event, Options, Status, Summary};
use crate::schedule::Schedule;
use crate::units::Bytes;

/// The datasets of an output file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The plan, and what came of it.
    pub summary: Summary,
    /// The time of each frame.
    pub times: Vec<f64>,
    /// The nodes along each axis, x first.
    pub nodes: Vec<Vec<f64>>,
    /// The name of each field, and its values as [member, t, z, y, x].
    pub fields: Vec<(String, Field)>,
    /// For an ensemble, the datasets with a value for each member.
    pub columns: Vec<(String, Vec<f64>)>,
    /// Whether a file would hold the fields in single precision.
    pub is_single: bool,
}

impl Solution {
    /// Room for so many `members` like the one of `schedule`, beside the `working` bytes that solving them takes.
    pub(crate) fn blank(
        schedule: &Schedule,
        members: u64,
        working: u64,
        options: &Options,
    ) -> Result<Self, Error> {
        run::require_few_frames(schedule)?;
        let spec = &schedule.spec;
        let nodes = spec.stored_nodes();
        let len = (nodes.grid.points() as u64).saturating_mul(schedule.frame_count()).saturating_mul(members);
        let bytes = len.saturating_mul(8 * spec.storage.fields.len() as u64);
        let refusal = |cause: String| {
            let advice =
                "use `run`, which writes to a file, or store less with output.frames or output.every";
            Error::input(format!("the result takes {}, so {cause}; {advice}", Bytes(bytes)))
        };
        run::shortage(bytes.saturating_add(working), options).map_or(Ok(()), |cause| Err(refusal(cause)))?;
        let room = |field: &crate::job::Field| {
            Field::zeros(len as usize)
                .map(|values| (field.name(), values))
                .map_err(|cause| refusal(cause.to_string()))
        };
        let frames = schedule.frame_count();
        Ok(Self {
            summary: Summary { frames, frames_stored: frames, ..Summary::planned(schedule, bytes + working) },
            times: schedule.times(),
            nodes: nodes.coordinates(),
            fields: spec.storage.fields.iter().map(room).collect::<Result<_, _>>()?,
            columns: Vec::new(),
            is_single: spec.storage.encoding.single,
        })
    }
}

/// `None` if it was stopped.
fn of_one_run(spec: Spec, options: &Options) -> Result<Option<Solution>, Error> {
    let mut kept = None;
    let solved = run::solve_by(spec, options, |schedule| {
        // That of a coarser grid gives up its memory first.
        kept = None;
        let budget = Budget::new(schedule, options, false)?;
        let solution = kept.insert(Solution::blank(schedule, 1, budget.memory, options)?);
        let room = solution.fields.iter_mut().map(|field| &mut field.1[..]).collect();
        run::keep_frames(schedule, budget.tables, room, options)
    })?;
    Ok(solved.zip(kept).map(|(solved, mut solution)| {
        let summary = &mut solution.summary;
        summary.record_progress(&solved.end);
        summary.error_estimate = solved.accuracy.estimate;
        summary.tolerance_met = solved.accuracy.tolerance_met;
        summary.warnings = solved.warnings();
        summary.warnings.iter().for_each(|warning| options.tell(Event::Warning(warning)));
        solution
    }))
}

impl Job {
    /// Solves the job, and returns all that [`Job::run`] would store. Otherwise it is as [`Job::solve`], but it
    /// takes ensembles and [`Options::estimate`].
    #[doc(hidden)]
    pub fn solution(&self, options: &Options) -> Result<Solution, Error> {
        Options::refuse("solve", [("dry_run", options.dry_run)])?;
        let options = &options.started();
        let work = || match self.check()? {
            spec if spec.random.members.is_some() => ensemble::solution(&spec, options),
            spec => of_one_run(spec, options),
        };
        let mut cost = Cost::default();
        let solution = cost.of(|| with_threads(options.threads, work))?;
        let mut solution = solution.ok_or_else(|| Error::failure("stopped before the end"))?;
        solution.summary.status = Status::Finished;
        solution.summary.seconds = cost.wall;
        solution.summary.cpu_seconds = cost.cpu;
        Ok(solution)
    }
}
