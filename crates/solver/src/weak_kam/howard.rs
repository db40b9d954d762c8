//! The min-plus eigenvalue and eigenvector of a monotone scheme, by Howard's policy iteration.
//!
//! One application of the scheme T gives each point a best predecessor and the cost of coming from
//! it. Those links form cycles with trees on them, on which the eigenproblem is solved exactly in
//! one pass; T is then applied to that solution, and so on. For any u the least and the greatest
//! of (u − Tu)/θ enclose H̄, which says when to stop.

use weakkam_formula::Tables;

use crate::error::{Error, Part};
use crate::number::Short;
use crate::plan::data::Plan;
use crate::plan::method::Precision;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Grid;
use crate::problem::scattered::scattered;
use crate::step::state::State;
use crate::step::stepper::Stepper;

/// Costs that were read off a much lifted u carry its rounding, and one that is too low is never replaced.
/// Once the links settle, all are read again if they may be this many times noisier than u is by then.
const STALE: f64 = 4.0;

/// A worse cycle that keeps its links for this many iterations is cut off from the best one. It has by then been
/// lifted by over 10⁷ times the width of the bracket, and no path from a better cycle was worth taking.
const SETTLED: u64 = 100;

/// Why the iteration ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// The bracket is within the tolerance.
    Converged,
    /// No more iterations were allowed, and more would narrow the bracket.
    Limit,
    /// The links are the best ones, and the bracket is as narrow as rounding lets it be.
    Rounding,
    /// Paths on the grid do not join all nodes, and the parts have different H̄.
    Disconnected,
}

/// A cycle of the best predecessors.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Cycle {
    /// Its points in the order that a path visits them, one for each application of T.
    pub points: Vec<usize>,
    /// Its mean velocity along each axis.
    pub rotation: Vec<f64>,
}

/// The effective Hamiltonian of the scheme at one P.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Eigenpair {
    /// Minus the mean cost of the minimising cycle, for unit time.
    pub hbar: f64,
    /// Bounds on the scheme's own H̄.
    pub bracket: (f64, f64),
    /// The applications of T.
    pub iterations: u64,
    /// Why there were no more.
    pub ending: Ending,
    /// The u that gives the bracket; its least value is 0.
    pub corrector: Vec<f64>,
    /// The minimising cycle: the discrete Mather set.
    pub cycle: Cycle,
}

/// The links of one application of T.
#[derive(Default)]
struct Policy {
    predecessors: Vec<usize>,
    costs: Vec<f64>,
    /// How many cells away each predecessor is along each axis, not wrapped.
    offsets: Vec<Vec<f64>>,
    /// The cycle that each point's predecessors lead to.
    basins: Vec<usize>,
    /// For each cycle, one of its points and its mean cost.
    cycles: Vec<(usize, f64)>,
    /// Every point but those in `cycles`, each after its predecessor.
    order: Vec<usize>,
    /// The greatest rounding error that a cost may carry.
    noisiest: f64,
}

impl Policy {
    /// Takes the links that `after` = Tu shows, and returns whether any is new. An old link stays
    /// unless the new one is better by more than `noise`: swapping equal ones can go on for ever.
    fn improve(&mut self, grid: &Grid, u: &[f64], after: &State, noise: f64) -> bool {
        self.predecessors.resize(u.len(), 0);
        self.costs.resize(u.len(), f64::INFINITY);
        self.offsets.resize(grid.dimension(), vec![0.0; u.len()]);
        self.noisiest = self.noisiest.max(noise);
        let mut changed = false;
        for (point, &least) in after.u.to_doubles().iter().enumerate() {
            if least + noise < u[self.predecessors[point]] + self.costs[point] {
                let from = grid
                    .moved(point, |axis| after.offsets[axis][point] as isize)
                    .expect("the axes are periodic");
                self.predecessors[point] = from;
                self.costs[point] = least - u[from];
                for (kept, new) in self.offsets.iter_mut().zip(&after.offsets) {
                    kept[point] = new[point];
                }
                changed = true;
            }
        }
        self.find_cycles();
        changed
    }

