//! The speeds of paths along one axis, and the scales on which they see V. All are rates and ratios, so units do
//! not change the steps that follow from them.

use crate::plan::survey::differences::Differences;
use crate::plan::survey::measures::Measures;
use crate::problem::energy::Energy;
use crate::problem::equation::Problem;
use crate::problem::kinks::steepest_part;

/// A faint ripple of V only must not be aliased, so a step may turn its phase along a path by this many radians.
const LONGEST_RIPPLE_TURN: f64 = 2.5;
/// A jump of V counts as a slope over this many cells.
const JUMP_CELLS: f64 = 4.0;
/// The halvings of an eighth of the momenta that find the peak of K″.
const ZOOMS: usize = 8;
/// Diffusing over the length on which V varies counts as a turn of this many radians.
const DIFFUSION_TURN: f64 = 2.0;

/// How paths move along one axis.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Speeds {
    /// The greatest speed.
    pub top: f64,
    /// Half the range of the velocities.
    pub spread: f64,
    /// Half the range of the momenta.
    pub momentum: f64,
    /// The greatest K″.
    pub curvature: f64,
    /// The change of momentum over which K″ itself changes; +inf if it is constant.
    pub bend_width: f64,
    /// The greatest speed that K allows, if paths come near it.
    pub limit: Option<f64>,
}

impl Speeds {
    /// The speeds of paths with these `momenta`, of which some are at least as fast as `crossing`, if K allows.
    pub fn new(energy: &Energy, momenta: (f64, f64), crossing: f64) -> Self {
        let width = momenta.1 - momenta.0;
        let velocities: [f64; 9] =
            std::array::from_fn(|i| energy.velocity(momenta.0 + width * i as f64 / 8.0));
        let [slowest, fastest] = energy.velocities();
        let limit = slowest.abs().max(fastest.abs());
        let top = velocities[0].abs().max(velocities[8].abs()).max(crossing.min(limit));
        let rise = |part: usize| velocities[part + 1] - velocities[part];
        let steepest = (0..8).max_by(|&a, &b| rise(a).total_cmp(&rise(b))).unwrap_or(0);
        let bend_width = if energy.curvature().is_some() || rise(steepest) <= 0.0 {
            f64::INFINITY
        } else {
            let part = [steepest, steepest + 1].map(|end| momenta.0 + width * end as f64 / 8.0);
            let [low, high] = steepest_part(&|p| energy.velocity(p), part, ZOOMS);
            let peak = (energy.velocity(high) - energy.velocity(low)) / (high - low);
            let mean = (velocities[8] - velocities[0]) / width;
            // Of a K″ that hardly varies, paths see only a part of the width.
            width * mean / (peak - mean).max(0.0)
        };
        Self {
            top,
            spread: (0.5 * (velocities[8] - velocities[0])).max(crossing.min(0.5 * (fastest - slowest))),
            momentum: 0.5 * width,
            curvature: (8.0 * rise(steepest) / width).max(0.0),
            bend_width,
            limit: (top > 0.9 * limit).then_some(limit),
        }
    }
}

/// The scales along one axis, during one stretch of time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Scales {
    pub spacing: f64,
    /// The cells of the whole axis.
    pub cells_across: f64,
    /// The length ℓ over which V varies.
    pub length: f64,
    /// The greatest |∂V/∂x|; 0 if V does not vary along the axis.
    pub force: f64,
    pub speeds: Speeds,
    /// ν.
    pub viscosity: f64,
    /// The wave number and the amplitude of the finest ripple of V that matters.
    pub ripple: Option<(f64, f64)>,
    /// The cells across the thinnest barrier or well of V, if V has jumps; +inf if they enclose none.
    pub barrier: Option<f64>,
}

/// The wave number and the amplitude of the ripple that the high differences of V show, unless it is
/// noise, on which errors cancel.
fn ripple(along: &Differences, h: f64) -> Option<(f64, f64)> {
    // A second difference multiplies a wave by 4·sin²(kh/2).
    let gain = along.sixth / along.fourth;
    (gain > 0.0 && gain < 2.0).then(|| (2.0 * (0.5 * gain.sqrt()).asin() / h, along.fourth / (gain * gain)))
}

impl Scales {
    /// The scales of the `potential` along `axis`. Ripples of V below the amplitude `negligible` are left out.
    pub(super) fn new(
        problem: &Problem,
        potential: &Measures,
        axis: usize,
        speeds: Speeds,
        negligible: f64,
    ) -> Self {
        let line = problem.grid.axes[axis];
        let along = &potential.axes[axis];
        let h = line.spacing();
        let force = along.steepest() / h;
        let flat = Self {
            spacing: h,
            cells_across: line.cells() as f64,
            length: line.length(),
            force: 0.0,
            speeds,
            viscosity: problem.viscosity,
            ripple: None,
            barrier: None,
        };
        if force * line.length() <= 1e-13 * potential.range || force == 0.0 {
            return flat;
        }
        let length = (h * along.steepest() / along.bend).min(potential.range / force).min(line.length());
        let length = length.max(JUMP_CELLS * h);
        let has_jump = potential.jump().is_some() && along.jump.max(along.seam) > 0.0;
        Self {
            length,
            force,
            ripple: ripple(along, h)
                .filter(|&(k, amplitude)| k * length > 2.0 && amplitude > 10.0 * negligible),
            barrier: has_jump.then_some(if along.thinnest > 0.0 { along.thinnest } else { f64::INFINITY }),
            ..flat
        }
    }

    /// h/ℓ: how coarse the grid is beside V.
    pub fn resolution(&self) -> f64 {
        self.spacing / self.length
    }

    /// How fast V changes for a path that starts at rest.
    pub fn own_rate(&self) -> f64 {
        let falling = (self.speeds.curvature * self.force / self.length).sqrt();
        let diffusing =
            if self.force > 0.0 { DIFFUSION_TURN * self.viscosity / self.length.powi(2) } else { 0.0 };
        falling.max(diffusing)
    }

    /// How fast V changes as the fastest path sees it, if V itself is steady.
    pub fn rate(&self) -> f64 {
        if self.force == 0.0 { 0.0 } else { self.own_rate().max(self.speeds.top / self.length) }
    }

    /// The longest step that aliases no ripple.
    pub fn resolving_step(&self) -> f64 {
        self.ripple.map_or(f64::INFINITY, |(k, _)| LONGEST_RIPPLE_TURN / (k * self.speeds.top))
    }

    /// Whether viscosity spreads u over a cell or more in the time `tau`, so that a drift has no error from the grid.
    pub fn is_diffused(&self, tau: f64) -> bool {
        2.0 * self.viscosity * tau >= self.spacing * self.spacing
    }

    /// How many cells paths on the two sides of a kink each move towards it in the time `tau`.
    pub fn cells(&self, tau: f64) -> f64 {
        self.speeds.spread * tau / self.spacing
    }
}
