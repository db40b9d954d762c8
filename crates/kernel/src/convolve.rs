//! The exact linear-time convolution: the band where it is narrow, the envelope elsewhere.
//! The choice depends on the data alone.

use std::ops::Range;

use fearless_simd::{dispatch, prelude::*};

use crate::kernel::{Kernel, Search};
use crate::lines::Lines;
use crate::reach::Reach;
use crate::real::Real;
use crate::rule::{Curved, Nodes, Parabolic, Rule};
use crate::scratch::{Scratch, Work};
use crate::spread::{Spread, slope_ranges, value_range};
use crate::wanted::{Report, Wanted};
use crate::{band, envelope};

/// Below this width, the range of the values is not worth a pass to narrow the reach.
const NARROW: usize = 64;
/// Wider than any band in the tests, so that the envelope never takes over.
#[cfg(test)]
const ANY_WIDTH: usize = 1 << 24;

/// Which search to use.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Path {
    Fastest,
    Envelope(Report),
    #[cfg(test)]
    Band,
}

#[derive(Clone, Copy)]
struct Call<'a, T> {
    lines: Lines<'a, T>,
    /// The row of the first output.
    start: isize,
    /// `None` if the reach is still to be found from the lines.
    reach: Option<Reach>,
    path: Path,
}

impl<'a, T: Real> Call<'a, T> {
    /// This call in the type `U`, which must be `T`.
    fn cast<U: Real>(self) -> Call<'a, U> {
        let Lines { values, lanes, boundary, .. } = self.lines;
        let lines = Lines::new(bytemuck::cast_slice(values), lanes, boundary);
        Call { lines, start: self.start, reach: self.reach, path: self.path }
    }
}

impl Kernel {
    /// Writes `min over y of lines[y] + k[x − y]` for every position `x`, in the layout of `lines`.
    ///
    /// # Panics
    /// If `output` is not as long as the input.
    pub fn convolve(&self, lines: Lines<'_>, output: &mut [f64], scratch: &mut Scratch) {
        self.whole(lines, Path::Fastest, output, scratch);
    }

    /// [`Kernel::convolve`] for either float type.
    #[doc(hidden)]
    pub fn convolve_any<T: Real>(&self, lines: Lines<'_, T>, output: &mut [T], scratch: &mut Scratch) {
        self.whole(lines, Path::Fastest, output, scratch);
    }

    /// Writes the displacement `x − y` of the best `y` for every position, not wrapped. It is a
    /// whole number unless the kernel is a subgrid one, and 0 where the minimum is +inf.
    ///
    /// # Panics
    /// If `output` is not as long as the input.
    pub fn displacements(&self, lines: Lines<'_>, output: &mut [f64], scratch: &mut Scratch) {
        self.whole(lines, Path::Envelope(Report::Displacement), output, scratch);
    }

    /// The spread of the values on `rows` and of the slopes around them. Merged over all rows it
    /// gives [`Kernel::reach`] what [`Kernel::convolve_part`] needs.
    #[doc(hidden)]
    pub fn spread<T: Real>(&self, lines: Lines<'_, T>, rows: Range<usize>, scratch: &mut Scratch) -> Spread {
        if rows.is_empty() {
            return Spread::NONE;
        }
        let (part, _) = lines.cut(rows.start as isize - 2..rows.end as isize + 2, &mut scratch.part);
        let tile = part.rows;
        let ranges = &mut scratch.work.slopes;
        dispatch!(self.level, simd => {
            let values = value_range(simd, part.values);
            let slopes = slope_ranges(simd, part, tile, ranges);
            Spread::new(values, slopes)
        })
    }

    /// Convolves a part of the lines: as many rows from `start` as `output` holds. `reach` must
    /// hold every displacement that can win, so that only the sources near the part are read.
    #[doc(hidden)]
    pub fn convolve_part<T: Real>(
        &self,
        lines: Lines<'_, T>,
        reach: Reach,
        start: isize,
        output: &mut [T],
        scratch: &mut Scratch,
    ) {
        let reach = reach.within(self.support);
        let end = start + (output.len() / lines.lanes) as isize;
        // A cell's parabola reads one node before it and two after.
        let first_source = start - reach.high - 2;
        let end_of_sources = (end - reach.low + 3).max(start - reach.high);
        let (lines, first) = lines.cut(first_source..end_of_sources, &mut scratch.part);
        if lines.rows == 0 || reach.width() == 0 {
            output.fill(T::INFINITY);
            return;
        }
        let call = Call { lines, start: start - first, reach: Some(reach), path: Path::Fastest };
        self.run(call, output, &mut scratch.work);
    }

