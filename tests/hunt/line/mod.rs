//! Jobs on one axis, and their references.

mod cache;
pub mod generator;
pub mod problem;
pub mod reference;

use crate::job::{Expected, Job, Subcommand, Truth};
use crate::{MOST_UNJUDGED, seeds};
use generator::LineJob;
use reference::Reference;

/// The job of a seed.
pub fn job(seed: u64) -> Job {
    let line = LineJob::new(seed);
    Job {
        seed,
        family: "line",
        kinds: line.kinds.clone(),
        subcommand: Subcommand::Run,
        text: line.text(),
        array: line.array(),
        tolerance: None,
        axes: vec![line.problem.grid],
        reference: Box::new(move |_| spanned(&cache::references(&line))),
    }
}

/// At each node, the interval that the references of a job's readings span.
fn spanned(references: &[Reference]) -> Truth {
    let expected = |node: usize| {
        let values = references.iter().map(|reference| reference.u[node]);
        let least = values.clone().fold(f64::INFINITY, f64::min);
        let greatest = values.fold(f64::NEG_INFINITY, f64::max);
        Expected { node, least, greatest }
    };
    Truth {
        nodes: (0..references[0].u.len()).map(expected).collect(),
        bound: references.iter().map(|reference| reference.bound).fold(0.0, f64::max),
    }
}

/// Prints the bound and the time of each reference, and fills the cache, on one thread and without
/// running the program.
#[test]
#[ignore = "a survey of the reference"]
fn nearly_every_reference_is_accurate() {
    /// Below the solver's error on most of these grids, as a part of the size of u.
    const ACCURATE: f64 = 1e-6;
    let mut inaccurate = 0;
    for job in seeds().map(LineJob::new) {
        let started = std::time::Instant::now();
        let references = cache::references(&job);
        let seconds = started.elapsed().as_secs_f64();
        let bound = references.iter().map(|reference| reference.bound / reference.size()).fold(0.0, f64::max);
        let kinds = job.kinds.join(" ");
        println!("seed {} relative bound {bound:.1e} seconds {seconds:.3} [{kinds}]", job.seed);
        inaccurate += usize::from(bound > ACCURATE);
    }
    let share = inaccurate as f64 / seeds().count() as f64;
    assert!(share <= MOST_UNJUDGED, "{inaccurate} references are inaccurate");
}
