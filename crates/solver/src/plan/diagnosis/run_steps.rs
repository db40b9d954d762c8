//! The limits to the steps of a run, and why even its best steps can leave a large error.

use super::setup::Setup;
use super::steps::{FEWEST_WHOLE_CELLS, MISSED_ACTION, StepLimits, lost_speed, missed_in};
use crate::plan::choice::legs::{MERGING, best_legs};
use crate::plan::choice::stepping::Stepping;
use crate::plan::clock::{Clock, Leg};
use crate::plan::motion::epoch::Epoch;
use crate::scheme::definition::AutomaticStep;
use crate::warning::{Remedy, TooLong, TooShort, Warning};

/// Below this many cells a drift, paths start so near a kink that subgrid is first order there.
const FEWEST_CELLS: f64 = 3.0;

/// What is wrong with the steps of a run, if anything.
pub(super) fn warning(setup: &Setup<'_>) -> Option<Warning> {
    let Setup { motion, choice, .. } = setup;
    let clock = &choice.clock;
    let limits = RunLimits { epochs: &motion.epochs, action: motion.action, stepping: setup.stepping() };
    let is_best = || best_legs(limits.epochs, limits.stepping).is_ok_and(|best| best == *clock);
    match choice.scheme.automatic_step {
        AutomaticStep::Balanced if choice.single_drift => None,
        AutomaticStep::Balanced if is_best() => limits.shortcoming(clock),
        AutomaticStep::Balanced | AutomaticStep::RootOfSpacing => {
            limits.judge(clock).or_else(|| limits.shortcoming(clock))
        }
        AutomaticStep::Courant => {
            // Each step is cut into stable parts, and those are what must follow V.
            let parts =
                |leg: Leg| Leg { steps: leg.steps * (leg.step() / motion.stable_step).ceil() as u64, ..leg };
            let (step, cause) = limits.too_long(&Clock::new(clock.legs().map(parts)))?;
            Some(Warning::LongSteps { step, cause, remedy: Remedy::Automatic })
        }
    }
}

/// The model of error of a run.
struct RunLimits<'a> {
    epochs: &'a [Epoch],
    /// How much V can do to u in the whole run.
    action: f64,
    stepping: Stepping,
}

/// Legs in a row in which paths move less than a cell in each drift. A V that switches often makes many brief
/// legs, which count together.
struct SlowStretch {
    start: f64,
    end: f64,
    steps: u64,
    /// How far paths move in the whole stretch.
    cells: f64,
}

impl StepLimits for RunLimits<'_> {
    fn too_long(&self, clock: &Clock) -> Option<(f64, TooLong)> {
        self.overlaps(clock).find_map(|(epoch, leg)| {
            let tau = leg.step();
            let time = epoch.during.low;
            let is_straddled = || {
                let (steps, is_between) = clock.steps_until(time);
                is_between && time > leg.start && time - clock.time(steps) > 1e-9 * tau
            };
            let matters = |jump: f64| jump * tau > MISSED_ACTION * self.action || epoch.wall_time.is_some();
            if epoch.switch.is_some_and(matters) && is_straddled() {
                Some((tau, TooLong::StraddlesSwitch(time)))
            } else if tau > self.stepping.longest_among_walls(epoch) {
                Some((tau, TooLong::MissesWalls))
            } else if tau <= self.stepping.longest_step(epoch) {
                None
            } else {
                Some((tau, missed_in(epoch, self.epochs.len() > 1)))
            }
        })
    }

    fn too_short(&self, clock: &Clock) -> Option<(f64, TooShort)> {
        let good = self.good_step();
        self.overlaps(clock).find_map(|(epoch, leg)| {
            let tau = leg.step();
            let cells = self.stepping.cells(epoch, tau);
            let (fewest_cells, times_shorter) = match self.stepping.subgrid {
                // Among walls the automatic step is a compromise, and one that is a few times shorter can be better.
                true if epoch.wall_time.is_some() => (FEWEST_CELLS, 4.0),
                true => (FEWEST_CELLS, 2.0),
                false if epoch.rate() == 0.0 => (FEWEST_WHOLE_CELLS, 3.0),
                false => (f64::INFINITY, 3.0),
            };
            let only_fills_a_gap = leg.steps == 1 && clock.steps() > 1;
            if only_fills_a_gap {
                None
            } else if cells > 0.0 && cells < fewest_cells && tau < good / times_shorter {
                Some((tau, TooShort::AddsGridError))
            } else if tau < good / MERGING {
                Some((tau, lost_speed(epoch, tau, self.stepping)?))
            } else {
                None
            }
        })
    }

    fn remedy(&self) -> Remedy {
        let is_even = best_legs(self.epochs, self.stepping).is_ok_and(|best| best.legs().len() == 1);
        if is_even { Remedy::Step(self.good_step()) } else { Remedy::AutomaticSchemeOr(self.good_step()) }
    }
}

