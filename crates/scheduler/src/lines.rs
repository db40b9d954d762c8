//! Sweeps that take one whole line at a time.

use ndarray::{ArrayView2, ArrayView3, ArrayViewMut2, Axis, parallel::prelude::*};
use weakkam_kernel::{Real, Scratch, SoftScratch};

use crate::layout::Layout;
use crate::panel::{Workspace, with_workspace};
use crate::sweep::Sweep;

/// The lines that one task takes: two cache lines of each row.
const GROUP: usize = 16;
/// What a wall is in a line that has been gathered.
pub(crate) const WALL: f64 = f64::NEG_INFINITY;

/// Replaces each line of `values`, in double precision. `replace` gets the old line with any `walls` in it, room for the new one, and
/// working memory.
pub(crate) fn replace_lines<T: Real, Memory: Default>(
    values: &mut [T],
    walls: Option<&[bool]>,
    layout: Layout,
    replace: impl Fn(&mut [f64], &mut [f64], (&mut Memory, &mut Scratch)) + Sync,
) {
    let walls = walls.map(|walls| {
        let walls = ArrayView3::from_shape((layout.outer, layout.rows, layout.inner), walls);
        let walls = walls.expect("the shape matches the field");
        if layout.inner == 1 { walls.reversed_axes() } else { walls }
    });
    let sheets = layout.sheets(values).into_outer_iter_mut().into_par_iter().enumerate();
    sheets.for_each(|(sheet_index, mut sheet)| {
        let groups = sheet.axis_chunks_iter_mut(Axis(1), GROUP).into_par_iter().enumerate();
        groups.for_each_init(Memory::default, |own, (group_index, mut group)| {
            with_workspace(|Workspace { panels, result, scratch }| {
                let (rows, count) = group.dim();
                let old = panels.take(rows * count);
                let new = result.take(rows * count);
                let lines = ArrayViewMut2::from_shape((count, rows), &mut *old).expect("it holds the group");
                let mut lines = lines.reversed_axes();
                lines.zip_mut_with(&group, |line, value| *line = value.wide());
                if let Some(walls) = &walls {
                    let first = group_index * GROUP;
                    let walls = walls.slice(ndarray::s![sheet_index, .., first..first + count]);
                    lines
                        .zip_mut_with(&walls, |value, &is_wall| *value = if is_wall { WALL } else { *value });
                }
                for (old, new) in old.chunks_mut(rows).zip(new.chunks_mut(rows)) {
                    replace(old, new, (own, scratch));
                }
                let new = ArrayView2::from_shape((count, rows), &*new).expect("it holds the group");
                group.zip_mut_with(&new.t(), |value, &new| *value = T::of(new));
            });
        });
    });
}

impl Sweep {
    pub(crate) fn apply_softly<T: Real>(&self, values: &mut [T], layout: Layout) {
        let softening = self.softening.as_ref().expect("a soft sweep has its softening");
        replace_lines::<T, SoftScratch>(values, None, layout, |old, new, scratch| {
            softening.convolve(&self.kernel, old, new, scratch);
        });
    }
}
