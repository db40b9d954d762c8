//! `effective` and `trace`, and the paper's theorems on long times.

use std::f64::consts::TAU;

use serde_json::Value;
use weakkam_tests::exact::{Line, pendulum_hbar};
use weakkam_tests::{Sandbox, largest_error, solve};

use crate::at_most;

fn effective(sandbox: &Sandbox, settings: &str) -> Vec<Value> {
    let settings: String = settings.split_whitespace().map(|setting| format!(" --set {setting}")).collect();
    let results = sandbox.ok(&format!("effective hbar.toml --overwrite --json{settings}")).json()["results"]
        .as_array()
        .unwrap()
        .clone();
    for point in &results {
        let [lower, hbar, upper] = ["lower", "hbar", "upper"].map(|key| number(point, key));
        assert!(
            point["converged"] == true && lower <= hbar && hbar <= upper && upper - lower <= 1e-8,
            "{point}"
        );
    }
    results
}

fn number(point: &Value, key: &str) -> f64 {
    point[key].as_f64().or(point[key][0].as_f64()).unwrap()
}

#[test]
fn the_pendulum_has_its_exact_hbar_and_rotation() {
    at_most("the quadrature", (pendulum_hbar(1.5) - 1.244_637_640_628).abs(), 1.2e-12);
    let sandbox = Sandbox::default();
    for point in effective(&sandbox, "effective.shifts=[0,1,1.5,2,2.5,3,-2]") {
        let p = number(&point, "shift");
        at_most("hbar", (number(&point, "hbar") - pendulum_hbar(p)).abs(), 2.5e-5);
        at_most(
            "hbar over its estimate",
            (number(&point, "hbar") - pendulum_hbar(p)).abs() - 2.0 * number(&point, "grid_error"),
            1e-14,
        );
        at_most(
            "rotation",
            (number(&point, "rotation") - (pendulum_hbar(p + 1e-5) - pendulum_hbar(p - 1e-5)) / 2e-5).abs(),
            3.5e-3,
        );
        assert!(
            p.abs() > 1.0 || point["cycle"] == serde_json::json!([[0.0]]),
            "the Mather set is the top of V"
        );
    }
    // At P = 0 the corrector is the distance in the Jacobi metric from the top of V.
    let exact: Vec<f64> =
        (0..2048).map(|i| 4.0 / TAU * (1.0 - (TAU * f64::from(i) / 4096.0).cos().abs())).collect();
    at_most(
        "corrector",
        largest_error(&sandbox.open("hbar.h5").frame("corrector", 0).unwrap(), &exact),
        7.5e-5,
    );
}

#[test]
fn two_pendulums_add() {
    let point = &effective(
        &Sandbox::default(),
        "grid.points=[256,256] equation.potential=cos(2*pi*x)+cos(2*pi*y) effective.shifts=[[1.5,2.5]]",
    )[0];
    at_most("2D", (number(point, "hbar") - 4.409_965_263_912).abs(), 1e-3);
}

#[test]
fn a_travelling_potential_is_a_steady_one_seen_in_motion() {
    for point in effective(
        &Sandbox::default(),
        "equation.potential=cos(2*pi*(x-t)) effective.period=1 effective.shifts=[0.5,2.5,-1]",
    ) {
        let p = number(&point, "shift");
        at_most("travelling", (number(&point, "hbar") - (pendulum_hbar(p - 1.0) + p - 0.5)).abs(), 5e-5);
    }
}

/// The least mean cost of a cycle, by Karp's algorithm.
fn karp(n: usize, cost: impl Fn(usize, usize) -> f64) -> f64 {
    let mut walks = vec![vec![0.0; n]];
    for k in 0..n {
        walks.push(
            (0..n)
                .map(|to| (0..n).map(|from| walks[k][from] + cost(from, to)).fold(f64::MAX, f64::min))
                .collect(),
        );
    }
    (0..n)
        .map(|to| (0..n).map(|k| (walks[n][to] - walks[k][to]) / (n - k) as f64).fold(f64::MIN, f64::max))
        .fold(f64::MAX, f64::min)
}

