//! Minimising paths from a stored run. States that the file lacks are computed again, in double precision.

use weakkam_solver::{Feature, Part, Paths, Precision, Short, State, Stepper, Tables};

use crate::destination::{Output, is_whole_state, read_state, stored_schedule};
use crate::error::Error;
use crate::job::{Frame, Position, Schedule};
use crate::machine::{available_memory, with_threads};
use crate::options::{Event, Options};

/// The most states kept while halving a stretch of steps: enough for any run.
const MOST_KEPT: u64 = 32;

/// A point of a minimising path.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PathPoint {
    /// The time.
    pub time: f64,
    /// The coordinates, x first, not wrapped on periodic axes.
    pub position: Vec<f64>,
    /// The solution there.
    pub u: f64,
}

/// The times of one step. `end` has the bits of the next step's start, which `start + length` may not.
struct StepTimes {
    start: f64,
    length: f64,
    end: f64,
}

struct Tracer<'a> {
    schedule: &'a Schedule,
    options: &'a Options,
    /// The stepper in use, and the end of its segment.
    stepper: Option<(f64, Stepper)>,
    paths: Paths,
    /// Where the paths end.
    last: Frame,
}

impl<'a> Tracer<'a> {
    /// The stepper for the step from `position`, and that step's times.
    fn at(
        &mut self,
        position: Position,
    ) -> Result<(&mut Stepper, &mut Paths, StepTimes), weakkam_solver::Error> {
        if self.options.is_over() {
            return Err(weakkam_solver::Error::new(Part::Solution, "stopped before the paths were traced"));
        }
        let schedule = self.schedule;
        let now = self.schedule.time(position);
        let plan = &schedule.segment_at(position).plan;
        let stepper = match self.stepper.take().filter(|stepper| stepper.0 == plan.choice.clock.end()) {
            Some(stepper) => stepper,
            None => (plan.choice.clock.end(), Stepper::new(&schedule.problem, plan, Tables(1))?),
        };
        let times = if position == self.last.position {
            StepTimes { start: now, length: self.last.time - now, end: self.last.time }
        } else {
            StepTimes { start: now, length: schedule.step_after(position), end: schedule.time(position + 1) }
        };
        Ok((&mut self.stepper.insert(stepper).1, &mut self.paths, times))
    }

    /// Follows the paths back from `to` to `from`, where the solution is `state`. Halving keeps one
    /// state for each level; with no room left, each step is reached from `from` anew.
    fn back(
        &mut self,
        state: &State,
        from: Position,
        mut to: Position,
        room: u64,
    ) -> Result<(), weakkam_solver::Error> {
        while to > from + 1 {
            let middle = if room > 0 { from + (to - from) / 2 } else { to - 1 };
            let mut later = State::blank(&self.schedule.problem, Precision::Double, false)?;
            later.copy_from(state);
            for position in from..middle {
                let (stepper, _, step) = self.at(position)?;
                stepper.step(&mut later, step.start, step.length)?;
            }
            self.back(&later, middle, to, room.saturating_sub(1))?;
            to = middle;
        }
        self.options.tell(Event::Progress { done: self.last.position - from, total: self.last.position });
        let (stepper, paths, step) = self.at(from)?;
        paths.step_back(stepper, state, step.start, step.length, step.end)
    }
}

/// `point` in cells. Without subgrid, paths run from node to node.
fn in_cells(schedule: &Schedule, point: &[f64]) -> Result<Vec<f64>, Error> {
    let axes = &schedule.problem.grid.axes;
    if point.len() != axes.len() {
        return Err(Error::input(format!(
            "a point needs one coordinate for each axis, so {}, not {}",
            axes.len(),
            point.len()
        )));
    }
    let along = |((axis, &at), name): ((&weakkam_solver::Axis, &f64), &str)| {
        let cells = (at - axis.lower) / axis.spacing();
        let last = axis.cells() as f64;
        let cells = if (cells - cells.round()).abs() < 1e-9 { cells.round() } else { cells };
        if (axis.is_periodic() && cells.abs() < 1e12) || (0.0..=last).contains(&cells) {
            return Ok(if schedule.plan().choice.subgrid { cells } else { cells.round() });
        }
        Err(Error::input(format!(
            "{name} = {} is outside the grid, which runs from {} to {}",
            Short(at),
            Short(axis.lower),
            Short(axis.upper)
        )))
    };
    axes.iter().zip(point).zip(weakkam_solver::AXIS_NAMES).map(along).collect()
}

impl Output {
    /// The minimising path to each of `points` at the last stored time, by rising time.
    pub fn trace(&self, points: &[Vec<f64>], options: &Options) -> Result<Vec<Vec<PathPoint>>, Error> {
        Options::refuse("trace", [("dry_run", options.dry_run), ("estimate", options.estimate)])?;
        let options = &options.started();
        with_threads(options.threads, || {
            let schedule = &stored_schedule(&self.reader, options)?;
            let grid = &schedule.problem.grid;
            let stored = self.info().frames as u64;
            schedule.spec.require_covered(|job| job.with(Feature::Trace, true))?;
            let last = stored
                .checked_sub(1)
                .and_then(|last| schedule.frame(last))
                .ok_or_else(|| Error::input("the file has no frame yet"))?;
            let paths =
                Paths::new(points.iter().map(|point| in_cells(schedule, point)).collect::<Result<_, _>>()?);
            let mut tracer = Tracer { schedule, options, stepper: None, paths, last };

            // Beside the kept states, a step back holds two with their origins, and a few fields more.
            let fields = options
                .memory
                .or(available_memory(1).map(|available| available.bytes))
                .map_or(u64::MAX, |bytes| bytes / 2 / (8 * grid.points() as u64));
            let room = fields.saturating_sub(2 * grid.dimension() as u64 + 6).min(MOST_KEPT);
            let refused = |error: weakkam_solver::Error| {
                if error.part == Part::Request { Error::input(error) } else { schedule.failed(error) }
            };
            let mut to = last.position + u64::from(last.aside && last.time > schedule.time(last.position));
            for (index, frame) in (0..stored).rev().filter_map(|index| Some((index, schedule.frame(index)?)))
            {
                if is_whole_state(schedule, frame) && (1..to).contains(&frame.position) {
                    tracer
                        .back(&read_state(schedule, &self.reader, index, false)?, frame.position, to, room)
                        .map_err(refused)?;
                    to = frame.position;
                }
            }
            let initial = schedule.initial_state_in(Precision::Double, false)?;
            if to > 0 {
                tracer.back(&initial, 0, to, room).map_err(refused)?;
            }
            let point = |point: weakkam_solver::Waypoint| PathPoint {
                time: point.time,
                position: grid.axes.iter().zip(point.cells).map(|(axis, cells)| axis.at(cells)).collect(),
                u: point.u,
            };
            let paths = tracer.paths.finish(grid, schedule.spec.span.0, &initial).map_err(refused)?;
            Ok(paths.into_iter().map(|path| path.into_iter().map(point).collect()).collect())
        })
    }
}
