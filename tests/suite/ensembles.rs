//! Ensembles: many members in one file, each as it would be alone.

use std::time::Duration;

use weakkam::{Job, Options, Solution};
use weakkam_tests::{Sandbox, job, largest_error, repository};

use crate::at_most;

const SMALL: &str = "run turbulence.toml --set grid.points=128 --set time.end=2 --set output.frames=5";

/// Every frame of every field of one member.
fn member(sandbox: &Sandbox, name: &str, member: u64) -> Vec<Vec<f64>> {
    let output = sandbox.open(name).member(member).unwrap();
    let info = output.info();
    let frames = (0..info.frames).flat_map(|frame| info.fields.iter().map(move |field| (field, frame)));
    std::iter::once(info.times.clone())
        .chain(frames.map(|(field, frame)| output.frame(field, frame).unwrap()))
        .collect()
}

/// Members whose errors differ enough that they end on different grids.
const TOLERANT: &str = r#"
grid = { points = 32, upper = "2*pi" }
random.a = { uniform = [0.05, 1.5] }
equation = { potential = "a*cos(x)/4", initial = "a^3*sin(x)/4" }
ensemble.members = 6
time.end = 1
method.tolerance = 1e-5
output = { frames = 3, fields = ["u", "gradient"] }
"#;

fn in_memory(job: &Job, threads: usize) -> Result<Solution, weakkam::Error> {
    let mut options = Options::default();
    options.threads = Some(threads);
    job.solution(&options)
}

/// Asserts that `solution` has the members, the fields and the columns of the file `name`.
#[track_caller]
fn assert_matches_file(solution: &Solution, sandbox: &Sandbox, name: &str) {
    let output = sandbox.open(name);
    assert_eq!(solution.summary.members_stored, output.info().members_stored);
    for (column, values) in &solution.columns {
        assert_eq!(*values, output.dataset(column).unwrap(), "{column}");
    }
    for (field, values) in &solution.fields {
        assert!(values.starts_with(&output.dataset(field).unwrap()), "{field}");
    }
}

#[test]
fn a_member_has_the_same_bits_alone_among_others_and_after_a_resume() {
    let sandbox = Sandbox::default();
    let summary = sandbox.ok(&format!("{SMALL} -o all.h5 --threads 3 --json")).json();
    assert_eq!([&summary["members"], &summary["members_stored"], &summary["frames"]], [16, 16, 5]);
    sandbox.ok(&format!("{SMALL} -o more.h5 --threads 1 --set ensemble.members=4"));
    sandbox.run(&format!("{SMALL} -o more.h5 --resume --max-time 0")).ends(3, &["of 16 members"]);
    assert_eq!(sandbox.ok("info more.h5 --json").json()["status"], "unfinished");
    sandbox.ok(&format!("{SMALL} -o more.h5 --resume"));
    assert!((0..16).all(|m| member(&sandbox, "all.h5", m) == member(&sandbox, "more.h5", m)));
    sandbox.ok(&format!("{SMALL} -o alone.h5 --set ensemble.member=11"));
    assert!(sandbox.contents("alone.h5") == member(&sandbox, "all.h5", 11));
    assert!(member(&sandbox, "all.h5", 10) != member(&sandbox, "all.h5", 11));

    let steps = sandbox.open("all.h5").dataset("steps").unwrap();
    assert!(steps.iter().any(|&own| own != steps[0]));
    let info = sandbox.ok("info more.h5 --json").json();
    assert_eq!([&info["kind"], &info["status"]], ["ensemble", "finished"]);
    assert_eq!([&info["members"], &info["format_version"]], [16, 2]);
    assert_eq!(sandbox.open("alone.h5").info().format_version, 1);
    for (setting, key) in
        [("ensemble.members=3", "ensemble.members"), ("time.end=3", "time.end"), ("ensemble.seed=1", "seed")]
    {
        sandbox
            .run(&format!("{SMALL} -o all.h5 --resume --set {setting}"))
            .ends(2, &[key, "only ensemble.members"]);
    }
}

