//! Moves lines between a field and the packed panels that the kernel reads.

use std::cell::RefCell;

use fearless_simd::{Level, dispatch};
use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use weakkam_kernel::{Buffer, Real, Scratch, deinterleave, interleave, prefetch};

/// The bytes in a page of memory. The hardware prefetches only within a page.
const PAGE: isize = 4096;
/// With more rows prefetched, those at a stride that is a power of two would evict one another.
const PREFETCHED_ROWS: isize = 4;

/// How many values ahead to prefetch, if rows are too far apart for the hardware to do it.
fn prefetch_distance<T>(stride: isize) -> Option<isize> {
    (stride * size_of::<T>() as isize >= PAGE).then_some(PREFETCHED_ROWS * stride)
}

/// The distance between panels of `rows` rows. An odd number of rows spreads them over cache sets.
pub(crate) fn odd_stride(rows: usize, lanes: usize) -> usize {
    (rows | 1) * lanes
}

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

/// Packs the columns of `group` into panels of `lanes` lines, `stride` values apart. Lanes past the
/// last column repeat it.
pub(crate) fn gather<T: Real>(group: ArrayView2<'_, T>, lanes: usize, panels: &mut [T], stride: usize) {
    let (rows, columns) = group.dim();
    // Full panels are moved a vector at a time if the strides allow it, and the rest value by value.
    let mut packed = if lanes == T::LANES { columns / T::LANES } else { 0 };
    if packed > 0 && group.strides()[1] == 1 {
        let distance = prefetch_distance::<T>(group.strides()[0]);
        dispatch!(Level::new(), _simd => for (row, values) in group.axis_iter(Axis(0)).enumerate() {
            let values = values.to_slice().expect("the stride is 1");
            if let Some(distance) = distance {
                prefetch(values.as_ptr().wrapping_offset(distance), columns);
            }
            let mut at = row * T::LANES;
            for values in values.chunks_exact(T::LANES) {
                panels[at..at + T::LANES].copy_from_slice(values);
                at += stride;
            }
        });
    } else if let Some(values) = group.reversed_axes().to_slice() {
        for (panel, lines) in values.chunks_exact(T::LANES * rows).take(packed).enumerate() {
            interleave(lines, &mut panels[panel * stride..]);
        }
    } else {
        packed = 0;
    }
    for lane in packed * lanes..columns.next_multiple_of(lanes) {
        let column = group.column(lane.min(columns - 1));
        let to = &mut panels[lane / lanes * stride + lane % lanes..];
        if lanes == 1
            && let Some(column) = column.to_slice()
        {
            to[..rows].copy_from_slice(column);
        } else {
            for (to, value) in to.iter_mut().step_by(lanes).zip(column) {
                *to = *value;
            }
        }
    }
}

/// The reverse of [`gather`].
pub(crate) fn scatter<T: Real>(panels: &[T], stride: usize, lanes: usize, mut group: ArrayViewMut2<'_, T>) {
    let (rows, columns) = group.dim();
    // Full panels are moved a vector at a time if the strides allow it, and the rest value by value.
    let mut packed = if lanes == T::LANES { columns / T::LANES } else { 0 };
    if packed > 0 && group.strides()[1] == 1 {
        let distance = prefetch_distance::<T>(group.strides()[0]);
        dispatch!(Level::new(), _simd => for (row, values) in group.axis_iter_mut(Axis(0)).enumerate() {
            let values = values.into_slice().expect("the stride is 1");
            if let Some(distance) = distance {
                prefetch(values.as_ptr().wrapping_offset(distance), columns);
            }
            let mut at = row * T::LANES;
            for values in values.chunks_exact_mut(T::LANES) {
                values.copy_from_slice(&panels[at..at + T::LANES]);
                at += stride;
            }
        });
    } else if let Some(values) = group.view_mut().reversed_axes().into_slice() {
        for (panel, lines) in values.chunks_exact_mut(T::LANES * rows).take(packed).enumerate() {
            deinterleave(&panels[panel * stride..], lines);
        }
    } else {
        packed = 0;
    }
    for lane in packed * lanes..columns {
        let values = panels[lane / lanes * stride + lane % lanes..].iter().step_by(lanes);
        for (to, value) in group.column_mut(lane).iter_mut().zip(values) {
            *to = *value;
        }
    }
}

/// Lets `fill` write one panel of `group`: in place if that is a contiguous line.
pub(crate) fn into_group<T: Real>(
    mut group: ArrayViewMut2<'_, T>,
    lanes: usize,
    result: &mut Buffer,
    fill: impl FnOnce(&mut [T]),
) {
    if lanes == 1
        && let Some(line) = group.as_slice_mut()
    {
        fill(line);
        return;
    }
    let result = result.take_as(group.nrows() * lanes);
    fill(result);
    scatter(result, 0, lanes, group);
}
