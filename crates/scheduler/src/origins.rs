//! The line-by-line pass that carries the origin of each path through a sweep.

use ndarray::{ArrayView1, ArrayView3, ArrayViewMut1, ArrayViewMut3, Axis, Zip};

use crate::layout::Layout;
use crate::panel::{Workspace, with_workspace};

/// Replaces each line of `target` along `axis`. `task` gets the old line, the same line of `guide`,
/// and room for the new one.
pub fn map_lines(
    target: &mut [f64],
    guide: &[f64],
    shape: &[usize],
    axis: usize,
    task: impl Fn(&[f64], &[f64], &mut [f64]) + Sync,
) {
    let layout = Layout::new::<f64>(shape, axis);
    let shape = (layout.outer, layout.rows, layout.inner);
    let mut target = ArrayViewMut3::from_shape(shape, target).expect("the shape matches the field");
    let guide = ArrayView3::from_shape(shape, guide).expect("the shape matches the field");
    Zip::from(target.lanes_mut(Axis(1))).and(guide.lanes(Axis(1))).par_for_each(|mut target, guide| {
        with_workspace(|Workspace { panels, result, .. }| {
            let (old, guide_line) = panels.take(2 * layout.rows).split_at_mut(layout.rows);
            ArrayViewMut1::from(&mut *old).assign(&target);
            ArrayViewMut1::from(&mut *guide_line).assign(&guide);
            let new = result.take(layout.rows);
            task(old, guide_line, new);
            target.assign(&ArrayView1::from(&*new));
        });
    });
}
