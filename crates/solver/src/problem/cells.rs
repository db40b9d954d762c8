//! The least or the greatest value that a formula has in the cell of each node, where the nodes cannot show it.
//!
//! Two things hide between nodes. One is the place of a jump, whose far side branch and bound finds. The other is the
//! tip of a kink, which is measured in the middle of its cell. Everywhere else a node keeps its own value.

use rayon::prelude::*;
use weakkam_formula::{Formula, Interval, Sampler, Tables};
use weakkam_scheduler::{Field, for_each_run};

use crate::error::{Error, allocate};
use crate::problem::grid::Grid;
use crate::problem::region::{Cells, Region};

/// A cell leaves out this share of its rim, so that an edge that lies on the rim belongs to neither side.
const RIM: f64 = 1e-6;
/// A kink bends its node this many times more than the nodes two cells away. Smooth data bends them all alike.
const KINK: f64 = 3.0;
/// A change below this share of the values is rounding.
const ROUNDING: f64 = 1e-12;

/// The boxes that are tried in one cell, and the width in cells below which none is halved. They find a point
/// source of a hundredth of a cell on three axes.
const MOST_BOXES: usize = 96;
const SMALLEST_BOX: f64 = 1.0 / 256.0;
/// A change is a jump if it is this many times what the slopes beside the node would make.
const JUMP: f64 = 1.5;

/// The range of each coordinate, and then of the time.
type Ranges = [Interval; 7];

/// Which of its bounds a node takes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Extreme {
    Least,
    Greatest,
}

impl Extreme {
    /// The factor that turns this extreme into the least.
    fn sign(self) -> f64 {
        if self == Self::Least { 1.0 } else { -1.0 }
    }

    fn of(self, values: Interval) -> f64 {
        if self == Self::Least { values.low } else { values.high }
    }
}

/// How the cells of a formula are looked into.
#[derive(Debug, Clone)]
pub(crate) struct CellBounds {
    pub formula: Formula,
    /// The formula in which jumps are looked for between the nodes, if that is another.
    pub between: Option<Formula>,
    pub grid: Grid,
    pub extreme: Extreme,
    /// How many cells to each side of a node a jump is looked for.
    pub reach: f64,
    /// Whether the tips of kinks count too.
    pub has_tips: bool,
    /// The infinity that a node may take: +inf for u₀, or −inf for a V with walls.
    pub infinity: Option<f64>,
}

/// The values on the nodes at one time, while their cells are looked into.
struct Nodes<'a> {
    bounds: &'a CellBounds,
    values: &'a [f64],
    time: f64,
    jumps: Vec<Formula>,
}

impl CellBounds {
    fn between(&self) -> &Formula {
        self.between.as_ref().unwrap_or(&self.formula)
    }

    /// About the extreme value in a box. It is one that the formula has, since bounds can be far too wide.
    fn search(&self, whole: Ranges, jumps: &[&Formula]) -> f64 {
        let formula = self.between();
        let sign = self.extreme.sign();
        let dimension = self.grid.dimension();
        let corner = |bits: usize| -> [f64; 7] {
            std::array::from_fn(|axis| if bits >> axis & 1 == 1 { whole[axis].high } else { whole[axis].low })
        };
        let mut best =
            (0..1 << dimension).map(|bits| sign * formula.value(&corner(bits))).fold(f64::INFINITY, f64::min);
        let mut boxes = vec![whole];
        for _ in 0..MOST_BOXES {
            let Some(ranges) = boxes.pop() else { break };
            let is_piecewise = |jump: &&Formula| jump.bounds(&ranges).width() > 0.0;
            best = best.min(sign * formula.value(&ranges.map(Interval::middle)));
            if sign * self.extreme.of(formula.bounds(&ranges)) >= best || !jumps.iter().any(is_piecewise) {
                continue;
            }
            let cells = |&axis: &usize| ranges[axis].width() / self.grid.axes[axis].spacing();
            let widest =
                (0..dimension).max_by(|a, b| cells(a).total_cmp(&cells(b))).expect("a grid has axes");
            if cells(&widest) > SMALLEST_BOX {
                boxes.extend([ranges[widest].low, ranges[widest].high].map(|end| {
                    let mut half = ranges;
                    half[widest] = Interval::between(end, ranges[widest].middle());
                    half
                }));
            }
        }
        sign * best
    }

