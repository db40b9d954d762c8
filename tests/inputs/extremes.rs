//! Infinite data and lopsided grids.

use weakkam::Options;
use weakkam_tests::{Sandbox, largest_error};

use crate::small;

const METHODS: [&[&str]; 5] = [
    &[],
    &["method.scheme=euler"],
    &["method.scheme=euler", "method.convolution=blocks"],
    &["method.scheme=euler", "method.convolution=naive"],
    &["method.scheme=action"],
];

#[track_caller]
fn solve(problem: &[&str], method: &[&str]) -> Vec<f64> {
    let solution = small(&[problem, method].concat()).solve(&Options::default());
    solution.unwrap_or_else(|error| panic!("{problem:?} {method:?}: {error}"))
}

#[test]
fn a_point_source_among_infinities_spreads_as_a_parabola_at_any_spacing() {
    // Most lines start all +inf. Scaling the largest double by a spacing below 1 would overflow.
    for (spacing, boundary) in [(0.5, "open"), (0.5, "periodic"), (2.0, "open"), (0.125, "periodic")] {
        let cells = if boundary == "open" { 15.0 } else { 16.0 };
        let upper = format!("grid.upper={}", cells * spacing);
        let ends = format!("grid.boundary={boundary}");
        let problem = ["grid.points=[16, 16]", &upper, &ends, "equation.initial=where(x + y == 0, 0, inf)"];
        let distance = |i: u32| spacing * f64::from(if boundary == "open" { i } else { i.min(16 - i) });
        let exact: Vec<_> =
            (0..256).map(|i| (distance(i % 16).powi(2) + distance(i / 16).powi(2)) / 2.0).collect();
        for method in METHODS {
            let error = largest_error(&solve(&[&problem[..], &["time.steps=1"]].concat(), method), &exact);
            assert!(error < 1e-12, "{spacing} {boundary} {method:?}: {error}");
        }
    }
}

#[test]
fn a_field_that_is_all_infinite_stays_so() {
    for method in METHODS {
        for rest in ["equation.potential=0", "equation.potential=cos(2*pi*x)", "grid.boundary=open"] {
            let u = solve(&["grid.points=[16, 5]", "equation.initial=inf", rest], method);
            assert_eq!(u, [f64::INFINITY; 80], "{rest} {method:?}");
        }
    }
    let sandbox = Sandbox::default();
    sandbox.ok("run pendulum.toml --set equation.initial=inf --set output.fields=[gradient,origin]");
    assert!(sandbox.contents("pendulum.h5")[1..].iter().flatten().all(|&value| value == f64::INFINITY));
}

#[test]
fn a_grid_of_65536_by_2_is_right_either_way_round() {
    for (points, long, stride) in [("[65536, 2]", "x", 1), ("[2, 65536]", "y", 2)] {
        let points = format!("grid.points={points}");
        let initial = format!("equation.initial=({long} - 0.5)^2");
        let problem = [&points, &initial, "grid.boundary=open", "time.end=0.01", "time.steps=1"];
        let exact: Vec<_> =
            (0..2 * 65536).map(|i| (f64::from(i / stride % 65536) / 65535.0 - 0.5).powi(2) / 1.02).collect();
        for method in &METHODS[..3] {
            let error = largest_error(&solve(&problem, method), &exact);
            assert!(error < 4e-9, "{points} {method:?}: {error}");
        }
    }
}

#[test]
fn a_potential_that_turns_nan_gives_its_place_and_time_and_keeps_the_frames_before() {
    let sandbox = Sandbox::default();
    let settings = "--set method.scheme=euler --set time.steps=8 --set equation.potential=sqrt(4.5-t)*cos(x)";
    sandbox.run(&format!("run pendulum.toml {settings}")).ends(1, &["NaN at x = 0, t = 5"]);
    let contents = sandbox.contents("pendulum.h5");
    assert!(contents[0].starts_with(&[0.0, 1.0, 2.0, 3.0, 4.0]));
    assert!(contents.iter().flatten().all(|value| value.is_finite()));
}

#[test]
fn paths_that_would_wind_round_without_end_are_refused() {
    let flat = ["grid.points=[5,3]", "equation.lagrangian=1e-99*v^4", "method.scheme=action"];
    let job =
        small(&[&flat[..], &["equation.initial=cos(2*pi*x)", "equation.potential=sin(7*t+x)"]].concat());
    let error = job.solve(&Options::default()).unwrap_err();
    assert!(error.message().contains("displacements at each point"), "{error}");
}

#[test]
fn rough_data_that_is_carried_off_an_open_axis_at_any_speed_leaves_nothing() {
    for kinetic in ["equation.kinetic=1e154*p", "equation.kinetic=-1e154*p", "equation.kinetic=7*p"] {
        let u =
            solve(&["grid.boundary=open", "equation.initial=where(x>0,0,-1e9)", kinetic], &["time.steps=3"]);
        assert_eq!(u, [f64::INFINITY; 8], "{kinetic}");
    }
}
