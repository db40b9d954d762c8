//! Finding whole displacements by their cost k, for a cost that is known by its Lagrangian.
//!
//! A box of displacements is halved again and again, and a part is dropped once a lower bound shows that
//! all of it costs too much.

use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::cost::MOST_PERIODS;
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;
use crate::problem::motion::FARTHEST;
use crate::problem::region::{Cells, Region};

/// Up to this many displacements, trying each is cheaper than bounding them.
const SMALL_REGION: usize = 16;
/// On a small periodic grid, a window spans more than [`MOST_PERIODS`]: it holds 2 to this power displacements.
const WINDOW_BITS: usize = 24;
/// The evaluations of k that one search for the cheapest displacement may take. Only a long, flat valley needs
/// them all, and any place on its floor will do.
const MOST_EVALUATIONS: usize = 1 << 16;
/// A smaller share of a cost than this is no saving: far from 0, k has lost as many digits.
const ROUNDING: f64 = 1e-9;

/// The cost k of a displacement in one drift. It is convex, and +inf where K* is not a finite number.
pub(super) trait ConvexCost {
    fn at(&self, d: &Cells) -> f64;

    /// A lower bound on k over `region`.
    fn bound(&self, region: &Region) -> f64;
}

/// A walk through the displacements of a region, which takes the cheaper half of each part first.
pub(super) struct Walk<'a, C> {
    cost: &'a C,
    /// The parts that are still to be visited, each with its bound.
    parts: Vec<(Region, f64)>,
    pub evaluations_left: usize,
}

impl<'a, C: ConvexCost> Walk<'a, C> {
    pub fn new(cost: &'a C, region: Region, evaluations: usize) -> Self {
        let mut walk = Self { cost, parts: Vec::new(), evaluations_left: evaluations };
        walk.push(region);
        walk
    }

    fn push(&mut self, region: Region) {
        let bound = if region.len() == 1 { self.cost.at(&region.low) } else { self.cost.bound(&region) };
        self.evaluations_left = self.evaluations_left.saturating_sub(1);
        if bound < f64::INFINITY {
            self.parts.push((region, bound));
        }
    }

    /// The next displacement with its cost. `is_wanted` says of a region and a lower bound on k over it whether
    /// it may hold one. `None` at the end, or when the evaluations have run out.
    pub fn next(&mut self, is_wanted: impl Fn(&Region, f64) -> bool) -> Option<(Cells, f64)> {
        while self.evaluations_left > 0 {
            let (region, bound) = self.parts.pop()?;
            if !is_wanted(&region, bound) {
                continue;
            }
            let earlier = self.parts.len();
            match region.len() {
                1 => return Some((region.low, bound)),
                ..=SMALL_REGION => region.cells().for_each(|d| self.push(Region::point(d))),
                _ => region.halves().into_iter().for_each(|half| self.push(half)),
            }
            self.parts[earlier..].sort_by(|a, b| b.1.total_cmp(&a.1));
        }
        None
    }

    /// A lower bound on k over what has not been visited; +inf if the walk is complete.
    pub fn least_left(&self) -> f64 {
        self.parts.iter().map(|part| part.1).fold(f64::INFINITY, f64::min)
    }
}

/// The displacements within `reach` of `centre` along the periodic axes, with every move that stays on an open axis.
pub(super) fn around(grid: &Grid, centre: &Cells, reach: impl Fn(usize) -> isize) -> Region {
    Region::new(grid.dimension(), |axis| match grid.axes[axis] {
        line if line.is_periodic() => (centre[axis] - reach(axis), centre[axis] + reach(axis)),
        line => (-(line.cells() as isize), line.cells() as isize),
    })
}

/// Where k is least, and the displacements around there that a drift considers.
pub(super) struct Valley {
    pub cheapest: Cells,
    /// A lower bound on k over the window, which is its least value but for rounding.
    pub least: f64,
    pub window: Region,
}

impl Valley {
    /// Searches windows of doubling size, each around the cheapest displacement so far, until one holds none
    /// that is cheaper. `tau` is the length of the drift.
    pub fn find(problem: &Problem, cost: &impl ConvexCost, tau: f64) -> Result<Self, Error> {
        let grid = &problem.grid;
        let least_reach = 1 << (WINDOW_BITS / grid.dimension() - 1);
        let reach = |axis: usize| (MOST_PERIODS * grid.axes[axis].points as isize).max(least_reach);
        // k rounds at the size of P·d too, where that cancels K*.
        let shift_cost: f64 =
            grid.axes.iter().zip(&problem.shift).map(|(line, p)| (p * line.spacing()).abs()).sum();
        let below =
            |cost: f64| if cost.is_finite() { cost - ROUNDING * (cost.abs() + shift_cost) } else { cost };

        let mut cheapest = [0; 6];
        let mut least = cost.at(&cheapest);
        let mut is_falling = false;
        for growth in (0..)
            .map(|doublings| 1 << doublings)
            .take_while(|&growth| (growth * least_reach) as f64 <= FARTHEST)
        {
            let mut walk =
                Walk::new(cost, around(grid, &cheapest, |axis| growth * reach(axis)), MOST_EVALUATIONS);
            is_falling = false;
            while let Some(found) = walk.next(|_, bound| bound < below(least)) {
                (cheapest, least) = found;
                is_falling = true;
            }
            if least.is_finite() && !is_falling {
                let window = around(grid, &cheapest, reach);
                return Ok(Self { cheapest, least: below(least).min(walk.least_left()), window });
            }
        }
        Err(if is_falling {
            let cells = FARTHEST / 2.0;
            Error::new(
                Part::Shift,
                format!("one step would move by {cells:e} cells or more; is K finite at this shift?"),
            )
        } else {
            let message =
                format!("no speed that K allows leads from a node to a node in a time of {}", Short(tau));
            Error::new(Part::Step, message)
        })
    }
}
