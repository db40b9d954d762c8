//! The job and the schedule that wrote a file.

use weakkam_solver::{Clock, Leg, Scheme};
use weakkam_store::{MEMBER, Reader};

use super::layout::{REFINEMENT, stored_job, stored_refinement};
use crate::error::Error;
use crate::job::{Job, Schedule, Spec};
use crate::options::{Options, plan_within_memory};

/// The job of a file, reading its arrays from that file wherever it has been moved.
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
        let member = spec.of_member(reader.all(MEMBER)?[row] as u64)?;
        let refinement = if spec.tolerance.is_some() { reader.all(REFINEMENT)?[row] as usize } else { 1 };
        let schedule = plan_within_memory(member.refined(refinement.max(1))?, options)?;
        if schedule.steps() as f64 != reader.all("steps")?[row] {
            return Err(Error::io(reader.path(), "this version would take other steps for that member"));
        }
        return Ok(schedule);
    }
    pin_method(&mut spec, reader)?;
    plan_within_memory(spec, options)
}

/// Fixes the scheme and the steps of `spec` to those that the file records.
pub(super) fn pin_method(spec: &mut Spec, reader: &Reader) -> Result<(), Error> {
    spec.method.scheme = reader.text("scheme").and_then(|name| Scheme::named(&name)).or(spec.method.scheme);
    spec.method.subgrid = reader.number("subgrid").map(|flag| flag != 0.0).or(spec.method.subgrid);
    if let (true, Some(legs)) = (spec.segments.is_empty(), reader.text("legs")) {
        spec.segments = spec.job.clone().set(&format!("time.legs={legs}"))?.check()?.segments;
    }
    if let (true, Some(steps)) = (spec.segments.is_empty(), reader.number("steps")) {
        let steps = (steps as u64).clamp(1, Clock::MOST_STEPS);
        spec.segments.push((Leg::new(spec.span.0, spec.span.1, steps).into(), None));
    }
    Ok(())
}