    /// The mean cost round a cycle of `points`. A second pass takes out the rounding of the first, which adds up round a long cycle and would
    /// keep the bracket open.
    fn mean_cost(&self, points: &[usize]) -> f64 {
        let mean_above = |level: f64| {
            points.iter().map(|&point| self.costs[point] - level).sum::<f64>() / points.len() as f64
        };
        let first = mean_above(0.0);
        first + mean_above(first)
    }

    fn find_cycles(&mut self) {
        const UNSEEN: usize = usize::MAX;
        const ON_THE_WALK: usize = usize::MAX - 1;
        self.basins.clear();
        self.basins.resize(self.costs.len(), UNSEEN);
        self.cycles.clear();
        self.order.clear();
        let mut walk = Vec::new();
        for mut point in 0..self.costs.len() {
            while self.basins[point] == UNSEEN {
                self.basins[point] = ON_THE_WALK;
                walk.push(point);
                point = self.predecessors[point];
            }
            if self.basins[point] == ON_THE_WALK {
                let at = walk.iter().position(|&visited| visited == point).expect("it is on the walk");
                let mean = self.mean_cost(&walk[at..]);
                self.basins[walk.remove(at)] = self.cycles.len();
                self.cycles.push((point, mean));
            }
            for visited in walk.drain(..).rev() {
                self.basins[visited] = self.basins[point];
                self.order.push(visited);
            }
        }
    }

    fn best(&self) -> (usize, f64) {
        *self.cycles.iter().min_by(|a, b| a.1.total_cmp(&b.1)).expect("every point leads to a cycle")
    }

    /// Solves the eigenproblem along the links. Each cycle keeps its level, raised by `lift` of
    /// its excess over the best mean, so that its points come to prefer a better cycle's.
    fn evaluate(&self, u: &mut [f64], lift: impl Fn(f64) -> f64) {
        let best = self.best().1;
        for &(point, mean) in &self.cycles {
            u[point] += lift(mean - best);
        }
        for &point in &self.order {
            u[point] = u[self.predecessors[point]] + (self.costs[point] - self.cycles[self.basins[point]].1);
        }
    }

    fn cycle(&self, grid: &Grid, period: f64) -> Cycle {
        let first = self.best().0;
        let mut points: Vec<usize> = std::iter::successors(Some(first), |&point| {
            Some(self.predecessors[point]).filter(|&next| next != first)
        })
        .collect();
        points.reverse();
        let cells = |axis: usize| 0.0 - points.iter().map(|&point| self.offsets[axis][point]).sum::<f64>();
        let rotation = (0..grid.dimension())
            .map(|axis| cells(axis) * grid.axes[axis].spacing() / (points.len() as f64 * period))
            .collect();
        Cycle { points, rotation }
    }
}

fn range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, greatest), value| {
        (least.min(value), greatest.max(value))
    })
}

