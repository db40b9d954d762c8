//! Features of a formula that fall between the nodes, where no run on this grid can see them.

use weakkam_formula::{Formula, Interval};

use super::survey::Survey;
use super::witness::{self, Among};
use crate::plan::data::Plan;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Grid;
use crate::problem::scattered::{scattered, scattered_node};
use crate::warning::{Subject, Warning};

/// A feature matters if it stands out by this share of the range that counts.
const NOTICEABLE: f64 = 0.02;
/// Data is steep if its range is this many times what is left at the end. An error at the bottom of a well
/// then reaches every node, and matters from this share of what is left.
const STEEP_RANGE: f64 = 10.0;
const NOTICEABLE_IN_A_WELL: f64 = 5e-4;
/// The cells that are looked into, for a wave that the nodes alias.
const CELLS: usize = 16;

/// Whether `formula` can have a kink or a jump in space.
pub(super) fn is_piecewise_in_space(formula: &Formula, grid: &Grid) -> bool {
    formula.switches().iter().any(|switch| switch.uses_other_than(grid.dimension()))
}

/// A formula at one time, beside what its nodes have shown.
struct Sampled<'a> {
    formula: &'a Formula,
    grid: &'a Grid,
    time: f64,
    /// The values on the nodes.
    values: Interval,
    /// How far below and above its nodes it may go unremarked.
    margins: [f64; 2],
}

impl Sampled<'_> {
    fn allowing(&self, values: Interval) -> Interval {
        Interval { low: values.low - self.margins[0], high: values.high + self.margins[1] }
    }

    /// Whether the value at `cells` stands out from the corners of its cell.
    fn stands_out(&self, cells: &[f64]) -> bool {
        let value = |cells: &mut dyn Iterator<Item = f64>| {
            let position = self.grid.axes.iter().zip(cells).map(|(axis, cells)| axis.at(cells));
            self.formula.value(&position.chain([self.time]).collect::<Vec<_>>())
        };
        let corner = |bits: usize| {
            value(
                &mut cells
                    .iter()
                    .enumerate()
                    .map(|(axis, at)| if bits >> axis & 1 == 1 { at.ceil() } else { at.floor() }),
            )
        };
        let corners = Interval::around((0..1 << cells.len()).map(corner));
        let inside = value(&mut cells.iter().copied());
        let is_lone_wall = inside == f64::NEG_INFINITY && corners.low > inside;
        is_lone_wall
            || inside.is_finite() && self.allowing(corners).exceeded_by(Interval::point(inside)) > 0.0
    }

    /// A node beside a peak that is higher than any node, a piece that holds no node, or a wave
    /// that is shorter than a cell.
    fn hidden(&self) -> Option<usize> {
        let now = Interval::point(self.time);
        let search = |expected: Interval, formula: &Formula, among: Among| {
            witness::outside(expected, formula, self.grid, now, among)
        };
        let peak = search(self.allowing(self.values), self.formula, Among::AllPoints);
        let pieces = self.formula.switches().into_iter().filter_map(|switch| {
            let first = Interval::point(Source::Formula(switch.clone()).at(self.grid, 0, self.time));
            search(first, &switch, Among::Nodes)
                .is_none()
                .then(|| search(first, &switch, Among::AllPoints))?
        });
        let dimension = self.grid.dimension();
        let witnessed =
            peak.into_iter().chain(pieces).find(|witness| self.stands_out(&witness.cells[..dimension]));
        witnessed.map(|witness| witness.point).or_else(|| {
            (0..CELLS).map(|index| (index, scattered_node(self.grid, index))).find_map(|(index, node)| {
                let indices = self.grid.indices(node);
                let inside = |axis: usize| {
                    (indices[axis] as f64 + scattered(index, 6)).min(self.grid.axes[axis].cells() as f64)
                };
                self.stands_out(&(0..dimension).map(inside).collect::<Vec<_>>()).then_some(node)
            })
        })
    }
}

/// A node in a well of steep data whose bottom the first drift misses.
fn missed_well(plan: &Plan, initial: &Survey, variation: f64) -> Option<usize> {
    let miss = if plan.interpolates(true) { initial.wells.interpolated } else { initial.wells.on_nodes };
    let is_steep = variation > 0.0 && initial.range > STEEP_RANGE * variation;
    (is_steep && miss.height > NOTICEABLE_IN_A_WELL * variation).then_some(miss.point)
}

/// Warnings of what the grid does not see. `variation` is about how much u varies at the end.
pub(super) fn hidden_features(
    problem: &Problem,
    plan: &Plan,
    initial: &Survey,
    potential: &Survey,
    variation: f64,
) -> Vec<Warning> {
    // A smooth extreme passes its nodes by an eighth of the second difference along each axis.
    let bulge = |survey: &Survey| survey.axes.iter().map(|along| 0.25 * along.bend).sum::<f64>();
    // Only the low parts of the initial data count, and steep data must be right to what is left of it.
    let dip = NOTICEABLE
        * if variation > 0.0 && !plan.motion.rough { initial.range.min(variation) } else { initial.range };
    let sources = [
        (Subject::Initial, &problem.initial, initial, [dip + bulge(initial), f64::INFINITY]),
        (
            Subject::Potential,
            &plan.data.kicked,
            potential,
            [NOTICEABLE * potential.range + bulge(potential); 2],
        ),
    ];
    let mut warnings = Vec::new();
    for (subject, source, survey, margins) in sources {
        let Source::Formula(formula) = source else { continue };
        if survey.all_infinite || !formula.uses_other_than(problem.grid.dimension()) {
            continue;
        }
        let hidden = survey.extremes.iter().find_map(|&(time, values)| {
            let margins = margins.map(|margin| margin + 1e-12 * values.magnitude());
            Sampled { formula, grid: &problem.grid, time, values, margins }.hidden()
        });
        let missed = || missed_well(plan, survey, variation);
        if let Some(point) = hidden.or_else(missed) {
            warnings.push(Warning::HiddenFeature { subject, place: problem.grid.place(point) });
        }
    }
    warnings
}
