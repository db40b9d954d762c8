//! The straight paths that H̄ of a conic K, such as a norm, is likely to take.
//!
//! Such paths move at the greatest speed of their direction. On the grid they lose nothing if a drift takes them
//! exactly from a node to a node, and otherwise up to a cell in each drift.

use crate::problem::cost::{Cost, real};
use crate::problem::equation::Source;
use crate::problem::grid::Grid;
use crate::problem::region::{Cells, Region};
use crate::problem::scattered::{scattered, scattered_node};
use crate::problem::vector::{Vector, dot, largest};

/// A channel is sought among the directions of up to this many cells along each axis.
const LONGEST_STRIDE: isize = 2;
/// The nodes at which V is compared with V a stride away.
const PROBES: usize = 32;
/// Values of V that differ by less than this share of their size are equal.
const ROUNDING: f64 = 1e-9;
/// The halvings that find a greatest speed. They go as far as the Legendre transform can tell a speed from its limit.
const HALVINGS: usize = 27;
/// A speed is lowered by this share, ten times that tolerance of the transform, so that it is surely allowed.
const MARGIN: f64 = 1e-7;

/// A whole displacement that is made at the greatest speed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stride {
    /// The shortest drift that allows it.
    pub drift: f64,
    /// P·v at its velocity v: what H̄ gains over a path that rests.
    pub gain: f64,
}

impl Stride {
    /// The strides of those `displacements` that K allows and that gain, the greatest gain first. K must allow rest.
    pub fn best_of(cost: &Cost, displacements: &[Cells]) -> Vec<Self> {
        let hamiltonian = &cost.hamiltonian;
        let length = |d: &Cells| -> Vector { std::array::from_fn(|axis| real(d)[axis] * cost.spacing[axis]) };
        let lengths: Vec<_> =
            displacements.iter().map(length).filter(|d| dot(d, &cost.shift) > 0.0).collect();
        // Each length lies between two rates at which it is covered: K allows the first, and not the second.
        let bracket = |d: &Vector| [0.0, (hamiltonian.value(d) - hamiltonian.value(&[0.0; 6])) / dot(d, d)];
        let mut rates: Vec<_> = lengths.iter().map(bracket).collect();
        for _ in 0..HALVINGS {
            let trial =
                |(d, [low, high]): (&Vector, &[f64; 2])| (d.map(|d| 0.5 * (low + high) * d), [0.0; 6]);
            let asked: Vec<_> = lengths.iter().zip(&rates).map(trial).collect();
            for (rate, support) in rates.iter_mut().zip(hamiltonian.transform(&asked)) {
                rate[usize::from(support.is_limit)] = 0.5 * (rate[0] + rate[1]);
            }
        }
        let stride = |(d, [allowed, _]): (&Vector, [f64; 2])| {
            let rate = allowed * (1.0 - MARGIN);
            Self { drift: 1.0 / rate, gain: rate * dot(d, &cost.shift) }
        };
        let mut strides: Vec<_> = lengths.iter().zip(rates).map(stride).filter(|s| s.gain > 0.0).collect();
        strides.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        strides
    }
}

/// The direction in which a path is likely to run along a ridge of V.
#[derive(Debug, Clone, Copy)]
pub(super) struct Channel {
    pub stride: Stride,
    /// Whether V is constant in that direction, so that a path can keep to the top of V.
    pub is_level: bool,
}

/// Whether V is the same at both ends of the displacement `d`, at scattered nodes and times.
fn is_level(grid: &Grid, potential: &Source, d: &Cells) -> bool {
    let value = |point: usize, time: f64| match potential {
        Source::Formula(formula) => grid.value(formula, point, time),
        Source::Array(values) => values[point],
        Source::Series(_) => f64::NAN,
    };
    let ends = |index: usize| {
        let from = scattered_node(grid, index);
        let to = grid.moved(from, |axis| d[axis]).unwrap_or(from);
        [from, to].map(|point| value(point, scattered(index, 6)))
    };
    let pairs: Vec<_> = (0..PROBES).map(ends).collect();
    let size = largest(pairs.as_flattened());
    pairs.iter().all(|[from, to]| (from - to).abs() <= ROUNDING * size)
}

impl Channel {
    /// Of the directions in which V is constant, the one that gains most. Without any, it is the best of the axes.
    pub fn new(cost: &Cost, grid: &Grid, potential: &Source) -> Option<Self> {
        let dimension = grid.dimension();
        let reach = if dimension == 2 { LONGEST_STRIDE } else { 1 };
        let moved_axes = |d: &Cells| d.iter().filter(|&&cells| cells != 0).count();
        let is_shortest = |d: &Cells| d.iter().any(|cells| cells.abs() == 1) && moved_axes(d) <= 2;
        let directions: Vec<_> =
            Region::new(dimension, |_| (-reach, reach)).cells().filter(is_shortest).collect();
        let mut chosen: Vec<_> =
            directions.iter().copied().filter(|d| is_level(grid, potential, d)).collect();
        let is_level = !chosen.is_empty();
        if !is_level {
            chosen = directions.into_iter().filter(|d| moved_axes(d) == 1).collect();
        }
        Stride::best_of(cost, &chosen).first().map(|&stride| Self { stride, is_level })
    }

    /// What a path in the channel loses in drifts of length `drift`, by making only whole strides.
    pub fn loss(&self, drift: f64) -> f64 {
        let strides = drift / self.stride.drift;
        let whole = (strides * (1.0 + ROUNDING)).floor();
        self.stride.gain * (1.0 - whole / strides).max(0.0)
    }
}
