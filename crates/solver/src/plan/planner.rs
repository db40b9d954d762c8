//! Making a plan: survey the data, analyse the motion, choose the scheme and the steps, and warn.

use weakkam_formula::{Formula, Interval};

use super::clock::{Clock, Leg};
use super::data::{Choice, Data, Dynamics, Plan};
use super::epoch::Epoch;
use super::method::Method;
use super::survey::{self, PotentialSurvey, Survey};
use super::uniform::UniformPotential;
use super::walls::Walls;
use super::{analysis, resolution, switches};
use crate::error::Error;
use crate::problem::concave;
use crate::problem::equation::{Problem, Source};
use crate::problem::grid::Axis;
use crate::problem::potential::not_finite;
use crate::scheme::definition::{Drift, Scheme};
use crate::scheme::weno5::COURANT;

/// A limit on the speed does not count if a path at it would cross the domain this many times in the run.
const FAR_TOO_FAST: f64 = 1e3;

/// V as the part that kicks apply, and the part in t alone if the scheme integrates that apart.
fn split_potential(problem: &Problem, method: &Method) -> (Source, Option<Formula>) {
    match &problem.potential {
        Source::Formula(formula) if method.scheme.is_none_or(|scheme| scheme.is_balanced()) => {
            let (own, rest) = formula.split_off(problem.grid.dimension());
            (Source::Formula(rest), Some(own).filter(|own| own.as_constant() != Some(0.0)))
        }
        whole => (whole.clone(), None),
    }
}

impl Plan {
    /// Plans `problem` from `start` to `end`. A `subsampled` plan looks at only a part of a huge
    /// grid, and is for showing, not for running.
    pub fn new(
        problem: &Problem,
        method: &Method,
        (start, end): (f64, f64),
        subsampled: bool,
    ) -> Result<Self, Error> {
        Self::make(problem, method, Interval::between(start, end), None, subsampled)
    }

    /// The same with the steps of `clock`, which may begin later than the initial data at `start`.
    pub fn with_clock(
        problem: &Problem,
        method: &Method,
        start: f64,
        clock: Clock,
        subsampled: bool,
    ) -> Result<Self, Error> {
        Self::make(problem, method, Interval::between(start, clock.end()), Some(clock), subsampled)
    }

    fn make(
        problem: &Problem,
        method: &Method,
        span: Interval,
        clock: Option<Clock>,
        subsampled: bool,
    ) -> Result<Self, Error> {
        let grid = &problem.grid;
        let initial = survey::initial(problem, span.low, subsampled)?;
        let (kicked, own) = split_potential(problem, method);
        if own.as_ref().is_some_and(|own| !own.value(&[span.low; 7]).is_finite()) {
            return Err(not_finite(problem, 0, span.low));
        }
        let PotentialSurvey { timeline, surveys, first_highest } =
            survey::potential(problem, &kicked, span, subsampled)?;
        let potential = surveys[1..].iter().fold(surveys[0].clone(), |all, survey| all.merged(survey));
        let walls = Walls::find(problem, &potential, &timeline, subsampled);
        let analyse =
            |problem: &Problem| analysis::analyse(problem, &initial, &timeline, &surveys, walls, span);
        // Where u₀ is +inf, −u₀ is no initial data.
        let accepts = |opposite: &Problem| !initial.infinite && analyse(opposite).is_ok();
        let analysis = analyse(problem).map_err(|error| concave::diagnose(error, problem, accepts))?;
        let (uniform_part, uniform_warnings) = own.map(|own| UniformPotential::new(&own, grid, span)).unzip();

        let time_switches = problem
            .potential
            .outline()
            .map_or(Vec::new(), |formula| switches::in_time(formula, grid.dimension()));
        let is_limited = |(axis, line): (usize, &Axis)| {
            analysis.energies.is_limited(axis, FAR_TOO_FAST * line.length() / span.width())
        };
        let finite_speed =
            (initial.infinite || initial.jump().is_some()) && grid.axes.iter().enumerate().any(is_limited);
        // With a finite speed a jump outlives the first drift. One that is no higher than u can rise over
        // a cell anyway is smoothed, or those slopes would not move either.
        let lasting_jump = initial.jump().filter(|&jump| finite_speed && 0.75 * jump > analysis.smooth_rise);
        let jump_threshold = lasting_jump.map(|jump| (0.25 * jump).max(analysis.smooth_rise));
        let crossings = |epoch: &Epoch| -> f64 {
            epoch.scales.iter().map(|scales| scales.speeds.top / scales.spacing + scales.rate()).sum()
        };
        let epochs = &analysis.pace.epochs;
        let mut plan = Self {
            data: Data {
                uniform: !(0..grid.dimension()).any(|axis| problem.potential.uses(axis, grid)),
                potential_jumps: surveys.iter().any(Survey::has_front),
                initial_jumps: initial.infinite || initial.has_front(),
                walls,
                kicked,
                highest_potential: if first_highest.is_finite() { first_highest } else { 0.0 },
                uniform_part,
                inset: timeline.inset,
                time_switches,
                start: span.low,
            },
            motion: Dynamics {
                magnitude: analysis.variation,
                temperature: analysis
                    .energies
                    .isotropic_curvature()
                    .map(|m| 2.0 * problem.viscosity / m)
                    .filter(|&t| t > 0.0),
                rough: analysis.rough,
                jump_threshold: jump_threshold.unwrap_or(f64::INFINITY),
                keeps_jumps: jump_threshold.is_some() || (finite_speed && initial.infinite),
                rate: epochs.iter().map(Epoch::rate).fold(0.0, f64::max),
                stable_step: (COURANT / epochs.iter().map(crossings).fold(0.0, f64::max))
                    .min(span.width() / 16.0),
                energies: analysis.energies,
                pace: analysis.pace,
            },
            choice: Choice {
                scheme: Scheme::GENERAL,
                drift: Drift::Sweeps,
                subgrid: false,
                convolution: method.convolution,
                precision: method.precision,
                clock: Leg::new(span.low, span.high, 1).into(),
                single_drift: false,
            },
            notes: Vec::new(),
            warnings: [timeline.warnings, uniform_warnings.unwrap_or_default()].concat(),
        };
        plan.choose_scheme(problem, method, &initial, &potential, subsampled)?;
        let hint = plan.hint_at_walls(problem, &potential);
        plan.choose_steps(problem, method, clock).map_err(|error| match &hint {
            Some(hint) => Error { message: format!("{error}; {hint}"), ..error },
            None => error,
        })?;

        plan.warnings.extend(hint);
        plan.require_drifts(problem)?;
        plan.check_precision(&initial, &potential)?;
        plan.warn_of_data(problem, &initial, &potential, subsampled);
        if !subsampled || problem.held().len() <= survey::MOST_SUBSAMPLED {
            let hidden =
                resolution::hidden_features(problem, &plan, &initial, &potential, analysis.variation);
            plan.warnings.extend(hidden);
            plan.warn_of_walls(problem, &initial, &potential);
        }
        Ok(plan)
    }
}
