//! Named arrays, rasters, cells without data, and stacks.

use weakkam::Options;
use weakkam::ndarray::Array2;
use weakkam_tests::{Sandbox, largest_error, repository};

use crate::{doubles, encodings, read, refused, small};

const JOB: &str = r#"
grid = { points = 64, upper = "2*pi" }
arrays.a = { file = "a.npy" }
equation = { initial = "a/2", potential = "1 - a" }
time = { end = 1, step = 0.125 }
output.frames = "all"
"#;

const RASTER: &str =
    "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -9999\n1 2.5 3\n4 -9999 6\n";

fn cosine(amplitude: f64) -> Vec<f64> {
    (0..64).map(|node| amplitude * (f64::from(node) * std::f64::consts::TAU / 64.0).cos()).collect()
}

fn with_the_job() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", JOB);
    sandbox.write("a.npy", doubles("(64,)", &cosine(1.0)));
    sandbox
}

#[test]
fn a_raster_has_north_at_the_top_and_its_mark_is_no_data() {
    let sandbox = Sandbox::default();
    for file in encodings(RASTER).into_iter().chain([RASTER.to_uppercase().replace('.', ",").into()]) {
        assert_eq!(read(&sandbox, file, "[3, 2]", "missing = 9").unwrap(), [4.0, 9.0, 6.0, 1.0, 2.5, 3.0]);
    }
    refused(read(&sandbox, RASTER, "[3, 2]", ""), &["y = 0", "`missing`"]);
    refused(read(&sandbox, RASTER, "[4, 2]", ""), &["grid.points = [3, 2]"]);
    refused(read(&sandbox, RASTER.replace(" 6", ""), "[3, 2]", ""), &["5 values"]);
    refused(read(&sandbox, "ncols 99999\nnrows 99999\ncellsize 1\n", "[3, 2]", ""), &["past the limit"]);
}

#[test]
fn a_grey_map_gives_brightness() {
    let sandbox = Sandbox::default();
    for file in [&b"P2\n# a plan\n2 2\n4\n0 1\n2 4\n"[..], b"P5 2 2 4\n\0\x01\x02\x04"] {
        assert_eq!(read(&sandbox, file, "[2, 2]", "").unwrap(), [0.5, 1.0, 0.0, 0.25]);
    }
    refused(read(&sandbox, b"P5 2 2 4\n\0\x01", "[2, 2]", ""), &["cut short"]);
}

#[test]
fn missing_fills_the_gaps_of_a_table_and_the_nan_of_an_array() {
    let sandbox = Sandbox::default();
    let values = [f64::NAN, 2.0, f64::NAN, 4.0, 5.0, f64::NAN];
    for file in ["a,b,c\nNA,2,\n4,5,nan\n", "nan 2 nan\n4 5 nan\n"] {
        assert_eq!(read(&sandbox, file, "[3, 2]", "missing = 9").unwrap(), [9.0, 2.0, 9.0, 4.0, 5.0, 9.0]);
    }
    sandbox.write("v.npy", doubles("(2, 3)", &values));
    let walls =
        format!("equation.potential={{ file = '{}', missing = '-inf' }}", sandbox.path("v.npy").display());
    let found = small(&["grid.points=[3, 2]", &walls]).solve(&Options::default()).unwrap();
    assert_eq!(found.iter().map(|u| u.is_finite()).collect::<Vec<_>>(), values.map(f64::is_finite));
}

#[test]
fn coordinates_are_not_taken_for_an_empty_column() {
    let sandbox = Sandbox::default();
    for text in [
        "x,u\n0,\n0.25,\n0.5,\n",
        "x;u\n0\n0.25\n0.5\n",
        "u,x\n,0\n,0.25\n,0.5\n",
        ",x,u\n0,0,\n1,0.25,\n2,0.5,\n",
    ] {
        refused(read(&sandbox, text, "3", ""), &["column `u`", "empty"]);
    }
}

#[test]
fn a_steady_formula_in_arrays_is_the_array_of_its_values() {
    let sandbox = with_the_job();
    sandbox.write("u.npy", doubles("(64,)", &cosine(0.5)));
    sandbox.write("v.npy", doubles("(64,)", &cosine(1.0).iter().map(|a| 1.0 - a).collect::<Vec<_>>()));
    let plain = "--set equation.initial.file=u.npy --set equation.potential.file=v.npy";
    let named = sandbox.ok("run job.toml --estimate --json").json();
    let plain = sandbox.ok(&format!("run job.toml --estimate --json -o plain.h5 {plain}")).json();
    assert_eq!(sandbox.contents("job.h5"), sandbox.contents("plain.h5"));
    assert!(named["error_estimate"].is_f64() && named["error_estimate"] == plain["error_estimate"]);
    sandbox.run("run job.toml --overwrite --set method.tolerance=1e-9").ends(0, &["arrays.a is an array"]);
}