#[test]
fn large_members_run_into_files_of_their_own_and_resume_half_way() {
    let sandbox = Sandbox::default();
    let run = "run adhesion.toml --set grid.points=[700,500] --set equation.viscosity=0 --set time.steps=4 \
               --set output.frames=5 --set output.compression=deflate";
    let ensemble = format!("{run} --set ensemble.members=2 --resume");
    sandbox.run(&format!("{ensemble} --max-time 0")).ends(3, &["0 of 2 members"]);
    assert!(sandbox.open("adhesion.h5.pending/0/member.h5").info().frames > 0);
    sandbox.ok(&ensemble);
    assert!(!sandbox.path("adhesion.h5.pending").exists());
    for m in 0..2 {
        sandbox.ok(&format!("{run} --set ensemble.member={m} -o alone.h5 --overwrite"));
        assert!(sandbox.contents("alone.h5") == member(&sandbox, "adhesion.h5", m));
    }
}

#[test]
fn a_killed_ensemble_keeps_whole_members_and_goes_on() {
    let sandbox = Sandbox::default();
    let run = "run burgers.toml --set grid.points=256 --set ensemble.members=3000";
    sandbox.ok(&format!("{run} -o whole.h5"));
    for pause in [30, 60, 45, 90, 120] {
        let mut child = sandbox.command(&format!("{run} --resume --quiet")).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(pause));
        child.kill().unwrap();
        child.wait().unwrap();
        let stored = sandbox
            .path("burgers.h5")
            .exists()
            .then(|| sandbox.open("burgers.h5").info().members_stored.unwrap());
        if let Some(last) = stored.and_then(|stored| stored.checked_sub(1)) {
            assert!(member(&sandbox, "burgers.h5", last) == member(&sandbox, "whole.h5", last));
        }
    }
    sandbox.ok(&format!("{run} --resume"));
    for name in ["member", "u", "gradient_x"] {
        assert!(
            sandbox.open("burgers.h5").dataset(name).unwrap()
                == sandbox.open("whole.h5").dataset(name).unwrap()
        );
    }
}

#[test]
fn a_member_that_fails_is_named_and_all_others_are_kept() {
    let sandbox = Sandbox::default();
    sandbox.ok(&format!("{SMALL} -o all.h5"));
    let a = sandbox.open("all.h5").dataset("random/a").unwrap();
    let limit = a[0].max(0.5) + 1e-9;
    let (good, bad): (Vec<u64>, Vec<u64>) = (0..16).partition(|&m| a[m as usize] < limit);
    let run = format!("{SMALL} --resume --set equation.potential=a*f+1e-300*sqrt({limit}-a)");
    for _ in 0..2 {
        sandbox
            .run(&run)
            .ends(1, &[&format!("member {} failed", bad[0]), "NaN", &format!("the {} members", good.len())]);
        assert_eq!(
            sandbox.open("turbulence.h5").dataset("member").unwrap(),
            good.iter().map(|&m| m as f64).collect::<Vec<_>>()
        );
    }
    let last = good[good.len() - 1];
    assert!(member(&sandbox, "turbulence.h5", last) == member(&sandbox, "all.h5", last));
    sandbox.run(&format!("plot turbulence.h5 --member {}", bad[0])).ends(2, &["has no member"]);

    let potential = format!("equation.potential=a*f+1e-300*sqrt({limit}-a)");
    let job = job("turbulence", &["grid.points=128", "time.end=2", "output.frames=5", &potential]);
    let solution = in_memory(&job, 2).unwrap();
    assert_matches_file(&solution, &sandbox, "turbulence.h5");
    let summary = &solution.summary;
    let warnings = summary.warning_kinds.iter().zip(&summary.warnings);
    let failures: Vec<_> = warnings.filter(|(kind, _)| *kind == "member_failed").collect();
    assert_eq!(failures.len(), bad.len());
    assert!(failures[0].1.starts_with(&format!("member {} failed", bad[0])));
}

#[test]
fn after_a_hundred_failures_in_a_row_the_rest_are_not_tried() {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", TOLERANT.replace("method.tolerance = 1e-5", ""));
    sandbox.ok("run job.toml");
    let first = sandbox.open("job.h5").dataset("random/a").unwrap()[0];
    let settings =
        ["ensemble.members=5000".into(), format!("equation.initial=sqrt(1e-9-abs(a-{first}))+sin(x)")];
    let run = format!("run job.toml --overwrite --set {}", settings.join(" --set "));
    sandbox.run(&run).ends(1, &["member 1 failed", "the rest were not tried"]);

    let mut job = Job::load(sandbox.path("job.toml")).unwrap();
    job.set(&settings[0]).unwrap().set(&settings[1]).unwrap();
    let error = in_memory(&job, 2).unwrap_err().to_string();
    assert!(error.contains("member 1 failed") && error.contains("the rest were not tried"), "{error}");
}

