//! The plan: every choice of scheme and step, made and checked before any work.

use weakkam_formula::Formula;

use crate::energy::{Energy, Motion};
use crate::error::{Error, Part};
use crate::grid::AXIS_NAMES;
use crate::number::Short;
use crate::problem::{Convolution, Kinetic, Law, Method, Problem, Scheme, Source, Step};
use crate::step_size::{Scales, initial_momenta, reachable};
use crate::survey::{self, Survey};
use crate::{drift, weno};

/// Below this many cells a drift, paths start so near a kink that subgrid is first order there.
const FEWEST_CELLS: f64 = 3.0;

/// Equal steps between two times.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Clock {
    /// The time before the first step.
    pub start: f64,
    /// The time after the last.
    pub end: f64,
    /// The number of steps.
    pub steps: u64,
}

impl Clock {
    /// The most steps in a run.
    pub const MOST_STEPS: u64 = 1_000_000_000;

    /// `steps` steps from `start` to `end`.
    pub fn new(start: f64, end: f64, steps: u64) -> Self {
        Self { start, end, steps }
    }

    /// The fewest steps no longer than `step`. Rounding noise adds none.
    pub fn at_most(start: f64, end: f64, step: f64) -> Result<Self, Error> {
        let steps = ((end - start) / step * (1.0 - 1e-12)).ceil().max(1.0);
        if steps > Self::MOST_STEPS as f64 {
            let message = format!(
                "a step of {} makes {} steps, past the limit of {}",
                Short(step),
                Short(steps),
                Self::MOST_STEPS
            );
            return Err(Error::new(Part::Step, message));
        }
        Ok(Self::new(start, end, steps as u64))
    }

    /// The length of a step, τ.
    pub fn step(&self) -> f64 {
        (self.end - self.start) / self.steps as f64
    }

    /// The time after `steps` steps.
    pub fn time(&self, steps: u64) -> f64 {
        if steps == self.steps {
            self.end
        } else {
            self.start + (self.end - self.start) * steps as f64 / self.steps as f64
        }
    }
}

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

/// The Lagrangian along one axis, with the other velocities 0.
fn section(lagrangian: &Formula, axis: usize) -> Law {
    Law::Lagrangian(
        lagrangian.substituted(
            |variable| if variable == axis { Formula::variable(0) } else { Formula::constant(0.0) },
        ),
    )
}

/// Refuses a coupled Lagrangian that lies above a chord, among many scattered ones.
fn require_convex(lagrangian: &Formula, dimension: usize, speed: f64) -> Result<(), Error> {
    let point = |index: usize| -> [f64; 6] {
        let size = speed * 2f64.powi((index / 2 % 16) as i32 - 8);
        std::array::from_fn(|axis| size * ((index as f64 + 1.0) * (7.3 + 3.1 * axis as f64).sqrt()).sin())
    };
    for (a, b) in (0..4000).map(|chord| (point(2 * chord), point(2 * chord + 1))) {
        let middle: [f64; 6] = std::array::from_fn(|axis| 0.5 * (a[axis] + b[axis]));
        let [a, b, value] = [a, b, middle].map(|velocity| lagrangian.value(&velocity));
        if value - 0.5 * (a + b) > 1e-12 * (a.abs() + b.abs()) {
            let place: Vec<_> = middle[..dimension].iter().map(|&v| Short(v).to_string()).collect();
            return Err(Error::new(
                Part::Kinetic,
                format!("the Lagrangian is not convex near v = ({})", place.join(", ")),
            ));
        }
    }
    Ok(())
}

