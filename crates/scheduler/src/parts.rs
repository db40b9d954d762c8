//! Sweeps lines that are too few or too long to be a task each, by cutting them into parts.

use std::cell::RefCell;

use ndarray::{ArrayView2, ArrayViewMut2, Axis};
use rayon::prelude::*;
use weakkam_kernel::{Boundary, Buffer, Lines, Real, Spread};

use crate::layout::{BATCH, Layout, PART};
use crate::panel::{Workspace, gather, into_group, with_workspace};
use crate::sweep::Sweep;

/// A part is at least this many reaches long. It also reads one reach of sources beyond itself,
/// which would otherwise be most of its work.
const REACHES_PER_PART: usize = 4;

/// Copies a batch of panels aside, bounds the reach of each, and then convolves its parts.
pub(crate) fn sweep<T: Real>(sweep: &Sweep, values: &mut [T], layout: Layout) {
    thread_local!(static COPIES: RefCell<Buffer> = RefCell::default());
    let lanes = layout.lanes();
    let len = layout.rows * lanes;
    let mut groups: Vec<_> = layout.groups(values, lanes).collect();
    // The buffer is taken and not borrowed, since this thread may start another sweep while it waits.
    let mut copies = COPIES.take();
    for batch in groups.chunks_mut((BATCH / len).max(1)) {
        let panels = copies.take_as(len * batch.len()).par_chunks_mut(len);
        panels.zip(batch).for_each(|(panel, group)| {
            let spread = gather_with_spread(sweep, group.view(), lanes, panel);
            convolve_parts(sweep, panel, spread, lanes, group.view_mut());
        });
    }
    COPIES.set(copies);
}

/// Packs `group` into `panel` on all threads, and finds the spread of each part while it is cached.
fn gather_with_spread<T: Real>(
    sweep: &Sweep,
    group: ArrayView2<'_, T>,
    lanes: usize,
    panel: &mut [T],
) -> Spread {
    let part_rows = PART / lanes;
    let parts = group.axis_chunks_iter(Axis(0), part_rows).into_par_iter();
    let spreads = parts.zip(panel.par_chunks_mut(PART)).map(|(part, to)| {
        gather(part, lanes, to, 0);
        let part = Lines::new(to, lanes, Boundary::Open);
        with_workspace(|workspace| sweep.kernel.spread(part, 0..to.len() / lanes, &mut workspace.scratch))
    });
    let mut spread = spreads.reduce(|| Spread::NONE, Spread::merged);

    // The slopes from one part to the next are still missing.
    let whole = Lines::new(panel, lanes, sweep.boundary);
    with_workspace(|Workspace { scratch, .. }| {
        for joint in (0..group.nrows()).step_by(part_rows) {
            spread = spread.merged(sweep.kernel.spread(whole, joint..joint + 1, scratch));
        }
    });
    spread
}

/// Convolves `panel`, which has this `spread`, into `group` on all threads.
fn convolve_parts<T: Real>(
    sweep: &Sweep,
    panel: &[T],
    spread: Spread,
    lanes: usize,
    mut group: ArrayViewMut2<'_, T>,
) {
    let whole = Lines::new(panel, lanes, sweep.boundary);
    let reach = sweep.kernel.reach(spread, sweep.boundary);
    let fewest_rows = PART / lanes;
    let most_rows = group.nrows().max(fewest_rows);
    let rows = (REACHES_PER_PART * reach.width()).next_multiple_of(fewest_rows).clamp(fewest_rows, most_rows);
    let parts = group.axis_chunks_iter_mut(Axis(0), rows).into_par_iter();
    parts.enumerate().for_each(|(index, part)| {
        let start = (index * rows) as isize;
        with_workspace(|Workspace { result, scratch, .. }| {
            into_group(part, lanes, result, |output| {
                sweep.kernel.convolve_part(whole, reach, start, output, scratch)
            });
        });
    });
}
