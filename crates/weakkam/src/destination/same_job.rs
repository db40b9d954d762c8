//! Whether a job is the one that wrote a file, so that it may go on with it.

use std::path::Path;

use weakkam_solver::Step;
use weakkam_store::ArrayFile;

use crate::error::Error;
use crate::job::{Frames, Schedule, Spec};
use crate::warning::Warning;

/// Whether the steps are set alike. A count of steps may grow with the end.
fn same_steps(old: &Spec, new: &Spec) -> bool {
    let step = |spec: &Spec, count: u64| (spec.span.1 - spec.span.0) / count as f64;
    match (old.method.step, new.method.step) {
        (Step::Count(a), Step::Count(b)) => a == b || (step(new, b) / step(old, a) - 1.0).abs() < 1e-12,
        (a, b) => a == b,
    }
}

/// Whether the frames are chosen alike, up to the earlier end.
fn same_frames(old: &Spec, new: &Spec) -> bool {
    let (shorter, longer) = if old.span.1 <= new.span.1 { (old, new) } else { (new, old) };
    match (&shorter.storage.frames, &longer.storage.frames) {
        (Frames::Times(before), Frames::Times(after)) => {
            before.iter().eq(after.iter().filter(|&&time| time < shorter.span.1))
        }
        (before, after) => before == after,
    }
}

/// The first key whose meaning differs between two jobs, apart from the end and what a stored run
/// has settled. The contents of arrays are not compared.
pub(super) fn first_difference(old: &Spec, new: &Spec) -> Option<&'static str> {
    let identity = |spec: &Spec| spec.solution_identity(|_| Vec::new()).and(spec.storage_identity());
    let matters = |key: &&str| match *key {
        "time.end" | "time.legs" | "method.subgrid" => false,
        "time.step" => !same_steps(old, new),
        "method.scheme" => old.method.scheme.is_some() && new.method.scheme.is_some(),
        "output.frames" => !same_frames(old, new),
        _ => true,
    };
    let key = identity(new).differences(&identity(old)).find(matters)?;
    // Of two keys that exclude each other, name the one that is written.
    let other = match key {
        "time.step" => "time.steps",
        "output.frames" => "output.times",
        _ => return Some(key),
    };
    let has = |spec: &Spec, key: &str| spec.job.table.find(key).is_some();
    Some(if has(new, other) || (!has(new, key) && has(old, other)) { other } else { key })
}

fn refusal(old: &Spec, new: &Spec, key: &str, path: &Path) -> Error {
    let shown = |spec: &Spec| {
        spec.job.table.find(key).map_or("the default".into(), |item| item.to_toml().to_string())
    };
    let changed = new
        .constants
        .iter()
        .find(|(name, value)| old.constants.iter().any(|old| old.0 == *name && old.1 != *value));
    let cause = match changed {
        Some((name, _)) if shown(old) == shown(new) => format!("constants.{name} differs, and changes {key}"),
        _ if key != "random"
            && matches!(old.job.table.find(key).map(|item| item.to_toml()), Some(toml::Value::Table(_))) =>
        {
            format!("{key} differs from the array stored there")
        }
        _ => format!("{key} differs: it was {}, and is now {}", shown(old), shown(new)),
    };
    let allowed = match old.random.members {
        Some(_) => "only ensemble.members may change, to a greater number",
        None => "only time.end may change, to a later time",
    };
    Error::input(format!("cannot resume {}: {cause}", path.display()))
        .noting(format!("{allowed}; --overwrite starts again"))
}

/// Refuses a job that is not the one `written` at `path`. It may end later.
pub(crate) fn require_same_job(written: &Spec, new: &Spec, path: &Path) -> Result<(), Error> {
    let subgrid = |spec: &Spec| spec.method.has_subgrid(&spec.kinetic, spec.grid.dimension());
    let is_ensemble = written.random.members.is_some();
    let others = [
        ("method.scheme", written.method.scheme == new.method.scheme),
        ("method.subgrid", subgrid(written) == subgrid(new)),
        ("time.end", if is_ensemble { written.span.1 == new.span.1 } else { written.span.1 <= new.span.1 }),
        ("time.legs", !is_ensemble || written.segments == new.segments),
        ("ensemble.members", written.random.members <= new.random.members),
    ];
    let key = first_difference(written, new).or(others.iter().find(|key| !key.1).map(|key| key.0));
    key.map_or(Ok(()), |key| Err(refusal(written, new, key, path)))
}

/// Whether `array` is anywhere but in the output at `path`. That holds its own arrays, so one that has gone missing
/// does no harm.
fn is_elsewhere(array: &ArrayFile, path: &Path) -> bool {
    array.in_memory.is_some()
        || (array.path.exists() && array.path.canonicalize().ok() != path.canonicalize().ok())
}

/// Refuses arrays that are not those of `old`, which has them from `path`. Returns the warnings about them.
pub(crate) fn require_same_arrays(old: &Schedule, new: &Spec, path: &Path) -> Result<Vec<Warning>, Error> {
    let mut warnings = Vec::new();
    for (key, array) in new.arrays().filter(|(_, array)| is_elsewhere(array, path)) {
        let loaded = new.load(key, array)?;
        warnings.extend(loaded.warnings);
        let mut pairs = old.array(key).iter().zip(&loaded.fields);
        if pairs.any(|(stored, given)| stored[old.problem.held()] != given[old.problem.held()]) {
            return Err(refusal(&old.spec, new, key, path));
        }
    }
    Ok(warnings)
}

/// Refuses an ensemble whose stacks are not those of the one `written` at `path`.
pub(crate) fn require_same_stacks(written: &Spec, new: &Spec, path: &Path) -> Result<(), Error> {
    for ((key, stored), (_, given)) in written.arrays().zip(new.arrays()) {
        if stored.is_stack() != given.is_stack() || (given.is_stack() && written.stack_len != new.stack_len) {
            return Err(refusal(written, new, key, path));
        }
    }
    for (stored, given) in written.stacks().iter().zip(new.stacks()) {
        let members = if is_elsewhere(&given.array, path) { new.stack_len } else { 0 };
        for member in 0..members {
            if stored.read(written, member)? != given.read(new, member)? {
                return Err(refusal(written, new, &given.key, path));
            }
        }
    }
    Ok(())
}
