//! What K is along each axis, the momenta that paths reach, and the epochs that follow from them.

use weakkam_formula::{Formula, Interval};

use super::epoch::Epoch;
use super::pace::Pace;
use super::scales::{Scales, Speeds};
use super::survey::Survey;
use super::timeline::{Panel, Timeline};
use crate::error::{Error, Part};
use crate::number::Short;
use crate::problem::convex::last_where;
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
    let edge = |from: f64, to: f64| {
        // A NaN does not stop the search: the caller reports it.
        let within = |p: f64| energy.hamiltonian(p).partial_cmp(&limit) != Some(std::cmp::Ordering::Greater);
        let beyond =
            (0..=40).rev().map(|halvings| from + (to - from) * 0.5f64.powi(halvings)).find(|&p| !within(p));
        beyond.map_or(to, |beyond| last_where(from, beyond, within))
    };
    (edge(start.0, start.0 - push), edge(start.1, start.1 + push))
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

    fn speeds(&self, start: (f64, f64), budget: f64, crossing: f64) -> Speeds {
        Speeds::new(&self.energy, reachable(&self.energy, start, self.push, budget), crossing)
    }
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

fn paths(
    problem: &Problem,
    initial: &Survey,
    axis: usize,
    push: f64,
    range: f64,
    span: f64,
) -> Result<Paths, Error> {
    let line = &problem.grid.axes[axis];
    let law = match &problem.kinetic {
        Kinetic::PerAxis(laws) => laws[axis].clone(),
        Kinetic::Coupled(lagrangian) => section(lagrangian, axis),
    };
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
    let is_infinite = |p: f64| matches!(&law, Law::Hamiltonian(k) if k.value(&[p]) == f64::INFINITY);
    let overflows = !is_infinite(shift) && (is_infinite(start.0) || is_infinite(start.1));
    let start = if overflows { (shift, shift) } else { start };
    let typical = if start == (0.0, 0.0) { (-typical_push, typical_push) } else { start };
    let energy = Energy::new(&law, typical, line.length() / span)?;
    let distance = if line.is_periodic() { 0.5 * line.length() } else { line.length() };
    Ok(Paths { energy, start, push, shift, distance, overflows })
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
        let is_noisy =
            along.sixth > 2.0 * along.fourth && noise > half_a_cell + (along.bend / 8.0 - noise) / 16.0;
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
fn stages(problem: &Problem, paths: &[Paths], range: f64, span: Interval, rough: bool) -> Vec<Stage> {
    let duration = span.width();
    // Paths fan out from rough data to cross the domain.
    let crossing = |axis: usize| if rough { 0.5 * problem.grid.axes[axis].length() / duration } else { 0.0 };
    let speeds = |start: &dyn Fn(&Paths) -> (f64, f64)| -> Vec<Speeds> {
        paths
            .iter()
            .enumerate()
            .map(|(axis, paths)| paths.speeds(start(paths), range, crossing(axis)))
            .collect()
    };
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
fn epochs(problem: &Problem, panels: &[(&Panel, &Survey)], stages: &[Stage], negligible: f64) -> Vec<Epoch> {
    let mut epochs = Vec::new();
    for &(panel, survey) in panels {
        let amplitude = 0.5 * survey.range.max(panel.amplitude);
        let change = [panel.first_derivative / amplitude, (panel.third_derivative / amplitude).cbrt()];
        let mut start = panel.during.low;
        for stage in stages.iter().filter(|stage| stage.end > panel.during.low) {
            let end = stage.end.min(panel.during.high);
            let axes = problem.grid.axes.iter().zip(&stage.speeds).enumerate();
            epochs.push(Epoch {
                during: Interval::between(start, end),
                switch: panel.switch.filter(|_| start == panel.during.low),
                scales: axes
                    .map(|(axis, (line, &speeds))| Scales::new(line, survey, axis, speeds, negligible))
                    .collect(),
                change: if amplitude > negligible { change } else { [0.0; 2] },
                resolving_step: panel.resolving_step(negligible),
                is_negligible: stage.is_negligible || amplitude <= negligible,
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
    span: Interval,
) -> Result<Analysis, Error> {
    let axes = &problem.grid.axes;
    let panels: Vec<_> = timeline.panels.iter().zip(surveys).collect();
    let integral = |of: &dyn Fn(&Panel, &Survey) -> f64| -> f64 {
        panels.iter().map(|(panel, survey)| panel.during.width() * of(panel, survey)).sum()
    };
    let range = surveys.iter().map(|survey| survey.range).fold(0.0, f64::max);
    let action = integral(&|panel, survey| survey.range.max(panel.amplitude));
    let along = |axis: usize| {
        let push = integral(&|_, survey| survey.axes[axis].steepest()) / axes[axis].spacing();
        paths(problem, initial, axis, push, range, span.width())
    };
    let paths = (0..axes.len()).map(along).collect::<Result<Vec<_>, _>>()?;
    if let Kinetic::Coupled(lagrangian) = &problem.kinetic {
        require_convex(lagrangian, axes.len(), axes[0].length() / span.width())?;
    }
    let has_jumps = initial.infinite || initial.jump().is_some() || paths.iter().any(|paths| paths.overflows);
    require_convex_energies(problem, &paths, range, has_jumps)?;
    let rough = has_jumps || misleads_subgrid(problem, initial, &paths, span.width());

    let stages = stages(problem, &paths, range, span, rough);
    let last = stages[stages.len() - 1].speeds.iter().zip(&paths);
    let variation = last.map(|(speeds, paths)| speeds.momentum * paths.distance).fold(0.0, f64::max);
    let negligible = problem.grid.attainable_accuracy() * action / span.width();
    let starts_flat = initial.range == 0.0 && !rough;
    let pace = Pace { epochs: epochs(problem, &panels, &stages, negligible), action, starts_flat };
    let rises =
        stages[0].speeds.iter().zip(axes).map(|(speeds, axis)| {
            speeds.momentum * axis.spacing() + 2.0 * initial.range / axis.cells() as f64
        });
    let smooth_rise = rises.fold(0.0, f64::max);
    let energies = match problem.kinetic {
        Kinetic::PerAxis(_) => Energies::PerAxis(paths.into_iter().map(|paths| paths.energy).collect()),
        Kinetic::Coupled(_) => Energies::Coupled,
    };
    Ok(Analysis { energies, pace, rough, variation, smooth_rise })
}
