//! Moves lines between a field and the packed panels that the kernel reads.

use std::cell::RefCell;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use weakkam_kernel::{Boundary, Buffer, LANES, Lines, Scratch};

/// Rows ahead to ask the memory for. The hardware does not foresee strides of a page or more.
const AHEAD: usize = 8;

#[derive(Default)]
pub(crate) struct Workspace {
    pub panels: Buffer,
    pub result: Buffer,
    pub scratch: Scratch,
}

/// Lends this thread's workspace. `task` must start no parallel work, which could ask for it again.
pub(crate) fn with_workspace<T>(task: impl FnOnce(&mut Workspace) -> T) -> T {
    thread_local!(static WORKSPACE: RefCell<Workspace> = RefCell::default());
    WORKSPACE.with_borrow_mut(task)
}

pub(crate) fn lines(panel: &[f64], lanes: usize, boundary: Boundary) -> Lines<'_> {
    if lanes == 1 { Lines::one(panel, boundary) } else { Lines::interleaved(panel, boundary) }
}

/// Asks for `len` values from `start` to be brought into the cache. Any address will do.
#[inline(always)]
pub(crate) fn prefetch(start: *const f64, len: usize) {
    #[cfg(target_arch = "x86_64")]
    for at in (0..len).step_by(8) {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        // SAFETY: a prefetch reads nothing and cannot fault, and SSE is part of x86-64.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(start.wrapping_add(at).cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (start, len);
}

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

/// Packs the columns of `group` into panels of `lanes` lines, `stride` values apart. Lanes past the
/// last column repeat it.
pub(crate) fn gather(group: ArrayView2<'_, f64>, lanes: usize, panels: &mut [f64], stride: usize) {
    let (rows, columns) = group.dim();
    let whole = if lanes == LANES { columns / LANES } else { 0 };
    let mut done = (0, 0);
    if whole > 0 && group.strides()[1] == 1 {
        let ahead = AHEAD as isize * group.strides()[0];
        dispatch!(Level::new(), _simd => for (row, values) in group.rows().into_iter().enumerate() {
            let values = values.to_slice().expect("the stride is 1");
            prefetch(values.as_ptr().wrapping_offset(ahead), columns);
            for (panel, values) in values.as_chunks::<LANES>().0.iter().enumerate() {
                panels[panel * stride + row * LANES..][..LANES].copy_from_slice(values);
            }
        });
        done = (rows, whole);
    } else if let Some(values) = group.reversed_axes().to_slice().filter(|_| whole > 0) {
        dispatch!(Level::new(), simd => for (panel, lines) in values.chunks_exact(LANES * rows).enumerate() {
            for (block, to) in panels[panel * stride..][..rows * LANES].as_chunks_mut::<64>().0.iter_mut().enumerate() {
                let mut square = [f64x8::splat(simd, 0.0); LANES];
                for (line, vector) in square.iter_mut().enumerate() {
                    *vector = f64x8::from_slice(simd, &lines[line * rows + block * 8..][..8]);
                }
                for (vector, to) in transposed(square).iter().zip(to.as_chunks_mut::<8>().0) {
                    vector.store_slice(to);
                }
            }
        });
        done = (rows / 8 * 8, whole);
    }
    for panel in 0..columns.div_ceil(lanes) {
        let from = if panel < done.1 { done.0 } else { 0 };
        for lane in (0..lanes).filter(|_| from < rows) {
            let column = group.slice(s![from.., (panel * lanes + lane).min(columns - 1)]);
            let to = &mut panels[panel * stride + from * lanes + lane..];
            match column.to_slice().filter(|_| lanes == 1) {
                Some(column) => to[..column.len()].copy_from_slice(column),
                None => to.iter_mut().step_by(lanes).zip(column).for_each(|(to, value)| *to = *value),
            }
        }
    }
}

/// The reverse of [`gather`].
pub(crate) fn scatter(panels: &[f64], stride: usize, lanes: usize, mut group: ArrayViewMut2<'_, f64>) {
    let (rows, columns) = group.dim();
    let whole = if lanes == LANES { columns / LANES } else { 0 };
    let mut done = (0, 0);
    if whole > 0 && group.strides()[1] == 1 {
        let ahead = AHEAD as isize * group.strides()[0];
        dispatch!(Level::new(), _simd => for (row, values) in group.axis_iter_mut(Axis(0)).enumerate() {
            let values = values.into_slice().expect("the stride is 1");
            prefetch(values.as_ptr().wrapping_offset(ahead), columns);
            for (panel, values) in values.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
                values.copy_from_slice(&panels[panel * stride + row * LANES..][..LANES]);
            }
        });
        done = (rows, whole);
    } else if let Some(values) = group.view_mut().reversed_axes().into_slice().filter(|_| whole > 0) {
        dispatch!(Level::new(), simd => for (panel, lines) in values.chunks_exact_mut(LANES * rows).enumerate() {
            for (block, from) in panels[panel * stride..][..rows * LANES].as_chunks::<64>().0.iter().enumerate() {
                let mut square = [f64x8::splat(simd, 0.0); LANES];
                for (vector, from) in square.iter_mut().zip(from.as_chunks::<8>().0) {
                    *vector = f64x8::from_slice(simd, from);
                }
                for (line, vector) in transposed(square).iter().enumerate() {
                    vector.store_slice(&mut lines[line * rows + block * 8..][..8]);
                }
            }
        });
        done = (rows / 8 * 8, whole);
    }
    for column in (if done.0 == rows { done.1 * lanes } else { 0 })..columns {
        let from = if column / lanes < done.1 { done.0 } else { 0 };
        let values = panels[column / lanes * stride + from * lanes + column % lanes..].iter().step_by(lanes);
        group.slice_mut(s![from.., column]).iter_mut().zip(values).for_each(|(to, value)| *to = *value);
    }
}
