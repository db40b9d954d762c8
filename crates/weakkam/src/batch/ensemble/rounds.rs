//! An ensemble into a file.
//!
//! The members are solved in rounds. The processes take the members of a round in turn, and the first process writes
//! them in order, while the next round is being solved.

use std::time::{Duration, Instant};

use super::concurrency::Concurrency;
use super::exchange::collect_outcomes;
use super::file::EnsembleFile;
use super::member::{MemberOutcome, Members, Task, first_member};
use super::tally::Tally;
use crate::batch::workers::Workers;
use crate::destination::{
    Claim, StoredMembers, file_bytes, frame_bytes, input_bytes, output_path, require_disk,
    require_same_arrays, require_same_job, require_same_stacks, stored_spec,
};
use crate::error::Error;
use crate::job::{Schedule, Spec};
use crate::options::{Budget, Event, Options, Status, Summary};
use crate::run::require_same_on_all_ranks;
use crate::warning::Warning;

/// Rounds grow until they take about this long, which is then about what a kill can lose.
const ROUND_TIME: Duration = Duration::from_millis(250);
/// A round holds up to this many members for each thread however long they take, so that few threads wait at its end.
const TURNS: u64 = 4;

/// Plans the first member, and finds the members that the file has. A resumed file must be of the same job.
fn first_and_stored(
    spec: &Spec,
    claim: &mut Claim,
    options: &Options,
) -> Result<(Schedule, StoredMembers), Error> {
    let Some(reader) = claim.resumed()? else {
        return Ok((first_member(spec, options)?, StoredMembers::default()));
    };
    let written = stored_spec(&reader)?;
    require_same_job(&written, spec, &claim.path)?;
    require_same_stacks(&written, spec, &claim.path)?;
    let first = first_member(&written, options)?;
    require_same_arrays(&first, &spec.of_member(0)?, &claim.path)?;
    Ok((first, StoredMembers::read(spec, &reader)?))
}

/// What is left to do for `count` members, of which some are `stored`, in order.
fn tasks_left(stored: &StoredMembers, count: u64, wants_estimates: bool) -> impl Iterator<Item = Task> {
    let mut present = stored.members.clone();
    present.sort_unstable();
    let lacking =
        (0..stored.members.len()).filter(move |&row| wants_estimates && !stored.estimates[row].is_finite());
    let missing = (0..count).filter(move |member| present.binary_search(member).is_err());
    let lacking = lacking.map(|row| Task { member: stored.members[row], row: Some(row) });
    lacking.chain(missing.map(|member| Task { member, row: None }))
}

/// Runs the ensemble `spec` into its file.
pub(crate) fn ensemble_into_file(spec: &Spec, options: &Options) -> Result<Summary, Error> {
    let path = &output_path(spec, options)?;
    require_same_on_all_ranks(spec, options, path)?;
    let mut claim = Claim::new(path.clone(), options)?;
    let (first, stored) = first_and_stored(spec, &mut claim, options)?;
    claim.require_writable(options.existing, None)?;
    let members = Members::new(spec, &first);
    let budget = Budget::new(&first, options, !members.is_in_memory)?;
    let concurrency = Concurrency::new(&members, &budget, options);
    let member_bytes = frame_bytes(spec).saturating_mul(first.frame_count());
    let missing = members.count - stored.members.len() as u64;
    let own_files = if members.is_in_memory { 0 } else { missing.min(concurrency.at_once) };
    let stack_bytes = input_bytes(spec) - input_bytes(&first.spec);
    let need = member_bytes.saturating_mul(missing + own_files);
    let disk_warning = require_disk(
        spec,
        path,
        need.saturating_add(if claim.is_resumed { 0 } else { stack_bytes }),
        options,
    )?;

    let mut summary = Summary::planned(&first, concurrency.memory);
    summary.notes.clone_from(&first.plan().notes);
    summary.output = path.display().to_string();
    summary.frames = first.frame_count();
    summary.steps = summary.steps.max(stored.steps);
    summary.members = Some(members.count);
    summary.members_stored = Some(stored.members.len() as u64);
    summary.ranks = options.communicator.size();
    summary.file_bytes = member_bytes.saturating_mul(members.count - 1).saturating_add(file_bytes(&first, 0));
    summary.file_bytes = summary.file_bytes.saturating_add(stack_bytes);
    let mut tally = Tally::new(summary, options);
    tally.notices.extend(first.array_warnings.clone());
    if options.dry_run {
        let of_first = |warning| Warning::OfMember { member: 0, notice: Warning::Plan(warning).into() };
        tally.notices.extend(first.plan().warnings().iter().cloned().map(of_first));
    }
    let are_identical = spec.random.is_empty() && spec.stack_len == 0;
    tally.notices.extend((are_identical && members.count > 1).then_some(Warning::IdenticalMembers));
    tally.notices.extend(budget.shortage.into_iter().chain(disk_warning));
    tally.summary.set_warnings(&tally.notices);
    options.tell(Event::Planned(&tally.summary));
    if options.dry_run {
        return Ok(tally.summary);
    }

    claim.secure(options)?;
    if let Some(warning) = claim.mend("members", options)? {
        options.warn(&mut tally.notices, warning);
    }
    let file = claim.writes.then(|| EnsembleFile::open(spec, &claim, &first, member_bytes)).transpose()?;
    drop(first);
    options.communicator.agree_on_failure().map_err(Error::failure)?;
    let mut rounds = Rounds { claim: &claim, file, tally, has_gap: false, options };
    let outcome = rounds.solve(&members, concurrency, tasks_left(&stored, members.count, options.estimate));
    rounds.finish(outcome, spec)
}

