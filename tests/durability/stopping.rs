//! Signals and `--max-time`.

use std::os::unix::process::CommandExt;
use std::process::Command;

use libc::{SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU};
use weakkam_tests::{Ran, Sandbox};

use crate::{Running, bits, frames, is_closed, resume_until, sandbox};

/// The command that a stopped run printed, for a shell.
fn printed(sandbox: &Sandbox, stopped: Ran) -> Command {
    let stopped = stopped.ends(3, &["stopped at t = ", "to go on"]);
    let mut command = Command::new("sh");
    command.arg("-c").arg(format!("exec {}", stopped.stderr.lines().last().unwrap()));
    command.current_dir(sandbox.path(""));
    command
}

#[test]
fn a_signal_stops_cleanly_and_prints_the_command_that_goes_on() {
    let sandbox = sandbox();
    let job = "run job.toml --set grid.points=[16,12] --set output.precision=single";
    let mut command =
        sandbox.command(&format!("{job} --overwrite --set time.end=2^22 --set output.frames=2^17+1"));
    let mut stored = 0;
    for signal in [SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGHUP] {
        // The tests themselves may have been started by nohup.
        // SAFETY: the hook makes one system call, which takes no pointers.
        unsafe { command.pre_exec(|| Ok(_ = libc::signal(SIGHUP, libc::SIG_DFL))) };
        let running = Running::start(command).until(|| frames(&sandbox, "job.h5") > stored + 1);
        command = printed(&sandbox, running.signal(signal));
        stored = frames(&sandbox, "job.h5");
        assert!(is_closed(&sandbox, "job.h5"));
    }
    sandbox
        .ok(&format!("{job} -o whole.h5 --set time.end={} --set output.frames={stored}", 32 * (stored - 1)));
    assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5"));
}

#[test]
fn a_run_under_nohup_outlives_a_hang_up() {
    let sandbox = sandbox();
    let mut command = Command::new("nohup");
    command.arg(weakkam_tests::program()).current_dir(sandbox.path(""));
    command.args("run job.toml --set time.end=2^22 --set output.frames=2^15+1".split(' '));
    let running = Running::start(command).until(|| frames(&sandbox, "job.h5") > 0);
    running.send(SIGHUP);
    let stored = frames(&sandbox, "job.h5");
    running.until(|| frames(&sandbox, "job.h5") > stored + 2).signal(SIGTERM).ends(3, &[]);
}

#[test]
fn a_run_with_no_time_at_all_still_ends_if_its_command_is_repeated() {
    let variants = [
        "--set output.frames=1",
        "--set output.frames=4 --set output.precision=single",
        "--set output.times=[0.1,0.2,1] --set output.fields=[origin]",
        "--set equation.potential=0 --set output.frames=5",
        "--set method.scheme=action --set grid.points=[12,10] --set output.frames=2",
        "--set method.scheme=weno5 --set output.frames=2 --set time.step=0.01 --set time.end=0.04",
    ];
    for variant in variants {
        let sandbox = sandbox();
        sandbox.ok(&format!("run job.toml -o whole.h5 {variant}"));
        let mut command = sandbox.command(&format!("run job.toml --max-time 0 --json {variant} -o"));
        let mut ran = Ran::from(command.arg("it's $here.h5").output().unwrap());
        assert_eq!(ran.json()["status"], "stopped");
        for _ in 0..20 {
            if ran.status != 0 {
                ran = printed(&sandbox, ran).output().unwrap().into();
            }
        }
        ran.ends(0, &[]);
        assert!(bits(&sandbox, "it's $here.h5") == bits(&sandbox, "whole.h5"), "{variant}");
    }
}

#[test]
fn a_stop_repeats_no_step() {
    for settings in ["", "output.frames=1", "output.precision=single", "output.fields=[origin]"] {
        let sandbox = sandbox();
        assert_eq!([3, 5, 9].map(|until| resume_until(&sandbox, settings, until)), [0, 3, 5], "{settings}");
    }
}

#[test]
fn a_checkpoint_that_is_lost_damaged_or_foreign_costs_only_time() {
    let sandbox = sandbox();
    let job = "run job.toml --set output.precision=single";
    sandbox.ok(&format!("{job} -o whole.h5"));
    sandbox.run(&format!("{job} -o other.h5 --set constants.a=2 --max-time 0")).ends(3, &[]);
    let foreign = std::fs::read(sandbox.path("other.h5.checkpoint")).unwrap();
    for contents in [None, Some(&foreign[..100]), Some(&foreign[..])] {
        sandbox.run(&format!("{job} --overwrite --max-time 0")).ends(3, &[]);
        std::fs::remove_file(sandbox.path("job.h5.checkpoint")).unwrap();
        contents.inspect(|contents| sandbox.write("job.h5.checkpoint", contents));
        sandbox.run(&format!("{job} --resume")).ends(0, contents.map(|_| "passed over").as_slice());
        assert!(bits(&sandbox, "job.h5") == bits(&sandbox, "whole.h5"));
    }
}

#[test]
fn a_run_that_stores_less_than_its_state_goes_on_where_it_stopped_with_the_same_bits() {
    let variants = [
        "--set method.precision=single --set output.precision=double",
        "--set method.precision=single --set output.frames=1",
        "--set output.every=[5,4]",
        "--set output.tolerance=1e-3",
    ];
    for variant in variants {
        let sandbox = sandbox();
        crate::write_array(&sandbox, [40, 48], 1);
        let settings = format!("--set equation.initial.file=u0.npy {variant}");
        sandbox.ok(&format!("run job.toml -o whole.h5 {settings} --set time.end=6"));
        assert_eq!(resume_until(&sandbox, &settings, 3), 0);
        // The file has the array on all its nodes.
        std::fs::remove_file(sandbox.path("u0.npy")).unwrap();
        assert_eq!(resume_until(&sandbox, &settings, u64::MAX), 3, "{variant}");
        sandbox.ok(&format!("run job.toml --resume {settings} --set time.end=6"));
        assert!(sandbox.last("job.h5", "u") == sandbox.last("whole.h5", "u"), "{variant}");
        let other = "run job.toml --resume --set equation.initial.file=u0.npy --set time.end=6";
        sandbox.run(other).ends(2, &["differs"]);
    }
}
