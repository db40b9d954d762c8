//! One exact drift of a bare field, for K = |p|²/2.

use weakkam_scheduler::{Convolution, Field, Sweep, for_each_run, map_lines, sweep_all};

use crate::error::{Error, Part};
use crate::problem::energy::Energy;
use crate::problem::grid::{Axis, Grid};
use crate::problem::motion::Motion;

/// Replaces `u` by the least of u(y) + |x − y|²/2τ over the nodes y of `grid`. `fill` writes u from a point on, just
/// before those points are first needed.
///
/// `minimisers` gets the number of the node y that wins at each x. It means nothing where the least is +inf.
pub fn exact_drift(
    grid: &Grid,
    tau: f64,
    u: &mut [f64],
    fill: &(dyn Fn(usize, &mut [f64]) + Sync),
    minimisers: Option<&mut [f64]>,
) -> Result<(), Error> {
    let energy = &Energy::Quadratic { curvature: 1.0, velocity: 0.0, rest: 0.0 };
    let sweep = |axis: &Axis| {
        let kernel = Motion { energy, axis, shift: 0.0, tau }.kernel(false, f64::INFINITY)?;
        Ok(Sweep::new(kernel, axis.boundary, Convolution::Exact))
    };
    let sweeps = grid.axes.iter().map(sweep).collect::<Result<Vec<_>, Error>>()?;
    let shape = grid.shape();
    let Some(minimisers) = minimisers else {
        sweep_all(u, &shape, &sweeps, Some(fill));
        return Ok(());
    };

    for_each_run(u, fill);
    for_each_run(minimisers, |first, run| {
        (first..).zip(run).for_each(|(point, minimiser)| *minimiser = point as f64);
    });
    let mut moves = Field::zeros(u.len()).map_err(|cause| Error::new(Part::Solution, cause.to_string()))?;
    for (axis, sweep) in sweeps.iter().enumerate() {
        sweep.displacements(u, None, &shape, axis, &mut moves);
        map_lines(minimisers, &moves, &shape, axis, follow);
        sweep.apply(u, &shape, axis);
    }
    Ok(())
}

/// Gives each node of a line the minimiser of the node that it is reached from, by its displacement in `moves`.
fn follow(old: &[f64], moves: &[f64], new: &mut [f64]) {
    for (x, (minimiser, &displacement)) in new.iter_mut().zip(moves).enumerate() {
        let source = (x as i64 - displacement as i64).rem_euclid(old.len() as i64);
        *minimiser = old[source as usize];
    }
}