    /// The value that each node takes at `time`, and whether any differs from the node's own.
    pub fn at(&self, time: f64) -> Result<(Field, bool), Error> {
        let mut sampler =
            Sampler::new(std::slice::from_ref(&self.formula), self.grid.coordinates(), Tables(0));
        sampler.set_parameters(&[time]);
        let mut values = allocate(self.grid.points())?;
        for_each_run(&mut values, |first, run| sampler.fill(0, first, run));

        let nodes = Nodes { bounds: self, values: &values, time, jumps: self.between().jumps() };
        let all = Region::of_nodes(&self.grid);
        let mut changes = nodes.beside_jumps(all, &Vec::from_iter(&nodes.jumps));
        if self.has_tips {
            let tips = (0..values.len()).into_par_iter().filter(|&point| nodes.is_kinked(point));
            changes.par_extend(tips.flat_map_iter(|point| nodes.around_a_tip(point)));
        }

        let sign = self.extreme.sign();
        let mut has_changed = false;
        for (point, bound) in changes {
            let is_allowed = bound.is_finite() || Some(bound) == self.infinity;
            let rounding = if bound.is_finite() { ROUNDING * bound.abs() } else { 0.0 };
            if is_allowed && sign * bound + rounding < sign * values[point] {
                values[point] = bound;
                has_changed = true;
            }
        }
        Ok((values, has_changed))
    }
}

