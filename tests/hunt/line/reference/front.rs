//! The least action among all characteristics, by tracking their front.
//!
//! ```text
//! for each stage:
//!     carry every ray to the end of the stage
//!     add the rays that leave a rest on an interface during it
//!     between neighbours that have parted, launch a new ray from their origin
//!     drop the segments that lie above others, since a path once beaten stays beaten
//! shoot a ray at each node from each segment that could be the least there
//! ```

use super::rays::{Accuracy, Fate, Flow, Hermite, Ray, bisect};
use crate::grid::Grid;
use crate::line::problem::{Initial, Problem, sorted};
use crate::quadrature::subdivided;

/// The steps of all rays after which the reference gives up: some seconds.
const MOST_WORK: u64 = 12_000_000;

/// Labels closer than this are about to run out of digits, and are renewed.
const CROWDED_LABELS: f64 = 1e-9;

/// Rays that have parted though their labels are this close lie on two sides of a tear in the front.
const EQUAL_LABELS: f64 = 4e-15;

/// Between rays this close, a chord in phase space is exact to rounding.
const SHORT_CHORD: f64 = 1e-4;

/// A chord shorter than this has no more digits than crowded labels have.
const USELESS_CHORD: f64 = 1e-7;

/// A ray serves a node this near to it, which closes the tears in the front.
const REACH: f64 = 1e-7;

/// The points across the axis at which segments are compared for pruning.
const PROBES: usize = 4096;

/// Where K limits the speed, a fan goes to this momentum, which is within 1e-10 of the limit.
const WIDEST_FAN: f64 = 1e5;

/// Shots at one node. A few suffice unless the front is singular there.
const MOST_SHOTS: u32 = 40;

/// A curve of rays, each named by a label.
#[derive(Clone, Copy)]
enum Family {
    /// The graph of the initial slope on a smooth stretch. The label is x.
    Graph { inside: f64 },
    /// Rays from one point in one direction, ±1. The label is asinh of the momentum beyond rest.
    Fan { x: f64, action: f64, direction: f64 },
    /// Rays that leave an interface. The label is the time.
    Departures { interface: usize, piece: i64 },
    /// The line between two close rays. The label runs from 0 to 1.
    Chord(Ray, Ray),
}

/// The front between two neighbours of a family.
#[derive(Clone, Copy)]
struct Segment {
    family: usize,
    labels: [f64; 2],
    rays: [Ray; 2],
}

impl Segment {
    fn width(&self) -> f64 {
        self.rays[1].x - self.rays[0].x
    }

    /// The least and the greatest position.
    fn span(&self) -> (f64, f64) {
        (self.rays[0].x.min(self.rays[1].x), self.rays[0].x.max(self.rays[1].x))
    }

    /// How far along it x lies, from 0 to 1.
    fn part(&self, x: f64) -> f64 {
        if self.width() == 0.0 { 0.0 } else { (x - self.rays[0].x) / self.width() }
    }

    fn action(&self, x: f64) -> f64 {
        let [left, right] = &self.rays;
        let slopes = [left.p * self.width(), right.p * self.width()];
        Hermite { from: left.action, to: right.action, slopes }.at(self.part(x))
    }

    fn slope(&self, x: f64) -> f64 {
        self.rays[0].p + self.part(x) * (self.rays[1].p - self.rays[0].p)
    }

    /// How far the action is from a straight line.
    fn bend(&self) -> f64 {
        (self.width() * (self.rays[1].p - self.rays[0].p)).abs()
    }

    /// How far the action is from a parabola.
    fn defect(&self) -> f64 {
        let [left, right] = &self.rays;
        (right.action - left.action - 0.5 * (left.p + right.p) * self.width()).abs()
    }

    /// A generous bound on the error of `action`.
    fn doubt(&self) -> f64 {
        0.25 * self.bend() + self.defect()
    }

    fn split(&self, label: f64, ray: Ray) -> [Self; 2] {
        [
            Self { labels: [self.labels[0], label], rays: [self.rays[0], ray], ..*self },
            Self { labels: [label, self.labels[1]], rays: [ray, self.rays[1]], ..*self },
        ]
    }
}

struct Front<'a> {
    flow: Flow<'a>,
    families: Vec<Family>,
    /// The greatest distance between neighbours.
    resolution: f64,
    /// How far from rest the momentum of a minimiser can start.
    widest: f64,
}

