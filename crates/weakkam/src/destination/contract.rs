//! What a destination of frames must do, and the one that stores nothing.

use std::sync::Arc;

use crate::accuracy::Accuracy;
use crate::error::Error;
use crate::job::Schedule;
use crate::options::{Budget, Options};
use crate::simulation::Simulation;

/// Takes the frames of a run. Under a tolerance it is filled once for each grid, and keeps the last.
pub(crate) trait Destination {
    /// Refuses a run of `schedule` for which there is no room.
    fn admit(&self, schedule: &Schedule, options: &Options) -> Result<(), Error> {
        Budget::new(schedule, options, false).map(drop)
    }

    /// Takes the steps of `schedule`, and stores its frames. `None` if it stopped before the end.
    fn fill(&mut self, schedule: &Arc<Schedule>, options: &Options) -> Result<Option<Filled>, Error>;
}

/// A run on one grid that has reached its end.
pub(crate) struct Filled {
    pub end: Simulation,
    /// The accuracy that an earlier call found, if it needs no new estimate.
    pub known_accuracy: Option<Accuracy>,
    /// Whether an earlier call had already taken every step.
    pub had_ended: bool,
}

impl From<Simulation> for Filled {
    fn from(end: Simulation) -> Self {
        Self { end, known_accuracy: None, had_ended: false }
    }
}

/// The destination that stores no frame.
pub(crate) struct Nowhere;

impl Destination for Nowhere {
    fn fill(&mut self, schedule: &Arc<Schedule>, options: &Options) -> Result<Option<Filled>, Error> {
        let (simulation, _) = Simulation::start(schedule, options)?;
        Ok(simulation.finish(options)?.map(Filled::from))
    }
}
