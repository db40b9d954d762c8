//! From the step that suits each epoch to the legs of a run, and what is wrong with any others.

use super::epoch::{Epoch, Stepping};
use crate::error::{Error, Part};
use crate::plan::clock::{Clock, Leg};
use crate::warning::{Remedy, TooLong, TooShort, Warning};

/// Epochs share one leg while that takes no more than this many times their own steps.
const MERGING: f64 = 1.3;
/// Below this many cells a drift, paths start so near a kink that subgrid is first order there.
const FEWEST_CELLS: f64 = 3.0;
/// Where V is uniform and there is no subgrid, this many cells a drift make the grid's error small.
const FEWEST_WHOLE_CELLS: f64 = 30.0;
/// The share of a limited speed that steps may lose before it is worth a warning.
const LOST_SPEED: f64 = 0.1;
/// The share of all that V does to u that a step may miss at a switch before it is worth a warning.
const MISSED_ACTION: f64 = 1e-3;

/// How the steps of a problem should run.
#[derive(Debug, Clone)]
pub(crate) struct Pace {
    pub epochs: Vec<Epoch>,
    /// The integral over time of V's range: how much it can do to u.
    pub action: f64,
    /// Whether u₀ is constant.
    pub starts_flat: bool,
}

/// Epochs that will be one leg.
struct Group<'a> {
    first: &'a Epoch,
    end: f64,
    step: f64,
    /// The steps that they would take apart.
    own_steps: f64,
}

impl Group<'_> {
    /// Its leg. A limited speed loses least where a step at it is a whole number of cells, so of
    /// the counts near the best the one that loses least is taken.
    fn leg(&self, stepping: Stepping) -> Result<Leg, Error> {
        let best = Leg::at_most(self.first.during.low, self.end, self.step)?;
        let loss = |leg: &Leg| self.first.lost_speed(leg.step(), stepping);
        let others =
            (1..=(best.steps / 4).clamp(1, 1000)).flat_map(|by| [best.steps + by, (best.steps - by).max(1)]);
        let others =
            others.map(|steps| Leg { steps, ..best }).filter(|leg| leg.step() <= self.first.resolving_step);
        Ok(others.fold(best, |least, leg| if loss(&leg) < loss(&least) - 1e-9 { leg } else { least }))
    }
}

/// Legs in a row whose steps are too short for the grid. A V that switches often makes many brief ones.
struct Crawl {
    start: f64,
    end: f64,
    steps: u64,
    /// How far paths move in all of it.
    cells: f64,
}

