//! The displacements of one step that can win at some point, in a list of bounded size.
//!
//! Two arguments rule a displacement out:
//!
//! - It costs more than the baseline by more than u and V can give back. What is left is a star
//!   about the baseline, because along each ray k is convex and the gain is concave.
//! - One that is whole periods away, and so in the same residue class and from the same source, is
//!   cheaper by more than V can give back. Once every class has a member, that bounds the cost.

use super::baseline::{Baseline, FARTHEST};
use super::block::{Block, Displacement, Side};
use super::cost::Cost;
use super::explore::{Exhausted, Explorer, Goal};
use super::variation::Variation;
use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::grid::{Axis, Grid};

/// The most displacements tried at each point.
const MOST_CANDIDATES: usize = 1 << 24;
/// The least room on a periodic grid, since on a small one an action can wind round many times.
const LEAST_ROOM: usize = 1 << 18;
/// The least room is cut to this many panels of quadrature in all. Otherwise a K* so flat that paths
/// wind round thousands of times would make one step on a few points take minutes.
const WINDING_PANELS: usize = 1 << 20;
/// Evaluations of k for each place in the list, after which a step is refused.
const EVALUATIONS_PER_PLACE: u64 = 16;
/// The share of a cost that may be rounding.
const ROUNDING: f64 = 1e-12;
/// Widens the gain from u, which is a sum of rounded differences.
const GAIN_MARGIN: f64 = 1.000_001;

/// Where k is flat along a line of the periodic axes, no box holds all that could win. The search
/// then ends when the box has doubled without making any source cheaper, but only past this many
/// periods…
const FLAT_PERIODS: isize = 8;
/// …and this many evaluations, which on a small grid take it thousands of periods out.
const FLAT_EVALUATIONS: u64 = 1 << 18;
/// Fewer with V on the way, since every displacement along the line is then tried at every point.
const FLAT_ACTION_EVALUATIONS: u64 = 1 << 14;
/// A smaller share of the costs than this is no progress: so far out, k has lost as many digits.
const FLAT_PROGRESS: f64 = 1e-9;

#[derive(Clone, Copy)]
struct Candidate {
    /// The displacement, packed.
    key: u64,
    cost: f64,
}

/// Displacements as bit fields of one word. Keys rise in the order of [`Block::points`].
#[derive(Clone, Copy)]
struct Packing {
    limits: Block,
    shifts: [u32; 6],
    masks: [u64; 6],
}

impl Packing {
    /// Holds every move along the open axes, and shares the other bits among the periodic ones.
    fn new(grid: &Grid, centre: Displacement) -> Self {
        let needed = |axis: &Axis| (2 * axis.cells()).ilog2() + 1;
        let periodic = grid.axes.iter().filter(|axis| axis.is_periodic()).count() as u32;
        let spare = (u64::BITS - 1).saturating_sub(grid.axes.iter().map(needed).sum()) / periodic.max(1);
        let mut packing = Self { limits: Block::point(centre), shifts: [0; 6], masks: [0; 6] };
        let mut shift = 0;
        for (i, axis) in grid.axes.iter().enumerate() {
            let bits = needed(axis) + if axis.is_periodic() { spare } else { 0 };
            let mask = (1 << bits) - 1;
            let reach =
                if axis.is_periodic() { FARTHEST.min((mask / 2) as isize) } else { axis.cells() as isize };
            packing.limits = packing.limits.with_range(i, centre[i] - reach, centre[i] + reach);
            packing.shifts[i] = shift;
            packing.masks[i] = mask;
            shift += bits;
        }
        packing
    }

    fn pack(&self, d: Displacement) -> u64 {
        (0..6).map(|i| ((d[i] - self.limits.low[i]) as u64) << self.shifts[i]).sum()
    }

    fn unpack(&self, key: u64) -> Displacement {
        std::array::from_fn(|i| self.limits.low[i] + (key >> self.shifts[i] & self.masks[i]) as isize)
    }

    /// A number that displacements share if they are whole periods apart.
    fn class(&self, grid: &Grid, key: u64) -> u64 {
        let residue = |(i, axis): (usize, &Axis)| {
            let field = key >> self.shifts[i] & self.masks[i];
            (if axis.is_periodic() { field % axis.points as u64 } else { field }) << self.shifts[i]
        };
        grid.axes.iter().enumerate().map(residue).sum()
    }
}

/// The displacements with their kinetic costs, x the fastest.
pub(super) struct Candidates {
    packing: Packing,
    list: Vec<Candidate>,
}

