//! Single characteristics, each the path of a real competitor for the least action.
//!
//! Open ends and the breaks of V are *interfaces*, which cut the axis into pieces. A ray that meets
//! one is refracted with its energy kept, or ends there. A path can also rest on an interface, at
//! the higher of the two potentials, and leave later with the energy of rest.

use crate::line::problem::{Problem, sorted};
use crate::quadrature::{gauss, subdivided};

/// A ray that comes back to an interface within this time rattles: no V here reverses so soon.
const RATTLE_TIME: f64 = 0.01;

/// A ray that rattles this often in a row swings in a valley of V, and is no minimiser.
const MOST_RATTLES: u32 = 3;

/// No step is longer, so that the error estimate of a step can be trusted.
const LONGEST_STEP: f64 = 0.2;

/// The first stage ends before the fastest rays of a fan have gone far.
const FIRST_STAGE: f64 = 2e-4;

/// Early stages grow by this factor, so that a ray is pruned within a few turns of the axis.
const STAGE_GROWTH: f64 = 4.0;

/// The rows of the Dormand–Prince 5(4) pair; the last gives the solution.
const TABLEAU: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ROW_TIMES: [f64; 6] = [0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const ERROR_WEIGHTS: [f64; 7] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0];

/// Position, slope and action, or their rates.
type State = [f64; 3];

/// One resolution.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// The least number of rays across the axis.
    pub rays: f64,
    /// The time between prunings.
    pub stage: f64,
    /// The error allowed in a step of a ray.
    pub step_error: f64,
    /// The error allowed at a node if the action were interpolated to second order only.
    pub node_error: f64,
    /// The momentum that V may take from a minimiser, and so the width that a fan has to spare.
    pub spare_momentum: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Alive,
    /// It ended on an interface.
    Stopped,
    /// It was too fast to be a minimiser, and never started.
    TooFast,
}

#[derive(Clone, Copy)]
pub struct Ray {
    pub t: f64,
    /// Not reduced to one period.
    pub x: f64,
    /// The slope of the action, without P.
    pub p: f64,
    pub action: f64,
    /// The piece above interface i has the number i, counted on through the periods.
    pub piece: i64,
    pub crossings: u32,
    pub fate: Fate,
    /// The interface that it crossed last, and when.
    last_crossing: Option<(i64, f64)>,
    /// Its quick returns to that interface in a row.
    rattles: u32,
    /// The next step to try.
    step: f64,
}

impl Ray {
    pub fn new(t: f64, x: f64, p: f64, action: f64, piece: i64) -> Self {
        Self {
            t,
            x,
            p,
            action,
            piece,
            crossings: 0,
            fate: Fate::Alive,
            last_crossing: None,
            rattles: 0,
            step: LONGEST_STEP,
        }
    }

    /// Whether both are alive with one history, so that the action is smooth between them.
    pub fn joins(&self, other: &Self) -> bool {
        let alive = self.fate == Fate::Alive && other.fate == Fate::Alive;
        alive && self.piece == other.piece && self.crossings == other.crossings
    }
}

/// Hamilton's equations for one problem, and what the rays so far have brought to the interfaces.
pub struct Flow<'a> {
    pub problem: &'a Problem,
    pub accuracy: Accuracy,
    /// The times at which the front is pruned.
    pub stages: Vec<f64>,
    /// The stages and the knots of V. Every ray lands on each.
    pub knots: Vec<f64>,
    pub interfaces: Vec<f64>,
    /// The steps taken by all rays.
    pub work: u64,
    length: f64,
    frequency: f64,
    /// Times close enough for one Gauss rule between neighbours.
    rest_times: Vec<f64>,
    /// For each interface, the cost of resting there from the start to each of those times.
    rest_costs: Vec<Vec<f64>>,
    /// For each interface, the arrivals that beat all earlier ones: the time, and the action less the
    /// cost of resting until then.
    arrivals: Vec<Vec<(f64, f64)>>,
}

