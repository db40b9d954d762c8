//! A jump or a kink between two nodes can be misplaced alike on every other node, and then a twin hides
//! the error. A second twin has its nodes between those of the first.

use weakkam_formula::Formula;
use weakkam_solver::{Axis, Grid};

use crate::job::Input;
use crate::simulation::Simulation;

/// A switch this near a node, in cells, is on it.
const ON_A_NODE: f64 = 1e-6;
/// Fewer cells than this are left as they are.
const FEWEST_CELLS: usize = 4;
/// An open axis loses at most so many cells, and at most one in `CELLS_FOR_EACH_LOST`.
const MOST_LOST: usize = 16;
const CELLS_FOR_EACH_LOST: usize = 8;

fn switches(input: &Input) -> Vec<Formula> {
    match input {
        Input::Formula(formula) => formula.switches(),
        Input::Array(_) => Vec::new(),
    }
}

/// The cells of `axis` in which a switch of that coordinate alone changes. With a `margin`, those in which
/// it changes away from the nodes.
fn changes<'a>(switch: &'a Formula, axis: &'a Axis, margin: f64) -> impl Iterator<Item = usize> + 'a {
    let side = move |cells: f64| switch.value(&[axis.at(cells); 7]);
    (0..axis.cells()).filter(move |&cell| side(cell as f64 + margin) != side(cell as f64 + 1.0 - margin))
}

/// Whether `input` may have a kink that is not on a plane of nodes.
fn switches_between_nodes(input: &Input, grid: &Grid) -> bool {
    let is_between = |switch: &Formula, (index, axis): (usize, &Axis)| {
        switch.uses(index)
            && (switch.uses_other_than(index) || changes(switch, axis, ON_A_NODE).next().is_some())
    };
    switches(input).iter().any(|switch| grid.axes.iter().enumerate().any(|axis| is_between(switch, axis)))
}

/// An open axis keeps its ends, and loses the number of cells that best moves its nodes by half a cell
/// at each of these `places`, which are shares of its length.
fn thinned(axis: &Axis, places: &[f64]) -> Axis {
    let worst_miss = |lost: usize| {
        places.iter().map(|place| ((place * lost as f64).fract() - 0.5).abs()).fold(0.0, f64::max)
    };
    let choices = 1..=(axis.cells() / CELLS_FOR_EACH_LOST).clamp(1, MOST_LOST);
    let lost = choices.min_by(|&a, &b| worst_miss(a).total_cmp(&worst_miss(b))).unwrap_or(1);
    Axis::new(axis.points - lost, axis.lower, axis.upper, axis.boundary)
}

/// The grid of the second twin, if `run` needs one. The first is on `coarse`.
pub(super) fn staggered(run: &Simulation, coarse: &Grid, has_thin_sources: bool) -> Option<Grid> {
    let (spec, plan) = (&run.spec, run.plan());
    let initial_is_sharp =
        !has_thin_sources && (plan.rough || switches_between_nodes(&spec.initial, &spec.grid));
    if !(initial_is_sharp || plan.potential_jumps || switches_between_nodes(&spec.potential, &spec.grid)) {
        return None;
    }
    let all_switches = [switches(&spec.initial), switches(&spec.potential)].concat();
    let axis = |(index, (coarse, fine)): (usize, (&Axis, &Axis))| {
        if coarse.cells() < FEWEST_CELLS {
            return *coarse;
        } else if coarse.is_periodic() {
            let h = fine.spacing();
            return Axis::new(coarse.points, coarse.lower + h, coarse.upper + h, coarse.boundary);
        }
        let own = all_switches.iter().filter(|switch| !switch.uses_other_than(index));
        let cells = own.flat_map(|switch| changes(switch, fine, 0.0));
        thinned(coarse, &cells.map(|cell| (cell as f64 + 0.5) / fine.cells() as f64).collect::<Vec<_>>())
    };
    Some(Grid::new(coarse.axes.iter().zip(&spec.grid.axes).enumerate().map(axis).collect()))
}
