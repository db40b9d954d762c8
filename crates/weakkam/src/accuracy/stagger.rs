//! Further twins, whose nodes lie between those of the first twin.
//!
//! The first twin has every other node of the run. It can misplace a jump or a kink exactly as the run does, and
//! then the two agree although both are wrong. A *switch* is the condition in a formula that makes such a jump
//! or kink, as in `where`, `abs` or `min`.

use weakkam_formula::Formula;
use weakkam_solver::{Axis, Grid, Kinetic};

use crate::job::{Input, Schedule};

/// A switch within this fraction of a cell from a node counts as on the node.
const ON_A_NODE: f64 = 1e-6;
/// An axis with fewer cells than this is not staggered.
const FEWEST_CELLS: usize = 4;
/// The most cells that [`thinned`] takes from an axis.
const MOST_LOST: usize = 16;
/// [`thinned`] takes at most one cell in this many, so that the spacing stays about twice the run's.
const CELLS_FOR_EACH_LOST: usize = 8;

fn switches(input: &Input) -> Vec<Formula> {
    match input {
        Input::Formula(formula) => formula.switches(),
        Input::Array(_) | Input::Drawn(_) => Vec::new(),
    }
}

/// The cells of `axis` within which `switch` changes, leaving out a `margin` of a cell at each node. The switch
/// must depend on the coordinate of that axis alone.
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

/// `axis` with the same ends and a few cells fewer, so that its nodes move. The number is chosen to move them by
/// as nearly half a cell as possible at each of `places`, which are shares of the axis's length.
fn thinned(axis: &Axis, places: &[f64]) -> Axis {
    let worst_miss = |lost: usize| {
        places.iter().map(|place| ((place * lost as f64).fract() - 0.5).abs()).fold(0.0, f64::max)
    };
    let choices = 1..=(axis.cells() / CELLS_FOR_EACH_LOST).clamp(1, MOST_LOST);
    let lost = choices.min_by(|&a, &b| worst_miss(a).total_cmp(&worst_miss(b))).unwrap_or(1);
    Axis::new(axis.points - lost, axis.lower, axis.upper, axis.boundary)
}

/// Where `switches` change along the axis `index`, as rising shares of its length. Switches that depend on
/// anything but that coordinate are left out.
fn places(switches: &[Formula], grid: &Grid, index: usize) -> Vec<f64> {
    let axis = &grid.axes[index];
    let own = switches.iter().filter(|switch| !switch.uses_other_than(index));
    let cells = own.flat_map(|switch| changes(switch, axis, 0.0));
    let mut places: Vec<_> = cells.map(|cell| (cell as f64 + 0.5) / axis.cells() as f64).collect();
    places.sort_by(f64::total_cmp);
    places
}

/// `coarse` with `change` applied to each axis that has enough cells.
fn changed(coarse: &Grid, change: impl Fn(usize, &Axis) -> Axis) -> Grid {
    let axis =
        |(index, axis): (usize, &Axis)| if axis.cells() < FEWEST_CELLS { *axis } else { change(index, axis) };
    Grid::new(coarse.axes.iter().enumerate().map(axis).collect())
}

/// The grids of the further twins that `run` needs. `coarse` is the grid of its first twin.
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
    // A grid rounds the width of a well, and the speed of a path, to whole cells. Any grid with exactly twice the
    // run's spacing can round them as the run does, so one more twin has a slightly different spacing.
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