#[test]
fn the_eigenvalue_is_the_least_cycle_mean_of_the_full_matrix() {
    let sandbox = Sandbox::default();
    let tau = 0.21;
    let points = [9, 7];
    let potential = |point: usize| {
        (TAU * (point % 9) as f64 / 9.0).cos() * (1.0 + (TAU * (point / 9) as f64 / 7.0).sin())
    };
    for (scheme, at_start) in [("euler", 0.0), ("strang", 0.5)] {
        let settings = format!(
            "grid.points=[9,7] equation.potential=cos(2*pi*x)*(1+sin(2*pi*y)) time.step={tau} method.scheme={scheme} effective.shifts={{from=-2.7,to=3.1,count=4}}"
        );
        for point in effective(&sandbox, &settings) {
            let kinetic = |axis: usize, from: usize, to: usize| {
                let p = point["shift"][axis].as_f64().unwrap();
                let d = (to as f64 - from as f64) / f64::from(points[axis]);
                (-3..=3)
                    .map(|turns| d + f64::from(turns))
                    .map(|d| d * d / (2.0 * tau) - p * d)
                    .fold(f64::MAX, f64::min)
            };
            let cost = |from: usize, to: usize| {
                kinetic(0, from % 9, to % 9) + kinetic(1, from / 9, to / 9)
                    - tau * (at_start * potential(from) + (1.0 - at_start) * potential(to))
            };
            at_most(scheme, (number(&point, "hbar") + karp(63, cost) / tau).abs(), 3e-14);
        }
    }
}

#[test]
fn every_monotone_scheme_and_any_kinetic_energy_converges() {
    let sandbox = Sandbox::default();
    for method in [
        "method.scheme=action",
        "method.scheme=euler",
        "method.scheme=strang",
        "equation.kinetic=sqrt(1+p^2)",
        "grid.points=[16,16] equation.lagrangian=(vx^2+vx*vy+vy^2)/2 effective.shifts=[[0,0],[2,1]]",
    ] {
        let results = effective(
            &sandbox,
            &format!(
                "grid.points=256 equation.potential=cos(2*pi*x)+sin(6*pi*x)/2 effective.shifts=[0,2,3] {method}"
            ),
        );
        assert!(number(&results[results.len() - 1], "hbar") > number(&results[0], "hbar"), "{method}");
    }
}

#[test]
fn effective_gives_the_same_bits_on_any_threads_and_says_what_it_cannot_do() {
    let sandbox = Sandbox::default();
    let [one, three] = [1, 3].map(|threads| {
        let results = sandbox
            .ok(&format!("effective hbar.toml --overwrite --json --set grid.points=200 --threads {threads}"))
            .json()["results"]
            .clone();
        (results, sandbox.contents("hbar.h5"))
    });
    assert!(
        one == three
            && one.1[1..].iter().all(|corrector| corrector.iter().copied().fold(f64::MAX, f64::min) == 0.0)
    );

    let point = &sandbox
        .run("effective hbar.toml -o short.h5 --json --set effective.iterations=2 --set effective.shifts=[2]")
        .ends(1, &["not converged"])
        .json()["results"][0];
    assert!(
        point["converged"] == false
            && (number(point, "lower")..number(point, "upper")).contains(&pendulum_hbar(2.0))
    );
    for (settings, cause) in [
        ("grid.boundary=open", "periodic axes"),
        ("equation.potential=cos(2*pi*x)*sin(t)", "effective.period must"),
        ("equation.potential=sin(t) --set effective.period=pi", "not a period"),
        ("method.subgrid=true", "monotone"),
    ] {
        sandbox.run(&format!("effective hbar.toml -o bad.h5 --set {settings}")).ends(2, &[cause]);
    }
    assert!(!sandbox.path("bad.h5").exists());
}

#[test]
fn euler_obeys_the_long_time_theorems() {
    let sandbox = Sandbox::default();
    let hbar = |points: usize| {
        number(
            &effective(&sandbox, &format!("grid.points={points} method.scheme=euler effective.shifts=[2]"))
                [0],
            "hbar",
        )
    };
    let coarse = hbar(64);
    let discrete = hbar(1024);
    assert!(
        ((coarse - pendulum_hbar(2.0)) / (discrete - pendulum_hbar(2.0))).abs().log2() / 4.0 >= 0.5,
        "H̄ converges at order ½"
    );

    // The true solution stays within the range of its corrector, below 1, of −H̄·t.
    for end in [10.0, 100.0, 1000.0] {
        let u = solve(
            "hbar",
            &[
                "grid.points=1024",
                "method.scheme=euler",
                "equation.shift=2",
                "equation.initial=0",
                &format!("time.end={end}"),
            ],
        );
        at_most(
            "error / T",
            largest_error(&u, &vec![-pendulum_hbar(2.0) * end; 1024]) / end,
            1e-3 + 0.2 / end,
        );
        at_most("u / t + H̄", largest_error(&u, &vec![-discrete * end; 1024]) / end, 0.2 / end);
    }

    let point = &effective(&sandbox, "grid.points=64 method.scheme=euler effective.shifts=[2]")[0];
    let period = number(point, "cycle_period");
    let after = |end: f64| {
        solve(
            "hbar",
            &[
                "grid.points=64",
                "method.scheme=euler",
                "equation.shift=2",
                "equation.initial=sin(2*pi*x)",
                &format!("time.end={end}"),
            ],
        )
    };
    let lowered: Vec<f64> = after(1000.0).iter().map(|u| u - coarse * period).collect();
    at_most("periodic up to a constant", largest_error(&after(1000.0 + period), &lowered), 3e-12);
    assert!(period > 0.125, "this orbit is not a fixed point");
}

