//! The convolution with its minimum softened, for a quadratic kernel on a periodic line:
//!
//! ```text
//! out[x] = −T·log Σ exp(−(u[y] + k(x − y))/T) + T·log Σ exp(−(k(d) − least k)/T)
//! ```
//!
//! exp(−k/T) is a Gaussian of some width σ, so after scaling u the sum is plain multiply-adds. It stands for an
//! integral, and is as good as exact where the peak of its terms is about a cell wide or more. A narrower peak
//! takes Laplace's formula about the minimum instead, which is exact on a parabola. As T falls to 0, that
//! leaves the minimum itself.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{Level, dispatch, f64x8, prelude::*};

use crate::kernel::{Kernel, Parabola};
use crate::lines::{Boundary, Lines};
use crate::real::load;
use crate::scratch::Scratch;

/// A peak that is this many cells wide is summed, with an error of 2e-7·T.
const NARROWEST_SUM: f64 = 0.9;
/// Terms below e to minus this power are lost to rounding beside 1.
const NEGLIGIBLE: f64 = 36.0;
/// Factors below e to minus this power are dropped, so that no product is subnormal.
const SMALLEST_FACTOR: f64 = 340.0;
/// A sum is trusted down to e to minus this power, which is far above all that was dropped.
const SMALLEST_SUM: f64 = 300.0;
/// A Gaussian that is this many periods wide is flat to rounding.
const FLAT: f64 = 2.0;
/// The most values of the Gaussian that follow from one exponential. Rounding grows as the square of this.
const LONGEST_RECURRENCE: usize = 8;
/// The outputs that are summed together.
const BLOCK: usize = 32;
/// The outputs that share one scaling, in units of σ.
const TILE: f64 = 8.0;

/// What softens the minimum of one kernel.
#[derive(Debug, Clone)]
pub struct Softening {
    temperature: f64,
    /// k(d) = `curvature`·(d − `whole` − `fraction`)² + `least`.
    curvature: f64,
    whole: isize,
    fraction: f64,
    least: f64,
    /// σ, in cells.
    width: f64,
    /// The Gaussian at `whole` + e, for e from some half-width down to minus that.
    gaussian: Vec<f64>,
    /// The Gaussian summed over all periods, for e from points − 1 down to 0.
    wrapped: Vec<f64>,
    /// T·log of its sum.
    normalisation: f64,
}

/// The working memory of [`Softening::convolve`].
#[derive(Debug, Default)]
pub struct SoftScratch {
    weights: Vec<f64>,
    sums: Vec<f64>,
    displacements: Vec<f64>,
    bends: Vec<f64>,
}

fn at(line: &[f64], node: isize) -> f64 {
    match line.get(node as usize) {
        Some(&value) => value,
        None => line[node.rem_euclid(line.len() as isize) as usize],
    }
}

fn second_difference(u: &[f64], node: isize) -> f64 {
    at(u, node - 1) - 2.0 * at(u, node) + at(u, node + 1)
}

/// The second difference at `foot`, leaving out a kink or a jump on a node nearby.
fn bend(u: &[f64], foot: f64) -> f64 {
    let cell = foot.floor() as isize;
    let theta = foot - foot.floor();
    let near = [-1, 0, 1, 2].map(|by| second_difference(u, cell + by));
    let [a, b, c, d] = near.map(f64::abs);
    let limit = 2.0 * if theta == 0.0 { a.min(c) } else { a.max(b).min(c.max(d)) };
    let bend = near[1] + theta * (near[2] - near[1]);
    if bend.is_finite() { bend.max(-limit).min(limit) } else { 0.0 }
}

/// exp(−`exponent`), or 0 if that is too small to multiply.
fn factor(exponent: f64) -> f64 {
    if exponent < SMALLEST_FACTOR { (-exponent).exp() } else { 0.0 }
}

