//! The file of an effective Hamiltonian.

use std::path::Path;

use weakkam_solver::{AXIS_NAMES, Averaging, Source};
use weakkam_store::Archive;

use super::results::EffectivePoint;
use crate::destination::{input_name, job_attribute, method_attributes};
use crate::job::{NamedValues, Spec};

/// `first` is the plan at the first P, which the attributes describe.
pub(super) fn write_file(
    path: &Path,
    spec: &Spec,
    named: &NamedValues,
    first: &Averaging,
    results: &[EffectivePoint],
    correctors: &[&[f64]],
) -> Result<(), weakkam_store::Error> {
    let clock = &first.plan.choice.clock;
    let mut attributes = method_attributes(&first.plan, clock.longest_step(), clock.steps());
    attributes.insert(1, job_attribute(spec, path));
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

    let mut store = |name: &str, axes: &[_], values: fn(&EffectivePoint) -> Vec<f64>| {
        archive.array(name, axes, &[&results.iter().flat_map(values).collect::<Vec<_>>()])
    };
    store("hbar", &[n], |point| vec![point.hbar])?;
    store("hbar_lower", &[n], |point| vec![point.lower])?;
    store("hbar_upper", &[n], |point| vec![point.upper])?;
    store("converged", &[n], |point| vec![point.converged.into()])?;
    store("grid_error", &[n], |point| vec![point.grid_error])?;
    store("step", &[n], |point| vec![point.step])?;
    store("cycle_period", &[n], |point| vec![point.cycle_period])?;
    store("cycle_length", &[n], |point| vec![point.cycle.len() as f64])?;
    store("shift", &[n, axis], |point| point.shift.clone())?;
    store("rotation", &[n, axis], |point| point.rotation.clone())?;
    archive.array("cycle", &[node, axis], &[&cycles])?;
    archive.array("corrector", &[&[n], &space[..]].concat(), correctors)?;
    if let Source::Array(values) = &first.problem.potential {
        archive.array("inputs/potential", &space, &[values])?;
    }
    for (key, values) in named {
        archive.array(&format!("inputs/{}", input_name(key)), &space, &[values])?;
    }
    archive.finish()
}
