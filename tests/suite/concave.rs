//! A concave K is refused with the keys of the convex problem that −u solves.

use weakkam::{Job, Options};
use weakkam_tests::{Sandbox, exact, largest_error};

use crate::at_most;

const ADVICE: &str = "w = −u solves a convex problem";

fn job(grid: &str, equation: &str) -> Job {
    let text = format!("constants.c = 0.5\ntime.end = 1\n[grid]\n{grid}\n[equation]\n{equation}");
    Job::from_toml(&text).unwrap()
}

fn refusal(job: &Job) -> String {
    job.solve(&Options::default()).unwrap_err().to_string()
}

/// The lines that a refusal offers to be pasted.
fn offered(refusal: &str) -> Vec<&str> {
    let (_, advice) = refusal.split_once(ADVICE).unwrap_or_else(|| panic!("{refusal}"));
    let is_key = |key: &str| !key.is_empty() && key.chars().all(|c| c.is_ascii_lowercase());
    let lines = advice.lines().map(str::trim);
    lines.filter(|line| line.split_once(" = ").is_some_and(|(key, _)| is_key(key))).collect()
}

/// u, as minus the solution with the offered lines pasted for the whole of `equation`.
fn solved_as_advised(grid: &str, equation: &str) -> Vec<f64> {
    let pasted = offered(&refusal(&job(grid, equation))).join("\n");
    let w = job(grid, &pasted).solve(&Options::default()).unwrap_or_else(|error| panic!("{error}"));
    w.into_iter().map(|w| -w).collect()
}

/// The nodes of 201 open points on [−4, 4] that the ends do not reach, with their indices.
fn inner_nodes() -> impl Iterator<Item = (usize, f64)> {
    (75..=125).map(|i| (i, -4.0 + 0.04 * i as f64))
}

const LINE: &str = "points = 201\nlower = -4\nupper = 4\nboundary = 'open'";

#[test]
fn a_queue_at_a_green_light_fans_out() {
    // The density ∂u/∂x is 1 behind the light and 0 beyond, and then (1 − x/t)/2 in the fan.
    let u = solved_as_advised(LINE, "kinetic = 'p*(1-p)'\ninitial = 'min(x, 0)'");
    let errors = inner_nodes().map(|(i, x)| (u[i] + (1.0 - x).powi(2) / 4.0).abs());
    at_most("green light", errors.fold(0.0, f64::max), 1e-15);
}

#[test]
fn the_offered_keys_carry_the_shift_and_the_potential() {
    // u = (0.5 − t/10)·x + d, where d′ = −K(q) − t at the momentum q = 0.8 − t/10.
    let expected = |x: f64| 0.4 * x - (0.75 - (0.8f64.powi(3) - 0.7f64.powi(3)) / 0.3) - 0.5;
    let rest = "shift = 0.3\npotential = 'x/10 + t'\ninitial = 'c*x'";
    for law in ["kinetic = 'p - p^2'", "lagrangian = '-(v - 1)^2/4'"] {
        let u = solved_as_advised(LINE, &format!("{law}\n{rest}"));
        let errors = inner_nodes().map(|(i, x)| (u[i] - expected(x)).abs());
        at_most(law, errors.fold(0.0, f64::max), 4e-15);
    }
}

#[test]
fn lists_and_coupled_lagrangians_are_negated_too() {
    let grid = "points = [16, 16]\nupper = 4";
    let rest = "shift = ['c', -0.25]\npotential = 2\ninitial = 1";
    // Flat data sinks at the rate K(P) + V.
    let cases = [
        ("kinetic = ['p*(1-p)', '3*p']", 0.25 - 0.75),
        // p·v − L is least at v = (−1.25, 1), which is a whole number of cells.
        ("lagrangian = '-(vx^2 + vx*vy + vy^2)/3'", -0.4375),
    ];
    for (law, energy) in cases {
        let u = solved_as_advised(grid, &format!("{law}\n{rest}"));
        at_most(law, largest_error(&u, &[1.0 - energy - 2.0; 256]), 2e-15);
    }
}

#[test]
fn it_is_enough_that_k_is_concave_on_the_slopes_that_occur() {
    let underwood = |slope: f64| job(LINE, &format!("kinetic = 'p*exp(-p)'\ninitial = '{slope}*max(x, 0)'"));
    assert!(refusal(&underwood(1.5)).contains(ADVICE));
    assert!(!refusal(&underwood(3.0)).contains(ADVICE));
}

#[test]
fn no_keys_are_offered_that_would_be_refused() {
    let equations = [
        "kinetic = ['-p^2', 'p^2']\ninitial = 'sin(x) + sin(y)'",
        "kinetic = 'p^3'\ninitial = 'sin(x)'",
        "lagrangian = 'vx^2 - vy^2'\ninitial = 0",
        "kinetic = '-p^2'\ninitial = 'where(x < 1, 0, inf)'",
    ];
    for equation in equations {
        let refusal = refusal(&job("points = [16, 16]\nupper = '2*pi'", equation));
        assert!(refusal.contains("not convex") && !refusal.contains(ADVICE), "{refusal}");
    }
}

#[test]
fn an_array_is_named_as_one_to_negate() {
    let sandbox = Sandbox::default();
    sandbox.write("u0.csv", "0\n1\n2\n1\n");
    let equation = "equation = { kinetic = '-p^2', initial = { file = 'u0.csv' } }";
    sandbox.write("j.toml", format!("grid = {{ points = 4, upper = 4 }}\ntime.end = 1\n{equation}"));
    let ran = sandbox.run("run j.toml").ends(2, &["the array that equation.initial reads must be negated"]);
    assert_eq!(offered(&ran.stderr), [r#"kinetic = "(-p)^2""#]);
}

#[test]
fn the_shifts_of_an_effective_hamiltonian_are_negated() {
    let sandbox = Sandbox::default();
    let write = |equation: &str, shifts: &str| {
        let grid = "grid = { points = 256, upper = '2*pi' }";
        sandbox.write("j.toml", format!("{grid}\n[equation]\n{equation}\n[effective]\n{shifts}"));
    };
    // K + V is 1/2 less the pendulum's Hamiltonian at p − 1.
    write("kinetic = 'p - p^2/2'\npotential = '-cos(x)'", "shifts = { from = 1, to = 4, count = 2 }");
    let ran = sandbox.run("effective j.toml").ends(2, &["minus that problem's at −P"]);
    let lines = offered(&ran.stderr);
    write(&lines[..2].join("\n"), lines[2]);
    sandbox.ok("effective j.toml -o hbar.h5");
    let hbar: Vec<f64> = sandbox.open("hbar.h5").dataset("hbar").unwrap().iter().map(|hbar| -hbar).collect();
    at_most("H̄", largest_error(&hbar, &[0.0, 3.0].map(|p| 0.5 - exact::pendulum_hbar(p))), 4e-4);
}
