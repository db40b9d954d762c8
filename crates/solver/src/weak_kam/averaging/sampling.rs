//! What the nodes miss of V: its peak, where a path rests, and its mean, which a moving path sees.
//!
//! A grid of half the points often misses both by just as much, so only V between the nodes shows them.

use rayon::prelude::*;
use weakkam_formula::{Formula, Sampler, Tables};

use crate::plan::clock::Clock;
use crate::plan::data::Plan;
use crate::problem::equation::Source;
use crate::problem::grid::Grid;
use crate::problem::scattered::scattered;
use crate::weak_kam::howard::Cycle;

/// The values of V between the nodes that are taken at one time, unless the grid is too large.
const SAMPLES: usize = 1 << 18;
/// V between the nodes is taken on copies of the grid, each moved by a part of a cell. These bound their number.
const FEWEST_COPIES: usize = 4;
const MOST_COPIES: usize = 256;
/// The most times at which a V that changes is looked at.
const MOST_TIMES: usize = 16;
/// How often the search for a peak halves its reach, from half a cell.
const HALVINGS: i32 = 24;
/// The points that are evaluated together.
const RUN: usize = 1 << 12;

/// V between the nodes, over a period.
#[derive(Debug, Clone, Default)]
pub struct Sampling {
    /// How far V rises above its highest node.
    peak: f64,
    /// The greatest value of V; `None` for an array.
    summit: Option<f64>,
    /// The mean of V over space and time; `None` for an array.
    average: Option<f64>,
    /// How far the mean of V is from its mean on the nodes.
    mean: f64,
    /// A V that changes, with the times at which it was looked at.
    changing: Option<(Formula, Vec<Moment>)>,
}

#[derive(Debug, Clone, Copy)]
struct Moment {
    time: f64,
    /// The share of the period that the moment stands for.
    share: f64,
    /// V on its highest node.
    highest: f64,
}

/// V on a copy of the grid.
struct Moved {
    mean: f64,
    highest: f64,
    /// Where V is highest, in cells.
    summit: Vec<f64>,
}

impl Moved {
    /// The copy that is moved by `offsets` cells.
    fn new(formula: &Formula, grid: &Grid, time: f64, offsets: &[f64]) -> Self {
        let axes = grid.axes.iter().zip(offsets);
        let nodes = axes.map(|(axis, by)| (0..axis.points).map(|node| axis.at(node as f64 + by)).collect());
        let mut sampler = Sampler::new(std::slice::from_ref(formula), nodes.collect(), Tables(0));
        sampler.set_parameters(&[time]);
        let mut sum = 0.0;
        let mut highest = f64::NEG_INFINITY;
        let mut summit = 0;
        let mut values = Vec::new();
        for first in (0..grid.points()).step_by(RUN) {
            values.resize(RUN.min(grid.points() - first), 0.0);
            sampler.fill(0, first, &mut values);
            for (point, &value) in (first..).zip(&values).filter(|(_, value)| value.is_finite()) {
                sum += value;
                if value > highest {
                    highest = value;
                    summit = point;
                }
            }
        }
        let summit = grid.indices(summit).iter().zip(offsets).map(|(&node, by)| node as f64 + by).collect();
        Self { mean: sum / grid.points() as f64, highest, summit }
    }

    /// The greatest value within a cell of the summit, by compass search.
    fn peak(&self, formula: &Formula, grid: &Grid, time: f64) -> f64 {
        let value = |cells: &[f64]| {
            let wrapped = grid.axes.iter().zip(cells).map(|(axis, at)| at.rem_euclid(axis.points as f64));
            grid.value_between(formula, wrapped, time)
        };
        let mut summit = self.summit.clone();
        let mut highest = self.highest;
        for reach in (1..=HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
            for (axis, by) in (0..grid.dimension()).flat_map(|axis| [(axis, -reach), (axis, reach)]) {
                let mut next = summit.clone();
                next[axis] += by;
                let height = value(&next);
                if height > highest && height.is_finite() {
                    summit = next;
                    highest = height;
                }
            }
        }
        highest
    }
}

/// The middles of some steps, each with its share of their time. They are scattered, so as not to
/// meet a ripple of V at one phase.
fn times(clock: &Clock) -> Vec<(f64, f64)> {
    let chosen: Vec<u64> = match clock.steps() {
        steps if steps <= MOST_TIMES as u64 => (0..steps).collect(),
        steps => (0..MOST_TIMES).map(|index| (scattered(index, 2) * steps as f64) as u64).collect(),
    };
    let total: f64 = chosen.iter().map(|&step| clock.step_after(step)).sum();
    let middle = |step: u64| clock.time(step) + 0.5 * clock.step_after(step);
    chosen.into_iter().map(|step| (middle(step), clock.step_after(step) / total)).collect()
}

impl Sampling {
    /// Samples the V of `plan` over its clock. An array has nothing between its nodes to miss.
    pub fn new(grid: &Grid, plan: &Plan) -> Self {
        let Source::Formula(formula) = &plan.data.kicked else { return Self::default() };
        let times = times(&plan.choice.clock);
        let count = (SAMPLES / grid.points()).clamp(FEWEST_COPIES, MOST_COPIES);
        let offsets = |copy: usize| -> Vec<f64> {
            let along = |axis: usize| {
                if axis == 0 { (copy as f64 + 0.5) / count as f64 } else { scattered(copy, axis) }
            };
            (0..grid.dimension()).map(along).collect()
        };
        let mut peak = 0.0;
        let mut mean = 0.0;
        let mut on_nodes = 0.0;
        let mut moments = Vec::new();
        for (time, share) in times {
            let nodes = Moved::new(formula, grid, time, &vec![0.0; grid.dimension()]);
            let copies: Vec<_> = (0..count)
                .into_par_iter()
                .map(|copy| Moved::new(formula, grid, time, &offsets(copy)))
                .collect();
            let best = copies
                .iter()
                .fold(&nodes, |best, copy| if copy.highest > best.highest { copy } else { best });
            peak += share * (best.peak(formula, grid, time) - nodes.highest);
            mean += share * copies.iter().map(|copy| copy.mean - nodes.mean).sum::<f64>() / count as f64;
            on_nodes += share * nodes.mean;
            moments.push(Moment { time, share, highest: nodes.highest });
        }
        let summit = moments.iter().map(|moment| moment.share * moment.highest).sum::<f64>() + peak;
        let changing = formula.uses(grid.dimension()).then(|| (formula.clone(), moments));
        Self { peak, summit: Some(summit), average: Some(on_nodes + mean), mean: mean.abs(), changing }
    }

    /// The mean over time of V's greatest value, if V is a formula.
    pub(super) fn summit(&self) -> Option<f64> {
        self.summit
    }

    /// The mean of V over space and time, if V is a formula.
    pub(super) fn average(&self) -> Option<f64> {
        self.average
    }

    /// What a path on `cycle` misses.
    pub(super) fn error(&self, cycle: &Cycle) -> f64 {
        let peak = if cycle.rotation.contains(&0.0) { self.peak } else { 0.0 };
        let mean = if cycle.rotation.iter().any(|&velocity| velocity != 0.0) { self.mean } else { 0.0 };
        peak + mean
    }

    /// The most that a path could gain, over resting at `point`, by following the highest node of a V
    /// that changes.
    pub(super) fn gain_of_following(&self, grid: &Grid, point: usize) -> f64 {
        let Some((formula, moments)) = &self.changing else { return 0.0 };
        let at_rest = |time: f64| grid.value(formula, point, time);
        moments.iter().map(|moment| moment.share * (moment.highest - at_rest(moment.time))).sum()
    }
}
