//! The displacements of one step that can win at some point, in a list of bounded size.
//!
//! A displacement is left out if another is cheaper by more than u and V can give back. Two others are tried:
//! a cheap *baseline* that every point may take, and those that reach the same source across another period.

use super::variation::Variation;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::equation::Problem;
use crate::problem::grid::{Axis, Grid};
use crate::problem::motion::Motion;
use crate::problem::region::{Cells, Region};
use crate::step::displacements::{ConvexCost, Valley, Walk, around};

/// The most displacements tried at each point.
const MOST_CANDIDATES: usize = 1 << 24;
/// The least room on a periodic grid, since on a small one an action can wind round many times.
const LEAST_ROOM: usize = 1 << 18;
/// The least room is cut to this many panels of quadrature in all. Otherwise a K* so flat that paths
/// wind round thousands of times would make one step on a few points take minutes.
const WINDING_PANELS: usize = 1 << 20;
/// Evaluations of k for each place in the list, after which a step is refused.
const EVALUATIONS_PER_PLACE: usize = 16;
/// The region that is searched doubles until its outer half has no candidate. In a thin valley the candidates lie
/// far apart, so it also doubles until this many evaluations of k are spent.
const PATIENCE: usize = 1 << 14;
/// The share of a cost that may be rounding.
const ROUNDING: f64 = 1e-12;
/// Widens the gain from u, which is a sum of rounded differences.
const GAIN_MARGIN: f64 = 1.000_001;

/// k, where K is a sum over the axes.
pub(super) struct SumCost<'a>(Vec<Term<'a>>);

struct Term<'a> {
    motion: Motion<'a>,
    allowed: [f64; 2],
    cheapest: f64,
}

impl<'a> SumCost<'a> {
    pub fn new(motions: impl Iterator<Item = Motion<'a>>) -> Self {
        Self(
            motions
                .map(|motion| Term { motion, allowed: motion.allowed(), cheapest: motion.cheapest() })
                .collect(),
        )
    }
}

impl ConvexCost for SumCost<'_> {
    fn at(&self, d: &Cells) -> f64 {
        Some(self.bound(&Region::point(*d))).filter(|cost| cost.is_finite()).unwrap_or(f64::INFINITY)
    }

    fn bound(&self, region: &Region) -> f64 {
        let least = |(axis, term): (usize, &Term<'_>)| {
            let low = term.allowed[0].max(region.low[axis] as f64);
            let high = term.allowed[1].min(region.high[axis] as f64);
            if low > high { f64::INFINITY } else { term.motion.cost(term.cheapest.max(low).min(high)) }
        };
        self.0.iter().enumerate().map(least).sum()
    }
}

/// The displacements with their kinetic costs, x the fastest.
pub(super) struct Candidates {
    region: Region,
    /// The place of each displacement in the region, and its cost.
    list: Vec<(usize, f64)>,
}

/// The most entries that the list may hold on `grid`, if V is integrated over so many `panels` of each.
fn room(grid: &Grid, panels: usize) -> usize {
    let sources_along = |axis: &Axis| if axis.is_periodic() { axis.points } else { 2 * axis.cells() + 1 };
    let sources = grid.axes.iter().map(sources_along).fold(1, usize::saturating_mul);
    let periodic = grid.axes.iter().filter(|axis| axis.is_periodic()).count();
    if periodic == 0 {
        return sources.min(MOST_CANDIDATES);
    }
    // With V on the way, a source may be reached either way round each axis, and in a slanted valley twice.
    sources.saturating_mul(2 << periodic).clamp(LEAST_ROOM.min(WINDING_PANELS / panels), MOST_CANDIDATES)
}

/// The tests that leave displacements out.
struct Sieve<'a, C> {
    grid: &'a Grid,
    cost: &'a C,
    variation: &'a Variation,
    window: Region,
    /// The cheapest displacement along the periodic axes. Along an open one, a move leaves the grid from some point.
    baseline: Cells,
    baseline_cost: f64,
    /// Displacements that reach every source, and the greatest cost among them.
    period: Region,
    period_cost: f64,
}

