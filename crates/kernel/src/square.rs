//! Transposes squares of vectors that are wider than a register. There, moving values between the parts of a vector
//! costs more than loading them into place.

use fearless_simd::{f32x4, f64x2, prelude::*};

/// A square's values from its first on, and the distance between its rows.
pub type Rows<Values> = (Values, usize);

/// Eight rows of doubles.
#[inline(always)]
pub(crate) fn by_pairs<S: Simd>(
    simd: S,
    (from, from_stride): Rows<&[f64]>,
    (to, to_stride): Rows<&mut [f64]>,
) {
    for row in [0, 4] {
        let [a, b, c, d] = [0, 1, 2, 3].map(|offset| &from[(row + offset) * from_stride..][..8]);
        for column in [0, 2, 4, 6] {
            let pair = |row: &[f64]| f64x2::from_slice(simd, &row[column..column + 2]);
            let first = pair(a).zip_low(pair(b)).combine(pair(c).zip_low(pair(d)));
            let second = pair(a).zip_high(pair(b)).combine(pair(c).zip_high(pair(d)));
            first.store_slice(&mut to[column * to_stride..][..8][row..row + 4]);
            second.store_slice(&mut to[(column + 1) * to_stride..][..8][row..row + 4]);
        }
    }
}

/// Sixteen rows of singles.
#[inline(always)]
pub(crate) fn by_quads<S: Simd>(
    simd: S,
    (from, from_stride): Rows<&[f32]>,
    (to, to_stride): Rows<&mut [f32]>,
) {
    for row in [0, 4, 8, 12] {
        let [a, b, c, d] = [0, 1, 2, 3].map(|offset| &from[(row + offset) * from_stride..][..16]);
        for column in [0, 4, 8, 12] {
            let quad = |row: &[f32]| f32x4::from_slice(simd, &row[column..column + 4]);
            let (front_even, back_even) = quad(a).interleave(quad(c));
            let (front_odd, back_odd) = quad(b).interleave(quad(d));
            let (first, second) = front_even.interleave(front_odd);
            let (third, fourth) = back_even.interleave(back_odd);
            for (offset, values) in [first, second, third, fourth].into_iter().enumerate() {
                values.store_slice(&mut to[(column + offset) * to_stride..][..16][row..row + 4]);
            }
        }
    }
}
