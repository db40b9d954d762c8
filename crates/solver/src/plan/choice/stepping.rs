//! The step that suits one epoch of a run.
//!
//! A scheme of order q errs by about (τ·rate)^q, in proportion to how much V does to u. The grid adds (h/τ)², or
//! with subgrid an error near kinks that also grows as steps shorten. The best step is the longest whose error in
//! time stays below the grid's.

use crate::plan::motion::dynamics::Dynamics;
use crate::plan::motion::epoch::Epoch;
use crate::plan::motion::scales::Scales;
use crate::plan::survey::findings::Data;
use crate::plan::survey::ways::CELLS_IN_A_DRIFT;
use crate::scheme::definition::{Scheme, StepRule};

/// No step may turn V's phase along a path by more than this many radians.
const LONGEST_TURN: f64 = 1.5;
/// A path that runs through a bend of K counts as a turn of this many radians.
const BEND_TURN: f64 = 2.0;
/// A fine axis aims at no less than this share of the h/ℓ of the coarsest. The coarsest sets the error, and
/// steps that suit a finer axis only add to it.
pub(crate) const COARSEST_SHARE: f64 = 0.5;
/// Walls move by up to this many cells in a step.
const WALL_CELLS: f64 = 2.0;
/// A step may be this many times longer than walls call for before it is worth a warning.
const WALL_ALLOWANCE: f64 = 3.0;

/// What the choice of a step depends on, beside the epoch.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Stepping {
    pub scheme: Scheme,
    pub subgrid: bool,
    /// Whether the edge of rough data moves by whole cells in spite of subgrid.
    pub keeps_jumps: bool,
    /// The length of the run.
    pub duration: f64,
    /// The share of a step that one drift takes.
    pub drift_share: f64,
    /// The cells that paths may move in a drift among walls.
    pub cells_among_walls: f64,
}

impl Stepping {
    pub fn new(scheme: Scheme, subgrid: bool, data: &Data, motion: &Dynamics) -> Self {
        // Under a uniform V a whole step is one drift.
        let drift_share = if data.uniform { 1.0 } else { scheme.drift_share() };
        let cells_among_walls = data.walls.map_or(f64::INFINITY, |walls| walls.ways.cells_in_a_drift());
        Self {
            scheme,
            subgrid,
            keeps_jumps: motion.keeps_jumps,
            duration: data.span().width(),
            drift_share,
            cells_among_walls,
        }
    }

    /// Whether the error follows the third derivative of V along a path, and not the first.
    fn is_fourth_order(&self) -> bool {
        self.scheme.order >= 4
    }

    /// How fast V changes at a fixed place, as far as the error of the scheme goes.
    fn change(&self, epoch: &Epoch) -> f64 {
        epoch.change[usize::from(self.is_fourth_order())]
    }

    /// The best τ·rate on a grid whose h/ℓ is `resolution`, where u varies `weakness` times more than V can
    /// change it.
    fn turn(&self, resolution: f64, weakness: f64) -> f64 {
        let StepRule { factor, exponent, root } = self.scheme.rule(self.subgrid);
        (factor * resolution.powf(exponent) * weakness.powf(1.0 / root)).min(LONGEST_TURN)
    }

    /// The balanced step along an axis on which V varies, where V itself changes at the rate `change` and h/ℓ is
    /// taken to be `resolution`.
    fn step_along(&self, scales: &Scales, change: f64, resolution: f64) -> f64 {
        let Scales { force, length, speeds, ripple, .. } = *scales;
        let mut rate = scales.rate().max(change);
        if self.is_fourth_order() {
            let ripple_rate =
                ripple.map_or(0.0, |(k, amplitude)| speeds.top * k * (amplitude / (force * length)).cbrt());
            rate = rate.max(ripple_rate).max(BEND_TURN * force / speeds.bend_width);
        }
        // How many times more u varies than V can change it in one turn.
        let weakness = speeds.momentum / (force * self.duration.min(1.0 / rate));
        self.turn(resolution, weakness.max(1.0)) / rate
    }

    /// The step that balances the error in time against the grid's.
    fn balanced_step(&self, epoch: &Epoch) -> f64 {
        let change = self.change(epoch);

        // The grid's error along an axis is about (h/ℓ)² of this action.
        let action = |scales: &Scales| scales.speeds.momentum * scales.length;
        let forced = || epoch.scales.iter().filter(|scales| scales.force > 0.0);
        let along = |scales: &Scales| {
            let coarser =
                forced().map(|other| other.resolution() * (action(other) / action(scales)).min(1.0).sqrt());
            let aim = scales.resolution().max(COARSEST_SHARE * coarser.fold(0.0, f64::max));
            self.step_along(scales, change, aim).min(scales.resolving_step())
        };
        let finest = epoch.scales.iter().map(Scales::resolution).fold(f64::INFINITY, f64::min);
        forced().map(along).reduce(f64::min).unwrap_or(self.turn(finest, 1.0) / change)
    }

