//! `[effective]`, and what a job must be for it.

use weakkam_solver::{Feature, Step};

use crate::error::Error;
use crate::job::{Input, Job, Key, Spec, Value};

const MOST_SHIFTS: u64 = 1_000_000;
const MOST_ITERATIONS: u64 = 1_000_000_000;

pub(super) struct Settings {
    /// The job, with no initial data of its own, and with an end if it had none.
    pub spec: Spec,
    pub shifts: Vec<Vec<f64>>,
    /// How many shifts in a row are neighbours.
    pub row: usize,
    pub period: Option<f64>,
    pub tolerance: f64,
    pub iterations: u64,
}

/// A list of values of P, or a grid of them with x the fastest; and the length of its rows.
fn shifts(key: &Key<'_>, spec: &Spec) -> Result<(Vec<Vec<f64>>, usize), Error> {
    let vector = |key: &Key<'_>| key.per_axis(spec.grid.dimension(), |key| key.number(&spec.scope));
    if !matches!(key.item.value, Value::Table(_)) {
        if let Some(bare) =
            key.list().iter().find(|item| item.as_list().is_none() && spec.grid.dimension() > 1)
        {
            return Err(bare.labelled("must be a list of vectors", "such as [[0, 0], [1.5, 2.5]]"));
        }
        let shifts = key.list().iter().map(vector).collect::<Result<Vec<_>, _>>()?;
        return if shifts.is_empty() {
            Err(key.error("is empty"))
        } else {
            Ok((shifts.clone(), shifts.len()))
        };
    }
    let range = key.section(&["from", "to", "count"])?;
    let from = vector(&range.require("from", "-3")?)?;
    let to = vector(&range.require("to", "3")?)?;
    let counts =
        range.require("count", "61")?.per_axis(from.len(), |key| key.whole(&spec.scope, 1, MOST_SHIFTS))?;
    let total: f64 = counts.iter().map(|&count| count as f64).product();
    if total > MOST_SHIFTS as f64 {
        return Err(key.error(format!("has {total} values, past the limit of {MOST_SHIFTS}")));
    }
    let shift = |mut index: i64| {
        let along = |axis: usize| {
            let i = (index % counts[axis]) as f64;
            let last = (counts[axis] - 1).max(1) as f64;
            index /= counts[axis];
            (from[axis] * (last - i) + to[axis] * i) / last
        };
        (0..counts.len()).map(along).collect()
    };
    Ok((
        (0..total as i64).map(shift).collect(),
        counts.iter().find(|&&count| count > 1).map_or(1, |&count| count as usize),
    ))
}

impl Settings {
    pub fn read(job: &Job) -> Result<Self, Error> {
        // These are about to be changed, which would hide that one of them is no table.
        for name in ["equation", "time", "method", "output"] {
            if let Some(item) = job.table.get(name) {
                Key { path: name.into(), item }.table()?;
            }
        }
        let has_end = job.table.find("time.end").is_some();
        let mut job = job.clone();
        for path in ["output.frames", "output.times", "output.fields", "time.legs"] {
            job.table.remove(path);
        }
        job.put_value("equation.initial", 0);
        if !has_end {
            let start = job
                .table
                .find("time.start")
                .map_or("0".into(), |start| start.to_toml().to_string().replace(['"', '\''], ""));
            job.put_value("time.end", format!("({start}) + 1"));
        }
        if job.table.find("method.subgrid").is_none() {
            job.put_value("method.subgrid", false);
        }
        let spec = job.check()?;
        let section = job.section("effective")?;
        let scope = &spec.scope;
        let refuse = |path: &str, cause: &str| Err(job.error_at(path, cause, ""));

        let period = section.read("period", |key| key.positive(scope))?;
        spec.require_covered(|job| job.with(Feature::Effective, true))?;
        if period.is_none()
            && matches!(&spec.potential, Input::Formula(formula) | Input::Drawn(formula) if formula.uses(spec.grid.dimension()))
        {
            return refuse("equation.potential", "V depends on t, so effective.period must give its period");
        } else if matches!(spec.method.step, Step::Count(_)) && period.is_none() && !has_end {
            return refuse(
                "time.steps",
                "a number of steps needs effective.period or time.end; or give time.step",
            );
        }
        let (shifts, row) =
            section.read("shifts", |key| shifts(&key, &spec))?.unwrap_or((vec![spec.shift.clone()], 1));
        let tolerance = section.read("tolerance", |key| key.positive(scope))?.unwrap_or(1e-8);
        let iterations =
            section.read("iterations", |key| key.whole(scope, 1, MOST_ITERATIONS))?.unwrap_or(10_000) as u64;
        Ok(Self { spec: spec.clone(), shifts, row, period, tolerance, iterations })
    }
}
