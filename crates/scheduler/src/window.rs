//! Sweeps strided lines through a window that slides along them.
//!
//! Once the reach is known, a row of outputs needs only the rows near it. So a task can hold a short
//! stretch of many lines, not a few lines whole: it stays in the cache however long they are, reads
//! memory in long runs, and writes rows back while they are still at hand.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};
use rayon::prelude::*;
use weakkam_kernel::{Boundary, Lines, Reach, Real, Spread};

use crate::layout::{Layout, PART, WINDOW};
use crate::panel::{Workspace, gather, odd_stride, scatter, with_workspace};
use crate::sweep::Sweep;

/// The fewest rows that a window moves by, so that copying its margin is a small part of the work.
const SHORTEST_MOVE: usize = 512;
/// A window moves by a multiple of this, which is a whole number of the kernel's tiles.
const MOVE_MULTIPLE: usize = 64;
/// The values in one task of a pass that only finds the spread.
const SPREAD_RUN: usize = 4 * PART;
/// A window that cannot hold this many lines gains nothing.
const FEWEST_LINES: usize = 32;

/// The rows that an output reads before and after its own. A cell's parabola reads two more nodes.
pub fn depths(reach: Reach) -> [usize; 2] {
    [reach.high + 2, 3 - reach.low].map(|depth| depth.max(0) as usize)
}

/// The rows that a task holds at one time.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    reach: Reach,
    /// The rows held beside those of the outputs.
    margin: usize,
    /// The rows of outputs.
    outputs: usize,
}

impl Window {
    fn new(reach: Reach, rows: usize) -> Self {
        let margin = depths(reach).iter().sum::<usize>();
        Self { reach, margin, outputs: margin.max(SHORTEST_MOVE).next_multiple_of(MOVE_MULTIPLE).min(rows) }
    }

    fn rows(self) -> usize {
        self.margin + self.outputs
    }

    fn width(self, layout: Layout) -> usize {
        layout.window_width(self.rows(), rayon::current_num_threads())
    }
}

/// [`Spread::between`], on all threads.
fn spread_between<T: Real>(here: &[T], next: &[T]) -> Spread {
    let runs = here.par_chunks(SPREAD_RUN).zip(next.par_chunks(SPREAD_RUN));
    runs.map(|(here, next)| Spread::between(here, next)).reduce(|| Spread::NONE, Spread::merged)
}

/// The spread along the slowest axis of `slab`, which is three or more planes of `plane` values.
/// `next` is the plane after it, or `None` at an open end; `open_start` says if it begins at one.
pub fn spread_across<T: Real>(slab: &[T], plane: usize, open_start: bool, next: Option<&[T]>) -> Spread {
    let row = |index: usize| &slab[index * plane..][..plane];
    let last = slab.len() / plane - 1;
    // At an open end the slope is extrapolated, since the end cell's parabola can be steeper than
    // the cell.
    let past = |[end, second, third]: [usize; 3], inwards: f64| {
        let beyond = row(end).iter().zip(row(second)).zip(row(third)).map(|((&a, &b), &c)| {
            let slope = inwards * (T::of(2.0) * (b - a) - (c - b)).wide();
            Spread::new((a.wide(), a.wide()), (slope, slope))
        });
        beyond.fold(Spread::NONE, Spread::merged)
    };
    let start = if open_start { past([0, 1, 2], 1.0) } else { Spread::NONE };
    let end = match next {
        Some(next) => spread_between(row(last), next),
        None => past([last, last - 1, last - 2], -1.0),
    };
    spread_between(&slab[..last * plane], &slab[plane..]).merged(start).merged(end)
}

impl Sweep {
    /// Sweeps the slowest axis of `slab`, a run of planes of `plane` values from a larger field.
    /// `halos` are the planes before and after it, as many as [`depths`] says or to an open end.
    pub fn apply_between<T: Real>(&self, halos: [&[T]; 2], slab: &mut [T], plane: usize, reach: Reach) {
        let layout = Layout::new::<T>(&[plane, slab.len() / plane], 1);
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
            with_workspace(|workspace| slide(self, window, halos, group, lanes, workspace));
        });
    }
}

/// The window for this sweep, unless the layout suits none or minimisers can lie too far away.
pub(crate) fn plan<T: Real>(sweep: &Sweep, values: &[T], layout: Layout) -> Option<Window> {
    if !layout.suits_windows() {
        return None;
    }
    let plane = layout.inner;
    let periodic = sweep.boundary == Boundary::Periodic;
    let sheets = values.par_chunks(layout.rows * plane);
    let spreads =
        sheets.map(|sheet| spread_across(sheet, plane, !periodic, periodic.then(|| &sheet[..plane])));
    let spread = spreads.reduce(|| Spread::NONE, Spread::merged);
    let reach = sweep.kernel.reach(spread, sweep.boundary);
    let window = Window::new(reach, layout.rows);
    let most_rows = (layout.rows / 2).min(WINDOW / FEWEST_LINES);
    (reach.width() > 0 && window.rows() <= most_rows).then_some(window)
}

/// Sweeps a strided axis through the `window` that [`plan`] gave.
pub(crate) fn sweep<T: Real>(sweep: &Sweep, window: Window, values: &mut [T], layout: Layout) {
    let [before, after] = if sweep.boundary == Boundary::Periodic { depths(window.reach) } else { [0, 0] };
    layout.for_each_group(values, window.width(layout), |group| {
        // Each end of a periodic line is the other's halo. It is copied, since the sweep overwrites it.
        let lower = group.slice(s![layout.rows - before.., ..]).to_owned();
        let upper = group.slice(s![..after, ..]).to_owned();
        let halos = [lower.view(), upper.view()];
        with_workspace(|workspace| slide(sweep, window, halos, group, layout.lanes(), workspace));
    });
}

/// Convolves `group`, which lies between two halos. Rows are counted from the first of the lower one.
fn slide<T: Real>(
    sweep: &Sweep,
    window: Window,
    [lower, upper]: [ArrayView2<'_, T>; 2],
    mut group: ArrayViewMut2<'_, T>,
    lanes: usize,
    Workspace { panels, scratch, .. }: &mut Workspace,
) {
    let [before, after] = depths(window.reach);
    let own = lower.nrows()..lower.nrows() + group.nrows();
    let needed = |first: usize| {
        first.saturating_sub(before)..(first + window.outputs + after).min(own.end + upper.nrows())
    };
    // A panel's slot begins with the rows that the next window keeps. Its results go to the
    // rest of the slot before it.
    let count = group.ncols().div_ceil(lanes);
    let stride = odd_stride(window.rows(), lanes);
    let panels = panels.take_as((count + 1) * stride);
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
        let first_kept = needed(first + window.outputs).start.min(held.end);
        let kept = first_kept - held.start..held.len();
        for panel in 0..count {
            let (output, input) = panels[panel * stride..].split_at_mut(stride);
            sweep.kernel.convolve_part(
                Lines::new(&input[..held.len() * lanes], lanes, Boundary::Open),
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
