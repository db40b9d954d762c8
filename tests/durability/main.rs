//! Long runs lose nothing: kills, signals, resumes and limits, with real processes.

mod damage;
mod kills;
mod limits;
mod locks;
mod released;
mod resuming;
mod slurm;
mod stopping;

use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use weakkam::{Event, Existing, Job, Options, Output};
use weakkam_tests::{Ran, Sandbox};

/// Eight steps. Their times are exact in binary, so a shorter run is a part of a longer one.
const JOB: &str = r#"
[constants]
a = 1
[grid]
points = [48, 40]
upper = "2*pi"
[equation]
potential = "a*cos(x + y)*sin(t)"
initial = "cos(x) + sin(2*y)"
shift = [1, 0.25]
[time]
end = 4
step = 0.5
"#;

/// A run of hours, with a few frames at its start, for tests that must find it running.
const ENDLESS: &str = "--set time.end=2^22 --set output.times=[0,0.5,1]";

/// After this long, a process that should take a moment is taken to hang.
const PATIENCE: Duration = Duration::from_secs(60);

/// A sandbox with `job.toml` in it.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", JOB);
    sandbox
}

/// Writes `u0.npy`: initial data of this shape that depend on `seed`.
fn write_array(sandbox: &Sandbox, [rows, columns]: [usize; 2], seed: usize) {
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns}), }}");
    let mut bytes = [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:<117}\n").as_bytes()].concat();
    bytes.extend((0..rows * columns).flat_map(|i| (((i * i + seed) % 17) as f64 / 8.0).to_le_bytes()));
    sandbox.write("u0.npy", bytes);
}

/// The times of an output, and then each field of each frame, as bits.
fn bits(sandbox: &Sandbox, name: &str) -> Vec<Vec<u64>> {
    sandbox.contents(name).into_iter().map(|values| values.into_iter().map(f64::to_bits).collect()).collect()
}

/// Whether the frames of `part` are the first of `whole`.
fn begins(whole: &[Vec<u64>], part: &[Vec<u64>]) -> bool {
    whole[0].starts_with(&part[0]) && whole[1..].starts_with(&part[1..])
}

/// Whether the superblock is free of the "open for writing" flags, which plain readers refuse.
fn is_closed(sandbox: &Sandbox, name: &str) -> bool {
    std::fs::read(sandbox.path(name)).unwrap()[11] == 0
}

/// The frames in a file that may not be there yet.
fn frames(sandbox: &Sandbox, name: &str) -> usize {
    Output::open(sandbox.path(name)).map_or(0, |output| output.info().frames)
}

/// Resumes `job.h5` in this process, until step `until`. Returns the step that it started from.
fn resume_until(sandbox: &Sandbox, settings: &str, until: u64) -> u64 {
    let mut job = Job::load(sandbox.path("job.toml")).unwrap();
    for setting in settings.split_whitespace().filter(|&word| word != "--set") {
        job.set(setting).unwrap();
    }
    let mut options = Options::default();
    let first = Arc::new(AtomicU64::new(u64::MAX));
    let stop = options.stop.clone();
    let least = first.clone();
    options.output = Some(sandbox.path("job.h5"));
    options.existing = Existing::Resume;
    options.observer = Some(Arc::new(move |event| {
        if let Event::Progress { done, .. } = event {
            least.fetch_min(done, Relaxed);
            stop.store(done >= until, Relaxed);
        }
    }));
    job.run(&options).unwrap_or_else(|error| panic!("{error}"));
    first.load(Relaxed)
}

/// A process that does not outlive its test.
struct Running(Option<Child>);

impl Running {
    fn start(mut command: Command) -> Self {
        Self(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    fn has_ended(&mut self) -> bool {
        self.0.as_mut().unwrap().try_wait().unwrap().is_some()
    }

    /// Waits for something that the process does.
    #[track_caller]
    fn until(mut self, ready: impl Fn() -> bool) -> Self {
        let began = Instant::now();
        while !ready() {
            assert!(!self.has_ended(), "it ended too soon: {:?}", self.signal(0));
            assert!(began.elapsed() < PATIENCE, "it hangs");
            std::thread::sleep(Duration::from_millis(5));
        }
        self
    }

    /// Waits for its end, but not for ever.
    #[track_caller]
    fn end(mut self) -> Ran {
        let began = Instant::now();
        while !self.has_ended() {
            assert!(began.elapsed() < PATIENCE, "it hangs");
            std::thread::sleep(Duration::from_millis(5));
        }
        self.signal(0)
    }

    fn send(&self, signal: i32) {
        // SAFETY: the call takes no pointers, and the child keeps its id until it is waited for.
        assert_eq!(unsafe { libc::kill(self.0.as_ref().unwrap().id() as i32, signal) }, 0);
    }

    /// Sends a signal, unless the process has ended, and waits for its end.
    fn signal(mut self, signal: i32) -> Ran {
        if !self.has_ended() {
            self.send(signal);
        }
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
