//! The differences of the values on one line, which show its slopes, bends, ripples and jumps.

use fearless_simd::{Level, dispatch};

/// The roundings in the value of a formula. A sixth difference multiplies them by up to 64, and on a fine
/// grid they would pass for a ripple.
const ROUNDINGS: f64 = 16.0;

/// The greatest differences of each kind along one axis. All are per cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Differences {
    /// The steepest rise and the steepest fall from a node to the next.
    pub rise: f64,
    pub fall: f64,
    /// The steepest slope that lasts for three cells, which the slope of a jump does not.
    pub lasting_slope: f64,
    /// The second, fourth and sixth differences, leaving out lone kinks and jumps.
    pub bend: f64,
    pub fourth: f64,
    pub sixth: f64,
    /// See [`excess_convexity`].
    pub excess_convexity: f64,
    /// A jump inside the axis.
    pub jump: f64,
    /// A jump that is spread over two cells, as a steep but smooth front can be.
    pub front: f64,
    /// A jump from the end of a periodic axis to its start.
    pub seam: f64,
    /// The cells across the thinnest barrier or well between two jumps; 0 if there is none.
    pub thinnest: f64,
}

/// Unlike `f64::min`, this is one instruction.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Unlike `f64::max`, this is one instruction.
#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The height of a jump across the middle of three cells: there the slope turns one way and at
/// once back, by as much as the slopes themselves. A kink turns only once.
#[inline(always)]
pub(super) fn jump([before, slope, after]: [f64; 3]) -> f64 {
    let left = slope - before;
    let right = slope - after;
    let turn = greater(lesser(left, right), lesser(-left, -right));
    if turn > 0.5 * greater(slope.abs(), greater(before.abs(), after.abs())) && turn < f64::INFINITY {
        turn
    } else {
        0.0
    }
}

/// The greatest of `values`, none of which is NaN; −inf if there are none.
///
/// It compares whole numbers that are ordered as they are, since only that maximum vectorises.
#[inline(always)]
pub(super) fn greatest(values: impl Iterator<Item = f64>) -> f64 {
    let turned = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let key = |value: f64| turned(value.to_bits() as i64);
    f64::from_bits(turned(values.map(key).fold(key(f64::NEG_INFINITY), i64::max)) as u64)
}

/// The greatest of those `values` that are finite; −inf if there are none.
#[inline(always)]
fn greatest_finite(values: impl Iterator<Item = f64>) -> f64 {
    greatest(values.map(|value| if value.is_finite() { value } else { f64::NEG_INFINITY }))
}

/// `measure` of each `N` values that are `apart` in `values`.
#[inline(always)]
pub(super) fn stencils<const N: usize>(
    values: &[f64],
    apart: usize,
    measure: impl Fn([f64; N]) -> f64,
) -> impl Iterator<Item = f64> {
    let count = values.len().saturating_sub((N - 1) * apart);
    let shifted: [&[f64]; N] = std::array::from_fn(|at| &values[(at * apart).min(values.len())..][..count]);
    (0..count).map(move |first| measure(std::array::from_fn(|at| shifted[at][first])))
}

#[inline(always)]
fn differences(values: &[f64]) -> Vec<f64> {
    values.iter().zip(values.iter().skip(1)).map(|(here, next)| next - here).collect()
}

/// The greatest size that differences of this order have both at some place and `order` cells on. A
/// lone kink reaches only one of the two.
#[inline(always)]
fn sustained(differences: &[f64], order: usize) -> f64 {
    let both = |[a, b]: [f64; 2]| if (a + b).is_finite() { lesser(a.abs(), b.abs()) } else { 0.0 };
    greatest(stencils(differences, order, both)).max(0.0)
}

/// The greatest size that three `slopes` in a row all have, in one direction.
#[inline(always)]
fn lasting_slope(slopes: &[f64]) -> f64 {
    let shared = |[a, b, c]: [f64; 3]| {
        let rise = lesser(lesser(a, b), c);
        let fall = -greater(greater(a, b), c);
        if (a + b + c).is_finite() { greater(rise, fall) } else { 0.0 }
    };
    greatest(stencils(slopes, 1, shared)).max(0.0)
}

/// How much more a line bends upwards from node to node than over four cells at a time. Noise does. Smooth
/// data does not, and nor do the kinks that the equation makes, which all bend downwards.
#[inline(always)]
fn excess_convexity(values: &[f64]) -> f64 {
    let bend = |[a, b, c]: [f64; 3]| a - 2.0 * b + c;
    let near = greatest_finite(stencils(values, 1, bend)).max(0.0);
    let far = greatest_finite(stencils(values, 4, bend)).max(0.0) / 16.0;
    (near - far).max(0.0)
}

