//! The kernels of a drift by sweeps.

use weakkam_kernel::{Boundary, Kernel, Softening};
use weakkam_scheduler::{self as scheduler, Sweep};

use super::data::Plan;
use super::method::{Convolution, Precision};
use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::cost::Cost;
use crate::problem::equation::Problem;
use crate::problem::grid::Axis;
use crate::problem::motion::Motion;
use crate::scheme::definition::Drift;

/// All that the kernels of one drift depend on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Kernels {
    tau: f64,
    subgrid: bool,
    precision: Precision,
    /// For each axis along which nodes must be carried whole: by how many cells.
    carried: [Option<isize>; 6],
}

/// One sweep for each axis.
pub(crate) struct Sweeps {
    pub along: Vec<Sweep>,
    /// What their kernels lack together. In single precision, that goes to u's level instead.
    pub constant: f64,
}

impl Kernels {
    /// Those of the drift from `t` over `tau`; `is_first` if it acts on the initial data.
    pub fn new(
        problem: &Problem,
        plan: &Plan,
        t: f64,
        tau: f64,
        is_first: bool,
        precision: Precision,
    ) -> Self {
        let mut carried = [None; 6];
        for (cells, motion) in carried.iter_mut().zip(plan.motions(problem, tau)) {
            // A jump is never interpolated, so its nodes cannot land between nodes either.
            if (plan.choice.subgrid && plan.motion.rough)
                || (!plan.choice.subgrid && !motion.reaches_a_node())
            {
                *cells = motion.transport(t - plan.data.start);
            }
        }
        Self { tau, subgrid: plan.interpolates(is_first), precision, carried }
    }

    pub fn sweeps(&self, problem: &Problem, plan: &Plan) -> Result<Sweeps, Error> {
        let mut constant = 0.0;
        let sweep = |(motion, carried): (Motion<'_>, Option<isize>)| {
            let kernel = self.kernel(plan, motion, carried)?;
            let least = if self.precision == Precision::Single { kernel.least_cost() } else { 0.0 };
            let kernel = kernel.lowered(least);
            constant += least;
            if let (Some(temperature), Some(mut parabola)) = (plan.motion.temperature, motion.parabola()) {
                parabola.constant -= least;
                return Ok(Sweep::soft(kernel, Softening::new(parabola, temperature, motion.axis.points)));
            }
            let convolution = match plan.choice.convolution {
                Convolution::Auto => scheduler::Convolution::Exact,
                Convolution::Blocks(eta) => scheduler::Convolution::Blocks(eta * motion.axis.spacing()),
                Convolution::Naive => scheduler::Convolution::Naive,
            };
            let sweep = Sweep::new(kernel, motion.axis.boundary, convolution);
            if plan.data.walls.is_none() {
                return Ok(sweep);
            }
            let sweep = sweep.with_least_cost(motion.cost(motion.cheapest()) - least);
            if !motion.axis.is_periodic() {
                return Ok(sweep);
            }
            let Axis { points, lower, upper, .. } = *motion.axis;
            let opened = Motion { axis: &Axis::new(points + 1, lower, upper, Boundary::Open), ..motion };
            Ok(sweep.with_open_kernel(self.kernel(plan, opened, carried)?.lowered(least)))
        };
        let along =
            plan.motions(problem, self.tau).zip(self.carried).map(sweep).collect::<Result<_, Error>>()?;
        Ok(Sweeps { along, constant })
    }

    fn kernel(&self, plan: &Plan, motion: Motion<'_>, carried: Option<isize>) -> Result<Kernel, Error> {
        match carried {
            Some(cells) => motion.carrying(cells),
            None => motion.kernel(self.subgrid, plan.motion.jump_threshold),
        }
    }
}

impl Plan {
    /// Refuses a drift that cannot be made, before any work.
    pub(crate) fn require_drifts(&self, problem: &Problem) -> Result<(), Error> {
        let tau = self.stepping().drift_share * self.choice.clock.longest_step();
        match (self.choice.drift, self.motion.energies.coupled()) {
            (Drift::Sweeps, _) => self.require_sweeps(problem, tau),
            (Drift::Characteristics, Some(hamiltonian)) => {
                Cost::new(problem, hamiltonian, tau).window(&problem.grid).map(drop)
            }
            (Drift::Nodes, Some(hamiltonian)) => {
                let cost = Cost::new(problem, hamiltonian, tau);
                cost.window(&problem.grid)?;
                let message = || {
                    format!(
                        "none of the velocities that K allows leads from a node to a node in a time of {}; use method.subgrid = true or another step",
                        Short(tau)
                    )
                };
                if cost.reaches_a_node() { Ok(()) } else { Err(Error::new(Part::Step, message())) }
            }
            _ => Ok(()),
        }
    }

    fn require_sweeps(&self, problem: &Problem, tau: f64) -> Result<(), Error> {
        if let Some(motion) =
            self.motions(problem, tau).find(|motion| !self.choice.subgrid && !motion.reaches_a_node())
        {
            let [slowest, fastest] = motion.energy.velocities().map(Short);
            let message = format!(
                "K allows only speeds from {slowest} to {fastest}, and none of them leads from a node to a node in a time of {}; use method.subgrid = true or another step",
                Short(tau)
            );
            return Err(Error::new(Part::Step, message));
        }
        Kernels::new(problem, self, self.data.start, tau, true, self.choice.precision)
            .sweeps(problem, self)
            .map(drop)
    }
}