impl<'a> Flow<'a> {
    pub fn new(problem: &'a Problem, accuracy: Accuracy) -> Self {
        let early = std::iter::successors(Some(FIRST_STAGE), |t| Some(STAGE_GROWTH * t));
        let early: Vec<f64> = early.take_while(|&t| t < accuracy.stage).collect();
        let stages = subdivided(&early, 0.0, problem.end, accuracy.stage);
        let knots = sorted([problem.knots(), stages.clone()].concat());
        let mut interfaces: Vec<f64> =
            problem.potential.iter().flat_map(|term| term.profile.breaks.clone()).collect();
        if !problem.grid.periodic {
            interfaces.extend([problem.grid.lower, problem.grid.upper]);
        }
        let interfaces = sorted(interfaces);
        let frequency = problem.frequency();
        let shortest =
            knots.windows(2).flat_map(|pair| subdivided(&[], pair[0], pair[1], (pair[1] - pair[0]) / 8.0));
        let rest_times = subdivided(&sorted(shortest.collect()), 0.0, problem.end, 0.1 / (1.0 + frequency));
        let mut flow = Self {
            problem,
            accuracy,
            stages,
            knots,
            arrivals: vec![Vec::new(); interfaces.len()],
            interfaces,
            work: 0,
            length: problem.length(),
            frequency,
            rest_times,
            rest_costs: Vec::new(),
        };
        for interface in 0..flow.interfaces.len() {
            let mut costs = vec![0.0];
            for pair in flow.rest_times.windows(2) {
                costs.push(costs[costs.len() - 1] + flow.rest_cost_between(interface, pair[0], pair[1]));
            }
            flow.rest_costs.push(costs);
        }
        flow
    }

    /// The position of an interface, counted on through the periods.
    fn position(&self, interface: i64) -> f64 {
        let count = self.interfaces.len() as i64;
        let periods = interface.div_euclid(count) as f64;
        self.interfaces[interface.rem_euclid(count) as usize] + periods * self.problem.grid.width()
    }

    /// Whether a piece lies within the walls.
    pub fn exists(&self, piece: i64) -> bool {
        self.problem.grid.periodic || (0..self.interfaces.len() as i64 - 1).contains(&piece)
    }

    /// The piece that holds a point of the first period.
    pub fn piece_of(&self, x: f64) -> i64 {
        self.interfaces.partition_point(|&interface| interface <= x) as i64 - 1
    }

    /// A point inside a piece.
    fn inside(&self, piece: i64) -> f64 {
        if self.interfaces.is_empty() { 0.0 } else { 0.5 * (self.position(piece) + self.position(piece + 1)) }
    }

    /// The index of the first knot after t, or of the last one.
    fn next_knot(&self, t: f64) -> usize {
        self.knots.partition_point(|&knot| knot <= t).min(self.knots.len() - 1)
    }

    /// V and ∂V/∂x on a piece, just after the time t.
    fn potential(&self, t: f64, x: f64, piece: i64) -> (f64, f64) {
        let next = self.next_knot(t);
        let during = 0.5 * (self.knots[next - 1] + self.knots[next]);
        self.problem.potential_at(t, x, during, self.inside(piece))
    }

    fn rest_potential(&self, interface: usize, t: f64) -> f64 {
        let sides = [interface as i64 - 1, interface as i64].into_iter().filter(|&piece| self.exists(piece));
        sides.map(|piece| self.potential(t, self.interfaces[interface], piece).0).fold(f64::MIN, f64::max)
    }

    fn rest_cost_between(&self, interface: usize, from: f64, to: f64) -> f64 {
        let energy = |t| self.problem.kinetic.rest_energy() + self.rest_potential(interface, t);
        gauss(from, to).iter().map(|&(t, weight)| -weight * energy(t)).sum()
    }

    fn rest_cost(&self, interface: usize, t: f64) -> f64 {
        let index = self.rest_times.partition_point(|&time| time <= t) - 1;
        self.rest_costs[interface][index] + self.rest_cost_between(interface, self.rest_times[index], t)
    }

