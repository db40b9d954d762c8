//! Running a job into a file.

mod budget;
mod checkpoint;
mod options;
mod pipeline;
mod ranks;
mod recorder;
mod resume;
mod xdmf;

use std::path::{Path, PathBuf};
use std::time::Instant;

pub(crate) use budget::{Budget, shortage};
pub(crate) use checkpoint::is_whole_state;
pub use options::{Event, Existing, Options, Status, Summary};
use rayon::prelude::*;
pub(crate) use resume::{read_state, stored_simulation};
use weakkam_solver::{AXIS_NAMES, Convolution, Source, State};
use weakkam_store::{Attribute, Chunking, Encoding, Layout, Writer};

use crate::error::Error;
use crate::job::{Frames, Job, Spec, legs_value};
use crate::machine::{Cost, Lock, beside, folder, with_threads};
use crate::simulation::{Cursor, Frame, Simulation, Watcher};

impl Job {
    /// Solves the job and stores its frames. Nothing is written unless the whole job passes its
    /// checks. A run that was stopped early is no error: see [`Summary::status`].
    pub fn run(&self, options: &Options) -> Result<Summary, Error> {
        let (began, mut cost) = (Instant::now(), Cost::default());
        let work = || {
            run(Spec { team: options.team.clone(), ..self.check()? }, options, began, false)
                .map(|done| done.0)
        };
        let mut summary = cost.of(|| ranks::conclude(&options.team, with_threads(options.threads, work)))?;
        (summary.seconds, summary.cpu_seconds) = (cost.wall, cost.cpu);
        Ok(summary)
    }

    /// [`Job::run`] for one of several processes, which must tell the others if it has no job.
    #[doc(hidden)]
    pub fn run_loaded(job: Result<Self, Error>, options: &Options) -> Result<Summary, Error> {
        job.map_or_else(|error| ranks::conclude(&options.team, Err(error)), |job| job.run(options))
    }

    /// Solves the job and returns u at the end, x the fastest. No file is written.
    pub fn solve(&self, options: &Options) -> Result<Vec<f64>, Error> {
        with_threads(options.threads, || {
            let simulation = prepare(self.check()?, options)?;
            let cursor =
                solve(&simulation, options)?.ok_or_else(|| Error::failure("stopped before the end"))?;
            Ok(cursor.state.u.par_iter().copied().collect())
        })
    }
}

/// Reads the arrays and makes the plan, unless the grid is too large even for that.
pub(crate) fn prepare(spec: Spec, options: &Options) -> Result<Simulation, Error> {
    budget::require_room_to_plan(&spec, options)?;
    let problem = spec.problem()?;
    Simulation::new(spec, problem, options.dry_run)
}

/// Reports progress and heeds the stop flag, and stores nothing.
struct Unrecorded<'a>(&'a Simulation, &'a Options);

impl Watcher for Unrecorded<'_> {
    fn frame(&mut self, _: Frame, _: &State) -> Result<(), Error> {
        Ok(())
    }

    fn proceed(&mut self, cursor: &Cursor) -> Result<bool, Error> {
        self.1.tell(Event::Progress { done: cursor.position, total: self.0.steps() });
        Ok(!self.1.is_stopped())
    }
}

/// Steps to the end in memory; `None` if it was stopped.
pub(crate) fn solve(simulation: &Simulation, options: &Options) -> Result<Option<Cursor>, Error> {
    let budget = Budget::new(simulation, options, false)?;
    let mut cursor = Cursor { frame: simulation.frame_count(), ..simulation.start(false)? };
    if !simulation.march(&mut cursor, budget.tables, &mut Unrecorded(simulation, options))? {
        return Ok(None);
    }
    match cursor.state.u.par_iter().position_first(|&value| value.is_nan() || value == f64::NEG_INFINITY) {
        Some(point) => Err(pipeline::overflow(&simulation.problem.grid, "u", point, simulation.spec.span.1)),
        None => Ok(Some(cursor)),
    }
}

