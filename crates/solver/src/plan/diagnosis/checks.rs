//! The diagnoses that apply to a run and to H̄, in the order in which their warnings are given.

use super::precision::Rounding;
use super::setup::Setup;
use super::{data, kinetic, resolution, run_steps, walls};
use crate::warning::Warning;

/// What may spoil a run.
pub(crate) fn of_a_run(setup: &Setup<'_>) -> Vec<Warning> {
    let mut warnings = data::lapses(setup.findings);
    warnings.extend(run_steps::warning(setup));
    warnings.extend(walls::wall_like_potential(
        setup.problem,
        setup.findings,
        setup.motion,
        setup.stepping(),
    ));
    warnings.extend(Rounding::new(setup).warning());
    warnings.extend(data::periodic_jumps(setup.findings));
    warnings.extend(data::no_finite_data(setup.findings).or_else(|| kinetic::lagging_edge(setup)));
    warnings.extend(kinetic::infinite_inflow(setup));
    warnings.extend(kinetic::degenerate(setup));
    warnings.extend(kinetic::too_many_periods(setup));
    if !setup.findings.is_partial {
        warnings.extend(resolution::hidden_features(setup));
        warnings.extend(walls::cover_data(setup));
        warnings.extend(walls::leak(setup));
        warnings.extend(walls::hidden_passage(setup));
    }
    warnings
}

/// What may spoil H̄, apart from its steps, which have their own model of error. H̄ is computed in double
/// precision, on periodic axes and without walls.
pub(crate) fn of_an_average(setup: &Setup<'_>) -> Vec<Warning> {
    let mut warnings = data::lapses(setup.findings);
    warnings.extend(walls::wall_like_potential(
        setup.problem,
        setup.findings,
        setup.motion,
        setup.stepping(),
    ));
    warnings.extend(data::periodic_jumps(setup.findings));
    warnings.extend(data::no_finite_data(setup.findings).or_else(|| kinetic::lagging_edge(setup)));
    warnings.extend(kinetic::degenerate(setup));
    warnings.extend(kinetic::too_many_periods(setup));
    warnings.extend(resolution::hidden_features(setup));
    warnings
}