/// Iterates from `start` until the bracket is no wider than `tolerance`, `proceed` of the count of
/// iterations is false, or rounding ends all progress. T is all the steps of the plan's clock.
pub fn eigenpair(
    problem: &Problem,
    plan: &Plan,
    start: Vec<f64>,
    tolerance: f64,
    proceed: impl Fn(u64) -> bool,
) -> Result<Eigenpair, Error> {
    let grid = &problem.grid;
    let clock = &plan.choice.clock;
    let period = clock.end() - clock.start();
    let mut stepper = Stepper::new(problem, plan, Tables(2))?;
    let mut after = State::blank(problem, Precision::Double, true)?;
    let mut u = start;
    let mut policy = Policy::default();
    let mut best = None::<Eigenpair>;
    let mut iterations = 0;
    let mut last_change = 0;
    let mut eagerness = 1.0f64;
    loop {
        let (least, greatest) = range(u.iter().copied());
        u.iter_mut().for_each(|value| *value -= least);
        after.u.set(problem, |first, run| run.copy_from_slice(&u[first..][..run.len()]))?;
        for offsets in &mut after.offsets {
            offsets.fill(0.0);
        }
        for step in 0..clock.steps() {
            stepper.step(&mut after, clock.time(step), clock.step_after(step))?;
        }
        iterations += 1;
        let stepped = after.u.to_doubles();
        if !stepped.iter().all(|value| value.is_finite()) {
            return Err(Error::overflow(clock.end()));
        }
        // Costs that differ by less than this are as good as one another.
        let tie = (1e-14 * (greatest - least + stepped[0].abs())).max(0.25 * tolerance * period);
        let mut changed = policy.improve(grid, &u, &after, tie);
        if !changed && policy.noisiest > STALE * tie {
            policy = Policy::default();
            changed = policy.improve(grid, &u, &after, tie);
        }

        let (lower, upper) = range(u.iter().zip(stepped.iter()).map(|(u, after)| (u - after) / period));
        if best.as_ref().is_none_or(|best| upper - lower < best.bracket.1 - best.bracket.0) {
            let hbar = (0.0 - policy.best().1 / period).clamp(lower, upper);
            let cycle = policy.cycle(grid, period);
            let corrector = u.clone();
            let ending = Ending::Converged;
            best = Some(Eigenpair { hbar, bracket: (lower, upper), iterations, ending, corrector, cycle });
        }

        let mean = policy.best().1;
        let has_worse = policy.cycles.iter().any(|cycle| cycle.1 - mean > tie);
        if changed {
            last_change = iterations;
        }
        let ending = if upper - lower <= tolerance {
            Some(Ending::Converged)
        } else if !(has_worse || changed) {
            Some(Ending::Rounding)
        } else if proceed(iterations) {
            None
        } else if iterations - last_change >= SETTLED {
            Some(Ending::Disconnected)
        } else {
            Some(Ending::Limit)
        };
        if let Some(ending) = ending {
            return Ok(Eigenpair { iterations, ending, ..best.expect("the first bracket is kept") });
        }

        // Howard's rule lifts a worse cycle without bound, which throws away all that is known in
        // its basin. A lift that grows while worse cycles last ends the same way, in fewer rounds.
        eagerness = if has_worse { (2.0 * eagerness).min(1e18) } else { eagerness };
        let highest = 2.0 * (greatest - least).max(range(policy.costs.iter().copied()).1 - mean);
        let highest = highest.min(1e6 * period * (upper - lower));
        policy.evaluate(&mut u, |excess| if excess > tie { (eagerness * excess).min(highest) } else { 0.0 });
    }
}

/// Refuses a V that does not repeat after `period`, at scattered points and times.
pub fn require_period(problem: &Problem, start: f64, period: f64) -> Result<(), Error> {
    let Source::Formula(formula) = &problem.potential else { return Ok(()) };
    let grid = &problem.grid;
    let pair = |index: usize| {
        let share = |stream: usize| scattered(index, stream);
        let mut at: Vec<f64> = grid
            .axes
            .iter()
            .enumerate()
            .map(|(i, axis)| axis.at((share(i) * axis.points as f64).floor()))
            .collect();
        at.push(start + 4.0 * share(6) * period);
        let time = at[grid.dimension()];
        let now = formula.value(&at);
        at[grid.dimension()] += period;
        (time, now, formula.value(&at))
    };
    let pairs: Vec<_> = (0..4096).map(pair).collect();
    let size = pairs.iter().map(|pair| pair.1.abs()).fold(0.0, f64::max);
    match pairs.iter().find(|(_, now, later)| (now - later).is_nan() || (now - later).abs() > 1e-9 * size) {
        None => Ok(()),
        Some(&(time, now, later)) => {
            let [period, time, gap] = [period, time, (now - later).abs()].map(Short);
            Err(Error::new(
                Part::Period,
                format!(
                    "{period:.10} is not a period of the potential: from t = {time} to one period later it changes by {gap}"
                ),
            ))
        }
    }
}
