//! Transposes squares of eight rows in registers.

use fearless_simd::{f32x4, f64x2, f64x8, prelude::*};

/// Transposes a square of eight rows.
#[inline(always)]
pub(crate) fn doubles<S: Simd>(simd: S, from: [&[f64; 8]; 8], to: [&mut [f64; 8]; 8]) {
    if S::f64s::LEN == 8 { by_rows(simd, from, to) } else { by_pairs(simd, from, to) }
}

/// The same in single precision, by squares of four.
#[inline(always)]
pub(crate) fn singles<S: Simd>(simd: S, from: [&[f32; 8]; 8], to: [&mut [f32; 8]; 8]) {
    for (column, row) in [(0, 0), (0, 4), (4, 0), (4, 4)] {
        let quad = |row: usize| f32x4::from_slice(simd, &from[row][column..column + 4]);
        let (front_even, back_even) = quad(row).interleave(quad(row + 2));
        let (front_odd, back_odd) = quad(row + 1).interleave(quad(row + 3));
        let (first, second) = front_even.interleave(front_odd);
        let (third, fourth) = back_even.interleave(back_odd);
        for (offset, values) in [first, second, third, fourth].into_iter().enumerate() {
            values.store_slice(&mut to[column + offset][row..row + 4]);
        }
    }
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

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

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