    pub(crate) fn whole<T: Real>(
        &self,
        lines: Lines<'_, T>,
        path: Path,
        output: &mut [T],
        scratch: &mut Scratch,
    ) {
        assert_eq!(lines.values.len(), output.len(), "the output must be as long as the input");
        self.run(Call { lines, start: 0, reach: None, path }, output, &mut scratch.work);
    }

    /// Goes through a function that is not generic, so that the vector code is compiled once, in this crate.
    fn run<T: Real>(&self, call: Call<'_, T>, output: &mut [T], work: &mut Work) {
        if size_of::<T>() == size_of::<f64>() {
            self.run_double(call.cast(), bytemuck::cast_slice_mut(output), work);
        } else {
            self.run_single(call.cast(), bytemuck::cast_slice_mut(output), work);
        }
    }

    fn run_double(&self, call: Call<'_, f64>, output: &mut [f64], work: &mut Work) {
        self.run_by_rule(call, output, work);
    }

    fn run_single(&self, call: Call<'_, f32>, output: &mut [f32], work: &mut Work) {
        self.run_by_rule(call, output, work);
    }

    fn run_by_rule<T: Real>(&self, call: Call<'_, T>, output: &mut [T], work: &mut Work) {
        if output.is_empty() {
            return;
        }
        // The rules check for jumps only if the slopes show one. A line that is +inf throughout has
        // no slopes, so the first row is looked at too.
        let finite = call.lines.values[..call.lines.lanes].iter().all(|value| value.wide().is_finite());
        let jump_threshold = |(least, greatest): (f64, f64)| {
            // The rules compare the threshold with a sum of two slopes.
            let may_jump = !finite || 2.0 * greatest.max(-least) >= self.jump_threshold;
            may_jump.then_some(self.jump_threshold)
        };
        match &self.search {
            Search::Nodes(costs) => {
                let rule = |_| Nodes { first: self.support.low, costs };
                dispatch!(self.level, simd => self.run_with(simd, rule, call, output, work));
            }
            &Search::Parabolic(kernel) => {
                let rule = |slopes| Parabolic { kernel, jump_threshold: jump_threshold(slopes) };
                dispatch!(self.level, simd => self.run_with(simd, rule, call, output, work));
            }
            Search::Curved(pieces) => {
                let rule = |slopes| Curved { pieces, jump_threshold: jump_threshold(slopes), slopes };
                dispatch!(self.level, simd => self.run_with(simd, rule, call, output, work));
            }
        }
    }

    #[inline(always)]
    fn run_with<S: Simd, T: Real, R: Rule>(
        &self,
        simd: S,
        rule: impl Fn((f64, f64)) -> R,
        call: Call<'_, T>,
        output: &mut [T],
        work: &mut Work,
    ) {
        let Call { lines, start, .. } = call;
        let slopes = slope_ranges(simd, lines, band::tile_rows(lines), &mut work.slopes);
        let mut reach = call.reach.unwrap_or_else(|| self.reach_by_slope(slopes.0, slopes.1, lines.boundary));
        if call.reach.is_none() && reach.width() > NARROW && !self.is_subgrid() {
            let (least, greatest) = value_range(simd, lines.values);
            reach = reach.within(self.reach_by_value(greatest - least, lines.boundary));
        }
        if reach.width() == 0 {
            // Only NaN or −inf in the input can leave no displacement.
            reach = self.support;
        }
        let (widest, report) = match call.path {
            Path::Fastest => (R::WIDEST_BAND, Report::Value),
            Path::Envelope(report) => (0, report),
            #[cfg(test)]
            Path::Band => (ANY_WIDTH, Report::Value),
        };
        let wanted = Wanted { start, rows: output.len() / lines.lanes, reach, report };
        if widest > 0 && band::find(self, reach, widest, work) {
            band::sweep(simd, rule(slopes), lines, wanted, output, work);
        } else {
            envelope::sweep(simd, self, rule(slopes), lines, wanted, output, work);
        }
    }
}
