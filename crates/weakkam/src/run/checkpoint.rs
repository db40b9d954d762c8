//! The full-precision state beside an output, for when its frames do not hold it.
//!
//! It is a file of one frame, written under another name and renamed once it is on the disk.

use std::path::{Path, PathBuf};

use weakkam_solver::{AXIS_NAMES, State};
use weakkam_store::{Attribute, Layout, Reader, Writer};

use super::file;
use super::pipeline::Pipeline;
use super::ranks::copying;
use crate::error::Error;
use crate::machine::beside;
use crate::schedule::{Frame, Position, Schedule};
use crate::simulation::{Simulation, overflow};

fn path_for(output: &Path) -> PathBuf {
    beside(output, ".checkpoint")
}

fn draft_for(output: &Path) -> PathBuf {
    beside(output, ".checkpoint.new")
}

pub(super) fn exists(output: &Path) -> bool {
    path_for(output).exists()
}

pub(super) fn remove(output: &Path) {
    for path in [path_for(output), draft_for(output), beside(&draft_for(output), ".partial")] {
        let _ = std::fs::remove_file(path);
    }
}

/// Whether a stored frame is all that a resume needs.
pub(crate) fn is_whole_state(schedule: &Schedule, frame: Frame) -> bool {
    let storage = &schedule.spec.storage;
    !frame.aside && !storage.encoding.single && !storage.has_origins() && schedule.spec.refinement == 1
}

/// The datasets that hold `state`, in the order of its fields.
pub(super) fn names(state: &State) -> Vec<String> {
    std::iter::once("u".into())
        .chain(AXIS_NAMES[..state.offsets.len()].iter().map(|axis| format!("offset_{axis}")))
        .collect()
}

pub(super) fn save(simulation: &Simulation, output: &Path) -> Result<(), Error> {
    let schedule = &simulation.schedule;
    let draft = draft_for(output);
    let time = schedule.time(simulation.position);
    let state = &simulation.state;
    let writes = schedule.problem.communicator.rank() == 0;
    let write = || {
        let mut layout = Layout::default();
        layout.axes = file::axes(&schedule.problem.grid);
        layout.fields = names(state);
        let mut attributes = file::attributes(schedule, output);
        attributes.push(("position", Attribute::Whole(simulation.position as i64)));
        let writer =
            writes.then(|| Writer::create(&draft, &layout, &attributes, |_, _, _| Ok(()))).transpose()?;
        let mut pipeline = Pipeline::new(&schedule.problem, &layout.shape(), writer, &draft, 1)?;
        for (index, values) in std::iter::once(&state.u).chain(&state.offsets).enumerate() {
            let quality = pipeline.field(index, layout.encoding, &copying(values))?;
            quality
                .invalid
                .map_or(Ok(()), |point| Err(overflow(&schedule.problem.grid, "u", point, time)))?;
        }
        pipeline.end_frame(time).and_then(|()| pipeline.close())?;
        if !writes {
            return Ok(());
        }
        // The frames reach the disk first, so that a power cut cannot leave the checkpoint ahead.
        let sync = |path: &Path| std::fs::File::open(path)?.sync_all();
        sync(output)
            .and_then(|()| sync(&draft))
            .and_then(|()| std::fs::rename(&draft, path_for(output)))
            .map_err(|cause| Error::io(&draft, cause))
    };
    write().inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

/// The checkpoint of `output` and its position, if there is one. It must be of this run.
pub(super) fn open(schedule: &Schedule, output: &Path) -> Result<Option<(Reader, Position)>, Error> {
    if !exists(output) {
        return Ok(None);
    }
    let reader = Reader::open(&path_for(output))?;
    let position = reader.number("position").unwrap_or(0.0) as Position;
    let on_time = position <= schedule.steps() && reader.all("t")? == [schedule.time(position)];
    if !on_time || super::resume::difference(&super::resume::stored_spec(&reader)?, &schedule.spec).is_some()
    {
        return Err(Error::io(reader.path(), "it belongs to another run"));
    }
    Ok(Some((reader, position)))
}
