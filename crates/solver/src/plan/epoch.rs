//! A stretch of the run in which the problem keeps its scales, and so one step suits it.

use weakkam_formula::Interval;

use super::scales::{LONGEST_TURN, Rule, Scales};
use crate::scheme::definition::Scheme;

/// A fine axis aims at no less than this share of the h/ℓ of the coarsest. The coarsest sets the
/// error, and steps that suit a finer one only add to it.
const COARSEST_SHARE: f64 = 0.5;
/// Among walls paths move this many cells in a drift. They cut a corner by up to that, or go as far round it.
const CELLS_AMONG_WALLS: f64 = 6.0;
/// Walls move by up to this many cells in a step.
const WALL_CELLS: f64 = 2.0;
/// A step may be this many times longer than those before it is worth a warning.
const WALL_ALLOWANCE: f64 = 3.0;

#[derive(Debug, Clone)]
pub(crate) struct Epoch {
    pub during: Interval,
    /// How far V jumps at the start, if a switch is there.
    pub switch: Option<f64>,
    pub scales: Vec<Scales>,
    /// How fast V changes at a fixed place, going by its first derivative and by its third.
    pub change: [f64; 2],
    /// The longest step that aliases no frequency of V in time.
    pub resolving_step: f64,
    /// Whether V does too little in it for the paths to matter.
    pub is_negligible: bool,
    /// If V has walls: the time in which they move by a cell; +inf if they stand still.
    pub wall_time: Option<f64>,
    /// Whether its fastest paths are those from steep data, which lead nowhere at the end.
    pub is_transient: bool,
}

/// What the choice of a step depends on, beside the epoch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stepping {
    pub scheme: Scheme,
    pub subgrid: bool,
    /// Whether the edge of rough data moves by whole cells in spite of subgrid.
    pub keeps_jumps: bool,
    /// The length of the run.
    pub span: f64,
    /// The share of a step that one drift takes.
    pub drift_share: f64,
}

impl Epoch {
    pub fn change(&self, rule: Rule) -> f64 {
        self.change[usize::from(rule.is_fourth_order)]
    }

    /// How fast V changes as a path sees it.
    pub fn rate(&self) -> f64 {
        self.scales.iter().map(Scales::rate).fold(self.change[0], f64::max)
    }

    /// The step that balances the error in time against the grid's.
    fn balanced_step(&self, stepping: Stepping) -> f64 {
        let rule = Rule::of(stepping.scheme, stepping.subgrid);
        let change = self.change(rule);
        let resolution = |scales: &Scales| scales.spacing / scales.length;
        // The grid's error along an axis is about (h/ℓ)² of this action.
        let action = |scales: &Scales| scales.speeds.momentum * scales.length;
        let forced = || self.scales.iter().filter(|scales| scales.force > 0.0);
        let along = |scales: &Scales| {
            let coarser =
                forced().map(|other| resolution(other) * (action(other) / action(scales)).min(1.0).sqrt());
            let aim = resolution(scales).max(COARSEST_SHARE * coarser.fold(0.0, f64::max));
            scales.step(rule, change, aim, stepping.span).min(scales.resolving_step())
        };
        let finest = self.scales.iter().map(resolution).fold(f64::INFINITY, f64::min);
        forced().map(along).reduce(f64::min).unwrap_or(rule.turn(finest, 1.0) / change)
    }

    /// The shortest step worth taking where paths move by whole cells. Their speeds are then
    /// multiples of h/τ, so a step in proportion to h would never converge. Over n cells, a limited
    /// speed needs √n cells in a drift, and any other ∛n to cross a jump of V.
    fn shortest_step(&self, stepping: Stepping) -> f64 {
        let along = |scales: &Scales| {
            let speeds = scales.speeds;
            let cells = (speeds.top * stepping.span / scales.spacing).min(scales.cells_across);
            let in_a_drift = match (speeds.limit, scales.barrier) {
                (Some(_), _) if speeds.spread > 0.0 && stepping.keeps_jumps => cells.sqrt(),
                (Some(_), Some(_)) if !stepping.subgrid => cells.sqrt(),
                (None, Some(_)) if !stepping.subgrid => cells.cbrt(),
                _ => return 0.0,
            };
            in_a_drift * scales.spacing / (speeds.top * stepping.drift_share)
        };
        self.scales.iter().map(along).fold(0.0, f64::max)
    }

    /// The step in which paths get round the corners of walls; +inf without walls.
    fn cornering_step(&self, stepping: Stepping) -> f64 {
        let along = |scales: &Scales| {
            let in_the_run = scales.speeds.top * stepping.span / scales.spacing;
            // On the nodes a drift has only as many speeds and directions as it has cells.
            let cells =
                if stepping.subgrid { CELLS_AMONG_WALLS } else { in_the_run.sqrt().max(CELLS_AMONG_WALLS) };
            cells * scales.spacing / (scales.speeds.top * stepping.drift_share)
        };
        self.scales.iter().filter(|_| self.wall_time.is_some()).map(along).fold(f64::INFINITY, f64::min)
    }

    /// The step that follows walls as they move.
    fn following_step(&self) -> f64 {
        self.wall_time.map_or(f64::INFINITY, |time| WALL_CELLS * time)
    }

    /// The longest step that still does both.
    pub fn longest_among_walls(&self, stepping: Stepping) -> f64 {
        WALL_ALLOWANCE
            * self.cornering_step(stepping).max(self.shortest_step(stepping)).min(self.following_step())
    }

    /// The best step; +inf if any will do.
    pub fn best_step(&self, stepping: Stepping) -> f64 {
        let balanced = if self.is_negligible { f64::INFINITY } else { self.balanced_step(stepping) };
        let wanted = balanced.min(self.cornering_step(stepping)).max(self.shortest_step(stepping));
        wanted.min(self.resolving_step).min(self.following_step())
    }

    /// The longest step that still follows V at all.
    pub fn longest_step(&self, stepping: Stepping) -> f64 {
        let rule = Rule::of(stepping.scheme, stepping.subgrid);
        let along = |scales: &Scales| match self.is_transient {
            true => LONGEST_TURN / scales.own_rate(),
            false => (LONGEST_TURN / scales.rate()).min(scales.resolving_step()),
        };
        let in_space = self.scales.iter().map(along).fold(LONGEST_TURN / self.change(rule), f64::min);
        let following = if self.is_negligible { f64::INFINITY } else { in_space };
        following.min(2.0 * self.resolving_step).max(2.0 * self.best_step(stepping))
    }

    /// The most cells that paths move towards a kink in one drift of a step of `tau`; +inf if viscosity
    /// leaves no kink.
    pub fn cells(&self, tau: f64, stepping: Stepping) -> f64 {
        let drift = tau * stepping.drift_share;
        if self.scales.iter().all(|scales| scales.is_diffused(drift)) {
            return f64::INFINITY;
        }
        self.scales.iter().map(|scales| scales.cells(drift)).fold(0.0, f64::max)
    }

    /// The share of a limited speed that a step of `tau` loses by moving whole cells.
    pub fn lost_speed(&self, tau: f64, stepping: Stepping) -> f64 {
        let along = |scales: &Scales| {
            let limit = scales.speeds.limit.filter(|_| scales.speeds.spread > 0.0)?;
            let cells = limit * tau * stepping.drift_share / scales.spacing;
            Some(1.0 - (cells * (1.0 + 1e-9)).floor() / cells)
        };
        let moves_by_cells = !stepping.subgrid || stepping.keeps_jumps;
        self.scales.iter().filter(|_| moves_by_cells).filter_map(along).fold(0.0, f64::max)
    }
}
