//! Converts between [`Real::LANES`] lines one after another and the same lines interleaved.

use fearless_simd::{Level, dispatch};

use crate::real::Real;

/// Interleaves the [`Real::LANES`] equally long `lines` into `panel`, as [`crate::Lines::interleaved`]
/// takes them.
pub fn interleave<T: Real>(lines: &[T], panel: &mut [T]) {
    let rows = lines.len() / T::LANES;
    let panel = &mut panel[..lines.len()];
    // Each row of the panel has so many runs of eight values.
    let runs = T::LANES / 8;
    for run in 0..runs {
        let blocks: [_; 8] =
            std::array::from_fn(|line| lines[(8 * run + line) * rows..][..rows].as_chunks::<8>().0);
        let squares = panel.as_chunks_mut::<8>().0.chunks_exact_mut(8 * runs);
        dispatch!(Level::new(), simd => for (block, square) in squares.enumerate() {
            let mut to = square.chunks_exact_mut(runs);
            let to = std::array::from_fn(|_| &mut to.next().expect("there are eight rows")[run]);
            T::transpose(simd, std::array::from_fn(|line| &blocks[line][block]), to);
        });
    }
    for at in rows / 8 * 8 * T::LANES..lines.len() {
        panel[at] = lines[at % T::LANES * rows + at / T::LANES];
    }
}

/// The reverse of [`interleave`].
pub fn deinterleave<T: Real>(panel: &[T], lines: &mut [T]) {
    let rows = lines.len() / T::LANES;
    let panel = &panel[..lines.len()];
    let runs = T::LANES / 8;
    for run in 0..runs {
        let mut rest = &mut lines[8 * run * rows..];
        let mut blocks: [_; 8] =
            std::array::from_fn(|_| rest.split_off_mut(..rows).unwrap_or_default().as_chunks_mut::<8>().0);
        let squares = panel.as_chunks::<8>().0.chunks_exact(8 * runs);
        dispatch!(Level::new(), simd => for (block, square) in squares.enumerate() {
            // `each_mut().map(..)` would be shorter, but the compiler does not inline it here.
            let mut blocks = blocks.iter_mut();
            let to = std::array::from_fn(|_| &mut blocks.next().expect("there are eight lines")[block]);
            T::transpose(simd, std::array::from_fn(|row| &square[row * runs + run]), to);
        });
    }
    for at in rows / 8 * 8 * T::LANES..panel.len() {
        lines[at % T::LANES * rows + at / T::LANES] = panel[at];
    }
}
