//! Converts between [`LANES`] lines one after another and the same lines interleaved.

use fearless_simd::{Level, dispatch, f64x2, f64x8, prelude::*};

use crate::lines::LANES;

/// Transposes a square of eight rows.
#[inline(always)]
fn transpose<S: Simd>(simd: S, from: [&[f64; 8]; 8], to: [&mut [f64; 8]; 8]) {
    if S::f64s::LEN == 8 { by_rows(simd, from, to) } else { by_pairs(simd, from, to) }
}

/// Transposes where a row is one register, by three perfect shuffles of the 64 values.
#[inline(always)]
fn by_rows<S: Simd>(simd: S, from: [&[f64; 8]; 8], to: [&mut [f64; 8]; 8]) {
    let mut rows = [f64x8::splat(simd, 0.0); 8];
    for (row, from) in rows.iter_mut().zip(from) {
        *row = f64x8::from_slice(simd, from);
    }
    for _ in 0..3 {
        let before = rows;
        for row in 0..4 {
            (rows[2 * row], rows[2 * row + 1]) = before[row].interleave(before[row + 4]);
        }
    }
    for (row, to) in rows.iter().zip(to) {
        row.store_slice(to);
    }
}

/// Transposes with narrower registers. There, moving values between the halves of a vector costs
/// more than loading them into place.
#[inline(always)]
fn by_pairs<S: Simd>(simd: S, from: [&[f64; 8]; 8], to: [&mut [f64; 8]; 8]) {
    for column in [0, 2, 4, 6] {
        for row in [0, 4] {
            let pair = |row: usize| &from[row][column..column + 2];
            let a = f64x2::from_slice(simd, pair(row));
            let b = f64x2::from_slice(simd, pair(row + 1));
            let c = f64x2::from_slice(simd, pair(row + 2));
            let d = f64x2::from_slice(simd, pair(row + 3));
            a.zip_low(b).combine(c.zip_low(d)).store_slice(&mut to[column][row..row + 4]);
            a.zip_high(b).combine(c.zip_high(d)).store_slice(&mut to[column + 1][row..row + 4]);
        }
    }
}

/// Interleaves the [`LANES`] equally long `lines` into `panel`, as [`crate::Lines::interleaved`]
/// takes them.
pub fn interleave(lines: &[f64], panel: &mut [f64]) {
    let rows = lines.len() / LANES;
    let (panel_rows, _) = panel[..lines.len()].as_chunks_mut::<8>();
    let (squares, rest) = panel_rows.as_chunks_mut::<8>();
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
    let (panel_rows, _) = panel[..lines.len()].as_chunks::<8>();
    let (squares, rest) = panel_rows.as_chunks::<8>();
    let mut lines: [_; LANES] =
        std::array::from_fn(|_| lines.split_off_mut(..rows).unwrap_or_default().as_chunks_mut::<8>());
    dispatch!(Level::new(), simd => for (block, square) in squares.iter().enumerate() {
        // `each_mut().map(..)` would be shorter, but the compiler does not inline it here.
        let mut lines = lines.iter_mut();
        let to = std::array::from_fn(|_| &mut lines.next().expect("there are eight lines").0[block]);
        transpose(simd, square.each_ref(), to);
    });
    for (row, from) in rest.iter().enumerate() {
        for ((_, tail), value) in lines.iter_mut().zip(from) {
            tail[row] = *value;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_transpose_a_square() {
        let square: [[f64; 8]; 8] = std::array::from_fn(|i| std::array::from_fn(|j| (8 * i + j) as f64));
        let expected: [[f64; 8]; 8] = std::array::from_fn(|i| std::array::from_fn(|j| square[j][i]));
        let mut first = [[0.0; 8]; 8];
        let mut second = [[0.0; 8]; 8];
        dispatch!(Level::new(), simd => {
            by_rows(simd, square.each_ref(), first.each_mut());
            by_pairs(simd, square.each_ref(), second.each_mut());
        });
        assert_eq!(first, expected);
        assert_eq!(second, expected);
    }
}
