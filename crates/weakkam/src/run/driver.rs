//! The one loop that takes a job to its end, on finer and finer grids if it has a tolerance.

use std::sync::Arc;

use crate::accuracy::{Accuracy, Verdict, estimate_error, judge};
use crate::destination::{Destination, Filled};
use crate::error::Error;
use crate::job::Schedule;
use crate::options::Options;
use crate::simulation::Simulation;
use crate::warning::Notices;

/// A job at its end, on the grid that its tolerance led to.
pub(crate) struct Finished {
    pub end: Simulation,
    pub accuracy: Accuracy,
}

impl Finished {
    /// The warnings about the last grid and about the accuracy.
    pub fn notices(&self) -> Notices {
        let mut notices = Notices::default();
        notices.extend(self.end.warnings());
        notices.extend(self.accuracy.warning.clone());
        notices
    }
}

/// Runs `first` into `destination`, and then each finer grid that its tolerance calls for. `None` if it was stopped.
pub(crate) fn drive(
    first: Schedule,
    destination: &mut dyn Destination,
    options: &Options,
) -> Result<Option<Finished>, Error> {
    let mut schedule = Arc::new(first);
    loop {
        let Some(Filled { end, known_accuracy, had_ended }) = destination.fill(&schedule, options)? else {
            return Ok(None);
        };
        if known_accuracy.is_some() || !options.estimates(&schedule.spec) {
            return Ok(Some(Finished { end, accuracy: known_accuracy.unwrap_or_default() }));
        }
        let estimate = match estimate_error(&schedule, &end.state.u.to_doubles(), options).transpose() {
            Some(estimate) => estimate,
            // The estimate had all the time of this call, so another resume would be in vain.
            None if had_ended && !options.is_stopped() => {
                Err(Error::failure("it takes longer than --max-time allows; resume with more"))
            }
            None => return Ok(None),
        };
        match judge(&end, estimate, options, &|finer| destination.admit(finer, options)) {
            Verdict::Finish(accuracy) => return Ok(Some(Finished { end, accuracy })),
            Verdict::Refine(finer) => schedule = finer.into(),
        }
        if options.most_points.is_some_and(|most| schedule.problem.grid.points() > most) {
            return Ok(None);
        }
    }
}
