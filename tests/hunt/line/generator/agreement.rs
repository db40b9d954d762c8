//! The formulas of a job against the closures that its reference is given.

use weakkam_formula::{Formula, Scope};

use super::LineJob;
use super::initial::Given;
use crate::line::problem::{Initial, Pair};
use crate::random::Random;

/// Enough to draw each kind of feature many times.
const JOBS: u64 = 1000;

/// The random points tried in each job.
const POINTS: usize = 20;

/// Half the span of a difference quotient. The steepest ramp is 1e-4 wide.
const OFFSET: f64 = 1e-7;

/// A formula in x and t, or in p.
fn parse(job: &LineJob, text: &str) -> Formula {
    let mut scope = Scope::default();
    scope.variable("x", 0).variable("p", 0).variable("t", 1);
    scope.constant("h", job.problem.grid.spacing()).parse(text).unwrap()
}

/// Asserts that a formula has this value and this slope in its first variable.
#[track_caller]
fn assert_agrees(job: &LineJob, formula: &Formula, [x, t]: [f64; 2], (value, slope): Pair) {
    let at = |x: f64| formula.value(&[x, t]);
    let quotient = (at(x + OFFSET) - at(x - OFFSET)) / (2.0 * OFFSET);
    let size = 1.0 + value.abs() + slope.abs();
    assert!((at(x) - value).abs() < 1e-9 * size, "the value at {x}, {t} in\n{}", job.text());
    assert!((quotient - slope).abs() < 1e-5 * size, "the slope at {x}, {t} in\n{}", job.text());
}

fn position(job: &LineJob, random: &mut Random) -> f64 {
    job.problem.grid.lower + random.unit() * job.problem.grid.width()
}

#[test]
fn kinetic_energies_agree_with_their_formulas() {
    let mut random = Random(0);
    for job in (0..JOBS).map(LineJob::new) {
        let p = 8.0 * random.unit() - 4.0;
        assert_agrees(&job, &parse(&job, &job.kinetic), [p, 0.0], job.problem.kinetic.at(p));
    }
}

#[test]
fn potentials_agree_with_their_formulas() {
    let mut random = Random(0);
    for job in (0..JOBS).map(LineJob::new) {
        let formula = parse(&job, &job.potential);
        // Random times alone would miss a short pulse.
        let mut times: Vec<f64> =
            job.problem.knots().windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).collect();
        times.extend((0..POINTS).map(|_| random.unit() * job.problem.end));
        for t in times {
            let x = position(&job, &mut random);
            assert_agrees(&job, &formula, [x, t], job.problem.potential_at(t, x, t, x));
        }
    }
}

#[test]
fn initial_data_agree_with_their_formulas() {
    let mut random = Random(0);
    for job in (0..JOBS).map(LineJob::new) {
        let Given::Formula(text) = &job.initial else { continue };
        let formula = parse(&job, text);
        match &job.problem.initial {
            Initial::Function(profile) => {
                for _ in 0..POINTS {
                    let x = position(&job, &mut random);
                    assert_agrees(&job, &formula, [x, 0.0], (profile.at)(x, x));
                }
            }
            Initial::Sources(sources) => {
                let grid = job.problem.grid;
                let nodes = (0..grid.points).map(|node| grid.node(node));
                let values = nodes.map(|x| (x, formula.value(&[x, 0.0])));
                let finite: Vec<Pair> = values.filter(|(_, value)| value.is_finite()).collect();
                assert_eq!(&finite, sources, "{}", job.text());
            }
        }
    }
}
