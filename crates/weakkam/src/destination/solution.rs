//! All that a run would store, in memory instead.

use std::sync::Arc;

use weakkam_solver::Field;

use super::contract::{Destination, Filled};
use super::memory::keep_frames;
use crate::error::Error;
use crate::job::{Quantity, Schedule};
use crate::options::{Budget, Options, Summary, memory_shortage};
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
    /// The name of each field, and its values as [member, t, z, y, x]. For each member of an ensemble that
    /// failed, there is room for one at the end that is not used.
    pub fields: Vec<(String, Field)>,
    /// For an ensemble, the datasets with a value for each member that finished. The first is `member`.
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
        schedule.require_few_frames()?;
        let spec = &schedule.spec;
        let nodes = spec.stored_nodes();
        let len = (nodes.grid.points() as u64).saturating_mul(schedule.frame_count()).saturating_mul(members);
        let bytes = len.saturating_mul(8 * spec.storage.fields.len() as u64);
        let refusal = |cause: String| {
            let advice =
                "use `run`, which writes to a file, or store less with output.frames or output.every";
            Error::input(format!("the result takes {}, so {cause}; {advice}", Bytes(bytes)))
        };
        if let Some(shortage) = memory_shortage(bytes.saturating_add(working), options) {
            return Err(refusal(shortage.to_string()));
        }
        let room = |field: &Quantity| {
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

/// The destination that is a [`Solution`]: it holds that of the latest grid.
impl Destination for Option<Solution> {
    fn fill(&mut self, schedule: &Arc<Schedule>, options: &Options) -> Result<Option<Filled>, Error> {
        // The solution on a coarser grid gives up its memory first.
        *self = None;
        let budget = Budget::new(schedule, options, false)?;
        let solution = self.insert(Solution::blank(schedule, 1, budget.memory, options)?);
        let room = solution.fields.iter_mut().map(|(_, values)| &mut values[..]).collect();
        keep_frames(schedule, budget.tables, room, options)
    }
}
