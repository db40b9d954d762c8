//! One exact drift of a bare array.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use weakkam_solver::{AXIS_NAMES, Axis, Boundary, Field, Grid, Short, exact_drift};

use crate::error::Error;
use crate::machine::with_threads;
use crate::options::{Options, require_memory};

/// The least of u(y) + |x − y|²/2`time` over the nodes y. `u` has x as its fastest axis, and each of `axes`, from x
/// on, is its points, its spacing and whether it is periodic.
///
/// `with_minimisers` adds the place in `u` of the y that wins at each x.
pub fn drift(
    u: &[f64],
    axes: &[(usize, f64, bool)],
    time: f64,
    with_minimisers: bool,
    options: &Options,
) -> Result<(Field, Option<Field>), Error> {
    let spacings = axes.iter().map(|axis| ("a spacing", axis.1));
    if let Some((name, value)) =
        spacings.chain([("the time", time)]).find(|(_, value)| !(1e-100..=1e100).contains(value))
    {
        return Err(Error::input(format!("{name} must be from 1e-100 to 1e100, not {}", Short(value))));
    }
    let line = |&(points, spacing, is_periodic): &(usize, f64, bool)| match is_periodic || points == 1 {
        true => Axis::new(points, 0.0, points as f64 * spacing, Boundary::Periodic),
        false => Axis::new(points, 0.0, (points as f64 - 1.0) * spacing, Boundary::Open),
    };
    let grid = Grid::new(axes.iter().map(line).collect());
    if u.is_empty() || !(1..=AXIS_NAMES.len()).contains(&axes.len()) || grid.points() != u.len() {
        return Err(Error::input(format!(
            "the array must have from 1 to {} axes, none of them empty",
            AXIS_NAMES.len()
        )));
    }
    // The minimisers take a field, and so do the displacements that they follow.
    let fields = if with_minimisers { 3 } else { 1 };
    require_memory(8 * fields * u.len() as u64, options)?;
    let mut minimisers =
        with_minimisers.then(|| Field::zeros(u.len())).transpose().map_err(Error::failure)?;
    let mut result = Field::zeros(u.len()).map_err(Error::failure)?;
    let fault = AtomicUsize::new(usize::MAX);
    let fill = |first: usize, run: &mut [f64]| {
        run.copy_from_slice(&u[first..][..run.len()]);
        if !run.iter().fold(true, |valid, &value| valid & (value > f64::NEG_INFINITY)) {
            fault.fetch_min(
                first + run.iter().take_while(|&&value| value > f64::NEG_INFINITY).count(),
                Relaxed,
            );
            run.fill(0.0);
        }
    };
    with_threads(options.threads, || {
        exact_drift(&grid, time, &mut result, &fill, minimisers.as_deref_mut()).map_err(Error::input)
    })?;
    match fault.into_inner() {
        usize::MAX => Ok((result, minimisers)),
        point => {
            let index: Vec<_> = grid.indices(point)[..axes.len()].iter().rev().copied().collect();
            Err(Error::input(format!("the array is {} at {index:?}; it must be a number or +inf", u[point])))
        }
    }
}
