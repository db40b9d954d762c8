//! A stretch of the run in which the problem keeps its scales, and so one step suits it.

use weakkam_formula::Interval;

use super::phases::Phase;
use super::scales::Scales;
use crate::plan::survey::findings::Findings;
use crate::problem::equation::Problem;

/// The overlap of a panel of V with a phase of the speeds.
#[derive(Debug, Clone)]
pub(crate) struct Epoch {
    pub during: Interval,
    /// How far V jumps at the start, if a switch is there.
    pub switch: Option<f64>,
    /// For each axis.
    pub scales: Vec<Scales>,
    /// How fast V changes at a fixed place, going by its first derivative and by its third.
    pub change: [f64; 2],
    /// The longest step that aliases no frequency of V in time.
    pub resolving_step: f64,
    /// Whether V does too little in the epoch for the paths to matter.
    pub is_negligible: bool,
    /// If V has walls: the time in which they move by a cell; +inf if they stand still.
    pub wall_time: Option<f64>,
    /// Whether the fastest paths are those from steep data, which lead nowhere at the end.
    pub is_transient: bool,
}

impl Epoch {
    /// How fast V changes as a path sees it.
    pub fn rate(&self) -> f64 {
        self.scales.iter().map(Scales::rate).fold(self.change[0], f64::max)
    }
}

/// The epochs of the run in order. V does not matter where it is below `negligible`.
pub(super) fn epochs(
    problem: &Problem,
    findings: &Findings,
    phases: &[Phase],
    negligible: f64,
) -> Vec<Epoch> {
    let mut epochs = Vec::new();
    for (panel, potential) in &findings.panels {
        let amplitude = 0.5 * potential.range.max(panel.amplitude);
        let change = [panel.first_derivative / amplitude, (panel.third_derivative / amplitude).cbrt()];
        let mut start = panel.during.low;
        for phase in phases.iter().filter(|phase| phase.end > panel.during.low) {
            let end = phase.end.min(panel.during.high);
            let axes = phase.speeds.iter().enumerate();
            epochs.push(Epoch {
                during: Interval::between(start, end),
                switch: panel.switch.filter(|_| start == panel.during.low),
                scales: axes
                    .map(|(axis, &speeds)| Scales::new(problem, potential, axis, speeds, negligible))
                    .collect(),
                change: if amplitude > negligible { change } else { [0.0; 2] },
                resolving_step: panel.resolving_step(negligible),
                is_negligible: phase.is_negligible || amplitude <= negligible,
                wall_time: findings.data.walls.map(|walls| walls.time_for_a_cell),
                is_transient: phase.end < phases[phases.len() - 1].end,
            });
            if end == panel.during.high {
                break;
            }
            start = end;
        }
    }
    epochs
}