/// u at the end, or nothing if that takes too long.
pub fn solve(problem: &Problem, accuracy: Accuracy) -> Option<Vec<f64>> {
    let mut front = Front::new(problem, accuracy);
    let mut segments = front.initial_segments();
    for stage in front.flow.stages.clone().windows(2) {
        front.advance(&mut segments, stage[1]);
        segments = front.refined(segments, stage[1])?;
        let mut departures = front.departures(stage[0], stage[1]);
        front.advance(&mut departures, stage[1]);
        segments.extend(front.refined(departures, stage[1])?);
        front.prune(&mut segments);
    }
    front.values(&segments)
}

impl<'a> Front<'a> {
    fn new(problem: &'a Problem, accuracy: Accuracy) -> Self {
        /// The rays across the axis resolve this many radians of V.
        const RADIANS: f64 = 50.0;
        let Problem { kinetic, grid, .. } = problem;
        // On average a minimiser needs no more speed than crosses the axis, beyond that which P gives.
        let speed = 2.0 * grid.width() / problem.end + kinetic.at(problem.shift).1.abs() + 5.0;
        let needed = bisect(WIDEST_FAN, |p| kinetic.at(kinetic.rest_momentum() + p).1 > speed);
        Self {
            flow: Flow::new(problem, accuracy),
            families: Vec::new(),
            resolution: grid.width().min(RADIANS * problem.length()) / accuracy.rays,
            widest: needed + accuracy.spare_momentum,
        }
    }

    fn launch(&self, family: usize, label: f64) -> Ray {
        let problem = self.flow.problem;
        let rest = problem.kinetic.rest_momentum() - problem.shift;
        match self.families[family] {
            Family::Graph { inside } => {
                let Initial::Function(initial) = &problem.initial else {
                    unreachable!("sources have no graph")
                };
                let (action, p) = (initial.at)(label, inside);
                let mut ray = Ray::new(0.0, label, p, action, self.flow.piece_of(inside));
                if !problem.kinetic.limits_speed() && (p - rest).abs() > self.widest {
                    ray.fate = Fate::TooFast;
                }
                ray
            }
            Family::Fan { x, action, direction } => {
                let piece = self.flow.piece_of(x + direction * REACH);
                Ray::new(0.0, x, rest + direction * label.sinh(), action, piece)
            }
            Family::Departures { interface, piece } => self.flow.depart(interface, piece, label),
            Family::Chord(left, right) => {
                let mut ray = left;
                ray.x += label * (right.x - left.x);
                ray.p += label * (right.p - left.p);
                let sag = 0.5 * (1.0 - label) * (right.x - left.x) * (right.p - left.p);
                ray.action += label * (right.action - left.action - sag);
                ray
            }
        }
    }

    fn ray(&mut self, family: usize, label: f64, until: f64) -> Ray {
        let mut ray = self.launch(family, label);
        self.flow.advance(&mut ray, until);
        ray
    }

    /// The segments of a new family, as launched.
    fn add(&mut self, family: Family, labels: &[f64]) -> Vec<Segment> {
        self.families.push(family);
        let family = self.families.len() - 1;
        let segment =
            |labels: [f64; 2]| Segment { family, labels, rays: labels.map(|at| self.launch(family, at)) };
        labels.windows(2).map(|pair| segment([pair[0], pair[1]])).collect()
    }

    fn initial_segments(&mut self) -> Vec<Segment> {
        let Problem { grid, initial, .. } = self.flow.problem;
        let mut segments = Vec::new();
        let sources = match initial {
            Initial::Sources(sources) => sources.clone(),
            Initial::Function(initial) => {
                let breaks = sorted([&initial.breaks[..], &self.flow.interfaces].concat());
                let longest = self.resolution.min(0.5 * initial.length);
                for ends in sorted([&breaks[..], &[grid.lower, grid.upper]].concat()).windows(2) {
                    let graph = Family::Graph { inside: 0.5 * (ends[0] + ends[1]) };
                    segments.extend(self.add(graph, &subdivided(&[], ends[0], ends[1], longest)));
                }
                breaks.iter().map(|&x| (x, initial.least_at(x))).collect()
            }
        };
        let labels = subdivided(&[], 0.0, self.widest.asinh(), 0.5);
        for (mut x, action) in sources {
            if let Some(interface) = self.flow.interfaces.iter().position(|at| (at - x).abs() < REACH) {
                x = self.flow.interfaces[interface];
                self.flow.arrive(interface, 0.0, action);
            }
            for direction in [-1.0, 1.0] {
                if self.flow.exists(self.flow.piece_of(x + direction * REACH)) {
                    segments.extend(self.add(Family::Fan { x, action, direction }, &labels));
                }
            }
        }
        segments
    }

