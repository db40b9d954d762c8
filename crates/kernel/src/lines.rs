//! The input of a convolution.

use std::ops::Range;

use crate::buffer::Buffer;
use crate::real::Real;

/// How many lines [`Lines::interleaved`] holds.
pub const LANES: usize = <f64 as Real>::LANES;

/// What lies past the ends of a line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// The line repeats; its last value is followed by its first.
    Periodic,
    /// Nothing: the values there are +inf.
    Open,
}

/// One line, or [`LANES`] lines of one length with their values interleaved.
///
/// A *row* is the values of all lines at one position. Moving by one position is a fixed offset in
/// memory in both layouts, so one piece of vector code serves both.
#[derive(Debug, Clone, Copy)]
pub struct Lines<'a, T = f64> {
    pub(crate) values: &'a [T],
    pub(crate) lanes: usize,
    pub(crate) rows: usize,
    pub(crate) boundary: Boundary,
}

impl<'a> Lines<'a> {
    /// A single line.
    pub fn one(values: &'a [f64], boundary: Boundary) -> Self {
        Self::new(values, 1, boundary)
    }

    /// [`LANES`] lines; position `i` of line `l` is `values[i * LANES + l]`.
    ///
    /// # Panics
    /// If the length is no multiple of [`LANES`].
    pub fn interleaved(values: &'a [f64], boundary: Boundary) -> Self {
        Self::new(values, LANES, boundary)
    }
}

impl<'a, T: Real> Lines<'a, T> {
    /// Lines of either float type: one, or [`Real::LANES`] that are interleaved.
    ///
    /// # Panics
    /// If `lanes` is neither, or the length is no multiple of it.
    #[doc(hidden)]
    #[inline]
    pub fn new(values: &'a [T], lanes: usize, boundary: Boundary) -> Self {
        if lanes == 1 {
            return Self { values, lanes, rows: values.len(), boundary };
        }
        assert!(lanes == T::LANES && values.len().is_multiple_of(lanes), "interleaved lines need whole rows");
        Self { values, lanes, rows: values.len() / T::LANES, boundary }
    }

    /// The values on `rows`, which may lie past the ends. Borrowed if they do not.
    #[inline(always)]
    pub(crate) fn window<'b>(self, rows: Range<isize>, buffer: &'b mut Buffer) -> &'b [T]
    where
        'a: 'b,
    {
        if rows.start >= 0 && rows.end <= self.rows as isize {
            return &self.values[rows.start as usize * self.lanes..rows.end as usize * self.lanes];
        }
        self.copied(rows, buffer)
    }

    fn copied(self, rows: Range<isize>, buffer: &mut Buffer) -> &[T] {
        let count = self.rows as isize;
        let lanes = self.lanes;
        let window = buffer.take_as(rows.len() * lanes);
        let mut row = rows.start;
        while row < rows.end {
            let from = match self.boundary {
                Boundary::Periodic => row.rem_euclid(count),
                Boundary::Open => row,
            };
            let left = rows.end - row;
            let run = match from {
                ..0 => left.min(-from),
                _ if from < count => left.min(count - from),
                _ => left,
            };
            let to = &mut window[(row - rows.start) as usize * lanes..][..run as usize * lanes];
            if (0..count).contains(&from) {
                to.copy_from_slice(&self.values[from as usize * lanes..][..to.len()]);
            } else {
                to.fill(T::INFINITY);
            }
            row += run;
        }
        window
    }

    /// Those of `rows` that exist, as open lines, and the row they start at.
    pub(crate) fn cut<'b>(self, rows: Range<isize>, buffer: &'b mut Buffer) -> (Lines<'b, T>, isize)
    where
        'a: 'b,
    {
        let count = self.rows as isize;
        let rows = match self.boundary {
            Boundary::Periodic => rows,
            Boundary::Open => rows.start.clamp(0, count)..rows.end.clamp(0, count),
        };
        let values = self.window(rows.clone(), buffer);
        let lines = Lines { values, lanes: self.lanes, rows: rows.len(), boundary: Boundary::Open };
        (lines, rows.start)
    }
}
