//! Motions that K calls for, and that drifts on a grid cannot follow.

use super::setup::Setup;
use crate::problem::cost::{Cost, MOST_PERIODS};
use crate::problem::energy::Energy;
use crate::problem::grid::{AXIS_NAMES, Axis};
use crate::problem::hamiltonian::Hamiltonian;
use crate::scheme::definition::Drift;
use crate::warning::Warning;

/// Warns if a finite speed keeps the edge of rough data, and several drifts each round its motion to cells.
pub(super) fn lagging_edge(setup: &Setup<'_>) -> Option<Warning> {
    let spreads = |energy: &Energy| energy.velocities()[0] < energy.velocities()[1];
    let moves_by_cells = setup.motion.keeps_jumps && !setup.choice.single_drift;
    (moves_by_cells && setup.motion.energies.sections().iter().any(spreads)).then_some(Warning::LaggingEdge)
}

/// Warns if K lets no path rest along an axis that has an open end or a wall.
pub(super) fn infinite_inflow(setup: &Setup<'_>) -> Option<Warning> {
    let energies = &setup.motion.energies;
    if energies.coupled().is_some_and(|hamiltonian| hamiltonian.allows([0.0; 6])) {
        return None;
    }
    let axes = &setup.problem.grid.axes;
    let flows_in = |(energy, axis): (&Energy, &Axis)| {
        let [slowest, fastest] = energy.velocities();
        let has_an_edge = !axis.is_periodic() || setup.findings.data.walls.is_some();
        has_an_edge && (slowest > 0.0 || fastest < 0.0)
    };
    let axis = energies.sections().iter().zip(axes).position(flows_in)?;
    Some(Warning::InfiniteInflow { axis: AXIS_NAMES[axis], from_a_wall: axes[axis].is_periodic() })
}

/// K, if it couples the axes and the drift works from its formula.
fn coupled<'a>(setup: &Setup<'a>) -> Option<&'a Hamiltonian> {
    setup.motion.energies.coupled().filter(|_| setup.choice.drift != Drift::LeastAction)
}

/// Warns if paths go from node to node, and a coupled K keeps them within a line or a plane.
pub(super) fn degenerate(setup: &Setup<'_>) -> Option<Warning> {
    let uses_nodes = setup.motion.rough || !setup.choice.subgrid || setup.findings.data.walls.is_some();
    (uses_nodes && coupled(setup)?.is_degenerate()).then_some(Warning::DegenerateKinetic)
}

/// Warns if the paths of a coupled K go round the domain more often in one drift than they are followed.
pub(super) fn too_many_periods(setup: &Setup<'_>) -> Option<Warning> {
    let grid = &setup.problem.grid;
    let tau = setup.stepping().drift_share * setup.choice.clock.longest_step();
    let window = Cost::new(setup.problem, coupled(setup)?, tau).window(grid).ok()?;
    let limit = MOST_PERIODS as usize;
    let is_cut_short = |(axis, line): (usize, &Axis)| {
        let spreads = setup.motion.epochs.iter().map(|epoch| epoch.scales[axis].cells(tau));
        let followed = limit * line.points;
        window.width(axis) > 2 * followed && spreads.fold(0.0, f64::max) > followed as f64
    };
    grid.axes.iter().enumerate().any(is_cut_short).then_some(Warning::TooManyPeriods { limit })
}
