//! A convex kernel as polynomials, at least one to a cell, for minimising between nodes.

use std::collections::VecDeque;

use crate::reach::Reach;
use crate::spread::running_maximum;

/// A cell is halved at most this often, since no polynomial fits across a kink.
const DEEPEST: u32 = 24;
/// About the most pieces in a cell, which bounds the work on a cost that is rough throughout.
const MOST_PIECES: usize = 96;
/// A narrower piece counts as a point: its divided differences would be mere rounding.
const NARROWEST: f64 = 2e-12;
/// A fit may miss by this share of the cost beyond its tolerance, since halving cures no rounding.
const FIT_ROUNDING: f64 = 1e-11;
/// Where a fit is checked, as shares of its piece. Each lies between two of the [`NODES`].
const CHECKED_AT: [f64; 3] = [0.05, 0.5, 0.95];
/// The Chebyshev–Lobatto points of a quintic. They include the ends, so pieces join exactly.
const NODES: [f64; 6] = [
    -1.0,
    -0.809_016_994_374_947_5,
    -0.309_016_994_374_947_4,
    0.309_016_994_374_947_4,
    0.809_016_994_374_947_5,
    1.0,
];

/// `k(d − θ)` for θ from `from` to `to`, in powers of `θ − middle`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Piece {
    pub from: f64,
    pub to: f64,
    pub middle: f64,
    pub coefficients: [f64; 6],
    /// The least and greatest slope of `k` on this piece, widened to meet those of its neighbours.
    pub slopes: (f64, f64),
}

impl Piece {
    fn fit(cost: &impl Fn(f64) -> f64, from: f64, to: f64) -> Self {
        let middle = 0.5 * (from + to);
        let half = 0.5 * (to - from);
        let mut coefficients = [0.0; 6];
        if half < 0.5 * NARROWEST {
            coefficients[0] = cost(middle);
        } else {
            let offsets = NODES.map(|node| node * half);
            let mut divided = offsets.map(|offset| cost((middle + offset).clamp(from, to)));
            for order in 1..6 {
                for i in (order..6).rev() {
                    divided[i] = (divided[i] - divided[i - 1]) / (offsets[i] - offsets[i - order]);
                }
            }
            // Newton's form, multiplied out from the inside.
            for i in (0..6).rev() {
                for power in (1..6).rev() {
                    coefficients[power] = coefficients[power - 1] - offsets[i] * coefficients[power];
                }
                coefficients[0] = divided[i] - offsets[i] * coefficients[0];
            }
        }
        Self { from, to, middle, coefficients, slopes: (0.0, 0.0) }
    }

    fn at(&self, theta: f64) -> f64 {
        self.coefficients.iter().rev().fold(0.0, |sum, c| sum * (theta - self.middle) + c)
    }

    /// The slope of `k` at the greatest displacement of the piece.
    fn last_slope(&self) -> f64 {
        let z = self.from - self.middle;
        -(1..6).rev().fold(0.0, |sum, power| sum * z + power as f64 * self.coefficients[power])
    }

    /// The mean slope of `k` on the piece, unless that is a single point.
    fn chord(&self) -> Option<f64> {
        let width = self.to - self.from;
        (width >= NARROWEST).then(|| (self.at(self.from) - self.at(self.to)) / width)
    }

    fn fits(&self, cost: &impl Fn(f64) -> f64, tolerance: f64) -> bool {
        CHECKED_AT.into_iter().all(|share| {
            let theta = self.from + share * (self.to - self.from);
            let exact = cost(theta);
            (self.at(theta) - exact).abs() <= tolerance + FIT_ROUNDING * exact.abs()
        })
    }
}

/// The pieces of a kernel by rising displacement. Cell `d` holds displacements from `d − 1` to `d`.
#[derive(Debug, Clone)]
pub(crate) struct Pieces {
    /// The first cell.
    first: isize,
    /// Where the pieces of each cell start, and where those of the last end.
    starts: Vec<usize>,
    pieces: Vec<Piece>,
}

impl Pieces {
    pub fn fit(cost: &impl Fn(f64) -> f64, low: f64, high: f64, tolerance: f64) -> Self {
        let first = low.ceil() as isize;
        let mut starts = vec![0];
        let mut pieces = Vec::<Piece>::new();
        let mut queue = VecDeque::new();
        for cell in first..=high.ceil() as isize {
            let d = cell as f64;
            let start = pieces.len();
            let in_cell = |theta: f64| cost((d - theta).clamp(low, high));
            let from = (d - high).max(0.0);
            let to = (d - low).min(1.0);
            queue.push_back((from, to, 0));
            while let Some((from, to, depth)) = queue.pop_front() {
                let piece = Piece::fit(&in_cell, from, to);
                let full = depth == DEEPEST || pieces.len() - start + queue.len() >= MOST_PIECES;
                if full || piece.fits(&in_cell, tolerance) {
                    pieces.push(piece);
                } else {
                    queue.extend([(from, piece.middle, depth + 1), (piece.middle, to, depth + 1)]);
                }
            }
            pieces[start..].sort_by(|a, b| b.from.total_cmp(&a.from));
            starts.push(pieces.len());
        }

        // A fit across a kink can end with any slope, but that of a convex k lies between the chords on its sides.
        let own = |(index, piece): (usize, &Piece)| {
            let Some(before) = piece.chord() else { return f64::NEG_INFINITY };
            let after = pieces[index + 1..].iter().find_map(Piece::chord).unwrap_or(f64::INFINITY);
            piece.last_slope().min(after).max(before)
        };
        let mut breakpoints = running_maximum(pieces.iter().enumerate().map(own));
        breakpoints.pop();
        breakpoints.push(f64::INFINITY);
        let mut previous = f64::NEG_INFINITY;
        for (piece, breakpoint) in pieces.iter_mut().zip(breakpoints) {
            piece.slopes = (previous, breakpoint);
            previous = breakpoint;
        }
        Self { first, starts, pieces }
    }

    pub fn lower(&mut self, constant: f64) {
        self.pieces.iter_mut().for_each(|piece| piece.coefficients[0] -= constant);
    }

    pub fn cells(&self) -> Reach {
        Reach::new(self.first, self.first + self.starts.len() as isize - 2)
    }

    /// The slopes at which each cell gives way to the next.
    pub fn breakpoints(&self) -> Vec<f64> {
        let inner = &self.starts[1..self.starts.len() - 1];
        inner.iter().map(|&start| self.pieces[start].slopes.0).collect()
    }

    #[inline(always)]
    pub fn of_cell(&self, d: isize) -> &[Piece] {
        let cell = (d - self.first) as usize;
        &self.pieces[self.starts[cell]..self.starts[cell + 1]]
    }
}
