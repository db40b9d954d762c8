//! What a hunt counts and prints.

use std::collections::{BTreeMap, BTreeSet};

use crate::trial::Trial;
use crate::verdict::Verdict;

/// Refusals are counted together if they open with the same words, numbers aside.
const OPENING_WORDS: usize = 8;

/// The seeds that are printed for each kind of warning or refusal.
const SEEDS_NAMED: usize = 5;

const VERDICTS: [Verdict; 6] = [
    Verdict::Right,
    Verdict::Needless,
    Verdict::Excused,
    Verdict::Refused,
    Verdict::Wrong,
    Verdict::Unjudged,
];

pub fn count(trials: &[Trial], verdict: Verdict) -> usize {
    with_verdict(trials, verdict).count()
}

/// The estimate over the error wherever that is known, in increasing order.
pub fn ratios(trials: &[Trial]) -> Vec<f64> {
    let mut ratios: Vec<f64> = trials.iter().filter_map(|trial| trial.comparison?.ratio()).collect();
    ratios.sort_by(f64::total_cmp);
    ratios
}

pub fn print(trials: &[Trial]) {
    if std::env::var_os("WEAKKAM_HUNT_LIST").is_some_and(|value| value == "1") {
        for trial in trials {
            println!("{trial}");
        }
    }
    print_kinds(trials);
    let warning_kinds = |trial: &Trial| trial.warning_kinds.clone();
    print_groups("Needless warnings", trials, Verdict::Needless, warning_kinds);
    print_groups("Warnings of excused jobs", trials, Verdict::Excused, warning_kinds);
    print_groups("Refusals", trials, Verdict::Refused, |trial| trial.complaint.as_deref().map(opening));
    println!("Wrong jobs:");
    for trial in with_verdict(trials, Verdict::Wrong) {
        println!("{trial}");
    }
    print_ratios(trials);
    let counts = VERDICTS.map(|verdict| format!("{} {verdict:?}", count(trials, verdict)).to_lowercase());
    println!("{} jobs: {}", trials.len(), counts.join(", "));
}

fn with_verdict(trials: &[Trial], verdict: Verdict) -> impl Iterator<Item = &Trial> {
    trials.iter().filter(move |trial| trial.verdict == verdict)
}

/// A table of the verdicts on the jobs of each family, and on those with each kind of feature.
fn print_kinds(trials: &[Trial]) {
    let families: BTreeSet<&str> = trials.iter().map(|trial| trial.family).collect();
    let kinds: BTreeSet<&str> = trials.iter().flat_map(|trial| trial.kinds.clone()).collect();
    let titles = VERDICTS.map(|verdict| format!("{:>9}", format!("{verdict:?}")));
    println!("\n{:18}{}", "Kind", titles.concat());
    for kind in families.into_iter().chain(kinds) {
        let has_kind = |trial: &&Trial| trial.family == kind || trial.kinds.contains(&kind);
        let count = |verdict| with_verdict(trials, verdict).filter(has_kind).count();
        let counts = VERDICTS.map(|verdict| format!("{:9}", count(verdict)));
        println!("{kind:18}{}", counts.concat());
    }
}

fn opening(message: &str) -> String {
    let words = message.split_whitespace().take(OPENING_WORDS);
    let has_digit = |word: &str| word.contains(|c: char| c.is_ascii_digit());
    words.map(|word| if has_digit(word) { "#" } else { word }).collect::<Vec<_>>().join(" ")
}

/// Counts the jobs with one verdict under each of their labels, and names the first seeds.
fn print_groups<Labels>(title: &str, trials: &[Trial], verdict: Verdict, labels: impl Fn(&Trial) -> Labels)
where
    Labels: IntoIterator<Item = String>,
{
    let mut groups = BTreeMap::<String, BTreeSet<u64>>::new();
    for trial in with_verdict(trials, verdict) {
        for label in labels(trial) {
            groups.entry(label).or_default().insert(trial.seed);
        }
    }
    println!("{title}:");
    for (label, seeds) in groups {
        let first: Vec<_> = seeds.iter().take(SEEDS_NAMED).collect();
        println!("{:6}  {label}, as in {first:?}", seeds.len());
    }
}

fn print_ratios(trials: &[Trial]) {
    let ratios = ratios(trials);
    let Some(last) = ratios.len().checked_sub(1) else { return };
    let quantile = |percent: usize| format!("{percent}%: {:.2}", ratios[last * percent / 100]);
    let quantiles = [0, 1, 10, 25, 50, 75, 90, 99, 100].map(quantile);
    println!("Estimate over error in {} jobs: {}", ratios.len(), quantiles.join(", "));
}
