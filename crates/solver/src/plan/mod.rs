//! The plan: every choice of scheme and step, made and checked before any work.

mod analysis;
mod averaging;
mod choice;
mod differences;
mod epoch;
mod open_ends;
mod pace;
mod resolution;
mod scales;
mod survey;
mod switches;
mod timeline;
mod uniform;
mod wells;
mod witness;

use weakkam_formula::{Formula, Interval};

pub use self::averaging::{Averaging, Sampling};
use self::epoch::{Epoch, Stepping};
use self::pace::Pace;
use self::survey::Survey;
pub(crate) use self::survey::{scattered, scattered_node};
use self::uniform::UniformPotential;
use crate::clock::{Clock, Leg};
use crate::energy::{Energy, Motion};
use crate::error::Error;
use crate::grid::{AXIS_NAMES, Axis};
use crate::kick::not_finite;
use crate::number::Short;
use crate::problem::{Convolution, Method, Problem, Scheme, Source};
use crate::weno;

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
    /// How many of them are of an error that an estimate sees.
    measurable_warnings: usize,
    /// Whether V is the same everywhere.
    pub uniform: bool,
    /// Whether V leaps within a cell or two.
    pub potential_jumps: bool,
    /// Whether u₀ does.
    pub initial_jumps: bool,
    /// What kicks apply: V, less any part that is integrated apart.
    pub(crate) kicked: Source,
    /// That part, which depends on t alone.
    pub(crate) uniform_part: Option<UniformPotential>,
    /// How far inside a step its first and last kick take V, to be on their own side of a switch.
    inset: f64,
    /// The switches of V in t alone.
    time_switches: Vec<Formula>,
    /// The time of the initial data.
    pub(crate) start: f64,
    /// For each axis; empty if the axes are coupled.
    pub(crate) energies: Vec<Energy>,
    pace: Pace,
    /// Whether the initial data must not be interpolated.
    pub rough: bool,
    /// Neighbours that differ by this much are never interpolated between.
    pub(crate) cliff: f64,
    /// Whether a finite speed keeps the jumps of the initial data.
    has_cliffs: bool,
    /// How fast V changes as a path sees it.
    pub(crate) rate: f64,
    /// The longest step that weno5 takes at once.
    pub(crate) stable_step: f64,
}

