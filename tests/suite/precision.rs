//! `method.precision = "single"`, against exact solutions and against the same runs in double precision.

use weakkam::Options;
use weakkam_tests::exact::oblique;
use weakkam_tests::{Sandbox, largest_error, solve};

use crate::{at_most, plan};

const SINGLE: &str = "method.precision=single";

fn both(name: &str, settings: &str) -> [Vec<f64>; 2] {
    let settings: Vec<_> = settings.split(' ').collect();
    [solve(name, &settings), solve(name, &[&settings[..], &[SINGLE]].concat())]
}

#[test]
fn the_oblique_problem_is_as_accurate_as_in_double_precision() {
    at_most("2D", largest_error(&solve("oblique2d", &["grid.points=256", SINGLE]), &oblique(2, 256)), 2e-5);
    at_most("3D", largest_error(&solve("oblique3d", &["grid.points=128", SINGLE]), &oblique(3, 128)), 2e-4);
}

#[test]
fn every_kind_of_sweep_differs_by_rounding_alone() {
    let cases = [
        ("oblique2d", "grid.points=[150,131] grid.boundary=open equation.shift=[1,-2]"),
        ("oblique2d", "grid.points=[5,9000] method.scheme=strang time.end=0.2"),
        ("oblique2d", "grid.points=[64,48] equation.kinetic=cosh(p)"),
        ("oblique2d", "grid.points=[64,48] method.scheme=euler method.convolution=blocks"),
        ("oblique2d", "grid.points=[24,20] method.scheme=euler method.convolution=naive"),
        ("oblique2d", "grid.points=[64,48] equation.viscosity=0.1"),
        ("oblique2d", "grid.points=64 equation.potential=where(hypot(x-3,y-3)<1,-inf,cos(x))"),
        ("oblique3d", "grid.points=[20,17,23] equation.potential=cos(x+t)*sin(z)+3*cos(t)"),
        ("sources", "grid.points=101 output.fields=[u]"),
        ("pendulum", "grid.points=20000 time.end=0.5"),
        ("pendulum", "grid.points=512 equation.initial=1e9*(abs(x-1)>0.1)"),
        ("turbulence", "grid.points=200 time.end=2 ensemble.member=3"),
    ];
    for (name, settings) in cases {
        let [double, single] = both(name, settings);
        assert!(double != single, "{settings}");
        at_most(settings, largest_error(&single, &double), 1e-5);
    }
}

#[test]
fn every_other_drift_differs_by_rounding_alone() {
    let cases = [
        ("relativistic2d", "grid.points=96"),
        ("relativistic3d", "grid.points=24"),
        ("relativistic2d", "grid.points=[40,33] equation.shift=[1,-2] equation.initial=1e6+sin(x+y)"),
        ("relativistic2d", "grid.points=48 method.subgrid=false"),
        ("oblique2d", "grid.points=64 equation.kinetic=px^2+px*py+py^2+1e5"),
        ("oblique2d", "grid.points=48 equation.lagrangian=hypot(vx,vy)^3-1e5"),
        ("front", "grid.points=81"),
        ("pendulum", "grid.points=128 method.scheme=action"),
        ("pendulum", "grid.points=128 method.scheme=weno5 time.end=2"),
        ("oblique2d", "grid.points=[40,33] method.scheme=weno5 equation.kinetic=cosh(p)"),
    ];
    for (name, settings) in cases {
        let [double, single] = both(name, settings);
        assert!(double != single, "{name} {settings}");
        at_most(&format!("{name} {settings}"), largest_error(&single, &double), 1e-5);
    }
}

#[test]
fn origins_are_those_of_double_precision_on_any_number_of_threads() {
    let jobs = [
        "oblique2d.toml",
        "oblique2d.toml --set equation.potential=where(hypot(x-3,y-3)<1,-inf,cos(x))",
        "relativistic2d.toml",
        "oblique2d.toml --set method.scheme=action --set equation.shift=[0.31,0.17] --set time.steps=2",
    ];
    let sandbox = Sandbox::default();
    for job in jobs {
        let origins = |flags: &str| {
            sandbox.ok(&format!(
                "run {job} -o u.h5 --overwrite --set grid.points=32 --set output.fields=[origin] {flags}"
            ));
            [sandbox.last("u.h5", "origin_x"), sandbox.last("u.h5", "origin_y")].concat()
        };
        let double = origins("");
        let single = origins(&format!("--set {SINGLE} --threads 1"));
        assert!(single == origins(&format!("--set {SINGLE} --threads 3")), "{job}");
        // On a shock two paths tie, and rounding chooses between them.
        let off = double.iter().zip(&single).filter(|(a, b)| (*a - *b).abs() > 1e-2).count();
        at_most(job, off as f64 / double.len() as f64, 0.05);
    }
}

