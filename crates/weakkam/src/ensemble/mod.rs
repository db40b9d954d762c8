//! Many members of one job, into one file.
//!
//! They are solved in rounds. The processes take the members of a round in turn, and the first process writes them
//! in order, while the next round is being solved.

mod file;
mod member;
mod memory;
mod tally;
mod workers;

use std::path::Path;
use std::time::{Duration, Instant};

pub(crate) use file::Stored;
pub(crate) use memory::solution;
use weakkam_store::Reader;

use self::file::File;
use self::member::{Members, Outcome, Task};
use self::tally::Tally;
use self::workers::Workers;
use crate::error::Error;
use crate::job::Spec;
use crate::run::{self, BASE, Budget, Event, Existing, IF_IT_EXISTS, Options, Status, Summary};
use crate::schedule::Schedule;

/// Rounds grow until they take about this long, which is then about what a kill can lose.
const ROUND_TIME: Duration = Duration::from_millis(250);
/// The memory for the members of a round, unless one for each thread takes more.
const ROUND_BYTES: u64 = 16 << 20;
/// A round holds up to this many members for each thread however long they take, so that few threads wait at its end.
const TURNS: u64 = 4;

/// Plans the first member of `spec`, which speaks for all.
fn first_member(spec: &Spec, options: &Options) -> Result<Schedule, Error> {
    let alone = Options { communicator: Default::default(), ..options.clone() };
    let first = spec.of_member(0).and_then(|first| run::prepare(first, &alone));
    let first = first
        .map_err(|error| if spec.random.is_empty() { error } else { error.noting("this is member 0") })?;
    run::require_few_frames(&first).map(|()| first)
}

/// The same for a resume of the file at `path`, with the members that it has.
fn resumed(spec: &Spec, path: &Path, options: &Options) -> Result<(Schedule, Stored), Error> {
    let reader = Reader::open(path).map_err(|cause| Error::input(format!("cannot resume {cause}")))?;
    let written = run::stored_spec(&reader)?;
    run::require_same_job(&written, spec, path)?;
    let first = first_member(&written, options)?;
    run::require_same_arrays(&first, &spec.of_member(0)?, path)?;
    Ok((first, Stored::read(&reader)?))
}

/// How many members run at once in this process, and the most that it takes in a round.
#[derive(Clone, Copy)]
struct Pace {
    at_once: u64,
    most_in_a_round: u64,
}

/// The fastest pace that fits the memory, and the bytes that it takes.
fn pace(members: &Members, count: u64, budget: &Budget, options: &Options) -> (Pace, u64) {
    let ranks = options.communicator.size() as u64;
    let waiting = members.waiting_bytes();
    let with = |at_once: u64| {
        let most_in_a_round = (ROUND_BYTES / (waiting * ranks)).max(at_once);
        // One round is written while the next is solved, and a member's frames are held once more as it is encoded.
        let bytes =
            BASE + at_once * (budget.memory - BASE + waiting) + (2 * ranks + 1) * most_in_a_round * waiting;
        (Pace { at_once, most_in_a_round }, bytes)
    };
    let threads = if members.is_side_by_side { rayon::current_num_threads() as u64 } else { 1 };
    // A lone member is better off with all the threads.
    let most = threads.min(count.div_ceil(ranks));
    let choices =
        std::iter::successors(Some(most), |at_once| Some(at_once / 2)).take_while(|&at_once| at_once > 1);
    choices.map(with).find(|&(_, bytes)| run::shortage(bytes, options).is_none()).unwrap_or(with(1))
}

/// Runs the ensemble `spec` into the file at `path`.
pub(crate) fn run(spec: &Spec, path: &Path, options: &Options) -> Result<Summary, Error> {
    let count = spec.random.members.expect("it is an ensemble");
    let writes = options.communicator.rank() == 0 && !options.dry_run;
    let lock = (path.exists() && writes).then(|| run::claim(path)).transpose()?;
    let is_resumed = options.existing == Existing::Resume && path.exists();
    let (first, stored) = match is_resumed {
        true => resumed(spec, path, options)?,
        false => (first_member(spec, options)?, Stored::default()),
    };
    if writes {
        run::require_absent(path, options, IF_IT_EXISTS)?;
    }
    let members = Members::new(spec, &first);
    let budget = Budget::new(&first, options, !members.is_in_memory)?;
    let (pace, memory) = pace(&members, count, &budget, options);
    let member_bytes = run::frame_bytes(spec).saturating_mul(first.frame_count());

    let mut summary = Summary::planned(&first, memory);
    summary.notes.clone_from(&first.plan().notes);
    summary.output = path.display().to_string();
    summary.frames = first.frame_count();
    summary.steps = summary.steps.max(stored.steps);
    summary.members = Some(count);
    summary.members_stored = Some(stored.rows.len() as u64);
    summary.ranks = options.communicator.size();
    summary.file_bytes = member_bytes.saturating_mul(count - 1).saturating_add(run::file_bytes(&first, 0));
    summary.warnings.clone_from(&first.array_warnings);
    if options.dry_run {
        summary.warnings.extend(first.plan().warnings().iter().map(|warning| format!("member 0: {warning}")));
    }
    if spec.random.is_empty() && count > 1 {
        summary.warnings.push("the job has no [random] table, so all its members are the same".into());
    }
    summary.warnings.extend(budget.shortage);
    let missing = count - stored.rows.len() as u64;
    let need = member_bytes
        .saturating_mul(missing + if members.is_in_memory { 0 } else { missing.min(pace.at_once) });
    summary.warnings.extend(run::require_disk(spec, path, need, options)?);
    options.tell(Event::Planned(&summary));
    if options.dry_run {
        return Ok(summary);
    }

    options.communicator.agree_on_failure().map_err(Error::failure)?;
    let _lock = if lock.is_none() && writes { Some(run::claim_new(path)?) } else { lock };
    let file = writes.then(|| File::open(spec, path, &first, (is_resumed, member_bytes))).transpose()?;
    drop(first);
    options.communicator.agree_on_failure().map_err(Error::failure)?;
    let mut storing = Storing { file, summary, tally: Tally::default(), has_gap: false, options };
    let outcome = solve_in_rounds(&members, pace, stored.tasks(count, options.estimate), path, &mut storing);
    storing.finish(outcome, spec, path)
}