/// The Gaussian about `centre`, at the whole numbers from `half` down to minus that.
fn gaussian(half: usize, centre: f64, width: f64) -> Vec<f64> {
    let curvature = 0.5 / (width * width);
    let mut values = vec![0.0; 2 * half + 1];
    // The ratio of neighbours changes by one factor, so a wide one needs exponentials only now and then.
    let run = (width as usize).clamp(1, LONGEST_RECURRENCE);
    let growth = (-2.0 * curvature).exp();
    for (first, values) in (0usize..).step_by(run).zip(values.chunks_mut(run)) {
        let distance = half as f64 - first as f64 - centre;
        let mut value = factor(curvature * distance * distance);
        let mut ratio = (curvature * (2.0 * distance - 1.0)).exp();
        for entry in values {
            *entry = value;
            value *= ratio;
            ratio *= growth;
        }
    }
    values
}

/// Makes `sums[x]` the sum over j of `kernel[j]·weights[x + j]`, for `count` outputs.
fn correlate(weights: &mut Vec<f64>, kernel: &[f64], count: usize, sums: &mut Vec<f64>) {
    sums.resize(count.next_multiple_of(BLOCK), 0.0);
    weights.resize(sums.len() + kernel.len(), 0.0);
    dispatch!(Level::new(), simd => {
        for (block, sums) in sums.chunks_exact_mut(BLOCK).enumerate() {
            let mut vectors = [f64x8::splat(simd, 0.0); BLOCK / 8];
            for (&factor, weights) in kernel.iter().zip(weights[block * BLOCK..].windows(BLOCK)) {
                for (index, sum) in vectors.iter_mut().enumerate() {
                    *sum = load(simd, weights, 8 * index).mul_add(factor, *sum);
                }
            }
            for (sum, sums) in vectors.into_iter().zip(sums.chunks_exact_mut(8)) {
                sum.store_slice(sums);
            }
        }
    });
}

impl Softening {
    /// For the kernel `parabola` on lines of so many `points`, at a `temperature` above 0.
    pub fn new(parabola: Parabola, temperature: f64, points: usize) -> Self {
        let curvature = parabola.curvature;
        let centre = -0.5 * parabola.slope / curvature;
        let fraction = centre - centre.round();
        let width = (0.5 * temperature / curvature).sqrt();
        let is_flat = width > FLAT * points as f64;
        let half = if is_flat { 0 } else { (width * (2.0 * SMALLEST_FACTOR).sqrt()) as usize + 1 };
        let gaussian = gaussian(half, fraction, width);

        let mut wrapped = vec![if is_flat { width * TAU.sqrt() / points as f64 } else { 0.0 }; points];
        let places = (0..points).cycle().skip(points - 1 - half % points);
        for (place, value) in places.zip(&gaussian).filter(|_| !is_flat) {
            wrapped[place] += value;
        }
        let sum = if width < NARROWEST_SUM { width * TAU.sqrt() } else { wrapped.iter().sum() };
        Self {
            temperature,
            curvature,
            whole: centre.round() as isize,
            fraction,
            least: parabola.at(centre),
            width,
            gaussian,
            wrapped,
            normalisation: if sum > 0.0 { temperature * sum.ln() } else { 0.0 },
        }
    }

    /// Whether the terms peak widely enough to be summed where u has this second difference.
    fn is_summed(&self, bend: f64) -> bool {
        self.temperature >= NARROWEST_SUM * NARROWEST_SUM * (2.0 * self.curvature + bend)
    }

    /// The second difference that sets the width of the peak at `foot`. On rough data one sharp node is no
    /// narrow well, and the many nodes under a wide Gaussian are best summed as they are.
    fn bend_of_the_peak(&self, u: &[f64], foot: f64) -> f64 {
        let bend = bend(u, foot);
        if self.is_summed(bend) || !self.is_summed(0.0) {
            return bend;
        }
        let near = (-1..=2).map(|by| second_difference(u, foot.floor() as isize + by));
        let is_a_well = !self.is_summed(2.0 * near.fold(f64::INFINITY, f64::min));
        if is_a_well { bend } else { 0.0 }
    }

    /// The middle of the Gaussian, out to `half` cells or as far as it goes.
    fn middle(&self, half: f64) -> &[f64] {
        let dropped = (self.gaussian.len() / 2).saturating_sub(half.ceil() as usize);
        &self.gaussian[dropped..self.gaussian.len() - dropped]
    }

