//! What K is along each axis, the momenta that paths reach, and the epochs that follow from them.

use weakkam_formula::{Formula, Interval};

use super::coupled::{self, Coupled};
use super::epoch::Epoch;
use super::pace::Pace;
use super::scales::{Scales, Speeds};
use super::survey::Survey;
use super::timeline::{Panel, Timeline};
use super::walls::Walls;
use crate::error::{Error, Part};
use crate::problem::convex::{last_where, last_within};
use crate::problem::coupling::section;
use crate::problem::energy::{Energies, Energy};
use crate::problem::equation::{Kinetic, Law, Problem};
use crate::problem::motion::Motion;

/// Data is steep if its paths start this many times faster than any can be that reach the end.
const STEEP: f64 = 4.0;

/// The first drift may be this many times shorter than the run, and so errs that much more on the nodes.
const FIRST_DRIFTS: f64 = 16.0;

/// The fourth differences of noise are up to this many times its excess convexity. Those of kinks that
/// cross are thousands of times that.
const FOURTH_OVER_CONVEXITY: f64 = 32.0;

/// The range of ∂u/∂xᵢ + Pᵢ at the start, from smooth data only.
fn initial_momenta(problem: &Problem, initial: &Survey, axis: usize) -> (f64, f64) {
    let along = initial.axes[axis];
    let h = problem.grid.axes[axis].spacing();
    let shift = problem.shift[axis];
    if initial.jump().is_some() || along.rise < -along.fall {
        (shift, shift)
    } else {
        (shift - along.fall / h, shift + along.rise / h)
    }
}

/// The momenta that paths can reach: no more than `push` beyond `start`, and no more than `budget`
/// of energy above it.
fn reachable(energy: &Energy, start: (f64, f64), push: f64, budget: f64) -> (f64, f64) {
    let limit = energy.hamiltonian(start.0).max(energy.hamiltonian(start.1)) + budget;
    // A NaN does not stop the search: the caller reports it.
    let within = |p: f64| energy.hamiltonian(p).partial_cmp(&limit) != Some(std::cmp::Ordering::Greater);
    (last_within(start.0, start.0 - push, within), last_within(start.1, start.1 + push, within))
}

/// The paths along one axis.
struct Paths {
    energy: Energy,
    /// The momenta at the start, and how far V can push them in the whole run.
    start: (f64, f64),
    push: f64,
    shift: f64,
    /// The farthest that a best path goes, beyond where the shift alone takes it.
    distance: f64,
    /// The length of the domain, or of the way around its walls.
    across: f64,
    /// The size of the momenta that the data shows.
    typical: f64,
    /// Whether K overflows at the slopes of the initial data, which then counts as having jumps.
    overflows: bool,
}

impl Paths {
    /// The momenta at the start of those paths that are still the best after the time `elapsed`.
    fn surviving(&self, elapsed: f64) -> (f64, f64) {
        let cheapest = self.energy.velocity(self.shift);
        let is_slow = |p: f64| (self.energy.velocity(p) - cheapest).abs() * elapsed <= self.distance;
        let slowed = |p: f64| {
            let beyond =
                (0..=400).rev().map(|halvings| self.shift + (p - self.shift) * 0.5f64.powi(halvings));
            beyond
                .into_iter()
                .find(|&p| !is_slow(p))
                .map_or(p, |beyond| last_where(self.shift, beyond, is_slow))
        };
        let [low, high] = [self.start.0, self.start.1].map(|p| if is_slow(p) { p } else { slowed(p) });
        (low, high)
    }
}

/// The speeds along each axis of paths that begin with the momenta `start`, and gain up to `budget` of energy.
fn speeds(
    paths: &[Paths],
    coupled: Option<Coupled<'_>>,
    start: &dyn Fn(&Paths) -> (f64, f64),
    budget: f64,
    crossings: &[f64],
) -> Vec<Speeds> {
    if let Some(coupled) = coupled {
        let starts: Vec<_> = paths.iter().map(start).collect();
        let pushes: Vec<_> = paths.iter().map(|paths| paths.push).collect();
        let sections = paths.iter().map(|paths| &paths.energy);
        return coupled::speeds(coupled, sections, &starts, (&pushes, budget), crossings);
    }
    let along = |(paths, &crossing): (&Paths, &f64)| {
        Speeds::new(&paths.energy, reachable(&paths.energy, start(paths), paths.push, budget), crossing)
    };
    paths.iter().zip(crossings).map(along).collect()
}

