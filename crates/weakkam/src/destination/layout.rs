//! The file of a run apart from its frames: its layout, its attributes and its input arrays.

use std::path::Path;

use weakkam_solver::{AXIS_NAMES, Plan};
use weakkam_store::{Attribute, Chunking, Encoding, Layout, Reader, Writer};

use super::slabs::{Slabs, rows_from};
use crate::accuracy::Accuracy;
use crate::error::Error;
use crate::job::{Job, Schedule, Spec, copying, legs_value};
use crate::version::VERSION;

/// +inf until there is an estimate.
pub(crate) const ERROR_ESTIMATE: &str = "error_estimate";
/// 1 or 0, and −1 until the tolerance is judged.
pub(super) const TOLERANCE_MET: &str = "tolerance_met";
/// How many times finer than the job's own grid the run was solved.
pub(super) const REFINEMENT: &str = "refinement";

pub(super) fn named_axes(coordinates: Vec<Vec<f64>>) -> Vec<(String, Vec<f64>)> {
    AXIS_NAMES.iter().map(|&name| name.into()).zip(coordinates).collect()
}

/// Names under `/inputs` that an entry of `[arrays]` cannot have there, beside those that begin with `grid_`.
const TAKEN: [&str; 4] = ["initial", "potential", "time", "stack"];

/// The name under `/inputs` of the array with this key.
pub(crate) fn input_name(key: &str) -> &str {
    match key.split_once('.') {
        Some(("arrays", name)) if TAKEN.contains(&name) || name.starts_with("grid_") => key,
        Some((_, name)) => name,
        None => key,
    }
}

pub(crate) fn file_layout(spec: &Spec) -> Layout {
    let mut layout = Layout::default();
    layout.axes = named_axes(spec.stored_nodes().coordinates());
    // In netCDF's model, an axis of a group must not have the name of another in the root.
    let unthinned = || {
        let axes = named_axes(spec.output_grid().coordinates()).into_iter();
        axes.map(|(name, nodes)| (format!("grid_{name}"), nodes)).collect()
    };
    layout.input_axes = spec.storage.is_thinned().then(unthinned);
    layout.fields = spec.storage.fields.iter().map(|field| field.name()).collect();
    layout.inputs = spec
        .arrays()
        .map(|(key, _)| (input_name(key).into(), spec.timing_of(key).map(|timing| timing.times.clone())))
        .collect();
    layout.stacks = spec.stacks().iter().map(|stack| input_name(&stack.key).into()).collect();
    layout.stack_len = spec.stack_len as usize;
    layout.encoding = spec.storage.encoding;
    layout
}

impl Job {
    /// Has the array with this `key` read from its copy in the output at `path`.
    pub(super) fn put_stored_array(&mut self, key: &str, path: &Path, is_stacked: bool) {
        let file = std::path::absolute(path).unwrap_or(path.into());
        let mut table = toml::Table::new();
        table.insert("file".into(), file.to_string_lossy().into_owned().into());
        table.insert("dataset".into(), format!("inputs/{}", input_name(key)).into());
        table.extend(is_stacked.then(|| ("member".into(), "all".into())));
        self.put_value(key, table);
    }
}

/// The job as it is stored in the file at `path`: it reads its arrays from that file, and names
/// no output.
pub(crate) fn stored_job(spec: &Spec, path: &Path) -> Job {
    let mut job = spec.job.clone();
    job.table.remove("output.file");
    for (key, array) in spec.arrays() {
        job.put_stored_array(key, path, spec.is_stacked(array));
    }
    // A stack may have given the number of members, and a stored job must be understood without its arrays.
    if let (Some(members), None) = (spec.random.members, job.table.find("ensemble.members")) {
        job.put_value("ensemble.members", members as i64);
    }
    job.put_timing(spec.timing.as_ref());
    job
}

/// The attributes that every output has, apart from its job: the version, and how `plan` took its `steps`.
pub(crate) fn method_attributes(
    plan: &Plan,
    longest_step: f64,
    steps: u64,
) -> Vec<(&'static str, Attribute)> {
    vec![
        ("weakkam_version", Attribute::Text(VERSION.into())),
        ("scheme", Attribute::Text(plan.choice.scheme.name.into())),
        ("subgrid", Attribute::Whole(plan.choice.subgrid.into())),
        ("step", Attribute::Real(longest_step)),
        ("steps", Attribute::Whole(steps as i64)),
    ]
}

/// The attribute that holds the job of the file at `path`.
pub(crate) fn job_attribute(spec: &Spec, path: &Path) -> (&'static str, Attribute) {
    ("job", Attribute::Text(stored_job(spec, path).to_toml()))
}