    /// Records that a path reaches an interface.
    pub fn arrive(&mut self, interface: usize, t: f64, action: f64) {
        let value = action - self.rest_cost(interface, t);
        let arrivals = &mut self.arrivals[interface];
        let place = arrivals.partition_point(|arrival| arrival.0 <= t);
        if place == 0 || value < arrivals[place - 1].1 {
            let beaten = arrivals[place..].partition_point(|arrival| arrival.1 >= value);
            arrivals.splice(place..place + beaten, [(t, value)]);
        }
    }

    /// The least action of the known paths that reach an interface by the time t and rest there.
    pub fn resting_action(&self, interface: usize, t: f64) -> f64 {
        let arrivals = &self.arrivals[interface];
        let earlier = &arrivals[..arrivals.partition_point(|arrival| arrival.0 <= t)];
        earlier.last().map_or(f64::INFINITY, |arrival| arrival.1 + self.rest_cost(interface, t))
    }

    /// The slope at which a ray moves in a direction, ±1, with this energy above that of rest.
    fn slope_for(&self, excess: f64, direction: f64) -> f64 {
        let kinetic = self.problem.kinetic;
        kinetic.rest_momentum() + direction * kinetic.momentum_for(excess) - self.problem.shift
    }

    /// The ray that leaves its rest on an interface for a piece beside it.
    pub fn depart(&self, interface: usize, piece: i64, t: f64) -> Ray {
        let x = self.interfaces[interface];
        let direction = if piece == interface as i64 { 1.0 } else { -1.0 };
        let (potential, slope) = self.potential(t, x, piece);
        let excess = self.rest_potential(interface, t) - potential;
        let action = self.resting_action(interface, t);
        let mut ray = Ray::new(t, x, self.slope_for(excess, direction), action, piece);
        let is_held = excess == 0.0 && direction * slope >= 0.0;
        if is_held || action.is_infinite() {
            ray.fate = Fate::Stopped;
        }
        ray
    }

    fn rate(&self, t: f64, [x, p, _]: State, during: f64, inside: f64) -> State {
        let (energy, velocity) = self.problem.kinetic.at(p + self.problem.shift);
        let (potential, slope) = self.problem.potential_at(t, x, during, inside);
        [velocity, -slope, p * velocity - energy - potential]
    }

    /// The state after one step, its rate, and the error of the step.
    fn step(&self, ray: &Ray, rate: State, dt: f64, during: f64, inside: f64) -> (State, State, f64) {
        let start = [ray.x, ray.p, ray.action];
        let mut rates = [rate; 7];
        let mut state = start;
        let combine = |weights: &[f64], rates: &[State; 7], i: usize| {
            dt * weights.iter().zip(rates).map(|(weight, rate)| weight * rate[i]).sum::<f64>()
        };
        for (row, weights) in TABLEAU.iter().enumerate() {
            state = std::array::from_fn(|i| start[i] + combine(weights, &rates, i));
            rates[row + 1] = self.rate(ray.t + ROW_TIMES[row] * dt, state, during, inside);
        }
        let error: f64 = (0..3).map(|i| combine(&ERROR_WEIGHTS, &rates, i).abs()).sum();
        (state, rates[6], error / (1.0 + ray.p.abs()))
    }

    /// Carries a ray to a knot, unless it ends on the way.
    pub fn advance(&mut self, ray: &mut Ray, until: f64) {
        while ray.fate == Fate::Alive && ray.t < until {
            let next = self.next_knot(ray.t);
            self.advance_in_piece(ray, self.knots[next - 1], self.knots[next]);
        }
    }

