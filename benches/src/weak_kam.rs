//! The curve H̄(P) of the pendulum, against averaged iteration from cold starts.

use weakkam::Options;
use weakkam_solver::{Axis, Boundary, Method, Plan, Precision, Scheme, State, Stepper, Tables, Values};
use weakkam_tests::exact::pendulum_hbar;
use weakkam_tests::{Sandbox, job};

use crate::Target::AtMost;
use crate::{on_threads, report, steps, timed};

/// Iterates u ← (u + Tu)/2 until the bracket is 1e-8 wide. Returns its middle and the iterations.
fn averaged(shift: f64, step: f64) -> (f64, u64) {
    let problem = steps::problem(Axis::new(2048, 0.0, 1.0, Boundary::Periodic), &[shift], "cos(2*pi*x)", "0");
    let method = Method { scheme: Scheme::named("fourth"), ..Method::default() };
    let plan = Plan::new(&problem, &method, (0.0, 1.0), false).unwrap();
    let mut stepper = Stepper::new(&problem, &plan, Tables(2)).unwrap();
    let mut state = State::initial(&problem, 0.0, Precision::Double, false).unwrap();
    let mut before = state.u.to_doubles().into_owned();
    for iteration in 1.. {
        stepper.step(&mut state, 0.0, step).unwrap();
        let mut lower = f64::INFINITY;
        let mut upper = f64::NEG_INFINITY;
        let Values::Double(after) = &mut state.u else { unreachable!("the state is in double precision") };
        let level = after[0];
        for (before, u) in before.iter_mut().zip(after.iter_mut()) {
            lower = lower.min(*before - *u);
            upper = upper.max(*before - *u);
            *u = 0.5 * (*before + *u - level);
            *before = *u;
        }
        if upper - lower <= 1e-8 * step {
            return (0.5 * (lower + upper) / step, iteration);
        }
    }
    unreachable!("the loop returns")
}

pub fn curve() {
    let sandbox = Sandbox::default();
    let mut options = Options::default();
    options.output = Some(sandbox.path("out.h5"));
    options.threads = Some(1);
    let ours = job("hbar", &[]).effective(&options).unwrap();
    let mut theirs = Vec::new();
    let time = timed(|| {
        on_threads(1, || theirs.extend(ours.results.iter().map(|point| averaged(point.shift[0], point.step))))
    });
    let error = ours
        .results
        .iter()
        .map(|point| (point.hbar - pendulum_hbar(point.shift[0])).abs())
        .fold(0.0, f64::max);
    let gap = ours
        .results
        .iter()
        .zip(&theirs)
        .map(|(ours, theirs)| (ours.hbar - theirs.0).abs())
        .fold(0.0, f64::max);
    let iterations: [u64; 2] =
        [ours.results.iter().map(|point| point.iterations).sum(), theirs.iter().map(|found| found.1).sum()];
    let detail = format!(
        "{:.2} s and {time:.1} s; {iterations:?} iterations; they differ by {gap:.0e}; error {error:.0e}",
        ours.seconds
    );
    report("61 values of P ÷ averaged iteration", ours.seconds / time, AtMost(0.1), &detail);
}
