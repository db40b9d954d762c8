//! Running one job with the real program.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use weakkam_tests::{Ran, Sandbox};

use crate::generator::Job;

/// No job has over 600 points, so a run this long has gone astray, even on a busy machine.
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// How often a run is asked whether it has ended.
const POLL: Duration = Duration::from_millis(5);

/// The exit status of a job that fails its checks.
const REFUSED: i32 = 2;

pub enum Outcome {
    Solved(Solution),
    Refused(String),
    /// It crashed, failed midway or took too long.
    Failed(String),
}

pub struct Solution {
    /// u at the end.
    pub u: Vec<f64>,
    /// NaN if the summary has none.
    pub estimate: f64,
    pub warnings: Vec<String>,
}

pub fn run(job: &Job) -> Outcome {
    let sandbox = Sandbox::default();
    save(job, &sandbox.path(""));
    let Some(ran) = run_in(&sandbox, job) else {
        return Outcome::Failed(format!("it had not ended after {TIME_LIMIT:?}"));
    };
    let complaint = ran.stderr.split_whitespace().collect::<Vec<_>>().join(" ");
    match ran.status {
        0 => Outcome::Solved(solution(&ran, sandbox.last(&format!("{}.h5", job.seed), "u"))),
        REFUSED => Outcome::Refused(complaint),
        status => Outcome::Failed(format!("status {status}: {complaint}")),
    }
}

/// Writes the job as `SEED.toml`, and its array beside it.
pub fn save(job: &Job, folder: &Path) {
    std::fs::create_dir_all(folder).unwrap();
    std::fs::write(folder.join(format!("{}.toml", job.seed)), job.text()).unwrap();
    if let Some((name, csv)) = job.array() {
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
    let mut child = Command::new(program())
        .args(["run", &format!("{}.toml", job.seed), "--estimate", "--json", "--threads", "1"])
        .current_dir(sandbox.path(""))
        .stdout(File::create(sandbox.path("stdout")).unwrap())
        .stderr(File::create(sandbox.path("stderr")).unwrap())
        .spawn()
        .expect("the program starts");
    let started = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if started.elapsed() > TIME_LIMIT {
            child.kill().unwrap();
            child.wait().unwrap();
            return None;
        }
        std::thread::sleep(POLL);
    }
    let status = child.wait().unwrap().code().unwrap_or(-1);
    Some(Ran { status, stdout: sandbox.read("stdout"), stderr: sandbox.read("stderr") })
}

fn solution(ran: &Ran, u: Vec<f64>) -> Solution {
    let summary = ran.json();
    let estimate = summary["error_estimate"].as_f64().unwrap_or(f64::NAN);
    let warnings = summary["warnings"].as_array().expect("a summary lists its warnings");
    let warnings = warnings.iter().map(|warning| warning.as_str().expect("a warning is text").into());
    Solution { u, estimate, warnings: warnings.collect() }
}
