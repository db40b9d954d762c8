//! Chooses how each axis is swept, and sweeps them all in turn.

use rayon::prelude::*;
use weakkam_kernel::Real;

use crate::blocks::{self, BlockCount};
use crate::layout::{Layout, MANY_TASKS, PART, fused};
use crate::panel::with_workspace;
use crate::sweep::{Convolution, Sweep};
use crate::{group, parts, window};

/// The most values in a run of [`for_each_run`], few enough to stay in the second-level cache.
const LONGEST_RUN: usize = 8 * PART;
/// The most blocks that rayon may run as one job, so that an idle thread finds some to steal.
const BLOCKS_PER_JOB: usize = 2;

impl Sweep {
    /// Sweeps `values` along `axis`.
    pub fn apply<T: Real>(&self, values: &mut [T], shape: &[usize], axis: usize) -> BlockCount {
        let layout = Layout::new::<T>(shape, axis);
        match self.convolution {
            Convolution::Blocks(tolerance) => return blocks::sweep(self, tolerance, values, layout),
            Convolution::Naive => blocks::sweep_naively(self, values, layout),
            Convolution::Soft => self.apply_softly(values, layout),
            Convolution::Exact => sweep_exactly(self, values, layout),
        }
        BlockCount::default()
    }
}

fn sweep_exactly<T: Real>(sweep: &Sweep, values: &mut [T], layout: Layout) {
    if let Some(window) = window::plan(sweep, values, layout) {
        window::sweep(sweep, window, values, layout);
    } else if layout.is_long(layout.lanes()) {
        parts::sweep(sweep, values, layout);
    } else {
        group::sweep(sweep, values, layout);
    }
}

/// Calls `task` on runs of `values`, each with the index of its first value, on all threads.
pub fn for_each_run<T: Real>(values: &mut [T], task: impl Fn(usize, &mut [T]) + Sync) {
    let run = (values.len() / MANY_TASKS).clamp(PART, LONGEST_RUN).next_multiple_of(PART);
    values.par_chunks_mut(run).enumerate().for_each(|(index, values)| task(index * run, values));
}

/// Work on a run of values, given the index of the first.
pub type Before<'a, T = f64> = &'a (dyn Fn(usize, &mut [T]) + Sync);

/// Calls `before` as [`for_each_run`] does, then applies sweep `i` along axis `i`. The leading
/// axes are done block by block with `before`, in one pass through the cache.
pub fn sweep_all<T: Real>(
    values: &mut [T],
    shape: &[usize],
    sweeps: &[Sweep],
    before: Option<Before<'_, T>>,
) -> BlockCount {
    let exact = sweeps.iter().take_while(|sweep| sweep.convolution == Convolution::Exact).count();
    let (axes, task_len) = fused::<T>(shape, exact);
    if axes > 0 {
        let blocks = values.par_chunks_mut(task_len).with_max_len(BLOCKS_PER_JOB);
        blocks.enumerate().for_each(|(index, block)| {
            if let Some(before) = before {
                before(index * task_len, block);
            }
            sweep_leading_axes(block, shape, &sweeps[..axes]);
        });
    } else if let Some(before) = before {
        for_each_run(values, before);
    }
    let mut count = BlockCount::default();
    for (axis, sweep) in sweeps.iter().enumerate().skip(axes) {
        count = count.merged(sweep.apply(values, shape, axis));
    }
    count
}

/// Applies `sweeps` to a `block` that spans their axes, on this thread. The last of them prefetches
/// the next block.
fn sweep_leading_axes<T: Real>(block: &mut [T], shape: &[usize], sweeps: &[Sweep]) {
    for (axis, sweep) in sweeps.iter().enumerate() {
        let whole = Layout::new::<T>(shape, axis);
        let lanes = whole.lanes();
        let layout = whole.of_part(block.len());
        if axis + 1 == sweeps.len() {
            with_workspace(|workspace| {
                group::prefetch_after(block.as_ptr(), block.len(), &mut workspace.scratch)
            });
        }
        for group in layout.groups(block, whole.cached_width(lanes)) {
            with_workspace(|workspace| group::convolve(sweep, group, lanes, None, workspace));
        }
    }
}
