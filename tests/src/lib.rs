//! What the end-to-end tests and the benchmarks share.

pub mod exact;
mod sandbox;

pub use sandbox::{Ran, Sandbox, program, repository};

/// The largest difference between two fields of one length. NaN if either has one.
pub fn largest_error(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let errors = found.iter().zip(expected).map(|(a, b)| if a == b { 0.0 } else { (a - b).abs() });
    errors.max_by(f64::total_cmp).unwrap_or(0.0)
}

/// The job `name` from jobs/, with these settings.
pub fn job(name: &str, settings: &[&str]) -> weakkam::Job {
    let mut job = weakkam::Job::load(repository().join(format!("jobs/{name}.toml"))).unwrap();
    for setting in settings {
        job.set(setting).unwrap();
    }
    job
}

/// u at the end of that job.
pub fn solve(name: &str, settings: &[&str]) -> Vec<f64> {
    job(name, settings).solve(&weakkam::Options::default()).unwrap_or_else(|error| panic!("{error}"))
}
