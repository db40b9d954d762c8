//! Speed targets, as ratios within one run. Each time is the least of a few, and each line shows
//! the error of what was timed. Name groups as arguments to run only those.

mod coupled;
mod peers;
mod pendulum;
mod release;
mod steps;
mod sweeps;
mod weak_kam;

use std::time::Instant;

/// Each group, and whether it runs when none is named.
const GROUPS: &[(&str, fn(), bool)] = &[
    ("sweeps", sweeps::against_a_copy, true),
    ("noise", sweeps::on_noise, true),
    ("threads", sweeps::on_two_threads, true),
    ("growth", sweeps::as_the_grid_grows, true),
    ("steps", steps::against_its_sweeps, true),
    ("coupled", coupled::at_any_step, true),
    ("storing", steps::storing, true),
    ("rounding", steps::rounding, true),
    ("serial", steps::serial_share, true),
    ("hbar", weak_kam::curve, true),
    ("pendulum", pendulum::largest_run, true),
    ("mpi", steps::over_mpi, false),
    ("release", release::whole_runs, false),
    ("itk", peers::itk, false),
    ("python", peers::from_python, false),
    ("exponax", peers::exponax, false),
    ("hj", peers::hj_reachability, false),
];

/// The time that `work` takes, in seconds.
fn timed(work: impl FnOnce()) -> f64 {
    let began = Instant::now();
    work();
    began.elapsed().as_secs_f64()
}

/// The least of each figure over `repeats` rounds. The figures of a round are taken together, so
/// that a busy spell on the machine hits all of them.
fn least<const N: usize>(repeats: usize, mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
    (0..repeats)
        .map(|_| round())
        .fold([f64::INFINITY; N], |least, times| std::array::from_fn(|i| least[i].min(times[i])))
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// What a ratio should be.
#[derive(Clone, Copy)]
enum Target {
    AtMost(f64),
    AtLeast(f64),
}

fn report(what: &str, ratio: f64, target: Target, detail: &str) {
    let (sign, limit, met) = match target {
        Target::AtMost(limit) => ('≤', limit, ratio <= limit),
        Target::AtLeast(limit) => ('≥', limit, ratio >= limit),
    };
    println!("{what:<48}{ratio:>8.3} {sign} {limit:<8.2}{:<8}{detail}", if met { "met" } else { "MISSED" });
}

fn main() {
    let asked: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = asked.iter().find(|name| GROUPS.iter().all(|group| group.0 != *name)) {
        let names: Vec<_> = GROUPS.iter().map(|group| group.0).collect();
        eprintln!("there is no group {unknown}; the groups are {}", names.join(", "));
        std::process::exit(2);
    }
    for (name, group, _) in GROUPS
        .iter()
        .filter(|group| if asked.is_empty() { group.2 } else { asked.iter().any(|name| name == group.0) })
    {
        println!("\n{name}");
        group();
    }
}