struct Rounds<'a> {
    claim: &'a Claim,
    /// Only the first process has it.
    file: Option<EnsembleFile<'a>>,
    tally: Tally<'a>,
    /// Whether a member was stopped. The file takes none after it, so that a resume keeps their order.
    has_gap: bool,
    options: &'a Options,
}

impl Rounds<'_> {
    /// Works through `tasks`. Returns whether none is left.
    fn solve(
        &mut self,
        members: &Members,
        concurrency: Concurrency,
        tasks: impl Iterator<Item = Task>,
    ) -> Result<bool, Error> {
        let Self { claim, options, .. } = *self;
        let communicator = &options.communicator;
        let Concurrency { at_once, most_in_a_round, .. } = concurrency;
        let workers = Workers::new(at_once as usize)?;
        let mut tasks = tasks.peekable();
        let first = tasks.peek().map(|task| task.member);
        let solve = |task: &mut Task, alone: &Options| {
            members.solve(*task, Some(task.member) == first, &claim.path, alone)
        };

        let mut size = at_once;
        let mut solved = Vec::new();
        while tasks.peek().is_some() {
            // All processes must deal out the same round.
            let agreed = communicator.gather(&[size as f64]).map_err(Error::failure)?[0] as usize;
            let round: Vec<_> = tasks.by_ref().take(agreed * communicator.size()).collect();
            let mut own: Vec<_> =
                round.into_iter().skip(communicator.rank()).step_by(communicator.size()).collect();
            let began = Instant::now();
            let mut written = Ok(());
            let write = || written = self.store(std::mem::take(&mut solved));
            let outcomes = members.solve_all(&mut own, &workers, options, solve, write);
            written?;
            let is_stopped = outcomes.iter().any(|outcome| matches!(outcome, MemberOutcome::Stopped));
            solved = collect_outcomes(communicator, own.into_iter().zip(outcomes).collect())?;
            let has_few_turns = at_once > 1 && size < TURNS * at_once && members.is_in_memory;
            if began.elapsed() < ROUND_TIME || has_few_turns {
                size = (2 * size).min(most_in_a_round);
            }
            if options.on_any_rank([is_stopped || self.tally.is_hopeless()])? == [true] {
                break;
            }
        }
        self.store(solved).map(|()| tasks.peek().is_none())
    }

    /// Takes the outcomes of one round, in order.
    fn store(&mut self, outcomes: Vec<(Task, MemberOutcome)>) -> Result<(), Error> {
        let mut done = Vec::new();
        for (task, outcome) in outcomes {
            self.has_gap |= matches!(outcome, MemberOutcome::Stopped);
            if !self.has_gap {
                done.extend(self.tally.count(task.member, outcome).map(|solved| (task, solved)));
            }
        }
        let added = self.file.as_mut().map_or(Ok(0), |file| file.add(&done))?;
        let summary = &mut self.tally.summary;
        let stored = summary.members_stored.unwrap_or(0) + added;
        summary.members_stored = Some(stored);
        self.options.tell(Event::Task { done: stored, total: summary.members.unwrap_or(0), name: "members" });
        Ok(())
    }

    /// Closes the file after the rounds, whose `outcome` says whether every task was taken up.
    fn finish(self, outcome: Result<bool, Error>, spec: &Spec) -> Result<Summary, Error> {
        let is_finished = matches!(outcome, Ok(true)) && !self.has_gap;
        let (mut summary, failure) = self.tally.conclude();
        let is_whole = is_finished && summary.members_stored == summary.members;
        let closed = self.file.map_or(Ok(None), |file| file.close(is_whole));
        let stored = summary.members_stored.unwrap_or(0);
        let whole = outcome.and(failure.map_or(closed, Err)).map_err(|error| {
            let path = self.claim.path.display();
            error.noting(format!(
                "{path} has the {stored} members that finished, and --resume goes on from them"
            ))
        })?;
        if let Some(whole) = whole {
            whole.report(spec, &mut summary);
        }
        let [is_stopped] = self.options.on_any_rank([!is_finished])?;
        summary.status = if is_stopped { Status::Stopped } else { Status::Finished };
        if stored > 0 || !is_stopped {
            summary.time = spec.span.1;
            summary.frames_stored = summary.frames;
        }
        summary.file_bytes = self.claim.file_size().unwrap_or(summary.file_bytes);
        Ok(summary)
    }
}
