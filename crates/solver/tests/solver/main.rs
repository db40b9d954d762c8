//! The solver by itself: problems in, states out, against answers found another way.

mod drifts;
mod monotone;
mod plans;
mod schemes;
mod search;

use weakkam_formula::{Formula, Scope};
use weakkam_solver::{
    Axis, Boundary, Grid, Kinetic, Law, Method, Plan, Precision, Problem, Source, State, Stepper, Tables,
};

/// Property tests are seeded, so that a failure repeats.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(11);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}

fn parse(text: &str, variables: &[&str]) -> Formula {
    let mut scope = Scope::default();
    for (index, name) in variables.iter().enumerate() {
        scope.variable(name, index);
    }
    scope.parse(text).unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// Equal values, +inf among them, are 0 apart. A NaN is infinitely far from anything.
fn largest_error(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let apart = |(a, b): (&f64, &f64)| if a == b { 0.0 } else { (a - b).abs().min(f64::INFINITY) };
    found.iter().zip(expected).map(apart).fold(0.0, f64::max)
}

/// A problem on `points` nodes of [0, 2π), with K in p and the rest in x and t.
fn on_a_circle(points: usize, kinetic: &str, potential: &str, initial: &str) -> Problem {
    let grid = Grid::new(vec![Axis::new(points, 0.0, std::f64::consts::TAU, Boundary::Periodic)]);
    let kinetic = Kinetic::PerAxis(vec![Law::Hamiltonian(parse(kinetic, &["p"]))]);
    let source = |text: &str| Source::Formula(parse(text, &["x", "t"]));
    Problem::new(grid, kinetic, vec![0.0], source(potential), source(initial))
}

/// u at `end`, from t = 0.
fn solve(problem: &Problem, method: &Method, end: f64) -> Vec<f64> {
    let plan = Plan::new(problem, method, (0.0, end), false).unwrap();
    let mut state = State::initial(problem, 0.0, Precision::Double, false).unwrap();
    let mut stepper = Stepper::new(problem, &plan, Tables(2)).unwrap();
    for step in 0..plan.choice.clock.steps() {
        stepper.step(&mut state, plan.choice.clock.time(step), plan.choice.clock.step_after(step)).unwrap();
    }
    state.u.to_doubles().into_owned()
}
