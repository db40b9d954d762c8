//! The full-precision state beside an output, for when its frames do not hold it.
//!
//! It is a file of one frame, written under another name and renamed once it is on the disk.

use std::path::{Path, PathBuf};

use weakkam_solver::{AXIS_NAMES, Precision, State, Values};
use weakkam_store::{Attribute, Layout, Reader, Slice, Writer};

use super::layout::{named_axes, run_attributes};
use super::pipeline::Pipeline;
use super::same_job::first_difference;
use super::slabs::Slabs;
use super::stored::stored_spec;
use crate::error::Error;
use crate::job::{Frame, Position, Schedule};
use crate::machine::beside;
use crate::simulation::{Simulation, overflow};

/// In single precision, the checkpoint has the heights of u above this attribute.
const LEVEL: &str = "level";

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
    let spec = &schedule.spec;
    let has_all_nodes = spec.refinement == 1 && !spec.storage.is_thinned();
    let has_all_bits = spec.storage.encoding.is_exact() && spec.method.precision == Precision::Double;
    !frame.aside && has_all_nodes && has_all_bits && !spec.storage.has_origins()
}

/// The datasets that hold `state`, in the order of its fields.
fn names(state: &State) -> Vec<String> {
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
        layout.axes = named_axes(schedule.problem.grid.coordinates());
        layout.fields = names(state);
        let mut attributes = run_attributes(schedule, output);
        attributes.push(("position", Attribute::Whole(simulation.position as i64)));
        if let Values::Single { level, .. } = state.u {
            // The offsets of origins are doubles, and all fields of a file have one type. Doubles hold the heights exactly.
            layout.encoding.single = !state.has_origins();
            attributes.push((LEVEL, Attribute::Real(level)));
        }
        let writer =
            writes.then(|| Writer::create(&draft, &layout, &attributes, |_, _, _| Ok(()))).transpose()?;
        let mut pipeline = Pipeline::new(Slabs::whole(&schedule.problem), writer, &draft, 1)?;
        let start = schedule.problem.held().start;
        for index in 0..layout.fields.len() {
            let fill = |first: usize, row: &mut [f64]| match (index, &state.u) {
                (0, Values::Single { heights, .. }) => {
                    row.iter_mut()
                        .zip(&heights[first - start..])
                        .for_each(|(to, &height)| *to = height.into());
                }
                (0, u) => u.read(first - start, row),
                _ => row.copy_from_slice(&state.offsets[index - 1][first - start..][..row.len()]),
            };
            let quality = pipeline.field(index, layout.encoding, &fill)?;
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
    if !on_time || first_difference(&stored_spec(&reader)?, &schedule.spec).is_some() {
        return Err(Error::io(reader.path(), "it belongs to another run"));
    }
    Ok(Some((reader, position)))
}

/// Reads a frame of an output or of a checkpoint as a state.
pub(crate) fn read_state(
    schedule: &Schedule,
    reader: &Reader,
    frame: u64,
    origins: bool,
) -> Result<State, Error> {
    let mut state = schedule.blank_state(origins)?;
    let grid = &schedule.problem.grid;
    let communicator = &schedule.problem.communicator;
    let planes = communicator.planes(grid, communicator.rank());
    let mut slices: Vec<_> = grid.shape().into_iter().map(Slice::all).collect();
    slices[grid.dimension() - 1] = Slice::new(planes.start, 1, planes.len());
    match &mut state.u {
        Values::Double(u) => reader.read("u", frame as usize, &slices, u)?,
        Values::Single { heights, level } => {
            *level = reader.number(LEVEL).ok_or_else(|| Error::io(reader.path(), "it has no level"))?;
            reader.read("u", frame as usize, &slices, heights)?;
        }
    }
    for (name, field) in names(&state)[1..].iter().zip(&mut state.offsets) {
        reader.read(name, frame as usize, &slices, field)?;
    }
    Ok(state)
}