impl<C: ConvexCost> Sieve<'_, C> {
    /// Whether a displacement in `region` may win, if it costs at least `bound`.
    fn may_win(&self, region: &Region, bound: f64) -> bool {
        let distance = |axis: usize| {
            (region.high[axis] - self.baseline[axis]).max(self.baseline[axis] - region.low[axis])
        };
        let moving = (0..self.grid.dimension()).filter(|&axis| distance(axis) > 0);
        let gain: f64 = moving.map(|axis| self.variation.slopes[axis] * distance(axis) as f64).sum();
        let returned = GAIN_MARGIN * gain.min(self.variation.range) + self.variation.potential;
        let may_beat_baseline = bound <= self.baseline_cost + returned + ROUNDING * self.baseline_cost.abs();
        let may_beat_period = bound < self.period_cost + self.variation.potential;
        may_beat_baseline && (may_beat_period || !region.intersection(&self.period).is_empty())
    }

    /// Whether a displacement one period from `d` always does better, or as well and is nearer the baseline.
    fn is_dominated(&self, d: &Cells, cost: f64) -> bool {
        let periodic = self.grid.axes.iter().enumerate().filter(|(_, line)| line.is_periodic());
        let mut moves =
            periodic.flat_map(|(axis, line)| [-1, 1].map(|side| (axis, side * line.points as isize)));
        moves.any(|(axis, by)| {
            let mut other = *d;
            other[axis] += by;
            let worst = self.cost.at(&other) + self.variation.potential;
            let is_nearer = other[axis].abs_diff(self.baseline[axis]) < d[axis].abs_diff(self.baseline[axis]);
            self.window.contains(&other) && (worst < cost || (worst == cost && is_nearer))
        })
    }

    /// The candidates in `region`, and the evaluations of k that finding them took. `None` if they do not fit
    /// into `room`, or take too long to find.
    fn list(&self, region: Region, room: usize) -> Option<(Candidates, usize)> {
        let allowed = EVALUATIONS_PER_PLACE * room.max(LEAST_ROOM);
        let strides = region.strides();
        let mut list = Vec::new();
        let mut walk = Walk::new(self.cost, region, allowed);
        while let Some((d, cost)) = walk.next(|part, bound| self.may_win(part, bound)) {
            if self.is_dominated(&d, cost) {
                continue;
            }
            if list.len() == room {
                return None;
            }
            if list.len() == list.capacity() {
                list.reserve_exact(list.len().clamp(1, room - list.len()));
            }
            list.push((region.place(&strides, &d), cost));
        }
        list.sort_unstable_by_key(|candidate| candidate.0);
        (walk.evaluations_left > 0).then(|| (Candidates { region, list }, allowed - walk.evaluations_left))
    }
}

impl Candidates {
    /// A bound on the bytes of the list.
    pub fn bytes(grid: &Grid) -> u64 {
        (room(grid, 1) * size_of::<(usize, f64)>()) as u64
    }

    /// The candidates of a step over `tau` with this `cost`, on a u and a V that have this `variation`. V is
    /// integrated over so many `panels` of each segment.
    pub fn new(
        problem: &Problem,
        cost: &impl ConvexCost,
        variation: &Variation,
        tau: f64,
        panels: usize,
    ) -> Result<Self, Error> {
        let grid = &problem.grid;
        let Valley { cheapest, window, .. } = Valley::find(problem, cost, tau)?;
        let baseline = std::array::from_fn(|axis| match grid.axes.get(axis) {
            Some(line) if line.is_periodic() => cheapest[axis],
            _ => 0,
        });
        let period = around(grid, &cheapest, |axis| grid.axes[axis].points as isize / 2);
        let period_cost = period.corners().map(|d| cost.at(&d)).fold(f64::NEG_INFINITY, f64::max);
        let sieve = Sieve {
            grid,
            cost,
            variation,
            window,
            baseline,
            baseline_cost: cost.at(&baseline),
            period,
            period_cost,
        };

        let room = room(grid, panels);
        let mut evaluations = 0;
        for periods in (1..).map(|doublings| 1 << doublings) {
            let within =
                |periods: isize| around(grid, &cheapest, |axis| periods * grid.axes[axis].points as isize);
            let region = within(periods).intersection(&window);
            let (candidates, spent) = sieve.list(region, room).ok_or_else(|| too_many(tau, room))?;
            evaluations += spent;
            let inner = within(periods / 2);
            let is_settled = evaluations > PATIENCE && candidates.iter().all(|(d, _)| inner.contains(&d));
            if is_settled || region == window {
                return Ok(candidates);
            }
        }
        unreachable!("the region grows to the whole window")
    }

    pub fn displacement(&self, index: usize) -> Cells {
        self.region.at(self.list[index].0)
    }

    /// Each displacement with its cost.
    pub fn iter(&self) -> impl Iterator<Item = (Cells, f64)> {
        self.list.iter().map(|&(place, cost)| (self.region.at(place), cost))
    }

    /// The most cells that a candidate moves along `axis`.
    pub fn reach(&self, axis: usize) -> usize {
        self.iter().map(|(d, _)| d[axis].unsigned_abs()).max().unwrap_or(0)
    }
}

fn too_many(tau: f64, room: usize) -> Error {
    let message = format!(
        "a step of {} would search more than {room} displacements at each point; shorten it",
        Short(tau)
    );
    Error::new(Part::Step, message)
}