impl RunLimits<'_> {
    /// Each leg of `clock` with each epoch that overlaps it.
    fn overlaps(&self, clock: &Clock) -> impl Iterator<Item = (&Epoch, Leg)> {
        clock.legs().flat_map(|leg| {
            let later = &self.epochs[self.epochs.partition_point(|epoch| epoch.during.high <= leg.start)..];
            later.iter().take_while(move |epoch| epoch.during.low < leg.end).map(move |epoch| (epoch, leg))
        })
    }

    /// The longest equal step that suits every epoch, and blurs no switch.
    fn good_step(&self) -> f64 {
        let lasting = self.epochs.iter().filter(|epoch| !epoch.is_transient);
        let best = lasting.map(|epoch| self.stepping.best_step(epoch));
        let jumps = self.epochs.iter().filter_map(|epoch| epoch.switch).filter(|&jump| jump > 0.0);
        let sharp = jumps.map(|jump| 0.5 * MISSED_ACTION * self.action / jump);
        best.chain(sharp).fold(self.stepping.duration, f64::min)
    }

    fn slow_stretches(&self, clock: &Clock) -> Vec<SlowStretch> {
        let mut stretches: Vec<SlowStretch> = Vec::new();
        for (epoch, leg) in self.overlaps(clock) {
            let in_a_drift = self.stepping.cells(epoch, leg.step());
            let cells = in_a_drift * leg.steps as f64 / self.stepping.drift_share;
            match stretches.last_mut() {
                _ if in_a_drift >= 1.0 => {}
                Some(last) if last.end == leg.end => last.cells = last.cells.max(cells),
                Some(last) if last.end == leg.start => {
                    last.end = leg.end;
                    last.steps += leg.steps;
                    last.cells += cells;
                }
                _ => stretches.push(SlowStretch { start: leg.start, end: leg.end, steps: leg.steps, cells }),
            }
        }
        stretches
    }

    /// The width in cells of a barrier or well of V that paths can cross within one drift of a step of `tau`.
    fn overstepped_barrier(&self, epoch: &Epoch, tau: f64) -> Option<f64> {
        epoch.scales.iter().filter(|_| !epoch.is_transient).find_map(|scales| {
            let moved = scales.speeds.top * tau * self.stepping.drift_share / scales.spacing;
            scales.barrier.filter(|&width| moved > width.max(FEWEST_CELLS))
        })
    }

    /// Why the steps of `clock` leave a large error on this grid, though no others would do better.
    fn shortcoming(&self, clock: &Clock) -> Option<Warning> {
        // With subgrid, slow paths only blur kinks, which is an ordinary error of a coarse grid.
        let stretches = if self.stepping.subgrid { Vec::new() } else { self.slow_stretches(clock) };
        self.overlaps(clock).find_map(|(epoch, leg)| {
            if let Some(cells) = self.overstepped_barrier(epoch, leg.step()) {
                return Some(Warning::ThinBarrier { cells });
            }
            let slow = stretches.get(stretches.partition_point(|slow| slow.end < leg.end))?;
            // Later, longer drifts swallow what a brief stretch of short steps does beside a kink.
            let lasts = slow.end == clock.end() || slow.end - slow.start > 0.25 * self.stepping.duration;
            let does_harm = slow.steps > 1 && lasts && slow.cells > FEWEST_CELLS;
            let is_forced = does_harm && self.stepping.best_step(epoch) < f64::INFINITY;
            let cells = self.stepping.cells(epoch, leg.step());
            (is_forced && 0.0 < cells && cells < 1.0).then_some(Warning::StuckOnNodes { cells })
        })
    }
}
