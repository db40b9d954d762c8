//! What the members so far add up to: their warnings and their failures.

use super::member::Solved;
use crate::error::Error;
use crate::run::{Event, Options, Summary};

/// The failed members that are listed.
const MOST_NAMED: usize = 20;
/// After this many failures in a row, no more members are tried.
const HOPELESS: u64 = 100;

#[derive(Default)]
pub(super) struct Tally {
    /// Each kind of warning that was given: its words, without the numbers.
    kinds: Vec<String>,
    warned: u64,
    /// The first failures, each with its cause.
    failures: Vec<(u64, String)>,
    failed: u64,
    failed_in_a_row: u64,
}

impl Tally {
    /// Adds a member to `summary`. Of each kind of warning, only the first is passed on.
    pub fn add(&mut self, member: u64, solved: &Solved, summary: &mut Summary, options: &Options) {
        self.failed_in_a_row = 0;
        self.warned += u64::from(!solved.warnings.is_empty());
        summary.steps = summary.steps.max(solved.steps);
        summary.stepping_seconds += solved.stepping_seconds;
        for warning in &solved.warnings {
            let words = warning.split(' ').filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
            let kind: String = words.collect();
            if !self.kinds.contains(&kind) {
                self.kinds.push(kind);
                warn(format!("member {member}: {warning}"), summary, options);
            }
        }
    }

    pub fn fail(&mut self, member: u64, cause: String, options: &Options) {
        self.failed += 1;
        self.failed_in_a_row += 1;
        if self.failures.len() < MOST_NAMED {
            options.tell(Event::Warning(&format!("member {member} failed: {cause}")));
            self.failures.push((member, cause));
        }
    }

    pub fn is_hopeless(&self) -> bool {
        self.failed_in_a_row >= HOPELESS
    }

    /// Says how many members drew a warning, and fails if any has.
    pub fn conclude(self, summary: &mut Summary, options: &Options) -> Result<(), Error> {
        if self.warned > 1 {
            warn(format!("{} members drew such warnings", self.warned), summary, options);
        }
        let Some((first, cause)) = self.failures.first() else { return Ok(()) };
        let mut error = Error::failure(format!("member {first} failed: {cause}"));
        if self.failed > 1 {
            let named: Vec<_> = self.failures.iter().map(|failure| failure.0.to_string()).collect();
            let more = if self.failed > MOST_NAMED as u64 { " and more" } else { "" };
            error =
                error.noting(format!("{} members failed in all: {}{more}", self.failed, named.join(", ")));
        }
        if self.is_hopeless() {
            error = error.noting(format!("after {HOPELESS} in a row, the rest were not tried"));
        }
        Err(error)
    }
}

fn warn(warning: String, summary: &mut Summary, options: &Options) {
    options.tell(Event::Warning(&warning));
    summary.warnings.push(warning);
}
