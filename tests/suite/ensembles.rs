//! Ensembles: many members in one file, each as it would be alone.

use std::time::Duration;

use weakkam_tests::{Sandbox, largest_error, repository};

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