    /// The shortest step worth taking where paths move by whole cells. Their speeds are then
    /// multiples of h/τ, so a step in proportion to h would never converge. Over n cells, a limited
    /// speed needs √n cells in a drift, and any other ∛n to cross a jump of V.
    fn shortest_step(&self, epoch: &Epoch) -> f64 {
        let along = |scales: &Scales| {
            let speeds = scales.speeds;
            let cells = (speeds.top * self.duration / scales.spacing).min(scales.cells_across);
            let in_a_drift = match (speeds.limit, scales.barrier) {
                (Some(_), _) if speeds.spread > 0.0 && self.keeps_jumps => cells.sqrt(),
                (Some(_), Some(_)) if !self.subgrid => cells.sqrt(),
                (None, Some(_)) if !self.subgrid => cells.cbrt(),
                _ => return 0.0,
            };
            in_a_drift * scales.spacing / (speeds.top * self.drift_share)
        };
        epoch.scales.iter().map(along).fold(0.0, f64::max)
    }

    /// The step in which paths get round the corners of walls; +inf without walls.
    fn cornering_step(&self, epoch: &Epoch) -> f64 {
        let along = |scales: &Scales| {
            let in_the_run = scales.speeds.top * self.duration / scales.spacing;
            // On the nodes a drift has only as many speeds and directions as it has cells.
            let cells =
                if self.subgrid { self.cells_among_walls } else { in_the_run.sqrt().max(CELLS_IN_A_DRIFT) };
            cells * scales.spacing / (scales.speeds.top * self.drift_share)
        };
        epoch.scales.iter().filter(|_| epoch.wall_time.is_some()).map(along).fold(f64::INFINITY, f64::min)
    }

    /// The step that follows walls as they move.
    fn wall_following_step(epoch: &Epoch) -> f64 {
        epoch.wall_time.map_or(f64::INFINITY, |time| WALL_CELLS * time)
    }

    /// The longest step in which paths still get round the corners of walls, and keep up with moving ones.
    pub fn longest_among_walls(&self, epoch: &Epoch) -> f64 {
        WALL_ALLOWANCE
            * self.cornering_step(epoch).max(self.shortest_step(epoch)).min(Self::wall_following_step(epoch))
    }

    /// The best step; +inf if any will do.
    pub fn best_step(&self, epoch: &Epoch) -> f64 {
        let balanced = if epoch.is_negligible { f64::INFINITY } else { self.balanced_step(epoch) };
        let wanted = balanced.min(self.cornering_step(epoch)).max(self.shortest_step(epoch));
        wanted.min(epoch.resolving_step).min(Self::wall_following_step(epoch))
    }

    /// About how many steps the best ones make in all `epochs`.
    pub fn best_count(&self, epochs: &[Epoch]) -> f64 {
        epochs.iter().map(|epoch| epoch.during.width() / self.best_step(epoch)).sum()
    }

    /// The longest step that still follows V at all.
    pub fn longest_step(&self, epoch: &Epoch) -> f64 {
        let along = |scales: &Scales| match epoch.is_transient {
            true => LONGEST_TURN / scales.own_rate(),
            false => (LONGEST_TURN / scales.rate()).min(scales.resolving_step()),
        };
        let in_space = epoch.scales.iter().map(along).fold(LONGEST_TURN / self.change(epoch), f64::min);
        let following = if epoch.is_negligible { f64::INFINITY } else { in_space };
        following.min(2.0 * epoch.resolving_step).max(2.0 * self.best_step(epoch))
    }

    /// The most cells that paths move towards a kink in one drift of a step of `tau`; +inf if viscosity
    /// leaves no kink.
    pub fn cells(&self, epoch: &Epoch, tau: f64) -> f64 {
        let drift = tau * self.drift_share;
        if epoch.scales.iter().all(|scales| scales.is_diffused(drift)) {
            return f64::INFINITY;
        }
        epoch.scales.iter().map(|scales| scales.cells(drift)).fold(0.0, f64::max)
    }

    /// The share of a limited speed that a step of `tau` loses by moving whole cells.
    pub fn lost_speed(&self, epoch: &Epoch, tau: f64) -> f64 {
        let along = |scales: &Scales| {
            let limit = scales.speeds.limit.filter(|_| scales.speeds.spread > 0.0)?;
            let cells = limit * tau * self.drift_share / scales.spacing;
            Some(1.0 - (cells * (1.0 + 1e-9)).floor() / cells)
        };
        let moves_by_cells = !self.subgrid || self.keeps_jumps;
        epoch.scales.iter().filter(|_| moves_by_cells).filter_map(along).fold(0.0, f64::max)
    }
}
