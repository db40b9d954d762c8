//! What a hunt counts and prints.

use std::collections::{BTreeMap, BTreeSet};

use crate::trial::Trial;
use crate::verdict::Verdict;

/// Messages are counted together if they open with the same words, numbers aside.
const OPENING_WORDS: usize = 8;

const VERDICTS: [Verdict; 5] =
    [Verdict::Right, Verdict::Warned, Verdict::Refused, Verdict::Wrong, Verdict::Unjudged];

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
    for trial in with_verdict(trials, Verdict::Wrong) {
        print!("\n# {trial}\n{}", trial.text);
    }
    print_kinds(trials);
    print_openings("Warnings", trials, Verdict::Warned);
    print_openings("Refusals", trials, Verdict::Refused);
    print_ratios(trials);
    let counts = VERDICTS.map(|verdict| format!("{} {verdict:?}", count(trials, verdict)).to_lowercase());
    println!("{} jobs: {}", trials.len(), counts.join(", "));
}

fn with_verdict(trials: &[Trial], verdict: Verdict) -> impl Iterator<Item = &Trial> {
    trials.iter().filter(move |trial| trial.verdict == verdict)
}

/// A table of the verdicts on the jobs that have each kind of feature.
fn print_kinds(trials: &[Trial]) {
    let kinds: BTreeSet<&str> = trials.iter().flat_map(|trial| trial.kinds.clone()).collect();
    let titles = VERDICTS.map(|verdict| format!("{:>9}", format!("{verdict:?}")));
    println!("\n{:18}{}", "Kind", titles.concat());
    for kind in kinds {
        let count =
            |verdict| with_verdict(trials, verdict).filter(|trial| trial.kinds.contains(&kind)).count();
        let counts = VERDICTS.map(|verdict| format!("{:9}", count(verdict)));
        println!("{kind:18}{}", counts.concat());
    }
}

fn opening(message: &str) -> String {
    let words = message.split_whitespace().take(OPENING_WORDS);
    let has_digit = |word: &str| word.contains(|c: char| c.is_ascii_digit());
    words.map(|word| if has_digit(word) { "#" } else { word }).collect::<Vec<_>>().join(" ")
}

fn print_openings(title: &str, trials: &[Trial], verdict: Verdict) {
    let mut counts = BTreeMap::<String, usize>::new();
    for message in with_verdict(trials, verdict).flat_map(|trial| &trial.messages) {
        *counts.entry(opening(message)).or_default() += 1;
    }
    println!("{title}:");
    for (opening, count) in counts {
        println!("{count:6}  {opening}");
    }
}

fn print_ratios(trials: &[Trial]) {
    let ratios = ratios(trials);
    let Some(last) = ratios.len().checked_sub(1) else { return };
    let quantile = |percent: usize| format!("{percent}%: {:.2}", ratios[last * percent / 100]);
    let quantiles = [0, 1, 10, 25, 50, 75, 90, 99, 100].map(quantile);
    println!("Estimate over error in {} jobs: {}", ratios.len(), quantiles.join(", "));
}