    /// The rays that leave the interfaces between two times.
    fn departures(&mut self, from: f64, to: f64) -> Vec<Segment> {
        let longest = 30.0 / self.flow.accuracy.rays / (5.0 + self.flow.problem.frequency());
        let times = subdivided(&self.flow.knots, from, to, longest);
        let mut segments = Vec::new();
        for interface in 0..self.flow.interfaces.len() {
            for piece in [interface as i64 - 1, interface as i64] {
                if self.flow.exists(piece) {
                    segments.extend(self.add(Family::Departures { interface, piece }, &times));
                }
            }
        }
        segments
    }

    fn advance(&mut self, segments: &mut [Segment], until: f64) {
        let mut previous: Option<Segment> = None;
        for segment in segments {
            match previous {
                Some(previous)
                    if previous.family == segment.family && previous.labels[1] == segment.labels[0] =>
                {
                    segment.rays[0] = previous.rays[1];
                }
                _ => self.flow.advance(&mut segment.rays[0], until),
            }
            self.flow.advance(&mut segment.rays[1], until);
            previous = Some(*segment);
        }
    }

    /// Whether a cubic describes the action along a segment of live rays.
    fn is_resolved(&self, segment: &Segment) -> bool {
        let [left, right] = &segment.rays;
        let problem = self.flow.problem;
        // Early on, a difference of momentum has had little time to bend the front.
        let turn = (right.p.asinh() - left.p.asinh()).abs() * left.t.min(1.0);
        let greatest_turn = 10.0 / self.flow.accuracy.rays;
        // The action of departures falls by steps, as better paths arrive.
        let is_stepped = !matches!(self.families[segment.family], Family::Graph { .. } | Family::Fan { .. });
        let greatest_defect = 0.1 * self.resolution * greatest_turn * (1.0 + (left.p + problem.shift).abs());
        let is_smooth = is_stepped || segment.defect() <= greatest_defect;
        segment.width().abs() <= self.resolution && turn <= greatest_turn && is_smooth
    }

    /// Whether both rays have ended so alike that no ray between them lives.
    fn has_ended(&self, segment: &Segment) -> bool {
        let [left, right] = &segment.rays;
        let problem = self.flow.problem;
        let rest = problem.kinetic.rest_momentum() - problem.shift;
        match (left.fate, right.fate) {
            (Fate::TooFast, Fate::TooFast) => (left.p - rest) * (right.p - rest) > 0.0,
            (Fate::Stopped, Fate::Stopped) => {
                let distance = (right.t - left.t).abs() + (right.p.asinh() - left.p.asinh()).abs();
                left.x == right.x && distance <= 20.0 / self.flow.accuracy.rays
            }
            _ => false,
        }
    }

    /// The live front, with rays added until it is resolved.
    fn refined(&mut self, mut pending: Vec<Segment>, now: f64) -> Option<Vec<Segment>> {
        let mut resolved = Vec::with_capacity(pending.len());
        pending.reverse();
        while let Some(mut segment) = pending.pop() {
            let is_joined = segment.rays[0].joins(&segment.rays[1]);
            if is_joined && self.is_resolved(&segment) {
                resolved.push(segment);
                continue;
            }
            let gap = (segment.labels[1] - segment.labels[0]) / (1.0 + segment.labels[0].abs());
            if gap < EQUAL_LABELS || self.has_ended(&segment) {
                continue;
            }
            if is_joined && gap < CROWDED_LABELS {
                self.relabel(&mut segment, now);
            }
            let middle = 0.5 * (segment.labels[0] + segment.labels[1]);
            let ray = self.ray(segment.family, middle, now);
            pending.extend(segment.split(middle, ray).into_iter().rev());
            self.flow.work += 1;
            if self.flow.work > MOST_WORK {
                return None;
            }
        }
        Some(resolved)
    }

