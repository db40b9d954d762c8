//! The band: the fast search, in which each source tries only the displacements at which it can win.
//!
//! ```text
//! out = +inf
//! for each source y:
//!     for each d at which the slope of k lies between the slopes of u on either side of y:
//!         out[y + d] = min(out[y + d], u[y] + k[d])
//! ```
//!
//! This is right because moving the best source y one node either way gains nothing, so the slope
//! of k at x − y lies between the two slopes of u at y (see [`Kernel::matching`]). The winner is
//! therefore tried, even if it is a narrow well far away. Any other displacement gives a true
//! candidate too, so a band that is too wide costs only time.
//!
//! The code uses that freedom to keep one range of displacements for a whole tile of sources. A tile
//! then makes one shifted add-and-min pass for each displacement, with no branch inside.

use fearless_simd::prelude::*;

use crate::cells::Sources;
use crate::kernel::Kernel;
use crate::lines::{Boundary, Lines};
use crate::reach::Reach;
use crate::real::{Real, Vector, load};
use crate::rule::Rule;
use crate::scratch::Work;
use crate::wanted::Wanted;

/// The vectors in a tile. Finding a band costs the same for a tile of any size, but a larger one has a wider band.
const TILE: usize = 8;
/// The tiles whose sources are fetched together, few enough that fitting them overlaps the offers before.
const STRIP: usize = 2;

/// The rows in a tile of `lines`.
#[inline(always)]
pub(crate) fn tile_rows<T: Real>(lines: Lines<'_, T>) -> usize {
    if lines.lanes == 1 { TILE * T::LANES } else { TILE }
}

/// Turns `work.slopes` into `work.bands`. Returns false if their mean width is above `widest`.
#[inline(always)]
pub(crate) fn find(kernel: &Kernel, limits: Reach, widest: usize, work: &mut Work) -> bool {
    work.bands.resize(work.slopes.len(), Reach::EMPTY);
    kernel.match_all(&work.slopes, limits, &mut work.bands);
    work.bands.iter().fold(0, |sum: usize, band| sum.saturating_add(band.width()))
        <= widest * work.bands.len()
}

/// The outputs, as they are being lowered.
struct Outputs<'a, S, T, R> {
    simd: S,
    rule: R,
    values: &'a mut [T],
    lanes: isize,
    rows: isize,
}

impl<S: Simd, T: Real, R: Rule> Outputs<'_, S, T, R> {
    /// Takes the offers that a tile of `sources`, whose first is on `row`, makes at the displacements of `band`.
    /// They must all land on outputs.
    #[inline(always)]
    fn take_tile(&mut self, sources: Sources<'_, T>, row: isize, band: Reach) {
        for d in band.low..band.high + 1 {
            let by = self.rule.by(d);
            let outputs = &mut self.values[((row + d) * self.lanes) as usize..][..TILE * T::LANES];
            for at in (0..TILE).map(|vector| vector * T::LANES) {
                let offers = self.rule.offers(self.simd, sources, at, by).value;
                load(self.simd, outputs, at).min(offers).store_slice(&mut outputs[at..at + T::LANES]);
            }
        }
    }

    /// Takes the offers of a tile of `rows` rows, some of which may land beside the outputs.
    #[inline(always)]
    fn take_near_an_end(&mut self, sources: Sources<'_, T>, row: isize, rows: isize, band: Reach) {
        let landing = Reach::new(-row, self.rows - rows - row);
        self.take_tile(sources, row, band.within(landing));
        for beyond in [Reach::new(band.low, landing.low - 1), Reach::new(landing.high + 1, band.high)] {
            self.take_clipped(sources, row, band.within(beyond));
        }
    }

    /// Takes the offers of any whole vectors of `sources`. Offers that land beside the outputs are dropped.
    #[inline(always)]
    fn take_clipped(&mut self, sources: Sources<'_, T>, row: isize, band: Reach) {
        let len = sources.value.len() as isize;
        let rows = if self.lanes == 1 { len } else { len / T::LANES as isize };
        let band = band.within(Reach::new(1 - rows - row, self.rows - 1 - row));
        for d in band.low..band.high + 1 {
            let by = self.rule.by(d);
            let start = (row + d) * self.lanes;
            let first = (-start).max(0) as usize / T::LANES * T::LANES;
            let end = len.min(self.values.len() as isize - start) as usize;
            for at in (first..end).step_by(T::LANES) {
                let offers = self.rule.offers(self.simd, sources, at, by).value;
                self.lower(start + at as isize, offers);
            }
        }
    }

    /// Lowers the outputs from `start` on, as far as there are any.
    #[inline(always)]
    fn lower(&mut self, start: isize, offers: Vector<T, S>) {
        if start >= 0
            && let Some(outputs) = self.values.get_mut(start as usize..start as usize + T::LANES)
        {
            return load(self.simd, outputs, 0).min(offers).store_slice(outputs);
        }
        let offers = &offers.as_slice()[(-start).max(0) as usize..];
        for (output, &offer) in self.values[start.max(0) as usize..].iter_mut().zip(offers) {
            *output = if offer < *output { offer } else { *output };
        }
    }
}

