//! Sweeps of lines that walls cut into pieces. Each piece is an open line, so nothing crosses a wall.

use ndarray::{ArrayView2, ArrayView3, ArrayViewMut2, Axis, parallel::prelude::*};
use weakkam_kernel::{Boundary, Kernel, Lines, Scratch};

use crate::layout::Layout;
use crate::panel::{Workspace, with_workspace};
use crate::sweep::Sweep;

/// The lines that one task takes: two cache lines of each row.
const GROUP: usize = 16;
/// What a wall is in a line that has been gathered.
const WALL: f64 = f64::NEG_INFINITY;

/// What is computed of each piece, and what that is where no path arrives.
#[derive(Clone, Copy)]
struct Output {
    compute: fn(&Kernel, Lines<'_>, &mut [f64], &mut Scratch),
    unreached: f64,
}

impl Sweep {
    /// Sweeps `values` along `axis`, between the points that are `walls`. Those become +inf.
    pub fn apply_between_walls(&self, values: &mut [f64], walls: &[bool], shape: &[usize], axis: usize) {
        let output = Output { compute: Kernel::convolve, unreached: f64::INFINITY };
        self.replace_lines(values, walls, Layout::new(shape, axis), output);
    }

    /// Replaces `values` by the displacements in cells that win in that sweep.
    pub fn displacements_between_walls(
        &self,
        values: &mut [f64],
        walls: &[bool],
        shape: &[usize],
        axis: usize,
    ) {
        let output = Output { compute: Kernel::displacements, unreached: 0.0 };
        self.replace_lines(values, walls, Layout::new(shape, axis), output);
    }

    fn replace_lines(&self, values: &mut [f64], walls: &[bool], layout: Layout, output: Output) {
        let walls = ArrayView3::from_shape((layout.outer, layout.rows, layout.inner), walls);
        let walls = walls.expect("the shape matches the field");
        let walls = if layout.inner == 1 { walls.reversed_axes() } else { walls };
        let sheets = layout.sheets(values).into_outer_iter_mut().into_par_iter();
        sheets.zip(walls.outer_iter()).for_each(|(mut sheet, walls)| {
            let groups = sheet.axis_chunks_iter_mut(Axis(1), GROUP).into_par_iter();
            groups.zip(walls.axis_chunks_iter(Axis(1), GROUP)).for_each(|(group, walls)| {
                with_workspace(|workspace| self.replace_group(group, walls, output, workspace));
            });
        });
    }

    fn replace_group(
        &self,
        mut group: ArrayViewMut2<'_, f64>,
        walls: ArrayView2<'_, bool>,
        output: Output,
        Workspace { panels, result, scratch }: &mut Workspace,
    ) {
        let (rows, count) = group.dim();
        let old = panels.take(rows * count);
        let new = result.take(rows * count);
        let lines = ArrayViewMut2::from_shape((count, rows), &mut *old).expect("it holds the group");
        ndarray::Zip::from(lines.reversed_axes()).and(&group).and(&walls).for_each(|to, &value, &is_wall| {
            *to = if is_wall { WALL } else { value };
        });
        for (old, new) in old.chunks_mut(rows).zip(new.chunks_mut(rows)) {
            self.replace_line(old, new, output, scratch);
        }
        group.assign(&ArrayView2::from_shape((count, rows), &*new).expect("it holds the group").t());
    }

    fn replace_line(&self, old: &mut [f64], new: &mut [f64], output: Output, scratch: &mut Scratch) {
        let Some(first_wall) = old.iter().position(|&value| value == WALL) else {
            return (output.compute)(&self.kernel, Lines::one(old, self.boundary), new, scratch);
        };
        // A periodic line is turned to begin with a wall, so that the piece across its ends is whole.
        let turn = if self.boundary == Boundary::Periodic { first_wall } else { 0 };
        old.rotate_left(turn);
        new.fill(output.unreached);
        let kernel = self.open_kernel.as_ref().unwrap_or(&self.kernel);
        let mut start = 0;
        for piece in old.split(|&value| value == WALL) {
            if piece.iter().any(|value| value.is_finite()) {
                let new = &mut new[start..start + piece.len()];
                (output.compute)(kernel, Lines::one(piece, Boundary::Open), new, scratch);
            }
            start += piece.len() + 1;
        }
        new.rotate_right(turn);
    }
}