/// The attributes of the file of a single run, and of its checkpoint.
pub(super) fn run_attributes(schedule: &Schedule, path: &Path) -> Vec<(&'static str, Attribute)> {
    let spec = &schedule.spec;
    let plan = schedule.plan();
    let mut attributes = method_attributes(plan, schedule.longest_step(), schedule.steps());
    attributes.insert(1, job_attribute(spec, path));
    // The number of steps says all about a single leg, and a job's own legs are in the job.
    if spec.job.table.find("time.legs").is_none() && plan.choice.clock.legs().len() > 1 {
        let legs = legs_value(&[(plan.choice.clock.clone(), None)]);
        attributes.push(("legs", Attribute::Text(legs.to_string())));
    }
    if spec.tolerance.is_some() {
        attributes.push((REFINEMENT, Attribute::Whole(spec.refinement as i64)));
    }
    attributes
}

/// How many times finer than its own grid the run of a file was solved.
pub(crate) fn stored_refinement(reader: &Reader) -> usize {
    reader.number(REFINEMENT).map_or(1, |refinement| (refinement as usize).max(1))
}

/// What a file says of its own error.
pub(crate) fn stored_accuracy(reader: &Reader) -> Accuracy {
    Accuracy {
        estimate: reader.number(ERROR_ESTIMATE).filter(|error| error.is_finite()),
        tolerance_met: reader.number(TOLERANCE_MET).filter(|&flag| flag >= 0.0).map(|flag| flag > 0.0),
        warning: None,
    }
}

/// The attributes that record `accuracy`. A file has them from its start, since none can be added safely later.
pub(crate) fn accuracy_attributes(spec: &Spec, accuracy: &Accuracy) -> Vec<(&'static str, Attribute)> {
    let estimate = (ERROR_ESTIMATE, Attribute::Real(accuracy.estimate.unwrap_or(f64::INFINITY)));
    let is_met = (TOLERANCE_MET, Attribute::Whole(accuracy.tolerance_met.map_or(-1, i64::from)));
    std::iter::once(estimate).chain(spec.tolerance.map(|_| is_met)).collect()
}

/// Records `accuracy` in the closed file of a finished run.
pub(super) fn store_accuracy(spec: &Spec, path: &Path, accuracy: &Accuracy) -> Result<(), Error> {
    let writer = Writer::reopen(path, &file_layout(spec))?;
    if !writer.has_attribute(ERROR_ESTIMATE) {
        writer.close()?;
        return Err(Error::io(path, "it was begun by a version that left no room for one"));
    }
    Ok(writer.revise(&accuracy_attributes(spec, accuracy))?.close()?)
}

/// Opens the file of `schedule` for more frames.
pub(super) fn reopen_file(schedule: &Schedule, path: &Path) -> Result<Writer, Error> {
    let writer = Writer::reopen(path, &file_layout(&schedule.spec))?;
    let mut revised = Vec::new();
    if (writer.frames() as u64) < schedule.frame_count() {
        revised = accuracy_attributes(&schedule.spec, &Accuracy::default());
        revised.retain(|(name, _)| writer.has_attribute(name));
    }
    revised.extend(run_attributes(schedule, path));
    Ok(writer.revise(&revised)?)
}

/// Encodes a chunk of one of the input arrays of `schedule`, given the number of each, for the file at `path`.
/// All processes must ask for the same chunks together.
pub(super) fn input_encoder(
    schedule: &Schedule,
    path: &Path,
) -> impl Fn(usize, usize, &mut Vec<u8>) -> Result<(), weakkam_store::Error> {
    let arrays: Vec<_> = schedule.arrays().map(copying).collect();
    let chunking = Chunking::new(&schedule.problem.grid.shape());
    let slabs = Slabs::whole(&schedule.problem);
    move |which, chunk, bytes| {
        let collected = slabs.collect(&chunking, &[(chunk, 0)], &arrays[which]);
        for values in collected.map_err(|error| weakkam_store::Error::new(path, error.message()))? {
            chunking.encode(chunk, Encoding::default(), rows_from(&values), bytes);
        }
        Ok(())
    }
}

/// Makes the file of `schedule`. Only the first process gets a writer; the others send it their arrays.
pub(super) fn create_file(schedule: &Schedule, path: &Path) -> Result<Option<Writer>, Error> {
    let spec = &schedule.spec;
    let input = input_encoder(schedule, path);
    if spec.communicator.rank() == 0 {
        let attributes =
            [run_attributes(schedule, path), accuracy_attributes(spec, &Accuracy::default())].concat();
        return Ok(Some(Writer::create(path, &file_layout(spec), &attributes, input)?));
    }
    for which in 0..schedule.arrays().count() {
        for chunk in 0..Chunking::new(&spec.grid.shape()).count() {
            input(which, chunk, &mut Vec::new())?;
        }
    }
    Ok(None)
}
