//! The limits in docs/reference/job.md: past each one the refusal is immediate.

use std::time::{Duration, Instant};

use weakkam::{Campaign, Job, Options};
use weakkam_tests::Sandbox;

use crate::{dry_run, refused, small};

/// Generous for a busy machine, and far less than the work that is refused.
#[track_caller]
fn promptly<T>(work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    let result = work();
    assert!(began.elapsed() < Duration::from_secs(10), "it took {:?}", began.elapsed());
    result
}

fn repeated(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

#[test]
fn a_job_past_a_limit_is_refused_at_once() {
    let nested =
        |open: &str, close: &str| format!("equation.initial={}x{}", open.repeat(5000), close.repeat(5000));
    let legs = format!("time.legs=[{}]", "{end=1,steps=1},".repeat(100_001));
    let cases: &[(&[&str], &str)] = &[
        (&["grid.points=[2,2,2,2,2,2,2]"], "1 to 6 axes"),
        (&["grid.points=2^30+1"], "limit"),
        (&["grid.points=99999999999999999999999"], "limit"),
        (&["grid.points=[2^30,2^30,2^30,2^30,2^30,2^30]"], "limit of 2^44"),
        (&["grid.upper=1e-200"], "spacing"),
        (&["grid.lower=-1e308", "grid.upper=1e308"], "spacing"),
        (&["grid.lower=1e16", "grid.upper=1e16+8"], "spacing"),
        (&["time.start=-1e308", "time.end=1e308"], "too long"),
        (&["time.steps=1e9+1"], "limit"),
        (&["time.step=1e-300", "equation.potential=cos(2*pi*x)"], "limit"),
        (&["output.frames=1e7+1"], "limit"),
        (&["time.steps=1e8", "equation.potential=cos(2*pi*x)"], "limit"),
        (&["equation.shift=1e30"], "cells"),
        (&[&legs], "limit"),
        (&[&nested("(", ")")], "200"),
        (&[&nested("sin(", ")")], "200"),
        (&[&nested("-", "")], "200"),
        (&[&nested("x^", "")], "200"),
        (&[&format!("equation.initial=x{}", "+x".repeat(50_000))], "100"),
    ];
    for (settings, cause) in cases {
        promptly(|| refused(small(settings).run(&dry_run()), &[cause]));
    }
}

#[test]
fn a_grid_too_large_for_any_machine_is_refused_before_it_is_touched() {
    let error = promptly(|| small(&["grid.points=[2^22, 2^22]"]).solve(&Options::default())).unwrap_err();
    assert!(error.message().contains("memory"), "{error}");
}

#[test]
fn a_long_formula_within_the_limits_is_solved() {
    let series = repeated(3000, |k| format!("+cos(2*pi*{k}*x)/{}", (k + 1).pow(3)));
    let nested = format!("equation.initial={}2*pi*x{}", "sin(".repeat(90), ")".repeat(90));
    promptly(|| small(&[&format!("equation.potential=0{series}"), &nested]).solve(&Options::default()))
        .unwrap();
}

#[test]
fn a_huge_or_deep_file_is_refused_at_once() {
    let sandbox = Sandbox::default();
    for (text, cause) in [
        ("#".repeat(5 << 20), "limit"),
        (format!("[constants]\n{}", repeated(1001, |i| format!("c{i} = 1\n"))), "limit of 1000"),
        (format!("a = {}", "[".repeat(100_000)), "invalid TOML"),
        (format!("a = {}", "{a=".repeat(100_000)), "invalid TOML"),
        (format!("a{} = 1", ".a".repeat(100_000)), "invalid TOML"),
        (format!("{} = 1", "a".repeat(1 << 20)), "unknown key"),
    ] {
        sandbox.write("job.toml", text);
        promptly(|| {
            refused(Job::load(sandbox.path("job.toml")).and_then(|job| job.run(&dry_run())), &[cause])
        });
    }
}

#[test]
fn a_campaign_past_a_limit_is_refused_at_once() {
    let sandbox = Sandbox::default();
    let load = |text: String| {
        sandbox.write("c.toml", format!("job = 'pendulum.toml'\n{text}"));
        promptly(|| Campaign::load(sandbox.path("c.toml")))
    };
    let list = |values| format!("[sweep]\n'time.end' = [{}]", "1,".repeat(values));
    load(list(100_000)).unwrap();
    for (text, cause) in [
        (list(100_001), "limit of 100000"),
        (format!("[sweep]\n{}", repeated(70, |i| format!("'constants.c{i}' = [1, 2]\n"))), "limit of 100000"),
        (format!("[set]\n{}", repeated(100_000, |i| format!("'constants.c{i}' = 1\n"))), "limit of 2000"),
        (format!("[set.grid]\n'a{}' = 1", ".a".repeat(100_000)), "not a key"),
        ("[[plot]]\nx = 'h'\ny = 'steps'\n".repeat(10_000), "limit of 200"),
        ("repeats = 10001".into(), "limit of 10000"),
    ] {
        refused(load(text), &[cause]);
    }
}
