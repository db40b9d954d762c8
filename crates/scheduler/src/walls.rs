//! Sweeps of lines that walls cut into pieces. Each piece is an open line, so nothing crosses a wall.

use weakkam_kernel::{Boundary, Kernel, Lines, Real, Scratch};

use crate::drift::for_each_run;
use crate::layout::Layout;
use crate::lines::{WALL, replace_lines};
use crate::sweep::Sweep;

/// What is computed of each piece, and what that is where no path arrives.
#[derive(Clone, Copy)]
struct Output {
    compute: fn(&Kernel, Lines<'_>, &mut [f64], &mut Scratch),
    unreached: f64,
    /// The least cost of the kernel, if the values must not fall further than that.
    least_cost: Option<f64>,
}

impl Output {
    fn write(self, kernel: &Kernel, old: &[f64], boundary: Boundary, new: &mut [f64], scratch: &mut Scratch) {
        (self.compute)(kernel, Lines::one(old, boundary), new, scratch);
        // Walls leave convex kinks in u, beside which a parabola can dip below every node.
        if let Some(least_cost) = self.least_cost {
            let floor =
                old.iter().fold(f64::INFINITY, |least, &u| if u < least { u } else { least }) + least_cost;
            new.iter_mut().for_each(|u| *u = if *u < floor { floor } else { *u });
        }
    }
}

impl Sweep {
    /// Sweeps `values` along `axis`, between the points that are `walls`. Those become +inf.
    pub fn apply_between_walls<T: Real>(
        &self,
        values: &mut [T],
        walls: &[bool],
        shape: &[usize],
        axis: usize,
    ) {
        let output =
            Output { compute: Kernel::convolve, unreached: f64::INFINITY, least_cost: self.least_cost };
        self.replace_lines(values, Some(walls), Layout::new::<T>(shape, axis), output);
    }

    /// Writes to `moves`, for every point, the displacement in cells that wins when `values` is swept along
    /// `axis` between any `walls`.
    pub fn displacements<T: Real>(
        &self,
        values: &[T],
        walls: Option<&[bool]>,
        shape: &[usize],
        axis: usize,
        moves: &mut [f64],
    ) {
        for_each_run(moves, |first, run| {
            run.iter_mut().zip(&values[first..]).for_each(|(to, u)| *to = u.wide())
        });
        let output = Output { compute: Kernel::displacements, unreached: 0.0, least_cost: None };
        self.replace_lines(moves, walls, Layout::new::<f64>(shape, axis), output);
    }

    fn replace_lines<T: Real>(
        &self,
        values: &mut [T],
        walls: Option<&[bool]>,
        layout: Layout,
        output: Output,
    ) {
        replace_lines::<T, ()>(values, walls, layout, |old, new, ((), scratch)| {
            self.replace_line(old, new, output, scratch);
        });
    }

    fn replace_line(&self, old: &mut [f64], new: &mut [f64], output: Output, scratch: &mut Scratch) {
        let Some(first_wall) = old.iter().position(|&value| value == WALL) else {
            return output.write(&self.kernel, old, self.boundary, new, scratch);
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
                output.write(kernel, piece, Boundary::Open, new, scratch);
            }
            start += piece.len() + 1;
        }
        new.rotate_right(turn);
    }
}