#[test]
fn under_a_tolerance_each_member_refines_as_it_would_alone() {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", TOLERANT);
    let summary = sandbox.ok("run job.toml --threads 3 --json").json();
    let info = sandbox.ok("info job.h5 --json").json();
    assert_eq!(summary["tolerance_met"], true);
    assert_eq!(info["status"], "finished");
    for key in ["tolerance_met", "error_estimate", "solved_points", "steps"] {
        assert_eq!(summary[key], info[key], "{key}");
    }
    at_most("the estimate", summary["error_estimate"].as_f64().unwrap(), 1e-5);

    let [refinements, estimates] =
        ["refinement", "error_estimate"].map(|name| sandbox.open("job.h5").dataset(name).unwrap());
    assert!(refinements.iter().any(|&own| own != refinements[0]), "{refinements:?}");
    for m in 0..6 {
        let alone = sandbox
            .ok(&format!("run job.toml -o alone.h5 --overwrite --json --set ensemble.member={m}"))
            .json();
        assert!(sandbox.contents("alone.h5") == member(&sandbox, "job.h5", m as u64));
        assert_eq!(alone["solved_points"][0], 32.0 * refinements[m]);
        assert_eq!(sandbox.open("alone.h5").info().error_estimate, Some(estimates[m]));
    }
    assert_eq!(
        sandbox.ok("trace job.h5 --member 5 --from 0.3").stdout,
        sandbox.ok("trace alone.h5 --from 0.3").stdout
    );

    for threads in [1, 2] {
        let solution = in_memory(&Job::from_toml(TOLERANT).unwrap(), threads).unwrap();
        assert_matches_file(&solution, &sandbox, "job.h5");
        assert_eq!(solution.summary.tolerance_met, Some(true));
        assert_eq!(solution.summary.error_estimate, sandbox.open("job.h5").info().error_estimate);
    }
}

#[test]
fn under_a_tolerance_a_stopped_ensemble_goes_on_to_the_same_bits() {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", TOLERANT);
    let whole = sandbox.ok("run job.toml -o whole.h5 --threads 1 --json").json();
    sandbox.run("run job.toml --max-time 0").ends(3, &["1 of 6 members"]);
    assert_eq!(sandbox.open("job.h5").info().tolerance_met, None);
    let resumed = sandbox.ok("run job.toml --resume --threads 2 --json").json();
    for key in ["tolerance_met", "error_estimate", "solved_points"] {
        assert_eq!(resumed[key], whole[key], "{key}");
    }
    for name in ["member", "u", "gradient_x", "refinement", "error_estimate", "tolerance_met"] {
        assert!(
            sandbox.open("job.h5").dataset(name).unwrap() == sandbox.open("whole.h5").dataset(name).unwrap()
        );
    }
}

#[test]
fn a_member_that_refines_to_a_large_grid_has_the_same_bits_on_any_threads() {
    let sandbox = Sandbox::default();
    let mut job = Job::from_toml(TOLERANT).unwrap();
    for setting in [
        "grid.points=[300,300]",
        "equation.potential=0",
        "equation.initial=sin(x+a)*cos(y)",
        "time.end=0.5",
        "ensemble.members=2",
        "method.tolerance=1e-6",
    ] {
        job.set(setting).unwrap();
    }
    sandbox.write("job.toml", job.to_toml());
    let summary = sandbox.ok("run job.toml --threads 2 --json").json();
    assert_eq!(summary["tolerance_met"], true);
    // Beyond 512² points a member does not run beside others.
    assert!(summary["solved_points"][0].as_u64().unwrap() > 512, "{summary}");
    for threads in [1, 2] {
        assert_matches_file(&in_memory(&job, threads).unwrap(), &sandbox, "job.h5");
    }
}

