//! What a scheme is. The rest of the solver asks a scheme for these properties, and never for its name.

/// A way to take one step.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scheme {
    /// Its name in a job.
    pub name: &'static str,
    /// Its order in time.
    pub order: u32,
    /// The parts of a step. The shares of the drifts add up to 1, and so do those of any kicks.
    pub(crate) stages: &'static [Stage],
    /// The drift that it needs; `None` for a splitting, which takes whichever suits K.
    pub(crate) own_drift: Option<Drift>,
    /// How its step is chosen if the job leaves that open.
    pub automatic_step: AutomaticStep,
    /// Its best step without subgrid.
    pub(crate) on_nodes: StepRule,
    /// Its best step with subgrid.
    pub(crate) with_subgrid: StepRule,
}

/// A part of a step of length τ from the time t.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// A drift over `share`·τ. The share must be positive: a drift cannot be undone.
    Drift { share: f64 },
    /// u ← u − `share`·τ·V(t + `at`·τ).
    Kick { share: f64, at: f64 },
    /// A kick with V − (τ²/`divisor`)·∇VᵀK″∇V for V. It needs a smooth K and a smooth V.
    CorrectedKick { share: f64, at: f64, divisor: f64 },
}

/// How u is carried through time between kicks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Drift {
    /// By a min-plus convolution along each axis in turn.
    Sweeps,
    /// By following the characteristics of a K that couples the axes.
    Characteristics,
    /// From node to node for a K that couples the axes, by branch and bound.
    Nodes,
    /// By trying every displacement that can win, with V integrated along each segment.
    LeastAction,
    /// By finite differences for the whole equation, V included.
    Weno,
}

/// How a scheme's step is chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AutomaticStep {
    /// By its rules, which balance its error in time against the grid's. Such a scheme also integrates
    /// exactly the part of V that depends on t alone, so that this limits no step.
    Balanced,
    /// As in the paper: √h, or less if that would alias V.
    RootOfSpacing,
    /// By the CFL condition.
    Courant,
}

/// The best step as τ·rate = `factor`·(h/ℓ)^`exponent`·w^(1/`root`), where V changes at that rate along a
/// path and over the length ℓ, and u varies w times more than V can change it.
///
/// For order q, the exponent is 2/(q + 2) and the root q + 2 on the nodes. With subgrid the root is q.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct StepRule {
    pub factor: f64,
    pub exponent: f64,
    pub root: f64,
}

impl Scheme {
    /// Whether it needs K″ and the gradient of V.
    pub fn corrects_kicks(&self) -> bool {
        self.stages.iter().any(|stage| matches!(stage, Stage::CorrectedKick { .. }))
    }

    pub(crate) fn is_balanced(&self) -> bool {
        self.automatic_step == AutomaticStep::Balanced
    }

    /// The share of a step that its longest drift takes.
    pub(crate) fn drift_share(&self) -> f64 {
        let share = |stage: &Stage| match *stage {
            Stage::Drift { share } => share,
            Stage::Kick { .. } | Stage::CorrectedKick { .. } => 0.0,
        };
        self.stages.iter().map(share).fold(0.0, f64::max)
    }

    pub(crate) fn rule(&self, subgrid: bool) -> StepRule {
        if subgrid { self.with_subgrid } else { self.on_nodes }
    }

    /// The power of h with which its automatic step falls, at most.
    pub fn step_exponent(&self, subgrid: bool) -> f64 {
        match self.automatic_step {
            AutomaticStep::Balanced => self.rule(subgrid).exponent.max(0.5),
            AutomaticStep::RootOfSpacing => 0.5,
            AutomaticStep::Courant => 1.0,
        }
    }
}
