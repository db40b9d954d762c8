//! One job, run and held against its references.

use std::fmt;
use std::path::Path;

use crate::cache;
use crate::generator::Job;
use crate::program::{self, Outcome};
use crate::verdict::{Comparison, Verdict};

pub struct Trial {
    pub seed: u64,
    pub kinds: Vec<&'static str>,
    /// The job file.
    pub text: String,
    pub verdict: Verdict,
    /// The warnings, or the message with which the program ended.
    pub messages: Vec<String>,
    /// Only a run that finished has one.
    pub comparison: Option<Comparison>,
}

impl Trial {
    pub fn run(seed: u64) -> Self {
        let job = Job::new(seed);
        if let Some(folder) = std::env::var_os("WEAKKAM_HUNT_JOBS") {
            program::save(&job, Path::new(&folder));
        }
        let (verdict, messages, comparison) = match program::run(&job) {
            Outcome::Refused(message) => (Verdict::Refused, vec![message], None),
            Outcome::Failed(message) => (Verdict::Wrong, vec![message], None),
            Outcome::Solved(solution) => {
                let comparison = Comparison::new(&solution, &cache::references(&job));
                (comparison.verdict(), solution.warnings, Some(comparison))
            }
        };
        Self { seed, text: job.text(), kinds: job.kinds, verdict, messages, comparison }
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "seed {} {:?} [{}]", self.seed, self.verdict, self.kinds.join(" "))?;
        if let Some(Comparison { error, estimate, bound, .. }) = self.comparison {
            write!(f, " error {error:.1e} estimate {estimate:.1e} bound {bound:.1e}")?;
        }
        for message in &self.messages {
            write!(f, " | {message}")?;
        }
        Ok(())
    }
}
