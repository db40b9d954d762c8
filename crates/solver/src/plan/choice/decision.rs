//! The finished choice: an algorithm with its steps, and the refusals of steps that cannot be taken.

use super::algorithm::Algorithm;
use super::legs::{best_legs, legs};
use super::stepping::Stepping;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::plan::clock::{Clock, Leg};
use crate::plan::method::{Convolution, Method, Precision, Step};
use crate::plan::motion::dynamics::Dynamics;
use crate::plan::survey::findings::Data;
use crate::problem::grid::Grid;
use crate::scheme::definition::{AutomaticStep, Drift, Scheme};
use crate::scheme::weno5::MOST_PARTS;

/// The scheme, the drift and the steps.
#[derive(Debug, Clone)]
pub struct Choice {
    /// The scheme.
    pub scheme: Scheme,
    /// How drifts are taken.
    pub drift: Drift,
    /// Whether drifts minimise between nodes too.
    pub subgrid: bool,
    /// The convolution.
    pub convolution: Convolution,
    /// The precision of the states that the plan is made for.
    pub precision: Precision,
    /// The steps.
    pub clock: Clock,
    /// Whether one drift from the initial data is exact in time, and is all that is planned.
    pub single_drift: bool,
}

impl Choice {
    pub(crate) fn new(algorithm: &Algorithm, method: &Method, clock: Clock, single_drift: bool) -> Self {
        let Stepping { scheme, subgrid, .. } = algorithm.stepping;
        let Method { convolution, precision, .. } = *method;
        Self { scheme, drift: algorithm.drift, subgrid, convolution, precision, clock, single_drift }
    }

    /// The choice for a run: with the `given` clock, or else with the steps that `method` asks for.
    pub(crate) fn of_a_run(
        grid: &Grid,
        method: &Method,
        data: &Data,
        motion: &Dynamics,
        algorithm: &Algorithm,
        given: Option<Clock>,
    ) -> Result<Self, Error> {
        let stepping = algorithm.stepping;
        let clock = match (given, method.step) {
            (Some(clock), _) => clock,
            (None, Step::Count(steps)) => Leg::new(data.start, data.end, steps).into(),
            (None, Step::AtMost(step)) => Leg::at_most(data.start, data.end, step)?.into(),
            (None, Step::Automatic) => automatic_clock(grid, motion, stepping)?,
        };
        require_distinct_times(&clock)?;
        if stepping.scheme.automatic_step == AutomaticStep::Courant {
            require_stable(&clock, data.start, motion.stable_step)?;
        }
        let single_drift = data.uniform && method.step == Step::Automatic && stepping.scheme.is_balanced();
        Ok(Self::new(algorithm, method, clock, single_drift))
    }

    /// The scheme and whether it has subgrid, in words.
    pub(crate) fn name(&self) -> String {
        format!("{}{}", self.scheme.name, if self.subgrid { " + subgrid" } else { "" })
    }

    /// The best order in h that a run of `data` can have at its automatic steps.
    pub(crate) fn best_order(&self, data: &Data) -> f64 {
        match self.scheme.automatic_step {
            AutomaticStep::RootOfSpacing => 0.5,
            AutomaticStep::Courant => 1.0,
            AutomaticStep::Balanced if data.potential_jumps || data.walls.is_some() => 1.0,
            AutomaticStep::Balanced if self.subgrid || data.uniform => 2.0,
            AutomaticStep::Balanced => 1.5,
        }
    }
}

/// The steps that suit the problem and the scheme.
fn automatic_clock(grid: &Grid, motion: &Dynamics, stepping: Stepping) -> Result<Clock, Error> {
    let epochs = &motion.epochs;
    let resolving = epochs.iter().map(|epoch| epoch.resolving_step);
    match stepping.scheme.automatic_step {
        AutomaticStep::Balanced => best_legs(epochs, stepping),
        AutomaticStep::RootOfSpacing => {
            legs(epochs, resolving.map(|step| step.min(grid.spacing().sqrt())), stepping)
        }
        AutomaticStep::Courant => {
            legs(epochs, resolving.map(|step| (0.5 * step).min(motion.stable_step)), stepping)
        }
    }
}

/// Refuses steps so short that their two ends round to the same time.
fn require_distinct_times(clock: &Clock) -> Result<(), Error> {
    let is_lost = |leg: &Leg| leg.time(1) <= leg.start || leg.time(leg.steps - 1) >= leg.end;
    let Some(leg) = clock.legs().find(is_lost) else { return Ok(()) };
    let message = format!("a step of {} is lost to rounding at times as large as these", Short(leg.step()));
    Err(Error::new(Part::Step, message))
}

/// Refuses steps that weno5 cannot cut into parts of `stable_step`, in a run from `start`.
fn require_stable(clock: &Clock, start: f64, stable_step: f64) -> Result<(), Error> {
    // Whatever the steps, their parts count towards the limit on steps.
    Leg::at_most(start, clock.end(), stable_step)?;
    if clock.longest_step() > MOST_PARTS * stable_step {
        let message = format!(
            "\"weno5\" is stable only for steps up to {}, and cuts a step into no more than {MOST_PARTS} parts",
            Short(stable_step)
        );
        return Err(Error::new(Part::Step, message));
    }
    Ok(())
}
