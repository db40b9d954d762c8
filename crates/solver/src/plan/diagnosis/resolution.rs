//! Features of a formula that fall between the nodes, where no run on this grid can see them.

use weakkam_formula::{Formula, Interval};

use super::setup::Setup;
use crate::plan::survey::measures::Measures;
use crate::plan::survey::witness::{self, Among};
use crate::problem::equation::Source;
use crate::problem::grid::{Axis, Grid};
use crate::problem::scattered::{scattered, scattered_node};
use crate::warning::{Subject, Warning};

/// A feature matters if it stands out by this share of the range that counts.
const NOTICEABLE: f64 = 0.02;
/// Data is steep if its range is this many times what is left of it at the end.
const STEEP_RANGE: f64 = 10.0;
/// An error at the bottom of a steep well reaches every node, and matters from this share of u's range at the end.
const NOTICEABLE_IN_A_WELL: f64 = 5e-4;
/// The cells that are looked into, for a wave that the nodes alias.
const CELLS: usize = 16;

/// A formula at one time, beside what its nodes have shown.
struct Sampled<'a> {
    formula: &'a Formula,
    grid: &'a Grid,
    time: f64,
    /// The values on the nodes.
    values: Interval,
    /// How far below and above its nodes the formula may go unremarked.
    margins: [f64; 2],
}

impl Sampled<'_> {
    fn allowing(&self, values: Interval) -> Interval {
        Interval { low: values.low - self.margins[0], high: values.high + self.margins[1] }
    }

    /// Whether the value at `cells` stands out from the corners of its cell.
    fn stands_out(&self, cells: &[f64]) -> bool {
        let corner = |bits: usize| {
            let rounded =
                |(axis, at): (usize, &f64)| if bits >> axis & 1 == 1 { at.ceil() } else { at.floor() };
            self.grid.value_between(self.formula, cells.iter().enumerate().map(rounded), self.time)
        };
        let corners = Interval::around((0..1 << cells.len()).map(corner));
        let inside = self.grid.value_between(self.formula, cells.iter().copied(), self.time);
        let is_lone_wall = inside == f64::NEG_INFINITY && corners.low > inside;
        is_lone_wall
            || inside.is_finite() && self.allowing(corners).exceeded_by(Interval::point(inside)) > 0.0
    }

    /// A node beside a peak that is higher than any node, or beside a piece of the formula that holds no node.
    fn peak_or_piece(&self) -> Option<usize> {
        let search = |expected: Interval, formula: &Formula, among: Among| {
            witness::outside(expected, formula, self.grid, Interval::point(self.time), among)
        };
        let between_nodes_only = |switch: Formula| {
            let first = Interval::point(self.grid.value(&switch, 0, self.time));
            match search(first, &switch, Among::Nodes) {
                Some(_) => None,
                None => search(first, &switch, Among::AllPoints),
            }
        };
        let peak = search(self.allowing(self.values), self.formula, Among::AllPoints);
        let mut witnesses =
            peak.into_iter().chain(self.formula.switches().into_iter().filter_map(between_nodes_only));
        witnesses
            .find(|witness| self.stands_out(&witness.cells[..self.grid.dimension()]))
            .map(|witness| witness.point)
    }

    /// A node beside a wave that is shorter than a cell.
    fn short_wave(&self) -> Option<usize> {
        (0..CELLS).find_map(|index| {
            let node = scattered_node(self.grid, index);
            let inside =
                |(line, at): (&Axis, usize)| (at as f64 + scattered(index, 6)).min(line.cells() as f64);
            let cells: Vec<_> = self.grid.axes.iter().zip(self.grid.indices(node)).map(inside).collect();
            self.stands_out(&cells).then_some(node)
        })
    }
}

/// The formula of `source`, if it varies in space and its `measures` saw a finite value.
fn formula_in_space<'a>(source: &'a Source, measures: &Measures, grid: &Grid) -> Option<&'a Formula> {
    let Source::Formula(formula) = source else { return None };
    (!measures.is_never_finite() && formula.uses_other_than(grid.dimension())).then_some(formula)
}

/// A node beside a feature that goes below or above the nodes by more than `margins` and a smooth bulge.
fn hidden(formula: &Formula, measures: &Measures, grid: &Grid, margins: [f64; 2]) -> Option<usize> {
    // A smooth extreme passes its nodes by an eighth of the second difference along each axis. Twice that is allowed.
    // The tip of a kink passes them by up to half a cell of a slope that they show, which is an ordinary error.
    let bulge: f64 =
        measures.axes.iter().map(|along| (0.25 * along.bend).max(0.5 * along.lasting_slope)).sum();
    measures.passes.iter().find_map(|&(time, pass)| {
        let values = pass.values();
        let margins = margins.map(|margin| margin + bulge + 1e-12 * values.magnitude());
        let sampled = Sampled { formula, grid, time, values, margins };
        sampled.peak_or_piece().or_else(|| sampled.short_wave())
    })
}

/// A node beside a dip of u₀ that the grid does not see, or in a steep well whose bottom the first drift misses.
fn in_initial_data(setup: &Setup<'_>) -> Option<usize> {
    let Setup { problem, findings, motion, choice } = setup;
    let initial = &findings.initial;
    let formula = formula_in_space(&problem.initial, initial, &problem.grid)?;
    let variation = motion.variation;
    // Only the low parts of the initial data count, and steep data must be right to what is left of it.
    let range = if variation > 0.0 && !motion.rough { initial.range.min(variation) } else { initial.range };
    let miss =
        if choice.subgrid && !motion.rough { findings.wells.interpolated } else { findings.wells.on_nodes };
    let is_steep = variation > 0.0 && initial.range > STEEP_RANGE * variation;
    let missed_well = (is_steep && miss.height > NOTICEABLE_IN_A_WELL * variation).then_some(miss.point);
    hidden(formula, initial, &problem.grid, [NOTICEABLE * range, f64::INFINITY]).or(missed_well)
}

/// A node beside a feature of V that the grid does not see.
fn in_potential(setup: &Setup<'_>) -> Option<usize> {
    let grid = &setup.problem.grid;
    let potential = &setup.findings.potential;
    let formula = formula_in_space(&setup.findings.data.kicked, potential, grid)?;
    hidden(formula, potential, grid, [NOTICEABLE * potential.range; 2])
}

/// Warnings of what the grid does not see of u₀ and of V.
pub(super) fn hidden_features(setup: &Setup<'_>) -> impl Iterator<Item = Warning> {
    let found = [(Subject::Initial, in_initial_data(setup)), (Subject::Potential, in_potential(setup))];
    found.into_iter().filter_map(|(subject, point)| {
        Some(Warning::HiddenFeature { subject, place: setup.problem.grid.place(point?) })
    })
}