/// Takes the outcomes of members, in order.
struct Storing<'a> {
    /// Only the first process has it.
    file: Option<File<'a>>,
    summary: Summary,
    tally: Tally,
    /// Whether a member was stopped. The file takes none after it, so that a resume keeps their order.
    has_gap: bool,
    options: &'a Options,
}

impl Storing<'_> {
    fn take(&mut self, outcomes: Vec<(Task, Outcome)>) -> Result<(), Error> {
        let mut done = Vec::new();
        for (task, outcome) in outcomes {
            match outcome {
                _ if self.has_gap => {}
                Outcome::Stopped => self.has_gap = true,
                Outcome::Failed(cause) => self.tally.fail(task.member, cause, self.options),
                Outcome::Solved(solved) => {
                    self.tally.add(task.member, &solved, &mut self.summary, self.options);
                    done.push((task, solved));
                }
            }
        }
        let added = self.file.as_mut().map_or(Ok(0), |file| file.add(&done))?;
        let stored = self.summary.members_stored.insert(self.summary.members_stored.unwrap_or(0) + added);
        let total = self.summary.members.unwrap_or(0);
        self.options.tell(Event::Task { done: *stored, total, name: "members" });
        Ok(())
    }

    /// Closes the file after the rounds, whose `outcome` says whether every task was taken up.
    fn finish(self, outcome: Result<bool, Error>, spec: &Spec, path: &Path) -> Result<Summary, Error> {
        let Self { file, mut summary, tally, has_gap, options } = self;
        let is_finished = matches!(outcome, Ok(true)) && !has_gap;
        let closed = file
            .map_or(Ok(None), |file| file.close(is_finished && summary.members_stored == summary.members));
        let stored = summary.members_stored.unwrap_or(0);
        let concluded = tally.conclude(&mut summary, options);
        summary.error_estimate = outcome.and(concluded).and(closed).map_err(|error| {
            error.noting(format!(
                "{} has the {stored} members that finished, and --resume goes on from them",
                path.display()
            ))
        })?;
        let [is_stopped] = run::any(&options.communicator, [!is_finished])?;
        summary.status = if is_stopped { Status::Stopped } else { Status::Finished };
        if stored > 0 || !is_stopped {
            summary.time = spec.span.1;
            summary.frames_stored = summary.frames;
        }
        summary.file_bytes = std::fs::metadata(path).map_or(summary.file_bytes, |file| file.len());
        Ok(summary)
    }
}

/// Works through `tasks`. Returns whether none is left.
fn solve_in_rounds(
    members: &Members,
    pace: Pace,
    tasks: impl Iterator<Item = Task>,
    path: &Path,
    storing: &mut Storing<'_>,
) -> Result<bool, Error> {
    let options = storing.options;
    let communicator = &options.communicator;
    let workers = Workers::new(pace.at_once as usize)?;
    let alone = members.options(options);
    // The first member always goes ahead, so that a requeued job cannot stand still.
    let unhurried = Options { deadline: alone.deadline.filter(|_| !members.is_in_memory), ..alone.clone() };
    let mut tasks = tasks.peekable();
    let first = tasks.peek().map(|task| task.member);
    let solve = |task: Task| match Some(task.member) == first {
        true => (task, members.solve(task, path, &unhurried)),
        false if alone.is_over() => (task, Outcome::Stopped),
        false => (task, members.solve(task, path, &alone)),
    };

    let mut size = pace.at_once;
    let mut solved = Vec::new();
    while tasks.peek().is_some() {
        // All must deal out the same round.
        let agreed = communicator.gather(&[size as f64]).map_err(Error::failure)?[0] as usize;
        let round: Vec<_> = tasks.by_ref().take(agreed * communicator.size()).collect();
        let own = round.into_iter().skip(communicator.rank()).step_by(communicator.size()).collect();
        let began = Instant::now();
        let mut written = Ok(());
        let outcomes = workers.map(own, solve, || written = storing.take(std::mem::take(&mut solved)));
        written?;
        let is_stopped = outcomes.iter().any(|outcome| matches!(outcome.1, Outcome::Stopped));
        solved = workers::collect(communicator, outcomes)?;
        if began.elapsed() < ROUND_TIME
            || (pace.at_once > 1 && size < TURNS * pace.at_once && members.is_in_memory)
        {
            size = (2 * size).min(pace.most_in_a_round);
        }
        if run::any(communicator, [is_stopped || storing.tally.is_hopeless()])? == [true] {
            break;
        }
    }
    storing.take(solved).map(|()| tasks.peek().is_none())
}
