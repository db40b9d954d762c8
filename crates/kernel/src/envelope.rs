//! The lower envelope: the fallback that stays linear when the band is wide.
//!
//! ```text
//! for each source y, from left to right:
//!     while y beats the top of the stack at the first output that the top wins: pop
//!     push y with the first output at which it beats the top, if there is one
//! for each y on the stack, and each x from its first output to that of the next:
//!     out[x] = u[y] + k[x − y]
//! ```
//!
//! This is right because k is convex: for y < z, k[x − z] − k[x − y] never rises with x. So once a
//! later source beats an earlier one, it does so at every output further on. Two sources cross at
//! most once, and a popped source can never win again. Each source is pushed and popped at most
//! once.

use fearless_simd::prelude::*;

use crate::kernel::{Inverse, Kernel, Search};
use crate::lines::{Boundary, Lines};
use crate::reach::Reach;
use crate::rule::{Fetch, Offer, Rule, Sources};
use crate::scratch::{Winner, Work};
use crate::sieve::GROUP;
use crate::transpose::{deinterleave, interleave};
use crate::wanted::{Report, Wanted};

struct Envelope<'a, S, R> {
    simd: S,
    rule: R,
    kernel: &'a Kernel,
    sources: Sources<'a>,
    /// Rows are counted from the first source.
    wanted: Wanted,
    winners: &'a mut Vec<Winner>,
}

impl<S: Simd, R: Rule> Envelope<'_, S, R> {
    #[inline(always)]
    fn offer(&self, source: isize, x: isize) -> Offer<f64> {
        self.rule.offer(self.simd, self.sources, source as usize, x - source)
    }

    /// Whether `later` is the better source for output `x`. Outside the reach, a source loses.
    #[inline(always)]
    fn beats(&self, later: isize, earlier: isize, x: isize) -> bool {
        let reach = self.wanted.reach;
        x - earlier > reach.high
            || (x - later >= reach.low && self.offer(later, x).value < self.offer(earlier, x).value)
    }

    /// The first output after `lost` at which `later` wins, or `end`. For a quadratic kernel the
    /// guess is the answer but for rounding; otherwise doubling steps find it.
    #[inline(always)]
    fn crossing(&self, later: isize, earlier: isize, mut lost: isize, end: isize) -> isize {
        let mut won = end;
        let mut probe = match self.kernel.inverse {
            Inverse::Linear { scale, offset } => {
                let rise = self.sources.value[later as usize] - self.sources.value[earlier as usize];
                let middle = 0.5 * (later + earlier + 1) as f64;
                let guess = middle + offset + scale * rise / (later - earlier) as f64;
                guess.ceil() as isize
            }
            Inverse::Table(_) => lost + 1,
        };
        let mut stride = 1;
        while won - lost > 1 {
            probe = probe.clamp(lost + 1, won - 1);
            if self.beats(later, earlier, probe) {
                won = probe;
                probe = (won - stride).max(lost + (won - lost) / 2);
            } else {
                lost = probe;
                probe = (lost + stride).min(lost + (won - lost) / 2);
            }
            stride = (2 * stride).min(won - lost);
        }
        won
    }

    #[inline(always)]
    fn push(&mut self, source: isize) {
        let start = self.wanted.start;
        let end = self.wanted.start + self.wanted.rows as isize;
        while let Some(&Winner { source: top, from }) = self.winners.last() {
            if !self.beats(source, top, from) {
                let crossing = self.crossing(source, top, from, end);
                if crossing < end {
                    self.winners.push(Winner { source, from: crossing });
                }
                return;
            }
            self.winners.pop();
        }
        self.winners.push(Winner { source, from: start });
    }

    #[inline(always)]
    fn write(&self, output: &mut [f64]) {
        let Wanted { start, rows, reach, report } = self.wanted;
        output.fill(if report == Report::Value { f64::INFINITY } else { 0.0 });
        for (i, &Winner { source, from }) in self.winners.iter().enumerate() {
            let to = self.winners.get(i + 1).map_or(start + rows as isize, |next| next.from);
            let from = from.max(source + reach.low);
            let to = to.min(source + reach.high + 1);
            if from >= to {
                continue;
            }
            let output = &mut output[(from - start) as usize..(to - start) as usize];
            if let (Search::Nodes(costs), Report::Value) = (&self.kernel.search, report) {
                let value = self.sources.value[source as usize];
                let costs = &costs[(from - source - self.kernel.support.low) as usize..];
                for (output, cost) in output.iter_mut().zip(costs) {
                    *output = value + cost;
                }
                continue;
            }
            for (x, output) in (from..).zip(output) {
                let Offer { value, theta } = self.offer(source, x);
                *output = if report == Report::Value { value } else { (x - source) as f64 - theta };
            }
        }
    }
}

/// Computes the wanted outputs of each line in turn.
#[inline(always)]
pub(crate) fn sweep<S: Simd, R: Rule>(
    simd: S,
    kernel: &Kernel,
    rule: R,
    lines: Lines<'_>,
    wanted: Wanted,
    output: &mut [f64],
    work: &mut Work,
) {
    let Work { window, cells, lane_in, lane_out, sieve, winners, .. } = work;
    let mut rows = Reach::new(
        wanted.start - wanted.reach.high,
        wanted.start + wanted.rows as isize - 1 - wanted.reach.low,
    );
    if lines.boundary == Boundary::Open {
        rows = rows.within(Reach::new(0, lines.rows as isize - 1));
    }
    let first = rows.low;
    let count = rows.width();
    let wanted = Wanted { start: wanted.start - first, ..wanted };
    let (values, results) = if lines.lanes == 1 {
        (lines.values, &mut *output)
    } else {
        let values = lane_in.take(lines.values.len());
        deinterleave(lines.values, values);
        (&*values, lane_out.take(output.len()))
    };
    for (line, result) in values.chunks_exact(lines.rows).zip(results.chunks_exact_mut(wanted.rows)) {
        // The sieve takes whole groups, and an offer loads a whole vector from its source on.
        let padded = count.next_multiple_of(GROUP);
        let rows = first..first + (padded + 8) as isize;
        let fetch = Fetch { lines: Lines::one(line, lines.boundary), rows, window, cells };
        let sources = rule.sources(simd, fetch);
        winners.clear();
        let mut envelope = Envelope { simd, rule, kernel, sources, wanted, winners };
        let candidates = sieve.sift(simd, kernel, wanted.reach, &sources.value[..padded]);
        for candidate in candidates {
            envelope.push(candidate.position as isize);
        }
        envelope.write(result);
    }
    if lines.lanes > 1 {
        interleave(lane_out.take(output.len()), output);
    }
}