/// Where the output goes: by the options, by the job, or to the job's name with `extension`.
pub(crate) fn output_path(spec: &Spec, options: &Options, extension: &str) -> Result<PathBuf, Error> {
    let path =
        options.output.clone().or(spec.storage.file.clone()).unwrap_or(beside(&spec.job.name, extension));
    if path.is_dir() || path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(Error::input(format!("the output {} is a folder; name a file in it", path.display())));
    }
    if path.exists() && !path.is_file() {
        return Err(Error::input(format!("the output {} is not a regular file", path.display())));
    }
    // A link is written through, not replaced.
    Ok(if path.is_symlink() { path.canonicalize().unwrap_or(path) } else { path })
}

/// Refuses to replace a file unasked.
pub(crate) fn require_absent(path: &Path, options: &Options, advice: &str) -> Result<(), Error> {
    match options.existing {
        Existing::Refuse if path.exists() => {
            Err(Error::input(format!("{} already exists; {advice}", path.display())))
        }
        _ => Ok(()),
    }
}

/// Makes the folder of `path`, and takes the sole right to write it.
pub(crate) fn claim(path: &Path) -> Result<Lock, Error> {
    std::fs::create_dir_all(folder(path)).map_err(|cause| Error::io(folder(path), cause))?;
    Lock::take(path, false)?.ok_or_else(|| Error::io(path, "another run is writing this file"))
}

/// Runs on the current pool. With `timed`, writing never overlaps stepping. Also returns where the
/// loop ended, unless it never began.
pub(crate) fn run(
    spec: Spec,
    options: &Options,
    began: Instant,
    timed: bool,
) -> Result<(Summary, Option<Cursor>), Error> {
    const ADVICE: &str = "use --overwrite to replace it, --resume to go on with it, or -o for another file";
    let path = output_path(&spec, options, ".h5")?;
    // An existing file is claimed before it is read; a new one only once the job has passed.
    ranks::require_covered(&spec)?;
    let writes = spec.team.rank() == 0 && !options.dry_run;
    let lock = (path.exists() && writes).then(|| claim(&path)).transpose()?;
    let resumed = options.existing == Existing::Resume && path.exists();
    let (simulation, stored) =
        if resumed { resume::prepare(spec, &path, options)? } else { (prepare(spec, options)?, 0) };
    if simulation.frame_count() > Frames::MOST {
        return Err(Error::input(format!(
            "the run would store {} frames, past the limit of {}; set output.frames",
            simulation.frame_count(),
            Frames::MOST
        )));
    }
    if writes {
        require_absent(&path, options, ADVICE)?;
    }
    let budget = Budget::new(&simulation, options, true)?;
    let mut summary = Summary::planned(&simulation, &path, budget.memory, stored);
    summary.warnings.extend(budget.shortage.clone());
    summary.warnings.extend(budget::require_disk(&simulation, &path, stored, options)?);
    options.tell(Event::Planned(&summary));
    if options.dry_run {
        return Ok((summary, None));
    }

    // No process touches the file before all have passed their checks.
    options.team.roll_call().map_err(Error::failure)?;
    // Another run may have made the file meanwhile.
    let claim_new =
        || claim(&path).and_then(|lock| require_absent(&path, &Options::default(), ADVICE).map(|()| lock));
    let _lock = if lock.is_none() && writes { Some(claim_new()?) } else { lock };
    let (layout, attributes) = (layout(&simulation), attributes(&simulation, &path));
    let (writer, mut cursor) = if resumed {
        let cursor = resume::cursor(&simulation, &path, stored, options)?;
        if options
            .team
            .gather(&[cursor.position as f64])
            .map_err(Error::failure)?
            .iter()
            .any(|&other| other != cursor.position as f64)
        {
            return Err(Error::io(&path, "the ranks do not see the same file and checkpoint"));
        }
        let mut writer = writes.then(|| Writer::reopen(&path, &layout)).transpose()?;
        if let Some(writer) = &mut writer {
            writer.set_attributes(&attributes)?;
        }
        (writer, cursor)
    } else {
        let cursor = simulation.start(simulation.spec.storage.has_origins())?;
        if writes {
            checkpoint::remove(&path);
        }
        (create(&simulation, &path, &layout, &attributes)?, cursor)
    };

    let mut recorder = recorder::Recorder::new(
        &simulation,
        &path,
        pipeline::Pipeline::new(&simulation.problem, writer, &path, budget.queue)?,
        options,
        (began, timed),
    );
    let outcome = simulation.march(&mut cursor, budget.tables, &mut recorder);
    let (finished, warnings) = recorder.finish(outcome, &cursor)?;
    summary.warnings.extend(warnings);
    summary.status = if finished { Status::Finished } else { Status::Stopped };
    (summary.time, summary.frames_stored) = (simulation.time(cursor.position), cursor.frame);
    summary.stepping_seconds = cursor.cost.wall;
    summary.file_bytes = std::fs::metadata(&path).map_or(summary.file_bytes, |file| file.len());
    if let (Convolution::Blocks(_), blocks) = (simulation.plan().convolution, cursor.state.blocks) {
        (summary.blocks_mean, summary.blocks_max) =
            (Some(blocks.total as f64 / blocks.lines.max(1) as f64), Some(blocks.most));
    }
    Ok((summary, Some(cursor)))
}

