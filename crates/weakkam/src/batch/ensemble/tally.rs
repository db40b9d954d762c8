//! What the members so far add up to: their summary, their warnings and their failures.

use super::member::{MemberOutcome, SolvedMember};
use crate::error::Error;
use crate::options::{Options, Summary};
use crate::warning::{Notices, Warning};

/// The failed members that are listed.
const MOST_NAMED: usize = 20;
/// After this many failures in a row, no more members are tried.
pub(super) const HOPELESS: u64 = 100;

pub(super) struct Tally<'a> {
    pub summary: Summary,
    pub notices: Notices,
    options: &'a Options,
    /// The kinds of warning that some member has drawn.
    kinds: Vec<String>,
    /// How many members drew any warning.
    warned: u64,
    /// The first failures, each with its cause.
    failures: Vec<(u64, String)>,
    failed: u64,
    failed_in_a_row: u64,
}

impl<'a> Tally<'a> {
    /// Starts from the `summary` of the plan.
    pub fn new(summary: Summary, options: &'a Options) -> Self {
        Self {
            summary,
            notices: Notices::default(),
            options,
            kinds: Vec::new(),
            warned: 0,
            failures: Vec::new(),
            failed: 0,
            failed_in_a_row: 0,
        }
    }

    /// Counts the `outcome` of a member, and returns its result if it has one.
    pub fn count(&mut self, member: u64, outcome: MemberOutcome) -> Option<SolvedMember> {
        match outcome {
            MemberOutcome::Solved(solved) => {
                self.add(member, &solved);
                return Some(solved);
            }
            MemberOutcome::Failed(cause) => self.fail(member, cause),
            MemberOutcome::Stopped => {}
        }
        None
    }

    /// A member's warnings are passed on unless an earlier member drew one of the same kind.
    fn add(&mut self, member: u64, solved: &SolvedMember) {
        self.failed_in_a_row = 0;
        self.warned += u64::from(!solved.notices.is_empty());
        self.summary.steps = self.summary.steps.max(solved.steps);
        self.summary.stepping_seconds += solved.stepping_seconds;
        let earlier_kinds = self.kinds.len();
        for notice in &solved.notices {
            if !self.kinds[..earlier_kinds].contains(&notice.kind) {
                self.kinds.push(notice.kind.clone());
                self.options.warn(&mut self.notices, Warning::OfMember { member, notice: notice.clone() });
            }
        }
    }

    fn fail(&mut self, member: u64, cause: String) {
        self.failed += 1;
        self.failed_in_a_row += 1;
        if self.failures.len() < MOST_NAMED {
            self.options.warn(&mut self.notices, Warning::MemberFailed { member, cause: cause.clone() });
            self.failures.push((member, cause));
        }
    }

    pub fn is_hopeless(&self) -> bool {
        self.failed_in_a_row >= HOPELESS
    }

    /// The summary with all its warnings, and the error that names the failed members, if any has failed.
    pub fn conclude(mut self) -> (Summary, Option<Error>) {
        if self.warned > 1 {
            self.options.warn(&mut self.notices, Warning::MembersWarned { count: self.warned });
        }
        self.summary.set_warnings(&self.notices);
        let Some((first, cause)) = self.failures.first() else { return (self.summary, None) };
        let mut error = Error::failure(Warning::MemberFailed { member: *first, cause: cause.clone() });
        if self.failed > 1 {
            let named: Vec<_> = self.failures.iter().map(|failure| failure.0.to_string()).collect();
            let more = if self.failed > MOST_NAMED as u64 { " and more" } else { "" };
            error =
                error.noting(format!("{} members failed in all: {}{more}", self.failed, named.join(", ")));
        }
        if self.is_hopeless() {
            error = error.noting(format!("after {HOPELESS} in a row, the rest were not tried"));
        }
        (self.summary, Some(error))
    }
}
