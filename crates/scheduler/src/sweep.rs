//! The sweeps of the exact convolution.

use std::cell::RefCell;

use ndarray::{ArrayViewMut2, Axis};
use rayon::prelude::*;
use weakkam_kernel::{Boundary, Buffer, Kernel, Scratch, Spread};

use crate::layout::{BATCH, Layout, PART, fused};
use crate::panel::{Workspace, gather, lines, scatter, with_workspace};
use crate::paper::{self, BlockCount};

/// Which algorithm convolves the lines.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Convolution {
    /// Exact, in linear time, on vectors.
    Exact,
    /// The paper's blocks, with this tolerance on the differences between neighbours.
    Blocks(f64),
    /// Every pair of points.
    Naive,
}

/// The convolution of every line along one axis.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Sweep {
    /// What each line is convolved with.
    pub kernel: Kernel,
    /// What lies past the ends of the axis.
    pub boundary: Boundary,
    /// The algorithm.
    pub convolution: Convolution,
}

impl Sweep {
    /// A sweep with these parts.
    pub fn new(kernel: Kernel, boundary: Boundary, convolution: Convolution) -> Self {
        Self { kernel, boundary, convolution }
    }

    /// Sweeps `values` along `axis`.
    pub fn apply(&self, values: &mut [f64], shape: &[usize], axis: usize) -> BlockCount {
        let layout = Layout::new(shape, axis);
        let lanes = layout.lanes();
        match self.convolution {
            Convolution::Blocks(tolerance) => return paper::blocks(self, tolerance, values, layout),
            Convolution::Naive => paper::naive(self, values, layout),
            Convolution::Exact if layout.suits_windows() && self.through_windows(values, layout) => {}
            Convolution::Exact if layout.is_long(lanes) => self.in_parts(values, layout, lanes),
            Convolution::Exact => {
                let width = layout.width(lanes, rayon::current_num_threads());
                let start = values.as_ptr().addr();
                layout.for_each_group(values, width, |group| {
                    let first = (group.as_ptr().addr() - start) / size_of::<f64>();
                    let next = layout.to_next_group(first, group.ncols());
                    with_workspace(|workspace| self.group(group, lanes, Some(next), workspace))
                });
            }
        }
        BlockCount::default()
    }

    /// Convolves `group`, a panel at a time. If it is told how many values further on the `next`
    /// group lies, it loads what comes next meanwhile.
    fn group(
        &self,
        mut group: ArrayViewMut2<'_, f64>,
        lanes: usize,
        next: Option<usize>,
        Workspace { panels, result, scratch }: &mut Workspace,
    ) {
        let rows = group.nrows();
        let len = group.nrows() * lanes;
        if group.strides()[0] == 1 {
            // Contiguous lines need no help from their neighbours to load well: one panel at a time.
            let panel = panels.take(len);
            for part in group.axis_chunks_iter_mut(Axis(1), lanes) {
                gather(part.view(), lanes, panel, 0);
                if next.is_some() {
                    load_after(part.as_ptr(), len, scratch);
                }
                into_group(part, lanes, result, |output| {
                    self.kernel.convolve(lines(panel, lanes, self.boundary), output, scratch)
                });
            }
            return;
        }
        // Each result goes to the slot before its input. The odd stride spreads panels over cache sets.
        let count = group.ncols().div_ceil(lanes);
        let stride = (rows | 1) * lanes;
        let panels = panels.take((count + 1) * stride);
        gather(group.view(), lanes, &mut panels[stride..], stride);
        if let Some(next) = next {
            let apart = group.strides()[0] as usize;
            scratch.load_meanwhile(group.as_ptr().wrapping_add(next), rows, group.ncols(), apart);
        }
        for panel in 0..count {
            let (output, input) = panels[panel * stride..].split_at_mut(stride);
            self.kernel.convolve(lines(&input[..len], lanes, self.boundary), &mut output[..len], scratch);
        }
        scatter(panels, stride, lanes, group);
    }