#[test]
fn a_mean_that_is_large_or_drifts_far_costs_nothing() {
    // Each would round at 1e-4 or more, in every sweep, if u itself were in single precision.
    let cases = [
        ("grid.points=256 equation.initial=1e7+cos(x)", 2e-6),
        ("grid.points=256 equation.potential=1e4-cos(x)", 2e-6),
        ("grid.points=256 equation.potential=0 equation.shift=10 time.end=1000", 1e-9),
        ("grid.points=256 equation.shift=50", 2e-5),
        ("grid.points=256 time.end=2000", 4e-6),
    ];
    for (settings, limit) in cases {
        let [double, single] = both("pendulum", settings);
        assert!(double[0].abs() > 1000.0, "{settings}");
        at_most(settings, largest_error(&single, &double), limit);
    }
}

#[test]
fn the_bits_depend_on_neither_the_threads_nor_the_frames() {
    let sandbox = Sandbox::default();
    for precision in ["single", "double"] {
        let run = |flags: &str| {
            let job = "oblique3d.toml --set grid.points=[40,33,130] --set equation.shift=2 --set output.precision=double";
            sandbox.ok(&format!("run {job} -o u.h5 --overwrite --set method.precision={precision} {flags}"));
            sandbox.last("u.h5", "u")
        };
        let first = run("--threads 1 --set output.frames=1");
        assert!(first == run("--threads 5 --set output.frames=all"), "{precision}");
        assert!(first == run("--threads 2 --set output.frames=4 --checkpoint 1ms"), "{precision}");
    }
}

#[test]
fn it_warns_where_rounding_is_the_larger_error() {
    let warns = |name: &str, settings: &[&str]| {
        let warnings = plan(name, &[settings, &[SINGLE]].concat()).warnings;
        warnings.iter().any(|warning| warning.contains("rounding to single precision"))
    };
    assert!(warns("pendulum", &["grid.points=4096"]));
    assert!(warns("oblique2d", &["grid.points=2048"]));
    assert!(!warns("pendulum", &["grid.points=256"]));
    assert!(!warns("pendulum", &["grid.points=4096", "method.scheme=strang"]));
    assert!(!warns("oblique3d", &["grid.points=256"]));

    let sandbox = Sandbox::default();
    let drifting = format!(
        "run pendulum.toml --overwrite --set grid.points=256 --set equation.potential=1e4-cos(x) --set {SINGLE}"
    );
    sandbox.run(&drifting).ends(0, &["u has drifted", "output.precision"]);
    assert_eq!(sandbox.open("pendulum.h5").info().precision, "single");
    assert!(!sandbox.ok(&format!("{drifting} --set output.precision=double")).stderr.contains("drifted"));
}

#[test]
fn the_estimate_covers_the_rounding() {
    let sandbox = Sandbox::default();
    let ran = sandbox.ok(&format!(
        "run oblique2d.toml --set grid.points=1024 --set {SINGLE} --set output.frames=1 --estimate --json"
    ));
    let estimate = ran.json()["error_estimate"].as_f64().unwrap();
    let error = largest_error(&sandbox.last("oblique2d.h5", "u"), &oblique(2, 1024));
    assert!(error < estimate && estimate < 10.0 * error, "{error:e} and {estimate:e}");
}

#[test]
fn the_gradient_and_paths_work() {
    let sandbox = Sandbox::default();
    let job = "run oblique2d.toml --set grid.points=128 --set output.fields=[gradient] --set equation.initial=1e6+sin(x)";
    sandbox.ok(&format!("{job} -o double.h5"));
    sandbox.ok(&format!("{job} -o single.h5 --set {SINGLE}"));
    let [double, single] = ["double.h5", "single.h5"].map(|name| sandbox.last(name, "gradient_y"));
    let off = double.iter().zip(&single).filter(|(a, b)| (*a - *b).abs() > 1e-3).count();
    assert!(off < double.len() / 200, "{off} nodes");
    let [double, single] = ["double.h5", "single.h5"].map(|name| {
        let paths = sandbox.open(name).trace(&[vec![1.0, 2.0]], &Options::default()).unwrap();
        paths[0].iter().flat_map(|point| point.position.clone()).collect::<Vec<_>>()
    });
    assert_eq!(double, single);
}

#[test]
fn it_needs_half_the_memory() {
    let memory = |settings: &[&str]| {
        plan("oblique3d", &[settings, &["grid.points=2048", "output.frames=1"]].concat()).memory_bytes as f64
    };
    let single = memory(&[SINGLE]);
    at_most("in GiB", single / f64::from(1 << 30), 33.0);
    at_most("÷ double", single / memory(&[]), 0.51);
}

#[test]
fn what_it_does_not_cover_is_refused_by_name() {
    let sandbox = Sandbox::default();
    let refused = [
        ("run pendulum.toml --set equation.initial=1e300*(x>1)", "varies by 1e300"),
        (
            "run pendulum.toml --set equation.initial=1e-30*cos(x) --set equation.potential=0",
            "cannot work with",
        ),
        ("effective hbar.toml", "double precision"),
    ];
    for (command, cause) in refused {
        sandbox.run(&format!("{command} --set {SINGLE}")).ends(2, &["method.precision", cause]);
    }
}