    /// Convolves the periodic line `u`. `kernel` must be that of the same parabola.
    pub fn convolve(
        &self,
        kernel: &Kernel,
        u: &[f64],
        out: &mut [f64],
        (own, scratch): (&mut SoftScratch, &mut Scratch),
    ) {
        let least = u.iter().copied().fold(f64::INFINITY, f64::min);
        let range = (u.iter().copied().fold(f64::NEG_INFINITY, f64::max) - least) / self.temperature;
        let ends = [0, u.len() as isize - 1].map(|node| second_difference(u, node));
        let bends = u.windows(3).map(|near| near[0] - 2.0 * near[1] + near[2]).chain(ends);
        let is_wide = self.is_summed(bends.fold(0.0, f64::max));
        if least == f64::INFINITY {
            out.fill(f64::INFINITY);
        } else if self.gaussian.len() == 1 || (is_wide && range < SMALLEST_SUM) {
            self.sum_line(u, (least, range), out, own);
        } else {
            let lines = Lines::one(u, Boundary::Periodic);
            own.displacements.resize(u.len(), 0.0);
            kernel.displacements(lines, &mut own.displacements, scratch);
            own.bends.clear();
            let feet = own.displacements.iter().enumerate().map(|(x, d)| x as f64 - d);
            own.bends.extend(feet.map(|foot| if is_wide { 0.0 } else { self.bend_of_the_peak(u, foot) }));
            if !own.bends.iter().all(|&bend| self.is_summed(bend)) {
                kernel.convolve(lines, out, scratch);
            }
            let tile = ((TILE * self.width) as usize).max(1).next_multiple_of(BLOCK);
            for first in (0..u.len()).step_by(tile) {
                self.finish_tile(u, first..u.len().min(first + tile), out, own);
            }
        }
    }

    /// Sums the whole line under one scaling. `range` is that of u, in units of T.
    fn sum_line(&self, u: &[f64], (least, range): (f64, f64), out: &mut [f64], own: &mut SoftScratch) {
        let points = u.len();
        let middle = self.middle(self.width * (2.0 * (range + NEGLIGIBLE)).sqrt() + 1.0);
        let (gaussian, farthest) = match middle.len() {
            len if len > 1 && len < points => (middle, len / 2),
            _ => (&self.wrapped[..], points - 1),
        };
        let first = (-self.whole - farthest as isize).rem_euclid(points as isize) as usize;
        own.weights.clear();
        own.weights
            .extend(u[first..].iter().chain(&u[..first]).map(|u| factor((u - least) / self.temperature)));
        own.weights.extend_from_within(..gaussian.len());
        correlate(&mut own.weights, gaussian, points, &mut own.sums);
        for (out, sum) in out.iter_mut().zip(&own.sums) {
            *out = least + self.least + (self.normalisation - self.temperature * sum.ln());
        }
    }

    /// Since k is convex, the sources that matter to an output lie between the feet of the outputs this many
    /// cells to each side of it, give or take as many again.
    fn margin(&self) -> isize {
        (self.width * NEGLIGIBLE.sqrt()).ceil().max(1.0) as isize
    }

    /// The first and the last of those sources, not wrapped.
    fn sources(&self, displacements: &[f64], x: isize) -> [isize; 2] {
        let margin = self.margin();
        let foot = |x: isize| x as f64 - at(displacements, x);
        [foot(x - margin).floor() as isize - margin, foot(x + margin).ceil() as isize + margin]
    }

    /// u(y) + k(x − y).
    fn offer(&self, u: &[f64], x: isize, y: isize) -> f64 {
        at(u, y) + self.curvature * ((x - y - self.whole) as f64 - self.fraction).powi(2) + self.least
    }

    /// Writes the outputs of `tile`. Where their peaks are narrow, `out` already holds the minima.
    fn finish_tile(&self, u: &[f64], tile: Range<usize>, out: &mut [f64], own: &mut SoftScratch) {
        let has_sums = own.bends[tile.clone()].iter().any(|&bend| self.is_summed(bend));
        let offset = (has_sums && self.is_summed(0.0)).then(|| self.sum_tile(u, &tile, own));
        let smallest = (-SMALLEST_SUM).exp();
        for (index, x) in tile.enumerate() {
            out[x] = match &offset {
                _ if !self.is_summed(own.bends[x]) => self.laplace(u, x, out[x], own),
                Some(offset) if own.sums[index] > smallest => {
                    offset(index) + (self.normalisation - self.temperature * own.sums[index].ln())
                }
                _ => self.sum_output(u, x as isize, &own.displacements),
            };
        }
    }

