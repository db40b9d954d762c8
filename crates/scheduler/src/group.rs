//! Sweeps lines that are short enough to be held whole, a group of neighbours at a time.

use ndarray::{ArrayViewMut2, Axis};
use weakkam_kernel::{Lines, Real, Scratch};

use crate::layout::Layout;
use crate::panel::{Workspace, gather, into_group, odd_stride, scatter, with_workspace};
use crate::sweep::Sweep;

/// Contiguous values are prefetched this many at a time, since a core stalls on more requests.
const PREFETCHED_AT_ONCE: usize = 128;

/// Sweeps `values`, with one task for each group of lines.
pub(crate) fn sweep<T: Real>(sweep: &Sweep, values: &mut [T], layout: Layout) {
    let lanes = layout.lanes();
    let width = layout.width(lanes, rayon::current_num_threads());
    let start = values.as_ptr().addr();
    layout.for_each_group(values, width, |group| {
        let first = (group.as_ptr().addr() - start) / size_of::<T>();
        let next = layout.to_next_group(first, group.ncols());
        with_workspace(|workspace| convolve(sweep, group, lanes, Some(next), workspace))
    });
}

/// Convolves `group`, a panel at a time. If `next` says how many values further on the next group
/// lies, what comes next is prefetched meanwhile.
pub(crate) fn convolve<T: Real>(
    sweep: &Sweep,
    mut group: ArrayViewMut2<'_, T>,
    lanes: usize,
    next: Option<usize>,
    Workspace { panels, result, scratch }: &mut Workspace,
) {
    let rows = group.nrows();
    let len = rows * lanes;
    if group.strides()[0] == 1 {
        // Contiguous lines share no cache lines, so each panel is gathered only when it is needed.
        let panel = panels.take_as(len);
        for part in group.axis_chunks_iter_mut(Axis(1), lanes) {
            gather(part.view(), lanes, panel, 0);
            if next.is_some() {
                prefetch_after(part.as_ptr(), len, scratch);
            }
            into_group(part, lanes, result, |output| {
                sweep.kernel.convolve_any(Lines::new(panel, lanes, sweep.boundary), output, scratch)
            });
        }
        return;
    }
    // The first slot is left empty, and each result goes to the slot before its input.
    let count = group.ncols().div_ceil(lanes);
    let stride = odd_stride(rows, lanes);
    let panels = panels.take_as((count + 1) * stride);
    gather(group.view(), lanes, &mut panels[stride..], stride);
    if let Some(next) = next {
        let apart = group.strides()[0] as usize;
        scratch.load_meanwhile(group.as_ptr().wrapping_add(next), rows, group.ncols(), apart);
    }
    for panel in 0..count {
        let (output, input) = panels[panel * stride..].split_at_mut(stride);
        sweep.kernel.convolve_any(
            Lines::new(&input[..len], lanes, sweep.boundary),
            &mut output[..len],
            scratch,
        );
    }
    scatter(panels, stride, lanes, group);
}

/// Lets the next convolutions prefetch the `len` values that follow the `len` from `start`.
pub(crate) fn prefetch_after<T: Real>(start: *const T, len: usize, scratch: &mut Scratch) {
    let runs = len.div_ceil(PREFETCHED_AT_ONCE);
    scratch.load_meanwhile(start.wrapping_add(len), runs, PREFETCHED_AT_ONCE, PREFETCHED_AT_ONCE);
}