impl Nodes<'_> {
    /// The variables' ranges over `region`, widened by `margins` cells, within the domain.
    fn ranges(&self, region: &Region, margins: [f64; 6]) -> Ranges {
        let mut ranges = [Interval::point(self.time); 7];
        for (axis, line) in self.bounds.grid.axes.iter().enumerate() {
            let low = (region.low[axis] as f64 - margins[axis]).max(0.0);
            let high = (region.high[axis] as f64 + margins[axis]).min(line.cells() as f64);
            ranges[axis] = Interval::between(line.at(low), line.at(high));
        }
        ranges
    }

    /// The bound of each node in `region` whose cell holds one of the `jumps`.
    fn beside_jumps(&self, region: Region, jumps: &[&Formula]) -> Vec<(usize, f64)> {
        let ranges = self.ranges(&region, [self.bounds.reach - RIM; 6]);
        let open: Vec<_> = jumps.iter().copied().filter(|jump| jump.bounds(&ranges).width() > 0.0).collect();
        if open.is_empty() {
            return Vec::new();
        }
        if region.len() == 1 {
            return Vec::from_iter(self.beside_a_jump(&region.low, &open));
        }
        let [lower, upper] = region.halves();
        let (mut found, more) =
            rayon::join(|| self.beside_jumps(lower, &open), || self.beside_jumps(upper, &open));
        found.extend(more);
        found
    }

    /// The bound of one node. A feature that is only one or two nodes thick along an axis would vanish if its nodes
    /// looked along that axis, so they do not.
    fn beside_a_jump(&self, node: &Cells, jumps: &[&Formula]) -> Option<(usize, f64)> {
        let CellBounds { grid, reach, .. } = self.bounds;
        let point = grid.point(node).expect("the node is on the grid");
        let bound = |margins| self.bounds.search(self.ranges(&Region::point(*node), margins), jumps);
        let mut margins = [reach - RIM; 6];
        let beyond = bound(margins);
        let own = self.values[point];
        // A formula can change its branch without a jump, as `mod` does in periodic data.
        if beyond == own || (beyond - own).abs() <= JUMP * reach * self.smooth_rise(point) {
            return None;
        }
        let is_across = |axis: usize, by: isize| {
            grid.along(point, axis, by).map(|other| self.values[other]).is_none_or(|other| {
                match own.is_finite() {
                    true => other == beyond || (other - beyond).abs() < (other - own).abs(),
                    false => other != own,
                }
            })
        };
        for (axis, margin) in margins.iter_mut().enumerate().take(grid.dimension()) {
            let is_between =
                |&(before, after): &(isize, isize)| is_across(axis, before) && is_across(axis, after);
            if [(-1, 1), (-2, 1), (-1, 2)].iter().any(is_between) {
                *margin = 0.0;
            }
        }
        Some((point, if margins.contains(&0.0) { bound(margins) } else { beyond }))
    }

    /// How much the values change over a cell beside `point`, added over the axes. A jump does not count.
    fn smooth_rise(&self, point: usize) -> f64 {
        let grid = &self.bounds.grid;
        let along = |axis: usize| {
            let value = |by: isize| grid.along(point, axis, by).map_or(f64::NAN, |other| self.values[other]);
            let rise = |from: isize, to: isize| {
                Some((value(to) - value(from)).abs()).filter(|rise| rise.is_finite())
            };
            let lasting =
                |side: isize| Some(rise(0, side)?.min(rise(side, 2 * side)?).min(rise(2 * side, 3 * side)?));
            [-1, 1].into_iter().filter_map(lasting).fold(0.0, f64::max)
        };
        (0..grid.dimension()).map(along).sum()
    }

    /// Whether a kink that points towards the extreme lies within a cell of `point`.
    fn is_kinked(&self, point: usize) -> bool {
        let CellBounds { grid, extreme, .. } = self.bounds;
        (0..grid.dimension()).any(|axis| {
            let value = |by: isize| grid.along(point, axis, by).map_or(f64::NAN, |other| self.values[other]);
            let bend = |at: isize| extreme.sign() * (value(at - 1) - 2.0 * value(at) + value(at + 1));
            let here = bend(0);
            here > ROUNDING * value(0).abs() && here > KINK * bend(-2).abs().max(bend(2).abs()).max(0.0)
        })
    }

    /// The bounds for the corners of the cells around a kinked `point`.
    fn around_a_tip(&self, point: usize) -> Vec<(usize, f64)> {
        let grid = &self.bounds.grid;
        let node = grid.indices(point);
        let lowest_corners =
            Region::new(grid.dimension(), |axis| (node[axis] as isize - 1, node[axis] as isize));
        lowest_corners.cells().filter_map(|low| self.in_a_cell(&low)).flatten().collect()
    }

    /// The bounds for the corners of the cell that starts at `low`, if it is finite and holds no jump.
    ///
    /// A kink anywhere in a cell leaves at least half of its depth in the middle.
    fn in_a_cell(&self, low: &Cells) -> Option<Vec<(usize, f64)>> {
        let CellBounds { formula, grid, extreme, .. } = self.bounds;
        let low = grid.indices(grid.point(low)?);
        let cell = Region::new(grid.dimension(), |axis| (low[axis] as isize, low[axis] as isize + 1));
        let corners: Vec<usize> = cell.cells().map(|corner| grid.point(&corner)).collect::<Option<_>>()?;
        let ranges = self.ranges(&cell, [0.0; 6]);
        let values = Interval::around(corners.iter().map(|&corner| self.values[corner]));
        let is_steep = values.width() > JUMP * self.smooth_rise(corners[0]);
        if is_steep && self.jumps.iter().any(|jump| jump.bounds(&ranges).width() > 0.0) {
            return None;
        }
        let sign = extreme.sign();
        let mean = corners.iter().map(|&corner| self.values[corner]).sum::<f64>() / corners.len() as f64;
        let depth = 2.0 * sign * (mean - formula.value(&ranges.map(Interval::middle)));
        let limit = sign * extreme.of(formula.bounds(&ranges));
        let moved = |corner: usize| (corner, sign * (sign * self.values[corner] - depth).max(limit));
        (depth > 0.0 && depth.is_finite()).then(|| corners.into_iter().map(moved).collect())
    }
}
