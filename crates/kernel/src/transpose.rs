//! Between [`LANES`] lines one after another and the same lines interleaved.

use fearless_simd::{Level, dispatch, f64x2, prelude::*};

use crate::lines::LANES;

/// Turns a square of eight rows on its side. It goes by pairs, because moving values between the
/// halves of a wide vector costs more than loading them into place.
#[inline(always)]
fn transpose<S: Simd>(simd: S, from: [&[f64; 8]; 8], to: [&mut [f64; 8]; 8]) {
    for column in [0, 2, 4, 6] {
        for row in [0, 4] {
            let pair = |row: usize| &from[row][column..column + 2];
            let [a, b] = [f64x2::from_slice(simd, pair(row)), f64x2::from_slice(simd, pair(row + 1))];
            let [c, d] = [f64x2::from_slice(simd, pair(row + 2)), f64x2::from_slice(simd, pair(row + 3))];
            a.zip_low(b).combine(c.zip_low(d)).store_slice(&mut to[column][row..row + 4]);
            a.zip_high(b).combine(c.zip_high(d)).store_slice(&mut to[column + 1][row..row + 4]);
        }
    }
}

/// Interleaves the [`LANES`] equally long `lines` into `panel`, as [`crate::Lines::interleaved`]
/// takes them.
pub fn interleave(lines: &[f64], panel: &mut [f64]) {
    let rows = lines.len() / LANES;
    let (squares, rest) = panel[..lines.len()].as_chunks_mut::<8>().0.as_chunks_mut::<8>();
    let blocks: [_; LANES] = std::array::from_fn(|line| lines[line * rows..][..rows].as_chunks::<8>().0);
    dispatch!(Level::new(), simd => for (block, square) in squares.iter_mut().enumerate() {
        transpose(simd, std::array::from_fn(|line| &blocks[line][block]), square.each_mut());
    });
    for (row, to) in (rows / 8 * 8..).zip(rest) {
        *to = std::array::from_fn(|line| lines[line * rows + row]);
    }
}

/// The reverse of [`interleave`].
pub fn deinterleave(panel: &[f64], mut lines: &mut [f64]) {
    let rows = lines.len() / LANES;
    let (squares, rest) = panel[..lines.len()].as_chunks::<8>().0.as_chunks::<8>();
    let mut lines: [_; LANES] =
        std::array::from_fn(|_| lines.split_off_mut(..rows).unwrap_or_default().as_chunks_mut::<8>());
    dispatch!(Level::new(), simd => for (block, square) in squares.iter().enumerate() {
        transpose(simd, square.each_ref(), lines.each_mut().map(|line| &mut line.0[block]));
    });
    for (row, from) in rest.iter().enumerate() {
        lines.iter_mut().zip(from).for_each(|(line, value)| line.1[row] = *value);
    }
}
