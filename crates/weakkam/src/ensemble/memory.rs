//! An ensemble in memory.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::member::Members;
use super::tally::Tally;
use super::workers::Workers;
use super::{first_member, pace};
use crate::error::Error;
use crate::job::Spec;
use crate::run::{Budget, ERROR_ESTIMATE, Event, Options};
use crate::solution::Solution;

/// Solves all members of `spec`, each into its part of the result; `None` if it was stopped.
pub(crate) fn solution(spec: &Spec, options: &Options) -> Result<Option<Solution>, Error> {
    let count = spec.random.members.expect("it is an ensemble");
    let first = first_member(spec, options)?;
    let members = Members::new(spec, &first);
    let (pace, working) = pace(&members, count, &Budget::new(&first, options, false)?, options);
    let mut solution = Solution::blank(&first, count, working, options)?;
    solution.summary.notes.clone_from(&first.plan().notes);
    drop(first);

    let len = solution.fields[0].1.len() / count as usize;
    let mut fields: Vec<_> = solution.fields.iter_mut().map(|field| field.1.chunks_mut(len)).collect();
    let rooms =
        (0..count).map(|member| (member, fields.iter_mut().flat_map(Iterator::next).collect())).collect();
    let alone = members.options(options);
    let done = AtomicU64::new(0);
    let solve = |(member, room)| {
        let outcome = if options.is_over() { Ok(None) } else { members.solve_into(member, room, &alone) };
        options.tell(Event::Task { done: done.fetch_add(1, Relaxed) + 1, total: count, name: "members" });
        outcome
    };
    let outcomes = Workers::new(pace.at_once as usize)?.map(rooms, solve, || {});

    let numbers = spec.random.numbers.iter().map(|(name, _)| format!("random/{name}"));
    let names = ["steps".into(), ERROR_ESTIMATE.into()].into_iter().chain(numbers);
    solution.columns = names.map(|name| (name, Vec::new())).collect();
    let summary = &mut solution.summary;
    let mut tally = Tally::default();
    for (member, outcome) in (0..).zip(outcomes) {
        match outcome {
            Ok(None) => return Ok(None),
            Err(error) => tally.fail(member, error.message().into(), options),
            Ok(Some(solved)) => {
                tally.add(member, &solved, summary, options);
                let values = [solved.steps as f64, solved.estimate.unwrap_or(f64::INFINITY)].into_iter();
                for (column, value) in solution.columns.iter_mut().zip(values.chain(solved.numbers)) {
                    column.1.push(value);
                }
            }
        }
    }
    tally.conclude(summary, options)?;
    summary.time = spec.span.1;
    summary.members = Some(count);
    summary.members_stored = Some(count);
    summary.error_estimate =
        solution.columns[1].1.iter().copied().reduce(f64::max).filter(|error| error.is_finite());
    Ok(Some(solution))
}
