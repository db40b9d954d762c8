//! Speed targets, as ratios within one run. Each time is the least of a few, and each line shows
//! the error of what was timed. Name groups as arguments to run only those.

mod sweeps;

use std::time::Instant;

const GROUPS: &[(&str, fn())] =
    &[("sweeps", sweeps::against_a_copy), ("noise", sweeps::on_noise), ("threads", sweeps::on_two_threads)];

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
    println!("{what:<44}{ratio:>7.2} {sign} {limit:<6.2}{:<8}{detail}", if met { "met" } else { "MISSED" });
}

fn main() {
    let asked: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = asked.iter().find(|name| GROUPS.iter().all(|group| group.0 != *name)) {
        let names: Vec<_> = GROUPS.iter().map(|group| group.0).collect();
        eprintln!("there is no group {unknown}; the groups are {}", names.join(", "));
        std::process::exit(2);
    }
    for (name, group) in
        GROUPS.iter().filter(|group| asked.is_empty() || asked.iter().any(|name| name == group.0))
    {
        println!("\n{name}");
        group();
    }
}