    /// Long lines: copy a batch of panels aside, bound each one's reach, then convolve its parts.
    fn in_parts(&self, values: &mut [f64], layout: Layout, lanes: usize) {
        thread_local!(static ASIDE: RefCell<Buffer> = RefCell::default());
        let len = layout.rows * lanes;
        let part_rows = PART / lanes;
        let mut groups: Vec<_> = layout.groups(values, lanes).collect();
        // Taken, not borrowed: while this thread waits it may pick up another sweep.
        let mut aside = ASIDE.take();
        for batch in groups.chunks_mut((BATCH / len).max(1)) {
            let panels = aside.take(len * batch.len()).par_chunks_mut(len);
            panels.zip(batch).for_each(|(panel, group)| {
                let parts = group
                    .axis_chunks_iter(Axis(0), part_rows)
                    .into_par_iter()
                    .zip(panel.par_chunks_mut(PART));
                let spread = parts.map(|(part, to)| {
                    gather(part, lanes, to, 0);
                    let part = lines(to, lanes, Boundary::Open);
                    with_workspace(|workspace| {
                        self.kernel.spread(part, 0..to.len() / lanes, &mut workspace.scratch)
                    })
                });
                let mut spread = spread.reduce(|| Spread::NONE, Spread::merged);
                let whole = lines(panel, lanes, self.boundary);
                with_workspace(|workspace| {
                    for joint in (0..layout.rows).step_by(part_rows) {
                        spread = spread.merged(self.kernel.spread(
                            whole,
                            joint..joint + 1,
                            &mut workspace.scratch,
                        ));
                    }
                });

                let reach = self.kernel.reach(spread, self.boundary);
                // Each part reads a reach beyond itself, so it must be longer to stay linear.
                let rows = (4 * reach.width())
                    .next_multiple_of(part_rows)
                    .clamp(part_rows, layout.rows.max(part_rows));
                group.axis_chunks_iter_mut(Axis(0), rows).into_par_iter().enumerate().for_each(
                    |(index, part)| {
                        with_workspace(|Workspace { result, scratch, .. }| {
                            into_group(part, lanes, result, |output| {
                                self.kernel.convolve_part(
                                    whole,
                                    reach,
                                    (index * rows) as isize,
                                    output,
                                    scratch,
                                )
                            });
                        });
                    },
                );
            });
        }
        ASIDE.set(aside);
    }
}

/// Lets the next convolutions load the `len` values that follow the `len` from `start`.
fn load_after(start: *const f64, len: usize, scratch: &mut Scratch) {
    const RUN: usize = 128;
    scratch.load_meanwhile(start.wrapping_add(len), len.div_ceil(RUN), RUN, RUN);
}

/// Lets `fill` write one panel of `group`: in place if that is a contiguous line.
fn into_group(
    mut group: ArrayViewMut2<'_, f64>,
    lanes: usize,
    result: &mut Buffer,
    fill: impl FnOnce(&mut [f64]),
) {
    if let Some(line) = group.as_slice_mut().filter(|_| lanes == 1) {
        return fill(line);
    }
    let result = result.take(group.nrows() * lanes);
    fill(result);
    scatter(result, 0, lanes, group);
}

/// Calls `task` on runs of `values`, each with the index of its first value, on all threads.
pub fn for_each_run(values: &mut [f64], task: impl Fn(usize, &mut [f64]) + Sync) {
    let run = (values.len() / 256).clamp(PART, 8 * PART).next_multiple_of(PART);
    values.par_chunks_mut(run).enumerate().for_each(|(index, values)| task(index * run, values));
}

/// Work on a run of values, given the index of the first.
pub type Before<'a> = &'a (dyn Fn(usize, &mut [f64]) + Sync);

/// Calls `before` as [`for_each_run`] does, then applies sweep `i` along axis `i`. The leading
/// axes are done block by block with `before`, in one pass through the cache.
pub fn sweep_all(
    values: &mut [f64],
    shape: &[usize],
    sweeps: &[Sweep],
    before: Option<Before<'_>>,
) -> BlockCount {
    let exact = sweeps.iter().take_while(|sweep| sweep.convolution == Convolution::Exact).count();
    let (axes, task) = fused(shape, exact);
    if axes > 0 {
        values.par_chunks_mut(task).with_max_len(2).enumerate().for_each(|(index, block)| {
            if let Some(before) = before {
                before(index * task, block);
            }
            for (axis, sweep) in sweeps[..axes].iter().enumerate() {
                let whole = Layout::new(shape, axis);
                let lanes = whole.lanes();
                let outer = block.len() / (whole.rows * whole.inner);
                if axis + 1 == axes {
                    with_workspace(|workspace| {
                        load_after(block.as_ptr(), block.len(), &mut workspace.scratch)
                    });
                }
                for group in (Layout { outer, ..whole }).groups(block, whole.cached_width(lanes)) {
                    with_workspace(|workspace| sweep.group(group, lanes, None, workspace));
                }
            }
        });
    } else if let Some(before) = before {
        for_each_run(values, before);
    }
    let rest = sweeps.iter().enumerate().skip(axes);
    rest.map(|(axis, sweep)| sweep.apply(values, shape, axis)).fold(BlockCount::default(), BlockCount::merged)
}
