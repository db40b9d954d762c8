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

use crate::buffer::Buffer;
use crate::cells::{Room, Sources};
use crate::kernel::{Inverse, Kernel, Search};
use crate::lines::{Boundary, Lines};
use crate::reach::Reach;
use crate::real::Real;
use crate::rule::{Offer, Rule};
use crate::scratch::{Winner, Work};
use crate::sieve::{GROUP, Sieve};
use crate::transpose::{deinterleave, interleave};
use crate::wanted::{Report, Wanted};

struct Envelope<'a, S, R> {
    simd: S,
    rule: R,
    kernel: &'a Kernel,
    sources: Sources<'a, f64>,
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

/// `values` in double precision. They are copied to `room` unless they are in that already.
#[inline(always)]
fn as_doubles<'a, T: Real>(values: &'a [T], room: &'a mut Buffer) -> &'a [f64] {
    if size_of::<T>() == size_of::<f64>() {
        return bytemuck::cast_slice(values);
    }
    let doubles = room.take(values.len());
    for (double, value) in doubles.iter_mut().zip(values) {
        *double = value.wide();
    }
    doubles
}

/// Lets `fill` write `output` in double precision.
#[inline(always)]
fn from_doubles<T: Real>(output: &mut [T], room: &mut Buffer, fill: impl FnOnce(&mut [f64])) {
    if size_of::<T>() == size_of::<f64>() {
        return fill(bytemuck::cast_slice_mut(output));
    }
    let doubles = room.take(output.len());
    fill(doubles);
    for (output, &double) in output.iter_mut().zip(&*doubles) {
        *output = T::of(double);
    }
}

/// Computes the wanted outputs of one line. It is not inlined, so that both float types share its code.
#[inline(never)]
fn sweep_line<S: Simd, R: Rule>(
    simd: S,
    (kernel, rule): (&Kernel, R),
    line: Lines<'_>,
    wanted: Wanted,
    output: &mut [f64],
    (room, sieve, winners): (&mut Room, &mut Sieve, &mut Vec<Winner>),
) {
    let mut rows = Reach::new(
        wanted.start - wanted.reach.high,
        wanted.start + wanted.rows as isize - 1 - wanted.reach.low,
    );
    if line.boundary == Boundary::Open {
        rows = rows.within(Reach::new(0, line.rows as isize - 1));
    }
    let wanted = Wanted { start: wanted.start - rows.low, ..wanted };
    // The sieve takes whole groups, and an offer loads a whole vector from its source on.
    let padded = rows.width().next_multiple_of(GROUP);
    let rows = rows.low..rows.low + (padded + f64::LANES) as isize;
    simd.vectorize(
        #[inline(always)]
        || {
            let sources = Sources::new(simd, line, rows, rule.interpolation(), room);
            winners.clear();
            let mut envelope = Envelope { simd, rule, kernel, sources, wanted, winners };
            for candidate in sieve.sift(simd, kernel, wanted.reach, &sources.value[..padded]) {
                envelope.push(candidate.position as isize);
            }
            envelope.write(output);
        },
    );
}

/// Computes the wanted outputs of each line in turn, in double precision.
#[inline(always)]
pub(crate) fn sweep<S: Simd, T: Real, R: Rule>(
    simd: S,
    kernel: &Kernel,
    rule: R,
    lines: Lines<'_, T>,
    wanted: Wanted,
    output: &mut [T],
    work: &mut Work,
) {
    let Work { room, lane_in, lane_out, double_in, double_out, sieve, winners, .. } = work;
    let (values, results) = if lines.lanes == 1 {
        (lines.values, &mut *output)
    } else {
        let values = lane_in.take_as(lines.values.len());
        deinterleave(lines.values, values);
        (&*values, lane_out.take_as(output.len()))
    };
    for (line, result) in values.chunks_exact(lines.rows).zip(results.chunks_exact_mut(wanted.rows)) {
        let line = Lines::one(as_doubles(line, double_in), lines.boundary);
        from_doubles(result, double_out, |result| {
            sweep_line(simd, (kernel, rule), line, wanted, result, (room, sieve, winners));
        });
    }
    if lines.lanes > 1 {
        interleave(lane_out.take_as(output.len()), output);
    }
}