/// The number of residue classes.
fn classes(grid: &Grid) -> usize {
    let along = |axis: &Axis| if axis.is_periodic() { axis.points } else { 2 * axis.cells() + 1 };
    grid.axes.iter().map(along).fold(1, usize::saturating_mul)
}

/// The most entries that the list may hold on `grid`, if V is integrated over so many `panels` of each.
fn room(grid: &Grid, panels: usize) -> usize {
    let periodic = grid.axes.iter().filter(|axis| axis.is_periodic()).count();
    if periodic == 0 {
        return classes(grid).min(MOST_CANDIDATES);
    }
    // With V on the way, a source may be reached either way round each axis.
    let ways = if panels > 0 { 1 << periodic } else { 1 };
    let least = LEAST_ROOM.min(WINDING_PANELS / panels.max(1));
    // As much again is for entries that have yet to be compared with their classes.
    classes(grid).saturating_mul(2 * ways).clamp(least, MOST_CANDIDATES)
}

/// The cheapest members of the classes met so far.
#[derive(Clone, Copy, Default)]
struct Census {
    classes: usize,
    total: f64,
    magnitude: f64,
}

impl Census {
    fn improves_on(&self, earlier: &Self) -> bool {
        self.classes > earlier.classes || self.total < earlier.total - FLAT_PROGRESS * earlier.magnitude
    }
}

/// Why a step has no list.
enum Refusal {
    /// k has no least value within reach.
    RunsAway,
    TooMany,
}

impl From<Exhausted> for Refusal {
    fn from(_: Exhausted) -> Self {
        Self::TooMany
    }
}

/// The list while it is made.
struct Collector<'a> {
    grid: &'a Grid,
    baseline: Baseline,
    variation: &'a Variation,
    found: Candidates,
    room: usize,
    /// Above this cost, every class has a member that is better.
    class_ceiling: f64,
}

impl Goal for Collector<'_> {
    fn ceiling(&self, block: &Block) -> f64 {
        let Baseline { d, cost, .. } = self.baseline;
        let distance = |i: usize| (block.high[i] - d[i]).max(d[i] - block.low[i]);
        let moving = (0..self.grid.dimension()).filter(|&i| distance(i) > 0);
        let gain: f64 = moving.map(|i| self.variation.slopes[i] * distance(i) as f64).sum();
        let returned = GAIN_MARGIN * gain.min(self.variation.range) + self.variation.potential;
        (cost + returned + ROUNDING * cost.abs()).min(self.class_ceiling)
    }

    fn offer(&mut self, d: Displacement, cost: f64) -> Result<(), Exhausted> {
        self.baseline.consider(d, cost);
        if self.found.list.len() == self.room {
            self.drop_dominated();
            // A list that stays nearly full would be sorted again after every few offers.
            if self.found.list.len() > self.room - self.room / 8 {
                return Err(Exhausted);
            }
        }
        let Candidates { packing, list } = &mut self.found;
        if list.len() == list.capacity() {
            list.reserve_exact(list.len().clamp(1, self.room - list.len()));
        }
        list.push(Candidate { key: packing.pack(d), cost });
        Ok(())
    }
}

