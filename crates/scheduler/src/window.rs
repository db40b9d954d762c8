//! Sweeps strided lines through a window that slides along them.
//!
//! Once the reach is known, a row of outputs needs only the rows near it. So a task can hold a short
//! stretch of many lines, not a few lines whole: it stays in the cache however long they are, reads
//! memory in long runs, and writes rows back while they are still at hand.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;
use weakkam_kernel::{Boundary, Reach, Spread};

use crate::layout::{Layout, PART, WINDOW};
use crate::panel::{Workspace, gather, lines, scatter, with_workspace};
use crate::sweep::Sweep;

/// The fewest rows that a window moves by.
const SHORTEST_MOVE: usize = 512;
/// A window that cannot hold this many lines gains nothing.
const FEWEST_LINES: usize = 32;

/// The rows that an output reads before and after its own. A cell's parabola reads two more nodes.
pub fn depths(reach: Reach) -> [usize; 2] {
    [reach.high + 2, 3 - reach.low].map(|depth| depth.max(0) as usize)
}

#[derive(Clone, Copy)]
struct Window {
    reach: Reach,
    /// The rows held beside those of the outputs.
    margin: usize,
    /// The rows of outputs.
    outputs: usize,
}

impl Window {
    fn new(reach: Reach, rows: usize) -> Self {
        let margin = depths(reach).iter().sum::<usize>();
        Self { reach, margin, outputs: margin.max(SHORTEST_MOVE).next_multiple_of(64).min(rows) }
    }

    fn rows(self) -> usize {
        self.margin + self.outputs
    }

    fn width(self, layout: Layout) -> usize {
        layout.window_width(self.rows(), rayon::current_num_threads())
    }
}

/// [`Spread::between`], on all threads.
fn steps(here: &[f64], next: &[f64]) -> Spread {
    let runs = here.par_chunks(4 * PART).zip(next.par_chunks(4 * PART));
    runs.map(|(here, next)| Spread::between(here, next)).reduce(|| Spread::NONE, Spread::merged)
}

/// The spread along the slowest axis of `slab`, which is three or more planes of `plane` values.
/// `next` is the plane after it, or `None` at an open end; `open_start` says if it begins at one.
pub fn spread_across(slab: &[f64], plane: usize, open_start: bool, next: Option<&[f64]>) -> Spread {
    let row = |index: usize| &slab[index * plane..][..plane];
    let last = slab.len() / plane - 1;
    // Past an open end is the slope that the end cell's parabola can reach.
    let past = |[end, second, third]: [usize; 3], inwards: f64| {
        let beyond = row(end).iter().zip(row(second)).zip(row(third)).map(|((&a, b), c)| {
            let slope = inwards * (2.0 * (b - a) - (c - b));
            Spread::new((a, a), (slope, slope))
        });
        beyond.fold(Spread::NONE, Spread::merged)
    };
    let start = if open_start { past([0, 1, 2], 1.0) } else { Spread::NONE };
    let end = next.map_or_else(|| past([last, last - 1, last - 2], -1.0), |next| steps(row(last), next));
    steps(&slab[..last * plane], &slab[plane..]).merged(start).merged(end)
}

impl Sweep {
    /// Sweeps the slowest axis of `slab`, a run of planes of `plane` values from a larger field.
    /// `halos` are the planes before and after it, as many as [`depths`] says or to an open end.
    pub fn apply_between(&self, halos: [&[f64]; 2], slab: &mut [f64], plane: usize, reach: Reach) {
        let layout = Layout { outer: 1, rows: slab.len() / plane, inner: plane };
        let window = Window::new(reach, layout.rows);
        let lanes = layout.lanes();
        let width = window.width(layout);
        let halos = halos.map(|halo| {
            ArrayView2::from_shape((halo.len() / plane, plane), halo).expect("halos are whole planes")
        });
        let mut slab = ArrayViewMut2::from_shape((layout.rows, plane), slab).expect("a slab is whole planes");
        slab.axis_chunks_iter_mut(Axis(1), width).into_par_iter().enumerate().for_each(|(index, group)| {
            let columns = index * width..index * width + group.ncols();
            let halos = halos.each_ref().map(|halo| halo.slice(s![.., columns.clone()]));
            with_workspace(|workspace| self.slide(window, halos, group, lanes, workspace));
        });
    }

