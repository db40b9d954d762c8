//! Going on with a file: is it the same job, and from where?

use std::path::Path;

use weakkam_solver::{Clock, Leg, Plan, Scheme, Short, State, Step, Values};
use weakkam_store::{MEMBER, Reader, Slice};

use super::{Event, Options, checkpoint, stored_job, stored_refinement};
use crate::error::{Error, ErrorKind};
use crate::job::{FixedStage, Frames, Job, Spec, legs_value};
use crate::schedule::{Position, Schedule};

/// The job of a file, reading its arrays from that file wherever it now is.
pub(crate) fn stored_spec(reader: &Reader) -> Result<Spec, Error> {
    let path = reader.path();
    let text = reader
        .text("job")
        .filter(|_| reader.shape("u").is_some())
        .ok_or_else(|| Error::input(format!("{} is not the output of a run", path.display())))?;
    let spec = Job::named(&format!("the job in {}", path.display()), &text)?.check()?;
    stored_job(&spec, path).check()?.refined(stored_refinement(reader))
}

/// The schedule that wrote a file. Its scheme and steps are those recorded there, whatever this
/// version would choose.
pub(crate) fn stored_schedule(reader: &Reader, options: &Options) -> Result<Schedule, Error> {
    let mut spec = Spec { communicator: options.communicator.clone(), ..stored_spec(reader)? };
    if let Some(row) = reader.row() {
        let schedule = super::prepare(spec.of_member(reader.all(MEMBER)?[row] as u64)?, options)?;
        if schedule.steps() as f64 != reader.all("steps")?[row] {
            return Err(Error::io(reader.path(), "this version would take other steps for that member"));
        }
        return Ok(schedule);
    }
    pin(&mut spec, reader)?;
    super::prepare(spec, options)
}

fn pin(spec: &mut Spec, reader: &Reader) -> Result<(), Error> {
    spec.method.scheme = reader.text("scheme").and_then(|name| Scheme::named(&name)).or(spec.method.scheme);
    spec.method.subgrid = reader.number("subgrid").map(|flag| flag != 0.0).or(spec.method.subgrid);
    if let (true, Some(legs)) = (spec.stages.is_empty(), reader.text("legs")) {
        spec.stages = spec.job.clone().set(&format!("time.legs={legs}"))?.check()?.stages;
    }
    if let (true, Some(steps)) = (spec.stages.is_empty(), reader.number("steps")) {
        let steps = (steps as u64).clamp(1, Clock::MOST_STEPS);
        spec.stages.push((Leg::new(spec.span.0, spec.span.1, steps).into(), None));
    }
    Ok(())
}

/// Whether the steps are set alike. A count of steps may grow with the end.
fn same_steps(old: &Spec, new: &Spec) -> bool {
    let step = |spec: &Spec, count: u64| (spec.span.1 - spec.span.0) / count as f64;
    match (old.method.step, new.method.step) {
        (Step::Count(a), Step::Count(b)) => a == b || (step(new, b) / step(old, a) - 1.0).abs() < 1e-12,
        (a, b) => a == b,
    }
}

/// Whether the frames are chosen alike, up to the earlier end.
fn same_frames(old: &Spec, new: &Spec) -> bool {
    let (shorter, longer) = if old.span.1 <= new.span.1 { (old, new) } else { (new, old) };
    match (&shorter.storage.frames, &longer.storage.frames) {
        (Frames::Times(before), Frames::Times(after)) => {
            before.iter().eq(after.iter().filter(|&&time| time < shorter.span.1))
        }
        (before, after) => before == after,
    }
}

/// The first key whose meaning differs between two jobs, apart from the end and what a stored run
/// has settled. The contents of arrays are not compared.
pub(super) fn difference(old: &Spec, new: &Spec) -> Option<&'static str> {
    let identity = |spec: &Spec| spec.solution_identity(|_| Vec::new()).and(spec.storage_identity());
    let matters = |key: &&str| match *key {
        "time.end" | "time.legs" | "method.subgrid" => false,
        "time.step" => !same_steps(old, new),
        "method.scheme" => old.method.scheme.is_some() && new.method.scheme.is_some(),
        "output.frames" => !same_frames(old, new),
        _ => true,
    };
    let key = identity(new).differences(&identity(old)).find(matters)?;
    // Of two keys that exclude each other, name the one that is written.
    let other = match key {
        "time.step" => "time.steps",
        "output.frames" => "output.times",
        _ => return Some(key),
    };
    let has = |spec: &Spec, key: &str| spec.job.table.find(key).is_some();
    Some(if has(new, other) || (!has(new, key) && has(old, other)) { other } else { key })
}

fn refusal(old: &Spec, new: &Spec, key: &str, path: &Path) -> Error {
    let shown = |spec: &Spec| {
        spec.job.table.find(key).map_or("the default".into(), |item| item.to_toml().to_string())
    };
    let changed = new
        .constants
        .iter()
        .find(|(name, value)| old.constants.iter().any(|old| old.0 == *name && old.1 != *value));
    let cause = match changed {
        Some((name, _)) if shown(old) == shown(new) => format!("constants.{name} differs, and changes {key}"),
        _ if key != "random"
            && matches!(old.job.table.find(key).map(|item| item.to_toml()), Some(toml::Value::Table(_))) =>
        {
            format!("{key} differs from the array stored there")
        }
        _ => format!("{key} differs: it was {}, and is now {}", shown(old), shown(new)),
    };
    let allowed = match old.random.members {
        Some(_) => "only ensemble.members may change, to a greater number",
        None => "only time.end may change, to a later time",
    };
    Error::input(format!("cannot resume {}: {cause}", path.display()))
        .noting(format!("{allowed}; --overwrite starts again"))
}

