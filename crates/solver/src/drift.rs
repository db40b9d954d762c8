//! The drift of a K that is a sum over the axes: one sweep along each.

use weakkam_scheduler::{self as scheduler, Field, Sweep};

use crate::energy::Motion;
use crate::error::Error;
use crate::grid::{Axis, Grid};
use crate::plan::Plan;
use crate::problem::{Convolution, Problem};
use crate::state::State;

/// All that the kernels of one drift depend on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Drift {
    tau: f64,
    subgrid: bool,
    /// For each axis along which nodes must be carried whole: by how many cells.
    carried: [Option<isize>; 6],
}

impl Drift {
    /// The drift from `t` over `tau`; `is_first` if it acts on the initial data.
    pub fn new(problem: &Problem, plan: &Plan, (t, tau): (f64, f64), is_first: bool) -> Self {
        let mut carried = [None; 6];
        for (cells, motion) in carried.iter_mut().zip(plan.motions(problem, tau)) {
            // A jump is never interpolated, so its nodes cannot land between nodes either.
            if (plan.subgrid && plan.rough) || (!plan.subgrid && !motion.reaches_a_node()) {
                *cells = motion.transport(t - plan.start);
            }
        }
        Self { tau, subgrid: plan.interpolates(is_first), carried }
    }

    /// One sweep for each axis.
    pub fn sweeps(&self, problem: &Problem, plan: &Plan) -> Result<Vec<Sweep>, Error> {
        let sweep = |(motion, carried): (Motion<'_>, Option<isize>)| {
            let convolution = match plan.convolution {
                Convolution::Auto => scheduler::Convolution::Exact,
                Convolution::Blocks(eta) => scheduler::Convolution::Blocks(eta * motion.axis.spacing()),
                Convolution::Naive => scheduler::Convolution::Naive,
            };
            let kernel = match carried {
                Some(cells) => motion.carrying(cells)?,
                None => motion.kernel(self.subgrid, plan.cliff)?,
            };
            Ok(Sweep::new(kernel, motion.axis.boundary, convolution))
        };
        plan.motions(problem, self.tau).zip(self.carried).map(sweep).collect()
    }
}

/// Drifts `state`, and moves its origins along with the paths. `moves` is working memory.
pub(crate) fn with_origins(grid: &Grid, sweeps: &[Sweep], state: &mut State, moves: &mut Field) {
    let shape = grid.shape();
    for (along, sweep) in sweeps.iter().enumerate() {
        scheduler::displacements(sweep, &state.u, &shape, along, moves);
        state.blocks = state.blocks.merged(sweep.apply(&mut state.u, &shape, along));
        for (axis, offsets) in state.offsets.iter_mut().enumerate() {
            scheduler::map_lines(offsets, moves, &shape, along, |old, moves, new| {
                for (x, (new, &d)) in new.iter_mut().zip(moves).enumerate() {
                    *new =
                        between(old, &grid.axes[along], x as f64 - d) - if axis == along { d } else { 0.0 };
                }
            });
        }
    }
}

/// The offset at `y`, between nodes. Offsets jump at a shock, so a cell that is far steeper than
/// its neighbours is not crossed: the nearer side is continued instead.
fn between(line: &[f64], axis: &Axis, y: f64) -> f64 {
    let at = |node: isize| line[axis.node(node).unwrap_or(if node < 0 { 0 } else { line.len() - 1 })];
    if y == (y as isize) as f64 {
        return at(y as isize);
    }
    let (cell, theta) = (y.floor() as isize, y - y.floor());
    let [before, slope, after] = [-1, 0, 1].map(|by| at(cell + by + 1) - at(cell + by));
    if slope.abs() <= 3.0 * before.abs().max(after.abs()) + 1.0 {
        at(cell) + theta * slope
    } else if theta < 0.5 {
        at(cell) + theta * before
    } else {
        at(cell + 1) - (1.0 - theta) * after
    }
}
