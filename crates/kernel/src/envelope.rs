//! The lower envelope: the fallback that stays linear when the band is wide.
//!
//! Because the kernel is convex, once a later source beats an earlier one it does so at every
//! output further on. So the winners form a stack: each new source pops those that it beats from
//! their first output, and takes over from the one that remains at a single crossing.

use fearless_simd::prelude::*;

use crate::band::Wanted;
use crate::kernel::{Inverse, Kernel, Search};
use crate::lines::{Boundary, Lines};
use crate::reach::Reach;
use crate::rule::{Fetch, Rule, Sources};
use crate::scratch::Work;
use crate::sieve::GROUP;
use crate::transpose::{deinterleave, interleave};

/// What to write for each output.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Report {
    Value,
    Displacement,
}

struct Envelope<'a, S, R> {
    simd: S,
    rule: R,
    kernel: &'a Kernel,
    sources: Sources<'a>,
    /// Rows are counted from the first source.
    wanted: Wanted,
    hull: &'a mut Vec<(isize, isize)>,
}

impl<S: Simd, R: Rule> Envelope<'_, S, R> {
    #[inline(always)]
    fn offer(&self, source: isize, x: isize) -> (f64, f64) {
        self.rule.offer(self.simd, self.sources, source as usize, x - source)
    }

    #[inline(always)]
    fn beats(&self, later: isize, earlier: isize, x: isize) -> bool {
        let reach = self.wanted.reach;
        x - earlier > reach.high
            || (x - later >= reach.low && self.offer(later, x).0 < self.offer(earlier, x).0)
    }

    /// The first output after `lost` at which `later` wins, or `end`. For a quadratic kernel the
    /// guess is the answer but for rounding; otherwise doubling steps find it.
    #[inline(always)]
    fn crossing(&self, later: isize, earlier: isize, mut lost: isize, end: isize) -> isize {
        let mut won = end;
        let mut probe = match self.kernel.inverse {
            Inverse::Linear { scale, offset } => {
                let rise = self.sources.value[later as usize] - self.sources.value[earlier as usize];
                (0.5 * (later + earlier + 1) as f64 + offset + scale * rise / (later - earlier) as f64).ceil()
                    as isize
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
        while let Some(&(top, from)) = self.hull.last() {
            if !self.beats(source, top, from) {
                let crossing = self.crossing(source, top, from, end);
                if crossing < end {
                    self.hull.push((source, crossing));
                }
                return;
            }
            self.hull.pop();
        }
        self.hull.push((source, start));
    }

    #[inline(always)]
    fn write(&self, report: Report, output: &mut [f64]) {
        output.fill(if report == Report::Value { f64::INFINITY } else { 0.0 });
        let Wanted { start, rows, reach } = self.wanted;
        for (i, &(source, from)) in self.hull.iter().enumerate() {
            let to = self.hull.get(i + 1).map_or(start + rows as isize, |next| next.1);
            let from = from.max(source + reach.low);
            let to = to.min(source + reach.high + 1);
            if from >= to {
                continue;
            }
            let output = &mut output[(from - start) as usize..(to - start) as usize];
            if let (Search::Nodes(costs), Report::Value) = (&self.kernel.search, report) {
                let value = self.sources.value[source as usize];
                let costs = &costs[(from - source - self.kernel.support.low) as usize..];
                output.iter_mut().zip(costs).for_each(|(output, cost)| *output = value + cost);
                continue;
            }
            for (x, output) in (from..).zip(output) {
                let (value, theta) = self.offer(source, x);
                *output = if report == Report::Value { value } else { (x - source) as f64 - theta };
            }
        }
    }
}

/// Computes the wanted outputs of each line in turn.
#[inline(always)]
pub(crate) fn sweep<S: Simd, R: Rule>(
    simd: S,
    (kernel, rule): (&Kernel, R),
    lines: Lines<'_>,
    wanted: Wanted,
    report: Report,
    output: &mut [f64],
    work: &mut Work,
) {
    let Work { window, cells, lane_in, lane_out, sieve, hull, .. } = work;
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
        let rows = first..first + (count.next_multiple_of(GROUP) + 8) as isize;
        let sources =
            rule.sources(simd, Fetch { lines: Lines::one(line, lines.boundary), rows, window, cells });
        hull.clear();
        let mut envelope = Envelope { simd, rule, kernel, sources, wanted, hull };
        for &(source, _) in
            sieve.sift(simd, kernel, wanted.reach, &sources.value[..count.next_multiple_of(GROUP)])
        {
            envelope.push(source as isize);
        }
        envelope.write(report, result);
    }
    if lines.lanes > 1 {
        interleave(lane_out.take(output.len()), output);
    }
}