/// The stages of `old`, and one more up to `end` with no step longer than before.
fn extended(old: &Schedule, end: f64, subsampled: bool) -> Result<Vec<FixedStage>, Error> {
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
    let done = old.stages.iter().map(|stage| (stage.plan.choice.clock.clone(), Some(stage.frames.clone())));
    Ok(done.chain([(next, None)]).collect())
}

/// Refuses a job that is not the one `written` at `path`. It may end later.
pub(crate) fn require_same_job(written: &Spec, new: &Spec, path: &Path) -> Result<(), Error> {
    let subgrid = |spec: &Spec| spec.method.has_subgrid(&spec.kinetic, spec.grid.dimension());
    let is_ensemble = written.random.members.is_some();
    let others = [
        ("method.scheme", written.method.scheme == new.method.scheme),
        ("method.subgrid", subgrid(written) == subgrid(new)),
        ("time.end", if is_ensemble { written.span.1 == new.span.1 } else { written.span.1 <= new.span.1 }),
        ("time.legs", !is_ensemble || written.stages == new.stages),
        ("ensemble.members", written.random.members <= new.random.members),
    ];
    let key = difference(written, new).or(others.iter().find(|key| !key.1).map(|key| key.0));
    key.map_or(Ok(()), |key| Err(refusal(written, new, key, path)))
}

/// Refuses arrays that are not those of `old`, which has them from `path`. Returns the warnings about them.
pub(crate) fn require_same_arrays(old: &Schedule, new: &Spec, path: &Path) -> Result<Vec<String>, Error> {
    let mut warnings = Vec::new();
    // The file holds its own arrays, so one that has gone missing does no harm.
    let is_elsewhere = |file: &Path| file.exists() && file.canonicalize().ok() != path.canonicalize().ok();
    for (name, array) in new.arrays() {
        if array.in_memory.is_some() || is_elsewhere(&array.path) {
            let loaded = new.load(name, array)?;
            warnings.extend(loaded.warnings);
            let mut pairs = old.source(name).arrays().iter().zip(&loaded.fields);
            if pairs.any(|(stored, given)| stored[old.problem.held()] != given[old.problem.held()]) {
                return Err(refusal(&old.spec, new, &format!("equation.{name}"), path));
            }
        }
    }
    Ok(warnings)
}

/// Checks `new` against the job in the file. Returns what to go on with, and the frames stored.
pub(super) fn prepare(new: Spec, path: &Path, options: &Options) -> Result<(Schedule, u64), Error> {
    let reader = Reader::open(path).map_err(|cause| Error::input(format!("cannot resume {cause}")))?;
    let written = stored_spec(&reader)?;
    let new = if written.output_grid() == new.grid { new.refined(written.refinement)? } else { new };
    require_same_job(&written, &new, path)?;
    let old = stored_schedule(&reader, options).map_err(|error| error.of_kind(ErrorKind::Input))?;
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
        pin(&mut spec, &reader)?;
        schedule = Schedule::new(spec, schedule.problem, options.dry_run)?;
    }
    schedule.array_warnings = array_warnings;
    schedule.spec.storage.checkpoint = new.storage.checkpoint;
    Ok((schedule, stored))
}

/// Reads frame `frame` of a file as a state.
pub(crate) fn read_state(
    schedule: &Schedule,
    reader: &Reader,
    frame: u64,
    origins: bool,
) -> Result<State, Error> {
    let mut state = State::blank(&schedule.problem, schedule.spec.method.precision, origins)
        .map_err(|error| schedule.failed(error))?;
    let grid = &schedule.problem.grid;
    let communicator = &schedule.problem.communicator;
    let (mut slices, planes): (Vec<_>, _) =
        (grid.shape().into_iter().map(Slice::all).collect(), communicator.planes(grid, communicator.rank()));
    slices[grid.dimension() - 1] = Slice::new(planes.start, 1, planes.len());
    match &mut state.u {
        Values::Double(u) => reader.read("u", frame as usize, &slices, u)?,
        Values::Single { heights, level } => {
            *level = reader
                .number(checkpoint::LEVEL)
                .ok_or_else(|| Error::io(reader.path(), "it has no level"))?;
            reader.read("u", frame as usize, &slices, heights)?;
        }
    }
    for (name, field) in checkpoint::names(&state)[1..].iter().zip(&mut state.offsets) {
        reader.read(name, frame as usize, &slices, field)?;
    }
    Ok(state)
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
        return Ok((
            State::blank(&schedule.problem, schedule.spec.method.precision, origins)
                .map_err(|error| schedule.failed(error))?,
            schedule.steps(),
        ));
    };
    let mut frames = (0..stored).rev().filter_map(|index| Some((index, schedule.frame(index)?)));
    let from_frame =
        frames.find(|(_, frame)| frame.position > 0 && checkpoint::is_whole_state(schedule, *frame));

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
        Err(error) => options.tell(Event::Warning(&format!(
            "the checkpoint is passed over, so some steps are repeated: {}",
            error.message()
        ))),
    }
    match from_frame {
        Some((index, frame)) => {
            Ok((read_state(schedule, &Reader::open(path)?, index, false)?, frame.position))
        }
        None => Ok((schedule.initial_state(origins)?, 0)),
    }
}
