//! The convex function that a line is convolved with.

use fearless_simd::Level;

use crate::lines::Boundary;
use crate::pieces::Pieces;
use crate::reach::Reach;
use crate::spread::{Spread, running_maximum};

/// A bound on the relative rounding error of a sum of a value and a cost, with room to spare.
pub(crate) const ROUNDING: f64 = 1e-12;
/// Widens a computed range of displacements by this many cells, so that rounding cannot lose one
/// of two that tie.
const TIE_MARGIN: f64 = 1e-7;
/// Adding this leaves a whole number in the low bits. Unlike a cast, that vectorises.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// The greatest displacement for which it does.
const FARTHEST: f64 = (1u64 << 50) as f64;

/// The quadratic `k(d) = curvature·d² + slope·d + constant`, with `d` in cells.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Parabola {
    /// The coefficient of `d²`; positive.
    pub curvature: f64,
    /// The coefficient of `d`.
    pub slope: f64,
    /// The value at `d = 0`.
    pub constant: f64,
}

impl Parabola {
    /// The quadratic with these coefficients.
    pub fn new(curvature: f64, slope: f64, constant: f64) -> Self {
        Self { curvature, slope, constant }
    }

    #[inline]
    pub(crate) fn at(self, d: f64) -> f64 {
        (self.curvature * d + self.slope) * d + self.constant
    }
}

/// Where the minimum over `y` is looked for.
#[derive(Debug, Clone)]
pub(crate) enum Search {
    /// On the nodes, with this table of `k`.
    Nodes(Vec<f64>),
    /// Between the nodes too, for a quadratic `k`.
    Parabolic(Parabola),
    /// Between the nodes too, for any convex `k`.
    Curved(Pieces),
}

/// How to find the displacement at which `k` has a given slope.
#[derive(Debug, Clone)]
pub(crate) enum Inverse {
    /// It is `scale·slope + offset`, rounded up.
    Linear { scale: f64, offset: f64 },
    /// Entry `i` is the slope at which displacement `low + i` gives way to the next.
    Table(Vec<f64>),
}

/// A convex function of the displacement `d = x − y`, which is +inf outside its support.
#[derive(Debug, Clone)]
pub struct Kernel {
    pub(crate) support: Reach,
    pub(crate) search: Search,
    pub(crate) inverse: Inverse,
    /// The displacement where `k` is least.
    pub(crate) cheapest: isize,
    /// Neighbours that differ by this much are not interpolated between.
    pub(crate) jump_threshold: f64,
    pub(crate) level: Level,
}

impl Kernel {
    /// The kernel with `k[first + i] = costs[i]`. The costs must be finite and convex.
    ///
    /// # Panics
    /// If there are no costs.
    pub fn from_costs(first: isize, costs: Vec<f64>) -> Self {
        assert!(!costs.is_empty(), "a kernel needs at least one cost");
        let support = Reach::new(first, first + costs.len() as isize - 1);
        let breakpoints = running_maximum(costs.windows(2).map(|pair| pair[1] - pair[0]));
        Self::new(support, Search::Nodes(costs), Inverse::Table(breakpoints))
    }

    /// A quadratic kernel on the whole displacements of `support`.
    ///
    /// # Panics
    /// If the support is empty.
    pub fn quadratic(parabola: Parabola, support: Reach) -> Self {
        assert!(support.width() > 0, "a kernel needs at least one cost");
        let costs = (support.low..=support.high).map(|d| parabola.at(d as f64)).collect();
        Self::new(support, Search::Nodes(costs), linear(parabola, -0.5))
    }

    /// A quadratic kernel that also minimises between nodes, where the line is taken to be a
    /// limited parabola on each cell. Displacements run from `support.low − 1` to `support.high`.
    ///
    /// # Panics
    /// If the support is empty.
    pub fn quadratic_subgrid(parabola: Parabola, support: Reach) -> Self {
        assert!(support.width() > 0, "a kernel needs at least one cost");
        Self::new(support, Search::Parabolic(parabola), linear(parabola, 0.0))
    }