impl Collector<'_> {
    /// Keeps of each class only what can beat its cheapest member. Of equals, the nearest is kept.
    fn drop_dominated(&mut self) -> Census {
        let Candidates { packing, list } = &mut self.found;
        let class = |candidate: &Candidate| packing.class(self.grid, candidate.key);
        let nearness = |candidate: &Candidate| {
            let d = packing.unpack(candidate.key);
            let distance: isize = d.iter().zip(self.baseline.d).map(|(d, base)| (d - base).abs()).sum();
            (distance, candidate.key)
        };
        list.sort_unstable_by(|a, b| {
            class(a)
                .cmp(&class(b))
                .then(a.cost.total_cmp(&b.cost))
                .then_with(|| nearness(a).cmp(&nearness(b)))
        });

        let mut census = Census::default();
        let mut dearest = if self.baseline.cost.is_finite() { self.baseline.cost } else { f64::MIN };
        let mut leader: Option<Candidate> = None;
        list.retain(|candidate| match leader {
            Some(leader) if class(&leader) == class(candidate) => {
                candidate.cost < leader.cost + self.variation.potential
            }
            _ => {
                leader = Some(*candidate);
                census.classes += 1;
                census.total += candidate.cost;
                census.magnitude += candidate.cost.abs();
                dearest = dearest.max(candidate.cost);
                true
            }
        });
        if census.classes == classes(self.grid) {
            self.class_ceiling = dearest + self.variation.potential;
        }
        census
    }

    /// The whole periods that the box reaches out on `side`; 0 on an open axis.
    fn periods(&self, explorer: &Explorer<'_>, side: Side) -> isize {
        let periodic = self.grid.axes.get(side.axis).filter(|axis| axis.is_periodic());
        periodic.map_or(0, |axis| explorer.reach(side) / axis.points as isize)
    }

    /// Whether the box is wide enough to hold two members of a class.
    fn wraps(&self, explorer: &Explorer<'_>) -> bool {
        self.grid.axes.iter().enumerate().any(|(i, axis)| {
            let width: isize =
                [false, true].map(|upper| explorer.reach(Side { axis: i, upper })).iter().sum();
            axis.is_periodic() && width >= axis.points as isize
        })
    }

    fn collect(&mut self, cost: &Cost<'_>) -> Result<(), Refusal> {
        let limits = self.found.packing.limits;
        let allowance =
            if self.variation.potential > 0.0 { FLAT_ACTION_EVALUATIONS } else { FLAT_EVALUATIONS };
        let patience = cost.evaluations() + allowance;
        let evaluations = EVALUATIONS_PER_PLACE * self.room.max(LEAST_ROOM) as u64;
        let mut explorer = Explorer::new(cost, self.baseline.d, limits, evaluations, self)?;
        let mut census = Census::default();
        let mut is_stalled = false;
        loop {
            if self.baseline.runs_away(cost) {
                return Err(Refusal::RunsAway);
            }
            let sides = explorer.unfinished_sides(self)?;
            let is_far = sides.iter().all(|&side| self.periods(&explorer, side) >= FLAT_PERIODS);
            if sides.is_empty() || (is_far && is_stalled && cost.evaluations() > patience) {
                return Ok(());
            }
            explorer.grow(&sides, self)?;
            if self.wraps(&explorer) {
                let earlier = std::mem::replace(&mut census, self.drop_dominated());
                is_stalled = census.classes > 0 && !census.improves_on(&earlier);
            }
        }
    }

    /// The list in order, less what was offered before a cheaper baseline ruled it out.
    fn finish(mut self) -> Candidates {
        let packing = self.found.packing;
        let mut list = std::mem::take(&mut self.found.list);
        list.retain(|candidate| candidate.cost <= self.ceiling(&Block::point(packing.unpack(candidate.key))));
        list.sort_unstable_by_key(|candidate| candidate.key);
        Candidates { packing, list }
    }
}

impl Candidates {
    /// A bound on the bytes of the list.
    pub fn bytes(grid: &Grid, integrates_potential: bool) -> u64 {
        (room(grid, usize::from(integrates_potential)) * size_of::<Candidate>()) as u64
    }

    /// Those of a step over `tau`, with this cost, on a u and a V that vary so much. V is
    /// integrated over so many `panels` of each segment.
    pub fn new(
        grid: &Grid,
        cost: &Cost<'_>,
        variation: &Variation,
        tau: f64,
        panels: usize,
    ) -> Result<Self, Error> {
        let baseline = Baseline::new(grid, cost);
        let room = room(grid, if variation.potential > 0.0 { panels } else { 0 });
        let found = Self { packing: Packing::new(grid, baseline.d), list: Vec::new() };
        let mut collector =
            Collector { grid, baseline, variation, found, room, class_ceiling: f64::INFINITY };
        collector.collect(cost).map_err(|refusal| match refusal {
            Refusal::RunsAway => {
                let cells = FARTHEST / 2;
                let message =
                    format!("one step would move by {cells:e} cells or more; is K finite at this shift?");
                Error::new(Part::Shift, message)
            }
            Refusal::TooMany => {
                let message = format!(
                    "a step of {} would search more than {room} displacements at each point; shorten it",
                    Short(tau)
                );
                Error::new(Part::Step, message)
            }
        })?;
        let found = collector.finish();
        if found.list.is_empty() {
            let message =
                format!("no speed that K allows leads from a node to a node in a time of {}", Short(tau));
            return Err(Error::new(Part::Step, message));
        }
        Ok(found)
    }

    pub fn displacement(&self, index: usize) -> Displacement {
        self.packing.unpack(self.list[index].key)
    }

    /// Each displacement with its cost.
    pub fn iter(&self) -> impl Iterator<Item = (Displacement, f64)> {
        self.list.iter().map(|candidate| (self.packing.unpack(candidate.key), candidate.cost))
    }
}
