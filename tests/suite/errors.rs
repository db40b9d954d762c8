//! Runs that know their error: the estimate and the tolerance.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use weakkam::{ErrorKind, Event, Options};
use weakkam_tests::exact::{Line, oblique};
use weakkam_tests::{Sandbox, job, largest_error};

use crate::at_most;

/// The estimate of a run over its true error.
fn ratio(sandbox: &Sandbox, arguments: &str, exact: &[f64]) -> f64 {
    let summary = sandbox.ok(&format!("run {arguments} -o u.h5 --overwrite --estimate --json")).json();
    let ratio =
        summary["error_estimate"].as_f64().unwrap() / largest_error(&sandbox.last("u.h5", "u"), exact);
    println!("{arguments}: {ratio:.2}");
    ratio
}

#[test]
fn the_estimate_is_near_the_true_error() {
    let sandbox = Sandbox::default();
    let forced = Line::forced().solve(512);
    let pendulum = Line::pendulum().solve(512);
    let cases = [
        ("forced.toml --set grid.points=512", &forced),
        ("forced.toml --set grid.points=512 --set time.steps=30", &forced),
        ("cosh.toml --set grid.points=511", &Line::cosh().solve(511)),
        ("pendulum.toml --set grid.points=512 --set method.scheme=euler", &pendulum),
        ("pendulum.toml --set grid.points=512 --set method.scheme=strang", &pendulum),
        ("pendulum.toml --set grid.points=512 --set method.scheme=weno5", &pendulum),
        (
            "pendulum.toml --set grid.points=512 --set method.convolution=blocks --set method.eta=0.1",
            &pendulum,
        ),
        ("pendulum.toml --set grid.points=512 --set output.precision=single", &pendulum),
        ("oblique2d.toml --set grid.points=128", &oblique(2, 128)),
        ("oblique2d.toml --set grid.points=101", &oblique(2, 101)),
        ("oblique3d.toml --set grid.points=32", &oblique(3, 32)),
    ];
    let mut ratios = cases.map(|(arguments, exact)| ratio(&sandbox, arguments, exact));
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[0] > 0.5 && ratios[ratios.len() / 2] < 5.0, "{ratios:?}");
}

#[test]
fn a_source_between_the_nodes_of_half_the_grid_is_estimated() {
    let sandbox = Sandbox::default();
    let nodes = (0..101).map(|node| f64::from(node) / 25.0 - 2.0);
    let run = |initial: &str, potential: &str, exact: &dyn Fn(f64) -> f64| {
        let grid = "grid = { points = 101, lower = -2, upper = 2, boundary = 'open' }\ntime = { end = 1 }";
        sandbox.write(
            "s.toml",
            format!("{grid}\nequation = {{ initial = '{initial}', potential = '{potential}' }}"),
        );
        ratio(&sandbox, "s.toml", &nodes.clone().map(exact).collect::<Vec<_>>())
    };
    let harmonic = |x: f64| ((x * x + 1.0) * 1f64.cosh() + 2.0 * x) / (2.0 * 1f64.sinh());
    let on_a_node = run("where(abs(x + 1) < h/2, 0, inf)", "-x^2/2", &harmonic);
    let off_the_nodes = run("where(abs(x - 0.05) < h/2, 0, inf)", "0", &|x| 0.5 * (x - 0.05).powi(2));
    let with_a_width =
        run("where(abs(x + 1) < 0.01, 0, inf)", "0", &|x| 0.5 * ((x + 1.0).abs() - 0.01).powi(2));
    for ratio in [on_a_node, off_the_nodes, with_a_width] {
        assert!((0.5..20.0).contains(&ratio), "{ratio}");
    }
}

#[test]
fn a_jump_that_is_carried_to_the_wrong_side_of_a_node_is_in_the_estimate() {
    let sandbox = Sandbox::default();
    let equation = "equation = { kinetic = '0.4*p', initial = '(x>0.2)*(x<0.4)' }";
    sandbox
        .write("t.toml", format!("grid = {{ points = 64, upper = 1 }}\ntime = {{ end = 0.99 }}\n{equation}"));
    let exact = (0..64).map(|node| f64::from((f64::from(node) / 64.0 - 0.696).abs() < 0.1));
    assert!(ratio(&sandbox, "t.toml", &exact.collect::<Vec<_>>()) >= 1.0);
}

