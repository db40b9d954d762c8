//! Whether the initial data may be interpolated, and whether its jumps outlive the first drift.

use super::kinetics::Kinetics;
use super::scales::Speeds;
use crate::plan::survey::findings::Findings;
use crate::problem::energy::Energies;
use crate::problem::equation::Problem;
use crate::problem::grid::Axis;
use crate::problem::motion::Motion;

/// The first drift may be this many times shorter than the run, and so errs that much more on the nodes.
const FIRST_DRIFTS: f64 = 16.0;
/// The fourth differences of noise are up to this many times its excess convexity. Where kinks
/// cross, the ratio is in the thousands.
const FOURTH_OVER_CONVEXITY: f64 = 32.0;
/// A limit on the speed does not count if a path at that speed would cross the domain this many times in the run.
const FAR_TOO_FAST: f64 = 1e3;

/// Whether interpolating the initial data would invent more than it gains.
///
/// Noise has fourth differences above its second ones, and a parabola through it dips by a sixteenth of the
/// fourth. A parabola through a steep well with a flat bottom dips too. A first drift on the nodes costs instead
/// what moving by half a cell does.
pub(super) fn misleads_subgrid(problem: &Problem, findings: &Findings, kinetics: &Kinetics) -> bool {
    let invented = findings.wells.interpolated.height - findings.wells.on_nodes.height;
    let tau = findings.data.span().width();
    findings.initial.axes.iter().zip(&kinetics.axes).zip(&problem.grid.axes).any(|((along, paths), line)| {
        let motion = Motion { energy: &paths.energy, axis: line, shift: paths.shift, tau };
        let half_a_cell = motion.cost(motion.cheapest() + 0.5) - motion.cost(motion.cheapest());
        // Under a limited speed steep data stays steep, and the nodes would cost a cell of its slope.
        let has_any_speed = paths.energy.velocities().iter().all(|speed| speed.is_infinite());
        // Kinks that lie close together have high differences too, but only a convex cell dips.
        let noise = along.fourth.min(FOURTH_OVER_CONVEXITY * along.excess_convexity) / 16.0;
        let on_the_nodes =
            if has_any_speed { half_a_cell } else { half_a_cell.max(0.5 * along.lasting_slope) };
        let is_noisy =
            along.sixth > 2.0 * along.fourth && noise > on_the_nodes + (along.bend / 8.0 - noise) / 16.0;
        is_noisy || has_any_speed && invented > FIRST_DRIFTS * half_a_cell
    })
}

/// Whether K keeps paths from crossing the domain along `axis` almost at once.
fn is_limited(problem: &Problem, findings: &Findings, energies: &Energies, axis: usize) -> bool {
    energies.is_limited(axis, FAR_TOO_FAST * problem.grid.axes[axis].length() / findings.data.span().width())
}

/// Whether the initial data has a jump, and K limits the speed, so that the jump can outlive the first drift.
pub(super) fn jumps_can_last(problem: &Problem, findings: &Findings, energies: &Energies) -> bool {
    findings.initial_is_discontinuous()
        && (0..problem.grid.dimension()).any(|axis| is_limited(problem, findings, energies, axis))
}

/// About what a drift from the nodes alone misses of the smooth parts of the initial data. At a limited speed that is
/// half a cell of their slope, and otherwise their dip between two nodes.
pub(super) fn error_on_nodes(problem: &Problem, findings: &Findings, energies: &Energies) -> f64 {
    let along = |axis: usize| match findings.initial.axes[axis] {
        along if is_limited(problem, findings, energies, axis) => 0.5 * along.lasting_slope,
        along => along.bend.min(along.lasting_slope) / 8.0,
    };
    (0..problem.grid.dimension()).map(along).sum()
}

/// The difference between neighbours from which a jump that can last is kept, given the `speeds` at the start.
///
/// `None` if no jump is much higher than u can rise over a cell anyway. Such jumps are smoothed, since keeping
/// them would also keep the slopes of u from moving.
pub(super) fn jump_threshold(problem: &Problem, findings: &Findings, speeds: &[Speeds]) -> Option<f64> {
    let initial = &findings.initial;
    let rise = |(speeds, axis): (&Speeds, &Axis)| {
        speeds.momentum * axis.spacing() + 2.0 * initial.range / axis.cells() as f64
    };
    let smooth_rise = speeds.iter().zip(&problem.grid.axes).map(rise).fold(initial.smooth_rise(), f64::max);
    let jump = initial.jump().filter(|&jump| 0.75 * jump > smooth_rise)?;
    Some((0.25 * jump).max(smooth_rise))
}
