//! The nodes of one axis.

#[derive(Clone, Copy)]
pub struct Grid {
    pub points: usize,
    pub lower: f64,
    pub upper: f64,
    pub periodic: bool,
}

impl Grid {
    pub fn width(&self) -> f64 {
        self.upper - self.lower
    }

    pub fn cells(&self) -> usize {
        if self.periodic { self.points } else { self.points - 1 }
    }

    pub fn spacing(&self) -> f64 {
        self.width() / self.cells() as f64
    }

    pub fn node(&self, index: usize) -> f64 {
        self.lower + index as f64 * self.spacing()
    }

    /// This axis with each cell cut in `factor` parts.
    pub fn refined(&self, factor: usize) -> Self {
        Self { points: self.points + self.cells() * (factor - 1), ..*self }
    }

    /// The index and position of each node from `from` to `to`, through any number of periods.
    pub fn nodes_between(&self, from: f64, to: f64) -> impl Iterator<Item = (usize, f64)> {
        let spacing = self.spacing();
        let first = ((from - self.lower) / spacing).ceil() as i64;
        let last = ((to - self.lower) / spacing).floor() as i64;
        let points = self.points as i64;
        (first..=last)
            .filter(move |index| self.periodic || (0..points).contains(index))
            .map(move |index| (index.rem_euclid(points) as usize, self.lower + index as f64 * spacing))
    }
}

/// The index along each axis of a node of a field in which the first axis varies fastest.
pub fn indices(axes: &[Grid], mut node: usize) -> impl Iterator<Item = usize> {
    axes.iter().map(move |axis| {
        let index = node % axis.points;
        node /= axis.points;
        index
    })
}

/// The coordinates of a node of such a field.
pub fn coordinates(axes: &[Grid], node: usize) -> impl Iterator<Item = f64> {
    indices(axes, node).zip(axes).map(|(index, axis)| axis.node(index))
}
