//! What the survey alone shows to be wrong with u₀ and V.

use crate::plan::survey::findings::Findings;
use crate::problem::grid::AXIS_NAMES;
use crate::warning::{Subject, Warning};

/// Warnings of where V could not be followed through time.
pub(super) fn lapses(findings: &Findings) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for lapses in &findings.lapses {
        warnings.extend(lapses.lost_after.map(|time| Warning::UnfollowedPotential { time }));
        warnings.extend(lapses.pole.map(|time| Warning::UnboundedPotential { time }));
    }
    warnings
}

/// Warnings of jumps across a periodic boundary that are higher than any inside the axis.
pub(super) fn periodic_jumps(findings: &Findings) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (subject, measures) in
        [(Subject::Initial, &findings.initial), (Subject::Potential, &findings.potential)]
    {
        for (along, axis) in measures.axes.iter().zip(AXIS_NAMES) {
            if along.seam > 1e-6 * measures.range && along.seam > 1.5 * along.jump {
                warnings.push(Warning::PeriodicJump { subject, height: along.seam, axis });
            }
        }
    }
    warnings
}

/// Warns if u₀ is +inf on every node. A subsampled survey may have missed the finite ones.
pub(super) fn no_finite_data(findings: &Findings) -> Option<Warning> {
    (findings.initial.is_never_finite() && !findings.subsampled).then_some(Warning::NoFiniteData)
}