    /// Like [`Kernel::quadratic_subgrid`], for any convex `cost` that is finite from `low` to
    /// `high`. It is fitted by polynomials to within `tolerance`.
    pub fn subgrid(cost: impl Fn(f64) -> f64, low: f64, high: f64, tolerance: f64) -> Self {
        let pieces = Pieces::fit(&cost, low, high.max(low), tolerance);
        let breakpoints = Inverse::Table(pieces.breakpoints());
        Self::new(pieces.cells(), Search::Curved(pieces), breakpoints)
    }

    /// Keeps a subgrid kernel from interpolating between neighbours that differ by `height` or
    /// more, as it never does beside +inf.
    pub fn with_jump_threshold(self, height: f64) -> Self {
        Self { jump_threshold: height.min(f64::MAX), ..self }
    }

    /// Another name for [`Kernel::with_jump_threshold`].
    #[doc(hidden)]
    pub fn with_cliff(self, height: f64) -> Self {
        self.with_jump_threshold(height)
    }

    /// About the least cost.
    #[doc(hidden)]
    pub fn least_cost(&self) -> f64 {
        match &self.search {
            Search::Nodes(costs) => costs[(self.cheapest - self.support.low) as usize],
            Search::Parabolic(parabola) => parabola.at(self.cheapest as f64),
            Search::Curved(pieces) => pieces.of_cell(self.cheapest)[0].coefficients[0],
        }
    }

    /// This kernel less a `constant`.
    #[doc(hidden)]
    pub fn lowered(mut self, constant: f64) -> Self {
        match &mut self.search {
            Search::Nodes(costs) => costs.iter_mut().for_each(|cost| *cost -= constant),
            Search::Parabolic(parabola) => parabola.constant -= constant,
            Search::Curved(pieces) => pieces.lower(constant),
        }
        self
    }

    /// Whether this kernel also minimises between nodes.
    pub fn is_subgrid(&self) -> bool {
        !matches!(self.search, Search::Nodes(_))
    }

    fn new(support: Reach, search: Search, inverse: Inverse) -> Self {
        let level = Level::new();
        let mut kernel = Self { support, search, inverse, cheapest: 0, jump_threshold: f64::MAX, level };
        kernel.cheapest = kernel.matching(0.0, 0.0, support).low;
        kernel
    }

    /// The table of a kernel on the nodes.
    pub(crate) fn costs(&self) -> &[f64] {
        match &self.search {
            Search::Nodes(costs) => costs,
            _ => panic!("this convolution has no subgrid form"),
        }
    }

    /// The displacements in `limits` at which `k` has a slope from `least` to `greatest`. If the
    /// slopes lie past one end of `limits`, that end.
    ///
    /// At the best `y`, moving `y` either way gains nothing, so the slope of `k` there lies between
    /// the two one-sided slopes of the line. That is why this bounds the displacements that can win.
    #[inline(always)]
    pub(crate) fn matching(&self, least: f64, greatest: f64, limits: Reach) -> Reach {
        match &self.inverse {
            &Inverse::Linear { scale, offset } => matching_linearly(scale, offset, (least, greatest), limits),
            Inverse::Table(breakpoints) => {
                let from = (limits.low - self.support.low) as usize;
                let breakpoints = &breakpoints[from..from + limits.width() - 1];
                let mut low = breakpoints.partition_point(|&slope| slope < least);
                let mut high = breakpoints.partition_point(|&slope| slope <= greatest);
                // The breakpoints of a fitted kernel are a little off, so one that is nearly met counts too.
                if self.is_subgrid() {
                    let around = |at: usize| breakpoints.get(at.wrapping_sub(1)).zip(breakpoints.get(at));
                    let is_near =
                        |gap: f64, (below, above): (&f64, &f64)| gap <= TIE_MARGIN * (above - below);
                    low -= usize::from(around(low).is_some_and(|pair| is_near(least - pair.0, pair)));
                    high += usize::from(around(high).is_some_and(|pair| is_near(pair.1 - greatest, pair)));
                }
                Reach::new(limits.low + low as isize, limits.low + high as isize)
            }
        }
    }