impl Pace {
    /// The legs whose steps keep to `step` of each epoch, and end on every switch.
    pub fn clock(&self, stepping: Stepping, step: impl Fn(&Epoch) -> f64) -> Result<Clock, Error> {
        let mut groups: Vec<Group<'_>> = Vec::new();
        for epoch in &self.epochs {
            let step = step(epoch);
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
                Some(group) => *groups.last_mut().expect("it was joined to one") = group,
                None => groups.push(alone),
            }
        }
        let clock =
            Clock::new(groups.iter().map(|group| group.leg(stepping)).collect::<Result<Vec<_>, _>>()?);
        if clock.steps() > Clock::MOST_STEPS {
            let message = format!("V needs {} steps, past the limit of {}", clock.steps(), Clock::MOST_STEPS);
            return Err(Error::new(Part::Step, message));
        }
        Ok(clock)
    }

    /// Each epoch with each leg of `clock` that overlaps it.
    fn overlaps(&self, clock: &Clock) -> Vec<(&Epoch, Leg)> {
        let mut pairs = Vec::new();
        for leg in clock.legs() {
            let later = &self.epochs[self.epochs.partition_point(|epoch| epoch.during.high <= leg.start)..];
            pairs.extend(
                later.iter().take_while(|epoch| epoch.during.low < leg.end).map(|epoch| (epoch, leg)),
            );
        }
        pairs
    }

    /// The longest equal step that suits every epoch, and blurs no switch.
    pub fn good_step(&self, stepping: Stepping) -> f64 {
        let best =
            self.epochs.iter().filter(|epoch| !epoch.is_transient).map(|epoch| epoch.best_step(stepping));
        let sharp = self.epochs.iter().filter_map(|epoch| {
            Some(0.5 * MISSED_ACTION * self.action / epoch.switch.filter(|&jump| jump > 0.0)?)
        });
        best.chain(sharp).fold(stepping.span, f64::min)
    }

    /// Why the steps of `clock` are too long, if they are.
    pub fn too_long(&self, clock: &Clock, stepping: Stepping) -> Option<(f64, TooLong)> {
        self.overlaps(clock).into_iter().find_map(|(epoch, leg)| {
            let tau = leg.step();
            let time = epoch.during.low;
            let is_straddled = || {
                let (steps, is_between) = clock.steps_until(epoch.during.low);
                is_between
                    && epoch.during.low > leg.start
                    && epoch.during.low - clock.time(steps) > 1e-9 * tau
            };
            let matters = |jump: f64| jump * tau > MISSED_ACTION * self.action || epoch.wall_time.is_some();
            let cause = if epoch.switch.is_some_and(matters) && is_straddled() {
                TooLong::StraddlesSwitch(time)
            } else if tau > epoch.longest_among_walls(stepping) {
                TooLong::MissesWalls
            } else if tau <= epoch.longest_step(stepping) {
                return None;
            } else if self.epochs.len() == 1 && epoch.change == [0.0; 2] {
                TooLong::SkipsFeatures
            } else {
                TooLong::MissesChange(time)
            };
            Some((tau, cause))
        })
    }

    /// Why the steps of `clock` are too short, if they are.
    fn too_short(&self, clock: &Clock, stepping: Stepping) -> Option<(f64, TooShort)> {
        let good = self.good_step(stepping);
        self.overlaps(clock).into_iter().find_map(|(epoch, leg)| {
            let tau = leg.step();
            let cells = epoch.cells(tau, stepping);
            let (fewest, shorter) = match stepping.subgrid {
                true => (FEWEST_CELLS, 2.0),
                false if epoch.rate() == 0.0 => (FEWEST_WHOLE_CELLS, 3.0),
                false => (f64::INFINITY, 3.0),
            };
            let lost = epoch.lost_speed(tau, stepping);
            let cause = if leg.steps == 1 && clock.steps() > 1 {
                return None;
            } else if cells > 0.0 && cells < fewest && tau < good / shorter {
                TooShort::AddsGridError
            } else if lost > LOST_SPEED && tau < good / MERGING {
                TooShort::LosesSpeed(lost)
            } else {
                return None;
            };
            Some((tau, cause))
        })
    }

    /// The harm that steps which were not planned here do, with a better step.
    pub fn harm(&self, clock: &Clock, stepping: Stepping) -> Option<Warning> {
        let good = self.good_step(stepping);
        let is_even =
            self.clock(stepping, |epoch| epoch.best_step(stepping)).is_ok_and(|best| best.legs().len() == 1);
        let remedy = if is_even { Remedy::Step(good) } else { Remedy::AutomaticSchemeOr(good) };
        if let Some((step, cause)) = self.too_long(clock, stepping) {
            return Some(Warning::LongSteps { step, cause, remedy });
        }
        self.too_short(clock, stepping).map(|(step, cause)| Warning::ShortSteps { step, cause, remedy })
    }

    /// How many cells paths must travel before short steps do harm. From flat data, subgrid is accurate
    /// until they have crossed half a feature of V, and so can meet.
    fn cells_to_a_kink(&self, epoch: &Epoch, stepping: Stepping) -> f64 {
        if !(self.starts_flat && stepping.subgrid) {
            return FEWEST_CELLS;
        }
        epoch.scales.iter().map(|scales| 0.5 * scales.length / scales.spacing).fold(f64::INFINITY, f64::min)
    }

    /// The stretches of `clock` in which paths move less than a cell in each drift.
    fn crawls(&self, clock: &Clock, stepping: Stepping) -> Vec<Crawl> {
        let mut crawls: Vec<Crawl> = Vec::new();
        for (epoch, leg) in self.overlaps(clock) {
            let in_a_drift = epoch.cells(leg.step(), stepping);
            let cells = in_a_drift * leg.steps as f64 / stepping.drift_share;
            match crawls.last_mut() {
                _ if in_a_drift >= 1.0 => {}
                Some(last) if last.end == leg.end => last.cells = last.cells.max(cells),
                Some(last) if last.end == leg.start => {
                    last.end = leg.end;
                    last.steps += leg.steps;
                    last.cells += cells;
                }
                _ => crawls.push(Crawl { start: leg.start, end: leg.end, steps: leg.steps, cells }),
            }
        }
        crawls
    }

    /// Why even the best steps, those of `clock`, leave a large error on this grid.
    pub fn shortcoming(&self, clock: &Clock, stepping: Stepping) -> Option<Warning> {
        let crawls = self.crawls(clock, stepping);
        self.overlaps(clock).into_iter().find_map(|(epoch, leg)| {
            let cells = epoch.cells(leg.step(), stepping);
            let does_harm = |crawl: &Crawl| {
                // Later, longer drifts swallow what a brief stretch of short steps does beside a kink.
                let lasts = crawl.end == clock.end() || crawl.end - crawl.start > 0.25 * stepping.span;
                crawl.steps > 1 && lasts && crawl.cells > self.cells_to_a_kink(epoch, stepping)
            };
            let crawl = crawls.get(crawls.partition_point(|crawl| crawl.end < leg.end));
            let is_forced = crawl.is_some_and(does_harm) && epoch.best_step(stepping) < f64::INFINITY;
            let jumped = epoch.scales.iter().find_map(|scales| {
                let moved = scales.speeds.top * leg.step() * stepping.drift_share / scales.spacing;
                scales.barrier.filter(|&width| !epoch.is_transient && moved > width.max(FEWEST_CELLS))
            });
            if let Some(cells) = jumped {
                Some(Warning::ThinBarrier { cells })
            } else if is_forced && 0.0 < cells && cells < 1.0 {
                Some(if stepping.subgrid {
                    Warning::CoarseAtKinks { cells }
                } else {
                    Warning::StuckOnNodes { cells }
                })
            } else {
                None
            }
        })
    }
}
