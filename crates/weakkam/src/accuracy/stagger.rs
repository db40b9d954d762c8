//! A jump or a kink between two nodes can be misplaced alike on every other node, and then a twin hides
//! the error. Further twins have their nodes between those of the first.

use weakkam_formula::Formula;
use weakkam_solver::{Axis, Grid, Kinetic};

use crate::job::Input;
use crate::schedule::Schedule;

/// A switch this near a node, in cells, is on it.
const ON_A_NODE: f64 = 1e-6;
/// Fewer cells than this are left as they are.
const FEWEST_CELLS: usize = 4;
/// A thinned axis loses at most so many cells, and at most one in `CELLS_FOR_EACH_LOST`.
const MOST_LOST: usize = 16;
const CELLS_FOR_EACH_LOST: usize = 8;

fn switches(input: &Input) -> Vec<Formula> {
    match input {
        Input::Formula(formula) => formula.switches(),
        Input::Array(_) | Input::Drawn(_) => Vec::new(),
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

/// The axis keeps its ends, and loses the number of cells that best moves its nodes by half a cell
/// over each of these `places`, which are shares of its length.
fn thinned(axis: &Axis, places: &[f64]) -> Axis {
    let worst_miss = |lost: usize| {
        places.iter().map(|place| ((place * lost as f64).fract() - 0.5).abs()).fold(0.0, f64::max)
    };
    let choices = 1..=(axis.cells() / CELLS_FOR_EACH_LOST).clamp(1, MOST_LOST);
    let lost = choices.min_by(|&a, &b| worst_miss(a).total_cmp(&worst_miss(b))).unwrap_or(1);
    Axis::new(axis.points - lost, axis.lower, axis.upper, axis.boundary)
}

/// Where the `switches` of the coordinate `index` alone change, as rising shares of the length of its axis.
fn places(switches: &[Formula], grid: &Grid, index: usize) -> Vec<f64> {
    let axis = &grid.axes[index];
    let own = switches.iter().filter(|switch| !switch.uses_other_than(index));
    let cells = own.flat_map(|switch| changes(switch, axis, 0.0));
    let mut places: Vec<_> = cells.map(|cell| (cell as f64 + 0.5) / axis.cells() as f64).collect();
    places.sort_by(f64::total_cmp);
    places
}

/// `coarse` with each axis changed that has enough cells.
fn changed(coarse: &Grid, change: impl Fn(usize, &Axis) -> Axis) -> Grid {
    let axis =
        |(index, axis): (usize, &Axis)| if axis.cells() < FEWEST_CELLS { *axis } else { change(index, axis) };
    Grid::new(coarse.axes.iter().enumerate().map(axis).collect())
}

/// The grids of the further twins that `run` needs. The first is on `coarse`.
pub(super) fn further_grids(run: &Schedule, coarse: &Grid, has_thin_sources: bool) -> Vec<Grid> {
    let spec = &run.spec;
    let plan = run.plan();
    let is_sharp = |input: &Input| switches_between_nodes(input, &spec.grid);
    let initial_is_sharp =
        !has_thin_sources && (plan.motion.rough || plan.data.initial_jumps || is_sharp(&spec.initial));
    let mut grids = Vec::new();
    if initial_is_sharp || plan.data.potential_jumps || is_sharp(&spec.potential) {
        let switches = [switches(&spec.initial), switches(&spec.potential)].concat();
        grids.push(changed(coarse, |index, axis| {
            let h = spec.grid.axes[index].spacing();
            match axis.is_periodic() {
                true => Axis::new(axis.points, axis.lower + h, axis.upper + h, axis.boundary),
                false => thinned(axis, &places(&switches, &spec.grid, index)),
            }
        }));
    }
    // The width of a well, and a speed on the grid, can be rounded alike wherever the nodes are, as long as
    // the spacing is twice the run's.
    let is_carried = !plan.data.uniform && plan.transport_errors(&run.problem).iter().any(Option::is_some);
    if plan.data.potential_jumps
        || is_carried
        || !(plan.choice.subgrid || matches!(spec.kinetic, Kinetic::PerAxis(_)))
    {
        grids.push(changed(coarse, |index, axis| {
            let edges = places(&switches(&spec.potential), &spec.grid, index);
            thinned(axis, &edges.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>())
        }));
    }
    grids.dedup();
    grids
}