/// The least distance from a jump to the next in the other direction, among those near the `highest`.
fn thinnest(slopes: &[f64], highest: f64) -> f64 {
    let is_high = |(_, slopes): &(usize, &[f64])| jump([slopes[0], slopes[1], slopes[2]]) > 0.1 * highest;
    let jumps: Vec<_> =
        slopes.windows(3).enumerate().filter(is_high).map(|(at, s)| (at, s[1] > 0.0)).collect();
    let widths = jumps.windows(2).filter(|pair| pair[0].1 != pair[1].1).map(|pair| pair[1].0 - pair[0].0);
    widths.min().unwrap_or(0) as f64
}

impl Differences {
    pub const NONE: Self = Self {
        rise: f64::NEG_INFINITY,
        fall: f64::NEG_INFINITY,
        lasting_slope: 0.0,
        bend: 0.0,
        fourth: 0.0,
        sixth: 0.0,
        excess_convexity: 0.0,
        jump: 0.0,
        front: 0.0,
        seam: 0.0,
        thinnest: 0.0,
    };

    /// The greater of each kind. Of the widths of a barrier too, since a line that only grazes it sees it thinner.
    pub fn merged(self, other: Self) -> Self {
        Self {
            rise: self.rise.max(other.rise),
            fall: self.fall.max(other.fall),
            lasting_slope: self.lasting_slope.max(other.lasting_slope),
            bend: self.bend.max(other.bend),
            fourth: self.fourth.max(other.fourth),
            sixth: self.sixth.max(other.sixth),
            excess_convexity: self.excess_convexity.max(other.excess_convexity),
            jump: self.jump.max(other.jump),
            front: self.front.max(other.front),
            seam: self.seam.max(other.seam),
            thinnest: self.thinnest.max(other.thinnest),
        }
    }

    /// The greatest size of a slope.
    pub fn steepest(&self) -> f64 {
        self.rise.max(self.fall).max(0.0)
    }

    /// The differences of the `values` on one line.
    pub fn of(values: &[f64], periodic: bool) -> Self {
        dispatch!(Level::new(), _simd => Self::on_vectors(values, periodic))
    }

    #[inline(always)]
    fn on_vectors(values: &[f64], periodic: bool) -> Self {
        let slopes = differences(values);
        let mut along = Self::NONE;
        along.rise = greatest_finite(slopes.iter().copied());
        along.fall = greatest_finite(slopes.iter().map(|slope| -slope));
        along.lasting_slope = lasting_slope(&slopes);
        let second = differences(&slopes);
        let fourth = differences(&differences(&second));
        along.bend = sustained(&second, 2);
        along.excess_convexity = excess_convexity(values);
        let size = greatest_finite(values.iter().map(|value| value.abs())).max(0.0);
        let rounding = ROUNDINGS * f64::EPSILON * size;
        along.fourth = sustained(&fourth, 4);
        along.sixth = (sustained(&differences(&differences(&fourth)), 6) - 64.0 * rounding).max(0.0);
        along.jump = greatest(stencils(&slopes, 1, jump)).max(0.0);
        along.front = greatest(stencils(&slopes, 1, |[a, b, c, d]| jump([a, 0.5 * (b + c), d]))).max(0.0);
        if along.jump > 0.0 {
            along.thinnest = thinnest(&slopes, along.jump);
        }
        if let [first, second, .., last_but_one, last] = slopes[..] {
            // An end cell has a neighbour on one side only.
            let alone = |slope: f64, near: [f64; 2]| {
                if slope.is_finite() && slope.abs() > 4.0 * near[0].abs().max(near[1].abs()) {
                    slope.abs()
                } else {
                    0.0
                }
            };
            let inner = slopes.len() - 3;
            let seam = values[0] - values[values.len() - 1];
            let ends = if periodic {
                [jump([seam, first, second]), jump([last_but_one, last, seam])]
            } else {
                [alone(first, [second, slopes[2]]), alone(last, [last_but_one, slopes[inner]])]
            };
            along.jump = along.jump.max(ends[0]).max(ends[1]);
            if periodic && seam.abs() > 2.0 * second.abs().max(last_but_one.abs()) {
                along.seam = alone(seam, [0.5 * first, 0.5 * last]);
            }
        }
        along
    }
}