#[test]
fn the_estimate_is_stored_and_shown_and_changes_no_bit() {
    let sandbox = Sandbox::default();
    let run = "run forced.toml --set grid.points=128 --set output.precision=single";
    assert!(sandbox.ok(&format!("{run} -o plain.h5 --json")).json().get("error_estimate").is_none());
    let estimate =
        sandbox.ok(&format!("{run} --estimate --json --threads 1")).json()["error_estimate"].clone();
    assert_eq!(sandbox.contents("plain.h5"), sandbox.contents("forced.h5"));
    assert_eq!(sandbox.ok("info forced.h5 --json").json()["error_estimate"], estimate);
    assert!(sandbox.ok("info forced.h5").stdout.contains("estimated at"));

    // A finished file gets its estimate afterwards, and loses it when it is extended.
    assert!(
        sandbox
            .ok(&format!("{run} -o plain.h5 --resume --estimate --threads 3"))
            .stdout
            .contains("estimated at")
    );
    assert_eq!(sandbox.open("plain.h5").info().error_estimate, estimate.as_f64());
    sandbox.ok(&format!("{run} -o plain.h5 --resume --set time.end=9"));
    assert_eq!(sandbox.open("plain.h5").info().error_estimate, None);
}

#[test]
fn a_tolerance_is_met_on_a_finer_grid_and_the_output_stays_on_the_jobs() {
    let sandbox = Sandbox::default();
    let run = "run forced.toml --set grid.points=64 --set method.tolerance=1e-8 --set output.fields=gradient";
    let summary = sandbox.ok(&format!("{run} --json")).json();
    assert_eq!(summary["points"][0], 64);
    assert_eq!(summary["solved_points"][0].as_u64().unwrap() % 64, 0);
    assert_eq!(summary["tolerance_met"], true);
    assert_eq!(summary["warnings"], serde_json::json!([]));
    at_most("estimate", summary["error_estimate"].as_f64().unwrap(), 1e-8);
    let u = sandbox.last("forced.h5", "u");
    at_most("error", largest_error(&u, &Line::forced().solve(64)), 1e-8);

    let info = sandbox.ok("info forced.h5 --json").json();
    assert!(info["status"] == "finished" && info["solved_points"] == summary["solved_points"]);
    let in_memory = job("forced", &["grid.points=64", "method.tolerance=1e-8"]).solve(&Options::default());
    assert_eq!(in_memory.unwrap(), u);
    let path = sandbox.open("forced.h5").trace(&[vec![0.0]], &Options::default()).unwrap().remove(0);
    at_most("trace", (path[path.len() - 1].u - u[0]).abs(), 4e-15);
}

#[test]
fn a_tolerance_is_met_in_two_dimensions_with_an_odd_number_of_cells() {
    let sandbox = Sandbox::default();
    let summary =
        sandbox.ok("run oblique2d.toml --set grid.points=33 --set method.tolerance=2e-4 --json").json();
    assert_eq!(summary["tolerance_met"], true);
    at_most("error", largest_error(&sandbox.last("oblique2d.h5", "u"), &oblique(2, 33)), 3e-5);
}

