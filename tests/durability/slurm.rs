//! The batch scripts, with stand-ins for Slurm's commands.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use libc::{SIGTERM, SIGUSR1};
use weakkam_tests::{Ran, Sandbox, program, repository};

use crate::{ENDLESS, Running, frames, is_closed, sandbox};

fn stand_in(sandbox: &Sandbox, name: &str, script: &str) {
    sandbox.write(name, format!("#!/bin/sh\n{script}\n"));
    std::fs::set_permissions(sandbox.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
}

fn batch(sandbox: &Sandbox, script: &str, arguments: &str) -> Command {
    let mut command = Command::new("bash");
    command.arg(repository().join("scripts/slurm").join(script)).args(arguments.split_whitespace());
    command.env("PATH", format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap()));
    command.env("WEAKKAM", program()).env("SLURM_JOB_ID", "42").current_dir(sandbox.path(""));
    command
}

#[test]
fn a_long_run_saves_before_its_script_ends_and_is_requeued_unless_cancelled() {
    for (signal, state, status, printed) in
        [(SIGUSR1, "RUNNING", 0, "requeue 42\n"), (SIGTERM, "COMPLETING", 3, "")]
    {
        let sandbox = sandbox();
        stand_in(&sandbox, "squeue", &format!("echo {state}"));
        stand_in(&sandbox, "scontrol", "echo \"$@\"");
        let command = batch(&sandbox, "long-run.sbatch", &format!("job.toml --quiet {ENDLESS}"));
        let running = Running::start(command).until(|| frames(&sandbox, "job.h5") == 3);
        running.send(signal);
        let ran = running.end().ends(status, &["stopped at"]);
        assert_eq!(ran.stdout, printed);
        assert!(is_closed(&sandbox, "job.h5"));
    }
}

#[test]
fn a_long_run_that_ends_or_fails_gives_its_status() {
    let sandbox = sandbox();
    for (job, status) in [("job.toml", 0), ("missing.toml", 2)] {
        Ran::from(batch(&sandbox, "long-run.sbatch", job).output().unwrap()).ends(status, &[]);
    }
}

#[test]
fn each_task_of_an_array_takes_its_own_shard_however_it_is_submitted() {
    let sandbox = sandbox();
    let shards = |tasks: &[usize], size: &str| {
        let shard = |task: &usize| {
            let mut command = batch(&sandbox, "campaign.sbatch", "");
            let array =
                [("ID", *task), ("MIN", tasks[0]), ("MAX", tasks[tasks.len() - 1]), ("COUNT", tasks.len())];
            command.envs(array.map(|(name, value)| (format!("SLURM_ARRAY_TASK_{name}"), value.to_string())));
            let ran = Ran::from(command.env("WEAKKAM", "echo").env("SHARDS", size).output().unwrap());
            ran.stdout.split_whitespace().last().unwrap_or("refused").to_owned()
        };
        tasks.iter().map(shard).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(shards(&[3, 7, 12], ""), "3/16 7/16 12/16");
    assert_eq!(shards(&[7], ""), "7/16");
    assert_eq!(shards(&[0, 1, 2], ""), "0/3 1/3 2/3");
    assert_eq!(shards(&[1, 2, 3], ""), "1/3 2/3 0/3");
    assert_eq!(shards(&[3, 40], ""), "refused refused");
    assert_eq!(shards(&[3, 40], "64"), "3/64 40/64");
}