    /// Sums for the outputs of `tile`, with the Gaussian moved to their displacements and u tilted to make up
    /// for that. Returns what must be added to each.
    fn sum_tile(
        &self,
        u: &[f64],
        tile: &Range<usize>,
        own: &mut SoftScratch,
    ) -> impl Fn(usize) -> f64 + use<> {
        let margin = self.margin();
        let around =
            (tile.start as isize - margin..tile.end as isize + margin).map(|x| at(&own.displacements, x));
        let (shortest, longest) =
            around.fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), d| (a.min(d), b.max(d)));
        let displacement = (0.5 * (shortest + longest)).round() as isize;
        let gaussian = self.middle(0.5 * (longest - shortest) + (2 * margin + 1) as f64);
        let half = gaussian.len() / 2;
        let moved = (displacement - self.whole) as f64;
        let tilt = 2.0 * self.curvature * moved;

        let first = tile.start as isize - displacement - half as isize;
        let sources = 0..tile.len() + 2 * half;
        own.weights.clear();
        own.weights.extend(sources.map(|index| at(u, first + index as isize) - tilt * index as f64));
        let least = own.weights.iter().copied().fold(f64::INFINITY, f64::min);
        own.weights.iter_mut().for_each(|weight| *weight = factor((*weight - least) / self.temperature));
        correlate(&mut own.weights, gaussian, tile.len(), &mut own.sums);
        let base = least + self.least + self.curvature * moved * moved + tilt * (half as f64 - self.fraction);
        move |index| base + tilt * index as f64
    }

    /// One output under a scaling of its own, as beside a strong shock.
    fn sum_output(&self, u: &[f64], x: isize, displacements: &[f64]) -> f64 {
        let [first, last] = self.sources(displacements, x);
        let foot = x as f64 - displacements[x as usize];
        let [before, after] = [foot.floor(), foot.ceil()].map(|y| self.offer(u, x, y as isize));
        let mut least = before.min(after);
        let mut sum = 0.0;
        let mut distance = (x - first - self.whole) as f64 - self.fraction;
        let from_first = u[first.rem_euclid(u.len() as isize) as usize..].iter().chain(u.iter().cycle());
        for value in from_first.take((last - first + 1) as usize) {
            let offer = value + self.curvature * distance * distance + self.least;
            distance -= 1.0;
            if offer < least {
                sum *= ((offer - least) / self.temperature).exp();
                least = offer;
            }
            if offer - least <= NEGLIGIBLE * self.temperature {
                sum += ((least - offer) / self.temperature).exp();
            }
        }
        least + (self.normalisation - self.temperature * sum.max(1.0).ln())
    }

    /// One output whose `minimum` is in a narrow well. Beside a shock, other wells count too.
    fn laplace(&self, u: &[f64], x: usize, minimum: f64, own: &SoftScratch) -> f64 {
        let flat = 2.0 * self.curvature;
        let sharpness = 1.0 + own.bends[x] / flat;
        let foot = x as f64 - own.displacements[x];
        let x = x as isize;
        let [first, last] = self.sources(&own.displacements, x);
        let well = |y: isize| {
            let [before, here, after] = [-1, 0, 1].map(|by| self.offer(u, x, y + by));
            let second = before - 2.0 * here + after;
            let (bottom, second) = match second.is_finite() {
                true => (here - (after - before).powi(2) / (8.0 * second), second),
                false => (here, flat),
            };
            let is_another = here <= before && here < after && (y as f64 - foot).abs() > 1.5;
            let depth = (bottom - minimum).max(0.0) / self.temperature;
            is_another.then(|| factor(depth) * (flat / second.max(0.25 * self.temperature)).sqrt())
        };
        // Where the feet lie no further apart than their outputs do, there is no shock.
        let has_shock = last - first > 4 * self.margin() + 3;
        let others: f64 = if has_shock { (first..=last).filter_map(well).sum() } else { 0.0 };
        minimum - self.temperature * (sharpness.sqrt().recip() + others).ln()
    }
}