#[test]
fn the_steps_follow_a_potential_that_changes_in_one_zone_of_a_map() {
    let zones = Array2::from_shape_fn((1, 256), |(_, node)| (node / 64) as f64);
    let solve = |zone: &str| {
        let potential = format!("equation.potential=where({zone}, sin(40*t)*sin(4*pi*x)^2, 0)");
        let mut job = small(&["grid.points=256", &potential]);
        job.set_array("arrays.zone", zones.view()).unwrap().solve(&Options::default()).unwrap()
    };
    let error = largest_error(&solve("zone == 1"), &solve("0.25 <= x < 0.5"));
    assert!(error < 3e-3, "{error}");
}

#[test]
fn the_output_stands_in_for_a_named_array() {
    let sandbox = with_the_job();
    sandbox.ok("run job.toml -o whole.h5");
    sandbox.ok("run job.toml --set time.end=0.5");
    sandbox.ok("effective job.toml -o hbar.h5");
    assert_eq!(sandbox.open("hbar.h5").dataset("inputs/a").unwrap(), cosine(1.0));
    sandbox.write("a.npy", doubles("(64,)", &cosine(2.0)));
    sandbox.run("run job.toml --resume").ends(2, &["arrays.a differs"]);
    std::fs::remove_file(sandbox.path("a.npy")).unwrap();
    sandbox.ok("run job.toml --resume --estimate");
    assert_eq!(sandbox.last("job.h5", "u"), sandbox.last("whole.h5", "u"));
    sandbox.ok("trace job.h5 --from 1");
}

#[test]
fn each_member_of_a_stack_is_the_run_of_its_own_array() {
    let sandbox = with_the_job();
    sandbox.ok("run job.toml -o second.h5");
    sandbox.write("a.npy", doubles("(3, 64)", &[cosine(0.5), cosine(1.0), cosine(2.0)].concat()));
    sandbox.run("run job.toml").ends(2, &["member = \"all\""]);
    let all = "run job.toml --set arrays.a.member=all";
    sandbox.run(&format!("{all} --set ensemble.members=4")).ends(2, &["only 3"]);
    sandbox.ok(&format!("{all} --set ensemble.members=1"));

    sandbox.write("a.npy", doubles("(3, 64)", &[cosine(0.5), cosine(1.0), cosine(3.0)].concat()));
    sandbox.run(&format!("{all} --resume")).ends(2, &["arrays.a differs"]);
    std::fs::remove_file(sandbox.path("a.npy")).unwrap();
    assert_eq!(sandbox.ok(&format!("{all} --resume --json")).json()["members_stored"], 3);
    let trace = |arguments: &str| sandbox.ok(&format!("trace {arguments} --from 1")).stdout;
    assert_eq!(trace("job.h5 --member 1"), trace("second.h5"));

    // The output of an ensemble is a stack itself.
    let next = "run job.toml --json --set arrays.a={file='job.h5',frame=-1}";
    assert_eq!(sandbox.ok(&format!("{next} -o next.h5")).json()["members"], 3);
    sandbox.ok(&format!("{next} -o one.h5 --set arrays.a.member=1"));
    assert_eq!(sandbox.open("one.h5").dataset("inputs/a").unwrap(), sandbox.last("second.h5", "u"));
}

#[test]
fn a_stack_in_memory_is_an_ensemble() {
    let sandbox = Sandbox::default();
    let stack = Array2::from_shape_fn((3, 8), |(member, _)| member as f64);
    let mut job = small(&["output.frames=1"]);
    job.set_array("equation.initial", stack.view()).unwrap().set("equation.initial.member=all").unwrap();
    let mut options = Options::default();
    options.output = Some(sandbox.path("out.h5"));
    assert_eq!(job.run(&options).unwrap().members, Some(3));
    assert_eq!(job.set("ensemble.member=2").unwrap().solve(&Options::default()).unwrap(), [2.0; 8]);
}

#[test]
fn times_that_descend_or_are_dates_are_called_that() {
    for (times, cause) in [("[1, 0.5, 0]", "descend"), ("['2020-01-01', '2020-01-02']", "a date")] {
        let potential = format!("equation.potential={{ file = 'v.npy', times = {times} }}");
        refused(small(&[&potential]).solve(&Options::default()), &[cause]);
    }
}

#[test]
fn the_guide_finds_its_route() {
    let page = std::fs::read_to_string(repository().join("docs/guides/maps.md")).unwrap();
    let sandbox = Sandbox::default();
    sandbox.write("route.toml", page.split("```").find_map(|part| part.strip_prefix("toml\n")).unwrap());
    std::fs::copy(repository().join("docs/figures/floor.png"), sandbox.path("floor.png")).unwrap();
    let mut printed = String::new();
    for command in page.lines().filter_map(|line| line.strip_prefix("weakkam ")) {
        let ran = sandbox.ok(command);
        assert_eq!(ran.stderr, "");
        printed += &ran.stdout;
    }
    let quoted = page.split_once("has u = ").unwrap().1.split_once(',').unwrap().0;
    assert!(printed.contains(quoted), "{printed}");
}
