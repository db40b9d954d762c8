//! The hunt for silent wrong answers: random jobs, each against an independent reference. `line` makes jobs on
//! one axis and `space` on two or three. The other modules run and judge both.
//!
//! ```sh
//! WEAKKAM_HUNT=2000 cargo test --workspace --test hunt on_one_axis -- --nocapture
//! WEAKKAM_HUNT=2000 cargo test --workspace --test hunt on_several_axes -- --nocapture
//! ```
//!
//! | Variable | Meaning |
//! |---|---|
//! | `WEAKKAM_HUNT` | The seeds: `N` for the first N, or `A..B`, which leaves out B |
//! | `WEAKKAM_HUNT_ONLY` | A family or a kind of feature, as the report names it. Other jobs are skipped. |
//! | `WEAKKAM_HUNT_PROGRAM` | The absolute path of a program to try in place of the one just built |
//! | `WEAKKAM_HUNT_SECONDS` | How long a job may take before it counts as wrong; 120 by default |
//! | `WEAKKAM_HUNT_LIST` | `1` prints a line for every job |
//! | `WEAKKAM_HUNT_REFINE` | A whole factor by which grids of several axes are refined, to see an error converge |
//! | `WEAKKAM_HUNT_CACHE` | A folder that keeps the references on one axis between hunts |
//! | `WEAKKAM_HUNT_JOBS` | A folder that receives each job as `FAMILY/SEED.toml`, with its array |

mod excuses;
mod grid;
mod job;
mod line;
mod program;
mod quadrature;
mod random;
mod report;
mod space;
mod trial;
mod verdict;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use job::Job;
use trial::Trial;
use verdict::Verdict;

/// As many as take each generator about twenty seconds of CPU at most.
const DEFAULT_SEEDS: Range<u64> = 0..48;

/// Fewer jobs than this can be mostly warned by chance.
const FAIR_SAMPLE: usize = 40;

/// The share of jobs that may be excused or refused. On one axis a fifth set a scheme or a step, often a bad one.
const MOST_EXCUSED: f64 = 1.0 / 3.0;

/// The share of jobs that may have a warning though they are right to their estimate.
const MOST_NEEDLESS: f64 = 1.0 / 20.0;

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

fn is_wanted(job: &Job) -> bool {
    let Ok(only) = std::env::var("WEAKKAM_HUNT_ONLY") else { return true };
    job.family == only || job.kinds.contains(&only.as_str())
}

/// The trial of each seed, on all cores.
fn run(generator: fn(u64) -> Job, seeds: Range<u64>) -> Vec<Trial> {
    let next = AtomicU64::new(seeds.start);
    let work = || {
        let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let jobs = taken.take_while(|seed| seeds.contains(seed)).map(generator);
        jobs.filter(is_wanted).map(Trial::run).collect::<Vec<_>>()
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut trials: Vec<Trial> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    trials.sort_by_key(|trial| trial.seed);
    trials
}

/// The most jobs of a sample that may show a trait whose true share is `share`: the mean, and two standard
/// deviations for chance.
fn most_by_chance(share: f64, sample: usize) -> f64 {
    let mean = share * sample as f64;
    mean + 2.0 * (mean * (1.0 - share)).sqrt()
}

/// Runs the jobs of a generator, prints the report, and asserts all that a hunt demands.
fn hunt(generator: fn(u64) -> Job) {
    let trials = run(generator, seeds());
    report::print(&trials);
    let count = |verdict| report::count(&trials, verdict);
    assert_eq!(count(Verdict::Wrong), 0, "some jobs are wrong");
    if trials.len() < FAIR_SAMPLE {
        assert!(count(Verdict::Refused) < trials.len(), "no job was solved");
        return;
    }
    let needless = count(Verdict::Needless);
    assert!(
        needless as f64 <= most_by_chance(MOST_NEEDLESS, trials.len()),
        "{needless} jobs warn needlessly"
    );
    let share = |jobs: usize| jobs as f64 / trials.len() as f64;
    let excused = count(Verdict::Excused) + count(Verdict::Refused);
    assert!(share(excused) <= MOST_EXCUSED, "too many jobs are excused or refused");
    assert!(share(count(Verdict::Unjudged)) <= MOST_UNJUDGED, "too many references are too coarse");
    let ratios = report::ratios(&trials);
    assert!(!ratios.is_empty(), "no error can be measured");
    // A sign test: were the median at its limit, half of the ratios would lie above it.
    let above = ratios.iter().filter(|&&ratio| ratio > TYPICAL_RATIO).count();
    let measured = ratios.len();
    let most = most_by_chance(0.5, measured);
    assert!(above as f64 <= most, "{above} of {measured} estimates are over {TYPICAL_RATIO} times the error");
}

#[test]
fn every_job_on_one_axis_is_right_to_its_estimate_or_excused() {
    hunt(line::job);
}

#[test]
fn every_job_on_several_axes_is_right_to_its_estimate_or_excused() {
    hunt(space::job);
}

#[test]
fn a_brief_pulse_at_an_open_end_and_slight_noise_on_a_high_wave_are_right() {
    assert_eq!(report::count(&[1863, 1993].map(line::job).map(Trial::run), Verdict::Right), 2);
}
