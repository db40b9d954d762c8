//! The coordinates along one side of a picture at which values are known.

use weakkam::AxisInfo;

use crate::scale::{Range, Scale, extent};

/// Messages round to six digits, so a value that is copied from one may be off by this share.
const SHOWN_ROUNDING: f64 = 1e-5;

/// The nodes on either side of a pixel.
#[derive(Clone, Copy)]
pub struct Neighbours {
    pub nodes: [usize; 2],
    /// The weight of the second node in a linear interpolation.
    pub weight: f64,
}

#[derive(Clone)]
pub struct Coordinates {
    pub label: String,
    /// Rising, and at least one.
    pub nodes: Vec<f64>,
    pub range: Range,
    /// Whether the first node comes again at the end of the range.
    pub periodic: bool,
}

/// The coordinate of a node.
pub fn node(axis: &AxisInfo, index: usize) -> f64 {
    if index == 0 { axis.lower } else { axis.lower + index as f64 * axis.spacing() }
}

/// The index of the value that is nearest to `target`.
pub fn nearest(values: &[f64], target: f64) -> usize {
    let distance = |index: &usize| (values[*index] - target).abs();
    (0..values.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
}

/// Whether `value` is in the range, or is one of its ends as a message shows them.
pub fn covers(range: Range, value: f64) -> bool {
    let (lower, upper) = range;
    (lower - SHOWN_ROUNDING * lower.abs()..=upper + SHOWN_ROUNDING * upper.abs()).contains(&value)
}

impl Coordinates {
    /// Every `stride`-th node of an axis.
    pub fn along(axis: &AxisInfo, stride: usize) -> Self {
        let nodes = (0..axis.points).step_by(stride).map(|index| node(axis, index)).collect();
        Self { label: axis.name.into(), nodes, range: (axis.lower, axis.upper), periodic: axis.periodic }
    }

    /// From the first of `nodes` to the last.
    pub fn over(label: &str, nodes: Vec<f64>) -> Self {
        let range = extent(nodes.iter().copied()).unwrap_or((0.0, 1.0));
        Self { label: label.into(), nodes, range, periodic: false }
    }

    pub fn length(&self) -> f64 {
        self.range.1 - self.range.0
    }

    pub fn scale(&self) -> Scale {
        Scale::linear(Some(self.range))
    }

    /// The neighbours of each of `count` pixels that cover the range.
    pub fn neighbours(&self, count: usize) -> Vec<Neighbours> {
        let around = |pixel: usize| {
            let at = self.range.0 + self.length() * (pixel as f64 + 0.5) / count as f64;
            let before = self.nodes.partition_point(|&node| node <= at).saturating_sub(1);
            let (after, end) = match self.nodes.get(before + 1) {
                Some(&node) => (before + 1, node),
                None if self.periodic => (0, self.range.1),
                None => return Neighbours { nodes: [before; 2], weight: 0.0 },
            };
            let weight = (at - self.nodes[before]) / (end - self.nodes[before]);
            Neighbours { nodes: [before, after], weight }
        };
        (0..count).map(around).collect()
    }
}