/// What the surveys say of the motion.
pub(super) struct Analysis {
    pub energies: Energies,
    pub pace: Pace,
    /// Whether the initial data must not be interpolated.
    pub rough: bool,
    /// About how much u varies at the end.
    pub variation: f64,
    /// About the most that u rises over one cell, away from the jumps of the initial data.
    pub smooth_rise: f64,
}

/// K along each axis: its term, or its section through P. A coupled K* is taken with the other velocities 0.
fn laws(problem: &Problem, hamiltonian: Option<&Formula>) -> Vec<Law> {
    let axes = 0..problem.grid.dimension();
    match (&problem.kinetic, hamiltonian) {
        (Kinetic::PerAxis(laws), _) => laws.clone(),
        (Kinetic::Hamiltonian(formula), _) | (_, Some(formula)) => {
            axes.map(|axis| Law::Hamiltonian(section(formula, axis, &problem.shift))).collect()
        }
        (Kinetic::Coupled(formula), None) => {
            axes.map(|axis| Law::Lagrangian(section(formula, axis, &[0.0; 6]))).collect()
        }
    }
}

/// What V does along one axis in the whole run.
struct Forcing {
    /// How far it can push a momentum.
    push: f64,
    range: f64,
    span: f64,
    /// The cells of the longest way around its walls.
    longest_way: f64,
}

fn paths(
    problem: &Problem,
    initial: &Survey,
    (axis, law): (usize, &Law),
    forcing: Forcing,
) -> Result<Paths, Error> {
    let Forcing { push, range, span, longest_way } = forcing;
    let line = &problem.grid.axes[axis];
    let start = initial_momenta(problem, initial, axis);
    let shift = problem.shift[axis];
    if !(start.0.abs().max(start.1.abs()) + push).lt(&1e100) {
        let part = if push < 1e99 {
            if shift.abs() < 1e99 { Part::Initial } else { Part::Shift }
        } else {
            Part::Potential
        };
        return Err(Error::new(part, "slopes beyond 1e100 would overflow; rescale the problem"));
    }
    let typical_push = push.min(range * span / line.length());
    let is_infinite = |p: f64| matches!(law, Law::Hamiltonian(k) if k.value(&[p]) == f64::INFINITY);
    let overflows = !is_infinite(shift) && (is_infinite(start.0) || is_infinite(start.1));
    let start = if overflows { (shift, shift) } else { start };
    let typical = if start == (0.0, 0.0) { (-typical_push, typical_push) } else { start };
    let energy = Energy::new(law, typical, line.length() / span)?;
    let way = longest_way * line.spacing();
    let distance = if line.is_periodic() { 0.5 * line.length() } else { line.length() };
    Ok(Paths {
        energy,
        start,
        push,
        shift,
        distance: distance.max(way),
        across: line.length().max(way),
        typical: typical.0.abs().max(typical.1.abs()),
        overflows,
    })
}

/// Refuses a K that is not convex wherever paths can go.
fn require_convex_energies(problem: &Problem, paths: &[Paths], range: f64, rough: bool) -> Result<(), Error> {
    let stored = |paths: &Paths| {
        let energy = &paths.energy;
        energy.hamiltonian(paths.start.0).max(energy.hamiltonian(paths.start.1)) - energy.hamiltonian(0.0)
    };
    for (axis, along) in paths.iter().enumerate() {
        // Energy passes between the axes, and a V that changes can keep adding to it.
        let others: f64 =
            paths.iter().enumerate().filter(|other| other.0 != axis).map(|other| stored(other.1)).sum();
        let budget = if problem.is_steady() { range + others.max(0.0) } else { f64::INFINITY };
        along.energy.require_convex(if rough {
            (f64::NEG_INFINITY, f64::INFINITY)
        } else {
            reachable(&along.energy, along.start, along.push, budget)
        })?;
    }
    Ok(())
}

