//! One exact drift of a bare field, for K = |p|²/2.

use weakkam_scheduler::{Convolution, Sweep, sweep_all};

use crate::error::Error;
use crate::problem::energy::Energy;
use crate::problem::grid::{Axis, Grid};
use crate::problem::motion::Motion;

/// Replaces `u` by the least of u(y) + |x − y|²/2τ over the nodes y of `grid`. `fill` writes u from a point on, just
/// before those points are first needed.
pub fn exact_drift(
    grid: &Grid,
    tau: f64,
    u: &mut [f64],
    fill: &(dyn Fn(usize, &mut [f64]) + Sync),
) -> Result<(), Error> {
    let energy = &Energy::Quadratic { curvature: 1.0, velocity: 0.0, rest: 0.0 };
    let sweep = |axis: &Axis| {
        let kernel = Motion { energy, axis, shift: 0.0, tau }.kernel(false, f64::INFINITY)?;
        Ok(Sweep::new(kernel, axis.boundary, Convolution::Exact))
    };
    let sweeps = grid.axes.iter().map(sweep).collect::<Result<Vec<_>, Error>>()?;
    sweep_all(u, &grid.shape(), &sweeps, Some(fill));
    Ok(())
}
