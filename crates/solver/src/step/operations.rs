//! The operations of one step: a scheme's stages, at their times.

use crate::plan::data::Plan;
use crate::scheme::definition::Stage;

/// The time from `start` over `tau`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span {
    pub start: f64,
    pub tau: f64,
}

/// u ← u − `weight`·(V − `correction`·∇VᵀK″∇V), with V at `time`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Kick {
    pub weight: f64,
    pub time: f64,
    pub correction: f64,
}

/// A part of a step.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Operation {
    Kick(Kick),
    /// Only the correction of a kick. The rest of that kick comes next.
    Correction(Kick),
    /// The plan's drift.
    Drift(Span),
    /// u ← u − ∫V dt, for the part of V that depends on t alone.
    Uniform(Span),
}

impl Operation {
    pub fn is_drift(&self) -> bool {
        matches!(self, Self::Drift(_))
    }
}

/// The operations of `step`, in order.
pub(crate) fn operations(plan: &Plan, step: Span) -> impl Iterator<Item = Operation> {
    let Span { start: t, tau } = step;
    // Where the whole of V is integrated apart, there is nothing to kick with.
    let has_no_kicks = plan.data.uniform && plan.choice.scheme.is_balanced();
    let stages = if has_no_kicks { &[Stage::Drift { share: 1.0 }] } else { plan.choice.scheme.stages };
    let kick = move |share: f64, at: f64, correction: f64| {
        let time = plan.within_step(t + at * tau, (t, tau));
        Operation::Kick(Kick { weight: share * tau, time, correction })
    };
    let mut drifted = 0.0;
    let timed = move |stage: &Stage| match *stage {
        Stage::Kick { share, at } => kick(share, at, 0.0),
        Stage::CorrectedKick { share, at, divisor } => kick(share, at, tau * tau / divisor),
        Stage::Drift { share } => {
            let start = t + drifted * tau;
            drifted += share;
            Operation::Drift(Span { start, tau: share * tau })
        }
    };
    let uniform = plan.data.uniform_part.is_some().then_some(Operation::Uniform(step));
    let split_correction = |whole: Operation| match whole {
        Operation::Kick(kick) if kick.correction != 0.0 && plan.corrects_apart() => {
            [Some(Operation::Correction(kick)), Some(Operation::Kick(Kick { correction: 0.0, ..kick }))]
        }
        _ => [Some(whole), None],
    };
    stages.iter().map(timed).flat_map(split_correction).flatten().chain(uniform)
}