/// Whether interpolating the initial data would invent more than it gains. Noise has fourth
/// differences above its second ones, and a parabola through it dips by a sixteenth of those. So can a
/// parabola through a steep well with a flat bottom. A first drift on the nodes instead costs what moving
/// by half a cell does.
fn misleads_subgrid(problem: &Problem, initial: &Survey, paths: &[Paths], span: f64) -> bool {
    let invented = initial.wells.interpolated.height - initial.wells.on_nodes.height;
    initial.axes.iter().zip(paths).zip(&problem.grid.axes).any(|((along, paths), line)| {
        let motion = Motion { energy: &paths.energy, axis: line, shift: paths.shift, tau: span };
        let half_a_cell = motion.cost(motion.cheapest() + 0.5) - motion.cost(motion.cheapest());
        // Under a limited speed steep data stays steep, and the nodes would cost a cell of its slope.
        let has_any_speed = paths.energy.velocities().iter().all(|speed| speed.is_infinite());
        // Kinks that lie close together have high differences too, but only a convex cell dips.
        let noise = along.fourth.min(FOURTH_OVER_CONVEXITY * along.excess_convexity) / 16.0;
        let on_the_nodes =
            if has_any_speed { half_a_cell } else { half_a_cell.max(0.5 * along.lasting_slope) };
        let is_noisy =
            along.sixth > 2.0 * along.fourth && noise > on_the_nodes + (along.bend / 8.0 - noise) / 16.0;
        is_noisy || has_any_speed && invented > FIRST_DRIFTS * half_a_cell
    })
}

/// The speeds along each axis in one stretch of the run.
struct Stage {
    end: f64,
    speeds: Vec<Speeds>,
    is_negligible: bool,
}

