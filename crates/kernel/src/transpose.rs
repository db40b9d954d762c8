//! Converts between [`Real::LANES`] lines one after another and the same lines interleaved.

use fearless_simd::{Level, dispatch, prelude::*};

use crate::real::{Real, load, splat};
use crate::square::Rows;

/// The most lanes of any [`Real`].
const MOST_LANES: usize = 16;

/// Writes the columns of one square to the rows of another.
#[inline(always)]
fn transpose<S: Simd, T: Real>(simd: S, from: Rows<&[T]>, to: Rows<&mut [T]>) {
    if T::Native::<S>::LEN == T::LANES {
        by_rows(simd, from, to)
    } else {
        T::transpose_in_parts(simd, from, to)
    }
}

/// Where a row is one register, by perfect shuffles of all the values.
#[inline(always)]
fn by_rows<S: Simd, T: Real>(simd: S, (from, from_stride): Rows<&[T]>, (to, to_stride): Rows<&mut [T]>) {
    let mut rows = [splat::<S, T>(simd, 0.0); MOST_LANES];
    for (index, row) in rows[..T::LANES].iter_mut().enumerate() {
        *row = load(simd, from, index * from_stride);
    }
    let half = T::LANES / 2;
    for _ in 0..T::LANES.ilog2() {
        let before = rows;
        for row in 0..half {
            (rows[2 * row], rows[2 * row + 1]) = before[row].interleave(before[row + half]);
        }
    }
    for (index, row) in rows[..T::LANES].iter().enumerate() {
        row.store_slice(&mut to[index * to_stride..][..T::LANES]);
    }
}

/// The first rows of squares that cover `rows` rows. The last overlaps the one before it if need be.
#[inline(always)]
fn squares<T: Real>(rows: usize) -> impl Iterator<Item = usize> {
    (0..rows.div_ceil(T::LANES)).map(move |square| (square * T::LANES).min(rows - T::LANES))
}

/// Interleaves the [`Real::LANES`] equally long `lines` into `panel`, as [`crate::Lines::interleaved`]
/// takes them.
pub fn interleave<T: Real>(lines: &[T], panel: &mut [T]) {
    let rows = lines.len() / T::LANES;
    if rows < T::LANES {
        return (0..lines.len()).for_each(|at| panel[at] = lines[at % T::LANES * rows + at / T::LANES]);
    }
    dispatch!(Level::new(), simd => for row in squares::<T>(rows) {
        let square = &mut panel[row * T::LANES..][..T::LANES * T::LANES];
        transpose(simd, (&lines[row..], rows), (square, T::LANES));
    });
}

/// The reverse of [`interleave`].
pub fn deinterleave<T: Real>(panel: &[T], lines: &mut [T]) {
    let rows = lines.len() / T::LANES;
    if rows < T::LANES {
        return (0..lines.len()).for_each(|at| lines[at % T::LANES * rows + at / T::LANES] = panel[at]);
    }
    dispatch!(Level::new(), simd => for row in squares::<T>(rows) {
        let square = &panel[row * T::LANES..][..T::LANES * T::LANES];
        transpose(simd, (square, T::LANES), (&mut lines[row..], rows));
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<T: Real>() {
        let side = T::LANES;
        let wide: Vec<T> = (0..2 * side * side).map(|at| T::of(at as f64)).collect();
        let expected: Vec<f64> =
            (0..side * side).map(|at| (at % side * 2 * side + at / side) as f64).collect();
        let [mut first, mut second] = [(); 2].map(|()| vec![T::of(0.0); side * side]);
        dispatch!(Level::new(), simd => {
            by_rows(simd, (&wide, 2 * side), (&mut first, side));
            T::transpose_in_parts(simd, (&wide, 2 * side), (&mut second, side));
        });
        for found in [first, second] {
            assert_eq!(found.into_iter().map(T::wide).collect::<Vec<_>>(), expected);
        }
    }

    #[test]
    fn both_ways_transpose_a_square() {
        check::<f64>();
        check::<f32>();
    }
}