#[test]
fn a_tolerance_that_members_miss_is_warned_of_once() {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", TOLERANT);
    let run = "run job.toml --json --resume --set output.tolerance=0.1";
    let summary = sandbox.ok(run).json();
    assert_eq!(summary["tolerance_met"], false);
    assert_eq!(summary["warning_kinds"], serde_json::json!(["tolerance_not_met", "members_warned"]));
    assert_eq!(sandbox.ok(run).json()["tolerance_met"], false);
}

#[test]
fn under_a_tolerance_frames_that_depend_on_the_grid_are_refused() {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", TOLERANT);
    let run = "run job.toml --set time.step=h --set method.tolerance=1e-2";
    sandbox.run(&format!("{run} --set output.frames=all")).ends(2, &["share their frames", "output.frames"]);
    sandbox.ok(&format!("{run} --set output.frames=4"));
}

#[test]
fn each_member_gets_its_estimate_even_after_it_was_stored() {
    let sandbox = Sandbox::default();
    let at_once = sandbox.ok(&format!("{SMALL} -o a.h5 --json --estimate")).json()["error_estimate"].clone();
    sandbox.ok(&format!("{SMALL} -o b.h5 --set ensemble.members=9"));
    assert_eq!(
        sandbox.ok(&format!("{SMALL} -o b.h5 --json --estimate --resume")).json()["error_estimate"],
        at_once
    );
    assert_eq!(sandbox.ok("info b.h5 --json").json()["error_estimate"], at_once);
    let [a, b] = ["a.h5", "b.h5"].map(|name| sandbox.open(name).dataset("error_estimate").unwrap());
    let alone = sandbox.ok(&format!("{SMALL} -o c.h5 --json --estimate --set ensemble.member=3")).json();
    assert!(a == b && alone["error_estimate"] == a[3]);
}

#[test]
fn members_share_an_input_array_and_can_be_traced_and_drawn() {
    let sandbox = Sandbox::default();
    sandbox.write(
        "v.csv",
        (0..64)
            .map(|node| format!("{}\n", (f64::from(node) * std::f64::consts::TAU / 64.0).cos()))
            .collect::<String>(),
    );
    let run = "run burgers.toml --set grid.points=64 --set equation.viscosity=0 --set equation.potential.file=v.csv";
    sandbox.ok(&format!("{run} --set ensemble.members=2"));
    sandbox.ok(&format!("{run} --set ensemble.member=2 -o alone.h5"));
    std::fs::remove_file(sandbox.path("v.csv")).unwrap();
    sandbox.ok(&format!("{run} --set ensemble.members=3 --resume"));
    assert_eq!(
        sandbox.ok("trace burgers.h5 --member 2 --from 0.3").stdout,
        sandbox.ok("trace alone.h5 --from 0.3").stdout
    );
    sandbox.ok("plot burgers.h5 --member 2 -o member.svg");
    sandbox.ok("plot alone.h5 -o alone.svg");
    assert_eq!(sandbox.read("member.svg"), sandbox.read("alone.svg"));
    sandbox.run("plot alone.h5 --member 2").ends(2, &["not an ensemble"]);
}

#[test]
fn the_plan_of_a_million_members_takes_no_more_memory_than_that_of_a_thousand() {
    let [few, many] =
        [1000, 1_000_000].map(|members| crate::plan("burgers", &[&format!("ensemble.members={members}")]));
    assert_eq!(few.memory_bytes, many.memory_bytes);
    at_most("the file", (many.file_bytes as f64 / (1e6 * 4.0 * 8192.0) - 1.0).abs(), 0.01);
}

#[test]
fn a_file_of_the_second_format_opens_and_grows() {
    let sandbox = Sandbox::default();
    std::fs::copy(repository().join("tests/data/format-2.h5"), sandbox.path("old.h5")).unwrap();
    sandbox.write("job.toml", &sandbox.open("old.h5").info().job);
    sandbox.ok("run job.toml -o old.h5 --resume --set ensemble.members=4");
    sandbox.ok("run job.toml -o new.h5 --set ensemble.members=4");
    for m in 0..4 {
        let [old, new] = ["old.h5", "new.h5"].map(|name| member(&sandbox, name, m).concat());
        at_most("then and now", largest_error(&old, &new), 1e-9);
    }
}