/// The run as stages of falling speeds. Steep data is fast only for a moment: after a time t no best
/// path is much faster than the distance over t. So there each stage is twice as long as the one
/// before, from a first so short that V does not matter in it.
fn stages(
    problem: &Problem,
    (paths, coupled): (&[Paths], Option<Coupled<'_>>),
    range: f64,
    span: Interval,
    rough: bool,
) -> Vec<Stage> {
    let duration = span.width();
    // Paths fan out from rough data to cross the domain.
    let crossings: Vec<_> =
        paths.iter().map(|paths| if rough { 0.5 * paths.across / duration } else { 0.0 }).collect();
    let speeds = |start: &dyn Fn(&Paths) -> (f64, f64)| speeds(paths, coupled, start, range, &crossings);
    let after = |elapsed: f64| speeds(&|paths| paths.surviving(elapsed));
    let fastest = speeds(&|paths| paths.start);
    let may_be_steep =
        fastest.iter().zip(paths).any(|(speeds, paths)| speeds.top * duration > STEEP * paths.distance);
    let is_steep =
        may_be_steep && fastest.iter().zip(after(duration)).any(|(first, last)| first.top > STEEP * last.top);
    if !is_steep {
        return vec![Stage { end: span.high, speeds: fastest, is_negligible: false }];
    }
    let mut stages = Vec::new();
    let mut elapsed = duration;
    loop {
        let end = if stages.is_empty() { span.high } else { span.low + elapsed };
        let speeds = after(0.5 * elapsed);
        let variation = speeds.iter().zip(paths).map(|(speeds, paths)| speeds.momentum * paths.distance);
        let is_negligible =
            range * elapsed <= problem.grid.attainable_accuracy() * variation.fold(0.0, f64::max);
        let is_fastest = speeds.iter().zip(&fastest).all(|(now, first)| now.top >= first.top);
        stages.push(Stage { end, speeds, is_negligible });
        // A first drift on the nodes of rough data is the more accurate the longer it is.
        if rough || is_negligible || is_fastest || elapsed < 1e-9 * span.magnitude() {
            stages.reverse();
            return stages;
        }
        elapsed *= 0.5;
    }
}

/// The overlaps of the panels with the stages. V does not matter where it is below `negligible`.
fn epochs(
    problem: &Problem,
    panels: &[(&Panel, &Survey)],
    stages: &[Stage],
    negligible: f64,
    walls: Option<Walls>,
) -> Vec<Epoch> {
    let mut epochs = Vec::new();
    for &(panel, survey) in panels {
        let amplitude = 0.5 * survey.range.max(panel.amplitude);
        let change = [panel.first_derivative / amplitude, (panel.third_derivative / amplitude).cbrt()];
        let mut start = panel.during.low;
        for stage in stages.iter().filter(|stage| stage.end > panel.during.low) {
            let end = stage.end.min(panel.during.high);
            let axes = stage.speeds.iter().enumerate();
            epochs.push(Epoch {
                during: Interval::between(start, end),
                switch: panel.switch.filter(|_| start == panel.during.low),
                scales: axes
                    .map(|(axis, &speeds)| Scales::new(problem, survey, axis, speeds, negligible))
                    .collect(),
                change: if amplitude > negligible { change } else { [0.0; 2] },
                resolving_step: panel.resolving_step(negligible),
                is_negligible: stage.is_negligible || amplitude <= negligible,
                wall_time: walls.map(|walls| walls.time_for_a_cell),
                is_transient: stage.end < stages[stages.len() - 1].end,
            });
            if end == panel.during.high {
                break;
            }
            start = end;
        }
    }
    epochs
}

/// Finds K along each axis, and the pace of the run. `surveys` are those of V on each panel.
pub(super) fn analyse(
    problem: &Problem,
    initial: &Survey,
    timeline: &Timeline,
    surveys: &[Survey],
    walls: Option<Walls>,
    span: Interval,
) -> Result<Analysis, Error> {
    let axes = &problem.grid.axes;
    let panels: Vec<_> = timeline.panels.iter().zip(surveys).collect();
    let integral = |of: &dyn Fn(&Panel, &Survey) -> f64| -> f64 {
        panels.iter().map(|(panel, survey)| panel.during.width() * of(panel, survey)).sum()
    };
    let range = surveys.iter().map(|survey| survey.range).fold(0.0, f64::max);
    let action = integral(&|panel, survey| survey.range.max(panel.amplitude));
    let formula = problem.kinetic.coupled_hamiltonian(axes.len());
    let along = |(axis, law): (usize, &Law)| {
        let push = integral(&|_, survey| survey.axes[axis].steepest()) / axes[axis].spacing();
        let longest_way = walls.map_or(0.0, |walls| walls.longest_way);
        paths(problem, initial, (axis, law), Forcing { push, range, span: span.width(), longest_way })
    };
    let paths =
        laws(problem, formula.as_ref()).iter().enumerate().map(along).collect::<Result<Vec<_>, _>>()?;
    let has_jumps = initial.infinite || initial.jump().is_some() || paths.iter().any(|paths| paths.overflows);
    let speed = axes[0].length() / span.width();
    let typical = if has_jumps { 0.0 } else { paths.iter().map(|paths| paths.typical).fold(0.0, f64::max) };
    let hamiltonian =
        formula.map(|formula| coupled::hamiltonian(&formula, &problem.shift, typical, speed)).transpose()?;
    if let (Kinetic::Coupled(lagrangian), None) = (&problem.kinetic, &hamiltonian) {
        coupled::require_convex_lagrangian(lagrangian, axes.len(), speed)?;
    }
    require_convex_energies(problem, &paths, range, has_jumps)?;
    let rough = has_jumps || misleads_subgrid(problem, initial, &paths, span.width());

    let coupled = hamiltonian.as_ref().map(|hamiltonian| Coupled {
        hamiltonian,
        initial_energy: coupled::initial_energy(problem, hamiltonian, span.low),
    });
    let stages = stages(problem, (&paths, coupled), range, span, rough);
    let last = stages[stages.len() - 1].speeds.iter().zip(&paths);
    let variation = last.map(|(speeds, paths)| speeds.momentum * paths.distance).fold(0.0, f64::max);
    let negligible = problem.grid.attainable_accuracy() * action / span.width();
    let starts_flat = initial.range == 0.0 && !rough;
    let pace = Pace { epochs: epochs(problem, &panels, &stages, negligible, walls), action, starts_flat };
    let rises =
        stages[0].speeds.iter().zip(axes).map(|(speeds, axis)| {
            speeds.momentum * axis.spacing() + 2.0 * initial.range / axis.cells() as f64
        });
    let smooth_rise = rises.fold(initial.smooth_rise(), f64::max);
    let sections = paths.into_iter().map(|paths| paths.energy).collect();
    let energies = match (&problem.kinetic, hamiltonian) {
        (_, Some(hamiltonian)) => Energies::Hamiltonian(Box::new(hamiltonian), sections),
        (Kinetic::PerAxis(_), None) => Energies::PerAxis(sections),
        (_, None) => Energies::Lagrangian,
    };
    Ok(Analysis { energies, pace, rough, variation, smooth_rise })
}
