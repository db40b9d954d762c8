//! The reference against solutions that are known.

use std::f64::consts::{PI, TAU};
use std::rc::Rc;

use weakkam_tests::exact::Line;
use weakkam_tests::largest_error;

use super::Reference;
use crate::grid::Grid;
use crate::line::problem::{Amplitude, Initial, Kinetic, Problem, Profile, Term};

const CIRCLE: Grid = Grid { points: 128, lower: 0.0, upper: TAU, periodic: true };
const INTERVAL: Grid = Grid { points: 101, lower: -2.0, upper: 2.0, periodic: false };

/// K = p²/2, with V = 0 and u₀ = 0.
fn free(grid: Grid, end: f64) -> Problem {
    let kinetic = Kinetic::Quadratic { mass: 1.0, linear: 0.0 };
    Problem { grid, kinetic, shift: 0.0, potential: Vec::new(), initial: function(|_| (0.0, 0.0)), end }
}

fn function(at: impl Fn(f64) -> (f64, f64) + 'static) -> Initial {
    Initial::Function(Profile::smooth(1.0, at))
}

fn steady(profile: Profile) -> Vec<Term> {
    vec![Term { amplitude: Amplitude::constant(1.0), profile, speed: 0.0 }]
}

/// Asserts that the reference is right to its bound, and that the bound is at most `tolerance`.
#[track_caller]
fn assert_solves(problem: &Problem, tolerance: f64, exact: impl Fn(f64) -> f64) {
    let Reference { u, bound } = Reference::of(problem);
    let exact: Vec<f64> = (0..u.len()).map(|node| exact(problem.grid.node(node))).collect();
    let error = largest_error(&u, &exact);
    assert!(error <= bound && bound <= tolerance, "error {error:e}, bound {bound:e}");
}

#[test]
fn steep_data_in_a_harmonic_potential_stay_a_parabola() {
    let potential = steady(Profile::smooth(1.0, |x| (-0.5 * x * x, -x)));
    let problem = Problem { potential, initial: function(|x| (1e6 * x * x, 2e6 * x)), ..free(INTERVAL, 1.0) };
    assert_solves(&problem, 1e-8, |x| 0.5 * x * x / (1.0 + 5e-7f64).tanh());
}

#[test]
fn a_source_with_a_speed_limit_fills_its_light_cone() {
    let initial = Initial::Sources(vec![(0.0, 0.0)]);
    let problem = Problem { kinetic: Kinetic::Relativistic, initial, ..free(INTERVAL, 1.1) };
    assert_solves(&problem, 1e-8, |x| if x.abs() < 1.1 { -(1.21 - x * x).sqrt() } else { f64::INFINITY });
}

#[test]
fn paths_rest_on_the_wall_where_the_potential_is_highest() {
    let problem = Problem { potential: steady(Profile::smooth(1.0, |x| (x, 1.0))), ..free(INTERVAL, 2.0) };
    // Paths that end within t²/2 of the wall fall from it; the others fall from their start.
    let exact = |x: f64| if x > 0.0 { -4.0 + (4.0 - 2.0 * x).powf(1.5) / 3.0 } else { -2.0 * x - 4.0 / 3.0 };
    assert_solves(&problem, 1e-8, exact);
}

#[test]
fn paths_rest_on_the_edge_of_a_step_in_the_potential() {
    let at = Rc::new(|_, inside: f64| (f64::from(inside < 0.01), 0.0));
    let potential = steady(Profile { at, breaks: vec![0.01], length: 1.0 });
    let problem = Problem { potential, ..free(INTERVAL, 1.0) };
    assert_solves(&problem, 1e-8, |x| (2f64.sqrt() * (x - 0.01) - 1.0).clamp(-1.0, 0.0));
}

#[test]
fn a_stiff_pendulum_settles_on_its_separatrix() {
    let potential = steady(Profile::smooth(1.0, |x| (100.0 * (x.cos() - 1.0), -100.0 * x.sin())));
    let problem = Problem { potential, initial: Initial::Sources(vec![(0.0, 0.0)]), ..free(CIRCLE, 6.0) };
    assert_solves(&problem, 1e-7, |x| 40.0 * (1.0 - (0.5 * x).cos().abs()));
}

