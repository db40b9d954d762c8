//! The hunt for silent wrong answers: random jobs on one axis, each against an independent reference.
//!
//! ```sh
//! WEAKKAM_HUNT=2000 cargo test --workspace --test hunt every_job -- --nocapture
//! ```
//!
//! | Variable | Meaning |
//! |---|---|
//! | `WEAKKAM_HUNT` | The seeds: `N` for the first N, or `A..B`, which leaves out B |
//! | `WEAKKAM_HUNT_PROGRAM` | The absolute path of a program to try in place of the one just built |
//! | `WEAKKAM_HUNT_LIST` | `1` prints a line for every job |
//! | `WEAKKAM_HUNT_CACHE` | A folder that keeps the references between hunts |
//! | `WEAKKAM_HUNT_JOBS` | A folder that receives each job as `SEED.toml`, with its array |

mod cache;
mod generator;
mod problem;
mod program;
mod reference;
mod report;
mod trial;
mod verdict;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use trial::Trial;
use verdict::Verdict;

/// As many as take about twenty seconds of CPU.
const DEFAULT_SEEDS: Range<u64> = 0..48;

/// Fewer jobs than this can be mostly warned by chance.
const FAIR_SAMPLE: usize = 40;

/// The share of jobs that may be warned or refused. A fifth set a scheme or a step, often a bad one.
const MOST_EXCUSED: f64 = 1.0 / 3.0;

/// The share of jobs whose reference may be too coarse: about that of K = |p|, which has the worst.
const MOST_UNJUDGED: f64 = 0.1;

/// The greatest median of the estimate over the error. Without it a huge estimate would pass.
const TYPICAL_RATIO: f64 = 5.0;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("WEAKKAM_HUNT") else { return DEFAULT_SEEDS };
    let (first, end) = text.split_once("..").unwrap_or(("0", &text));
    let number = |text: &str| text.parse().expect("WEAKKAM_HUNT is N or A..B");
    number(first)..number(end)
}

/// The trial of each seed, on all cores.
fn run(seeds: Range<u64>) -> Vec<Trial> {
    let next = AtomicU64::new(seeds.start);
    let work = || {
        let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        taken.take_while(|seed| seeds.contains(seed)).map(Trial::run).collect::<Vec<_>>()
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut trials: Vec<Trial> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    trials.sort_by_key(|trial| trial.seed);
    trials
}

#[test]
fn every_job_is_right_to_its_estimate_or_warned_or_refused() {
    let trials = run(seeds());
    report::print(&trials);
    let count = |verdict| report::count(&trials, verdict);
    assert_eq!(count(Verdict::Wrong), 0, "some jobs are wrong");
    if trials.len() < FAIR_SAMPLE {
        assert!(count(Verdict::Refused) < trials.len(), "no job was solved");
        return;
    }
    let share = |jobs: usize| jobs as f64 / trials.len() as f64;
    let excused = count(Verdict::Warned) + count(Verdict::Refused);
    assert!(share(excused) <= MOST_EXCUSED, "too many jobs are warned or refused");
    assert!(share(count(Verdict::Unjudged)) <= MOST_UNJUDGED, "too many references are too coarse");
    let ratios = report::ratios(&trials);
    assert!(!ratios.is_empty(), "no error can be measured");
    // A sign test: were the median at its limit, the count above it would be n/2 ± √n/2.
    let above = ratios.iter().filter(|&&ratio| ratio > TYPICAL_RATIO).count();
    let measured = ratios.len() as f64;
    let most = 0.5 * measured + measured.sqrt();
    assert!(above as f64 <= most, "{above} of {measured} estimates are over {TYPICAL_RATIO} times the error");
}

#[test]
fn a_brief_pulse_at_an_open_end_and_slight_noise_on_a_high_wave_are_right() {
    assert_eq!(report::count(&[1863, 1993].map(Trial::run), Verdict::Right), 2);
}

/// Prints the bound and the time of each reference, and fills the cache, on one thread and without
/// running the program.
#[test]
#[ignore = "a survey of the reference"]
fn nearly_every_reference_is_accurate() {
    /// Below the solver's error on most of these grids, as a part of the size of u.
    const ACCURATE: f64 = 1e-6;
    let mut inaccurate = 0;
    for job in seeds().map(generator::Job::new) {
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
