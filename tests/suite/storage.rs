//! `output.every` and `output.tolerance`, against the same runs stored whole.

use weakkam::{Options, Select};
use weakkam_tests::{Sandbox, largest_error};

use crate::at_most;

/// Runs `job` into `whole.h5`, and with the `settings` into `less.h5`.
fn both(job: &str, settings: &str) -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.ok(&format!("run {job} -o whole.h5"));
    sandbox.ok(&format!("run {job} -o less.h5 {settings}"));
    sandbox
}

#[test]
fn thinning_stores_the_very_nodes_of_every_field() {
    let cases: [(&str, &[usize]); 6] = [
        ("oblique2d.toml --set grid.points=[64,48] --set output.fields=[gradient,origin]", &[4, 4]),
        (
            "oblique2d.toml --set grid.points=[1501,37] --set grid.boundary=open --set output.fields=[gradient]",
            &[3, 5],
        ),
        ("oblique3d.toml --set grid.points=[20,17,23]", &[1, 2, 100]),
        ("pendulum.toml --set grid.points=3000 --set output.frames=3", &[700]),
        ("oblique2d.toml --set grid.points=32 --set method.tolerance=1e-4", &[2, 8]),
        ("turbulence.toml --set grid.points=100 --set time.end=1 --set ensemble.members=3", &[6]),
    ];
    for (job, every) in cases {
        let sandbox = both(job, &format!("--set output.every={every:?}").replace(", ", ","));
        let [whole, less] = ["whole.h5", "less.h5"].map(|name| sandbox.open(name));
        let selection: Vec<_> = every.iter().map(|&every| Select::Every(every)).collect();
        assert_eq!(less.info().every.as_deref(), Some(every));
        assert_eq!(less.info().times, whole.info().times);
        for field in &whole.info().fields {
            for frame in 0..whole.info().frames {
                let expected = whole.read(field, frame, &selection).unwrap();
                assert!(less.frame(field, frame).unwrap() == expected, "{job}: {field}, frame {frame}");
            }
        }
        for (axis, &every) in less.info().axes.iter().zip(every) {
            let nodes: Vec<f64> = whole.dataset(axis.name).unwrap().into_iter().step_by(every).collect();
            assert_eq!(less.dataset(axis.name).unwrap(), nodes);
            let described: Vec<f64> =
                (0..axis.points).map(|node| axis.lower + node as f64 * axis.spacing()).collect();
            at_most(axis.name, largest_error(&described, &nodes), 3e-15);
        }
        sandbox.ok("plot less.h5");
    }
}

#[test]
fn rounding_keeps_its_bound_at_every_node_and_keeps_infinity() {
    let cases = [
        (
            "sources.toml --set grid.points=101 --set output.fields=[gradient,origin] --set output.frames=3",
            1e-3,
        ),
        ("oblique2d.toml --set grid.points=64 --set equation.initial=1e12*sin(x)", 1e-9),
        ("oblique2d.toml --set grid.points=64", 0.25),
        ("turbulence.toml --set grid.points=100 --set time.end=1 --set ensemble.members=3", 3e-6),
    ];
    for (job, tolerance) in cases {
        let sandbox = both(job, &format!("--set output.tolerance={tolerance:e}"));
        let [whole, less] = ["whole.h5", "less.h5"].map(|name| sandbox.contents(name).concat());
        let error = largest_error(&less, &whole);
        assert!(0.25 * tolerance < error && error <= tolerance, "{job}: {error:e}");
        assert_eq!(less.contains(&f64::INFINITY), job.starts_with("sources"));
        let info = sandbox.open("less.h5").info().clone();
        assert_eq!((info.compression, info.output_tolerance), ("deflate", Some(tolerance)));
    }
}

#[test]
fn single_precision_keeps_the_bound_or_says_that_it_cannot() {
    let job = "oblique2d.toml --set grid.points=64 --set output.frames=2 --set equation.initial=300*sin(x)";
    let sandbox = both(job, "--set output.precision=single --set output.tolerance=2e-5");
    let [whole, less] = ["whole.h5", "less.h5"].map(|name| sandbox.contents(name).concat());
    at_most("within", largest_error(&less, &whole), 2e-5);
    let run = |tolerance: f64| {
        sandbox.ok(&format!(
            "run {job} --overwrite --set output.precision=single --set output.tolerance={tolerance:e}"
        ))
    };
    assert!(!run(2e-5).stderr.contains("output.tolerance"));
    run(1e-5).ends(0, &["cannot store to within output.tolerance"]);
}