fn layout(simulation: &Simulation) -> Layout {
    let (spec, mut layout) = (&simulation.spec, Layout::default());
    layout.axes = AXIS_NAMES.iter().map(|&name| name.into()).zip(spec.grid.coordinates()).collect();
    layout.fields = spec.storage.fields.iter().map(|field| field.name()).collect();
    layout.inputs = spec.arrays().map(|(name, _)| name.into()).collect();
    layout.encoding = spec.storage.encoding;
    layout
}

/// The job as it is stored in the file at `path`: it reads its arrays from that file, and names
/// no output.
pub(crate) fn stored_job(spec: &Spec, path: &Path) -> Job {
    let (mut job, file) = (spec.job.clone(), std::path::absolute(path).unwrap_or(path.into()));
    job.table.remove("output.file");
    for (name, _) in spec.arrays() {
        let source = [("file", file.to_string_lossy().into_owned()), ("dataset", format!("inputs/{name}"))];
        job.put_value(
            &format!("equation.{name}"),
            toml::Table::from_iter(source.map(|(key, value)| (key.to_string(), value.into()))),
        );
    }
    job
}

fn attributes(simulation: &Simulation, path: &Path) -> Vec<(&'static str, Attribute)> {
    let plan = simulation.plan();
    let mut job = stored_job(&simulation.spec, path);
    // The number of steps says all about a single leg.
    if simulation.spec.stages.is_empty() && plan.clock.legs().len() > 1 {
        job.put_value("time.legs", legs_value(&[(plan.clock.clone(), None)]));
    }
    vec![
        ("weakkam_version", Attribute::Text(crate::VERSION.into())),
        ("job", Attribute::Text(job.to_toml())),
        ("scheme", Attribute::Text(plan.scheme.name().into())),
        ("subgrid", Attribute::Whole(plan.subgrid.into())),
        ("step", Attribute::Real(simulation.longest_step())),
        ("steps", Attribute::Whole(simulation.steps() as i64)),
    ]
}

fn create(
    simulation: &Simulation,
    path: &Path,
    layout: &Layout,
    attributes: &[(&str, Attribute)],
) -> Result<Option<Writer>, Error> {
    let problem = &simulation.problem;
    let arrays: Vec<_> = [&problem.initial, &problem.potential]
        .into_iter()
        .filter_map(|source| if let Source::Array(values) = source { Some(values) } else { None })
        .collect();
    let chunking = Chunking::new(&problem.grid.shape());
    let input = |which: usize, chunk: usize, bytes: &mut Vec<u8>| {
        let values = ranks::collect(problem, &chunking, chunk, &arrays[which][problem.held()])
            .map_err(|error| weakkam_store::Error::new(path, error.message()))?;
        if problem.team.rank() == 0 {
            chunking.encode(chunk, Encoding::default(), ranks::rows_from(&values), bytes);
        }
        Ok(())
    };
    if problem.team.rank() == 0 {
        return Ok(Some(Writer::create(path, layout, attributes, input)?));
    }
    (0..arrays.len()).try_for_each(|which| {
        (0..chunking.count()).try_for_each(|chunk| input(which, chunk, &mut Vec::new()))
    })?;
    Ok(None)
}
