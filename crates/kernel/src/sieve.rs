//! Drops the sources that cannot win, more cheaply than the envelope would. On noise few are left.

use fearless_simd::prelude::*;

use crate::kernel::{Inverse, Kernel, Search};
use crate::reach::Reach;
use crate::spread::load;

/// Sources are sifted in groups of this many.
pub(crate) const GROUP: usize = 16;
/// The most groups on each side whose least value is looked at.
const FARTHEST: usize = 16;

#[derive(Debug, Default, Clone)]
pub(crate) struct Sieve {
    minima: Vec<f64>,
    limits: Vec<f64>,
    /// The position and the value of each source that is left.
    kept: Vec<(f64, f64)>,
}

/// How much more than its least the kernel costs within `far` cells of it, with a margin for
/// rounding. Cells are never sifted: a parabola can dip below its nodes.
fn rise(kernel: &Kernel, far: usize) -> f64 {
    let Search::Nodes(costs) = &kernel.search else { return f64::INFINITY };
    let cost =
        |d: isize| *costs.get((kernel.cheapest + d - kernel.support.low) as usize).unwrap_or(&f64::INFINITY);
    (cost(-(far as isize)).max(cost(far as isize)) - cost(0)) * 1.001 + 1e-12 * cost(0).abs()
}

impl Sieve {
    /// Those of `values`, a whole number of groups, that may win at a displacement in `reach`.
    ///
    /// A source cannot if it has a lower one near it on each side, lower by more than the kernel
    /// rises over that distance: wherever the output is, one of the two is as near or nearly so.
    #[inline(always)]
    pub fn sift<S: Simd>(&mut self, simd: S, kernel: &Kernel, reach: Reach, values: &[f64]) -> &[(f64, f64)] {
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
            for ((limit, &left), &right) in
                limits.iter_mut().zip(&minima[FARTHEST - span..]).zip(&minima[FARTHEST + 1..])
            {
                *limit = lesser(greater(left, right) + rise, *limit);
            }
            for i in 0..minima.len() - span {
                minima[i] = lesser(minima[i], minima[i + span]);
            }
        }

        kept.clear();
        for (index, (block, limits)) in groups.chunks(4).zip(limits.chunks(4)).enumerate() {
            let mut mask = 0;
            for (at, (group, &limit)) in block.iter().zip(limits).enumerate() {
                let [low, high] = [load(simd, group, 0).simd_le(limit), load(simd, group, 8).simd_le(limit)];
                mask |= (low.to_bitmask() | high.to_bitmask() << 8) << (at * GROUP);
            }
            while mask != 0 {
                let source = 4 * GROUP * index + mask.trailing_zeros() as usize;
                kept.push((source as f64, values[source]));
                mask &= mask - 1;
            }
        }
        if let (Inverse::Linear { scale, .. }, false) = (&kernel.inverse, kernel.is_subgrid())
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
fn keep_convex(kept: &mut Vec<(f64, f64)>, curvature: f64) {
    while let [mut a, mut b, .., last] = kept[..] {
        let before = kept.len();
        let mut count = 1;
        for next in 2..before {
            let c = kept[next];
            let left = b.0 - a.0;
            let right = c.0 - b.0;
            let above =
                (b.1 - a.1) * right - (c.1 - b.1) * left > 1.001 * curvature * left * right * (left + right);
            kept[count] = b;
            count += usize::from(!above);
            a = b;
            b = c;
        }
        kept[count] = last;
        kept.truncate(count + 1);
        if 8 * (before - kept.len()) < before {
            break;
        }
    }
}
