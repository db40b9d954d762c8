//! What a caller asks of a run, and what it is told.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::summary::Summary;
use crate::error::Error;
use crate::job::Spec;
use crate::machine::{CpuSet, threads_among};
use crate::warning::{Notice, Notices, Warning};

/// What to do if the output is already there.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Existing {
    /// Give an error.
    #[default]
    Refuse,
    /// Replace it, once the new job has passed its checks.
    Overwrite,
    /// Go on from where it ends. With no file yet, start.
    Resume,
}

/// News of work in progress.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The plan is made, with its notes and warnings.
    Planned(&'a Summary),
    /// So many steps of the current run are done.
    Progress {
        /// Steps done.
        done: u64,
        /// Steps in all.
        total: u64,
    },
    /// One of several runs begins.
    Task {
        /// Runs done.
        done: u64,
        /// Runs in all.
        total: u64,
        /// What this one is.
        name: &'a str,
    },
    /// Something that the user should know, and that does not stop the work.
    Warning(&'a str),
    /// A warning with its kind. One follows each [`Event::Warning`], so an observer needs only one of the two.
    Warned {
        /// One of [`warning_kinds`](crate::warning_kinds).
        kind: &'a str,
        /// The text of that [`Event::Warning`].
        text: &'a str,
    },
}

/// How to run, apart from what the job says. Start from the default and set fields.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Where the results go, instead of where the job says.
    pub output: Option<PathBuf>,
    /// By default, as many as the process has CPUs.
    pub threads: Option<usize>,
    /// What to do if the output is already there.
    pub existing: Existing,
    /// Check and plan, and do no more.
    pub dry_run: bool,
    /// Also estimate the largest error of u at the end: see [`Summary::error_estimate`].
    pub estimate: bool,
    /// Stop, resumably, before this much time has passed.
    pub max_time: Option<Duration>,
    /// The most bytes of memory to use.
    pub memory: Option<u64>,
    /// The time between checkpoints, instead of the job's.
    pub checkpoint: Option<Duration>,
    /// Set this, from any thread or a signal handler, to stop resumably after the current step.
    pub stop: Arc<AtomicBool>,
    /// Called with news, from any thread.
    #[allow(clippy::type_complexity)]
    pub observer: Option<Arc<dyn Fn(Event<'_>) + Send + Sync>>,
    pub(crate) communicator: weakkam_solver::Communicator,
    /// The other ranks on this machine.
    pub(crate) neighbours: usize,
    /// When `max_time` is up.
    pub(crate) deadline: Option<Instant>,
    /// For a run that shares the memory with others: it stops rather than refine to a grid of more points.
    pub(crate) most_points: Option<usize>,
}

impl Options {
    /// Makes this process one of several that do a run together. Those on one machine divide its memory,
    /// and the CPUs that they have in common. `gather_on_machine` gives the words of each of them in turn.
    #[doc(hidden)]
    pub fn share(
        &mut self,
        transport: Arc<dyn weakkam_solver::Transport>,
        gather_on_machine: impl FnOnce(&[u64]) -> Vec<u64>,
    ) {
        let words = gather_on_machine(&CpuSet::own().0);
        let ranks: Vec<_> = words.as_chunks().0.iter().copied().map(CpuSet).collect();
        self.communicator = weakkam_solver::Communicator::new(transport);
        self.threads = self.threads.or(Some(threads_among(&ranks)));
        self.neighbours = ranks.len() - 1;
    }

    pub(crate) fn tell(&self, event: Event<'_>) {
        if let Some(observer) = &self.observer {
            observer(event);
        }
    }

    /// Tells the observer of a warning.
    pub(crate) fn announce(&self, notice: &Notice) {
        self.tell(Event::Warning(&notice.text));
        self.tell(Event::Warned { kind: &notice.kind, text: &notice.text });
    }

    /// Adds `warning` to those `given` so far, and announces it if it is new.
    pub(crate) fn warn(&self, given: &mut Notices, warning: Warning) {
        if let Some(notice) = given.add(warning) {
            self.announce(notice);
        }
    }

    /// Whether a run of `spec` ends with an estimate of its error.
    pub(crate) fn estimates(&self, spec: &Spec) -> bool {
        self.estimate || spec.tolerance.is_some()
    }

    /// Whether each of `flags` is set on any process. All processes must call this together.
    pub(crate) fn on_any_rank<const N: usize>(&self, flags: [bool; N]) -> Result<[bool; N], Error> {
        if self.communicator.size() == 1 {
            return Ok(flags);
        }
        let all = self.communicator.gather(&flags.map(f64::from)).map_err(Error::failure)?;
        Ok(std::array::from_fn(|flag| all.chunks(N).any(|flags| flags[flag] != 0.0)))
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// These options, with `max_time` counted from now.
    pub(crate) fn started(&self) -> Self {
        Self { deadline: self.max_time.and_then(|limit| Instant::now().checked_add(limit)), ..self.clone() }
    }

    /// Whether the work is stopped or its time is up.
    pub(crate) fn is_over(&self) -> bool {
        self.is_stopped() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// Refuses the first option that is set, among these that `call` cannot obey.
    pub(crate) fn refuse<const N: usize>(call: &str, options: [(&str, bool); N]) -> Result<(), Error> {
        match options.into_iter().find(|&(_, is_set)| is_set) {
            Some((name, _)) => Err(Error::input(format!("`{call}` does not take the option `{name}`"))),
            None => Ok(()),
        }
    }
}
