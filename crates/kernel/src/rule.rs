//! What one source offers to one output: its node's value, or the least over its cell.
//!
//! The band and the envelope only decide which sources to ask, so they agree to rounding.

use fearless_simd::prelude::*;

use crate::cells::{Interpolation, Sources};
use crate::kernel::Parabola;
use crate::pieces::Pieces;
use crate::real::{Real, Vector, load, splat};

/// A fixed count needs no branch. Three steps can stop short where the second derivative of the
/// sum changes much across a piece.
const NEWTON_STEPS: usize = 3;

/// What a source offers to an output, or a vector of sources to a vector of outputs.
#[derive(Clone, Copy)]
pub(crate) struct Offer<T> {
    pub value: T,
    /// How far past the source's node the value is taken, in cells.
    pub theta: T,
}

pub(crate) trait Rule: Copy {
    /// The mean width of band above which the envelope is faster.
    const WIDEST_BAND: usize;

    /// `None` if only the nodes make offers.
    fn interpolation(self) -> Option<Interpolation>;

    /// What the offers at one displacement have in common.
    type Move: Copy;

    fn by(self, d: isize) -> Self::Move;

    /// The offers of the vector of sources from `at`.
    fn offers<S: Simd, T: Real>(
        self,
        simd: S,
        sources: Sources<'_, T>,
        at: usize,
        by: Self::Move,
    ) -> Offer<Vector<T, S>>;

    /// The offer of the source `at`, at displacement `d`.
    #[inline(always)]
    fn offer<S: Simd>(self, simd: S, sources: Sources<'_, f64>, at: usize, d: isize) -> Offer<f64> {
        let Offer { value, theta } = self.offers(simd, sources, at, self.by(d));
        Offer { value: value[0], theta: theta[0] }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Nodes<'a> {
    pub first: isize,
    pub costs: &'a [f64],
}

impl Rule for Nodes<'_> {
    const WIDEST_BAND: usize = 64;
    /// The cost.
    type Move = f64;

    #[inline(always)]
    fn interpolation(self) -> Option<Interpolation> {
        None
    }

    #[inline(always)]
    fn by(self, d: isize) -> f64 {
        self.costs[(d - self.first) as usize]
    }

    #[inline(always)]
    fn offers<S: Simd, T: Real>(
        self,
        simd: S,
        sources: Sources<'_, T>,
        at: usize,
        cost: f64,
    ) -> Offer<Vector<T, S>> {
        Offer { value: load(simd, sources.value, at) + T::of(cost), theta: splat::<S, T>(simd, 0.0) }
    }

    #[inline(always)]
    fn offer<S: Simd>(self, _: S, sources: Sources<'_, f64>, at: usize, d: isize) -> Offer<f64> {
        Offer { value: sources.value[at] + self.by(d), theta: 0.0 }
    }
}

/// Subgrid with a quadratic kernel: the sum over a cell is a parabola in θ.
#[derive(Clone, Copy)]
pub(crate) struct Parabolic {
    pub kernel: Parabola,
    /// `None` if the lines have no jump and no +inf.
    pub jump_threshold: Option<f64>,
}

impl Rule for Parabolic {
    const WIDEST_BAND: usize = 160;
    /// The cost and its slope.
    type Move = (f64, f64);

    #[inline(always)]
    fn interpolation(self) -> Option<Interpolation> {
        Some(Interpolation { curvature: self.kernel.curvature, jump_threshold: self.jump_threshold })
    }

    #[inline(always)]
    fn by(self, d: isize) -> (f64, f64) {
        let d = d as f64;
        (self.kernel.at(d), 2.0 * self.kernel.curvature * d + self.kernel.slope)
    }

    #[inline(always)]
    fn offers<S: Simd, T: Real>(
        self,
        simd: S,
        sources: Sources<'_, T>,
        at: usize,
        (cost, slope): (f64, f64),
    ) -> Offer<Vector<T, S>> {
        let splat = |value: f64| splat::<S, T>(simd, value);
        let gain = splat(slope) - load(simd, sources.linear, at);
        let theta = (gain * load(simd, sources.inverse, at)).max(splat(0.0)).min(splat(1.0));
        let on_node = load(simd, sources.value, at) + splat(cost);
        let chord = theta.mul_sub(load(simd, sources.square, at), gain);
        Offer { value: theta.mul_add(chord, on_node), theta }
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

impl Rule for Curved<'_> {
    const WIDEST_BAND: usize = 128;
    /// The displacement.
    type Move = isize;

    #[inline(always)]
    fn interpolation(self) -> Option<Interpolation> {
        Some(Interpolation { curvature: 0.0, jump_threshold: self.jump_threshold })
    }

    #[inline(always)]
    fn by(self, d: isize) -> isize {
        d
    }

    #[inline(always)]
    fn offers<S: Simd, T: Real>(
        self,
        simd: S,
        sources: Sources<'_, T>,
        at: usize,
        d: isize,
    ) -> Offer<Vector<T, S>> {
        let splat = |value: f64| splat::<S, T>(simd, value);
        let linear = load(simd, sources.linear, at);
        let bend = load(simd, sources.square, at);
        let mut best = splat(f64::INFINITY);
        let mut best_theta = splat(0.0);
        for piece in self.pieces.of_cell(d) {
            let outside = piece.slopes.1 < self.slopes.0 || piece.slopes.0 > self.slopes.1;
            if outside && piece.from > 0.0 && piece.to < 1.0 {
                continue;
            }
            // The coefficient of a power, times a factor.
            let c = |factor: f64, power: usize| splat(factor * piece.coefficients[power]);
            let middle = splat(piece.middle);
            let mut theta = middle;
            for _ in 0..NEWTON_STEPS {
                let z = theta - middle;
                let first = z.mul_add(c(5.0, 5), c(4.0, 4)).mul_add(z, c(3.0, 3)).mul_add(z, c(2.0, 2));
                let first = first.mul_add(z, c(1.0, 1)) + (bend + bend).mul_add(theta, linear);
                let second = z.mul_add(c(20.0, 5), c(12.0, 4)).mul_add(z, c(6.0, 3)).mul_add(z, c(2.0, 2));
                // Where the sum is concave, the step is so long that it lands on the end that lies downhill.
                let second = (second + bend + bend).max(splat(1.0 / T::HUGE));
                theta = (theta - first / second).max(splat(piece.from)).min(splat(piece.to));
            }
            let z = theta - middle;
            let mut cost = c(1.0, 5);
            for power in (0..5).rev() {
                cost = cost.mul_add(z, c(1.0, power));
            }
            let offer = theta.mul_add(bend.mul_add(theta, linear), cost);
            // A cell with a jump offers only its node.
            let lower = offer.simd_lt(best) & (linear.simd_lt(splat(T::HUGE)) | theta.simd_eq(splat(0.0)));
            best = lower.select(offer, best);
            best_theta = lower.select(theta, best_theta);
        }
        Offer { value: best + load(simd, sources.value, at), theta: best_theta }
    }

    /// It is too long to be inlined at each use.
    fn offer<S: Simd>(self, simd: S, sources: Sources<'_, f64>, at: usize, d: isize) -> Offer<f64> {
        simd.vectorize(
            #[inline(always)]
            || {
                let Offer { value, theta } = self.offers(simd, sources, at, d);
                Offer { value: value[0], theta: theta[0] }
            },
        )
    }
}