    /// Makes a segment a family of its own, which starts when its two rays were last close.
    fn relabel(&mut self, segment: &mut Segment, now: f64) {
        let distance = |[left, right]: &[Ray; 2]| (right.x - left.x).abs() + (right.p - left.p).abs();
        let mut rays = segment.labels.map(|label| self.launch(segment.family, label));
        let start = rays[0].t.max(rays[1].t);
        let mut chord = None;
        for knot in self.flow.knots.clone().into_iter().filter(|knot| (start..now).contains(knot)) {
            for ray in &mut rays {
                self.flow.advance(ray, knot);
            }
            if distance(&rays) > SHORT_CHORD {
                break;
            }
            if rays[0].joins(&rays[1]) && distance(&rays) > USELESS_CHORD {
                chord = Some(Family::Chord(rays[0], rays[1]));
            }
        }
        if let Some(chord) = chord {
            self.families.push(chord);
            segment.family = self.families.len() - 1;
            segment.labels = [0.0, 1.0];
        }
    }

    /// Drops the segments that lie above the others throughout.
    fn prune(&self, segments: &mut Vec<Segment>) {
        let grid = self.flow.problem.grid;
        let probes = Grid { points: PROBES, ..grid };
        let spacing = probes.spacing();
        let mut least = vec![(f64::INFINITY, 0.0); PROBES];
        for segment in segments.iter() {
            let (from, to) = segment.span();
            for (probe, x) in probes.nodes_between(from - REACH, to + REACH) {
                let x = x.clamp(from, to);
                let action = segment.action(x) + segment.doubt();
                if action < least[probe].0 {
                    least[probe] = (action, segment.slope(x));
                }
            }
        }
        // Between two probes u can rise above their chord by a kink or a jump.
        let ceiling = |x: f64| {
            let place = (x - grid.lower) / spacing;
            let cell =
                if grid.periodic { place.floor() } else { place.floor().clamp(0.0, PROBES as f64 - 2.0) };
            let [left, right] =
                [0, 1].map(|side| least[(cell as i64 + side).rem_euclid(PROBES as i64) as usize]);
            let rise = right.0 - left.0;
            if !rise.is_finite() {
                return f64::INFINITY;
            }
            let jump = (rise - 0.5 * spacing * (left.1 + right.1)).abs();
            left.0 + (place - cell) * rise + spacing * (right.1 - left.1).abs() + jump
        };
        // The doubt of a segment can vanish by chance, at an inflection.
        let margin = self.resolution / self.flow.accuracy.rays;
        segments.retain(|segment| {
            let (from, to) = segment.span();
            let mut points = [from, to].into_iter().chain(probes.nodes_between(from, to).map(|node| node.1));
            points.any(|x| segment.action(x) - segment.doubt() <= ceiling(x) + margin)
        });
    }

    /// The action at x on a segment, by regula falsi on the label.
    fn shoot(&mut self, mut segment: Segment, x: f64) -> f64 {
        for shot in 0..MOST_SHOTS {
            let part = segment.part(x);
            let nearness = part.min(1.0 - part);
            if nearness * nearness * (segment.bend() + 3.0 * segment.defect()) < self.flow.accuracy.node_error
            {
                break;
            }
            // Regula falsi can creep up on x from one side, so every third shot bisects.
            let part = if shot % 3 == 2 { 0.5 } else { part };
            let label = segment.labels[0] + part * (segment.labels[1] - segment.labels[0]);
            let ray = self.ray(segment.family, label, self.flow.problem.end);
            if !ray.joins(&segment.rays[0]) {
                break;
            }
            let is_beyond = (x - ray.x) * segment.width() > 0.0;
            segment = segment.split(label, ray)[usize::from(is_beyond)];
        }
        segment.action(x)
    }

    /// The least action at each node.
    fn values(&mut self, segments: &[Segment]) -> Option<Vec<f64>> {
        let Problem { grid, end, .. } = self.flow.problem;
        let mut u = vec![f64::INFINITY; grid.points];
        let mut candidates = Vec::new();
        for segment in segments {
            let (from, to) = segment.span();
            for (node, x) in grid.nodes_between(from - REACH, to + REACH) {
                let nearest = x.clamp(from, to);
                let doubt = 0.05 * segment.bend() + segment.defect();
                candidates.push((segment.action(nearest) - doubt, node, x, nearest, segment));
            }
        }
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (floor, node, x, nearest, segment) in candidates {
            if floor < u[node] {
                let action = self.shoot(*segment, nearest) + segment.slope(nearest) * (x - nearest);
                u[node] = u[node].min(action);
            }
            if self.flow.work > MOST_WORK {
                return None;
            }
        }
        for (interface, &x) in self.flow.interfaces.iter().enumerate() {
            for (node, _) in grid.nodes_between(x - REACH, x + REACH) {
                u[node] = u[node].min(self.flow.resting_action(interface, *end));
            }
        }
        Some(u)
    }
}