/// The rows of `trace`, without the path's number.
fn trace(sandbox: &Sandbox, arguments: &str) -> Vec<Vec<f64>> {
    sandbox
        .ok(&format!("trace {arguments}"))
        .stdout
        .lines()
        .skip(1)
        .map(|line| line.split(',').skip(1).map(|cell| cell.parse().unwrap()).collect())
        .collect()
}

#[test]
fn a_path_has_the_action_of_its_end_on_the_grid() {
    let sandbox = Sandbox::default();
    let potential = |p: &[f64]| 0.5 * (p[1] + p[2]).cos() + 0.3 * (p[1] - p[2]).cos();
    let force = |p: &[f64]| 2.0 * (0.25 * (p[1] + p[2]).sin().powi(2) + 0.09 * (p[1] - p[2]).sin().powi(2));
    for scheme in ["euler", "strang", "fourth"] {
        sandbox.ok(&format!("run oblique2d.toml --overwrite --set grid.points=[60,50] --set equation.shift=[4,-1] --set time.steps=5 --set output.frames=1 --set method.scheme={scheme}"));
        let path = trace(&sandbox, "oblique2d.h5 --from 2*pi*7/60,2*pi*45/50");
        let mut action = 0.5 * ((path[0][1] + path[0][2]).sin() + (path[0][1] - path[0][2]).sin());
        for (index, pair) in path.windows(2).enumerate() {
            let [dt, dx, dy] = [0, 1, 2].map(|i| pair[1][i] - pair[0][i]);
            let outer = &pair[index % 2];
            let middle = &pair[1 - index % 2];
            action += (dx * dx + dy * dy) / (2.0 * dt) - 4.0 * dx + dy
                - dt * match scheme {
                    "euler" => potential(&pair[1]),
                    "strang" => 0.5 * (potential(&pair[0]) + potential(&pair[1])),
                    _ => {
                        potential(outer) / 3.0 + 2.0 / 3.0 * (potential(middle) - 0.16 / 48.0 * force(middle))
                    }
                };
        }
        at_most(scheme, (action - sandbox.last("oblique2d.h5", "u")[45 * 60 + 7]).abs(), 1e-14);
        assert!(path[0][1] < -5.0, "paths are not wrapped");
    }
}

#[test]
fn a_path_follows_the_characteristic_whatever_was_stored() {
    let sandbox = Sandbox::default();
    let line = Line { end: 3.0, ..Line::pendulum() };
    let paths = ["frames=all", "frames=1", "frames=8", "precision=single"].map(|stored| {
        sandbox.ok(&format!("run pendulum.toml --overwrite --set time.end=3 --set output.{stored}"));
        trace(&sandbox, "pendulum.h5 --from 1.234")
    });
    assert!(paths.iter().all(|path| *path == paths[0]) && paths[0].len() > 20);
    for point in &paths[0][1..] {
        let [x, _, action] = line.follow(paths[0][0][1], point[0]);
        at_most("position", (x - point[1]).abs(), 5e-6);
        at_most("action", (action - point[2]).abs(), 8e-6);
    }
}

#[test]
fn paths_end_on_their_sources_and_bad_points_are_refused() {
    let sandbox = Sandbox::default();
    sandbox.ok("run sources.toml --set output.frames=1");
    let path = trace(&sandbox, "sources.h5 --from -1.01,1.6");
    at_most("foot", largest_error(&path[0], &[0.0, -2.0, 0.5, 0.0]), 2e-15);
    sandbox.run("trace sources.h5 --from 4,0").ends(2, &["outside the grid"]);
    sandbox.run("trace sources.h5 --from 1").ends(2, &["one coordinate for each axis"]);
    sandbox.ok("run pendulum.toml --set method.scheme=weno5 --set grid.points=32");
    sandbox.run("trace pendulum.h5 --from 1").ends(2, &["weno5"]);
}

#[test]
fn hbar_correctors_and_paths_can_be_drawn() {
    let sandbox = Sandbox::default();
    sandbox.ok("effective hbar.toml --set grid.points=64");
    sandbox.ok("effective hbar2d.toml --set grid.points=16 --set effective.shifts.count=5");
    sandbox.ok("run forced.toml --set grid.points=128");
    for (arguments, text) in [
        ("hbar.h5", "<polyline"),
        ("hbar2d.h5", "<image"),
        ("hbar2d.h5 --shift 3,0", "<image"),
        ("forced.h5 --from 1 --from pi", "<polyline"),
    ] {
        sandbox.ok(&format!("plot {arguments} -o picture.svg"));
        assert!(sandbox.read("picture.svg").contains(text), "{arguments}");
    }
}
