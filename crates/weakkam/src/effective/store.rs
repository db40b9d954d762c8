//! The file of an effective Hamiltonian.

use std::path::Path;

use weakkam_solver::{AXIS_NAMES, Plan, Problem, Source};
use weakkam_store::{Archive, Attribute};

use super::EffectivePoint;
use crate::job::Spec;
use crate::run;

pub(super) fn store(
    path: &Path,
    (spec, problem, plan): (&Spec, &Problem, &Plan),
    results: &[EffectivePoint],
    correctors: &[&[f64]],
) -> Result<(), weakkam_store::Error> {
    let attributes = [
        ("weakkam_version", Attribute::Text(crate::VERSION.into())),
        ("job", Attribute::Text(run::stored_job(spec, path).to_toml())),
        ("scheme", Attribute::Text(plan.choice.scheme.name.into())),
        ("subgrid", Attribute::Whole(0)),
        ("step", Attribute::Real(plan.choice.clock.longest_step())),
        ("steps", Attribute::Whole(plan.choice.clock.steps() as i64)),
    ];
    let mut archive = Archive::create(path, &attributes)?;
    let cycles: Vec<f64> = results.iter().flat_map(|point| point.cycle.concat()).collect();
    let mut numbered = |name: &str, count: usize| {
        archive.axis(name, &(0..count).map(|index| index as f64).collect::<Vec<_>>())
    };
    let dimension = spec.grid.dimension();
    let n = numbered("n", results.len())?;
    let axis = numbered("axis", dimension)?;
    let node = numbered("cycle_node", cycles.len() / dimension)?;
    let space = AXIS_NAMES
        .iter()
        .zip(spec.grid.coordinates())
        .rev()
        .map(|(name, nodes)| archive.axis(name, &nodes))
        .collect::<Result<Vec<_>, _>>()?;

    let columns = |point: &EffectivePoint| {
        [
            point.hbar,
            point.lower,
            point.upper,
            point.converged.into(),
            point.grid_error,
            point.step,
            point.cycle_period,
            point.cycle.len() as f64,
        ]
    };
    for (column, name) in [
        "hbar",
        "hbar_lower",
        "hbar_upper",
        "converged",
        "grid_error",
        "step",
        "cycle_period",
        "cycle_length",
    ]
    .into_iter()
    .enumerate()
    {
        archive.array(
            name,
            &[n],
            &[&results.iter().map(|point| columns(point)[column]).collect::<Vec<_>>()],
        )?;
    }
    archive.array(
        "shift",
        &[n, axis],
        &[&results.iter().flat_map(|point| point.shift.clone()).collect::<Vec<_>>()],
    )?;
    archive.array(
        "rotation",
        &[n, axis],
        &[&results.iter().flat_map(|point| point.rotation.clone()).collect::<Vec<_>>()],
    )?;
    archive.array("cycle", &[node, axis], &[&cycles])?;
    archive.array("corrector", &[&[n], &space[..]].concat(), correctors)?;
    if let Source::Array(values) = &problem.potential {
        archive.array("inputs/potential", &space, &[values])?;
    }
    archive.finish()
}
