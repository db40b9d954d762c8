//! Running one job with the real program.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;
use weakkam_tests::{Ran, Sandbox};

use crate::job::{Job, Subcommand};

/// Every grid is small, so a run this long has gone astray, even on a busy machine.
fn time_limit() -> Duration {
    let seconds =
        std::env::var("WEAKKAM_HUNT_SECONDS").map(|text| text.parse().expect("it is a number of seconds"));
    Duration::from_secs(seconds.unwrap_or(120))
}

/// How often a run is asked whether it has ended.
const POLL: Duration = Duration::from_millis(5);

/// The exit status of `effective` when a bracket stays open. It still gives H̄ and its error.
const NOT_CONVERGED: i32 = 1;

/// The exit status of a job that fails its checks.
const REFUSED: i32 = 2;

pub enum Outcome {
    Solved(Solution),
    Refused(String),
    /// It crashed, failed midway or took too long.
    Failed(String),
}

pub struct Solution {
    /// u at the end, with x varying fastest, or the one value of H̄.
    pub values: Vec<f64>,
    /// NaN if the summary has none.
    pub estimate: f64,
    /// The job's tolerance, if the summary says that it is met.
    pub claimed_tolerance: Option<f64>,
    pub warning_kinds: Vec<String>,
}

pub fn run(job: &Job) -> Outcome {
    let sandbox = Sandbox::default();
    save(job, &sandbox.path(""));
    let Some(ran) = run_in(&sandbox, job) else {
        return Outcome::Failed(format!("it had not ended after {:?}", time_limit()));
    };
    let complaint = ran.stderr.split_whitespace().collect::<Vec<_>>().join(" ");
    let has_bracket = job.subcommand == Subcommand::Effective && ran.stdout.contains("grid_error");
    match ran.status {
        0 => Outcome::Solved(solution(job, &ran, &sandbox)),
        NOT_CONVERGED if has_bracket => Outcome::Solved(solution(job, &ran, &sandbox)),
        REFUSED => Outcome::Refused(complaint),
        status => Outcome::Failed(format!("status {status}: {complaint}")),
    }
}

/// Writes the job as `SEED.toml`, and its array beside it.
pub fn save(job: &Job, folder: &Path) {
    std::fs::create_dir_all(folder).unwrap();
    std::fs::write(folder.join(format!("{}.toml", job.seed)), &job.text).unwrap();
    if let Some((name, csv)) = &job.array {
        std::fs::write(folder.join(name), csv).unwrap();
    }
}

fn program() -> PathBuf {
    match std::env::var_os("WEAKKAM_HUNT_PROGRAM") {
        Some(path) => std::fs::canonicalize(path).expect("WEAKKAM_HUNT_PROGRAM is the path of a program"),
        None => weakkam_tests::program(),
    }
}

/// How the program ended, or nothing if it had to be stopped.
fn run_in(sandbox: &Sandbox, job: &Job) -> Option<Ran> {
    let subcommand: &[&str] = match job.subcommand {
        Subcommand::Run => &["run", "--estimate"],
        Subcommand::Effective => &["effective"],
    };
    let mut child = Command::new(program())
        .args(subcommand)
        .args([&format!("{}.toml", job.seed), "--json", "--threads", "1"])
        .current_dir(sandbox.path(""))
        .stdout(File::create(sandbox.path("stdout")).unwrap())
        .stderr(File::create(sandbox.path("stderr")).unwrap())
        .spawn()
        .expect("the program starts");
    let started = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if started.elapsed() > time_limit() {
            child.kill().unwrap();
            child.wait().unwrap();
            return None;
        }
        std::thread::sleep(POLL);
    }
    let status = child.wait().unwrap().code().unwrap_or(-1);
    Some(Ran { status, stdout: sandbox.read("stdout"), stderr: sandbox.read("stderr") })
}

fn solution(job: &Job, ran: &Ran, sandbox: &Sandbox) -> Solution {
    let summary = ran.json();
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let warning_kinds = serde_json::from_value(summary["warning_kinds"].clone());
    let (values, estimate) = match job.subcommand {
        Subcommand::Run => (sandbox.last(&format!("{}.h5", job.seed), "u"), &summary["error_estimate"]),
        Subcommand::Effective => {
            let result = &summary["results"][0];
            (vec![number(&result["hbar"])], &result["grid_error"])
        }
    };
    Solution {
        values,
        estimate: number(estimate),
        claimed_tolerance: job.tolerance.filter(|_| summary["tolerance_met"] == true),
        warning_kinds: warning_kinds.expect("a summary lists its warnings"),
    }
}
