//! One drift of a K that couples the axes, and its cost k(d) = τ·K*(d/τ) − P·d. Displacements are in cells.

use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::equation::Problem;
use crate::problem::grid::Grid;
use crate::problem::hamiltonian::Hamiltonian;
use crate::problem::legendre::Support;
use crate::problem::motion::FARTHEST;
use crate::problem::region::{Cells, Region};
use crate::problem::vector::{Vector, dot};

/// Along a periodic axis no path goes further than this many periods from the cheapest. Only a K* with
/// a long, flat valley would let it.
pub(crate) const MOST_PERIODS: isize = 8;

/// The first push that tries to turn a path, as a share of its momentum.
const FIRST_PUSH: f64 = 1.0 / 64.0;
/// How often the push may be quadrupled until the path has turned far enough.
const QUADRUPLINGS: usize = 12;
/// How often the push is then bisected.
const HALVINGS: usize = 6;

/// The cost of the displacements of one drift, for a K that is given by its momenta.
#[derive(Debug, Clone)]
pub(crate) struct Cost {
    pub hamiltonian: Hamiltonian,
    pub spacing: Vector,
    pub shift: Vector,
    pub tau: f64,
}

/// A tangent plane of k, or a plane that bounds the displacements at which k is finite.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Plane {
    /// k(d) is at least `slope`·d + `offset`.
    pub slope: Vector,
    pub offset: f64,
    /// Whether k is instead +inf wherever `slope`·d + `offset` is positive.
    pub is_limit: bool,
}

pub(crate) fn real(cells: &Cells) -> Vector {
    cells.map(|cells| cells as f64)
}

impl Plane {
    pub fn height(&self, d: &Cells) -> f64 {
        dot(&self.slope, &real(d)) + self.offset
    }

    /// k at the displacement `d` for which it was made.
    pub fn cost(&self, d: &Cells) -> f64 {
        if self.is_limit { f64::INFINITY } else { self.height(d) }
    }

    /// A lower bound on k over `region`.
    pub fn bound(&self, region: &Region) -> f64 {
        let lowest = |axis: usize| if self.slope[axis] > 0.0 { region.low[axis] } else { region.high[axis] };
        let height = self.height(&std::array::from_fn(lowest));
        match self.is_limit {
            true if height > 0.0 => f64::INFINITY,
            true => f64::NEG_INFINITY,
            false => height,
        }
    }
}

impl Cost {
    pub fn new(problem: &Problem, hamiltonian: &Hamiltonian, tau: f64) -> Self {
        Self {
            hamiltonian: hamiltonian.clone(),
            spacing: std::array::from_fn(|axis| {
                problem.grid.axes.get(axis).map_or(1.0, |line| line.spacing())
            }),
            shift: std::array::from_fn(|axis| problem.shift.get(axis).copied().unwrap_or(0.0)),
            tau,
        }
    }

    /// The displacement of a path with the momentum `p`.
    pub fn displacement(&self, p: &[f64]) -> Vector {
        let velocity = self.hamiltonian.velocity(p);
        std::array::from_fn(|axis| velocity[axis] * self.tau / self.spacing[axis])
    }

    /// For the first `len` of a row of `momenta` along each axis: the displacement and the cost of each path.
    #[inline(always)]
    pub fn paths<const D: usize>(
        &self,
        momenta: &[Vec<f64>; D],
        len: usize,
        displacements: &mut [Vec<f64>; D],
        costs: &mut [f64],
    ) {
        let costs = &mut costs[..len];
        let mut outputs: [&mut [f64]; 7] = Default::default();
        outputs[0] = costs;
        for (output, row) in outputs[1..].iter_mut().zip(displacements.iter_mut()) {
            *output = &mut row[..len];
        }
        self.hamiltonian.rows(&momenta.each_ref().map(|row| &row[..len]), &mut outputs[..=D]);
        for cost in costs.iter_mut() {
            *cost *= -self.tau;
        }
        for (axis, (momenta, velocities)) in momenta.iter().zip(displacements).enumerate() {
            let shift = self.shift[axis];
            let cells = self.tau / self.spacing[axis];
            for ((cost, p), v) in costs.iter_mut().zip(momenta).zip(velocities) {
                *cost += self.tau * (p - shift) * *v;
                *v *= cells;
            }
        }
    }

    /// The displacement and the cost of the path with the momentum `p`.
    pub fn path(&self, p: &Vector) -> (Vector, f64) {
        let d = self.displacement(p);
        let work: f64 = (0..6).map(|axis| (p[axis] - self.shift[axis]) * d[axis] * self.spacing[axis]).sum();
        (d, work - self.tau * self.hamiltonian.value(p))
    }

    /// The path that moves by `cells` along `axis`, with the components of `p` along the others. It is a blend of
    /// two paths that are nearly so, which k allows at no more than their blended cost even where K has a kink.
    pub fn turned(&self, p: &Vector, axis: usize, cells: f64) -> Option<(Vector, f64)> {
        let pushed =
            |push: f64| self.path(&std::array::from_fn(|i| p[i] + if i == axis { push } else { 0.0 }));
        let mut near = (0.0, pushed(0.0));
        let side = (cells - near.1.0[axis]).signum();
        let is_past = |path: &(Vector, f64)| side * (path.0[axis] - cells) >= 0.0;
        let mut far = near;
        let mut push = side * FIRST_PUSH * (self.hamiltonian.scale + p[axis].abs());
        for _ in 0..QUADRUPLINGS {
            near = std::mem::replace(&mut far, (push, pushed(push)));
            push *= 4.0;
            if is_past(&far.1) {
                break;
            }
        }
        if !is_past(&far.1) {
            return None;
        }
        for _ in 0..HALVINGS {
            let push = 0.5 * (near.0 + far.0);
            let path = pushed(push);
            *(if is_past(&path) { &mut far } else { &mut near }) = (push, path);
        }
        let [(near, near_cost), (far, far_cost)] = [near.1, far.1];
        let share = (cells - near[axis]) / (far[axis] - near[axis]);
        let d = std::array::from_fn(|i| if i == axis { cells } else { near[i] + share * (far[i] - near[i]) });
        Some((d, near_cost + share * (far_cost - near_cost))).filter(|path| path.1.is_finite())
    }

