//! The gradient that is stored: to sixth order where u is smooth, and from a node's own side of a kink.
//!
//! The choice among stencils is that of ENO (Harten et al., J. Comput. Phys. 71, 1987), biased to the centre.

use fearless_simd::{Level, dispatch};
use weakkam_kernel::Real;

use crate::problem::neighbours::Neighbours;

/// The nodes that are looked at on each side.
pub(crate) const REACH: usize = 4;
/// The points whose neighbours are fetched together.
const RUN: usize = 128;
/// u is smooth if its sixth differences are below these shares of its fourth and its second. A kink makes
/// them all about alike.
const OF_FOURTH: f64 = 0.3;
const OF_SECOND: f64 = 1e-3;
/// The roundings of u that are left in a sixth difference.
const ROUNDINGS: f64 = 256.0;
/// For the five stencils of five nodes, from the left: twelve times the weights of the slope, and how many times
/// smoother than the centred one each must be to be taken.
const STENCILS: [([f64; 5], f64); 5] = [
    ([3.0, -16.0, 36.0, -48.0, 25.0], 16.0),
    ([-1.0, 6.0, -18.0, 10.0, 3.0], 4.0),
    ([1.0, -8.0, 0.0, 8.0, -1.0], 1.0),
    ([-3.0, -10.0, 18.0, -6.0, 1.0], 4.0),
    ([-25.0, 48.0, -36.0, 16.0, -3.0], 16.0),
];
/// For the three stencils of three nodes, from the left: twelve times the weights of the slope, and how many times
/// smoother each must be to be taken. They serve between two kinks, or in a narrow gap.
const SHORT_STENCILS: [([f64; 3], f64); 3] =
    [([6.0, -24.0, 18.0], 1024.0), ([-6.0, 0.0, 6.0], 64.0), ([-18.0, 24.0, -6.0], 1024.0)];
/// A kink can cancel in a fourth difference, so this share of the third ones counts too.
const THIRD_SHARE: f64 = 0.1;
/// Stencils whose roughness agrees to this share are equally good, as on a kink that lies on a node.
const TIE: f64 = 1e-6;

#[inline(always)]
fn differences<const N: usize, const M: usize>(values: [f64; N]) -> [f64; M] {
    std::array::from_fn(|at| values[at + 1] - values[at])
}

#[inline(always)]
fn size<const N: usize>(values: [f64; N]) -> f64 {
    values.into_iter().fold(0.0, |most, value| if value.abs() > most { value.abs() } else { most })
}

/// The slope per cell at the middle of `u`; NaN unless `u` is smooth.
#[inline(always)]
fn centred<T: Real>(u: [f64; 9]) -> f64 {
    let second: [f64; 7] = differences(differences::<9, 8>(u));
    let fourth: [f64; 5] = differences(differences::<7, 6>(second));
    let sixth: [f64; 3] = differences(differences::<5, 4>(fourth));
    let allowed =
        OF_FOURTH * size(fourth) + OF_SECOND * second[3].abs() + ROUNDINGS * T::EPSILON * u[4].abs();
    let is_smooth = (size(sixth) <= allowed) & (sixth[0] + sixth[2]).is_finite();
    let slope = (45.0 * (u[5] - u[3]) - 9.0 * (u[6] - u[2]) + (u[7] - u[1])) / 60.0;
    if is_smooth { slope } else { f64::NAN }
}

/// The slope per cell at the middle of `u`, from the smoothest stencil.
fn sided<T: Real>(u: [f64; 9]) -> f64 {
    if u[4] == f64::INFINITY {
        return u[4];
    }
    let second: [f64; 7] = differences(differences::<9, 8>(u));
    let third: [f64; 6] = differences(second);
    let slope = |weights: &[f64], first: usize| {
        weights.iter().zip(&u[first..]).map(|(weight, value)| weight * (value - u[4])).sum::<f64>() / 12.0
    };
    let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
    let rounding = ROUNDINGS * T::EPSILON * size([u[3], u[4], u[5]].map(finite));
    // Unlike `max`, this keeps a NaN.
    let at_least = |roughness: f64| if roughness < rounding { rounding } else { roughness };
    let long: [f64; 5] = std::array::from_fn(|at| {
        let roughness =
            (third[at + 1] - third[at]).abs() + THIRD_SHARE * (third[at].abs() + third[at + 1].abs());
        STENCILS[at].1 * at_least(roughness)
    });
    let bend = size([second[2], second[3], second[4]].map(finite));
    let short: [f64; 3] =
        std::array::from_fn(|at| SHORT_STENCILS[at].1 * at_least(second[2 + at].abs() + OF_SECOND * bend));
    let least = long.into_iter().chain(short).fold(f64::INFINITY, f64::min);
    let is_best = |roughness: f64| roughness.is_finite() && roughness <= least * (1.0 + TIE);
    let best = (0..5).filter(|&at| is_best(long[at])).map(|at| slope(&STENCILS[at].0, at));
    let best =
        best.chain((0..3).filter(|&at| is_best(short[at])).map(|at| slope(&SHORT_STENCILS[at].0, 2 + at)));
    match best.fold((0.0, 0.0), |(sum, count), slope| (sum + slope, count + 1.0)) {
        (_, 0.0) => [u[5] - u[4], u[4] - u[3]].into_iter().find(|rise| rise.is_finite()).unwrap_or(0.0),
        (sum, count) => sum / count,
    }
}

impl<T: Real> Neighbours<'_, T> {
    /// Writes ∂u/∂(axis) at this process's points from `first` on: +inf where u is, and 0 with no finite neighbour.
    pub fn slopes(&self, axis: usize, first: usize, output: &mut [f64]) {
        let h = self.grid.axes[axis].spacing();
        let mut rows = [[0.0; RUN]; 2 * REACH + 1];
        for (first, output) in (first..).step_by(RUN).zip(output.chunks_mut(RUN)) {
            let len = output.len().min(RUN);
            for (by, row) in (-(REACH as isize)..).zip(&mut rows) {
                self.copy(axis, by, first, &mut row[..len]);
            }
            dispatch!(Level::new(), _simd => {
                for (at, slope) in output[..len].iter_mut().enumerate() {
                    let [a, b, c, d, e, f, g, i, j] = &rows;
                    *slope = centred::<T>([a[at], b[at], c[at], d[at], e[at], f[at], g[at], i[at], j[at]]) / h;
                }
            });
            for (at, slope) in output.iter_mut().enumerate().filter(|(_, slope)| slope.is_nan()) {
                *slope = sided::<T>(rows.each_ref().map(|row| row[at])) / h;
            }
        }
    }
}
