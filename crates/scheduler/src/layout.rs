//! How a sweep is cut into tasks. Panels and parts follow from the shape alone.

use ndarray::{ArrayViewMut2, ArrayViewMut3, Axis};
use rayon::prelude::*;
use weakkam_kernel::Real;

/// The most threads that a sweep is planned to keep busy.
const MANY_THREADS: usize = 64;
/// Enough tasks for each thread that unequal ones even out.
const TASKS_PER_THREAD: usize = 4;
pub(crate) const MANY_TASKS: usize = MANY_THREADS * TASKS_PER_THREAD;
/// Contiguous lines up to this length are interleaved. That costs two passes, which short lines
/// repay: their bands are narrower across lines than along them.
const LONGEST_TRANSPOSED: usize = 1024;
/// Contiguous lines up to this length are interleaved if they are so many that their panels still make enough tasks.
const LONGEST_TRANSPOSED_AMONG_MANY: usize = 2048;
/// Shorter strided lines are interleaved even if most lanes stay idle: one alone fills few vectors.
const SHORTEST_ALONE: usize = 16;
/// Values that the envelope holds for each row: up to three periods of one line, each as a value,
/// three coefficients of its cell, and an entry of two on the stack.
const ENVELOPE_PER_ROW: usize = 18;
/// A bound on the values that a thread holds to convolve one part.
const HELD_FOR_A_PART: usize = 16 * PART;
/// The most groups that rayon may run as one job, so that an idle thread finds some to steal.
const GROUPS_PER_JOB: usize = 4;
/// A task with fewer values does not repay its scheduling.
const SMALLEST_TASK: usize = 2048;
/// The values that one task gathers, sized for the second-level cache.
const GATHERED: usize = 1 << 15;
/// Vectors gathered side by side on a long strided axis, so that each visit to a row reads enough.
const FEWEST_VECTORS: usize = 8;
/// The most values gathered by one thread, which bounds its memory.
const MOST_GATHERED: usize = 1 << 20;
/// The most values gathered by all threads together.
const ALL_GATHERED: usize = 1 << 22;
/// A panel with more values is cut into parts, to bound each thread's memory.
const LARGEST_PANEL: usize = 1 << 18;
/// The leading axes are swept together on blocks up to this size, in one pass through the cache.
const LARGEST_BLOCK: usize = 1 << 18;
/// Strided lines with more rows go through a sliding window, where the data allows.
const MOST_ROWS_HELD: usize = 4096;
/// The values in such a window.
pub(crate) const WINDOW: usize = 1 << 16;
/// The values in one part of a long line.
pub(crate) const PART: usize = 4096;
/// Long lines are copied aside in batches of about this many values.
pub(crate) const BATCH: usize = 1 << 21;

/// A field seen from one axis: `outer` sheets, each of `rows` by `inner` values.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    pub outer: usize,
    pub rows: usize,
    pub inner: usize,
    /// The values in a vector.
    vector: usize,
}

impl Layout {
    pub fn new<T: Real>(shape: &[usize], axis: usize) -> Self {
        let inner = shape[..axis].iter().product();
        let outer = shape[axis + 1..].iter().product();
        Self { outer, rows: shape[axis], inner, vector: T::LANES }
    }

    /// The layout of a part of the field with `len` values, in whole sheets.
    pub fn of_part(self, len: usize) -> Self {
        Self { outer: len / (self.rows * self.inner), ..self }
    }

    pub fn len(self) -> usize {
        self.outer * self.rows * self.inner
    }

    /// Lines that lie side by side in one sheet.
    fn columns(self) -> usize {
        if self.inner == 1 { self.outer } else { self.inner }
    }

    fn sheet_count(self) -> usize {
        self.len() / (self.rows * self.columns())
    }

    /// The most lines in a task that still leave enough tasks for `threads`.
    fn balanced_width(self, threads: usize) -> usize {
        (self.len() / (TASKS_PER_THREAD * threads)).max(SMALLEST_TASK) / self.rows
    }

    /// How many lines the kernel takes at once.
    pub fn lanes(self) -> usize {
        let across = match self.inner {
            1 if self.outer / self.vector >= MANY_TASKS / 2 => self.rows <= LONGEST_TRANSPOSED_AMONG_MANY,
            1 => self.outer >= self.vector && self.rows <= LONGEST_TRANSPOSED,
            inner => inner >= self.vector / 2 || self.rows < SHORTEST_ALONE,
        };
        if across { self.vector } else { 1 }
    }

    /// Whether the lines are too few or too long to be a task each.
    pub fn is_long(self, lanes: usize) -> bool {
        let panels = self.sheet_count() * self.columns().div_ceil(lanes);
        self.rows * lanes > LARGEST_PANEL || (self.rows >= 2 * PART && panels < MANY_TASKS)
    }

    /// Whether the lines are strided, long, and many enough for a window each to make the tasks.
    pub fn suits_windows(self) -> bool {
        self.inner >= 4 * self.vector
            && self.rows > MOST_ROWS_HELD
            && self.outer * self.inner / self.vector >= MANY_TASKS / 2
    }

    /// Lines in one task. It is a whole number of panels, so `threads` cannot change any panel.
    pub fn width(self, lanes: usize, threads: usize) -> usize {
        let fitting = if self.inner == 1 {
            GATHERED / 2 / self.rows
        } else {
            (GATHERED / self.rows).max(FEWEST_VECTORS * self.vector)
        };
        let affordable = (ALL_GATHERED / threads).min(MOST_GATHERED) / self.rows;
        let lines = fitting.min(self.balanced_width(threads)).min(affordable);
        (lines / lanes).max(1) * lanes
    }

