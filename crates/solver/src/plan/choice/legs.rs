//! From the step that suits each epoch to the legs of a run.

use super::stepping::Stepping;
use crate::error::{Error, Part};
use crate::plan::clock::{Clock, Leg};
use crate::plan::motion::epoch::Epoch;

/// Epochs share one leg while that takes no more than this many times their own steps.
pub(crate) const MERGING: f64 = 1.3;

/// Epochs that will be one leg.
struct Group<'a> {
    first: &'a Epoch,
    end: f64,
    step: f64,
    /// The steps that the epochs would take apart.
    own_steps: f64,
}

impl Group<'_> {
    /// The leg of the group. A limited speed loses least where a step at it is a whole number of cells, so of
    /// the counts near the best the one that loses least is taken.
    fn leg(&self, stepping: Stepping) -> Result<Leg, Error> {
        let best = Leg::at_most(self.first.during.low, self.end, self.step)?;
        let loss = |leg: &Leg| stepping.lost_speed(self.first, leg.step());
        let others =
            (1..=(best.steps / 4).clamp(1, 1000)).flat_map(|by| [best.steps + by, (best.steps - by).max(1)]);
        let others =
            others.map(|steps| Leg { steps, ..best }).filter(|leg| leg.step() <= self.first.resolving_step);
        Ok(others.fold(best, |least, leg| if loss(&leg) < loss(&least) - 1e-9 { leg } else { least }))
    }
}

/// The legs that keep to `steps`, one for each of the `epochs`, and end on every switch.
pub(crate) fn legs(
    epochs: &[Epoch],
    steps: impl Iterator<Item = f64>,
    stepping: Stepping,
) -> Result<Clock, Error> {
    let mut groups: Vec<Group<'_>> = Vec::new();
    for (epoch, step) in epochs.iter().zip(steps) {
        let alone =
            Group { first: epoch, end: epoch.during.high, step, own_steps: epoch.during.width() / step };
        let joined = groups.last().filter(|_| epoch.switch.is_none()).map(|last| Group {
            first: last.first,
            end: alone.end,
            step: step.min(last.step),
            own_steps: last.own_steps + alone.own_steps,
        });
        let steps = |group: &Group<'_>| (group.end - group.first.during.low) / group.step;
        match joined.filter(|group| steps(group) <= MERGING * group.own_steps + 1.0) {
            Some(group) => *groups.last_mut().expect("it was joined to the last") = group,
            None => groups.push(alone),
        }
    }
    let clock = Clock::new(groups.iter().map(|group| group.leg(stepping)).collect::<Result<Vec<_>, _>>()?);
    if clock.steps() > Clock::MOST_STEPS {
        let message = format!("V needs {} steps, past the limit of {}", clock.steps(), Clock::MOST_STEPS);
        return Err(Error::new(Part::Step, message));
    }
    Ok(clock)
}

/// The legs of the best steps for a scheme that balances its errors.
pub(crate) fn best_legs(epochs: &[Epoch], stepping: Stepping) -> Result<Clock, Error> {
    legs(epochs, epochs.iter().map(|epoch| stepping.best_step(epoch)), stepping)
}
