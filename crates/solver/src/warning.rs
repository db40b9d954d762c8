//! What may spoil a result. A warning holds only figures: its text and its name come from its variant.

use std::fmt::{self, Display, Formatter};

use crate::number::Short;

/// Something that may spoil a result.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the comment on each variant names its fields")]
pub enum Warning {
    /// V switches or changes too often to be followed after `time`.
    UnfollowedPotential { time: f64 },
    /// V seems to have a pole near `time`.
    UnboundedPotential { time: f64 },
    /// V leaps down to `depth`, as if that were meant as a wall, and so calls for this many `steps`.
    WallLikePotential { depth: f64, steps: f64 },
    /// The `subject` jumps by `height` across the periodic boundary of `axis`.
    PeriodicJump { subject: Subject, height: f64, axis: &'static str },
    /// The `subject` has a feature between the nodes near `place`.
    HiddenFeature { subject: Subject, place: String },
    /// u₀ is +inf on every node.
    NoFiniteData,
    /// Every node on which u₀ is finite is a wall.
    WallsCoverData,
    /// A wall near `place` holds no node, so that paths get through it.
    LeakyWall { place: String },
    /// A gap between the nodes of a wall is the only way to `place`, which stays +inf.
    HiddenPassage { place: String },
    /// The run has ended with +inf at `place`, though a way leads there.
    UnreachedNodes { place: String },
    /// K limits the speed, and the edge of rough data moves by whole cells.
    LaggingEdge,
    /// K allows no rest along `axis`, so +inf flows in: `from_a_wall`, or else from an open end.
    InfiniteInflow { axis: &'static str, from_a_wall: bool },
    /// K keeps paths within a line or a plane, and they go from node to node.
    DegenerateKinetic,
    /// In one drift paths could go round the domain more than the `limit` to which they are followed.
    TooManyPeriods { limit: usize },
    /// A `step` that the job or its scheme sets is too long, with the `cause` and the `remedy`.
    LongSteps { step: f64, cause: TooLong, remedy: Remedy },
    /// A `step` that the job or its scheme sets is too short, with the `cause` and the `remedy`.
    ShortSteps { step: f64, cause: TooShort, remedy: Remedy },
    /// Paths can step over a barrier or well of V that is this many `cells` wide.
    ThinBarrier { cells: f64 },
    /// Without subgrid, V forces drifts in which paths move this share of a cell, so they stay on their nodes.
    StuckOnNodes { cells: f64 },
    /// For H̄, V forces steps in which the grid allows too few speeds.
    CoarseSpeeds,
    /// The `rounding` of single precision may exceed the `typical` error of the scheme.
    SingleRounding { rounding: f64, typical: f64 },
}

/// Makes the names of the kinds, and all that depends on the kind alone, from one table.
macro_rules! kinds {
    ($($variant:ident: $kind:literal, escapes: $escapes:literal;)*) => {
        impl Warning {
            /// The name of every kind.
            pub const KINDS: &[&str] = &[$($kind),*];

            /// The short fixed name of its kind.
            pub fn kind(&self) -> &'static str {
                match self { $(Self::$variant { .. } => $kind),* }
            }

            /// Whether two grids can make its error alike, so that an estimate may miss it.
            pub fn escapes_estimate(&self) -> bool {
                match self { $(Self::$variant { .. } => $escapes),* }
            }
        }
    };
}

kinds! {
    UnfollowedPotential: "unfollowed_potential", escapes: true;
    UnboundedPotential: "unbounded_potential", escapes: true;
    WallLikePotential: "wall_like_potential", escapes: false;
    PeriodicJump: "periodic_jump", escapes: false;
    HiddenFeature: "hidden_feature", escapes: true;
    NoFiniteData: "no_finite_data", escapes: true;
    WallsCoverData: "walls_cover_data", escapes: true;
    LeakyWall: "leaky_wall", escapes: true;
    HiddenPassage: "hidden_passage", escapes: true;
    UnreachedNodes: "unreached_nodes", escapes: true;
    LaggingEdge: "lagging_edge", escapes: true;
    InfiniteInflow: "infinite_inflow", escapes: true;
    DegenerateKinetic: "degenerate_kinetic", escapes: true;
    TooManyPeriods: "too_many_periods", escapes: true;
    LongSteps: "long_steps", escapes: true;
    ShortSteps: "short_steps", escapes: false;
    ThinBarrier: "thin_barrier", escapes: true;
    StuckOnNodes: "stuck_on_nodes", escapes: true;
    CoarseSpeeds: "coarse_speeds", escapes: false;
    SingleRounding: "single_rounding", escapes: false;
}

/// The part of the data that a warning is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    /// u₀.
    Initial,
    /// V.
    Potential,
}

/// Why a step is too long.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TooLong {
    /// V switches at this time, which lies inside a step.
    StraddlesSwitch(f64),
    /// Paths cannot get round the walls, or keep up with them.
    MissesWalls,
    /// Paths skip over the features of V.
    SkipsFeatures,
    /// V changes within a step from this time on.
    MissesChange(f64),
}

/// Why a step is too short.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TooShort {
    /// Each step adds the grid's error.
    AddsGridError,
    /// Paths move by whole cells, and lose this share of a limited speed.
    LosesSpeed(f64),
    /// The grid allows too few speeds for H̄.
    FewSpeeds,
}

