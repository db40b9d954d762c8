//! The moves of one step: a scheme's stages, at their times.

use crate::plan::data::Plan;
use crate::scheme::definition::Stage;
use crate::step::kick::Kick;

/// A part of a step.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Move {
    Kick(Kick),
    /// The correction alone of a kick, which comes next.
    Correction(Kick),
    /// The plan's drift.
    Drift {
        start: f64,
        tau: f64,
    },
    /// u ← u − ∫V dt, for the part of V that depends on t alone.
    Uniform {
        start: f64,
        tau: f64,
    },
}

/// The moves of the step from `t` over `tau`.
pub(crate) fn moves(plan: &Plan, t: f64, tau: f64) -> impl Iterator<Item = Move> {
    // Where the whole of V is integrated apart, there is nothing to kick with.
    let has_no_kicks = plan.data.uniform && plan.choice.scheme.is_balanced();
    let stages = if has_no_kicks { &[Stage::Drift { share: 1.0 }] } else { plan.choice.scheme.stages };
    let kick = move |share: f64, at: f64, correction: f64| {
        let time = plan.within_step(t + at * tau, (t, tau));
        Move::Kick(Kick { weight: share * tau, time, correction, reference: 0.0 })
    };
    let mut drifted = 0.0;
    let timed = move |stage: &Stage| match *stage {
        Stage::Kick { share, at } => kick(share, at, 0.0),
        Stage::CorrectedKick { share, at, divisor } => kick(share, at, tau * tau / divisor),
        Stage::Drift { share } => {
            let start = t + drifted * tau;
            drifted += share;
            Move::Drift { start, tau: share * tau }
        }
    };
    let uniform = plan.data.uniform_part.is_some().then_some(Move::Uniform { start: t, tau });
    let apart = |whole: Move| match whole {
        Move::Kick(kick) if kick.correction != 0.0 && plan.corrects_apart() => {
            [Some(Move::Correction(kick)), Some(Move::Kick(Kick { correction: 0.0, ..kick }))]
        }
        _ => [Some(whole), None],
    };
    stages.iter().map(timed).flat_map(apart).flatten().chain(uniform)
}