    /// Sweeps a strided axis, unless the data lets minimisers lie too far away. Says if it did.
    pub(crate) fn through_windows(&self, values: &mut [f64], layout: Layout) -> bool {
        let plane = layout.inner;
        let periodic = self.boundary == Boundary::Periodic;
        let sheets = values.par_chunks(layout.rows * plane);
        let spreads =
            sheets.map(|sheet| spread_across(sheet, plane, !periodic, periodic.then(|| &sheet[..plane])));
        let reach = self.kernel.reach(spreads.reduce(|| Spread::NONE, Spread::merged), self.boundary);
        let window = Window::new(reach, layout.rows);
        if reach.width() == 0 || window.rows() > (layout.rows / 2).min(WINDOW / FEWEST_LINES) {
            return false;
        }
        let [before, after] = if periodic { depths(reach) } else { [0, 0] };
        layout.for_each_group(values, window.width(layout), |group| {
            // Each end of a periodic line is the other's halo, and is overwritten on the way.
            let halos = [group.slice(s![layout.rows - before.., ..]), group.slice(s![..after, ..])]
                .map(|end| end.to_owned());
            let halos = halos.each_ref().map(|halo| halo.view());
            with_workspace(|workspace| self.slide(window, halos, group, layout.lanes(), workspace));
        });
        true
    }

    /// Rows are counted from the first of the lower halo.
    fn slide(
        &self,
        window: Window,
        [lower, upper]: [ArrayView2<'_, f64>; 2],
        mut group: ArrayViewMut2<'_, f64>,
        lanes: usize,
        Workspace { panels, scratch, .. }: &mut Workspace,
    ) {
        let [before, after] = depths(window.reach);
        let own = lower.nrows()..lower.nrows() + group.nrows();
        let needed = |first: usize| {
            first.saturating_sub(before)..(first + window.outputs + after).min(own.end + upper.nrows())
        };
        // A panel's slot begins with the rows that the next window keeps. Its results go to the
        // rest of the slot before it. The odd stride spreads panels over cache sets.
        let count = group.ncols().div_ceil(lanes);
        let stride = (window.rows() | 1) * lanes;
        let panels = panels.take((count + 1) * stride);
        let mut gathered = 0;
        for first in own.clone().step_by(window.outputs) {
            let held = needed(first);
            let outputs = window.outputs.min(own.end - first);
            for (part, start) in [(lower.view(), 0), (group.view(), own.start), (upper.view(), own.end)] {
                let from = gathered.max(held.start).max(start);
                let to = held.end.min(start + part.nrows());
                if from < to {
                    let rows = part.slice(s![from - start..to - start, ..]);
                    gather(rows, lanes, &mut panels[stride + (from - held.start) * lanes..], stride);
                }
            }
            gathered = held.end;
            let kept = needed(first + window.outputs).start.min(held.end) - held.start..held.len();
            for panel in 0..count {
                let (output, input) = panels[panel * stride..].split_at_mut(stride);
                self.kernel.convolve_part(
                    lines(&input[..held.len() * lanes], lanes, Boundary::Open),
                    window.reach,
                    (first - held.start) as isize,
                    &mut output[window.margin * lanes..][..outputs * lanes],
                    scratch,
                );
                input.copy_within(kept.start * lanes..kept.end * lanes, 0);
            }
            let rows = first - own.start..first - own.start + outputs;
            scatter(&panels[window.margin * lanes..], stride, lanes, group.slice_mut(s![rows, ..]));
        }
    }
}
