//! What one source offers to one output: its node's value, or the least over its cell.
//!
//! The band and the envelope only decide which sources to ask, so they agree to rounding.

use fearless_simd::{f64x8, prelude::*};

use crate::buffer::Buffer;
use crate::kernel::Parabola;
use crate::lines::{Boundary, Lines};
use crate::pieces::Pieces;
use crate::spread::load;

/// Stands for an infinite slope where `0·slope` must still be 0.
const INFINITE_SLOPE: f64 = 1e300;
/// The share of a quadratic kernel's curvature that no cell's bend may cancel, so that the sum over
/// a cell stays strictly convex.
const CONVEXITY_KEPT: f64 = 1e-9;
/// A fixed count needs no branch. Three steps can stop short where the second derivative of the
/// sum changes much across a piece.
const NEWTON_STEPS: usize = 3;
/// Newton's method divides by at least this. Where the sum is concave, the step is then so long
/// that it lands on the end of the piece that lies downhill.
const LEAST_SECOND_DERIVATIVE: f64 = 1e-300;

/// What a source offers to an output, or a vector of sources to a vector of outputs.
#[derive(Clone, Copy)]
pub(crate) struct Offer<T> {
    pub value: T,
    /// How far past the source's node the value is taken, in cells.
    pub theta: T,
}

/// A run of sources. Between a node and the next the line is `value + linear·θ + bend·θ²`.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a> {
    pub value: &'a [f64],
    linear: &'a [f64],
    /// The bend, plus the curvature of a quadratic kernel.
    square: &'a [f64],
    /// `1 / (2·square)`.
    inverse: &'a [f64],
}

/// Where the sources come from.
pub(crate) struct Fetch<'a> {
    pub lines: Lines<'a>,
    pub rows: std::ops::Range<isize>,
    pub window: &'a mut Buffer,
    pub cells: &'a mut Buffer,
}

pub(crate) trait Rule: Copy {
    /// The mean width of band above which the envelope is faster.
    const WIDEST_BAND: usize;
    /// The rows of a tile of one line: a power of two. Finding a band costs the same for a tile of
    /// any length, but a longer tile has a wider band.
    const TILE_ROWS: usize = 32;
    /// The same for interleaved lines.
    const INTERLEAVED_TILE_ROWS: usize = 8;
    /// Outputs whose sources are fetched together, few enough to stay in the first-level cache.
    const STRIP: usize = 1024;

    /// The sources on some rows. A whole vector can be loaded at each of them only if the rows
    /// leave room for it.
    fn sources<'a, S: Simd>(self, simd: S, fetch: Fetch<'a>) -> Sources<'a>;

    /// Lowers `best` to the offers of the `8·N` sources from `at`, at displacement `d`.
    fn lower<S: Simd, const N: usize>(
        self,
        sources: Sources<'_>,
        at: usize,
        d: isize,
        best: &mut [f64x8<S>; N],
    );

    /// The offer of the source `at`, at displacement `d`.
    fn offer<S: Simd>(self, simd: S, sources: Sources<'_>, at: usize, d: isize) -> Offer<f64>;
}

#[derive(Clone, Copy)]
pub(crate) struct Nodes<'a> {
    pub first: isize,
    pub costs: &'a [f64],
}

impl Rule for Nodes<'_> {
    const WIDEST_BAND: usize = 128;
    const TILE_ROWS: usize = 64;
    const INTERLEAVED_TILE_ROWS: usize = 16;
    /// Only a strip that reaches past an end is copied, so short ones copy least.
    const STRIP: usize = 128;

    #[inline(always)]
    fn sources<'a, S: Simd>(self, _: S, fetch: Fetch<'a>) -> Sources<'a> {
        let value = fetch.lines.window(fetch.rows, fetch.window);
        Sources { value, linear: &[], square: &[], inverse: &[] }
    }

    #[inline(always)]
    fn lower<S: Simd, const N: usize>(
        self,
        sources: Sources<'_>,
        at: usize,
        d: isize,
        best: &mut [f64x8<S>; N],
    ) {
        let value = &sources.value[at..at + 8 * N];
        let cost = self.costs[(d - self.first) as usize];
        for (i, best) in best.iter_mut().enumerate() {
            *best = best.min(load(best.simd, value, 8 * i) + cost);
        }
    }

    #[inline(always)]
    fn offer<S: Simd>(self, _: S, sources: Sources<'_>, at: usize, d: isize) -> Offer<f64> {
        Offer { value: sources.value[at] + self.costs[(d - self.first) as usize], theta: 0.0 }
    }
}

