//! The band: the fast search, in which each output tries only the displacements that can win there.
//!
//! ```text
//! for each source y:
//!     for each d at which the slope of k lies between the slopes of u on either side of y:
//!         add d to band[y + d]
//! for each output x:
//!     out[x] = min over d in band[x] of u[x − d] + k[d]
//! ```
//!
//! This is right because moving the best source y one node either way gains nothing, so the slope
//! of k at x − y lies between the two slopes of u at y (see [`Kernel::matching`]). The winner is
//! therefore in the band, even if it is a narrow well far away. Any other displacement in the band
//! is a true candidate too, so a band that is too wide costs only time.
//!
//! The code uses that freedom to keep one range of displacements for a whole tile of rows. A tile
//! of outputs is then one shifted add-and-min pass for each displacement, with no branch inside.

use fearless_simd::{f64x8, prelude::*};

use crate::kernel::Kernel;
use crate::lines::{Boundary, Lines};
use crate::reach::Reach;
use crate::rule::{Fetch, Rule};
use crate::scratch::Work;
use crate::wanted::Wanted;

/// The bands of the tiles of outputs, as they are being gathered.
struct Bands<'a> {
    bands: &'a mut [Reach],
    wanted: Wanted,
    /// A tile has `1 << shift` rows.
    shift: u32,
}

impl Bands<'_> {
    /// Lets the sources on rows `first..=last` compete at the displacements of `reach`.
    #[inline(always)]
    fn add(&mut self, first: isize, last: isize, reach: Reach) {
        let first = first - self.wanted.start;
        let last = last - self.wanted.start;
        let from = (first + reach.low).max(0);
        let to = (last + reach.high).min(self.wanted.rows as isize - 1);
        if from > to || reach.low > reach.high {
            return;
        }
        for tile in from >> self.shift..(to >> self.shift) + 1 {
            let first_output = tile << self.shift;
            let last_output = ((tile + 1) << self.shift) - 1;
            let between = Reach::new(first_output - last, last_output - first);
            let band = &mut self.bands[tile as usize];
            *band = band.joined(reach.within(between));
        }
    }
}

/// Turns `work.slopes` into `work.bands`, for tiles of `rows` rows. Returns false, and may leave the
/// bands unfinished, if their mean width is above `widest`.
#[inline(always)]
pub(crate) fn find(
    kernel: &Kernel,
    lines: Lines<'_>,
    wanted: Wanted,
    rows: usize,
    widest: usize,
    work: &mut Work,
) -> bool {
    let tiles = wanted.rows.div_ceil(rows);
    work.bands.clear();
    work.bands.resize(tiles, Reach::EMPTY);
    let mut bands = Bands { bands: &mut work.bands, wanted, shift: rows.trailing_zeros() };
    let count = lines.rows as isize;
    let mut budget = (widest * work.slopes.len()) as isize;
    for (tile, &(least, greatest)) in work.slopes.iter().enumerate() {
        if least > greatest {
            continue;
        }
        let reach = kernel.matching(least, greatest, wanted.reach);
        budget -= reach.high - reach.low;
        if budget < 0 {
            return false;
        }
        let first = (tile * rows) as isize;
        let last = (first + rows as isize).min(count) - 1;
        match lines.boundary {
            Boundary::Periodic if first + reach.low >= 0 && last + reach.high < count => {
                bands.add(first, last, reach)
            }
            Boundary::Periodic => {
                let first_period = (first + reach.low).div_euclid(count);
                let last_period = (last + reach.high).div_euclid(count);
                for period in first_period..last_period + 1 {
                    bands.add(first - period * count, last - period * count, reach);
                }
            }
            Boundary::Open => {
                bands.add(first, last, reach);
                // An end has no slope on its outer side to limit it.
                if first == 0 {
                    bands.add(0, 0, Reach::new(wanted.reach.low.max(wanted.start), reach.high));
                }
                if last == count - 1 {
                    let nearest = wanted.start + wanted.rows as isize - count;
                    bands.add(last, last, Reach::new(reach.low, wanted.reach.high.min(nearest)));
                }
            }
        }
    }
    work.bands.iter().map(|band| band.width()).sum::<usize>() <= widest * tiles
}

/// Computes the outputs from row `start` on, from `work.bands` for tiles of `tile_rows` rows.
#[inline(always)]
pub(crate) fn sweep<S: Simd, R: Rule>(
    simd: S,
    rule: R,
    lines: Lines<'_>,
    start: isize,
    tile_rows: usize,
    output: &mut [f64],
    work: &mut Work,
) {
    // A run has as many vectors of outputs as stay in registers: more where a vector is one register.
    match tile_rows * lines.lanes / 8 {
        16.. if S::f64s::LEN == 8 => in_runs::<S, R, 16>(simd, rule, lines, start, tile_rows, output, work),
        8.. if S::f64s::LEN == 8 => in_runs::<S, R, 8>(simd, rule, lines, start, tile_rows, output, work),
        _ => in_runs::<S, R, 4>(simd, rule, lines, start, tile_rows, output, work),
    }
}

#[inline(always)]
fn in_runs<S: Simd, R: Rule, const VECTORS: usize>(
    simd: S,
    rule: R,
    lines: Lines<'_>,
    start: isize,
    tile_rows: usize,
    output: &mut [f64],
    work: &mut Work,
) {
    let lanes = lines.lanes;
    let tile_len = tile_rows * lanes;
    let rows = tile_rows as isize;
    let mut row = start;
    for (bands, output) in work.bands.chunks(R::STRIP / tile_len).zip(output.chunks_mut(R::STRIP)) {
        let mut needed = Reach::EMPTY;
        for (tile, band) in bands.iter().enumerate() {
            let row = row + tile as isize * rows;
            needed = needed.joined(Reach::new(row - band.high, row + rows - 1 - band.low));
        }
        if needed.width() == 0 {
            needed = Reach::new(0, 0);
        }
        let fetch = Fetch {
            lines,
            rows: needed.low..needed.high + 1,
            window: &mut work.window,
            cells: &mut work.cells,
        };
        let sources = rule.sources(simd, fetch);
        // The tiles are split off by hand, since zipping with `chunks_mut` would cost a division.
        let mut rest = output;
        for band in bands {
            let output;
            (output, rest) = rest.split_at_mut(tile_len.min(rest.len()));
            for (run, output) in output.chunks_mut(8 * VECTORS).enumerate() {
                work.prefetcher.advance(8 * VECTORS);
                let mut best = [f64x8::splat(simd, f64::INFINITY); VECTORS];
                for d in band.low..band.high + 1 {
                    let at = (row - d - needed.low) as usize * lanes + 8 * VECTORS * run;
                    rule.lower(sources, at, d, &mut best);
                }
                if output.len() == 8 * VECTORS {
                    for (i, best) in best.iter().enumerate() {
                        best.store_slice(&mut output[8 * i..8 * i + 8]);
                    }
                } else {
                    let best = best.map(|best| best.to_array());
                    output.copy_from_slice(&best.as_flattened()[..output.len()]);
                }
            }
            row += rows;
        }
    }
}
