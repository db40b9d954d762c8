//! The grid that an array must fit.

use std::ops::Range;

use super::message::short;

/// An axis of the grid.
#[derive(Debug, Clone, Copy)]
pub struct TargetAxis {
    /// Such as `x`.
    pub name: &'static str,
    /// The number of nodes.
    pub points: usize,
    /// The first node.
    pub lower: f64,
    /// The distance between nodes.
    pub spacing: f64,
    /// Whether the axis repeats.
    pub is_periodic: bool,
}

impl TargetAxis {
    pub(super) fn node(&self, index: usize) -> f64 {
        self.lower + index as f64 * self.spacing
    }
}

/// The grid that an array must fit.
#[derive(Debug, Clone)]
pub struct Target {
    /// The axes, x first.
    pub axes: Vec<TargetAxis>,
    /// The planes of the slowest axis that are needed. The others are left untouched.
    pub planes: Vec<Range<usize>>,
}

impl Target {
    /// How far apart in the field neighbours along `axis` are.
    pub(super) fn stride(&self, axis: usize) -> usize {
        self.axes[..axis].iter().map(|axis| axis.points).product()
    }

    /// The axis of each index of an array: as `axes` says, or else the slowest first.
    pub(super) fn order(&self, axes: Option<&[usize]>) -> Vec<usize> {
        axes.map_or_else(|| (0..self.axes.len()).rev().collect(), Vec::from)
    }

    /// The points along each of `axes`.
    pub(super) fn shape(&self, axes: &[usize]) -> Vec<usize> {
        axes.iter().map(|&axis| self.axes[axis].points).collect()
    }

    /// The number of axes with more than one point.
    pub(super) fn rank(&self) -> usize {
        self.axes.iter().filter(|axis| axis.points > 1).count()
    }

    /// Where a point of the field is, such as `x = 0.5, y = 0`.
    pub(super) fn position(&self, point: usize) -> String {
        let coordinate = |(index, axis): (usize, &TargetAxis)| {
            format!("{} = {}", axis.name, short(axis.node(point / self.stride(index) % axis.points)))
        };
        self.axes.iter().enumerate().map(coordinate).collect::<Vec<_>>().join(", ")
    }
}