/// The energy and the scales along each axis.
fn analyse(
    problem: &Problem,
    initial: &Survey,
    potential: &Survey,
    span: f64,
) -> Result<(Vec<Energy>, Vec<Scales>), Error> {
    let (axes, mut energies) = (&problem.grid.axes, Vec::new());
    let starts: Vec<_> = (0..axes.len()).map(|axis| initial_momenta(problem, initial, axis)).collect();
    let pushes: Vec<_> =
        (0..axes.len()).map(|axis| span * potential.axes[axis].steepest() / axes[axis].spacing()).collect();
    for (axis, line) in axes.iter().enumerate() {
        let law = match &problem.kinetic {
            Kinetic::PerAxis(laws) => laws[axis].clone(),
            Kinetic::Coupled(lagrangian) => section(lagrangian, axis),
        };
        if !(starts[axis].0.abs().max(starts[axis].1.abs()) + pushes[axis]).lt(&1e100) {
            let part = if pushes[axis] < 1e99 {
                if problem.shift[axis].abs() < 1e99 { Part::Initial } else { Part::Shift }
            } else {
                Part::Potential
            };
            return Err(Error::new(part, "slopes beyond 1e100 would overflow; rescale the problem"));
        }
        let (start, push) = (starts[axis], pushes[axis].min(potential.range * span / line.length()));
        let typical = if start == (0.0, 0.0) { (-push, push) } else { start };
        energies.push(Energy::new(&law, typical, line.length() / span)?);
    }
    if let Kinetic::Coupled(lagrangian) = &problem.kinetic {
        require_convex(lagrangian, axes.len(), axes[0].length() / span)?;
    }

    let rough = initial.infinite || initial.jump().is_some();
    let mut scales = Vec::new();
    for (axis, energy) in energies.iter().enumerate() {
        let expected = reachable(energy, starts[axis], pushes[axis], potential.range);
        // Energy passes between the axes, and a V that changes can keep adding to it.
        let others = energies.iter().zip(&starts).enumerate().filter(|other| other.0 != axis);
        let stored: f64 = others
            .map(|(_, (energy, start))| {
                energy.hamiltonian(start.0).max(energy.hamiltonian(start.1)) - energy.hamiltonian(0.0)
            })
            .sum();
        let budget = if problem.is_steady() { potential.range + stored.max(0.0) } else { f64::INFINITY };
        energy.require_convex(if rough {
            (f64::NEG_INFINITY, f64::INFINITY)
        } else {
            reachable(energy, starts[axis], pushes[axis], budget)
        })?;
        scales.push(Scales::new(problem, axis, (initial, potential), span, expected, |p| energy.velocity(p)));
    }
    if matches!(problem.kinetic, Kinetic::Coupled(_)) {
        energies.clear();
    }
    Ok((energies, scales))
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
        let (energies, scales) = analyse(problem, &initial, &potential, end - start)?;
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
        if initial.all_infinite && !sketch {
            plan.warnings.push("the initial data is +inf everywhere, and so is the solution; does each source lie on a node?".into());
        } else if plan.rough && finite_speed && !plan.single_drift {
            plan.warnings.push("with a finite speed, the edge of rough data moves by whole cells in each step, and so can lag".into());
        }
        Ok(plan)
    }

    /// Why "fourth" does not apply, if it does not.
    fn obstacle_to_fourth(
        &self,
        problem: &Problem,
        potential: &Survey,
        sketch: bool,
    ) -> Result<Option<String>, Error> {
        let grid = &problem.grid;
        Ok(match &problem.potential {
            _ if self.energies.is_empty() => Some("the Lagrangian couples the axes".into()),
            _ if self.curvatures().count() < grid.dimension() => Some("K is not quadratic".into()),
            _ if self.uniform => None,
            Source::Formula(formula) if !formula.is_smooth() => {
                Some("V is not smooth (it uses abs, min, max, where or the like)".into())
            }
            Source::Formula(formula) => survey::singular_point(problem, formula, self.clock.start, sketch)?
                .map(|point| format!("∇V is not finite at {}", grid.place(point))),
            Source::Array(_) => potential.jump().map(|_| "V is not smooth (its array has jumps)".into()),
        })
    }

    fn choose_scheme(
        &mut self,
        problem: &Problem,
        method: &Method,
        potential: &Survey,
        sketch: bool,
    ) -> Result<(), Error> {
        let obstacle = || self.obstacle_to_fourth(problem, potential, sketch);
        let (scheme, reason) = match method.scheme {
            None => obstacle()?
                .map_or((Scheme::Fourth, Some("K is quadratic and V is smooth".into())), |why| {
                    (Scheme::Strang, Some(why))
                }),
            Some(Scheme::Fourth) => match obstacle()? {
                Some(why) => {
                    return Err(Error::new(
                        Part::Scheme,
                        format!("\"fourth\" needs a quadratic K and a smooth V, but {why}; use \"strang\""),
                    ));
                }
                None => (Scheme::Fourth, None),
            },
            Some(scheme) => (scheme, None),
        };
        self.scheme = scheme;
        self.subgrid = method.subgrid.unwrap_or(
            method.scheme.is_none() && !self.searches() && method.convolution == Convolution::Auto,
        );
        if let Some(reason) = reason {
            self.notes.push(format!("auto chose {}, because {reason}", self.name()));
        }
        if self.searches() {
            let cause =
                if scheme == Scheme::Action { "\"action\"" } else { "a Lagrangian that couples the axes" };
            self.notes.push(format!(
                "{cause} takes the slow path: a direct search over displacements, with no subgrid"
            ));
        }
        if self.subgrid && self.rough {
            self.notes.push("the initial data is rough, so the first drift stays on the grid".into());
        }
        Ok(())
    }

    /// Refuses by name what the scheme does not cover.
    fn require_covered(&self, problem: &Problem, method: &Method, initial: &Survey) -> Result<(), Error> {
        let (weno, own_way) = (self.scheme == Scheme::Weno5, self.scheme == Scheme::Weno5 || self.searches());
        let subject = if self.energies.is_empty() && !weno {
            "a coupled Lagrangian".into()
        } else {
            format!("\"{}\"", self.scheme.name())
        };
        let has_hamiltonian = !self.energies.is_empty()
            && !self.energies.iter().any(|energy| matches!(energy, Energy::Lagrangian(_)));
        let refusals = [
            (own_way && self.subgrid, Part::Subgrid, format!("{subject} has no subgrid")),
            (
                own_way && method.convolution != Convolution::Auto,
                Part::Convolution,
                format!("{subject} uses no convolution; leave it at \"auto\""),
            ),
            (
                self.subgrid && method.convolution != Convolution::Auto,
                Part::Subgrid,
                "subgrid needs the convolution \"auto\"".into(),
            ),
            (
                weno && !problem.grid.axes.iter().all(|axis| axis.is_periodic()),
                Part::Boundary,
                "\"weno5\" needs periodic axes, not open ones".into(),
            ),
            (weno && initial.infinite, Part::Initial, "\"weno5\" needs finite initial data".into()),
            (
                weno && !has_hamiltonian,
                Part::Kinetic,
                "\"weno5\" needs a K for each axis; give `kinetic`, not a `lagrangian`".into(),
            ),
            (
                self.scheme == Scheme::Action && matches!(problem.potential, Source::Array(_)),
                Part::Scheme,
                "\"action\" needs V between the nodes, so the potential must be a formula, not an array"
                    .into(),
            ),
        ];
        refusals
            .into_iter()
            .find(|refusal| refusal.0)
            .map_or(Ok(()), |(_, part, message)| Err(Error::new(part, message)))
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

    fn choose_step(&mut self, problem: &Problem, method: &Method) -> Result<(), Error> {
        let Clock { start, end, .. } = self.clock;
        let best = self.best_step().min(end - start);
        self.clock = match (method.step, self.scheme) {
            (Step::Count(steps), _) => Clock::new(start, end, steps),
            (Step::AtMost(step), _) => Clock::at_most(start, end, step)?,
            (Step::Automatic, Scheme::Euler | Scheme::Action) => {
                Clock::at_most(start, end, problem.grid.spacing().sqrt())?
            }
            (Step::Automatic, Scheme::Weno5) => Clock::at_most(start, end, self.stable_step)?,
            (Step::Automatic, _) => Clock::at_most(start, end, best)?,
        };
        let (tau, automatic) = (self.clock.step(), method.step == Step::Automatic);
        if self.clock.time(1) <= start || self.clock.time(self.clock.steps - 1) >= end {
            return Err(Error::new(
                Part::Step,
                format!("a step of {} is lost to rounding at times as large as these", Short(tau)),
            ));
        }
        self.single_drift =
            self.uniform && automatic && matches!(self.scheme, Scheme::Strang | Scheme::Fourth);
        if self.single_drift {
            self.notes.push(
                "V does not depend on position, so each frame is one drift from the initial data".into(),
            );
        } else if self.scheme == Scheme::Weno5 {
            // Whatever the steps, their parts count towards the limit.
            Clock::at_most(start, end, self.stable_step)?;
            if tau > weno::MOST_PARTS * self.stable_step {
                let message = format!(
                    "\"weno5\" is stable only for steps up to {}, and cuts a step into no more than {} parts",
                    Short(self.stable_step),
                    weno::MOST_PARTS
                );
                return Err(Error::new(Part::Step, message));
            } else if tau > 1.3 * self.stable_step {
                self.notes.push(format!(
                    "each step is cut into parts of at most {}, to keep the CFL condition",
                    Short(self.stable_step)
                ));
            }
        } else {
            let cells =
                self.scales.iter().map(|scales| scales.cells(self.drift_time(tau))).fold(0.0, f64::max);
            let few = cells > 0.0
                && cells
                    < if self.subgrid {
                        FEWEST_CELLS
                    } else if self.uniform {
                        30.0
                    } else {
                        f64::INFINITY
                    };
            if few && tau < best / if self.subgrid { 2.0 } else { 3.0 } {
                let (tau, best) = (Short(tau), Short(best));
                self.warnings.push(format!("the step {tau} is so short that it costs accuracy: there is no CFL condition here, and each step adds the grid's error; use time.step = {best:.2}"));
            } else if few && self.subgrid && automatic {
                let cells = Short(cells);
                self.warnings.push(format!("V forces steps that are too short for this grid: paths move {cells:.2} cells in a drift, so kinks are less accurate; more points would help"));
            }
        }
        Ok(())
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
