//! Moves lines between a field and the packed panels that the kernel reads.

use std::cell::RefCell;

use fearless_simd::{Level, dispatch};
use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use weakkam_kernel::{Boundary, Buffer, LANES, Lines, Scratch, deinterleave, interleave, prefetch};

/// How far ahead to ask the memory for a row, if rows are a page or more apart: the hardware does
/// not foresee those. At strides that are powers of two, more rows would push one another out.
fn ahead(stride: isize) -> Option<isize> {
    (stride >= 512).then_some(4 * stride)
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

pub(crate) fn lines(panel: &[f64], lanes: usize, boundary: Boundary) -> Lines<'_> {
    if lanes == 1 { Lines::one(panel, boundary) } else { Lines::interleaved(panel, boundary) }
}

/// Packs the columns of `group` into panels of `lanes` lines, `stride` values apart. Lanes past the
/// last column repeat it.
pub(crate) fn gather(group: ArrayView2<'_, f64>, lanes: usize, panels: &mut [f64], stride: usize) {
    let (rows, columns) = group.dim();
    let mut packed = if lanes == LANES { columns / LANES } else { 0 };
    if packed > 0 && group.strides()[1] == 1 {
        let ahead = ahead(group.strides()[0]);
        let step = stride / LANES;
        let panels = panels.as_chunks_mut::<LANES>().0;
        dispatch!(Level::new(), _simd => for (row, values) in group.axis_iter(Axis(0)).enumerate() {
            let values = values.to_slice().expect("the stride is 1");
            if let Some(ahead) = ahead {
                prefetch(values.as_ptr().wrapping_offset(ahead), columns);
            }
            let mut at = row;
            for values in values.as_chunks::<LANES>().0 {
                panels[at] = *values;
                at += step;
            }
        });
    } else if let Some(values) = group.reversed_axes().to_slice() {
        values
            .chunks_exact(LANES * rows)
            .take(packed)
            .enumerate()
            .for_each(|(panel, lines)| interleave(lines, &mut panels[panel * stride..]));
    } else {
        packed = 0;
    }
    for lane in packed * lanes..columns.next_multiple_of(lanes) {
        let column = group.column(lane.min(columns - 1));
        let to = &mut panels[lane / lanes * stride + lane % lanes..];
        match column.to_slice().filter(|_| lanes == 1) {
            Some(column) => to[..rows].copy_from_slice(column),
            None => to.iter_mut().step_by(lanes).zip(column).for_each(|(to, value)| *to = *value),
        }
    }
}

/// The reverse of [`gather`].
pub(crate) fn scatter(panels: &[f64], stride: usize, lanes: usize, mut group: ArrayViewMut2<'_, f64>) {
    let (rows, columns) = group.dim();
    let mut packed = if lanes == LANES { columns / LANES } else { 0 };
    if packed > 0 && group.strides()[1] == 1 {
        let ahead = ahead(group.strides()[0]);
        let step = stride / LANES;
        let panels = panels.as_chunks::<LANES>().0;
        dispatch!(Level::new(), _simd => for (row, values) in group.axis_iter_mut(Axis(0)).enumerate() {
            let values = values.into_slice().expect("the stride is 1");
            if let Some(ahead) = ahead {
                prefetch(values.as_ptr().wrapping_offset(ahead), columns);
            }
            let mut at = row;
            for values in values.as_chunks_mut::<LANES>().0 {
                *values = panels[at];
                at += step;
            }
        });
    } else if let Some(values) = group.view_mut().reversed_axes().into_slice() {
        values
            .chunks_exact_mut(LANES * rows)
            .take(packed)
            .enumerate()
            .for_each(|(panel, lines)| deinterleave(&panels[panel * stride..], lines));
    } else {
        packed = 0;
    }
    for lane in packed * lanes..columns {
        let values = panels[lane / lanes * stride + lane % lanes..].iter().step_by(lanes);
        group.column_mut(lane).iter_mut().zip(values).for_each(|(to, value)| *to = *value);
    }
}
