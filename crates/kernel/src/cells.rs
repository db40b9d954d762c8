//! The line between its nodes: a parabola on each cell.
//!
//! It goes through the cell's two nodes, with the second difference `minmod(2·left, 2·right, (left + right) / 2)` of
//! those at the nodes. That is third-order accurate where the line is smooth, and ignores a kink on either side.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::buffer::Buffer;
use crate::lines::{Boundary, Lines};
use crate::real::Real;

/// What a subgrid rule needs of the parabolas.
#[derive(Clone, Copy)]
pub(crate) struct Interpolation {
    /// That of a quadratic kernel, or else 0.
    pub curvature: f64,
    /// `None` if the lines have no jump and no +inf.
    pub jump_threshold: Option<f64>,
}

/// A run of sources. Between a node and the next the line is `value + linear·θ + bend·θ²`.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a, T> {
    pub value: &'a [T],
    /// [`Real::HUGE`] on a cell with a jump.
    pub linear: &'a [T],
    /// The bend, plus the curvature of a quadratic kernel.
    pub square: &'a [T],
    /// `1 / (2·square)`.
    pub inverse: &'a [T],
}

/// Room for [`Sources`].
#[derive(Debug, Default, Clone)]
pub(crate) struct Room {
    /// Values that had to be copied, because they reach past an end.
    pub window: Buffer,
    parabolas: Buffer,
}

impl<'a, T: Real> Sources<'a, T> {
    /// Those on some `rows`, which must hold whole vectors. Without `interpolation` only their values mean anything.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        lines: Lines<'a, T>,
        rows: Range<isize>,
        interpolation: Option<Interpolation>,
        room: &'a mut Room,
    ) -> Self {
        let Some(mut interpolation) = interpolation else {
            let value = lines.window(rows, &mut room.window);
            return Self { value, linear: value, square: value, inverse: value };
        };
        let lanes = lines.lanes;
        let is_near_an_end =
            lines.boundary == Boundary::Open && (rows.start < 1 || rows.end + 2 > lines.rows as isize);
        // An end cell borrows from its neighbour, so there is one more vector on each side.
        let margin = if is_near_an_end { T::LANES / lanes } else { 0 };
        if is_near_an_end {
            // The +inf past an open end is a jump too.
            interpolation.jump_threshold.get_or_insert(f64::MAX);
        }
        let first = rows.start - margin as isize;
        let len = (rows.len() + 2 * margin) * lanes;
        let window = lines.window(first - 1..rows.end + margin as isize + 2, &mut room.window);
        let (linear, rest) = room.parabolas.take_as(3 * len).split_at_mut(len);
        let (square, inverse) = rest.split_at_mut(len);
        fit(simd, window, lanes, interpolation, [linear, square, inverse]);

        // An end cell has a second difference at only one node, so it takes the bend of its neighbour.
        let last = lines.rows as isize - 2;
        for (end, inner) in [(0, 1), (last, last - 1)] {
            if !(is_near_an_end && lines.rows >= 4 && rows.contains(&end)) {
                continue;
            }
            for lane in 0..lanes {
                let end = (end - first) as usize * lanes + lane;
                let inner = (inner - first) as usize * lanes + lane;
                if linear[end] != T::of(T::HUGE) {
                    linear[end] -= square[inner] - square[end];
                    square[end] = square[inner];
                    inverse[end] = inverse[inner];
                }
            }
        }
        Self { value: &window[lanes..], linear, square, inverse }.run(margin * lanes, rows.len() * lanes)
    }

    /// The `len` sources from `at`, so that loads within them need no further check.
    #[inline(always)]
    pub fn run(self, at: usize, len: usize) -> Self {
        let value = &self.value[at..at + len];
        let linear = &self.linear[at..at + len];
        Self { value, linear, square: &self.square[at..at + len], inverse: &self.inverse[at..at + len] }
    }
}

