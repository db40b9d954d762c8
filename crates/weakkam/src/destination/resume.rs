//! Going on with the file of a single run: with which schedule, and from which state.

use std::path::Path;

use weakkam_solver::{Clock, Leg, Plan, Short, State, Step};
use weakkam_store::Reader;

use super::checkpoint::{self, is_whole_state, read_state};
use super::layout::stored_job;
use super::same_job::{require_same_arrays, require_same_job};
use super::stored::{pin_method, stored_schedule, stored_spec};
use crate::error::{Error, ErrorKind};
use crate::job::{FixedSegment, Position, Schedule, Spec, legs_value};
use crate::options::Options;
use crate::warning::Warning;

/// The segments of `old`, and one more up to `end` with no step longer than before.
fn extended(old: &Schedule, end: f64, subsampled: bool) -> Result<Vec<FixedSegment>, Error> {
    let (start, from) = old.spec.span;
    let longest = old.plan().choice.clock.longest_step();
    let planned = match old.spec.method.step {
        Step::Automatic => {
            Plan::new(&old.problem, &old.spec.method, (start, end), subsampled).map(|plan| plan.choice.clock)
        }
        _ => Leg::at_most(from, end, longest).map(Clock::from),
    };
    let next =
        planned.and_then(|clock| clock.after(from, longest)).map_err(|error| old.spec.job.blame(error))?;
    let done =
        old.segments.iter().map(|segment| (segment.plan.choice.clock.clone(), Some(segment.frames.clone())));
    Ok(done.chain([(next, None)]).collect())
}

/// Checks `new` against the job in the file. Returns what to go on with, and the frames stored.
pub(super) fn resumed_schedule(
    new: Spec,
    reader: &Reader,
    options: &Options,
) -> Result<(Schedule, u64), Error> {
    let path = reader.path();
    let written = stored_spec(reader)?;
    let new = if written.output_grid() == new.grid { new.refined(written.refinement)? } else { new };
    require_same_job(&written, &new, path)?;
    let old = stored_schedule(reader, options).map_err(|error| error.of_kind(ErrorKind::Input))?;
    let array_warnings = [old.array_warnings.clone(), require_same_arrays(&old, &new, path)?].concat();

    let times = reader.all("t")?;
    let stored = times.len() as u64;
    if times.last().is_some_and(|&time| old.frame(stored - 1).is_none_or(|frame| frame.time != time)) {
        return Err(Error::input(format!(
            "cannot resume {}: its last frame, at t = {}, is not one of its job's",
            path.display(),
            Short(times[times.len() - 1])
        )));
    }
    let mut schedule = old;
    if new.span.1 > written.span.1 {
        let mut job = stored_job(&new, path);
        job.put_value("time.legs", legs_value(&extended(&schedule, new.span.1, options.dry_run)?));
        let mut spec =
            Spec { communicator: options.communicator.clone(), ..job.check()?.refined(new.refinement)? };
        pin_method(&mut spec, reader)?;
        schedule =
            Schedule { named: schedule.named, ..Schedule::new(spec, schedule.problem, options.dry_run)? };
    }
    schedule.array_warnings = array_warnings;
    schedule.spec.storage.checkpoint = new.storage.checkpoint;
    Ok((schedule, stored))
}

/// The furthest state from which the frames after the `stored` ones can be computed: a stored
/// frame, the checkpoint, or failing both the initial data. With `needs_end`, the state at the end is
/// wanted even if no frame is.
pub(super) fn furthest_state(
    schedule: &Schedule,
    path: &Path,
    stored: u64,
    needs_end: bool,
    options: &Options,
) -> Result<(State, Position), Error> {
    let origins = schedule.spec.storage.has_origins();
    let next = schedule.frame(stored).map(|frame| frame.position);
    let Some(next) = next.or(needs_end.then(|| schedule.steps())) else {
        // Nothing is left to compute, so any state will do.
        return Ok((schedule.blank_state(origins)?, schedule.steps()));
    };
    let mut frames = (0..stored).rev().filter_map(|index| Some((index, schedule.frame(index)?)));
    let from_frame = frames.find(|(_, frame)| frame.position > 0 && is_whole_state(schedule, *frame));

    let useful =
        |position: Position| position <= next && position > from_frame.map_or(0, |(_, frame)| frame.position);
    let from_checkpoint = checkpoint::open(schedule, path).and_then(|found| {
        found
            .filter(|found| useful(found.1))
            .map(|(reader, position)| Ok((read_state(schedule, &reader, 0, origins)?, position)))
            .transpose()
    });
    match from_checkpoint {
        Ok(Some(found)) => return Ok(found),
        Ok(None) => {}
        Err(error) => options.announce(&Warning::CheckpointUnusable(error).into()),
    }
    match from_frame {
        Some((index, frame)) => {
            Ok((read_state(schedule, &Reader::open(path)?, index, false)?, frame.position))
        }
        None => Ok((schedule.initial_state(origins)?, 0)),
    }
}