/// What to do about a bad step.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Remedy {
    /// Take this step.
    Step(f64),
    /// Leave the step to the plan.
    Automatic,
    /// Leave the step to the plan, or take this one.
    AutomaticOr(f64),
    /// Leave both the step and the scheme to the plan, or take this step.
    AutomaticSchemeOr(f64),
}

impl Display for Warning {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        const FORCED: &str = "V forces steps that are too short for this grid";
        match *self {
            Self::UnfollowedPotential { time } => write!(
                f,
                "V changes too often to be followed after t = {:.6}, so the steps may miss some of it; run to an \
                 earlier time.end and extend the run",
                Short(time)
            ),
            Self::UnboundedPotential { time } => {
                write!(f, "V seems to have no bound near t = {}, and no step can follow it there; end the run before that", Short(time))
            }
            Self::WallLikePotential { depth, steps } => write!(
                f,
                "V leaps down to {}, which calls for {:.2} steps; if that stands for a wall, write -inf instead",
                Short(depth),
                Short(steps)
            ),
            Self::PeriodicJump { subject, height, axis } => write!(
                f,
                "the {subject} jumps by {} across the periodic boundary in {axis}; check grid.upper, or make the \
                 axis open",
                Short(height)
            ),
            Self::HiddenFeature { subject, ref place } => write!(
                f,
                "the {subject} has a feature between the nodes near {place}, which this grid does not see; put a \
                 node on it, or use more points"
            ),
            Self::NoFiniteData => f.write_str(
                "the initial data is +inf everywhere, and so is the solution; does each source lie on a node?",
            ),
            Self::WallsCoverData => {
                f.write_str("walls cover all of the initial data, so the solution is +inf everywhere; move the sources or the walls")
            }
            Self::LeakyWall { ref place } => write!(
                f,
                "a wall passes between the nodes near {place}, and paths get through it there; make it at least h \
                 thick"
            ),
            Self::HiddenPassage { ref place } => write!(
                f,
                "u stays +inf at {place}, since the only way there is a gap in a wall that holds no node; make the \
                 gap wider than h, or use more points"
            ),
            Self::UnreachedNodes { ref place } => write!(
                f,
                "u is still +inf at {place}, though a way leads there: the steps are too few for its turns; take \
                 more steps"
            ),
            Self::LaggingEdge => f.write_str(
                "with a finite speed, the edge of rough data moves by whole cells in each step, and so can lag; \
                 give continuous initial data, such as the distance to the edge",
            ),
            Self::InfiniteInflow { axis, from_a_wall } => write!(
                f,
                "K lets no path rest along {axis}, so +inf flows in from {}, by up to a cell too far in each step; \
                 judge u away from that edge, or use a periodic axis without walls",
                if from_a_wall { "a wall" } else { "an open end" }
            ),
            Self::DegenerateKinetic => f.write_str(
                "K lets paths move only within a line or a plane, and here they go from node to node; unless that \
                 runs through the nodes, they cannot follow it; turn the axes so that it does",
            ),
            Self::TooManyPeriods { limit } => write!(
                f,
                "in one drift paths could go round the domain more than {limit} times, and are followed no further; \
                 use shorter steps"
            ),
            Self::LongSteps { step, cause, remedy } => {
                write!(f, "the step {} is too long for V: {cause}; {remedy}", Short(step))
            }
            Self::ShortSteps { step, cause, remedy } => {
                write!(f, "the step {} is so short that it costs accuracy: {cause}; {remedy}", Short(step))
            }
            Self::ThinBarrier { cells } => write!(
                f,
                "paths can step over a barrier or well of V that is {cells} cells wide; more points would help"
            ),
            Self::StuckOnNodes { cells } => write!(
                f,
                "{FORCED}: paths move {:.2} cells in a drift, so they hardly leave their nodes; more points would \
                 help",
                Short(cells)
            ),
            Self::CoarseSpeeds => {
                write!(f, "{FORCED}, on which speeds are multiples of h over the step; more points would help")
            }
            Self::SingleRounding { rounding, typical } => write!(
                f,
                "rounding to single precision may leave an error of {:.1}, where the scheme's own is about {:.1}; \
                 use method.precision = \"double\"",
                Short(rounding),
                Short(typical)
            ),
        }
    }
}

impl Display for Subject {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Initial => "initial data",
            Self::Potential => "potential",
        })
    }
}

impl Display for TooLong {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::StraddlesSwitch(time) => {
                write!(f, "V switches at t = {:.6}, in the middle of a step", Short(time))
            }
            Self::MissesWalls => f.write_str("paths cannot follow its walls"),
            Self::SkipsFeatures => f.write_str("paths skip over its features"),
            Self::MissesChange(time) => write!(f, "it changes faster than that from t = {}", Short(time)),
        }
    }
}

impl Display for TooShort {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::AddsGridError => {
                f.write_str("there is no CFL condition here, and each step adds the grid's error")
            }
            Self::LosesSpeed(share) => {
                write!(f, "paths move by whole cells, and lose {:.0} % of their top speed", 100.0 * share)
            }
            Self::FewSpeeds => f.write_str("on the grid, speeds are multiples of h over the step"),
        }
    }
}

impl Display for Remedy {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Step(step) => write!(f, "use time.step = {:.2}", Short(step)),
            Self::Automatic => f.write_str("leave the step automatic"),
            Self::AutomaticOr(step) => write!(f, "leave the step automatic, or {}", Self::Step(step)),
            Self::AutomaticSchemeOr(step) => {
                write!(f, "leave the step and the scheme automatic, or {}", Self::Step(step))
            }
        }
    }
}
