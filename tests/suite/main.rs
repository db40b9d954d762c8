//! End-to-end tests: jobs in, fields out, against answers found another way.

mod accuracy;
mod advice;
mod campaigns;
mod concave;
mod coupled;
mod effective_errors;
mod effective_options;
mod ensembles;
mod equations;
mod errors;
mod gradient;
mod imports;
mod manual;
mod mistakes;
mod norms;
mod paper;
mod passages;
mod pictures;
mod precision;
mod random;
mod running;
mod search;
mod simulation;
mod steps;
mod storage;
mod tutorial;
mod unseen;
mod viscosity;
mod walls;
mod warnings;
mod weak_kam;

/// Property tests are seeded, so that a failure repeats.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(11);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}

/// Asserts that a measured figure is at most `limit`, and shows it under `--nocapture`.
#[track_caller]
fn at_most(name: &str, figure: f64, limit: f64) {
    println!("{name}: {figure:.2e} (limit {limit:.1e})");
    assert!(figure <= limit, "{name}: {figure:e} is above {limit:e}");
}

/// The plan of a job from jobs/, with these settings.
fn plan(name: &str, settings: &[&str]) -> weakkam::Summary {
    let mut options = weakkam::Options::default();
    options.dry_run = true;
    weakkam_tests::job(name, settings).run(&options).unwrap_or_else(|error| panic!("{error}"))
}