    /// Carries a ray to the knot `until`, or across the first interface that it meets.
    fn advance_in_piece(&mut self, ray: &mut Ray, last_knot: f64, until: f64) {
        let during = 0.5 * (last_knot + until);
        let inside = self.inside(ray.piece);
        let mut rate = self.rate(ray.t, [ray.x, ray.p, ray.action], during, inside);
        while ray.t < until {
            self.work += 1;
            let longest = LONGEST_STEP.min(1.0 / (self.frequency + rate[0].abs() / self.length));
            let wanted = ray.step.min(longest);
            let is_last = wanted >= until - ray.t;
            let dt = if is_last { until - ray.t } else { wanted };
            let (state, new_rate, error) = self.step(ray, rate, dt, during, inside);
            let growth = (0.9 * (self.accuracy.step_error / error).powf(0.2)).min(4.0);
            if error.is_nan() || error > self.accuracy.step_error {
                ray.step = dt * if error.is_nan() { 0.1 } else { growth.max(0.1) };
                continue;
            }
            ray.step = if is_last { wanted.max(dt * growth) } else { dt * growth };
            let path = Hermite { from: ray.x, to: state[0], slopes: [dt * rate[0], dt * new_rate[0]] };
            if let Some((part, interface)) = self.exit(ray.piece, &path) {
                [ray.x, ray.p, ray.action] = self.step(ray, rate, part * dt, during, inside).0;
                ray.t = until.min(ray.t + part * dt);
                return self.cross(ray, interface);
            }
            [ray.x, ray.p, ray.action] = state;
            ray.t = if is_last { until } else { ray.t + dt };
            rate = new_rate;
        }
    }

    /// The part of a step after which its path leaves the piece, and the interface by which it does.
    fn exit(&self, piece: i64, path: &Hermite) -> Option<(f64, i64)> {
        if self.interfaces.is_empty() {
            return None;
        }
        let within = self.position(piece)..=self.position(piece + 1);
        let is_outside = |part: f64| !within.contains(&path.at(part));
        let turns = path.slopes[0] * path.slopes[1] < 0.0;
        let turn = turns.then(|| bisect(1.0, |part| path.slope(part) * path.slopes[0] < 0.0));
        let outside = turn.into_iter().chain([1.0]).find(|&part| is_outside(part))?;
        let interface = if path.at(outside) > *within.end() { piece + 1 } else { piece };
        Some((bisect(outside, is_outside), interface))
    }

    /// Refracts or stops a ray that has come to an interface.
    fn cross(&mut self, ray: &mut Ray, interface: i64) {
        let position = self.position(interface);
        ray.action += ray.p * (position - ray.x);
        ray.x = position;
        self.arrive(interface.rem_euclid(self.interfaces.len() as i64) as usize, ray.t, ray.action);
        let direction = if interface > ray.piece { 1 } else { -1 };
        let beyond = ray.piece + direction;
        let kinetic = self.problem.kinetic;
        let rise = self.potential(ray.t, position, beyond).0 - self.potential(ray.t, position, ray.piece).0;
        let excess = kinetic.at(ray.p + self.problem.shift).0 - kinetic.rest_energy() - rise;
        let rattles = ray.last_crossing.is_some_and(|(last, t)| last == interface && ray.t - t < RATTLE_TIME);
        ray.rattles = if rattles { ray.rattles + 1 } else { 0 };
        ray.last_crossing = Some((interface, ray.t));
        if !self.exists(beyond) || excess <= 0.0 || ray.rattles == MOST_RATTLES {
            ray.fate = Fate::Stopped;
            return;
        }
        ray.p = self.slope_for(excess, direction as f64);
        ray.piece = beyond;
        ray.crossings += 1;
    }
}

/// The cubic on [0, 1] with given values and slopes at the ends.
pub struct Hermite {
    pub from: f64,
    pub to: f64,
    pub slopes: [f64; 2],
}

impl Hermite {
    pub fn at(&self, s: f64) -> f64 {
        let rise = self.to - self.from;
        let bulge = (1.0 - s) * (self.slopes[0] - rise) - s * (self.slopes[1] - rise);
        self.from + s * (rise + (1.0 - s) * bulge)
    }

    fn slope(&self, s: f64) -> f64 {
        let rise = self.to - self.from;
        let from_ends = self.slopes[0] * (1.0 - s) * (1.0 - 3.0 * s) + self.slopes[1] * s * (3.0 * s - 2.0);
        6.0 * s * (1.0 - s) * rise + from_ends
    }
}

/// Where between 0 and `high` a test begins to hold.
pub fn bisect(mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    let mut low = 0.0;
    for _ in 0..45 {
        let middle = 0.5 * (low + high);
        if holds(middle) { high = middle } else { low = middle }
    }
    high
}