    /// The lines that one task takes, if it holds only `rows` rows of them at a time.
    pub fn window_width(self, rows: usize, threads: usize) -> usize {
        let lines = self.balanced_width(threads).min(WINDOW / rows);
        (lines / self.lanes()).max(1) * self.lanes()
    }

    /// Lines to gather at once from a block that is already in the cache.
    pub fn cached_width(self, lanes: usize) -> usize {
        if self.inner == 1 { self.outer.next_multiple_of(lanes) } else { 2 * self.vector }
    }

    /// The field as sheets of rows by lines. Contiguous lines make one sheet.
    pub fn sheets<T: Real>(self, values: &mut [T]) -> ArrayViewMut3<'_, T> {
        let view = ArrayViewMut3::from_shape((self.outer, self.rows, self.inner), values);
        let view = view.expect("the shape matches the field");
        if self.inner == 1 { view.reversed_axes() } else { view }
    }

    /// The field as groups of up to `width` lines, each rows by lines.
    pub fn groups<T: Real>(
        self,
        values: &mut [T],
        width: usize,
    ) -> impl Iterator<Item = ArrayViewMut2<'_, T>> {
        self.sheets(values)
            .into_outer_iter_mut()
            .flat_map(move |sheet| sheet.into_axis_chunks_iter_mut(Axis(1), width))
    }

    /// How far the next such group lies from one of `columns` lines that starts at the value `first`.
    pub fn to_next_group(self, first: usize, columns: usize) -> usize {
        let ends_sheet = first % self.inner + columns == self.inner;
        if ends_sheet { columns + (self.rows - 1) * self.inner } else { columns }
    }

    /// Calls `task` on each of those groups, on all threads.
    pub fn for_each_group<T: Real>(
        self,
        values: &mut [T],
        width: usize,
        task: impl Fn(ArrayViewMut2<'_, T>) + Sync,
    ) {
        self.sheets(values).into_outer_iter_mut().into_par_iter().for_each(|mut sheet| {
            let groups = sheet.axis_chunks_iter_mut(Axis(1), width).into_par_iter();
            groups.with_max_len(GROUPS_PER_JOB).for_each(&task);
        });
    }

    fn tasks(self, lanes: usize) -> usize {
        let sheets = self.sheet_count();
        if self.suits_windows() {
            sheets * self.columns().div_ceil(self.window_width(1, MANY_THREADS))
        } else if self.is_long(lanes) {
            let panels = sheets * self.columns().div_ceil(lanes);
            let panel_len = self.rows * lanes;
            let batch = panels.min((BATCH / panel_len).max(1));
            batch * panel_len.div_ceil(PART)
        } else {
            sheets * self.columns().div_ceil(self.width(lanes, MANY_THREADS))
        }
    }
}

/// How many leading axes are swept together, and the values in each task that does so.
pub(crate) fn fused<T: Real>(shape: &[usize], most: usize) -> (usize, usize) {
    let len: usize = shape.iter().product();
    let block = |axes: usize| shape[..axes].iter().product::<usize>();
    let fits = |&axes: &usize| {
        let short = (0..axes).all(|axis| !Layout::new::<T>(shape, axis).is_long(T::LANES));
        short && block(axes) <= LARGEST_BLOCK && len / block(axes) >= MANY_TASKS / 2
    };
    let axes = (1..=most.min(shape.len())).take_while(fits).last().unwrap_or(0);
    let values = (len / MANY_TASKS).clamp(SMALLEST_TASK, GATHERED);
    // A block of one axis is a line, and a task needs whole panels of those.
    let multiple = if axes == 1 { T::LANES } else { 1 };
    let blocks = (values / block(axes)).max(1).next_multiple_of(multiple);
    (axes, blocks * block(axes))
}

/// The fewest tasks that any pass of a drift over `shape` is cut into on 64 threads, on smooth data.
pub fn fewest_tasks(shape: &[usize]) -> usize {
    let (axes, values) = fused::<f64>(shape, shape.len());
    let together = (axes > 0).then(|| shape.iter().product::<usize>().div_ceil(values));
    let alone = (axes..shape.len())
        .map(|axis| Layout::new::<f64>(shape, axis))
        .map(|layout| layout.tasks(layout.lanes()));
    alone.chain(together).min().unwrap_or(1)
}

/// A bound on the memory, beside the field, that sweeps over `shape` use on `threads` threads.
pub fn working_bytes(shape: &[usize], threads: usize) -> u64 {
    let values = (0..shape.len()).map(|axis| {
        let layout = Layout::new::<f64>(shape, axis);
        let lanes = layout.lanes();
        let envelope = ENVELOPE_PER_ROW * layout.rows;
        // A window, one more panel and the ends of its lines.
        let window = if layout.suits_windows() { 2 * WINDOW } else { 0 };
        if layout.is_long(lanes) {
            let copies = BATCH.max(layout.rows * lanes).min(2 * layout.len());
            copies + envelope + threads * (HELD_FOR_A_PART + window)
        } else {
            let panels = layout.rows * (layout.width(lanes, threads) + lanes);
            threads * (window.max(panels) + window / 4 + envelope)
        }
    });
    8 * values.max().unwrap_or(0) as u64
}
