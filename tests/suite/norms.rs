//! Thin and degenerate K, whose velocities hold few whole displacements, against brute force and closed forms.

use std::f64::consts::TAU;

use weakkam::{Job, Options};
use weakkam_tests::{Sandbox, largest_error};

use crate::at_most;

fn solve(job: &str) -> Vec<f64> {
    Job::from_toml(job).unwrap().solve(&Options::default()).unwrap()
}

/// A job on the open box from −2 to 2, up to t = 1.
fn in_a_box(points: &[usize], kinetic: &str, initial: &str, more: &str) -> String {
    format!(
        r#"
        grid = {{ points = {points:?}, lower = -2, upper = 2, boundary = "open" }}
        equation = {{ kinetic = "{kinetic}", initial = "{initial}" }}
        time.end = 1
        {more}
        "#
    )
}

/// The Hopf–Lax formula on that box, for paths that move by s times `direction` with s from −1 to 1. `offer` takes
/// the foot of a path and its s.
fn along_a_line<const D: usize>(
    points: [usize; D],
    direction: [f64; D],
    offer: impl Fn([f64; D], f64) -> f64,
) -> Vec<f64> {
    let least = |point: usize| {
        let node = |axis: usize| point / points[..axis].iter().product::<usize>() % points[axis];
        let at: [f64; D] =
            std::array::from_fn(|axis| 4.0 * node(axis) as f64 / (points[axis] - 1) as f64 - 2.0);
        let paths = (-500..=500).map(|index| f64::from(index) / 500.0);
        let feet = paths.map(|s| (std::array::from_fn(|axis| at[axis] - s * direction[axis]), s));
        let inside = feet.filter(|(foot, _): &([f64; D], f64)| foot.iter().all(|x| x.abs() <= 2.0 + 1e-9));
        inside.map(|(foot, s)| offer(foot, s)).fold(f64::INFINITY, f64::min)
    };
    (0..points.iter().product()).map(least).collect()
}

#[test]
fn a_path_along_a_line_stops_at_an_open_end() {
    let u = solve(&in_a_box(&[41, 41], "abs(px+0.37*py)", "x", ""));
    assert!((u[20 * 41 + 9] + 2.0).abs() < 1e-12);
    at_most("one drift", largest_error(&u, &along_a_line([41, 41], [1.0, 0.37], |[x, _], _| x)), 5e-3);

    let u = solve(&in_a_box(&[41, 57], "abs(px-0.81*py)", "x+0.3*y", "time.steps = 5"));
    let exact = along_a_line([41, 57], [1.0, -0.81], |[x, y], _| x + 0.3 * y);
    at_most("unequal spacings", largest_error(&u, &exact), 0.03);
}

#[test]
fn a_path_along_a_line_stops_at_a_convex_kink() {
    let single = "time.steps = 4\nmethod.precision = 'single'";
    let u = solve(&in_a_box(&[81, 81], "abs(px+0.37*py)", "hypot(x,y)", single));
    at_most("a cone", largest_error(&u, &along_a_line([81, 81], [1.0, 0.37], |[x, y], _| x.hypot(y))), 0.05);

    let u = solve(&in_a_box(&[81, 81], "sqrt(0.01+(px+0.37*py)^2)", "abs(x)+y", ""));
    let exact = along_a_line([81, 81], [1.0, 0.37], |[x, y], s| x.abs() + y - 0.1 * (1.0 - s * s).sqrt());
    at_most("with a cost", largest_error(&u, &exact), 0.012);

    let u = solve(&in_a_box(&[25; 3], "abs(px+0.37*py-0.6*pz)", "hypot(x,y,z)", ""));
    let exact = along_a_line([25; 3], [1.0, 0.37, -0.6], |[x, y, z], _| x.hypot(y).hypot(z));
    at_most("three axes", largest_error(&u, &exact), 0.07);
}

#[test]
fn a_thin_norm_converges() {
    let wave = |points: &str, kinetic: &str, shift: &str| {
        solve(&format!(
            r#"
            grid = {{ points = {points}, upper = "2*pi" }}
            equation = {{ kinetic = "{kinetic}", shift = {shift}, potential = "0.5*cos(x)", initial = 0 }}
            time.end = 3
            "#
        ))
    };
    // u depends on x alone, so each K acts as |px|.
    let line = wave("4096", "abs(p)", "0.7");
    for (kinetic, points, limit) in [
        ("hypot(px+0.4*py,0.1*py)", 64, 6e-3),
        ("hypot(px+0.4*py,0.1*py)", 256, 1.2e-3),
        ("hypot(px+0.4*py,0.033*py)", 128, 3e-3),
        ("abs(px+0.73*py)+0.05*abs(py)", 128, 3e-3),
    ] {
        let u = wave(&format!("[{points}, {points}]"), kinetic, "[0.7, 0]");
        let exact: Vec<_> = (0..u.len()).map(|point| line[point % points * (4096 / points)]).collect();
        at_most(kinetic, largest_error(&u, &exact), limit);
    }
}

#[test]
fn origins_lie_on_the_line_and_have_the_same_bits_on_any_threads() {
    let sandbox = Sandbox::default();
    let fields = "output.fields = ['u', 'origin']";
    sandbox.write("job.toml", in_a_box(&[41, 41], "abs(px+0.37*py)", "hypot(x,y)", fields));
    let [one, three] = [1, 3].map(|threads| {
        sandbox.ok(&format!("run job.toml --overwrite --threads {threads}"));
        sandbox.contents("job.h5").concat().into_iter().map(f64::to_bits).collect::<Vec<_>>()
    });
    assert!(one == three);
    let [u, from_x, from_y] = ["u", "origin_x", "origin_y"].map(|field| sandbox.last("job.h5", field));
    for point in 0..41 * 41 {
        let [x, y] = [point % 41, point / 41].map(|node| node as f64 / 10.0 - 2.0);
        assert!((y - from_y[point] - 0.37 * (x - from_x[point])).abs() < 3e-3, "({x}, {y})");
        assert!((u[point] - from_x[point].hypot(from_y[point])).abs() < 0.05, "({x}, {y})");
    }
}

#[test]
fn a_degenerate_k_on_four_axes_searches_only_what_the_range_of_u_can_pay_for() {
    for end in [0.05, 0.8] {
        let u = solve(&format!(
            r#"
            grid = {{ points = [10, 10, 10, 10], lower = -4, upper = 4 }}
            equation = {{ kinetic = "(1+px+py+pz+px4)^2/2", initial = "-cos(pi/4*(x+y+z+x4))" }}
            time.end = {end}
            "#
        ));
        // A path moves by the same number of cells along every axis.
        let least = |point: i32| {
            let nodes: i32 = (0..4).map(|axis| point / 10i32.pow(axis) % 10).sum();
            let offer = |cells: i32| {
                let distance = 0.8 * f64::from(cells);
                distance * distance / (2.0 * end)
                    - distance
                    - (TAU * f64::from(nodes - 4 * cells) / 10.0).cos()
            };
            (-9..=9).map(offer).fold(f64::INFINITY, f64::min)
        };
        at_most("four axes", largest_error(&u, &(0..10_000).map(least).collect::<Vec<_>>()), 1e-9);
    }
}