    /// [`Kernel::matching`] for each range of `slopes`. One that is empty matches nothing.
    #[inline(always)]
    pub(crate) fn match_all(&self, slopes: &[(f64, f64)], limits: Reach, reaches: &mut [Reach]) {
        let pairs = reaches.iter_mut().zip(slopes);
        // With the kind of inverse known, the loop vectorises.
        if let Inverse::Linear { scale, offset } = self.inverse {
            pairs.for_each(|(reach, &slopes)| *reach = matching_linearly(scale, offset, slopes, limits));
        } else {
            pairs.for_each(|(reach, &(least, greatest))| *reach = self.matching(least, greatest, limits));
        }
    }

    /// The displacements that can win on lines with this spread.
    #[doc(hidden)]
    #[inline(always)]
    pub fn reach(&self, spread: Spread, boundary: Boundary) -> Reach {
        let by_slope = self.reach_by_slope(spread.least_slope, spread.greatest_slope, boundary);
        by_slope.within(self.reach_by_value(spread.greatest - spread.least, boundary))
    }

    #[inline(always)]
    pub(crate) fn reach_by_slope(&self, least: f64, greatest: f64, boundary: Boundary) -> Reach {
        let reach = self.matching(least.min(greatest), greatest.max(least), self.support);
        match boundary {
            Boundary::Periodic => reach,
            // An end has no slope on its outer side, so it can win at any displacement from 0 to
            // those that match.
            Boundary::Open => reach.joined(Reach::new(0, 0)).within(self.support),
        }
    }

    /// The displacements that can win on a line whose values differ by at most `variation`.
    ///
    /// One displacement has a source for every output: the cheapest on a periodic line, and 0 on an
    /// open one. Another cannot win if it costs more than that one plus `variation`.
    pub(crate) fn reach_by_value(&self, variation: f64, boundary: Boundary) -> Reach {
        let available = match boundary {
            Boundary::Periodic => self.cheapest,
            Boundary::Open => 0,
        };
        let Search::Nodes(costs) = &self.search else { return self.support };
        let Some(cost) = costs.get((available - self.support.low) as usize) else { return self.support };
        if !variation.is_finite() {
            return self.support;
        }
        let limit = cost + variation.abs() + ROUNDING * (cost.abs() + variation.abs());
        let (falling, rising) = costs.split_at((self.cheapest - self.support.low) as usize);
        let low = self.support.low + falling.partition_point(|&cost| cost > limit) as isize;
        let high = self.cheapest + rising.partition_point(|&cost| cost <= limit) as isize - 1;
        Reach::new(low, high).joined(Reach::new(available, available))
    }
}

/// [`Kernel::matching`] for an [`Inverse::Linear`].
#[inline(always)]
fn matching_linearly(scale: f64, offset: f64, (least, greatest): (f64, f64), limits: Reach) -> Reach {
    let [low, high] = [limits.low, limits.high].map(|limit| (limit as f64).clamp(-FARTHEST, FARTHEST));
    // Unlike `clamp`, these comparisons turn NaN into a limit.
    let round_up = |d: f64| {
        let d = if d > low { d } else { low };
        let d = if d < high { d } else { high };
        (d.ceil() + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as isize
    };
    Reach::new(
        round_up(scale * least + (offset - TIE_MARGIN)),
        round_up(scale * greatest + (offset + TIE_MARGIN)),
    )
}

/// The inverse of the slope of `parabola`, moved by `shift` cells. On the nodes, the difference from
/// `d` to `d + 1` is the slope at `d + ½`, so the shift is −½.
fn linear(parabola: Parabola, shift: f64) -> Inverse {
    let scale = 0.5 / parabola.curvature;
    Inverse::Linear { scale, offset: shift - scale * parabola.slope }
}