    /// The least of k over all real displacements.
    pub fn least(&self) -> f64 {
        -self.tau * self.hamiltonian.value(&self.shift)
    }

    /// The whole displacement nearest to the one that costs least.
    pub fn cheapest(&self) -> Cells {
        self.displacement(&self.shift).map(|cells| cells.round() as isize)
    }

    /// The plane of k at each displacement, which comes with a guess at the slope.
    pub fn planes(&self, asked: impl Iterator<Item = (Cells, Vector)>) -> Vec<Plane> {
        let in_units = |(d, slope): (Cells, Vector)| -> (Vector, Vector) {
            (
                std::array::from_fn(|axis| d[axis] as f64 * self.spacing[axis] / self.tau),
                std::array::from_fn(|axis| self.shift[axis] + slope[axis] / self.spacing[axis]),
            )
        };
        let plane = |Support { momentum, height, is_limit }: Support| {
            let shift = if is_limit { [0.0; 6] } else { self.shift };
            let slope = std::array::from_fn(|axis| (momentum[axis] - shift[axis]) * self.spacing[axis]);
            Plane { slope, offset: -self.tau * height, is_limit }
        };
        self.hamiltonian.transform(&asked.map(in_units).collect::<Vec<_>>()).into_iter().map(plane).collect()
    }

    /// k at each of these displacements.
    pub fn at(&self, displacements: &[Cells]) -> Vec<f64> {
        let planes = self.planes(displacements.iter().map(|&d| (d, [0.0; 6])));
        planes.iter().zip(displacements).map(|(plane, d)| plane.cost(d)).collect()
    }

    /// Whether some velocity that K allows leads from a node to a node, going by those near its middle.
    pub fn reaches_a_node(&self) -> bool {
        let middle = self.hamiltonian.middle_velocity();
        let cells = |axis: usize| middle[axis] * self.tau / self.spacing[axis];
        let around = Region::new(self.hamiltonian.dimension(), |axis| {
            (cells(axis).floor() as isize, cells(axis).ceil() as isize)
        });
        self.at(&around.cells().chain([[0; 6], self.cheapest()]).collect::<Vec<_>>())
            .iter()
            .any(|cost| cost.is_finite())
    }

    /// The greatest k over `region`. Since k is convex, that is at a corner.
    pub fn greatest(&self, region: Region) -> f64 {
        self.at(&region.corners().collect::<Vec<_>>()).into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    /// The most cells by which a path can move along `axis` in the direction `sign`, for no more than
    /// `ceiling`. Each momentum along that axis gives a plane below k, and so a bound.
    fn farthest(&self, axis: usize, sign: f64, ceiling: f64) -> f64 {
        let pushed = |push: f64| -> Vector {
            std::array::from_fn(|along| self.shift[along] + if along == axis { sign * push } else { 0.0 })
        };
        let pushes = (-80..=48).map(|power| self.hamiltonian.scale * 2f64.powf(0.5 * f64::from(power)));
        let by_cost = pushes.map(|push| (ceiling + self.tau * self.hamiltonian.value(&pushed(push))) / push);
        let by_speed = sign * self.displacement(&pushed(1e8 * self.hamiltonian.scale))[axis];
        by_cost.map(|distance| distance / self.spacing[axis]).fold(by_speed.min(f64::INFINITY), f64::min)
    }

    /// A region that holds every displacement that costs no more than `ceiling`, and `margin` cells around those.
    pub fn affordable(&self, ceiling: f64, margin: f64) -> Region {
        let reach = |axis: usize, sign: f64| self.farthest(axis, sign, ceiling) + margin;
        Region::new(self.hamiltonian.dimension(), |axis| {
            (-reach(axis, -1.0) as isize, reach(axis, 1.0) as isize)
        })
    }

    /// The displacements that can matter on `grid`. Any other leaves an open axis, is too fast, or costs
    /// more than one that reaches the same source across other periods.
    pub fn window(&self, grid: &Grid) -> Result<Region, Error> {
        let far = self.displacement(&self.shift).into_iter().find(|cells| !cells.abs().le(&FARTHEST));
        if let Some(cells) = far {
            let message = format!(
                "one step would move by {} cells, past the limit of {FARTHEST:e}",
                Short(cells.abs())
            );
            return Err(Error::new(Part::Shift, message));
        }
        let cheapest = self.cheapest();
        let around = |half_periods: isize| {
            Region::new(grid.dimension(), |axis| {
                let points = grid.axes[axis].points as isize;
                let half = (half_periods * points + 1) / 2;
                match grid.axes[axis].is_periodic() {
                    true => (cheapest[axis] - half, cheapest[axis] + half),
                    false => (1 - points, points - 1),
                }
            })
        };
        let ceiling = self.greatest(around(1));
        Ok(around(2 * MOST_PERIODS).intersection(&self.affordable(ceiling, 1.0)))
    }
}
