//! What `--resume` accepts and refuses, and extensions to a later end.

use crate::resume_until;
use libc::SIGKILL;
use weakkam_tests::{largest_error, repository};

use crate::{Running, begins, bits, frames, is_closed, sandbox, write_array};

const FROM_ARRAY: &str = r#"run job.toml --set equation.initial={file="u0.npy"}"#;

#[test]
fn resume_starts_a_run_with_no_file_and_leaves_a_finished_one_as_it_is() {
    for variant in ["", "--set output.precision=single --set output.frames=4"] {
        let sandbox = sandbox();
        sandbox.ok(&format!("run job.toml -o whole.h5 {variant}"));
        let [started, again] = [(); 2].map(|()| {
            let summary = sandbox.ok(&format!("run job.toml --resume --json {variant}")).json();
            assert!(summary["status"] == "finished" && summary["time"] == 4.0);
            std::fs::read(sandbox.path("job.h5")).unwrap()
        });
        assert!(started == again && bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5"), "{variant}");
    }
}

#[test]
fn an_extension_keeps_the_frames_and_stores_a_job_that_repeats_it() {
    let variants = [
        ("", ""),
        ("--set output.frames=1", ""),
        ("--set output.frames=4 --set output.precision=single", ""),
        ("--set output.fields=[u,origin] --checkpoint 0", ""),
        ("--set output.times=[0.3,2]", "--set output.times=[0.3,2,4,4.4]"),
        ("--set output.times=[0.3,2]", ""),
        ("--set time.steps=7", ""),
        ("--set equation.potential=0", ""),
    ];
    for (variant, later) in variants {
        let sandbox = sandbox();
        let mut step = sandbox.ok(&format!("run job.toml --json {variant}")).json()["step"].as_f64();
        for end in [5.2, 9.0] {
            let before = bits(&sandbox, "job.h5");
            let command = format!("run job.toml --resume --json {variant} {later} --set time.end={end}");
            let extended = sandbox.ok(&command).json()["step"].as_f64();
            let after = bits(&sandbox, "job.h5");
            let info = sandbox.open("job.h5").info().clone();
            assert!(begins(&after, &before) && extended <= step, "{variant}");
            assert!(info.times.is_sorted_by(|a, b| a < b) && info.times.last() == Some(&end), "{variant}");
            assert!(info.status == "finished" && (later.is_empty() || info.times.contains(&4.4)));
            step = extended;

            sandbox.ok(&command);
            sandbox.write("again.toml", info.job);
            sandbox.ok("run again.toml --overwrite");
            assert!(bits(&sandbox, "job.h5") == after && bits(&sandbox, "again.h5") == after, "{variant}");
        }
    }
}

#[test]
fn an_extension_on_the_same_steps_is_the_longer_run_even_if_it_is_killed() {
    let sandbox = sandbox();
    let job = "run job.toml --set output.precision=single --checkpoint 10ms";
    sandbox.ok(&format!("{job} -o whole.h5 --set time.end=100"));
    // The first leg need not be finished.
    sandbox.run(&format!("{job} --max-time 0")).ends(3, &[]);
    let extend = format!("{job} --resume --set time.end=100");
    let mut running = Running::start(sandbox.command(&extend));
    while frames(&sandbox, "job.h5") < 12 && !running.has_ended() {}
    running.signal(SIGKILL);
    sandbox.ok(&extend);
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5") && is_closed(&sandbox, "job.h5"));
}

#[test]
fn another_job_is_refused_by_the_key_that_differs() {
    let sandbox = sandbox();
    sandbox.run("run job.toml --max-time 0").ends(3, &[]);
    let before = std::fs::read(sandbox.path("job.h5")).unwrap();
    let settings = "constants.a=2 grid.points=[48,41] grid.lower=1 grid.upper=7 grid.boundary=open
        equation.kinetic=p^4 equation.lagrangian=v^4 equation.shift=0 equation.potential=cos(x)
        equation.initial=0 time.start=1 time.end=3 time.step=0.25 time.steps=5 method.scheme=strang
        method.subgrid=false method.convolution=naive output.frames=3 output.times=[1]
        output.fields=[u,gradient] output.precision=single output.compression=deflate";
    for setting in settings.split_whitespace() {
        let key = setting.split_once('=').unwrap().0;
        sandbox.run(&format!("run job.toml --resume --set {setting}")).ends(2, &["cannot resume", key]);
    }
    assert!(std::fs::read(sandbox.path("job.h5")).unwrap() == before);
    // The meaning counts, not the spelling.
    sandbox.ok("run job.toml --resume --set time.step=1/2 --set grid.lower=0 --set output.checkpoint=5");
}

#[test]
fn a_file_that_is_no_output_is_refused_and_kept() {
    let sandbox = sandbox();
    sandbox.write("job.h5", "precious");
    sandbox.run("run job.toml --resume").ends(2, &["cannot resume", "not an HDF5 file"]);
    assert_eq!(sandbox.read("job.h5"), "precious");
}

#[test]
fn a_resume_needs_neither_the_input_array_nor_the_old_place() {
    // With only a last frame and no checkpoint, the resume starts from the stored array.
    let sandbox = sandbox();
    let job = format!("{FROM_ARRAY} --set output.frames=1");
    write_array(&sandbox, [40, 48], 0);
    sandbox.ok(&format!("{job} -o whole.h5"));
    sandbox.run(&format!("{job} --max-time 0")).ends(3, &[]);
    write_array(&sandbox, [40, 48], 1);
    sandbox.run(&format!("{job} --resume")).ends(2, &["equation.initial differs"]);

    std::fs::remove_file(sandbox.path("u0.npy")).unwrap();
    std::fs::create_dir(sandbox.path("moved")).unwrap();
    std::fs::rename(sandbox.path("job.h5"), sandbox.path("moved/run.h5")).unwrap();
    sandbox.ok(&format!("{job} --resume -o moved/run.h5"));
    sandbox.write("again.toml", &sandbox.open("moved/run.h5").info().job);
    sandbox.ok("run again.toml");
    for name in ["moved/run.h5", "again.h5"] {
        assert!(bits(&sandbox, name) == bits(&sandbox, "whole.h5"), "{name}");
    }
}

#[test]
fn a_reader_that_holds_the_file_is_named_as_the_cause() {
    let sandbox = sandbox();
    sandbox.run("run job.toml --max-time 0").ends(3, &[]);
    let reader = std::fs::File::open(sandbox.path("job.h5")).unwrap();
    reader.lock_shared().unwrap();
    sandbox.run("run job.toml --resume").ends(1, &["another program has it open"]);
    reader.unlock().unwrap();
    // Our own readers hold no lock.
    let _output = sandbox.open("job.h5");
    sandbox.ok("run job.toml --resume");
}

/// The file was stopped after one of its four steps. It must never be made again.
#[test]
fn a_file_of_format_1_opens_and_resumes() {
    let sandbox = sandbox();
    std::fs::copy(repository().join("tests/data/format-1.h5"), sandbox.path("old.h5")).unwrap();
    let info = sandbox.open("old.h5").info().clone();
    let before = bits(&sandbox, "old.h5");
    assert_eq!((info.format_version, info.status, &*info.scheme, info.steps), (1, "unfinished", "strang", 4));
    assert_eq!((&info.times[..], info.axes[0].points, info.axes[1].points), (&[0.0, 0.5][..], 8, 6));
    let samples = |field: Vec<f64>| [field[1], field[20], field[47]];
    assert_eq!(
        samples(sandbox.last("old.h5", "u")),
        [-0.2532991506846246, 0.27152391934511133, 0.862473226695462]
    );

    sandbox.write("old.toml", info.job);
    sandbox.ok("run old.toml --resume");
    assert!(begins(&bits(&sandbox, "old.h5"), &before));
    assert_eq!(sandbox.open("old.h5").info().times, [0.0, 0.5, 1.0, 1.5, 2.0]);
    let end = samples(sandbox.last("old.h5", "u"));
    assert!(
        largest_error(&end, &[-1.5053717695605675, -0.7234572178152732, 0.41731715244814777]) < 1e-13,
        "{end:?}"
    );
}

#[test]
fn a_checkpoint_in_single_precision_keeps_every_bit_of_the_origins() {
    let sandbox = sandbox();
    let settings = "--set method.precision=single --set output.precision=double --set output.fields=[origin]";
    sandbox.ok(&format!("run job.toml -o whole.h5 {settings}"));
    resume_until(&sandbox, settings, 3);
    assert_eq!(resume_until(&sandbox, settings, u64::MAX), 3);
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5"));
}
