//! One job, run and held against its reference.

use std::fmt;
use std::path::Path;
use std::time::Instant;

use crate::grid::coordinates;
use crate::job::Job;
use crate::program::{self, Outcome};
use crate::verdict::{Comparison, Verdict};

pub struct Trial {
    pub seed: u64,
    pub family: &'static str,
    pub kinds: Vec<&'static str>,
    pub verdict: Verdict,
    pub warning_kinds: Vec<String>,
    /// The message of a run that was refused or failed.
    pub complaint: Option<String>,
    /// Only a run that finished has one.
    pub comparison: Option<Comparison>,
    /// The coordinates of the node with the largest error.
    place: Vec<f64>,
    /// The times that the program and the reference took.
    program_seconds: f64,
    reference_seconds: f64,
}

impl Trial {
    pub fn run(job: Job) -> Self {
        if let Some(folder) = std::env::var_os("WEAKKAM_HUNT_JOBS") {
            program::save(&job, &Path::new(&folder).join(job.family));
        }
        let started = Instant::now();
        let outcome = program::run(&job);
        let mut trial = Self {
            seed: job.seed,
            family: job.family,
            kinds: job.kinds,
            verdict: Verdict::Wrong,
            warning_kinds: Vec::new(),
            complaint: None,
            comparison: None,
            place: Vec::new(),
            program_seconds: started.elapsed().as_secs_f64(),
            reference_seconds: 0.0,
        };
        match outcome {
            Outcome::Failed(message) => trial.complaint = Some(message),
            Outcome::Refused(message) => {
                trial.verdict = Verdict::Refused;
                trial.complaint = Some(message);
            }
            Outcome::Solved(solution) => {
                let nodes: usize = job.axes.iter().map(|axis| axis.points).product();
                assert_eq!(solution.values.len(), nodes, "the output of {} is on the job's grid", job.seed);
                let started = Instant::now();
                let truth = (job.reference)(&solution.values);
                trial.reference_seconds = started.elapsed().as_secs_f64();
                let comparison = Comparison::new(&solution, &truth);
                trial.verdict = comparison.verdict();
                trial.place = coordinates(&job.axes, comparison.node).collect();
                trial.comparison = Some(comparison);
                trial.warning_kinds = solution.warning_kinds;
            }
        }
        trial
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "seed {} {} {:?}", self.seed, self.family, self.verdict)?;
        if let Some(Comparison { error, estimate, bound, found, expected, .. }) = self.comparison {
            write!(f, " error {error:.1e} estimate {estimate:.1e} bound {bound:.1e}")?;
            write!(f, " at {:.3?}: {found:.4} for {expected:.4}", self.place)?;
        }
        if let Some(tolerance) = self.comparison.and_then(|comparison| comparison.claimed_tolerance) {
            write!(f, ", claimed within {tolerance:.1e}")?;
        }
        write!(f, " [{}]", self.kinds.join(" "))?;
        write!(f, " {:.2}+{:.2} s", self.program_seconds, self.reference_seconds)?;
        for message in self.warning_kinds.iter().chain(&self.complaint) {
            write!(f, " | {message}")?;
        }
        Ok(())
    }
}
