//! Between [`LANES`] lines one after another and the same lines interleaved.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::lines::LANES;
use crate::spread::load;

#[inline(always)]
fn transposed<S: Simd>(mut rows: [f64x8<S>; LANES]) -> [f64x8<S>; LANES] {
    for _ in 0..3 {
        let before = rows;
        for i in 0..LANES / 2 {
            (rows[2 * i], rows[2 * i + 1]) = before[i].interleave(before[i + LANES / 2]);
        }
    }
    rows
}

/// Interleaves the [`LANES`] equally long `lines` into `panel`, as [`crate::Lines::interleaved`]
/// takes them.
pub fn interleave(lines: &[f64], panel: &mut [f64]) {
    let rows = lines.len() / LANES;
    let (squares, rest) = panel[..lines.len()].as_chunks_mut::<64>();
    dispatch!(Level::new(), simd => for (block, to) in squares.iter_mut().enumerate() {
        let mut square = [f64x8::splat(simd, 0.0); LANES];
        for (line, vector) in square.iter_mut().enumerate() {
            *vector = load(simd, lines, line * rows + block * 8);
        }
        for (vector, to) in transposed(square).iter().zip(to.as_chunks_mut::<8>().0) {
            vector.store_slice(to);
        }
    });
    rest.iter_mut().enumerate().for_each(|(i, to)| *to = lines[i % LANES * rows + rows / 8 * 8 + i / LANES]);
}

/// The reverse of [`interleave`].
pub fn deinterleave(panel: &[f64], lines: &mut [f64]) {
    let rows = lines.len() / LANES;
    let (squares, rest) = panel[..lines.len()].as_chunks::<64>();
    dispatch!(Level::new(), simd => for (block, from) in squares.iter().enumerate() {
        let mut square = [f64x8::splat(simd, 0.0); LANES];
        for (row, vector) in square.iter_mut().enumerate() {
            *vector = load(simd, from, 8 * row);
        }
        for (line, vector) in transposed(square).iter().enumerate() {
            vector.store_slice(&mut lines[line * rows + block * 8..][..8]);
        }
    });
    rest.iter().enumerate().for_each(|(i, from)| lines[i % LANES * rows + rows / 8 * 8 + i / LANES] = *from);
}
