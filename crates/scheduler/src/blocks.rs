//! The sweeps of the paper's blocks, and of the naive convolution.

use std::sync::Mutex;

use ndarray::{ArrayViewMut1, ArrayViewMut2, Axis};
use rayon::prelude::*;
use weakkam_kernel::{Real, Scratch, Share};

use crate::layout::Layout;
use crate::panel::{Workspace, with_workspace};
use crate::sweep::Sweep;

/// A shorter line is done before another thread could join in.
const SHORTEST_SHARED: usize = 256;

/// How many blocks the lines were cut into.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockCount {
    /// Lines convolved by blocks.
    pub lines: u64,
    /// Their blocks, in all.
    pub total: u64,
    /// The most in one line.
    pub most: u64,
}

impl BlockCount {
    /// A count with these figures.
    pub fn new(lines: u64, total: u64, most: u64) -> Self {
        Self { lines, total, most }
    }

    /// The count of both together.
    pub fn merged(self, other: Self) -> Self {
        Self::new(self.lines + other.lines, self.total + other.total, self.most.max(other.most))
    }
}

fn each_line<T: Real>(
    values: &mut [T],
    layout: Layout,
    task: impl Fn(ArrayViewMut1<'_, T>) -> BlockCount + Sync,
) -> BlockCount {
    let sheets = layout.sheets(values).into_outer_iter_mut().into_par_iter();
    let sheet = |mut sheet: ArrayViewMut2<'_, T>| {
        sheet
            .axis_iter_mut(Axis(1))
            .into_par_iter()
            .map(&task)
            .reduce(BlockCount::default, BlockCount::merged)
    };
    sheets.map(sheet).reduce(BlockCount::default, BlockCount::merged)
}

/// Replaces `line` by what `convolve` makes of it.
fn replace<T: Real, Outcome>(
    mut line: ArrayViewMut1<'_, T>,
    convolve: impl FnOnce(&[f64], &mut [f64], &mut Scratch) -> Outcome,
) -> Outcome {
    with_workspace(|Workspace { panels, result, scratch }| {
        let input = panels.take(line.len());
        let output = result.take(line.len());
        ArrayViewMut1::from(&mut *input).zip_mut_with(&line, |input, value| *input = value.wide());
        let value = convolve(input, output, scratch);
        line.zip_mut_with(&ArrayViewMut1::from(output), |value, &output| *value = T::of(output));
        value
    })
}

pub(crate) fn sweep_naively<T: Real>(sweep: &Sweep, values: &mut [T], layout: Layout) {
    each_line(values, layout, |line| {
        replace(line, |input, output, _| sweep.kernel.convolve_naive(input, sweep.boundary, output));
        BlockCount::default()
    });
}

/// Sweeps by blocks. Where lines are fewer than threads, several threads share each line.
pub(crate) fn sweep<T: Real>(sweep: &Sweep, tolerance: f64, values: &mut [T], layout: Layout) -> BlockCount {
    let shares = rayon::current_num_threads().div_ceil(layout.outer * layout.inner);
    each_line(values, layout, |line| {
        let count = if shares == 1 || layout.rows < SHORTEST_SHARED {
            replace(line, |input, output, scratch| {
                sweep.kernel.convolve_blocks(input, sweep.boundary, tolerance, Share::ALL, output, scratch)
            })
        } else {
            convolve_in_shares(sweep, tolerance, line, shares)
        };
        BlockCount::new(1, count as u64, count as u64)
    })
}

/// Divides the blocks of `line` among `shares` tasks, which each keep one running minimum, and returns
/// how many blocks there are. A minimum does not round, so the bits do not depend on `shares`.
fn convolve_in_shares<T: Real>(
    sweep: &Sweep,
    tolerance: f64,
    mut line: ArrayViewMut1<'_, T>,
    shares: usize,
) -> usize {
    let input: Vec<f64> = line.iter().map(|value| value.wide()).collect();
    line.fill(T::INFINITY);
    let least = Mutex::new(line);
    let convolve_share = |index| {
        with_workspace(|Workspace { result, scratch, .. }| {
            let share = Share::new(index, shares);
            let output = result.take(input.len());
            let count =
                sweep.kernel.convolve_blocks(&input, sweep.boundary, tolerance, share, output, scratch);
            let mut least = least.lock().expect("no share panics");
            least.zip_mut_with(&ArrayViewMut1::from(output), |least, &value| {
                *least = T::of(least.wide().min(value))
            });
            count
        })
    };
    // Every share counts all the blocks of the line.
    (0..shares).into_par_iter().map(convolve_share).max().unwrap_or(0)
}