#[test]
fn a_rounded_frame_takes_a_quarter_of_the_disk() {
    let sandbox =
        both("oblique3d.toml --set grid.points=256 --set output.frames=1", "--set output.tolerance=1e-5");
    let [whole, less] = ["whole.h5", "less.h5"].map(|name| sandbox.open(name).info().file_bytes as f64);
    at_most("its share", less / whole, 0.25);
}

#[test]
fn paths_are_those_of_the_whole_run() {
    let sandbox =
        both("oblique2d.toml --set grid.points=[64,50]", "--set output.every=4 --set output.tolerance=1e-2");
    let [whole, less] = ["whole.h5", "less.h5"].map(|name| {
        let paths = sandbox.open(name).trace(&[vec![1.0, 2.0], vec![6.2, 6.2]], &Options::default()).unwrap();
        paths.concat().into_iter().map(|point| (point.time, point.position, point.u)).collect::<Vec<_>>()
    });
    assert_eq!(whole, less);
}

#[test]
fn the_estimate_and_the_planned_size_count_what_is_stored() {
    let sandbox = Sandbox::default();
    let job = "run oblique2d.toml --overwrite --json --set grid.points=256";
    let rounded = sandbox.ok(&format!("{job} --estimate --set output.tolerance=1e-2")).json();
    assert!(rounded["error_estimate"].as_f64().unwrap() > 1e-2);
    let [planned, written] = ["--dry-run", ""].map(|flag| {
        sandbox.ok(&format!("{job} --set output.every=2 {flag}")).json()["file_bytes"].as_f64().unwrap()
    });
    at_most("the plan's miss", (planned / written - 1.0).abs(), 0.03);
}

#[test]
fn bad_values_are_refused_by_their_key() {
    let sandbox = Sandbox::default();
    for setting in [
        "every=0",
        "every=1.5",
        "every=[2,2,2]",
        "tolerance=0",
        "tolerance=-1",
        "tolerance=1e-320",
        "tolerance=inf",
    ] {
        let key = format!("output.{}", setting.split('=').next().unwrap());
        sandbox.run(&format!("run oblique2d.toml --set output.{setting}")).ends(2, &[&key]);
    }
}

#[test]
fn the_stored_potential_is_the_formula_at_each_frame_with_its_walls() {
    let job = "oblique2d.toml --set grid.points=[24,20] --set output.frames=3 --set output.fields=[potential] \
               --set equation.potential=where(hypot(x-3,y-3)<1,-inf,cos(x)*sin(y+t))";
    let sandbox =
        both(job, "--set output.every=[3,2] --set output.precision=single --set output.tolerance=1e-4");
    for (name, tolerance) in [("whole.h5", 1e-15), ("less.h5", 1e-4)] {
        let output = sandbox.open(name);
        let [x, y] = ["x", "y"].map(|axis| output.dataset(axis).unwrap());
        for (frame, t) in output.info().times.iter().enumerate() {
            let stored = output.frame("potential", frame).unwrap();
            assert!(stored.contains(&f64::NEG_INFINITY));
            for (point, stored) in stored.into_iter().enumerate() {
                let (x, y) = (x[point % x.len()], y[point / x.len()]);
                if (x - 3.0).hypot(y - 3.0) < 1.0 {
                    assert_eq!(stored, f64::NEG_INFINITY);
                } else {
                    assert!((stored - x.cos() * (y + t).sin()).abs() <= tolerance, "{name}");
                }
            }
        }
    }
}

#[test]
fn the_stored_potential_of_a_member_is_the_draw_that_begins_at_the_frame() {
    let sandbox = Sandbox::default();
    let job = "run turbulence.toml --set grid.points=32 --set time.end=1 --set output.fields=[potential] \
               --set random.f.renew=0.1";
    sandbox.ok(&format!("{job} --set output.frames=11 --set ensemble.members=2 -o all.h5"));
    let times: Vec<_> = (0..10).map(|renewal| format!("0.{renewal}5")).collect();
    sandbox.ok(&format!("{job} --set output.times=[{}] --set ensemble.member=1 -o one.h5", times.join(",")));
    let member = sandbox.open("all.h5").member(1).unwrap();
    for frame in 0..10 {
        let between_renewals = sandbox.open("one.h5").frame("potential", frame).unwrap();
        assert!(member.frame("potential", frame).unwrap() == between_renewals, "frame {frame}");
    }
}
