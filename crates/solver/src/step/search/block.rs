//! Boxes of displacements.

/// Whole cells along each axis.
pub(super) type Displacement = [isize; 6];

/// The displacements from `low` to `high`, both included.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Block {
    pub low: Displacement,
    pub high: Displacement,
}

/// One side of a block.
#[derive(Clone, Copy)]
pub(super) struct Side {
    pub axis: usize,
    pub upper: bool,
}

impl Side {
    /// Both sides along every axis.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..6).flat_map(|axis| [false, true].map(|upper| Self { axis, upper }))
    }
}

impl Block {
    /// The displacements within `reach(axis)` of `centre` along each axis.
    pub fn around(centre: Displacement, reach: impl Fn(usize) -> isize) -> Self {
        Self {
            low: std::array::from_fn(|axis| centre[axis] - reach(axis)),
            high: std::array::from_fn(|axis| centre[axis] + reach(axis)),
        }
    }

    pub fn point(d: Displacement) -> Self {
        Self { low: d, high: d }
    }

    fn width(&self, axis: usize) -> isize {
        self.high[axis] - self.low[axis]
    }

    fn widest_axis(&self) -> usize {
        (0..6).max_by_key(|&axis| self.width(axis)).unwrap_or(0)
    }

    /// Whether all its whole displacements are corners.
    pub fn is_cell(&self) -> bool {
        self.width(self.widest_axis()) <= 1
    }

    /// The number of whole displacements, which saturates.
    pub fn count(&self) -> isize {
        (0..6).fold(1, |count, axis| count.saturating_mul(self.width(axis) + 1))
    }

    pub fn centre(&self) -> [f64; 6] {
        std::array::from_fn(|axis| 0.5 * (self.low[axis] + self.high[axis]) as f64)
    }

    /// The coordinate of a side.
    pub fn end(&self, side: Side) -> isize {
        if side.upper { self.high[side.axis] } else { self.low[side.axis] }
    }

    /// The block with its range along `axis` replaced by that between `a` and `b`.
    pub fn with_range(mut self, axis: usize, a: isize, b: isize) -> Self {
        self.low[axis] = a.min(b);
        self.high[axis] = a.max(b);
        self
    }

    pub fn face(&self, side: Side) -> Self {
        self.with_range(side.axis, self.end(side), self.end(side))
    }

    /// The halves along the widest axis, `gap` cells apart: 1 parts the whole displacements, and 0
    /// covers the real ones.
    pub fn halves(&self, gap: isize) -> [Self; 2] {
        let axis = self.widest_axis();
        let middle = self.low[axis] + self.width(axis) / 2;
        [self.with_range(axis, self.low[axis], middle), self.with_range(axis, middle + gap, self.high[axis])]
    }

    /// Every whole displacement, x the fastest.
    pub fn points(self) -> impl Iterator<Item = Displacement> {
        self.stepping(|_| 1)
    }

    pub fn corners(self) -> impl Iterator<Item = Displacement> {
        self.stepping(move |axis| self.width(axis))
    }

    fn stepping(self, stride: impl Fn(usize) -> isize) -> impl Iterator<Item = Displacement> {
        std::iter::successors(Some(self.low), move |&last| {
            let axis = (0..6).find(|&axis| last[axis] < self.high[axis])?;
            let mut next = last;
            next[..axis].copy_from_slice(&self.low[..axis]);
            next[axis] += stride(axis);
            Some(next)
        })
    }
}
