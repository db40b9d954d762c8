//! Warnings about arrays: when they come, and that they reach the user.

use std::f64::consts::{PI, TAU};
use std::sync::{Arc, Mutex};

use weakkam::{Event, Options};
use weakkam_tests::Sandbox;

use crate::{doubles, dry_run, small};

const REPEATED: &str = "repeat the first";

/// The axes along which a warning says that `values`, indexed [y, x], repeat their end point.
fn repeated_axes(values: &[f64], rows: usize, boundary: &str) -> String {
    let sandbox = Sandbox::default();
    let columns = values.len() / rows;
    sandbox.write("u.npy", doubles(&format!("({rows}, {columns})"), values));
    let job = small(&[
        &format!("grid.points=[{columns}, {rows}]"),
        &format!("grid.boundary=['{boundary}', 'periodic']"),
        &format!("equation.initial.file={}", sandbox.path("u.npy").display()),
    ]);
    let warnings = job.run(&dry_run()).unwrap().warnings.concat();
    ["x", "y"].into_iter().filter(|axis| warnings.contains(&format!("along {axis} {REPEATED}"))).collect()
}

/// `function` at 65 points that lie `offset` cells beyond the nodes, with `cells` in 2π.
fn sampled(function: fn(f64) -> f64, cells: f64, offset: f64) -> Vec<f64> {
    (0..65).map(|index| function((f64::from(index) + offset) * TAU / cells)).collect()
}

#[test]
fn samples_at_both_ends_of_a_periodic_axis_are_warned_of() {
    let single = |x: f64| f64::from((x as f32).sin());
    for function in [f64::sin, f64::cos, single, |x: f64| 1e3 + (x + 1.0).sin().exp()] {
        assert_eq!(repeated_axes(&sampled(function, 64.0, 0.0), 1, "periodic"), "x");
        assert_eq!(repeated_axes(&sampled(function, 64.0, 0.0), 1, "open"), "");
    }
    let along_x = sampled(f64::sin, 65.0, 0.0);
    let plane: Vec<f64> =
        sampled(f64::sin, 64.0, 0.0).iter().flat_map(|y| along_x.iter().map(move |x| x + y)).collect();
    assert_eq!(repeated_axes(&plane, 65, "periodic"), "y");
}

#[test]
fn ends_that_are_flat_or_mirrored_are_not_warned_of() {
    let functions: [fn(f64) -> f64; 8] = [
        f64::sin,
        f64::cos,
        |_| 1.0,
        |x| x.sin().max(0.0),
        |x| (x - PI).abs(),
        |x| (x - PI).powi(2),
        |x| (-4.0 * (x - PI).powi(2)).exp(),
        |x| if x.cos() > 0.998 { 0.0 } else { f64::INFINITY },
    ];
    for (index, function) in functions.into_iter().enumerate() {
        for offset in [0.0, 0.5] {
            assert_eq!(
                repeated_axes(&sampled(function, 65.0, offset), 1, "periodic"),
                "",
                "{index}, {offset}"
            );
        }
    }
}

#[test]
fn each_warning_about_an_array_comes_once_from_every_command() {
    let sandbox = Sandbox::default();
    let rows: Vec<String> =
        (0..17).map(|index| f64::from(index) * TAU / 16.0).map(|x| format!("{x},{}", x.sin())).collect();
    sandbox.write("v.csv", format!("x,v\n{}", rows.join("\n")));
    sandbox.write(
        "job.toml",
        "grid = { points = 17, upper = '2*pi' }\ntime.end = 1\neffective.shifts = [0, 2]\n\
         equation = { initial = 0, potential.file = 'v.csv' }",
    );
    sandbox.write("sweep.toml", "job = 'job.toml'\nsweep = { 'time.end' = [1] }");
    let assert_warned_once = |text: &str, source: &str| {
        for warning in [REPEATED, "but the grid's nodes"] {
            assert_eq!(text.matches(warning).count(), 1, "{source}: {text}");
        }
    };
    for command in [
        "run job.toml --dry-run",
        "run job.toml --estimate",
        "run job.toml --resume --set time.end=2",
        "run job.toml --overwrite --set method.tolerance=1e-9",
        "effective job.toml -o hbar.h5",
    ] {
        let ran = sandbox.ok(&format!("{command} --json"));
        assert_warned_once(&ran.json()["warnings"].to_string(), command);
        assert_warned_once(&ran.stderr, command);
    }
    assert_warned_once(&sandbox.ok("campaign sweep.toml").stderr, "campaign");

    let heard = Arc::new(Mutex::new(String::new()));
    let listener = heard.clone();
    let mut options = Options::default();
    options.observer = Some(Arc::new(move |event| {
        if let Event::Warning(warning) = event {
            listener.lock().unwrap().push_str(warning);
        }
    }));
    weakkam::Job::load(sandbox.path("job.toml")).unwrap().solve(&options).unwrap();
    assert_warned_once(&heard.lock().unwrap(), "solve");
}