#[test]
fn a_forced_pendulum_agrees_with_unpruned_characteristics() {
    let amplitude = Amplitude { at: Rc::new(|t, _| t.sin()), knots: Vec::new(), frequency: 1.0 };
    let profile = Profile::smooth(0.5, |x| ((2.0 * x).cos(), -2.0 * (2.0 * x).sin()));
    let potential = vec![Term { amplitude, profile, speed: 0.0 }];
    let initial = function(|x| (x.cos(), -x.sin()));
    let problem = Problem { shift: 1.0, potential, initial, ..free(CIRCLE, 4.0) };
    let exact = Line { end: 4.0, ..Line::forced() }.solve(CIRCLE.points);
    assert!(largest_error(&Reference::of(&problem).u, &exact) < 1e-8);
}

#[test]
fn eikonal_paths_run_to_the_top_of_the_potential_and_wait() {
    let potential = steady(Profile::smooth(1.0, |x| (x.cos(), -x.sin())));
    let problem = Problem { kinetic: Kinetic::Eikonal, potential, ..free(CIRCLE, 4.0) };
    let distance = |x: f64| PI - (x - PI).abs();
    assert_solves(&problem, 1e-5, |x| distance(x) - distance(x).sin() - 4.0);
}

#[test]
fn a_source_spreads_by_the_legendre_transform_of_cosh() {
    let initial = Initial::Sources(vec![(0.0, 0.0)]);
    let problem = Problem { kinetic: Kinetic::Cosh, shift: 0.7, initial, ..free(INTERVAL, 0.5) };
    let lagrangian = |v: f64| v * v.asinh() - v.hypot(1.0) - 0.7 * v;
    assert_solves(&problem, 1e-8, |x| 0.5 * lagrangian(x / 0.5));
}

#[test]
fn a_short_pulse_of_uniform_force_tilts_a_source() {
    let on = 0.4;
    let off = 0.41;
    let force = 30.0;
    let at = Rc::new(move |_, during| force * f64::from(on < during && during < off));
    let amplitude = Amplitude { at, knots: vec![on, off], frequency: 0.0 };
    let potential = vec![Term { amplitude, profile: Profile::smooth(1.0, |x| (-x, -1.0)), speed: 0.0 }];
    let problem = Problem { potential, initial: Initial::Sources(vec![(0.0, 0.0)]), ..free(INTERVAL, 1.0) };
    // The integrals over the run of the momentum that the pulse has given, and of its square.
    let impulse = force * (off - on);
    let drift = impulse * (1.0 - off + (off - on) / 2.0);
    let square = impulse * impulse * (1.0 - off + (off - on) / 3.0);
    assert_solves(&problem, 1e-8, |x| impulse * x + 0.5 * (x - drift).powi(2) - 0.5 * square);
}

#[test]
fn a_travelling_wave_carries_its_separatrix_along() {
    let speed = 1.3;
    let profile = Profile::smooth(1.0, |x| (x.cos() - 1.0, -x.sin()));
    let potential = vec![Term { amplitude: Amplitude::constant(1.0), profile, speed }];
    let separatrix = |x: f64| 4.0 * (1.0 - (0.5 * x).cos().abs());
    let at = Rc::new(move |x: f64, inside: f64| {
        (separatrix(x), 2.0 * (0.5 * x).sin() * (0.5 * inside).cos().signum())
    });
    let initial = Initial::Function(Profile { at, breaks: vec![PI], length: 1.0 });
    let problem = Problem { shift: speed, potential, initial, ..free(CIRCLE, 3.0) };
    assert_solves(&problem, 1e-7, |x| separatrix(x - 3.0 * speed) - 1.5 * speed * speed);
}

#[test]
fn a_broken_line_follows_the_formula_of_hopf_and_lax() {
    let values: Vec<f64> = (0..INTERVAL.points).map(|node| 0.01 * ((node * node) as f64).sin()).collect();
    let initial = Initial::Function(Profile::through(INTERVAL, values.clone()));
    let end = 0.3;
    let from_cell = |cell: usize, x: f64| {
        let left = INTERVAL.node(cell);
        let slope = (values[cell + 1] - values[cell]) / INTERVAL.spacing();
        let origin = (x - end * slope).clamp(left, INTERVAL.node(cell + 1));
        values[cell] + slope * (origin - left) + (x - origin).powi(2) / (2.0 * end)
    };
    let exact = |x| (0..INTERVAL.cells()).map(|cell| from_cell(cell, x)).fold(f64::INFINITY, f64::min);
    assert_solves(&Problem { initial, ..free(INTERVAL, end) }, 1e-8, exact);
}