/// The parabola on each cell: through its two nodes, with the second difference
/// `minmod(2·left, 2·right, (left + right) / 2)` of those at the nodes. It is third-order accurate
/// where the line is smooth, and ignores a kink on either side.
#[inline(always)]
fn parabolas<'a, S: Simd>(
    simd: S,
    fetch: Fetch<'a>,
    curvature: f64,
    jump_threshold: Option<f64>,
) -> Sources<'a> {
    let Fetch { lines, rows, window, cells } = fetch;
    let lanes = lines.lanes;
    // One more row on each side, since an end cell borrows from its neighbour.
    let first = rows.start - 1;
    let len = ((rows.len() + 2) * lanes).next_multiple_of(8);
    let window = lines.window(first - 1..first + (len / lanes) as isize + 2, window);
    let (linear, rest) = cells.take(3 * len).split_at_mut(len);
    let (square, inverse) = rest.split_at_mut(len);

    // If a cell is more concave than the kernel is convex, their sum is least at an end of the cell.
    // Raising the bend until the sum is barely convex finds the same end, and needs no branch.
    let flattest = if curvature > 0.0 { -curvature * (1.0 - CONVEXITY_KEPT) } else { f64::NEG_INFINITY };
    let near_an_end = lines.boundary == Boundary::Open
        && (first < 1 || first + (len / lanes + 2) as isize > lines.rows as isize);
    // The +inf past an open end is a jump too.
    let jump_threshold = jump_threshold.or(near_an_end.then_some(f64::MAX));
    let zero = f64x8::splat(simd, 0.0);
    let node = |row: usize| &window[row * lanes..][..len];
    let u0 = node(0);
    let u1 = node(1);
    let u2 = node(2);
    let u3 = node(3);
    for at in (0..len).step_by(8) {
        let here = load(simd, u1, at);
        let next = load(simd, u2, at);
        let before = here - load(simd, u0, at);
        let slope = next - here;
        let after = load(simd, u3, at) - next;
        let left = slope - before;
        let right = after - slope;
        let mean = (left + right) * 0.25;
        let bend = mean.min(left.min(right).max(zero)).max(left.max(right).min(zero));
        let mut bend = bend.max(flattest);
        let mut rise = slope - bend;
        if let Some(jump_threshold) = jump_threshold {
            let is_continuous = slope.abs().simd_lt(jump_threshold);
            let has_continuous_neighbours = (before.abs() + after.abs()).simd_lt(jump_threshold);
            bend = (is_continuous & has_continuous_neighbours).select(bend, zero);
            rise = is_continuous.select(slope - bend, f64x8::splat(simd, INFINITE_SLOPE));
        }
        rise.store_slice(&mut linear[at..at + 8]);
        (bend + curvature).store_slice(&mut square[at..at + 8]);
        (f64x8::splat(simd, 0.5) / (bend + curvature)).store_slice(&mut inverse[at..at + 8]);
    }

    // An end cell has a second difference at only one node, so it takes the bend of its neighbour.
    if lines.boundary == Boundary::Open && lines.rows >= 4 {
        let last = lines.rows as isize - 2;
        for (end, inner) in [(0, 1), (last, last - 1)] {
            if !rows.contains(&end) {
                continue;
            }
            for lane in 0..lanes {
                let end = (end - first) as usize * lanes + lane;
                let inner = (inner - first) as usize * lanes + lane;
                if linear[end] != INFINITE_SLOPE {
                    linear[end] -= square[inner] - square[end];
                    square[end] = square[inner];
                    inverse[end] = inverse[inner];
                }
            }
        }
    }
    Sources {
        value: &u1[lanes..],
        linear: &linear[lanes..],
        square: &square[lanes..],
        inverse: &inverse[lanes..],
    }
}

impl Sources<'_> {
    /// The `len` sources from `at`, so that loads within them need no further check.
    #[inline(always)]
    fn run(self, at: usize, len: usize) -> Self {
        let value = &self.value[at..at + len];
        let linear = &self.linear[at..at + len];
        Self { value, linear, square: &self.square[at..at + len], inverse: &self.inverse[at..at + len] }
    }
}

/// Subgrid with a quadratic kernel: the sum over a cell is a parabola in θ.
#[derive(Clone, Copy)]
pub(crate) struct Parabolic {
    pub kernel: Parabola,
    /// `None` if the lines have no jump and no +inf.
    pub jump_threshold: Option<f64>,
}

impl Parabolic {
    #[inline(always)]
    fn offers<S: Simd>(self, simd: S, sources: Sources<'_>, at: usize, d: f64) -> Offer<f64x8<S>> {
        let slope = 2.0 * self.kernel.curvature * d + self.kernel.slope;
        let gain = f64x8::splat(simd, slope) - load(simd, sources.linear, at);
        let theta = (gain * load(simd, sources.inverse, at)).max(0.0).min(1.0);
        let on_node = load(simd, sources.value, at) + self.kernel.at(d);
        let chord = theta.mul_sub(load(simd, sources.square, at), gain);
        Offer { value: theta.mul_add(chord, on_node), theta }
    }
}

