//! The sieve: drops sources that cannot win, more cheaply than the envelope would. On noise few are
//! left.
//!
//! ```text
//! for each source y, and each of a few distances r:
//!     left  = the least u within r before y
//!     right = the least u within r after y
//!     rise  = the most that k exceeds its minimum by, within r of that minimum
//!     drop y if u[y] > max(left, right) + rise
//! ```
//!
//! This is right because, for any output x, one of those two sources moves the displacement x − y
//! towards the minimum of k. If it stops short of the minimum, k falls, since it is convex. If it
//! overshoots, it does so by less than r, and k grows by at most `rise`. Either way that source
//! offers less than y does.
//!
//! The code takes its minima over whole groups of sources, so that one limit serves a group. For a
//! quadratic k, [`keep_convex`] then thins what is left.

use fearless_simd::prelude::*;

use crate::kernel::{Inverse, Kernel, ROUNDING, Search};
use crate::reach::Reach;
use crate::real::load;

/// Sources are sifted in groups of this many.
pub(crate) const GROUP: usize = 16;
/// The most groups on each side whose least value is looked at.
const FARTHEST: usize = 16;
/// The groups whose comparisons fill one 64-bit mask.
const GROUPS_PER_MASK: usize = u64::BITS as usize / GROUP;
/// A source must lose by this factor to be dropped, so that rounding cannot drop a winner.
const SAFETY_FACTOR: f64 = 1.001;
/// [`keep_convex`] stops once a pass drops less than one source in this many: another would cost
/// more than it saves the envelope.
const WORTH_A_PASS: usize = 8;

/// A source that may win.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Candidate {
    /// A whole number, kept as a float for the arithmetic of [`keep_convex`].
    pub position: f64,
    value: f64,
}

#[derive(Debug, Default, Clone)]
pub(crate) struct Sieve {
    /// The least value of each group, with [`FARTHEST`] groups of +inf on each side.
    minima: Vec<f64>,
    /// For each group, the value above which a source is dropped.
    limits: Vec<f64>,
    kept: Vec<Candidate>,
}

/// How much more than its least the kernel costs within `far` cells of it, with a margin for
/// rounding. It is +inf for a subgrid kernel, so that nothing is dropped: the parabola on a cell
/// can dip below its nodes.
fn rise(kernel: &Kernel, far: usize) -> f64 {
    let Search::Nodes(costs) = &kernel.search else { return f64::INFINITY };
    let cost =
        |d: isize| *costs.get((kernel.cheapest + d - kernel.support.low) as usize).unwrap_or(&f64::INFINITY);
    let least = cost(0);
    let greatest = cost(-(far as isize)).max(cost(far as isize));
    (greatest - least) * SAFETY_FACTOR + ROUNDING * least.abs()
}

impl Sieve {
    /// Those of `values`, a whole number of groups, that may win at a displacement in `reach`.
    #[inline(always)]
    pub fn sift<S: Simd>(&mut self, simd: S, kernel: &Kernel, reach: Reach, values: &[f64]) -> &[Candidate] {
        let Self { minima, limits, kept } = self;
        let groups = values.as_chunks::<GROUP>().0;
        minima.clear();
        minima.resize(groups.len() + 2 * FARTHEST, f64::INFINITY);
        for (least, group) in minima[FARTHEST..].iter_mut().zip(groups) {
            *least = load(simd, group, 0).min(load(simd, group, 8)).reduce_min();
        }
        limits.clear();
        limits.resize(groups.len(), f64::MAX);
        let lesser = |a: f64, b: f64| if a < b { a } else { b };
        let greater = |a: f64, b: f64| if a > b { a } else { b };
        // In each round `minima[i]` is the least of `span` groups from the i-th.
        for span in (0..=FARTHEST.ilog2()).map(|doublings| 1 << doublings) {
            let rise = rise(kernel, (span + 1) * GROUP);
            let before = &minima[FARTHEST - span..];
            let after = &minima[FARTHEST + 1..];
            for ((limit, &left), &right) in limits.iter_mut().zip(before).zip(after) {
                *limit = lesser(greater(left, right) + rise, *limit);
            }
            for i in 0..minima.len() - span {
                minima[i] = lesser(minima[i], minima[i + span]);
            }
        }

        kept.clear();
        let blocks = groups.chunks(GROUPS_PER_MASK).zip(limits.chunks(GROUPS_PER_MASK));
        for (index, (block, limits)) in blocks.enumerate() {
            let mut mask = 0;
            for (at, (group, &limit)) in block.iter().zip(limits).enumerate() {
                let low = load(simd, group, 0).simd_le(limit);
                let high = load(simd, group, 8).simd_le(limit);
                mask |= (low.to_bitmask() | high.to_bitmask() << 8) << (at * GROUP);
            }
            while mask != 0 {
                let source = GROUPS_PER_MASK * GROUP * index + mask.trailing_zeros() as usize;
                kept.push(Candidate { position: source as f64, value: values[source] });
                mask &= mask - 1;
            }
        }
        if let Inverse::Linear { scale, .. } = &kernel.inverse
            && !kernel.is_subgrid()
            && kernel.support.low < reach.low
            && reach.high < kernel.support.high
        {
            keep_convex(kept, 0.5 / scale);
        }
        kept
    }
}

/// Under a parabola that its support does not cut, only the lower convex hull of
/// `value + curvature·position²` can win. Each pass drops, with no branch, the sources that lie
/// clearly above the chord of their neighbours, for as long as that thins them well.
#[inline(always)]
fn keep_convex(kept: &mut Vec<Candidate>, curvature: f64) {
    while let [mut a, mut b, .., last] = kept[..] {
        let before = kept.len();
        let mut count = 1;
        for next in 2..before {
            let c = kept[next];
            let left = b.position - a.position;
            let right = c.position - b.position;
            let concavity = (b.value - a.value) * right - (c.value - b.value) * left;
            let above = concavity > SAFETY_FACTOR * curvature * left * right * (left + right);
            kept[count] = b;
            count += usize::from(!above);
            a = b;
            b = c;
        }
        kept[count] = last;
        kept.truncate(count + 1);
        let dropped = before - kept.len();
        if WORTH_A_PASS * dropped < before {
            break;
        }
    }
}
