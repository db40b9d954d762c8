//! The convolution of Bouillard, Faou and Zavidovique: cut the line into convex and concave
//! blocks, convolve each in linear time, and take the least.

use std::ops::Range;

use fearless_simd::dispatch;

use crate::kernel::Kernel;
use crate::lines::Boundary;
use crate::scratch::Scratch;

/// Which blocks of a line to convolve: every `count`-th, from the `index`-th. The least over all
/// the shares of a count is the whole convolution, to the bit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Share {
    index: usize,
    count: usize,
}

impl Share {
    /// Every block.
    pub const ALL: Self = Self { index: 0, count: 1 };

    /// Share `index` of `count`, counted from 0.
    pub fn new(index: usize, count: usize) -> Self {
        Self { index, count: count.max(1) }
    }
}

struct Block {
    nodes: Range<usize>,
    convex: bool,
}

/// The blocks of a line, each as long as it can be. A convex one may lose up to `tolerance` of its
/// slope from one cell to the next. Neighbours share a node, and +inf belongs to none.
fn blocks(line: &[f64], tolerance: f64) -> impl Iterator<Item = Block> {
    let mut next = 0;
    std::iter::from_fn(move || {
        let first = next + line[next..].iter().position(|value| value.is_finite())?;
        let finite = |node: usize| line.get(node).is_some_and(|value| value.is_finite());
        let second_difference =
            |node: usize| (line[node] - line[node - 1]) - (line[node - 1] - line[node - 2]);
        let mut end = first + 1 + usize::from(finite(first + 1));
        let convex = !finite(end) || second_difference(end) >= -tolerance;
        let continues = |node: usize| {
            if convex { second_difference(node) >= -tolerance } else { second_difference(node) <= 0.0 }
        };
        while finite(end) && continues(end) {
            end += 1;
        }
        next = if finite(end) { end - 1 } else { end };
        Some(Block { nodes: first..end, convex })
    })
}

/// Lowers `least[i]` to `value + costs[i]` for `i` in `range`.
#[inline(always)]
fn lower(least: &mut [f64], value: f64, costs: &[f64], range: Range<usize>) {
    for (least, cost) in least[range.clone()].iter_mut().zip(&costs[range]) {
        *least = if value + cost < *least { value + cost } else { *least };
    }
}

/// The first index from `from` at which the forward slope of `costs` is above `slope`, found by
/// galloping search.
#[inline(always)]
fn first_steeper(costs: &[f64], from: usize, slope: f64) -> usize {
    let below = |i: usize| i + 1 < costs.len() && costs[i + 1] - costs[i] <= slope;
    let mut at = from;
    let mut stride = 1;
    while below(at) {
        if below(at + stride - 1) {
            at += stride;
            stride *= 2;
        } else {
            stride = 1;
        }
    }
    at
}

/// Algorithm 1, convex by convex: the slopes of the result are those of both, merged in order.
#[inline(always)]
fn convex_by_convex(block: &[f64], costs: &[f64], least: &mut [f64]) {
    let mut i = 0;
    for (j, &value) in block.iter().enumerate() {
        let to = block.get(j + 1).map_or(costs.len() - 1, |next| first_steeper(costs, i, next - value));
        lower(&mut least[j..], value, costs, i..to + 1);
        i = to;
    }
}

/// Algorithm 2, convex by concave. The first node serves until the kernel's slope passes the
/// block's. From there each node is tried where the kernel's slope lies between its own two, which
/// walks the kernel backwards. The last node serves the rest.
#[inline(always)]
fn convex_by_concave(block: &[f64], costs: &[f64], least: &mut [f64]) {
    let last = block.len() - 1;
    let mut i = first_steeper(costs, 0, block[1] - block[0]);
    lower(least, block[0], costs, 0..i + 1);
    for j in 1..last {
        let from = i;
        while i > 0 && block[j + 1] - block[j] < costs[i] - costs[i - 1] {
            i -= 1;
        }
        // The block is concave at this node, so the node can be a local minimum only where slopes
        // tie. That can happen only at the two ends of its range.
        lower(&mut least[j..], block[j], costs, from..from + 1);
        lower(&mut least[j..], block[j], costs, i..i + 1);
    }
    lower(&mut least[last..], block[last], costs, i..costs.len());
}

impl Kernel {
    /// Convolves `share` of the blocks of `line`, and returns how many blocks the line has.
    ///
    /// With a `tolerance` of 0 the result is exact. Above 0 there are fewer blocks, and every value
    /// is still `line[y] + k[x − y]` for some `y`, so it can only be too high.
    ///
    /// # Panics
    /// If the kernel is a subgrid one, or `output` is not as long as `line`.
    pub fn convolve_blocks(
        &self,
        line: &[f64],
        boundary: Boundary,
        tolerance: f64,
        share: Share,
        output: &mut [f64],
        scratch: &mut Scratch,
    ) -> usize {
        assert_eq!(line.len(), output.len(), "the output must be as long as the input");
        let costs = self.costs();
        let least = scratch.work.room.window.take(line.len() + costs.len() - 1);
        least.fill(f64::INFINITY);
        let mut count = 0;
        for block in blocks(line, tolerance) {
            if count % share.count == share.index {
                let least = &mut least[block.nodes.start..];
                dispatch!(self.level, _simd => if block.convex {
                    convex_by_convex(&line[block.nodes], costs, least);
                } else {
                    convex_by_concave(&line[block.nodes], costs, least);
                });
            }
            count += 1;
        }

        // `least[i]` belongs to position `i + support.low`.
        output.fill(f64::INFINITY);
        let len = line.len() as isize;
        let mut i = 0;
        while i < least.len() && len > 0 {
            let position = i as isize + self.support.low;
            let x = position.rem_euclid(len);
            let run = ((len - x) as usize).min(least.len() - i);
            if boundary == Boundary::Periodic || x == position {
                lower(&mut output[x as usize..], 0.0, &least[i..], 0..run);
            }
            i += run;
        }
        count
    }
}
