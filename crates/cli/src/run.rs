//! `weakkam run`.

use weakkam::{Bytes, Error, Existing, Job, Options, Short, Status, Summary};

use crate::arguments::Run;
use crate::console::{
    Progress, accuracy, command_to_go_on, complain, counted, labelled, print, print_json, scheme_and_steps,
    shape,
};
use crate::exit::Exit;
use crate::ranks;
use crate::signals::heed_signals;

pub fn run(arguments: &Run) -> Result<Exit, Error> {
    let mut options = arguments.common.options(&arguments.file.output);
    if arguments.resume {
        options.existing = Existing::Resume;
    }
    options.dry_run = arguments.dry_run;
    options.max_time = arguments.max_time;
    options.checkpoint = arguments.checkpoint;
    options.estimate = arguments.estimate;
    options.memory = arguments.memory.map(|bytes| bytes.0);
    heed_signals(&options);

    let work = |options: &mut Options| {
        let _progress = Progress::watch(options, arguments.common.quiet || !ranks::speaks());
        Job::run_loaded(arguments.file.load(), options)
    };
    let summary = if arguments.alone { work(&mut options) } else { ranks::join(&mut options, work) }?;
    if arguments.file.json {
        print_json(&summary)?;
    } else if arguments.dry_run || !arguments.common.quiet {
        print(&describe(&summary))?;
    }
    if summary.status != Status::Stopped {
        return Ok(Exit::Finished);
    }
    let place = match (summary.members_stored, summary.members) {
        (Some(stored), Some(members)) => format!("with {stored} of {members} members"),
        _ => format!("at t = {:.6}", Short(summary.time)),
    };
    complain(&format!("stopped {place}; to go on:\n  {}", command_to_go_on(Some("--resume"))));
    Ok(Exit::Stopped)
}

fn describe(summary: &Summary) -> String {
    let mut lines = vec![
        ("grid", format!("{} points, h = {}", shape(&summary.points), Short(summary.h))),
        ("scheme", scheme_and_steps(summary.scheme, summary.subgrid, summary.steps, summary.step)),
    ];
    lines.extend(summary.notes.iter().map(|note| ("", note.clone())));
    if let (Some(stored), Some(members)) = (summary.members_stored, summary.members) {
        lines.push(("members", format!("{stored} of {members} are stored; each has a plan of its own")));
    }
    if let (Some(mean), Some(most)) = (summary.blocks_mean, summary.blocks_max) {
        lines.push(("blocks", format!("{:.3} in a line on average, {most} at most", Short(mean))));
    }
    if summary.status == Status::Planned && summary.solved_points.is_some() {
        lines.push(("", "this is the first grid; finer ones follow until method.tolerance is met".into()));
    } else {
        lines.extend(accuracy(
            summary.solved_points.as_deref(),
            summary.error_estimate,
            summary.tolerance_met,
        ));
    }
    let mut threads = counted(summary.threads as u64, "thread");
    if summary.ranks > 1 {
        threads = format!("each of {} ranks of {threads}", summary.ranks);
    }
    if summary.status == Status::Planned {
        lines.push(("memory", format!("{} at most, on {threads}", Bytes(summary.memory_bytes))));
        let frames = counted(summary.frames, "frame");
        lines.push((
            "output",
            format!("{}, {frames}, file size {}", summary.output, Bytes(summary.file_bytes)),
        ));
    } else {
        let wall = Short(summary.seconds);
        let cpu = Short(summary.cpu_seconds);
        lines.push(("time", format!("{wall:.3} s on {threads} ({cpu:.3} s of CPU)")));
        let mut frames = counted(summary.frames_stored, "frame");
        if summary.status == Status::Finished {
            frames += &format!(" up to t = {:.6}", Short(summary.time));
        }
        lines.push(("output", format!("{}, {frames}, {}", summary.output, Bytes(summary.file_bytes))));
    }
    labelled(lines)
}
