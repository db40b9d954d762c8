//! Finds an array that was sampled at both ends of a periodic axis.
//!
//! Its last plane then repeats its first. But so it does in sound data that is flat there, or that is
//! mirrored about the middle of the cell between them, as an even function at cell centres is.

use std::ops::Range;

use weakkam_solver::{AXIS_NAMES, Communicator, Grid};

use crate::error::Error;
use crate::warning::Warning;

/// The planes that are looked at from each end.
const DEPTH: usize = 4;

/// On fewer points a repeat is too often chance.
const FEWEST_POINTS: usize = 2 * DEPTH;

/// Values are the same if they differ by less than this part of a step between neighbours. Single
/// precision passes, and one in ten thousand random lines.
const SAME: f64 = 1e-4;

/// Steps below this part of the largest value are flat: rounding, or a tail that has died away.
const FLAT: f64 = 1e-9;

/// How closely the rise from an extremum must follow a parabola. A cosine does from 17 points on,
/// while one at cell centres misses by a quarter or more.
const PARABOLIC: f64 = 0.12;

/// The planes of the slowest axis, of `count`, that the first process must hold beside its own.
pub(super) fn planes_read(count: usize) -> [Range<usize>; 2] {
    [0..DEPTH.min(count), count.saturating_sub(DEPTH)..count]
}

/// The largest of each of these over the lines along an axis.
#[derive(Default)]
struct Ends {
    /// Of all finite values, not only those at the ends.
    size: f64,
    /// From the last value to the first.
    gap: f64,
    first_step: f64,
    last_step: f64,
    /// From the last value but one to the second.
    asymmetry: f64,
    /// How far the first values are from a parabola with its vertex on the first node, as a step.
    misfit: f64,
}

fn distance(a: f64, b: f64) -> f64 {
    if a == b { 0.0 } else { (a - b).abs() }
}

fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

impl Ends {
    /// Of one line, whose value at an index is `at`.
    fn of_line(at: impl Fn(usize) -> f64, points: usize) -> Self {
        let rise = |index: usize| (at(index) - at(0)) / (index * index) as f64;
        Self {
            size: 0.0,
            gap: distance(at(points - 1), at(0)),
            first_step: finite_or_zero(distance(at(1), at(0))),
            last_step: finite_or_zero(distance(at(points - 1), at(points - 2))),
            asymmetry: distance(at(points - 2), at(1)),
            misfit: (2..DEPTH).map(|index| distance(rise(index), rise(1))).fold(0.0, f64::max),
        }
    }

    fn to_array(&self) -> [f64; 6] {
        [self.size, self.gap, self.first_step, self.last_step, self.asymmetry, self.misfit]
    }

    fn max(self, other: &[f64]) -> Self {
        let own = self.to_array();
        let [size, gap, first_step, last_step, asymmetry, misfit] =
            std::array::from_fn(|index| own[index].max(other[index]));
        Self { size, gap, first_step, last_step, asymmetry, misfit }
    }

    fn repeats(&self) -> bool {
        let step = self.first_step.min(self.last_step);
        let is_flat = step <= FLAT * self.size;
        let is_mirrored = self.asymmetry < SAME * step;
        // A cosine from end to end is mirrored too, but about the node itself.
        let turns_on_the_node = self.misfit < PARABOLIC * step;
        self.gap < SAME * step && !is_flat && (!is_mirrored || turns_on_the_node)
    }
}

/// Warns of each periodic axis along which the array with this `key` repeats its end point. All processes call
/// this together, and get the same.
pub(super) fn warnings(
    key: &str,
    values: &[f64],
    grid: &Grid,
    communicator: &Communicator,
) -> Result<Vec<Warning>, Error> {
    let own = communicator.points(grid, communicator.rank());
    let size = values[own.clone()].iter().map(|value| finite_or_zero(value.abs())).fold(0.0, f64::max);
    let mut warnings = Vec::new();
    for (index, axis) in grid.axes.iter().enumerate() {
        if !axis.is_periodic() || axis.points < FEWEST_POINTS {
            continue;
        }
        // Lines along the slowest axis cross every slab, and fall to the first process.
        let held = match (index + 1 == grid.dimension(), communicator.rank()) {
            (false, _) => own.clone(),
            (true, 0) => 0..grid.points(),
            (true, _) => 0..0,
        };
        let stride = grid.stride(index);
        let mut ends = Ends { size, ..Ends::default() };
        for start in held.step_by(stride * axis.points).flat_map(|block| block..block + stride) {
            ends = ends.max(&Ends::of_line(|node| values[start + node * stride], axis.points).to_array());
        }
        let own_ends = ends.to_array();
        let all = communicator.gather(&own_ends).map_err(Error::failure)?;
        if all.chunks(own_ends.len()).fold(ends, Ends::max).repeats() {
            warnings.push(Warning::RepeatedEndPoint {
                key: key.into(),
                axis: AXIS_NAMES[index],
                points: axis.points,
            });
        }
    }
    Ok(warnings)
}
