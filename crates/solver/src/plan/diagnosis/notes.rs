//! What was chosen for the user, and why.

use super::setup::Setup;
use crate::number::Short;
use crate::problem::energy::Energies;
use crate::scheme::definition::Drift;

/// A step of weno5 is said to be cut into parts if it is this many times longer than a stable one.
const NOTICEABLY_CUT: f64 = 1.3;

/// The notes on a run. `reason` says why its scheme was chosen, if the job left that open.
pub(crate) fn of_a_run(setup: &Setup<'_>, reason: Option<&str>) -> Vec<String> {
    let Setup { findings, motion, choice, .. } = setup;
    let clock = &choice.clock;
    let mut notes =
        Vec::from_iter(reason.map(|reason| format!("auto chose {}, because {reason}", choice.name())));
    if choice.drift == Drift::LeastAction {
        let scheme = choice.scheme.name;
        notes.push(format!(
            "\"{scheme}\" takes the slow path: a direct search over displacements, with no subgrid"
        ));
    } else if matches!(motion.energies, Energies::Lagrangian) {
        notes.push(
            "a Lagrangian that couples the axes takes the slow path: from node to node, with no subgrid"
                .into(),
        );
    }
    if choice.subgrid && motion.rough {
        notes.push("the initial data is rough, so the first drift stays on the grid".into());
    }
    if clock.legs().len() > 1 {
        let legs = clock.legs().len();
        let shortest = Short(clock.legs().map(|leg| leg.step()).fold(f64::INFINITY, f64::min));
        let longest = Short(clock.longest_step());
        notes.push(format!("the steps follow the problem in {legs} legs, from {shortest} to {longest} long"));
    }
    if choice.single_drift {
        notes.push("V does not depend on position, so each frame is one drift from the initial data".into());
    }
    if choice.drift == Drift::Weno && clock.longest_step() > NOTICEABLY_CUT * motion.stable_step {
        let part = Short(motion.stable_step);
        notes.push(format!("each step is cut into parts of at most {part}, to keep the CFL condition"));
    }
    if findings.is_partial {
        notes.push(
            "this plan saw only a sample of so large a grid; the run sees all of it, and its steps may differ a \
             little"
                .into(),
        );
    } else if findings.data.walls.is_some() {
        notes.push(
            "among walls the error is of first order, and the steps suit the speeds at time.end".into(),
        );
    }
    notes
}