/// V as the part that kicks apply, and the part in t alone if the scheme integrates that apart.
fn split_potential(problem: &Problem, method: &Method) -> (Source, Option<Formula>) {
    match (&problem.potential, method.scheme) {
        (Source::Formula(formula), None | Some(Scheme::Strang | Scheme::Fourth)) => {
            let (own, rest) = formula.split_off(problem.grid.dimension());
            (Source::Formula(rest), Some(own).filter(|own| own.as_constant() != Some(0.0)))
        }
        (whole, _) => (whole.clone(), None),
    }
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
        Self::make(problem, method, Interval::between(start, end), None, sketch)
    }

    /// The same with the steps of `clock`, which may begin later than the initial data at `start`.
    pub fn with_clock(
        problem: &Problem,
        method: &Method,
        start: f64,
        clock: Clock,
        sketch: bool,
    ) -> Result<Self, Error> {
        Self::make(problem, method, Interval::between(start, clock.end()), Some(clock), sketch)
    }

    fn make(
        problem: &Problem,
        method: &Method,
        span: Interval,
        clock: Option<Clock>,
        sketch: bool,
    ) -> Result<Self, Error> {
        let grid = &problem.grid;
        let initial = survey::initial(problem, span.low, sketch)?;
        let (kicked, own) = split_potential(problem, method);
        if own.as_ref().is_some_and(|own| !own.value(&[span.low; 7]).is_finite()) {
            return Err(not_finite(problem, 0, span.low));
        }
        let (timeline, surveys) = survey::potential(problem, &kicked, span, sketch)?;
        let potential = surveys[1..].iter().fold(surveys[0].clone(), |all, survey| all.merged(survey));
        let analyse = |problem: &Problem| analysis::analyse(problem, &initial, &timeline, &surveys, span);
        // Where u₀ is +inf, −u₀ is no initial data.
        let accepts = |opposite: &Problem| !initial.infinite && analyse(opposite).is_ok();
        let analysis = analyse(problem).map_err(|error| crate::concave::diagnose(error, problem, accepts))?;
        let (uniform_part, uniform_warnings) = own.map(|own| UniformPotential::new(&own, grid, span)).unzip();

        let time_switches = match &problem.potential {
            Source::Formula(formula) => switches::in_time(formula, grid.dimension()),
            Source::Array(_) => Vec::new(),
        };
        let finite_speed = analysis.energies.iter().zip(&grid.axes).any(|(energy, axis)| {
            energy.velocities().iter().any(|v| v.abs() * span.width() < 1e3 * axis.length())
        });
        // With a finite speed a jump outlives the first drift. One that is no higher than u can rise over
        // a cell anyway is smoothed, or those slopes would not move either.
        let lasting_jump = initial.jump().filter(|&jump| finite_speed && 0.75 * jump > analysis.smooth_rise);
        let cliff = lasting_jump.map(|jump| (0.25 * jump).max(analysis.smooth_rise));
        let crossings = |epoch: &Epoch| -> f64 {
            epoch.scales.iter().map(|scales| scales.speeds.top / scales.spacing + scales.rate()).sum()
        };
        let epochs = &analysis.pace.epochs;
        let mut plan = Self {
            scheme: Scheme::Strang,
            subgrid: false,
            convolution: method.convolution,
            clock: Leg::new(span.low, span.high, 1).into(),
            single_drift: false,
            notes: Vec::new(),
            warnings: [timeline.warnings, uniform_warnings.unwrap_or_default()].concat(),
            measurable_warnings: 0,
            uniform: !(0..grid.dimension()).any(|axis| problem.potential.uses(axis, grid)),
            potential_jumps: surveys.iter().any(Survey::has_front),
            initial_jumps: initial.infinite || initial.has_front(),
            kicked,
            uniform_part,
            inset: timeline.inset,
            time_switches,
            start: span.low,
            rough: analysis.rough,
            cliff: cliff.unwrap_or(f64::INFINITY),
            has_cliffs: cliff.is_some() || (finite_speed && initial.infinite),
            rate: epochs.iter().map(Epoch::rate).fold(0.0, f64::max),
            stable_step: (weno::COURANT / epochs.iter().map(crossings).fold(0.0, f64::max))
                .min(span.width() / 16.0),
            energies: analysis.energies,
            pace: analysis.pace,
        };
        plan.choose_scheme(problem, method, &potential, sketch)?;
        plan.require_covered(problem, method, &initial)?;
        plan.choose_steps(problem, method, clock)?;
        plan.require_drifts(problem)?;
        plan.warn_of_data(problem, &initial, &potential, sketch);
        if !sketch || problem.held().len() <= survey::SKETCHED {
            let hidden =
                resolution::hidden_features(problem, &plan, &initial, &potential, analysis.variation);
            plan.warnings.extend(hidden);
        }
        Ok(plan)
    }

    fn warn_of_data(&mut self, problem: &Problem, initial: &Survey, potential: &Survey, sketch: bool) {
        for (name, survey) in [("initial data", initial), ("potential", potential)] {
            for (along, axis) in survey
                .axes
                .iter()
                .zip(AXIS_NAMES)
                .filter(|(along, _)| along.seam > 1e-6 * survey.range && along.seam > 1.5 * along.jump)
            {
                let jump = Short(along.seam);
                self.measurable_warnings += 1;
                self.warnings.push(format!("the {name} jumps by {jump} across the periodic boundary in {axis}; check grid.upper, or make the axis open"));
            }
        }
        if sketch && problem.held().len() > survey::SKETCHED {
            self.notes.push("this plan saw only a sample of so large a grid; the run sees all of it, and its steps may differ a little".into());
        }
        let spreads = |energy: &Energy| energy.velocities()[0] < energy.velocities()[1];
        if initial.all_infinite && !sketch {
            self.warnings.push("the initial data is +inf everywhere, and so is the solution; does each source lie on a node?".into());
        } else if self.has_cliffs && !self.single_drift && self.energies.iter().any(spreads) {
            self.warnings.push("with a finite speed, the edge of rough data moves by whole cells in each step, and so can lag".into());
        }
        let cannot_rest = |(energy, axis): (&Energy, &Axis)| {
            let [slowest, fastest] = energy.velocities();
            !axis.is_periodic() && (slowest > 0.0 || fastest < 0.0)
        };
        if let Some(axis) = self.energies.iter().zip(&problem.grid.axes).position(cannot_rest) {
            self.warnings.push(format!(
                "K lets no path rest along {}, so +inf flows in from an open end, by up to a cell too far in each step",
                AXIS_NAMES[axis]
            ));
        }
    }

    fn stepping(&self) -> Stepping {
        Stepping {
            scheme: self.scheme,
            subgrid: self.subgrid,
            has_cliffs: self.has_cliffs,
            span: self.clock.end() - self.start,
            drift_share: if self.scheme == Scheme::Fourth && !self.uniform { 0.5 } else { 1.0 },
        }
    }

    /// `time`, moved off the ends of the step from `t` over `tau` if V switches there.
    pub(crate) fn within_step(&self, time: f64, (t, tau): (f64, f64)) -> f64 {
        let inset = self.inset.min(0.25 * tau);
        let inside = time.max(t + inset).min(t + tau - inset);
        let lies_between = |switch: &Formula| switch.value(&[time; 7]) != switch.value(&[inside; 7]);
        if self.time_switches.iter().any(lies_between) { inside } else { time }
    }

    /// For each axis along which rough data is carried by whole cells: by how many it is off at the end.
    pub fn transport_errors(&self, problem: &Problem) -> Vec<Option<f64>> {
        let span = self.clock.end() - self.start;
        let along = |motion: Motion<'_>| {
            let [low, high] = motion.allowed();
            motion
                .transport(0.0)
                .filter(|_| self.rough)
                .map(|cells| (cells as f64 - 0.5 * (low + high)).abs())
        };
        self.motions(problem, span).map(along).collect()
    }

    /// Whether it warns of an error that two grids can make alike, so that an estimate may miss it.
    pub fn can_mislead_an_estimate(&self) -> bool {
        self.warnings.len() > self.measurable_warnings
    }

    /// The scheme and whether it has subgrid, in words.
    pub fn name(&self) -> String {
        format!("{}{}", self.scheme.name(), if self.subgrid { " + subgrid" } else { "" })
    }

    /// Whether steps take the direct search, and not a convolution along each axis.
    pub fn searches(&self) -> bool {
        self.scheme == Scheme::Action || self.energies.is_empty()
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