/// The constants of an [`Interpolation`], in registers.
#[derive(Clone, Copy)]
struct Fitter<S: Simd, T: Real> {
    simd: S,
    curvature: T::Native<S>,
    flattest: T::Native<S>,
    jump_threshold: Option<T::Native<S>>,
}

impl<S: Simd, T: Real> Fitter<S, T> {
    #[inline(always)]
    fn new(simd: S, Interpolation { curvature, jump_threshold }: Interpolation) -> Self {
        let splat = |value: f64| T::Native::<S>::splat(simd, T::of(value));
        // If a cell is more concave than the kernel is convex, their sum is least at an end of the cell.
        // Raising the bend until the sum is barely convex finds the same end, and needs no branch.
        let flattest =
            splat(if curvature > 0.0 { -curvature * (1.0 - T::SLIVER) } else { f64::NEG_INFINITY });
        Self { simd, curvature: splat(curvature), flattest, jump_threshold: jump_threshold.map(splat) }
    }

    /// Stores the parabolas of cells with this `slope`, between cells with the slopes `before` and `after`.
    #[inline(always)]
    fn fit(self, [before, slope, after]: [T::Native<S>; 3], [linear, square, inverse]: [&mut [T]; 3]) {
        let splat = |value: f64| T::Native::<S>::splat(self.simd, T::of(value));
        let zero = splat(0.0);
        // Mirrored so that the left second difference is positive, minmod is the least of its terms, or 0.
        let sign = splat(1.0).copysign(slope - before);
        let left = (slope - before).abs();
        let right = (after - slope) * sign;
        let mean = left.mul_add(splat(0.25), right * splat(0.25));
        let mut bend = (mean.min(left.min(right)).max(zero) * sign).max(self.flattest);
        let mut rise = slope - bend;
        if let Some(jump_threshold) = self.jump_threshold {
            let is_continuous = slope.abs().simd_lt(jump_threshold);
            let has_continuous_neighbours = (before.abs() + after.abs()).simd_lt(jump_threshold);
            bend = (is_continuous & has_continuous_neighbours).select(bend, zero);
            rise = is_continuous.select(slope - bend, splat(T::HUGE));
        }
        rise.store_slice(linear);
        (bend + self.curvature).store_slice(square);
        (splat(0.5) / (bend + self.curvature)).store_slice(inverse);
    }
}

/// Finds the parabolas on the cells of `window`, from its second row on.
#[inline(always)]
fn fit<S: Simd, T: Real>(
    simd: S,
    window: &[T],
    lanes: usize,
    interpolation: Interpolation,
    parabolas: [&mut [T]; 3],
) {
    let fitter = Fitter::<S, T>::new(simd, interpolation);
    // One register at a time leaves room for the constants.
    let width = T::Native::<S>::LEN;
    let nodes = |row: usize| window[row * lanes..].chunks_exact(width);
    let load = |values: &[T]| T::Native::<S>::from_slice(simd, values);
    let [linear, square, inverse] = parabolas.map(|part| part.chunks_exact_mut(width));
    let parabolas = linear.zip(square).zip(inverse);
    if lanes == width {
        // Each cell's slopes serve the next ones too.
        let row = |row: usize| load(&window[row * width..][..width]);
        let mut next = row(2);
        let mut slopes = [row(1) - row(0), next - row(1)];
        for (last, ((linear, square), inverse)) in nodes(3).zip(parabolas) {
            let after = load(last) - next;
            fitter.fit([slopes[0], slopes[1], after], [linear, square, inverse]);
            slopes = [slopes[1], after];
            next = load(last);
        }
        return;
    }
    let stencils = nodes(0).zip(nodes(1)).zip(nodes(2)).zip(nodes(3));
    for ((((u0, u1), u2), u3), ((linear, square), inverse)) in stencils.zip(parabolas) {
        let slopes = [load(u1) - load(u0), load(u2) - load(u1), load(u3) - load(u2)];
        fitter.fit(slopes, [linear, square, inverse]);
    }
}
