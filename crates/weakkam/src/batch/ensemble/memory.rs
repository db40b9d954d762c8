//! An ensemble into memory.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use weakkam_store::MEMBER;

use super::concurrency::Concurrency;
use super::member::{MemberOutcome, Members, first_member};
use super::tally::{HOPELESS, Tally};
use crate::batch::workers::Workers;
use crate::destination::{Solution, StoredMembers, column_names};
use crate::error::Error;
use crate::job::Spec;
use crate::options::{Budget, Event, Options};

/// Solves the members of `spec`, each into its part of the result; `None` if it was stopped.
///
/// As in a file, a member that fails is named and left out, and the others are kept. It is an error only if none
/// finishes, or if so many fail in a row that the rest are not tried.
pub(crate) fn ensemble_into_memory(spec: &Spec, options: &Options) -> Result<Option<Solution>, Error> {
    let first = first_member(spec, options)?;
    let members = Members::new(spec, &first);
    let count = members.count;
    let concurrency = Concurrency::new(&members, &Budget::new(&first, options, false)?, options);
    let mut solution = Solution::blank(&first, count, concurrency.memory, options)?;
    solution.summary.notes.clone_from(&first.plan().notes);
    drop(first);

    let names = [MEMBER.into(), "steps".into()].into_iter().chain(column_names(spec));
    solution.columns = names.map(|name| (name, Vec::new())).collect();
    let mut tally = Tally::new(solution.summary.clone(), options);
    let workers = Workers::new(concurrency.at_once as usize)?;
    let done = AtomicU64::new(0);
    let solve = |(member, room): &mut (u64, Vec<&mut [f64]>), alone: &Options| {
        let solved = if alone.is_over() { Ok(None) } else { members.solve_into(*member, room, None, alone) };
        if !matches!(solved, Ok(None)) {
            options.tell(Event::Task { done: done.fetch_add(1, Relaxed) + 1, total: count, name: "members" });
        }
        solved
    };

    let len = solution.fields[0].1.len() / count as usize;
    let mut fields: Vec<_> = solution.fields.iter_mut().map(|(_, values)| values.chunks_mut(len)).collect();
    let mut tasks =
        (0..count).map(|member| (member, fields.iter_mut().flat_map(Iterator::next).collect())).peekable();
    while tasks.peek().is_some() && !tally.is_hopeless() {
        // Rounds are long, so that few threads wait. They end only to see whether to give up.
        let mut round: Vec<_> = tasks.by_ref().take((HOPELESS * concurrency.at_once) as usize).collect();
        let outcomes = members.solve_all(&mut round, &workers, options, solve, || {});
        for ((member, _), outcome) in round.into_iter().zip(outcomes) {
            if matches!(outcome, MemberOutcome::Stopped) {
                return Ok(None);
            }
            let Some(solved) = tally.count(member, outcome) else { continue };
            let values = [member as f64, solved.steps as f64].into_iter().chain(solved.columns);
            solution.columns.iter_mut().zip(values).for_each(|((_, column), value)| column.push(value));
        }
    }
    let has_untried = tasks.peek().is_some();

    let column =
        |name: &str| solution.columns.iter().find(|column| column.0 == name).map(|column| column.1.clone());
    let stored = StoredMembers::new(spec, |name| Ok(column(name).expect("the job has that column")))?;
    let (mut summary, failure) = tally.conclude();
    if let Some(error) = failure.filter(|_| has_untried || stored.members.is_empty()) {
        return Err(error);
    }
    for (row, &member) in stored.members.iter().enumerate().filter(|&(row, &member)| row != member as usize) {
        let start = member as usize * len;
        solution.fields.iter_mut().for_each(|(_, values)| values.copy_within(start..start + len, row * len));
    }
    stored.report(spec, &mut summary);
    summary.time = spec.span.1;
    summary.members = Some(count);
    summary.members_stored = Some(stored.members.len() as u64);
    Ok(Some(Solution { summary, ..solution }))
}
