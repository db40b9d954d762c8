//! The plan: every choice of scheme and step, made and checked before any work.

mod analysis;
mod choice;

use crate::clock::Clock;
use crate::energy::{Energy, Motion};
use crate::error::Error;
use crate::grid::AXIS_NAMES;
use crate::number::Short;
use crate::problem::{Convolution, Method, Problem, Scheme};
use crate::step_size::Scales;
use crate::{drift, survey, weno};

/// How a problem will be solved.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plan {
    /// The scheme.
    pub scheme: Scheme,
    /// Whether drifts minimise between nodes too.
    pub subgrid: bool,
    /// The convolution.
    pub convolution: Convolution,
    /// The steps.
    pub clock: Clock,
    /// Whether one drift from the initial data is exact in time, and is all that is planned.
    pub single_drift: bool,
    /// What was chosen for the user, and why.
    pub notes: Vec<String>,
    /// What may spoil the result.
    pub warnings: Vec<String>,
    /// Whether V is the same everywhere.
    pub(crate) uniform: bool,
    /// For each axis; empty if the axes are coupled.
    pub(crate) energies: Vec<Energy>,
    pub(crate) scales: Vec<Scales>,
    rough: bool,
    /// Neighbours that differ by this much are never interpolated between.
    pub(crate) cliff: f64,
    /// How fast V changes as a path sees it.
    pub(crate) rate: f64,
    /// The longest step that weno5 takes at once.
    pub(crate) stable_step: f64,
}

impl Plan {
    /// Plans `problem` from `start` to `end`. A `sketch` looks at only a part of a huge grid, and
    /// is for showing, not for running.
    pub fn new(
        problem: &Problem,
        method: &Method,
        (start, end): (f64, f64),
        sketch: bool,
    ) -> Result<Self, Error> {
        let grid = &problem.grid;
        let (initial, potential) =
            (survey::initial(problem, start, sketch)?, survey::potential(problem, (start, end), sketch)?);
        let (energies, scales) = analysis::analyse(problem, &initial, &potential, end - start)?;
        let finite_speed = energies.iter().zip(&grid.axes).any(|(energy, axis)| {
            energy.velocities().iter().any(|v| v.abs() * (end - start) < 1e3 * axis.length())
        });
        let crossings: f64 = scales
            .iter()
            .zip(&grid.axes)
            .map(|(scales, axis)| scales.speed / axis.spacing() + scales.rate)
            .sum();
        let mut plan = Self {
            scheme: Scheme::Strang,
            subgrid: false,
            convolution: method.convolution,
            clock: Clock::new(start, end, 1),
            single_drift: false,
            notes: Vec::new(),
            warnings: Vec::new(),
            uniform: !(0..grid.dimension()).any(|axis| problem.potential.uses(axis, grid)),
            rough: initial.infinite || initial.jump().is_some(),
            // With a finite speed a jump outlives the first drift.
            cliff: initial.jump().filter(|_| finite_speed).map_or(f64::INFINITY, |jump| 0.25 * jump),
            rate: scales.iter().map(|scales| scales.rate).fold(0.0, f64::max),
            stable_step: (weno::COURANT / crossings).min((end - start) / 16.0),
            energies,
            scales,
        };
        plan.choose_scheme(problem, method, &potential, sketch)?;
        plan.require_covered(problem, method, &initial)?;
        plan.choose_step(problem, method)?;
        if plan.scheme != Scheme::Weno5 && !plan.searches() {
            drift::sweeps(problem, &plan, plan.drift_time(plan.clock.step()), plan.subgrid && !plan.rough)?;
        }

        for (name, survey) in [("initial data", &initial), ("potential", &potential)] {
            for (along, axis) in survey
                .axes
                .iter()
                .zip(AXIS_NAMES)
                .filter(|(along, _)| along.seam > 1e-6 * survey.range && along.seam > 1.5 * along.jump)
            {
                let jump = Short(along.seam);
                plan.warnings.push(format!("the {name} jumps by {jump} across the periodic boundary in {axis}; check grid.upper, or make the axis open"));
            }
        }
        if sketch && problem.held().len() > survey::SKETCHED {
            plan.notes.push("this plan saw only a sample of so large a grid; the run sees all of it, and its steps may differ a little".into());
        }
        if initial.all_infinite && !sketch {
            plan.warnings.push("the initial data is +inf everywhere, and so is the solution; does each source lie on a node?".into());
        } else if plan.rough && finite_speed && !plan.single_drift {
            plan.warnings.push("with a finite speed, the edge of rough data moves by whole cells in each step, and so can lag".into());
        }
        Ok(plan)
    }

    /// The step that balances the error in time against the grid's.
    pub(crate) fn best_step(&self) -> f64 {
        self.scales.iter().map(|scales| scales.step(self.scheme, self.subgrid)).fold(f64::INFINITY, f64::min)
    }

    /// The best step for the effective Hamiltonian; +inf if nothing moves.
    pub fn averaging_step(&self, problem: &Problem) -> f64 {
        let best =
            self.scales.iter().map(|scales| scales.averaging_step(self.scheme)).fold(f64::INFINITY, f64::min);
        // A finite top speed is kept only if a step at it is a whole number of cells.
        match self.motions(problem, best).next().map(|motion| motion.allowed()[1]) {
            Some(cells) if cells > 0.0 && cells < 1e6 => best * cells.ceil() / cells,
            _ => best,
        }
    }

    /// The scheme and whether it has subgrid, in words.
    pub fn name(&self) -> String {
        format!("{}{}", self.scheme.name(), if self.subgrid { " + subgrid" } else { "" })
    }

    /// Whether steps take the direct search, and not a convolution along each axis.
    pub fn searches(&self) -> bool {
        self.scheme == Scheme::Action || self.energies.is_empty()
    }

    /// The length of each drift in a step of `tau`.
    fn drift_time(&self, tau: f64) -> f64 {
        if self.scheme == Scheme::Fourth && !self.uniform { 0.5 * tau } else { tau }
    }

    /// Whether a drift minimises between nodes. Rough data is not interpolated; one drift later it
    /// is semiconcave.
    pub(crate) fn interpolates(&self, first_drift: bool) -> bool {
        self.subgrid && !(first_drift && self.rough)
    }

    /// K″ of each axis whose K is quadratic.
    pub(crate) fn curvatures(&self) -> impl Iterator<Item = f64> {
        self.energies.iter().filter_map(Energy::curvature)
    }

    pub(crate) fn motions<'a>(&'a self, problem: &'a Problem, tau: f64) -> impl Iterator<Item = Motion<'a>> {
        let parts = self.energies.iter().zip(&problem.grid.axes).zip(&problem.shift);
        parts.map(move |((energy, axis), &shift)| Motion { energy, axis, shift, tau })
    }
}
