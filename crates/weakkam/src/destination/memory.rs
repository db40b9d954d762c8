//! The frames of a run, kept in memory.

use std::sync::Arc;

use rayon::prelude::*;
use weakkam_solver::{Buffer, State, Tables};
use weakkam_store::Quality;

use super::contract::Filled;
use super::fields::Fields;
use crate::error::Error;
use crate::job::{Frame, Schedule};
use crate::options::{Event, Options};
use crate::simulation::{Simulation, Watcher};
use crate::warning::{Notices, Warning};

/// The least values that are worth a task.
const TASK: usize = 1 << 14;

struct Keeper<'a, 'b> {
    schedule: &'a Schedule,
    options: &'a Options,
    /// For each field, the room for the frames that are still to come.
    room: Vec<&'b mut [f64]>,
    /// The warnings about the frames so far. Each is kept once, however many frames it is true of.
    warnings: Vec<Warning>,
    seen: Notices,
}

impl Watcher for Keeper<'_, '_> {
    fn frame(&mut self, frame: Frame, state: &State) -> Result<(), Error> {
        let spec = &self.schedule.spec;
        let mut halos = Buffer::default();
        let fields = Fields::new(self.schedule, state, frame.time, &mut halos)?;
        let grid = &fields.nodes.grid;
        let width = grid.axes[0].points;
        for (&field, room) in spec.storage.fields.iter().zip(&mut self.room) {
            let encoding = spec.storage.encoding_of(field);
            let values = room.split_off_mut(..grid.points()).expect("there is room for every frame");
            let rows = values.par_chunks_mut(width).enumerate().with_min_len(TASK / width + 1);
            let qualities = rows.map(|(index, row)| {
                fields.fill(field, index * width, row);
                encoding.round(index * width, row)
            });
            let quality = qualities.reduce(Quality::default, Quality::merged);
            let warning = fields.check(field, quality)?;
            self.warnings.extend(warning.filter(|warning| self.seen.add(warning.clone()).is_some()));
        }
        Ok(())
    }

    fn proceed(&mut self, simulation: &mut Simulation) -> Result<bool, Error> {
        self.options.tell(Event::Progress { done: simulation.position, total: self.schedule.steps() });
        Ok(!self.options.is_over())
    }
}

/// Takes every step, and writes the frames of each field into its `room`. `None` if it was stopped.
pub(crate) fn keep_frames(
    schedule: &Arc<Schedule>,
    tables: Tables,
    room: Vec<&mut [f64]>,
    options: &Options,
) -> Result<Option<Filled>, Error> {
    let state = schedule.initial_state(schedule.spec.storage.has_origins())?;
    let mut simulation = Simulation::at(schedule, state, 0, tables);
    let mut keeper = Keeper { schedule, options, room, warnings: Vec::new(), seen: Notices::default() };
    let has_ended = simulation.march(&mut keeper)?;
    simulation.storage_warnings = keeper.warnings;
    simulation.release_working_memory();
    Ok(has_ended.then(|| simulation.into()))
}