/// Computes the wanted outputs from `work.bands`.
#[inline(always)]
pub(crate) fn sweep<S: Simd, T: Real, R: Rule>(
    simd: S,
    rule: R,
    lines: Lines<'_, T>,
    wanted: Wanted,
    output: &mut [T],
    work: &mut Work,
) {
    let Work { bands, room, prefetcher, .. } = work;
    // Outputs start at +inf just before they are needed, which saves a pass. Only those that offers can wrap around to
    // are needed at once.
    let wrapped = if lines.boundary == Boundary::Periodic { (-wanted.reach.low).max(0) as usize } else { 0 };
    let mut unset = 0..wanted.rows.saturating_sub(wrapped) * lines.lanes;
    output[unset.end..].fill(T::INFINITY);
    let mut outputs =
        Outputs { simd, rule, values: output, lanes: lines.lanes as isize, rows: wanted.rows as isize };
    let count = lines.rows as isize;
    let tile_len = TILE * T::LANES;
    let tile_rows = tile_rows(lines) as isize;
    for (strip, bands) in bands.chunks(STRIP).enumerate() {
        let first = (strip * STRIP) as isize * tile_rows;
        let rows = first..first + bands.len() as isize * tile_rows;
        let reached = (rows.end + wanted.reach.high - wanted.start).max(0) as usize;
        let needed = reached.saturating_mul(lines.lanes).min(unset.end);
        outputs.values[unset.start..needed].fill(T::INFINITY);
        unset.start = needed;
        let sources = Sources::new(simd, lines, rows, rule.interpolation(), room);
        for (tile, &band) in bands.iter().enumerate() {
            prefetcher.advance(tile_len * size_of::<T>());
            let sources = sources.run(tile * tile_len, tile_len);
            let row = first + tile as isize * tile_rows - wanted.start;
            let landing = Reach::new(row + band.low, row + tile_rows - 1 + band.high);
            if landing.low >= 0 && landing.high < outputs.rows {
                outputs.take_tile(sources, row, band);
                continue;
            }
            let periods = match lines.boundary {
                Boundary::Periodic => landing.low.div_euclid(count)..landing.high.div_euclid(count) + 1,
                Boundary::Open => 0..1,
            };
            for period in periods {
                outputs.take_near_an_end(sources, row - period * count, tile_rows, band);
            }
        }
    }
    outputs.values[unset].fill(T::INFINITY);
    if lines.boundary == Boundary::Periodic {
        return;
    }
    // An end has no slope on its outer side to limit it.
    let vector_rows = tile_rows / TILE as isize;
    let before = Reach::new(wanted.reach.low, bands[0].low - 1);
    let after = Reach::new(bands[bands.len() - 1].high + 1, wanted.reach.high);
    for (first, band) in [(0, before), (count - vector_rows, after)] {
        let sources = Sources::new(simd, lines, first..first + vector_rows, rule.interpolation(), room);
        outputs.take_clipped(sources, first - wanted.start, band.within(wanted.reach));
    }
}
