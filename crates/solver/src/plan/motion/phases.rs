//! The run as phases of falling speeds.
//!
//! Steep data is fast only for a moment: after a time t no best path is much faster than the distance over t.
//! So there each phase is twice as long as the one before, from a first so short that V does not matter in it.
//! Any other run is a single phase.

use super::axis::AxisPaths;
use super::coupled::Coupled;
use super::kinetics::Kinetics;
use super::scales::Speeds;
use crate::plan::survey::findings::Findings;
use crate::problem::equation::Problem;

/// Data is steep if its paths start this many times faster than any can be that reach the end.
const STEEP: f64 = 4.0;

/// A stretch of the run in which paths keep their speeds.
pub(super) struct Phase {
    pub end: f64,
    /// For each axis.
    pub speeds: Vec<Speeds>,
    /// About how much u varies.
    pub variation: f64,
    /// Whether the phase is so short that V does not matter in it.
    pub is_negligible: bool,
}

/// The phases of the run in order, for initial data that is `rough` or not.
pub(super) fn phases(problem: &Problem, findings: &Findings, kinetics: &Kinetics, rough: bool) -> Vec<Phase> {
    let axes = &kinetics.axes;
    let range = findings.potential.range;
    let span = findings.data.span();
    let duration = span.width();
    let coupled = kinetics.coupled.as_ref().map(|hamiltonian| Coupled::new(problem, hamiltonian, span.low));
    // Paths fan out from rough data to cross the domain.
    let crossings: Vec<_> =
        axes.iter().map(|paths| if rough { 0.5 * paths.across / duration } else { 0.0 }).collect();
    let speeds_from = |starts: Vec<(f64, f64)>| match &coupled {
        Some(coupled) => coupled.speeds(axes, &starts, range, &crossings),
        None => {
            let along = |(axis, paths): (usize, &AxisPaths)| {
                Speeds::new(&paths.energy, paths.reachable(starts[axis], range), crossings[axis])
            };
            axes.iter().enumerate().map(along).collect()
        }
    };
    let after = |elapsed: f64| speeds_from(axes.iter().map(|paths| paths.surviving(elapsed)).collect());
    let variation = |speeds: &[Speeds]| {
        speeds.iter().zip(axes).map(|(speeds, paths)| speeds.momentum * paths.distance).fold(0.0, f64::max)
    };

    let fastest = speeds_from(axes.iter().map(|paths| paths.start).collect());
    let may_be_steep =
        fastest.iter().zip(axes).any(|(speeds, paths)| speeds.top * duration > STEEP * paths.distance);
    let is_steep =
        may_be_steep && fastest.iter().zip(after(duration)).any(|(first, last)| first.top > STEEP * last.top);
    if !is_steep {
        return vec![Phase {
            end: span.high,
            variation: variation(&fastest),
            speeds: fastest,
            is_negligible: false,
        }];
    }
    let mut phases = Vec::new();
    let mut elapsed = duration;
    loop {
        let end = if phases.is_empty() { span.high } else { span.low + elapsed };
        let speeds = after(0.5 * elapsed);
        let variation = variation(&speeds);
        let is_negligible = range * elapsed <= problem.grid.attainable_accuracy() * variation;
        let is_fastest = speeds.iter().zip(&fastest).all(|(now, first)| now.top >= first.top);
        phases.push(Phase { end, speeds, variation, is_negligible });
        // A first drift on the nodes of rough data is the more accurate the longer it is.
        if rough || is_negligible || is_fastest || elapsed < 1e-9 * span.magnitude() {
            phases.reverse();
            return phases;
        }
        elapsed *= 0.5;
    }
}