impl Rule for Parabolic {
    const WIDEST_BAND: usize = 192;

    #[inline(always)]
    fn sources<'a, S: Simd>(self, simd: S, fetch: Fetch<'a>) -> Sources<'a> {
        parabolas(simd, fetch, self.kernel.curvature, self.jump_threshold)
    }

    #[inline(always)]
    fn lower<S: Simd, const N: usize>(
        self,
        sources: Sources<'_>,
        at: usize,
        d: isize,
        best: &mut [f64x8<S>; N],
    ) {
        let sources = sources.run(at, 8 * N);
        for (i, best) in best.iter_mut().enumerate() {
            *best = best.min(self.offers(best.simd, sources, 8 * i, d as f64).value);
        }
    }

    #[inline(always)]
    fn offer<S: Simd>(self, simd: S, sources: Sources<'_>, at: usize, d: isize) -> Offer<f64> {
        let Offer { value, theta } = self.offers(simd, sources, at, d as f64);
        Offer { value: value[0], theta: theta[0] }
    }
}

/// Subgrid with any convex kernel: Newton's method on each polynomial piece of it.
#[derive(Clone, Copy)]
pub(crate) struct Curved<'a> {
    pub pieces: &'a Pieces,
    /// `None` if the lines have no jump and no +inf.
    pub jump_threshold: Option<f64>,
    /// The range of the line's slopes. Pieces outside it matter only where they touch a node.
    pub slopes: (f64, f64),
}

impl Curved<'_> {
    #[inline(always)]
    fn offers<S: Simd>(self, simd: S, sources: Sources<'_>, at: usize, d: isize) -> Offer<f64x8<S>> {
        let splat = |value: f64| f64x8::splat(simd, value);
        let linear = load(simd, sources.linear, at);
        let bend = load(simd, sources.square, at);
        let mut best = splat(f64::INFINITY);
        let mut best_theta = splat(0.0);
        for piece in self.pieces.of_cell(d) {
            let outside = piece.slopes.1 < self.slopes.0 || piece.slopes.0 > self.slopes.1;
            if outside && piece.from > 0.0 && piece.to < 1.0 {
                continue;
            }
            let c = piece.coefficients;
            let mut theta = splat(piece.middle);
            for _ in 0..NEWTON_STEPS {
                let z = theta - piece.middle;
                let first = z.mul_add(5.0 * c[5], 4.0 * c[4]).mul_add(z, 3.0 * c[3]).mul_add(z, 2.0 * c[2]);
                let first = first.mul_add(z, c[1]) + (bend + bend).mul_add(theta, linear);
                let second =
                    z.mul_add(20.0 * c[5], 12.0 * c[4]).mul_add(z, 6.0 * c[3]).mul_add(z, 2.0 * c[2]);
                let second = (second + bend + bend).max(LEAST_SECOND_DERIVATIVE);
                theta = (theta - first / second).max(piece.from).min(piece.to);
            }
            let z = theta - piece.middle;
            let cost =
                z.mul_add(c[5], c[4]).mul_add(z, c[3]).mul_add(z, c[2]).mul_add(z, c[1]).mul_add(z, c[0]);
            let offer = theta.mul_add(bend.mul_add(theta, linear), cost);
            // A cell with a jump offers only its node.
            let lower = offer.simd_lt(best) & (linear.simd_lt(INFINITE_SLOPE) | theta.simd_eq(0.0));
            best = lower.select(offer, best);
            best_theta = lower.select(theta, best_theta);
        }
        Offer { value: best + load(simd, sources.value, at), theta: best_theta }
    }
}

impl Rule for Curved<'_> {
    const WIDEST_BAND: usize = 128;

    #[inline(always)]
    fn sources<'a, S: Simd>(self, simd: S, fetch: Fetch<'a>) -> Sources<'a> {
        parabolas(simd, fetch, 0.0, self.jump_threshold)
    }

    #[inline(always)]
    fn lower<S: Simd, const N: usize>(
        self,
        sources: Sources<'_>,
        at: usize,
        d: isize,
        best: &mut [f64x8<S>; N],
    ) {
        for (i, best) in best.iter_mut().enumerate() {
            *best = best.min(self.offers(best.simd, sources, at + 8 * i, d).value);
        }
    }

    fn offer<S: Simd>(self, simd: S, sources: Sources<'_>, at: usize, d: isize) -> Offer<f64> {
        simd.vectorize(
            #[inline(always)]
            || {
                let Offer { value, theta } = self.offers(simd, sources, at, d);
                Offer { value: value[0], theta: theta[0] }
            },
        )
    }
}