#[test]
fn a_run_with_a_tolerance_resumes_to_the_same_bits() {
    let sandbox = Sandbox::default();
    let run = "run pendulum.toml --set grid.points=32 --set time.end=1 --set method.tolerance=1e-4";
    sandbox.ok(&format!("{run} -o whole.h5"));
    let mut stops = 0;
    while sandbox.run(&format!("{run} --resume --max-time 0")).status == 3 {
        let info = sandbox.open("pendulum.h5").info().clone();
        assert_eq!(info.status, "unfinished");
        stops += 1;
        if info.times.last() == Some(&1.0) {
            break;
        }
    }
    assert!(stops > 1);
    // With no time for the estimate, the run ends and says so. More time takes it further.
    sandbox.run(&format!("{run} --resume --max-time 0")).ends(0, &["may not be met", "--max-time"]);
    sandbox.ok(&format!("{run} --resume"));
    assert_eq!(sandbox.contents("pendulum.h5"), sandbox.contents("whole.h5"));
    assert_eq!(sandbox.open("pendulum.h5").info().tolerance_met, Some(true));
    sandbox
        .run(&format!("{run} --resume --set method.tolerance=1e-5"))
        .ends(2, &["method.tolerance differs"]);
    sandbox.ok(&format!("{run} --resume --set time.end=1.5"));
    assert!(sandbox.open("pendulum.h5").info().error_estimate.is_some());
}

#[test]
fn a_tolerance_that_cannot_be_met_is_never_claimed() {
    let sandbox = Sandbox::default();
    let values = (0..64).map(|node| format!("{}\n", (f64::from(node) * std::f64::consts::TAU / 64.0).cos()));
    sandbox.write("u0.csv", values.collect::<String>());
    let short = "pendulum.toml --set grid.points=64 --set time.end=0.5";
    let cases = [
        (format!("{short} --set method.tolerance=1e-8 --set equation.initial={{file='u0.csv'}}"), "array"),
        (format!("{short} --set method.tolerance=1e-9 --set output.precision=single"), "single precision"),
        (format!("{short} --set method.tolerance=1e-18 --set equation.potential=0"), "double precision"),
        (format!("{short} --set method.tolerance=1e-9 --set time.steps=2"), "fixes the steps"),
        ("oblique2d.toml --set grid.points=32 --set method.tolerance=1e-8 --memory 40MiB".into(), "--memory"),
    ];
    for (arguments, cause) in cases {
        let ran = sandbox.run(&format!("run {arguments} -o u.h5 --overwrite --json --threads 1"));
        let summary = ran.ends(0, &["is not met", "the error reached", cause]).json();
        assert!(summary["tolerance_met"] == false && summary["error_estimate"].is_f64(), "{summary}");
        assert_eq!(sandbox.open("u.h5").info().tolerance_met, Some(false));
    }
}

#[test]
fn a_tolerance_finds_a_well_that_the_jobs_grid_does_not_see() {
    let settings = ["grid.points=32", "equation.potential=0", "time.end=1", "method.tolerance=1e-4"];
    let well = job("pendulum", &[&settings[..], &["equation.initial=-exp(-((x-0.1)/0.01)^2)"]].concat());
    let u = well.solve(&Options::default()).unwrap();
    at_most("u(0)", (u[0] - (0.005 - 1.0)).abs(), 1.2e-6);
}

#[test]
fn solve_passes_on_warnings_and_obeys_or_refuses_each_option() {
    let warnings = Arc::new(Mutex::new(Vec::new()));
    let heard = warnings.clone();
    let mut options = Options::default();
    options.observer = Some(Arc::new(move |event| {
        if let Event::Warning(warning) = event {
            heard.lock().unwrap().push(warning.to_owned());
        }
    }));
    let pendulum = job("pendulum", &["time.steps=1"]);
    pendulum.solve(&options).unwrap();
    assert!(warnings.lock().unwrap()[0].contains("too long for V"));

    let failure = |set: fn(&mut Options)| {
        let mut options = Options::default();
        set(&mut options);
        pendulum.solve(&options).unwrap_err()
    };
    assert!(failure(|options| options.dry_run = true).message().contains("dry_run"));
    assert_eq!(failure(|options| options.estimate = true).kind(), ErrorKind::Input);
    assert!(failure(|options| options.max_time = Some(Duration::ZERO)).message().contains("stopped"));
}

#[test]
fn a_resume_takes_the_default_for_subgrid_that_a_fresh_run_takes() {
    let sandbox = Sandbox::default();
    let run = "run pendulum.toml --set grid.points=64 --set method.convolution=blocks --resume";
    sandbox.run(&format!("{run} --max-time 0")).ends(3, &[]);
    sandbox.ok(&format!("{run} --set method.subgrid=false"));
}
